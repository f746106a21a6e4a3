"""Which factor a response depends on most, if the runs can tell."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from macrorep.analysis.stats.shares import leads


@dataclass(frozen=True)
class Swing:
    """How far one factor, or one input's shape, moves the response over its range."""

    name: str
    size: float
    standard_error: float
    #: Whether it clearly matters.
    clear: bool


def contenders(swings: Sequence[Swing], unexplained: float) -> list[str]:
    """The largest that clearly matters, and then all that it does not clearly lead."""
    ranked = sorted(swings, key=lambda each: -each.size)
    first = next((each for each in ranked if each.clear), None)
    if first is None:
        return []
    rivals = [
        each.name
        for each in ranked
        if each is not first
        and not leads(
            first.size - each.size,
            math.hypot(first.standard_error, each.standard_error),
            unexplained,
        )
    ]
    return [first.name, *rivals]
