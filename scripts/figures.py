"""Lists the measurements that the manual quotes, or repeats them at full limits and seeds.

    python scripts/figures.py                           list them
    python scripts/figures.py --out figures             run them all, in turn
    python scripts/figures.py --out figures rules thesis

Each one's tables are saved as NAME.md once it has finished. One that is saved is not run again,
so the same command resumes; delete its file to repeat it. Most measure time: keep the machine idle.
"""

import shlex
import subprocess
import sys
import time
from datetime import date
from pathlib import Path
from typing import NamedTuple

import harness


class Measurement(NamedTuple):
    """`page` quotes it, and `minutes` is about what it takes on two cores with every file."""

    page: str
    minutes: int
    arguments: str

    @property
    def command(self) -> str:
        return f"python {self.arguments}"


_GRAVITY = "two-loop hanoi new-york kadu zhi-jiang balerma"
_MODELS = (
    "two-reservoir goyang bakryan zhi-jiang-tank balerma-prv kl-pump anytown epanet-js-export "
    "epanet23-leakage epanet23-saved-hanoi ky4 net3 pamapur pressure-driven spanish-cp1252"
)
_SCHEDULES = "anytown-schedule-1 anytown-schedule-2 anytown-schedule-3"
_BY_SCIP = "two-loop hanoi new-york kadu fossolo zhi-jiang modena balerma"

# fmt: off
MEASUREMENTS = {name: Measurement(*rest) for name, *rest in [
    ("least-cost", "benchmarks", 43, "scripts/least_cost.py"),
    ("plain-de", "benchmarks", 7,
     f"scripts/least_cost.py {_GRAVITY} modena kl --baseline --seeds 1"),
    ("kernel-speed", "benchmarks", 1, "scripts/kernel_speed.py"),
    ("ablation", "benchmarks", 4, "scripts/ablation.py"),
    ("start-up", "benchmarks", 1, "scripts/footprint.py"),
    ("compile-time", "benchmarks", 1, "scripts/compile_time.py"),
    ("bounds", "bounds", 22, "scripts/bounds.py --only pipesmith"),
    ("bounds-scip", "bounds", 14, f"scripts/bounds.py {_BY_SCIP} --only scip"),
    ("bound-validity", "bounds", 12, "-m scripts.bound_validity"),
    ("city-scale", "city-scale", 23, "scripts/city_scale.py"),
    ("orderings", "city-scale", 1, "scripts/orderings.py"),
    ("utility-models", "utility-models", 35, f"scripts/utility_models.py {_MODELS}"),
    # By itself, since the manual gives its peak memory.
    ("c-town", "utility-models", 11, "scripts/utility_models.py c-town"),
    ("agreement", "utility-models", 7, "scripts/agreement.py"),
    ("schedules", "systems", 16, f"scripts/systems.py towns {_SCHEDULES}"),
    ("anytown", "systems", 41, "scripts/systems.py anytown anytown-strict"),
    ("d-town", "systems", 16, "scripts/systems.py d-town"),
    ("layouts", "layout", 20, "scripts/layouts.py"),
    ("fronts", "reliability", 13, "scripts/fronts.py"),
    ("rules", "rules", 7, "scripts/rules.py"),
    ("cluster", "studies", 4, "scripts/cluster.py"),
    ("models", "models", 2, "scripts/models.py"),
    ("nlp-de", "papers", 10, "scripts/papers.py nlp-de de"),
    ("other-papers", "papers", 5, "scripts/papers.py blp-de smpso penalty"),
    ("thesis", "layout", 20, "scripts/thesis.py"),
]}
# fmt: on
WARM_UP = "scripts/regression.py --seeds 1 --time-scale 0.1"
"""Every kind of search, so that no measurement pays for compiling."""


def started(arguments: str) -> subprocess.Popen:
    command = [sys.executable, "-u", *shlex.split(arguments)]
    return subprocess.Popen(command, cwd=harness.ROOT, stdout=subprocess.PIPE, text=True)


def measure(measurement: Measurement, path: Path) -> None:
    """Show its output as it comes. That of a run that fails or is stopped stays in NAME.partial."""
    partial, began = path.with_suffix(".partial"), time.monotonic()
    with partial.open("w", 1, encoding="utf-8") as file, started(measurement.arguments) as process:
        file.write(f"# {path.stem}\n\n`{measurement.command}`, on {date.today()}\n\n")
        for line in process.stdout:
            print(line, end="", flush=True)
            file.write(line)
        file.write(f"\nIt took {(time.monotonic() - began) / 60:.1f} minutes.\n")
    if process.returncode == 0:
        partial.replace(path)


def run(names: list[str], folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    paths = {name: folder / f"{name}.md" for name in names}
    if due := [name for name, path in paths.items() if not path.exists()]:
        minutes = sum(MEASUREMENTS[name].minutes for name in due)
        print(f"{len(due)} to run, in about {minutes} minutes. Compiling first.", flush=True)
        started(WARM_UP).communicate()
    for name in due:
        print(f"\n{name}: {MEASUREMENTS[name].command}\n", flush=True)
        measure(MEASUREMENTS[name], paths[name])
    print()
    harness.print_columns("Name", "Outcome")
    for name, path in paths.items():
        harness.print_row(name, outcome(path))
    if not all(path.exists() for path in paths.values()):
        raise SystemExit(1)


def outcome(path: Path) -> str:
    if not path.exists():
        return f"failed: see the error above, and {path.with_suffix('.partial')}"
    skipped = path.read_text(encoding="utf-8").count(harness.SKIPPED)
    return f"{path}, with {skipped} skipped" if skipped else str(path)


def print_list(names: list[str]) -> None:
    harness.print_columns("Name", "Page", "Minutes", "Command")
    for name in names:
        page, minutes, _ = measurement = MEASUREMENTS[name]
        harness.print_row(name, f"docs/{page}.md", minutes, f"`{measurement.command}`")
    total = sum(MEASUREMENTS[name].minutes for name in names)
    print(f"\nAbout {total} minutes on two cores. --out FOLDER runs them.")


def main() -> None:
    parser = harness.rows_parser(__doc__, MEASUREMENTS)
    parser.add_argument("--out", type=Path, help="run them, and save their tables in this folder")
    options = parser.parse_args()
    if options.out is None:
        return print_list(options.names)
    try:
        return run(options.names, options.out)
    except KeyboardInterrupt:
        raise SystemExit("Stopped. The same command resumes.") from None
    except OSError as error:
        raise SystemExit(f"Cannot save in {options.out}: {error.strerror}.") from None


if __name__ == "__main__":
    main()
