"""Redesigns the trees that hang from a design's loops exactly, for the heads at their roots."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from pipesmith.heuristics.search.run import Run
from pipesmith.heuristics.sizing.annealing.annealer import Finding
from pipesmith.numerics.choice_tables import TableTooLargeError, assemble, table_of, tree_losses
from pipesmith.problem.decomposition import decompose

_PIPES = range(3, 300)
"""Annealing misses nothing on a smaller tree, and a larger one takes long to tabulate."""


def tree_redesigner(run: Run) -> Callable[[list[Finding]], None]:
    """A function that offers each finding again, with the best trees that its loops can serve."""
    problem, tables = run.problem, []
    trees = [tree for tree in decompose(problem).trees if len(tree.pipes) in _PIPES]
    if trees and len(problem.loadings) == 1:
        losses = tree_losses(problem)
        for tree in trees:
            with suppress(TableTooLargeError):
                tables.append(table_of(problem, tree, losses, [0], run.checkpoint))

    def redesign(findings: list[Finding]) -> None:
        if tables and run.evaluations_left >= 2 * len(findings):
            genomes = np.array([finding.genome for finding in findings])
            heads = run.evaluator.solve(genomes).head
            run.spend(len(genomes))
            run.evaluate(assemble(tables, genomes, heads))

    return redesign
