"""The response against a grid's factors, and each scenario's chance of meeting a target."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from macrorep.analysis.display.numbers import chance, level_text
from macrorep.analysis.risk.target_assessment import TargetAssessment, judged_chance
from macrorep.analysis.store.grid import Grid, Line
from macrorep.analysis.store.schema import GridFactor
from macrorep.analysis.store.view import StoreView
from macrorep.analysis.study.display.output_tables import shared_headline
from macrorep.analysis.study.results import Result
from macrorep.analysis.study.summary import Summary
from macrorep.errors import AnalysisError

from . import style

#: Responses that span a wider ratio than this, as a queue's do near its limit, get a log scale.
_WIDE = 30
_MOST_TICKS = 10


def grid(
    summary: Summary,
    *,
    output: str | None = None,
    along: str | None = None,
    at: Mapping[str, Any] | None = None,
    limit: float | None = None,
    method: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the response against one of a grid's factors, with a band for its interval.

    There is a line for each combination of the other factors.

    Parameters
    ----------
    summary : Summary
        Of a study with a `[grid]`.
    output, method : str, optional
        By default, the first of each.
    along : str, optional
        The factor on the horizontal axis. By default, the first numeric setting.
    at : dict, optional
        Levels at which to hold other factors, by key, for fewer lines.
    limit : float, optional
        A target, to draw as a horizontal line.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new pyplot figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> from macrorep.analysis import plots
    >>> study = macrorep.Study.load("study.toml").changed({"grid": {"servers": [1, 2, 3]}})
    >>> plots.grid(macrorep.run(study, "grid.zarr", workers=0)).get_xlabel()
    'servers'
    """
    stored = StoreView.of(summary).grid
    factor, held = stored.position(along), {}
    for name, level in (at or {}).items():
        other = stored.position(name)
        levels = stored.factors[other].levels
        if other == factor or level not in levels:
            raise AnalysisError(
                f'Cannot hold "{name}" at {level!r}. Give one of {levels}, for a factor that is '
                "not on the horizontal axis."
            )
        held[other] = levels.index(level)
    first = summary.result(output, method=method)
    return draw_grid(summary, stored, first, factor=factor, held=held, limit=limit, ax=ax)


def draw_grid(
    summary: Summary,
    stored: Grid,
    like: Result,
    *,
    factor: int,
    held: Mapping[int, int],
    limit: float | None,
    ax: Axes | None = None,
) -> Axes:
    """The output and the method are those of `like`. Every choice of `held` gets the same scale."""
    results = {
        each.scenario: each
        for each in summary.results
        if (each.output, each.method) == (like.output, like.method)
        and each.scenario in stored.cells
    }
    if not results:
        raise AnalysisError(f'No scenario of the grid has a result for "{like.output}" yet.')
    # A mixture of means and medians would put false steps in a line.
    headline = shared_headline({"grid": {(name,): each for name, each in results.items()}})
    results = {name: replace(each, headline_is=headline) for name, each in results.items()}
    lines = [line for line in stored.lines(factor) if held.items() <= line.others.items()]
    ax, own = style.axes(ax), stored.factors[factor]
    entries: style.Entries = []
    for index, line in enumerate(lines):
        drawn = _draw_line(ax, own, line, results, index, len(lines))
        free = {other: at for other, at in line.others.items() if other not in held}
        label = stored.phrase(free) or f"estimate and {level_text(summary.level)} interval"
        entries.append((drawn, label))
    if limit is not None:
        entries.append((ax.axhline(limit, color=style.DARK, lw=1.2, ls="--"), "target"))
    _factor_axis(ax, own)
    _response_axis(ax, list(results.values()), limit)
    scale = " (log scale)" if ax.get_yscale() == "log" else ""
    ax.set_ylabel(style.text(f"mean {like.output}{scale}", 34))
    ax.grid(axis="y", color=style.GRID)
    style.legend(ax, entries)
    return style.finished(ax)


def _positions(factor: GridFactor) -> list[float]:
    if factor.is_numeric:
        return [float(factor.levels[at]) for at in factor.order]
    return [float(at) for at in factor.order]


def _draw_line(
    ax: Axes, factor: GridFactor, line: Line, results: Mapping[str, Result], index: int, count: int
) -> Artist:
    """Levels that are not numbers have nothing between them, so they get bars and not a band."""
    found = [results.get(name) for name in line.scenarios]
    middle, lower, upper = np.transpose(
        [(each.headline, each.lower, each.upper) if each else (np.nan,) * 3 for each in found]
    )
    x, (colour, marker) = np.array(_positions(factor)), style.look(index)
    if factor.is_numeric and len(x) > 1:
        ax.fill_between(x, lower, upper, color=colour, alpha=0.17, lw=0)
        return ax.plot(x, middle, marker=marker, ms=4.5, color=colour)[0]
    x = x + style.shift(index, count, 0.6)
    ax.vlines(x, lower, upper, color=colour, lw=3.5, alpha=0.5)
    return ax.plot(x, middle, ls="", marker=marker, ms=5.5, color=colour)[0]


def _factor_axis(ax: Axes, factor: GridFactor) -> None:
    positions = _positions(factor)
    if not factor.is_numeric:
        width = max(4, style.LINE // len(positions))
        ax.set_xticks(positions, [style.text(mark, width, 3) for mark in factor.marks])
        ax.set_xlim(-0.5, len(positions) - 0.5)
    else:
        room = np.diff(positions).min(initial=np.inf) * _MOST_TICKS >= 0.99 * np.ptp(positions)
        if room:
            ax.set_xticks(positions, [factor.marks[at] for at in factor.order])
        else:
            style.number_axis(ax.xaxis)
    ax.set_xlabel(style.text(factor.label))


def _response_axis(ax: Axes, results: Sequence[Result], limit: float | None) -> None:
    middles = [each.headline for each in results] + ([] if limit is None else [limit])
    ends = [*middles, *(end for each in results for end in (each.lower, each.upper))]
    low, high = min(filter(np.isfinite, ends)), max(filter(np.isfinite, ends))
    log = min(middles) > 0 and high > _WIDE * min(middles)
    if log:
        ax.set_yscale("log")
        ax.set_ylim(max(low, min(middles) / 3) / 1.2, 1.2 * high)
    elif high > low:
        ax.set_ylim(low - 0.05 * (high - low), high + 0.05 * (high - low))
    style.number_axis(ax.yaxis, log=log)


def target(assessment: TargetAssessment, *, ax: Axes | None = None) -> Axes:
    """Draw each scenario's probability of meeting a target.

    Parameters
    ----------
    assessment : TargetAssessment
        From `macrorep.assess_target`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new pyplot figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> from macrorep.analysis import plots
    >>> plots.target(macrorep.assess_target("results.zarr", below=0.2)).get_xlabel()
    'probability of mean wait below 0.2'
    """
    ax, names = style.axes(ax), [each.scenario for each in assessment.scenarios]
    chances = [judged_chance(each, assessment.of)[0] for each in assessment.scenarios]
    colours = [style.BLUE if name in assessment.meeting else style.GREY for name in names]
    bars = ax.barh(range(len(names)), chances, 0.7, color=colours)
    backing = {"facecolor": "white", "edgecolor": "none", "pad": 1}
    ax.bar_label(bars, list(map(chance, chances)), padding=4, bbox=backing, zorder=3)
    required = ax.axvline(assessment.required, color=style.DARK, lw=1.2, ls="--")
    style.rows(ax, names)
    ax.set(xlim=(0, 1.19), xlabel=style.text(f"probability of {assessment.aim}", 34))
    style.percent_axis(ax.xaxis)
    style.legend(ax, [(required, f"{level_text(assessment.required)} required")])
    return style.finished(ax)
