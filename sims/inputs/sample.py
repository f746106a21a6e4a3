"""Observations as a likelihood sees them: weighted exact values and weighted intervals."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from macrorep.sims.arrays import Floats

#: Samples with more distinct values than this are condensed for numerical integration.
CONDENSE_ABOVE = 400


def _none() -> Floats:
    return np.empty(0)


@dataclass(frozen=True, eq=False)
class Sample:
    """Observations as a likelihood sees them: weighted exact values and weighted intervals.

    A family's `guess` gets one. Its `mean`, `variance` and `logs` are of the exact values.

    Parameters
    ----------
    values, weights : ndarray
        The exact values, and how often each was seen.
    low, high, repeats : ndarray, optional
        Intervals (low, high], and how many values are known to lie in each.

    Examples
    --------
    >>> sample = Sample.between(np.array([1.0, 3.0, 5.0]), np.array([1.0, 3.0, np.inf]))
    >>> sample.n, sample.n_exact, sample.mean
    (3.0, 2.0, 2.0)
    """

    values: Floats
    weights: Floats
    low: Floats = field(default_factory=_none)
    high: Floats = field(default_factory=_none)
    repeats: Floats = field(default_factory=_none)

    @classmethod
    def of(cls, values: Floats) -> "Sample":
        """Make a sample of exact values.

        Parameters
        ----------
        values : ndarray
            The values.

        Returns
        -------
        Sample
            Each value with weight one.
        """
        return cls(values, np.ones(len(values)))

    @classmethod
    def between(cls, low: Floats, high: Floats) -> "Sample":
        """Make a sample with one observation for each pair of bounds.

        Parameters
        ----------
        low, high : ndarray
            The bounds. Equal ones are an exact value.

        Returns
        -------
        Sample
            The exact values, and the distinct intervals with their counts.
        """
        exact = low == high
        if exact.all():
            return cls.of(low)
        pairs, repeats = np.unique(low[~exact] + 0j + _imaginary(high[~exact]), return_counts=True)
        return cls(low[exact], np.ones(exact.sum()), pairs.real, pairs.imag, repeats.astype(float))

    def __add__(self, other: "Sample") -> "Sample":
        names = ("values", "weights", "low", "high", "repeats")
        return Sample(*(np.append(getattr(self, name), getattr(other, name)) for name in names))

    def minus(self, shift: float) -> "Sample":
        """Shift every value and interval down.

        Parameters
        ----------
        shift : float
            The amount to subtract.

        Returns
        -------
        Sample
            The shifted sample.
        """
        return Sample(
            values=self.values - shift,
            weights=self.weights,
            low=self.low - shift,
            high=self.high - shift,
            repeats=self.repeats,
        )

    def resample(self, rng: np.random.Generator) -> "Sample":
        """Pick as many observations again, with replacement.

        Parameters
        ----------
        rng : numpy.random.Generator
            The source of randomness.

        Returns
        -------
        Sample
            The bootstrap sample.
        """
        shares = np.append(self.weights, self.repeats) / self.n
        counts = rng.multinomial(round(self.n), shares).astype(float)
        weights, repeats = counts[: len(self.values)], counts[len(self.values) :]
        exact, bounded = weights > 0, repeats > 0
        intervals = self.low[bounded], self.high[bounded], repeats[bounded]
        return Sample(self.values[exact], weights[exact], *intervals)

    @property
    def is_exact(self) -> bool:
        return not len(self.low)

    @cached_property
    def n_exact(self) -> float:
        return float(self.weights.sum())

    @cached_property
    def n(self) -> float:
        return self.n_exact + float(self.repeats.sum())

    def average(self, terms: Floats) -> float:
        """Compute a weighted mean over the exact values.

        Parameters
        ----------
        terms : ndarray
            One term for each exact value.

        Returns
        -------
        float
            Their mean under `weights`.
        """
        return float((self.weights * terms).sum()) / self.n_exact

    @cached_property
    def mean(self) -> float:
        return self.average(self.values)

    @cached_property
    def variance(self) -> float:
        """With divisor n."""
        return self.average((self.values - self.mean) ** 2)

    @cached_property
    def logs(self) -> "Sample":
        return Sample(np.log(self.values), self.weights)

    @cached_property
    def smallest(self) -> float:
        """Some observation is at most this."""
        return float(min(self.values.min(initial=np.inf), self.high.min(initial=np.inf)))

    @cached_property
    def largest(self) -> float:
        """Some observation is at least this."""
        return float(max(self.values.max(initial=-np.inf), self.low.max(initial=-np.inf)))

    @cached_property
    def rough(self) -> "Sample":
        """Exact values only, with a stand-in for each interval: enough for a first guess."""
        if self.is_exact:
            return self
        low = np.maximum(self.low, 0) if self.smallest > 0 else self.low
        middle = np.where(np.isfinite(low), low, self.high) / 2
        middle += np.where(np.isfinite(self.high), self.high, low) / 2
        informative = np.isfinite(middle) & ((middle > 0) | (self.smallest <= 0))
        return Sample(
            np.append(self.values, middle[informative]),
            np.append(self.weights, self.repeats[informative]),
        )

    @cached_property
    def condensed(self) -> "Sample":
        """A few hundred weighted points with nearly the same likelihood in any smooth family."""
        values, weights = _condense(self.values, self.weights)
        if len(self.low) <= CONDENSE_ABOVE:
            return Sample(
                values=values, weights=weights, low=self.low, high=self.high, repeats=self.repeats
            )
        return Sample(values, weights, *self._condensed_intervals())

    def _condensed_intervals(self) -> tuple[Floats, Floats, Floats]:
        """Intervals of one width differ only in where they start, so they condense like values."""
        widths = self.high - self.low
        unit = widths[np.isfinite(widths)].max(initial=0) or 1.0
        kinds = np.where(np.isfinite(self.low), np.round(widths / unit, 7), -1)
        found, counts = np.unique(kinds, return_counts=True)
        alone = np.ones(len(widths), dtype=bool)
        parts = []
        for kind in found[(counts > CONDENSE_ABOVE) & (found > 0)]:
            rows = kinds == kind
            alone &= ~rows
            low, repeats = _condense(self.low[rows], self.repeats[rows])
            parts.append((low, low + widths[rows][0], repeats))
        parts.append((self.low[alone], self.high[alone], self.repeats[alone]))
        low, high, repeats = (np.concatenate(column) for column in zip(*parts, strict=True))
        return low, high, repeats


def _imaginary(parts: Floats) -> np.ndarray:
    """Multiplying by 1j would turn an infinity into NaN."""
    result = np.zeros(len(parts), dtype=complex)
    result.imag = parts
    return result


def _condense(values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Merge ties, then replace each run of close values by two with the same three moments."""
    values, group = np.unique(values, return_inverse=True)
    weights = np.bincount(group, weights, len(values)).astype(float)
    if len(values) <= CONDENSE_ABOVE:
        return values, weights
    starts = _run_starts(values)
    sizes = np.diff(starts, append=len(values))
    total = np.add.reduceat(weights, starts)
    mean = np.add.reduceat(weights * values, starts) / total
    offsets = values - np.repeat(mean, sizes)
    wide = sizes > 2
    variance = (np.add.reduceat(weights * offsets**2, starts) / total)[wide]
    lean = (np.add.reduceat(weights * offsets**3, starts) / total)[wide] / (2 * variance)
    reach = np.sqrt(lean**2 + variance)
    upper_share = (reach - lean) / (2 * reach)
    kept = np.repeat(~wide, sizes)
    return (
        np.concatenate([values[kept], mean[wide] + lean - reach, mean[wide] + lean + reach]),
        np.concatenate([weights[kept], total[wide] * (1 - upper_share), total[wide] * upper_share]),
    )


def _run_starts(ordered: Floats) -> np.ndarray:
    """Runs that are short in rank, in value and in ratio, and shortest at the two ends."""
    count = len(ordered)
    # The odd offset keeps cuts off round numbers, where a change of unit could move a value across.
    steps = (np.arange(48) + 0.381966) / 48
    cuts = [ordered[0] + steps * (ordered[-1] - ordered[0])]
    if ordered[0] > 0:
        cuts.append(ordered[0] * (ordered[-1] / ordered[0]) ** steps)
    ends = 2 ** np.arange(int(np.log2(count)))
    ranks = [np.searchsorted(ordered, np.concatenate(cuts)), np.arange(64) * count // 64]
    starts = np.unique(np.concatenate([*ranks, ends, count - ends]))
    return starts[starts < count]
