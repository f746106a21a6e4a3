"""The results of a model's own tables and curves, shown as tables again."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from macrorep.analysis.display.document import Block, Table, heading, note
from macrorep.analysis.display.numbers import level_text, listed, rounded
from macrorep.analysis.store.outputs import OutputTable, tables_of
from macrorep.analysis.store.schema import Place
from macrorep.analysis.store.warnings import share_text
from macrorep.analysis.study.results import Result

from .tables import figure_columns, rough_mark, varying_names
from .wording import interval_text

#: A curve with more points, or another table with more rows, is abridged.
_MOST_POINTS, _MOST_ROWS = 12, 30
_POINTS_WHEN_ABRIDGED = 9
#: The most columns of intervals that fit side by side.
_COLUMNS = 4
#: A longer heading, such as the name of a grid's scenario, takes several lines.
_HEADING = 20
#: A table gives medians if one tail pulls the mean away in this share of its cells.
_MANY_PULLED = 1 / 3

Headline = Literal["mean", "median"]
#: One table's results in one scenario by one method, by each row's labels.
Column = Mapping[tuple[str, ...], Result]


@dataclass(frozen=True)
class _Grid:
    """Columns of results that have the same rows."""

    title: str
    #: One of the tables that they come from.
    table: OutputTable
    columns: Mapping[str, Column]


def table_blocks(
    results: Sequence[Result], places: Mapping[str, Place], level: float, *, whole: bool = False
) -> Iterator[Block]:
    """Each table under a heading. With `whole`, none is abridged."""
    for grid in _grids(results, places):
        every = [place.labels for place in grid.table.rows.values()]
        rows = every if whole else _abridged(grid, every)
        title = with_rows(grid.title, grid.table)
        if len(grid.columns) == 1:
            yield heading(f"{title}:")
            yield _in_full(grid, rows, level)
        else:
            headline = shared_headline(grid.columns)
            yield heading(f"{title}: {headline} ({level_text(level)} interval)")
            yield from _side_by_side(grid, rows, headline)
        if len(rows) < len(every):
            yield note(f"These are {len(rows):,} of the {len(every):,} rows of {grid.title}.")


def outputs_by_scenario(results: Sequence[Result], level: float) -> Iterator[Block]:
    """Plain outputs in brief: a row for each, and a column for each scenario and method."""
    outputs = list(dict.fromkeys(each.output for each in results))
    columns: dict[str, dict[str, Result]] = {}
    for result, name in zip(results, _column_names(results), strict=True):
        columns.setdefault(name, {})[result.output] = result
    what = "mean"
    if any(each.headline_is == "median" for each in results):
        what = "mean, or median where a tail pulls it"
    yield heading(f"Other outputs: {what} ({level_text(level)} interval)")
    rows = [[name, *(_cell(each.get(name)) for each in columns.values())] for name in outputs]
    yield Table(["output", *map(_heading, columns)], rows)


def fits_on_its_side(table: OutputTable) -> bool:
    """Whether it has so few rows that they can be columns, with a line for each scenario."""
    return len(table.rows) <= _COLUMNS


def with_rows(title: str, table: OutputTable) -> str:
    """Such as "wait by kind"."""
    rows = by_what(table)
    return f"{title} by {rows}" if rows else title


def is_abridged(table: OutputTable) -> bool:
    return len(table.rows) > (_MOST_POINTS if table.is_curve else _MOST_ROWS)


def by_what(table: OutputTable) -> str:
    """Such as "kind and hour"; empty if the model does not say what the rows are."""
    return listed(table.label_names) if all(table.label_names) else ""


def table_columns(results: Sequence[Result], table: OutputTable) -> dict[str, Column]:
    """One table's results, under the names that tell its scenarios and methods apart."""
    columns: dict[str, dict[tuple[str, ...], Result]] = {}
    for result, name in zip(results, _column_names(results), strict=True):
        if result.output in table.rows:
            columns.setdefault(name or table.name, {})[result.labels] = result
    return dict(columns)


def _column_names(results: Sequence[Result]) -> list[str]:
    """For each result, what tells its scenario and its method from the others'."""
    keys = varying_names(results)[::-1]
    return [", ".join(getattr(result, key) for key in keys) for result in results]


def shared_headline(columns: Mapping[str, Column]) -> Headline:
    """One kind of figure for a whole table. A mixture would put false steps in a curve."""
    cells = [each for column in columns.values() for each in column.values()]
    pulled = [each.headline_is == "median" for each in cells if each.lower < each.upper]
    return "median" if pulled and np.mean(pulled) >= _MANY_PULLED else "mean"


def with_headline(columns: Mapping[str, Column], headline: Headline) -> dict[str, Column]:
    return {
        name: {row: replace(result, headline_is=headline) for row, result in column.items()}
        for name, column in columns.items()
    }


def table_frame(results: Sequence[Result], table: OutputTable) -> pd.DataFrame:
    keys = varying_names(results)
    own = [
        column[row]
        for column in table_columns(results, table).values()
        for place in table.rows.values()
        if (row := place.labels) in column
    ]
    index = pd.MultiIndex.from_tuples(
        [(*(getattr(r, key) for key in keys), *_label_cells(r.labels, table)) for r in own],
        names=[*keys, *(name or None for name in table.label_names)],
    )
    figures = ("estimate", "estimate_se", "median", "lower", "upper", "exists")
    return pd.DataFrame(
        {name: [getattr(result, name) for result in own] for name in figures},
        index=index if index.nlevels > 1 else index.get_level_values(0),
        dtype=float,
    )


def _grids(results: Sequence[Result], places: Mapping[str, Place]) -> list[_Grid]:
    """With one scenario and one method, the columns of a data frame stand side by side again."""
    tables = tables_of(list(dict.fromkeys(result.output for result in results)), places)
    is_single = len({(result.scenario, result.method) for result in results}) == 1
    together: dict[object, list[OutputTable]] = {}
    for table in tables.values():
        rows = (*table.label_names, frozenset(each.labels for each in table.rows.values()))
        together.setdefault(rows if is_single else table.name, []).append(table)
    grids = []
    for group in together.values():
        columns: dict[str, Column] = {}
        for table in group:
            columns |= table_columns(results, table)
        title = listed([table.name for table in group])
        if len(columns) == 1 and not is_single:
            title += f" ({next(iter(columns))})"
        grids.append(_Grid(title, group[0], columns))
    return grids


def _abridged(grid: _Grid, rows: list[tuple[str, ...]]) -> list[tuple[str, ...]]:
    """The start of a table. Of a curve: evenly spaced points, and the highest."""
    if not is_abridged(grid.table):
        return rows
    if not grid.table.is_curve:
        return rows[:_MOST_ROWS]
    kept = {rows[round(at)] for at in np.linspace(0, len(rows) - 1, _POINTS_WHEN_ABRIDGED)}
    for column in list(grid.columns.values())[:_COLUMNS]:
        kept.add(max(column.values(), key=lambda result: result.headline).labels)
    return [row for row in rows if row in kept]


def _label_cells(row: tuple[str, ...], table: OutputTable) -> list[str]:
    """A nested dict may be deeper in some places than in others."""
    return [*row, *[""] * (len(table.label_names) - len(row))]


def _in_full(grid: _Grid, rows: Sequence[tuple[str, ...]], level: float) -> Table:
    (column,) = grid.columns.values()
    figures = figure_columns([column[row] for row in rows], level)
    cells = zip(rows, *figures.values(), strict=True)
    return Table(
        header=[*grid.table.label_names, *figures],
        rows=[[*_label_cells(row, grid.table), *own] for row, *own in cells],
        names=len(grid.table.label_names),
    )


def _side_by_side(
    grid: _Grid, rows: Sequence[tuple[str, ...]], headline: Headline
) -> Iterator[Table]:
    """Many columns of a few rows are turned on their side. Otherwise they take several tables."""
    columns, names = with_headline(grid.columns, headline), list(grid.columns)
    if len(rows) <= _COLUMNS < len(columns):
        body = [[name, *(_cell(columns[name].get(row)) for row in rows)] for name in names]
        yield Table(["", *map(", ".join, rows)], body)
        return
    label_names = grid.table.label_names
    for some in np.array_split(np.array(names, dtype=object), math.ceil(len(names) / _COLUMNS)):
        body = [
            [*_label_cells(row, grid.table), *(_cell(columns[name].get(row)) for name in some)]
            for row in rows
        ]
        yield Table([*label_names, *map(_heading, some)], body, names=len(label_names))


def _heading(name: str) -> str:
    return name.replace(", ", ",\n") if len(name) > _HEADING else name


def _cell(result: Result | None) -> str:
    if result is None:
        return "-"
    error = result.median_se if result.headline_is == "median" else result.estimate_se
    # The figure has no more digits than its interval.
    error = max(error or 0.0, result.lower_se or 0.0, result.upper_se or 0.0)
    # A mean that a few runs have carried far outside the interval has only its own digits.
    if result.lower <= result.headline <= result.upper:
        error = min(error, (result.upper - result.lower) / 2)
    text = rounded(result.headline, error)
    if result.lower < result.upper:
        text += f" ({interval_text(result)}){rough_mark(result)}"
    if result.exists < 1:
        text += f" in {share_text(result.exists)}"
    return text
