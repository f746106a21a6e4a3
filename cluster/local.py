"""A cluster on this machine: a scheduler in this process, and workers in processes of their own.

Dask's own local workers come from `multiprocessing`, which runs the user's script again and puts
the user's folder on the import path. Ours are plain subprocesses, so neither happens.
"""

import logging
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from macrorep.errors import ClusterError
from macrorep.messages import advice

if TYPE_CHECKING:
    from distributed import Client

LOOPBACK = "127.0.0.1"
START_SECONDS = 120
ONE_THREAD = dict.fromkeys(
    ("MKL_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


@contextmanager
def local_client(count: int | None) -> Iterator["Client"]:
    if count is None:
        from dask.system import cpu_count

        count = cpu_count()
    if isinstance(count, bool) or not isinstance(count, int) or count < 1:
        raise ClusterError(f"A local cluster cannot have {count!r} workers. Give 1 or more.")

    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="macrorep-workers-")))
        # The workers start first, so that they import Dask while this process does.
        workers = [stack.enter_context(_Worker(scratch, number)) for number in range(count)]
        client = stack.enter_context(_scheduler())
        for worker in workers:
            # Stopping them before the scheduler spares it the wait for their running tasks.
            stack.callback(worker.stop)
            worker.join(client.scheduler_info()["address"])
        _wait_for(workers, client)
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
                no_workers = advice(shell="--workers 0", python="workers=0")
                raise ClusterError(
                    f"A local worker did not start. Use {no_workers} to run without Dask. "
                    f"Its log ends:\n{worker.log.read_text(errors='replace')[-2000:]}"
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
        self._process = self._start()

    def __enter__(self) -> "_Worker":
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def join(self, address: str) -> None:
        threading.Thread(target=self._keep_alive, args=(address,), daemon=True).start()

    def stop(self) -> None:
        with self._lock:
            self._stopped.set()
            self._end()

    def _start(self) -> subprocess.Popen[bytes]:
        # -P keeps the working folder off the import path. In a session of its own, the worker
        # does not see the terminal's Ctrl-C; it ends when its standard input does.
        self.log.touch()
        return subprocess.Popen(
            [sys.executable, "-P", "-m", f"{__package__}.worker", self._scratch, self.log],
            stdin=subprocess.PIPE,
            stdout=2,
            bufsize=0,
            env=os.environ | ONE_THREAD | {"PYTHONHASHSEED": "0"},
            start_new_session=True,
        )

    def _end(self) -> None:
        self._process.kill()
        self._process.wait()
        assert self._process.stdin
        self._process.stdin.close()

    def _keep_alive(self, address: str) -> None:
        while True:
            with suppress(OSError, ValueError):  # it has ended already
                assert self._process.stdin
                self._process.stdin.write(f"{address}\n".encode())
            self._process.wait()
            self.deaths += 1
            if self._stopped.wait(0.1):
                return
            with self._lock:
                if self._stopped.is_set():
                    return
                self._end()
                self._process = self._start()
