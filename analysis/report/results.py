"""The part of a study's report that gives its results: a few in the open, and the rest folded."""

from collections.abc import Iterator, Sequence
from functools import partial

from macrorep.analysis import plots
from macrorep.analysis.display.document import (
    Block,
    Figure,
    Figures,
    Folded,
    Paragraph,
    Table,
    lead,
    note,
)
from macrorep.analysis.display.numbers import counted
from macrorep.analysis.plots.saving import Plot
from macrorep.analysis.plots.tables import MOST_ROWS, MOST_SERIES
from macrorep.analysis.store.folding import MANY_SCENARIOS
from macrorep.analysis.store.outputs import OutputTable
from macrorep.analysis.store.view import StoreView
from macrorep.analysis.study.display import tables, wording
from macrorep.analysis.study.display.layout import how_to_see_all
from macrorep.analysis.study.display.output_tables import table_blocks, with_rows
from macrorep.analysis.study.results import Result
from macrorep.analysis.study.summary import Summary

from .planning import grid_figure
from .sections import Content, figure

#: So many outputs or tables are drawn, and the first few of them in the open.
_OUTPUTS_DRAWN, _OUTPUTS_IN_THE_OPEN = 12, 3
#: A table is drawn for so many scenarios beyond the featured ones.
_OTHER_SCENARIOS_DRAWN = 12
#: More results than this are folded away, and a table with more rows than that is abridged.
_RESULTS_IN_THE_OPEN, _ROWS_IN_FULL = 8, 200


def result_blocks(
    view: StoreView, summary: Summary, result: Result, verdict: Sequence[Block] = ()
) -> Content:
    """The words are about `result`, and `verdict` follows them."""
    yield lead(wording.answer(result, summary.level, named=len(view.root.scenarios) > 1))
    yield from verdict
    text = wording.advice(result)
    if len(view.root.methods) > 1:
        text = f'This is by the method "{result.method}". {text}'
    if text:
        yield Paragraph(text)
    # A table has one figure for all its outputs.
    names = list(dict.fromkeys(each.table or each.output for each in [result, *summary.results]))
    drawn = {name: _figures(view, summary, result, name) for name in names[:_OUTPUTS_DRAWN]}
    with_figures = [name for name in drawn if drawn[name]]
    if len(view.root.scenarios) >= MANY_SCENARIOS and not view.grid.factors:
        # A plain output's plot is then tall, with a row for each scenario.
        shown = {result.output, *summary.output_tables()}
        with_figures = [name for name in with_figures if name in shown]
    in_the_open = [drawn[name].pop(0) for name in with_figures[:_OUTPUTS_IN_THE_OPEN]]
    # A table that the words are about comes before one cell's distribution.
    in_the_open.insert(1 if result.table else 0, _response_figure(view, summary, result))
    yield Figures(in_the_open)
    yield from _plain_outputs(summary, drawn)
    for name, table in summary.output_tables().items():
        yield from _one_table(summary, table, drawn.get(name, []))
    yield from tables.notes(summary.results)
    yield from _notes(summary, result, len(names))


def _plain_outputs(summary: Summary, drawn: dict[str, list[Figure]]) -> Iterator[Block]:
    plain = [each for each in summary.results if each.table is None]
    outputs = list(dict.fromkeys(each.output for each in plain))
    blocks = list(tables.plain_blocks(plain, summary.level))
    if len(outputs) == 1:
        blocks = [tables.without_lone_output(each) for each in blocks if isinstance(each, Table)]
    figures = [each for output in outputs for each in drawn.get(output, [])]
    if len(plain) > _RESULTS_IN_THE_OPEN:
        what = outputs[0] if len(outputs) == 1 else counted(len(outputs), "output")
        yield Folded(f"Every result for {what}", [*_row(figures), *blocks])
        return
    yield from blocks
    if figures:
        yield Folded("Plots of the other outputs", _row(figures))


def _one_table(summary: Summary, table: OutputTable, figures: Sequence[Figure]) -> Iterator[Block]:
    cells = [each for each in summary.results if each.table == table.name]
    whole = summary.whole or len(table.rows) <= _ROWS_IN_FULL
    blocks = list(table_blocks(cells, summary.places, summary.level, whole=whole))
    if not whole:
        blocks.append(note(f"For every row, use {how_to_see_all(table.name)}."))
    if len(cells) <= _RESULTS_IN_THE_OPEN and not figures:
        yield from blocks
    else:
        title = f"Every result for {with_rows(table.name, table)}"
        yield Folded(title, [*_row(figures), *blocks])


def _row(figures: Sequence[Figure]) -> list[Block]:
    return [Figures(figures)] if figures else []


def _notes(summary: Summary, result: Result, outputs: int) -> Content:
    dot = "the estimate"
    if any(each.headline_is == "median" for each in summary.results):
        dot = "the median where one tail pulls the mean away, and otherwise the mean"
    text = (
        f"A dot marks {dot}. A figure after ± is a Monte Carlo standard error, which more "
        f"runs would shrink. The answer rests on {counted(result.runs, 'run')}."
    )
    if any(table.is_curve for table in summary.output_tables().values()):
        text += " A band joins the intervals of single points, and may not hold the whole curve."
    if outputs > _OUTPUTS_DRAWN:
        text += f" Only the first {_OUTPUTS_DRAWN} outputs are drawn."
    yield note(text)
    for kind, covers in {each.interval: each.covers for each in summary.results}.items():
        if kind != result.interval:
            yield note(f"The {kind} interval covers {covers}.")


def _response_figure(view: StoreView, summary: Summary, result: Result) -> Figure:
    caption = "Where the mean may lie" if result.variance.input else "How single runs vary"
    if len(view.root.scenarios) > 1:
        caption += f' in "{result.scenario}"'
    return figure(caption, _response(view, summary, result))


def _response(view: StoreView, summary: Summary, result: Result) -> Plot:
    return partial(
        plots.response,
        view,
        output=result.output,
        scenario=result.scenario,
        method=result.method,
        level=summary.level,
    )


def _figures(view: StoreView, summary: Summary, result: Result, name: str) -> list[Figure]:
    """Those of one output or table, the most telling first."""
    if table := summary.output_tables().get(name):
        return _table_figures(summary, table, result)
    if view.grid.factors and name == result.output:  # The page opens with that one.
        return []
    if on_grid := grid_figure(view, summary, summary.result(name)):
        return [on_grid]
    if len({(each.scenario, each.method) for each in summary.results}) > 1:
        side = "Scenarios" if len(view.root.scenarios) > 1 else "Methods"
        return [
            figure(f"{side} side by side: {name}", partial(plots.intervals, summary, output=name))
        ]
    if name != result.output:
        return [figure(f"Also: {name}", _response(view, summary, summary.result(name)))]
    return []


def _table_figures(summary: Summary, table: OutputTable, result: Result) -> list[Figure]:
    """The featured scenarios, and then the others, a few at a time."""
    own = [r for r in summary.results if r.table == table.name and r.method == result.method]
    scenarios = list(dict.fromkeys(each.scenario for each in own))
    featured = [name for name in summary.featured if name in scenarios][:MOST_SERIES]
    others = [name for name in scenarios if name not in featured]
    shown = others[:_OTHER_SCENARIOS_DRAWN]
    caption = with_rows(table.name, table)
    if not table.is_curve and len(table.rows) > MOST_ROWS:
        caption += f": the first {MOST_ROWS} of {len(table.rows):,} rows"
    plot = partial(plots.table, summary, output=table.name, method=result.method)
    figures = [figure(caption, partial(plot, scenarios=featured))] if featured else []
    for start in range(0, len(shown), MOST_SERIES):
        some = shown[start : start + MOST_SERIES]
        which = f"{start + 1} to {start + len(some)}" if len(some) > 1 else str(start + 1)
        title = f"{caption}, in other scenarios ({which} of {len(others):,})"
        figures.append(figure(title, partial(plot, scenarios=some)))
    return figures
