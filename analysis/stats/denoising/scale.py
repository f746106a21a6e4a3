"""A scale on which simulation noise is about the same size at every mean response."""

from dataclasses import dataclass

import numpy as np

from macrorep.analysis.stats.strata import Floats, Ints, Stratum, median_of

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


@dataclass(frozen=True)
class OnScale:
    """What each draw's runs come to, on a scale."""

    scale: Scale
    counts: Ints
    means: Floats
    squares: Floats
    #: The bias that the scale gives the mean, times the runs, so that draws can be averaged.
    biases: Floats


def on_stabilising_scale(draws: Stratum) -> OnScale:
    """The squares and the biases are the jackknife's. Both are 0 for a draw with one run."""
    counts, without_each = draws.counts, _leave_one_out(draws)
    scale = _stabilising_scale(draws, without_each)
    means, squares, biases = scale.forward(draws.means), draws.squares, np.zeros(draws.draws)
    if scale.side:
        changes = scale.forward(without_each) - means[:, None]
        total = changes.sum(axis=1)
        squares = (counts - 1) ** 2 * np.maximum((changes**2).sum(axis=1) - total**2 / counts, 0)
        biases = (counts - 1) * total
    return OnScale(scale=scale, counts=counts, means=means, squares=squares, biases=biases)


def _leave_one_out(draws: Stratum) -> Floats:
    """Each draw's mean without each of its runs; its whole mean for a missing or only run."""
    means, others = draws.means[:, None], np.maximum(draws.counts - 1, 1)[:, None]
    without: Floats = means + (means - draws.response) / others
    if draws.runs == without.size:
        return without
    return np.where(np.isnan(draws.response), means, without)


def _levels_and_spreads(draws: Stratum) -> tuple[Floats, Floats]:
    """Pairs of a mean and a standard deviation that belong to the same draw."""
    pairs = [(draws, draws)]
    # Where runs tie, as counts do, a mean of 0 forces an sd of 0, and that would pass for a law of
    # the noise. So each half of the runs is then placed by the other half's mean.
    if (draws.squares[draws.counts > 1] == 0).any():
        even, odd = draws.response[:, ::2], draws.response[:, 1::2]
        rows = np.isfinite(even).any(axis=1) & np.isfinite(odd).any(axis=1)
        first, second = Stratum.of(even[rows]), Stratum.of(odd[rows])
        pairs = [(second, first), (first, second)]
    means = np.concatenate([placed.means for placed, _ in pairs])
    counts = np.concatenate([measured.counts for _, measured in pairs])
    squares = np.concatenate([measured.squares for _, measured in pairs])
    return means[counts > 1], np.sqrt(squares[counts > 1] / (counts[counts > 1] - 1))


def _stabilising_scale(draws: Stratum, without_each: Floats) -> Scale:
    """The scale under which the draws' standard deviations are likeliest to share one mean."""
    means, sds = _levels_and_spreads(draws)
    if np.count_nonzero(sds) < _MIN_SPREADS:
        return Scale()
    lowest_mean = min(means.min(), without_each.min())
    highest_mean = max(means.max(), without_each.max())
    median, count = median_of(means), len(means)
    best, lowest = Scale(), float(np.log(sds.mean()))
    for side, edge in ((1, lowest_mean), (-1, highest_mean)):
        origins = edge - side * abs(median - edge) * _GAPS
        origins = origins[origins != edge]
        if not len(origins):
            continue
        distances = side * (means - origins[:, None])
        loss = np.log(distances).sum(axis=1) / count + np.log((sds / distances).sum(axis=1) / count)
        if loss.min() < lowest:
            best, lowest = Scale(float(origins[loss.argmin()]), side), float(loss.min())
    return best
