"""Designs public benchmarks and other people's models, and prints a table for the manual.

A model's reference is the cost of its present pipes. problems.py gives it prices and limits.

Those are 16 diameters of 50 to 1,000 mm, at 20 + 0.02 d^1.5 a metre for d in millimetres. The
search's speed is the whole run's time on each core over its evaluations. EPANET is held open, and
solves designs near the result at the file's accuracy.
"""

import math
import time

import harness
import numpy as np
import problems
from plain_epanet import PlainEpanet

import pipesmith as ps

BENCHMARKS = {"two-reservoir": 1_750_103, "goyang": 177_010, "bakryan": 903_620}
"""The cheapest point of each front of Wang, Guidolin, Savic and Kapelan (2015)."""
EQUIPPED = {"zhi-jiang-tank": 7_064_783, "balerma-prv": 1_920_432, "kl-pump": 7_872_320}
"""The median of each plain network in docs/benchmarks.md."""
SECONDS = dict.fromkeys(BENCHMARKS, 5) | {"c-town": 120, "ky4": 120}
USUAL_SECONDS, SEEDS = 30, 5
YARDSTICK_SECONDS = 2


def epanet_seconds(result: ps.Result) -> float:
    """For one design near a result, in the fastest of several batches."""
    space, times = result.problem.space, []
    near = harness.near(space, space.genome(result.examined), 8, np.random.default_rng(0))
    with PlainEpanet(result.problem) as epanet:
        diameters = epanet.diameters(near)
        while sum(times) < YARDSTICK_SECONDS:
            began = time.perf_counter()
            epanet.simulate(diameters)
            times.append(time.perf_counter() - began)
    return min(times) / len(near)


def main() -> None:
    options = harness.parser(__doc__, [*BENCHMARKS, *EQUIPPED, *problems.MODELS]).parse_args()
    harness.print_header(
        *("Network", "Pipes", "Limit, s", "Reference", "Best", "Median", "Worst", "Spread"),
        *("Search : EPANET, µs", "Ratio"),
    )
    for name, problem in problems.available(options.names):
        reference = (BENCHMARKS | EQUIPPED).get(name) or problems.as_it_stands(problem).cost
        seconds = SECONDS.get(name, USUAL_SECONDS) * options.time_scale
        results = [
            ps.design(problem, seed=seed, time_limit=seconds, workers=options.workers)
            for seed in range(options.seeds or SEEDS)
        ]
        costs = sorted(result.cost or math.inf for result in results)
        search = np.median([r.seconds * r.settings.workers / r.evaluations for r in results])
        speed = ["", ""]
        if name not in BENCHMARKS:
            epanet = epanet_seconds(results[0])
            speed = [f"{search * 1e6:,.1f} : {epanet * 1e6:,.0f}", f"{epanet / search:.0f}"]
        harness.print_row(
            *(name, len(problem.space.variable_of), f"{seconds:g}"),
            *map(harness.money, (reference, costs[0], np.median(costs), costs[-1])),
            *(f"{costs[-1] / costs[0] - 1:.2%}", *speed),
        )
        for note in {note for result in results for note in result.notes if "EPANET," in note}:
            print(note)
    print(f"\nPeak memory: {harness.peak_megabytes():.0f} MB")


if __name__ == "__main__":
    main()
