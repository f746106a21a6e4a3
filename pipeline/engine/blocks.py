"""Blocks: the tasks that each make the runs of one chunk."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from macrorep.analysis.stats.strata import Ints
from macrorep.analysis.store.storage.array import Region
from macrorep.analysis.store.storage.node import Node
from macrorep.pipeline.methods.plan import PlannedPart
from macrorep.pipeline.store.layout.runs import (
    RESPONSE,
    RUN_VARIABLES,
    STATUS,
    RunArrays,
    read_runs,
    write_runs,
)

from .read_back import read_back
from .simulation import PartSlice, Simulation, TaskReport, run_pending

#: A block costs the scheduler and the client about this long, one after another. Blocks are made
#: long enough that all the workers together keep them about half busy.
SECONDS_TO_DISPATCH = 0.005
MAX_BLOCK_RUNS = 2**16
#: The most responses in a block, which bounds a worker's memory where there are many outputs.
MAX_BLOCK_VALUES = 2**21
#: An input model with fewer draws is left out of the results.
_FEWEST_DRAWS = 2


def block_seconds(threads: int) -> float:
    return max(1.0, 2 * SECONDS_TO_DISPATCH * threads)


def chunk_shape(
    runs: float, draws: int, replications: int, most: int, outputs: int = 1
) -> tuple[int, int]:
    """Draws and replications in a block of about `runs`, where replications may grow to `most`."""
    runs = int(min(max(runs, 1), MAX_BLOCK_RUNS, MAX_BLOCK_VALUES // max(outputs, 1)))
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
    #: The runs that the chunk is known to hold. One that saw fewer would write over the others.
    finished: int = 0

    @property
    def top(self) -> int:
        """The slot of the chunk's first draw."""
        draws = self.region[-2]
        assert isinstance(draws, slice)
        return int(draws.start)

    def read(self, root: Node) -> RunArrays:
        node = root / self.group
        ends = [axis.stop if isinstance(axis, slice) else axis + 1 for axis in self.region]

        def read() -> RunArrays | None:
            # An array drops what is written beyond the shape that it has seen.
            shapes = [node.array(each.name).shape[: len(ends)] for each in RUN_VARIABLES]
            if node.array(RESPONSE.name).shape[-1] < len(self.simulation.outputs or ()):
                return None
            return read_runs(node, self.region) if np.all(np.array(shapes) >= ends) else None

        runs = read_back(node, read, self._has_all)
        assert runs is not None
        return runs

    def _has_all(self, runs: RunArrays | None) -> bool:
        if runs is None or not runs.is_whole():
            return False
        return int(np.count_nonzero(runs.status)) >= self.finished

    def compute(self, state: RunArrays) -> TaskReport:
        report = TaskReport()
        for part in self.parts:
            run_pending(state, 0, part, self.scenario, self.simulation, report)
        report.findings = report.new_outputs or None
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
                stored = node.read(STATUS.name, region)
                pending = simulation.pending(stored)[0]
                slices, size = [], 0
                for part, rows, slots in wanted:
                    span = range(left, min(left + across, part.replications))
                    if count := int(pending[slots, : len(span)].sum()):
                        slices.append(PartSlice.of(part, rows, slots, span))
                        size += count
                if slices:
                    finished = int(np.count_nonzero(stored))
                    yield Block(node.path, region, scenario, slices, simulation, size, finished)


def in_fair_order(
    blocks: Sequence[tuple[PlannedPart, Block]], scenarios: Sequence[str]
) -> list[Block]:
    """So that the runs made at any moment are a smaller study of the same proportions.

    Every part gets its first draws, and then all advance by the same share of their draws. A draw
    is finished in every scenario before its part goes on.
    """
    positions = {name: position for position, name in enumerate(scenarios)}

    def turn(pair: tuple[PlannedPart, Block]) -> tuple[float, int, int]:
        part, block = pair
        share = 0.0 if block.top < _FEWEST_DRAWS else block.top / part.draws
        return share, block.top, positions[block.scenario]

    return [block for _, block in sorted(blocks, key=turn)]
