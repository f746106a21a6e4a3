"""An input's data beside the families fitted to it."""

import math
from collections.abc import Iterable, Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from macrorep.analysis.display.numbers import level_text, percent
from macrorep.analysis.stats.strata import Floats
from macrorep.analysis.store.fit_report import ParameterInterval

from . import style
from .fitted import MOST_PAIRS, FitLike, Fitted, long_tailed
from .style import Entries

_MOST_BARS, _MOST_CATEGORIES, _MOST_POINTS = 40, 15, 2000
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_DASHES = ("-", "--", "-.", ":")


def input_fit(source: FitLike, name: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw an input's data with the fitted densities, probabilities, arrival rates or line.

    Parameters
    ----------
    source : fit, result, path or xarray.DataTree
        What `macrorep.fit` returned; or a study's result, its store's path, or the store's tree.
    name : str, optional
        One of a study's inputs. By default, the first that was fitted.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new pyplot figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> from macrorep.analysis import plots
    >>> plots.input_fit("results.zarr", "service").get_xlabel()
    'service'
    """
    fit, ax = Fitted.of(source, name), style.axes(ax)
    if fit.covariate is not None:
        entries = _line(ax, fit, fit.covariate)
    elif fit.families("rate"):
        entries = _rates(ax, fit)
    elif fit.labels or fit.best.family == "categorical":
        entries = _categories(ax, fit)
    else:
        entries = _distribution(ax, fit)
    style.legend(ax, entries)
    return style.finished(ax)


def _weighted(fit: Fitted) -> tuple[Floats, Floats]:
    """Values and their probabilities. What lies beyond the last censored value is left out."""
    if not fit.report.censored or fit.upper is None:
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
    if counts:
        step = 1.0
    elif low < high:
        step = np.diff(distinct).min()
    else:
        step = abs(low) / 10 or 1.0
    steps = (distinct - low) / step
    if steps[-1] > 1000 or not np.allclose(steps, steps.round(), atol=1e-6):
        return np.linspace(low, high, bins + 1)
    width = np.ceil((steps[-1].round() + 1) / bins)
    edges: Floats = low + step * (width * np.arange(steps[-1].round() // width + 2) - 0.5)
    return edges


def _distribution(ax: Axes, fit: Fitted) -> Entries:
    families = fit.families("density", "mass")
    counts = fit.report.kind in ("counts", "binary")
    if families:
        counts = all("mass" in fit.curves[family] for family, _ in families)
    values, weights = _weighted(fit)
    label = "data, allowing for censoring" if fit.report.censored else "data"
    beyond = 1 - weights.sum() if len(values) else 0.0
    if fit.report.zeros and not counts and fit.report.kind != "real" and values.any():
        label += f", without the {percent(weights[values == 0].sum())} at zero"
        values, weights = values[values != 0], weights[values != 0]
    log = not counts and long_tailed(values)
    entries: Entries = []
    tallest = 0.0
    if len(values):
        scaled = np.log10(values) if log else values
        edges = _edges(scaled, counts=counts)
        heights = np.histogram(scaled, edges, weights=weights)[0] / np.diff(edges)
        edges, tallest = 10**edges if log else edges, heights.max()
        entries.append((style.histogram(ax, edges, heights), label))
    entries += _curves(ax, fit, log=log)
    if log:
        ax.set_xscale("log")
    # A density with a pole would otherwise flatten the data.
    ax.set_ylim(0, min(ax.get_ylim()[1], 1.7 * tallest or np.inf))
    style.number_axis(ax.xaxis, log=log)
    title = style.text(f"{fit.name} (log scale)" if log else fit.name)
    if beyond > 0.005:
        title += f"\nabout {percent(beyond)} lie beyond the last bar"
    ax.set_xlabel(title)
    ax.set_ylabel("probability" if counts else "density")
    if counts:
        ax.xaxis.set_major_locator(MaxNLocator(8, integer=True))
        style.percent_axis(ax.yaxis)
    else:
        ax.set_yticks([])
    return entries


def _curves(ax: Axes, fit: Fitted, *, log: bool) -> Entries:
    entries: Entries = []
    for index, (family, label) in enumerate(fit.families("density", "mass")):
        curve = fit.curves[family]
        if log:
            x, y = _per_decade(curve, min(len(fit.values), MOST_PAIRS))
        else:
            x, y = curve["x"], curve["mass" if "mass" in curve else "density"]
        marker = style.MARKERS[index] if "mass" in curve and len(x) <= _MOST_BARS else ""
        (line,) = ax.plot(x, y, color=style.COLOURS[index], ls=_DASHES[index], marker=marker, ms=4)
        line.set_zorder(9 - index)
        entries.append((line, label))
    return entries


def _per_decade(curve: Mapping[str, Floats], pairs: int) -> tuple[Floats, Floats]:
    """The density of log10, from the family's quantiles, which an even grid would step over."""
    quantiles = curve["theoretical"]
    logs = np.log10(np.unique(quantiles[quantiles > 0]))
    return 10 ** ((logs[1:] + logs[:-1]) / 2), 1 / (pairs * np.diff(logs))


def _categories(ax: Axes, fit: Fitted) -> Entries:
    curve = fit.curves[fit.best.family]
    names = [
        str(fit.labels[int(x)]) if fit.labels else np.format_float_positional(x, trim="-")
        for x in curve["x"]
    ]
    # A categorical family has one parameter for each category, in order, and some have labels
    # that no data gave.
    parameters = fit.best.parameters if fit.best.family == "categorical" else {}
    names = [key.removeprefix("probability_") for key in parameters] or names
    order = np.argsort(-curve["mass"], kind="stable")
    shown, others = order[:_MOST_CATEGORIES], order[_MOST_CATEGORIES:]
    shown = shown if fit.labels else np.sort(shown)
    shares, labels = list(curve["mass"][shown]), [names[index] for index in shown]
    if len(others):
        shares.append(curve["mass"][others].sum())
        labels.append(f"{len(others):,} others")
    bars = ax.barh(range(len(shares)), shares, 0.7, color=style.PALE)
    entries: Entries = [(bars[0], "share of the data" if len(fit.values) else "prior mean")]
    if parameters:
        lower, upper = _ends(parameters.values())
        lines = ax.hlines(range(len(shown)), lower[shown], upper[shown], color=style.BLUE, lw=2)
        entries.append((lines, f"{level_text(fit.report.level)} interval"))
    style.rows(ax, labels)
    style.percent_axis(ax.xaxis)
    ax.set_xlabel(style.text(f"{fit.name}: probability", 34))
    return entries


def _ends(intervals: Iterable[ParameterInterval]) -> tuple[Floats, Floats]:
    lower, upper = np.array([(each.lower, each.upper) for each in intervals], dtype=float).T
    return lower, upper


def _rates(ax: Axes, fit: Fitted) -> Entries:
    curve, log = fit.curves[fit.best.family], fit.report.arrivals
    rates = [each for name, each in fit.best.parameters.items() if name.startswith("rate_")]
    lower, upper = (np.repeat(each, 2) for each in _ends(rates))
    entries: Entries = []
    if "day_low" in curve:
        days = ax.fill_between(
            curve["x"], curve["day_low"], curve["day_high"], color=style.GREY, alpha=0.4, lw=0
        )
        entries.append((days, "90% of days"))
    band = ax.fill_between(curve["x"], lower, upper, color=style.PALE, lw=0)
    (line,) = ax.plot(
        curve["x"], curve["rate"], color=style.BLUE, lw=1 if len(rates) > 60 else None
    )
    ax.set_ylim(bottom=0)
    ax.set_ylabel("arrivals per unit of time")
    if log and log.week_start and log.day_length:
        first = _WEEKDAYS.index(log.week_start)
        starts = log.start + log.day_length * np.arange(len(_WEEKDAYS) + 1)
        names = [day[:3].title() for day in _WEEKDAYS[first:] + _WEEKDAYS[:first]]
        ax.set_xticks(starts, [""] * len(starts))
        ax.set_xticks(starts[:-1] + log.day_length / 2, names, minor=True)
        ax.tick_params(axis="x", which="minor", length=0)
        ax.set_xlabel(style.text(fit.name))
    else:
        ax.set_xlabel(style.text(f"time, in the unit of {fit.name}"))
        style.number_axis(ax.xaxis)
    interval = f"{level_text(fit.report.level)} interval"
    return [
        (line, "observed rate"),
        (band, f"{interval} of its mean" if entries else interval),
        *entries,
    ]


def _line(ax: Axes, fit: Fitted, covariate: Floats) -> Entries:
    step = math.ceil(len(covariate) / _MOST_POINTS)
    (points,) = ax.plot(covariate[::step], fit.values[::step], "o", ms=3.5, color=style.DARK)
    x, found = np.array([covariate.min(), covariate.max()]), fit.best.mle
    (line,) = ax.plot(x, found["intercept"] + found["slope"] * x, color=style.BLUE)
    ax.set_xlabel("covariate")
    ax.set_ylabel(style.text(fit.name, 30))
    return [(points, style.thinned_data(step)), (line, "fitted line")]
