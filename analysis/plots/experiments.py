"""How an experiment's methods did, by case."""

from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.axes import Axes
from scipy import special

from macrorep.analysis.experiment.rows import TAIL, Mark, Row, chosen_rows, coverage_mark
from macrorep.analysis.experiment.summary import ExperimentSummary, summarise_experiment
from macrorep.analysis.experiment.wording import case_label
from macrorep.analysis.store.view import StoreLike, StoreView

from . import style
from .style import Entries

_Z = float(special.ndtri(1 - TAIL))


def coverage(
    summary: StoreLike,
    *,
    output: str | None = None,
    scenario: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw how often each method's interval held the true value, with 95% error bars.

    Parameters
    ----------
    summary : ExperimentSummary, path or xarray.DataTree
        An experiment's summary, or its store.
    scenario, output : str, optional
        By default, the first of each.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new pyplot figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> from macrorep.analysis import plots
    >>> plots.coverage("experiment.zarr").get_xlabel()
    'coverage'
    """
    found, ax = _rows(summary, output, scenario), style.axes(ax)
    entries, places = _dots(ax, found, coverage_mark)
    levels = {place: row["level"] for place, row in zip(places, found, strict=True)}
    at = np.array(list(levels))
    nominal = ax.vlines(list(levels.values()), at - 0.5, at + 0.5, color=style.DARK, lw=1)
    ax.set_xlim(max(ax.get_xlim()[0], -0.02), 1 + 0.02 * (1 - ax.get_xlim()[0]))
    style.percent_axis(ax.xaxis)
    ax.set_xlabel("coverage")
    style.legend(ax, [*entries, (nominal, "nominal level")])
    return style.finished(ax)


def length(
    summary: StoreLike,
    *,
    output: str | None = None,
    scenario: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the mean length of each method's interval, with 95% error bars.

    Parameters
    ----------
    summary : ExperimentSummary, path or xarray.DataTree
        An experiment's summary, or its store.
    scenario, output : str, optional
        By default, the first of each.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new pyplot figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> from macrorep.analysis import plots
    >>> plots.length("experiment.zarr").get_xlabel()
    'mean length...'
    """
    return _sizes(ax, _rows(summary, output, scenario), "length", "mean length")


def risk(
    summary: StoreLike,
    *,
    output: str | None = None,
    scenario: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the mean squared error of each method's estimate, with 95% error bars.

    Parameters
    ----------
    summary : ExperimentSummary, path or xarray.DataTree
        An experiment's summary, or its store.
    scenario, output : str, optional
        By default, the first of each.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new pyplot figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> from macrorep.analysis import plots
    >>> plots.risk("experiment.zarr").get_xlabel()
    'risk...'
    """
    return _sizes(ax, _rows(summary, output, scenario), "risk", "risk")


def _rows(source: StoreLike, output: str | None, scenario: str | None) -> list[Row]:
    if not isinstance(source, ExperimentSummary):
        source = summarise_experiment(StoreView.for_table(source))
    return chosen_rows(source.results, output, scenario)


def _sizes(ax: Axes | None, found: Sequence[Row], key: str, label: str) -> Axes:
    def mark(row: Row) -> Mark:
        value, half = row[key], _Z * row[f"{key}_se"]
        return value, max(value - half, 0), value + half

    ax, values = style.axes(ax), [row[key] for row in found]
    log = 0 < 30 * min(values) < max(values)
    if log:
        ax.set_xscale("log")
        label += " (log scale)"
    entries, _ = _dots(ax, found, mark)
    ax.set_xlim(left=min(values) / 3 if log else 0)
    style.number_axis(ax.xaxis, log=log)
    ax.set_xlabel(label)
    if entries:
        style.legend(ax, entries)
    return style.finished(ax)


def _dots(ax: Axes, found: Sequence[Row], mark: Callable[[Row], Mark]) -> tuple[Entries, list[int]]:
    """A row for each case, or for each method if there is one case.

    Returns the legend's entries, and the row of each result.
    """
    cases = {row["case"]: case_label(row["labels"]) for row in found}
    methods = list(dict.fromkeys(row["method"] for row in found))
    several = len(cases) > 1
    key, names = ("case", list(cases)) if several else ("method", methods)
    places = [names.index(row[key]) for row in found]
    entries: Entries = []
    for index, method in enumerate(methods):
        own = [i for i, row in enumerate(found) if row["method"] == method]
        shift = style.shift(index, len(methods)) if several else 0.0
        y = np.take(places, own) + shift
        value, lower, upper = np.transpose([mark(found[i]) for i in own])
        colour, marker = style.look(index)
        ax.hlines(y, lower, upper, color=colour, lw=1.3)
        entries.append((ax.plot(value, y, ls="", marker=marker, ms=5, color=colour)[0], method))
    if not several:
        style.rows(ax, methods)
        return [], places
    for place in range(1, len(cases), 2):
        ax.axhspan(place - 0.5, place + 0.5, color="#f3f5f7", lw=0, zorder=0)
    style.rows(ax, list(cases.values()), marks=len(methods))
    return entries, places
