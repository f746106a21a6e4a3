"""A cluster whose workers are jobs in a batch queue: Slurm, PBS, SGE or LSF."""

import asyncio
import logging
import shlex
import sys
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .cluster_file import ClusterFile, read_cluster_file
from .errors import ClusterError
from .local import LOOPBACK

if TYPE_CHECKING:
    from distributed import Client

logger = logging.getLogger(__name__)


@contextmanager
def jobqueue_client(path: Path) -> Iterator["Client"]:
    """Submit the jobs and yield at once: tasks wait at the scheduler until a job starts."""
    from distributed import Client

    described = read_cluster_file(path)
    try:
        cluster = described.cluster_class(**_options(described), silence_logs=logging.CRITICAL)
    except (ValueError, TypeError, OSError, RuntimeError, ImportError) as error:
        raise ClusterError(f"{path}: {error}") from None
    with closing(cluster), closing(Client(cluster, set_as_default=False)) as client:
        # Even an adaptive cluster submits a job now, so that a refusal is seen and not just logged.
        try:
            cluster.sync(_submit, cluster, max(described.min_jobs, 1))
        except FileNotFoundError as error:
            raise ClusterError(
                f"{path}: the command {error.filename} was not found. "
                "Run macrorep on a machine that can submit jobs, such as a login node."
            ) from None
        except (RuntimeError, ValueError, OSError) as error:
            raise ClusterError(f"{path}: the queue refused the job. {error}") from None
        if described.min_jobs < described.max_jobs:
            cluster.adapt(minimum_jobs=described.min_jobs, maximum_jobs=described.max_jobs)
        keeper = asyncio.run_coroutine_threadsafe(
            _replace_ended(cluster), cluster.loop.asyncio_loop
        )
        try:
            yield client
        finally:
            keeper.cancel()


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
    options["processes"] = setting("processes") or setting("cores")
    # Jobs start in the user's folder; -P keeps its files from being taken for libraries.
    options["python"] = f"{setting('python') or shlex.quote(sys.executable)} -P"
    options["scheduler_options"] = {
        "dashboard_address": f"{LOOPBACK}:0",
        **(setting("scheduler_options") or {}),
    }
    arguments = list(setting("worker_extra_args") or ())
    if not any(argument.startswith("--dashboard-address") for argument in arguments):
        options["worker_extra_args"] = [*arguments, "--dashboard-address", f"{LOOPBACK}:0"]
    configured = Security()
    if configured.tls_ca_file and options.get("security", True):
        options["security"] = configured
    elif not options.get("security"):
        options["security"] = None
    return options


async def _submit(cluster: Any, jobs: int) -> None:
    cluster.scale(jobs=jobs)
    await cluster
    # A refusal is kept by the job, whichever coroutine submitted it.
    await asyncio.gather(*cluster.workers.values())


async def _replace_ended(cluster: Any) -> None:
    """Submit a new job for each whose workers came and went, as they do at the wall time."""
    import dask
    from dask.utils import parse_timedelta

    # Within a job, Dask restarts a dead worker; that must not count as the job's end.
    patience = parse_timedelta(dask.config.get("distributed.deploy.lost-worker-timeout"))
    last_seen: dict[str, float] = {}
    while True:
        await asyncio.sleep(min(1, patience / 4))
        names = {str(worker.name) for worker in cluster.scheduler.workers.values()}
        present = names | {name.rpartition("-")[0] for name in names}
        for job in list(cluster.worker_spec):
            if job in present:
                last_seen[job] = time.monotonic()
            elif job in last_seen and time.monotonic() - last_seen[job] > patience:
                del last_seen[job]
                jobs = len(cluster.worker_spec)
                del cluster.worker_spec[job]
                try:
                    await cluster
                    await _submit(cluster, jobs)
                except (RuntimeError, ValueError, OSError) as error:
                    logger.warning("A job ended, and the queue refused another. %s", error)
