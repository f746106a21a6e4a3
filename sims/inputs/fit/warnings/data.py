"""Signs that the data are not the independent, exact, steady values that the fit assumes."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import special

from macrorep.messages import CodedWarning
from macrorep.sims.arrays import Floats
from macrorep.sims.inputs.arrivals.periods import even_edges
from macrorep.sims.inputs.arrivals.table import tally
from macrorep.sims.inputs.families.distribution import Distribution, Role
from macrorep.sims.inputs.fit.candidates.candidate import Candidate
from macrorep.sims.inputs.fit.candidates.line import FittedLine
from macrorep.sims.inputs.fit.data import Data
from macrorep.sims.inputs.fit.ratings import SCALES, is_named_like_ratings
from macrorep.sims.inputs.observations import Arrivals

from .significance import (
    FEWEST_IN_ORDER,
    RARE,
    correlation,
    least_correlation,
    mid_ranks,
)

SET_AUTOCORRELATED = " If the rows are in the order of time, set autocorrelated = true."

#: A few values with more than this share of the total carry the mean.
_LARGE_SHARE = 0.25
#: Lengths that are round in seconds, minutes or hours.
_ROUND = (0.25, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21600, 86400)


def data_warnings(data: Data, best: Candidate, *, continuous: bool) -> Iterator[CodedWarning]:
    if isinstance(best, FittedLine):
        yield from _order(best.residuals, "residuals")
        return
    if data.kind in ("arrivals", "labels"):
        return
    if data.kind == "ratings":
        yield CodedWarning(
            "read-as-ratings",
            f"the values run from {data.least:g} to {data.low.max():g}, like marks on a scale, so "
            'only the marks that were seen are simulated. Set families = ["categorical"] if that '
            "is right. If other values can occur, name their families, or set tail = true.",
        )
    if data.options.as_released:  # Since then, such a family is set aside.
        yield from _shift_on_ties(data, best)
    if data.kind == "counts" and data.options.families is None:
        yield from _ratings(data, best)
    arrivals = data.observations.arrivals
    exact = data.low[data.low == data.high]
    if continuous:
        yield from _zeros(data)
        if data.options.resolution is None:
            yield from _ties(exact[exact != 0])
    yield from _few_carry_the_mean(exact)
    if arrivals is not None:
        yield from _rush_hours(arrivals, data.low)
    recorded = data.low[np.isfinite(data.low)]
    if not is_sorted(recorded):
        yield from _order(recorded, "values")


def is_sorted(values: Floats) -> bool:
    steps = np.diff(values)
    return bool((steps >= 0).all() or (steps <= 0).all())


def _zeros(data: Data) -> Iterator[CodedWarning]:
    zeros = data.zero_counts()[0]
    if zeros and data.zero_mass and data.options.zeros is None:
        what = "values are exactly zero"
        if data.observations.arrivals is not None:
            what = "gaps are zero, from ties in the timestamps"
        yield CodedWarning(
            "zeros",
            f"{zeros:,} of the {data.n:,} {what}. They are modelled as a point mass with its own "
            "uncertainty. If they are small values that were rounded, set resolution.",
        )


def _few_carry_the_mean(values: Floats) -> Iterator[CodedWarning]:
    """The most extreme one in a hundred, or the very most, against all."""
    signed = bool((values < 0).any())
    sizes = np.abs(values - np.median(values)) if signed else values
    sizes = sizes[sizes > 0]
    n = len(sizes)
    if n < 3:
        return
    few = max(1, n // 100)
    share = float(np.partition(sizes, n - few)[n - few :].sum() / sizes.sum())
    # Fisher's bound on the chance that the largest of n exponential values has such a share.
    if share <= _LARGE_SHARE or n * (1 - share) ** (n - 1) >= RARE:
        return
    if signed:
        which, whole = "most extreme", "total distance from their median"
        doubtful = "the interval"
    else:
        which, whole = "largest", "total"
        doubtful = "the interval's upper end (its lower, if large values lower the response)"
    subject = f"the {which} value makes" if few == 1 else f"the {few:,} {which} values make"
    yield CodedWarning(
        "few-values-carry-mean",
        f"{subject} up {share:.0%} of the data's {whole}. Another sample could differ widely, so "
        f"{doubtful} cannot be trusted. Look for mistakes in the data, and collect more.",
    )


def _shift_on_ties(data: Data, best: Candidate) -> Iterator[CodedWarning]:
    """A density can be infinite at its shift, so tied smallest values can draw the fit to them."""
    family = best.family
    if not isinstance(family, Distribution) or family.discrete or data.options.resolution:
        return
    shifts = [at for at, role in enumerate(family.roles) if role is Role.SHIFT]
    if not shifts:
        return
    exact = data.low[(data.low == data.high) & ~(data.is_zero & data.zero_mass)]
    values, counts = np.unique(exact, return_counts=True)
    if len(values) < 2 or counts[0] < 2:
        return
    step = np.diff(values).min()
    distances = np.abs(np.median(best.cloud(256)[:, shifts], axis=0) - values[0])
    if distances.min() < 1e-4 * step:
        yield CodedWarning(
            "shift-on-ties",
            f"the shift of {best.name} has collapsed onto the smallest value, {values[0]:g}, which "
            f"comes {counts[0]:,} times. Its probability and its parameters cannot be trusted: its "
            f"mean is {float(family.mean(best.point)):.4g}, and the data's {exact.mean():.4g}. Set "
            f"resolution = {step:.4g} if the data were rounded, or give the shift under shift.",
        )


def _ratings(data: Data, best: Candidate) -> Iterator[CodedWarning]:
    """Marks on a scale stop at its ends, where counts would go on."""
    family, lowest, highest = best.family, data.least, float(data.low.max())
    if not isinstance(family, Distribution) or highest not in SCALES:
        return
    named = is_named_like_ratings(data.observations.source)
    if lowest != 1 and not named and not (lowest > 1 and highest in (5, 10)):
        return
    first = min(lowest, 1)
    below, within = family.cdf(np.array([first - 1, highest]), best.point)
    outside = float(1 - within + below)
    if outside > 0.02 and (named or outside * data.n > 4):
        yield CodedWarning(
            "possible-ratings",
            f"the values lie from {first:g} to {highest:g}, like marks on a scale, but the "
            f"{best.name} puts {outside:.0%} of its samples outside that. If no others can occur, "
            'set families = ["categorical"]. If they are rounded measurements, set resolution = 1.',
        )


def _ties(values: Floats) -> Iterator[CodedWarning]:
    """Ties matter once they would move the Anderson-Darling statistic."""
    distinct, counts = np.unique(values, return_counts=True)
    triples = (counts * (counts - 1.0) * (counts - 2.0)).sum()
    if len(distinct) < 2 or triples < max(0.1 * len(values) ** 2, 30):
        return
    step = float(f"{np.diff(distinct).min():.4g}")
    gaps = np.diff(distinct) / step
    on_grid = np.abs(gaps - np.round(gaps)).max() < 0.1
    setting = f"resolution = {step:g}" if on_grid else "resolution to the step"
    yield CodedWarning(
        "ties",
        f"there are many ties: {len(values):,} values take only {len(distinct):,} different ones. "
        f"If they were rounded, set {setting}.",
    )


def _order(values: Floats, what: str) -> Iterator[CodedWarning]:
    """Tested on ranks, so that a few large values raise no alarm."""
    n = len(values)
    if n < FEWEST_IN_ORDER:
        return
    ranks, least = mid_ranks(values), least_correlation(n)
    trend = correlation(ranks, np.arange(n, dtype=float))
    if abs(trend) > least:
        yield CodedWarning(
            "trend",
            f"the {what} have a trend: they {'rise' if trend > 0 else 'fall'} through the data "
            f"(rank correlation {trend:.2f}), but are fitted as one distribution. Keep the "
            "stretch that matters, with where.",
        )
    lagged = correlation(ranks[:-1], ranks[1:])
    # Among a few rare values, such as ones among zeros, one adjacent pair is a high correlation.
    uncommon = n - np.unique(values, return_counts=True)[1].max()
    if abs(lagged) > least and uncommon**2 >= 5 * n:
        plain = correlation(values[:-1], values[1:])
        shown = f"{plain:.2f}" if abs(plain) > least else f"{lagged:.2f} in ranks"
        advice = SET_AUTOCORRELATED if what == "values" else ""
        yield CodedWarning(
            "autocorrelation",
            f"the {what} show autocorrelation (lag-1 correlation {shown}), but are fitted and "
            f"simulated as independent, so the interval may be wrong.{advice}",
        )


def _round_length(least: float) -> float:
    if _ROUND[0] / 2 < least <= _ROUND[-1]:
        return next(length for length in _ROUND if length >= least)
    decade = 10.0 ** math.floor(math.log10(least))
    return next(decade * factor for factor in (1, 2, 5, 10, 20) if decade * factor >= least)


def _rush_hours(arrivals: Arrivals, gaps: Floats) -> Iterator[CodedWarning]:
    """A chi-square test of a steady rate, allowing for gaps more variable than a Poisson's."""
    span = float(np.ptp(arrivals.windows))
    most = min(24, len(gaps) // 10)
    if most < 3 or not span > 0:
        return
    width = _round_length(span / most)
    edges = even_edges(arrivals, width)
    counts, observed = tally(arrivals, edges)
    expected = counts.sum() * observed / observed.sum()
    used = expected >= 3
    if used.sum() < 2:
        return
    # Rush hours inflate the gaps' own variance. Neighbouring gaps share a rate, so their contrast
    # caps it; the 2 in front leaves room for tails heavier than the gamma's, which it assumes.
    sums = gaps[1:] + gaps[:-1]
    contrast = float(((np.diff(gaps)[sums > 0] / sums[sums > 0]) ** 2).mean())
    local = 2 * contrast / max(1 - contrast, 0.01)
    dispersion = max(1.0, min(2 * local, float(gaps.var() / gaps.mean() ** 2)))
    misfit = ((counts - expected)[used] ** 2 / expected[used]).sum() / dispersion
    if special.chdtrc(used.sum() - 1, misfit) < RARE:
        days = len(arrivals.windows)
        seen = np.histogram(arrivals.clock, edges)[0][observed >= 0.9 * observed.max()] / days
        per_day = " a day" if days > 1 else ""
        yield CodedWarning(
            "rush-hours",
            f"the arrival rate varies with time (rush hours): the count in a period of {width:g} "
            f"runs from {seen.min():.4g} to {seen.max():.4g}{per_day}. Set "
            f"periods = {width:g} to fit a time-varying rate.",
        )
