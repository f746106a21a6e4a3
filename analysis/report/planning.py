"""The opening section of a report on a grid or a target."""

import itertools
from functools import partial

from macrorep.analysis import plots
from macrorep.analysis.display.document import Figure, Figures, Folded, lead, note
from macrorep.analysis.display.numbers import level_text, rounded
from macrorep.analysis.plots.grids import draw_grid
from macrorep.analysis.risk import TargetAssessment, assess_target
from macrorep.analysis.risk.target import unjudged_warning
from macrorep.analysis.store.folding import MANY_SCENARIOS
from macrorep.analysis.store.grid import Grid
from macrorep.analysis.store.view import StoreView
from macrorep.analysis.study.display.wording import interval_text
from macrorep.analysis.study.results import Result
from macrorep.analysis.study.summary import Summary
from macrorep.errors import AnalysisError
from macrorep.messages import CodedWarning, advice

from .options import Options
from .sections import Content, figure

_MOST_LINES, _MOST_PANELS = 6, 12
_PANELS_IN_THE_OPEN = 2


def report_target(
    view: StoreView, options: Options
) -> tuple[TargetAssessment | None, list[CodedWarning]]:
    """The target of the options, or else the study's own unless another output is asked for.

    If the study's own cannot be judged, a warning says why, and the rest of the page is made.
    """
    asked = (options.below, options.above, options.probability) != (None, None, None)
    if not asked and not (view.target is not None and view.target.is_about(options.output)):
        return None, []
    try:
        found = assess_target(
            view,
            below=options.below,
            above=options.above,
            probability=options.probability,
            output=options.output,
            method=options.method,
        )
    except AnalysisError as error:
        if asked:
            raise
        return None, [unjudged_warning(error)]
    return found, []


def target_blocks(found: TargetAssessment, summary: Summary) -> Content:
    yield lead(found.verdict())
    table = found.grid_table()
    if found.choices:
        yield found.table() if table is None else table
        yield note(found.explanation())
        like = summary.result(found.output, method=found.method)
        yield from _grid_blocks(found.grid, summary, like, found.choose, found.limit)
    else:
        plot = Figures([figure("Which scenarios meet it", partial(plots.target, found))])
        if len(found.scenarios) < MANY_SCENARIOS:
            yield from (found.table(), note(found.explanation()), plot)
        else:
            yield from (plot, note(found.explanation()))
            yield Folded("Each scenario's interval and probabilities", [found.table()])
    yield from found.warnings


def grid_blocks(view: StoreView, summary: Summary, like: Result) -> Content:
    """For a grid with no target."""
    own = [
        each
        for each in summary.results
        if (each.output, each.method) == (like.output, like.method)
        and each.scenario in view.grid.cells
    ]
    if own:
        low, high = (pick(own, key=lambda each: each.headline) for pick in (min, max))
        yield lead(
            f"Across the grid, mean {like.output} runs from {_figure_at(low, summary.level)} to "
            f"{_figure_at(high, summary.level)}."
        )
    yield from _grid_blocks(view.grid, summary, like, None, None)
    option = advice(shell="--below or --above", python="below= or above=")
    yield note(f"To see which scenarios meet a target, give {option}.")


def _figure_at(result: Result, level: float) -> str:
    value = rounded(result.headline, (result.upper - result.lower) / 10)
    return f'{value} in "{result.scenario}" ({level_text(level)} interval {interval_text(result)})'


def _grid_blocks(
    grid: Grid, summary: Summary, like: Result, along: str | None, limit: float | None
) -> Content:
    factor = grid.position(along)
    panels = _panels(grid, factor)
    figures = [_figure(grid, summary, like, factor, held, limit) for held in panels[:_MOST_PANELS]]
    yield Figures(figures[:_PANELS_IN_THE_OPEN])
    if others := figures[_PANELS_IN_THE_OPEN:]:
        yield Folded("Plots of the rest of the grid", [Figures(others)])
    marks = "Bands" if grid.factors[factor].is_numeric else "Bars"
    text = f"{marks} show the {level_text(summary.level)} interval of each marked point."
    if len(panels) > _MOST_PANELS:
        text += f" Only the first {_MOST_PANELS} of {len(panels):,} plots are drawn."
    yield note(text)


def grid_figure(view: StoreView, summary: Summary, like: Result) -> Figure | None:
    """One output against the grid, if a single plot can show all the study's scenarios."""
    grid = view.grid
    if not grid.factors or len(grid.cells) < len(view.root.scenarios) or len(view.root.methods) > 1:
        return None
    factor = grid.position(view.target.choose if view.target else None)
    panels = _panels(grid, factor)
    return _figure(grid, summary, like, factor, {}, None) if len(panels) == 1 else None


def _panels(grid: Grid, factor: int) -> list[dict[int, int]]:
    """The levels that each plot holds. The first other factor gives its lines, if they are few."""
    others = [at for at in range(len(grid.factors)) if at != factor]
    few = [at for at in others if len(grid.factors[at].levels) <= _MOST_LINES]
    held = [at for at in others if at not in few[:1]]
    combinations = itertools.product(*(grid.factors[at].order for at in held))
    return [dict(zip(held, levels, strict=True)) for levels in combinations]


def _figure(
    grid: Grid,
    summary: Summary,
    like: Result,
    factor: int,
    held: dict[int, int],
    limit: float | None,
) -> Figure:
    caption = f"Mean {like.output} by {grid.factors[factor].label}"
    if held:
        caption += f", at {grid.phrase(held)}"
    plot = partial(draw_grid, summary, grid, like, factor=factor, held=held, limit=limit)
    return figure(caption, plot)
