"""Totals and notes, which stand among the data but are not data."""

import re
from collections.abc import Collection

import numpy as np

from macrorep.sims.arrays import Floats
from macrorep.sims.inputs.reading import cells as cell
from macrorep.sims.inputs.reading.cells import Mask
from macrorep.sims.inputs.reading.table import Column, Origin, Table

from .grid import Grid

_TOTAL = r"(?:grand |sub-? ?)?(?:totals?|totale|totaal|sum|summe|gesamt|somme|suma|итого|合計|合计)"
_STATISTIC = (
    r"mean|average|avg|median|min|minimum|max|maximum|count|n(?=\s*[:=])|sd|std|variance|range"
    r"|st(?:d|andard)?\.? ?(?:dev\w*|err\w*)|mode|skewness|kurtosis|mittelwert|moyenne"
)
_SUMMARY = re.compile(rf"{_TOTAL}\b.*|.*\b{_TOTAL}:?|(?:{_STATISTIC})\.?\s*(?:[:=(].*)?", re.I)
_NOTE = re.compile(
    r"(?:sources?|notes?|end of|generated|exported|printed|created|page)\b.*|\*+ ?\D.*"
    r"|\(?[0-9]+ (?:rows?|records?)\b.*|[-=_ ]{3,}",
    re.I,
)
_MAX_FOOTER_ROWS = 30
#: In a longer label these may be data, as "Average load" is beside "Heavy load".
_STATISTIC_WORD = re.compile(
    r"\b(?:mean|average|avg|median|minimum|maximum|count|deviation|variance|number of)\b", re.I
)
#: A sum with no label is looked for among so many last values.
_MAX_BARE_ROWS = 6


def without_footer(
    body: Grid, origin: Origin, stated: int | None, value_columns: Collection[int]
) -> Grid:
    """The grid without its last `stated` rows, or else without its closing totals and notes."""
    if stated is not None:
        return body.take(slice(max(len(body) - stated, 0)))
    end = len(body)
    for index in range(len(body) - 1, max(len(body) - _MAX_FOOTER_ROWS, 0), -1):
        row = body.row(index)
        if _is_summary(body, index, value_columns):
            end = index
        elif any(map(cell.is_value, row)) or not value_columns:
            break
        elif body.numbers[index] > body.numbers[index - 1] + 1 and _is_prose(row):
            end = index
    if end < len(body):
        text = cell.shorten(" ".join(filter(None, body.row(end))))
        origin.warn(
            "skipped-footer",
            f"{origin.place}: skipped {cell.counted(len(body) - end, 'row')} of totals or notes "
            f'below the data ({origin.listed(body.numbers[end:])}: "{text}"). To read them as '
            "data, set footer = 0.",
        )
    return body.take(slice(end))


def _is_prose(row: list[str]) -> bool:
    filled = [text for text in row if text]
    return len(filled) == 1 and len(filled[0].split()) > 2


def _is_summary(body: Grid, index: int, value_columns: Collection[int]) -> bool:
    """Whether the row's first text marks a total or a note, and is no ordinary label."""
    row = body.row(index)
    at = next((at for at, text in enumerate(row) if cell.kind(text) == "text"), None)
    if at is None:
        return False
    alone = not any(row[:at]) and not any(map(cell.is_value, row))
    # Beside other values, only a plain "Total" counts: "n" or "total loss" may be a remark.
    after_values = any(map(cell.is_value, row[:at])) and at not in value_columns
    if after_values:
        marked = re.fullmatch(rf"{_TOTAL}:?", row[at], re.I)
    else:
        marked = _SUMMARY.fullmatch(row[at]) or (_NOTE.fullmatch(row[at]) if alone else None)
    return bool(marked) and np.count_nonzero(body.column(at) == row[at]) == 1


@np.errstate(over="ignore")
def find_subtotals(table: Table, column: Column, values: Floats) -> Mask:
    """The rows that are labelled as totals and do hold the sum of the rows above them."""
    labelled = np.zeros(len(values), dtype=bool)
    for other in table.columns:
        if other is not column and other.is_text:
            text = "\n".join(other.cells).lower()
            if any(word in text for word in ("tota", "sum", "gesamt", "somme")):
                totals = {
                    text for text in set(other.cells) if re.search(rf"\b{_TOTAL}\b", text, re.I)
                }
                labelled |= np.fromiter((text in totals for text in other.cells), bool)
    found = np.zeros(len(values), dtype=bool)
    start, before = 0, 0.0
    for index in np.flatnonzero(labelled):
        block = float(np.nansum(values[start:index]))
        if block or before:
            sums = [block, before + block]
            found[index] = np.isclose(values[index], sums, rtol=1e-3, atol=0).any()
        if found[index]:
            start = int(index) + 1
            before = before + block
        elif index - start > 100_000 or np.count_nonzero(labelled[start:index]) > 20:
            break  # an ordinary label
    _report_subtotals(table, column, found, labelled & ~found & ~np.isnan(values))
    return found


def _report_subtotals(table: Table, column: Column, found: Mask, unproven: Mask) -> None:
    below = len(found) - 1 - int(np.argmax(found))
    labels = [cell.as_text(other.cells[np.argmax(found)]) for other in table.columns]
    closes = any(re.fullmatch(rf"(?!sub){_TOTAL}:?", label, re.I) for label in labels)
    if closes and found.sum() == 1 and 0 < below < min(_MAX_FOOTER_ROWS, len(found) / 3):
        raise column.error(
            np.argmax(found),
            "is a total, but more rows follow. Remove it, or set footer to the number of rows "
            "that come after the data.",
        )
    if unproven.any() and unproven.mean() < 0.25:
        table.origin.warn(
            "possible-total",
            f"{column.place}: read {table.origin.listed(column.rows[unproven])} as data, though "
            "labelled like a total. Leave totals out with where, or set footer = 0 if all is data.",
        )
    if found.any():
        table.origin.warn(
            "skipped-subtotals",
            f"{column.place}: skipped {cell.counted(int(found.sum()), 'subtotal')} "
            f"({table.origin.listed(column.rows[found])}). To read them as data, set footer = 0.",
        )


@np.errstate(over="ignore")
def check_bare_total(column: Column, values: Floats) -> None:
    """Object to a sum among the last values, as a spreadsheet's SUM and AVERAGE leave."""
    for closing in range(1, min(_MAX_BARE_ROWS + 1, len(values))):
        above = values[:-closing]
        others = np.count_nonzero(np.nan_to_num(above))
        is_sum = np.isclose(values[-closing:], np.nansum(above), rtol=1e-4, atol=0)
        if others < 3 or not is_sum.any():
            continue
        error = column.error(
            len(above) + np.argmax(is_sum),
            f"is the sum of the values above it. Set footer = {closing} if it is a total, or "
            "footer = 0 if it is data.",
        )
        # Among a few values, or values of both signs, that happens by chance.
        is_certain = others >= 8 and np.nanmin(values) >= 0
        if closing == 1 and is_certain:
            raise error
        if is_certain:
            column.origin.refuse(error)
        elif closing == 1:
            column.origin.warn("possible-total", str(error))
        return


def report_last_row(table: Table, column: Column, values: Floats) -> None:
    """Warn of a last row that is unlike the others, as "Average wait" or "Longest" would be."""
    others = [other for other in table.columns if other is not column and other.is_text]
    if not others or len(values) < 5 or np.isnan(values[-1]):
        return
    first = table.columns[0]
    is_alone = not any(other.cells[-1] for other in others) and all(others[0].cells[:-1])
    words_for_number = (
        first in others
        and re.fullmatch(r"\D+", first.cells[-1])
        and cell.kind(first.cells[-1]) == "text"
        and first.kind() != "text"
    )
    names_statistic = any(
        other.position < column.position
        and _STATISTIC_WORD.search(other.cells[-1])
        and other.cells[-1] not in other.cells[:-1]
        for other in others
    )
    if is_alone or words_for_number or names_statistic:
        reading = (
            "was read as data, though its row is unlike the others. Set footer to the number of "
            "rows that come after the data, or to 0 if there are none."
        )
        table.origin.warn("possible-total", str(column.error(len(values) - 1, reading)))
