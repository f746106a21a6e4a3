"""Commands that say which scenario is best."""

from typing import Annotated, Any

from typer import Option

from macrorep.errors import StudyError

from .common import (
    Changes,
    Cluster,
    Json,
    Level,
    MethodName,
    Out,
    Output,
    Scheduler,
    Store,
    StudyFile,
    Workers,
    assignments,
    emit,
    load,
)

Best = Annotated[
    str | None, Option(metavar="min|max", help="Which mean is best; by default the lowest.")
]


def compare(
    store: Store,
    output: Output = None,
    best: Best = None,
    baseline: Annotated[
        str | None, Option(help="The scenario to take differences from; by default the leader.")
    ] = None,
    observations: Annotated[
        list[str] | None,
        Option(
            metavar="N|INPUT=N",
            help="Further observations to value; by default as many again of every input.",
        ),
    ] = None,
    level: Level = None,
    method: MethodName = None,
    as_json: Json = False,
) -> None:
    """Say which of a study's scenarios is best, and what more data would be worth."""
    from macrorep.analysis import selection
    from macrorep.analysis.store.tree import open_store

    found = selection.compare(
        open_store(store),
        output=output,
        best=best,
        baseline=baseline,
        observations=_observations(observations) if observations else None,
        level=level,
        method=method,
    )
    emit(found, as_json)


def _observations(words: list[str]) -> int | dict[str, int]:
    if all("=" in word for word in words):
        return assignments(words, "--observations")
    if len(words) > 1 or not words[0].isdecimal():
        raise StudyError(
            f'--observations "{" ".join(words)}": give one whole number, or INPUT=N for each input.'
        )
    return int(words[0])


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
    as_json: Json = False,
) -> None:
    """Find the best scenario, spending a budget of runs where it matters."""
    from macrorep.pipeline.select import select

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
    emit(
        select(loaded, out, workers=workers, scheduler=scheduler, cluster=cluster, **keys), as_json
    )
