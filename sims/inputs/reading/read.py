"""From a data source to one input's observations."""

import re
from dataclasses import fields, replace
from pathlib import Path

import numpy as np

from macrorep.errors import InputError
from macrorep.sims.arrays import Floats
from macrorep.sims.inputs.observations import Observations

from . import cells as cell
from .arrivals import read_arrivals
from .cells import Mask
from .column_choice import choose_column, is_row_numbers
from .footer import check_bare_total, find_subtotals
from .load import load_table
from .numbers import to_numbers
from .source import DataSource
from .table import Column, Table
from .times import DateOrderError
from .values import is_labels, read_amounts, read_elapsed, read_labels, read_truths
from .where import Condition, comparisons, matches, parse_filter

_COLUMN_KEYS = ("column", "timestamps", "start", "end", "day", "upper", "covariate")


def read_observations(
    source: DataSource, *, folder: Path, name: str = "", categorical: bool = False
) -> Observations:
    """Read one input's data.

    Parameters
    ----------
    source : DataSource
        Where the data are, and how to read them.
    folder : Path
        Where a relative path starts.
    name : str
        The input's name, for messages.
    categorical : bool
        Whether to read a column that is mostly text as labels.

    Returns
    -------
    Observations
        The values, with a warning for whatever was skipped or guessed.

    Examples
    --------
    >>> source = DataSource(data="service.csv", column="minutes")
    >>> observations = read_observations(source, folder=Path())
    >>> len(observations.values), observations.source
    (30, 'service.csv, column "minutes"')
    """
    filters = {
        key: parse_filter(written, key)
        for key in ("where", "censored")
        if (written := getattr(source, key)) is not None
    }
    wanted = list(_named_columns(source).values())
    wanted += [test.column for condition in filters.values() for test in comparisons(condition)]
    table = load_table(source, Path(folder), name, wanted)
    _refuse_unused_keys(table, source)
    warnings = table.origin.warnings
    before = list(warnings)

    def read(keys: DataSource) -> Observations:
        warnings[:] = before
        return replace(_Reader(table, keys, filters).read(categorical), warnings=tuple(warnings))

    try:
        return read(source)
    except DateOrderError as ambiguity:
        # The order of day and month need not be asked for when it changes nothing.
        try:
            one, other = (read(source.model_copy(update={"dayfirst": d})) for d in (True, False))
        except InputError:
            raise ambiguity from None
        if not _same(one, other):
            raise
        return one


def _named_columns(source: DataSource) -> dict[str, str]:
    named = {key: getattr(source, key) for key in _COLUMN_KEYS}
    return {key: str(name) for key, name in named.items() if not isinstance(name, bool | None)}


def _same(one: object, other: object) -> bool:
    if hasattr(one, "__dataclass_fields__"):
        names = [field.name for field in fields(one)]  # type: ignore[arg-type]
        return all(_same(getattr(one, name), getattr(other, name)) for name in names)
    return bool(np.array_equal(np.asarray(one), np.asarray(other)))


def _refuse_unused_keys(table: Table, source: DataSource) -> None:
    place = table.origin.place
    if not any(column.is_text for column in table.columns):
        for key in ("decimal", "thousands"):
            if getattr(source, key) is not None:
                raise InputError(f"{place}: {key} has no effect on an array of numbers. Remove it.")
    if source.dayfirst is not None and not any(
        column.kind(source.missing) == "date" for column in table.columns
    ):
        raise InputError(f"{place} has no dates, so dayfirst has no effect. Remove it.")


class _Reader:
    """One input's columns, within the rows that its filter keeps."""

    def __init__(self, table: Table, source: DataSource, filters: dict[str, Condition]) -> None:
        self.source = source
        self.filters = filters
        self.origin = table.origin
        self.last_row = table.rows[-1]
        self.table = self._filtered(table) if "where" in filters else table
        self.named = {
            key: self.table.find(name, key) for key, name in _named_columns(source).items()
        }

    def read(self, categorical: bool) -> Observations:
        if "start" in self.named:
            start, end = self.named["start"], self.named["end"]
            elapsed = read_elapsed(start, end, self.source)
            return self._complete(elapsed, f"{self.origin.place}, {start.title} to {end.title}")
        if self.source.timestamps:
            return self._read_gaps()
        column = self._data_column(categorical or self.source.labels)
        mostly_text = column.kind(self.source.missing) == "text"
        if mostly_text and not (categorical or self.source.labels):
            truths = read_truths(column, self.source)
            if truths is not None:
                self.origin.warn(
                    "read-as-binary", f"{column.place}: read true as 1 and false as 0."
                )
                return self._complete(truths, column.place)
        if self.source.labels or (mostly_text and self._allows_labels(column, categorical)):
            values, labels = read_labels(column, self.source)
            return replace(self._complete(values, column.place), labels=labels)
        values = read_amounts(column, self.source)
        return self._complete(values, column.place, self._totals(column, values))

    def _filtered(self, table: Table) -> Table:
        known = len(self.origin.warnings)
        keep, unknown = matches(self.filters["where"], table, self.source, "where")
        if not keep.any():
            advice = " ".join(self.origin.warnings[known:]) or "Loosen it, or check its values."
            raise InputError(
                f"{self.origin.place}: where = {self.source.where!r} keeps none of the "
                f"{cell.counted(len(keep), self.origin.noun)}. {advice}"
            )
        if unknown.any():
            self.origin.warn(
                "filter-missing-values",
                f"{self.origin.place}: where left out "
                f"{cell.counted(int(unknown.sum()), self.origin.noun)} with a missing value "
                f"({self.origin.listed(table.rows[unknown])}).",
            )
        return table.take(keep)

    def _data_column(self, text: bool) -> Column:
        column = self.named.get("column") or self.named.get("timestamps")
        if column is not None:
            if is_row_numbers(column, self.table):
                self.origin.warn(
                    "row-numbers", f"{column.place} looks like row numbers. Check column."
                )
            return column
        taken = [other.key for other in self.named.values()] + self._compared("censored")
        return choose_column(self.table, self.source, taken, self._compared("where"), text)

    def _compared(self, key: str) -> list[str]:
        """The columns that a filter uses to tell groups apart."""
        tests = comparisons(self.filters.get(key))
        return [self.table.find(test.column, key).key for test in tests if test.operator == "=="]

    def _allows_labels(self, column: Column, categorical: bool) -> bool:
        if {"unit", "censored", "upper", "covariate"}.intersection(self.source.reading_keys()):
            return False
        if not categorical and is_labels(column, self.source):
            self.origin.warn(
                "read-as-labels",
                f"{column.place} holds text, which was read as category labels. Set labels = true "
                "if that is right.",
            )
            return True
        return categorical

    def _totals(self, column: Column, values: Floats) -> Mask | None:
        if self.source.footer is not None or self.origin.noun != "row":
            return None
        totals = find_subtotals(self.table, column, values)
        if column.rows[-1] == self.last_row and not totals.any():
            check_bare_total(column, values)
        return totals

    def _read_gaps(self) -> Observations:
        if "day" not in self.named:
            self._find_dates()
        column = self._data_column(text=False)
        gaps, arrivals, missing = read_arrivals(column, self.named.get("day"), self.source)
        count = self._report_missing(missing, column.place)
        return Observations(gaps, arrivals=arrivals, missing=count, source=column.place)

    def _find_dates(self) -> None:
        """Times of day take their dates from the table's one column of dates."""
        kinds = [(column, column.kind(self.source.missing)) for column in self.table.columns]
        dates = [column for column, kind in kinds if kind == "date"]
        clocks = [column for column, kind in kinds if kind == "time"]
        chosen = self.named.get("column") or self.named.get("timestamps")
        if len(dates) != 1 or not any(chosen is None or chosen is clock for clock in clocks):
            return
        if not any(re.search(r":[0-9]*[1-9]|[1-9]0?:", text) for text in dates[0].cells[:100]):
            self.named["day"] = dates[0]
            self.origin.warn(
                "guessed-days",
                f"{self.origin.place}: took the arrivals' dates from {dates[0].title}.",
            )

    def _complete(self, values: Floats, place: str, skip: Mask | None = None) -> Observations:
        """Add bounds and the covariate, and leave out the rows that lack any of them."""
        skip = np.zeros(len(values), dtype=bool) if skip is None else skip
        upper = self._upper_bounds(values, skip)
        covariate = None
        if "covariate" in self.named:
            covariate = to_numbers(self.named["covariate"], self.source)
        parts = [part for part in (values, upper, covariate) if part is not None]
        missing = np.isnan(parts).any(axis=0) & ~skip
        keep = ~missing & ~skip
        if not keep.any():
            raise InputError(
                f"{place} has no values: all {len(values):,} are missing. Check column and missing."
            )
        return Observations(
            values[keep],
            upper=None if upper is None or (upper == values)[keep].all() else upper[keep],
            covariate=None if covariate is None else covariate[keep],
            missing=self._report_missing(missing, place),
            source=place,
        )

    def _upper_bounds(self, values: Floats, skip: Mask) -> Floats | None:
        if "censored" in self.filters:
            marked, unknown = matches(self.filters["censored"], self.table, self.source, "censored")
            if not marked.any():
                self.origin.warn(
                    "nothing-censored",
                    f"{self.origin.place}: censored marks no row, so all are exact.",
                )
            return np.where(unknown, np.nan, np.where(marked, np.inf, values))
        if "upper" not in self.named:
            return None
        column = self.named["upper"]
        upper = read_amounts(column, self.source, infinite=True)
        # Dropping a row with one bound would drop the smallest or the largest values.
        for wrong, problem in [
            (upper < values, "is below its lower bound. Fix the row."),
            (np.isnan(values) & np.isfinite(upper), "has no lower bound. Give one, such as 0."),
        ]:
            if (wrong & ~skip).any():
                raise column.error(np.argmax(wrong & ~skip), problem)
        unbounded = np.isnan(upper) & ~np.isnan(values) & ~skip
        if unbounded.any():
            self.origin.warn(
                "missing-upper-bounds",
                f"{column.place}: took {cell.counted(int(unbounded.sum()), 'value')} with no upper "
                f"bound to be right-censored ({self.origin.listed(column.rows[unbounded])}).",
            )
        return np.where(unbounded, np.inf, upper)

    def _report_missing(self, missing: Mask, place: str) -> int:
        count = int(missing.sum())
        if count:
            self.origin.warn(
                "missing-values",
                f"{place}: left out {cell.counted(count, 'missing value')} of {len(missing):,} "
                f"({self.origin.listed(self.table.rows[missing])}).",
            )
        return count
