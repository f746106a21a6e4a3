"""Which rows of a grid are titles, header, data and footer."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, replace
from itertools import pairwise
from statistics import median_high

import numpy as np

from macrorep.errors import InputError
from macrorep.sims.inputs.reading import cells as cell, limits
from macrorep.sims.inputs.reading.parsing.ranges import is_written_amount, plain_amount
from macrorep.sims.inputs.reading.source import DataSource
from macrorep.sims.inputs.reading.table import Origin, Table, make_table

from .footer import without_footer
from .grid import Grid, make_grid
from .widths import checked_names, lacks_index_name

#: The header is looked for among this many filled rows.
MAX_TITLE_ROWS = 100
_MAX_DETAILS = 20
_UNIT_NAMES = {
    *cell.UNIT_WORDS,
    "-",
    "%",
    "$",
    "€",
    "£",
    "kg",
    "g",
    "km",
    "cm",
    "mm",
    "pcs",
    "h:mm:ss",
    "hh:mm:ss",
}


@dataclass(frozen=True)
class _Profile:
    """What a row of data looks like."""

    #: The columns that mostly hold numbers, dates or times.
    value_columns: frozenset[int]
    filled: int
    missing: frozenset[str]

    def names(self, row: list[str]) -> list[str]:
        """The texts that stand where a row of data has values."""
        return [
            text
            for index, text in enumerate(row)
            if index in self.value_columns
            and cell.kind(text) == "text"
            and text.lower() not in self.missing
        ]

    def is_full(self, row: list[str]) -> bool:
        return 2 * _filled(row) > self.filled

    def is_data(self, row: list[str]) -> bool:
        return self.is_full(row) and any(map(cell.is_value, row)) and not self.names(row)


def _filled(row: list[str]) -> int:
    return sum(map(bool, row))


def to_table(grid: Grid, origin: Origin, source: DataSource, wanted: Collection[str]) -> Table:
    """The data under their names. `wanted` are the names that the study asks for."""
    if not len(grid):
        raise InputError(f"{origin.place} is empty. Put the values in it, one to a row.")
    grid = _single_row_as_column(grid, source)
    limits.check_shape(origin.place, len(grid), int(grid.widths.max()))
    profile = _profile(grid, source)
    written = grid
    if not profile.value_columns and not origin.as_released and _holds_amounts(grid):
        # Amounts such as $5 or <1 show where the data lie, as plain numbers do.
        plain = {text: plain_amount(text) for text in set(grid.cells)}
        grid = replace(grid, cells=cell.as_cells(plain[text] for text in grid.cells))
        profile = _profile(grid, source)
    header, first = _locate(grid, origin, source, profile, {cell.fold(name) for name in wanted})
    titles = [index for index in range(first) if index != header]
    # Whoever gave the header's row number knows what stands above it.
    if titles and isinstance(source.header, bool | None):
        origin.warn(
            "skipped-titles",
            f"{origin.place}: skipped {cell.counted(len(titles), 'title row')} above the data "
            f'({origin.listed(grid.numbers[titles])}: "{_quote(grid.row(titles[0]))}"). '
            "If that is wrong, set header.",
        )
    names = [] if header is None else [" ".join(name.split()) for name in written.row(header)]
    body = _without_comments(grid.take(slice(first, None)), origin, profile)
    body = without_footer(body, origin, source.footer, profile.value_columns)
    body = replace(body, cells=written.cells)
    if not len(body):
        below = f' below the header "{_quote(names)}"' if names else ""
        raise InputError(f"{origin.place} has no values{below}. Put them in, one to a row.")
    if names and origin.delimiter:
        names = checked_names(names, body, origin, profile.value_columns)
    width = max(len(names), int(body.widths.max()))
    names += [""] * (width - len(names))
    columns = [(index + 1, name, body.column(index)) for index, name in enumerate(names)]
    columns = [column for column in columns if column[1] or any(column[2])]
    if len(columns) == 1:
        _report_empty_rows(body, origin)
    return make_table(origin, columns, body.numbers)


def _holds_amounts(grid: Grid) -> bool:
    rows = [grid.row(index) for index in range(min(len(grid), 3 * MAX_TITLE_ROWS))]
    return 2 * sum(any(map(is_written_amount, row)) for row in rows) > len(rows)


def _quote(row: list[str]) -> str:
    return cell.shorten(" ".join(filter(None, row)))


def _single_row_as_column(grid: Grid, source: DataSource) -> Grid:
    """Values along a single row are a list, and not a table with one observation."""
    if len(grid) > 1 or source.column is not None:
        return grid
    row = grid.row(0)
    if sum(map(cell.is_value, row)) < 2:
        return grid
    return make_grid((int(grid.numbers[0]), [text]) for text in row)


def _profile(grid: Grid, source: DataSource) -> _Profile:
    missing = frozenset(cell.as_text(word).lower() for word in source.missing)
    rows = [grid.row(index) for index in range(min(len(grid), 3 * MAX_TITLE_ROWS))]
    with_values = [row for row in rows if any(map(cell.is_value, row))]
    # A stray number among labels does not make a column of values.
    labels = Counter(text for row in rows for text in row if text.lower() not in missing)
    repeated = sum(
        count for text, count in labels.items() if count > 2 and cell.kind(text) == "text"
    )
    if 2 * len(with_values) < min(repeated, len(rows)):
        with_values = []
    votes: Counter[int] = Counter()
    for row in with_values:
        for index, text in enumerate(row):
            if text.lower() not in missing:
                votes[index] += {"text": -1, "missing": 0}.get(cell.kind(text), 2)
    columns = frozenset(index for index, vote in votes.items() if vote > 0)
    return _Profile(
        value_columns=columns,
        filled=median_high(map(_filled, with_values or rows)),
        missing=missing,
    )


def _locate(
    grid: Grid, origin: Origin, source: DataSource, profile: _Profile, wanted: set[str]
) -> tuple[int | None, int]:
    """The index of the header, if there is one, and of the first row of data."""
    if source.header is False:
        return None, 0
    if source.header is not None and source.header is not True:
        found = np.flatnonzero(grid.numbers == source.header)
        if not len(found):
            raise InputError(
                f"{origin.place}: header = {source.header}, but that row is empty. Give the "
                "number of the row that holds the column names."
            )
        return int(found[0]), _after_units(grid, int(found[0]))
    rows = [grid.row(index) for index in range(min(len(grid), MAX_TITLE_ROWS))]
    end = _first_data_row(rows, grid, profile, wanted)
    header = _named_header(rows[: end + 1], wanted)
    if (
        header is not None
        and _is_data_under_a_header(rows, header, profile, wanted)
        and origin.corrects(f"took the data in row {grid.numbers[header]} for the header")
    ):
        header = None
    if header is None and profile.value_columns:
        header = _header_above_values(rows, end, profile)
    elif header is None:
        header = _header_above_labels(grid, rows, origin, source)
    if header is None and source.header:
        header = next((index for index, row in enumerate(rows) if profile.is_full(row)), 0)
    if header is not None:
        return header, _after_units(grid, header)
    if rows[0] == ["0"] and len(grid) > 20 and np.count_nonzero(grid.cells == "0") == 1:
        origin.warn(
            "guessed-header",
            f"{origin.place}: the 0 in row {grid.numbers[0]} was read as a value. If pandas "
            "wrote it as the column's name, set header = true.",
        )
    titles = [bool(profile.value_columns) and _is_title(row, profile) for row in rows]
    return None, titles.index(False) if False in titles else 0


def _is_title(row: list[str], profile: _Profile) -> bool:
    return _filled(row) == 1 and all(map(_could_be_name, profile.names(row) or ["0"]))


def _could_be_name(text: str) -> bool:
    return not cell.is_damaged_number(text) and text.lower().rstrip("?!*") not in cell.MISSING


def _first_data_row(rows: list[list[str]], grid: Grid, profile: _Profile, wanted: set[str]) -> int:
    """Details such as "Rows,174" look like data, until a header shows that they were not."""
    data = [index for index, row in enumerate(rows) if profile.is_data(row)] + [len(rows)]
    for index, following in pairwise(data[:_MAX_DETAILS]):
        if _filled(rows[index]) != 2 or cell.kind(rows[index][0]) != "text":
            break
        header = following - 1
        if header > index and following < len(rows) and _is_header(rows, header, profile):
            set_off = grid.numbers[header] > grid.numbers[header - 1] + 1
            named = wanted.intersection(map(cell.fold, rows[header]))
            # A header that has been seen already makes this one a second table's.
            if (set_off or named) and not any(
                _filled(rows[above]) > 1 and _is_header(rows, above, profile)
                for above in range(data[0])
            ):
                return following
    return data[0]


def _named_header(rows: list[list[str]], wanted: set[str]) -> int | None:
    """The fullest row above the data that holds a name which the study asks for."""
    names = {name for name in wanted if not name.isdecimal() or len(name) > 3}  # not positions
    found = [index for index, row in enumerate(rows) if names.intersection(map(cell.fold, row))]
    return max(found, key=lambda index: _filled(rows[index]), default=None)


def _is_data_under_a_header(
    rows: list[list[str]], index: int, profile: _Profile, wanted: set[str]
) -> bool:
    """Whether a name that the study asks for stands in this row only as a label."""
    row = rows[index]
    names = [(at, text) for at, text in enumerate(row) if cell.fold(text) in wanted]
    if any(cell.is_value(text) for _, text in names):
        return False
    full = [above for above in range(index) if _filled(rows[above]) >= _filled(row)]
    if profile.value_columns:
        return profile.is_data(row) and any(_is_header(rows, above, profile) for above in full)
    below = rows[index + 1 :]
    return bool(full) and any(other[at : at + 1] == [text] for at, text in names for other in below)


def _header_above_values(rows: list[list[str]], end: int, profile: _Profile) -> int | None:
    first = rows[0]
    if len(first) > 1 and first == ["", *map(str, range(len(first) - 1))]:
        return 0  # pandas' names for unnamed columns
    found = [index for index in range(end) if _is_header(rows, index, profile)]
    # Of rows that are equally full, the lower is the header and the upper a title.
    return max(
        reversed(found),
        key=lambda index: (_filled(rows[index]), not _is_only_units(rows[index])),
        default=None,
    )


def _is_header(rows: list[list[str]], index: int, profile: _Profile) -> bool:
    row = rows[index]
    names = profile.names(row)
    if not any(map(_could_be_name, names)):
        return False
    values = [text for text in row if cell.is_value(text)]
    if values and not (
        len(names) > len(values) or all(re.fullmatch(r"(19|20)[0-9]{2}", text) for text in values)
    ):
        return False
    labels = [(at, text) for at, text in enumerate(row) if at not in profile.value_columns and text]
    below = [other for other in rows[index + 1 :] if profile.is_data(other)]
    if any(other[at : at + 1] == [text] for at, text in labels for other in below):
        return False  # its label comes again, so it is a row of data with a bad value
    # An index column may go unnamed, so "" and "time" make a full header for two columns.
    return (
        profile.is_full([row[0] or "index", *row[1:]])
        or (len(names) == len(profile.value_columns) and len(row) >= profile.filled)
        or lacks_index_name(row, below)
    )


def _header_above_labels(
    grid: Grid, rows: list[list[str]], origin: Origin, source: DataSource
) -> int | None:
    """Among labels, a header is known only by not coming again."""
    widest = max(map(_filled, rows))
    index = next(index for index, row in enumerate(rows) if _filled(row) == widest)
    spaced = np.diff(grid.numbers[: len(rows)]) > 1
    if spaced[index : index + 1].any() and not spaced[index + 1 : index + 2].all():
        index += 1  # a title, set off by an empty row
    row = rows[index]
    below = grid.take(slice(index + 1, None))
    if not any(cell.kind(text) == "text" and _could_be_name(text) for text in row):
        return None
    if source.header is None:
        if any(text and text in below.column(at) for at, text in enumerate(row)):
            return None
        if any(map(is_written_amount, rows[min(index + 1, len(rows) - 1)])):
            return index
        origin.warn(
            "guessed-header",
            f'{origin.place}: took "{_quote(row)}" in row {grid.numbers[index]} for the header. '
            "If it is data, set header = false.",
        )
    return index


def _is_units(row: list[str]) -> bool:
    return any(cell.kind(text) == "text" for text in row) and all(
        text.lower() in _UNIT_NAMES or re.fullmatch(r"[(\[]\D*[)\]]|[-=_ +]{3,}", text)
        for text in row
        if text
    )


def _is_only_units(row: list[str]) -> bool:
    """A lone "minutes" may be a name as well as a unit."""
    return _is_units(row) and not (_filled(row) == 1 and "".join(row).isalpha())


def _after_units(grid: Grid, header: int) -> int:
    """The first row of data, past a row of units or dashes under the header."""
    has_units = header + 2 < len(grid) and _is_units(grid.row(header + 1))
    if has_units and any(map(cell.is_value, grid.row(header + 2))):
        return header + 2
    return header + 1


def _without_comments(body: Grid, origin: Origin, profile: _Profile) -> Grid:
    """Drop the rows that begin with "# "."""
    firsts = body.column(0)
    if not profile.value_columns or "# " not in "\n".join(firsts):
        return body
    comments = np.array([bool(re.match(r"# \D", text)) for text in firsts])
    if comments.any():
        origin.warn(
            "skipped-comments",
            f"{origin.place}: skipped {cell.counted(int(comments.sum()), 'comment')} "
            f"({origin.listed(body.numbers[comments])}).",
        )
    return body.take(np.flatnonzero(~comments))


def _report_empty_rows(body: Grid, origin: Origin) -> None:
    """In a single column, an empty row may stand for a missing value."""
    skipped = np.maximum(np.diff(body.numbers) - 1, 0)
    if skipped.any():
        origin.warn(
            "skipped-empty-rows",
            f"{origin.place}: skipped {cell.counted(int(skipped.sum()), 'empty row')} among the "
            f"values, first row {body.numbers[np.argmax(skipped > 0)] + 1}.",
        )
