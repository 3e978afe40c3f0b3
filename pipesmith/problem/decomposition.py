"""A network as a looped core and the trees that hang from it (Zheng et al. 2014)."""

from dataclasses import dataclass

import numpy as np

from pipesmith.problem.arrays import Flags
from pipesmith.problem.equipment import Device
from pipesmith.problem.network import Pipe
from pipesmith.problem.problem import Problem
from pipesmith.problem.trees import Branch, Tree


@dataclass(frozen=True)
class Decomposition:
    """One tree for each pipe that leaves the core or a source, and the pipes of the core.

    A pipe that is always closed belongs to neither.
    """

    trees: tuple[Tree, ...]
    core: tuple[str, ...]

    @property
    def branches(self) -> tuple[Branch, ...]:
        return tuple(branch for tree in self.trees for branch in tree.branches)


def decompose(problem: Problem) -> Decomposition:
    """Peel off dead ends until none is left. No design changes the flows in what comes off."""
    return problem.derived(_peeled)


def _peeled(problem: Problem) -> Decomposition:
    network, space = problem.network, problem.space
    always, ever = np.ones_like(space.closed), np.zeros_like(space.closed)
    for loading in problem.loadings:
        always &= loading.closed
        ever |= loading.closed
    may_flow = {network.pipes[pipe].id for pipe in space.pipe_of[~always]}
    may_close = {network.pipes[pipe].id for pipe in space.pipe_of[ever]}
    core = {pipe.id: pipe for pipe in network.pipes if pipe.id in may_flow}
    around: dict[str, set[str]] = {node: set() for node in network.node_index}
    links: list[Pipe | Device] = [*core.values(), *network.devices]
    for link in links:
        around[link.start].add(link.id)
        around[link.end].add(link.id)

    peeled = []
    waiting = [node.id for node in reversed(network.junctions)]
    while waiting:
        node = waiting.pop()
        if len(around[node]) != 1 or network.node(node).is_source:
            continue
        (last,) = around[node]
        if last in core and last not in may_close:
            pipe = core.pop(last)
            parent = pipe.start if pipe.end == node else pipe.end
            around[node].clear()
            around[parent].remove(last)
            peeled.append(Branch(last, parent, node))
            waiting.append(parent)

    trees: list[list[Branch]] = []
    tree_of: dict[str, list[Branch]] = {}
    for branch in reversed(peeled):
        if (tree := tree_of.get(branch.parent)) is None:
            trees.append(tree := [])
        tree.append(branch)
        tree_of[branch.node] = tree
    trees.sort(key=lambda tree: network.pipe_index[tree[0].pipe])
    return Decomposition(tuple(Tree(tree[0].parent, tuple(tree)) for tree in trees), tuple(core))


def in_core(problem: Problem) -> Flags:
    """By pipe: whether it belongs to the core."""
    core = set(decompose(problem).core)
    return np.array([pipe.id in core for pipe in problem.network.pipes], dtype=bool)
