"""The process of one local worker: `python -m macrorep.cluster.worker SCRATCH LOG`.

The scheduler's address arrives on standard input. When that input ends the client has gone,
however it went, and the worker goes too.
"""

import asyncio
import logging
import os
import shutil
import sys
import threading

from .local import LOOPBACK


def main(scratch: str, log: str) -> None:
    logging.basicConfig(filename=log, level=logging.WARNING)
    logging.captureWarnings(True)
    sys.excepthook = lambda *error: logging.critical("The worker failed", exc_info=error)

    import distributed  # noqa: F401  (slow, so done while the scheduler starts)

    # Dask logs to standard error, which belongs to the progress bar and the model.
    logging.getLogger("distributed").handlers.clear()
    logging.getLogger("distributed").propagate = True

    address = sys.stdin.readline().strip()
    if address:
        threading.Thread(target=_leave_with_client, args=(scratch,), daemon=True).start()
        asyncio.run(_work(address, scratch))
    else:
        _leave_with_client(scratch)


async def _work(address: str, scratch: str) -> None:
    from distributed import Security, Worker

    worker = await Worker(
        address,
        nthreads=1,
        host=LOOPBACK,
        protocol="tcp",
        security=Security(require_encryption=False),
        dashboard_address=f"{LOOPBACK}:0",
        local_directory=scratch,
        memory_limit=0,  # results go to the store, so there is nothing to spill
    )
    await worker.finished()


def _leave_with_client(scratch: str) -> None:
    while os.read(0, 1024):
        pass
    shutil.rmtree(scratch, ignore_errors=True)
    os._exit(0)


if __name__ == "__main__":
    main(*sys.argv[1:])
