"""The largest data that are read. Anything larger is refused before it is parsed."""

from macrorep.errors import InputError

MAX_FILE_BYTES = 500_000_000
#: For the contents of an xlsx or ods workbook, which is a zip archive.
MAX_UNPACKED_BYTES = 1_000_000_000
MAX_ROWS = 10_000_000
MAX_COLUMNS = 16_384
#: Rows times columns.
MAX_CELLS = 50_000_000


def _check(place: str, count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(
            f"{place} has {count:,} {what}, and the limit is {limit:,}. "
            "Keep only the rows and columns that you need, or take a sample."
        )


def check_file(place: str, size: int) -> None:
    _check(place, size, MAX_FILE_BYTES, "bytes")


def check_unpacked(place: str, size: int) -> None:
    _check(place, size, MAX_UNPACKED_BYTES, "bytes when unpacked")


def check_observations(place: str, count: int) -> None:
    _check(place, count, MAX_ROWS, "observations in all")


def check_cells(place: str, cells: int) -> None:
    _check(place, cells, MAX_CELLS, "cells")


def check_shape(place: str, rows: int, columns: int) -> None:
    _check(place, rows, MAX_ROWS, "rows")
    _check(place, columns, MAX_COLUMNS, "columns")
    _check(place, rows * columns, MAX_CELLS, f"cells ({rows:,} rows by {columns:,} columns)")
