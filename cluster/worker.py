"""The process of one local worker: `python -m macrorep.cluster.worker SCRATCH LOG`.

The scheduler's address arrives on standard input, and nothing reads that input afterwards: on
Windows, a thread that waited there would stop SciPy from loading.
"""

import asyncio
import logging
import sys

from .local import LOOPBACK


def main(scratch: str, log: str) -> None:
    logging.basicConfig(filename=log, level=logging.WARNING, encoding="utf-8")
    logging.captureWarnings(True)
    sys.excepthook = lambda *error: logging.critical("The worker failed", exc_info=error)

    import distributed  # noqa: F401  (slow, so done while the scheduler starts)

    # Dask logs to standard error, which belongs to the progress bar and the model.
    logging.getLogger("distributed").handlers.clear()
    logging.getLogger("distributed").propagate = True

    if address := sys.stdin.readline().strip():
        # Dask needs this kind of loop, which is not the default on Windows.
        with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
            runner.run(_work(address, scratch))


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


if __name__ == "__main__":
    main(*sys.argv[1:])
