"""The nonparametric estimate of a distribution from weighted, perhaps censored, observations."""

import numpy as np

from ..family import Floats
from ..sample import Sample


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
        starts, ends = edges[order[inner]], edges[order[inner + 1]]
        exact = np.isinf(starts) | (np.nextafter(starts, np.inf) == ends)
        self.values = np.where(np.isinf(ends), starts, np.where(exact, ends, starts / 2 + ends / 2))
        self.open_ended = bool(np.isinf(ends[-1]))
        # Each observation covers the innermost intervals from `first` up to, not including, `last`.
        self.first = np.searchsorted(starts, low)
        self.last = np.searchsorted(ends, high, side="right")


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

    def estimate(self, weights: Floats) -> Floats:
        size, weights = len(self.values), weights / weights.sum()
        masses = np.full(size, 1 / size)
        for _ in range(2000):
            totals = np.append(0, np.cumsum(masses))
            pull = weights / np.maximum(totals[self.last] - totals[self.first], 1e-12)
            steps = np.bincount(self.first, pull, size + 1) - np.bincount(self.last, pull, size + 1)
            before, masses = masses, masses * np.maximum(np.cumsum(steps)[:-1], 0)
            if np.abs(masses - before).sum() < 1e-6:
                break
        return masses / float(masses.sum())


def masses_of(sample: Sample) -> Masses:
    if sample.is_exact:
        return Masses(sample)
    return KaplanMeier(sample) if np.isinf(sample.high).all() else Turnbull(sample)
