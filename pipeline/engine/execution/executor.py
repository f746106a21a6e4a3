"""The graph of tasks, begun a few at a time. It knows nothing of what the tasks compute."""

import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any, Protocol

from macrorep.analysis.store.storage.access import access_problem
from macrorep.analysis.store.storage.node import Node
from macrorep.pipeline.engine.simulation import TaskReport
from macrorep.pipeline.store.lock import Claim

from .in_flight import InFlight
from .threads import OnThreads

if TYPE_CHECKING:
    from distributed import Client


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
    #: How long it took to compute.
    seconds: float = 0.0


def _compute(task: Task, state: Any) -> _Reply:
    start = time.perf_counter()
    report = task.compute(state)
    return _Reply(report, unwritten=state, seconds=time.perf_counter() - start)


def _run_on_worker(task: Task, claim: Claim) -> _Reply:
    """What a worker cannot read or write is left to the client, which says why if it fails too."""
    try:
        if not claim.holds():
            return _Reply(None)
        root = Node(claim.location)
        state = task.read(root)
    except Exception as error:
        if access_problem(error) is None:
            raise
        return _Reply(None)
    reply = _compute(task, state)
    try:
        written = claim.holds() and task.write(root, state, may_grow=False)
    except Exception as error:  # A read-only mount, perhaps.
        if access_problem(error) is None:
            raise
        written = False
    return replace(reply, unwritten=None) if written else reply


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


_Found = tuple[Task, _Running]
_Flight = InFlight[_Found] | OnThreads[_Found]


class Executor:
    """Runs a driver's tasks on a client's workers, or in this process if there is no client.

    `client` is called only when there is a task, so a finished study starts no cluster. `on_wait`
    is told when tasks are waiting for workers. For as long as `threads` gives a number above 0, so
    many threads of this process stand in for the client's workers.
    """

    def __init__(
        self,
        client: "Callable[[], Client] | None",
        claim: Claim,
        on_report: Callable[[Task, TaskReport], None],
        on_wait: Callable[[str], None] = lambda reason: None,
        threads: Callable[[], int] = lambda: 0,
    ) -> None:
        self._client, self._claim, self._threads = client, claim, threads
        self._on_report, self._on_wait = on_report, on_wait
        self._ready: deque[_Running] = deque()
        #: Set once a worker has failed to reach the store.
        self.relaying = False

    def run(self, driver: Driver) -> None:
        self._ready.append(_Running(driver, None))
        if self._client is None:
            while found := self._next():
                task, owner = found
                self._finish(task, owner, _compute(task, task.read(self._root())))
            return
        found = self._next()
        while found:
            flight: _Flight
            if count := self._threads():
                flight = OnThreads(count, lambda: self._threads() > 0)
            else:
                flight = InFlight(self._client(), self._on_wait)
            try:
                found = self._distribute(flight, found) or self._next()
            finally:
                flight.release()

    def _distribute(self, flight: _Flight, found: _Found | None) -> _Found | None:
        """Go on until nothing is in flight. Returns a task that the flight would not take."""
        while True:
            while flight.has_room():
                if found is not None:
                    self._submit(flight, *found)
                    found = None
                elif (found := self._next()) is None:
                    break
            if not flight:
                return found
            if (finished := flight.next_finished()) is None:
                continue
            (task, owner), reply = finished
            if reply.report is None:
                self.relaying = True
                self._submit(flight, task, owner)
            else:
                flight.took(reply.seconds)
                self._finish(task, owner, reply)

    def _root(self) -> Node:
        # Never cached: a handle from before a resize would drop writes past its old shape.
        return Node(self._claim.location)

    def _submit(self, flight: _Flight, task: Task, owner: _Running) -> None:
        if self.relaying:
            call = partial(_compute, task, task.read(self._root()))
        else:
            call = partial(_run_on_worker, task, self._claim)
        flight.submit(call, (task, owner))

    def _finish(self, task: Task, owner: _Running, reply: _Reply) -> None:
        assert reply.report is not None
        if reply.unwritten is not None:
            self._claim.confirm()
            task.write(self._root(), reply.unwritten, may_grow=True)
        self._on_report(task, reply.report)
        if reply.report.findings is not None:
            owner.findings.append(reply.report.findings)
        self._settle(owner)

    def _settle(self, owner: _Running) -> None:
        owner.outstanding -= 1
        if owner.waiting is None and not owner.outstanding:
            self._ready.appendleft(owner)

    def _next(self) -> _Found | None:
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
