"""Notes on how a design runs its equipment, for what the problem chooses or the design changes."""

from collections.abc import Iterator

from pipesmith.errors import listing
from pipesmith.files.inp.as_built import as_given
from pipesmith.hydraulics.epanet.baseline import works_throughout
from pipesmith.hydraulics.epanet.energy import Meter
from pipesmith.hydraulics.epanet.habits import Habit, habits_in
from pipesmith.hydraulics.epanet.simulation import Simulation
from pipesmith.hydraulics.epanet.trace import Trace
from pipesmith.hydraulics.epanet.wording import kind_of, occasion
from pipesmith.hydraulics.verdict import Energy
from pipesmith.problem import Design, LoadCase, Problem, with_cases

_NAMED = 5
_NOTABLE_RISE = 1.01
_OF_DEVICES = Habit.CHATTER, Habit.SHORT_SPELL, Habit.DEAD_HEAD, Habit.FAR_LEFT


def _given_traces(problem: Problem, cases: list[LoadCase]) -> Iterator[tuple[Simulation, Trace]]:
    with Simulation(with_cases(problem, cases), as_given(problem.space)) as simulation:
        yield from ((simulation, simulation.run(n, detailed=True)) for n in range(len(cases)))


def _given_habits(problem: Problem) -> set[tuple[Habit, str]]:
    return {
        (finding.habit, finding.element)
        for simulation, trace in _given_traces(problem, list(filter(_is_routine, problem.cases)))
        if works_throughout(trace)
        for finding in habits_in(simulation, trace)
    }


def _given_energy(problem: Problem) -> Energy | None:
    """None if the given network does not work."""
    meter, works = Meter(problem), True
    for _, trace in _given_traces(
        problem, [c for c in problem.cases if c.name in problem.energy_cases]
    ):
        meter.add(trace)
        works &= works_throughout(trace)
    return meter.energy() if works else None


def _is_routine(case: LoadCase) -> bool:
    return case.is_normal and not case.fire


class OperationNotes:
    """Gathers them over the load cases, with the first occasion of each."""

    def __init__(self, simulation: Simulation, design: Design) -> None:
        self._simulation, self._problem, self._design = simulation, simulation.problem, design
        self._found: dict[tuple[Habit, str], str] = {}
        self._at_work: set[str] = set()
        self._is_solved, self._had_last_drop = True, False

    def add(self, trace: Trace) -> None:
        """Read a detailed trace."""
        problem, first = self._problem, len(trace.built.stretches)
        self._is_solved &= trace.converged
        if not (trace.converged and (problem.equipment or problem.economics)):
            return
        for link, device in enumerate(trace.built.network.devices, start=first):
            works = trace.is_open[:, link] if device.is_pump else trace.is_active[:, link]
            if works.any() and not (device.is_pump and trace.case.at_rest):
                self._at_work.add(device.id)
        if _is_routine(trace.case):
            self._had_last_drop |= trace.had_last_drop
            for habit, element, detail, time in habits_in(self._simulation, trace):
                words = detail + occasion(problem, trace.case.name, time)
                self._found.setdefault((habit, element), words.strip())

    def sentences(self, energy: Energy | None) -> Iterator[str]:
        yield from self._habits()
        if self._had_last_drop:
            yield (
                "A tank empties, and EPANET on its own may let its last drop supply a whole step. "
                "It would then give design.inp other pressures and energy than these. To avoid "
                "that, set reserve or never_shut under [[tanks]]."
            )
        if self._is_solved:
            yield from self._idle_purchases()
            yield from self._rise_in(energy)

    def _habits(self) -> Iterator[str]:
        problem, equipment = self._problem, self._problem.space.equipment
        named: dict[tuple[Habit, str], list[str]] = {}
        for (habit, name), words in self._found.items():
            is_chosen = name in (
                equipment.switch_limits if habit in _OF_DEVICES else equipment.tanks
            )
            is_chosen |= bool(problem.equipment) and habit in (Habit.BORROWING, Habit.NEVER_FILLED)
            if is_chosen or (habit, name) not in problem.derived(_given_habits):
                kind = kind_of(problem.network, name) if habit in _OF_DEVICES else "tank"
                named.setdefault((habit, kind), []).append(f"{name} ({words})" if words else name)
        for (habit, kind), names in named.items():
            yield habit.value.format(f"{kind.capitalize()} {listing(names, _NAMED)}")

    def _idle_purchases(self) -> Iterator[str]:
        design = self._design
        bought = (c.twin or c.pump for c in design.pumps.values() if c.action.buys)
        if pumps := [pump.id for pump in bought if pump and pump.id not in self._at_work]:
            yield (
                f"Pump {listing(pumps, _NAMED)} is bought, but runs in no load case. Unless it is "
                'a standby, offer "keep" or "omit" among its actions under [[pumps]].'
            )
        fitted = (name for name, choice in design.valves.items() if choice.action.buys)
        if valves := [name for name in fitted if name not in self._at_work]:
            yield (
                f"Valve {listing(valves, _NAMED)} is fitted, but never regulates. To let the "
                "design leave it out, set optional under [[valves]]."
            )

    def _rise_in(self, energy: Energy | None) -> Iterator[str]:
        if self._problem.economics or not (energy and self._design):
            return
        given = self._problem.derived(_given_energy)
        if given and energy.kwh > _NOTABLE_RISE * given.kwh:
            hours = self._problem.network.duration / 3600
            yield (
                f"The pumps use {_kwh(energy)} in {f'{hours:g} h' if hours else 'an hour'}, and "
                f"{_kwh(given)} in the given network. The cost leaves that out: to weigh energy "
                "against capital, add [economics] to a problem file."
            )


def _kwh(energy: Energy) -> str:
    return f"{energy.kwh:,.{0 if energy.kwh >= 1000 else 1}f} kWh"
