"""One way to a Dask client, wherever the workers are."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

from macrorep.errors import ClusterError
from macrorep.messages import advice

from .jobqueue import jobqueue_client
from .local import local_client
from .remote import remote_client

if TYPE_CHECKING:
    from distributed import Client


@contextmanager
def connect(
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    cluster_file: Path | None = None,
    client: "Client | None" = None,
) -> Iterator["Client"]:
    """Open a Dask client for a `with` block. Give at most one of the options.

    On leaving, it stops whatever it started, and nothing else. A new client never becomes Dask's
    default one.

    Parameters
    ----------
    workers : int, optional
        The number of workers on this machine. The default is one for each usable core.
    scheduler : str, optional
        The address of a running scheduler, or the path of its scheduler file.
    cluster_file : Path, optional
        A TOML or YAML file that describes jobs for a batch queue.
    client : distributed.Client, optional
        Your own client, which is checked and left open.

    Yields
    ------
    distributed.Client
        A client whose scheduler is ready for tasks.

    Examples
    --------
    >>> with macrorep.cluster.connect(workers=1) as client:
    ...     client.submit(abs, -3).result()
    3
    """
    options = {
        "workers": workers,
        "scheduler": scheduler,
        "cluster": cluster_file,
        "client": client,
    }
    given = [
        advice(shell=f"--{name}", python=name)
        for name, value in options.items()
        if value is not None
    ]
    if len(given) > 1:
        raise ClusterError(f"{' and '.join(given)} each say where to run. Give only one of them.")

    opening: AbstractContextManager[Client]
    if client is not None:
        opening = nullcontext(_usable(client))
    elif scheduler is not None:
        opening = remote_client(str(scheduler))
    elif cluster_file is not None:
        opening = jobqueue_client(Path(cluster_file))
    else:
        opening = local_client(workers)
    with opening as opened:
        yield opened


def _usable(client: "Client") -> "Client":
    from distributed import Client

    if not isinstance(client, Client):
        raise ClusterError(
            f"client is a {type(client).__name__}, not a distributed.Client. "
            "Wrap a cluster as Client(cluster), or give an address as scheduler."
        )
    if client.asynchronous:
        raise ClusterError("The client is asynchronous. Make one with asynchronous=False.")
    if client.status in ("closing", "closed"):
        raise ClusterError("The client is closed. Make a new one, and keep it open for the run.")
    return client
