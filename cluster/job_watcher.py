"""Watching a queue's jobs. Left alone, Dask waits for ever on a job that has failed or ended."""

import asyncio
import logging
import os
import re
import time
from contextlib import suppress
from typing import Any

import dask
from dask.utils import parse_timedelta
from distributed import SchedulerPlugin
from distributed.core import Status

from .size import Allocation

logger = logging.getLogger(__name__)


class WatchedJob:
    """Mixed into one of dask-jobqueue's job classes."""

    #: Why this job will never have workers.
    problem: str | None = None
    #: When it last had one.
    last_seen: float | None = None
    #: When one of them last had a task, if the cluster is adaptive.
    last_busy: float | None = None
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

    def __init__(self, cluster: Any, allocation: Allocation) -> None:
        self._cluster, self._allocation = cluster, allocation
        self._reported: set[str] = set()
        # Within a job, Dask restarts a dead worker; that must not count as the job's end.
        self._patience = parse_timedelta(dask.config.get("distributed.deploy.lost-worker-timeout"))

    async def begin(self, jobs: int) -> str | None:
        """Submit the first jobs, and return the problem if the queue takes none."""
        self._cluster.scheduler.add_plugin(self)
        await self.submit(jobs)
        return self._fatal_problem()

    async def submit(self, jobs: int) -> None:
        """Bring the number of jobs up to this."""
        self._cluster.scale(jobs=jobs)
        await self._settle()

    async def cancel(self, names: list[str]) -> None:
        for name in names:
            self._cluster.worker_spec.pop(name, None)
        await self._settle()

    def workers_by_job(self) -> dict[str, list[Any]]:
        """The scheduler's workers, for each job that has some."""
        found: dict[str, list[Any]] = {}
        for worker in self._cluster.scheduler.workers.values():
            name = str(worker.name)
            if name not in self._cluster.workers:
                name = name.rpartition("-")[0]  # several workers of one job are JOB-0, JOB-1
            if name in self._cluster.workers:
                found.setdefault(name, []).append(worker)
        return found

    async def watch(self) -> str:
        """Return, with the reason, only when no job is left that could bring a worker."""
        while not (problem := self._fatal_problem()):
            await asyncio.sleep(self._patience)
            await self._find_failed()
            await self._replace_ended()
        return problem

    def add_worker(self, scheduler: Any, worker: str) -> None:
        self._note_present()

    async def _settle(self) -> None:
        """Submit the jobs that are missing, and cancel those that are no longer wanted."""
        # If this were cancelled half way, a job would be in the queue with no record of it.
        await asyncio.shield(self._cluster)
        self._note_present()

    def _note_present(self) -> None:
        for name in self.workers_by_job():
            job = self._cluster.workers[name]
            job.last_seen = time.monotonic()
            job.problem = None
        usable = [job for job in self._cluster.workers.values() if not job.problem]
        self._allocation.threads = sum(job.worker_cores for job in usable)
        self._allocation.queued_jobs = sum(job.last_seen is None for job in usable)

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
            await self._settle()

    async def _find_failed(self) -> None:
        """Ask Slurm about jobs that have had no worker yet. Other queues are not asked."""
        waiting = [
            job
            for job in self._cluster.workers.values()
            if _squeue_would_list(job) and not (job.last_seen or job.problem)
        ]
        if not waiting:
            return
        # The user's SQUEUE_ variables would filter the list.
        environment = {
            name: value for name, value in os.environ.items() if not name.startswith("SQUEUE_")
        }
        with suppress(RuntimeError, OSError):
            listed = await waiting[0]._call(
                ["squeue", "--me", "--all", "--noheader", "--format=%i"], env=environment
            )
            self._note_present()
            alive = re.findall(r"^\s*(\d+)", listed, re.MULTILINE)  # 12_3 and 12+0 are parts of 12
            for job in waiting:
                if job.job_id not in alive and not job.last_seen:
                    log = job.log_directory or f"slurm-{job.job_id}.out"
                    job.problem = (
                        f"job {job.job_id} ended before any of its workers connected. Look in "
                        f"{log} for the cause: often python, job_script_prologue, interface or "
                        "too little memory."
                    )


def _squeue_would_list(job: Any) -> bool:
    """It lists only Slurm's jobs, and only those of its default cluster."""
    elsewhere = "SBATCH_CLUSTERS" in os.environ or re.search(r"\s(-M|--cluster)", job.job_header)
    return job.submit_command == "sbatch" and not elsewhere
