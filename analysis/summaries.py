"""The summary that suits each kind of store."""

from concurrent.futures import Executor
from typing import TYPE_CHECKING, TypeAlias

import xarray as xr

from .errors import AnalysisError
from .experiment_summary import ExperimentSummary, summarise_experiment
from .summary import Summary, summarise_study

if TYPE_CHECKING:
    from .metamodels import SensitivitySummary
    from .selection import Selection

AnySummary: TypeAlias = "Summary | ExperimentSummary | Selection | SensitivitySummary"


def summarise(
    tree: xr.DataTree,
    *,
    level: float | None = None,
    interval: str | None = None,
    executor: Executor | None = None,
) -> AnySummary:
    """A store's results, at its own level and with its own intervals unless others are given.

    An experiment is analysed side by side if there is an `executor`.
    """
    kind = tree.attrs.get("kind")
    if kind == "study":
        return summarise_study(tree, level=level, interval=interval)
    if kind == "experiment":
        return summarise_experiment(tree, level=level, interval=interval, executor=executor)
    if kind not in ("selection", "sensitivity"):
        raise AnalysisError("This is not the root of a macrorep store.")
    if interval is not None:
        raise AnalysisError(f'A store of the kind "{kind}" has no choice of interval.')
    if kind == "selection":
        from .selection import summarise_selection

        return summarise_selection(tree, level=level)
    from .metamodels import summarise_sensitivity

    return summarise_sensitivity(tree, level=level)
