"""The Dask graph, fed a few tasks at a time. It knows nothing of what the tasks compute."""

import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Protocol

import cloudpickle

from macrorep.analysis.store.node import Node
from macrorep.cluster import capacity, require, software
from macrorep.errors import RunError
from macrorep.messages import advice
from macrorep.pipeline.store.lock import Claim

from .simulation import TaskReport

if TYPE_CHECKING:
    from distributed import Client, Future

#: Tasks submitted beyond two for each thread, so that an adaptive cluster sees reason to grow.
_BACKLOG = 8


class Task(Protocol):
    """Reading and writing stand apart, so the client can do them for a worker that cannot."""

    @property
    def size(self) -> int:
        """How far it moves the progress bar."""

    def read(self, root: Node) -> Any: ...

    def compute(self, state: Any) -> TaskReport:
        """Update the state in place."""

    def write(self, root: Node, state: Any, *, may_grow: bool) -> bool:
        """False if the arrays are too small and may not be grown: only the client resizes."""


@dataclass(frozen=True)
class Parallel:
    """Tasks that can run side by side, or whole drivers that can."""

    tasks: "Iterable[Task | Driver]"


#: A driver yields tasks to run in parallel. When all have finished, it is sent their findings.
Driver = Generator[Parallel, list[Any], None]


@dataclass(frozen=True)
class _Reply:
    #: None if the worker could not reach the store.
    report: TaskReport | None
    #: Set if the client is to write it.
    unwritten: Any = None


def _run_on_worker(payload: bytes, claim: Claim, expected: Mapping[str, str]) -> _Reply:
    require(expected)
    task, relayed, state = cloudpickle.loads(payload)
    if relayed:
        return _Reply(task.compute(state), state)
    if not claim.holds():
        return _Reply(None)
    root = Node(claim.location)
    state = task.read(root)
    report = task.compute(state)
    try:
        written = claim.holds() and task.write(root, state, may_grow=False)
    except OSError:  # A read-only mount, perhaps. If the client fails too, it will say why.
        written = False
    return _Reply(report, None if written else state)


@dataclass
class _Running:
    """A driver that has begun."""

    driver: Driver
    parent: "_Running | None"
    #: What is left to start of its present `Parallel`; None once all has been started.
    waiting: "Iterator[Task | Driver] | None" = None
    outstanding: int = 0
    findings: list[Any] = field(default_factory=list)
    started: bool = False


class Executor:
    """Runs a driver's tasks on a client's workers, or in this process if there is no client.

    `client` is called only when there is a task, so a finished study starts no cluster.
    """

    def __init__(
        self,
        client: "Callable[[], Client] | None",
        claim: Claim,
        on_report: Callable[[Task, TaskReport], None],
    ) -> None:
        self._client, self._claim, self._on_report = client, claim, on_report
        self._ready: deque[_Running] = deque()
        self._futures: dict[Future[_Reply], tuple[Task, _Running]] = {}
        #: Set once a worker has failed to reach the store.
        self.relaying = False

    def run(self, driver: Driver) -> None:
        self._ready.append(_Running(driver, None))
        if self._client is None:
            while found := self._next():
                task, owner = found
                state = task.read(self._root())
                self._finish(task, owner, _Reply(task.compute(state), state))
            return
        try:
            if first := self._next():
                self._distribute(self._client(), first)
        finally:
            for future in self._futures:
                future.release()

    def _distribute(self, client: "Client", first: tuple[Task, _Running]) -> None:
        from distributed import as_completed

        finished = as_completed([self._submit(client, *first)], loop=client.loop)
        while True:
            window = 2 * capacity(client) + _BACKLOG
            for _ in range(max(1, window // 4)):
                while len(self._futures) < window and (found := self._next()):
                    finished.add(self._submit(client, *found))
                if not self._futures:
                    return
                future = next(finished)
                task, owner = self._futures.pop(future)
                reply = _result(future)
                if reply.report is None:
                    self.relaying = True
                    finished.add(self._submit(client, task, owner))
                else:
                    self._finish(task, owner, reply)

    def _root(self) -> Node:
        # Never cached: a handle from before a resize would drop writes past its old shape.
        return Node(self._claim.location)

    def _submit(self, client: "Client", task: Task, owner: _Running) -> "Future[_Reply]":
        state = task.read(self._root()) if self.relaying else None
        # As bytes, the task is opaque to Dask, and a worker is checked before it is unpickled.
        payload = cloudpickle.dumps((task, self.relaying, state))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            future: Future[_Reply] = client.submit(
                _run_on_worker, payload, self._claim, software(), pure=False
            )
        self._futures[future] = task, owner
        return future

    def _finish(self, task: Task, owner: _Running, reply: _Reply) -> None:
        assert reply.report is not None
        if reply.unwritten is not None:
            if not self._claim.location.local and not self._claim.holds():
                raise RunError(f"Lost the lock on {self._claim.location.label} to another run.")
            task.write(self._root(), reply.unwritten, may_grow=True)
        self._on_report(task, reply.report)
        if reply.report.findings is not None:
            owner.findings.append(reply.report.findings)
        self._settle(owner)

    def _settle(self, owner: _Running) -> None:
        owner.outstanding -= 1
        if owner.waiting is None and not owner.outstanding:
            self._ready.appendleft(owner)

    def _next(self) -> tuple[Task, _Running] | None:
        """The next task of any driver. Those that have begun go first, so few are open at once."""
        while self._ready:
            running = self._ready[0]
            if running.waiting is None and not self._advance(running):
                continue
            assert running.waiting is not None
            item = next(running.waiting, None)
            if item is None:
                running.waiting = None
                if running.outstanding:
                    self._ready.popleft()
                continue
            running.outstanding += 1
            if not isinstance(item, Generator):
                return item, running
            self._ready.appendleft(_Running(item, running))
        return None

    def _advance(self, running: _Running) -> bool:
        """Move a driver to its next tasks; False if it has ended."""
        findings, running.findings = running.findings, []
        try:
            step = running.driver.send(findings) if running.started else next(running.driver)
        except StopIteration:
            self._ready.popleft()
            if running.parent is not None:
                self._settle(running.parent)
            return False
        running.started, running.waiting = True, iter(step.tasks)
        return True


def how_to_resume() -> str:
    return advice(
        shell="Run the same command again to resume.",
        python="Make the same call again to resume.",
    )


def _result(future: "Future[_Reply]") -> _Reply:
    from concurrent.futures import CancelledError

    from distributed import KilledWorker

    try:
        reply: _Reply = future.result()
    except KilledWorker:
        raise RunError(
            "Workers kept dying during one block; they may be short of memory or of walltime. "
            + how_to_resume()
        ) from None
    except CancelledError:
        raise RunError(f"Lost the Dask scheduler. {how_to_resume()}") from None
    return reply
