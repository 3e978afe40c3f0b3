"""Advances a chain: propose designs, solve them, learn from them, and move to one."""

import math

from pipesmith.heuristics.search.penalty import lane_penalties, penalty_of, steer
from pipesmith.heuristics.search.temperature import tolerated_rise
from pipesmith.heuristics.sizing.annealing.chain import (
    ADDED_COST,
    BEST_COST,
    BEST_VIOLATION,
    COST,
    STRIDE,
    VIOLATION,
    Chain,
)
from pipesmith.heuristics.sizing.annealing.moves import OptionRanges, stepped
from pipesmith.heuristics.sizing.annealing.proposals import (
    FIRST_LANE,
    NEW,
    OLD,
    STOP_LANE,
    VARIABLE,
    carry_out,
)
from pipesmith.heuristics.sizing.annealing.responses import claim
from pipesmith.heuristics.sizing.annealing.schedule import CoolingSchedule, cooling_at
from pipesmith.heuristics.sizing.annealing.walk import plan_round
from pipesmith.hydraulics.compiled import compiled, subroutine
from pipesmith.hydraulics.evaluator import UNSOLVED
from pipesmith.hydraulics.kernel import batch
from pipesmith.hydraulics.kernel.lanes import LANES, Lanes, any_lane, doubles, load, store
from pipesmith.hydraulics.kernel.margins import added_cost, find_margins
from pipesmith.hydraulics.kernel.newton import PRECISE
from pipesmith.hydraulics.kernel.system import choose_where
from pipesmith.problem import Ints

_STAY = -1
_CHEAPER = 1e-7
_ROUGH = 1e-2
"""Newton's tolerance, in metres, for all designs but those that may be the best so far."""
_AWAY = 0.3
"""Designs count only after this share of a cycle, or its start would often be its result."""


@compiled
def advance(
    chain: Chain,
    ranges: OptionRanges,
    schedule: CoolingSchedule,
    span: tuple[float, float],
    rounds: int,
) -> None:
    """Run a span of a cycle. Its very first round settles on the chain's given genome."""
    proposals, tally = chain.proposals, chain.tally
    for number in range(rounds):
        progress = span[0] + (span[1] - span[0]) * number / rounds
        cooling, settling = cooling_at(schedule, progress), progress == 0
        if settling:
            _fill_lanes(chain)
            penalty, walked, edited = math.inf, 0, 0
        else:
            penalty = penalty_of(chain.margin, chain.weight, cooling.softness)
            walked, edited = plan_round(chain, ranges, cooling, penalty)
        edits = proposals.edits[:edited]
        for edit in edits:
            _set(chain, edit[VARIABLE], edit[NEW], edit[FIRST_LANE], edit[STOP_LANE])
        _solve(chain, not settling, progress >= _AWAY)
        if progress >= _AWAY:
            _keep_best(chain, edits)
        _learn(chain, ranges, edits, walked)
        penalties = lane_penalties(chain.state.margins, chain.weight, cooling.softness)
        store(proposals.energy, 0, _whole_costs(chain) + penalties)
        energy = tally[COST] + tally[ADDED_COST] + penalty
        lane = _choose_lane(chain, walked, energy, cooling.temperature)
        if lane != _STAY:
            _move_to(chain, edits, lane)
        for edit in edits:
            _set(chain, edit[VARIABLE], chain.genome[edit[VARIABLE]], 0, LANES)
        tally[STRIDE] += 0.05 * ((lane + 1 if lane < walked else 0) - tally[STRIDE])
        steer(chain.weight, chain.emphasis, chain.margin, cooling)


@subroutine
def _set(chain: Chain, variable: int, option: int, first_lane: int, stop_lane: int) -> None:
    lanes, state = load(chain.proposals.lane_numbers, 0), chain.state
    chosen = (lanes > first_lane - 1) & (lanes < stop_lane)
    choose_where(state.system.links, state.work.properties, chosen, variable, option)


@subroutine
def _fill_lanes(chain: Chain) -> None:
    chain.tally[COST] = 0
    for variable, option in enumerate(chain.genome):
        _set(chain, variable, option, 0, LANES)
        chain.tally[COST] += chain.state.prices[variable, option]
    store(chain.proposals.cost, 0, chain.tally[COST])


@subroutine
def _solve(chain: Chain, warm: bool, counts: bool) -> None:
    """Solve the lanes roughly, and go on to full precision if one promises a new best design."""
    state, (loadings, loops) = chain.state, chain.warm_start.shape
    for loading in range(loadings):
        for loop in range(loops):
            store(state.work.warm_start[loading], loop, chain.warm_start[loading, loop])
    for tolerance in (_ROUGH, PRECISE):
        violation = doubles(0)
        for loading in range(loadings):
            violation += find_margins(
                state.system,
                state.system.equipment,
                state.rows,
                state.work,
                loading,
                warm,
                tolerance,
                state.margins,
            )[0]
        store(state.tally, batch.VIOLATION, violation)
        store(chain.proposals.added_cost, 0, added_cost(state.system, state.work) / chain.unit)
        cheaper = _whole_costs(chain) < chain.tally[BEST_COST] - _CHEAPER
        if tolerance == PRECISE or not (counts and any_lane(cheaper & ~(violation > 0))):
            return
        warm = True


@subroutine
def _whole_costs(chain: Chain) -> Lanes:
    return load(chain.proposals.cost, 0) + load(chain.proposals.added_cost, 0)


@subroutine
def _keep_best(chain: Chain, edits: Ints) -> None:
    """The best is the cheapest feasible design or, until there is one, the least violating."""
    tally, best = chain.tally, _STAY
    for lane in range(LANES):
        cost = chain.proposals.cost[lane] + chain.proposals.added_cost[lane]
        violation = chain.state.tally[batch.VIOLATION, lane]
        if violation < tally[BEST_VIOLATION] or (
            violation == 0 and cost < tally[BEST_COST] - _CHEAPER
        ):
            best, tally[BEST_VIOLATION] = lane, violation
            tally[BEST_COST] = math.inf if violation else cost
    if best != _STAY:
        for variable, option in enumerate(chain.genome):
            chain.best[variable] = option
        carry_out(edits, best, chain.best)


@subroutine
def _learn(chain: Chain, ranges: OptionRanges, edits: Ints, walked: int) -> None:
    """Record the response of every lane that is one step from a design that was solved."""
    margins, violations = chain.state.margins, chain.state.tally[batch.VIOLATION]
    for number, edit in enumerate(edits):
        lane, direction = edit[FIRST_LANE], 1 if edit[NEW] > edit[OLD] else -1
        is_step = stepped(ranges, edit[VARIABLE], edit[OLD], direction) == edit[NEW]
        follows = number > 0 and edits[number - 1, FIRST_LANE] == lane
        leads = number + 1 < len(edits) and edits[number + 1, FIRST_LANE] == lane
        in_walk = 0 < lane < walked
        before = violations[lane - 1] if in_walk else chain.tally[VIOLATION]
        if follows or leads or not is_step or max(before, violations[lane]) >= -UNSOLVED:
            continue
        slot = claim(chain.responses, edit[VARIABLE], min(edit[OLD], edit[NEW]))
        change, added = chain.responses.change[slot], chain.proposals.added_cost
        earlier = added[lane - 1] if in_walk else chain.tally[ADDED_COST]
        chain.responses.added_cost[slot] = direction * (added[lane] - earlier)
        for row in range(len(margins)):
            last = margins[row, lane - 1] if in_walk else chain.margin.flat[row]
            change.flat[row] = margins[row, lane] - last
        if direction < 0:
            for block in range(len(change)):
                store(change, block, -load(change, block))


@subroutine
def _choose_lane(chain: Chain, walked: int, energy: float, temperature: float) -> int:
    """The furthest point of the walk that is about as good as forecast, or a better probe."""
    proposals, chosen = chain.proposals, _STAY
    rise = tolerated_rise(chain.stream, temperature)
    bar = energy + rise
    for lane in range(walked - 1, -1, -1):
        if proposals.energy[lane] < proposals.expected[lane] + rise:
            chosen, bar = lane, min(proposals.energy[lane], energy)
            break
    for lane in range(walked, LANES):
        if proposals.energy[lane] < bar:
            return lane
    return chosen


@subroutine
def _move_to(chain: Chain, edits: Ints, lane: int) -> None:
    state, (loadings, loops) = chain.state, chain.warm_start.shape
    carry_out(edits, lane, chain.genome)
    chain.tally[COST] = chain.proposals.cost[lane]
    chain.tally[ADDED_COST] = chain.proposals.added_cost[lane]
    chain.tally[VIOLATION] = state.tally[batch.VIOLATION, lane]
    for row in range(len(state.margins)):
        chain.margin.flat[row] = state.margins[row, lane]
    for loading in range(loadings):
        for loop in range(loops):
            chain.warm_start[loading, loop] = state.work.warm_start[loading, loop, lane]
