"""`macrorep export-plan`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from .options import Changes, Json, StudyFile, load
from .printing import emit


def export_plan(
    study: StudyFile,
    out: Annotated[Path, Option("--out", metavar="FILE.csv", help="The file to write.")],
    changes: Changes = None,
    as_json: Json = False,
) -> None:
    """Write the runs to make, for an external simulator."""
    from macrorep.pipeline import export_plan

    emit(export_plan(load(study, changes), out), as_json)
