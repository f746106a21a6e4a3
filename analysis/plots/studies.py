"""A study's answer, and where its uncertainty comes from."""

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from macrorep.analysis.collection.collection_plan import CollectionPlan
from macrorep.analysis.display.numbers import level_text, percent
from macrorep.analysis.stats import intervals as kinds
from macrorep.analysis.stats.denoising.posterior import MeanResponse
from macrorep.analysis.stats.densities import density, natural_bounds
from macrorep.analysis.stats.estimates import estimate, variance_split
from macrorep.analysis.stats.strata import Floats, Stratum, uncertain, usable
from macrorep.analysis.store.schema import Kind
from macrorep.analysis.store.view import StoreLike, StoreView
from macrorep.analysis.study.display.tables import variance_fractions
from macrorep.analysis.study.results import Result, result as result_of
from macrorep.analysis.study.summary import Summary, summarise_study
from macrorep.errors import AnalysisError

from . import style
from .style import Entries

NAIVE = "ignoring input uncertainty"
_SOURCES = {"model": style.ORANGE, "parameter": style.BLUE, "stochastic": style.GREY}
_INPUTS_SHOWN = 15


def response(
    tree: StoreLike,
    *,
    output: str | None = None,
    scenario: str | None = None,
    method: str | None = None,
    level: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the distribution of the real system's mean response, over both intervals.

    The second interval is the one that ignores input uncertainty. Without input uncertainty there
    is no such distribution, and the plot shows that of single runs.

    Parameters
    ----------
    tree : result, path or xarray.DataTree
        A study: the result of its run, its store's path, or the store's tree.
    output, scenario, method : str, optional
        By default, the first of each.
    level : float, optional
        The probability of each interval, such as 0.95. By default, the study's.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new pyplot figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> from macrorep.analysis import plots
    >>> plots.response("results.zarr", scenario="two").get_xlabel()
    'mean wait'
    """
    view = StoreView.for_table(tree, Kind.STUDY)
    runs, level = view.method_runs(method), view.level(level)
    row, column = runs.cell(scenario, output)
    strata = usable(runs.strata(row, column))
    found = result_of(runs, row, column, level=level, interval=runs.interval)
    ax, name = style.axes(ax), runs.outputs[column]

    x, y = _mean_density(strata, found.estimate, level)
    entries: Entries = []
    if len(x):
        ax.fill_between(x, y / y.max(), color=style.PALE, lw=0)
        ax.plot(x, y / y.max(), color=style.BLUE, lw=1)
        name = f"mean {name}"
    else:
        entries.append((_single_runs(ax, strata), "single runs"))
    label, colour = f"{level_text(level)} interval", style.BLUE
    if runs.role == "point" and runs.inputs:
        label, colour = f"{label}, {NAIVE}", style.ORANGE
    entries.append((style.spans(ax, [-0.1], [found], colour), label))
    style.estimates(ax, [found.headline], [-0.1])
    if found.naive:
        entries.append((style.spans(ax, [-0.24], [found.naive], style.ORANGE), NAIVE))
    ax.set(ylim=(-0.35, 1.05), yticks=[], xlabel=style.text(name))
    ax.spines["left"].set_visible(False)
    style.number_axis(ax.xaxis)
    style.legend(ax, entries)
    return style.finished(ax)


def _mean_density(strata: Sequence[Stratum], centre: float, level: float) -> tuple[Floats, Floats]:
    """A long tail is cut a little past the interval. Empty if the inputs add no uncertainty."""
    if spread := uncertain(strata):
        distribution, tails = MeanResponse(strata).distribution, kinds.tails(level)
        draws = sum(stratum.draws for stratum in spread)
        lower, upper = natural_bounds(spread)
        x, y = density(distribution, draws, lower=lower, upper=upper, tail=tails[0] / 25)
        low, high = distribution.quantile(tails)
        near = (x >= low - 0.6 * (high - low)) & (x <= high + 0.6 * (high - low))
        return x[near], y[near]
    if variance := variance_split(strata).input:
        # The delta method takes the uncertainty to be normal.
        scores = np.linspace(-3.5, 3.5, 101)
        sd = np.sqrt(variance + estimate(strata).standard_error ** 2)
        return centre + sd * scores, np.exp(-(scores**2) / 2)
    return np.empty(0), np.empty(0)


def _single_runs(ax: Axes, strata: Sequence[Stratum]) -> Artist:
    runs = np.concatenate([stratum.response[np.isfinite(stratum.response)] for stratum in strata])
    # Runs that differ only by rounding cannot be cut into bins.
    varies = np.ptp(runs) > 1e-9 * np.abs(runs).max()
    half = abs(runs[0]) / 20 or 0.5
    bins = int(np.clip(2 * len(runs) ** 0.4, 4, 40))
    counts, edges = np.histogram(runs, bins if varies else [runs[0] - half, runs[0] + half])
    return style.histogram(ax, edges, counts / counts.max())


def _summary(source: StoreLike) -> Summary:
    if isinstance(source, Summary):
        return source
    return summarise_study(StoreView.for_table(source))


def _results(summary: Summary, output: str | None) -> tuple[list[Result], list[str]]:
    """Those of one output, and the names that tell them apart."""
    name = summary.result(output).output
    found = [result for result in summary.results if result.output == name]
    keys = [key for key in ("scenario", "method") if len({getattr(r, key) for r in found}) > 1]
    return found, [", ".join(getattr(r, key) for key in keys) or name for r in found]


def intervals(summary: StoreLike, *, output: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw each scenario's and method's interval, over the one that ignores input uncertainty.

    Parameters
    ----------
    summary : Summary, path or xarray.DataTree
        A study's summary, or its store.
    output : str, optional
        By default, the first.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new pyplot figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> from macrorep.analysis import plots
    >>> plots.intervals("results.zarr").get_xlabel()
    'mean wait'
    """
    summary = _summary(summary)
    found, names = _results(summary, output)
    ax = style.axes(ax)
    heights = [row - 0.14 if result.naive else row for row, result in enumerate(found)]
    entries = [
        (style.spans(ax, heights, found, style.BLUE), f"{level_text(summary.level)} interval")
    ]
    style.estimates(ax, [result.headline for result in found], heights)
    naive = {row + 0.2: result.naive for row, result in enumerate(found) if result.naive}
    if naive:
        entries.append((style.spans(ax, list(naive), list(naive.values()), style.ORANGE), NAIVE))
    style.rows(ax, names, marks=3)
    style.number_axis(ax.xaxis)
    ax.set_xlabel(style.text(f"mean {found[0].output}", 34))
    style.legend(ax, entries)
    return style.finished(ax)


def variance_by_source(
    summary: StoreLike, *, output: str | None = None, ax: Axes | None = None
) -> Axes:
    """Draw one run's variance, split into its model, parameter and stochastic parts.

    Parameters
    ----------
    summary : Summary, path or xarray.DataTree
        A study's summary, or its store.
    output : str, optional
        By default, the first.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new pyplot figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> from macrorep.analysis import plots
    >>> plots.variance_by_source("results.zarr").get_xlabel()
    "share of one run's variance"
    """
    found, names = _results(_summary(summary), output)
    ax = style.axes(ax)
    fractions = np.nan_to_num([variance_fractions(result) for result in found])
    starts = fractions.cumsum(axis=1) - fractions
    entries: Entries = []
    for widths, left, (source, colour) in zip(fractions.T, starts.T, _SOURCES.items(), strict=True):
        bars = ax.barh(range(len(found)), widths, 0.7, left, color=colour)
        labels = [percent(width) if width >= 0.14 else "" for width in widths]
        ink = "black" if colour == style.GREY else "white"
        ax.bar_label(bars, labels, label_type="center", color=ink)
        entries.append((bars[0], source))
    style.rows(ax, names)
    ax.set(xlim=(0, 1), xlabel="share of one run's variance")
    style.percent_axis(ax.xaxis)
    style.legend(ax, entries)
    return style.finished(ax)


def variance_by_input(result: Result, *, ax: Axes | None = None) -> Axes:
    """Draw each input's share of the input variance, with one standard error either side.

    Parameters
    ----------
    result : Result
        From a summary's `result()`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new pyplot figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> from macrorep.analysis import plots
    >>> result = macrorep.summarise("results.zarr").result()
    >>> plots.variance_by_input(result).get_xlabel()
    'share of the input variance'
    """
    if result.shares is None:
        raise AnalysisError(
            f'The variance of "{result.output}" cannot be split by input. That needs enough draws '
            'from the method "bayes" or "bootstrap", and inputs that affect it.'
        )
    ranked = sorted(result.shares.inputs.items(), key=lambda pair: -pair[1].value)
    rows = [(name, each.value, each.standard_error) for name, each in ranked[:_INPUTS_SHOWN]]
    colours = [style.BLUE] * len(rows) + [style.GREY] * 2
    if others := ranked[_INPUTS_SHOWN:]:
        rows.append((f"{len(others):,} others", sum(each.value for _, each in others), 0.0))
    rest = result.shares.unexplained
    names, values, errors = zip(
        *rows, ("(unexplained)", rest.value, rest.standard_error), strict=True
    )
    ax = style.axes(ax)
    ax.barh(range(len(names)), values, 0.7, xerr=errors, color=colours, ecolor=style.DARK)
    style.rows(ax, names)
    ax.set(xlim=(0, min(1, ax.get_xlim()[1])), xlabel="share of the input variance")
    style.percent_axis(ax.xaxis)
    return style.finished(ax)


def collection(plan: CollectionPlan, *, ax: Axes | None = None) -> Axes:
    """Draw each input's observations so far, and those that a collection plan would add.

    Parameters
    ----------
    plan : CollectionPlan
        From `macrorep.plan`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new pyplot figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> from macrorep.analysis import plots
    >>> plots.collection(macrorep.plan("results.zarr", budget=50)).get_xlabel()
    'observations'
    """
    ax, names = style.axes(ax), sorted(plan.collect, key=lambda name: -plan.collect[name])
    names, others = names[:_INPUTS_SHOWN], names[_INPUTS_SHOWN:]
    now, more = ([counts[name] for name in names] for counts in (plan.observations, plan.collect))
    held = ax.barh(range(len(names)), now, 0.7, color=style.GREY)
    added = ax.barh(range(len(names)), more, 0.7, now, color=style.BLUE)
    pairs = zip(names, more, strict=True)
    amounts = [f"+{plan.amount(name, count)}" if count else "" for name, count in pairs]
    ax.bar_label(added, amounts, padding=3)
    style.rows(ax, names)
    label = f"observations; {len(others):,} inputs not drawn" if others else "observations"
    ax.set(xlim=(0, 1.2 * np.add(now, more).max()), xlabel=label)
    style.number_axis(ax.xaxis)
    style.legend(ax, [(held[0], "in hand"), (added[0], "to collect")])
    return style.finished(ax)
