"""Whole tables, for the commands that look at a file before any study names a column."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from macrorep.sims.arrays import Floats

from . import cells as cell
from .column_choice import data_columns
from .load import load_table
from .numbers import to_numbers
from .source import DataSource
from .table import Origin, make_table

if TYPE_CHECKING:
    import pandas as pd


def numeric_columns(path: Path | str, sheet: str | int | None = None) -> list[str]:
    """The columns of numbers that could be data. One with no name goes by its position."""
    source = DataSource(data=path, sheet=sheet)
    return [column.key for column in data_columns(load_table(source, Path()), source, ["number"])]


def read_table(path: Path | str, *, expected: Iterable[str] = (), **keys: Any) -> "pd.DataFrame":
    """A file's data as stripped text, indexed by the row numbers that its user sees.

    `expected` are column names that help to find the header, and `keys` are those of `DataSource`
    that describe a file, such as `sheet`. `frame.attrs["warnings"]` lists the skipped rows.
    """
    import pandas as pd

    table = load_table(DataSource(data=path, **keys), Path(), wanted=list(expected))
    frame = pd.DataFrame(
        np.column_stack([column.cells for column in table.columns]),
        index=pd.Index(table.rows, name="row"),
        columns=[column.key for column in table.columns],
        dtype=object,
    )
    origin = table.origin
    frame.attrs.update(source=origin.place, delimiter=origin.delimiter, warnings=origin.warnings)
    return frame


def column_numbers(frame: "pd.DataFrame", column: str, **keys: Any) -> Floats:
    """One column of `read_table`'s frame as floats, with NaN where a value is missing.

    `keys` may be `decimal`, `thousands` and `missing`. Warnings join `frame.attrs["warnings"]`.
    """
    origin = Origin(
        frame.attrs.get("source", "the table"),
        delimiter=frame.attrs.get("delimiter"),
        warnings=frame.attrs.setdefault("warnings", []),
    )
    columns = [
        (position, str(name), cell.as_cells(map(_keep_text, cells)))
        for position, (name, cells) in enumerate(frame.items(), 1)
    ]
    table = make_table(origin, columns, frame.index.to_numpy())
    return to_numbers(table.find(column, "column"), DataSource(data=origin.place, **keys))


def _keep_text(value: Any) -> str:
    return value if isinstance(value, str) else cell.as_text(value)
