"""Run a study, and summarise a store."""

import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from macrorep.analysis import ExperimentSummary, Summary
from macrorep.analysis.store.tree import open_store
from macrorep.analysis.study.summary import summarise_study

from .engine.experiment_driver import run_experiment
from .engine.session import Compute
from .engine.study_driver import run_study
from .spec.study import Study, as_study

if TYPE_CHECKING:
    from distributed import Client

__all__ = ["open_store", "run"]


def run(
    study: "Study | str | os.PathLike[str]",
    out: "str | os.PathLike[str]",
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    cluster: str | Path | None = None,
    client: "Client | None" = None,
    progress: bool = True,
) -> Summary | ExperimentSummary:
    """Run, resume or extend a study in the store `out`, and return its summary.

    It runs on a local cluster of so many `workers` (one for each core by default; 0 for this
    process alone), on the cluster at a `scheduler`, on the batch jobs that a `cluster` file
    describes, or on your own `client`, which is left open.
    """
    study = as_study(study)
    compute = Compute(workers, scheduler, cluster, client, progress)
    if study.experiment is not None:
        return run_experiment(study, out, compute)
    return summary_after(out, run_study(study, out, compute))


def summary_after(out: "str | os.PathLike[str]", warnings: list[str]) -> Summary:
    found = summarise_study(open_store(out))
    return replace(found, warnings=[*found.warnings, *warnings])
