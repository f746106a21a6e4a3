"""Fits a Bézier curve: what a study says of its degree and ends, and the defaults for the rest."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from macrorep.errors import InputError
from macrorep.sims.arrays import Floats
from macrorep.sims.inputs.families.bezier.family import MAX_DEGREE
from macrorep.sims.inputs.families.distribution import Role
from macrorep.sims.inputs.fit.candidates.bezier import FittedBezier
from macrorep.sims.inputs.fit.candidates.parametric import is_too_small
from macrorep.sims.inputs.fit.data import Data
from macrorep.sims.inputs.inference.bezier.posterior import DEGREES, MARGIN, BezierPosterior, Ends
from macrorep.sims.inputs.inference.priors import CannotFitError, Marginal, log_location_height
from macrorep.sims.inputs.known import refuse_unknown_keys
from macrorep.sims.inputs.sample import Sample
from macrorep.sims.streams.coordinates import generator

from .stated_priors import read_prior

#: An uncertain end is one of so many points.
_POINTS = 6

StatedEnds = Mapping[str, Marginal | float]


def fit_bezier(data: Data, priors: Mapping[str, Any], place: str, key: int) -> FittedBezier:
    """`place` names the table of `priors`, for messages."""
    options, sample = data.options, data.sample(discrete=False)
    degrees, stated = _read_priors(priors, data, place)
    if options.evidence not in ("auto", "smc"):
        raise CannotFitError(f'evidence = "{options.evidence}" does not apply to it; remove that')
    if is_too_small(sample):
        raise CannotFitError("there are too few different values")
    ends = _possible_ends(data, stated)
    posterior = BezierPosterior(sample, ends, degrees, generator(key, "smc"))
    if options.training:
        early = data.sample(discrete=False, first=options.training)
        if is_too_small(early):
            raise CannotFitError("the training sample has too few different values")
        before = BezierPosterior(early, ends, degrees, generator(key, "training")).evidence
        posterior.evidence = posterior.evidence.given(before)
    found = FittedBezier(posterior, options.shift or 0.0, key, high_is_stated="high" in stated)
    _refuse_too_coarse(found)
    return found


def _refuse_too_coarse(found: FittedBezier) -> None:
    """Within bounds far wider than the data, even the highest degree may miss them altogether."""
    if found.degree < MAX_DEGREE or found.p_value > 0.001:
        return
    data, mean = found.sample.rough, float(found.family.mean(found.point))
    if abs(mean - data.mean) > math.sqrt(data.variance) * max(4 / math.sqrt(data.n), 0.25):
        raise CannotFitError(
            f"the data fill so little of its range that its mean would be {mean:.4g}, where "
            f"theirs is {data.mean:.4g}; give the limits under truncate instead of bounds"
        )


def _read_priors(
    table: Mapping[str, Any], data: Data, place: str
) -> tuple[Sequence[int], StatedEnds]:
    """The degrees to consider, and the ends that are known or have a prior."""
    refuse_unknown_keys(table, ["low", "high", "degree"], place)
    stated = {
        end: read_prior(table[end], Role.LOCATION, 1.0, f"{place}.{end}")
        for end in ("low", "high")
        if end in table
    }
    if data.options.bounds:
        if stated:
            raise InputError(f"{place}: bounds states both ends already. Keep one of the two.")
        stated = dict(zip(("low", "high"), data.options.bounds.ends, strict=True))
    elif data.options.shift is not None:
        stated.setdefault("low", 0.0)
    if "degree" not in table:
        return DEGREES, stated
    degree = table["degree"]
    if isinstance(degree, bool) or degree not in range(1, MAX_DEGREE + 1):
        raise InputError(
            f"{place}.degree: {degree!r} is not a degree. Give a whole number from 1 to "
            f"{MAX_DEGREE}, or leave it to the data."
        )
    return [int(degree)], stated


def _possible_ends(data: Data, stated: StatedEnds) -> Ends:
    """Every pair of a low and a high end, on the scale of the data less their shift."""
    sample, shift = data.sample(discrete=False), data.options.shift or 0.0
    least, most = data.options.truncate.ends if data.options.truncate else (-math.inf, math.inf)
    may_be_negative = data.least < 0 or data.options.truncate is False or "low" in stated
    if least == -math.inf and not may_be_negative:
        least = 0.0
    lows, low_priors = _one_end(sample, stated.get("low"), outwards=-1)
    highs, high_priors = _one_end(sample, stated.get("high"), outwards=1)
    lows, highs = np.maximum(lows, least - shift), np.minimum(highs, most - shift)
    outside = np.concatenate(
        [
            sample.values[(sample.values < lows.max()) | (sample.values > highs.min())],
            sample.high[sample.high <= lows.max()],
            sample.low[sample.low >= highs.min()],
        ]
    )
    if len(outside):
        raise CannotFitError(
            f"the data reach {outside[0] + shift:g}, which its ends do not allow; widen them"
        )
    return Ends(
        low=np.repeat(lows, len(highs)),
        high=np.tile(highs, len(lows)),
        prior=np.outer(low_priors, high_priors).ravel(),
        reach=_reach(sample),
    )


def _reach(sample: Sample) -> tuple[float, float]:
    """The least and the greatest value, with each interval at its middle."""
    middles = sample.rough
    return min(sample.smallest, middles.smallest), max(sample.largest, middles.largest)


def _one_end(
    sample: Sample, stated: Marginal | float | None, *, outwards: int
) -> tuple[Floats, Floats]:
    """Points beyond the data, and the prior probability that each stands for.

    The cells are narrowest next to the data: a density that is high at its end puts that end
    within about 1/n of the range.
    """
    if isinstance(stated, float):
        return np.array([stated]), np.ones(1)
    edges = np.append(0, np.geomspace(min(2 / sample.n, 0.1), 1, _POINTS))
    middles, shares = (edges[:-1] + edges[1:]) / 2, np.diff(edges)
    smallest, largest = _reach(sample)
    extreme = largest if outwards > 0 else smallest
    if stated is None:
        scale = MARGIN * (largest - smallest)
        # At the data's extreme it is as high as other families' priors on a location, so that
        # their evidence can be compared. The rest of it lies where the data rule it out.
        beyond = min(1.0, scale * math.exp(log_location_height(sample.rough)))
        return extreme - outwards * scale * np.log1p(-middles), beyond * shares
    below = float(stated.family.cdf(np.asarray(extreme), stated.theta))
    beyond = 1 - below if outwards > 0 else below
    if beyond < 1e-9:
        end = "high" if outwards > 0 else "low"
        raise CannotFitError(f"the data are impossible under its prior on {end}")
    return stated.quantile(below + outwards * beyond * middles), beyond * shares
