"""A cluster on this machine: a scheduler in this process, and workers in processes of their own.

Dask's own local workers come from `multiprocessing`, which runs the user's script again and puts
the user's folder on the import path. Ours are plain subprocesses, so neither happens.
"""

import logging
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from macrorep.errors import ClusterError
from macrorep.messages import advice
from macrorep.processes import ChildProcess, remove_folder

from .size import allocation_of, usable_cores

if TYPE_CHECKING:
    from distributed import Client

LOOPBACK = "127.0.0.1"
START_SECONDS = 120


@contextmanager
def local_client(count: int | None) -> Iterator["Client"]:
    if count is None:
        count = usable_cores()
    if isinstance(count, bool) or not isinstance(count, int) or count < 1:
        raise ClusterError(f"A local cluster cannot have {count!r} workers. Give 1 or more.")

    with ExitStack() as stack:
        scratch = Path(tempfile.mkdtemp(prefix="macrorep-workers-"))
        stack.callback(remove_folder, scratch)
        # The workers start first, so that they import Dask while this process does.
        workers = [stack.enter_context(_Worker(scratch, number)) for number in range(count)]
        client = stack.enter_context(_scheduler())
        for worker in workers:
            # Stopping them before the scheduler spares it the wait for their running tasks.
            stack.callback(worker.stop)
            worker.join(client.scheduler_info()["address"])
        _wait_for(workers, client)
        allocation_of(client).most_threads = count
        yield client


@contextmanager
def _scheduler() -> Iterator["Client"]:
    from distributed import Client, LocalCluster, Security

    with (
        LocalCluster(
            n_workers=0,
            host=LOOPBACK,
            protocol="tcp",
            # The user's TLS settings are meant for other clusters.
            security=Security(require_encryption=False),
            dashboard_address=f"{LOOPBACK}:0",
            # We see a worker die at once. A silent one is in compiled code, or the laptop slept.
            scheduler_kwargs={"dashboard": False, "worker_ttl": "52 weeks"},
            silence_logs=logging.CRITICAL,
        ) as cluster,
        # Entering a Client would make it the current one.
        closing(Client(cluster, set_as_default=False)) as client,
    ):
        yield client


def _wait_for(workers: list["_Worker"], client: "Client") -> None:
    deadline = time.monotonic() + START_SECONDS
    while len(client.nthreads()) < len(workers):
        for worker in workers:
            if worker.deaths or time.monotonic() > deadline:
                log = worker.log.read_text(encoding="utf-8", errors="replace")
                no_workers = advice(shell="--workers 0", python="workers=0")
                raise ClusterError(
                    f"A local worker did not start. Use {no_workers} to run without Dask. "
                    f"Its log ends:\n{log[-2000:]}"
                )
        time.sleep(0.01)


class _Worker:
    """One worker process, started again whenever it dies."""

    def __init__(self, scratch: Path, number: int) -> None:
        self.log = scratch / f"worker-{number}.log"
        self.deaths = 0
        self._scratch = scratch
        self._stopped = threading.Event()
        self._lock = threading.Lock()
        self._child = self._start()

    def __enter__(self) -> "_Worker":
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def join(self, address: str) -> None:
        threading.Thread(target=self._keep_alive, args=(address,), daemon=True).start()

    def stop(self) -> None:
        with self._lock:
            self._stopped.set()
            self._child.end()

    def _start(self) -> ChildProcess:
        self.log.touch()
        module = f"{__package__}.worker"
        return ChildProcess(module, self._scratch, self.log, stdout=2, folder=self._scratch)

    def _keep_alive(self, address: str) -> None:
        while True:
            process = self._child.process
            with suppress(OSError, ValueError):  # it has ended already
                assert process.stdin
                process.stdin.write(f"{address}\n".encode())
                process.stdin.flush()
            process.wait()
            self.deaths += 1
            if self._stopped.wait(0.1):
                return
            with self._lock:
                if self._stopped.is_set():
                    return
                self._child.end()
                self._child = self._start()
