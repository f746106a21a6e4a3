"""Rows of text that have more cells than their header, or fewer."""

from collections.abc import Collection

import numpy as np

from macrorep.errors import InputError
from macrorep.sims.inputs.reading import cells as cell
from macrorep.sims.inputs.reading.table import Origin

from .grid import Grid

_SAMPLE_ROWS = 100


def checked_names(
    names: list[str], body: Grid, origin: Origin, value_columns: Collection[int]
) -> list[str]:
    """The header, once it is known that the cells stand under their own names."""
    names = _match_width(names, body, origin)
    if origin.delimiter == " ":
        _report_short_rows(names, body, origin, value_columns)
    elif origin.delimiter == ",":
        _refuse_split_numbers(names, body, origin)
    return names


def lacks_index_name(names: list[str], below: list[list[str]]) -> bool:
    """R writes row names in the first column, and one name too few."""
    return (
        len(below) > 1
        and all(
            len(row) == len(names) + 1 and row[0] == str(number)
            for number, row in enumerate(below, 1)
        )
        and all(len(name.split()) == 1 for name in names)
    )


def _match_width(names: list[str], body: Grid, origin: Origin) -> list[str]:
    """Refuse a row with more cells than the header: its cells are under the wrong names."""
    for at in range(len(names), int(body.widths.max())):
        beyond = np.flatnonzero(body.column(at) != "")
        if not len(beyond):
            continue
        head = [body.row(index) for index in range(min(len(body), _SAMPLE_ROWS))]
        if origin.delimiter != "," and at == len(names) and lacks_index_name(names, head):
            return _match_width(["", *names], body, origin)
        raise _too_wide(names, body, origin, beyond[0])
    return names


def _other_width(names: list[str], body: Grid, origin: Origin, index: int) -> str:
    row = body.row(index)
    text = cell.shorten((origin.delimiter or "").join(row))
    return (
        f'{origin.place}, row {body.numbers[index]}: "{text}" has {len(row)} cells, but the '
        f"header has {len(names)}."
    )


def _too_wide(names: list[str], body: Grid, origin: Origin, index: int) -> InputError:
    return InputError(
        f"{_other_width(names, body, origin, index)} Put quotes round a cell that holds the "
        "delimiter, name every column, or set delimiter."
    )


def _refuse_split_numbers(names: list[str], body: Grid, origin: Origin) -> None:
    """Without quotes, the end of 1,250 can hide in a last column that is usually empty."""
    wide = body.widths > len(names)
    if wide.all() or not wide.any():
        return
    last = body.column(len(names) - 1)
    if all(map(cell.is_value, last[wide])) and not any(map(cell.is_value, last[~wide])):
        origin.refuse(_too_wide(names, body, origin, int(np.argmax(wide))))


def _report_short_rows(
    names: list[str], body: Grid, origin: Origin, value_columns: Collection[int]
) -> None:
    """Between spaces, an empty cell or a name of two words puts cells under the wrong names."""
    # A last column of remarks may well be empty.
    needed = max(value_columns, default=0) + 1
    short = body.widths < (len(names) if body.widths.max() < len(names) else needed)
    if short.any():
        origin.warn(
            "short-rows",
            f"{_other_width(names, body, origin, int(np.argmax(short)))} Its cells were read from "
            "the left. If that puts them under the wrong names, write NA in empty cells, and put "
            "quotes round names that hold spaces.",
        )
