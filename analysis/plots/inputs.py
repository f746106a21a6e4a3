"""An input's data beside the families fitted to it."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from macrorep.analysis.display.numbers import level_text, percent
from macrorep.analysis.stats.strata import Floats
from macrorep.errors import AnalysisError

from . import style
from .fitted import MOST_PAIRS, Fit, Fitted

#: Data whose largest value is so many times their median are drawn on a log scale.
_LONG_TAIL = 25
_MOST_BARS, _MOST_CATEGORIES, _MOST_POINTS = 40, 15, 2000
_DASHES = ("-", "--", "-.", ":")

Entries = list[tuple[Artist, str]]


def input_fit(
    source: xr.DataTree | Fit | Fitted, name: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """The data with the fitted densities, probabilities, arrival rates or line.

    `source` is a store's tree, with an input's `name`, or the result of `macrorep.pipeline.fit`.
    """
    fit, ax = Fitted.of(source, name), style.axes(ax)
    if fit.covariate is not None:
        entries = _line(ax, fit, fit.covariate)
    elif fit.families("rate"):
        entries = _rates(ax, fit)
    elif fit.labels or fit.best["family"] == "categorical":
        entries = _categories(ax, fit)
    else:
        entries = _distribution(ax, fit)
    style.legend(ax, entries)
    return style.finished(ax)


def input_qq(
    source: xr.DataTree | Fit | Fitted, name: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """The data's quantiles against each family's: a good fit follows the diagonal.

    Censored data are allowed for. A line shows its residuals, and arrival rates show the gaps
    measured in expected arrivals, which are exponential if the rates are right.
    """
    fit = Fitted.of(source, name)
    if not fit.has_pairs:
        raise AnalysisError(
            f'"{fit.name}" has no Q-Q plot, which needs a family fitted to measurements or counts.'
        )
    ax, what = style.axes(ax), fit.name if fit.covariate is None else "residuals"
    if rates := fit.families("rate"):
        pairs, what = {"exponential gaps": _rescaled_gaps(fit, rates[0][0])}, "rescaled gaps"
    else:
        pairs = {
            label: (fit.curves[family]["theoretical"], fit.curves[family]["observed"])
            for family, label in fit.families("theoretical")
        }
    entries: Entries = []
    for index, (label, (x, y)) in enumerate(pairs.items()):
        look = {"color": style.COLOURS[index], "marker": style.MARKERS[index], "zorder": 9 - index}
        entries.append((ax.plot(x, y, ls="", ms=3.5, mew=0, alpha=0.85, **look)[0], label))  # type: ignore[arg-type]
    every = np.concatenate([np.concatenate(pair) for pair in pairs.values()])
    observed = next(iter(pairs.values()))[1]
    if log := _long_tailed(observed) and bool(every.min() > 0):
        ax.set(xscale="log", yscale="log")
    ax.plot(observed, observed, color=style.DARK, lw=0.8, zorder=1)
    ax.set_xlabel("fitted quantiles" + " (log scales)" * log)
    ax.set_ylabel(style.text(f"quantiles of {what}", 30))
    for axis in (ax.xaxis, ax.yaxis):
        style.number_axis(axis, log=log)
    style.legend(ax, entries)
    return style.finished(ax)


def _long_tailed(values: Floats) -> bool:
    return len(values) >= 10 and bool(
        0 < values.min() <= np.median(values) < values.max() / _LONG_TAIL
    )


def _weighted(fit: Fitted) -> tuple[Floats, Floats]:
    """Values and their probabilities. What lies beyond the last censored value is left out."""
    if not fit.report["censored"] or fit.upper is None:
        return fit.values, np.full(len(fit.values), 1 / max(len(fit.values), 1))
    if families := fit.families("observed"):
        values = fit.curves[families[0][0]]["observed"]
        return values, np.full(len(values), 1 / min(len(fit.values), MOST_PAIRS))
    curve = fit.curves.get("empirical", {"x": np.empty(0), "mass": np.empty(0)})
    open_ended = np.isinf(fit.upper[fit.values == fit.values.max()]).any()
    known = slice(-1 if open_ended else None)
    return curve["x"][known], curve["mass"][known]


def _edges(values: Floats, *, counts: bool) -> Floats:
    """Rounded values get bins that each hold equally many of the possible values."""
    distinct = np.unique(values)
    low, high = distinct[0], distinct[-1]
    bins = _MOST_BARS if counts else int(np.clip(2 * len(values) ** 0.4, 4, _MOST_BARS))
    step = 1.0 if counts else np.diff(distinct).min() if low < high else abs(low) / 10 or 1.0
    steps = (distinct - low) / step
    if steps[-1] > 1000 or not np.allclose(steps, steps.round(), atol=1e-6):
        return np.linspace(low, high, bins + 1)
    width = np.ceil((steps[-1].round() + 1) / bins)
    edges: Floats = low + step * (width * np.arange(steps[-1].round() // width + 2) - 0.5)
    return edges


def _distribution(ax: Axes, fit: Fitted) -> Entries:
    families = fit.families("density", "mass")
    counts = fit.report["kind"] in ("counts", "binary")
    if families:
        counts = all("mass" in fit.curves[family] for family, _ in families)
    values, weights = _weighted(fit)
    label = "data" + ", allowing for censoring" * bool(fit.report["censored"])
    beyond = ""
    if len(values) and (rest := 1 - weights.sum()) > 0.005:
        beyond = f"\nabout {percent(rest)} lie beyond the last bar"
    if fit.report["zeros"] and not counts and fit.report["kind"] != "real" and values.any():
        label += f", without the {percent(weights[values == 0].sum())} at zero"
        values, weights = values[values != 0], weights[values != 0]
    log = not counts and _long_tailed(values)
    entries: Entries = []
    tallest = 0.0
    if len(values):
        scaled = np.log10(values) if log else values
        edges = _edges(scaled, counts=counts)
        heights = np.histogram(scaled, edges, weights=weights)[0] / np.diff(edges)
        edges, tallest = 10**edges if log else edges, heights.max()
        entries.append((style.histogram(ax, edges, heights), label))
    for index, (family, name) in enumerate(families):
        curve = fit.curves[family]
        if log:
            x, y = _per_decade(curve, min(len(fit.values), MOST_PAIRS))
        else:
            x, y = curve["x"], curve["mass" if "mass" in curve else "density"]
        marker = style.MARKERS[index] if "mass" in curve and len(x) <= _MOST_BARS else ""
        (line,) = ax.plot(x, y, color=style.COLOURS[index], ls=_DASHES[index], marker=marker, ms=4)
        line.set_zorder(9 - index)
        entries.append((line, name))
    if log:
        ax.set_xscale("log")
    # A density with a pole would otherwise flatten the data.
    ax.set_ylim(0, min(ax.get_ylim()[1], 1.7 * tallest or np.inf))
    style.number_axis(ax.xaxis, log=log)
    ax.set_xlabel(style.text(fit.name + " (log scale)" * log) + beyond)
    ax.set_ylabel("probability" if counts else "density")
    if counts:
        ax.xaxis.set_major_locator(MaxNLocator(8, integer=True))
        style.percent_axis(ax.yaxis)
    else:
        ax.set_yticks([])
    return entries


def _per_decade(curve: Mapping[str, Floats], pairs: int) -> tuple[Floats, Floats]:
    """The density of log10, from the family's quantiles, which an even grid would step over."""
    quantiles = curve["theoretical"]
    logs = np.log10(np.unique(quantiles[quantiles > 0]))
    return 10 ** ((logs[1:] + logs[:-1]) / 2), 1 / (pairs * np.diff(logs))


def _categories(ax: Axes, fit: Fitted) -> Entries:
    curve = fit.curves[fit.best["family"]]
    names = [
        str(fit.labels[int(x)]) if fit.labels else np.format_float_positional(x, trim="-")
        for x in curve["x"]
    ]
    # A categorical family has one parameter for each category, in order, and some have labels
    # that no data gave.
    parameters = fit.best["parameters"] if fit.best["family"] == "categorical" else {}
    names = [key.removeprefix("probability_") for key in parameters] or names
    order = np.argsort(-curve["mass"], kind="stable")
    shown, others = order[:_MOST_CATEGORIES], order[_MOST_CATEGORIES:]
    shown = shown if fit.labels else np.sort(shown)
    shares = [*curve["mass"][shown], *[curve["mass"][others].sum()] * bool(len(others))]
    bars = ax.barh(range(len(shares)), shares, 0.7, color=style.PALE)
    entries: Entries = [(bars[0], "share of the data" if len(fit.values) else "prior mean")]
    if ends := list(parameters.values()):
        lower, upper = ([ends[i][key] for i in shown] for key in ("lower", "upper"))
        lines = ax.hlines(range(len(shown)), lower, upper, color=style.BLUE, lw=2)
        entries.append((lines, f"{level_text(fit.report['level'])} interval"))
    style.rows(ax, [names[i] for i in shown] + [f"{len(others):,} others"] * bool(len(others)))
    style.percent_axis(ax.xaxis)
    ax.set_xlabel(style.text(f"{fit.name}: probability", 34))
    return entries


def _rates(ax: Axes, fit: Fitted) -> Entries:
    curve, ends = fit.curves[fit.best["family"]], fit.best["parameters"].values()
    lower, upper = (np.repeat([each[key] for each in ends], 2) for key in ("lower", "upper"))
    band = ax.fill_between(curve["x"], lower, upper, color=style.PALE, lw=0)
    (line,) = ax.plot(curve["x"], curve["rate"], color=style.BLUE)
    ax.set_ylim(bottom=0)
    ax.set_xlabel(style.text(f"time, in the unit of {fit.name}"))
    ax.set_ylabel("arrivals per unit of time")
    style.number_axis(ax.xaxis)
    return [(line, "observed rate"), (band, f"{level_text(fit.report['level'])} interval")]


def _rescaled_gaps(fit: Fitted, family: str) -> tuple[Floats, Floats]:
    """By the time-rescaling theorem. The clock runs back where a new day starts."""
    x, rates = fit.curves[family]["x"], fit.curves[family]["rate"][::2]
    edges = np.append(x[::2], x[-1])
    clock = np.append(0, np.cumsum(fit.values)) if fit.clock is None else fit.clock
    expected = np.interp(clock, edges, np.append(0, np.cumsum(rates * np.diff(edges))))
    gaps = np.diff(expected)[np.diff(clock) >= 0]
    count = min(len(gaps), MOST_PAIRS)
    levels = (np.arange(count) + 0.5) / count
    return -np.log1p(-levels), np.quantile(gaps, levels, method="inverted_cdf") if count else gaps


def _line(ax: Axes, fit: Fitted, covariate: Floats) -> Entries:
    step = -(-len(covariate) // _MOST_POINTS)
    (points,) = ax.plot(covariate[::step], fit.values[::step], "o", ms=3.5, color=style.DARK)
    x, found = np.array([covariate.min(), covariate.max()]), fit.best["mle"]
    (line,) = ax.plot(x, found["intercept"] + found["slope"] * x, color=style.BLUE)
    ax.set_xlabel("covariate")
    ax.set_ylabel(style.text(fit.name, 30))
    return [(points, "data" + f", one point in {step:,}" * (step > 1)), (line, "fitted line")]
