"""`macrorep init`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from macrorep.messages import command_line

from .printing import print_warnings


def init(
    files: Annotated[
        list[Path] | None, Argument(help="Data files; by default, those in the study's folder.")
    ] = None,
    out: Annotated[Path, Option("--out", metavar="FILE", help="The study file to write.")] = Path(
        "study.toml"
    ),
) -> None:
    """Write a commented study, and a model to fill in, from data files."""
    from macrorep.pipeline.new_study import init

    (study, model), warnings = init(files or (), out)
    print_warnings(warnings)
    print(f"Wrote {study} and {model}. Put your simulation in {model}, then:")
    print("  " + command_line("macrorep", "check", study))
