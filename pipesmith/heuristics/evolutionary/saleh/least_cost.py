"""Chapter 4: the cheapest layout and sizes, by minimising cost and infeasibility together.

    infeasibility = LIM + HIM = Σ max(0, R_required - R) + Σ max(0, H_required - H)

R is a junction's number of independent routes, and a junction that is cut off has zero pressure.
Any other limit of the problem adds to HIM. The thesis leaves it to cost to rid a branched design of
loops; here each loop adds 1 to LIM, so that the design with no infeasibility is always a tree.
"""

from collections import deque
from collections.abc import Iterator

import numpy as np

from pipesmith.errors import InputError
from pipesmith.heuristics.evolutionary.saleh.coding import Coding, Spare
from pipesmith.heuristics.evolutionary.saleh.nsga import POPULATION, Generation, Population, evolve
from pipesmith.heuristics.layout.space import LayoutSpace
from pipesmith.heuristics.search.run import Run
from pipesmith.problem import Floats, Ints


def search(run: Run, *, population: Population = POPULATION) -> None:
    deque(generations(run, population), maxlen=0)


def generations(run: Run, population: int = POPULATION) -> Iterator[Generation]:
    if run.problem.layout is None:
        raise InputError("thesis-layout chooses a layout. Give one: --layout branched or looped.")
    coding, shape = Coding(run.problem.space, Spare.LEAST), LayoutSpace.of(run.problem)

    def objectives(codes: Ints) -> Floats:
        # `run.evaluate` would take a design that breaks the layout for a feasible one.
        with run.affording(codes) as affordable:
            genomes = coding.genomes(affordable)
            cost, deficit = run.evaluator.evaluate(genomes)
            infeasibility = shape.faults(genomes) + deficit
            run.spend(len(genomes))
            run.offer_best(genomes, cost, infeasibility)
        return np.column_stack([cost, infeasibility])

    return evolve(run, coding, objectives, population)
