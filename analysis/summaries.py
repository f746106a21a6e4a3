"""The summary that suits each kind of store."""

import xarray as xr

from .errors import AnalysisError
from .experiment_summary import ExperimentSummary, summarise_experiment
from .summary import Summary, summarise_study


def summarise(
    tree: xr.DataTree, *, level: float | None = None, interval: str | None = None
) -> Summary | ExperimentSummary:
    """A store's results, at its own level and with its own intervals unless others are given."""
    kind = tree.attrs.get("kind")
    if kind == "study":
        return summarise_study(tree, level=level, interval=interval)
    if kind == "experiment":
        return summarise_experiment(tree, level=level, interval=interval)
    raise AnalysisError("This is not the root of a macrorep store.")
