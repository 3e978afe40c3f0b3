"""The default search for a layout and its sizes together."""

import numpy as np

from pipesmith.heuristics.layout.moves import propose
from pipesmith.heuristics.layout.polish import polish
from pipesmith.heuristics.layout.size_table import SizeTable
from pipesmith.heuristics.layout.space import LayoutSpace
from pipesmith.heuristics.layout.starts import first_designs
from pipesmith.heuristics.search.population import Moves, anneal_population
from pipesmith.heuristics.search.random_stream import stream_from
from pipesmith.heuristics.search.run import Run
from pipesmith.problem import Feature

_POLISHED_ABOVE = 50
"""Variables. With fewer, polishing gains nothing that would repay compiling a second search."""
_POLISHING_SHARE = 0.15


def search(run: Run) -> None:
    problem = run.problem
    if not len(problem.space.counts):
        run.evaluate(problem.space.largest[None])
        return
    layout = LayoutSpace.of(problem)
    sizes = SizeTable.of(problem, layout)
    starts = first_designs(problem.space, layout, sizes, run.start, run.rng)
    if not len(starts):
        run.notes.append(
            f"No {problem.layout} layout was found in which the pipes that share a size are built "
            "or left out together. Give some of them rules of their own."
        )
        return
    run.evaluate(starts)
    # A network with equipment cannot be parted from its file, and so from its other candidates.
    # Nor can rules, which may name any of them.
    is_plain = problem.features.isdisjoint({Feature.UTILITY, Feature.USER_RULES})
    polishes = is_plain and len(sizes.counts) > _POLISHED_ABOVE

    def moves_from(rng: np.random.Generator) -> Moves:
        stream = stream_from(rng)
        return lambda genomes, allowance: propose(layout, sizes, genomes, allowance, stream)

    with run.share(1 - _POLISHING_SHARE * polishes):
        anneal_population(run, moves_from, is_warm=run.start is not None)
    if polishes:
        polish(run)
