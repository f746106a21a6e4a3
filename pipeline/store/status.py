"""How far a store has got, and which of its runs failed."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from itertools import islice
from typing import Any

from macrorep.analysis.display.document import Block, Bullets, Paragraph, Table, heading
from macrorep.analysis.display.result import Shown
from macrorep.analysis.store.view import StoreLike, StoreView
from macrorep.messages import CodedWarning

from .layout.failures import Failure, failures

_FAILURES_SHOWN = 20


@dataclass(frozen=True, repr=False)
class Status(Shown):
    """How far a store has got. `status` returns it.

    Attributes
    ----------
    kind : str
        "study", "experiment", "selection" or "sensitivity".
    complete : bool
        Whether everything that was planned has finished.
    unit : str
        What `finished` and `planned` count: "runs" or "macroreplications".
    finished, planned : int
        More may be planned once these have finished.
    failed : int
        The number of failed runs.
    progress : list of dict
        The same two counts for each method, of each case.
    failures : list of Failure
        The first 20 failed runs, each with its `coordinates` and its `text`.
    warnings : list of CodedWarning
        It warns when the store is partial.

    Examples
    --------
    >>> found = macrorep.status("experiment.zarr")
    >>> found.unit, found.finished == found.planned
    ('macroreplications', True)
    """

    kind: str
    complete: bool
    unit: str
    finished: int
    planned: int
    failed: int
    progress: Sequence[Mapping[str, Any]]
    failures: Sequence[Failure]
    warnings: Sequence[CodedWarning]

    def blocks(self) -> Iterator[Block]:
        state = "complete" if self.complete else "partial"
        yield Paragraph(
            f"The {self.kind} is {state}: {self.finished:,} of {self.planned:,} {self.unit}."
        )
        if len(self.progress) > 1:
            rows = [[str(value) for value in row.values()] for row in self.progress]
            yield Table(list(self.progress[0]), rows, names=len(rows[0]) - 2)
        if self.failed:
            yield heading(f"{self.failed:,} runs failed:")
            yield Bullets([f"{each.place()}: {_last_line(each.text)}" for each in self.failures])


def _last_line(text: str) -> str:
    return text.strip().rpartition("\n")[2]


def status(store: StoreLike) -> Status:
    """Show how much of a store has finished, and which runs failed.

    Parameters
    ----------
    store : result, str, path or xarray.DataTree
        The store. It may be partial, or a run may be writing it.

    Returns
    -------
    Status
        The counts, and the first failed runs.

    Examples
    --------
    >>> found = macrorep.status("results.zarr")
    >>> found.complete, found.failed
    (True, 0)
    """
    view = StoreView.of(store)
    remaining = failures(view)
    shown = list(islice(remaining, _FAILURES_SHOWN))
    return Status(
        kind=view.kind.value,
        complete=view.complete,
        unit=view.unit,
        finished=view.finished,
        planned=view.planned,
        failed=len(shown) + sum(1 for _ in remaining),
        progress=[
            {key: value for key, value in asdict(each).items() if value is not None}
            for each in view.progress
        ],
        failures=shown,
        warnings=view.warnings(),
    )
