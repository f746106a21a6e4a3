"""Which rows a filter keeps."""

import operator
import re
from collections import Counter
from typing import Any

import numpy as np

from macrorep.errors import InputError
from macrorep.messages import suggest
from macrorep.sims.arrays import Floats
from macrorep.sims.inputs.reading import cells as cell
from macrorep.sims.inputs.reading.cells import Mask
from macrorep.sims.inputs.reading.parsing.conditions import Comparison, Condition, as_operand
from macrorep.sims.inputs.reading.parsing.dates import day_order, parse_date
from macrorep.sims.inputs.reading.parsing.numbers import to_numbers
from macrorep.sims.inputs.reading.parsing.ranges import holds_written_amounts
from macrorep.sims.inputs.reading.parsing.spelling import bare, is_typo
from macrorep.sims.inputs.reading.parsing.times import (
    DAY,
    parse_clock,
    parse_duration,
    to_moments,
    to_seconds,
)
from macrorep.sims.inputs.reading.source import DataSource
from macrorep.sims.inputs.reading.table import Column, Table

_ORDER = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_MAX_LABELS = 500


def matches(condition: Condition, table: Table, source: DataSource, key: str) -> tuple[Mask, Mask]:
    """The rows where the condition holds, and those where a missing value leaves it open."""
    if isinstance(condition, Comparison):
        column = table.find(condition.column, key)
        other = _second_column(condition, column, table, key)
        if other is not None:
            return _compare_columns(condition.operator, column, other, source, key)
        return _compare(condition, table, source, key)
    results = np.array([matches(part, table, source, key) for part in condition.parts])
    join = np.all if condition.word == "and" else np.any
    holds = join(results[:, 0], axis=0)
    may_hold = join(results.any(axis=1), axis=0)
    return holds, may_hold & ~holds


def _second_column(test: Comparison, column: Column, table: Table, key: str) -> Column | None:
    """The column that the right-hand side names, unless it is a value or one of the labels."""
    name = cell.fold(test.values[0])
    if len(test.values) > 1 or not name or cell.is_value(test.values[0]):
        return None
    if not any(cell.fold(other.name) == name for other in table.columns if other is not column):
        return None
    if test.operator not in _ORDER and (
        name in map(cell.fold, set(column.texts()))
        or not table.origin.corrects(f'took "{test.values[0]}" in {key} for a label, not a column')
    ):
        return None
    return table.find(test.values[0], key)


def _kind(column: Column, source: DataSource) -> cell.Kind:
    kind = column.kind(source.missing)
    return "number" if kind == "text" and holds_written_amounts(column) else kind


def _compare_columns(
    sign: str, column: Column, other: Column, source: DataSource, key: str
) -> tuple[Mask, Mask]:
    kinds = {_kind(column, source), _kind(other, source)}
    if kinds == {"number"}:
        left, right = (to_numbers(each, source, infinite=True) for each in (column, other))
    elif kinds in ({"date"}, {"time"}):
        dayfirst = day_order([column, other], source)
        left = to_moments(column, source, dayfirst).since(to_moments(other, source, dayfirst))
        right = np.zeros_like(left)
    elif sign not in _ORDER:
        pairs = zip(column.texts(), other.texts(), strict=True)
        left = np.array([cell.fold(one) != cell.fold(two) for one, two in pairs], dtype=float)
        absent = [each.missing(source.missing, cell.MISSING) for each in (column, other)]
        right = np.where(absent[0] | absent[1], np.nan, 0.0)
    else:
        raise InputError(
            f"{column.place} cannot be compared with {other.title} ({key}). Both must hold "
            "numbers, times of day or dates."
        )
    unknown = np.isnan(left) | np.isnan(right)
    compare = {**_ORDER, "==": operator.eq, "!=": operator.ne}[sign]
    return compare(left, right) & ~unknown, unknown


def _compare(test: Comparison, table: Table, source: DataSource, key: str) -> tuple[Mask, Mask]:
    column = table.find(test.column, key)
    kind = _kind(column, source) if test.operator in _ORDER else column.kind(source.missing)
    if test.operator not in _ORDER and set(test.values) == {""}:
        blank = column.missing(source.missing, cell.MISSING)
        return blank == (test.operator == "=="), np.zeros_like(blank)
    # Equality with a word needs no numbers, even in a column that mostly holds them.
    as_text = test.operator not in _ORDER and not all(map(cell.is_value, test.values))
    if as_text or kind in ("text", "missing"):
        return _compare_text(test, column, source, key)
    if _compares_durations(test, column, table, source):
        have, wanted = _as_durations(test, column, source, key)
    else:
        have, wanted = _on_one_scale(test, column, source, key)
    unknown = np.isnan(have)
    if test.operator in _ORDER:
        return _ORDER[test.operator](have, wanted[0]), unknown
    return (np.isin(have, wanted) == (test.operator == "==")) & ~unknown, unknown


def _compare_text(
    test: Comparison, column: Column, source: DataSource, key: str
) -> tuple[Mask, Mask]:
    if test.operator in _ORDER:
        raise InputError(
            f'{column.place} does not hold numbers or times, so {key} cannot use "{test.operator}" '
            "on it. Use ==, != or in."
        )
    texts = column.texts()
    counts = Counter(texts)
    present = sorted(counts)
    chosen: set[str] = set()
    for value in test.values:
        spellings = [text for text in present if cell.fold(text) == cell.fold(value)]
        chosen.update(spellings)
        if len(spellings) > 1:
            column.origin.warn(
                "similar-labels",
                f"{column.place}: {key} takes {' and '.join(spellings)} for one value.",
            )
        if not spellings:
            advice = suggest(value, [text for text in present[:30] if text])
            column.origin.warn(
                "filter-value-absent", f'{column.place} never holds "{value}" ({key}). {advice}'
            )
    _report_near_labels(column, counts, chosen, key)
    equal = np.fromiter((text in chosen for text in texts), bool, len(texts))
    unknown = column.missing(source.missing, cell.MISSING) & ~equal
    return (equal == (test.operator == "==")) & ~unknown, unknown


def _report_near_labels(column: Column, counts: Counter[str], chosen: set[str], key: str) -> None:
    # Among very many labels, such as names or codes, some are always alike.
    if len(counts) > _MAX_LABELS:
        return
    for label in sorted(chosen):
        for other in sorted(counts.keys() - chosen):
            rare = 3 * counts[other] <= counts[label] or counts[other] == 1 < counts[label]
            if bare(other) == bare(label) != "" or (rare and is_typo(label, other)):
                rows = column.origin.listed(column.rows[column.texts() == other])
                column.origin.warn(
                    "similar-labels",
                    f'{column.place}: {key} does not take "{other}" ({rows}) for "{label}". If '
                    f"they are one, list both, as in {as_operand(column.key)} in "
                    f"('{label}', '{other}').",
                )


def _compares_durations(test: Comparison, column: Column, table: Table, source: DataSource) -> bool:
    """`duration_format` is for the input's own times. Any other column holds times of day."""
    if source.duration_format is None or column.kind(source.missing) != "time":
        return False
    own = [
        table.find(name, key)
        for key, names in source.named_columns().items()
        if key in ("column", "upper", "start", "end", "timestamps")
        for name in names
    ]
    if own and column not in own:
        return False
    is_mixed = len({text.count(":") for text in [*column.cells, *test.values]} - {0}) > 1
    if source.duration_format == "m:ss" and is_mixed:
        return column.origin.corrects("took minutes and seconds in a filter for hours")
    return not (source.timestamps or source.start)


def _as_durations(
    test: Comparison, column: Column, source: DataSource, key: str
) -> tuple[Floats, list[float]]:
    try:
        wanted = [parse_duration(value, source.duration_format) for value in test.values]
    except ValueError:
        raise _not_comparable(test, column, key, "a duration such as 1:02:03") from None
    return to_seconds(column, source), wanted


def _not_comparable(test: Comparison, column: Column, key: str, example: str) -> InputError:
    return InputError(
        f'{column.place} cannot be compared with "{", ".join(test.values)}" ({key}). '
        f"Write {example}."
    )


def _on_one_scale(
    test: Comparison, column: Column, source: DataSource, key: str
) -> tuple[Floats, list[Any]]:
    """The column and the comparison's values as numbers."""
    numeric = _kind(column, source) == "number"
    have = to_numbers(column, source, infinite=True) if numeric else to_moments(column, source)
    try:
        if isinstance(have, np.ndarray):
            return have, [float(value) for value in test.values]
        dates = [match for value in test.values if (match := cell.DATED.fullmatch(value))]
        if not dates:
            return have.clock, [parse_clock(value)[0] for value in test.values]
        if not have.dated or len(dates) < len(test.values):
            raise ValueError
        dayfirst = day_order([column], source)
        if dayfirst is None and any(re.match(r"[0-9]{1,2}[-/.][0-9]", date[1]) for date in dates):
            raise ValueError
        days = [parse_date(date[1], dayfirst) for date in dates]
        # A date with no time stands for its whole day.
        if not any(date[2] for date in dates):
            return have.day, days
        clocks = [parse_clock(date[2] or "0:00")[0] for date in dates]
        return have.day * DAY + have.clock, list(np.array(days) * DAY + clocks)
    except ValueError:
        example = "a number such as 1.5" if numeric else "13:45 or 2024-02-01, as the column allows"
        raise _not_comparable(test, column, key, example) from None
