"""Named checks that the parts of a problem fit together."""

import math
from collections import Counter
from collections.abc import Container, Iterable, Iterator, Sequence

import numpy as np

from pipesmith.errors import listing, text_fault
from pipesmith.problem.catalogue import Catalogue, Size
from pipesmith.problem.design import Action, PipeRule
from pipesmith.problem.equipment import Device
from pipesmith.problem.network import Network, Pipe
from pipesmith.problem.reachability import Reachability
from pipesmith.problem.requirements import Limits, LoadCase, NodeLimit, PipeLimit

_SHORTEST_DURATION = 60


def part_faults(
    network: Network,
    catalogue: Catalogue,
    rules: Sequence[PipeRule],
    limits: Limits,
    cases: Sequence[LoadCase],
) -> Iterator[str]:
    yield from network_faults(network)
    laying = (rule for rule in rules if any(action.lays_pipe for action in rule.actions))
    if catalogue.sizes or not rules or any(rule.sizes is None for rule in laying):
        yield from _size_faults(catalogue.sizes, "catalogue")
    yield from _rule_faults(rules, network)
    yield from _limit_faults(limits, network, "limits")
    yield from _repeats((case.name for case in cases), "load cases")
    junctions, sources = ({n.id for n in nodes} for nodes in (network.junctions, network.sources))
    pumps = {device.id for device in network.devices if device.is_pump}
    link = "pipe, pump or valve" if network.devices else "pipe"
    closed, running = set[str](), set[str]()
    # The cases of a section share their links, limits and times, and a fault in those is told once.
    seen: set[tuple[int, float, float | None]] = set()
    for case in cases:
        place = f"load case {case.name!r}"
        yield from unknown_names([*case.demands, *case.extra_demands], junctions, "junction", place)
        yield from unknown_names(case.heads, sources, "source", place)
        yield from unknown_names({*case.closed} - closed, network.link_index, link, place)
        yield from unknown_names({*case.running} - running, pumps, "pump", place)
        closed.update(case.closed)
        running.update(case.running)
        if both := [name for name in case.running if name in case.closed]:
            yield f"{place}: pump {listing(both)} is both closed and running. Choose one."
        if (shared := (id(case.limits), case.start, case.duration)) not in seen:
            seen.add(shared)
            yield from _limit_faults(case.limits, network, place)
            yield from (f"{place}: {fault}" for fault in timing_faults(case, network))
        if isinstance(case.demand_factor, str) or not 0 <= case.demand_factor < math.inf:
            yield f"{place}: the demand factor must be 0 or more."
        loads = *case.demands.items(), *case.extra_demands.items(), *case.heads.items()
        if odd := [node for node, v in loads if isinstance(v, str) or not math.isfinite(v)]:
            yield f"{place}: the demand or head at {listing(odd)} must be a number, in SI units."


def network_faults(network: Network) -> Iterator[str]:
    links = network.links
    yield from _repeats((node.id for node in network.nodes), "nodes")
    yield from _repeats((link.id for link in links), "links")
    ends = [node for link in links for node in (link.start, link.end)]
    yield from unknown_names(ends, network.node_index, "node", "links")
    for pipe in network.pipes:
        if not (0 < pipe.length < math.inf and 0 < pipe.roughness < math.inf):
            yield f"pipe {pipe.id}: its length and roughness must be above 0."
    if not network.sources:
        yield "the network has no source. Add a reservoir or a tank."
    elif network.node_index.keys() >= set(ends) and (cut_off := unreached(network, links)):
        yield f"no path leads from a source to junction {listing(cut_off)}. Connect or remove it."


def unreached(network: Network, links: Sequence[Pipe | Device]) -> list[str]:
    """The junctions that no path of these links joins to a source."""
    ends = [[network.node_index[link.start], network.node_index[link.end]] for link in links]
    start, end = np.array(ends, dtype=np.int64).reshape(-1, 2).T
    cut_off = Reachability(start, end, network.is_source).cut_off(np.ones(len(start), dtype=bool))
    return [network.nodes[node].id for node in np.flatnonzero(cut_off)]


def _size_faults(sizes: tuple[Size, ...], place: str) -> Iterator[str]:
    if not sizes:
        yield f"{place}: there are no sizes. Give at least one diameter and its price."
    for size in sizes:
        label = f"{place}, size {size.diameter * 1000:g} mm"
        if not 0 < size.diameter < math.inf:
            yield f"{label}: the diameter must be above 0."
        if not 0 <= size.unit_cost < math.inf:
            yield f"{label}: the price is {size.unit_cost:g}. Give a price of 0 or more."
        if size.roughness is not None and not size.roughness > 0:
            yield f"{label}: the roughness must be above 0."


def _rule_faults(rules: Sequence[PipeRule], network: Network) -> Iterator[str]:
    for number, rule in enumerate(rules, start=1):
        place = f"pipe rule {number}"
        yield from unknown_names(rule.pipes, network.pipe_index, "pipe", place)
        if rule.sizes is not None:
            yield from _size_faults(rule.sizes, place)
        if not rule.actions:
            yield f"{place}: there are no actions. Choose from: {listing(Action)}."
        stated = [("price_factor", rule.price_factor), ("roughness", rule.roughness)]
        stated += vars(rule.cleaning).items() if rule.cleaning else ()
        if fault := text_fault(stated, place):
            yield fault
            continue
        if not 0 <= rule.price_factor < math.inf:
            yield f"{place}: the price factor must be 0 or more."
        if rule.roughness is not None and not rule.roughness > 0:
            yield f"{place}: the roughness must be above 0."
        if Action.CLEAN in rule.actions and rule.cleaning is None:
            yield f"{place}: cleaning is allowed but not described. Give its price and roughness."
        if rule.cleaning and not (rule.cleaning.unit_cost >= 0 and rule.cleaning.roughness > 0):
            yield f"{place}: cleaning needs a price of 0 or more and a roughness above 0."


def _limit_faults(limits: Limits, network: Network, place: str) -> Iterator[str]:
    if bare := [node for node, limit in limits.nodes.items() if not isinstance(limit, NodeLimit)]:
        yield f"{place}: node {listing(bare)} needs a NodeLimit, such as NodeLimit(20)."
        return
    if bare := [pipe for pipe, limit in limits.pipes.items() if not isinstance(limit, PipeLimit)]:
        yield f"{place}: pipe {listing(bare)} needs a PipeLimit, such as PipeLimit(max_velocity=2)."
        return
    owners = limits, *limits.nodes.values(), *limits.pipes.values()
    stated = [pair for own in owners for pair in vars(own).items()]
    stated += [("times", time) for time in limits.times or ()]
    if fault := text_fault(stated, place):
        yield fault
        return
    yield from unknown_names(limits.nodes, network.node_index, "node", place)
    yield from unknown_names(limits.pipes, network.pipe_index, "pipe", place)
    if sources := [node.id for node in network.sources if node.id in limits.nodes]:
        yield f"{place}: {listing(sources)} is a source. Limit the pressure at junctions only."
    by_node = {"": limits} | {f" at node {node}": own for node, own in limits.nodes.items()}
    by_pipe = {"": limits} | {f" in pipe {pipe}": own for pipe, own in limits.pipes.items()}
    ranges = [
        (f"pressure{where}", lowest, own.max_pressure)
        for where, own in by_node.items()
        for lowest in (own.min_pressure, own.pressure_floor)
    ]
    ranges += [(f"velocity{w}", own.min_velocity, own.max_velocity) for w, own in by_pipe.items()]
    for name, lowest, highest in ranges:
        if any(value is not None and math.isnan(value) for value in (lowest, highest)):
            yield f"{place}: a limit on the {name} is not a number."
        elif lowest is not None and highest is not None and lowest > highest:
            yield f"{place}: the minimum {name} is above the maximum. Correct one of them."
    for where, own in by_pipe.items():
        for name in ("max_velocity", "max_gradient"):
            if (value := getattr(own, name)) is not None and not value > 0:
                yield f"{place}: {name}{where} must be above 0."
    for time in limits.times or ():
        if not 0 <= time <= network.duration:
            yield (
                f"{place}: the time {time / 3600:g} h is outside the simulation. "
                f"Choose from 0 to {network.duration / 3600:g} h."
            )


def timing_faults(case: LoadCase, network: Network) -> Iterator[str]:
    start, duration = case.start, case.duration
    if isinstance(start, str) or isinstance(duration, str):
        yield "its start or duration is text. Give a number of seconds."
    elif duration is None:
        if start:
            yield "it has a start but no duration. Add one."
    elif not network.duration:
        yield (
            "it has a duration, but the network is a steady state. Remove start and duration, or "
            "set Duration under [TIMES]."
        )
    elif not duration >= _SHORTEST_DURATION:
        yield "its duration must be a minute or more."
    elif not 0 <= start <= network.duration - duration:
        yield (
            f"it lasts from {start / 3600:g} h to {(start + duration) / 3600:g} h, and the "
            f"simulation from 0 to {network.duration / 3600:g} h. Move it, or lengthen Duration "
            "under [TIMES]."
        )
    elif case.limits.times:
        yield "its limits hold for its whole duration. Remove their times, or the duration."


def unknown_names(
    names: Iterable[str], known: Container[str], kind: str, place: str
) -> Iterator[str]:
    if unknown := sorted({name for name in names if name not in known}):
        yield f"{place}: the network has no {kind} {listing(map(repr, unknown))}. Check the ID."


def _repeats(names: Iterable[str], kind: str) -> Iterator[str]:
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        yield f"several {kind} are named {listing(map(repr, repeated))}. Give each its own name."
