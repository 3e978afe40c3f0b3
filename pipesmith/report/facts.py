"""What the report says in words: the verdict, the criteria, and how to repeat the run."""

import hashlib
import math
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from pipesmith.errors import InputError, InputWarning, listing
from pipesmith.files.units import Unit, Units
from pipesmith.hydraulics.measures import MEASURES
from pipesmith.hydraulics.verdict import TOLERANCE, costs_of
from pipesmith.problem import (
    Action,
    Choice,
    DesignSpace,
    Feature,
    HeadLossLaw,
    Limits,
    LoadCase,
    Network,
    Problem,
)
from pipesmith.problem.economics import metered_seconds
from pipesmith.problem.matching import present_design
from pipesmith.report.equipment_facts import equipment_criteria
from pipesmith.report.view import Subject, View
from pipesmith.results.design import DesignRecord, Status
from pipesmith.results.design_files import versions
from pipesmith.results.front import FrontRecord

_CASES_DESCRIBED = 12
_LAWS = {
    HeadLossLaw.HAZEN_WILLIAMS: "Hazen-Williams",
    HeadLossLaw.DARCY_WEISBACH: "Darcy-Weisbach",
    HeadLossLaw.CHEZY_MANNING: "Chezy-Manning",
}


class Fact(NamedTuple):
    name: str
    text: str
    remark: str = ""


def verdict(result: DesignRecord) -> Fact:
    engine, count = result.check.engine, len(result.check.violations) + result.check.unlisted
    met = f"{engine} solved this design and found every criterion met."
    broken = f"{engine} found {count:,} {'violation' if count == 1 else 'violations'}."
    closest = f"Shown here is the one that came closest, in which {broken}"
    if result.status is Status.OPTIMAL:
        return Fact("Optimal", f"{met} No design can be more than 0.01% cheaper.")
    if result.feasible:
        return Fact("Feasible", met)
    if result.design is not None:
        return Fact("Infeasible", f"This design does not meet the criteria: {broken}")
    if result.status is Status.INFEASIBLE:
        return Fact("Infeasible", f"It is proven that no design meets the criteria. {closest}")
    return Fact("Not found", f"The search found no feasible design; one may exist. {closest}")


def headlines(view: View) -> Iterator[Fact]:
    result, units, node = view.result, view.units, view.critical[0]
    costs = costs_of(view.problem, result.examined, result.check)
    parts = {"energy": "for energy", "rules": "from your rules"}
    added = " and ".join(f"{money(costs[kind])} {parts[kind]}" for kind in parts if kind in costs)
    yield Fact(
        "Life-cycle cost" if "energy" in costs else "Cost",
        money(sum(costs.values())),
        "of a design that fails" if result.design is None else added and f"with {added}",
    )
    if result.gap is not None and result.lower_bound is not None:
        bound = math.floor(result.lower_bound)  # rounded up, it would claim too much
        yield Fact("Gap", f"{result.gap:.2%}", f"no design costs under {bound:,}")
    pipes, is_whole_system = view.pipes.present(), view.problem.equipment or view.problem.economics
    laid = pipes.values("diameter") > 0
    if laid.any() or not is_whole_system:
        length = units.length.from_si(pipes.values("length")[laid].sum())
        count = f"{laid.sum():,} of {len(laid):,} pipes"
        yield Fact("Pipe laid", f"{length:,.0f} {units.length.symbol}", count)
    if is_whole_system and (energy := result.check.energy):
        duration = units.time.show(metered_seconds(view.network))
        yield Fact("Energy", f"{energy.kwh:,.0f} kWh", f"in {duration}")
    is_margin = math.isfinite(view.envelope.margin[node])
    yield Fact(
        "Least pressure margin" if is_margin else "Lowest pressure",
        f"{units.pressure.from_si(view.envelope.need[node]):z,.2f} {units.pressure.symbol}",
        f"at node {view.network.nodes[node].id}",
    )
    velocity = view.pipes.values("max_velocity")
    yield Fact(
        "Highest velocity",
        f"{units.velocity.from_si(velocity.max()):,.2f} {units.velocity.symbol}",
        f"in pipe {view.network.pipes[velocity.argmax()].id}",
    )
    if result.fire_flows:
        least = min(result.fire_flows, key=lambda each: each.flow)
        yield Fact("Least fire flow", units.flow.show(least.flow, 3), f"at node {least.junction}")


def notes(subject: Subject) -> list[str]:
    """What was noted of the search. What was noted of a design is in its verdict."""
    if not isinstance(subject, FrontRecord):
        return list(subject.notes)
    found = list(subject.result.notes)
    if len(subject) and subject.chosen is None:
        found.append("No design on the front is within the budget. The cheapest is shown.")
    return found


def measures(result: DesignRecord) -> list[Fact]:
    return [
        Fact(MEASURES.get(key, key.replace("_", " ").capitalize()), f"{value:,.4f}")
        for key, value in result.measures.items()
        if value is not None
    ]


def given_cost(space: DesignSpace) -> float | None:
    """What the network's own diameters would cost, if all are on offer and they are a design.

    There is none if equipment is chosen, since the pipes then serve another system.
    """
    if space.equipment:
        return None
    if len({space.network.pipe(pipe).diameter for pipe in space.variable_of}) < 2:
        return None  # one size throughout is a default, and a saving on it means nothing
    try:
        with warnings.catch_warnings(action="error", category=InputWarning):
            return present_design(space).cost(space.network)
    except (InputError, InputWarning):
        return None


def criteria(problem: Problem) -> Iterator[Fact]:
    network, units = problem.network, Units.of(problem.network)
    yield from _limits(problem.limits, units)
    if problem.cases != (LoadCase(),):
        yield from _cases(problem.cases, network, units)
    if problem.layout:
        yield Fact("Layout", str(problem.layout))
    if problem.extension:
        yield Fact("Your rules", problem.extension.description)
    if problem.max_size_step is not None:
        yield Fact("Pipes that meet", f"at most {problem.max_size_step} sizes apart")
    if any(criteria.has_default_floor.any() for criteria in problem.criteria):
        yield Fact("Pressure floor", "no suction at junctions without a minimum, by default")
    if problem.class_at_rest and Feature.PRESSURE_CLASS in problem.features:
        yield Fact("Pressure classes", "also hold at rest")
    if network.tanks and math.isfinite(problem.tank_tolerance):
        drop, end = units.length.show(problem.tank_tolerance, 3), "end"
        end += "" if network.duration else " an hour"
        standard = "start" if problem.equipment else "end in the given network"
        yield Fact("Tanks", f"{end} at most {drop} below where they {standard}")
    yield from (Fact(*stated) for stated in equipment_criteria(problem))
    offered = (v for v in problem.space.variables if v.options != (Choice(Action.KEEP),))
    designed = sum(len(variable.pipes) for variable in offered)
    yield Fact("Pipes designed", f"{designed:,} of {len(network.pipes):,}")
    if diameters := [size.diameter for size in problem.catalogue]:
        yield Fact("Price list", f"{len(diameters)} sizes, {_span(diameters, units.diameter)}")
    period = units.time.show(network.duration) if network.duration else "steady state"
    yield Fact("Simulation", f"{period}, {_LAWS[network.law]} head loss")
    yield Fact("Tolerance", units.length.show(TOLERANCE, 2) + " of head")


def provenance(result: DesignRecord, command: str | None) -> Iterator[Fact]:
    if command:
        yield Fact("Command", command)
    for path in result.problem.inputs:
        yield Fact("Input", path.name, _digest(path))
    if result.method != "check":
        settings = {"method": result.method, **result.parameters, **vars(result.settings)}
        named = (
            f"{name.replace('_', ' ')} {getattr(value, '__name__', value)}"
            for name, value in settings.items()
            if value is not None
        )
        effort = f"{result.evaluations:,} evaluations in {result.seconds:.1f} s"
        yield Fact("Search", ", ".join(named), effort)
    packages = (f"{name} {version}" for name, version in versions().items())
    yield Fact("Versions", ", ".join([result.check.engine, *packages]))


def money(cost: float) -> str:
    return f"{cost:,.0f}" if abs(cost) >= 10_000 else f"{cost:,.2f}"


def _limits(limits: Limits, units: Units) -> Iterator[Fact]:
    for name, value, unit, place in (
        ("Minimum pressure", limits.min_pressure, units.pressure, "at junctions with demand"),
        ("Maximum pressure", limits.max_pressure, units.pressure, "at every junction"),
        ("Pressure floor", limits.pressure_floor, units.pressure, "at every junction"),
        ("Minimum velocity", limits.min_velocity, units.velocity, "in new pipes"),
        ("Maximum velocity", limits.max_velocity, units.velocity, "in every pipe"),
        ("Maximum gradient", limits.max_gradient, units.gradient, "in every pipe"),
    ):
        if value is not None:
            yield Fact(name, f"{unit.show(value)} {place}" if math.isfinite(value) else "none")
    for name, key, unit in (
        ("Minimum pressure by node", "min_pressure", units.pressure),
        ("Maximum pressure by node", "max_pressure", units.pressure),
        ("Pressure floor by node", "pressure_floor", units.pressure),
        ("Minimum velocity by pipe", "min_velocity", units.velocity),
        ("Maximum velocity by pipe", "max_velocity", units.velocity),
        ("Maximum gradient by pipe", "max_gradient", units.gradient),
    ):
        owners = limits.nodes if "pressure" in key else limits.pipes
        own = {owner: getattr(limit, key) for owner, limit in owners.items()}
        if finite := {o: v for o, v in own.items() if v is not None and math.isfinite(v)}:
            yield Fact(name, f"{_span(list(finite.values()), unit)} at {listing(finite, 6)}")
        if lifted := [owner for owner, v in own.items() if v is not None and math.isinf(v)]:
            yield Fact(name, f"none at {listing(lifted, 6)}")
    if limits.times:
        yield Fact("Limits hold at", listing(map(units.time.show, limits.times)))


def _cases(cases: Sequence[LoadCase], network: Network, units: Units) -> Iterator[Fact]:
    """Where there are many, the fires or outages that differ only in their place share a line."""
    groups: dict[object, list[LoadCase]] = {}
    for case in cases:
        is_grouped = len(cases) > _CASES_DESCRIBED and (case.fire or case.outage)
        alike = id(case.limits), case.demand_factor, case.start, case.duration, case.outage
        operated = case.running, case.tanks, () if case.outage else case.closed
        key = (*alike, *operated, *case.extra_demands.values()) if is_grouped else case.name
        groups.setdefault(key, []).append(case)
    listed = list(groups.values())
    for first, *others in listed[:_CASES_DESCRIBED]:
        loads = "; ".join(_loads(first, network, units)) or "as given"
        place = "pipe" if first.outage else "junction"
        more = f"and the same for {len(others):,} more {place}s" if others else ""
        yield Fact(f"Load case {first.name}", loads, more)
    if rest := listed[_CASES_DESCRIBED:]:
        yield Fact("Further load cases", listing(case.name for group in rest for case in group))


def _loads(case: LoadCase, network: Network, units: Units) -> Iterator[str]:
    if case.demand_factor != 1:
        yield f"demands times {case.demand_factor:g}"
    for what, values, unit in (
        ("demand", case.demands, units.flow),
        ("extra demand", case.extra_demands, units.flow),
        ("head", case.heads, units.length),
    ):
        if values:
            yield f"{what} {_span(list(values.values()), unit)} at {listing(values, 4)}"
    kinds = {device.id: "pump" if device.is_pump else "valve" for device in network.devices}
    for kind in ("pipe", "pump", "valve"):
        if closed := [link for link in case.closed if kinds.get(link, "pipe") == kind]:
            yield f"{kind} {listing(closed, 4)} {'out of service' if case.outage else 'closed'}"
    if case.running:
        yield f"pump {listing(case.running, 4)} running"
    if case.tanks:
        yield f"tanks start {case.tanks}"
    if case.duration is not None:
        yield f"from {units.time.show(case.start)} for {units.time.show(case.duration)}"
    yield from (f"{fact.name.lower()} {fact.text}" for fact in _limits(case.limits, units))


def _span(values: list[float], unit: Unit) -> str:
    if not values:
        return "none"
    return " to ".join(dict.fromkeys((unit.show(min(values)), unit.show(max(values)))))


def _digest(path: Path) -> str:
    try:
        if path.is_file():  # a pipe or a device cannot be read twice
            return f"SHA-256 {hashlib.sha256(path.read_bytes()).hexdigest()}"
    except OSError:
        pass
    return "no longer readable"
