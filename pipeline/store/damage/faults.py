"""Finding what is damaged or missing, and how each fault is put right."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from macrorep.analysis.store.schema import (
    ArmAttributes,
    Attributes,
    CaseAttributes,
    Holds,
    InputAttributes,
    MethodAttributes,
    PartAttributes,
    RootAttributes,
    holds,
)
from macrorep.analysis.store.storage.array import chunk_key
from macrorep.analysis.store.storage.metadata import (
    COPIES,
    COPIES_DOCUMENT,
    CORRUPT,
    METADATA,
    MISSING,
    Document,
    Metadata,
    copy_key,
    group_document,
    joined,
    write_metadata,
)
from macrorep.analysis.store.storage.node import UNREADABLE, Node
from macrorep.analysis.store.survey import Survey, chunk_of, has_arrays, holds_at
from macrorep.errors import StudyError
from macrorep.pipeline.store.layout.macroreplications import (
    ARM_VARIABLES,
    PART_ID,
    PLAN,
    slot_chunks,
)
from macrorep.pipeline.store.layout.removal import files_of
from macrorep.pipeline.store.layout.runs import (
    RESPONSE,
    RUN_VARIABLES,
    response_chunks,
    stored_names,
)

from .chunks import ChunkCheck, Fault

_SCHEMAS: dict[Holds | None, type[Attributes]] = {
    each.HOLDS: each
    for each in (InputAttributes, MethodAttributes, PartAttributes, CaseAttributes, ArmAttributes)
}
#: The arrays that every group of a kind has, in the order in which they are made.
_ARRAYS: dict[Holds | None, list[str]] = {
    None: ["family", "probability", "kept"],
    Holds.PART: [
        *(variable.name for variable in RUN_VARIABLES),
        *("output", "draw", "replication", "scenario", "input", "parameter"),
        *("parameters", "family", "batch", "offset"),
    ],
    Holds.ARM: [
        *(variable.name for variable in ARM_VARIABLES),
        *("output", "macroreplication", "draw", "replication", "scenario", "input"),
    ],
}
INVALID = "has attributes that are missing or not valid"


class _Layout(NamedTuple):
    """What a group's run arrays have in common."""

    sizes: dict[str, int]
    chunks: tuple[int, ...]


def faults(root: Node) -> list[Fault]:
    """Everything that is wrong with a store. It reads every chunk, and changes nothing.

    Metadata that has no copy to stand in for it hides the chunks under it, until it is rebuilt.
    """
    try:
        survey = Survey(root)
    except StudyError:
        return [Fault(METADATA, INVALID)]
    paths = list(survey.our_nodes())
    found = [fault for path in paths for fault in _against_copy(survey, path)]
    for path in paths:
        if path and path != COPIES and not has_arrays(path.rpartition("/")[0]):
            found += _GroupCheck(survey, path).faults()
    if survey.metadata(COPIES).document is None:
        found += _lost_copies_array(survey)
    if survey.attrs.complete:
        lacking = {path for path in survey.expected if not _is_there(survey, path)}
        found += [
            Fault(path, MISSING) for path in lacking if path.rpartition("/")[0] not in lacking
        ]
    found += list(_against_inventory(survey, found))
    # A copy vouches for its zarr.json, so the chores wait until nothing is wrong.
    return [fault for fault in found if fault.problem] or found


def _is_there(survey: Survey, path: str) -> bool:
    parent, _, name = path.rpartition("/")
    return name in survey.members(parent)


def _against_copy(survey: Survey, path: str) -> Iterator[Fault]:
    """Either of a node's two files is made again from the other."""
    found = survey.metadata(path)
    if found.document is None:
        return
    added = added_attributes(path, found)
    rewrite = partial(write_metadata, survey.location, path, found.document, added=added)
    if found.problem:
        key = joined(path, METADATA)
        yield Fault(key, found.problem, set_aside=(key,), rebuild=rewrite)
    elif found.copy_problem == CORRUPT:
        yield Fault(copy_key(path), CORRUPT, set_aside=(copy_key(path),), rebuild=rewrite)
    elif found.copy_problem or not found.settled:
        is_lost = found.copy_problem and survey.attrs.complete and survey.attrs.format_version > 1
        yield Fault(copy_key(path), MISSING if is_lost else "", rebuild=rewrite)


def added_attributes(path: str, metadata: Metadata) -> frozenset[str]:
    """Those that are a user's. Without a copy, they are those that the schema does not know."""
    if metadata.document is None or not metadata.copy_problem or path == COPIES:
        return metadata.added
    names = frozenset(metadata.document.get("attributes", ()))
    if metadata.document["node_type"] == "array":
        return names
    schema = _SCHEMAS.get(holds_at(path), Attributes) if path else RootAttributes
    return names - {"holds", *schema.model_fields}


def _lost_copies_array(survey: Survey) -> Iterator[Fault]:
    key = joined(COPIES, METADATA)
    is_lost = survey.attrs.complete and survey.attrs.format_version > 1
    yield Fault(
        key,
        survey.metadata(COPIES).problem or (MISSING if is_lost else ""),
        set_aside=(key,),
        rebuild=partial(write_metadata, survey.location, COPIES, COPIES_DOCUMENT),
    )


def _against_inventory(survey: Survey, known: list[Fault]) -> Iterator[Fault]:
    """Lost chunks that nothing else shows: those that the present study has no use for."""
    keys = [fault.key for fault in known if fault.problem]
    explained = {(chunk_of(key) or key.rpartition("/"))[0] for key in keys}
    for path in survey.root.metadata().inventory:
        if (count := survey.lost_chunks(path)) and path not in explained:
            yield Fault(path, f"has lost {count:,} of its chunks")


class _GroupCheck:
    """One group of ours. Metadata that has no copy is rebuilt from what the rest still shows."""

    def __init__(self, survey: Survey, path: str) -> None:
        self.survey, self.node, self.kind = survey, survey.node(path), holds_at(path)
        self.must_be_whole = survey.attrs.complete and path in survey.expected

    def faults(self) -> Iterator[Fault]:
        node = self.node
        if problem := self._attribute_problem():
            # Running the study writes the attributes again, and the arrays stay as they are.
            key = node.key(METADATA) if problem != INVALID else node.path
            files = (copy_key(node.path), node.key(METADATA))
            empty = partial(write_metadata, node.location, node.path, group_document({}))
            yield Fault(key, problem, set_aside=files, rebuild=empty)
        elif has_arrays(node.path):
            yield from self._arrays()

    def _attribute_problem(self) -> str:
        node, found = self.node, self.node.metadata()
        if found.document is None:
            return found.problem or MISSING
        if not node.attrs:
            return INVALID if self.must_be_whole else ""
        try:
            _SCHEMAS.get(self.kind, Attributes).read(node)
        except StudyError:
            return INVALID
        return "" if holds(node) == self.kind and self._agrees_with_labels() else INVALID

    def _agrees_with_labels(self) -> bool:
        """Attributes that have no copy are held against the coordinates, which have checksums."""
        if (
            self.kind is None
            or not has_arrays(self.node.path)
            or not self.node.metadata().copy_problem
        ):
            return True
        for dimension in ("scenario", "output"):
            try:
                labels = [label for label in self.node.read(dimension).tolist() if label]
            except (*UNREADABLE, FileNotFoundError):
                continue
            if self.node.attrs[f"{dimension}s"][: len(labels)] != labels:
                return False
        return True

    def _arrays(self) -> Iterator[Fault]:
        node, survey = self.node, self.survey
        names = list(dict.fromkeys([*_ARRAYS[self.kind], *survey.our_members(node.path)]))
        usable = [name for name in names if self._opens(name)]
        files = tuple(files_of(map(node.key, names), self._chunk_keys(names)))
        if RESPONSE.name in usable and not node.array(RESPONSE.name).shape[-1]:
            # Every run of the pilot failed, so these arrays were made for no outputs.
            yield Fault(node.path, "", rebuild=partial(self._remove, files))
            return
        layout = self._layout(usable)
        if layout is None and self._has_runs():
            yield Fault(node.path, "has lost all that says what its runs are", set_aside=files)
            return
        usable = [name for name in usable if self._fits(name, layout)]
        for name in names:
            if name not in usable:
                yield from self._unusable(name, layout)
        if self.must_be_whole and layout is not None:
            yield from self._shrunk(usable, layout)
        yield from ChunkCheck(survey, node, usable, self.must_be_whole).faults()

    def _chunk_keys(self, names: list[str]) -> list[str]:
        paths = map(self.node.key, names)
        return [chunk_key(path, at) for path in paths for at in self.survey.chunks.get(path, ())]

    def _opens(self, name: str) -> bool:
        try:
            array = self.node.array(name)
            return len(array.dimensions) == array.ndim and all(array.chunks)
        except (*UNREADABLE, FileNotFoundError):
            return False

    def _has_runs(self) -> bool:
        return any(self.survey.chunks.get(self.node.key(each.name)) for each in RUN_VARIABLES)

    def _layout(self, usable: list[str]) -> _Layout | None:
        """As most of the run arrays have it. None if they, or the names along them, are lost."""
        dimensions = ["scenario", "draw", "replication"]
        if self.kind == Holds.ARM:
            dimensions.insert(0, "macroreplication")
        arrays = [self.node.array(each.name) for each in RUN_VARIABLES if each.name in usable]
        try:
            if not (
                arrays and stored_names(self.node, "scenario") and stored_names(self.node, "output")
            ):
                return None
        except UNREADABLE:
            return None
        shape = np.max([array.shape[: len(dimensions)] for array in arrays], axis=0).tolist()
        chunks = [array.chunks[: len(dimensions)] for array in arrays]
        return _Layout(dict(zip(dimensions, shape, strict=True)), max(chunks, key=chunks.count))

    def _rebuilt(self, name: str, layout: _Layout | None) -> Document | None:
        """The metadata of an array whose chunks the study cannot write again without simulating."""
        if layout is None:
            return None
        sizes, chunks = layout
        if name == RESPONSE.name:
            outputs = len(stored_names(self.node, "output"))
            return RESPONSE.document(
                sizes | {"output": outputs}, response_chunks(self.node, chunks, outputs)
            )
        if name == PART_ID.name and self.kind == Holds.ARM:
            own = {dimension: sizes[dimension] for dimension in ("macroreplication", "draw")}
            return PART_ID.document(own, slot_chunks(chunks))
        return next(
            (each.document(sizes, chunks) for each in RUN_VARIABLES if each.name == name), None
        )

    def _fits(self, name: str, layout: _Layout | None) -> bool:
        """Whether metadata that has no copy is as the other arrays imply."""
        found = self.node.metadata(name)
        wanted = self._rebuilt(name, layout) if found.copy_problem else None
        if wanted is None or found.document is None:
            return True
        keys = ("chunk_grid", "chunk_key_encoding", "data_type", "dimension_names", "fill_value")
        return all(found.document.get(key) == wanted[key] for key in keys)

    def _unusable(self, name: str, layout: _Layout | None) -> Iterator[Fault]:
        node, path = self.node, self.node.key(name)
        found, document = node.metadata(name), self._rebuilt(name, layout)
        problem = found.problem or ("is not valid" if found.document else "")
        is_lost = (
            self.must_be_whole or self.survey.chunks.get(path) or (document and self._has_runs())
        )
        if not problem and is_lost:
            problem = MISSING
        key = joined(path, METADATA)
        if document is not None:
            rebuild = partial(node.write_metadata, name, document)
            yield Fault(key, problem, set_aside=(copy_key(path), key), rebuild=rebuild)
        elif problem:
            files = files_of([path], self._chunk_keys([name]))
            if self.kind == Holds.ARM and name in [each.name for each in ARM_VARIABLES]:
                files = [*self._chunk_keys([PLAN.name]), *files]
            yield Fault(key, problem, set_aside=tuple(files))

    def _shrunk(self, usable: list[str], layout: _Layout) -> Iterator[Fault]:
        """Arrays that are smaller than their plan. The study grows them, around their chunks."""
        planned = self.survey.expected[self.node.path]
        least = (
            {"draw": planned.draws, "replication": planned.replications}
            if planned
            else layout.sizes
        )
        for name in usable:
            array = self.node.array(name)
            sizes = zip(array.dimensions, array.shape, strict=True)
            if any(size < least.get(dimension, 0) for dimension, size in sizes):
                yield Fault(joined(self.node.key(name), METADATA), "has too small a shape")

    def _remove(self, keys: tuple[str, ...]) -> None:
        for key in keys:
            self.node.location.remove_file(key)
