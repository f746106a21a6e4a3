"""The command line: a thin layer on the Python API."""

import os
import signal
import sys
from types import FrameType
from typing import Annotated

import typer

from macrorep import __version__
from macrorep.errors import (
    AnalysisError,
    ClusterError,
    InputError,
    MacrorepError,
    RunError,
    StudyError,
)
from macrorep.messages import on_command_line

from . import deciding, exploring, fitting, reporting, running, selecting, starting, stores

# Rich's help costs more to import than everything else here together.
app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
for command in (
    running.run,
    running.summary,
    fitting.fit,
    reporting.report,
    deciding.plan,
    selecting.compare,
    selecting.select,
    exploring.sensitivity,
    exploring.risk,
    deciding.reweight,
    stores.status,
    stores.verify,
    stores.replay,
    stores.export,
    starting.init,
    starting.check,
    starting.example,
    running.export_plan,
    running.import_responses,
):
    app.command()(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"macrorep {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Carry input uncertainty through a stochastic simulation."""


def _interrupted(number: int, frame: FrameType | None) -> None:
    # Leave by an exception, so that workers and batch jobs are stopped on the way out.
    print("\nInterrupted. Run the same command again to resume.", file=sys.stderr)
    raise KeyboardInterrupt


def main() -> None:
    # Our matrices are small, and BLAS's threads crawl when workers have the cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _interrupted)
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        with on_command_line():
            app()
    except MacrorepError as error:
        from macrorep.analysis.display.text import printable

        lines = str(error).split("\n")
        print("Error: " + "\n".join(map(printable, lines)), file=sys.stderr)
        sys.exit(1 if isinstance(error, RunError) else 2)
