"""Any kind of `data` as a table."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from macrorep.errors import InputError
from macrorep.sims.inputs.reading import cells as cell, limits
from macrorep.sims.inputs.reading.cells import Cells
from macrorep.sims.inputs.reading.source import DataSource
from macrorep.sims.inputs.reading.table import Origin, Table, make_table

from .delimited import read_delimited
from .layout import to_table
from .packed import is_parquet, read_parquet, unpacked
from .text import decode, read_bytes
from .workbook import is_workbook, read_sheet

_LAYOUT_KEYS = ["sheet", "header", "footer", "delimiter", "encoding"]


def load_table(
    source: DataSource,
    folder: Path,
    name: str = "",
    wanted: Collection[str] = (),
    *,
    as_released: bool = False,
) -> Table:
    """`wanted` are the column names that the study asks for, which help to find the header."""
    place = f'input "{name}"' if name else "the data"
    if source.data is None:
        raise InputError(f"{place}: no data are given. Set data to a file or a list of values.")
    origin = Origin(place, as_released=as_released)
    if not isinstance(source.data, str):
        _refuse(source, _LAYOUT_KEYS, place, "data that are not in a file")
        _report_numbered_columns(source.data, wanted, origin)
        return _from_memory(source.data, origin)
    if "://" in source.data:
        raise InputError(f"{source.data} is an address. Download the file, and give its path.")
    origin = replace(origin, place=source.data)
    content = unpacked(read_bytes(folder / Path(source.data).expanduser()), source.data)
    if is_parquet(content):
        _refuse(source, _LAYOUT_KEYS, source.data, "a Parquet file")
        return _from_memory(read_parquet(content, source.data), origin)
    if is_workbook(content):
        _refuse(source, ["delimiter", "encoding"], source.data, "a workbook")
        grid, origin = read_sheet(content, origin, source.sheet)
        return to_table(grid, origin, source, wanted)
    _refuse(source, ["sheet"], source.data, "a text file")
    text, warnings = decode(content, source.data, source.encoding)
    del content
    grid, delimiter = read_delimited(text, source.data, source)
    del text
    origin = replace(origin, delimiter=delimiter, warnings=warnings)
    return to_table(grid, origin, source, wanted)


def _refuse(source: DataSource, keys: list[str], place: str, what: str) -> None:
    for key in keys:
        if getattr(source, key) is not None:
            raise InputError(f"{place}: {key} has no effect on {what}. Remove it.")


def _from_memory(data: Any, origin: Origin) -> Table:
    place = origin.place
    named = _named_columns(data, place)
    lengths = {len(values) for _, values in named}
    if len(lengths) > 1:
        sizes = ", ".join(f"{name} has {len(values)}" for name, values in named)
        raise InputError(f"{place}: the columns differ in length ({sizes}). Make them equal.")
    length = max(lengths, default=0)
    if not length:
        raise InputError(f"{place} has no values. Give at least one.")
    limits.check_shape(place, length, len(named))
    columns = [(at, name, _to_cells(values)) for at, (name, values) in enumerate(named, 1)]
    return make_table(replace(origin, noun="item"), columns, np.arange(1, length + 1))


def _named_columns(data: Any, place: str) -> list[tuple[str, Any]]:
    if isinstance(data, Mapping) or hasattr(data, "columns"):
        pairs = data.items() if hasattr(data, "items") else ((n, data[n]) for n in data.columns)
        named = [(name.strip() if isinstance(name, str) else _label(name), v) for name, v in pairs]
        for name, values in named:
            if isinstance(values, str) or not hasattr(values, "__len__"):
                raise InputError(f'{place}: column "{name}" is {values!r}. Give a list of values.')
        return named
    if isinstance(data, list | tuple):
        if data and all(isinstance(row, Mapping) for row in data):
            keys = dict.fromkeys(key for row in data for key in row)
            return [(str(key), [row.get(key) for row in data]) for key in keys]
        if data and all(isinstance(row, list | tuple) for row in data):
            width = max(map(len, data))
            return [("", [row[at] for row in data if at < len(row)]) for at in range(width)]
        return [("", data)]
    if getattr(data.dtype, "names", None):
        return [(name, data[name]) for name in data.dtype.names]
    if np.ndim(data) > 2:
        raise InputError(f"{place} has the shape {np.shape(data)}. Give one or two dimensions.")
    if np.ndim(data) == 2:
        rows = data if np.ma.isMaskedArray(data) else np.asarray(data)
        return [("", values) for values in (rows if len(rows) == 1 else rows.T)]
    title = getattr(data, "name", None)
    return [(title if isinstance(title, str) else "", data)]


def _label(name: Any) -> str:
    """Pandas numbers unnamed columns from 0, which would clash with positions from 1."""
    return "" if isinstance(name, int | np.integer) and name < 1000 else str(name)


def _report_numbered_columns(data: Any, wanted: Collection[str], origin: Origin) -> None:
    labels = data if isinstance(data, Mapping) else getattr(data, "columns", ())
    for position, label in enumerate(labels, 1):
        if not _label(label) and str(label) in wanted and label != position:
            origin.warn(
                "guessed-column",
                f"{origin.place}: took {label} for a position, counting from 1. For the column "
                f"that is labelled {label}, give {position}.",
            )


def _to_cells(values: Any) -> Cells:
    """Floats where the values are plain numbers, and text otherwise."""
    if isinstance(values, list | tuple) and set(map(type, values)) <= {int, float, np.float64}:
        return np.array(values, dtype=float)
    if isinstance(values, np.ndarray) and values.dtype.kind in "iuf":
        return np.asarray(np.ma.filled(values.astype(float), np.nan))
    import pandas as pd

    series = values if isinstance(values, pd.Series) else pd.Series(_listed(values))
    if series.dtype.kind in "iuf":
        return np.array(series.to_numpy(dtype=float, na_value=np.nan))
    cells = cell.as_cells(map(cell.as_text, series))
    cells[series.isna().to_numpy()] = ""
    return cells


def _listed(values: Any) -> Any:
    return values if isinstance(values, list | tuple) or np.ma.isMA(values) else np.asarray(values)
