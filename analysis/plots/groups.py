"""An input's groups side by side."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from macrorep.analysis.display.numbers import level_text
from macrorep.analysis.store.fit_report import FitReport, GroupReport
from macrorep.analysis.store.runs import choice
from macrorep.analysis.store.view import StoreView
from macrorep.analysis.study.display.groups import in_order
from macrorep.errors import AnalysisError

from . import style

#: With more groups than this, the plot has the largest.
MOST_GROUPS = 80
#: Intervals that span more than this factor are drawn on a log scale.
_WIDE = 30

Pairs = Sequence[tuple[FitReport, GroupReport]]


def input_groups(source: Any, name: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw the interval for each group's mean, or each row of a routing table.

    Parameters
    ----------
    source : grouped fit, result, path or xarray.DataTree
        What `macrorep.fit` returned with `by`; or a study's result, store's path or tree.
    name : str, optional
        One of a study's inputs that has groups. By default, the first.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new pyplot figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> from macrorep.analysis import plots
    >>> table = {"type": list("aaabbb"), "days": [2.5, 3.1, 1.9, 7.2, 6.4, 9.0]}
    >>> plots.input_groups(macrorep.fit(table, by="type")).get_xlabel()
    'mean of data'
    """
    fits = source.reports if hasattr(source, "reports") else _stored(StoreView.of(source), name)
    pairs = in_order(sorted(fits, key=lambda fit: -fit.n)[:MOST_GROUPS])
    if not any(group.mean or group.shares for _, group in pairs):
        raise AnalysisError(f'The groups of "{pairs[0][1].input}" have no one mean to compare.')
    ax = style.axes(ax)
    style.rows(ax, [group.text for _, group in pairs])
    if pairs[0][1].shares:
        _routes(ax, pairs)
    else:
        _means(ax, pairs)
    return style.finished(ax)


def _stored(view: StoreView, name: str | None) -> list[FitReport]:
    grouped = view.groups
    if not grouped:
        raise AnalysisError("This store holds no fitted input that has groups.")
    return grouped[choice("input with groups", name or next(iter(grouped)), list(grouped))]


def _means(ax: Axes, pairs: Pairs) -> None:
    ends = np.array(
        [(g.mean.lower, g.mean.upper) if g.mean else (None, None) for _, g in pairs], dtype=float
    )
    rows, borrows = np.arange(len(pairs)), np.array([bool(group.worth) for _, group in pairs])
    level = level_text(pairs[0][0].level)
    entries: style.Entries = []
    for chosen, colour, text in (
        (~borrows, style.BLUE, "alone"),
        (borrows, style.ORANGE, "borrowing"),
    ):
        if chosen.any():
            lines = ax.hlines(rows[chosen], *ends[chosen].T, color=colour, lw=3)
            entries.append((lines, f"{level} interval, {text}"))
    own = np.array([None if fit.censored else fit.mean for fit, _ in pairs], dtype=float)
    if np.isfinite(own).any():
        (points,) = ax.plot(own, rows, "o", ms=4, mfc="white", mec=style.DARK, zorder=3)
        entries.append((points, "the group's own mean"))
    low, high = np.nanmin([*ends.ravel(), *own]), np.nanmax(ends)
    log = bool(0 < _WIDE * low < high)
    title = f"mean of {pairs[0][1].input}"
    if log:
        ax.set_xscale("log")
        title += " (log scale)"
    ax.set_xlabel(style.text(title))
    style.number_axis(ax.xaxis, log=log)
    style.legend(ax, entries)


def _routes(ax: Axes, pairs: Pairs) -> None:
    labels = list(dict.fromkeys(label for _, group in pairs for label in group.shares))
    shares = np.array([[group.shares.get(label, 0.0) for label in labels] for _, group in pairs])
    shown = np.argsort(-shares.sum(axis=0), kind="stable")[: len(style.COLOURS) - 1]
    bars = [
        (labels[at], shares[:, at], colour)
        for at, colour in zip(shown, style.COLOURS, strict=False)
    ]
    if len(shown) < len(labels):
        bars.append(("others", 1 - shares[:, shown].sum(axis=1), style.GREY))
    left = np.zeros(len(pairs))
    entries: style.Entries = []
    for label, widths, colour in bars:
        drawn = ax.barh(range(len(pairs)), widths, 0.7, left, color=colour)
        entries.append((drawn.patches[0], label))
        left = left + widths
    ax.set(xlim=(0, 1), xlabel=style.text(f"probabilities of {pairs[0][1].input}"))
    style.percent_axis(ax.xaxis)
    style.legend(ax, entries)
