"""Running a study or an experiment."""

import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from macrorep.analysis import ExperimentSummary, Summary
from macrorep.analysis.store.storage.location import Location
from macrorep.analysis.store.view import StoreView
from macrorep.analysis.study.summary import summarise_study
from macrorep.analysis.summaries import with_verdict
from macrorep.steps import steps_shown

from .engine.drivers.experiment_driver import run_experiment
from .engine.drivers.study_driver import run_study
from .engine.execution.compute import Compute
from .engine.writer import Destination
from .spec.study import StudyLike, as_study

if TYPE_CHECKING:
    from distributed import Client


def run(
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
) -> Summary | ExperimentSummary:
    """Run, resume or extend a study, and return its summary.

    Only the runs that the store lacks are made. Give at most one of `workers`, `scheduler`,
    `cluster` and `client`; the results are the same with each.

    Parameters
    ----------
    study : Study, str or path
        The study, or its file.
    out : str or path
        The store: a folder, or a URL of the form s3://BUCKET/NAME.
    workers : int, optional
        So many local workers. By default there is one for each core; 0 means this process alone.
    scheduler : str, optional
        The address, or the scheduler file, of a running Dask scheduler.
    cluster : str or path, optional
        A file that describes a batch queue's jobs, which are started and stopped for this run.
    client : distributed.Client, optional
        Your own client, which is left open.
    progress : bool, default True
        Whether to show progress on standard error: a bar on a terminal, or else a line a minute.
        A terminal or a notebook also shows a study's interval so far.
    overwrite : bool, default False
        Whether to replace the runs in `out` instead of resuming them. They are removed once the
        study has been checked. Files that macrorep did not write are never removed.
    accept_model_change : bool, default False
        Whether to keep the runs in `out` although the model has been edited since. The store
        records the change, and its results warn of it.

    Returns
    -------
    Summary or ExperimentSummary
        The second if the study has an `[experiment]` table. Any analysis takes it for its store.

    Raises
    ------
    StudyError, InputError
        If the study, its data or its model cannot be used, or `out` holds a different study.
    RunError
        If a run fails, or the store cannot be written. What had finished is kept.
    KeyboardInterrupt
        On Ctrl-C. A study's has the interval so far as its message, and what had finished is kept.

    Examples
    --------
    >>> summary = macrorep.run("study.toml", "mine.zarr", workers=0, overwrite=True)
    >>> wait = summary.result("wait", scenario="two")
    >>> wait.lower < wait.upper
    True
    """
    study = as_study(study)
    destination = Destination(
        Location.of(out), overwrite=overwrite, accept_model_change=accept_model_change
    )
    compute = Compute(
        workers=workers, scheduler=scheduler, cluster=cluster, client=client, progress=progress
    )
    if study.experiment is not None:
        return run_experiment(study, destination, compute)
    with steps_shown(show=progress):
        warnings = run_study(study, destination, compute)
    view = StoreView.of(out)
    summary = with_verdict(summarise_study(view, workers=compute.local_workers()), view)
    return replace(summary, warnings=[*summary.warnings, *warnings])
