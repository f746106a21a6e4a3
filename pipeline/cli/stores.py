"""Commands that look after a store."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from .common import Json, MethodName, Scenario, Store, emit


def status(store: Store, as_json: Json = False) -> None:
    """Show how much has finished, and which runs failed."""
    from ..care import status

    emit(status(store), as_json)


def verify(store: Store, as_json: Json = False) -> None:
    """Find damaged or missing chunks; exit with 1 if there are any."""
    from ..care import verify

    emit(found := verify(store), as_json)
    raise Exit(0 if found.intact else 1)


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
    from ..replaying import replay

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


def export(
    store: Store,
    out: Annotated[
        Path | None, Option("--out", metavar="FILE.csv", help="By default, standard output.")
    ] = None,
    table: Annotated[
        str, Option(help="runs, draws, results, or an experiment's macroreplications.")
    ] = "runs",
) -> None:
    """Write one of a store's tables as tidy CSV."""
    from ...analysis.summary import partial_warning
    from ...analysis.tidy import rows, write_csv
    from ..files import writing
    from ..store.reading import open_store

    tree = open_store(store)
    records = rows(tree, table)
    if out is None:
        sys.stdout.reconfigure(newline="")  # type: ignore[union-attr]
        write_csv(records, sys.stdout)
    else:
        with writing(out) as file:
            write_csv(records, file)
    if not tree.attrs["complete"]:
        print(f"Warning: {partial_warning('only some of its runs')}", file=sys.stderr)
