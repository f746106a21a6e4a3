"""Numbers rounded to their precision, plain tables, and strict JSON."""

import dataclasses
import math
import textwrap
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from rich.cells import cell_len

WIDTH = 100


def _matters(value: float, error: float) -> bool:
    """An error this small is only the rounding of arithmetic."""
    return 1e-12 * abs(value) < error < math.inf


def _last_place(value: float, error: float) -> int:
    """The power of ten of an error's first digit, or of its second after a 1."""
    size = math.floor(math.log10(abs(value) or error))
    return max(math.floor(math.log10(error / 2)), size - 9)


def _exponent(value: float, error: float) -> int:
    """0 where plain digits are easier to read."""
    size = math.floor(math.log10(max(abs(value), error)))
    return 0 if -5 < size < 9 else size


def _digits(value: float, last: int, exponent: int) -> str:
    return f"{round(value, -last) / 10.0**exponent + 0.0:.{max(0, exponent - last)}f}"


def rounded(value: float | None, error: float | None = None) -> str:
    """To the precision of its error; to 4 significant digits if it has none."""
    if value is None or not math.isfinite(value):
        return "-"
    if not error or not _matters(value, error):
        return f"{value:,.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:.4g}"
    exponent = _exponent(value, error)
    return _digits(value, _last_place(value, error), exponent) + f"e{exponent}" * bool(exponent)


def with_error(value: float | None, error: float | None) -> str:
    if value is None or not math.isfinite(value) or not error or not _matters(value, error):
        return rounded(value)
    last, exponent = _last_place(value, error), _exponent(value, error)
    both = f"{_digits(value, last, exponent)} ± {_digits(error, last, exponent)}"
    return f"({both})e{exponent}" if exponent else both


def span(lower: float, upper: float, error: float | None = None) -> str:
    """Both ends to the same place. With no error given, that is a tenth of the length."""
    error = min(error or math.inf, (upper - lower) / (2 if error else 10))
    return f"{rounded(lower, error)} to {rounded(upper, error)}"


def percent(fraction: float | None, digits: int = 0) -> str:
    return (
        "-" if fraction is None or not math.isfinite(fraction) else f"{100 * fraction:.{digits}f}%"
    )


def percent_with_error(fraction: float, error: float) -> str:
    if not math.isfinite(error):
        return percent(fraction)
    digits = int(error < 0.02)
    return f"{percent(fraction, digits)} ± {percent(error, digits).rstrip('%')}"


def level_text(level: float) -> str:
    return f"{100 * level:.10g}%"


def printable(text: str) -> str:
    """A name cannot move the cursor, change colours or start a new line."""
    return "".join(
        repr(character)[1:-1] if unicodedata.category(character) in ("Cc", "Cs") else character
        for character in text
    )


def table(header: Sequence[str], rows: Sequence[Sequence[str]], *, names: int = 1) -> str:
    """The first `names` columns are aligned left and the rest right. A header may have lines."""
    heads = [head.split("\n") for head in header]
    depth = max(map(len, heads))
    lines = [list(line) for line in zip(*([""] * (depth - len(h)) + h for h in heads), strict=True)]
    cells = [[printable(cell) for cell in row] for row in [*lines, *rows]]
    widths = [max(cell_len(row[column]) for row in cells) for column in range(len(header))]

    def padded(cell: str, column: int) -> str:
        gap = " " * (widths[column] - cell_len(cell))
        return cell + gap if column < names else gap + cell

    return "\n".join("  ".join(map(padded, row, range(len(row)))).rstrip() for row in cells)


def paragraph(text: str) -> str:
    return textwrap.fill(printable(text), WIDTH, break_on_hyphens=False, break_long_words=False)


def jsonable(value: Any) -> Any:
    """Plain containers and numbers, with null for NaN and infinity."""
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


class Shown:
    """A result whose `repr` is its printed form, with JSON and a notebook's HTML to match."""

    def to_dict(self) -> dict[str, Any]:
        found: dict[str, Any] = jsonable(self)
        return found

    def _repr_html_(self) -> str:
        from .notebook import to_html  # It imports the results.

        return to_html(self)
