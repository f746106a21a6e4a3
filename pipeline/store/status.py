"""Looking after a store: how far it has got, and whether it is intact."""

import json
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
import xarray as xr

from macrorep.analysis.display.document import (
    Block,
    Bullets,
    Code,
    Paragraph,
    Table,
    heading,
)
from macrorep.analysis.display.result import Shown
from macrorep.analysis.stats.strata import FAILED
from macrorep.analysis.store.location import Location
from macrorep.analysis.store.tree import root_of
from macrorep.analysis.store.view import StoreView
from macrorep.analysis.store.warnings import (
    PARTIAL,
)
from macrorep.messages import CodedWarning
from macrorep.pipeline.engine.simulation import Failure

from . import damage as health
from .names import part_id

_FAILURES_SHOWN = 20


@dataclass(frozen=True, repr=False)
class Status(Shown):
    kind: str
    complete: bool
    #: What `finished` and `planned` count: "runs" or "macroreplications".
    unit: str
    finished: int
    planned: int
    failed: int
    #: One for each method, of each case.
    progress: Sequence[Mapping[str, Any]]
    #: The first few.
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
            yield Bullets(
                [
                    f"{each.place()}: {each.text.strip().rpartition(chr(10))[2]}"
                    for each in self.failures
                ]
            )


def status(store: "str | os.PathLike[str]") -> Status:
    """How much of a store has finished, and which runs failed. It may be running or partial."""
    view = StoreView.of(store)
    return Status(
        kind=view.kind,
        complete=view.complete,
        unit=view.unit,
        finished=view.finished,
        planned=view.planned,
        failed=sum(1 for _ in failures(view.tree)),
        progress=[{k: v for k, v in vars(each).items() if v is not None} for each in view.progress],
        failures=list(islice(failures(view.tree), _FAILURES_SHOWN)),
        warnings=view.warnings(),
    )


def _run_groups(tree: xr.DataTree) -> Iterator[xr.DataTree]:
    return (node for node in tree.subtree if {"status", "error"} <= set(node.data_vars))


def _statuses(node: xr.DataTree) -> Iterator[tuple[slice, Any]]:
    """A chunk's worth of the first axis at a time."""
    step = node.dataset["status"].encoding["chunks"][0]
    for start in range(0, len(node.dataset["status"]), step):
        yield (rows := slice(start, start + step)), node.dataset["status"][rows].values


def failures(tree: xr.DataTree) -> Iterator[Failure]:
    """Every failed run in a store, with its coordinates and its error."""
    for node in _run_groups(tree):
        active = node.attrs.get("active_scenarios") or tree.attrs["scenarios"]
        for rows, block in _statuses(node):
            if len(places := np.argwhere(block == FAILED)):
                texts = node.dataset["error"][rows].values
                for first, *rest in places.tolist():
                    coordinates = _coordinates(node, rows.start + first, *rest)
                    if coordinates["scenario"] in active:
                        yield Failure(coordinates, str(texts[first, *rest]))


def _coordinates(node: xr.DataTree, *place: int) -> dict[str, int | str]:
    assert node.parent is not None
    *lead, layer, draw, replication = place
    where: dict[str, int | str] = {"method": node.parent.attrs["name"]}
    name = node.attrs["name"]
    if lead:
        ids = node.dataset["part"][lead[0]].values
        where = {"case": where["method"], "method": name, "macroreplication": lead[0]}
        # An unfinished macroreplication has no plan yet to name its input models.
        text = str(node.dataset["plan"][lead[0]].values)
        names = [part["name"] for part in json.loads(text)["parts"]] if text else []
        name = next((each for each in names if part_id(each) == ids[draw]), str(ids[draw]))
        draw = int(np.count_nonzero(ids[:draw] == ids[draw]))
    scenario = node.attrs["scenarios"][layer]
    return where | {
        "scenario": scenario,
        "input model": name,
        "draw": draw,
        "replication": replication,
    }


@dataclass(frozen=True, repr=False)
class Verification(Shown):
    intact: bool
    complete: bool
    #: Each with the `key` of a file or group, and its `problem`.
    problems: Sequence[Mapping[str, str]]
    warnings: Sequence[CodedWarning]

    def blocks(self) -> Iterator[Block]:
        if self.intact:
            yield Paragraph(
                "Every chunk is intact." + " The store is partial." * (not self.complete)
            )
            return
        yield Code("\n".join(f"{each['key']} {each['problem']}" for each in self.problems))
        yield Paragraph("The store is damaged. Run the study again to redo just these.")


def verify(store: "str | os.PathLike[str]") -> Verification:
    """Read every chunk against its checksum, and look for any that are missing. Changes nothing."""
    root = root_of(Location.of(store))
    found = [{"key": f.key, "problem": f.problem} for f in health.faults(root) if f.problem]
    complete = bool(root.attrs["complete"])
    return Verification(
        not found,
        complete,
        found,
        [CodedWarning(PARTIAL, "This store is partial. Run the study again to resume.")]
        * (not complete),
    )
