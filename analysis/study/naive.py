"""What an analyst would have claimed who made as many runs, but all at the best fit."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from macrorep.analysis.stats.estimates import fitted_point, pooled_means, weighted_mean
from macrorep.analysis.stats.intervals import Interval, tails
from macrorep.analysis.stats.strata import Stratum, uncertain
from macrorep.analysis.store.runs import MethodRuns

#: A standard deviation with so many degrees of freedom has an error of 13%.
_ENOUGH_DEGREES = 30


def naive_interval(
    runs: MethodRuns, strata: Sequence[Stratum], level: float, count: int | None = None
) -> Interval | None:
    """The t interval of all of a method's runs; None where that is its own, or nothing is fitted.

    Only a few runs were really made at the fit. They give the centre, whose Monte Carlo error is
    the diagnostic `centre_se`. `count` is the number of runs, if not all of the strata's are real.
    """
    point = fitted_point(strata)
    if point is None or runs.role == "point" or not runs.inputs:
        return None
    centre = weighted_mean([point])
    count = count or sum(stratum.runs for stratum in strata)
    squares = centre.standard_error**2 * (centre.degrees + 1) * centre.degrees
    variance = _pooled_with_nearest(squares, centre.degrees, centre.value, uncertain(strata))
    half = float(special.stdtrit(count - 1, tails(level)[1])) * math.sqrt(variance / count)
    return Interval(
        lower=centre.value - half,
        upper=centre.value + half,
        diagnostics={"degrees": count - 1.0, "centre_se": centre.standard_error},
    )


def _pooled_with_nearest(
    squares: float, degrees: float, centre: float, spread: Sequence[Stratum]
) -> float:
    """The variance of a run. Too few runs at the fit borrow from the draws that are most alike."""
    if spread and degrees < _ENOUGH_DEGREES:
        their_squares = np.concatenate([stratum.squares for stratum in spread])
        counts = np.concatenate([stratum.counts for stratum in spread])
        for draw in np.argsort(np.abs(pooled_means(spread) - centre))[: len(counts) // 2]:
            if degrees >= _ENOUGH_DEGREES:
                break
            squares += their_squares[draw]
            degrees += counts[draw] - 1
    return float(squares / degrees)
