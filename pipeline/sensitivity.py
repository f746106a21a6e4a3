"""Running a sensitivity analysis."""

import os
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from macrorep.analysis.sensitivity import SensitivitySummary, summarise_sensitivity
from macrorep.analysis.store.schema import Kind
from macrorep.analysis.store.storage.location import Location
from macrorep.analysis.store.tree import load_store, open_store
from macrorep.errors import RunError
from macrorep.messages import advice
from macrorep.steps import steps_shown

from .engine.drivers.study_driver import run_study
from .engine.execution.compute import Compute
from .engine.writer import Destination
from .spec.study import Study, StudyLike, as_study

if TYPE_CHECKING:
    from distributed import Client


def sensitivity(
    study: StudyLike,
    out: str | os.PathLike[str] | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    cluster: str | Path | None = None,
    client: "Client | None" = None,
    progress: bool = True,
    overwrite: bool = False,
    accept_model_change: bool = False,
) -> SensitivitySummary:
    """Vary the inputs' parameters over their credible ranges, and say which of them matter.

    It runs, resumes or extends the design in the study's `[sensitivity]` table, and fits a
    metamodel to each output.

    Parameters
    ----------
    study : Study, str or path
        The study, or its file.
    out : str or path, optional
        The store. Without one, the runs are kept only in the result.
    workers, scheduler, cluster, client, progress, overwrite, accept_model_change
        As in `run`.

    Returns
    -------
    SensitivitySummary
        The factors, and their effects on each output of each scenario.

    Examples
    --------
    >>> changes = {"inputs.service.families": ["exponential"], "sensitivity.replications": 2}
    >>> study = macrorep.Study.load("study.toml").changed(changes)
    >>> [factor.name for factor in macrorep.sensitivity(study, workers=0).factors]
    ['service.mean']
    """
    study = as_study(study)
    compute = Compute(
        workers=workers, scheduler=scheduler, cluster=cluster, client=client, progress=progress
    )
    if out is not None:
        destination = Destination(
            Location.of(out), overwrite=overwrite, accept_model_change=accept_model_change
        )
        return _analyse(study, destination, compute)
    with tempfile.TemporaryDirectory(prefix="macrorep-") as folder:
        destination = Destination(Location.of(Path(folder, "sensitivity.zarr")), temporary=True)
        try:
            return _analyse(study, destination, compute)
        except RunError as error:
            option = advice(shell="--out", python='out="sensitivity.zarr"')
            raise RunError(
                f"{error}\nThe store was temporary. To keep the runs and replay one, give {option}."
            ) from error


def _analyse(study: Study, destination: Destination, compute: Compute) -> SensitivitySummary:
    with steps_shown(show=compute.progress):
        warnings = run_study(study, destination, compute, kind=Kind.SENSITIVITY)
    # Further analyses take the result for its store, so it must outlive a temporary one.
    read = load_store if destination.temporary else open_store
    summary = summarise_sensitivity(read(destination.location.url))
    return replace(summary, warnings=[*summary.warnings, *warnings])
