"""Joining the arms' datasets, and averaging them over the macroreplications."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from macrorep.errors import TooFewRuns

OVER = "macroreplication"


def averaged(data: xr.Dataset) -> xr.Dataset:
    """Each variable's mean over the macroreplications that have it, and NAME_se beside it."""
    means, errors = {}, {}
    # In NumPy, since xarray's alignment takes far longer than the arithmetic.
    for name in data.data_vars:
        variable = data.variables[name].transpose(OVER, ...)
        values, dimensions = variable.values, variable.dims[1:]
        count = np.count_nonzero(~np.isnan(values), axis=0)
        mean = np.nansum(values, axis=0) / np.where(count > 0, count, np.nan)
        squares = np.nansum((values - mean) ** 2, axis=0)
        means[name] = dimensions, mean
        variance = squares / np.where(count > 1, count * (count - 1), np.nan)
        errors[f"{name}_se"] = dimensions, np.sqrt(variance)
    return data.drop_dims(OVER).assign({**means, **errors})


def combine(pieces: Mapping[tuple[str, str], xr.Dataset]) -> xr.Dataset:
    """Along new dimensions `case` and `method`, with every label in the order first seen."""
    if not pieces:
        raise TooFewRuns("No finished macroreplication is of a method that this applies to.")
    labels: dict[Any, dict[Any, None]] = {}
    for piece in pieces.values():
        for dimension, index in piece.indexes.items():
            labels.setdefault(dimension, {}).update(dict.fromkeys(index))
    order = {dimension: list(each) for dimension, each in labels.items()}
    aligned = {key: piece.reindex(order) for key, piece in pieces.items()}
    cases, methods = (list(dict.fromkeys(names)) for names in zip(*pieces, strict=True))
    blank = xr.full_like(next(iter(aligned.values())), np.nan, dtype=float)
    grid = [[aligned.get((case, method), blank) for method in methods] for case in cases]
    rows = [xr.concat(row, "method", data_vars="all") for row in grid]
    return xr.concat(rows, "case", data_vars="all").assign_coords(case=cases, method=methods)
