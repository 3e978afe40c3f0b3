"""What the outages of a problem cut off, for the user to be told."""

from typing import NamedTuple

import numpy as np

from pipesmith.problem.loading import demand_in
from pipesmith.problem.problem import Problem, with_cases
from pipesmith.problem.requirements import LoadCase

_NAMED = 50


class CutOff(NamedTuple):
    """An outage, and how many junctions no design can reach in it.

    `junctions` names the first 50. `demand` is the sum of their highest demands, in m³/s.
    """

    case: str
    junction_count: int
    demand: float
    junctions: tuple[str, ...]


class CutOffs(NamedTuple):
    """The `outages`, greatest demand first. `by_node` has the one that cuts off least beside it."""

    outages: tuple[CutOff, ...]
    by_node: list[str]


def cut_offs(problem: Problem) -> CutOffs:
    return problem.derived(_survey)


def _survey(problem: Problem) -> CutOffs:
    network, found = problem.network, []
    nearest, fewest = np.full(len(network.nodes), "", object), np.full(len(network.nodes), np.inf)
    outages = [case for case in problem.cases if case.outage]
    if not outages:
        return CutOffs((), nearest.tolist())
    always = with_cases(problem, [LoadCase(outage=True)]).criteria[0].cut_off
    for case, criteria in zip(outages, with_cases(problem, outages).criteria, strict=True):
        if len(criteria.cut_off) > len(always):
            nodes = np.setdiff1d(criteria.cut_off, always, assume_unique=True)
            demand = demand_in(network, case, network.highest_demands)[nodes].clip(min=0).sum()
            names = tuple(network.nodes[node].id for node in nodes[:_NAMED])
            found.append(CutOff(case.name, len(nodes), float(demand), names))
            closer = nodes[fewest[nodes] > len(nodes)]
            nearest[closer], fewest[closer] = case.name, len(nodes)
    return CutOffs(tuple(sorted(found, key=lambda outage: -outage.demand)), nearest.tolist())
