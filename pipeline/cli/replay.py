"""`macrorep replay`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from .options import Json, MethodName, Scenario, Store
from .printing import emit


def replay(
    store: Store,
    study: Annotated[Path | None, Option(help="The study file, if it has moved.")] = None,
    case: Annotated[str | None, Option(help="An experiment's case.")] = None,
    method: MethodName = None,
    macroreplication: Annotated[int | None, Option(min=0, help="Counted from 0.")] = None,
    scenario: Scenario = None,
    input_model: Annotated[str | None, Option(help="Its name, as an error gives it.")] = None,
    draw: Annotated[int | None, Option(min=0, help="Counted from 0.")] = None,
    replication: Annotated[int | None, Option(min=0, help="Counted from 0.")] = None,
    pdb: Annotated[bool, Option("--pdb", help="Open the debugger where the model raises.")] = False,
    as_json: Json = False,
) -> None:
    """Repeat one run in this process: by default, the first that failed."""
    from macrorep.pipeline import replay

    try:
        found = replay(
            store,
            study=study,
            case=case,
            method=method,
            macroreplication=macroreplication,
            scenario=scenario,
            input_model=input_model,
            draw=draw,
            replication=replication,
        )
    except Exception:
        if pdb:
            from pdb import post_mortem

            post_mortem()
        raise
    emit(found, as_json)
