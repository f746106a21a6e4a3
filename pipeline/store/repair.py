"""Clearing what is damaged, or failed, so that a run redoes just that."""

import re
from collections.abc import Iterator

import numpy as np

from macrorep.analysis.stats.strata import DONE, FAILED, NOT_RUN
from macrorep.analysis.store.node import Node, Region
from macrorep.analysis.store.schema import (
    ArmAttributes,
    Holds,
    PartAttributes,
    RootAttributes,
    holds,
)

from .damage import UNREADABLE, Fault, Index, chunk_region, faults
from .runs import ERROR, STATUS


def is_leftover(key: str) -> bool:
    """A write that was killed before its rename."""
    return bool(re.search(r"\.[0-9a-f]{32}\.partial$", key))


def repair(root: Node) -> list[Fault]:
    """Delete what is damaged or half made. Returns the damage."""
    found = faults(root)
    if found:
        RootAttributes.change(root, complete=False)
    for key in [key for fault in found for key in fault.clear]:
        root.location.remove(key)
    for key in filter(is_leftover, root.location.listing()):
        root.location.remove(key)
    return [fault for fault in found if fault.problem]


def _chunks_of(root: Node, name: str) -> Iterator[tuple[Node, Index, Region]]:
    """Each chunk of every run array of this name that is on disk."""
    for key in sorted(root.location.listing()):
        if match := re.fullmatch(rf"(.*)/{name}/c/([\d/]+)", key):
            node, index = root / match[1], tuple(map(int, match[2].split("/")))
            yield node, index, chunk_region(node.array(name), index)


def _scenarios_of(node: Node) -> list[str]:
    if holds(node) == Holds.ARM:
        return ArmAttributes.read(node).scenarios
    return PartAttributes.read(node).scenarios


def scenarios_with_runs(root: Node) -> set[str] | None:
    """Those that have a successful run, which a change would spoil; None if damage hides it."""
    found = set()
    try:
        for node, index, region in _chunks_of(root, STATUS.name):
            scenario = _scenarios_of(node)[index[-3]]
            if scenario not in found and (node.read(STATUS.name, region) == DONE).any():
                found.add(scenario)
    except (*UNREADABLE, FileNotFoundError):
        return None
    return found


def forget_failures(root: Node) -> None:
    """Mark every failed run as not run, so that it is tried again."""
    for node, index, region in _chunks_of(root, ERROR.name):
        status = node.read(STATUS.name, region)
        node.array(STATUS.name)[region] = np.where(status == FAILED, NOT_RUN, status)
        root.location.remove(node.key("/".join([ERROR.name, "c", *map(str, index)])))
