"""All that a user should be told about one fit: of its families, and of its data."""

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from macrorep.messages import CodedWarning, distinct

from .arrival_warnings import arrival_warnings
from .candidates.candidate import Candidate
from .diagnostics import data_warnings, is_sorted
from .thresholds import FEWEST_IN_TAIL

if TYPE_CHECKING:
    from .result import InputFit

#: A sampled log evidence with a larger standard error than this is warned of.
_LARGE_ERROR = 0.3


def fit_warnings(fit: "InputFit") -> Iterator[CodedWarning]:
    """Those of the reading come first."""
    if fit.data:
        yield from map(_coded, fit.data.observations.warnings)
    yield from _adequacy_warnings(fit)
    yield from _candidate_warnings(fit)
    yield from fit.notes
    if fit.data:
        continuous = fit.data.kind != "ratings" and any(
            not each.family.discrete for each in fit.candidates if each.name != "empirical"
        )
        yield from data_warnings(fit.data, fit.candidates[0], continuous=continuous)
        yield from arrival_warnings(fit.data, [each.name for each in fit.candidates])


def _coded(warning: str) -> CodedWarning:
    """Whoever builds `Observations` by hand may give plain texts."""
    return warning if isinstance(warning, CodedWarning) else CodedWarning("data-note", warning)


def _adequacy_warnings(fit: "InputFit") -> Iterator[CodedWarning]:
    if not fit.rejected:
        families = [each for each in fit.kept if each is not fit.tail]
        if fit.all_fail(families):
            advice = 'Try a mixture, or families = ["empirical"].'
            if fit.best.name == "line":
                advice = "Look at its residuals."
            yield CodedWarning(
                "poor-fit", f"{_failure(fit, families)} It is used all the same. {advice}"
            )
        return
    if fit.tail:
        instead = "the spliced input instead: the data themselves, with a fitted tail"
    else:
        instead = (
            "the empirical input instead (the Bayesian bootstrap), which yields only values "
            "that were seen"
        )
    yield CodedWarning(
        "empirical-fallback", f"{_failure(fit, fit.rejected)} A study uses {instead}."
    )
    values = fit.data.low if fit.data else np.empty(0)
    if len(values) >= 50 and values[0] < values[-1] and is_sorted(values):
        yield CodedWarning(
            "possible-timestamps",
            "the values only rise. If they are arrival times, set timestamps = true.",
        )
    best = fit.candidates[0]
    if "+" in best.name:
        verdict = "but fails the check too" if fit.all_fail([best]) else "and passes the check"
        yield CodedWarning(
            "mixture-fits-best",
            f"the mixture {best.name} fits best, {verdict}. To use it in a study, set "
            f'families = ["{best.name}"].',
        )


def _failure(fit: "InputFit", candidates: Sequence[Candidate]) -> str:
    best = candidates[0]
    p = best.p_value or 0.0
    shown = "below 0.001" if p < 0.001 else f"of {p:.2g}"
    which = "default family" if fit.rejected else "family"
    return (
        f"no probable {which} passes the adequacy check: the best, {best.name}, has a "
        f"Bayes p-value {shown}, where a right family has about 0.5."
    )


def _candidate_warnings(fit: "InputFit") -> Iterator[CodedWarning]:
    for family, reason in fit.set_aside.items():
        yield CodedWarning("family-set-aside", f"{family} is set aside: {reason}.")
    if fit.without_tail and (fit.options.tail or fit.n < 2 * FEWEST_IN_TAIL):
        yield CodedWarning(
            "no-tail",
            f"no tail can be fitted to the data: {fit.without_tail}. If much larger values "
            "can occur, the interval does not allow for them.",
        )
    stated = fit.options.priors or fit.options.family_priors
    if stated and fit.tail and fit.options.tail is None:
        yield CodedWarning(
            "priors-ignored",
            f"{fit.tail.probability:.0%} of the draws are the data with a fitted tail, and "
            "ignore the stated priors. Set tail = false to do without those draws, or "
            "tail = true to keep them.",
        )
    yield from distinct([each for candidate in fit.kept for each in candidate.cautions()])
    for candidate in fit.candidates:
        error = candidate.evidence.standard_error if candidate.evidence else None
        if error and error > _LARGE_ERROR and _in_doubt(fit, candidate, error):
            yield CodedWarning(
                "rough-evidence",
                f"the log evidence of {candidate.name} has a standard error of {error:.2g}, so "
                "the probabilities are rough. Narrower priors would help.",
            )
    defaulted = [candidate.name for candidate in fit.candidates if candidate.free_constant]
    if fit.options.priors and 0 < len(defaulted) < len(fit.candidates):
        yield CodedWarning(
            "mixed-priors",
            f"the default prior of {' and '.join(defaulted)} is centred on the data, unlike "
            "the stated ones, which tilts the probabilities. State priors for all, or set "
            "training.",
        )


def _in_doubt(fit: "InputFit", candidate: Candidate, error: float) -> bool:
    """Whether it is probable, and an error in its evidence could be hiding a rival."""
    rivals = sum(each.probability for each in fit.candidates if each is not candidate)
    return candidate.probability > 0.01 and rivals > 0.01 * math.exp(-4 * error)
