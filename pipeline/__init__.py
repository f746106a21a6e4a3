"""Studies, the Dask graph that runs them, and the store that holds their runs."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import RunError, StudyError

if TYPE_CHECKING:
    from .care import status as status
    from .care import verify as verify
    from .checking import check as check
    from .external import export_plan as export_plan
    from .external import import_responses as import_responses
    from .factorial.running import sensitivity as sensitivity
    from .fitting import fit as fit
    from .replaying import replay as replay
    from .reweighting import reweight as reweight
    from .running import run as run
    from .selection.running import select as select
    from .store.reading import open_store as open_store
    from .study import Study as Study

# Loaded on first use, so that `--help` imports none of the scientific stack.
_MODULES = {
    "Study": ".study",
    "check": ".checking",
    "export_plan": ".external",
    "fit": ".fitting",
    "import_responses": ".external",
    "open_store": ".store.reading",
    "replay": ".replaying",
    "reweight": ".reweighting",
    "run": ".running",
    "select": ".selection.running",
    "sensitivity": ".factorial.running",
    "status": ".care",
    "verify": ".care",
}
__all__ = ["RunError", "StudyError", *_MODULES]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_MODULES[name], __name__), name)
