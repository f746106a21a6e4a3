"""A study's results as tables."""

import math
from collections.abc import Iterator, Sequence

from macrorep.analysis.display.document import Block, Table, heading, note
from macrorep.analysis.display.numbers import (
    level_text,
    percent,
    percent_with_error,
    span,
    with_error,
)
from macrorep.analysis.display.text import printable
from macrorep.analysis.stats.shares import Shares
from macrorep.analysis.store.folding import MANY_SCENARIOS
from macrorep.analysis.store.warnings import share_text
from macrorep.analysis.study.results import Result
from macrorep.group_names import whole_input

from .wording import interval_text

_INPUTS_SHOWN = 4
_SOURCES = ("one run:\nmodel", "parameter", "stochastic")
#: Follows the interval of a table's cell whose figures are rough.
ROUGH_MARK = "*"


def variance_fractions(result: Result) -> tuple[float, float, float]:
    """The model, parameter and stochastic shares of one run's variance; NaN if there is none."""
    split = result.variance
    stochastic = 0 if math.isnan(split.stochastic) else split.stochastic
    total = (split.input + stochastic) or math.nan
    return split.model / total, split.parameter / total, split.stochastic / total


def has_many_scenarios(results: Sequence[Result]) -> bool:
    return len({each.scenario for each in results}) >= MANY_SCENARIOS


def varying_names(results: Sequence[Result]) -> list[str]:
    """Of "method" and "scenario", those in which the results differ."""
    return [key for key in ("method", "scenario") if len({getattr(r, key) for r in results}) > 1]


def results_table(results: Sequence[Result], level: float) -> Table:
    names = [*varying_names(results), "output"]
    columns = {name: [getattr(result, name) for result in results] for name in names}
    return Table.from_columns(columns | figure_columns(results, level), len(names))


def plain_blocks(results: Sequence[Result], level: float) -> Iterator[Block]:
    """Outputs that are no table's cells: together, or one by one if the scenarios are many."""
    if has_many_scenarios(results):
        for output in dict.fromkeys(each.output for each in results):
            own = [each for each in results if each.output == output]
            yield heading(f"{output}:")
            yield without_lone_output(results_table(own, level))
    elif results:
        yield results_table(results, level)


def notes(results: Sequence[Result]) -> Iterator[Block]:
    """What the marks in these results' tables mean."""
    if any(each.exists < 1 for each in results):
        yield note(
            "Where a percentage shows that only some runs have an output, its results are those "
            "of these runs."
        )
    if any(map(rough_mark, results)):
        yield note(
            f"A {ROUGH_MARK} marks a rough result, in which simulation noise or a few extreme runs "
            "weigh heavily."
        )


def without_lone_output(content: Table) -> Table:
    """Drop the column of outputs, if there is just one and other names tell the rows apart."""
    header, rows, names = content
    if names == 1 or len({row[names - 1] for row in rows}) > 1:
        return content
    header, *rows = ([*row[: names - 1], *row[names:]] for row in [header, *rows])
    return Table(header, rows, names - 1)


def rough_mark(result: Result) -> str:
    """A plain output has a warning instead."""
    return ROUGH_MARK if result.rough and result.table else ""


def figure_columns(results: Sequence[Result], level: float) -> dict[str, list[str]]:
    """The estimates and the intervals, by their headings."""
    columns = {}
    medians = [with_error(result.median, result.median_se) for result in results]
    if any(result.headline_is == "median" for result in results):
        columns["median"] = medians
    columns["mean"] = [with_error(result.estimate, result.estimate_se) for result in results]
    if any(result.median is not None for result in results):
        columns.setdefault("median", medians)
    columns[f"{level_text(level)} interval"] = [
        interval_text(result) + rough_mark(result) for result in results
    ]
    if len({result.interval for result in results}) > 1:
        columns["kind"] = [result.interval for result in results]
    if any(result.naive for result in results):
        columns["ignoring input\nuncertainty"] = [
            span(result.naive.lower, result.naive.upper) if result.naive else "-"
            for result in results
        ]
    if any(result.failed for result in results):
        columns["failed\nruns"] = [f"{result.failed:,}" for result in results]
    if any(result.exists < 1 for result in results):
        columns["runs that\nhave it"] = [share_text(result.exists) for result in results]
    return columns


def variance_table(results: Sequence[Result], inputs: Sequence[str]) -> Table:
    """One run's variance by source, then the input variance by input."""
    names = [*varying_names(results), "output"]
    header = [*names, *_SOURCES]
    rows = [
        [*(getattr(result, name) for name in names), *map(percent, variance_fractions(result))]
        for result in results
    ]
    known = [result.shares.of_whole_inputs() for result in results if result.shares]
    inputs = list(dict.fromkeys(map(whole_input, inputs)))
    if not known or len(inputs) == 1:
        return Table(header, rows, names=len(names))

    ranked = sorted(inputs, key=lambda name: -sum(each[name].value for each in known))
    shown, others = ranked[:_INPUTS_SHOWN], ranked[_INPUTS_SHOWN:]
    by_input = [printable(name) for name in shown]
    if others:
        by_input.append("others")
    by_input.append("unexplained")
    header += [f"inputs:\n{by_input[0]}", *(f"\n{name}" for name in by_input[1:])]
    for row, result in zip(rows, results, strict=True):
        if result.shares:
            row += _share_cells(result.shares, shown, others)
        else:
            row += ["-"] * len(by_input)
    return Table(header, rows, names=len(names))


def split_by_input(variances: Table) -> list[Table]:
    """A variance table as two narrower ones: by source, and by input if it has that."""
    header, rows, names = variances
    end = names + len(_SOURCES)
    if len(header) == end:
        return [variances]
    by_source = Table(header[:end], [row[:end] for row in rows], names)
    header, *rows = ([*row[:names], *row[end:]] for row in [header, *rows])
    return [by_source, Table(header, rows, names)]


def tamed_note(results: Sequence[Result]) -> str:
    """What to say under the variance table."""
    wild = [result.shares for result in results if result.shares and result.shares.tamed]
    if not wild:
        return ""
    text = "A few extreme draws carry some of one run's variance, so its split is rough."
    if len(wild[0].inputs) > 1:
        text += " They are moved in towards the rest before the split by input."
    return text


def _share_cells(shares: Shares, shown: Sequence[str], others: Sequence[str]) -> list[str]:
    inputs = shares.of_whole_inputs()
    own = [inputs[name] for name in shown]
    cells = [percent_with_error(share.value, share.standard_error) for share in own]
    if others:
        cells.append(percent(sum(inputs[name].value for name in others)))
    return [*cells, percent(shares.unexplained.value)]
