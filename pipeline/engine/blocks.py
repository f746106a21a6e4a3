"""Blocks: the tasks that each make the runs of one chunk."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from macrorep.analysis.stats.strata import Ints
from macrorep.analysis.store.node import Node, Region
from macrorep.pipeline.methods.plan import PlannedPart
from macrorep.pipeline.store.runs import STATUS, RunArrays, read_runs, write_runs

from .simulation import PartSlice, Simulation, TaskReport, run_pending

#: A block costs the scheduler and the client this long, one after another. Blocks are made long
#: enough that all the workers together keep them no more than half busy.
SECONDS_TO_DISPATCH = 0.005
MAX_BLOCK_RUNS = 2**16


def block_seconds(threads: int) -> float:
    return max(1.0, 2 * SECONDS_TO_DISPATCH * threads)


def chunk_shape(runs: float, draws: int, replications: int, most: int) -> tuple[int, int]:
    """Draws and replications in a block of about `runs`, where replications may grow to `most`."""
    runs = int(min(max(runs, 1), MAX_BLOCK_RUNS))
    across = min(runs, max(replications, min(most, runs // draws)))
    if across < replications:
        across = math.ceil(replications / math.ceil(replications / across))
    return min(runs // across, max(draws, 1024)), across


@dataclass(frozen=True)
class Block:
    """The runs of one chunk, which no other block touches."""

    group: str
    region: Region
    scenario: str
    parts: Sequence[PartSlice]
    simulation: Simulation
    size: int

    def read(self, root: Node) -> RunArrays:
        return read_runs(root / self.group, self.region)

    def compute(self, state: RunArrays) -> TaskReport:
        report = TaskReport()
        for part in self.parts:
            run_pending(state, 0, part, self.scenario, self.simulation, report)
        return report

    def write(self, root: Node, state: RunArrays, *, may_grow: bool) -> bool:
        write_runs(root / self.group, self.region, state)
        return True


def pending_blocks(
    node: Node,
    parts: Sequence[tuple[PlannedPart, Ints]],
    layers: Sequence[str],
    simulation: Simulation,
    macroreplication: int | None = None,
) -> Iterator[Block]:
    """The blocks of a group that have runs to make.

    Each part comes with the slots of its draws. `layers` are the scenarios of the group's arrays.
    """
    status = node.array(STATUS.name)
    (*_, draws, replications), (*_, down, across) = status.shape, status.chunks
    leading = () if macroreplication is None else (macroreplication,)
    for top in range(0, draws, down):
        # Each part's draws in this row of chunks, and their slots counted from its top.
        inside = []
        for part, slots in parts:
            rows = np.flatnonzero((slots >= top) & (slots < top + down))
            if len(rows):
                inside.append((part, rows, slots[rows] - top))
        for scenario in simulation.scenarios:
            wanted = [(part, rows, slots) for part, rows, slots in inside if part.wanted(scenario)]
            widest = max((part.replications for part, _, _ in wanted), default=0)
            for left in range(0, widest, across):
                layer = layers.index(scenario)
                region: Region = (
                    *leading,
                    slice(layer, layer + 1),
                    slice(top, min(top + down, draws)),
                    slice(left, min(left + across, replications)),
                )
                pending = simulation.pending(node.read(STATUS.name, region))[0]
                slices, size = [], 0
                for part, rows, slots in wanted:
                    span = range(left, min(left + across, part.replications))
                    if count := int(pending[slots, : len(span)].sum()):
                        slices.append(PartSlice.of(part, rows, slots, span))
                        size += count
                if slices:
                    yield Block(node.path, region, scenario, slices, simulation, size)
