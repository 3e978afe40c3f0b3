"""Checks the bound against EPANET's verdict on every design of seeded small networks.

Run it from the root of the repository: python -m scripts.bound_validity
"""

import argparse
import math
from collections import Counter

import numpy as np

from scripts import harness
from tests.small_problems import (
    hilly_problem,
    least_accepted_cost,
    prove_from_nothing,
    small_problem,
)


def traits_of(problem, run) -> list[str]:
    network = problem.network
    traits = {
        "anything": True,
        f"the {network.law} law": True,
        "several sources": len(network.sources) > 1,
        "a negative demand": any(node.demand < 0 for node in network.nodes),
        "tanks": bool(network.tanks),
        "a pressure floor": any(c.has_default_floor.any() for c in problem.criteria),
        "no feasible design": run.best_cost == math.inf,
    }
    if run.best_cost < math.inf:
        drawn = run.evaluator.solve(run.candidates[0].design[None]).demand[0]
        is_source = np.array([node.is_source for node in network.nodes])
        traits["a source that receives water"] = (drawn[:, is_source] > 1e-4).any()
    return [name for name, has in traits.items() if has] + [f.value for f in problem.features]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--seeds", type=int, default=300, help="how many networks")
    options = parser.parse_args()
    tried, exceeded, met = Counter(), Counter(), Counter()
    for seed in range(options.first, options.first + options.seeds):
        problem = (hilly_problem if seed % 2 else small_problem)(seed)
        least, run = least_accepted_cost(problem), prove_from_nothing(problem)
        traits = traits_of(problem, run)
        tried.update(traits)
        if math.isclose(run.lower_bound, least, rel_tol=1e-12):
            met.update(traits)
        else:
            print(f"seed {seed}: the bound is {run.lower_bound}, and the optimum {least}")
            exceeded.update(traits if run.lower_bound > least else ())
    harness.print_header("Networks with", "Count", "Bound above optimum", "Bound meets optimum")
    for trait, count in tried.most_common():
        harness.print_row(trait, count, exceeded[trait], met[trait])
    raise SystemExit(met != tried)


if __name__ == "__main__":
    main()
