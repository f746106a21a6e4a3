"""A cluster whose workers are jobs in a batch queue: Slurm, PBS, SGE or LSF."""

import asyncio
import itertools
import logging
import shlex
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from macrorep.errors import ClusterError

from .cluster_file import ClusterFile, read_cluster_file
from .local import LOOPBACK
from .size import allocation_of

if TYPE_CHECKING:
    from distributed import Client

    from .job_scaler import Scaler
    from .job_watcher import Watcher


@contextmanager
def jobqueue_client(path: Path) -> Iterator["Client"]:
    """Submit the jobs and yield at once: tasks wait at the scheduler until a job starts."""
    from distributed import Client

    from .job_scaler import Scaler
    from .job_watcher import Watcher

    described = read_cluster_file(path)
    with (
        closing(_start_scheduler(path, described)) as cluster,
        closing(Client(cluster, set_as_default=False)) as client,
    ):
        allocation = allocation_of(client)
        allocation.most_threads = described.max_jobs * cluster.new_spec["options"]["cores"]
        watcher = Watcher(cluster, allocation)
        # Even an adaptive cluster submits a job now, so that a refusal comes before any work.
        if problem := cluster.sync(watcher.begin, max(described.min_jobs, 1)):
            raise ClusterError(f"{path}: {problem}")
        scaler = None
        if described.min_jobs < described.max_jobs:
            scaler = Scaler(
                cluster, watcher, min_jobs=described.min_jobs, max_jobs=described.max_jobs
            )
        with _watched(path, watcher, scaler, client):
            yield client


def _start_scheduler(path: Path, described: ClusterFile) -> Any:
    from .job_watcher import WatchedJob

    plain = described.cluster_class.job_cls
    watched = type(plain.__name__, (WatchedJob, plain), {})
    # Dask would reuse a cancelled job's name, and then take the old job's end for the new one's.
    numbers = itertools.count()
    renaming = {"_new_worker_name": lambda self, _: f"{self.name}-{next(numbers)}"}
    cluster_class = type(described.cluster_class.__name__, (described.cluster_class,), renaming)
    try:
        options = _options(described)
        return cluster_class(**options, job_cls=watched, silence_logs=logging.CRITICAL)
    except (ValueError, TypeError, OSError, RuntimeError, ImportError) as error:
        raise ClusterError(f"{path}: {error}") from None


@contextmanager
def _watched(
    path: Path, watcher: "Watcher", scaler: "Scaler | None", client: Any
) -> Iterator[None]:
    """When no worker can come any more, cancel what the caller waits for and tell it why."""
    problems = []

    async def watch() -> None:
        try:
            async with asyncio.TaskGroup() as group:
                scaling = group.create_task(scaler.follow_work()) if scaler else None
                problems.append(await watcher.watch())
                if scaling:
                    scaling.cancel()
        except ExceptionGroup as errors:  # Nobody else would hear of it.
            problems.append(f"the jobs could not be managed: {errors.exceptions[0]!r}")
        await client.close()

    watching = asyncio.run_coroutine_threadsafe(watch(), client.loop.asyncio_loop)
    try:
        yield
    except (Exception, asyncio.CancelledError):
        if not problems:
            raise
    finally:
        if not problems:
            watching.cancel()
    if problems:
        raise ClusterError(f"{path}: {problems[0]}")


def _options(described: ClusterFile) -> dict[str, Any]:
    """The file's options over Dask's configuration, over our defaults."""
    import dask
    from distributed import Security

    options = dict(described.options)
    section = options.get("config_name", described.cluster_class.job_cls.config_name)

    def setting(key: str) -> Any:
        return options.get(key) or dask.config.get(f"jobqueue.{section}.{key}", None)

    for key, example in (("cores", "4"), ("memory", '"8 GB"')):
        if not setting(key):
            raise ValueError(f'"{key}" is missing. Give it for one job, as in {key} = {example}.')
    options["cores"] = setting("cores")
    options["processes"] = setting("processes") or setting("cores")
    # Jobs start in the user's folder; -P keeps its files from being taken for libraries.
    options["python"] = f"{setting('python') or shlex.quote(sys.executable)} -P"
    options["scheduler_options"] = {
        "dashboard_address": f"{LOOPBACK}:0",
        **(setting("scheduler_options") or {}),
    }
    arguments = options["worker_extra_args"] = list(setting("worker_extra_args") or ())
    given = {argument.partition("=")[0] for argument in " ".join(arguments).split()}
    if "--dashboard-address" not in given:
        arguments += ["--dashboard-address", f"{LOOPBACK}:0"]
    # The queue enforces the job's memory. Dask would pause a worker at 80% of its share, for good:
    # results go to the store, so there is nothing that it could spill.
    if "--memory-limit" not in given:
        arguments += ["--memory-limit", "0"]
    # A worker listens on every interface unless it is told otherwise.
    on_loopback = options["scheduler_options"].get("host") in (LOOPBACK, "localhost")
    if on_loopback and not (setting("interface") or given & {"--host", "--interface"}):
        arguments += ["--host", LOOPBACK]
    if dask.config.get("distributed.comm.tls.ca-file", None) and options.get("security", True):
        options["security"] = Security()
    elif not options.get("security"):
        options["security"] = None
    return options
