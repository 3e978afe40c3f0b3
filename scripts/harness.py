"""What the benchmark scripts share: the problems, their options, and Markdown tables."""

import argparse
import csv
import os
import platform
import resource
from dataclasses import replace
from pathlib import Path

import pipesmith as ps
from pipesmith.files.instances import instances

SHARED = Path(os.environ.get("PIPESMITH_BENCHMARKS", Path(__file__).parents[2] / "shared"))
"""A folder with the public files that the project may not redistribute."""

MAX_VELOCITY = {"fossolo": "1m/s", "modena": "2m/s"}


def load(name: str, **flags) -> ps.Problem:
    """A bundled instance, or else the public benchmark of that name."""
    if any(instance.name == name for instance in instances()):
        return ps.load(name, **flags)
    return public_benchmark(name, **flags)


def public_benchmark(name: str, **flags) -> ps.Problem:
    folder = SHARED / "benchmarks" / name
    if not folder.is_dir():
        raise SystemExit(f"{folder} is missing. Set PIPESMITH_BENCHMARKS: see docs/benchmarks.md.")
    if name == "two-reservoir":
        return _two_reservoir(folder)
    sized = folder / "sized_pipes.csv"
    problem = ps.load(
        folder / "network.inp",
        catalogue=folder / "catalogue.csv",
        limits=folder / "node_limits.csv",
        pipes=sized if sized.exists() else None,
        max_velocity=MAX_VELOCITY.get(name),
        pressure_floor="none",
        **flags,
    )
    if name == "new-york":
        problem = replace(problem, catalogue=replace(problem.catalogue, allows_omission=True))
    return problem


def _two_reservoir(folder: Path) -> ps.Problem:
    """Its file holds each duplicate as a placeholder pipe; here a duplicate is an action."""
    given = ps.load(folder / "network.inp", catalogue=folder / "catalogue.csv", min_pressure="0m")
    rules, placeholders = [], set()
    for row in rows(folder / "sized_pipes.csv"):
        if row["role"] == "new":
            rules.append(ps.PipeRule((row["pipe"],)))
            continue
        placeholders.add(row["pipe"])
        rules.append(
            ps.PipeRule(
                (row["parallel_to"],),
                (ps.Action.KEEP, ps.Action.CLEAN, ps.Action.DUPLICATE),
                roughness=given.network.pipe(row["pipe"]).roughness,
                cleaning=ps.Cleaning(float(row["cleaning_cost_per_m_of_existing"]), 120),
            )
        )
    loads = rows(folder / "load_cases.csv")
    cases = []
    for case in dict.fromkeys(row["case"] for row in loads):
        own = {row["node"]: row for row in loads if row["case"] == case}
        demands = {node: float(row["demand_lps"]) / 1000 for node, row in own.items()}
        limits = {node: ps.NodeLimit(float(row["min_pressure_m"])) for node, row in own.items()}
        cases.append(ps.LoadCase(case, demands=demands, limits=ps.Limits(nodes=limits)))
    pipes = tuple(pipe for pipe in given.network.pipes if pipe.id not in placeholders)
    return ps.Problem(
        replace(given.network, pipes=pipes), given.catalogue, rules=tuple(rules), cases=tuple(cases)
    )


def near(space, genome, count: int, rng):
    """Designs in which one variable in ten is a step away from `genome`."""
    steps = rng.choice([-1, 0, 1], (count, len(genome)), p=[0.05, 0.9, 0.05])
    return (genome + steps).clip(0, space.largest)


def rows(path: Path) -> list[dict[str, str]]:
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def parser(description: str, names) -> argparse.ArgumentParser:
    """Options to choose the rows of a table, and to shorten its runs."""
    options = argparse.ArgumentParser(description=description)
    options.add_argument("names", nargs="*", default=list(names), help=f"of: {', '.join(names)}")
    options.add_argument("--seeds", type=int, help="runs for each row, instead of the protocol's")
    options.add_argument("--time-scale", type=float, default=1.0, help="scales every time limit")
    options.add_argument("--workers", type=int, help="cores to use; all by default")
    return options


def print_header(*columns: str) -> None:
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    print_row(*columns)
    print_row(*["---"] * len(columns))


def print_row(*cells) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def money(cost: float | None) -> str:
    return "none" if cost is None or cost == float("inf") else f"{cost:,.0f}"


def peak_megabytes() -> float:
    """The most memory that this process has held so far, on Linux."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
