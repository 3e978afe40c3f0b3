"""EPANET's solver, run from step to step to a tight accuracy."""

import ctypes
from collections.abc import Iterator, Sequence

import numpy as np

from pipesmith.files.inp.toolkit import EN, FIRST_ERROR, Project
from pipesmith.files.units import Units
from pipesmith.problem import Floats, Ints

ACCURACY = 1e-6
ROUNDING_ACCURACY = 1e-4
"""Accepted where rounding errors keep every trial from reaching `ACCURACY`."""
_TRIALS = 100
_SMOOTH_TRIALS = 40
"""Where no status can change, all that further trials would chase is rounding."""
_STILL = 1e-5
"""If every flow is under this many m³/s, water is at rest, and relative accuracy is noise."""
_STEPS_AN_INTERVAL, _SPARE_STEPS = 50, 5000


def most_steps(duration: int, interval: int) -> int:
    """A tank that fills and empties every second would otherwise hold a search up for hours."""
    return _STEPS_AN_INTERVAL * (duration // interval) + _SPARE_STEPS


class Stepper:
    """Runs simulations, each from the same starting flows, so that none depends on the last."""

    def __init__(self, project: Project, units: Units) -> None:
        self._project = project
        self.allowed_trials, self.most_trials = int(project.number("getoption", EN.TRIALS)), 0
        self._trials, self._still = max(self.allowed_trials, _TRIALS), _STILL / units.flow.size
        self._trials_set = self.allowed_trials
        for option, value in (EN.ACCURACY, ACCURACY), (EN.UNBALANCED, 0):
            project.call("setoption", option, float(value))
        self._interval = project.time(EN.HYDSTEP)
        self._duration = project.time(EN.DURATION)
        self._most_steps = most_steps(self._duration, self._interval)
        self._seconds, self._iterations = ctypes.c_long(), ctypes.c_double()
        self._start = project.bound("initH", EN.INITFLOW)
        self._solve = project.bound("runH", ctypes.byref(self._seconds))
        self._advance = project.bound("nextH", ctypes.byref(self._seconds))
        self._count = project.bound("getstatistic", EN.ITERATIONS, ctypes.byref(self._iterations))
        self._tanks = _Tanks(project, units)
        self.warned = self.had_last_drop = False
        self.converged = True

    def times(self, stops: Sequence[int]) -> Iterator[int]:
        """Each step's time, for the caller to `solve`. Steps also fall on sorted `stops`."""
        self._start()
        self.had_last_drop = False
        # On its own, EPANET lets the last step run past the duration.
        self.converged, time, stops = True, 0, [*stops, self._duration]
        for _ in range(self._most_steps):
            yield time
            if not self.converged:
                return
            wait = next((stop - time for stop in stops if stop > time), self._interval)
            if self._tanks.has_last_drop():
                wait, self.had_last_drop = 1, True
            if wait < self._interval:
                self._project.call("settimeparam", EN.HYDSTEP, ctypes.c_long(wait))
            self.converged = self._advance() < FIRST_ERROR
            if wait < self._interval:
                self._project.call("settimeparam", EN.HYDSTEP, ctypes.c_long(self._interval))
            if not self._seconds.value:
                return
            time += self._seconds.value
        self.converged = False

    def solve(self, is_smooth: bool = False) -> None:
        """A network `is_smooth` if it has nothing but pipes and fixed demands."""
        self._try(_SMOOTH_TRIALS if is_smooth else self._trials)
        if not self.converged:
            self._project.call("setoption", EN.ACCURACY, ROUNDING_ACCURACY)
            self._try(self._trials)
            self._project.call("setoption", EN.ACCURACY, ACCURACY)

    def _try(self, most: int) -> None:
        if most != self._trials_set:
            self._project.call("setoption", EN.TRIALS, float(most))
            self._trials_set = most
        code = self._solve()
        self.warned, self.converged = code > 0, code < FIRST_ERROR
        self._count()
        if (trials := int(self._iterations.value)) <= most:
            self.most_trials = max(self.most_trials, trials)
        else:
            self.converged &= bool(np.abs(self._project.link_values(EN.FLOW)).max() < self._still)


class _Tanks:
    """EPANET rounds the time until a tank empties. If that gives 0 s, it lets the tank supply a
    whole step with water that it does not hold."""

    def __init__(self, project: Project, units: Units) -> None:
        self._volume, self._inflow = ctypes.c_double(), ctypes.c_double()
        self._cubic_flow = units.flow.size / units.length.size**3
        self._readers = [
            (
                project.bound("getnodevalue", index, EN.TANKVOLUME, ctypes.byref(self._volume)),
                project.bound("getnodevalue", index, EN.DEMAND, ctypes.byref(self._inflow)),
                project.number("getnodevalue", index, EN.MINVOLUME),
            )
            for index in (np.flatnonzero(project.node_values(EN.TANKDIAM)) + 1).tolist()
        ]

    def has_last_drop(self) -> bool:
        """Whether one will be empty within a second."""
        for read_volume, read_inflow, least in self._readers:
            read_volume()
            read_inflow()
            if 0 < self._volume.value - least < -self._inflow.value * self._cubic_flow:
                return True
        return False


class Recorder:
    """Collects one quantity of every node or link, step after step.

    A place in `order` that is past the project's last stands for one that it lacks, and reads 0.
    """

    def __init__(
        self, project: Project, kind: str, quantity: int, order: Ints, unit: float
    ) -> None:
        ids = project.node_ids if kind == "node" else project.link_ids
        self._buffer = (ctypes.c_double * (len(ids) + 1))()
        self._read = project.bound(f"get{kind}values", quantity, self._buffer)
        self._order, self._unit = order, unit
        self._rows = bytearray()

    def record(self) -> None:
        self._read()
        self._rows += self._buffer

    def take(self) -> Floats:
        """The values since the last call, by step, in SI units and in `order`."""
        rows, self._rows = self._rows, bytearray()
        table = np.frombuffer(rows).reshape(-1, len(self._buffer)).take(self._order, axis=1)
        table *= self._unit
        return table
