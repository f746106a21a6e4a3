"""Finding the damaged and missing chunks of one group."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from macrorep.analysis.stats.missing import EMPTY
from macrorep.analysis.stats.strata import DONE, FAILED, NOT_RUN
from macrorep.analysis.store.schema import ArmAttributes, Holds, MacroreplicationRecord
from macrorep.analysis.store.storage.array import Index, chunk_key
from macrorep.analysis.store.storage.metadata import CORRUPT, MISSING
from macrorep.analysis.store.storage.node import UNREADABLE, Node
from macrorep.analysis.store.survey import Survey, chunk_grid, holds_at
from macrorep.pipeline.store.layout.macroreplications import (
    ARM_VARIABLES,
    PART_ID,
    PLAN,
    SLOT_VARIABLES,
)
from macrorep.pipeline.store.layout.runs import (
    ERROR,
    RESPONSE,
    RUN_VARIABLES,
    STATUS,
    has_response,
    stored_names,
)

_Region = tuple[slice, ...]
_Mask = NDArray[np.bool_]
#: For each macroreplication of a chunk: its plan, if it has finished.
_Plans = Sequence[MacroreplicationRecord | None]


@dataclass(frozen=True)
class Fault:
    key: str
    #: Empty for what a kill or an earlier format has left to do, which is no damage.
    problem: str
    #: Files to move out of the store, in this order.
    set_aside: tuple[str, ...] = ()
    #: What to write then. Running the study does the rest.
    rebuild: Callable[[], None] | None = None


def chunk_region(shape: Sequence[int], chunks: Sequence[int], index: Index) -> _Region:
    return tuple(
        slice(i * step, min((i + 1) * step, size))
        for i, step, size in zip(index, chunks, shape, strict=False)
    )


@dataclass(frozen=True)
class ChunkCheck:
    """Each marker is read before what it vouches for, so a writer at work is no damage."""

    survey: Survey
    node: Node
    #: The arrays that can be opened.
    arrays: Collection[str]
    #: Whether the store is complete, and its study needs this group.
    must_be_whole: bool

    def faults(self) -> Iterator[Fault]:
        kind = holds_at(self.node.path)
        of_runs = [each.name for each in (ARM_VARIABLES if kind == Holds.ARM else RUN_VARIABLES)]
        for name in self.arrays:
            if kind is None or name not in of_runs:
                yield from self._written_whole(name)
        if not all(variable.name in self.arrays for variable in RUN_VARIABLES):
            return
        if kind == Holds.PART:
            for index in chunk_grid(*self._run_grid()):
                yield from self._block(index, self._wanted_in_part(index), ())
        elif PART_ID.name in self.arrays:
            shape, chunks = self._run_grid()
            for (chunk,) in chunk_grid(shape[:1], chunks[:1]):
                yield from self._macroreplications(chunk)

    def _written_whole(self, name: str) -> Iterator[Fault]:
        """An array that the study gives again without simulating."""
        array = self.node.array(name)
        for index in chunk_grid(array.shape, array.chunks):
            key = self._key(name, index)
            if key not in self.survey.keys:
                if self.must_be_whole or self._is_short(name):
                    yield Fault(key, MISSING)
            elif self._read(name, self._region(name, index)) is None:
                yield Fault(key, CORRUPT, set_aside=(key,))

    def _key(self, name: str, index: Index) -> str:
        return chunk_key(self.node.key(name), index)

    def _is_short(self, name: str) -> bool:
        return bool(self.survey.lost_chunks(self.node.key(name)))

    def _region(self, name: str, index: Index) -> _Region:
        array = self.node.array(name)
        return chunk_region(array.shape, array.chunks, index)

    def _read(self, name: str, region: _Region) -> NDArray[Any] | None:
        try:
            return self.node.read(name, region)
        except UNREADABLE:
            return None

    def _run_grid(self) -> tuple[list[int], tuple[int, ...]]:
        """The shape that all the run arrays have reached, and their chunks."""
        status = self.node.array(STATUS.name)
        shapes = [self.node.array(each.name).shape[: status.ndim] for each in RUN_VARIABLES]
        return np.min(shapes, axis=0).tolist(), status.chunks

    def _wanted_in_part(self, index: Index) -> _Mask | bool:
        planned = self.survey.expected.get(self.node.path)
        if planned is None or not self.must_be_whole:
            return False
        layer, draws, replications = chunk_region(*self._run_grid(), index)
        scenarios = stored_names(self.node, "scenario")[layer]
        if not set(scenarios) & set(planned.scenarios or self.survey.attrs.scenarios):
            return False
        return np.outer(
            np.arange(draws.start, draws.stop) < planned.draws,
            np.arange(replications.start, replications.stop) < planned.replications,
        )[None]

    def _block(
        self, index: Index, wanted: _Mask | bool, markers: tuple[str, ...]
    ) -> Iterator[Fault]:
        """`wanted` are the runs that the `markers`, or the store's being complete, vouch for."""
        keys = {
            STATUS: self._key(STATUS.name, index),
            RESPONSE: self._key(RESPONSE.name, (*index, 0)),
            ERROR: self._key(ERROR.name, index),
        }
        listed = {variable for variable, key in keys.items() if key in self.survey.keys}
        if not listed and not np.any(wanted):
            return
        region = chunk_region(*self._run_grid(), index)
        status = self._read(STATUS.name, region)
        response = self._read(RESPONSE.name, region)
        has_failures = status is not None and (status == FAILED).any()
        shape = tuple(axis.stop - axis.start for axis in region)
        errors = (
            self._read(ERROR.name, region)
            if has_failures or ERROR in listed
            else np.full(shape, "")
        )
        read = {STATUS: status, RESPONSE: response, ERROR: errors}
        corrupt = [keys[variable] for variable, values in read.items() if values is None]

        # What is intact shows which runs survive, even if their status does not.
        survived = np.full(shape, NOT_RUN, dtype=np.uint8)
        if errors is not None:
            survived[errors != ""] = FAILED
        answered = np.zeros(shape, dtype=bool) if response is None else has_response(response)
        survived[answered] = DONE
        if status is not None:
            survived[(status == EMPTY) & ~answered] = EMPTY
        is_lost = STATUS not in listed and (np.any(wanted) or self._is_short(STATUS.name))
        if status is not None and (status.any() or not is_lost):
            survived[survived != status] = NOT_RUN
        is_lacking = bool((wanted & (survived == NOT_RUN)).any())

        if corrupt:
            key, problem = corrupt[0], CORRUPT
        elif status is None or (status == survived).all():
            if not is_lacking:
                return
            key, problem = keys[STATUS], "is missing runs" if STATUS in listed else MISSING
        elif ((status == survived) | ((status == FAILED) & answered)).all():
            key, problem = keys[STATUS], ""  # A kill came as a failed run was being made good.
        elif not status.any():
            key, problem = keys[STATUS], MISSING
        elif ((status == DONE) & (survived != DONE)).any():
            key, problem = keys[RESPONSE], "is missing runs that its status lists"
        else:
            key, problem = keys[ERROR], MISSING
        rebuild = partial(self._write_status, index, region, survived)
        yield Fault(key, problem, (*(markers if is_lacking else ()), *corrupt), rebuild)

    def _write_status(self, index: Index, region: _Region, status: NDArray[np.uint8]) -> None:
        if status.any():
            self.node.array(STATUS.name)[region] = status
        else:
            self.node.location.remove_file(self._key(STATUS.name, index))

    def _macroreplications(self, chunk: int) -> Iterator[Fault]:
        """Those of one chunk. Without their marker they are planned again, around their runs."""
        marker = self._key(PLAN.name, (chunk,))
        shape, chunks = self._run_grid()
        rows = chunk_region(shape, chunks, (chunk,))
        attrs = ArmAttributes.read_if_there(self.node)
        records = self._plans(rows)
        if records is None:
            yield Fault(marker, CORRUPT, set_aside=(marker,))
            records = []
        elif attrs is not None and self.must_be_whole:
            asked = records[: max(0, attrs.macroreplications - rows[0].start)]
            if not all(record and record.signature == attrs.signature for record in asked):
                yield Fault(marker, MISSING)
        if not self.survey.attrs.complete:
            # A writer may have grown the arrays, and finished more, since they were opened.
            self.node.forget()
            shape, chunks = self._run_grid()
        status, ids = self._read(STATUS.name, rows), self._read(PART_ID.name, rows)
        if (
            ids is None
            or (status is not None and _orphans(ids, status))
            or _lost_slots(ids, records)
        ):
            # Without their slots, the runs of these macroreplications cannot be told apart.
            names = [PLAN.name, STATUS.name, RESPONSE.name, ERROR.name]
            names += reversed([variable.name for variable in SLOT_VARIABLES])
            files = [
                self._key(name, index) for name in names for index in self._listed(name, chunk)
            ]
            yield Fault(self._key(PART_ID.name, (chunk,)), "is damaged or missing", tuple(files))
            return
        yield from self._slots(chunk, ids, records, marker)
        wanted = _wanted(shape, attrs, ids, records)
        for rest in chunk_grid(shape[1:], chunks[1:]):
            region = chunk_region(shape[1:], chunks[1:], rest)
            yield from self._block((chunk, *rest), wanted[(slice(None), *region)], (marker,))

    def _plans(self, rows: _Region) -> _Plans | None:
        if PLAN.name not in self.arrays:
            return []
        try:
            texts = self.node.read(PLAN.name, rows).tolist()
            return [MacroreplicationRecord.model_validate_json(t) if t else None for t in texts]
        except UNREADABLE:
            return None

    def _listed(self, name: str, chunk: int) -> list[Index]:
        return sorted(i for i in self.survey.chunks.get(self.node.key(name), ()) if i[0] == chunk)

    def _slots(
        self, chunk: int, ids: NDArray[Any], records: _Plans, marker: str
    ) -> Iterator[Fault]:
        finished = [(row, record) for row, record in zip(ids, records, strict=False) if record]
        parts = [part for _, record in finished for part in record.parts]
        used = max((int(np.count_nonzero(row >= 0)) for row, _ in finished), default=0)
        width = max((len(names) for part in parts for names in part.parameters.values()), default=0)
        for name in [each.name for each in SLOT_VARIABLES if each is not PART_ID]:
            if name not in self.arrays:
                continue
            array = self.node.array(name)
            for rest in chunk_grid(array.shape[1:], array.chunks[1:]):
                key, region = self._key(name, (chunk, *rest)), self._region(name, (chunk, *rest))
                if key in self.survey.keys:
                    if self._read(name, region) is None:
                        yield Fault(key, CORRUPT, set_aside=(marker, key))
                    continue
                is_needed = region[1].start < used and all(
                    axis.start < width for axis in region[3:]
                )
                if is_needed and not self.node.location.has(key):
                    yield Fault(key, MISSING, set_aside=(marker,))


def _orphans(ids: NDArray[Any], status: NDArray[Any]) -> bool:
    """Whether some runs lie in slots that belong to no part."""
    rows, draws = min(len(ids), len(status)), min(ids.shape[1], status.shape[2])
    return bool((status[:rows, :, :draws].any(axis=(1, 3)) & (ids[:rows, :draws] < 0)).any())


def _lost_slots(ids: NDArray[Any], records: _Plans) -> bool:
    """Whether some part has fewer slots than its plan has draws."""
    return any(
        np.count_nonzero(row == part.id) < part.draws
        for row, record in zip(ids, records, strict=False)
        for part in (record.parts if record else ())
    )


def _wanted(
    shape: Sequence[int], attrs: ArmAttributes | None, ids: NDArray[Any], records: _Plans
) -> _Mask:
    """The runs that these macroreplications' plans say are finished."""
    wanted = np.zeros((len(ids), *shape[1:]), dtype=bool)
    for row, record in enumerate(records[: len(ids)]):
        if record and attrs and record.signature == attrs.signature:
            for part in record.parts:
                slots = np.flatnonzero(ids[row, : shape[2]] == part.id)[: part.draws]
                for layer, name in enumerate(attrs.scenarios[: shape[1]]):
                    if name in (part.scenarios or attrs.active_scenarios):
                        wanted[row, layer, slots, : part.replications] = True
    return wanted
