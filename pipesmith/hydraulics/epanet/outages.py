"""What consumers get at the moment of highest demand, with one pipe after another shut."""

import ctypes

import numpy as np

from pipesmith.files.inp.as_built import AsBuilt
from pipesmith.files.inp.toolkit import EN
from pipesmith.files.inp.writer import SEALED
from pipesmith.hydraulics.epanet.simulation import Simulation
from pipesmith.problem import Floats, Problem

_LEAST_REQUIRED = 0.2
"""Metres. EPANET needs a gap between the pressures of no delivery and of full delivery."""
_NEGLIGIBLE_SHARE = 1e-4
_SETTLED = 1e-7
_MOST_CORRECTIONS = 300


class Outages(Simulation):
    """The first load case, frozen at its peak: tanks keep their levels, and controls rest.

    A junction gets d √(p / p*) of its demand d below its minimum pressure p* (Wagner's law),
    unless the network has a pressure-driven model of its own.

    Attributes:
        wanted: The consumers' demand, by node.
    """

    def __init__(self, problem: Problem, built: AsBuilt) -> None:
        super().__init__(problem, built)
        intact, project = self.run(0), self.project
        self.wanted: Floats = np.maximum(intact.wanted[intact.peak], 0)
        self._freeze(intact.time[intact.peak])
        required = np.zeros(len(self.wanted))
        required[: len(problem.network.nodes)] = problem.criteria[0].min_pressure
        self._required = np.maximum(required, _LEAST_REQUIRED)
        self._highest = float(self._required[self.wanted > 0].max(initial=_LEAST_REQUIRED))
        self._modest = (self.wanted > 0) & (self._required < self._highest)
        if self.pressure_driven:
            self._modest[:] = False
        else:
            project.call("setoption", EN.PRESS_UNITS, float(EN.METERS))
            project.call("setdemandmodel", EN.PDA, 0.0, self._highest, 0.5)
        index = {name: place for place, name in enumerate(project.node_ids, start=1)}
        self._demands = [
            (node, project.bound("setbasedemand", *key), project.number("getbasedemand", *key))
            for node in np.flatnonzero(self._modest)
            for place in [index[built.nodes[node].id]]
            for key in ((place, n + 1) for n in range(project.integer("getnumdemands", place)))
        ]

    def delivered(self) -> Floats | None:
        """The flow delivered to each node as the pipes now are; `None` if EPANET finds none.

        EPANET has one required pressure P for all junctions. One that needs less has its demand
        raised by √(P / p), with p its pressure held between p* and P, until the two laws agree.
        """
        scale = np.ones(len(self.wanted))
        for _ in range(_MOST_CORRECTIONS):
            for node, set_demand, base in self._demands:
                set_demand(ctypes.c_double(base * scale[node]))
            self._stepper.solve()
            self._head.record()
            self._delivered.record()
            (head,), (delivered,) = self._head.take(), self._delivered.take()
            if np.abs(delivered).sum() < _NEGLIGIBLE_SHARE * self.wanted.sum():
                return np.zeros(len(scale))  # with no flow, EPANET's relative error never falls
            if not (self._stepper.converged and np.isfinite(head).all()):
                return None
            held = np.clip(head - self.elevation, self._required, self._highest)
            earlier, scale = scale, np.where(self._modest, np.sqrt(self._highest / held), 1)
            if self.wanted @ np.abs(scale / earlier - 1) <= _SETTLED * self.wanted.sum():
                return np.asarray(np.clip(delivered, 0, self.wanted))
        return None

    def without(self, stretch: int) -> Floats | None:
        """The same with one pipe shut."""
        index, has_valve = self._index[stretch], self._pipes[stretch].check_valve
        # EPANET will not close a pipe that has a check valve.
        quantity = EN.DIAMETER if has_valve else EN.STATUS
        shut = SEALED / self._units.diameter.size if has_valve else 0.0
        before = self.project.number("getlinkvalue", index, quantity)
        self.project.call("setlinkvalue", index, quantity, shut)
        delivered = self.delivered()
        self.project.call("setlinkvalue", index, quantity, before)
        self._stepper.solve()  # so that every failure starts from the working network
        return delivered

    def _freeze(self, peak: float) -> None:
        criteria = self.problem.criteria[0]
        self._enter_case(0, criteria)
        stops, extra_demands = criteria.stops, self._changes.extra_demands(self._cases[0])
        for time in self._stepper.times(stops):
            if not time:
                self._start_devices(0, criteria.cut_off)
            extra_demands.set(not stops or time >= stops[0])
            self._stepper.solve()
            if time >= peak:
                break
        for control in range(self.project.integer("getcount", EN.CONTROLCOUNT), 0, -1):
            self.project.call("deletecontrol", control)
