"""Results under another prior, by weighting the runs that are there (Chick 7.3)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .errors import AnalysisError
from .formatting import Shown, level_text, paragraph, span, table, with_error
from .intervals import tails
from .posterior import mean_response
from .strata import Floats, Stratum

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
    """There is a weight for each draw. They are normalised here, as Chick's (22) omits to do."""
    total = sum(each.sum() for each in weights)
    if not 0 < total < np.inf:
        raise AnalysisError("The new prior rules out every stored draw. Run a new study with it.")
    weights = [each / total for each in weights]
    estimate = float(
        sum(each @ stratum.means for stratum, each in zip(strata, weights, strict=True))
    )
    variance = 0.0
    for stratum, each in zip(strata, weights, strict=True):
        # The strata are sampled apart, so only the spread within each is error.
        if each.any():
            pulls = each * (stratum.means - each @ stratum.means / each.sum())
            variance += pulls @ pulls * stratum.draws / (stratum.draws - 1)
    lower, upper = mean_response(strata, weights).quantile(tails(level)).tolist()
    effective = 1 / float(sum(each @ each for each in weights))
    return Weighted(estimate, float(np.sqrt(variance)), lower, upper, effective)


@dataclass(frozen=True)
class Shift:
    scenario: str
    output: str
    before: Weighted
    after: Weighted


@dataclass(frozen=True, repr=False)
class Reweighting(Shown):
    level: float
    draws: int
    results: Sequence[Shift]
    warnings: Sequence[str]

    def __repr__(self) -> str:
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
        note = (
            f"Both rest on the same {self.draws:,} draws; nothing was simulated. "
            "The intervals are plain equal-tail ones, so they can be a little shorter than "
            "the summary's."
        )
        return f"{table(header, rows, names=3)}\n\n{paragraph(note)}"
