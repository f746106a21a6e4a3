"""How much a cluster can run: now, and once its queued jobs have started."""

from dataclasses import dataclass
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

if TYPE_CHECKING:
    from distributed import Client


@dataclass(kw_only=True)
class Allocation:
    """What is known of a cluster that macrorep started. Whoever scales it keeps this up to date."""

    #: The most threads that it may have; None for someone else's cluster, which may grow.
    most_threads: int | None = None
    #: The threads of all the jobs that have been submitted, whether running or queued.
    threads: int = 0
    queued_jobs: int = 0


_ALLOCATIONS: "WeakKeyDictionary[Client, Allocation]" = WeakKeyDictionary()


def allocation_of(client: "Client") -> Allocation:
    return _ALLOCATIONS.setdefault(client, Allocation())


def capacity(client: "Client") -> int:
    """Count the tasks that a cluster can run at once, as of now.

    Parameters
    ----------
    client : distributed.Client
        The cluster's client.

    Returns
    -------
    int
        The total number of the workers' threads.

    Examples
    --------
    >>> with macrorep.cluster.connect(workers=1) as client:
    ...     macrorep.cluster.capacity(client)
    1
    """
    # scheduler_info() lists only the first few workers.
    return int(sum(client.nthreads().values()))


def full_capacity(client: "Client") -> int:
    """The threads that a cluster may come to have, as far as that is known."""
    return allocation_of(client).most_threads or capacity(client)


def usable_cores() -> int:
    """Of this machine, within the process's affinity and its container's quota."""
    from dask.system import cpu_count

    return int(cpu_count())
