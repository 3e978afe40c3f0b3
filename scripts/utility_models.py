"""Designs public benchmarks and other people's models, and prints a table for the manual.

Each model gets the price list below, and a minimum pressure a little under what it achieves now.
"""

import math
import time
import warnings
from dataclasses import replace
from pathlib import Path

import harness
import numpy as np
from plain_epanet import PlainEpanet

import pipesmith as ps
from pipesmith.files.inp.reader import read_network
from pipesmith.problem.matching import present_design

MILLIMETRES = (50, 80, 100, 125, 150, 200, 250, 300, 350, 400, 450, 500, 600, 750, 900, 1000)
PRICES = ps.Catalogue(tuple(ps.Size(d / 1000, round(20 + 0.02 * d**1.5, 2)) for d in MILLIMETRES))
PRESSURE_KEPT = 0.95

BENCHMARKS = {"two-reservoir": 1_750_103, "goyang": 177_010, "bakryan": 903_620}
EQUIPPED = {
    "zhi-jiang-tank": ("zhi-jiang", 7_064_783),
    "balerma-prv": ("balerma", 1_920_432),
    "kl-pump": ("kl", 7_872_379),
}
"""The plain network of each, and its median in docs/benchmarks.md."""
MODELS = (
    *("anytown", "c-town", "epanet-js-export", "epanet23-leakage", "epanet23-saved-hanoi"),
    *("ky4", "net3", "pamapur", "pressure-driven", "spanish-cp1252"),
)
SECONDS = dict.fromkeys(BENCHMARKS, 5) | {"c-town": 120, "ky4": 120}
USUAL_SECONDS, SEEDS = 30, 5
YARDSTICK_SECONDS = 2


def model_problem(path: Path) -> tuple[ps.Problem, float]:
    """The problem, and the cost of the model's present pipes rounded up to the price list."""
    problem = ps.Problem(read_network(path), PRICES, ps.Limits(min_pressure=0))
    with warnings.catch_warnings(action="ignore"):  # that its diameters are not on the list
        present = ps.check(problem, present_design(problem.space))
    limited = np.isfinite(problem.criteria[0].min_pressure)
    lowest = present.check.cases[0].min_pressure[limited].min()
    required = math.floor(100 * PRESSURE_KEPT * lowest) / 100
    # The benchmark has no pressure floor, and no rule on the tanks of a steady model.
    limits = ps.Limits(min_pressure=required, pressure_floor=-math.inf)
    tolerance = problem.tank_tolerance if problem.network.duration else math.inf
    return replace(problem, limits=limits, tank_tolerance=tolerance), present.cost


def problem_named(name: str) -> tuple[ps.Problem, float]:
    if name in BENCHMARKS:
        return harness.load(name), BENCHMARKS[name]
    if name not in EQUIPPED:
        return model_problem(harness.SHARED / "user-files" / f"{name}.inp")
    (plain, reference), folder = EQUIPPED[name], harness.SHARED / "benchmarks"
    problem = ps.load(
        folder / "equipped" / f"{name}.inp",
        catalogue=folder / plain / "catalogue.csv",
        limits=folder / plain / "node_limits.csv",
        pressure_floor="none",
    )
    return problem, reference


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
    options = harness.parser(__doc__, [*BENCHMARKS, *EQUIPPED, *MODELS]).parse_args()
    harness.print_header(
        *("Network", "Pipes", "Limit, s", "Reference", "Best", "Median", "Worst", "Spread"),
        *("Search : EPANET, µs", "Ratio"),
    )
    for name in options.names:
        problem, reference = problem_named(name)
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
