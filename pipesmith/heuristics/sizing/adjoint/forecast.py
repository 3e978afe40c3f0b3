"""What every step would do to the penalty, from one solve of each block of loadings.

A limit with margin m and weight w has the price w exp(-m / s) for each metre, where s is the
softness. A lane's price P is the sum of its limits', and its *drop* d in a step is the mean fall of
their margins, weighted by price. The penalty then rises by s P (exp(d / s) - 1).
"""

import math
from typing import NamedTuple

import numpy as np

from pipesmith.heuristics.sizing.adjoint.ladders import Steps
from pipesmith.heuristics.sizing.adjoint.working_set import Blocks
from pipesmith.hydraulics.by_reference import by_reference
from pipesmith.hydraulics.compiled import compiled, inlined, subroutine
from pipesmith.hydraulics.evaluator import UNSOLVED
from pipesmith.hydraulics.kernel.across_loadings import Loadings, solve_across
from pipesmith.hydraulics.kernel.adjoint import (
    allow_for_regulators,
    clear,
    find_diversions,
    find_influences,
)
from pipesmith.hydraulics.kernel.lanes import (
    LANES,
    Lanes,
    any_lane,
    exp2,
    lane_array,
    load,
    singles,
    store,
    total,
    where,
)
from pipesmith.hydraulics.kernel.limits import (
    INFLOW,
    MAX_HEAD,
    MAX_LOSS,
    MAX_VELOCITY,
    MIN_HEAD,
    margin_of,
)
from pipesmith.hydraulics.kernel.system import VELOCITY_PER_FLOW, Links, System, Workspace
from pipesmith.problem import Floats, Ints
from pipesmith.problem.arrays import Singles

NONE = -1
STEEPEST = 2.0
"""From this many softnesses beyond a limit, its price rises only in proportion."""
_NO_PRICE = -1e4
_NOTABLE_DROP, _NOTABLE_SHARE = 0.02, 0.1
"""A drop is kept by lane from this share of the softness, or at this share of the step's cost."""
_MOST_DROP_BYTES = 64 * 2**20
_DROPS_A_STEP = 64


@by_reference
class Forecast(NamedTuple):
    """
    Attributes:
        rise: By worker and step: that of the penalty, but for the notable drops.
        first, following: Link those of each worker and step into a list that ends with `NONE`.
        block, drop: By notable drop. It is by lane, in softnesses.
    """

    rise: Floats
    first: Ints
    following: Ints
    block: Ints
    drop: Singles


@by_reference
class Scratch(NamedTuple):
    """By lane. `dearest` is by node: the log of the highest price at it or downstream."""

    on_heads: Singles
    on_flows: Singles
    influence: Singles
    change: Singles
    diversion: Floats
    dearest: Singles
    row: Singles


def forecast_for(steps: int, workers: int) -> Forecast:
    drops, shape = min(steps * _DROPS_A_STEP, _MOST_DROP_BYTES // (4 * LANES)), (workers, steps)
    first, following, block = (np.zeros(size, dtype=np.int64) for size in (shape, drops, drops))
    return Forecast(np.zeros(shape), first, following, block, lane_array(drops))


def scratch_for(work: Workspace) -> Scratch:
    nodes, links = len(work.head), len(work.flow)
    return Scratch(
        on_heads=lane_array(nodes),
        on_flows=lane_array(links),
        influence=lane_array(links),
        change=lane_array(links),
        diversion=lane_array(links, dtype=np.float64),
        dearest=lane_array(nodes),
        row=lane_array(1),
    )


@by_reference
class Sweep(NamedTuple):
    """What the workers share. They fill in `log_price`, by block and lane, and the margins."""

    steps: Steps
    blocks: Blocks
    log_price: Singles
    softness: float


@compiled
def forecast_blocks(
    loadings: Loadings,
    sweep: Sweep,
    worker: int,
    work: Workspace,
    scratch: Scratch,
    forecast: Forecast,
) -> None:
    """Each worker takes its part of the blocks, and of the room for notable drops."""
    system, blocks, workers = loadings.system, sweep.blocks, len(forecast.rise)
    count, room = len(blocks.loadings), len(forecast.drop) // workers
    drops = worker * room
    for block in range(worker * count // workers, (worker + 1) * count // workers):
        if block < len(blocks.start):
            _copy(blocks.start[block], work.warm_start[0])
        in_lanes, options = blocks.loadings[block], sweep.steps.option
        converged = solve_across(
            loadings, system.equipment, work, options, in_lanes, sweep.softness
        )
        if block < len(blocks.start):
            _copy(work.warm_start[0], blocks.start[block])
        _price_lanes(loadings, sweep, block, work, converged, scratch.row)
        _weigh_state(loadings, sweep, block, work, scratch)
        _spread_upstream(system, work, scratch.dearest)
        find_influences(system, work, scratch.on_heads, scratch.on_flows, scratch.influence)
        spare = scratch.on_heads, scratch.on_flows, scratch.change
        allow_for_regulators(system, system.equipment, work, spare, scratch.influence)
        find_diversions(system.equations, work, scratch.diversion)
        _forecast_own_limits(loadings, sweep, block, work, scratch, forecast.rise[worker])
        free = worker, drops, (worker + 1) * room
        drops = _forecast_steps(system, sweep, block, work, scratch, forecast, free)


@inlined
def _copy(source: Singles, target: Singles) -> None:
    for row in range(len(source)):
        store(target, row, load(source, row))


@inlined
def exp(power: Lanes) -> Lanes:
    """It levels off where single precision would fail."""
    return exp2(min(max(power, -50), 60) * (1 / math.log(2)))


@inlined
def _log_price(sweep: Sweep, limit: int) -> float:
    shortfall = -sweep.blocks.margin[limit] / sweep.softness
    if shortfall > STEEPEST:
        shortfall = STEEPEST + math.log1p(shortfall - STEEPEST)
    return float(sweep.blocks.log_weight[limit] + shortfall)


@subroutine
def _price_lanes(
    loadings: Loadings, sweep: Sweep, block: int, work: Workspace, converged: Lanes, row: Singles
) -> None:
    blocks, log_price = sweep.blocks, sweep.log_price[block]
    store(sweep.log_price, block, _NO_PRICE)
    limits = range(blocks.first[block], blocks.first[block + 1])
    for limit in limits:
        store(row, 0, where(converged, margin_of(loadings.rows, blocks.row[limit], work), UNSOLVED))
        lane = blocks.lane[limit]
        blocks.margin[limit] = row[0, lane] + blocks.allowance[limit]
        log_price[lane] = max(log_price[lane], _log_price(sweep, limit))
    store(row, 0, 0)
    for limit in limits:
        lane = blocks.lane[limit]
        row[0, lane] += math.exp(_log_price(sweep, limit) - log_price[lane])
    for lane in range(LANES):
        log_price[lane] += math.log(max(row[0, lane], 1))


@subroutine
def _weigh_state(
    loadings: Loadings, sweep: Sweep, block: int, work: Workspace, scratch: Scratch
) -> None:
    """Express each lane's drop in the falls of its heads and the rises of its flows."""
    blocks, rows, ends = sweep.blocks, loadings.rows, loadings.system.links.ends
    clear(scratch.on_heads)
    clear(scratch.on_flows)
    for node in range(len(work.head)):
        store(scratch.dearest, node, _NO_PRICE)
    for limit in range(blocks.first[block], blocks.first[block + 1]):
        lane, row, log_price = blocks.lane[limit], blocks.row[limit], _log_price(sweep, limit)
        share, element = math.exp(log_price - sweep.log_price[block, lane]), rows.element[row]
        if rows.kind[row] == MIN_HEAD:
            scratch.on_heads[element, lane] += share
            scratch.dearest[element, lane] = log_price
        elif rows.kind[row] == MAX_HEAD:
            scratch.on_heads[element, lane] -= share
        elif rows.kind[row] == INFLOW:
            for link in range(len(ends)):
                leaves = int(ends[link, 0] == element) - int(ends[link, 1] == element)
                scratch.on_flows[link, lane] += leaves * share * rows.weight[row]
        else:
            scratch.on_flows[element, lane] += share * _per_flow(loadings, row, lane, work)


@inlined
def _per_flow(loadings: Loadings, row: int, lane: int, work: Workspace) -> float:
    """How fast the margin of a link's row falls as its flow rises."""
    rows = loadings.rows
    link = rows.element[row]
    is_velocity = rows.kind[row] == MAX_VELOCITY
    slope = (
        work.properties[VELOCITY_PER_FLOW, link, lane] if is_velocity else work.gradient[link, lane]
    )
    return math.copysign(rows.weight[row] * slope, work.flow[link, lane])


@subroutine
def _spread_upstream(system: System, work: Workspace, dearest: Singles) -> None:
    """Towards the sources, across the chords and back: far enough for the limits near a pipe."""
    forest, ends = system.graph.forest, system.links.ends
    for edge in range(len(forest) - 1, -1, -1):
        feeds_child = forest[edge, 3] * load(work.flow, forest[edge, 2]) > 0
        _pass_on(dearest, forest[edge, 0], forest[edge, 1], feeds_child)
    for chord in system.graph.chords:
        _pass_on(dearest, ends[chord, 1], ends[chord, 0], load(work.flow, chord) > 0)
        _pass_on(dearest, ends[chord, 0], ends[chord, 1], load(work.flow, chord) < 0)
    for edge in range(len(forest)):
        feeds_parent = forest[edge, 3] * load(work.flow, forest[edge, 2]) < 0
        _pass_on(dearest, forest[edge, 1], forest[edge, 0], feeds_parent)


@inlined
def _pass_on(dearest: Singles, origin: int, node: int, where_fed: Lanes) -> None:
    own = load(dearest, node)
    store(dearest, node, where(where_fed, max(own, load(dearest, origin)), own))


@subroutine
def _forecast_own_limits(
    loadings: Loadings, sweep: Sweep, block: int, work: Workspace, scratch: Scratch, rise: Floats
) -> None:
    """A step changes the velocity and the loss of its own pipe by far more than a tangent says."""
    blocks, steps, rows, softness = sweep.blocks, sweep.steps, loadings.rows, sweep.softness
    for limit in range(blocks.first[block], blocks.first[block + 1]):
        lane, row = blocks.lane[limit], blocks.row[limit]
        link = rows.element[row]
        is_of_pipe = rows.kind[row] in (MAX_VELOCITY, MAX_LOSS)
        if not is_of_pipe or steps.variable[link] < 0 or steps.share[link] == 0:
            continue
        log_price, diversion = _log_price(sweep, limit), scratch.diversion[link, lane]
        share = math.exp(log_price - sweep.log_price[block, lane])
        scratch.influence[link, lane] += share * _per_flow(loadings, row, lane, work) * diversion
        kept = min(max((1 - work.gradient[link, lane] * diversion) / steps.share[link], 0), 1)
        used = blocks.allowance[limit] - blocks.margin[limit]
        for direction in range(2):
            root = 1 / (1 + kept * steps.growth[link, direction])
            ratio = root * (
                steps.speeding[link, direction] if rows.kind[row] == MAX_VELOCITY else root
            )
            after = math.exp(min(log_price + used * (ratio - 1) / softness, 60))
            rise[2 * steps.variable[link] + direction] += softness * (after - math.exp(log_price))


@subroutine
def _forecast_steps(
    system: System,
    sweep: Sweep,
    block: int,
    work: Workspace,
    scratch: Scratch,
    forecast: Forecast,
    free: tuple[int, int, int],
) -> int:
    """`free` is a worker, and the span that is left for its notable drops. Return the next."""
    worker, drops, stop = free
    first, rises = forecast.first[worker], forecast.rise[worker]
    links, steps, softness = system.links, sweep.steps, np.float32(sweep.softness)
    log_price = load(sweep.log_price, block)
    price = softness * exp(log_price)
    for step in range(len(steps.cost)):
        if steps.cost[step] == 0:
            continue
        variable, drop, rise = step // 2, singles(0), singles(0)
        for entry in range(
            links.first_of_variable[variable], links.first_of_variable[variable + 1]
        ):
            link = links.of_variables[entry]
            if link < steps.pipes:
                mean, nearby = _drops(links, sweep, link, step % 2, work, scratch, log_price)
                drop += mean
                rise += nearby
        size, least = abs(drop), np.float32(_NOTABLE_SHARE * abs(steps.cost[step]))
        if not any_lane((size > _NOTABLE_DROP) | (size * price > least)):
            rise += price * drop
        elif drops == stop:
            rise += softness * exp(log_price + drop) - price
        else:
            store(forecast.drop, drops, drop)
            forecast.block[drops] = block
            forecast.following[drops] = first[step]
            first[step] = drops
            drops += 1
        rises[step] += total(rise)
    return drops


@inlined
def _drops(
    links: Links,
    sweep: Sweep,
    link: int,
    direction: int,
    work: Workspace,
    scratch: Scratch,
    log_price: Lanes,
) -> tuple[Lanes, Lanes]:
    """The drop from one pipe's step, and what the dearest limit downstream adds to the penalty.

    The pipe keeps a part θ of any extra loss, and the rest makes water go round it. If both ways
    lose head as the flow squared, and its capacity grows by k, its loss becomes h / (1 + θk)².
    """
    steps, softness = sweep.steps, np.float32(sweep.softness)
    growth, whole = steps.growth[link, direction], np.float32(1) / steps.share[link]
    kept = singles(1 - load(work.gradient, link) * load(scratch.diversion, link))
    kept = min(max(kept * whole, 0), 1)
    root, loss = 1 + kept * growth, load(work.loss, link)
    extra_loss = loss * (-growth / softness) * (1 + root) / (root * root)
    influence = load(scratch.influence, link) * whole
    at_start, at_end = (
        load(scratch.dearest, links.ends[link, 0]),
        load(scratch.dearest, links.ends[link, 1]),
    )
    dearest = where(loss > 0, at_end, at_start)
    along = where(loss > 0, 1, -1)
    mean, share = influence * extra_loss, exp(dearest - log_price)
    near = min(max(along * influence / share, 0), kept) * along * extra_loss
    excess = exp(dearest + near) - exp(dearest + mean) * (1 + near - mean)
    return mean, softness * max(excess, 0)
