"""`macrorep run`."""

from .head_start import importing_libraries, model_processes
from .options import (
    AcceptModelChange,
    Changes,
    Cluster,
    Json,
    Out,
    Overwrite,
    Scheduler,
    StudyFile,
    Workers,
    load,
)
from .printing import emit, printing_interrupts


def run(
    study: StudyFile,
    out: Out,
    workers: Workers = None,
    scheduler: Scheduler = None,
    cluster: Cluster = None,
    changes: Changes = None,
    overwrite: Overwrite = False,
    accept_model_change: AcceptModelChange = False,
    as_json: Json = False,
) -> None:
    """Run, resume or extend a study, then print its summary."""
    with printing_interrupts(), model_processes(study, 0 if scheduler or cluster else workers):
        with importing_libraries():
            from macrorep.pipeline import run

        found = run(
            load(study, changes),
            out,
            workers=workers,
            scheduler=scheduler,
            cluster=cluster,
            overwrite=overwrite,
            accept_model_change=accept_model_change,
        )
    emit(found, as_json)
