"""Event logs, in which a start and its end are on separate rows."""

import numpy as np

from macrorep.errors import InputError
from macrorep.messages import suggest
from macrorep.sims.arrays import Floats, Ints
from macrorep.sims.inputs.reading import cells as cell
from macrorep.sims.inputs.reading.cells import Mask
from macrorep.sims.inputs.reading.parsing.numbers import to_numbers
from macrorep.sims.inputs.reading.parsing.times import to_moments
from macrorep.sims.inputs.reading.source import DataSource
from macrorep.sims.inputs.reading.table import Column, Table, group_numbers


def pair_events(table: Table, times: Column, source: DataSource) -> tuple[Ints, Ints]:
    """The index of each start, and of the end that follows it in the same case."""
    events = table.find(str(source.event), "event")
    is_start = _marked(events, str(source.start), "start")
    is_end = _marked(events, str(source.end), "end")
    cases = group_numbers([table.find(name, "case") for name in source.case or ()], len(is_end))
    when = _sort_key(times, source)
    usable = np.flatnonzero((is_start | is_end) & ~np.isnan(when) & (cases >= 0))
    if len(usable) and when[usable[0]] > when[usable[-1]]:
        usable = usable[::-1]  # In a log with the newest row first, ties are reversed too.
    order = usable[np.lexsort((when[usable], cases[usable]))]
    opens, same_case = is_start[order], np.diff(cases[order]) == 0
    paired = opens[:-1] & ~opens[1:] & same_case
    # Two starts in a row may be a lost end, but not if two ends in a row come later.
    twice = (opens[:-1] == opens[1:]) & same_case
    second_starts, second_ends = (np.flatnonzero(twice & each[1:]) + 1 for each in (opens, ~opens))
    last_double_end = np.full(cases.max() + 1, -1)
    last_double_end[cases[order[second_ends]]] = second_ends
    overlaps = second_starts[last_double_end[cases[order[second_starts]]] > second_starts]
    if len(overlaps):
        raise events.error(
            order[overlaps[0]],
            "comes before the start above it has ended, so the ends cannot be matched. Set case "
            "to the columns that tell them apart, such as the order and the activity.",
        )
    starts, ends = order[:-1][paired], order[1:][paired]
    if not len(starts):
        raise InputError(f"{events.place}: no start is followed by an end. Check case.")
    alone = is_start | is_end
    alone[starts] = alone[ends] = False
    if alone.any():
        table.origin.warn(
            "unpaired-events",
            f"{events.place}: left out {cell.counted(int(alone.sum()), 'event')} that no start or "
            f"end matches ({table.origin.listed(events.rows[alone])}). If the log cut off long "
            "spans, the values are too short.",
        )
    in_time = np.argsort(when[starts], kind="stable")
    return starts[in_time], ends[in_time]


def _marked(events: Column, label: str, key: str) -> Mask:
    present = sorted(set(events.texts()))
    spellings = {text for text in present if cell.fold(text) == cell.fold(label)}
    if not spellings:
        advice = suggest(label, present[:30])
        raise InputError(f'{events.place} never holds "{label}" ({key}). {advice}')
    return np.fromiter((text in spellings for text in events.texts()), bool, len(events.cells))


def _sort_key(times: Column, source: DataSource) -> Floats:
    if times.kind(source.missing) == "number":
        return to_numbers(times, source)
    moments = to_moments(times, source)
    if not moments.dated:  # Times of day come round again, so only the rows give their order.
        return np.where(np.isnan(moments.clock), np.nan, np.arange(len(moments.clock)))
    return moments.seconds()


def check_labels_as_columns(table: Table, source: DataSource) -> None:
    """Explain `event` if `start` and `end` name no columns, but are labels in one."""
    labels = {cell.fold(str(name)) for name in (source.start, source.end)}
    names = [column.key for column in table.columns]
    if any(name.isdecimal() for name in labels) or labels & set(map(cell.fold, names)):
        return
    for column in table.columns:
        if labels <= set(map(cell.fold, set(column.texts()[:1000]))):
            raise InputError(
                f'{table.origin.place} has no column "{source.start}" (it has {", ".join(names)}), '
                f"but {column.title} holds that label. If each start and end has its own row, set "
                f'event = "{column.key}", and case to the columns that say whose they are.'
            )
