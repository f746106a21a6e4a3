"""The command line: a thin layer on the Python API, with one file for each command.

A command imports what it needs when it is called, so that `--help` stays quick.
"""

import os
import sys
from typing import Annotated

import typer

from macrorep import __version__
from macrorep.errors import MacrorepError, RunError
from macrorep.messages import on_command_line
from macrorep.steps import steps_shown

from . import (
    check,
    compare,
    example,
    export,
    export_plan,
    fit,
    import_responses,
    init,
    plan,
    replay,
    report,
    reweight,
    risk,
    run,
    select,
    sensitivity,
    status,
    summary,
    verify,
)
from .printing import standard_streams
from .signals import stopping_on_signals

# Rich's help costs more to import than everything else here together.
app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
for command in (
    run.run,
    summary.summary,
    fit.fit,
    report.report,
    plan.plan,
    compare.compare,
    select.select,
    sensitivity.sensitivity,
    risk.risk,
    reweight.reweight,
    status.status,
    verify.verify,
    replay.replay,
    export.export,
    init.init,
    check.check,
    example.example,
    export_plan.export_plan,
    import_responses.import_responses,
):
    app.command()(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"macrorep {__version__}")
        raise typer.Exit


def _print_help(context: typer.Context, wanted: bool) -> None:
    if wanted:
        print(context.get_help())
        raise typer.Exit


@app.callback()
def _before_any_command(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
    # Typer's own flag would import Pydantic on the way to every command's `--help`.
    show_help: Annotated[
        bool, typer.Option("--help", callback=_print_help, help="Show this message and exit.")
    ] = False,
) -> None:
    """Carry input uncertainty through a stochastic simulation."""
    context.with_resource(on_command_line())
    context.with_resource(steps_shown())


def main() -> None:
    """Run the command in `sys.argv`, and exit with its status.

    Examples
    --------
    >>> import subprocess, sys
    >>> command = [sys.executable, "-m", "macrorep.pipeline.cli", "--version"]
    >>> subprocess.run(command, capture_output=True, text=True).stdout
    'macrorep ...'
    """
    # Our matrices are small, and BLAS's threads crawl when workers have the cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        with stopping_on_signals(), standard_streams():
            app()
    except MacrorepError as error:
        from macrorep.analysis.display.text import printable

        lines = str(error).split("\n")
        print("Error: " + "\n".join(map(printable, lines)), file=sys.stderr)
        sys.exit(1 if isinstance(error, RunError) else 2)
