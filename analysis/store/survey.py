"""What a listing and the metadata show of a store, without reading any chunk."""

import itertools
import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property

from macrorep.errors import StudyError

from .schema import (
    FOLDERS,
    CaseAttributes,
    Holds,
    Kind,
    MethodAttributes,
    PartRecord,
    RootAttributes,
    is_ours,
)
from .storage.array import Index
from .storage.metadata import (
    COPIES,
    METADATA,
    Document,
    Inventory,
    Metadata,
    copy_key,
    joined,
    path_of_copy,
)
from .storage.node import Node

_CHUNK = re.compile(r"(.*)/c/(\d+(?:/\d+)*)")
#: What the groups hold at each depth below each of the `FOLDERS`. Arrays come after the last.
_LEVELS: dict[str, Sequence[Holds | None]] = {
    Holds.INPUTS: (Holds.INPUTS, None),
    Holds.METHODS: (Holds.METHODS, Holds.METHOD, Holds.PART),
    Holds.CASES: (Holds.CASES, Holds.CASE, Holds.ARM),
}


def chunk_of(key: str) -> tuple[str, Index] | None:
    """A chunk's array and position; None for any other file."""
    match = _CHUNK.fullmatch(key)
    return (match[1], tuple(map(int, match[2].split("/")))) if match else None


def chunk_grid(shape: Sequence[int], chunks: Sequence[int]) -> Iterator[Index]:
    counts = [range(math.ceil(size / step)) for size, step in zip(shape, chunks, strict=True)]
    return itertools.product(*counts)


def holds_at(path: str) -> Holds | None:
    """What a group of ours at this path holds, even if its attributes are lost."""
    levels, depth = _LEVELS.get(path.partition("/")[0], ()), path.count("/")
    return levels[depth] if depth < len(levels) else None


def has_arrays(path: str) -> bool:
    """Whether the members of a group of ours at this path are arrays, and not groups."""
    return path.count("/") + 1 == len(_LEVELS.get(path.partition("/")[0], ()))


def _has_checksum(document: Document) -> bool:
    """Our arrays do, and Zarr's default codecs do not."""
    return {"name": "crc32c"} in document.get("codecs", ())


class Survey:
    """A writer may be at work, so a file that the listing lacks may be there by now."""

    def __init__(self, root: Node, attrs: RootAttributes | None = None) -> None:
        self.root, self.location = root, root.location
        # The root comes before the listing, so that all that it vouches for is listed.
        self.attrs = attrs or RootAttributes.read(root)
        self.keys = self.location.listing()
        #: By array.
        self.chunks: dict[str, set[Index]] = defaultdict(set)
        self._members: dict[str, set[str]] = defaultdict(set)
        self._nodes = {"": root}
        paths = set(root.metadata().inventory)
        for key in self.keys:
            if chunk := chunk_of(key):
                self.chunks[chunk[0]].add(chunk[1])
            elif (path := path_of_copy(key)) is not None:
                paths.add(path)
            elif key.endswith(f"/{METADATA}"):
                paths.add(key.removesuffix(f"/{METADATA}"))
        for path in paths | self.chunks.keys():
            while path:
                path, _, name = path.rpartition("/")
                self._members[path].add(name)

    def node(self, path: str) -> Node:
        if path not in self._nodes:
            self._nodes[path] = self.root / path
        return self._nodes[path]

    def members(self, path: str) -> list[str]:
        """The names of the folders in a group that are, or were, groups or arrays."""
        return sorted(self._members.get(path, ()))

    def metadata(self, path: str) -> Metadata:
        parent, _, name = path.rpartition("/")
        is_array = has_arrays(parent) or path == COPIES
        return self.node(parent).metadata(name) if is_array else self.node(path).metadata()

    def our_members(self, path: str) -> list[str]:
        """Of a group of ours."""
        return [name for name in self.members(path) if self._is_ours(joined(path, name))]

    def _is_ours(self, path: str) -> bool:
        """Without a copy, as in format version 1, its place and its content have to tell."""
        parent = path.rpartition("/")[0]
        if not parent:
            return path in (*FOLDERS, COPIES)
        if copy_key(path) in self.keys or path in self.expected:
            return True
        found = self.metadata(path)
        if found.problem:
            return True
        if has_arrays(parent):
            if found.document is None:
                return bool(self.chunks.get(path)) or path in self.root.metadata().inventory
            return _has_checksum(found.document) or path.endswith(("/response", "/status"))
        if found.document is not None and is_ours(found.document.get("attributes", {})):
            return True
        if has_arrays(path):
            return {"response", "status"} <= set(self.members(path))
        return bool(self.our_members(path))

    def our_nodes(self, path: str = "") -> Iterator[str]:
        """The paths of a group of ours and all that is ours in it, parents first."""
        yield path
        for name in self.our_members(path):
            if has_arrays(path) or name == COPIES:
                yield joined(path, name)
            else:
                yield from self.our_nodes(joined(path, name))

    @cached_property
    def expected(self) -> dict[str, PartRecord | None]:
        """The groups that the present study needs, with the plan of each that is a part."""
        is_experiment = self.attrs.kind == Kind.EXPERIMENT
        found: dict[str, PartRecord | None] = {}
        for folder in [Holds.CASES] if is_experiment else [Holds.INPUTS, Holds.METHODS]:
            found[folder.value] = None
            for name in self.attrs.groups_in(folder):
                node = self.node(f"{folder}/{name}")
                found[node.path] = None
                with suppress(StudyError):  # It is not there yet, or it is damaged.
                    if folder == Holds.METHODS:
                        parts = MethodAttributes.read(node).parts
                        found |= {node.key(part.group): part for part in parts}
                    if folder == Holds.CASES:
                        case = CaseAttributes.read(node)
                        arms = filter(None, [*case.methods.values(), case.truth])
                        found |= dict.fromkeys(map(node.key, arms))
        return found

    def lost_chunks(self, array: str) -> int:
        """How many fewer it has than when the store was completed."""
        recorded = self.root.metadata().inventory.get(array, 0)
        return max(0, recorded - len(self.chunks.get(array, ())))

    def inventory(self) -> Inventory:
        ours = (path for path in sorted(self.chunks) if copy_key(path) in self.keys)
        return {path: len(self.chunks[path]) for path in ours if self.chunks[path]}
