"""A model's own tables and curves."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes

from macrorep.analysis.display.numbers import level_text
from macrorep.analysis.store.outputs import OutputTable, tables_of
from macrorep.analysis.store.runs import choice
from macrorep.analysis.store.view import StoreLike, StoreView
from macrorep.analysis.study.display.output_tables import (
    Column,
    by_what,
    shared_headline,
    table_columns,
    with_headline,
)
from macrorep.analysis.study.summary import Summary, summarise_study
from macrorep.errors import AnalysisError

from . import style

#: More would hide one another.
MOST_SERIES = 4
MOST_ROWS = 30
#: How many characters of labels fit along the axis of a curve.
_AXIS_CHARACTERS = 44


def table(
    summary: StoreLike,
    *,
    output: str | None = None,
    scenarios: Sequence[str] | None = None,
    method: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a curve with its band, or any other table as an interval for each row.

    A band joins the intervals of single points. The chance that it holds the whole curve is lower.

    Parameters
    ----------
    summary : Summary, path or xarray.DataTree
        A study's summary, or its store.
    output : str, optional
        The table's name, such as "queue" for the outputs `queue[0]`, `queue[1]` and so on. By
        default, the first table.
    scenarios : list of str, optional
        By default, the first four.
    method : str, optional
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
    >>> def walk(inputs):
    ...     return {"position": inputs.rng.normal(size=10).cumsum()}
    >>> summary = macrorep.run(macrorep.Study(model=walk), "walk.zarr", workers=0)
    >>> plots.table(summary, output="position").get_ylabel()
    'mean position'
    """
    if not isinstance(summary, Summary):
        summary = summarise_study(StoreView.for_table(summary), output=output)
    method = summary.result(method=method).method
    results = [each for each in summary.results if each.method == method]
    tables = tables_of(list(dict.fromkeys(each.output for each in results)), summary.places)
    if not tables:
        raise AnalysisError("These results have no table or curve.")
    found = tables[choice("table", output or next(iter(tables)), list(tables))]
    columns = table_columns(results, found)
    headline = shared_headline(columns)
    columns = with_headline(columns, headline)
    if scenarios is not None and len({each.scenario for each in results}) > 1:
        columns = {name: columns[choice("scenario", name, list(columns))] for name in scenarios}
    else:
        columns = dict(list(columns.items())[:MOST_SERIES])

    ax = style.axes(ax)
    entries = _curves(ax, found, columns) if found.is_curve else _rows(ax, found, columns)
    if list(columns) == [found.name]:
        entries = [(entries[0][0], f"{headline}, with its {level_text(summary.level)} interval")]
    style.legend(ax, entries)
    return style.finished(ax)


def _curves(ax: Axes, found: OutputTable, columns: Mapping[str, Column]) -> style.Entries:
    places = list(found.rows.values())
    x = np.array([place.position for place in places])
    entries: style.Entries = []
    for index, (name, column) in enumerate(columns.items()):
        points = [column.get(place.labels) for place in places]
        lower, middle, upper = np.transpose(
            [(each.lower, each.headline, each.upper) if each else (np.nan,) * 3 for each in points]
        )
        colour, marker = style.look(index)
        ax.fill_between(x, lower, upper, color=colour, alpha=0.2, lw=0)
        every = max(1, len(x) // 12)
        (line,) = ax.plot(x, middle, color=colour, lw=1.5, marker=marker, ms=3.5, markevery=every)
        entries.append((line, name))
    ax.set(xlabel=style.text(by_what(found)), ylabel=style.text(f"mean {found.name}", 30))
    ax.grid(axis="y", color=style.GRID)
    style.number_axis(ax.yaxis)
    labels = [place.labels[0] for place in places]
    if all(map(_is_number, labels)):
        style.number_axis(ax.xaxis)
    else:
        ticks = max(2, _AXIS_CHARACTERS // (max(map(len, labels)) + 2))
        step = math.ceil(len(x) / ticks)
        ax.set_xticks(x[::step], [style.text(label) for label in labels[::step]])
    return entries


def _is_number(label: str) -> bool:
    try:
        float(label)
    except ValueError:
        return False
    return True


def _rows(ax: Axes, found: OutputTable, columns: Mapping[str, Column]) -> style.Entries:
    rows = [place.labels for place in found.rows.values()][:MOST_ROWS]
    entries: style.Entries = []
    for index, (name, column) in enumerate(columns.items()):
        shift = style.shift(index, len(columns))
        shown = {at + shift: column[row] for at, row in enumerate(rows) if row in column}
        colour, _ = style.look(index)
        entries.append((style.spans(ax, list(shown), list(shown.values()), colour), name))
        style.estimates(ax, [each.headline for each in shown.values()], list(shown))
    style.rows(ax, [", ".join(row) for row in rows], marks=len(columns) + 1)
    style.number_axis(ax.xaxis)
    ax.set_xlabel(style.text(f"mean {found.name}", 34))
    return entries
