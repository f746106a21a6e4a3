"""`macrorep select`."""

from typing import Annotated, Any

from typer import Option

from .options import (
    AcceptModelChange,
    Best,
    Changes,
    Cluster,
    Json,
    Out,
    Output,
    Overwrite,
    Scheduler,
    StudyFile,
    Workers,
    assignments,
    load,
)
from .printing import emit


def select(
    study: StudyFile,
    out: Out,
    budget: Annotated[
        float | None, Option(help="Runs to spend in all, or their total cost.")
    ] = None,
    procedure: Annotated[str | None, Option(help="ll (the default), 0-1, ocba or equal.")] = None,
    stages: Annotated[str | None, Option(help="sequential (the default) or two-stage.")] = None,
    random_numbers: Annotated[
        str | None, Option(help="common (the default) or independent.")
    ] = None,
    target_probability: Annotated[
        float | None, Option(help="Stop at this probability of correct selection.")
    ] = None,
    target_opportunity_cost: Annotated[
        float | None, Option(help="Stop at this expected opportunity cost.")
    ] = None,
    cost: Annotated[
        list[str] | None, Option(metavar="SCENARIO=C", help="The cost of one run: 1 by default.")
    ] = None,
    output: Output = None,
    best: Best = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    cluster: Cluster = None,
    changes: Changes = None,
    overwrite: Overwrite = False,
    accept_model_change: AcceptModelChange = False,
    as_json: Json = False,
) -> None:
    """Find the best scenario, spending a budget of runs where it matters."""
    from macrorep.pipeline import select

    flags = {
        "budget": budget,
        "procedure": procedure,
        "stages": stages,
        "random_numbers": random_numbers,
        "target_probability": target_probability,
        "target_opportunity_cost": target_opportunity_cost,
        "output": output,
        "best": best,
    }
    loaded = load(study, changes)
    keys: dict[str, Any] = {key: value for key, value in flags.items() if value is not None}
    if cost:
        keys["costs"] = (loaded.select.costs if loaded.select else {}) | assignments(cost, "--cost")
    found = select(
        loaded,
        out,
        workers=workers,
        scheduler=scheduler,
        cluster=cluster,
        overwrite=overwrite,
        accept_model_change=accept_model_change,
        **keys,
    )
    emit(found, as_json)
