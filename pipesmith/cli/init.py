import shlex
from pathlib import Path
from typing import Annotated

import typer

from pipesmith.files.problem_file.template import write_template


def init(
    network: Annotated[Path, typer.Argument(metavar="NETWORK.inp", help="An EPANET input file.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Write the files here.")] = Path(),
) -> None:
    """Write a commented problem file and sample catalogues to edit."""
    problem, *others, last = write_template(network, out)
    written = ", ".join(map(str, [problem, *others]))
    typer.echo(f"Wrote {written} and {last}. Put in your limits and your prices, then run:")
    typer.echo(f"  pipesmith design {shlex.quote(str(problem))} --out result")
