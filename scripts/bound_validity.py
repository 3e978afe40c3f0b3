"""Checks the bound against EPANET's verdict on every design of seeded small networks.

Run it from the root of the repository: python -m scripts.bound_validity
"""

import argparse
import math
import warnings
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from pipesmith.hydraulics.defaults import with_defaults
from pipesmith.hydraulics.epanet.evaluator import EpanetEvaluator
from scripts import harness
from tests.relaxed import bound_after, bounds_around, is_above, spread_over
from tests.small_problems import accepted_designs, hilly_problem, prove_from_nothing, small_problem
from tests.small_systems import kinds_of, small_system

COLUMNS = "Count", "States checked", "States lost", "Bound above optimum", "Bound meets optimum"
REGIONS, LEAF_WORK = 4, 10**9


def problem_of(seed: int):
    """Half are gravity networks."""
    if seed % 2:
        return small_system(seed // 2), ["equipment", *kinds_of(seed // 2)]
    return (hilly_problem if seed % 4 else small_problem)(seed // 2), ["gravity alone"]


def traits_of(problem, accepted) -> list[str]:
    network = problem.network
    traits = {
        "anything": True,
        f"the {network.law} law": True,
        "several sources": len(network.sources) > 1,
        "a negative demand": any(node.demand < 0 for node in network.nodes),
        "tanks": bool(network.tanks),
        "tanks over a duration": bool(network.tanks and network.duration),
        "a pressure floor": any(c.has_default_floor.any() for c in problem.criteria),
        "no feasible design": not len(accepted),
    }
    if len(accepted):
        with EpanetEvaluator(problem) as epanet:
            drawn = epanet.solve(accepted[:1]).demand[0]
        traits["a source that receives water"] = (drawn[:, network.is_source] > 1e-4).any()
    return [name for name, has in traits.items() if has] + [f.value for f in problem.features]


def check(seed: int) -> tuple[set[str], list[int]]:
    """A network's traits, and what it adds to each column."""
    warnings.simplefilter("ignore")
    problem, kinds = problem_of(seed)
    accepted = accepted_designs(settled := with_defaults(problem))
    costs, bounds = bounds_around(settled, spread_over(accepted))
    least, lost = costs.min(initial=math.inf), is_above(bounds.max(axis=1), costs).sum()
    if problem.network.is_gravity:
        early = last = prove_from_nothing(problem).lower_bound
    else:
        early = bound_after(problem, REGIONS)
        last = prove_from_nothing(problem, leaf_work=LEAF_WORK).lower_bound
    above, meets = is_above(max(early, last), least), np.isclose(last, least, rtol=1e-6)
    if lost or above or not meets:
        print(f"seed {seed}: {lost} lost, bounds {early} and {last}, optimum {least}", flush=True)
    return {*traits_of(settled, accepted), *kinds}, [1, len(costs), lost, above, meets]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--seeds", type=int, default=600, help="how many networks")
    parser.add_argument("--workers", type=int, help="cores to use; all by default")
    options, sums = parser.parse_args(), defaultdict(Counter)
    with ProcessPoolExecutor(options.workers) as pool:
        for traits, row in pool.map(check, range(options.first, options.first + options.seeds)):
            for trait in traits:
                sums[trait].update(dict(zip(COLUMNS, map(int, row), strict=True)))
    harness.print_header("Networks with", *COLUMNS)
    for trait, row in sorted(sums.items(), key=lambda item: (-item[1]["Count"], item[0])):
        harness.print_row(trait, *(row[column] for column in COLUMNS))
    count, _, lost, above, meets = (sums["anything"][column] for column in COLUMNS)
    raise SystemExit(bool(lost or above or meets < count))


if __name__ == "__main__":
    main()
