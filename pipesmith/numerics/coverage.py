"""What the models can state of pumps, valves and tanks, and their refusal of the rest."""

from collections.abc import Collection, Iterator

from pipesmith.errors import InputError, listing
from pipesmith.numerics.stations import chosen_stations, combinations_in
from pipesmith.numerics.tanks import ends_at_start, optional_tanks
from pipesmith.problem import ALL_FEATURES, Feature, Pipe, Problem
from pipesmith.problem.network import CHECK_VALVES, TANKS
from pipesmith.problem.problem import prices_energy

WHOLE_SYSTEM = frozenset(
    {
        *(Feature.PUMP_CHOICE, Feature.TANK_CHOICE, Feature.VALVE_CHOICE),
        *(Feature.ENERGY, Feature.OPERATED_CASES),
    }
)
"""What the models state beyond the sizing of pipes."""
_MOST_WORKING_POINTS = 10_000
"""Of one station: its combinations of options, times the loads."""


def ensure_steady(
    problem: Problem,
    who: str,
    supported: Collection[Feature],
    remedy: str = "Use the method 'auto'.",
    at_given_flows: bool = True,
) -> None:
    """As `Problem.ensure_supported`, but also refuse the equipment that has no modes."""
    problem.ensure_supported(who, supported, remedy)
    if reason := refusal_of(problem, at_given_flows):
        raise InputError(f"{who} cannot honour {reason}. {remedy}")


def ensure_fit_for_loops(problem: Problem, who: str) -> None:
    """A search over flows changes only pipes, and weighs only their cost."""
    supported = ALL_FEATURES - (WHOLE_SYSTEM - {Feature.OPERATED_CASES})
    problem.ensure_supported(f"with loops or several sources, {who}", supported)


def refusal_of(problem: Problem, at_given_flows: bool = True) -> str:
    """What no `Feature` tells, and the models cannot state; empty if there is none."""
    network = problem.network
    refused = [
        c for c in network.complications if c not in ("pumps", "valves", CHECK_VALVES, TANKS)
    ]
    if network.duration and TANKS in network.complications:
        refused.append("tanks over a duration")
    if network.duration and network.has_speed_patterns:
        refused.append("speed patterns over a duration")
    if refused:
        takes = "pumps, valves and tanks in steady states, at fixed demands"
        return f"{listing(refused)}: it takes {takes}"
    return "; ".join([*_of_tanks(problem), *_of_pumps(problem, at_given_flows)])


def _of_tanks(problem: Problem) -> Iterator[str]:
    space = problem.space
    for tank, rule in space.equipment.tanks.items():
        if rule.shuts_at_reserve:
            yield f"shuts_at_reserve for tank {tank}"
        if rule.never_shut:
            yield f"never_shut for tank {tank}"
        if any(len(ends_at_start(space, case, tank)) > 1 for case in problem.cases):
            yield f"options that differ in whether tank {tank} starts full or empty"
    for tank in optional_tanks(space):
        links = [link for link in problem.network.links if tank in (link.start, link.end)]
        if [type(link) for link in links] != [Pipe]:
            yield f"leaving out tank {tank}, which is not at the end of one pipe"


def _of_pumps(problem: Problem, at_given_flows: bool) -> Iterator[str]:
    if running := [repr(case.name) for case in problem.cases if case.running]:
        yield f"the running pumps of load case {listing(running)}"
    if prices_energy(problem):
        yield from (f"the cost of energy where {reason}" for reason in unmetered(problem))
    for pumps in chosen_stations(problem.space) if at_given_flows else ():
        count = combinations_in(problem.space, pumps)
        if count * len(problem.loadings) > _MOST_WORKING_POINTS:
            yield f"the {count:,} combinations of options for pump {listing(pumps)}"


def unmetered(problem: Problem) -> Iterator[str]:
    """Why the loadings are not all the states in which energy is used, whatever the equipment."""
    if not problem.network.duration:
        return
    by_case = zip(problem.cases, problem.criteria, strict=True)
    if any(case.name in problem.energy_cases and own.times for case, own in by_case):
        yield "the limits hold only at some times"
    timing = problem.network.timing  # EPANET's steps then miss those of the patterns
    if timing.pattern_start and any(
        seconds % timing.hydraulic_step for seconds in (timing.pattern_start, timing.pattern_step)
    ):
        yield "the patterns start between two hydraulic steps"
