"""`macrorep sensitivity`."""

from typing import Annotated

from typer import Option

from .options import (
    AcceptModelChange,
    Changes,
    Cluster,
    Json,
    Overwrite,
    Scheduler,
    StudyFile,
    Workers,
    load,
)
from .printing import emit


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
    overwrite: Overwrite = False,
    accept_model_change: AcceptModelChange = False,
    as_json: Json = False,
) -> None:
    """Vary the input parameters by design, and say which of them matter."""
    from macrorep.pipeline import sensitivity

    found = sensitivity(
        load(study, changes),
        out,
        workers=workers,
        scheduler=scheduler,
        cluster=cluster,
        overwrite=overwrite,
        accept_model_change=accept_model_change,
    )
    emit(found, as_json)
