"""The time from a start to an end. NaN marks a missing value."""

import datetime as dt
from dataclasses import replace
from itertools import product
from zoneinfo import ZoneInfo

import numpy as np

from macrorep.errors import InputError
from macrorep.sims.arrays import Floats
from macrorep.sims.inputs.reading import cells as cell
from macrorep.sims.inputs.reading.parsing.codes import report_codes
from macrorep.sims.inputs.reading.parsing.conditions import as_operand
from macrorep.sims.inputs.reading.parsing.dates import day_order
from macrorep.sims.inputs.reading.parsing.numbers import to_numbers
from macrorep.sims.inputs.reading.parsing.times import (
    DAY,
    Moments,
    to_moments,
    unit_seconds,
)
from macrorep.sims.inputs.reading.parsing.values import refuse_unit
from macrorep.sims.inputs.reading.source import DataSource
from macrorep.sims.inputs.reading.table import Column

from .half_days import ends_after_noon, may_lack_pm
from .number_times import are_serial_dates, from_serial, may_be_serial_dates
from .zones import zone_offsets

#: Systems write these for "no date".
_PLACEHOLDERS = [
    dt.date(*date).toordinal()
    for date in [(1, 1, 1), (1753, 1, 1), (1899, 12, 30), (1900, 1, 1), (1970, 1, 1)]
    + [(year, 12, 31) for year in (1899, 2099, 2999, 9999)]
]


def read_elapsed(start: Column, end: Column, source: DataSource) -> Floats:
    """End minus start."""
    kinds = [column.kind(source.missing) for column in (start, end)]
    if kinds[0] != kinds[1] and not {"missing", "text"} & set(kinds):
        raise InputError(
            f"{start.place} holds {kinds[0]}s, but {end.title} holds {kinds[1]}s. Write start "
            'and end in the same way. A moment may be two columns, as in end = ["date", "time"].'
        )
    _report_unfinished(start, end, source)
    if "number" in kinds:
        return _between_numbers(start, end, source)
    return _between_moments(start, end, source)


def _report_unfinished(start: Column, end: Column, source: DataSource) -> None:
    no_start, no_end = (each.missing(source.missing, cell.MISSING_NUMBER) for each in (start, end))
    unfinished = no_end & ~no_start
    if unfinished.any():
        end.origin.warn(
            "unfinished-spans",
            f"{end.place}: a start has no end ({end.origin.listed(end.rows[unfinished])}). If it "
            "was still going on, leaving it out makes the values too short: write when the record "
            "stopped as its end, and mark such rows with censored.",
        )


def _between_numbers(start: Column, end: Column, source: DataSource) -> Floats:
    first, last = to_numbers(start, source), to_numbers(end, source)
    known = ~np.isnan(last - first)
    both = np.concatenate([first[known], last[known]])
    serial = are_serial_dates(both) or may_be_serial_dates(both, (last - first)[known])
    if serial and source.time_format is None:
        reading = f"{start.place}: the numbers look like a spreadsheet's dates"
        if source.unit is not None:
            start.origin.warn("spreadsheet-dates", f"{reading}, and were read as such.")
            return _between_moments(from_serial(start, source), from_serial(end, source), source)
        start.origin.warn("spreadsheet-dates", f"{reading}. If so, the values are days: set unit.")
    refuse_unit(start, source)
    report_codes(start, first)
    report_codes(end, last)
    # Subtraction leaves noise in the last digits, which would hide ties and the resolution.
    largest = np.nanmax(np.abs([*first, *last, 1e-290]))
    elapsed = np.round(last - first, 14 - int(np.floor(np.log10(largest))))
    _refuse_backwards(elapsed, start, end, 'If they are times of day, set time_format = "hhmm".')
    return elapsed


def _between_moments(start: Column, end: Column, source: DataSource) -> Floats:
    dayfirst = day_order([start, end], source)
    begun, ended = to_moments(start, source, dayfirst), to_moments(end, source, dayfirst)
    elapsed = ended.since(begun)
    if source.timezone is not None:
        elapsed = _in_zone(begun, ended, end, source.timezone)
    elif begun.zoned != ended.zoned and not np.isnan(elapsed).all():
        _object_to_one_zone(start, end, is_utc=not (begun.offset.any() or ended.offset.any()))
    if begun.dated:
        _report_placeholders(start, begun)
        _report_placeholders(end, ended)
        advice = 'If the clocks went back, set timezone, such as "Europe/London".'
    else:
        elapsed = _past_midnight(elapsed, end)
        advice = 'If it is on a later day, give the dates, as in end = ["date", "time"].'
    if may_lack_pm(start, begun.clock, source) and may_lack_pm(end, ended.clock, source):
        elapsed = ends_after_noon(elapsed, end, source)
        advice += ' If it is after noon, set time_format = "12h".'
    unit = unit_seconds(start, source, "times")
    # A filter would also drop the good rows that pass noon or midnight.
    passing = (ended.since(begun) < 0) & (elapsed >= 0)
    _refuse_backwards(elapsed, start, end, advice, can_filter=not passing.any())
    return elapsed / unit


def _object_to_one_zone(start: Column, end: Column, *, is_utc: bool) -> None:
    problem = f"{start.origin.place}: only one of {start.title} and {end.title} has a time zone"
    if is_utc:
        start.origin.warn("guessed-time-format", f"{problem}. Both were read as UTC.")
    else:
        start.origin.refuse(InputError(f"{problem}. Give it in both, or in neither."))


def _refuse_backwards(
    elapsed: Floats, start: Column, end: Column, advice: str, *, can_filter: bool = True
) -> None:
    backwards = np.flatnonzero(elapsed < 0)
    if not len(backwards):
        return
    way_out = "fix it"
    if can_filter and start.position and end.position:
        names = [as_operand(each.key) for each in (end, start)]
        way_out += f', or leave such rows out with where = "{" >= ".join(names)}"'
    begun_at = cell.as_text(start.cells[backwards[0]])
    raise end.error(
        backwards[0], f"is before its start, {begun_at}. {advice} If it is a mistake, {way_out}."
    )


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


def _report_placeholders(column: Column, moments: Moments) -> None:
    odd = np.isin(moments.day, _PLACEHOLDERS)
    if odd.any() and (np.abs(moments.day - moments.day[odd][0]) > 3650).any():
        text = column.cells[np.argmax(odd)]
        reading = f'was read as a date. If it is a code for "no date", set missing = ["{text}"].'
        column.origin.warn("possible-code", str(column.error(np.argmax(odd), reading)))


def _in_zone(begun: Moments, ended: Moments, end: Column, name: str) -> Floats:
    """When the clocks go back, an hour comes twice. The shortest reading of a span is taken."""
    if not begun.dated or begun.zoned or ended.zoned:
        raise InputError(
            f"{end.place}: timezone needs times that have dates, and no zone of their own such as "
            "Z or +02:00. Remove it."
        )
    zone = ZoneInfo(name)
    pairs = product(_readings(begun, zone), _readings(ended, zone))
    spans = np.array([last.since(first) for first, last in pairs])
    shortest = np.where(spans < 0, np.inf, spans).min(axis=0)
    unsure = spans.max(axis=0) > shortest
    if unsure.any():
        end.origin.warn(
            "repeated-hour",
            f"{end.place}: took the shorter of two possible spans where the clocks went back "
            f"({end.origin.listed(end.rows[unsure])}).",
        )
    return np.asarray(np.where(np.isinf(shortest), spans[0], shortest))


def _readings(moments: Moments, zone: ZoneInfo) -> list[Moments]:
    """The moments with the zone's offsets, as the first and as the second of a repeated hour."""
    offsets = [zone_offsets(moments.day, moments.clock, zone, fold=fold) for fold in (0, 1)]
    return [replace(moments, offset=offset) for offset in offsets]
