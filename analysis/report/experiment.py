"""The sections of an experiment's report."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from macrorep.analysis import plots
from macrorep.analysis.display.document import Bullets, Figures, Paragraph, Table, lead, note
from macrorep.analysis.display.numbers import counted, level_text, listed, percent, with_error
from macrorep.analysis.experiment.collected import collected
from macrorep.analysis.experiment.input_models import allocations, without_random_allocation
from macrorep.analysis.experiment.rows import TAIL, Row, chosen_rows, coverage_mark
from macrorep.analysis.experiment.summary import ExperimentSummary, short_label
from macrorep.analysis.store.view import StoreView
from macrorep.errors import TooFewRuns

from .options import Options
from .sections import Content, Section, figure, section

_CASES_DRAWN, _ALLOCATIONS_DRAWN = 30, 6


def experiment_sections(
    view: StoreView, summary: ExperimentSummary, options: Options
) -> list[Section]:
    options.only("experiment", "level", "output", "scenario")
    if not summary.results:
        return [
            section("answer", "The answer", [Paragraph("No macroreplication has finished yet.")])
        ]
    rows = chosen_rows(summary, options.output, options.scenario)
    cases = list(dict.fromkeys(row["case"] for row in rows))
    drawn = replace(summary, results=[row for row in rows if row["case"] in cases[:_CASES_DRAWN]])
    return [
        section("answer", "The answer", _answer(summary, rows)),
        section("coverage", "Coverage and length", _coverage(drawn, len(cases))),
        section("risk", "Risk", _risk(drawn)),
        section("allocations", "Allocations", _allocations(view, rows)),
        section("collected", "Data collected", _collected(view)),
        section("results", "Every result", summary.blocks()),
    ]


def _answer(summary: ExperimentSummary, rows: Sequence[Row]) -> Content:
    methods = {row["method"]: [r for r in rows if r["method"] == row["method"]] for row in rows}
    short = [f'"{name}"' for name, own in methods.items() if _shortfalls(own)]
    levels = {row["level"] for row in rows}
    promise = f"the {level_text(*levels)} that they promise" if len(levels) == 1 else "promised"
    several_cases = len(rows) > len(methods)
    if short:
        yield lead(
            f"{'In some or all cases, the' if several_cases else 'The'} intervals of "
            f"{listed(short)} held the true value clearly less often than {promise}."
        )
    else:
        yield lead(f"No method's intervals held the true value clearly less often than {promise}.")
    yield Bullets([_verdict(name, own) for name, own in methods.items()])
    yield Paragraph(_effort(rows, several_cases=several_cases))
    if len(rows) < len(summary.results):
        where = ""
        if len({row["scenario"] for row in summary.results}) > 1:
            where = f' in the scenario "{rows[0]["scenario"]}"'
        yield note(f'This is for "{rows[0]["output"]}"{where}. The last table has every result.')


def _effort(rows: Sequence[Row], *, several_cases: bool) -> str:
    counts = sorted({row["macroreplications"] for row in rows})
    times = counted(counts[-1], "time")
    if len(counts) > 1:
        times = f"{counts[0]:,} to {times}"
    if several_cases:
        times += " in each case"
    text = f"Each method was tried {times}, every time on new data generated from a known truth."
    if counts[0] < 100:
        text += " That is few, so only a large shortfall can show."
    return text


def _shortfalls(rows: Sequence[Row]) -> int:
    """Bonferroni's correction keeps a sound method from being blamed for one case among many."""
    return sum(coverage_mark(row, TAIL / len(rows))[2] < row["level"] for row in rows)


def _verdict(method: str, rows: Sequence[Row]) -> str:
    shares, short = [row["coverage"] for row in rows], _shortfalls(rows)
    text = f'"{method}" held it {percent(float(np.mean(shares)))} of the time'
    if len(rows) == 1:
        length = with_error(rows[0]["length"], rows[0]["length_se"])
        return f"{text}, with a mean length of {length}."
    return (
        f"{text} ({percent(min(shares))} to {percent(max(shares))} by case), and fell clearly "
        f"short in {short or 'none'} of the {len(rows)} cases."
    )


def _coverage(summary: ExperimentSummary, cases: int) -> Content:
    yield Paragraph(
        "Coverage is how often the interval held the true value. It should be near the nominal "
        "level; among methods that manage that, the shorter interval is the better. A shortfall is "
        "called clear if chance would produce it in under 1 in 40 such experiments."
    )
    yield Figures(
        [
            figure("Coverage, with 95% error bars", partial(plots.coverage, summary)),
            figure("Interval length, with 95% error bars", partial(plots.length, summary)),
        ]
    )
    if keys := list(summary.results[0]["labels"]):
        yield note(f"A case is named by its values of {', '.join(keys)}.")
    if cases > _CASES_DRAWN:
        yield note(f"The plots show the first {_CASES_DRAWN} of the {cases:,} cases.")


def _risk(summary: ExperimentSummary) -> Content:
    yield Paragraph("Risk is the mean squared error of a method's estimate. Lower is better.")
    yield Figures([figure("Risk, with 95% error bars", partial(plots.risk, summary))])


def _allocations(view: StoreView, rows: Sequence[Row]) -> Content:
    try:
        every = allocations(view)
    except TooFewRuns:
        yield note("Only Bayesian methods share their draws among input models, and none has run.")
        return
    data = without_random_allocation(every)
    if data["draws"].count() < every["draws"].count():
        yield note("Methods that pick each draw's families at random are left out of this section.")
    counts = data["draws"].notnull().any("method").sum("input_model")
    cases = [str(case) for case in data["case"].values[counts.values > 1]]
    if not cases:
        yield note("No case had several input models to share its draws among.")
        return
    yield Paragraph(
        "An input model is one family for each input. A Bayesian method shares its draws among "
        "those that the data leave plausible. These are means over the macroreplications."
    )
    named = data.sizes["case"] > 1
    labels = {row["case"]: short_label(row["labels"]) for row in rows}
    figures = []
    for case in cases[:_ALLOCATIONS_DRAWN]:
        where = f' in the case "{labels.get(case, case)}"' if named else ""
        figures.append(
            figure(f"Share of draws{where}", partial(plots.allocations, data, case=case))
        )
    yield Figures(figures)
    if len(cases) > _ALLOCATIONS_DRAWN:
        yield note(f"These are the first {_ALLOCATIONS_DRAWN} of {len(cases):,} such cases.")
    yield Paragraph(
        "The Monte Carlo variance that each allocation would give the estimate, as a multiple of "
        "that of the allocation used:"
    )
    data = data.sel(case=cases, scenario=rows[0]["scenario"], output=rows[0]["output"])
    data = data.assign_coords(case=[labels.get(case, case) for case in cases])
    yield _by_method(data, "variance_ratio", "allocation", with_case=named)


def _collected(view: StoreView) -> Content:
    try:
        data = collected(view)
    except TooFewRuns:
        return
    yield Paragraph("The mean number of observations of each input that a second round collected:")
    yield _by_method(data, "collected", "input", with_case=data.sizes["case"] > 1)


def _by_method(data: xr.Dataset, name: str, across: str, *, with_case: bool) -> Table:
    """The variable `name`, with a row for each method and a column for each label of `across`."""
    names = ["case", "method"] if with_case else ["method"]
    rows = []
    for i, case in enumerate(data["case"].values):
        for j, method in enumerate(data["method"].values):
            own = data[[name, f"{name}_se"]].isel(case=i, method=j)
            if own[name].notnull().any():
                cells = map(_cell, own[name].values.tolist(), own[f"{name}_se"].values.tolist())
                labels = {"case": str(case), "method": str(method)}
                rows.append([*(labels[key] for key in names), *cells])
    return Table([*names, *map(str, data[across].values)], rows, names=len(names))


def _cell(value: float, error: float) -> str:
    return with_error(value, error if error > 1e-9 * abs(value) else None)
