"""Plans a round: a Metropolis walk on forecast margins, then probes in the lanes that are left."""

import math

from pipesmith.heuristics.search.penalty import Cooling, terms
from pipesmith.heuristics.search.random_stream import below, uniform
from pipesmith.heuristics.search.temperature import tolerated_rise
from pipesmith.heuristics.sizing.annealing.chain import ADDED_COST, COST, STRIDE, Chain
from pipesmith.heuristics.sizing.annealing.moves import (
    MOST_STEPS,
    OptionRanges,
    any_direction,
    any_variable,
    partner_of,
    stepped,
)
from pipesmith.heuristics.sizing.annealing.proposals import (
    MOST_EDITS,
    STOP_LANE,
    take_back,
    write_edit,
)
from pipesmith.heuristics.sizing.annealing.responses import UNKNOWN, find
from pipesmith.heuristics.systems.decisions import Decisions
from pipesmith.heuristics.systems.moves import change
from pipesmith.hydraulics.compiled import subroutine
from pipesmith.hydraulics.kernel.lanes import LANES, Lanes, load, singles, store, total

_LONGEST_WALK = 10
_MOST_TRIALS = 150
_ONE_MORE_STEP = 0.4
_COMPOUND_PROBES = 0.4
_JUMPS = 0.2
_EQUIPMENT_PROBES = 0.4


@subroutine
def plan_round(
    chain: Chain, ranges: OptionRanges, cooling: Cooling, penalty: float
) -> tuple[int, int]:
    """Fill the proposals. Return the number of lanes in its walk, and the number of its edits."""
    proposals, stream = chain.proposals, chain.stream
    walked, unknown = _walk(chain, ranges, cooling, penalty)
    edits = walked
    for lane in range(walked, LANES):
        written = _probe_equipment(chain, chain.decisions, ranges, lane, edits)
        if written > edits:
            edits = written
            continue
        if lane - walked < unknown:
            variable, direction = (
                proposals.unknown[lane - walked, 0],
                proposals.unknown[lane - walked, 1],
            )
            compound = False
        else:
            variable = any_variable(ranges, stream)
            direction = any_direction(ranges, variable, chain.genome[variable], stream)
            compound = uniform(stream) < _COMPOUND_PROBES
        edits = _probe(chain, ranges, variable, direction, compound, lane, edits)
    return walked, edits


@subroutine
def _walk(chain: Chain, ranges: OptionRanges, cooling: Cooling, penalty: float) -> tuple[int, int]:
    """Return the number of steps taken, and the number of responses that were lacking."""
    proposals, genome, prices = chain.proposals, chain.genome, chain.state.prices
    for block in range(len(chain.margin)):
        store(chain.forecast, block, load(chain.margin, block))
    wanted = min(int(1.5 * chain.tally[STRIDE]) + 2, _LONGEST_WALK)
    cost, added, walked, unknown = chain.tally[COST], chain.tally[ADDED_COST], 0, 0
    for _ in range(min(_MOST_TRIALS, 2 * len(ranges.movable) + LANES)):
        steps, added_cost = _draw_move(chain, ranges)
        if proposals.move[steps - 1, 2] == UNKNOWN:
            if unknown < LANES:
                proposals.unknown[unknown, 0] = proposals.move[steps - 1, 0]
                proposals.unknown[unknown, 1] = proposals.move[steps - 1, 1]
                unknown += 1
            continue
        allowed = penalty - added_cost + tolerated_rise(chain.stream, cooling.temperature)
        if allowed < 0:
            continue
        forecast = _forecast_penalty(chain, steps, cooling.softness, allowed)
        if forecast > allowed:
            continue
        penalty = forecast
        for block in range(len(chain.forecast)):
            store(chain.forecast, block, _forecast_margins(chain, steps, block))
        for step in range(steps):
            variable = proposals.move[step, 0]
            direction, slot = proposals.move[step, 1], proposals.move[step, 2]
            option = stepped(ranges, variable, genome[variable], direction)
            added += direction * chain.responses.added_cost[slot]
            cost += prices[variable, option] - prices[variable, genome[variable]]
            write_edit(proposals.edits[walked], genome, variable, option, walked)
            proposals.cost[walked] = cost
            proposals.expected[walked] = cost + added + penalty if step == steps - 1 else -math.inf
            walked += 1
        if walked >= wanted:
            break
    take_back(proposals.edits[:walked], genome)
    for lane in range(walked):
        proposals.edits[lane, STOP_LANE] = walked
    return walked, unknown


@subroutine
def _draw_move(chain: Chain, ranges: OptionRanges) -> tuple[int, float]:
    """Fill `move`, up to a step whose response is unknown. Return its steps and its cost."""
    move, genome, prices, stream = (
        chain.proposals.move,
        chain.genome,
        chain.state.prices,
        chain.stream,
    )
    variable = any_variable(ranges, stream)
    direction = any_direction(ranges, variable, genome[variable], stream)
    steps, cost = 0, 0.0
    while True:
        old, new = genome[variable], stepped(ranges, variable, genome[variable], direction)
        slot = find(chain.responses, variable, min(old, new))
        move[steps, 0], move[steps, 1], move[steps, 2] = variable, direction, slot
        cost += prices[variable, new] - prices[variable, old]
        if slot != UNKNOWN:
            cost += direction * chain.responses.added_cost[slot]
        steps += 1
        if slot == UNKNOWN or steps == MOST_STEPS or uniform(stream) >= _ONE_MORE_STEP:
            return steps, cost
        variable, direction = partner_of(variable, direction, chain.neighbours, ranges, stream)
        in_range = ranges.low[variable] <= genome[variable] + direction <= ranges.high[variable]
        if not in_range or variable == move[0, 0] or variable == move[steps - 1, 0]:
            return steps, cost


@subroutine
def _forecast_margins(chain: Chain, steps: int, block: int) -> Lanes:
    margin, move = load(chain.forecast, block), chain.proposals.move
    for step in range(steps):
        margin += move[step, 1] * load(
            chain.responses.change, move[step, 2] * len(chain.forecast) + block
        )
    return margin


@subroutine
def _forecast_penalty(chain: Chain, steps: int, softness: float, allowed: float) -> float:
    """The penalty after the move, or as much of it as shows that it is more than `allowed`."""
    summed = singles(0)
    for block in range(len(chain.forecast)):
        summed += terms(_forecast_margins(chain, steps, block), load(chain.weight, block), softness)
        if block % 8 == 7 and total(summed) > 2 * softness * allowed:
            return math.inf
    return float(total(summed) / (2 * softness))


@subroutine
def _probe(
    chain: Chain,
    ranges: OptionRanges,
    variable: int,
    direction: int,
    compound: bool,
    lane: int,
    edits: int,
) -> int:
    """Put a move in a lane, and return the new number of edits.

    A compound move may jump to any option. That reroutes flows, which responses cannot foresee.
    """
    proposals, genome, prices, stream = (
        chain.proposals,
        chain.genome,
        chain.state.prices,
        chain.stream,
    )
    first, cost = edits, chain.tally[COST]
    for _ in range(2 + (uniform(stream) < _ONE_MORE_STEP) if compound else 1):
        low, high = ranges.low[variable], ranges.high[variable]
        option = stepped(ranges, variable, genome[variable], direction)
        if compound and uniform(stream) < _JUMPS:
            option = stepped(ranges, variable, low - 1 + below(stream, high - low + 1), 1)
        if low <= option <= high and option != genome[variable]:
            cost += prices[variable, option] - prices[variable, genome[variable]]
            write_edit(proposals.edits[edits], genome, variable, option, lane)
            edits += 1
        if compound:
            variable, direction = partner_of(variable, direction, chain.neighbours, ranges, stream)
    take_back(proposals.edits[first:edits], genome)
    proposals.cost[lane] = cost
    return edits


@subroutine
def _probe_equipment(
    chain: Chain, decisions: Decisions | None, ranges: OptionRanges, lane: int, edits: int
) -> int:
    """Now and then, put in a lane a move that is no mere step. Return the new number of edits."""
    if decisions is None:
        return edits
    if uniform(chain.stream) >= _EQUIPMENT_PROBES:
        return edits
    proposals, genome, prices = chain.proposals, chain.genome, chain.state.prices
    change(decisions, decisions.of_equipment, chain.stream, genome, proposals.genome)
    first, cost = edits, chain.tally[COST]
    for variable, option in enumerate(proposals.genome):
        is_free = ranges.low[variable] <= option <= ranges.high[variable]
        if option != genome[variable] and is_free and edits - first < MOST_EDITS:
            cost += prices[variable, option] - prices[variable, genome[variable]]
            write_edit(proposals.edits[edits], genome, variable, option, lane)
            edits += 1
    take_back(proposals.edits[first:edits], genome)
    proposals.cost[lane] = cost
    return edits
