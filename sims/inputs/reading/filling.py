"""Labels and dates that are written once for several rows, in merged cells or above blanks."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from . import cells as cell
from .cells import Mask
from .source import DataSource
from .table import Column, Table


def fill_down(table: Table, source: DataSource, grouping: Collection[Column]) -> Table:
    """The table with such cells repeated. `grouping` are the columns that tell rows apart.

    A measurement in merged cells is one observation, so other columns are left as they are.
    """
    stated = [table.find(name, "fill_down") for name in source.fill_down or ()]
    columns = []
    for column in table.columns:
        if column in stated:
            column = _filled(column, column.texts() == "")
        elif source.fill_down is None and column.is_text:
            column = _filled_if_shown(column, source, groups=column in grouping)
        columns.append(column)
    return Table(table.origin, columns)


def _filled_if_shown(column: Column, source: DataSource, *, groups: bool) -> Column:
    origin = column.origin
    dates = bool(source.timestamps or source.start) and column.kind(source.missing) == "date"
    # Unless they are the times themselves, dates only say which day a row belongs to.
    dates = dates and not cell.has_clock(column.cells[:100])
    if not groups and not dates:
        return column
    merged = _merged(column)
    if merged.any() and origin.corrects(f"took merged cells in {column.title} for empty"):
        return _filled(column, merged)
    if not dates or not _heads_each_day(column, source):
        return column
    if not origin.corrects(f"took a date in {column.title} to hold for its own row only"):
        return column
    origin.warn(
        "filled-down",
        f"{column.place}: took each date to hold for the rows below it that have none. If they "
        "are unknown, set fill_down = [].",
    )
    return _filled(column, column.cells == "")


def _merged(column: Column) -> Mask:
    """The cells that a merged cell above them covers."""
    covered = np.zeros(len(column.rows), dtype=bool)
    for position, first, last in column.origin.merged:
        if position == (column.position or 1) and first >= column.rows[0]:
            top, bottom = np.searchsorted(column.rows, [first, last], side="right")
            if column.rows[top - 1] == first:
                covered[top:bottom] = True
    return np.asarray(covered & (column.cells == ""))


def _heads_each_day(column: Column, source: DataSource) -> bool:
    """Whether each date is written once, at the top of its rows."""
    written = column.cells[column.cells != ""]
    named = [source.column, source.timestamps, source.start, source.end]
    if cell.fold(column.key) in [cell.fold(str(name)) for name in named]:
        return False
    return bool(
        column.cells[0]
        and 3 * len(written) <= 2 * len(column.cells)
        and len(set(written)) == len(written)
    )


def _filled(column: Column, blank: Mask) -> Column:
    above = np.maximum.accumulate(np.where(blank, 0, np.arange(len(blank))))
    return replace(column, cells=column.cells[above], whole=column.cells[above])
