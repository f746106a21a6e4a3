"""Where the store is, for functions that need its files and not only its tree."""

import os

from macrorep.analysis.store.storage.location import Location
from macrorep.analysis.store.view import FromStore, StoreLike, StoreView
from macrorep.errors import StudyError


def location_of(store: StoreLike) -> Location:
    """It opens no store, so it also serves for one that is too damaged to open."""
    if isinstance(store, FromStore) and store.origin is not None:
        store = store.origin.store
    if isinstance(store, str | os.PathLike):
        return Location.of(store)
    view = StoreView.of(store)
    source = view.origin.store
    if not isinstance(source, str):
        source = view.tree.encoding.get("source", "")  # where xarray itself opened it
    if not source:
        raise StudyError("This needs a store's files, and these runs are only in memory.")
    return Location.of(source)
