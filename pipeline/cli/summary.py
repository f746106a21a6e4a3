"""`macrorep summary`."""

from contextlib import ExitStack
from typing import Annotated

from typer import Option

from .options import Json, Level, Scheduler, Store
from .printing import emit


def summary(
    store: Store,
    level: Level = None,
    interval: Annotated[
        str | None, Option(help="Another interval, for the methods that offer it.")
    ] = None,
    workers: Annotated[
        int | None,
        Option(
            min=1,
            metavar="N",
            help="Analyse an experiment, or a large study, on so many local workers.",
        ),
    ] = None,
    scheduler: Scheduler = None,
    output: Annotated[
        str | None, Option(help="Only this output of a study, or every row of this table.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Print the results, from the store alone."""
    from macrorep.analysis import summarise
    from macrorep.analysis.store.schema import Kind
    from macrorep.analysis.store.view import StoreView
    from macrorep.cluster import check_workers, connect
    from macrorep.cluster.calls import CheckedExecutor

    view = StoreView.of(store)
    with ExitStack() as stack:
        executor = None
        if (workers or scheduler) and view.kind == Kind.EXPERIMENT:
            client = stack.enter_context(connect(workers=workers, scheduler=scheduler))
            check_workers(client)
            executor = CheckedExecutor(client)
        found = summarise(
            view, level=level, interval=interval, executor=executor, output=output, workers=workers
        )
        emit(found, as_json)
