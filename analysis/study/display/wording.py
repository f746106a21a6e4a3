"""A study's results in plain words."""

from collections.abc import Iterator

from macrorep.analysis.display.numbers import level_text, listed, rounded, span, with_error
from macrorep.analysis.stats.intervals import CREDIBLE, Interval, Target
from macrorep.analysis.stats.outlook import Help
from macrorep.analysis.store.warnings import share_text
from macrorep.analysis.study.results import Result

#: An endpoint's Monte Carlo error is worth reducing above this share of the interval's length.
_LARGE_ERROR = 0.1
#: Endpoints whose errors differ by more than this factor are rounded each to its own.
_UNEVEN = 5
LET_IT_FINISH = "Let the study finish."


def interval_text(result: Result, *, joiner: str = "to") -> str:
    errors = [error for error in (result.lower_se, result.upper_se) if error]
    if len(errors) == 2 and max(errors) > _UNEVEN * min(errors):
        # The far end of a long tail must not take the near end's digits with it.
        half = (result.upper - result.lower) / 2
        lower, upper = (min(error, half) for error in errors)
        return f"{rounded(result.lower, lower)} {joiner} {rounded(result.upper, upper)}"
    return span(result.lower, result.upper, max(errors, default=None), joiner=joiner)


def partial_results(finished: int, planned: int) -> str:
    if finished >= planned:
        return "Partial results."
    return f"Partial results, from {finished:,} of the {planned:,} runs planned so far."


def answer(result: Result, level: float, *, named: bool) -> str:
    """The interval, and what ignoring input uncertainty would have claimed."""
    if result.is_partial and result.has_few_draws:
        return f"Too few draws have finished for a {level_text(level)} interval."
    text = _interval_sentence(result, level, named=named)
    if result.is_partial:
        text = f"So far, {text[0].lower()}{text[1:]}"
        if result.lower_se and result.upper_se:
            text += (
                f" Its ends have Monte Carlo errors of {_two_digits(result.lower_se)} and "
                f"{_two_digits(result.upper_se)}."
            )
    return " ".join([text, *_remarks(result)])


def _two_digits(value: float) -> str:
    return rounded(float(f"{value:.2g}"))


def _interval_sentence(result: Result, level: float, *, named: bool) -> str:
    name = result.output
    if result.table and not name.startswith(result.table):  # A Series gives its labels alone.
        name = f"{result.table}[{name}]"
    where = f' in the scenario "{result.scenario}"' if named else ""
    if result.exists < 1:
        where += f", in the {share_text(result.exists)} of runs that have one,"
    if not result.has_inputs:
        text = (
            f"The model's mean {name}{where} is between "
            f"{interval_text(result, joiner='and')}, with {level_text(level)} confidence. That "
            "allows for simulation noise alone: the study has no inputs, so the model's own "
            "distributions are taken as exactly right."
        )
    elif result.target is Target.REAL and result.fragile_inputs:
        text = (
            f"The {level_text(level)} interval for the real system's mean {name}{where} "
            f"is {interval_text(result)}."
        )
    elif result.target is Target.REAL:
        sense = "probability" if result.interval == CREDIBLE else "confidence"
        between = interval_text(result, joiner="and")
        text = (
            f"The real system's mean {name}{where} is between {between}, with "
            f"{level_text(level)} {sense}."
        )
    else:
        text = (
            f"The {level_text(level)} {result.interval} interval for {name}{where} is "
            f"{interval_text(result)}. It covers {result.covers}."
        )
    return text


def _remarks(result: Result) -> Iterator[str]:
    if result.fragile_inputs:
        names = listed([f'"{name}"' for name in result.fragile_inputs])
        yield (
            f"The truth may well lie outside it: a few large values carry the data of {names}, "
            "and another sample could differ widely."
        )
    if result.headline_is == "median":
        yield (
            f"The figure to quote is the median, {with_error(result.median, result.median_se)}: "
            "draws far out in one tail pull the mean away."
        )
    if result.naive is not None:
        yield _naive_sentence(result.naive, result.upper - result.lower)


def _naive_sentence(naive: Interval, real_length: float) -> str:
    """Its centre comes from the few runs at the fit, and can be far out in a small study."""
    start, error = "Ignoring input uncertainty would have claimed", naive.diagnostics["centre_se"]
    if naive.length == 0:
        return f"{start} {rounded(naive.lower)}, with no error."
    claimed = f"{start} about {span(naive.lower, naive.upper)}"
    if error > _LARGE_ERROR * real_length:
        return f"{claimed}, though its centre is known only to ± {_two_digits(error)}."
    return f"{claimed}."


def advice(result: Result) -> str:
    """Whether more runs or more data would help."""
    if result.is_partial:
        return LET_IT_FINISH
    if result.would_help is None:
        return ""
    if result.target is Target.ESTIMATE and result.variance.input:
        return (
            "More runs would narrow it, but not the real uncertainty. That needs more data"
            f"{_above_all(result)}."
        )
    if result.would_help is Help.UNKNOWN:
        return (
            "More runs would help first: simulation noise hides the inputs' effect, so the "
            "interval may be too long or too short."
        )
    if result.would_help is Help.RUNS:
        if result.median is None and not result.variance.input:
            return "More runs would narrow it."
        return "More runs would help more than more data: most of its length is simulation noise."
    start = f"More data would narrow the real uncertainty{_above_all(result)}"
    if result.would_help is Help.MOSTLY_DATA:
        return f"{start}; more runs would narrow the interval less."
    errors = max(result.lower_se or 0, result.upper_se or 0)
    if errors > _LARGE_ERROR * (result.upper - result.lower):
        more = "draws or replications" if (result.noise_ratio or 0) > 0.5 else "draws"
        return (
            f"{start}. The endpoints are rough, so the interval may be too long or too short: "
            f"more {more} would settle them."
        )
    return f"{start}; more runs would not."


def _above_all(result: Result) -> str:
    shares = result.shares
    if shares is None or shares.leader is None or len(shares.inputs) == 1:
        return ""
    return f', above all on "{shares.leader}"'
