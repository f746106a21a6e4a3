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
        asked = np.asarray(levels)
        # A tail keeps a tenth of its probability, since its very end may have next to no weight.
        levels = np.clip(asked + (asked - 0.5) / self.draws, asked / 10, 1 - (1 - asked) / 10)
        values, cumulative = self.values, np.cumsum(self.weights)
        between = np.interp(levels, cumulative - self.weights / 2, values)
        held = values[np.searchsorted(cumulative[:-1], levels)]
        tied = np.searchsorted(values, held, side="right") - np.searchsorted(values, held) > 1
        found: Floats = np.where(tied, held, between)
        return found

    def above(self, threshold: float) -> float:
        """The probability of a value greater than the threshold."""
        return min(1.0, float(self.weights[self.values > threshold].sum() / self.weights.sum()))

    def below(self, threshold: float) -> float:
        """The probability of a value less than the threshold."""
        return min(1.0, float(self.weights[self.values < threshold].sum() / self.weights.sum()))
