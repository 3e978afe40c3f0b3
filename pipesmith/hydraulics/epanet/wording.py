"""Violations in words, in the units that the network's author uses."""

from pipesmith.files.units import Units
from pipesmith.hydraulics.verdict import Limit
from pipesmith.problem import Network, Problem


def occasion(problem: Problem, case: str, time: float | None) -> str:
    """Such as ' at 18:30 in load case 'fire'', with whatever part needs saying."""
    words = ""
    if time is not None and problem.network.duration > 0:
        minutes, seconds = divmod(round(time), 60)
        words = f" at {minutes // 60}:{minutes % 60:02}" + (f":{seconds:02}" if seconds else "")
    return words + (f" in load case {case!r}" if len(problem.cases) > 1 else "")


def describe(
    limit: Limit, name: str, value: float, bound: float, when: str, network: Network
) -> str:
    units = Units.of(network)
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
    subject, unit, bound_name = {
        Limit.MIN_PRESSURE: ("The pressure at junction", units.pressure, "the minimum"),
        Limit.PRESSURE_FLOOR: ("The pressure at junction", units.pressure, "the pressure floor"),
        Limit.MAX_PRESSURE: ("The pressure at junction", units.pressure, "the maximum"),
        Limit.MIN_VELOCITY: ("The velocity in pipe", units.velocity, "the minimum"),
        Limit.MAX_VELOCITY: ("The velocity in pipe", units.velocity, "the maximum"),
        Limit.MAX_GRADIENT: ("The head-loss gradient in pipe", units.gradient, "the maximum"),
        Limit.PRESSURE_CLASS: ("The pressure in pipe", units.pressure, "its class"),
        Limit.TANK_LEVEL: ("The final level of tank", units.length, "the least allowed level"),
    }[limit]
    return (
        f"{subject} {name} is {unit.show(value)}{when}, {unit.show(abs(value - bound), 3)} "
        f"{'below' if value < bound else 'above'} {bound_name} of {unit.show(bound)}."
    )
