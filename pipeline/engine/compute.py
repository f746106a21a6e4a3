"""Where tasks run."""

from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from macrorep.cluster import check_workers, connect
from macrorep.cluster.size import full_capacity

from .blocks import block_seconds

if TYPE_CHECKING:
    from distributed import Client


@dataclass(frozen=True, kw_only=True)
class Compute:
    """The caller's options. With no workers at all, everything runs in this process."""

    workers: int | None = None
    scheduler: str | None = None
    cluster: str | Path | None = None
    client: "Client | None" = None
    progress: bool = True

    @property
    def in_process(self) -> bool:
        return self.workers == 0 and not (self.scheduler or self.cluster or self.client)


class LazyCluster:
    """A cluster that starts when it is first needed, so that a finished study starts none."""

    def __init__(self, compute: Compute, stack: ExitStack) -> None:
        self._compute, self._stack = compute, stack
        #: None until it has started. It stops when `stack` closes.
        self.client: Client | None = None

    def connect(self) -> "Client":
        if self.client is None:
            compute = self._compute
            connection = connect(
                workers=compute.workers,
                scheduler=compute.scheduler,
                cluster_file=None if compute.cluster is None else Path(compute.cluster),
                client=compute.client,
            )
            client = self._stack.enter_context(connection)
            check_workers(client)
            self.client = client
        return self.client

    def block_seconds(self) -> float:
        """The length of a block that suits it at full size, since chunks cannot change later."""
        return block_seconds(1 if self._compute.in_process else full_capacity(self.connect()))
