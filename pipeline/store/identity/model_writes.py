"""The files that a model is known to write. They are outputs, so they may differ on a resume."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import PurePosixPath

from macrorep.analysis.store.schema import RootAttributes
from macrorep.analysis.store.storage.location import Location
from macrorep.analysis.store.storage.node import Node
from macrorep.analysis.store.tree import root_of
from macrorep.errors import MacrorepError
from macrorep.sims.loading.collector import IsOutput

from .facts import model_digests

#: So many numbered files, such as run-1.csv and run-2.csv, stand for all the rest of their series.
_EXAMPLES = 2


class ModelWrites:
    """Those on record in a store's root."""

    def __init__(self, attrs: RootAttributes) -> None:
        self.names = set(attrs.model_writes)
        self._counted = {name for facts in attrs.identity.values() for name in model_digests(facts)}
        self._series = Counter(filter(None, map(_series_of, self.names)))

    def __contains__(self, name: str) -> bool:
        if name in self.names:
            return True
        # A file that the runs began with is an input until the model writes that very one.
        return name not in self._counted and self._series[_series_of(name)] >= _EXAMPLES

    def add(self, names: Iterable[str]) -> None:
        for name in names:
            if name not in self:
                self.names.add(name)
                if series := _series_of(name):
                    self._series[series] += 1


def known_outputs(location: Location) -> IsOutput | None:
    """None if there is no store that can be read. Opening it for the runs will say why."""
    try:
        return ModelWrites(RootAttributes.read(root_of(location))).__contains__
    except (MacrorepError, OSError):
        return None


def record_writes(root: Node, names: Sequence[str]) -> None:
    if names:
        writes = ModelWrites(RootAttributes.read(root))
        writes.add(names)
        RootAttributes.change(root, model_writes=sorted(writes.names))


def _series_of(name: str) -> str:
    """A pattern that a numbered file shares with the rest of its series. Empty for any other."""
    path = PurePosixPath(name)
    if not re.search(r"\d", name):
        return ""
    # A number may have a sign, a point or an exponent, so all from its first digit on is left out.
    numbered = path.parent / (re.sub(r"-?\d.*", "*", path.stem) + path.suffix)
    return re.sub(r"\d+", "*", numbered.as_posix())
