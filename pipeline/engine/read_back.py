"""Waiting until what another process has written can be read.

NFS remembers for up to a minute that a file was missing, or what it held, and Zarr reads a missing
chunk as runs that have not been made.
"""

import time
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from macrorep.analysis.stats.strata import DONE
from macrorep.analysis.store.storage.node import Node
from macrorep.errors import RunError
from macrorep.messages import command
from macrorep.pipeline.methods.plan import Plan, Results
from macrorep.pipeline.store.layout.runs import has_response

from .simulation import Simulation

PATIENCE_SECONDS = 120.0
_LONGEST_PAUSE = 5.0

_Value = TypeVar("_Value")


def read_back(node: Node, read: Callable[[], _Value], has_all: Callable[[_Value], bool]) -> _Value:
    """Read from a group again and again, until what is read has all that was written."""
    deadline, pause = time.monotonic() + PATIENCE_SECONDS, 0.0
    while True:
        with suppress(FileNotFoundError):
            if has_all(found := read()):
                return found
        if time.monotonic() > deadline:
            raise RunError(
                f"Finished runs in {node.path} of {node.location.label} could not be read back "
                f"within {PATIENCE_SECONDS:.0f} seconds. The file system may be serving old data, "
                f"or files were removed: {command('verify')} tells which. Running the study again "
                "resumes it."
            )
        time.sleep(pause)
        pause = min(2 * pause + 0.05, _LONGEST_PAUSE)
        # Listing a folder makes NFS ask its server about it again.
        node.location.inside(node.path).listing()
        node.forget()


def read_results(
    node: Node, plan: Plan, simulation: Simulation, read: Callable[[], Results]
) -> Results:
    """The results of a plan that has been run, with not one run lacking."""

    def has_all(results: Results) -> bool:
        for planned, part in zip(plan.parts, results.parts, strict=True):
            layers = [planned.wanted(name) for name in results.scenarios]
            lacking = simulation.pending(part.status) | (
                (part.status == DONE) & ~has_response(part.response)
            )
            if lacking[layers].any():
                return False
        return True

    return read_back(node, read, has_all)
