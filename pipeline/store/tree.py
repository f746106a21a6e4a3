"""The package exports `open_store` from here, so that asking for it imports no engine."""

from macrorep.analysis.store.tree import open_store

__all__ = ["open_store"]
