"""A study's results as a table and in plain words."""

import math
from collections.abc import Sequence
from dataclasses import astuple

from macrorep.analysis.display.document import Table
from macrorep.analysis.display.numbers import (
    level_text,
    percent,
    percent_with_error,
    span,
    with_error,
)
from macrorep.analysis.display.text import printable
from macrorep.analysis.stats.intervals import Target

from .results import Result

#: Above this Monte Carlo error, as a share of the interval's length, its ends are unsteady.
_UNSTEADY = 0.1
_INPUTS_SHOWN = 4


def interval_text(result: Result) -> str:
    errors = [error for error in (result.lower_se, result.upper_se) if error]
    return span(result.lower, result.upper, max(errors, default=None))


def answer(result: Result, level: float, *, named: bool) -> str:
    """The interval, and what ignoring input uncertainty would have claimed."""
    where = f' in the scenario "{result.scenario}"' * named
    ends = interval_text(result)
    if result.target is Target.REAL:
        sense = "probability" if result.interval == "credible" else "confidence"
        between = ends.replace(" to ", " and ")
        text = (
            f"The real system's mean {result.output}{where} is between {between}, with "
            f"{level_text(level)} {sense}."
        )
    else:
        text = (
            f"The {level_text(level)} {result.interval} interval for {result.output}{where} is "
            f"{ends}. It covers {result.covers}."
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
    if errors > _UNSTEADY * (result.upper - result.lower):
        return (
            f"More data would narrow the real uncertainty{most}; more draws would steady the ends."
        )
    return f"More data would narrow the real uncertainty{most}; more runs would not."


def variance_fractions(result: Result) -> tuple[float, float, float]:
    split = result.variance
    total = split.input + (0 if math.isnan(split.stochastic) else split.stochastic) or math.nan
    return split.model / total, split.parameter / total, split.stochastic / total


def _names(results: Sequence[Result]) -> list[str]:
    """The columns that tell the rows apart."""
    varying = [key for key in ("method", "scenario") if len({getattr(r, key) for r in results}) > 1]
    return [*varying, "output"]


def results_table(results: Sequence[Result], level: float) -> Table:
    names = _names(results)
    columns = {name: [getattr(result, name) for result in results] for name in names}
    columns["mean"] = [with_error(result.estimate, result.estimate_se) for result in results]
    if any(result.median is not None for result in results):
        columns["median"] = [with_error(result.median, result.median_se) for result in results]
    columns[f"{level_text(level)} interval"] = [interval_text(result) for result in results]
    if len({result.interval for result in results}) > 1:
        columns["kind"] = [result.interval for result in results]
    if any(result.naive for result in results):
        columns["ignoring input\nuncertainty"] = [
            span(result.naive.lower, result.naive.upper) if result.naive else "-"
            for result in results
        ]
    if any(result.failed for result in results):
        columns["failed\nruns"] = [f"{result.failed:,}" for result in results]
    return Table.from_columns(columns, len(names))


def variance_table(results: Sequence[Result], inputs: Sequence[str]) -> Table:
    """One run's variance by source, then the input variance by input."""
    names = _names(results)
    known = [result.shares for result in results if result.shares]
    ranked = sorted(inputs, key=lambda name: -sum(each.inputs[name].value for each in known))
    shown, others = (ranked[:_INPUTS_SHOWN], ranked[_INPUTS_SHOWN:]) if known else ([], [])
    header = [*names, "one run:\nmodel", "parameter", "stochastic"]
    by_input = [*shown, *["others"] * bool(others), *["unexplained"] * bool(known)]
    header += [
        f"{'inputs:' * (not index)}\n{printable(name)}" for index, name in enumerate(by_input)
    ]
    rows = []
    for result in results:
        cells = ["-"] * len(by_input)
        if shares := result.shares:
            cells = [percent_with_error(*astuple(shares.inputs[name])) for name in shown]
            cells += [percent(sum(shares.inputs[name].value for name in others))] * bool(others)
            cells.append(percent(shares.unexplained.value))
        labels = [getattr(result, name) for name in names]
        rows.append([*labels, *map(percent, variance_fractions(result)), *cells])
    return Table(header, rows, len(names))
