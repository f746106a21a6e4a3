"""A scale on which simulation noise is about the same size at every mean response."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from macrorep.analysis.stats.strata import Floats, Stratum

#: Fewer standard deviations than this cannot show how the noise changes.
_MIN_SPREADS = 20
#: Distances of the origin from the nearest mean, in units of that mean's distance from the median.
_GAPS = np.geomspace(0.05, 50, 16)


@dataclass(frozen=True)
class Scale:
    """The logarithm of the distance from an origin below (side 1) or above (side -1) the means.

    It makes the noise constant when its standard deviation is linear in the mean, as it nearly is
    in a queue. Side 0 is the response's own scale.
    """

    origin: float = 0.0
    side: int = 0

    def forward(self, response: Floats) -> Floats:
        if not self.side:
            return response
        return self.side * np.log(self.side * (response - self.origin))

    def back(self, values: Floats) -> Floats:
        if not self.side:
            return values
        distance: Floats = np.exp(np.minimum(self.side * values, 300))
        return self.origin + self.side * distance


def _leave_one_out(stratum: Stratum) -> Floats:
    """Each draw's mean without each of its runs; NaN for a missing run or a draw with one."""
    others = np.where(stratum.counts > 1, stratum.counts - 1, np.nan)[:, None]
    means: Floats = stratum.means[:, None] + (stratum.means[:, None] - stratum.response) / others
    return means


def _levels_and_spreads(strata: Sequence[Stratum]) -> tuple[Floats, Floats]:
    """Pairs of a mean and a standard deviation that belong to the same draw."""
    pairs = [(stratum, stratum) for stratum in strata]
    # Where runs tie, as counts do, a mean of 0 forces an sd of 0, and that would pass for a law of
    # the noise. So each half of the runs is then placed by the other half's mean.
    if any((stratum.squares[stratum.counts > 1] == 0).any() for stratum in strata):
        halves = [(each.response[:, ::2], each.response[:, 1::2]) for each in strata]
        pairs = []
        for own, other in [*halves, *(pair[::-1] for pair in halves)]:
            rows = np.isfinite(own).any(axis=1) & np.isfinite(other).any(axis=1)
            pairs.append((Stratum.of(other[rows]), Stratum.of(own[rows])))
    means = np.concatenate([placed.means for placed, _ in pairs])
    counts = np.concatenate([measured.counts for _, measured in pairs])
    squares = np.concatenate([measured.squares for _, measured in pairs])
    return means[counts > 1], np.sqrt(squares[counts > 1] / (counts[counts > 1] - 1))


def stabilising_scale(strata: Sequence[Stratum]) -> Scale:
    """The scale under which the draws' standard deviations are likeliest to share one mean."""
    means, sds = _levels_and_spreads(strata)
    if np.count_nonzero(sds) < _MIN_SPREADS:
        return Scale()
    reach = [means, *(s.means for s in strata), *(_leave_one_out(s).ravel() for s in strata)]
    lowest_mean, highest_mean = np.nanmin(np.concatenate(reach)), np.nanmax(np.concatenate(reach))
    median = float(np.median(means))
    best, lowest = Scale(), float(np.log(sds.mean()))
    for side, edge in ((1, lowest_mean), (-1, highest_mean)):
        origins = edge - side * abs(median - edge) * _GAPS
        origins = origins[origins != edge]
        if not len(origins):
            continue
        distances = side * (means - origins[:, None])
        loss = np.log(distances).mean(axis=1) + np.log((sds / distances).mean(axis=1))
        if loss.min() < lowest:
            best, lowest = Scale(float(origins[loss.argmin()]), side), float(loss.min())
    return best


def jackknife(stratum: Stratum, scale: Scale) -> tuple[Floats, Floats]:
    """Each draw's sum of squares on the scale, and the bias that the scale gives its mean.

    The bias is multiplied by the draw's runs, so that draws with unequal runs can be averaged.
    Both are 0 for a draw with one run.
    """
    if not scale.side:
        return stratum.squares, np.zeros(stratum.draws)
    counts = stratum.counts
    changes = scale.forward(_leave_one_out(stratum)) - scale.forward(stratum.means)[:, None]
    changes[np.isnan(changes)] = 0
    total = changes.sum(axis=1)
    squares = np.maximum((changes**2).sum(axis=1) - total**2 / counts, 0)
    return (counts - 1) ** 2 * squares, (counts - 1) * total
