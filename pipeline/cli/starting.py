"""Commands that start a study."""

import shlex
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from .common import Changes, Json, StudyFile, emit, load


def init(
    files: Annotated[
        list[Path] | None, Argument(help="Data files; by default, those in the study's folder.")
    ] = None,
    out: Annotated[Path, Option("--out", metavar="FILE", help="The study file to write.")] = Path(
        "study.toml"
    ),
) -> None:
    """Write a commented study, and a model to fill in, from data files."""
    from macrorep.analysis.display.text import printable
    from macrorep.pipeline.new_study import init

    (study, model), warnings = init(files or (), out)
    for warning in warnings:
        print(f"Warning: {printable(warning)}", file=sys.stderr)
    print(f"Wrote {study} and {model}. Put your simulation in {model}, then:")
    print(f"  macrorep check {shlex.quote(str(study))}")


def check(study: StudyFile, changes: Changes = None, as_json: Json = False) -> None:
    """Validate a study, try its model, and estimate time and disk."""
    from macrorep.pipeline.check import check

    emit(check(load(study, changes)), as_json)


def example(
    name: Annotated[
        str | None, Argument(help="The example to copy; without it, list them.")
    ] = None,
    out: Annotated[
        Path | None, Option("--out", metavar="FOLDER", help="By default, the example's name.")
    ] = None,
) -> None:
    """List the bundled studies, or copy one out."""
    from macrorep.analysis.display.text import table
    from macrorep.pipeline.new_study import copy_example, examples

    if name is None:
        print(
            table(["example", "what it shows"], [list(row) for row in examples().items()], names=2)
        )
        return
    folder = copy_example(name, out)
    print(f"Copied to {folder}. Run it with:")
    print(f"  macrorep run {shlex.quote(str(folder / 'study.toml'))} --out {name}.zarr")
