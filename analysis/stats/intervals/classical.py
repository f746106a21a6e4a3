"""Intervals made of an estimate and a standard error."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from macrorep.analysis.stats.estimates import estimate, variance_split
from macrorep.analysis.stats.strata import Stratum

from .base import Interval, tails


def student(strata: Sequence[Stratum], level: float) -> Interval:
    """The t interval; across input models it is Zouaoui's (4.45)."""
    found = estimate(strata)
    half = float(special.stdtrit(found.degrees, tails(level)[1])) * found.standard_error
    return Interval(
        lower=found.value - half, upper=found.value + half, diagnostics={"degrees": found.degrees}
    )


def normal(strata: Sequence[Stratum], level: float) -> Interval:
    """Zouaoui's (3.16), with only the stochastic variance divided by the number of runs."""
    found = estimate(strata)
    spread = np.sqrt(variance_split(strata).input + found.standard_error**2)
    half = float(special.ndtri(tails(level)[1]) * spread)
    return Interval(found.value - half, found.value + half)
