from pathlib import Path
from typing import Annotated

import typer

import pipesmith as ps
from pipesmith.api.given import also_reading
from pipesmith.cli.flags import Overrides, ProblemName
from pipesmith.cli.output import Output


def check(
    name: ProblemName,
    overrides: Overrides,
    output: Output,
    design: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A design.csv; by default the network's own diameters."),
    ] = None,
    reliability: Annotated[
        bool,
        typer.Option("--reliability", help="Also fail each pipe in turn, and rank the critical."),
    ] = False,
    fire_flow: Annotated[
        bool | None,
        typer.Option(
            "--fire-flow/--no-fire-flow",
            help="Find the available fire flow at every junction, or at none. "
            "By default it is found where the problem has a fire.",
            show_default=False,
        ),
    ] = None,
) -> None:
    """Give the cost, violations and measures of a design."""
    problem = overrides.load(name)
    output.prepare(also_reading(problem, design))
    output.finish(ps.check(problem, design, reliability=reliability, fire_flow=fire_flow))
