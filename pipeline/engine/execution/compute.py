"""Where tasks run."""

import math
from contextlib import AbstractContextManager, ExitStack, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from macrorep import cluster
from macrorep.cluster.size import capacity, full_capacity, usable_cores
from macrorep.pipeline.engine.blocks import block_seconds
from macrorep.pipeline.spec.study import Study
from macrorep.sims.isolation.pool import new_children
from macrorep.sims.models import BUILT_IN_NAMES

if TYPE_CHECKING:
    from distributed import Client

#: Threads share one interpreter, which can feed about so many of a model's processes.
MOST_THREADS = 32
#: Where threads would wait for the interpreter, a cluster repays its start after so much work.
SECONDS_WORTH_A_CLUSTER = 5.0


@dataclass(frozen=True, kw_only=True)
class Compute:
    """The caller's options. With no workers at all, everything runs in this process."""

    workers: int | None = None
    scheduler: str | None = None
    cluster: str | Path | None = None
    client: "Client | None" = None
    progress: bool = True

    @property
    def in_process(self) -> bool:
        return self.workers == 0 and not (self.scheduler or self.cluster or self.client)

    def local_workers(self) -> int:
        """0 unless the options plainly ask for workers on this machine. `connect` checks others."""
        if any(each is not None for each in (self.scheduler, self.cluster, self.client)):
            return 0
        if self.workers is None:
            return usable_cores()
        return max(self.workers, 0) if type(self.workers) is int else 0

    def model_processes(self, study: Study) -> AbstractContextManager[None]:
        """Start those of a study's threads now, so that they import while this process fits."""
        threads = self.local_workers()
        if not threads:
            return nullcontext()
        return new_children(min(threads, MOST_THREADS) if _runs_in_child(study) else 0)


def _runs_in_child(study: Study) -> bool:
    return study.model.use not in BUILT_IN_NAMES or study.model.timeout is not None


class LazyCluster:
    """A cluster that starts when it is first needed, so that a finished study starts none.

    A `study` for local workers begins on threads, and needs a cluster only if it outgrows them. An
    experiment needs one at once, as its tasks fit and plan in Python.
    """

    def __init__(self, compute: Compute, stack: ExitStack, study: Study | None = None) -> None:
        self._compute, self._stack = compute, stack
        #: None until it has started. It stops when `stack` closes.
        self.client: Client | None = None
        #: How many threads stand in for it; 0 if none do.
        self.threads = 0
        self._seconds_on_threads = math.inf
        if study is not None:
            self.threads = compute.local_workers()
            if self.threads > (MOST_THREADS if _runs_in_child(study) else 1):
                self._seconds_on_threads = SECONDS_WORTH_A_CLUSTER

    def expect(self, seconds: float) -> None:
        """Note that runs of so many seconds in all are to be made."""
        self._seconds_on_threads -= seconds
        if self._seconds_on_threads < 0:
            self.threads = 0

    def capacity(self) -> int:
        """How many tasks can run at once, as of now."""
        return 1 if self._compute.in_process else self.threads or capacity(self.connect())

    def connect(self) -> "Client":
        if self.client is None:
            compute = self._compute
            connection = cluster.connect(
                workers=compute.workers,
                scheduler=compute.scheduler,
                cluster_file=None if compute.cluster is None else Path(compute.cluster),
                client=compute.client,
            )
            client = self._stack.enter_context(connection)
            cluster.check_workers(client)
            self.client = client
        return self.client

    def block_seconds(self) -> float:
        """The length of a block that suits it at full size, since chunks cannot change later."""
        if self._compute.in_process or self.threads:
            return block_seconds(self.capacity())
        return block_seconds(full_capacity(self.connect()))
