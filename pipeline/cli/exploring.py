"""Commands for Kleijnen's two questions: how likely is an outcome, and what moves the response?"""

from typing import Annotated

from typer import Option

from .common import (
    Changes,
    Cluster,
    Json,
    MethodName,
    Output,
    Scenario,
    Scheduler,
    Store,
    StudyFile,
    Workers,
    emit,
    load,
)


def risk(
    store: Store,
    threshold: Annotated[
        float | None, Option(help="Give the probability of a value above this.")
    ] = None,
    quantile: Annotated[
        list[float] | None, Option(metavar="P", help="A quantile to give, such as 0.99.")
    ] = None,
    scenario: Scenario = None,
    output: Output = None,
    method: MethodName = None,
    as_json: Json = False,
) -> None:
    """Show how the mean response and a single run are distributed."""
    from macrorep.analysis.risk.assessment import assess_risk
    from macrorep.analysis.store.tree import open_store

    found = assess_risk(
        open_store(store),
        threshold=threshold,
        scenario=scenario,
        output=output,
        method=method,
        quantiles=quantile or None,
    )
    emit(found, as_json)


def sensitivity(
    study: StudyFile,
    out: Annotated[
        str | None,
        Option("--out", metavar="STORE", help="Keep the runs here; by default they are not kept."),
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    cluster: Cluster = None,
    changes: Changes = None,
    as_json: Json = False,
) -> None:
    """Vary the input parameters by design, and say which of them matter."""
    from macrorep.pipeline.sensitivity import sensitivity

    loaded = load(study, changes)
    emit(sensitivity(loaded, out, workers=workers, scheduler=scheduler, cluster=cluster), as_json)
