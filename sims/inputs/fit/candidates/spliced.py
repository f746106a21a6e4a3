"""The candidate that allows for values larger than any that were seen."""

import math
from collections.abc import Sequence

import numpy as np

from macrorep.messages import CodedWarning
from macrorep.sims.arrays import Floats
from macrorep.sims.inputs.families.derived.modified import Truncated
from macrorep.sims.inputs.families.distribution import Distribution
from macrorep.sims.inputs.families.tables.finite import seeds_from
from macrorep.sims.inputs.families.tables.spliced import GeneralisedPareto, Spliced
from macrorep.sims.inputs.fit.data import Data
from macrorep.sims.inputs.inference.tails import ExcessPosterior, PowerLaw
from macrorep.sims.streams.coordinates import generator

from .candidate import Candidate
from .thresholds import Ranked, Split

#: Families that pass the adequacy check on so many values have an even chance against the tail.
_EVEN_AT = 100
#: No sample shows whether a family's tail holds beyond it, so their odds never pass this.
_BEST_ODDS = 2.0
#: From this shape on, a Pareto tail without an end has no variance.
_NO_VARIANCE = 0.5
#: Half of the most that a power law can have. A dozen light-tailed values often give it less.
_LIKELY_LAW = 0.25


class SplicedData(Candidate):
    """The Bayesian bootstrap up to a threshold, and a generalised Pareto tail above it.

    Raises `CannotFitError` where the data give no tail to fit.
    """

    name = "spliced"
    family: Spliced
    #: The tail's shape, its scale, and the seed of the data's weights.
    dimension = 3
    free_parameters = ()

    def __init__(self, data: Data, key: int, *, beside_families: bool) -> None:
        ranked = Ranked(data)
        # The lowest threshold whose excesses pass the adequacy check, or else the highest.
        for split in ranked.splits():
            self.posterior = ExcessPosterior(_excess_family(split), split.excesses)
            if self.posterior.fits(key):
                break
        # The tail would smooth outliers away, and with them much of the data's own mean.
        largest = split.largest()
        outliers = self.posterior.count_outliers(largest - split.origin)
        first_outlier = largest[outliers - 1] if outliers else math.inf
        self.family = Spliced(*split.masses(first_outlier), *split.cells())
        self.threshold, self.origin = split.threshold, split.origin
        self.n_in_tail = int(split.in_tail.sum())
        shift = data.options.shift or 0.0
        self._above_shift = split.origin - shift
        self._censored = data.high is not data.low
        self._possible_limit = _possible_limit(data)
        self.power_law = None
        if not self._censored and (values := ranked.spread() - shift)[0] > 0:
            self.power_law = PowerLaw.of(values)
        continues = self.power_law.share if self.power_law else 0.0
        families = _trust_in_families(data.n) if beside_families else 0.0
        self.probability = 1 - families * (1 - continues)
        #: The share of its own draws whose tail continues the power law.
        self.power_law_share = continues / self.probability

    def _transform(self, u: Floats) -> Floats:
        return self.family.draws(seeds_from(u[2]), self._tails(u))

    def _tails(self, u: Floats) -> Floats:
        """Scales and shapes. The top of the first coordinate goes to the power law."""
        rest = 1 - self.power_law_share
        tails = self.posterior.transform(np.array([np.minimum(u[0] / rest, 1), u[1]]))
        if self.power_law:
            rows = u[0] > rest
            shapes = self.power_law.shapes((u[0, rows] - rest) / self.power_law_share)
            tails[rows] = np.column_stack([shapes * self._above_shift, shapes])
        return tails

    def _point(self) -> Floats:
        tail = self.posterior.transform(np.full((2, 1), 0.5))
        return np.asarray(self.family.draws(np.zeros(1), tail)[0])

    @property
    def point_method(self) -> str:
        return "posterior median"

    def cloud(self, size: int = 4096) -> Floats:
        # Each draw takes a pass over the table, or many if the data are censored.
        return super().cloud(min(size, 200 if self._censored else 1000))

    def bootstrap(self, keys: Sequence[int]) -> Floats:
        """The data are resampled. A draw from the tail's posterior stands in for its refit."""
        u = np.array([generator(key, "bootstrap").random(3) for key in keys]).reshape(-1, 3).T
        return self.family.draws(-seeds_from(u[2]), self._tails(u))

    def axes(self, z: Floats) -> Floats:
        raise self._refuse(
            "the spliced input has no parameters to move. Name its families, or use the Bayesian "
            "or bootstrap method."
        )

    at_scores = axes

    def log_prior(self, theta: Floats) -> Floats:
        """A constant, since its priors cannot be changed."""
        return np.zeros(len(np.atleast_2d(theta)))

    def cautions(self) -> list[CodedWarning]:
        found = []
        shape = float(self.family.columns(self.point)["tail_shape"])
        if self.power_law and self.power_law.share > _LIKELY_LAW:
            shape = max(shape, float(self.power_law.shapes(np.array(0.5))))
        if shape > _NO_VARIANCE:
            message = (
                f"the largest values fall off very slowly (a Pareto shape of {shape:.2f}). The "
                "tail may be heavier than the default allows for, and the interval too narrow."
            )
            found.append(CodedWarning("very-heavy-tail", message))
        if limit := self._possible_limit:
            message = (
                f"the values crowd up to {limit:g}, like shares, but the fitted tail goes past it. "
                f"If no larger value can occur, set truncate = [0, {limit:g}]."
            )
            found.append(CodedWarning("possible-limit", message))
        return found


def _trust_in_families(n: int) -> float:
    """The check that they passed resolves errors of about 1 / √n, so their odds grow as √n."""
    odds = min(math.sqrt(n / _EVEN_AT), _BEST_ODDS)
    return odds / (1 + odds)


def _possible_limit(data: Data) -> float | None:
    """1 or 100, if no value passes it and many come within a tenth of it."""
    if data.options.truncate or data.least < 0:
        return None
    for limit in (1.0, 100.0):
        near = int((data.low > 0.9 * limit).sum())
        if data.high.max() <= limit and near >= max(3, data.n / 20):
            return limit
    return None


def _excess_family(split: Split) -> Distribution:
    if math.isinf(split.room):
        return GeneralisedPareto()
    return Truncated(GeneralisedPareto(), 0, split.room)
