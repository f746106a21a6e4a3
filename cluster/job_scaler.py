"""Fitting the number of jobs to the work that is left.

Dask's own `Adaptive` counts workers but cancels whole jobs, queued ones first, so it cancels the
job that it has just asked for. Only its estimate of the workers that are needed is used here.
"""

import asyncio
import math
import time
from typing import Any

import dask
from dask.utils import parse_timedelta

from .job_watcher import WatchedJob, Watcher

#: A job is given back once none of its workers has had a task for this long.
IDLE_SECONDS = 60.0


class Scaler:
    """Adds whole jobs, and ends only those that sit idle. Runs in the cluster's event loop."""

    def __init__(self, cluster: Any, watcher: Watcher, *, min_jobs: int, max_jobs: int) -> None:
        self._cluster, self._watcher = cluster, watcher
        self._min_jobs, self._max_jobs = min_jobs, max_jobs
        self._workers_per_job: int = cluster.new_spec["options"]["processes"]
        self._interval = parse_timedelta(dask.config.get("distributed.adaptive.interval"))

    async def follow_work(self) -> None:
        while True:
            await asyncio.sleep(self._interval)
            wanted = self._wanted()
            if wanted > len(self._cluster.worker_spec):
                await self._watcher.submit(wanted)
            else:
                await self._release_idle(wanted)

    def _wanted(self) -> int:
        jobs = math.ceil(self._cluster.scheduler.adaptive_target() / self._workers_per_job)
        return int(min(max(jobs, self._min_jobs), self._max_jobs))

    async def _release_idle(self, wanted: int) -> None:
        """Queued jobs are left alone: a place in the queue is slow to get and free to keep."""
        now, running = time.monotonic(), self._watcher.workers_by_job()
        jobs: dict[str, WatchedJob] = self._cluster.workers
        idle = []
        for name, workers in running.items():
            job = jobs[name]
            if job.last_busy is None or any(each.processing or each.has_what for each in workers):
                job.last_busy = now
            elif now - job.last_busy > IDLE_SECONDS:
                idle.append(name)
        if surplus := idle[: max(len(running) - wanted, 0)]:
            # Failed jobs go too. Left on their own, they would mean that no worker can come.
            failed = [name for name, job in jobs.items() if job.problem]
            await self._watcher.cancel([*surplus, *failed])
