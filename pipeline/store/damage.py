"""Finding damaged and missing chunks."""

import itertools
import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from macrorep.analysis.stats.strata import DONE, FAILED, NOT_RUN
from macrorep.analysis.store.node import Node, Region
from macrorep.analysis.store.tree import contents

from .macroreplications import MACROREPLICATIONS, PART_ID, PLAN, SLOT_VARIABLES, finished
from .parts import PART
from .runs import ERROR, RESPONSE, RUN_VARIABLES, STATUS

#: What reading a damaged chunk or damaged metadata raises.
UNREADABLE = (ValueError, RuntimeError, TypeError, KeyError)
_CORE = {
    PART: [variable.name for variable in RUN_VARIABLES],
    MACROREPLICATIONS: [variable.name for variable in (*RUN_VARIABLES, *SLOT_VARIABLES, PLAN)],
}

Index = tuple[int, ...]


@dataclass(frozen=True)
class Fault:
    key: str
    problem: str
    #: Files or folders to delete, in this order, so that the work is seen as not done.
    clear: tuple[str, ...] = ()


def faults(root: Node) -> list[Fault]:
    keys = root.location.listing()
    complete = bool(root.attrs.get("complete"))
    tree, found = contents(keys), []

    def visit(node: Node, planned: dict[str, Any] | None) -> None:
        try:
            attrs = node.attrs
            arrays = [name for name in tree[node.path] if node.has(name)]
        except UNREADABLE:
            found.append(Fault(node.path, "has damaged metadata", (node.path,)))
            return
        found.extend(_Check(node, arrays, keys, complete, planned).faults())
        expected = _children(attrs, root.attrs) if complete else {}
        for name in expected.keys() - set(tree[node.path]):
            found.append(Fault(node.key(name), "is missing", (node.key(name),)))
        for name in set(tree[node.path]) - set(arrays):
            visit(node / name, expected.get(name))

    visit(root, None)
    return sorted(found, key=lambda fault: fault.key)


def _children(attrs: dict[str, Any], root: dict[str, Any]) -> dict[str, Any]:
    """The groups that a finished store must have here, each with the runs planned for it."""
    if attrs.get("holds") == "method":
        return {
            part["group"]: part | {"scenarios": part["scenarios"] or root["scenarios"]}
            for part in attrs.get("parts", ())
        }
    if attrs.get("holds") in ("inputs", "methods", "cases"):
        return dict.fromkeys(root[attrs["holds"]].values())
    if attrs.get("holds") == "case":
        return dict.fromkeys([*attrs["methods"].values(), *filter(None, [attrs.get("truth")])])
    return dict.fromkeys(
        name for name in ("inputs", "methods", "cases") if name in attrs and "format" in attrs
    )


def chunk_region(array: Any, index: Index) -> tuple[slice, ...]:
    return tuple(
        slice(i * step, min((i + 1) * step, size))
        for i, step, size in zip(index, array.chunks, array.shape, strict=False)
    )


@dataclass(frozen=True)
class _Check:
    node: Node
    arrays: Sequence[str]
    keys: set[str]
    complete: bool
    #: For a study's group, the runs that it must hold.
    planned: dict[str, Any] | None

    def faults(self) -> Iterator[Fault]:
        node, holds = self.node, self.node.attrs.get("holds", "")
        core = _CORE.get(holds, [])
        absent = [name for name in core if name not in self.arrays]
        if absent or (core and not node.attrs["outputs"]):
            # Until the store is complete, this is only a group that never got going.
            problem = f"lacks its array {absent[0]}" if self.complete and absent else ""
            yield Fault(node.path, problem, (node.path,))
            return
        for name in set(self.arrays) - set(core):
            for index in self._grid(name):
                if self._chunk(name, index) is None:
                    yield self._unreadable(name, index)
                elif self._key(name, index) not in self.keys and self._expected():
                    yield Fault(self._key(name, index), "is missing")
        if holds == PART:
            for index in self._grid(STATUS.name):
                yield from self._runs(index, self._wanted_in_part(index), ())
        if holds == MACROREPLICATIONS:
            for (chunk,) in self._grid(PLAN.name):
                yield from self._macroreplications(chunk)

    def _expected(self) -> bool:
        return self.complete and (self.planned is not None or self.node.attrs.get("holds") != PART)

    def _grid(self, name: str, first: int | None = None) -> Iterator[Index]:
        array = self.node.array(name)
        counts = [
            range(-(-size // step)) for size, step in zip(array.shape, array.chunks, strict=True)
        ]
        if first is not None:
            counts[0] = range(first, first + 1)
        return itertools.product(*counts)

    def _key(self, name: str, index: Index) -> str:
        return self.node.key("/".join([name, "c", *map(str, index)]))

    def _region(self, name: str, index: Index) -> tuple[slice, ...]:
        return chunk_region(self.node.array(name), index)

    def _chunk(self, name: str, index: Index, region: Region | None = None) -> NDArray[Any] | None:
        try:
            return self.node.read(name, region or self._region(name, index))
        except UNREADABLE:
            return None

    def _unreadable(self, name: str, index: Index, *first: str) -> Fault:
        key = self._key(name, index)
        return Fault(key, "fails its checksum", (*first, key))

    def _wanted_in_part(self, index: Index) -> NDArray[np.bool_] | bool:
        if self.planned is None:
            return False
        layer, draws, replications = self._region(STATUS.name, index)
        if self.node.attrs["scenarios"][layer.start] not in self.planned["scenarios"]:
            return False
        return np.outer(
            np.arange(draws.start, draws.stop) < self.planned["draws"],
            np.arange(replications.start, replications.stop) < self.planned["replications"],
        )[None]

    def _runs(
        self, index: Index, wanted: NDArray[np.bool_] | bool, markers: tuple[str, ...]
    ) -> Iterator[Fault]:
        """One block. A missing chunk reads as fill values, so the three arrays are compared."""
        keys = {
            STATUS: self._key(STATUS.name, index),
            RESPONSE: self._key(RESPONSE.name, (*index, 0)),
            ERROR: self._key(ERROR.name, index),
        }
        clear, region = (*markers, *keys.values()), self._region(STATUS.name, index)
        if not self.keys.intersection(keys.values()):
            if np.any(wanted):
                yield Fault(keys[STATUS], "is missing", clear)
            return
        values = {}
        for variable, key in keys.items():
            if variable is not ERROR or key in self.keys:
                if (chunk := self._chunk(variable.name, index, region)) is None:
                    yield Fault(key, "fails its checksum", clear)
                    return
                values[variable] = chunk
        status = values[STATUS]
        if ((status == DONE) & np.isnan(values[RESPONSE]).any(axis=-1)).any():
            yield Fault(keys[RESPONSE], "is missing runs that its status lists", clear)
        elif (status == FAILED).any() and ERROR not in values:
            yield Fault(keys[ERROR], "is missing", clear)
        elif (wanted & (status == NOT_RUN)).any():
            yield Fault(keys[STATUS], "is missing runs", markers)

    def _macroreplications(self, chunk: int) -> Iterator[Fault]:
        node, marker = self.node, self._key(PLAN.name, (chunk,))
        rows = self._region(PLAN.name, (chunk,))
        plans = self._chunk(PLAN.name, (chunk,))
        if plans is None:
            yield self._unreadable(PLAN.name, (chunk,))
        elif self.complete and node.attrs["signature"] in self._current():
            asked = plans[: max(0, node.attrs["macroreplications"] - rows[0].start)]
            if not all(finished(str(plan), node.attrs["signature"]) for plan in asked):
                yield Fault(marker, "is missing", (marker,))
        records = [
            json.loads(str(plan)) if plan else None for plan in ([] if plans is None else plans)
        ]
        ids = self._chunk(PART_ID.name, (), rows)
        status = self._chunk(STATUS.name, (), rows)
        if (
            ids is None
            or (status is not None and _orphans(ids, status))
            or _lost_slots(ids, records)
        ):
            # Without their slots, the runs of these macroreplications cannot be told apart.
            prefixes = [self._key(name, (chunk,)) for name in reversed(_CORE[MACROREPLICATIONS])]
            yield Fault(self._key(PART_ID.name, (chunk,)), "is damaged or missing", (*prefixes,))
            return
        yield from self._slots(chunk, ids, any(records), marker)
        wanted = _wanted(node, ids, records)
        for index in self._grid(STATUS.name, chunk):
            region = self._region(STATUS.name, index)
            if wanted.shape[1:] == node.array(STATUS.name).shape[1:]:
                yield from self._runs(index, wanted[(slice(None), *region[1:])], (marker,))
            else:  # The arrays were left half grown, and the run will finish that.
                yield from self._runs(index, False, (marker,))

    def _current(self) -> list[str]:
        """A method or case that has left the study may well be unfinished."""
        signatures: list[str] = Node(self.node.location).attrs["signatures"]
        return signatures

    def _slots(self, chunk: int, ids: NDArray[Any], done: bool, marker: str) -> Iterator[Fault]:
        used = int((ids >= 0).sum(axis=1).max(initial=0)) if done else 0
        for name in [variable.name for variable in SLOT_VARIABLES if variable is not PART_ID]:
            for index in self._grid(name, chunk):
                key = self._key(name, index)
                if key in self.keys and self._chunk(name, index) is None:
                    yield self._unreadable(name, index, marker)
                elif (
                    key not in self.keys
                    and not any(index[2:])
                    and self._region(name, index)[1].start < used
                ):
                    yield Fault(key, "is missing", (marker,))


def _orphans(ids: NDArray[Any], status: NDArray[Any]) -> bool:
    draws = min(ids.shape[1], status.shape[2])
    return bool((status[:, :, :draws].any(axis=(1, 3)) & (ids[:, :draws] < 0)).any())


def _lost_slots(ids: NDArray[Any], records: Sequence[Any]) -> bool:
    return any(
        np.count_nonzero(row == part["id"]) < part["draws"]
        for row, record in zip(ids, records, strict=False)
        for part in (record["parts"] if record else ())
    )


def _wanted(node: Node, ids: NDArray[Any], records: Sequence[Any]) -> NDArray[np.bool_]:
    """The runs that these macroreplications' plans say are finished."""
    _, layers, _, replications = node.array(STATUS.name).shape
    wanted = np.zeros((len(ids), layers, ids.shape[1], replications), dtype=bool)
    for row, record in enumerate(records):
        if record and record["signature"] == node.attrs["signature"]:
            for part in record["parts"]:
                slots = np.flatnonzero(ids[row] == part["id"])[: part["draws"]]
                for layer, name in enumerate(node.attrs["scenarios"][:layers]):
                    if name in (part["scenarios"] or node.attrs["active_scenarios"]):
                        wanted[row, layer, slots, : part["replications"]] = True
    return wanted
