"""Seeded random problems, and the exhaustive search that gives their true optima."""

import itertools
from pathlib import Path

import numpy as np
import pytest

from pipesmith.problem import Catalogue, HeadLossLaw, Limits, Network, Node, Pipe, Problem, Size

SHARED = Path(__file__).parents[2] / "shared"
needs_shared = pytest.mark.skipif(
    not SHARED.is_dir(), reason="the public files in ../shared are not part of the project"
)

ROUGHNESS = {
    HeadLossLaw.HAZEN_WILLIAMS: (90, 140),
    HeadLossLaw.DARCY_WEISBACH: (1e-5, 1e-3),
    HeadLossLaw.CHEZY_MANNING: (0.010, 0.015),
}


def random_network(
    seed, junctions=4, loops=1, sources=1, law=HeadLossLaw.HAZEN_WILLIAMS, minor_losses=False
):
    """A connected network of `junctions + sources - 1 + loops` pipes that draws about 60 L/s."""
    rng = np.random.default_rng(seed)
    nodes = [
        Node(f"J{n}", rng.uniform(0, 10), rng.uniform(0.2, 1.8) * 0.06 / junctions)
        for n in range(junctions)
    ]
    ends = [(f"J{rng.integers(max(n - 4, 0), n)}", f"J{n}") for n in range(1, junctions)]
    ends += [tuple(f"J{n}" for n in rng.choice(junctions, 2, replace=False)) for _ in range(loops)]
    for n in range(sources):
        head = rng.uniform(50, 56)
        nodes.append(Node(f"R{n}", head, head=head))
        ends.append((f"R{n}", f"J{rng.integers(junctions) if n else 0}"))
    pipes = [
        Pipe(
            f"P{n}",
            *(pair if rng.random() < 0.5 else pair[::-1]),
            length=rng.uniform(200, 900),
            diameter=0.2,
            roughness=rng.uniform(*ROUGHNESS[law]),
            minor_loss=rng.uniform(0, 8) if minor_losses else 0.0,
        )
        for n, pair in enumerate(ends)
    ]
    return Network(tuple(nodes), tuple(pipes), law=law)


def catalogue(diameters=(0.1, 0.15, 0.2, 0.3), **options):
    return Catalogue(tuple(Size(d, round(900 * d**1.5, 2)) for d in diameters), **options)


def random_problem(seed, **shape):
    return Problem(random_network(seed, **shape), catalogue(), Limits(min_pressure=25))


def all_genomes(problem):
    return np.array(list(itertools.product(*map(range, problem.space.counts))), dtype=np.int64)


def enumerated_optimum(problem, genomes=None):
    """The least cost that EPANET finds feasible among these or all designs; infinite if none."""
    from pipesmith.hydraulics.defaults import with_defaults
    from pipesmith.hydraulics.epanet.evaluator import EpanetEvaluator

    genomes = all_genomes(problem) if genomes is None else genomes
    genomes = genomes[np.argsort(problem.space.cost_of(genomes))]
    with EpanetEvaluator(with_defaults(problem)) as epanet:
        for first in range(0, len(genomes), 256):
            cost, violation = epanet.evaluate(genomes[first : first + 256])
            if (violation == 0).any():
                return cost[violation == 0].min()
    return np.inf
