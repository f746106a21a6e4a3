"""Named columns of cells that remember where each cell came from."""

from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from macrorep.errors import InputError
from macrorep.messages import CodedWarning, suggest
from macrorep.sims.arrays import Floats, Ints

from . import cells as cell
from .cells import Cells, Kind, Mask

_SAMPLE = 200


@dataclass(frozen=True)
class Origin:
    """What the columns of one table share."""

    place: str
    #: "row" in a file, and "item" in an array.
    noun: str = "row"
    delimiter: str | None = None
    #: Cells from every column, which may show how numbers are written.
    sample: tuple[str, ...] = ()
    warnings: list[CodedWarning] = field(default_factory=list)
    is_workbook: bool = False
    #: A workbook's merged cells: the column's position, and the first and last row.
    merged: tuple[tuple[int, int, int], ...] = ()
    #: Whether to read as release 0.1 did, because stored runs rest on that reading.
    as_released: bool = False

    def warn(self, code: str, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(CodedWarning(code, message))

    def corrects(self, misreading: str) -> bool:
        """Whether to put right what release 0.1 did. `misreading` says what, as in "took ...".

        Whatever changes the values of a file that the release accepted must ask here first.
        """
        if self.as_released:
            self._warn_released(f"It {misreading}.")
        return not self.as_released

    def refuse(self, error: InputError) -> None:
        """Raise an error about a file that release 0.1 accepted."""
        if not self.as_released:
            raise error
        self._warn_released(f"It would now be refused: {error}")

    def _warn_released(self, problem: str) -> None:
        self.warn(
            "read-as-released",
            f"{self.place} is read as release 0.1 read it, to match the runs begun then. {problem} "
            "To put that right, run the study into a new store, without defaults = 1.",
        )

    def listed(self, rows: Iterable[int]) -> str:
        """The first few row numbers: "rows 3, 8, 9, …"."""
        numbers = [str(row) for row, _ in zip(rows, range(6), strict=False)]
        shown = ", ".join(numbers[:5]) + (", …" if len(numbers) > 5 else "")
        return f"{self.noun}{'s' if len(numbers) > 1 else ''} {shown}"


@dataclass(frozen=True, eq=False)
class Column:
    """Stripped text cells, or floats if the data came as an array of numbers."""

    origin: Origin
    name: str
    #: The position from 1, or 0 for a table's only column and for one made of several.
    position: int
    cells: Cells
    rows: Ints
    #: The cells before any filter: they all bear on how numbers and dates are written.
    whole: Cells

    @property
    def title(self) -> str:
        if self.name:
            return f'column "{self.name}"'
        return f"column {self.position}" if self.position else ""

    @property
    def place(self) -> str:
        return f"{self.origin.place}, {self.title}" if self.title else self.origin.place

    @property
    def key(self) -> str:
        """What a user would write to choose this column."""
        return self.name or str(self.position or 1)

    @property
    def is_text(self) -> bool:
        return bool(self.cells.dtype == object)

    def take(self, keep: Mask | Ints) -> "Column":
        return replace(self, cells=self.cells[keep], rows=self.rows[keep])

    def rewritten(self, texts: Iterable[str]) -> "Column":
        cells = cell.as_cells(texts)
        return replace(self, cells=cells, whole=cells)

    def sample_numbers(self, extra_missing: Iterable[str | float]) -> Floats:
        """The plain numbers in a sample of the cells, for guesses that must not fail."""
        sample = replace(self, cells=spread(self.cells))
        numbers = []
        for text in sample.texts()[~sample.missing(extra_missing, cell.MISSING_NUMBER)]:
            with suppress(ValueError):
                numbers.append(float(text.replace(",", ".")))
        return np.array([number for number in numbers if abs(number) < 1e15])

    def texts(self) -> Cells:
        return self.cells if self.is_text else cell.as_cells(map(cell.as_text, self.cells))

    def error(self, index: int | np.integer, problem: str) -> InputError:
        """An error about one cell; `problem` continues the sentence and gives the way out."""
        origin = self.origin
        value = cell.shorten(cell.as_text(self.cells[index]))
        within = f" in {self.title}" if self.title else ""
        return InputError(
            f'{origin.place}, {origin.noun} {self.rows[index]}: "{value}"{within} {problem}'
        )

    def missing(self, extra: Iterable[str | float], usual: frozenset[str]) -> Mask:
        """Which cells hold one of the `usual` words for "no value", or one of the user's."""
        words = {cell.as_text(word).lower() for word in extra}
        numbers = [float(word) for word in words if _is_plain_number(word)]
        if not self.is_text:
            return np.asarray(np.isnan(self.cells) | np.isin(self.cells, numbers))
        words |= usual
        return np.fromiter((text.lower() in words for text in self.cells), bool, len(self.cells))

    def kind(self, extra_missing: Iterable[str | float] = ()) -> Kind:
        """What most of the cells are, judged from a sample spread over the column."""
        for column in (replace(self, cells=spread(self.cells)), self):
            filled = column.cells[~column.missing(extra_missing, cell.MISSING_NUMBER)]
            if 2 * len(filled) >= _SAMPLE:
                break
        if not len(filled):
            return "missing"
        if not self.is_text:
            return "number"
        kinds = Counter(map(cell.kind, spread(filled)))
        texts = kinds.pop("text", 0)
        return "text" if texts > kinds.total() else kinds.most_common(1)[0][0]


def _is_plain_number(word: str) -> bool:
    try:
        float(word)
    except ValueError:
        return False
    return True


def spread(cells: Cells) -> Cells:
    """A sample from all along the cells."""
    return cells.take(np.linspace(0, len(cells) - 1, min(len(cells), _SAMPLE), dtype=np.int64))


def group_numbers(columns: list[Column], length: int) -> Ints:
    """A number for each combination of labels in the columns, and -1 where one is missing."""
    if not columns:
        return np.zeros(length, dtype=np.int64)
    folded = []
    for column in columns:
        labels = {text: cell.fold(text) for text in set(column.texts())}
        folded.append([labels[text] for text in column.texts()])
    numbers: dict[tuple[str, ...], int] = {}
    groups = [numbers.setdefault(row, len(numbers)) for row in zip(*folded, strict=True)]
    absent = np.any([column.missing((), cell.MISSING) for column in columns], axis=0)
    return np.where(absent, -1, groups)


@dataclass(frozen=True)
class Table:
    origin: Origin
    columns: list[Column]

    @property
    def rows(self) -> Ints:
        return self.columns[0].rows

    def take(self, keep: Mask | Ints) -> "Table":
        return Table(self.origin, [column.take(keep) for column in self.columns])

    def find(self, wanted: str | int, key: str) -> Column:
        """The column that the study's `key` names, by name or else by position."""
        name = str(wanted).strip()
        found = [column for column in self.columns if column.name == name] or [
            column for column in self.columns if cell.fold(column.name) == cell.fold(name)
        ]
        if len(found) > 1:
            positions = " and ".join(str(column.position) for column in found)
            raise InputError(
                f'{self.origin.place}: columns {positions} are all named "{name}". Rename one, '
                f"or give its position under {key}."
            )
        if not found and name.isdecimal():
            found = [column for column in self.columns if (column.position or 1) == int(name)]
        if not found:
            raise InputError(
                f'{self.origin.place} has no column "{name}" ({key}). {self._hint(name)}'
            )
        return found[0]

    def _hint(self, name: str) -> str:
        names = [column.name for column in self.columns if column.name]
        if names:
            return suggest(name, names)
        return "Its columns have no names: give a position, counting from 1, or set header."


def make_table(origin: Origin, columns: list[tuple[int, str, Cells]], rows: Ints) -> Table:
    """A table from the position, name and cells of each column."""
    alone = len(columns) == 1 and columns[0][0] == 1
    sample = [text for *_, cells in columns[:50] if cells.dtype == object for text in spread(cells)]
    origin = replace(origin, sample=tuple(sample))
    return Table(
        origin,
        [
            Column(
                origin=origin,
                name=name,
                position=0 if alone else position,
                cells=cells,
                rows=rows,
                whole=cells,
            )
            for position, name, cells in columns
        ],
    )
