"""A column as the values of an input. NaN marks a missing value."""

import numpy as np

from macrorep.errors import InputError
from macrorep.sims.arrays import Floats
from macrorep.sims.inputs.reading import cells as cell
from macrorep.sims.inputs.reading.source import DataSource
from macrorep.sims.inputs.reading.table import Column, spread

from .numbers import to_numbers
from .ranges import is_written_amount
from .sheet_times import long_duration
from .spelling import bare
from .times import DAY, to_seconds, unit_seconds

_TRUTH = {"true": 1.0, "false": 0.0}


def read_amounts(column: Column, source: DataSource, *, infinite: bool = False) -> Floats:
    """Numbers as they stand, or durations in the study's unit."""
    kind = column.kind(source.missing)
    if (
        kind == "date"
        and column.origin.is_workbook
        and any(map(long_duration, spread(column.cells)))
    ):
        kind = "time"
    if kind == "date":
        raise InputError(
            f"{column.place} holds dates. Set timestamps = true for times of arrival, or start "
            "and end for durations."
        )
    if kind != "time":
        values = to_numbers(column, source, infinite=infinite)
        if source.time_format == "spreadsheet":
            return np.round(values * DAY, 3) / unit_seconds(column, source, "fractions of a day")
        if kind != "missing":
            refuse_unit(column, source)
        return values
    unit = unit_seconds(column, source, "durations (or times of arrival: set timestamps = true)")
    values = to_seconds(column, source) / unit
    if (values < 0).any():
        reading = "was read as a negative duration. If it ran past midnight, add a day to it."
        column.origin.warn("negative-duration", str(column.error(np.argmax(values < 0), reading)))
    steps = np.diff(values[~np.isnan(values)])
    if len(steps) >= 10 and np.mean(steps >= 0) > 0.9:
        column.origin.warn(
            "possible-timestamps",
            f"{column.place}: the durations keep rising. If they are times of arrival, set "
            "timestamps = true.",
        )
    return values


def refuse_unit(column: Column, source: DataSource) -> None:
    for key in ("unit", "duration_format"):
        if getattr(source, key) is None:
            continue
        formats = '"spreadsheet" for a spreadsheet\'s dates or fractions of a day'
        if source.start is not None:
            formats += ', or "hhmm" for times of day such as 0855'
        raise InputError(
            f'{column.place} holds plain numbers, such as "{column.texts()[0]}", so {key} has no '
            f"effect. If they stand for times, set time_format to {formats}. Only numbers that "
            f"are in the model's unit already go without {key}."
        )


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
    if any(map(cell.is_value, words)) or all(map(cell.is_damaged_number, words)):
        return False
    amounts = all(map(is_written_amount, words))
    return not (
        amounts and column.origin.corrects(f"took the amounts in {column.title} for labels")
    )


def read_labels(column: Column, source: DataSource) -> tuple[Floats, tuple[str, ...]]:
    """Each row's index into the sorted labels."""
    missing = column.missing(source.missing, cell.MISSING)
    texts = column.texts()[~missing]
    labels = tuple(sorted(map(str, set(texts))))
    index = {label: number for number, label in enumerate(labels)}
    if column.name in index and column.origin.noun == "row":
        reading = "is also the column's name. If the header comes again there, remove that row."
        first = np.argmax(column.texts() == column.name)
        column.origin.warn("repeated-header", str(column.error(first, reading)))
    spellings: dict[str, str] = {}
    for label in labels:
        other = spellings.setdefault(bare(label) or label, label)
        if other != label:
            column.origin.warn(
                "similar-labels",
                f'{column.place}: "{other}" and "{label}" are counted as different labels. If '
                "they are one, spell them alike.",
            )
    values = np.full(len(missing), np.nan)
    values[~missing] = [index[text] for text in texts]
    return values, labels
