"""A study's results in plain words."""

from macrorep.analysis.display.numbers import level_text, span
from macrorep.analysis.stats.intervals import CREDIBLE, Target

from .results import Result

#: An endpoint's Monte Carlo error is worth reducing above this share of the interval's length.
_LARGE_ERROR = 0.1


def interval_text(result: Result, *, joiner: str = "to") -> str:
    errors = [error for error in (result.lower_se, result.upper_se) if error]
    return span(result.lower, result.upper, max(errors, default=None), joiner=joiner)


def answer(result: Result, level: float, *, named: bool) -> str:
    """The interval, and what ignoring input uncertainty would have claimed."""
    where = f' in the scenario "{result.scenario}"' if named else ""
    if result.target is Target.REAL:
        sense = "probability" if result.interval == CREDIBLE else "confidence"
        between = interval_text(result, joiner="and")
        text = (
            f"The real system's mean {result.output}{where} is between {between}, with "
            f"{level_text(level)} {sense}."
        )
    else:
        text = (
            f"The {level_text(level)} {result.interval} interval for {result.output}{where} is "
            f"{interval_text(result)}. It covers {result.covers}."
        )
    if result.naive is not None:
        claimed = span(result.naive.lower, result.naive.upper)
        text += f" Ignoring input uncertainty would have claimed {claimed}."
    return text


def advice(result: Result) -> str:
    """Whether more runs or more data would help."""
    if result.upper == result.lower:
        return ""
    if result.noise_ratio is None and not result.variance.input:
        return "More runs would narrow it."
    noise = result.noise_ratio
    if noise is None:
        noise = result.estimate_se**2 / result.variance.input
    if noise > 1:
        return (
            "More runs would help more than more data: simulation noise hides the inputs' effect."
        )
    most = ""
    if result.shares and len(result.shares.inputs) > 1:
        most = f', above all on "{result.shares.largest}"'
    errors = max(result.lower_se or 0, result.upper_se or 0)
    if errors > _LARGE_ERROR * (result.upper - result.lower):
        return (
            f"More data would narrow the real uncertainty{most}; more draws would reduce the Monte "
            "Carlo error of the endpoints."
        )
    return f"More data would narrow the real uncertainty{most}; more runs would not."
