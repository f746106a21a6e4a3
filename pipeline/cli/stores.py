"""Commands that look after a store."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from .common import Json, MethodName, Scenario, Store, emit


def status(store: Store, as_json: Json = False) -> None:
    """Show how much has finished, and which runs failed."""
    from macrorep.pipeline.store.status import status

    emit(status(store), as_json)


def verify(store: Store, as_json: Json = False) -> None:
    """Find damaged or missing chunks; exit with 1 if there are any."""
    from macrorep.pipeline.store.status import verify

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
    from macrorep.pipeline.replay import replay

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
    from macrorep.analysis.export import rows, write_csv
    from macrorep.analysis.store.view import StoreView
    from macrorep.pipeline.files import writing

    tree = StoreView.of(store)
    records = rows(tree, table)
    if out is None:
        sys.stdout.reconfigure(newline="")  # type: ignore[union-attr]
        write_csv(records, sys.stdout)
    else:
        with writing(out) as file:
            write_csv(records, file)
    for warning in tree.warnings():
        print(f"Warning: {warning}", file=sys.stderr)
