"""The proven optimum of a branched network, whose flows no design can change."""

import math

import numpy as np

from pipesmith.heuristics.search.run import Run
from pipesmith.hydraulics.clock import CLOCK
from pipesmith.hydraulics.epanet.evaluator import EpanetEvaluator
from pipesmith.numerics.choice_tables import TableTooLargeError, table_of, tree_losses
from pipesmith.numerics.losses import Losses, by_variable
from pipesmith.problem import Feature, Ints, Problem
from pipesmith.problem.decomposition import decompose
from pipesmith.problem.features import IN_ALGEBRA
from pipesmith.problem.problem import has_added_costs

_GAP = 5e-5
_PATIENCE = 300.0
"""Seconds for the binary model, when the user sets no limit."""
_DESCENT_EFFORT = 2e7
_ROUNDING = 1e-5
"""The violation, in metres, that EPANET may find in a design that is exactly at its limits."""


def applies(problem: Problem) -> bool:
    """Whether this is a gravity network with one path from a source to each junction.

    Its rules must be linear, and read no flow that the binary model lacks.
    """
    if extension := problem.extension:
        twins = problem.space.twin_ids
        flows = {probe.element for probe in extension.probes if probe.quantity == "flow"}
        if not (extension.is_linear and flows.isdisjoint((*twins, *twins.values()))):
            return False
    return problem.features - {Feature.USER_RULES} <= IN_ALGEBRA and not decompose(problem).core


def is_solved(run: Run) -> bool:
    return run.is_settled(_GAP)


def search(run: Run) -> None:
    """Solve by choice tables if that is enough, and else by the binary model.

    The tables take the minimum pressures of the heaviest loading, and size each pipe on its own.
    That relaxes the problem, so their optimum is a lower bound, and the answer if it is feasible.
    """
    problem = run.problem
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
        if is_open and (genome := _by_binary_model(run, losses)) is not None:
            offer(genome)
        if run.lower_bound == math.inf and not run.exhausted:
            offer(_nearly_feasible(run, losses))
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


def _by_binary_model(run: Run, losses: Losses) -> Ints | None:
    with CLOCK.paused():
        from pipesmith.model.binary_milp import binary_milp_at
        from pipesmith.model.components.user_rules import add_user_rules
        from pipesmith.model.designs import design_from
        from pipesmith.model.solving import SolverStatus

    model = binary_milp_at(run.problem, losses)
    add_user_rules(model, run.problem.extension)
    seconds = run.seconds_left if run.settings.time_limit else _PATIENCE
    solution = run.solve(model, time_limit=seconds, gap=_GAP)
    if solution.status is SolverStatus.INFEASIBLE:
        run.prove(math.inf)
    elif solution.bound is not None:
        run.prove(solution.bound)
    return run.problem.space.genome(design_from(model)) if solution.found else None
