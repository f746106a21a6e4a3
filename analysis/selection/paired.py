"""The runs of one output that every scenario has finished, on the same draws and streams."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from macrorep.analysis.stats.denoising.exact_draws import FEWEST_RUNS_AT_FIT
from macrorep.analysis.stats.estimates import Estimate, fitted_point, weighted_mean
from macrorep.analysis.stats.shares import PooledDraws, pool_draws
from macrorep.analysis.stats.strata import Floats, Ints, Part, Stratum, probabilities
from macrorep.analysis.store.runs import MethodRuns
from macrorep.errors import AnalysisError, TooFewRuns

_ROUNDING = 8 * np.finfo(float).eps


def loss_sign(best: str) -> float:
    """What turns a response into a loss, of which less is better."""
    if best not in ("min", "max"):
        raise AnalysisError(f'best is "{best}". Choose from: min, max.')
    return 1.0 if best == "min" else -1.0


@dataclass(frozen=True)
class Paired:
    """The draws of all input models in a row. Runs at one fit count as a single draw."""

    #: (draw, replication, scenario); NaN unless every scenario has the run.
    runs: Floats
    weights: Floats
    #: The input models and batches that the draws came in. Empty for runs at one fit.
    strata: Sequence[Stratum]
    draws: PooledDraws | None
    #: Finished runs that are left out for want of partners.
    unpaired: int
    #: The probability of the input models that are left out for want of runs.
    lost: float = 0.0
    #: (run, scenario): runs at the best fit. They are kept only if no draw has two runs.
    at_fit: Floats | None = None

    @cached_property
    def counts(self) -> Ints:
        counts: Ints = np.isfinite(self.runs[:, :, 0]).sum(axis=1)
        return counts

    @cached_property
    def means(self) -> Floats:
        """(draw, scenario)."""
        means: Floats = np.nansum(self.runs, axis=1) / self.counts[:, None]
        return means

    def _by_stratum(self, values: Floats) -> list[Floats]:
        return np.split(values, np.cumsum([stratum.draws for stratum in self.strata])[:-1])

    def differences(self, reference: int) -> list[list[Stratum]]:
        """Each scenario's difference from the reference, as the strata of any output would be."""
        pieces = self._by_stratum(differences_from(self.runs, reference))
        strata = list(self.strata)
        if self.at_fit is not None:
            pieces.append(differences_from(self.at_fit, reference)[:, None])
            strata.append(Stratum.of(self.at_fit, role="point"))
        return [
            [
                replace(stratum, response=piece[..., scenario])
                for stratum, piece in zip(strata, pieces, strict=True)
            ]
            for scenario in range(self.runs.shape[2])
        ]

    def average(self, values: Floats) -> Estimate:
        """The mean of one value for each draw, with the error of having sampled the draws."""
        if not self.strata:
            return Estimate(value=float(values[0]), standard_error=0.0, degrees=np.inf)
        pieces = zip(self.strata, self._by_stratum(values), strict=True)
        return weighted_mean([replace(each, response=own[:, None]) for each, own in pieces])

    def contrast(self, coefficients: Floats) -> Estimate:
        """The mean of a sum of scenarios, with its Monte Carlo error."""
        if self.strata:
            return self.average(self.means @ coefficients)
        return weighted_mean([Stratum.of(self.runs @ coefficients, role="point")])


def differences_from(runs: Floats, reference: int) -> Floats:
    """The scenarios are the last axis. Rounding does not break a tie."""
    own = runs[..., [reference]]
    differences = runs - own
    differences[np.abs(differences) <= _ROUNDING * np.abs(own)] = 0
    return differences


def paired(runs: MethodRuns, output: int) -> Paired:
    parts, spread = runs.parts, runs.spread_parts
    finished = [np.isfinite(part.response[..., output]) for part in spread or parts]
    unpaired = sum(int(np.count_nonzero(each & ~each.all(axis=0))) for each in finished)
    whole = []
    for part, done in zip(spread or parts, finished, strict=True):
        response = np.where(done.all(axis=0), part.response[..., output], np.nan)
        whole.append(replace(part, response=response[..., None]))
    if not spread:
        return _at_fit(whole, unpaired)
    found = _over_draws(replace(runs, parts=whole), unpaired)
    points = [part.response[..., output] for part in parts if part.role == "point"]
    if found.counts.max() > 1 or not points:
        return found
    at_fit = points[0].reshape(len(points[0]), -1).T
    at_fit = at_fit[np.isfinite(at_fit).all(axis=1)]
    return replace(found, at_fit=at_fit) if len(at_fit) >= FEWEST_RUNS_AT_FIT else found


def _at_fit(parts: Sequence[Part], unpaired: int) -> Paired:
    scenarios = range(len(parts[0].response) if parts else 0)
    points = [fitted_point([part.stratum(index, 0) for part in parts]) for index in scenarios]
    columns = [each.response[np.isfinite(each.response)] for each in points if each is not None]
    if not columns or len(columns[0]) < 3:
        raise TooFewRuns("A comparison needs 3 runs that have finished in every scenario.")
    return Paired(
        runs=np.transpose(columns)[None],
        weights=np.ones(1),
        strata=[],
        draws=None,
        unpaired=unpaired,
    )


def _over_draws(whole: MethodRuns, unpaired: int) -> Paired:
    parts = whole.parts
    kept = [part for part in parts if part.stratum(0, 0).draws >= 2]
    total = sum(part.probability for part in kept)
    lost = sum(part.probability for part in parts if part.stratum(0, 0).draws < 2)
    kept = [replace(part, probability=part.probability / total) for part in kept]
    strata = [part.stratum(0, 0) for part in kept]
    sizes = [stratum.draws for stratum in strata]
    needed = len(parts[0].response) + 1
    if sum(sizes) < needed:
        raise TooFewRuns(
            f"{sum(sizes)} draws have finished in every scenario, and this comparison needs "
            f"{needed}. {whole.more_draws}."
        )
    runs = np.concatenate([np.moveaxis(part.response[..., 0], 0, -1) for part in kept])
    runs = runs[np.isfinite(runs[:, :, 0]).any(axis=1)]
    weights = np.repeat(probabilities(strata) / sizes, sizes)
    return Paired(
        runs=runs,
        weights=weights,
        strata=strata,
        draws=pool_draws(kept, 0, 0, list(whole.inputs)),
        unpaired=unpaired,
        lost=lost,
    )
