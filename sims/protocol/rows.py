"""What a model receives from an input that has `columns`: the values of a row, by name."""

from collections import namedtuple
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from macrorep.messages import suggest
from macrorep.sims.arrays import Floats
from macrorep.sims.inputs.changes.dependent import as_dependent, rescaling_of
from macrorep.sims.inputs.families.dependent.family import of_column
from macrorep.sims.inputs.families.family import Draws, Family

from .errors import UnknownAttributeError, UnknownKeyError


def column_names(draws: Draws) -> tuple[str, ...]:
    """Empty, unless the input has `columns`."""
    return draws.families[0].column_names


@cache
def row_type(names: tuple[str, ...]) -> Any:
    """A named tuple that also takes a name as its key, since not every name can be an attribute."""

    def missing(name: str) -> str:
        return f'The row has no column "{name}". {suggest(name, names)}'

    class Row(namedtuple("Row", names, rename=True)):  # type: ignore[misc]
        __slots__ = ()

        def __getitem__(self, key: Any) -> Any:
            if isinstance(key, str):
                if key not in names:
                    raise UnknownKeyError(missing(key))
                key = names.index(key)
            return tuple.__getitem__(self, key)

        def __getattr__(self, name: str) -> Any:
            raise UnknownAttributeError(missing(name))

        def __reduce__(self) -> tuple[Any, ...]:
            return make_row, (names, tuple(self))

    return Row


def make_row(names: tuple[str, ...], values: Sequence[Any]) -> Any:
    return row_type(names)._make(values)


def typed_columns(draws: Draws, raw: Floats) -> list[NDArray[Any]]:
    """An array for each column along the last axis. Counts are whole numbers."""
    found = []
    for at, name in enumerate(column_names(draws)):
        values = np.ascontiguousarray(raw[..., at])
        whole = all(_is_whole(family, name) for family in draws.families)
        fits = np.abs(values).max(initial=0) < 2.0**63
        found.append(values.astype(np.int64) if whole and fits else values)
    return found


def column_moments(draws: Draws) -> Floats:
    """The means and the sds, as (2, draw, column)."""
    found = np.empty((2, len(draws), len(column_names(draws))))
    for family, rows, theta in draws.by_family():
        values = family.columns(theta)
        for at, column in enumerate(column_names(draws)):
            found[:, rows, at] = [values[of_column(column, each)] for each in ("mean", "sd")]
    return found


def _is_whole(family: Family, column: str) -> bool:
    base = as_dependent(family)
    assert base is not None
    return base.marginals[column].discrete and rescaling_of(family, column).keeps_whole


def sample_it_first(name: str, attribute: str, columns: Sequence[str]) -> UnknownAttributeError:
    """The error for `inputs.trip.minutes`."""
    if attribute in columns:
        return UnknownAttributeError(
            f'The input "{name}" gives whole rows. Sample one first, as in '
            f"inputs.{name}.sample().{attribute}."
        )
    return UnknownAttributeError(f'The input "{name}" has no attribute "{attribute}".')
