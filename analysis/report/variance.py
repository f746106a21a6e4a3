"""The section on where a study's uncertainty comes from."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from macrorep.analysis import plots
from macrorep.analysis.display.document import Figures, Paragraph, note
from macrorep.analysis.display.numbers import percent
from macrorep.analysis.store.view import StoreView
from macrorep.analysis.study.display.groups import shares_by_group
from macrorep.analysis.study.display.tables import tamed_note, without_lone_output
from macrorep.analysis.study.results import Result
from macrorep.analysis.study.summary import Summary

from .sections import Content, figure


def variance_blocks(view: StoreView, summary: Summary, result: Result) -> Content:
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
    where = f' in "{result.scenario}"' if len(view.root.scenarios) > 1 else ""
    if result.shares and len(result.shares.inputs) > 1:
        source = "no one input clearly gives the most"
        if leader := result.shares.leader:
            source = (
                f'the most comes from "{leader}": {percent(result.shares.inputs[leader].value)}'
            )
        yield Paragraph(f"Of what the data leave uncertain about {result.output}{where}, {source}.")
    yield Paragraph(
        "One run's result varies for three reasons: the data leave each input's family uncertain "
        "(model), they leave its parameters uncertain (parameter), and chance acts within the run "
        "(stochastic). More runs average out chance. Only more data reduce the other two, which "
        "together are the input variance."
    )
    plot = partial(plots.variance_by_source, summary, output=result.output)
    figures = [figure(f"By source: {result.output}", plot)]
    if result.shares and len(result.shares.inputs) > 1:
        figures.append(figure(f"By input{where}", partial(plots.variance_by_input, result)))
    yield Figures(figures)
    own = [each for each in measured if each.output == result.output]
    yield without_lone_output(replace(summary, results=own).variance_table())
    yield from shares_by_group(result)
    yield from _variance_notes(view, own, result)


def _variance_notes(view: StoreView, shown: Sequence[Result], result: Result) -> Content:
    if any(view.role(each.method) != "posterior" for each in shown):
        yield note(
            "The bootstrap and delta methods keep one family, so they see no model variance."
        )
    if result.shares:
        text = "Unexplained variance belongs to no one input, as when inputs act together."
        yield note(f"{text} {tamed_note(shown)}".rstrip())
    else:
        yield note(
            'A split by input needs enough draws by the method "bayes" or "bootstrap", and inputs '
            "that affect the output."
        )
