"""A short account of an edit to a model."""

import difflib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

MOST_LINES = 20
_LONGEST_LINE = 120


@dataclass(frozen=True, kw_only=True)
class Difference:
    """A file, a function or a command that is not what it was."""

    name: str
    is_new: bool
    is_gone: bool
    #: None where the code is not known, as for data.
    code_before: str | None
    code_now: str | None


def diff_lines(differences: Iterable[Difference]) -> list[str]:
    lines = [line for each in differences for line in _lines_of(each)]
    if len(lines) > MOST_LINES + 1:
        lines[MOST_LINES:] = [f"... and {len(lines) - MOST_LINES:,} more lines"]
    return lines


def _lines_of(difference: Difference) -> Iterator[str]:
    name, before, now = difference.name, difference.code_before, difference.code_now
    if difference.is_new:
        yield f"The model now uses {name}."
    elif difference.is_gone:
        yield f"The model no longer uses {name}."
    elif before is None or now is None:
        yield f"The store holds only a digest of {name}, so it cannot show what changed."
    elif before == now:
        yield f"The code of {name} is the same. A value that it uses differs, or Python does."
    else:
        yield f"In {name}:"
        lines = difflib.unified_diff(before.splitlines(), now.splitlines(), n=1)
        for line in list(lines)[3:]:  # after the two names and the first position
            yield "  ..." if line.startswith("@@") else f"  {line[:_LONGEST_LINE]}"
