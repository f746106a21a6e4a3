"""Warnings about the candidates: their adequacy, their evidence, and the tail beside them."""

import math
from collections.abc import Iterator, Sequence

from macrorep.messages import CodedWarning
from macrorep.sims.arrays import Floats
from macrorep.sims.inputs.fit.candidates.candidate import Candidate
from macrorep.sims.inputs.fit.candidates.thresholds import FEWEST_IN_TAIL
from macrorep.sims.inputs.fit.options import FitOptions

from .data import is_sorted

#: A sampled log evidence with a larger standard error than this is warned of.
_LARGE_ERROR = 0.3


def poor_fit_warning(best: Candidate) -> CodedWarning:
    """Every kept family fails the adequacy check, and nothing takes their place."""
    advice = 'Try a mixture, or families = ["empirical"].'
    if best.name == "line":
        advice = "Look at its residuals."
    text = f"no probable family {_failure(best)} It is used all the same. {advice}"
    return CodedWarning("poor-fit", text)


def fallback_warnings(best: Candidate, values: Floats, *, has_tail: bool) -> Iterator[CodedWarning]:
    """The default families fail the adequacy check, and the data take their place."""
    if has_tail:
        instead = "the spliced input instead: the data themselves, with a fitted tail"
    else:
        instead = (
            "the empirical input instead (the Bayesian bootstrap), which yields only values "
            "that were seen"
        )
    text = f"no probable default family {_failure(best)} A study uses {instead}."
    yield CodedWarning("empirical-fallback", text)
    if len(values) >= 50 and values[0] < values[-1] and is_sorted(values):
        yield CodedWarning(
            "possible-timestamps",
            "the values only rise. If they are arrival times, set timestamps = true.",
        )


def _failure(best: Candidate) -> str:
    p_value = best.p_value or 0.0
    shown = "below 0.001" if p_value < 0.001 else f"of {p_value:.2g}"
    return (
        f"passes the adequacy check: the best, {best.name}, has a Bayes p-value {shown}, where a "
        "right family has about 0.5."
    )


def mixture_warning(mixture: Candidate, *, fails: bool) -> CodedWarning:
    verdict = "but fails the check too" if fails else "and passes the check"
    return CodedWarning(
        "mixture-fits-best",
        f"the mixture {mixture.name} fits best, {verdict}. To use it in a study, set "
        f'families = ["{mixture.name}"].',
    )


def tail_warnings(
    tail: Candidate | None, without_tail: str | None, options: FitOptions, n: int
) -> Iterator[CodedWarning]:
    """`without_tail` says why a tail that was wanted could not be fitted."""
    if without_tail and (options.tail or n < 2 * FEWEST_IN_TAIL):
        yield CodedWarning(
            "no-tail",
            f"no tail can be fitted to the data: {without_tail}. If much larger values "
            "can occur, the interval does not allow for them.",
        )
    if tail and options.tail is None and (options.priors or options.family_priors):
        yield CodedWarning(
            "priors-ignored",
            f"{tail.probability:.0%} of the draws are the data with a fitted tail, and "
            "ignore the stated priors. Set tail = false to do without those draws, or "
            "tail = true to keep them.",
        )


def evidence_warnings(
    candidates: Sequence[Candidate], options: FitOptions
) -> Iterator[CodedWarning]:
    for candidate in candidates:
        error = candidate.evidence.standard_error if candidate.evidence else None
        if error and error > _LARGE_ERROR and _in_doubt(candidate, candidates, error):
            yield CodedWarning(
                "rough-evidence",
                f"the log evidence of {candidate.name} has a standard error of {error:.2g}, so "
                "the probabilities are rough. Narrower priors would help.",
            )
    defaulted = [candidate.name for candidate in candidates if candidate.free_constant]
    if options.priors and 0 < len(defaulted) < len(candidates):
        yield CodedWarning(
            "mixed-priors",
            f"the default prior of {' and '.join(defaulted)} is centred on the data, unlike "
            "the stated ones, which tilts the probabilities. State priors for all, or set "
            "training.",
        )


def _in_doubt(candidate: Candidate, candidates: Sequence[Candidate], error: float) -> bool:
    """Whether it is probable, and an error in its evidence could be hiding a rival."""
    rivals = sum(each.probability for each in candidates if each is not candidate)
    return candidate.probability > 0.01 and rivals > 0.01 * math.exp(-4 * error)
