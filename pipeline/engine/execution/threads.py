"""Calls on threads of this process, which need no cluster to start.

A user's model runs in a process of its own, one for each thread, so a thread mostly waits.
"""

import copy
import queue
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, Generic, TypeVar

from macrorep.sims.isolation.process import abandoning_when

#: Calls submitted for each thread, so that none waits for this process's main thread.
_CALLS_EACH = 2
_LOOK_SECONDS = 0.5
#: A thread ends its model's process well within this. One in a built-in model is left behind.
_STOP_SECONDS = 2.0

_Tag = TypeVar("_Tag")


class OnThreads(Generic[_Tag]):
    """Like `InFlight`. It takes no more calls once `is_wanted` is false."""

    def __init__(self, count: int, is_wanted: Callable[[], bool]) -> None:
        self._count, self._is_wanted = count, is_wanted
        self._threads: list[threading.Thread] = []
        #: None tells a thread to end.
        self._waiting: queue.SimpleQueue[tuple[_Tag, Callable[[], Any]] | None]
        self._waiting = queue.SimpleQueue()
        self._finished: queue.SimpleQueue[tuple[_Tag, Future[Any]]] = queue.SimpleQueue()
        self._calls = 0
        self._released = threading.Event()

    def __len__(self) -> int:
        return self._calls

    def has_room(self) -> bool:
        return self._is_wanted() and len(self) < _CALLS_EACH * self._count

    def submit(self, call: Callable[[], Any], tag: _Tag) -> None:
        # Tasks share their families, which must not fill their caches while another is pickled.
        self._waiting.put((tag, copy.deepcopy(call)))
        self._calls += 1
        if len(self._threads) < min(len(self), self._count):
            thread = threading.Thread(target=self._work, name="macrorep-worker", daemon=True)
            thread.start()
            self._threads.append(thread)

    def next_finished(self) -> tuple[_Tag, Any] | None:
        try:
            # Without a limit, Windows would not notice Ctrl-C.
            tag, future = self._finished.get(timeout=_LOOK_SECONDS)
        except queue.Empty:
            return None
        self._calls -= 1
        return tag, future.result()

    def took(self, seconds: float) -> None:
        """The number of threads is fixed, so this is of no use."""

    def release(self) -> None:
        """Drop the calls that have not begun, and end the processes of those that have."""
        self._released.set()
        for _ in range(self._count):
            self._waiting.put(None)
        deadline = time.monotonic() + _STOP_SECONDS
        for thread in self._threads:
            thread.join(max(0.0, deadline - time.monotonic()))

    def _work(self) -> None:
        with abandoning_when(self._released):
            while (item := self._waiting.get()) is not None and not self._released.is_set():
                tag, call = item
                future: Future[Any] = Future()
                try:
                    future.set_result(call())
                except BaseException as error:
                    future.set_exception(error)
                self._finished.put((tag, future))
