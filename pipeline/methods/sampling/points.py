"""Points in the unit cube, which become draws from a posterior.

More draws never change the earlier ones, and stratified points come in independent batches, from
which standard errors are taken.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from macrorep.analysis.stats.strata import Floats, Ints
from macrorep.sims.streams.coordinates import generator

_EDGE = 2.0**-53
#: By default, batches start this small and double after every `_BATCHES_OF_A_SIZE`, so that any
#: number of draws has several batches, and many draws have large ones.
_FIRST_BATCH = 4
_BATCHES_OF_A_SIZE = 4
_LARGEST_BATCH = 1024


@dataclass(frozen=True)
class Sampling:
    scheme: str = "random"
    batch_size: int | None = None

    def sizes(self, draws: int) -> list[int]:
        """The sizes of the whole batches that hold the first so many draws."""
        sizes, total = [], 0
        for size in self._schedule():
            if total >= draws:
                break
            sizes.append(size)
            total += size
        return sizes

    def _schedule(self) -> Iterator[int]:
        if size := {"random": 1, "antithetic": 2}.get(self.scheme, self.batch_size):
            return itertools.repeat(size)
        doublings = (batch // _BATCHES_OF_A_SIZE for batch in itertools.count())
        return (min(_FIRST_BATCH << times, _LARGEST_BATCH) for times in doublings)

    def batches(self, draws: int) -> Ints:
        if self.scheme == "random":
            return np.arange(draws)
        sizes = self.sizes(draws)
        return np.repeat(np.arange(len(sizes)), sizes)[:draws]

    def points(self, key: int, draws: int, dimensions: dict[str, int]) -> dict[str, Floats]:
        """A (draw, dimension) array for each name."""
        if self.scheme == "sobol":
            joint = self._sobol(key, draws, sum(dimensions.values()))
            ends = np.cumsum(list(dimensions.values()))
            found = dict(zip(dimensions, np.split(joint, ends[:-1], axis=1), strict=True))
        else:
            found = {
                name: self._separately(generator(key, name), draws, width)
                for name, width in dimensions.items()
            }
        # Quantile functions are infinite at the ends.
        return {name: np.clip(points, _EDGE, 1 - _EDGE) for name, points in found.items()}

    def _separately(self, rng: np.random.Generator, draws: int, width: int) -> Floats:
        if self.scheme == "random":
            return rng.random((draws, width))
        if self.scheme == "antithetic":
            half = rng.random(((draws + 1) // 2, width))
            return np.stack([half, 1 - half], axis=1).reshape(2 * len(half), width)[:draws]
        batches = []
        for size in self.sizes(draws):
            cells = rng.permuted(np.tile(np.arange(size)[:, None], width), axis=0)
            batches.append((cells + rng.random((size, width))) / size)
        return np.vstack(batches)[:draws]

    def _sobol(self, key: int, draws: int, width: int) -> Floats:
        from scipy.stats import qmc  # Slow to import.

        batches = [
            qmc.Sobol(width, rng=generator(key, batch)).random_base2((size - 1).bit_length())[:size]
            for batch, size in enumerate(self.sizes(draws))
        ]
        return np.vstack(batches)[:draws]
