"""The sections of a study's report."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import xarray as xr

from .. import plots, wording
from ..errors import AnalysisError
from ..formatting import percent
from ..notebook import Table
from ..results import Result
from ..selection.paired import loss_sign
from ..summary import Summary
from .blocks import Block, Figures, Section, Text, counted, figure, lead, note, section, table
from .choices import Choices
from .decisions import collection_blocks, comparison_blocks, data_plan
from .inputs import input_blocks

_OUTPUTS_DRAWN = 12


def study_sections(tree: xr.DataTree, summary: Summary, choices: Choices) -> list[Section]:
    _check(tree, choices)
    if choices.output is None and (keys := tree.attrs["study"].get("select")):
        choices = replace(choices, output=keys.get("output"))
    inputs = section("inputs", "The inputs", input_blocks(tree))
    if not summary.results:
        return [Section("answer", "The answer", ["Too few runs have finished for one."]), inputs]
    result = summary.result(choices.output, scenario=choices.scenario, method=choices.method)
    # A budget that cannot be planned for is the user's to mend, so it is not just noted.
    asked = None if choices.budget is None else data_plan(tree, summary, choices)
    compared = comparison_blocks(tree, summary, choices) if len(tree.attrs["scenarios"]) > 1 else ()
    comparison = section("scenarios", "Scenarios compared", compared)
    verdict = [b for b in comparison.blocks[:1] if isinstance(b, Text) and b.look == "lead"]
    return [
        section("answer", "The answer", _answer(tree, summary, result, verdict)),
        section("variance", "Where the uncertainty comes from", _variance(tree, summary, result)),
        comparison,
        section(
            "collect", "What to collect next", collection_blocks(tree, summary, choices, asked)
        ),
        inputs,
    ]


def _check(tree: xr.DataTree, choices: Choices) -> None:
    if choices.best is not None:
        loss_sign(choices.best)
        if len(tree.attrs["scenarios"]) < 2:
            raise AnalysisError("The study has one scenario, so none is best. Remove best.")
    if choices.costs and choices.budget is None:
        raise AnalysisError("Costs need a budget. Give one, or remove them.")


def _answer(
    tree: xr.DataTree, summary: Summary, result: Result, verdict: Sequence[Text]
) -> Iterator[Block]:
    named = len(tree.attrs["scenarios"]) > 1
    yield lead(wording.answer(result, summary.level, named=named))
    by = f'This is by the method "{result.method}". ' * (len(tree.attrs["methods"]) > 1)
    yield from verdict
    if text := by + wording.advice(result):
        yield text
    where = f' in "{result.scenario}"' * named
    response = partial(
        plots.response,
        tree,
        output=result.output,
        scenario=result.scenario,
        method=result.method,
        level=summary.level,
    )
    caption = "Where the mean may lie" if result.variance.input else "How single runs vary"
    figures = [figure(caption + where, response)]
    outputs = list(dict.fromkeys([result.output, *(each.output for each in summary.results)]))
    for output in outputs[:_OUTPUTS_DRAWN]:
        if len(summary.results) > len(outputs):
            side = "Scenarios" if named else "Methods"
            plot = partial(plots.intervals, summary, output=output)
            figures.append(figure(f"{side} side by side: {output}", plot))
        elif output != result.output:
            figures.append(figure(f"Also: {output}", partial(response, output=output)))
    yield Figures(figures)
    yield table(_trimmed(wording.results_table(summary)))
    yield note(
        "A dot marks the estimate. A figure after ± is a Monte Carlo standard error, which more "
        f"runs would shrink. The answer rests on {counted(result.runs, 'run')}."
        + f" Only the first {_OUTPUTS_DRAWN} outputs are drawn."
        * (len(outputs) > _OUTPUTS_DRAWN)
    )
    for kind, covers in {each.interval: each.covers for each in summary.results}.items():
        if kind != result.interval:
            yield note(f"The {kind} interval covers {covers}.")


def _trimmed(content: Table) -> Table:
    """Without the column of outputs, if there is just one and other names tell the rows apart."""
    header, rows, names = content
    if names == 1 or len({row[names - 1] for row in rows}) > 1:
        return content
    header, *rows = ([*row[: names - 1], *row[names:]] for row in [header, *rows])
    return header, rows, names - 1


def _variance(tree: xr.DataTree, summary: Summary, result: Result) -> Iterator[Block]:
    if not summary.inputs:
        yield note("Every input is taken as known, so all variation is chance within the model.")
        return
    # The plug-in method measures no input variance, which is not the same as finding none.
    measured = [each for each in summary.results if each.naive or each.median is not None]
    if not measured:
        yield note('The plug-in method does not measure input uncertainty. Use the method "bayes".')
        return
    summary = replace(summary, results=measured)
    if result not in measured:
        result = summary.result(result.output, scenario=result.scenario)
    yield (
        "One run's result varies for three reasons: the data leave each input's family in doubt "
        "(model), they leave its parameters in doubt (parameter), and chance acts within the run "
        "(stochastic). More runs average out chance. Only more data reduce the other two, which "
        "together are the input variance."
    )
    plot = partial(plots.variance_by_source, summary, output=result.output)
    figures = [figure(f"By source: {result.output}", plot)]
    if result.shares and len(result.shares.inputs) > 1:
        largest = result.shares.largest
        where = f' in "{result.scenario}"' * (len({each.scenario for each in measured}) > 1)
        share = percent(result.shares.inputs[largest].value)
        yield (
            f"Of the input variance of {result.output}{where}, the most comes from "
            f'"{largest}": {share}.'
        )
        figures.append(figure(f"By input{where}", partial(plots.variance_by_input, result)))
    yield Figures(figures)
    own = [each for each in measured if each.output == result.output]
    yield table(_trimmed(wording.variance_table(replace(summary, results=own))))
    if any(tree.attrs["study"]["methods"][each.method]["method"] != "bayes" for each in own):
        yield note(
            "The bootstrap and delta methods keep one family, so they see no model variance."
        )
    if result.shares:
        yield note("Unexplained variance belongs to no one input, as when inputs act together.")
    else:
        yield note(
            'A split by input needs enough draws by the method "bayes" or "bootstrap", and inputs '
            "that affect the output."
        )
