"""What each method concluded in each macroreplication of an experiment."""

from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from macrorep.analysis.stats import intervals
from macrorep.analysis.stats.denoising.posterior import MeanResponse
from macrorep.analysis.stats.estimates import estimate
from macrorep.analysis.stats.missing import has_missing
from macrorep.analysis.stats.strata import FAILED, Floats, Stratum, uncertain, usable
from macrorep.analysis.store.arms import chunk_length
from macrorep.analysis.store.runs import MethodRuns, macroreplications
from macrorep.analysis.store.schema import Kind
from macrorep.analysis.store.view import Arm, StoreLike, StoreView
from macrorep.errors import TooFewRuns

from .datasets import combine
from .true_values import true_values

_FIGURES = ("estimate", "estimate_se", "median", "lower", "upper", "exists")
_COUNTS = ("runs", "failed", "replications")
#: About so many macroreplications are analysed in one task.
_SPAN = 200


def usable_cells(runs: MethodRuns) -> Iterator[tuple[tuple[int, int], list[Stratum]]]:
    """Each scenario and output that has enough finished runs, with its strata."""
    if not runs.parts:
        return
    for cell in runs.cells():
        try:
            strata = usable(runs.strata(*cell))
        except TooFewRuns:
            continue
        yield cell, strata


def _figures(strata: list[Stratum], interval: str, level: float) -> list[float]:
    """In the order of `_FIGURES`, without the last."""
    mean = estimate(strata)
    median, ends = mean.value, None
    if uncertain(strata):
        levels = [0.5, *intervals.tails(level)]
        median, *ends = MeanResponse(strata).distribution.quantile(levels).tolist()
    # Denoising takes most of the time, so it is not done again for the credible interval.
    if ends is None or interval != intervals.CREDIBLE:
        found = intervals.interval(interval, strata, level)
        ends = [found.lower, found.upper]
    return [mean.value, mean.standard_error, median, *ends]


def _conclusions(arm: Arm, level: float, span: range) -> tuple[Floats, Floats]:
    """(figure, macroreplication, scenario, output) and (count, macroreplication) for one span."""
    shape = len(span), len(arm.case.scenarios), len(arm.outputs)
    figures = np.full((len(_FIGURES), *shape), np.nan)
    counts = np.full((len(_COUNTS), len(span)), np.nan)
    for index, runs in macroreplications(arm.node, arm.role, span):
        row = index - span.start
        replications = runs.parts[0].response.shape[2] if runs.parts else np.nan
        counts[:, row] = runs.finished, runs.count(FAILED), replications
        figures[-1, row] = 1
        if has_missing(runs.parts):
            for cell in runs.cells():
                figures[-1, row, *cell] = runs.existence(*cell).share
        for cell, strata in usable_cells(runs):
            try:
                figures[:-1, row, *cell] = _figures(strata, arm.interval, level)
            except TooFewRuns:
                continue
    return figures, counts


def arm_outcomes(
    view: StoreView,
    *,
    level: float | None = None,
    interval: str | None = None,
    executor: Executor | None = None,
) -> Iterator[tuple[Arm, xr.Dataset]]:
    """Each arm, with the interval that was used, and its outcomes.

    NaN marks a macroreplication that is unfinished, or whose runs nearly all failed.
    """
    own = {index: (arm.method, arm.interval) for index, arm in enumerate(view.arms)}
    chosen = intervals.for_methods(interval, own, view.root.method_roles)
    started = []
    for index, stored in enumerate(view.arms):
        arm = replace(stored, interval=chosen[index])
        own_level = view.level(arm.case.level if level is None else level)
        # Cut loose from the tree, or all of it would be sent with every task.
        alone = replace(arm, node=xr.DataTree(arm.node.to_dataset()), truth=None)
        task, spans = partial(_conclusions, alone, own_level), _spans(arm)
        pieces = executor.map(task, spans) if executor else map(task, spans)
        started.append((arm, own_level, pieces))
    for arm, own_level, pieces in started:
        figures, counts = (np.concatenate(each, axis=1) for each in zip(*pieces, strict=True))
        found = _dataset(arm, own_level, figures, counts)
        view.remember_finished(arm, int(found["runs"].count()))
        yield arm, found


def _spans(arm: Arm) -> list[range]:
    """The macroreplications of each task, in whole chunks."""
    count, chunk = arm.case.macroreplications, chunk_length(arm.node)
    step = chunk * max(1, _SPAN // chunk)
    return [range(start, min(start + step, count)) for start in range(0, count, step)]


def _dataset(arm: Arm, level: float, figures: Floats, counts: Floats) -> xr.Dataset:
    truth, truth_error = true_values(arm)
    cube = ("macroreplication", "scenario", "output")
    variables: dict[str, Any] = {
        name: (cube, each) for name, each in zip(_FIGURES, figures, strict=True)
    }
    variables |= {"true_value": (cube, truth), "true_value_se": (cube, truth_error)}
    variables |= {name: (cube[:1], each) for name, each in zip(_COUNTS, counts, strict=True)}
    variables["level"] = level
    coords = {
        "macroreplication": np.arange(len(truth)),
        "scenario": arm.case.scenarios,
        "output": arm.outputs,
    }
    return xr.Dataset(variables, coords)


def outcomes(
    tree: StoreLike,
    *,
    level: float | None = None,
    interval: str | None = None,
    executor: Executor | None = None,
) -> xr.Dataset:
    """Give each macroreplication's estimate, interval and true value.

    The store is read a chunk at a time, so it need not fit in memory.

    Parameters
    ----------
    tree : result, path or xarray.DataTree
        An experiment: the result of its run, its store's path, or the store's tree.
    level : float, optional
        The probability of each interval, such as 0.95. By default, the study's.
    interval : str, optional
        Another kind of interval, such as "percentile", for the methods that offer it.
    executor : concurrent.futures.Executor, optional
        Analyses an experiment's macroreplications in parallel. A Dask client's `get_executor()`
        gives one.

    Returns
    -------
    xarray.Dataset
        `estimate`, `estimate_se`, `median`, `lower`, `upper`, `true_value` and `true_value_se`, by
        case, method, macroreplication, scenario and output; and the counts `runs`, `failed` and
        `replications`. NaN marks a macroreplication that is unfinished, or has too few runs. For a
        method that draws no inputs, the median is the estimate. `exists` is the share of runs that
        have the output; the other figures are given that a run does.

    Examples
    --------
    >>> outcomes("experiment.zarr")["estimate"].dims
    ('case', 'method', 'macroreplication', 'scenario', 'output')
    """
    view = StoreView.for_table(tree, Kind.EXPERIMENT)
    found = arm_outcomes(view, level=level, interval=interval, executor=executor)
    return combine({(arm.case.name, arm.name): each for arm, each in found})
