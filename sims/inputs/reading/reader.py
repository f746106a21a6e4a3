"""From a table to one input's observations: which columns are read, and as what."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from macrorep.errors import InputError
from macrorep.sims.arrays import Floats, Ints
from macrorep.sims.inputs.observations import Arrivals, Observations

from . import cells as cell
from .arrivals.arrival_log import Log, read_log
from .arrivals.gaps import one_group, read_arrivals
from .arrivals.group_gaps import read_group_gaps
from .arrivals.interval_counts import check_for_interval_counts, read_interval_counts
from .cells import Mask
from .files.footer import check_bare_total, find_subtotals, report_last_row
from .moments.date_columns import joined, only_dates, with_own_dates
from .moments.elapsed import read_elapsed
from .moments.events import pair_events
from .moments.number_times import as_times, clock_digits
from .parsing.codes import report_codes, report_duration_codes
from .parsing.column_choice import choose_column, is_row_numbers
from .parsing.conditions import Condition, comparisons
from .parsing.numbers import to_numbers
from .parsing.ranges import range_starts
from .parsing.values import is_labels, read_labels, read_truths
from .rows.bounds import read_bounds, with_upper_bounds
from .rows.stacking import columns_to_stack, stacked, without_totals
from .rows.tallies import check_for_edges, check_for_tally, read_counts, repeated, tallied_column
from .rows.where import matches
from .source import DataSource
from .table import Column, Table


class Reader:
    """One input's columns, within the rows that its filter keeps."""

    def __init__(self, table: Table, source: DataSource, filters: dict[str, Condition]) -> None:
        self.source = source
        self.filters = filters
        self.origin = table.origin
        self.last_row = table.rows[-1]
        self.table = self._filtered(table) if "where" in filters else table
        if source.timestamps and source.count:
            self.table = Table(self.origin, list(map(range_starts, self.table.columns)))
        self.named = {
            key: [self.table.find(name, key) for name in names]
            for key, names in source.named_columns().items()
            if key != "fill_down"
        }

    def read(self, categorical: bool) -> Observations:
        if self.source.event is not None:
            return self._read_events()
        if "start" in self.named:
            return self._read_elapsed()
        if (not categorical or self.source.stack) and not self.source.by:
            self._stack()
        if self.source.timestamps:
            return self.read_gaps()
        return self._read_values(categorical)

    def column(self, key: str) -> Column | None:
        """The column that a key names, or the date and time that it names as one column."""
        columns = self.named.get(key, [])
        if len(columns) == 2:
            return joined(columns[0], columns[1], self.source)
        return columns[0] if columns else None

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
            message = (
                f"{self.origin.place}: where left out "
                f"{cell.counted(int(unknown.sum()), self.origin.noun)} with a missing value "
                f"({self.origin.listed(table.rows[unknown])})."
            )
            if unknown.mean() >= 0.5:
                message += " If a label is written once for the rows below it, set fill_down."
            self.origin.warn("filter-missing-values", message)
        return table.take(keep)

    def _stack(self) -> None:
        columns = columns_to_stack(self.table, self.source)
        if columns:
            values, days = stacked(without_totals(self.table, columns, self.source))
            self.table = Table(self.origin, [values])
            self.named = {"column": [values]}
            self.last_row = None
            if self.source.timestamps and values.kind(self.source.missing) != "date":
                self.named["day"] = [days]

    def _taken(self) -> list[str]:
        """The columns that have a job already."""
        named = [column.key for columns in self.named.values() for column in columns]
        return named + self._compared("censored")

    def _compared(self, key: str) -> list[str]:
        """The columns that a filter uses to tell groups apart."""
        tests = comparisons(self.filters.get(key))
        return [self.table.find(test.column, key).key for test in tests if test.operator == "=="]

    def _data_column(self, text: bool) -> Column:
        column = self.column("column") or self.column("timestamps")
        taken, filtered = self._taken(), self._compared("where")
        if "count" in self.named:
            # The values of a tally may well run 0, 1, 2, as row numbers do.
            column = column or tallied_column(self.table, taken + filtered)
        elif column is not None and is_row_numbers(column, self.table):
            self.origin.warn("row-numbers", f"{column.place} looks like row numbers. Check column.")
        return column or choose_column(self.table, self.source, taken, filtered, text)

    def _read_values(self, categorical: bool) -> Observations:
        as_labels = categorical or self.source.labels
        column = self._data_column(as_labels)
        check_for_tally(self.table, column, self.source, self._taken() + self._compared("where"))
        mostly_text = column.kind(self.source.missing) == "text"
        if mostly_text and not as_labels:
            truths = read_truths(column, self.source)
            if truths is not None:
                self.origin.warn(
                    "read-as-binary", f"{column.place}: read true as 1 and false as 0."
                )
                return self._complete(truths, column.place)
        if self.source.labels or (mostly_text and self._allows_labels(column, categorical)):
            values, labels = read_labels(column, self.source)
            return replace(self._complete(values, column.place), labels=labels)
        values, upper = read_bounds(column, self.source)
        # A bound such as ">999" is no code.
        exact = values if upper is None else np.where(values == upper, values, np.nan)
        if column.kind(self.source.missing) == "time":
            report_duration_codes(column, exact)
        elif self.source.unit is None:
            report_codes(column, exact)
        if "count" in self.named and upper is None and "upper" not in self.named:
            check_for_edges(column, values)
        return self._complete(values, column.place, upper, self._totals(column, values))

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
        if self.source.footer is not None or self.origin.noun != "row" or "count" in self.named:
            return None
        totals = find_subtotals(self.table, column, values)
        if column.rows[-1] == self.last_row and not totals.any():
            check_bare_total(column, values)
            report_last_row(self.table, column, values)
        return totals

    def _read_elapsed(self) -> Observations:
        starts, ends = self.named["start"], self.named["end"]
        # With one date for both, an end may be past midnight, as it may with no dates.
        one_date = len(starts) == 2 and (
            ends[0].kind(self.source.missing) == "time" if len(ends) == 1 else starts[0] is ends[0]
        )
        if one_date and self.source.timezone is not None:
            start, end = (joined(starts[0], times[-1], self.source) for times in (starts, ends))
        elif one_date or len(starts) == len(ends) == 1:
            start, end = as_times([starts[-1], ends[-1]], self.source)
            if not one_date:
                start, end = with_own_dates(self.table, start, end, self.source)
        else:
            start, end = self.column("start") or starts[0], self.column("end") or ends[0]
        elapsed = read_elapsed(start, end, self.source)
        return self._complete(elapsed, f"{self.origin.place}, {start.title} to {end.title}")

    def _read_events(self) -> Observations:
        as_log = self.source.model_copy(update={"timestamps": True})
        times = self.column("column") or choose_column(self.table, as_log, self._taken(), [], False)
        [times] = as_times([times], self.source)
        starts, ends = pair_events(self.table, times, self.source)
        self.table = self.table.take(ends)
        elapsed = read_elapsed(times.take(starts), times.take(ends), self.source)
        return self._complete(
            elapsed, f'{times.place}, "{self.source.start}" to "{self.source.end}"'
        )

    def read_gaps(self, member: Mask | None = None) -> Observations:
        """Of all the rows, or of one group's."""
        if "within" in self.named and member is not None:
            return Reader(self.table.take(member), self.source, {}).read_gaps()
        times, days, log = self._log
        arrivals = None
        if "within" in self.named:
            values, missing = read_group_gaps(log, days, self.named["within"], self.source)
        elif "count" in self.named:
            count = self.named["count"][0]
            values, arrivals, missing = read_interval_counts(log, days, count, self.source, member)
        else:
            values, arrivals, missing, rows = self._all_arrivals
            if member is not None:
                own = np.isin(rows, times.rows[member])
                values, arrivals = one_group(arrivals, own, merge_ties=self.source.merge_ties)
        left_out = self._report_missing(
            missing if member is None else missing & member, times.place
        )
        return Observations(values, arrivals=arrivals, missing=left_out, source=times.place)

    @cached_property
    def _log(self) -> tuple[Column, Column | None, Log]:
        """Every group has the days and hours of the whole log."""
        times, days = self._times_and_days()
        return times, days, read_log(times, days, self.source)

    @cached_property
    def _all_arrivals(self) -> tuple[Floats, Arrivals, Mask, Ints]:
        times, days, log = self._log
        found = read_arrivals(log, days, self.source)
        check_for_interval_counts(self.table, times, found[0], self.source, self._taken())
        return found

    def _times_and_days(self) -> tuple[Column, Column | None]:
        """Times of day take their dates from the table's one column of dates."""
        days, dates = self.column("day"), only_dates(self.table, self.source)
        chosen = self.column("column") or self.column("timestamps")
        if days is None and dates is not None and chosen is None:
            kinds = [each.kind(self.source.missing) for each in self.table.columns]
            if "time" in kinds:
                self.named["day"] = [dates]
            else:
                chosen = clock_digits(self.table, self.source, self._taken())
        if chosen is None or is_row_numbers(chosen, self.table):
            chosen = self._data_column(text=False)
        [times] = as_times([chosen], self.source)
        if days is None and dates is not None and times.kind(self.source.missing) == "time":
            days = dates
            self.origin.warn(
                "guessed-days", f"{self.origin.place}: took the arrivals' dates from {dates.title}."
            )
        return times, days

    def _complete(
        self, values: Floats, place: str, upper: Floats | None = None, skip: Mask | None = None
    ) -> Observations:
        """Add bounds, the covariate and counts, and leave out the rows that lack any of them."""
        skip = np.zeros(len(values), dtype=bool) if skip is None else skip
        values, upper = self._bounds(values, upper, skip)
        covariate = counts = None
        if column := self.column("covariate"):
            covariate = to_numbers(column, self.source)
            report_codes(column, covariate)
        if column := self.column("count"):
            counts = read_counts(column, self.source)
        parts = [part for part in (values, upper, covariate, counts) if part is not None]
        missing = np.isnan(parts).any(axis=0) & ~skip
        keep = ~missing & ~skip
        if not keep.any() or (counts is not None and not counts[keep].any()):
            raise InputError(
                f"{place} has no values: all {len(values):,} are missing. Check column and missing."
            )
        observations = Observations(
            values[keep],
            upper=None if upper is None or (upper == values)[keep].all() else upper[keep],
            covariate=None if covariate is None else covariate[keep],
            missing=self._report_missing(missing, place, counts),
            source=place,
            rows=self.table.rows[keep],
        )
        return observations if counts is None else repeated(observations, counts[keep])

    def _bounds(
        self, values: Floats, written: Floats | None, skip: Mask
    ) -> tuple[Floats, Floats | None]:
        """The lower and upper bounds. `written` are the upper bounds in the values' own cells."""
        if "censored" in self.filters:
            marked, unknown = matches(self.filters["censored"], self.table, self.source, "censored")
            if not marked.any():
                self.origin.warn(
                    "nothing-censored",
                    f"{self.origin.place}: censored marks no row, so all are exact.",
                )
            others = values if written is None else written
            return values, np.where(unknown, np.nan, np.where(marked, np.inf, others))
        if column := self.column("upper"):
            return with_upper_bounds(values, column, self.source, skip)
        return values, written

    def _report_missing(self, missing: Mask, place: str, counts: Floats | None = None) -> int:
        sizes = np.ones(len(missing)) if counts is None else np.nan_to_num(counts, nan=1)
        count = int(sizes[missing].sum())
        if count:
            self.origin.warn(
                "missing-values",
                f"{place}: left out {cell.counted(count, 'missing value')} of {int(sizes.sum()):,} "
                f"({self.origin.listed(self.table.rows[missing])}).",
            )
        return count
