import shlex
from pathlib import Path
from typing import Annotated

import typer

from pipesmith.files.problem_file.template import write_template


def init(
    network: Annotated[Path, typer.Argument(metavar="NETWORK.inp", help="An EPANET input file.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Write the two files here.")] = Path(),
) -> None:
    """Write a commented problem file and a sample catalogue to edit."""
    problem, catalogue = write_template(network, out)
    typer.echo(f"Wrote {problem} and {catalogue}. Put in your limits and your prices, then run:")
    typer.echo(f"  pipesmith design {shlex.quote(str(problem))} --out result")
