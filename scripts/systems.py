"""Designs whole systems with default settings, and prints the tables of docs/systems.md.

Plain EPANET runs each `design.inp` again, and its own energy report is set beside ours.
"""

import itertools
import statistics
import sys
import tempfile
import warnings
from pathlib import Path

import harness
import numpy as np
import sources
import system_problems

import pipesmith as ps
from pipesmith.files.rules_file import read_rules
from pipesmith.hydraulics.epanet.evaluator import EpanetEvaluator
from pipesmith.hydraulics.verdict import TOLERANCE
from tests import systems as towns
from tests.plain import run_plainly

BENCHMARKS = {
    "anytown-schedule-1": (30, 10, 3900.25),
    "anytown-schedule-2": (30, 10, 3606.83),
    "anytown-schedule-3": (30, 10, 3575.54),
    "anytown": (600, 3, 10_310_000),
    "anytown-strict": (600, 1, 10_310_000),
    "d-town": (900, 1, 338_840),
}
"""Seconds, seeds and the cost to reach."""
TOWNS, TOWN_SECONDS = 10, 10


def load(folder: Path, name: str) -> ps.Problem:
    system_problems.WRITERS[name](folder)
    with warnings.catch_warnings(action="ignore"):  # that some junctions have no minimum
        problem = ps.load(folder / f"{name}.toml")
    rules = folder / f"{name}.py"
    for rule in read_rules(str(rules))[1] if rules.exists() else ():
        problem = problem.extended(rule)
    return problem


def enumerated_optimum(problem: ps.Problem) -> float:
    genomes = np.array(list(itertools.product(*map(range, problem.space.counts))))
    with EpanetEvaluator(problem) as epanet:
        found = epanet.appraise(genomes, with_margins=True)
    return found.cost[found.margins.min(axis=1) >= -TOLERANCE].min()


def print_towns(options) -> None:
    """With a limit on evaluations that is too low for the search to solve every design, too."""
    harness.print_header("Town", "Designs", "Enumeration", "In 10 s", "Seconds")
    for seed in range(options.seeds or TOWNS):
        problem = towns.whole_town(seed)
        result = ps.design(
            problem, time_limit=TOWN_SECONDS * options.time_scale, workers=options.workers
        )
        costs = map(harness.money, (enumerated_optimum(problem), result.cost))
        harness.print_row(seed, f"{problem.space.counts.prod():,}", *costs, f"{result.seconds:.1f}")


def print_benchmark(folder: Path, name: str, options) -> None:
    (seconds, seeds, target), problem = BENCHMARKS[name], load(folder, name)
    results = [
        ps.design(
            problem, seed=seed, time_limit=seconds * options.time_scale, workers=options.workers
        )
        for seed in range(options.seeds or seeds)
    ]
    costs = [result.cost or np.inf for result in results]
    best = results[np.argmin(costs)]
    firsts = [
        next((p.seconds for p in r.history if (p.cost or np.inf) <= target), None) for r in results
    ]
    reached = [first for first, cost in zip(firsts, costs, strict=True) if cost <= target]
    plain = sum(cost for *_, cost in run_plainly(best.check.inp, folder).pumps.values())
    harness.print_row(
        *(name, f"{seconds * options.time_scale:g}"),
        *(f"{cost:,.2f}" for cost in (target, min(costs), max(costs))),
        f"{len(reached)} of {len(results)}",
        f"{statistics.median(reached):.1f}" if reached and all(reached) else "",
        f"{plain / best.check.energy.cost - 1:+.4%}",
    )
    print(best, file=sys.stderr)
    if options.out:
        best.save(options.out / name)


def main() -> None:
    parser = harness.parser(__doc__, ["towns", *BENCHMARKS])
    parser.add_argument("--out", type=Path, help="a folder for each benchmark's best result")
    options = parser.parse_args()
    if "towns" in options.names:
        print_towns(options)
    if names := [name for name in options.names if name != "towns"]:
        harness.print_header(
            *("Benchmark", "Limit, s", "Target", "Best", "Worst", "Reached", "After, s"),
            "Plain EPANET's energy",
        )
        with tempfile.TemporaryDirectory() as folder:
            for name in names:
                with sources.skipping(name):
                    print_benchmark(Path(folder), name, options)


if __name__ == "__main__":
    main()
