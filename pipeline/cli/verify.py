"""`macrorep verify`."""

from typer import Exit

from .options import Json, Store
from .printing import emit


def verify(store: Store, as_json: Json = False) -> None:
    """Find damaged or missing files; exit with 1 if there are any."""
    from macrorep.pipeline import verify

    found = verify(store)
    emit(found, as_json)
    raise Exit(0 if found.intact else 1)
