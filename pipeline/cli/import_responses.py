"""`macrorep import-responses`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from .options import Changes, Json, Out, Overwrite, StudyFile, load
from .printing import emit


def import_responses(
    study: StudyFile,
    responses: Annotated[Path, Argument(help="The plan's runs, with a column for each output.")],
    out: Out,
    changes: Changes = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Store the responses to an exported plan, then print the summary."""
    from macrorep.pipeline import import_responses

    emit(import_responses(load(study, changes), responses, out, overwrite=overwrite), as_json)
