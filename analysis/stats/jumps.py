"""Jumps: rare runs that lie far from the other runs of their draw, as a penalty puts them.

Ranks and logarithms hide a jump, and so lose the part of the mean that jumps carry. A wild draw is
another matter: most of its runs are far out.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from .distribution import order_statistics
from .reuse import remembered
from .strata import Floats, Stratum, draw_weights, in_a_row, median_of
from .wild_draws import fences

#: Jumps matter once they carry this share of the 90% range of the draws' middle runs.
_MATERIAL = 0.05
#: To leave out this share of that range takes 4 points off the coverage of a 90% interval.
_SERIOUS = 0.15
#: So many equal jumps put their mean two standard errors from 0.
_ENOUGH = 4
#: A jump exceeds the sum of so many of those ranges, and so many upper quartiles of the noise.
_RANGES, _QUARTILES = 2.0, 8.0


@dataclass(frozen=True)
class Jumps:
    """The same draws twice over. A run is the sum of its two parts."""

    steady: Sequence[Stratum]
    jumps: Sequence[Stratum]


def find_jumps(strata: Sequence[Stratum], fewest: int = _ENOUGH) -> Jumps | None:
    """Split the runs, if at least `fewest` jumps of ordinary draws carry part of the mean."""
    parts = _split(strata, fewest)
    if parts is None:
        return None
    steady, jumps = parts
    return Jumps(steady=_with_runs(strata, steady), jumps=_with_runs(strata, jumps))


def too_few_jumps(strata: Sequence[Stratum]) -> bool:
    """Whether jumps would move the interval far, but are too few to be told from giant runs."""
    serious = _split(strata, fewest=1, carrying=_SERIOUS) is not None
    return serious and _split(strata, _ENOUGH) is None


def jumps_hide_an_end(strata: Sequence[Stratum]) -> bool:
    """Whether only draws at one end have jumps, too seldom to show how far they move that end.

    A penalty for overload is such a jump. Only those of ordinary draws are split from the runs.
    """
    found = _distances(strata)
    if found is None or _split(strata, _ENOUGH) is not None:
        return False
    sizes = np.nansum(np.abs(found.jumps), axis=1) / in_a_row(strata).counts
    usual = found.middles[found.ordinary]
    for end in found.middles < usual.min(), found.middles > usual.max():
        seldom = np.count_nonzero(sizes[end]) < end.sum() / 2
        if seldom and sizes[end] @ found.weights[end] > found.range * found.weights[end].sum():
            return True
    return False


def apart_from_jumps(strata: Sequence[Stratum]) -> list[tuple[Stratum, NDArray[np.bool_]]]:
    """The parts that add up to the runs, in a row, each with the draws that have a giant run.

    A giant run's noise and bias must not be taken for those of the draw's neighbours.
    """
    draws, giant = in_a_row(strata), _has_giant_run(strata)
    none = np.zeros(draws.draws, dtype=bool)
    if giant is None:
        return [(draws, none)]
    split = find_jumps(strata)
    if split is None:
        return [(draws, giant)]
    # The jumps are held to the fourth largest, so what is giant is left in the steady part.
    giant = _has_giant_run(split.steady)
    return [
        (in_a_row(split.steady), none if giant is None else giant),
        (in_a_row(split.jumps), none),
    ]


def _has_giant_run(strata: Sequence[Stratum]) -> NDArray[np.bool_] | None:
    """Which draws have one of the few largest jumps. None if even those carry little."""
    parts = _split(strata, fewest=1)
    if parts is None:
        return None
    sizes = np.nanmax(np.abs(parts[1]), axis=1)
    giant: NDArray[np.bool_] = sizes > np.sort(sizes)[-_ENOUGH:][0]
    return giant


def _split(
    strata: Sequence[Stratum], fewest: int, carrying: float = _MATERIAL
) -> tuple[Floats, Floats] | None:
    """The steady part of each run, and its jump. None unless the jumps are `carrying` that share.

    No jump counts for more than the `fewest`-th largest, so a giant run stays with its own draw.
    """
    found = _distances(strata)
    if found is None or len(found.sizes) < fewest:
        return None
    largest = np.sort(found.sizes)[-fewest]
    if np.minimum(found.sizes, largest) @ found.shares <= carrying * found.range:
        return None
    jumps = found.jumps.clip(-largest, largest)
    rest = found.middles[:, None] + (found.distances - jumps)
    return np.where(jumps == 0, in_a_row(strata).response, rest), jumps


@dataclass(frozen=True)
class _Distances:
    """How far each run lies from its draw's middle run."""

    middles: Floats
    weights: Floats
    distances: Floats
    #: The 90% range of the middle runs, and which of them are in their middle 80%.
    range: float
    ordinary: NDArray[np.bool_]
    #: A longer distance is a jump.
    limit: float
    #: The ordinary draws' jumps, without their signs, and the weight of each in those draws' mean.
    sizes: Floats
    shares: Floats

    @cached_property
    def jumps(self) -> Floats:
        """The distances beyond the limit, and 0 for the others. A wild draw has none."""
        wild = self.middles != self.middles.clip(*fences(self.middles, self.weights))
        stays = (np.abs(self.distances) <= self.limit) | wild[:, None]
        return np.where(stays & np.isfinite(self.distances), 0, self.distances)


@remembered
def _distances(strata: Sequence[Stratum]) -> _Distances | None:
    """None if no run can be a jump."""
    draws, weights = in_a_row(strata), draw_weights(strata)
    if not draws.squares.any():
        return None
    middles = _middle_runs(draws)
    low, first, last, high = order_statistics(middles, weights, [0.05, 0.1, 0.9, 0.95])
    distances = draws.response - middles[:, None]
    lengths = np.abs(distances)
    ordinary = (first <= middles) & (middles <= last)
    usual = lengths[ordinary]
    usual = usual[np.isfinite(usual)]
    quartile = 3 * len(usual) // 4
    limit = float(_RANGES * (high - low) + _QUARTILES * np.partition(usual, quartile)[quartile])
    is_beyond = lengths > limit
    # With no limit the events are all that varies, and nothing hides them.
    if not limit or not is_beyond.any():
        return None
    rows, columns = np.nonzero(is_beyond & ordinary[:, None])
    return _Distances(
        middles=middles,
        weights=weights,
        distances=distances,
        range=high - low,
        ordinary=ordinary,
        limit=limit,
        sizes=lengths[rows, columns],
        shares=weights[rows] / draws.counts[rows] / weights[ordinary].sum(),
    )


def _middle_runs(draws: Stratum) -> Floats:
    """Each draw's median run. Of two middle runs, it is the one nearer to the other draws'."""
    runs, rows = np.sort(draws.response, axis=1), np.arange(draws.draws)
    lower, upper = runs[rows, (draws.counts - 1) // 2], runs[rows, draws.counts // 2]
    typical = median_of(np.concatenate([lower, upper]))
    middles: Floats = np.minimum(np.maximum(lower, typical), upper)
    return middles


def _with_runs(strata: Sequence[Stratum], runs: Floats) -> list[Stratum]:
    """The strata with other runs, which come in a row."""
    blocks = np.split(runs, np.cumsum([stratum.draws for stratum in strata])[:-1])
    return [
        replace(stratum, response=block[:, : stratum.response.shape[1]])
        for stratum, block in zip(strata, blocks, strict=True)
    ]
