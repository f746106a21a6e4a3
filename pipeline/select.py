"""Running a selection."""

import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from macrorep.analysis.selection.summary import Selection, summarise_selection
from macrorep.analysis.store.schema import Kind
from macrorep.analysis.store.storage.location import Location
from macrorep.steps import steps_shown

from .engine.drivers.study_driver import run_study
from .engine.execution.compute import Compute
from .engine.writer import Destination
from .spec.study import StudyLike, as_study

if TYPE_CHECKING:
    from distributed import Client


def select(
    study: StudyLike,
    out: str | os.PathLike[str],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    cluster: str | Path | None = None,
    client: "Client | None" = None,
    progress: bool = True,
    overwrite: bool = False,
    accept_model_change: bool = False,
    **keys: Any,
) -> Selection:
    """Find a study's best scenario, spending a budget of runs where they matter most.

    Called again on the same store, it resumes the search, or extends it to a larger budget.

    Parameters
    ----------
    study : Study, str or path
        The study, or its file. It has two scenarios or more.
    out : str or path
        The store: a folder, or a URL of the form s3://BUCKET/NAME.
    workers, scheduler, cluster, client, progress, overwrite, accept_model_change
        As in `run`.
    **keys
        Keys such as `budget` or `best`, which replace those of the study's `[select]` table.

    Returns
    -------
    Selection
        The scenario that was selected, and how sure that is.

    Examples
    --------
    >>> found = macrorep.select("study.toml", "best.zarr", workers=0, first_stage=5, budget=24)
    >>> found.selected in ("one", "two"), found.spent <= 24
    (True, True)
    """
    study = as_study(study).changed({f"select.{key}": value for key, value in keys.items()})
    destination = Destination(
        Location.of(out), overwrite=overwrite, accept_model_change=accept_model_change
    )
    compute = Compute(
        workers=workers, scheduler=scheduler, cluster=cluster, client=client, progress=progress
    )
    with steps_shown(show=progress):
        warnings = run_study(study, destination, compute, kind=Kind.SELECTION)
    selection = summarise_selection(out)
    return replace(selection, warnings=[*selection.warnings, *warnings])
