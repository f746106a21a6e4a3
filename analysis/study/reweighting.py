"""Results under another prior, by weighting the runs that are there (Chick 7.3)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from macrorep.analysis.display.document import Block, Paragraph, Table
from macrorep.analysis.display.numbers import level_text, span, with_error
from macrorep.analysis.display.result import Shown
from macrorep.analysis.stats.denoising.posterior import MeanResponse
from macrorep.analysis.stats.intervals import tails
from macrorep.analysis.stats.strata import Floats, Stratum, uncertain, variance_of
from macrorep.errors import AnalysisError
from macrorep.messages import CodedWarning

#: With fewer effective draws, the weights rest on too few of them.
ENOUGH_DRAWS = 50


@dataclass(frozen=True)
class Weighted:
    estimate: float
    estimate_se: float
    lower: float
    upper: float
    effective_draws: float


def weighted(strata: Sequence[Stratum], weights: Sequence[Floats], level: float) -> Weighted:
    """There is a weight for each draw of the uncertain strata.

    They are normalised here, as Chick's (22) omits to do.
    """
    spread = uncertain(strata)
    total = sum(each.sum() for each in weights)
    if not 0 < total < np.inf:
        raise AnalysisError("The new prior rules out every stored draw. Run a new study with it.")
    weights = [each / total for each in weights]
    estimate = float(
        sum(each @ stratum.means for stratum, each in zip(spread, weights, strict=True))
    )
    variance = 0.0
    for stratum, each in zip(spread, weights, strict=True):
        # A draw moves the ratio by its weight times its distance from the estimate. The strata
        # are sampled apart, so only the spread of that within each is error.
        variance += stratum.draws * variance_of(each * (stratum.means - estimate))
    lower, upper = MeanResponse(strata, weights).distribution.quantile(tails(level)).tolist()
    effective = 1 / float(sum(each @ each for each in weights))
    return Weighted(
        estimate=estimate,
        estimate_se=float(np.sqrt(variance)),
        lower=lower,
        upper=upper,
        effective_draws=effective,
    )


@dataclass(frozen=True)
class Shift:
    scenario: str
    output: str
    before: Weighted
    after: Weighted


@dataclass(frozen=True, repr=False)
class Reweighting(Shown):
    """A study's results under its own prior and under another, from the same runs.

    Attributes
    ----------
    level : float
        The probability of each interval.
    draws : int
        How many stored draws were weighted.
    results : list of Shift
        For each `scenario` and `output`: `before` and `after`, each with `estimate`, `estimate_se`,
        `lower`, `upper` and `effective_draws`.
    warnings : list of CodedWarning
        What to know before relying on it.

    Examples
    --------
    >>> changes = {"inputs.service.family_priors": {"exponential": 1, "lognormal": 2}}
    >>> shift = macrorep.reweight("results.zarr", changes).results[0]
    >>> shift.output, shift.after.lower < shift.after.upper
    ('wait', True)
    """

    level: float
    draws: int
    results: Sequence[Shift]
    warnings: Sequence[CodedWarning]

    def blocks(self) -> Iterator[Block]:
        rows = [
            [
                shift.scenario,
                shift.output,
                prior,
                with_error(each.estimate, each.estimate_se),
                span(each.lower, each.upper),
                f"{each.effective_draws:.0f}",
            ]
            for shift in self.results
            for prior, each in (("stored", shift.before), ("new", shift.after))
        ]
        header = [
            "scenario",
            "output",
            "prior",
            "mean",
            f"{level_text(self.level)} interval",
            "effective draws",
        ]
        yield Table(header, rows, names=3)
        yield Paragraph(f"Both rest on the same {self.draws:,} draws; nothing was simulated.")
