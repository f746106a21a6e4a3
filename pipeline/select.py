"""Run a selection."""

import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from macrorep.analysis.selection.outcome import Selection, summarise_selection
from macrorep.analysis.store.tree import open_store

from .engine.session import Compute
from .engine.study_driver import run_study
from .methods.selection import work
from .spec.study import Study, as_study

if TYPE_CHECKING:
    from distributed import Client


def select(
    study: "Study | str | os.PathLike[str]",
    out: "str | os.PathLike[str]",
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    cluster: str | Path | None = None,
    client: "Client | None" = None,
    progress: bool = True,
    **keys: Any,
) -> Selection:
    """Find a study's best scenario, or resume or extend the search, in the store `out`.

    Further `keys`, such as `budget`, replace those of the study's `[select]` table. It runs where
    `run` would.
    """
    study = as_study(study).changed({f"select.{key}": value for key, value in keys.items()})
    compute = Compute(workers, scheduler, cluster, client, progress)
    warnings = run_study(study, out, compute, work(study))
    found = summarise_selection(open_store(out))
    return replace(found, warnings=[*found.warnings, *warnings])
