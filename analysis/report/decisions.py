"""The sections on what to do: which scenario to choose, and which data to collect."""

import math
from collections.abc import Iterator, Sequence
from functools import partial

import xarray as xr

from .. import plots
from ..collection import CollectionPlan, plan
from ..errors import AnalysisError
from ..formatting import level_text, rounded, span, with_error
from ..intervals import REAL
from ..selection.comparison import Comparison, chance, compare
from ..summary import Summary
from .blocks import Block, Caution, Figures, counted, figure, lead, listed, note, table
from .choices import Choices


def stated_best(tree: xr.DataTree, summary: Summary, choices: Choices) -> str | None:
    """Which way is better, if the user or the study says. The page never guesses."""
    keys = tree.attrs["study"].get("select") or {}
    own = summary.result(choices.output).output == (keys.get("output") or summary.result().output)
    return choices.best or (keys.get("best") if own else None)


def comparison_blocks(
    tree: xr.DataTree, summary: Summary, choices: Choices
) -> Iterator[Block | Caution]:
    """The first block is the verdict."""
    best = stated_best(tree, summary, choices)
    compared = partial(
        compare,
        tree,
        output=summary.result(choices.output).output,
        level=summary.level,
        method=choices.method,
    )
    if best:
        found = compared(best=best, baseline=choices.scenario)
        yield lead(found.sentence().removesuffix(found.worth()).strip())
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
        yield table(found.table())
        yield note(
            "Opportunity cost is how far a scenario is expected to fall short of whichever is "
            f"really best. {found.worth()}"
        )
    else:
        yield _differences(found)
        yield note("Whether higher is better was not stated. To name the best, give --best.")
    yield from _cautions(tree, found.warnings)


def _cautions(tree: xr.DataTree, warnings: Sequence[str]) -> Iterator[Caution]:
    """The first says so if the store is partial, which the page says already."""
    return map(Caution, warnings if tree.attrs["complete"] else warnings[1:])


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
    return table((header, rows, 1))


def data_plan(tree: xr.DataTree, summary: Summary, choices: Choices) -> CollectionPlan:
    if not summary.inputs:
        raise AnalysisError("Every input is taken as known, so there is no data to collect.")
    held = sum(each["n"] for each in summary.inputs.values())
    return plan(
        tree,
        budget=(held or 30 * len(summary.inputs)) if choices.budget is None else choices.budget,
        costs=choices.costs,
        level=summary.level,
        scenario=choices.scenario,
        output=choices.output,
        method=choices.method,
    )


def collection_blocks(
    tree: xr.DataTree, summary: Summary, choices: Choices, found: CollectionPlan | None
) -> Iterator[Block | Caution]:
    found = found or data_plan(tree, summary, choices)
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
    where = f' in "{found.scenario}"' * (len(tree.attrs["scenarios"]) > 1)
    yield lead(
        f"{start}, collect {listed(wanted)}. Expect the length of the "
        f"{level_text(found.level)} interval for {found.output}{where} to go from "
        f"{found.length_now:.3g} to about {found.length_after:.3g}."
    )
    yield Figures([figure("Observations of each input", partial(plots.collection, found))])
    yield table(found.table())
    if not summary.result(method=choices.method).covers.startswith(REAL):
        yield note("These lengths are those of the credible interval.")
    if any(found.observations[name] > each["n"] for name, each in summary.inputs.items()):
        yield note("A prior counts here as the number of observations that it is worth.")
    if choices.budget is None:
        yield note("Here all observations cost the same. Set others with --budget and --cost.")
    yield from _cautions(tree, found.warnings)
