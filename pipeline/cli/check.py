"""`macrorep check`."""

from .options import Changes, Json, StudyFile, load
from .printing import emit


def check(study: StudyFile, changes: Changes = None, as_json: Json = False) -> None:
    """Validate a study, try its model, and estimate time and disk."""
    from macrorep.pipeline import check

    emit(check(load(study, changes)), as_json)
