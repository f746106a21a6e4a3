"""The kinds of store that run something other than a study's own methods."""

from macrorep.pipeline.methods.selection import work as selection
from macrorep.pipeline.methods.sensitivity.planner import work as sensitivity
from macrorep.pipeline.spec.study import Study

from .study_driver import Work

_WORKS = {"selection": selection, "sensitivity": sensitivity}


def work_of(kind: str, study: Study) -> Work | None:
    return _WORKS[kind](study) if kind in _WORKS else None
