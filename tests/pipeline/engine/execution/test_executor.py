"""The executor alone, with tasks that know nothing of studies."""

from dataclasses import dataclass

import pytest
from hypothesis import HealthCheck, given, settings, strategies as st

from macrorep.analysis.store.storage.location import Location
from macrorep.cluster.size import allocation_of
from macrorep.pipeline.engine.execution.executor import Executor, Parallel
from macrorep.pipeline.engine.simulation import TaskReport
from macrorep.pipeline.store.lock import Claim, lock


@pytest.fixture
def claim(tmp_path):
    with lock(Location.of(tmp_path / "store")) as held:
        yield held


@pytest.fixture
def square():
    """A class that is defined in a function is sent to workers whole."""

    @dataclass
    class Square:
        """Writes its number's square to a file beside the store, with who wrote it."""

        number: int
        #: Whether the client must write it, as when arrays have to grow.
        grows: bool = False
        size: int = 1

        def read(self, root):
            return [self.number]

        def compute(self, state):
            state[0] **= 2
            return TaskReport(findings=state[0])

        def write(self, root, state, *, may_grow):
            if self.grows and not may_grow:
                return False
            with open(f"{root.location.url}-{self.number}", "x") as file:
                file.write(f"{state[0]} by the {'client' if may_grow else 'worker'}")
            return True

    return Square


def written(folder):
    return sorted(path.read_text() for path in folder.glob("store-*"))


def ignore(task, report):
    pass


#: A driver is a list of steps. A step is a list of tasks (None) and of further drivers.
DRIVERS = st.recursive(
    st.just([]), lambda inner: st.lists(st.lists(st.none() | inner, max_size=3), max_size=3)
)


@settings(derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(DRIVERS)
def test_a_driver_moves_on_only_when_all_below_it_has_finished(claim, shape):
    unfinished, ended = set(), []

    class Task:
        def __init__(self, path):
            self.path = path

        def read(self, root):
            pass

        def compute(self, state):
            unfinished.remove(self.path)
            return TaskReport(findings=self.path)

    def driver(steps, path):
        for step, items in enumerate(steps):
            paths = {(*path, step, index): item for index, item in enumerate(items)}
            unfinished.update(paths)
            findings = yield Parallel(
                Task(own) if item is None else driver(item, own) for own, item in paths.items()
            )
            assert findings == [own for own, item in paths.items() if item is None]
            assert not unfinished & paths.keys()
        unfinished.discard(path)
        ended.append(path)

    Executor(None, claim, ignore).run(driver(shape, ()))
    assert (unfinished, ended[-1]) == (set(), ())


def test_no_cluster_starts_without_a_task(claim):
    def driver():
        assert (yield Parallel([])) == []

    Executor(lambda: pytest.fail("A cluster was started."), claim, ignore).run(driver())


def test_an_error_from_a_report_stops_the_rest_and_keeps_what_was_written(claim, square, tmp_path):
    def stop_at_four(task, report):
        if report.findings == 4:
            raise KeyError("stop")

    def driver():
        yield Parallel(map(square, range(9)))

    with pytest.raises(KeyError, match="stop"):
        Executor(None, claim, stop_at_four).run(driver())
    assert written(tmp_path) == [f"{value} by the client" for value in (0, 1, 4)]


def test_workers_write_unless_arrays_must_grow(claim, square, tmp_path, dask_cluster):
    def driver():
        findings = yield Parallel([square(2), square(3, grows=True)])
        assert sorted(findings) == [4, 9]

    with dask_cluster.client() as client:
        executor = Executor(lambda: client, claim, ignore)
        executor.run(driver())
    assert written(tmp_path) == ["4 by the worker", "9 by the client"]
    assert not executor.relaying


def test_a_worker_that_does_not_see_the_lock_never_writes(claim, square, tmp_path, dask_cluster):
    def driver():
        yield Parallel([square(2), square(3)])

    with dask_cluster.client() as client:
        executor = Executor(lambda: client, Claim(claim.location, "another token"), ignore)
        executor.run(driver())
    assert written(tmp_path) == ["4 by the client", "9 by the client"]
    assert executor.relaying


def test_only_a_few_tasks_are_made_ahead_of_the_workers(claim, square, dask_cluster):
    made, ahead = [], []

    def tasks():
        for number in range(60):
            made.append(number)
            yield square(number)

    def driver():
        yield Parallel(tasks())

    with dask_cluster.client() as client:
        allocation_of(client).most_threads = 2  # Or a slow task would ask the cluster to grow.
        Executor(lambda: client, claim, lambda *_: ahead.append(len(made) - len(ahead))).run(
            driver()
        )
    assert len(ahead) == 60
    # Two for each of the two threads, and a backlog of eight.
    assert max(ahead) == 12
