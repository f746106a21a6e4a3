"""The kinds of store that run something other than a study's own methods."""

from .factorial.work import work as sensitivity
from .selection.work import work as selection
from .study import Study
from .study_job import Work

_WORKS = {"selection": selection, "sensitivity": sensitivity}


def work_of(kind: str, study: Study) -> Work | None:
    return _WORKS[kind](study) if kind in _WORKS else None
