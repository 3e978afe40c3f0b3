"""Shows progress and results, and saves them."""

import shlex
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import typer
from rich.console import Console

from pipesmith.api.finishing import finishing
from pipesmith.api.results import Front, Result
from pipesmith.cli.flags import AsJson, Crs, Exports, OutFolder
from pipesmith.errors import InputError
from pipesmith.files.output import ensure_writable
from pipesmith.heuristics.search.run import Progress
from pipesmith.problem import Problem
from pipesmith.report.exporting import ensure_exportable
from pipesmith.results.design_files import RESULT_FILES, json_text

NO_DESIGN = 1


@dataclass(frozen=True)
class Output:
    out: OutFolder = None
    as_json: AsJson = False
    export: Exports = None
    crs: Crs = None

    def prepare(self, problem: Problem, names: tuple[str, ...] = RESULT_FILES) -> None:
        """Refuse before a long search what could not be saved after it."""
        if self.out is not None:
            ensure_writable(self.out, names, problem.inputs)
        for path in self.export or ():
            ensure_exportable(problem, path, self.crs)

    @finishing()
    def finish(self, outcome: Result | Front) -> None:
        """Print and save an outcome, and exit with its status."""
        outcome = replace(outcome, command=shlex.join(["pipesmith", *sys.argv[1:]]))
        try:
            saved = () if self.out is None else outcome.save(self.out)
            exported = [outcome.export(path, crs=self.crs) for path in self.export or ()]
        except InputError as error:
            rescue = Path(tempfile.mkdtemp(prefix="pipesmith-result-"))
            outcome.save(rescue)
            raise InputError(*error.messages, f"the result was saved in {rescue}.") from None
        if self.as_json:
            typer.echo(json_text(outcome.to_dict()), nl=False)
        else:
            typer.echo(str(outcome))
            names = ", ".join(path.name for path in saved if path.parent == saved[0].parent)
            typer.echo(f"Wrote {names} in {self.out}" if saved else "Add --out DIR to save this.")
            for path in exported:
                typer.echo(f"Wrote {path}")
        raise typer.Exit(0 if outcome.feasible else NO_DESIGN)


@contextmanager
def showing_progress() -> Iterator[Callable[[Progress], None] | None]:
    """A progress callback that keeps the terminal up to date; `None` off a terminal."""
    console = Console(stderr=True)
    if not console.is_terminal:
        yield None
        return
    with console.status("Starting") as status:
        yield lambda progress: status.update(_describe(progress))


def _describe(progress: Progress) -> str:
    best = "no feasible design yet" if progress.cost is None else f"best {progress.cost:,.0f}"
    bound = "" if progress.lower_bound is None else f", bound {progress.lower_bound:,.0f}"
    return (
        f"{progress.seconds:.0f} s, {progress.evaluations:,} evaluations: {best}{bound}\n"
        "Ctrl-C stops and keeps the best."
    )
