"""Whether the mean or the median is the figure to quote."""

from collections.abc import Sequence

import numpy as np

from macrorep.analysis.stats.estimates import pooled_means
from macrorep.analysis.stats.reuse import remembered
from macrorep.analysis.stats.strata import Stratum, draw_weights, median_of
from macrorep.analysis.stats.wild_draws import ordinary_halves

#: A long tail has pulled the mean away once it is this share of the interval from the median.
_FAR = 0.05
#: A value with this much probability is a point mass.
_POINT_MASS = 0.1
#: The draws in the tails give over this share of the pull. They give two thirds for a lognormal.
_FROM_TAIL = 0.25


@remembered
def few_draws_carry_mean(strata: Sequence[Stratum]) -> bool:
    """Whether the most extreme 1% of draws hold over a quarter of the absolute deviation.

    They hold 4% of a normal's and 7% of an exponential's, so a quarter suggests there is no mean.
    """
    means = pooled_means(strata)
    deviations = np.sort(np.abs(means - median_of(means)) * draw_weights(strata))
    extreme = deviations[-max(1, len(means) // 100) :]
    return bool(extreme.sum() > max(0.25, 12 / len(means)) * deviations.sum())


def tail_pulls_mean(
    strata: Sequence[Stratum], *, mean: float, median: float, median_se: float, length: float
) -> bool:
    """Whether the draws on one side pull the mean well away from most of them.

    A median at a point mass, such as no events at all, would hide the rest, and so never leads.
    Nor does one that misses a rare event which every draw shares.
    """
    if draw_weights(strata)[pooled_means(strata) == median].sum() > _POINT_MASS:
        return False
    far = few_draws_carry_mean(strata) or abs(mean - median) > max(_FAR * length, 2 * median_se)
    if not far:
        return False
    halves, weights = ordinary_halves(strata)
    if not len(halves):
        return True
    ordinary = weights @ halves
    # What chance alone would do, in leaving a fifth of the halves out.
    error = np.sqrt(np.sum((weights * (halves - ordinary)) ** 2) / 5)
    return bool(abs(ordinary - mean) > _FROM_TAIL * abs(mean - median) + 2 * error)
