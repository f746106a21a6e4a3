"""Import paths that a release has made public, and whose modules have since moved."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "macrorep.analysis.intervals": "macrorep.analysis.stats.intervals",
    "macrorep.analysis.metamodels": "macrorep.analysis.sensitivity",
    "macrorep.analysis.notebook": "macrorep.analysis.display.result",
}


class _MovedModules:
    """An import hook that gives the new module under its old name."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])


def keep_released_paths() -> None:
    # First, or an old folder that git has left behind for its __pycache__ would be found instead.
    sys.meta_path.insert(0, _MovedModules())
