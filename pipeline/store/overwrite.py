"""Emptying a store for another study, without removing anything that a user keeps in it."""

from contextlib import suppress

from macrorep.analysis.store.schema import FORMAT_VERSION, RootAttributes
from macrorep.analysis.store.storage.files import is_leftover
from macrorep.analysis.store.storage.metadata import COPIES, joined
from macrorep.analysis.store.storage.node import Node
from macrorep.analysis.store.survey import Survey
from macrorep.errors import StudyError

from .layout.removal import files_of


def overwrite_store(root: Node, new: RootAttributes) -> None:
    """Remove the runs and inputs of a store whose lock is held, and give it a new root."""
    location, attrs = root.location, new
    with suppress(StudyError):  # A root that is not valid cannot be resumed anyway.
        attrs = RootAttributes.read(root)
    survey = Survey(root, attrs)
    ours = set(survey.our_nodes()) - {"", COPIES}
    # Left among the new study's groups, a user's own array could be read as part of them.
    for path in sorted(joined(parent, name) for parent in ours for name in survey.members(parent)):
        if path not in ours and survey.metadata(path).document is not None:
            raise StudyError(
                f"{location.label} holds {path}, which macrorep did not write, so the store is "
                "left as it is. Move that out, or choose another store."
            )
    # In this order, a kill leaves a partial store of the old study, and never a mixture of two.
    if attrs is not new:
        RootAttributes.change(root, complete=False, format_version=FORMAT_VERSION)
    for key in [*filter(is_leftover, survey.keys), *files_of(ours, survey.keys)]:
        location.remove_file(key)
    root.replace(new.to_json())
