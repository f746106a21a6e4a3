"""The section that compares a study's scenarios."""

import math
from functools import partial

from macrorep.analysis import plots
from macrorep.analysis.display.document import Block, Figures, Paragraph, Table, lead, note
from macrorep.analysis.display.numbers import chance, level_text, rounded, span
from macrorep.analysis.selection.compare_scenarios import compare_study, stated_best
from macrorep.analysis.selection.comparison import Comparison, difference_text, failed_draws_text
from macrorep.analysis.store.view import StoreView
from macrorep.analysis.study.summary import Summary
from macrorep.messages import advice

from .options import Options
from .sections import Content, figure


def comparison_blocks(view: StoreView, summary: Summary, options: Options) -> Content:
    """The first block is the verdict."""
    output = summary.result(options.output).output
    # The page never guesses which way is better.
    best = options.best or stated_best(view, view.method_runs().outputs, output)
    compared = partial(
        compare_study,
        view,
        output=output,
        level=summary.level,
        method=options.method,
        failure_is_worst=best is not None,
    )
    if best:
        found = compared(best=best, baseline=options.scenario)
        yield lead(found.verdict())
    else:
        found = compared(best="max", baseline=summary.result(scenario=options.scenario).scenario)
        text = _gap(found) if len(found.scenarios) == 2 else _extremes(found, compared(best="min"))
        if found.failed_draws:
            text += f" That leaves out {failed_draws_text(found)}."
        yield lead(text)
    yield Paragraph(
        "The scenarios were run on the same draws and random numbers, so a difference can be "
        "clear even where their own intervals overlap."
    )
    yield Figures(
        [
            figure(f'Difference from "{found.baseline}"', partial(plots.differences, found)),
            figure(
                f"Which is {'best' if best else 'highest'}", partial(plots.probability_best, found)
            ),
        ]
    )
    if best:
        yield found.table()
        yield note(
            "Opportunity cost is how far a scenario is expected to fall short of whichever is "
            f"really best. {found.worth()}"
        )
    else:
        yield _differences(found)
        option = advice(shell="--best", python='best="min" or best="max"')
        yield note(f"Whether higher is better was not stated. To name the best, give {option}.")
    yield from found.warnings


def _gap(found: Comparison) -> str:
    (other,) = (each for each in found.scenarios if each.scenario != found.baseline)
    ends = other.lower, other.upper
    if ends == (0, 0):
        return f'"{other.scenario}" and "{found.baseline}" give the same mean {found.output}.'
    start, sure = f'Mean {found.output} in "{other.scenario}" is', level_text(found.level)
    if other.lower <= 0 <= other.upper:
        return (
            f'{start} not clearly different from that in "{found.baseline}": the {sure} interval '
            f"of the difference is {span(*ends)}."
        )
    way = "higher" if other.lower > 0 else "lower"
    by = f"{span(*sorted(map(abs, ends)))} ({sure} interval)"
    if math.isclose(*ends):
        by = rounded(abs(other.difference))
    return f'{start} {way} than in "{found.baseline}", by {by}.'


def _extremes(highest: Comparison, lowest: Comparison) -> str:
    high, low = (
        f'"{each.leader}" (probability {chance(each.standing(each.leader).probability_best)})'
        for each in (highest, lowest)
    )
    return f"Mean {highest.output} is highest in {high}, and lowest in {low}."


def _differences(found: Comparison) -> Block:
    kind = "median difference" if found.wild_draws else "difference"
    header = ["scenario", f"{kind} from {found.baseline}"]
    header += [f"{level_text(found.level)} interval", "probability that it is higher"]
    rows = [
        [
            each.scenario,
            difference_text(found, each),
            span(each.lower, each.upper),
            chance(each.probability_better),
        ]
        for each in found.scenarios
        if each.scenario != found.baseline
    ]
    return Table(header, rows)
