"""A series made of stretches of the data's own ranks, joined where they match."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from macrorep.sims.arrays import Floats, Ints
from macrorep.sims.inputs.families.arrays import EDGE, share_edges
from macrorep.sims.streams.coordinates import generator

from .family import ONLY, Dependent, Scores, cells
from .marginal import Marginal


@dataclass(frozen=True)
class Division:
    """The data in blocks, each with a weight. The last value only follows the last block."""

    #: Where each block starts, and then where the last one ends.
    edges: Ints
    weights: Floats


def division(seed: int, n: int, length: int) -> Division:
    """Blocks that start at a random place, with the Bayesian bootstrap's weights.

    With a seed of 0, they start at the first value and have equal weights.
    """
    rng = generator("blocks", seed)
    offset = int(rng.integers(length)) if seed else 0
    edges = np.unique([0, *range(offset, n - 1, length), n - 1])
    count = len(edges) - 1
    return Division(edges, rng.standard_exponential(count) if seed else np.ones(count))


class MatchedBlocks(Dependent):
    """After a block comes one that starts about where the data themselves went next.

    So the series keeps whatever the data do within a block, and how each value leads to the next
    across the joins. A join matches quantiles, which visits each block in proportion to its weight.
    Each value is then uniform over its rank's share of the weight, and the marginal is exact.
    The first two parameters only describe a draw.
    """

    name = "matched_blocks"

    def __init__(self, marginal: Marginal, ranks: Ints, length: int) -> None:
        super().__init__({ONLY: marginal}, ["variance_ratio", "autocorrelation", "seed"])
        self.ranks, self.length = ranks, length
        self.table_size += 3 * len(ranks)

    def dependence(self, theta: Floats) -> dict[str, Floats]:
        return {"autocorrelation": theta[..., 1], "variance_ratio": theta[..., 0]}

    def scores(self, theta: Floats, slot: Ints) -> Scores:
        from .series_kernels import continue_blocks

        tables = [self._tables(int(seed)) for seed in theta[:, 2]]
        # The place in the data that each run's latest sample took its rank from.
        places = np.zeros(len(slot), dtype=np.int64)

        def continued(u: Floats, runs: Ints, done: Ints) -> Floats:
            found = np.empty(u.shape)
            for draw in np.unique(slot[runs]).tolist():
                own = slot[runs] == draw
                levels = np.ascontiguousarray(u[own, :, 0])
                continue_blocks(levels, runs[own], done[own], places, *tables[draw])
                found[own, :, 0] = special.ndtri(levels.clip(EDGE, 1 - EDGE))
            return found

        return continued

    def _tables(self, seed: int) -> tuple[Floats, Floats, Ints, Floats, Floats, Ints]:
        """The last arguments of `continue_blocks`."""
        blocks = division(seed, len(self.ranks), self.length)
        starts, ends = blocks.edges[:-1], blocks.edges[1:]
        weights = np.repeat(blocks.weights, ends - starts)
        ended = np.full(len(weights), -1)
        ended[ends - 1] = np.arange(len(ends))
        order = np.argsort(self.ranks[starts], kind="stable")
        return (
            share_edges(weights),
            cells(self.ranks[:-1], weights),
            ended,
            cells(self.ranks[ends], blocks.weights),
            share_edges(blocks.weights[order]),
            starts[order],
        )
