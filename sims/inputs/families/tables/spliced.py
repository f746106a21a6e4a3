"""The data up to a threshold, and a generalised Pareto tail above it."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import special

from macrorep.sims.arrays import Floats
from macrorep.sims.inputs.families.distribution import Distribution, Role, ignore_float_errors
from macrorep.sims.inputs.sample import Sample
from macrorep.sims.streams.coordinates import generator
from macrorep.sims.streams.recipes import Table

from .finite import ENTRIES, SEEDS, Finite
from .masses import Masses

#: Adding up this many exponential variates is quicker than a call for gamma ones.
_MOST_EXPONENTIALS = 2500


class GeneralisedPareto(Distribution):
    """The excess over a high threshold. A shape of 0 is the exponential; a negative one ends."""

    name = "generalised_pareto"
    parameter_names = ("scale", "shape")
    roles = (Role.SCALE, Role.REAL)

    @staticmethod
    @ignore_float_errors
    def _hazard(x: Floats, theta: Floats) -> Floats:
        """Minus the logarithm of the survival function."""
        scaled, shape = np.maximum(x, 0) / theta[..., 0], theta[..., 1]
        hazard = np.log1p(np.maximum(shape * scaled, -1)) / shape
        return hazard if shape.all() else np.where(shape == 0, scaled, hazard)

    def log_density(self, x: Floats, theta: Floats) -> Floats:
        inside = -(1 + theta[..., 1]) * self._hazard(x, theta) - np.log(theta[..., 0])
        return np.where(x >= 0, inside, -np.inf)

    def cdf(self, x: Floats, theta: Floats) -> Floats:
        return np.asarray(-np.expm1(-self._hazard(x, theta)))

    def survival(self, x: Floats, theta: Floats) -> Floats:
        return np.asarray(np.exp(-self._hazard(x, theta)))

    def quantile(self, u: Floats, theta: Floats) -> Floats:
        hazard = -np.log1p(-u)
        return np.asarray(theta[..., 0] * hazard * special.exprel(theta[..., 1] * hazard))

    def guess(self, sample: Sample) -> Floats:
        return np.array([sample.mean, 0.0])


class Spliced(Finite):
    """One table of values: the data up to a threshold, and narrow cells above it.

    As a table it is sampled, exported and summed like any other finite family. The weights are
    rebuilt from `theta` when they are needed. A positive seed gives the data the Bayesian
    bootstrap's weights, a negative one the ordinary bootstrap's, and zero equal weights.

    Outliers come last in the table. Nothing shows whether they are a fluke of the tail or a kind
    of their own, so the upper half of the seeds give their weight to the tail.
    """

    name = "spliced"
    parameter_names = (
        "seed",
        "tail_scale",
        "tail_shape",
        "tail_probability",
        "tail_mean",
        "mean",
        "sd",
    )

    def __init__(
        self, masses: Masses, position: int, tail_values: Floats, excess_edges: Floats
    ) -> None:
        """The tail's values replace the one at `position`. Each lies between two of the edges."""
        before, after = masses.values[:position], masses.values[position + 1 :]
        super().__init__(np.concatenate([before, tail_values, after]), labels=None)
        self.masses, self.excess_edges = masses, excess_edges
        #: Where the tail begins in `values`.
        self.position = position

    def draws(self, seeds: Floats, tails: Floats) -> Floats:
        """Rows of `theta`, from seeds and (draw, 2) scales and shapes of the tail."""
        theta = np.empty((len(seeds), len(self.parameter_names)))
        theta[:, 0], theta[:, 1:3] = seeds, tails
        tail = slice(self.position, None)
        for rows, weights in self._weights_in_pieces(theta):
            terms = weights * self.values
            probability, mean = weights[:, tail].sum(axis=1), terms.sum(axis=1)
            variance = (weights * (self.values - mean[:, None]) ** 2).sum(axis=1)
            tail_mean = terms[:, tail].sum(axis=1) / np.maximum(probability, 1e-300)
            theta[rows, 3:] = np.column_stack([probability, tail_mean, mean, np.sqrt(variance)])
        return theta

    def sampler(self, theta: Floats) -> Table:
        data = self._data_weights(theta[:, 0])
        body, whole_tail, outliers = np.hsplit(data, [self.position, self.position + 1])
        smoothed = np.where(theta[:, :1] > SEEDS // 2, outliers, 0)
        whole_tail = whole_tail + smoothed.sum(axis=1, keepdims=True)
        weights = np.hstack([body, whole_tail * self._tail_weights(theta), outliers - smoothed])
        return Table(self.values, weights)

    def weights(self, row: Floats) -> Floats:
        return np.asarray(self.sampler(row[None]).weights[0])

    def _tail_weights(self, theta: Floats) -> Floats:
        beyond = GeneralisedPareto().survival(self.excess_edges, theta[:, None, 1:3])
        return np.asarray((beyond[:, :-1] - beyond[:, 1:]) / (1 - beyond[:, -1:]))

    def _data_weights(self, seeds: Floats) -> Floats:
        counts = self.masses.counts
        weights = np.tile(counts, (len(seeds), 1))
        weights[seeds > 0] = _gammas(seeds[seeds > 0], counts)
        for row in np.flatnonzero(seeds < 0):
            rng = generator(self.name, int(seeds[row]))
            weights[row] = rng.multinomial(int(counts.sum()), counts / counts.sum())
        return self.masses.estimates(weights)

    def mean(self, theta: Floats) -> Floats:
        return theta[..., -2]

    def sd(self, theta: Floats) -> Floats:
        return theta[..., -1]

    def describe(self, theta: Floats) -> dict[str, Any]:
        return {name: float(value) for name, value in self.columns(theta).items()}

    def columns(self, theta: Floats) -> dict[str, Floats]:
        return {name: column for name, column in super().columns(theta).items() if name != "seed"}


def _gammas(seeds: Floats, shapes: Floats) -> Floats:
    """For each seed, one gamma variate of each of these whole shapes."""
    found, total = np.empty((len(seeds), len(shapes))), int(shapes.sum())
    generators = _generators(seeds)
    if total > _MOST_EXPONENTIALS:
        for row, rng in zip(found, generators, strict=True):
            rng.standard_gamma(shapes, out=row)
        return found
    starts = (np.cumsum(shapes) - shapes).astype(np.intp)
    step = ENTRIES // total
    for first in range(0, len(seeds), step):
        rows = found[first : first + step]
        exponentials = np.empty((len(rows), total))
        for row in exponentials:
            next(generators).standard_exponential(out=row)
        np.add.reduceat(exponentials, starts, axis=1, out=rows)
    return found


def _generators(seeds: Floats) -> Iterator[np.random.Generator]:
    """One generator, with each seed in turn as its key. Making new ones would be far slower."""
    bits = np.random.Philox(key=0)
    rng, key = np.random.Generator(bits), [0, 0]
    # NumPy reads a state sooner from lists than from arrays.
    state: Any = {**bits.state, "state": {"counter": [0] * 4, "key": key}, "buffer": [0] * 4}
    for seed in seeds.astype(np.int64).tolist():
        key[0] = seed
        bits.state = state
        yield rng
