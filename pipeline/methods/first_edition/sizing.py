"""The measures that sized the replications and the draws."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from macrorep.analysis.stats.intervals import tails
from macrorep.analysis.stats.strata import Floats, Stratum, mean_of, probabilities, uncertain

from .scale import Scaled, rescale, stabilising_scale

#: A rank-1 lattice integrates over (σ², τ², β), so the same runs always give the same interval.
_POINTS = 61
_LATTICE = (np.arange(_POINTS)[:, None] * np.array([1, 17, 24]) % _POINTS + 0.5) / _POINTS
#: More draws than this are represented by so many of their quantiles.
_MOST_DRAWS = 2000
_RESAMPLES = 100
_NORMAL_SCORES = special.ndtri(_LATTICE[:, 2])


def endpoint_error(strata: Sequence[Stratum], level: float) -> float:
    """The credible interval's larger endpoint error, as a share of its length."""
    lower, upper = _quantiles(strata, tails(level))
    if upper == lower:
        return 0.0
    return float(np.max(_quantile_errors(strata, tails(level))) / (upper - lower))


def _quantiles(strata: Sequence[Stratum], levels: Sequence[float]) -> Floats:
    """Of the draw means, centred and spread again by values of (β, σ) from their posterior."""
    strata = uncertain(strata)
    scale = stabilising_scale(strata)
    clouds = [_denoise(rescale(stratum, scale)) for stratum in strata]
    pairs = zip(probabilities(strata), clouds, strict=True)
    weights = [np.full(cloud.shape[1], p / cloud.shape[1]) for p, cloud in pairs]
    masses = np.tile(np.concatenate(weights) / _POINTS, _POINTS)
    values = np.hstack(clouds).ravel()
    order = np.argsort(values)
    centres = np.cumsum(masses[order]) - masses[order] / 2
    return np.interp(levels, centres, scale.back(values[order]))


def _denoise(scaled: Scaled) -> Floats:
    """(lattice point, draw) values of the true mean response."""
    draws, observed = len(scaled.means), scaled.variance
    centre = mean_of(scaled.means)
    if observed == 0 and not scaled.noise:
        return np.full((_POINTS, draws), centre)
    shape = (scaled.means - centre) / np.sqrt(observed or 1)
    if observed == 0:  # Noisy counts can tie by chance, and then show no shape.
        shape, observed = special.ndtri((np.arange(draws) + 0.5) / draws), 1e-3 * scaled.noise
    noise = np.zeros(_POINTS)
    if scaled.noise:
        half = scaled.noise_degrees / 2
        noise = scaled.noise * half / special.gammaincinv(half, _LATTICE[:, 1])
    # The reference prior makes σ² + τ²/m inverse gamma, cut off below at τ²/m.
    half = (draws - 1) / 2
    room = special.gammainc(half, half * observed / noise) if scaled.noise else np.ones(_POINTS)
    precision = special.gammaincinv(half, np.maximum(_LATTICE[:, 0] * room, 1e-300))
    total = np.maximum(half * observed / precision, noise)
    if draws > _MOST_DRAWS:
        shape = np.quantile(shape, (np.arange(_MOST_DRAWS) + 0.5) / _MOST_DRAWS, method="hazen")
    location = centre + np.sqrt(total / draws) * _NORMAL_SCORES
    cloud: Floats = location[:, None] + np.sqrt(total - noise)[:, None] * shape
    return cloud


def noise_ratio(strata: Sequence[Stratum]) -> float:
    """τ²/m over the input variance: above 1, noise is most of the spread of the draw means."""
    strata = uncertain(strata)
    scale = stabilising_scale(strata)
    scaled = [rescale(stratum, scale) for stratum in strata]
    weights = probabilities(strata)
    centres = np.array([mean_of(each.means) for each in scaled])
    noise = float(weights @ [each.noise for each in scaled])
    spread = weights @ ([each.variance for each in scaled] + (centres - weights @ centres) ** 2)
    if noise == 0:
        return 0.0
    return noise / float(spread - noise) if spread > noise else np.inf


def _quantile_errors(strata: Sequence[Stratum], levels: Sequence[float]) -> Floats:
    """Monte Carlo standard errors, by resampling whole batches."""
    rng = np.random.default_rng(0)
    strata = uncertain(strata)
    members = [_batches(stratum) for stratum in strata]
    found = np.empty((_RESAMPLES, len(levels)))
    for row in found:
        again = [
            stratum.take(np.concatenate([rows[i] for i in rng.integers(len(rows), size=len(rows))]))
            for stratum, rows in zip(strata, members, strict=True)
        ]
        row[:] = _quantiles(again, levels)
    errors: Floats = (found - found[0]).std(axis=0, ddof=1)
    return errors


def _batches(stratum: Stratum) -> list[np.ndarray]:
    """Rows of each batch; single draws where the batches are too few to resample."""
    order = np.argsort(stratum.batch, kind="stable")
    batches = np.split(order, np.flatnonzero(np.diff(stratum.batch[order])) + 1)
    return batches if len(batches) >= 8 else np.split(order, len(order))
