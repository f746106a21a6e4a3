"""Workers that Dask has paused for lack of memory. It would wait for them for ever."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from distributed import Client


def paused_for_memory(client: "Client") -> str | None:
    """What to tell the user, if some worker is paused and no worker is running anything."""
    from dask.utils import format_bytes

    # scheduler_info() lists only the first few workers.
    scheduler: Any = client.scheduler
    workers = client.sync(scheduler.identity)["workers"]
    paused = {address: each for address, each in workers.items() if each["status"] == "paused"}
    if not paused or any(map(_is_busy, workers.values())):
        return None
    address, worker = min(paused.items())
    used = format_bytes(worker["metrics"].get("memory", 0))
    return (
        f"Dask has paused {len(paused)} of {len(workers)} workers for lack of memory, and nothing "
        f"is running. The worker at {address} uses {used} of its limit of "
        f"{format_bytes(worker['memory_limit'])}. Start the workers with a larger --memory-limit."
    )


def _is_busy(worker: dict[str, Any]) -> bool:
    counts = worker["metrics"].get("task_counts", {})
    return bool(counts.get("executing") or counts.get("long-running"))
