"""Watching a queue's jobs. Left alone, Dask waits for ever on a job that has failed or ended."""

import asyncio
import logging
import re
import time
from contextlib import suppress
from typing import Any

import dask
from dask.utils import parse_timedelta
from distributed import SchedulerPlugin
from distributed.core import Status

logger = logging.getLogger(__name__)


class WatchedJob:
    """Mixed into one of dask-jobqueue's job classes."""

    #: Why this job will never have workers.
    problem: str | None = None
    #: When it last had one.
    last_seen: float | None = None
    status: Status

    async def start(self) -> None:
        try:
            await super().start()  # type: ignore[misc]
        except FileNotFoundError as error:
            self.problem = (
                f"the command {error.filename} was not found. "
                "Run macrorep on a machine that can submit jobs, such as a login node."
            )
        except (RuntimeError, ValueError, OSError) as error:
            reason = str(error).rpartition("stderr:")[2].strip() or error
            self.problem = f"the queue refused the job. Correct the file as it says:\n{reason}"
        self.status = Status.running

    async def close(self) -> None:
        await super().close()  # type: ignore[misc]
        self.status = Status.closed


class Watcher(SchedulerPlugin):
    """Replaces jobs that end, as they do at their wall time. Runs in the cluster's event loop."""

    def __init__(self, cluster: Any) -> None:
        self._cluster = cluster
        self._reported: set[str] = set()
        # Within a job, Dask restarts a dead worker; that must not count as the job's end.
        self._patience = parse_timedelta(dask.config.get("distributed.deploy.lost-worker-timeout"))

    async def submit(self, jobs: int) -> str | None:
        """Submit the first jobs, and return the problem if the queue takes none."""
        self._cluster.scheduler.add_plugin(self)
        self._cluster.scale(jobs=jobs)
        await self._cluster
        return self._fatal_problem()

    async def watch(self) -> str:
        """Return, with the reason, only when no job is left that could bring a worker."""
        while not (problem := self._fatal_problem()):
            await asyncio.sleep(self._patience)
            await self._find_failed()
            await self._replace_ended()
        return problem

    def add_worker(self, scheduler: Any, worker: str) -> None:
        self._note_present()

    def _note_present(self) -> None:
        names = {str(worker.name) for worker in self._cluster.scheduler.workers.values()}
        names |= {name.rpartition("-")[0] for name in names}  # a job's workers are JOB-0, JOB-1
        for name, job in self._cluster.workers.items():
            if name in names:
                job.last_seen = time.monotonic()
                job.problem = None

    def _fatal_problem(self) -> str | None:
        problems = [job.problem for job in self._cluster.workers.values()]
        if problems and all(problems):
            return str(problems[0])
        for problem in filter(None, problems):
            if problem not in self._reported:
                self._reported.add(problem)
                logger.warning("Going on with fewer jobs: %s", problem)
        return None

    async def _replace_ended(self) -> None:
        self._note_present()
        for name, job in list(self._cluster.workers.items()):
            if job.last_seen and time.monotonic() - job.last_seen > 1.5 * self._patience:
                self._cluster.workers.pop(name, None)
                await job.close()
        if self._cluster.workers.keys() != self._cluster.worker_spec.keys():
            await self._cluster  # submits those that are missing

    async def _find_failed(self) -> None:
        """Ask Slurm about jobs that have had no worker yet. Other queues are not asked."""
        waiting = [
            job
            for job in self._cluster.workers.values()
            if job.submit_command == "sbatch"
            and not (job.last_seen or job.problem)
            and not re.search(r"\s(-M|--cluster)", job.job_header)  # squeue would not list it
        ]
        if not waiting:
            return
        with suppress(RuntimeError, OSError):
            listed = await waiting[0]._call(
                ["squeue", "--me", "--all", "--noheader", "--format=%i"]
            )
            self._note_present()
            for job in waiting:
                if job.job_id not in listed.split() and not job.last_seen:
                    log = job.log_directory or f"slurm-{job.job_id}.out"
                    job.problem = (
                        f"job {job.job_id} ended before any of its workers connected. Look in "
                        f"{log} for the cause: often python, job_script_prologue or interface."
                    )
