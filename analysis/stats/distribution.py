"""A distribution given by weighted values."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .strata import Floats


@dataclass(frozen=True)
class Distribution:
    """Sorted values with weights that add up to one."""

    values: Floats
    weights: Floats
    #: How many independent draws the values rest on.
    draws: float = math.inf

    @classmethod
    def of(cls, values: Floats, weights: Floats, draws: float = math.inf) -> "Distribution":
        """From values in any order, and weights of any sum."""
        order = np.argsort(values)
        order = order[weights[order] > 0]
        return cls(values[order], weights[order] / weights.sum(), draws)

    def quantile(self, levels: Sequence[float] | Floats) -> Floats:
        """The values at these levels. A level that falls on a tied value gives that value.

        The k-th of n draws has on average k / (n + 1) of their distribution below it, and is placed
        at that level. This is what keeps an interval from few draws from being too short.
        """
        found: Floats = _quantiles(self.values[None], self.weights[None], levels, self.draws)[0]
        return found

    def above(self, threshold: float) -> float:
        """The probability of a value greater than the threshold."""
        return min(1.0, float(self.weights[self.values > threshold].sum() / self.weights.sum()))

    def below(self, threshold: float) -> float:
        """The probability of a value less than the threshold."""
        return min(1.0, float(self.weights[self.values < threshold].sum() / self.weights.sum()))


def quantiles_by_row(
    values: Floats, weights: Floats, levels: Sequence[float] | Floats, draws: float
) -> Floats:
    """(row, level): what `Distribution.of(...).quantile` gives for each row, in a single pass."""
    order = np.argsort(np.where(weights > 0, values, np.inf), axis=1)
    order += values.shape[1] * np.arange(len(values))[:, None]
    shares = weights.take(order) / weights.sum(axis=1, keepdims=True)
    return _quantiles(values.take(order), shares, levels, draws)


def _quantiles(
    values: Floats, weights: Floats, levels: Sequence[float] | Floats, draws: float
) -> Floats:
    """Each row is sorted, but for any values of no weight, which come last."""
    asked = np.asarray(levels)
    # A tail keeps a tenth of its probability, since its very end may have next to no weight.
    moved = (asked + (asked - 0.5) / draws).clip(asked / 10, 1 - (1 - asked) / 10)
    cumulative = weights.cumsum(axis=1)
    last = (weights > 0).sum(axis=1, keepdims=True) - 1
    held = np.minimum([each.searchsorted(moved) for each in cumulative], last)
    # From here on, positions count through all of the rows.
    first = values.shape[1] * np.arange(len(values))[:, None]
    held, last = first + held, first + last
    before, after = np.maximum(held - 1, first), np.minimum(held + 1, last)
    own, weight = values.take(held), weights.take(held)
    tied = (before < held) & (values.take(before) == own)
    tied |= (after > held) & (values.take(after) == own)
    # A value stands in the middle of its weight, and a straight line leads to its neighbour.
    past_middle = moved - (cumulative.take(held) - weight / 2)
    neighbour = np.where(past_middle < 0, before, after)
    step = (weight + weights.take(neighbour)) / 2
    way = np.minimum(np.abs(past_middle), step) / step
    found: Floats = np.where(tied, own, own + way * (values.take(neighbour) - own))
    return found


def order_statistics(
    values: Floats, weights: Floats, levels: Sequence[float], *, are_sorted: bool = False
) -> Floats:
    """The least values that have these shares of the weight at or below them.

    It is NumPy's quantile by "inverted_cdf", in a fifth of the time.
    """
    order = np.arange(len(values)) if are_sorted else values.argsort()
    cumulative = weights[order].cumsum()
    found: Floats = values[order[(cumulative / cumulative[-1]).searchsorted(levels)]]
    return found
