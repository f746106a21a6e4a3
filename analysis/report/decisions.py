"""The sections on what to do: which scenario to choose, and which data to collect."""

import math
from collections.abc import Iterator
from functools import partial

from macrorep.analysis import plots
from macrorep.analysis.collection.collection_plan import CollectionPlan, plan
from macrorep.analysis.display.document import Block, Figures, Table, lead, note
from macrorep.analysis.display.numbers import counted, level_text, rounded, span, with_error
from macrorep.analysis.selection.comparison import Comparison, chance, compare, stated_best
from macrorep.analysis.stats.intervals import Target
from macrorep.analysis.store.view import StoreView
from macrorep.analysis.study.summary import Summary
from macrorep.errors import AnalysisError

from .blocks import figure, listed
from .choices import Choices


def comparison_blocks(view: StoreView, summary: Summary, choices: Choices) -> Iterator[Block | str]:
    """The first block is the verdict."""
    output = summary.result(choices.output).output
    # The page never guesses which way is better.
    best = choices.best or stated_best(view, view.method_runs().outputs, output)
    compared = partial(
        compare,
        view,
        output=output,
        level=summary.level,
        method=choices.method,
    )
    if best:
        found = compared(best=best, baseline=choices.scenario)
        yield lead(found.verdict())
    else:
        found = compared(best="max", baseline=summary.result(scenario=choices.scenario).scenario)
        yield lead(_gap(found) if len(found.scenarios) == 2 else _ends(found, compared(best="min")))
    yield (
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
        yield note("Whether higher is better was not stated. To name the best, give --best.")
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


def _ends(highest: Comparison, lowest: Comparison) -> str:
    high, low = (
        f'"{each.leader}" (probability {chance(each.standing(each.leader).probability_best)})'
        for each in (highest, lowest)
    )
    return f"Mean {highest.output} is highest in {high}, and lowest in {low}."


def _differences(found: Comparison) -> Block:
    header = ["scenario", f"difference from {found.baseline}"]
    header += [f"{level_text(found.level)} interval", "probability that it is higher"]
    rows = [
        [
            each.scenario,
            with_error(each.difference, each.difference_se),
            span(each.lower, each.upper),
            chance(each.probability_better),
        ]
        for each in found.scenarios
        if each.scenario != found.baseline
    ]
    return Table(header, rows, 1)


def data_plan(view: StoreView, summary: Summary, choices: Choices) -> CollectionPlan:
    if not summary.inputs:
        raise AnalysisError("Every input is taken as known, so there is no data to collect.")
    held = sum(each["n"] for each in summary.inputs.values())
    return plan(
        view,
        budget=(held or 30 * len(summary.inputs)) if choices.budget is None else choices.budget,
        costs=choices.costs,
        level=summary.level,
        scenario=choices.scenario,
        output=choices.output,
        method=choices.method,
    )


def collection_blocks(
    view: StoreView, summary: Summary, choices: Choices, found: CollectionPlan | None
) -> Iterator[Block | str]:
    found = found or data_plan(view, summary, choices)
    ranked = sorted(found.collect.items(), key=lambda pair: -pair[1])
    wanted = [f'{count:,} of "{name}"' for name, count in ranked if count]
    if choices.budget is None:
        start = f"With {counted(round(found.cost), 'more observation')} to spend"
    else:
        start = f"With a budget of {choices.budget:,.10g}"
    if not wanted:
        yield f"{start}, no data is worth collecting."
        return
    wanted[3:] = ["the rest as in the table"] * (len(wanted) > 3)
    where = f' in "{found.scenario}"' * (len(view.root.scenarios) > 1)
    yield lead(
        f"{start}, collect {listed(wanted)}. Expect the length of the "
        f"{level_text(found.level)} interval for {found.output}{where} to go from "
        f"{found.length_now:.3g} to about {found.length_after:.3g}."
    )
    yield Figures([figure("Observations of each input", partial(plots.collection, found))])
    yield found.table()
    if summary.result(method=choices.method).target is Target.ESTIMATE:
        yield note("These lengths are those of the credible interval.")
    if any(found.observations[name] > each["n"] for name, each in summary.inputs.items()):
        yield note("A prior counts here as the number of observations that it is worth.")
    if choices.budget is None:
        yield note("Here all observations cost the same. Set others with --budget and --cost.")
    yield from found.warnings
