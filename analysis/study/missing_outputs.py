"""What a summary says of outputs that some runs lack."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from macrorep.analysis.stats.missing import Existence
from macrorep.analysis.store.warnings import empty_draw_warnings, missing_warnings, share_text
from macrorep.errors import TooFewRuns
from macrorep.messages import CodedWarning

from .results import Result

if TYPE_CHECKING:  # A worker need not import xarray.
    from macrorep.analysis.store.view import StoreView

#: A mean of fewer runs than this has only a rough interval.
_ENOUGH_RUNS = 30


def existence_warnings(
    found: Result, name: str, existence: Existence, *, allows_missing: bool
) -> Iterator[CodedWarning]:
    """Where the study expects missing values, the table's own column is enough."""
    if not allows_missing:
        yield from missing_warnings(name, [existence])
    yield from empty_draw_warnings(name, [existence])
    if found.missing > found.runs and found.runs < _ENOUGH_RUNS:
        yield CodedWarning(
            "few-values", f"Only {found.runs} runs have {name}, so its results are rough."
        )


def no_result(name: str, existence: Existence, error: TooFewRuns) -> CodedWarning:
    reason = str(error)
    if existence.share == 0:
        reason = "No run has it."
    elif existence.share < 1:
        reason = f"It exists in {share_text(existence.share)} of runs, which is too few."
    return CodedWarning("no-result", f"There is no result for {name}. {reason}")


def never_returned(view: "StoreView", outputs: Sequence[str]) -> Iterator[CodedWarning]:
    """Where outputs may be missing, a misspelt name is known only once all runs are made."""
    if not (view.allows_missing and view.complete):
        return
    places = view.root.output_places
    known = [*outputs, *(place.table for place in places.values()), *view.root.text_fields]
    for name in view.listed_outputs:
        if not any(each == name or each.startswith(f"{name}.") for each in known):
            yield CodedWarning(
                "no-result", f'There is no result for "{name}". No run has it: check its spelling.'
            )
