"""Finding damaged and missing chunks."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from macrorep.analysis.stats.strata import DONE, FAILED, NOT_RUN
from macrorep.analysis.store.node import Node, Region
from macrorep.analysis.store.schema import (
    FOLDERS,
    ArmAttributes,
    Attributes,
    CaseAttributes,
    Holds,
    InputAttributes,
    Kind,
    MacroreplicationRecord,
    MethodAttributes,
    PartAttributes,
    PartRecord,
    RootAttributes,
    holds,
)
from macrorep.analysis.store.tree import METADATA, contents
from macrorep.errors import StudyError

from .macroreplications import PART_ID, PLAN, SLOT_VARIABLES
from .runs import ERROR, RESPONSE, RUN_VARIABLES, STATUS

#: What reading a damaged chunk or damaged metadata raises.
UNREADABLE = (ValueError, RuntimeError, TypeError, KeyError)
#: The arrays without which a group's runs cannot be used.
_CORE: dict[Holds | None, list[str]] = {
    Holds.PART: [variable.name for variable in RUN_VARIABLES],
    Holds.ARM: [variable.name for variable in (*RUN_VARIABLES, *SLOT_VARIABLES, PLAN)],
}
_SCHEMAS: dict[Holds | None, type[Attributes]] = {
    each.HOLDS: each for each in (MethodAttributes, PartAttributes, CaseAttributes, ArmAttributes)
}
_INVALID = "has attributes that are missing or not valid"

#: A chunk's position in an array's grid of chunks.
Index = tuple[int, ...]
#: For each macroreplication of a chunk: its plan, if it has finished.
_Plans = Sequence[MacroreplicationRecord | None]


@dataclass(frozen=True)
class Fault:
    key: str
    #: Empty for a group that a kill left half made, which is no damage.
    problem: str
    #: Files or folders to delete, in this order, so that the runs are seen as not done.
    clear: tuple[str, ...] = ()


def faults(root: Node) -> list[Fault]:
    """Everything that is wrong with a store. It reads every chunk, and changes nothing."""
    try:
        root_attrs = RootAttributes.read(root)
    except StudyError:
        return [Fault(METADATA, _INVALID)]
    keys = root.location.listing()
    tree, found = contents(keys), []

    def visit(node: Node, planned: PartRecord | None) -> None:
        try:
            kind = holds(node)
            arrays = [name for name in tree[node.path] if node.has(name)]
        except UNREADABLE:
            found.append(Fault(node.path, "has damaged metadata", (node.path,)))
            return
        expected: dict[str, PartRecord | None] = {}
        try:
            attrs = _attributes(node, root_attrs)
        except StudyError:
            # The runs below a method or a case do not depend on its attributes, so they stay.
            has_groups = kind in (Holds.METHOD, Holds.CASE)
            clear = node.key(METADATA) if has_groups else node.path
            found.append(Fault(node.path, _INVALID, (clear,)))
        else:
            found.extend(_GroupCheck(node, attrs, root_attrs, arrays, keys, planned).faults())
            if root_attrs.complete:
                expected = _children(node, attrs, root_attrs)
        for name in expected.keys() - set(tree[node.path]):
            found.append(Fault(node.key(name), "is missing", (node.key(name),)))
        for name in set(tree[node.path]) - set(arrays):
            visit(node / name, expected.get(name))

    visit(root, None)
    return sorted(found, key=lambda fault: fault.key)


def _attributes(node: Node, root: RootAttributes) -> Attributes | None:
    """None for the root, a folder, or a group that a user has added."""
    folder, _, name = node.path.partition("/")
    if folder == Holds.INPUTS and name in root.groups_in(Holds.INPUTS):
        return InputAttributes.read(node)
    schema = _SCHEMAS.get(holds(node))
    return None if schema is None else schema.read(node)


def _children(
    node: Node, attrs: Attributes | None, root: RootAttributes
) -> dict[str, PartRecord | None]:
    """The groups that a finished store must have here, with the plan of each that is a part."""
    if isinstance(attrs, MethodAttributes):
        return {part.group: part for part in attrs.parts}
    names: Sequence[str] = []
    if isinstance(attrs, CaseAttributes):
        names = [name for name in (*attrs.methods.values(), attrs.truth) if name]
    elif node.path in FOLDERS:
        names = root.groups_in(Holds(node.path))
    elif not node.path:
        names = [Holds.CASES] if root.kind == Kind.EXPERIMENT else [Holds.INPUTS, Holds.METHODS]
    return dict.fromkeys(map(str, names))


def chunk_region(array: Any, index: Index) -> tuple[slice, ...]:
    return tuple(
        slice(i * step, min((i + 1) * step, size))
        for i, step, size in zip(index, array.chunks, array.shape, strict=False)
    )


@dataclass(frozen=True)
class _GroupCheck:
    """The arrays of one group."""

    node: Node
    attrs: Attributes | None
    root: RootAttributes
    arrays: Sequence[str]
    #: Every file in the store.
    keys: set[str]
    #: For a part of a finished study, the runs that it must hold.
    planned: PartRecord | None

    def faults(self) -> Iterator[Fault]:
        node, attrs = self.node, self.attrs
        core = _CORE.get(holds(node), [])
        if isinstance(attrs, PartAttributes | ArmAttributes):
            absent = [name for name in core if name not in self.arrays]
            if absent or not attrs.outputs:
                # Until the writer has reached the end, this is only a group that never got going.
                problem = f"lacks its array {absent[0]}" if self.root.complete and absent else ""
                yield Fault(node.path, problem, (node.path,))
                return
        left_over = isinstance(attrs, PartAttributes) and self.planned is None
        must_be_whole = self.root.complete and not left_over
        for name in set(self.arrays) - set(core):
            for index in self._grid(name):
                if self._chunk(name, index) is None:
                    yield self._unreadable(name, index)
                elif must_be_whole and self._key(name, index) not in self.keys:
                    yield Fault(self._key(name, index), "is missing")
        if isinstance(attrs, PartAttributes):
            for index in self._grid(STATUS.name):
                yield from self._runs(index, self._wanted_in_part(attrs, index), ())
        if isinstance(attrs, ArmAttributes):
            for (chunk,) in self._grid(PLAN.name):
                yield from self._macroreplications(attrs, chunk)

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

    def _wanted_in_part(self, attrs: PartAttributes, index: Index) -> NDArray[np.bool_] | bool:
        if self.planned is None:
            return False
        layer, draws, replications = self._region(STATUS.name, index)
        if attrs.scenarios[layer.start] not in (self.planned.scenarios or self.root.scenarios):
            return False
        return np.outer(
            np.arange(draws.start, draws.stop) < self.planned.draws,
            np.arange(replications.start, replications.stop) < self.planned.replications,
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

    def _macroreplications(self, attrs: ArmAttributes, chunk: int) -> Iterator[Fault]:
        node, marker = self.node, self._key(PLAN.name, (chunk,))
        rows = self._region(PLAN.name, (chunk,))
        records: _Plans = []
        try:
            records = [
                MacroreplicationRecord.model_validate_json(text) if text else None
                for text in node.read(PLAN.name, rows).tolist()
            ]
        except UNREADABLE:
            yield self._unreadable(PLAN.name, (chunk,))
        # An arm that has left the study may well be unfinished.
        if self.root.complete and attrs.signature in self.root.signatures:
            asked = records[: max(0, attrs.macroreplications - rows[0].start)]
            if not all(record and record.signature == attrs.signature for record in asked):
                yield Fault(marker, "is missing", (marker,))
        ids = self._chunk(PART_ID.name, (), rows)
        status = self._chunk(STATUS.name, (), rows)
        if (
            ids is None
            or (status is not None and _orphans(ids, status))
            or _lost_slots(ids, records)
        ):
            # Without their slots, the runs of these macroreplications cannot be told apart.
            prefixes = [self._key(name, (chunk,)) for name in reversed(_CORE[Holds.ARM])]
            yield Fault(self._key(PART_ID.name, (chunk,)), "is damaged or missing", (*prefixes,))
            return
        yield from self._slots(chunk, ids, any(records), marker)
        wanted = _wanted(node, attrs, ids, records)
        for index in self._grid(STATUS.name, chunk):
            region = self._region(STATUS.name, index)
            if wanted.shape[1:] == node.array(STATUS.name).shape[1:]:
                yield from self._runs(index, wanted[(slice(None), *region[1:])], (marker,))
            else:  # The arrays were left half grown, and the run will finish that.
                yield from self._runs(index, False, (marker,))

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
    """Whether some runs lie in slots that belong to no part."""
    draws = min(ids.shape[1], status.shape[2])
    return bool((status[:, :, :draws].any(axis=(1, 3)) & (ids[:, :draws] < 0)).any())


def _lost_slots(ids: NDArray[Any], records: _Plans) -> bool:
    """Whether some part has fewer slots than its plan has draws."""
    return any(
        np.count_nonzero(row == part.id) < part.draws
        for row, record in zip(ids, records, strict=False)
        for part in (record.parts if record else ())
    )


def _wanted(
    node: Node, attrs: ArmAttributes, ids: NDArray[Any], records: _Plans
) -> NDArray[np.bool_]:
    """The runs that these macroreplications' plans say are finished."""
    _, layers, _, replications = node.array(STATUS.name).shape
    wanted = np.zeros((len(ids), layers, ids.shape[1], replications), dtype=bool)
    for row, record in enumerate(records):
        if record and record.signature == attrs.signature:
            for part in record.parts:
                slots = np.flatnonzero(ids[row] == part.id)[: part.draws]
                for layer, name in enumerate(attrs.scenarios[:layers]):
                    if name in (part.scenarios or attrs.active_scenarios):
                        wanted[row, layer, slots, : part.replications] = True
    return wanted
