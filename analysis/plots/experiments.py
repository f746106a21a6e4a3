"""How an experiment's methods did, by case."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from scipy import special

from macrorep.analysis.experiment import reductions
from macrorep.analysis.experiment.summary import ExperimentSummary, short_label
from macrorep.analysis.store.runs import choice
from macrorep.errors import AnalysisError, TooFewRuns

from . import style

Row = Mapping[str, Any]
#: A figure, and the ends of its error bar.
Mark = tuple[float, float, float]

#: The probability beyond each end of an error bar.
TAIL = 0.025
_Z = float(special.ndtri(1 - TAIL))
_INPUT_MODELS_SHOWN = 8


def coverage_mark(row: Row, tail: float = TAIL) -> Mark:
    """With Clopper and Pearson's interval, which holds however few the macroreplications."""
    hits = round(row["coverage"] * row["macroreplications"])
    misses = row["macroreplications"] - hits
    lower = special.betaincinv(hits, misses + 1, tail) if hits else 0.0
    upper = special.betaincinv(hits + 1, misses, 1 - tail) if misses else 1.0
    return row["coverage"], float(lower), float(upper)


def chosen_rows(
    summary: ExperimentSummary, output: str | None = None, scenario: str | None = None
) -> list[Row]:
    """Those of one output and one scenario: by default, the first."""
    found = list(summary.results)
    if not found:
        raise TooFewRuns("No macroreplication has finished yet.")
    for kind, name in (("output", output), ("scenario", scenario)):
        names = list(dict.fromkeys(row[kind] for row in found))
        wanted = choice(kind, names[0] if name is None else name, names)
        found = [row for row in found if row[kind] == wanted]
    return found


def coverage(
    summary: ExperimentSummary,
    *,
    output: str | None = None,
    scenario: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """How often each method's interval held the true value, with 95% error bars."""
    found, ax = chosen_rows(summary, output, scenario), style.axes(ax)
    entries, places = _dots(ax, found, coverage_mark)
    levels = {place: row["level"] for place, row in zip(places, found, strict=True)}
    at = np.array(list(levels))
    nominal = ax.vlines(list(levels.values()), at - 0.5, at + 0.5, color=style.DARK, lw=1)
    ax.set_xlim(max(ax.get_xlim()[0], -0.02), 1 + 0.02 * (1 - ax.get_xlim()[0]))
    style.percent_axis(ax.xaxis)
    ax.set_xlabel("coverage")
    style.legend(ax, [*entries, (nominal, "nominal level")])
    return style.finished(ax)


def length(
    summary: ExperimentSummary,
    *,
    output: str | None = None,
    scenario: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The mean length of each method's interval, with 95% error bars."""
    return _sizes(ax, chosen_rows(summary, output, scenario), "length", "mean length")


def risk(
    summary: ExperimentSummary,
    *,
    output: str | None = None,
    scenario: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The mean squared error of each method's estimate, with 95% error bars."""
    return _sizes(ax, chosen_rows(summary, output, scenario), "risk", "risk")


def _sizes(ax: Axes | None, found: Sequence[Row], key: str, label: str) -> Axes:
    def mark(row: Row) -> Mark:
        value, half = row[key], _Z * row[f"{key}_se"]
        return value, max(value - half, 0), value + half

    ax, values = style.axes(ax), [row[key] for row in found]
    if log := 0 < 30 * min(values) < max(values):
        ax.set_xscale("log")
    entries, _ = _dots(ax, found, mark)
    ax.set_xlim(left=min(values) / 3 if log else 0)
    style.number_axis(ax.xaxis, log=log)
    ax.set_xlabel(label + " (log scale)" * log)
    if entries:
        style.legend(ax, entries)
    return style.finished(ax)


def _dots(
    ax: Axes, found: Sequence[Row], mark: Callable[[Row], Mark]
) -> tuple[list[tuple[Artist, str]], list[int]]:
    """A row for each case, or for each method if there is one case. Returns the legend's entries,
    and the row of each result."""
    cases = {row["case"]: short_label(row["labels"]) for row in found}
    methods = list(dict.fromkeys(row["method"] for row in found))
    several = len(cases) > 1
    key, names = ("case", list(cases)) if several else ("method", methods)
    places = [names.index(row[key]) for row in found]
    entries: list[tuple[Artist, str]] = []
    for index, method in enumerate(methods):
        own = [i for i, row in enumerate(found) if row["method"] == method]
        y = np.take(places, own) + several * 0.8 * ((index + 0.5) / len(methods) - 0.5)
        value, lower, upper = np.transpose([mark(found[i]) for i in own])
        colour, marker = _look(index)
        ax.hlines(y, lower, upper, color=colour, lw=1.3)
        entries.append((ax.plot(value, y, ls="", marker=marker, ms=5, color=colour)[0], method))
    if several:
        for place in range(1, len(cases), 2):
            ax.axhspan(place - 0.5, place + 0.5, color="#f3f5f7", lw=0, zorder=0)
    style.rows(ax, list(cases.values()) if several else methods, marks=len(methods) * several)
    return entries if several else [], places


def _look(index: int) -> tuple[str, str]:
    return style.COLOURS[index % len(style.COLOURS)], style.MARKERS[index % len(style.MARKERS)]


def sharing(data: xr.Dataset) -> xr.Dataset:
    """`analysis.allocations` without the methods that pick each draw's families at random.

    Those pool their draws in one input model, named like "service=gamma|weibull".
    """
    pooled = [bool(re.search(r"=[^=,]*\|", str(name))) for name in data["input_model"].values]
    picks = data["draws"].isel(input_model=np.array(pooled)).sum("input_model") > 0
    return data.where(~picks)


def allocations(
    source: xr.DataTree | xr.Dataset, *, case: str | None = None, ax: Axes | None = None
) -> Axes:
    """Each method's mean share of draws for each input model, beside that model's probability.

    `source` is an experiment's tree, or what `macrorep.analysis.allocations` made of it.
    """
    data = reductions.allocations(source) if isinstance(source, xr.DataTree) else source
    cases = [str(name) for name in data["case"].values]
    case = choice("case", case or cases[0], cases)
    data = sharing(data[["draws", "probability"]].sel(case=case))
    data = data.dropna("method", how="all").dropna("input_model", how="all").fillna(0)
    if not data.sizes["method"]:
        raise AnalysisError(f'No method shares draws among input models in the case "{case}".')
    data["draws"] = data["draws"] / data["draws"].sum("input_model")
    order = np.argsort(-data["probability"].mean("method").values)[:_INPUT_MODELS_SHOWN]
    others = data.sizes["input_model"] - len(order)
    data, ax = data.isel(input_model=order), style.axes(ax)
    methods = data["method"].values
    height = 0.8 / len(methods)
    entries: list[tuple[Artist, str]] = []
    for index, method in enumerate(methods):
        own, y = data.isel(method=index), np.arange(len(order)) - 0.4 + (index + 0.5) * height
        bars = ax.barh(y, own["draws"].values, height * 0.9, color=_look(index)[0])
        ticks = ax.vlines(own["probability"].values, y - height / 2, y + height / 2, "k", lw=1.5)
        entries.append((bars[0], str(method)))
    style.rows(ax, _distinctive(data["input_model"].values.tolist()), marks=len(methods))
    style.percent_axis(ax.xaxis)
    ax.set_xlabel("share of draws" + f"\n({others:,} less likely left out)" * bool(others))
    style.legend(ax, [*entries, (ticks, "probability")])
    return style.finished(ax)


def _distinctive(input_models: Sequence[str]) -> list[str]:
    """Names such as "a=gamma, b=weibull", without the inputs on which they all agree."""
    parts = [name.split(", ") for name in input_models]
    shared = set.intersection(*map(set, parts)) if len(parts) > 1 else set()
    return [", ".join(p for p in each if p not in shared).replace("=", ": ") for each in parts]
