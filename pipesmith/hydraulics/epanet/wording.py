"""Violations in words, in the units that the network's author uses."""

from pipesmith.files.units import Unit, Units
from pipesmith.hydraulics.verdict import Limit
from pipesmith.problem import Network, Problem

_SUBJECTS = {
    Limit.RULE: "the rule",
    Limit.MIN_PRESSURE: "the minimum pressure at junction",
    Limit.PRESSURE_FLOOR: "the pressure floor at junction",
    Limit.MAX_PRESSURE: "the maximum pressure at junction",
    Limit.MIN_VELOCITY: "the minimum velocity in pipe",
    Limit.MAX_VELOCITY: "the maximum velocity in pipe",
    Limit.MAX_GRADIENT: "the maximum gradient in pipe",
    Limit.PRESSURE_CLASS: "the pressure class of pipe",
    Limit.TANK_LEVEL: "the final level of tank",
    Limit.DELIVERY: "the demand delivered at junction",
    Limit.CONNECTION: "the supply to junction",
    Limit.SIZE_STEP: "the step in size at pipe",
}


def occasion(problem: Problem, case: str, time: float | None) -> str:
    """Such as ' at 18:30 in load case 'fire'', with whatever part needs saying."""
    words = ""
    if time is not None and problem.network.duration > 0:
        minutes, seconds = divmod(round(time), 60)
        words = f" at {minutes // 60}:{minutes % 60:02}" + (f":{seconds:02}" if seconds else "")
    return words + (f" in load case {case!r}" if len(problem.cases) > 1 else "")


def limit_at(limit: Limit, element: str) -> str:
    """Such as 'the maximum velocity in pipe P7'."""
    if limit is Limit.CONVERGENCE:
        return "EPANET's finding no solution"
    return f"{_SUBJECTS[limit]} {element}"


def unit_of(limit: Limit, units: Units) -> Unit:
    if limit in (Limit.MIN_VELOCITY, Limit.MAX_VELOCITY):
        return units.velocity
    if limit is Limit.TANK_LEVEL:
        return units.length
    return units.gradient if limit is Limit.MAX_GRADIENT else units.pressure


def amount(limit: Limit, value: float, network: Network) -> str:
    """A value or a bound of the limit; nothing if it has no measure."""
    if limit in (Limit.CONNECTION, Limit.CONVERGENCE):
        return ""
    if limit is Limit.DELIVERY:
        return f"{value:.2%}"
    return unit_of(limit, Units.of(network)).show(value, 4)


def describe(
    limit: Limit, name: str, value: float, bound: float, when: str, network: Network
) -> str:
    unit = unit_of(limit, Units.of(network))
    if limit is Limit.TANK_LEVEL and not network.duration:
        when = f" after an hour{when}"
    if limit is Limit.CONNECTION:
        return (
            f"Junction {name} has demand but is cut off from every source{when}: each path is "
            "closed, left out or of a placeholder diameter, or leads to an empty tank."
        )
    if limit is Limit.DELIVERY:
        return (
            f"Junction {name} gets {value:.2%} of its demand{when}, "
            f"{100 * (bound - value):.2g} points below the {bound:.2%} that it must."
        )
    subject, bound_name = {
        Limit.MIN_PRESSURE: ("The pressure at junction", "the minimum"),
        Limit.PRESSURE_FLOOR: ("The pressure at junction", "the pressure floor"),
        Limit.MAX_PRESSURE: ("The pressure at junction", "the maximum"),
        Limit.MIN_VELOCITY: ("The velocity in pipe", "the minimum"),
        Limit.MAX_VELOCITY: ("The velocity in pipe", "the maximum"),
        Limit.MAX_GRADIENT: ("The head-loss gradient in pipe", "the maximum"),
        Limit.PRESSURE_CLASS: ("The pressure in pipe", "its class"),
        Limit.TANK_LEVEL: ("The final level of tank", "the least allowed level"),
    }[limit]
    return (
        f"{subject} {name} is {unit.show(value)}{when}, {unit.show(abs(value - bound), 3)} "
        f"{'below' if value < bound else 'above'} {bound_name} of {unit.show(bound)}."
    )
