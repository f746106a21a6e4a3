"""Run a sensitivity analysis."""

import os
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from macrorep.analysis.sensitivity import SensitivitySummary, summarise_sensitivity
from macrorep.analysis.store.tree import open_store
from macrorep.errors import RunError

from .engine.session import Compute
from .engine.study_driver import run_study
from .methods.sensitivity.planner import work
from .spec.study import Study, as_study

if TYPE_CHECKING:
    from distributed import Client


def sensitivity(
    study: "Study | str | os.PathLike[str]",
    out: "str | os.PathLike[str] | None" = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    cluster: str | Path | None = None,
    client: "Client | None" = None,
    progress: bool = True,
) -> SensitivitySummary:
    """Run, resume or extend the study's `[sensitivity]` design, and fit its metamodels.

    Without `out`, the runs go to a temporary store. The other options are those of `run`.
    """
    study, compute = as_study(study), Compute(workers, scheduler, cluster, client, progress)
    if out is not None:
        return _analysed(study, out, compute)
    with tempfile.TemporaryDirectory(prefix="macrorep-") as folder:
        try:
            return _analysed(study, Path(folder, "sensitivity.zarr"), compute)
        except RunError as error:
            raise RunError(
                f"{error}\nThat store was temporary. To keep the runs and replay one, give --out."
            ) from error


def _analysed(study: Study, out: "str | os.PathLike[str]", compute: Compute) -> SensitivitySummary:
    warnings = run_study(study, out, compute, work(study))
    found = summarise_sensitivity(open_store(out))
    return replace(found, warnings=[*found.warnings, *warnings])
