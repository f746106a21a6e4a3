"""Putting damage right, and clearing failed runs, so that a run redoes just what is lost."""

import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from macrorep.analysis.stats.missing import succeeded
from macrorep.analysis.stats.strata import FAILED, NOT_RUN
from macrorep.analysis.store.schema import FORMAT_VERSION, RootAttributes
from macrorep.analysis.store.storage.array import Index, Region, chunk_key
from macrorep.analysis.store.storage.files import is_leftover
from macrorep.analysis.store.storage.location import Location
from macrorep.analysis.store.storage.metadata import (
    METADATA,
    copy_key,
    group_document,
    write_metadata,
)
from macrorep.analysis.store.storage.node import UNREADABLE, Node
from macrorep.analysis.store.survey import Survey, holds_at
from macrorep.errors import StudyError
from macrorep.pipeline.store.layout.runs import ERROR, RESPONSE, STATUS, has_response, stored_names

from .chunks import Fault, chunk_region
from .faults import added_attributes, faults

#: Rebuilding a group's metadata uncovers its arrays, and rebuilding theirs uncovers their chunks.
_MOST_PASSES = 6


@dataclass(frozen=True)
class Repair:
    #: The damage that was found.
    faults: list[Fault]
    #: The folder of the files that were set aside, if any were.
    set_aside: str | None


def repair(location: Location) -> Repair:
    """Rebuild what can be rebuilt, and move what cannot be used to a folder beside the store."""
    aside = _SetAside(location)
    damage: dict[str, Fault] = {}
    for _ in range(_MOST_PASSES):
        found = faults(Node(location))
        if found:
            _begin(location, found, aside)
        for fault in found:
            if fault.key not in (METADATA, copy_key("")):
                aside.move(fault.set_aside)
                if fault.rebuild is not None:
                    fault.rebuild()
        problems = {fault.key: fault for fault in found if fault.problem}
        if not problems:
            break
        damage |= problems
    else:
        key, fault = min(problems.items())
        raise StudyError(f"{location.label} could not be repaired: {key} {fault.problem}.")
    for key in filter(is_leftover, location.listing()):
        location.remove_file(key)
    return Repair(faults=list(damage.values()), set_aside=aside.folder)


def _begin(location: Location, found: list[Fault], aside: "_SetAside") -> None:
    """Leave a sound root that says that the store is partial, and of the present format."""
    root = Node(location)
    metadata, attrs = (
        root.metadata(),
        root.attrs | {"complete": False, "format_version": FORMAT_VERSION},
    )
    own = [fault for fault in found if fault.key in (METADATA, copy_key(""))]
    if own or attrs != root.attrs:
        for fault in own:
            aside.move(fault.set_aside)
        write_metadata(location, "", group_document(attrs), added=added_attributes("", metadata))


class _SetAside:
    """Each repair has a folder of its own, so that it writes over nothing."""

    def __init__(self, store: Location) -> None:
        self._store, self._target = store, Location(f"{store.url}.set-aside", store.label)
        self._name: str | None = None

    @property
    def folder(self) -> str | None:
        return self._name and self._target.path(self._name)

    def move(self, keys: tuple[str, ...]) -> None:
        for key in keys:
            if (content := self._store.read(key)) is not None:
                self._name = self._name or self._new_name()
                if not self._target.has(f"{self._name}/{key}"):
                    self._target.write(f"{self._name}/{key}", content)
                self._store.remove_file(key)

    def _new_name(self) -> str:
        name = time.strftime("%Y-%m-%d-%H%M%S")
        while self._target.files.exists(self._target.path(name)):
            name += "+"
        return name


def complete_store(location: Location) -> None:
    """Mark it complete, with a count of each array's chunks by which a lost one is noticed."""
    root = Node(location)
    inventory, metadata = Survey(root).inventory(), root.metadata()
    if not RootAttributes.read(root).complete or inventory != metadata.inventory:
        document = group_document(root.attrs | {"complete": True})
        write_metadata(location, "", document, added=metadata.added, inventory=inventory)


def _chunks_of(survey: Survey, name: str) -> Iterator[tuple[Node, Index, Region]]:
    """Each chunk of every run array of this name that is on disk."""
    for path in survey.our_nodes():
        group, _, array_name = path.rpartition("/")
        if array_name == name and holds_at(group) is not None:
            node = survey.node(group)
            for index in sorted(survey.chunks.get(path, ())):
                array = node.array(name)
                yield node, index, chunk_region(array.shape, array.chunks, index)


def scenarios_with_runs(root: Node) -> set[str] | None:
    """Those that have a successful run, which a change would spoil; None if damage hides it."""
    survey, found = Survey(Node(root.location)), set()
    try:
        # Either array may have lost a chunk, so both are asked.
        for node, index, region in _chunks_of(survey, STATUS.name):
            scenario = stored_names(node, "scenario")[index[-3]]
            if scenario not in found and succeeded(node.read(STATUS.name, region)).any():
                found.add(scenario)
        for node, index, region in _chunks_of(survey, RESPONSE.name):
            scenario = stored_names(node, "scenario")[index[-4]]
            if scenario not in found and has_response(node.read(RESPONSE.name, region)).any():
                found.add(scenario)
    except (*UNREADABLE, IndexError, FileNotFoundError):
        return None
    return found


def forget_failures(root: Node) -> None:
    """Mark every failed run as not run, so that it is tried again."""
    for node, index, region in _chunks_of(Survey(Node(root.location)), ERROR.name):
        status = node.read(STATUS.name, region)
        node.array(STATUS.name)[region] = np.where(status == FAILED, NOT_RUN, status)
        root.location.remove_file(chunk_key(node.key(ERROR.name), index))
