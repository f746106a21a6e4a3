"""The summary that suits each kind of store."""

from concurrent.futures import Executor
from typing import TYPE_CHECKING, TypeAlias

from macrorep.analysis.store.schema import Kind
from macrorep.analysis.store.view import StoreLike, StoreView
from macrorep.errors import AnalysisError

from .experiment.summary import ExperimentSummary, summarise_experiment
from .study.summary import Summary, summarise_study

if TYPE_CHECKING:
    from .selection import Selection
    from .sensitivity import SensitivitySummary

AnySummary: TypeAlias = "Summary | ExperimentSummary | Selection | SensitivitySummary"


def summarise(
    tree: StoreLike,
    *,
    level: float | None = None,
    interval: str | None = None,
    executor: Executor | None = None,
) -> AnySummary:
    """A store's results, at its own level and with its own intervals unless others are given.

    An experiment is analysed side by side if there is an `executor`.
    """
    view = StoreView.of(tree)
    kind = view.kind
    if kind == Kind.STUDY:
        return summarise_study(view, level=level, interval=interval)
    if kind == Kind.EXPERIMENT:
        return summarise_experiment(view, level=level, interval=interval, executor=executor)
    if interval is not None:
        raise AnalysisError(f'A store of the kind "{kind}" has no choice of interval.')
    if kind == Kind.SELECTION:
        from .selection import summarise_selection

        return summarise_selection(view, level=level)
    from .sensitivity import summarise_sensitivity

    return summarise_sensitivity(view, level=level)
