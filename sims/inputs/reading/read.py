"""From a data source to one input's observations."""

import os
from collections.abc import Callable
from dataclasses import fields, replace
from pathlib import Path

import numpy as np

from macrorep.errors import InputError
from macrorep.sims.inputs.observations import Days, Observations

from .columns import read_columns
from .files.load import load_table
from .groups import split_into_groups
from .moments.events import check_labels_as_columns
from .parsing.conditions import comparisons, parse_filter
from .parsing.dates import DateOrderError
from .reader import Reader
from .rows.filling import fill_down
from .source import DataSource
from .table import Table
from .time_order import in_time_order


def read_observations(
    source: DataSource,
    *,
    folder: Path,
    name: str = "",
    categorical: bool = False,
    as_released: bool = False,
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
    as_released : bool
        Whether to repeat the misreadings of release 0.1, on which its stores rest. Each is named
        in a warning.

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
    if source.by:
        raise InputError("With by, the data are several inputs. Read them with read_groups.")
    return read_groups(
        source, folder=folder, name=name, categorical=categorical, as_released=as_released
    )[name]


def read_groups(
    source: DataSource,
    *,
    folder: Path,
    name: str,
    categorical: bool = False,
    as_released: bool = False,
) -> dict[str, Observations]:
    """Read one input's data, divided into the groups that `by` makes.

    Parameters
    ----------
    source, folder, name, categorical, as_released
        As for `read_observations`.

    Returns
    -------
    dict of str to Observations
        Under names such as `stay[urgent]`. Without `by`, there is one entry, under `name`.

    Examples
    --------
    >>> table = {"type": ["urgent", "booked", "urgent"], "days": [6, 2, 9]}
    >>> groups = read_groups(DataSource(data=table, by="type"), folder=Path(), name="stay")
    >>> {name: each.values.tolist() for name, each in groups.items()}
    {'stay[booked]': [2.0], 'stay[urgent]': [6.0, 9.0]}
    """
    if source.columns:
        return read_columns(source, lambda one: read_groups(one, folder=folder, name=name))
    filters = {
        key: parse_filter(written, key)
        for key in ("where", "censored")
        if (written := getattr(source, key)) is not None
    }
    tests = [(key, test) for key, each in filters.items() for test in comparisons(each)]
    named = source.named_columns()
    wanted = [name for names in named.values() for name in names]
    wanted += [test.column for _, test in tests]
    table = load_table(source, Path(folder), name, wanted, as_released=as_released)
    _refuse_unused_keys(table, source)
    if "start" in named:
        check_labels_as_columns(table, source)
    grouping = [table.find(test.column, key) for key, test in tests if test.names_labels]
    for key in ("day", "within", "case", "by"):
        grouping += [table.find(each, key) for each in named.get(key, ())]
    table = fill_down(table, source, grouping)
    warnings = table.origin.warnings
    before = list(warnings)

    def read(keys: DataSource) -> dict[str, Observations]:
        warnings[:] = before
        reader = Reader(table, keys, filters)
        if source.by:
            found = split_into_groups(reader, name, categorical)
        else:
            found = {name: reader.read(categorical)}
        found, identity = in_time_order(found, reader), _identity(table, source)
        return {
            each: replace(own, warnings=tuple(warnings), table=identity)
            for each, own in found.items()
        }

    try:
        return read(source)
    except DateOrderError as ambiguity:
        # The order of day and month need not be asked for when it changes nothing.
        try:
            one, other = (read(source.model_copy(update={"dayfirst": d})) for d in (True, False))
        except InputError:
            raise ambiguity from None
        if all(_same(one[each], other[each]) for each in one):
            return one
        # Only a weekly cycle needs the dates, and only rates by period need the days.
        for change in (Days.undated, lambda days: None):
            first, second = (_with_days(found, change) for found in (one, other))
            if all(_same(first[each], second[each]) for each in first):
                return first
        raise


def _with_days(
    found: dict[str, Observations], change: Callable[[Days], Days | None]
) -> dict[str, Observations]:
    changed = dict(found)
    for name, own in found.items():
        if own.arrivals is not None and own.arrivals.days is not None:
            days = change(own.arrivals.days)
            if days is not None or not own.arrivals.are_counted:
                changed[name] = replace(own, arrivals=replace(own.arrivals, days=days))
    return changed


def _identity(table: Table, source: DataSource) -> str:
    """The same for two inputs that read one table. A lone list of values has none."""
    if isinstance(source.data, str):
        return f"{os.path.normpath(source.data)}, {table.origin.place.removeprefix(source.data)}"
    if len(table.columns) == 1:
        return ""
    return repr([(column.name, len(column.rows), column.cells[0]) for column in table.columns])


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
