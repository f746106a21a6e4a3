"""The nonparametric estimate of a distribution from weighted, perhaps censored, observations."""

import math
from dataclasses import replace

import numpy as np

from macrorep.sims.arrays import Floats
from macrorep.sims.inputs.condensing import at_run_means
from macrorep.sims.inputs.sample import Sample

_MOST_ITERATED = 1000
_MARKS = 32


class Masses:
    """Without censoring, each distinct value gets its share of the weight."""

    #: Where the estimate can put probability, in rising order.
    values: Floats
    #: How often each distinct observation was made.
    counts: Floats
    #: The last value stands for all that lies beyond it.
    open_ended: bool = False

    def __init__(self, sample: Sample) -> None:
        self.values, counts = np.unique(sample.values, return_counts=True)
        self.counts = counts.astype(float)

    def estimate(self, weights: Floats) -> Floats:
        """The probability of each of `values`, given a weight in place of each of `counts`."""
        return weights / float(weights.sum())

    def estimates(self, weights: Floats) -> Floats:
        """`estimate` for each row."""
        return np.asarray(weights / weights.sum(axis=1, keepdims=True))


class _Censored(Masses):
    """Probability goes only to the innermost intervals (Turnbull 1976), here to their middles."""

    def __init__(self, sample: Sample) -> None:
        super().__init__(sample)
        # An exact value x is the interval from just below x to x.
        low = np.append(np.nextafter(self.values, -np.inf), sample.low)
        high = np.append(self.values, sample.high)
        self.counts = np.append(self.counts, sample.repeats)
        edges = np.append(high, low)
        order = np.argsort(edges, kind="stable")
        opens = order >= len(high)
        inner = np.flatnonzero(opens[:-1] & ~opens[1:])
        starts = edges[order[inner]]
        ends = edges[order[inner + 1]]
        exact = np.isinf(starts) | (np.nextafter(starts, np.inf) == ends)
        self.values = np.where(np.isinf(ends), starts, np.where(exact, ends, starts / 2 + ends / 2))
        self.open_ended = bool(np.isinf(ends[-1]))
        # Each observation covers the innermost intervals from `first` up to, not including, `last`.
        self.first = np.searchsorted(starts, low)
        self.last = np.searchsorted(ends, high, side="right")

    def estimates(self, weights: Floats) -> Floats:
        return np.array([self.estimate(row) for row in weights]).reshape(-1, len(self.values))


class KaplanMeier(_Censored):
    """For right-censoring, in closed form. With random weights it is Lo's Bayesian bootstrap."""

    def estimate(self, weights: Floats) -> Floats:
        size = len(self.values)
        ended = self.last == self.first + 1
        events = np.bincount(self.first[ended], weights[ended], size)
        # A censored observation was last at risk just before the first value that it covers.
        leaving = np.bincount(self.first[~ended], weights[~ended], size + 1)[1:] + events
        at_risk = np.cumsum(leaving[::-1])[::-1]
        hazard = np.divide(events, at_risk, out=np.ones(size), where=at_risk > 0)
        hazard[-1] = 1
        return np.asarray(hazard * np.append(1, np.cumprod(1 - hazard[:-1])))


class Turnbull(_Censored):
    """For any censoring, by the self-consistency iteration."""

    def __init__(self, sample: Sample) -> None:
        super().__init__(sample)
        self.even = np.full(len(self.values), 1 / len(self.values))
        self.centre = self._iterate(self.counts, self.even, 1e-8)

    def estimate(self, weights: Floats) -> Floats:
        if np.array_equal(weights, self.counts):
            return self.centre
        # A step this small, beside the cdf's standard error, no longer matters to a draw.
        tolerance = 1e-4 / math.sqrt(self.counts.sum())
        return self._iterate(weights, 0.99 * self.centre + 0.01 * self.even, tolerance)

    def _iterate(self, weights: Floats, masses: Floats, tolerance: float) -> Floats:
        """Two steps, then a leap along them if that helps (Varadhan and Roland's SQUAREM)."""
        shares = weights / weights.sum()
        for _ in range(2000):
            once, _ = self._step(shares, masses)
            change = once - masses
            if np.abs(np.cumsum(change)).max() < tolerance:
                break
            twice, fit = self._step(shares, once)
            bend = twice - once - change
            leap = min(math.sqrt((change**2).sum() / max((bend**2).sum(), 1e-300)), 100)
            far = np.maximum(masses + 2 * leap * change + leap**2 * bend, twice / 10)
            far, far_fit = self._step(shares, far / far.sum())
            masses = far if far_fit >= fit else twice
        return once / float(once.sum())

    def _step(self, shares: Floats, masses: Floats) -> tuple[Floats, float]:
        """The next masses, and the mean log likelihood of these."""
        size = len(masses)
        totals = np.append(0, np.cumsum(masses))
        covered = np.maximum(totals[self.last] - totals[self.first], 1e-12)
        pull = shares / covered
        steps = np.bincount(self.first, pull, size + 1) - np.bincount(self.last, pull, size + 1)
        return masses * np.maximum(np.cumsum(steps)[:-1], 0), (shares * np.log(covered)).sum()


def coarsened(sample: Sample) -> Sample:
    """With few different values and bounds, if Turnbull's iteration would take too long."""
    if np.isinf(sample.high).all():
        return sample
    values, low, high = sample.values, sample.low, sample.high
    if len(np.unique(values)) > _MOST_ITERATED:
        values = at_run_means(values)
    if len(low) <= _MOST_ITERATED:
        return replace(sample, values=values)
    low, high = _on_marks(low, high)
    times = sample.repeats.astype(np.int64)
    return Sample.of(values) + Sample.between(np.repeat(low, times), np.repeat(high, times))


def _on_marks(low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Bounds move to the nearest of a few marks, or outwards if they would meet there.

    To move them all outwards would take away time that censored values are known to have lasted.
    """
    marks = _marks(np.append(low, high))
    middles = (marks[:-1] + marks[1:]) / 2
    below, above = np.searchsorted(middles, low), np.searchsorted(middles, high)
    meet = (below == above) & np.isfinite(low) & np.isfinite(high)
    below[meet] = np.searchsorted(marks, low[meet], side="right") - 1
    above[meet] = np.searchsorted(marks, high[meet])
    return np.where(np.isinf(low), low, marks[below]), np.where(np.isinf(high), high, marks[above])


def _marks(bounds: Floats) -> Floats:
    """Some of the bounds: evenly in rank, and more towards the ends, where they lie apart."""
    ordered = np.unique(bounds[np.isfinite(bounds)])
    last = len(ordered) - 1
    from_an_end = np.geomspace(1, last / _MARKS, _MARKS).astype(int) - 1
    from_an_end = np.append(np.arange(min(16, last)), from_an_end.clip(0))
    ranks = [np.arange(_MARKS) * last // _MARKS, from_an_end, last - from_an_end]
    return np.asarray(ordered[np.unique(np.concatenate(ranks))])


def masses_of(sample: Sample) -> Masses:
    if sample.is_exact:
        return Masses(sample)
    return KaplanMeier(sample) if np.isinf(sample.high).all() else Turnbull(sample)
