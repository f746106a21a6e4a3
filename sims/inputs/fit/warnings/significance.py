"""How much evidence a warning about the data needs, and the rank tests that several share."""

import math

import numpy as np
from scipy import special

from macrorep.sims.arrays import Floats

#: Each test raises a false alarm on about one clean data set in a thousand.
RARE = 0.001
#: The normal score of a two-sided test at that level.
RARE_SCORE = float(-special.ndtri(RARE / 2))
#: A smaller correlation is not worth a warning, however many data confirm it.
WEAK = 0.1
#: The order of fewer values is not tested.
FEWEST_IN_ORDER = 12


def least_correlation(n: int) -> float:
    """The smallest correlation of so many pairs that is warned of."""
    return max(RARE_SCORE / math.sqrt(n), WEAK)


def mid_ranks(values: Floats) -> Floats:
    """Tied values have the middle of their ranks."""
    _, position, counts = np.unique(values, return_inverse=True, return_counts=True)
    return np.asarray((np.cumsum(counts) - counts / 2)[position])


def correlation(first: Floats, second: Floats) -> float:
    """Zero if either is constant."""
    first, second = first - first.mean(), second - second.mean()
    scale = math.sqrt((first**2).sum()) * math.sqrt((second**2).sum())
    return float((first * second).sum()) / scale if scale else 0.0
