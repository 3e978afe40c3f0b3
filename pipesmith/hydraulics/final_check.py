"""The final check: EPANET solves the finished `design.inp`, and every limit is read off."""

import math
from collections.abc import Iterator

import numpy as np

from pipesmith.errors import listing
from pipesmith.files.encoding import encode
from pipesmith.files.inp.as_built import AsBuilt, as_built
from pipesmith.files.inp.engine_text import metric_power_pumps, old_pumps
from pipesmith.files.inp.text import records
from pipesmith.files.inp.toolkit import engine_name, power_excess
from pipesmith.hydraulics.defaults import default_notes, with_defaults
from pipesmith.hydraulics.design_rules import broken_rules
from pipesmith.hydraulics.epanet.baseline import Baseline, baseline_of
from pipesmith.hydraulics.epanet.cautions import Cautions
from pipesmith.hydraulics.epanet.readings import PipeFacts, Reading, gradients, readings, velocities
from pipesmith.hydraulics.epanet.simulation import Simulation
from pipesmith.hydraulics.epanet.trace import Trace
from pipesmith.hydraulics.epanet.wording import describe, occasion
from pipesmith.hydraulics.evaluator import States
from pipesmith.hydraulics.verdict import TOLERANCE, Extremes, Limit, Verdict, Violation
from pipesmith.problem import Design, DesignSpace, Floats, Ints, Network, Problem

_SHORTFALL_WORTH_NOTING = 5e-5


def final_check(problem: Problem, design: Design) -> Verdict:
    """Load cases at rest show in the verdict's violations only."""
    problem = with_defaults(problem)
    built = as_built(problem.space, design)
    new = _new_pipe(built, link_of := _links(problem.space, built))
    ranked: list[tuple[float, Violation]] = []
    extremes, snapshots = [], []
    with Simulation(problem, built) as simulation:
        given = [baseline_of(problem, case) for case in problem.cases]
        cautions = Cautions(simulation, [stretch.pipe.id for stretch in built.stretches], link_of)
        for number, case in enumerate(problem.cases):
            trace = simulation.run(number, detailed=True)
            found = readings(simulation, new, problem.criteria[number], given[number], trace)
            ranked += _violations(problem, built, number, trace, list(found))
            cautions.add(number, trace)
            if not case.at_rest:
                extremes.append(_extremes(simulation, link_of, case.name, trace))
                snapshots.append(_snapshot(problem.space, link_of, trace))
    ranked.sort(key=lambda pair: pair[0])
    return Verdict(
        violations=(*(violation for _, violation in ranked), *broken_rules(problem, design)),
        cases=tuple(extremes),
        states=States(*(np.array([column]) for column in zip(*snapshots, strict=True))),
        inp=encode(simulation.file.text, simulation.file.encoding),
        engine=engine_name(),
        notes=(
            *default_notes(problem),
            *_case_notes(problem, extremes, given),
            *cautions.sentences(),
            *_pump_notes(problem.network),
        ),
    )


def _new_pipe(built: AsBuilt, links: Ints) -> PipeFacts:
    sizes = [stretch.size for stretch in built.stretches]
    laid = np.array([size is not None for size in sizes], dtype=bool)
    classes = np.array([size.pressure_class if size else math.inf for size in sizes])
    return PipeFacts(
        links, laid, classes, np.flatnonzero(laid), np.flatnonzero(np.isfinite(classes))
    )


def _links(space: DesignSpace, built: AsBuilt) -> Ints:
    """Each stretch's link in the design space. A twin that no rule allows gets one past the end."""
    index = {name: link for link, name in enumerate(space.link_ids)}
    return np.array([index.get(s.place, len(index)) for s in built.stretches], dtype=np.int64)


def _violations(
    problem: Problem, built: AsBuilt, number: int, trace: Trace, found: list[Reading]
) -> Iterator[tuple[float, Violation]]:
    """Each element's worst breach of each limit, with its margin."""
    case, criteria = problem.cases[number].name, problem.criteria[number]
    if not trace.converged:
        time: float | None = float(trace.time[-1])
        message = (
            f"EPANET finds no solution{occasion(problem, case, time)}. Look for pipes far too "
            "narrow, or for pumps, valves and controls that work against each other."
        )
        yield -math.inf, Violation(Limit.CONVERGENCE, "", 0.0, 0.0, message, case, time)
        found = [reading for reading in found if reading.limit is Limit.CONNECTION]
    network, nodes = problem.network, built.nodes
    unserved = set(np.nonzero(trace.unserved[trace.checked])[1].tolist())
    for reading in found:
        margins = reading.margins()
        bounds = np.broadcast_to(reading.bound, reading.elements.shape)
        for column in np.flatnonzero(margins.min(axis=0) < -TOLERANCE):
            step, element = margins[:, column].argmin(), reading.elements[column]
            limit = reading.limit
            if limit in (Limit.MIN_PRESSURE, Limit.DELIVERY) and element in unserved:
                continue  # that it is cut off says it all
            if limit is Limit.MIN_PRESSURE and bounds[column] > criteria.min_pressure[element]:
                limit = Limit.PRESSURE_FLOOR
            name = built.stretches[element].pipe.id if limit.is_of_pipes else nodes[element].id
            value, bound = float(reading.values[step, column]), float(bounds[column])
            time = None if limit is Limit.DELIVERY else float(reading.time[step])
            message = describe(limit, name, value, bound, occasion(problem, case, time), network)
            yield margins[step, column], Violation(limit, name, value, bound, message, case, time)


def _extremes(simulation: Simulation, link_of: Ints, case: str, trace: Trace) -> Extremes:
    def by_link(worst: np.ufunc, values: Floats) -> Floats:
        links = np.full(len(problem.space.link_ids) + 1, math.nan)
        worst.at(links, link_of, worst.reduce(values[trace.limited], axis=0))
        return np.where(np.isnan(links), 0.0, links)[:-1]

    problem = simulation.problem
    pressure = np.nan_to_num(trace.pressure[trace.limited, : len(problem.network.nodes)])
    speed, (wanted, delivered) = velocities(simulation, trace), trace.volumes()
    return Extremes(
        case=case,
        min_pressure=pressure.min(axis=0),
        max_pressure=pressure.max(axis=0),
        time_of_min_pressure=trace.time[trace.limited][pressure.argmin(axis=0)],
        min_velocity=by_link(np.fmin, speed),
        max_velocity=by_link(np.fmax, speed),
        max_gradient=by_link(np.fmax, gradients(simulation, trace)),
        shortfall=max(float(1 - delivered.sum() / wanted.sum()), 0.0) if wanted.any() else 0.0,
    )


def _snapshot(
    space: DesignSpace, link_of: Ints, trace: Trace
) -> tuple[Floats, Floats, Floats, bool]:
    network, step = space.network, trace.peak
    flow = np.zeros(len(space.link_ids) + 1)
    flow[link_of] = trace.flow[step, : len(link_of)]
    return (
        trace.pressure[step, : len(network.nodes)] + network.elevation,
        np.concatenate([flow[:-1], trace.flow[step, len(link_of) :]]),
        trace.outflow[step, : len(network.nodes)],
        trace.converged,
    )


def _case_notes(problem: Problem, cases: list[Extremes], given: list[Baseline]) -> Iterator[str]:
    for extremes in cases:
        if extremes.shortfall > _SHORTFALL_WORTH_NOTING:
            when = occasion(problem, extremes.case, None)
            yield f"{extremes.shortfall:.2%} of the demand is not delivered{when}."
    if not all(baseline.given_works for baseline in given):
        yield (
            "The given network cannot serve its junctions, so it sets no standard: tanks must end "
            "as high as they start, or as with the widest pipes, and the whole demand must be "
            "delivered."
        )


def _pump_notes(network: Network) -> Iterator[str]:
    given = list(records(network.source.text)) if network.source and network.devices else []
    if old := old_pumps(given):
        yield (
            f"Pump {listing(old)} is in EPANET 1 syntax, which design.inp keeps. EPANET 2.2 reads "
            "it; for EPANET 2.3, give it the keyword POWER or a HEAD curve."
        )
    if (rated := metric_power_pumps(given)) and power_excess() != 1:
        yield (
            f"Pump {listing(rated)} was simulated at its rated power. On its own, {engine_name()} "
            f"gives a pump rated in kW {power_excess():.3f} times that; EPANET 2.2 does not."
        )
