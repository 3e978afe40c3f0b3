"""The `pipesmith` command."""

import gc
from typing import Annotated

import typer

import pipesmith
from pipesmith._startup import restore_ctrl_c
from pipesmith.cli.bound import bound
from pipesmith.cli.check import check
from pipesmith.cli.command import INTERRUPTED, QuantityCommand, command
from pipesmith.cli.design import design
from pipesmith.cli.front import front
from pipesmith.cli.init import init
from pipesmith.cli.instances import instances
from pipesmith.cli.signals import end_as_on_ctrl_c
from pipesmith.cli.solvers import solvers
from pipesmith.cli.study import study

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for function in (design, check, front, bound, study, init, instances, solvers):
    app.command(cls=QuantityCommand)(command(function))


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"pipesmith {pipesmith.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Design water distribution networks at least cost, confirmed by EPANET."""


def main() -> None:
    try:
        restore_ctrl_c()
        end_as_on_ctrl_c()
        app(prog_name="pipesmith")
    except KeyboardInterrupt:
        raise SystemExit(INTERRUPTED) from None
    finally:
        gc.freeze()  # Python would spend half a second on freeing Numba's objects one by one
