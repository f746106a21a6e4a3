"""The summary that suits each kind of store."""

from concurrent.futures import Executor
from dataclasses import replace
from typing import TYPE_CHECKING, TypeAlias

from macrorep.errors import AnalysisError
from macrorep.messages import distinct

from .experiment.summary import ExperimentSummary, summarise_experiment
from .store.schema import Kind
from .store.view import StoreLike, StoreView
from .study.summary import Summary, Verdict, summarise_study

if TYPE_CHECKING:
    from .risk import TargetAssessment
    from .selection import Selection
    from .sensitivity import SensitivitySummary

AnySummary: TypeAlias = "Summary | ExperimentSummary | Selection | SensitivitySummary"


def summarise(
    tree: StoreLike,
    *,
    level: float | None = None,
    interval: str | None = None,
    executor: Executor | None = None,
    output: str | None = None,
    workers: int | None = None,
) -> AnySummary:
    """Give a store's results. Nothing is simulated.

    Parameters
    ----------
    tree : result, path or xarray.DataTree
        A study, an experiment, a selection or a sensitivity analysis: the result of its run, its
        store's path, or the store's tree.
    level : float, optional
        The probability of each interval, such as 0.95. By default, the study's.
    interval : str, optional
        Another kind of interval, such as "percentile", for the methods that offer it.
    executor : concurrent.futures.Executor, optional
        Analyses an experiment's macroreplications in parallel. A Dask client's `get_executor()`
        gives one.
    output : str, optional
        In a study, the one output or table to give. A long table is then printed in full.
    workers : int, optional
        The most processes for a study that has 400 results or more. By default one for each core,
        up to 8. With 0 or 1, none is started.

    Returns
    -------
    Summary, ExperimentSummary, Selection or SensitivitySummary
        The one that suits the kind of store.

    Examples
    --------
    >>> summary = macrorep.summarise("results.zarr", level=0.8)
    >>> summary.level, summary.complete
    (0.8, True)
    >>> macrorep.summarise(summary, interval="normal").result().interval
    'normal'
    """
    view = StoreView.of(tree)
    kind = view.kind
    if kind == Kind.STUDY:
        return with_verdict(
            summarise_study(view, level=level, interval=interval, output=output, workers=workers),
            view,
        )
    if output is not None:
        raise AnalysisError(f'A store of the kind "{kind}" has no choice of output.')
    if kind == Kind.EXPERIMENT:
        return summarise_experiment(view, level=level, interval=interval, executor=executor)
    if interval is not None:
        raise AnalysisError(f'A store of the kind "{kind}" has no choice of interval.')
    # Imported here, so that a study's summary does not wait for them.
    if kind == Kind.SELECTION:
        from .selection import summarise_selection

        return summarise_selection(view, level=level)
    from .sensitivity import summarise_sensitivity

    return summarise_sensitivity(view, level=level)


def with_verdict(summary: Summary, store: StoreLike) -> Summary:
    """The summary, with the answer to the study's target if that is about one of its results."""
    view = StoreView.of(store)
    if view.target is None or all(each.output != view.target.output for each in summary.results):
        return summary
    from .risk.target import assess_target, unjudged_warning

    try:
        found = assess_target(view)
    except AnalysisError as error:
        return replace(summary, warnings=[*summary.warnings, unjudged_warning(error)])
    # The summary has said the rest in its own words.
    said = {each.code for each in summary.warnings}
    new = [each for each in found.warnings if each.code not in said]
    return replace(summary, verdict=verdict_of(found), warnings=distinct([*summary.warnings, *new]))


def verdict_of(found: "TargetAssessment") -> Verdict:
    # Without a grid's table, it takes that of every scenario to show which will do.
    blocks = found.blocks() if found.grid_table() is None else found.brief_blocks()
    return Verdict(output=found.output, scenarios=found.named_scenarios(), blocks=list(blocks))
