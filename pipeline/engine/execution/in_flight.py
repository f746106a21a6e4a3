"""The calls that are on a cluster: how many to keep there, and why none may be finishing."""

import queue
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from macrorep.cluster.calls import explaining_imports, pack, submit
from macrorep.cluster.memory import paused_for_memory
from macrorep.cluster.size import allocation_of, capacity
from macrorep.errors import RunError
from macrorep.messages import how_to_resume
from macrorep.pipeline.engine.blocks import SECONDS_TO_DISPATCH

if TYPE_CHECKING:
    from distributed import Client, Future

#: Calls submitted beyond two for each thread.
_BACKLOG = 8
#: Calls that only show a cluster how much work is left stop at this many bytes.
_MOST_BYTES = 2**28
_LOOK_SECONDS = 0.5
#: A worker on a shared cluster may pause for a moment, while it spills someone else's data.
PAUSED_SECONDS = 30.0

_Tag = TypeVar("_Tag")


class InFlight(Generic[_Tag]):
    """Each call has a tag, which comes back with its result.

    `on_wait` is told what the calls are waiting for, or "" when there are workers to run them.
    """

    def __init__(self, client: "Client", on_wait: Callable[[str], None]) -> None:
        import dask
        from dask.utils import parse_timedelta

        self._client, self._on_wait = client, on_wait
        self._allocation = allocation_of(client)
        self._calls: dict[Future[Any], tuple[_Tag, int]] = {}
        self._bytes = 0
        self._finished: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
        self._target_seconds: float = parse_timedelta(
            dask.config.get("distributed.adaptive.target-duration")
        )
        #: Of a recent call; None until one has finished.
        self._seconds: float | None = None
        self._threads = 0
        self._next_look = 0.0
        self._next_memory_check = 0.0
        self._paused_since: float | None = None

    def __len__(self) -> int:
        return len(self._calls)

    def has_room(self) -> bool:
        """Whether another call should be submitted now."""
        self._look()
        threads = max(self._threads, self._allocation.threads)
        if len(self) < 2 * threads + _BACKLOG:
            return True
        return self._bytes < _MOST_BYTES and len(self) < self._calls_to_grow(threads)

    def submit(self, call: Callable[[], Any], tag: _Tag) -> None:
        packed = pack(call)
        with self._asking_scheduler():
            future = submit(self._client, packed, key=f"macrorep-{uuid.uuid4().hex}")
            future.add_done_callback(self._finished.put)
        self._calls[future] = tag, len(packed)
        self._bytes += len(packed)

    def next_finished(self) -> tuple[_Tag, Any] | None:
        """A tag and its call's result; None after a moment without any, as there may be room."""
        try:
            future = self._finished.get(timeout=_LOOK_SECONDS)
        except queue.Empty:
            self._check_memory()
            return None
        self._paused_since = None
        tag, size = self._calls.pop(future)
        self._bytes -= size
        return tag, self._result(future)

    def took(self, seconds: float) -> None:
        """Note how long a call ran."""
        self._seconds = seconds if self._seconds is None else (self._seconds + seconds) / 2

    def release(self) -> None:
        for future in self._calls:
            future.release()

    def _calls_to_grow(self, threads: int) -> float:
        """Enough calls for an adaptive cluster to double.

        Dask asks for the threads that would finish the calls that it can see in its target time.
        """
        most = self._allocation.most_threads
        if self._seconds is None or (most is not None and threads >= most):
            return 0
        if self._seconds <= threads * SECONDS_TO_DISPATCH:  # This process could not feed more.
            return 0
        return 2 * self._target_seconds * threads / self._seconds

    def _look(self) -> None:
        if time.monotonic() < self._next_look:
            return
        with self._asking_scheduler():
            self._threads = capacity(self._client)
        self._next_look = time.monotonic() + _LOOK_SECONDS
        queued = self._allocation.queued_jobs
        if queued:
            self._on_wait(f"{queued} {'job is' if queued == 1 else 'jobs are'} in the queue")
        elif not self._threads:
            self._on_wait("the cluster has no workers")
        else:
            self._on_wait("")

    def _check_memory(self) -> None:
        now = time.monotonic()
        if now < self._next_memory_check:
            return
        self._next_memory_check = now + PAUSED_SECONDS / 10
        with self._asking_scheduler():
            problem = paused_for_memory(self._client)
        if problem is None:
            self._paused_since = None
        elif self._paused_since is None:
            self._paused_since = now
        elif now - self._paused_since > PAUSED_SECONDS:
            raise RunError(f"{problem} {how_to_resume()}")

    def _result(self, future: "Future[Any]") -> Any:
        from distributed import KilledWorker

        try:
            with explaining_imports(self._client):
                return future.result()
        except KilledWorker:
            raise RunError(
                "Workers kept dying during one block; they may be short of memory or of walltime. "
                + how_to_resume()
            ) from None
        except CancelledError:
            raise _scheduler_lost() from None

    @contextmanager
    def _asking_scheduler(self) -> Iterator[None]:
        """A broken connection is an OSError too, and must not be blamed on the store."""
        try:
            yield
        except Exception as error:
            if isinstance(error, OSError | CancelledError) or self._client.status != "running":
                raise _scheduler_lost() from None
            raise


def _scheduler_lost() -> RunError:
    return RunError(f"Lost the Dask scheduler. {how_to_resume()}")
