"""Advances a chain: plan a round, solve it exactly, learn from it, and move to one of its lanes."""

import math

from pipesmith.heuristics.annealing.chain import (
    BEST_COST,
    BEST_VIOLATION,
    COST,
    STRIDE,
    VIOLATION,
    Chain,
)
from pipesmith.heuristics.annealing.chance import tolerated_rise
from pipesmith.heuristics.annealing.moves import Freedom
from pipesmith.heuristics.annealing.penalty import lane_penalties, penalty_of, steer
from pipesmith.heuristics.annealing.plan import (
    FIRST_LANE,
    NEW,
    OLD,
    STOP_LANE,
    VARIABLE,
    carry_out,
)
from pipesmith.heuristics.annealing.responses import claim
from pipesmith.heuristics.annealing.schedule import Schedule, climate_at
from pipesmith.heuristics.annealing.walk import plan_round
from pipesmith.hydraulics.compiled import compiled, subroutine
from pipesmith.hydraulics.evaluator import UNSOLVED
from pipesmith.hydraulics.kernel import batch
from pipesmith.hydraulics.kernel.lanes import LANES, any_lane, doubles, load, store
from pipesmith.hydraulics.kernel.margins import find_margins
from pipesmith.hydraulics.kernel.newton import PRECISE
from pipesmith.hydraulics.kernel.system import choose_where
from pipesmith.problem import Ints

_STAY = -1
_CHEAPER = 1e-9
_ROUGH = 1e-2
"""Newton's tolerance, in metres, for all designs but those that may be the best so far."""
_AWAY = 0.3
"""Designs count only after this share of a cycle, or its start would often be its result."""


@compiled
def advance(
    chain: Chain, freedom: Freedom, schedule: Schedule, span: tuple[float, float], rounds: int
) -> None:
    """Run a span of a cycle. Its very first round settles on the chain's given genome."""
    plan, tally = chain.plan, chain.tally
    for number in range(rounds):
        progress = span[0] + (span[1] - span[0]) * number / rounds
        climate, settling = climate_at(schedule, progress), progress == 0
        if settling:
            _fill_lanes(chain)
            penalty, walked, edited = math.inf, 0, 0
        else:
            penalty = penalty_of(chain.margin, chain.weight, climate.softness)
            walked, edited = plan_round(chain, freedom, climate, penalty)
        edits = plan.edits[:edited]
        for edit in edits:
            _set(chain, edit[VARIABLE], edit[NEW], edit[FIRST_LANE], edit[STOP_LANE])
        _solve(chain, not settling, progress >= _AWAY)
        if progress >= _AWAY:
            _keep_best(chain, edits)
        _learn(chain, edits, walked)
        penalties = lane_penalties(chain.bench.margins, chain.weight, climate.softness)
        store(plan.energy, 0, load(plan.cost, 0) + penalties)
        lane = _choose_lane(chain, walked, tally[COST] + penalty, climate.temperature)
        if lane != _STAY:
            _move_to(chain, edits, lane)
        for edit in edits:
            _set(chain, edit[VARIABLE], chain.genome[edit[VARIABLE]], 0, LANES)
        tally[STRIDE] += 0.05 * ((lane + 1 if lane < walked else 0) - tally[STRIDE])
        steer(chain.weight, chain.emphasis, chain.margin, climate)


@subroutine
def _set(chain: Chain, variable: int, option: int, first_lane: int, stop_lane: int) -> None:
    lanes, bench = load(chain.plan.lane_numbers, 0), chain.bench
    chosen = (lanes > first_lane - 1) & (lanes < stop_lane)
    choose_where(bench.system.links, bench.work.properties, chosen, variable, option)


@subroutine
def _fill_lanes(chain: Chain) -> None:
    chain.tally[COST] = 0
    for variable, option in enumerate(chain.genome):
        _set(chain, variable, option, 0, LANES)
        chain.tally[COST] += chain.bench.prices[variable, option]
    store(chain.plan.cost, 0, chain.tally[COST])


@subroutine
def _solve(chain: Chain, warm: bool, counts: bool) -> None:
    """Solve the lanes roughly, and go on to full precision if one promises a new best design."""
    bench, (loadings, loops) = chain.bench, chain.warm_start.shape
    for loading in range(loadings):
        for loop in range(loops):
            store(bench.work.warm_start[loading], loop, chain.warm_start[loading, loop])
    cheaper = load(chain.plan.cost, 0) < chain.tally[BEST_COST] * (1 - _CHEAPER)
    for tolerance in (_ROUGH, PRECISE):
        violation = doubles(0)
        for loading in range(loadings):
            violation += find_margins(
                bench.system,
                bench.system.equipment,
                bench.rows,
                bench.work,
                loading,
                warm,
                tolerance,
                bench.margins,
            )[0]
        store(bench.tally, batch.VIOLATION, violation)
        if tolerance == PRECISE or not (counts and any_lane(cheaper & ~(violation > 0))):
            return
        warm = True


@subroutine
def _keep_best(chain: Chain, edits: Ints) -> None:
    """The best is the cheapest feasible design or, until there is one, the least violating."""
    tally, best = chain.tally, _STAY
    for lane in range(LANES):
        cost, violation = chain.plan.cost[lane], chain.bench.tally[batch.VIOLATION, lane]
        if violation < tally[BEST_VIOLATION] or (
            violation == 0 and cost < tally[BEST_COST] * (1 - _CHEAPER)
        ):
            best, tally[BEST_VIOLATION] = lane, violation
            tally[BEST_COST] = math.inf if violation else cost
    if best != _STAY:
        for variable, option in enumerate(chain.genome):
            chain.best[variable] = option
        carry_out(edits, best, chain.best)


@subroutine
def _learn(chain: Chain, edits: Ints, walked: int) -> None:
    """Record the response of every lane that is one step from a design that was solved."""
    margins, violations = chain.bench.margins, chain.bench.tally[batch.VIOLATION]
    for number, edit in enumerate(edits):
        lane, direction = edit[FIRST_LANE], edit[NEW] - edit[OLD]
        follows = number > 0 and edits[number - 1, FIRST_LANE] == lane
        leads = number + 1 < len(edits) and edits[number + 1, FIRST_LANE] == lane
        in_walk = 0 < lane < walked
        before = violations[lane - 1] if in_walk else chain.tally[VIOLATION]
        if follows or leads or abs(direction) != 1 or max(before, violations[lane]) >= -UNSOLVED:
            continue
        slot = claim(chain.responses, edit[VARIABLE], min(edit[OLD], edit[NEW]))
        change = chain.responses.change[slot]
        for row in range(len(margins)):
            earlier = margins[row, lane - 1] if in_walk else chain.margin.flat[row]
            change.flat[row] = margins[row, lane] - earlier
        if direction < 0:
            for block in range(len(change)):
                store(change, block, -load(change, block))


@subroutine
def _choose_lane(chain: Chain, walked: int, energy: float, temperature: float) -> int:
    """The furthest point of the walk that is about as good as forecast, or a better probe."""
    plan, chosen = chain.plan, _STAY
    rise = tolerated_rise(chain.dice, temperature)
    bar = energy + rise
    for lane in range(walked - 1, -1, -1):
        if plan.energy[lane] < plan.expected[lane] + rise:
            chosen, bar = lane, min(plan.energy[lane], energy)
            break
    for lane in range(walked, LANES):
        if plan.energy[lane] < bar:
            return lane
    return chosen


@subroutine
def _move_to(chain: Chain, edits: Ints, lane: int) -> None:
    bench, (loadings, loops) = chain.bench, chain.warm_start.shape
    carry_out(edits, lane, chain.genome)
    chain.tally[COST] = chain.plan.cost[lane]
    chain.tally[VIOLATION] = bench.tally[batch.VIOLATION, lane]
    for row in range(len(bench.margins)):
        chain.margin.flat[row] = bench.margins[row, lane]
    for loading in range(loadings):
        for loop in range(loops):
            chain.warm_start[loading, loop] = bench.work.warm_start[loading, loop, lane]
