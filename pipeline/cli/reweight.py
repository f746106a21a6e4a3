"""`macrorep reweight`."""

from typing import Annotated

from typer import Option

from .options import Json, Level, MethodName, Store, assignments
from .printing import emit


def reweight(
    store: Store,
    changes: Annotated[
        list[str],
        Option(
            "--set",
            metavar="KEY=VALUE",
            help="A new prior, under inputs.NAME.priors or family_priors.",
        ),
    ],
    level: Level = None,
    method: MethodName = None,
    as_json: Json = False,
) -> None:
    """Show the results under another prior, with no new simulation."""
    from macrorep.pipeline import reweight

    emit(reweight(store, assignments(changes), level=level, method=method), as_json)
