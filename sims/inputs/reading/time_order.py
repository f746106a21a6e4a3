"""The order of an autocorrelated input's rows, which has to be that of time."""

import numpy as np

from macrorep.errors import InputError
from macrorep.sims.arrays import Floats, Ints
from macrorep.sims.inputs.observations import Observations

from .parsing.numbers import to_numbers
from .parsing.times import to_moments
from .reader import Reader
from .source import DataSource
from .table import Column

#: A log written as each case ends has a few starts out of order, which does little harm.
_FEW_OUT_OF_ORDER = 0.05


def in_time_order(found: dict[str, Observations], reader: Reader) -> dict[str, Observations]:
    """Sort by `order_by`. Without it, warn if the table's dates show another order."""
    source = reader.source
    if source.order_by is None:
        if source.autocorrelated and not source.timestamps:
            _check_dates(found, reader)
        return found
    column = reader.column("order_by")
    assert column is not None
    times, ordered = _times(column, source), {}
    for name, observations in found.items():
        places = _places(column, observations)
        if (unknown := np.isnan(times[places])).any():
            raise column.error(
                places[unknown][0],
                "gives its value no place in time. Fill it in, or leave the row out with where.",
            )
        ordered[name] = observations.take(np.argsort(times[places], kind="stable"))
    return ordered


def _times(column: Column, source: DataSource) -> Floats:
    if column.kind(source.missing) not in ("date", "time"):
        return to_numbers(column, source)
    return to_moments(column, source).seconds()


def _places(column: Column, observations: Observations) -> Ints:
    """Where in the column each observation's row is."""
    assert observations.rows is not None
    order = np.argsort(column.rows)
    return order[np.searchsorted(column.rows, observations.rows, sorter=order)]


def _check_dates(found: dict[str, Observations], reader: Reader) -> None:
    """One column of dates that rises is enough: another may hold dates of birth."""
    falling: list[tuple[float, Column]] = []
    for column in reader.table.columns:
        if column.kind(reader.source.missing) != "date":
            continue
        try:
            times = _times(column, reader.source)
        except InputError:
            continue  # The study does not use this column, so its faults are no matter.
        steps = np.concatenate([np.diff(times[_places(column, own)]) for own in found.values()])
        falling.append(((steps < 0).sum() / max(1, (np.abs(steps) > 0).sum()), column))
    share, column = min(falling, key=lambda each: each[0], default=(0.0, reader.table.columns[0]))
    if share > _FEW_OUT_OF_ORDER:
        column.origin.warn(
            "not-in-time-order",
            f"{column.place} goes back in time at {share:.0%} of its steps, but autocorrelated "
            f'takes the rows in the file\'s order. To sort them, set order_by = "{column.key}".',
        )
