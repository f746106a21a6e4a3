"""Commands that fill a store or summarise one."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from .common import (
    Changes,
    Cluster,
    Json,
    Level,
    Out,
    Scheduler,
    Store,
    StudyFile,
    Workers,
    emit,
    load,
)


def run(
    study: StudyFile,
    out: Out,
    workers: Workers = None,
    scheduler: Scheduler = None,
    cluster: Cluster = None,
    changes: Changes = None,
    as_json: Json = False,
) -> None:
    """Run, resume or extend a study, then print its summary."""
    from macrorep.pipeline.run import run

    found = run(load(study, changes), out, workers=workers, scheduler=scheduler, cluster=cluster)
    emit(found, as_json)


def summary(
    store: Store,
    level: Level = None,
    interval: Annotated[
        str | None, Option(help="Another interval, for the methods that offer it.")
    ] = None,
    workers: Annotated[
        int | None,
        Option(min=1, metavar="N", help="Analyse an experiment on so many local workers."),
    ] = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Print the results, from the store alone."""
    from macrorep.analysis import summarise
    from macrorep.analysis.store.tree import open_store
    from macrorep.cluster import check_workers, connect

    tree = open_store(store)
    with ExitStack() as stack:
        executor = None
        if (workers or scheduler) and tree.attrs["kind"] == "experiment":
            client = stack.enter_context(connect(workers=workers, scheduler=scheduler))
            check_workers(client)
            executor = client.get_executor(pure=False)
        emit(summarise(tree, level=level, interval=interval, executor=executor), as_json)


def export_plan(
    study: StudyFile,
    out: Annotated[Path, Option("--out", metavar="FILE.csv", help="The file to write.")],
    changes: Changes = None,
    as_json: Json = False,
) -> None:
    """Write the runs to make, for a simulator that is driven by hand."""
    from macrorep.pipeline.external import export_plan

    emit(export_plan(load(study, changes), out), as_json)


def import_responses(
    study: StudyFile,
    responses: Annotated[Path, Argument(help="The plan's runs, with a column for each output.")],
    out: Out,
    changes: Changes = None,
    as_json: Json = False,
) -> None:
    """Store the responses to an exported plan, then print the summary."""
    from macrorep.pipeline.external import import_responses

    emit(import_responses(load(study, changes), responses, out), as_json)
