"""Seeded problems that mix everything a bound must cover, and are small enough to enumerate."""

from dataclasses import replace

import numpy as np

import pipesmith as ps
from pipesmith.heuristics.branch_and_bound.incumbent import Incumbent
from pipesmith.heuristics.branch_and_bound.proof import Proof
from pipesmith.heuristics.search.budget import Settings
from pipesmith.heuristics.search.run import Run
from pipesmith.hydraulics.defaults import with_defaults
from pipesmith.hydraulics.epanet.evaluator import EpanetEvaluator
from pipesmith.hydraulics.verdict import TOLERANCE
from pipesmith.problem import (
    Action,
    Cleaning,
    HeadLossLaw,
    Limits,
    LoadCase,
    NodeLimit,
    PipeLimit,
    PipeRule,
    Problem,
)
from pipesmith.problem.equipment import Tank
from tests.networks import all_genomes, catalogue, random_network
from tests.relaxed import moving_loadings

_MOST_DESIGNS = 800


def small_problem(seed):
    """Any law, up to three sources and three load cases, and each other feature by chance."""
    rng = np.random.default_rng([seed, 1])
    network = _network(seed, rng)
    sizes = catalogue(sorted(rng.choice([0.06, 0.1, 0.125, 0.15, 0.2, 0.3], 4, replace=False)))
    if rng.random() < 0.1:
        rated = (replace(size, pressure_class=rng.uniform(38, 70)) for size in sizes)
        sizes = replace(sizes, sizes=tuple(rated))
    junction = str(rng.choice([node.id for node in network.junctions]))
    limits = Limits(
        min_pressure=rng.uniform(15, 36),
        max_pressure=_sometimes(rng, rng.uniform(42, 55)),
        nodes={junction: NodeLimit(rng.uniform(10, 38))} if rng.random() < 0.3 else {},
        min_velocity=_sometimes(rng, rng.uniform(0.05, 0.3)),
        max_velocity=_sometimes(rng, rng.uniform(1.2, 2.5)),
        max_gradient=_sometimes(rng, rng.uniform(0.01, 0.04)),
    )
    cases = (
        LoadCase(),
        LoadCase("fire", 0.7, extra_demands={junction: 0.025}, limits=Limits(min_pressure=12)),
        LoadCase("repair", 0.4, closed=(network.pipes[len(network.junctions) - 1].id,)),
    )
    return Problem(
        network,
        sizes,
        limits,
        rules=_rules(network, rng),
        cases=cases[: rng.choice([1, 1, 2, 3])],
        max_size_step=_sometimes(rng, 1),
    )


def hilly_problem(seed):
    """The same, with tanks for sources, high ground without demand, and a pipe's own limits."""
    problem, rng = small_problem(seed), np.random.default_rng([seed, 2])
    nodes, tanks = list(problem.network.nodes), []
    for number, node in enumerate(nodes):
        if node.id in ("R1", "R2") and rng.random() < 0.7:
            nodes[number] = replace(node, elevation=node.head - 2, is_tank=True)
            tanks.append(Tank(node.id, 0, 4, rng.uniform(10, 30)))
        elif not (node.is_source or node.demand > 0) and rng.random() < 0.8:
            nodes[number] = replace(node, elevation=rng.uniform(35, 55))
    network = replace(problem.network, nodes=tuple(nodes), tanks=tuple(tanks))
    own = {str(rng.choice(list(network.pipe_index))): PipeLimit(0, rng.uniform(0.5, 2), np.inf)}
    limits = replace(problem.limits, pipes=_sometimes(rng, own) or {})
    return replace(problem, network=network, limits=limits)


def _sometimes(rng, value):
    return value if rng.random() < 0.12 else None


def _network(seed, rng):
    network = random_network(
        seed,
        junctions=int(rng.integers(3, 6)),
        loops=int(rng.integers(1, 3)),
        sources=int(rng.choice([1, 1, 2, 3])),
        law=list(HeadLossLaw)[seed % 3],
        minor_losses=rng.random() < 0.3,
    )
    nodes = list(network.nodes)
    for number, node in enumerate(nodes):
        if not node.is_source and number:
            factor = rng.choice([1, 0, -0.8, 0.002], p=[0.67, 0.13, 0.15, 0.05])
            nodes[number] = replace(node, demand=node.demand * factor)
        elif node.id in ("R1", "R2") and rng.random() < 0.5:  # low enough to receive water
            head = rng.uniform(32, 46)
            nodes[number] = replace(node, elevation=head, head=head)
    pipes = [replace(pipe, diameter=rng.choice([0.1, 0.15, 0.2])) for pipe in network.pipes]
    return replace(network, nodes=tuple(nodes), pipes=tuple(pipes))


def _rules(network, rng):
    rules, designs, pipes = [], 1, [str(p) for p in rng.permutation(list(network.pipe_index))]
    while pipes and designs * 6 <= _MOST_DESIGNS:
        pipe = pipes.pop()
        smoother = network.pipe(pipe).roughness * (1.2 if network.law == "H-W" else 0.8)
        renewal = (Action.KEEP, Action.CLEAN, Action.REPLACE)
        options, rule = [
            (4, PipeRule((pipe,))),
            (5, PipeRule((pipe,), optional=True)),
            (5, PipeRule((pipe,), (Action.KEEP, Action.DUPLICATE))),
            (6, PipeRule((pipe,), renewal, cleaning=Cleaning(9, smoother))),
            (4, PipeRule((pipe, *pipes[-1:]), same_size=True)),
        ][rng.choice(5, p=[0.4, 0.25, 0.2, 0.07, 0.08])]
        pipes = [other for other in pipes if other not in rule.pipes]
        rules.append(rule)
        designs *= options
    return tuple(rules)


def accepted_designs(problem):
    """The genomes that EPANET accepts within the tolerance of the final check, cheapest first."""
    genomes = all_genomes(problem)
    with EpanetEvaluator(with_defaults(problem)) as epanet:
        found = epanet.appraise(genomes, with_margins=True)
    order, worst = np.argsort(found.cost), found.margins.min(axis=1)
    passes = worst >= -TOLERANCE
    for near in np.flatnonzero(~passes & (worst > -0.02)) if problem.network.duration else ():
        # A margin there also counts how long the shortfall lasts.
        passes[near] = ps.check(problem, problem.space.design(genomes[near])).status == "feasible"
    return genomes[order[passes[order]]]


def least_accepted_cost(problem):
    with EpanetEvaluator(with_defaults(problem)) as epanet:
        return epanet.evaluate(accepted_designs(problem)[:1]).cost.min(initial=np.inf)


def prove_from_nothing(problem, workers=1, loadings=None, leaf_work=0, toll_free_work=0):
    """A finished run of the tree alone: it gets no design. By default it has tolls from the start,
    and enumerates no region."""
    with Run(problem, Settings(workers=workers)) as run:
        proof = Proof(
            run, Incumbent(run), loadings or moving_loadings(run.problem), leaf_work, toll_free_work
        )
        proof.grow(enough=lambda: False)
    return run
