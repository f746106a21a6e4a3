"""Emptying a store for another study, without removing anything that a user keeps in it."""

import json
import os
import re
from contextlib import suppress

from macrorep.analysis.store.node import Node
from macrorep.analysis.store.schema import FOLDERS, RootAttributes, is_ours
from macrorep.analysis.store.tree import METADATA
from macrorep.errors import StudyError

from .repair import is_leftover

_CHUNK = re.compile(r".*/c(/\d+)+")


def overwrite_store(root: Node, new: RootAttributes) -> None:
    """Remove the runs and inputs of a store whose lock is held, and give it a new root."""
    location = root.location
    keys = [k for k in location.listing() if k.partition("/")[0] in FOLDERS or is_leftover(k)]
    metadata = [key for key in keys if key.endswith(f"/{METADATA}")]
    for key in sorted(metadata):
        # Left among the new study's groups, a user's own array could be read as part of them.
        if _is_foreign(location.files.cat_file(location.path(key))):
            raise StudyError(
                f"{location.label} holds {key.removesuffix(f'/{METADATA}')}, which macrorep did "
                "not write, so the store is left as it is. Move that out, or choose another store."
            )
    # In this order, a kill leaves a damaged store of the old study, and never a mixture of two.
    with suppress(StudyError):  # A root that is not valid cannot be resumed anyway.
        RootAttributes.change(root, complete=False)
    chunks = [key for key in keys if _CHUNK.fullmatch(key) or is_leftover(key)]
    for key in [*chunks, *sorted(metadata, key=len, reverse=True)]:
        location.files.rm_file(location.path(key))
    if location.local:
        for name in FOLDERS:
            for folder, _, _ in os.walk(location.path(name), topdown=False):
                with suppress(OSError):  # It holds a file of the user's.
                    os.rmdir(folder)
    root.replace(new.to_json())


def _is_foreign(metadata: bytes) -> bool:
    """Our arrays have a checksum, which Zarr's default codecs lack."""
    try:
        node = json.loads(metadata)
        if node["node_type"] == "array":
            return not any(codec["name"] == "crc32c" for codec in node["codecs"])
        return bool(node["attributes"]) and not is_ours(node["attributes"])
    except (ValueError, TypeError, KeyError):  # Damage to a file of ours.
        return False
