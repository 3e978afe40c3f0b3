"""The proven optimum of a branched network, whose flows no design can change."""

import math
from typing import Any

import numpy as np

from pipesmith.heuristics.search.run import Run
from pipesmith.hydraulics.clock import CLOCK
from pipesmith.hydraulics.epanet.evaluator import EpanetEvaluator
from pipesmith.hydraulics.verdict import TOLERANCE
from pipesmith.numerics.choice_tables import TableTooLargeError, table_of, tree_losses
from pipesmith.numerics.coverage import WHOLE_SYSTEM, refusal_of
from pipesmith.numerics.flows import flows_from
from pipesmith.numerics.losses import Losses, by_variable, losses_at
from pipesmith.problem import Feature, Ints, Problem
from pipesmith.problem.decomposition import decompose, decompose_links
from pipesmith.problem.features import IN_ALGEBRA
from pipesmith.problem.problem import has_added_costs

_GAP, _FINE_GAP = 5e-5, 1e-5
_ROUNDS = 10
_PATIENCE = 300.0
"""Seconds for the binary model, when the user sets no limit."""
_DESCENT_EFFORT = 2e7
_ROUNDING = 1e-5
"""The violation, in metres, that EPANET may find in a design that is exactly at its limits."""


def applies(problem: Problem) -> bool:
    """Whether there is one path from a source to each junction, and the binary model is exact.

    The network has only pipes, or else it is steady, and equipment or energy is at stake. Its
    rules must be linear, and read no flow that the binary model lacks.
    """
    if extension := problem.extension:
        twins = problem.space.twin_ids
        flows = {probe.element for probe in extension.probes if probe.quantity == "flow"}
        if not (extension.is_linear and flows.isdisjoint((*twins, *twins.values()))):
            return False
    beyond = problem.features - IN_ALGEBRA - {Feature.USER_RULES}
    if not beyond:
        return not decompose(problem).core
    is_stated = bool(beyond - {Feature.UTILITY}) and beyond <= WHOLE_SYSTEM | {Feature.UTILITY}
    return is_stated and not (refusal_of(problem) or decompose_links(problem).core)


def is_solved(run: Run) -> bool:
    return run.is_settled(_GAP)


def search(run: Run, rounds: int = _ROUNDS) -> None:
    """Solve by choice tables if that is enough, and else by the binary model.

    The tables take the minimum pressures of the heaviest loading, and size each pipe on its own.
    That relaxes the problem, so their optimum is a lower bound, and the answer if it is feasible.

    Args:
        rounds: With pumps, valves or tanks, the most designs that EPANET may reject.
    """
    problem = run.problem
    if not problem.network.is_gravity:
        _search_pumped(run, rounds)
        return
    losses = tree_losses(problem)
    # EPANET judges the few designs here, which spares a branched network the compiler.
    with EpanetEvaluator(problem) as epanet:

        def offer(genome: Ints) -> None:
            cost, violation = (float(score[0]) for score in epanet.evaluate(genome[None]))
            run.spend(1)
            run.offer(genome, violation if violation > _ROUNDING else 0.0, cost)

        offer(problem.space.largest if run.start is None else run.start)
        genome, bound = _by_tables(run, losses)
        if bound is not None and (bound == math.inf or not has_added_costs(problem)):
            run.prove(bound)
        if genome is not None and not run.exhausted:
            offer(genome)
        is_open = not (is_solved(run) or run.exhausted)
        if is_open and (genome := _solved(run, _binary_model(run, losses))) is not None:
            offer(genome)
        if run.lower_bound == math.inf and not run.exhausted:
            offer(_nearly_feasible(run, losses))
            _lessen_violation(run, epanet)


def _search_pumped(run: Run, rounds: int) -> None:
    """No design changes the flows, so the binary model is exact, and proves its optimum.

    But where no water flows, EPANET shuts a reducing valve in some designs, and lets the pressure
    creep past it. A design that it rejects is ruled out, and the model is solved again.
    """
    with CLOCK.paused():
        from pipesmith.model.binary_milp import rule_out_solution

    problem = run.problem
    with EpanetEvaluator(problem) as epanet:

        def is_accepted(genome: Ints) -> bool:
            cost, violation = (float(score[0]) for score in epanet.evaluate(genome[None]))
            run.spend(1)
            run.offer(genome, violation * (violation > TOLERANCE), cost)
            return violation <= TOLERANCE

        is_accepted(problem.space.largest if run.start is None else run.start)
        model = _binary_model(run, losses_at(problem, flows_from(problem, None)))
        for _ in range(rounds):
            run.ensure_budget()
            if (genome := _solved(run, model, _FINE_GAP)) is None or is_accepted(genome):
                break
            rule_out_solution(model)
        if run.lower_bound == math.inf and problem.equipment:
            _lessen_violation(run, epanet)


def _by_tables(run: Run, losses: Losses) -> tuple[Ints | None, float | None]:
    """The design and the lower bound, where there is one."""
    problem, space = run.problem, run.problem.space
    heaviest = int(np.abs(losses.flow).sum(axis=1).argmax())
    source_head = problem.loadings[heaviest].head

    # A pipe in no tree is always closed, and takes its cheapest option.
    genome: Ints = space.cost.argmin(axis=1)
    trees = decompose(problem).trees
    in_trees = {pipe for tree in trees for pipe in tree.pipes}
    bound = sum(
        problem.network.pipe(pipe).length * min(option.unit_cost for option in variable.options)
        for variable in space.variables
        for pipe in variable.pipes
        if pipe not in in_trees
    )
    for tree in trees:
        try:
            table = table_of(problem, tree, losses, [heaviest], run.checkpoint)
        except TableTooLargeError:
            return None, None
        if not len(table):
            return None, math.inf
        row = table.cheapest(source_head[None, [problem.network.node_index[tree.root]]])
        table.write(genome[None], row)
        bound += float(table.cost[row[0]])
    return genome, bound


def _nearly_feasible(run: Run, losses: Losses) -> Ints:
    """A design that breaks few limits, to show which are to blame.

    A pipe that no option suits takes the narrowest that is not too fast, or else the widest.
    """
    space, allowed = run.problem.space, losses.allowed.copy()
    last = np.append(space.largest, 0)[space.variable[: len(allowed)]]
    for pipe in np.flatnonzero(~allowed.any(axis=1)):
        carries = (losses.spare_flow[:, pipe] >= 0).all(axis=0) & (space.diameter[pipe] > 0)
        allowed[pipe, min(carries.argmax(), last[pipe]) if carries.any() else last[pipe]] = True
    genome, _ = _by_tables(run, losses._replace(allowed=allowed))
    widest = space.width - 1 - by_variable(run.problem.space, allowed)[:, ::-1].argmax(axis=1)
    return np.minimum(widest, space.largest) if genome is None else genome


def _lessen_violation(run: Run, epanet: EpanetEvaluator) -> None:
    """Steepest descent by single steps, on a small network."""
    space = run.problem.space
    count = len(space.counts)
    for _ in range(count and int(_DESCENT_EFFORT / epanet.effort / (2 * count))):
        if run.evaluations_left < 2 * count or run.exhausted:
            return
        before, step = run.candidates[0].violation, np.eye(count, dtype=np.int64)
        genomes = np.clip(run.best_genome + np.vstack([step, -step]), 0, space.largest)
        run.offer_best(genomes, *epanet.evaluate(genomes))
        run.spend(len(genomes))
        if run.candidates[0].violation >= before:
            return


def _binary_model(run: Run, losses: Losses) -> Any:
    with CLOCK.paused():
        from pipesmith.model.binary_milp import binary_milp_at
        from pipesmith.model.components.user_rules import add_user_rules

    model = binary_milp_at(run.problem, losses)
    add_user_rules(model, run.problem.extension)
    return model


def _solved(run: Run, model: Any, gap: float = _GAP) -> Ints | None:
    from pipesmith.model.designs import design_from
    from pipesmith.model.solving import SolverStatus

    seconds = run.seconds_left if run.settings.time_limit else _PATIENCE
    solution = run.solve(model, time_limit=seconds, gap=gap)
    if solution.status is SolverStatus.INFEASIBLE:
        run.prove(math.inf)
    elif solution.bound is not None:
        run.prove(solution.bound)
    return run.problem.space.genome(design_from(model)) if solution.found else None
