"""Each zarr.json has a copy with a checksum, by which damage to either is found and undone.

The order of the writes keeps a kill from looking like damage. A new zarr.json comes before its
copy, and is trusted until it has one. While one is replaced, its copy holds both versions.
"""

import json
import zlib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from .files import sync_folder
from .location import Location

METADATA = "zarr.json"
#: The folder of the copies. It is an array too, since Zarr warns of any other folder in a group.
COPIES = "metadata_copies"
MISSING = "is missing"
CORRUPT = "fails its checksum"

#: The content of a zarr.json.
Document = dict[str, Any]
#: How many chunks each array had when the store was completed.
Inventory = dict[str, int]

COPIES_DOCUMENT: Document = {
    "shape": [],
    "data_type": "uint8",
    "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": []}},
    "chunk_key_encoding": {"name": "default", "configuration": {"separator": "/"}},
    "fill_value": 0,
    "codecs": [{"name": "bytes"}],
    "attributes": {"comment": "No data. Its folder holds a copy of each zarr.json, for repairs."},
    "zarr_format": 3,
    "node_type": "array",
}
_ROOT_COPY = "root"
_SUFFIX = ".copy"


@dataclass(frozen=True, kw_only=True)
class Metadata:
    """What the two files of a group or an array say."""

    #: The copy's if the zarr.json is damaged. None if there is no such node, or nothing to trust.
    document: Document | None
    #: The zarr.json as it is, if it can be parsed.
    as_found: Document | None = None
    #: What is wrong with each file. A copy that is missing may not have been written yet.
    problem: str = ""
    copy_problem: str = ""
    #: The attributes that a user has added, which are not checked.
    added: frozenset[str] = frozenset()
    #: False if a replacement is under way, or was killed.
    settled: bool = True
    #: Only the root has one, and loses it with any change.
    inventory: Inventory = field(default_factory=dict)


def joined(path: str, name: str) -> str:
    return f"{path}/{name}" if path and name else path or name


def copy_key(path: str) -> str:
    return f"{COPIES}/{path or _ROOT_COPY}{_SUFFIX}"


def path_of_copy(key: str) -> str | None:
    """The node whose copy this file is; None for any other file."""
    if not (key.startswith(f"{COPIES}/") and key.endswith(_SUFFIX)):
        return None
    path = key.removeprefix(f"{COPIES}/").removesuffix(_SUFFIX)
    return "" if path == _ROOT_COPY else path


def group_document(attrs: Mapping[str, Any]) -> Document:
    return {"attributes": dict(attrs), "zarr_format": 3, "node_type": "group"}


def read_metadata(location: Location, path: str) -> Metadata:
    seen = None
    while True:
        files = location.read(joined(path, METADATA)), location.read(copy_key(path))
        found = _compared(*files)
        # A writer may have come between the two readings, so damage counts only if it stays.
        if not found.problem or files == seen:
            return found
        seen = files


def write_metadata(
    location: Location,
    path: str,
    document: Document,
    *,
    added: Collection[str] = (),
    inventory: Inventory | None = None,
) -> None:
    """Create or replace a zarr.json and its copy. `added` are attributes that are not ours."""
    ours = _without(document, added)
    before = read_metadata(location, path)
    if before.document is not None and not before.copy_problem:
        both = [ours, _without(before.document, before.added)]
        location.write(copy_key(path), _with_checksum({"versions": both}))
    location.write(joined(path, METADATA), json.dumps(document, indent=2).encode())
    if not path and not location.has(joined(COPIES, METADATA)):
        write_metadata(location, COPIES, COPIES_DOCUMENT)
    # The zarr.json is durable by now, so a power cut that spoils this write loses nothing.
    copy = {"versions": [ours], "inventory": inventory or {}}
    location.write(copy_key(path), _with_checksum(copy), durable=not path)
    if not path and location.local:
        sync_folder(Path(location.url))


def _without(document: Document, names: Collection[str]) -> Document:
    attrs = document.get("attributes", {})
    return document | {"attributes": {name: attrs[name] for name in attrs if name not in names}}


def _with_checksum(content: Mapping[str, Any]) -> bytes:
    """Two lines: the CRC-32 of the second, and then JSON."""
    text = json.dumps(content, separators=(",", ":")).encode()
    return b"%08x\n%s" % (zlib.crc32(text), text)


def _checked(copy: bytes) -> dict[str, Any] | None:
    checksum, _, text = copy.partition(b"\n")
    # A tool that takes the file for text may have changed its line end.
    if checksum.removesuffix(b"\r") != b"%08x" % zlib.crc32(text):
        return None
    content: dict[str, Any] = json.loads(text)
    return content


def _parsed(text: bytes) -> Document | None:
    try:
        document: Document = json.loads(text)
        if document["node_type"] in ("array", "group") and document["zarr_format"] == 3:
            return document if isinstance(document.get("attributes", {}), dict) else None
    except (ValueError, TypeError, KeyError, RecursionError):
        pass
    return None


def _agrees(text: bytes, version: Document) -> bool:
    """Whether a zarr.json has all that its copy has. Two spellings of one float differ."""
    found = json.loads(text, parse_float=str)
    wanted = json.loads(json.dumps(version), parse_float=str)
    attrs, wanted_attrs = found.pop("attributes", None), wanted.pop("attributes")
    return (
        attrs is not None
        and wanted.items() <= found.items()
        and wanted_attrs.items() <= attrs.items()
    )


def _compared(text: bytes | None, copy_text: bytes | None) -> Metadata:
    found = None if text is None else _parsed(text)
    copy = None if copy_text is None else _checked(copy_text)
    if copy is None:
        problem = ""
        if found is None and (text, copy_text) != (None, None):
            problem = MISSING if text is None else "cannot be read"
        copy_problem = MISSING if copy_text is None else CORRUPT
        return Metadata(document=found, as_found=found, problem=problem, copy_problem=copy_problem)
    versions, inventory = copy["versions"], copy.get("inventory", {})
    for version in versions:
        if text is not None and found is not None and _agrees(text, version):
            return Metadata(
                document=found,
                as_found=found,
                added=frozenset(found["attributes"].keys() - version["attributes"].keys()),
                settled=len(versions) == 1,
                inventory=inventory,
            )
    problem = MISSING if text is None else CORRUPT
    return Metadata(document=versions[0], as_found=found, problem=problem, inventory=inventory)
