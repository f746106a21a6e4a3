"""From a data source to one input's observations."""

import io
from pathlib import Path

import numpy as np

from ...errors import InputError, suggest
from ..observations import Observations
from .source import DataSource
from .text import read_text


def read_observations(
    source: DataSource, *, folder: Path, name: str = "", categorical: bool = False
) -> Observations:
    """Read one column of numbers from a clean CSV file or an array."""
    import pandas as pd

    unread = set(source.reading_keys()) - {"data", "column"}
    if unread:
        raise InputError(f"These keys are not supported: {', '.join(sorted(unread))}.")
    if not isinstance(source.data, str):
        return Observations(np.asarray(source.data, dtype=float), source=name or "the data")
    frame = pd.read_csv(io.StringIO(read_text(folder / source.data)))
    names = [c for c in frame.select_dtypes("number") if c.lower() not in ("id", "rownames")]
    column = str(source.column or (names[0] if len(names) == 1 else ""))
    if column not in names:
        raise InputError(f"{source.data}: set column. {suggest(column, names)}")
    return Observations(frame[column].to_numpy(float), source=f'{source.data}, column "{column}"')
