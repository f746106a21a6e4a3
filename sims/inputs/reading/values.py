"""A column, or a pair of them, as the values of an input. NaN marks a missing value."""

import numpy as np

from macrorep.errors import InputError
from macrorep.sims.arrays import Floats

from . import cells as cell
from .numbers import to_numbers
from .source import DataSource
from .table import Column
from .times import DAY, day_order, to_moments, to_seconds, unit_seconds

_TRUTH = {"true": 1.0, "false": 0.0}


def read_amounts(column: Column, source: DataSource, *, infinite: bool = False) -> Floats:
    """Numbers as they stand, or durations in the study's unit."""
    kind = column.kind(source.missing)
    if kind == "date":
        raise InputError(
            f"{column.place} holds dates. Set timestamps = true for times of arrival, or start "
            "and end for durations."
        )
    if kind != "time":
        values = to_numbers(column, source, infinite=infinite)
        if kind != "missing":
            _refuse_unit(column, source)
        return values
    unit = unit_seconds(column, source, "durations (or times of arrival: set timestamps = true)")
    values = to_seconds(column, source) / unit
    steps = np.diff(values[~np.isnan(values)])
    if len(steps) >= 10 and np.mean(steps >= 0) > 0.9:
        column.origin.warn(
            "possible-timestamps",
            f"{column.place}: the durations keep rising. If they are times of arrival, set "
            "timestamps = true.",
        )
    return values


def _refuse_unit(column: Column, source: DataSource) -> None:
    for key in ("unit", "duration_format"):
        if getattr(source, key) is not None:
            raise InputError(
                f"{column.place} holds plain numbers, which are never converted, so {key} has "
                "no effect. Remove it; or, if they are a spreadsheet's times, format them as such."
            )


def read_elapsed(start: Column, end: Column, source: DataSource) -> Floats:
    """End minus start."""
    kinds = [column.kind(source.missing) for column in (start, end)]
    if kinds[0] != kinds[1] and not {"missing", "text"} & set(kinds):
        raise InputError(
            f"{start.place} holds {kinds[0]}s, but {end.title} holds {kinds[1]}s. Write start "
            "and end in the same way."
        )
    if "number" in kinds:
        _refuse_unit(start, source)
        first, last = to_numbers(start, source), to_numbers(end, source)
        # Subtraction leaves noise in the last digits, which would hide ties and the resolution.
        largest = np.nanmax(np.abs([*first, *last, 1e-290]))
        elapsed = np.round(last - first, 14 - int(np.floor(np.log10(largest))))
    else:
        dayfirst = day_order([start, end], source)
        begun = to_moments(start, source, dayfirst)
        elapsed = to_moments(end, source, dayfirst).since(begun)
        if not begun.dated:
            elapsed = _past_midnight(elapsed, end)
        elapsed /= unit_seconds(start, source, "times")
    backwards = np.flatnonzero(elapsed < 0)
    if len(backwards):
        begun_at = cell.as_text(start.cells[backwards[0]])
        raise end.error(
            backwards[0], f"is before its start, {begun_at}. Fix it, or leave it out with where."
        )
    return elapsed


def _past_midnight(elapsed: Floats, end: Column) -> Floats:
    """23:50 to 00:10 is twenty minutes, but 10:05 to 10:00 is a mistake."""
    wrapped = elapsed < -DAY / 2
    if wrapped.any():
        end.origin.warn(
            "past-midnight",
            f"{end.place}: took {cell.counted(int(wrapped.sum()), 'end time')} to be on the day "
            f"after the start ({end.origin.listed(end.rows[wrapped])}).",
        )
    return elapsed + wrapped * DAY


def read_truths(column: Column, source: DataSource) -> Floats | None:
    """A column of true and false as 1 and 0, or None if it holds anything else."""
    missing = column.missing(source.missing, cell.MISSING)
    if not column.is_text or not all(text.lower() in _TRUTH for text in column.cells[~missing]):
        return None
    values = np.array([_TRUTH.get(text.lower(), np.nan) for text in column.cells])
    return np.where(missing, np.nan, values)


def is_labels(column: Column, source: DataSource) -> bool:
    """Whether every cell is a word, and none a number that went wrong."""
    words = set(column.texts()[~column.missing(source.missing, cell.MISSING_NUMBER)])
    return not any(map(cell.is_value, words)) and not all(map(cell.is_damaged_number, words))


def read_labels(column: Column, source: DataSource) -> tuple[Floats, tuple[str, ...]]:
    """Each row's index into the sorted labels."""
    missing = column.missing(source.missing, cell.MISSING)
    texts = column.texts()[~missing]
    labels = tuple(sorted(map(str, set(texts))))
    index = {label: number for number, label in enumerate(labels)}
    spellings: dict[str, str] = {}
    for label in labels:
        other = spellings.setdefault(cell.fold(label), label)
        if other != label:
            column.origin.warn(
                "similar-labels",
                f'{column.place}: "{other}" and "{label}" are counted as different labels. If '
                "they are one, spell them alike.",
            )
    values = np.full(len(missing), np.nan)
    values[~missing] = [index[text] for text in texts]
    return values, labels
