"""`macrorep status`."""

from .options import Json, Store
from .printing import emit


def status(store: Store, as_json: Json = False) -> None:
    """Show how much has finished, and which runs failed."""
    from macrorep.pipeline import status

    emit(status(store), as_json)
