"""Looking after a store: how far it has got, and whether it is intact."""

import json
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
import xarray as xr

from ..analysis.formatting import Shown, printable, table
from ..analysis.stored import child, method_runs, plans_of
from ..analysis.strata import FAILED
from ..analysis.summary import partial_warning
from .simulation import Failure
from .store import health
from .store.location import Location
from .store.names import part_id
from .store.reading import open_store, root_of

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
    warnings: Sequence[str]

    def __repr__(self) -> str:
        state = "complete" if self.complete else "partial"
        lines = [f"The {self.kind} is {state}: {self.finished:,} of {self.planned:,} {self.unit}."]
        if len(self.progress) > 1:
            rows = [[str(value) for value in row.values()] for row in self.progress]
            lines.append(table(list(self.progress[0]), rows, names=len(rows[0]) - 2))
        if self.failed:
            listed = [
                printable(f"  {each.place()}: {each.text.strip().rpartition(chr(10))[2]}")
                for each in self.failures
            ]
            lines.append("\n".join([f"{self.failed:,} runs failed:", *listed]))
        return "\n\n".join(lines)


def status(store: "str | os.PathLike[str]") -> Status:
    """How much of a store has finished, and which runs failed. It may be running or partial."""
    tree = open_store(store)
    experiment = tree.attrs["kind"] == "experiment"
    progress = list(_experiment_progress(tree) if experiment else _study_progress(tree))
    finished, planned = (sum(row[key] for row in progress) for key in ("finished", "planned"))
    complete = bool(tree.attrs["complete"]) and finished == planned
    unit = "macroreplications" if experiment else "runs"
    return Status(
        tree.attrs["kind"],
        complete,
        unit,
        finished,
        planned,
        sum(1 for _ in failures(tree)),
        progress,
        list(islice(failures(tree), _FAILURES_SHOWN)),
        [partial_warning(f"{finished:,} of the {planned:,} {unit} planned so far")]
        * (not complete),
    )


def _study_progress(tree: xr.DataTree) -> Iterator[dict[str, Any]]:
    for name in tree.attrs["methods"]:
        runs = method_runs(tree, name)
        yield {"method": name, "finished": runs.finished, "planned": runs.planned}


def _experiment_progress(tree: xr.DataTree) -> Iterator[dict[str, Any]]:
    for case, path in tree.attrs["cases"].items():
        if (node := child(tree, "cases", path)) is not None:
            for method, group in node.attrs["methods"].items():
                done = sum(1 for _ in plans_of(child(node, group)))
                planned = node.attrs["macroreplications"]
                yield {"case": case, "method": method, "finished": done, "planned": planned}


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
    warnings: Sequence[str]

    def __repr__(self) -> str:
        if self.intact:
            return "Every chunk is intact." + " The store is partial." * (not self.complete)
        listed = [f"{each['key']} {each['problem']}" for each in self.problems]
        return "\n".join([*listed, "The store is damaged. Run the study again to redo just these."])


def verify(store: "str | os.PathLike[str]") -> Verification:
    """Read every chunk against its checksum, and look for any that are missing. Changes nothing."""
    root = root_of(Location.of(store))
    found = [{"key": f.key, "problem": f.problem} for f in health.faults(root) if f.problem]
    complete = bool(root.attrs["complete"])
    return Verification(
        not found, complete, found, [partial_warning("only some of its runs")] * (not complete)
    )
