"""A forecast of every tight limit's margin, as a sum of the effects of single changes."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from pipesmith.heuristics.sizing.linearised.knapsack import Knapsack, knapsack_of
from pipesmith.heuristics.sizing.linearised.reactions import delivered_share
from pipesmith.heuristics.sizing.linearised.response import LinearisedNetwork, Response
from pipesmith.heuristics.sizing.linearised.snapshots import Sample
from pipesmith.heuristics.sizing.linearised.tanks import inflow_effects, level_effects
from pipesmith.hydraulics.epanet.baseline import baseline_of
from pipesmith.hydraulics.epanet.reading import Reading
from pipesmith.hydraulics.epanet.readings import least_margins
from pipesmith.hydraulics.evaluator import DRY, METRES_PER_LEVEL, METRES_PER_SIZE_STEP, NO_LIMIT
from pipesmith.hydraulics.verdict import Limit
from pipesmith.problem import Floats, Ints

_WITH_SLOPES = (
    *(Limit.MIN_PRESSURE, Limit.MAX_PRESSURE, Limit.PRESSURE_CLASS),
    *(Limit.MIN_VELOCITY, Limit.MAX_VELOCITY, Limit.MAX_GRADIENT),
)
"""Any other limit is not forecast, and counts only once a design is simulated."""
_TIGHTEST, _MOST_EXPOSED = 1, 3
_FOLLOWING_LEVELS = 12
"""For this many of the tightest rows, a forecast also follows changes through the tanks."""
_WIDEST_SHIFT = 128.0
_LEVEL_ERROR = 0.2
"""The share by which the forecast of a level errs, and is therefore made pessimistic."""


class Rows(NamedTuple):
    """Limits of one kind, each on one element, at a snapshot and its tightest `step`."""

    element: Ints
    snapshot: Ints
    step: Ints
    margin: Floats
    bound: Floats
    weight: Floats

    def take(self, which: Ints) -> "Rows":
        return Rows._make(column[which] for column in self)

    def ranks(self, key: Floats) -> Ints:
        """Each row's place, by `key`, among the rows of its element."""
        order, ranks = np.lexsort((key, self.element)), np.empty_like(self.element)
        elements = self.element[order]
        ranks[order] = np.arange(len(order)) - np.searchsorted(elements, elements)
        return ranks


def forecast(
    linearised: LinearisedNetwork,
    samples: list[Sample],
    genome: Ints,
    variables: Ints,
    options: Ints,
    emphasis: Floats,
) -> Knapsack:
    """The choice among `options`, by variable and place, near a design that was simulated.

    `emphasis` multiplies the margins at each node.
    """
    space = linearised.problem.space
    links = np.array([link for v in variables for link in linearised.links_of[v]], dtype=np.int64)
    counts = np.array([len(linearised.links_of[variable]) for variable in variables])
    offered = np.repeat(options, counts, axis=0)
    response = Response(linearised, samples, space.options_of(genome), links, offered)

    blocks = []
    for limit, rows in _rows(linearised, samples):
        factor = emphasis[limit.nodes_of(rows.element, space.start)]
        rows = rows._replace(margin=rows.margin * factor, weight=rows.weight * factor)
        blocks.append(_block(response, samples, limit, rows))
    risk = response.relief.max(axis=0) + _unsampled_loss(response, samples)
    for nodes, margin, effect in _tank_blocks(response, samples):
        blocks.append((margin * emphasis[nodes], effect * emphasis[nodes].astype("f")))
        risk += np.abs(effect).max(axis=2, initial=0) / METRES_PER_LEVEL
    if (most := linearised.problem.max_size_step) is not None:
        blocks += _size_step_blocks(response, most)
    margin = np.concatenate([np.zeros(0), *(margin for margin, _ in blocks)])
    effect = np.concatenate([np.zeros((*offered.shape, 0), "f"), *(e for _, e in blocks)], axis=2)
    if (counts != 1).any():
        owner = np.repeat(np.arange(len(variables)), counts)
        by_variable = csr_array(
            (np.ones(len(links), "f"), (owner, np.arange(len(links)))), (len(counts), len(links))
        )
        effect = (by_variable @ effect.reshape(len(links), -1)).reshape(*options.shape, len(margin))
        risk = by_variable @ risk
    return knapsack_of(space.cost[variables[:, np.newaxis], options], risk, margin, effect)


def _rows(linearised: LinearisedNetwork, samples: list[Sample]) -> Iterator[tuple[Limit, Rows]]:
    """Each limit on each element, at each snapshot."""
    found: dict[Limit, list[Rows]] = {}
    for sample in samples:
        for reading in sample.readings:
            if reading.limit is Limit.DELIVERY:
                found.setdefault(reading.limit, []).append(_delivery(linearised, sample, reading))
            elif reading.limit in _WITH_SLOPES:
                found.setdefault(reading.limit, []).extend(_by_snapshot(sample, reading))
    for limit, parts in found.items():
        yield limit, Rows._make(map(np.concatenate, zip(*parts, strict=True)))


def _by_snapshot(sample: Sample, reading: Reading) -> Iterator[Rows]:
    """A snapshot has the least margin of the steps that it stands for."""
    margins, each = reading.margins(), np.ones(len(reading.elements), dtype=np.int64)
    steps = np.arange(len(sample.nearest))[sample.trace.limited]
    nearest = sample.nearest[steps]
    for number in np.unique(nearest):
        own = margins[nearest == number]
        yield Rows(
            reading.elements,
            snapshot=each * (sample.first + number),
            step=steps[nearest == number][own.argmin(axis=0)],
            margin=own.min(axis=0),
            bound=np.full(len(each), reading.bound),
            weight=np.full(len(each), reading.weight),
        )


def _delivery(linearised: LinearisedNetwork, sample: Sample, reading: Reading) -> Rows:
    """Delivery as a limit on pressure: the fall at which a junction would get too little.

    The share delivered gives no warning, as it stays whole down to the required pressure.
    """
    law = linearised.problem.network.pressure_driven
    assert law is not None
    trace, nodes, each = sample.trace, reading.elements, np.ones(len(reading.elements))
    volume = trace.lasting[:, np.newaxis] * np.maximum(trace.wanted[:, nodes], 0)
    pressure, needed = trace.pressure[:, nodes], reading.bound * volume.sum(axis=0)
    fall = np.zeros(len(nodes))
    for step in _WIDEST_SHIFT / 2 ** np.arange(1, 22):
        delivered = (volume * delivered_share(law, pressure - fall)).sum(axis=0)
        fall += np.where(delivered >= needed, step, -step)
    lowest = pressure[sample.steps].argmin(axis=0)
    return Rows(nodes, sample.first + lowest, sample.steps[lowest], fall, each, each)


def _block(
    response: Response, samples: list[Sample], limit: Limit, rows: Rows
) -> tuple[Floats, Floats]:
    """The margins of the rows that matter, and the effects on them by changed link and option.

    Of an element's rows, those matter that are tightest or that the changes could harm most.
    """
    slopes = _slopes(response, limit, rows).astype("f")
    slopes *= rows.weight[:, np.newaxis]
    slopes, by_level = np.hsplit(slopes, [len(response.links)])
    surplus = response.surplus.astype("f")
    if len(surplus) > _MOST_EXPOSED:
        reach = np.abs(surplus[..., :3]).max(axis=2)  # of a change by one size
        exposure = np.einsum("rj,rj->r", np.abs(slopes), reach[rows.snapshot])
        tight, exposed = rows.ranks(rows.margin), rows.ranks(rows.margin - exposure / 2)
        kept = np.flatnonzero((tight < _TIGHTEST) | (exposed < _MOST_EXPOSED))
        rows, slopes, by_level = rows.take(kept), slopes[kept], by_level[kept]
    surplus = surplus.transpose(1, 2, 0)
    surplus = surplus.take(rows.snapshot, axis=2) if surplus.shape[2] > 1 else surplus
    effect = surplus * np.ascontiguousarray(slopes.T)[:, np.newaxis]
    if limit.is_of_pipes:
        changed, row = np.nonzero(response.links[:, np.newaxis] == rows.element)
        own = _own_margins(response, limit, rows.take(row), changed)
        effect[changed, :, row] = own - own[:, :1]
    tightest = np.argsort(rows.margin, kind="stable")[:_FOLLOWING_LEVELS]
    for sample in _with_moving_tanks(response.linearised, samples):
        place = rows.snapshot[tightest] - sample.first
        if len(row := tightest[(place >= 0) & (place < len(sample.steps))]):
            effect[..., row] += level_effects(response, sample, by_level[row], rows.step[row])
    return rows.margin, effect


def _with_moving_tanks(linearised: LinearisedNetwork, samples: list[Sample]) -> list[Sample]:
    return [sample for sample in samples if len(linearised.tanks) and len(sample.trace.time) > 1]


def _unsampled_loss(response: Response, samples: list[Sample]) -> Floats:
    """By changed link and option: the added head loss that no snapshot has the flow to show."""
    links = response.links[:, np.newaxis]
    seen = np.abs(response.flow[:, links]).max(axis=0)
    most = np.max([np.abs(sample.trace.flow[:, links]).max(axis=0) for sample in samples], axis=0)
    loss = response.linearised.head_loss(np.array([seen, most]), links, response.options)
    unseen = loss[1] - loss[0]
    return np.asarray(np.maximum(unseen - unseen[:, :1], 0))


def _slopes(response: Response, limit: Limit, rows: Rows) -> Floats:
    """By row, the rise in the limited value for each unit cause: see `Response.heads`."""
    space, heads, (element, snapshot, *_) = response.linearised.problem.space, response.heads, rows
    if not limit.is_of_pipes:
        return heads[snapshot, element]
    start, end = space.start[element], space.end[element]
    if limit is Limit.PRESSURE_CLASS:
        at_start = response.pressure[snapshot, start] > response.pressure[snapshot, end]
        return heads[snapshot, np.where(at_start, start, end)]
    direction = np.sign(response.flow[snapshot, element]) * response.is_open[snapshot, element]
    if limit is Limit.MAX_GRADIENT:
        per_metre = direction / space.length[element]
        return np.asarray((heads[snapshot, start] - heads[snapshot, end]) * per_metre[:, None])
    diameter = space.diameter[element, response.present[element]]
    per_flow = direction * response.linearised.law.velocity(
        1, np.where(diameter > 0, diameter, np.inf)
    )
    return np.asarray(response.flows(snapshot, element) * per_flow[:, None])


def _own_margins(response: Response, limit: Limit, rows: Rows, changed: Ints) -> Floats:
    """By row and option, the margin of a limit on the very pipe that is changed."""
    space, at = response.linearised.problem.space, (rows.snapshot, changed)
    link, bound = rows.element[:, np.newaxis], rows.bound[:, np.newaxis]
    chosen = link, response.options[changed]
    diameter = np.where(space.diameter[chosen] > 0, space.diameter[chosen], np.nan)
    if limit is Limit.PRESSURE_CLASS:
        ends = np.hstack([space.start[link], space.end[link]])
        value = response.pressure[rows.snapshot[:, np.newaxis], ends].max(axis=1, keepdims=True)
        bound = space.pressure_class[chosen]
    elif limit is Limit.MAX_GRADIENT:
        value = np.where(diameter > 0, np.abs(response.new_drop[at]) / space.length[link], np.nan)
    else:
        value = response.linearised.law.velocity(response.new_flow[at], diameter)
        if limit is Limit.MIN_VELOCITY:
            value[~space.laid[chosen]] = np.nan
    margins = (value - bound) * rows.weight[:, np.newaxis]
    return np.where(margins < np.inf, margins, NO_LIMIT)


def _tank_blocks(
    response: Response, samples: list[Sample]
) -> Iterator[tuple[Ints, Floats, Floats]]:
    """The tanks' final levels, and their lowest: when one runs dry, pressures fall at once."""
    linearised = response.linearised
    for sample in samples:
        baseline = baseline_of(linearised.problem, linearised.problem.cases[sample.case])
        if len(baseline.inflow):
            weight = METRES_PER_LEVEL * baseline.rise
            inflow = sample.trace.outflow[0, baseline.tanks]
            effect = inflow_effects(response, sample.first, baseline.tanks) * weight
            yield baseline.tanks, (inflow - baseline.inflow) * weight, effect.astype("f")
    for sample in _with_moving_tanks(linearised, samples):
        level = sample.trace.pressure[:, linearised.tanks]
        depth = level[1:].min(axis=0) - [tank.least_level for tank in linearised.storage]
        tanks = np.flatnonzero(depth > DRY)
        steps, margin = 1 + level[1:].argmin(axis=0)[tanks], METRES_PER_LEVEL * (depth[tanks] - DRY)
        for reading in sample.readings:
            if reading.limit is Limit.TANK_LEVEL:
                tanks = np.append(tanks, np.arange(len(linearised.tanks)))
                steps = np.append(steps, np.full(len(linearised.tanks), len(level) - 1))
                final = least_margins(sample.trace, reading)
                margin = np.append(margin, final)
        effect = level_effects(response, sample, np.eye(len(linearised.tanks))[tanks], steps)
        effect = METRES_PER_LEVEL * (effect - _LEVEL_ERROR * np.abs(effect))
        yield linearised.tanks[tanks], margin, effect.astype("f")


def _size_step_blocks(response: Response, most: int) -> Iterator[tuple[Floats, Floats]]:
    """Two rows for each pair of neighbours: that neither is too much wider than the other."""
    space, links = response.linearised.problem.space, response.links

    def rank(link: Ints, option: Ints) -> Floats:
        laid, diameter = space.laid[link, option], space.diameter[link, option]
        return np.where(laid, space.rank_of(diameter), np.nan)

    def margin(step: Floats) -> Floats:
        return np.nan_to_num(METRES_PER_SIZE_STEP * (most - step), nan=NO_LIMIT)

    pairs = space.neighbours[np.isin(space.neighbours, links).any(axis=1)]
    pairs = np.vstack([pairs, pairs[:, ::-1]])
    present, offered = rank(pairs, response.present[pairs]), rank(links[:, None], response.options)
    now = margin(present[:, 0] - present[:, 1])
    effect = np.zeros((*offered.shape, len(pairs)), "f")
    for side, sign in (0, 1), (1, -1):
        changed, row = np.nonzero(links[:, np.newaxis] == pairs[:, side])
        step = sign * (offered[changed] - present[row, 1 - side, np.newaxis])
        effect[changed, :, row] = margin(step) - now[row, np.newaxis]
    yield now, effect
