"""How an input's values go together: in the data, and in samples of the best fit."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from macrorep.analysis.stats.strata import Floats
from macrorep.analysis.store.runs import choice
from macrorep.errors import AnalysisError

from . import style
from .fitted import FitLike, Fitted, long_tailed


def input_dependence(
    source: FitLike,
    name: str | None = None,
    *,
    columns: tuple[str, str] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw two columns against each other, or each value of a series against the one before.

    Samples of the best fit are drawn with the data. If the fit is good, the two clouds look alike.

    Parameters
    ----------
    source : fit, result, path or xarray.DataTree
        What `macrorep.fit` returned; or a study's result, its store's path, or the store's tree.
    name : str, optional
        One of a study's inputs, which has `columns` or is `autocorrelated`.
    columns : pair of str, optional
        Two of its columns. By default, the first two.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new pyplot figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> from macrorep.analysis import plots
    >>> fit = macrorep.fit("service.csv", autocorrelated=True)
    >>> plots.input_dependence(fit).get_ylabel()
    'the next value'
    """
    fit = Fitted.whole(source, name)
    if fit.simulated is None:
        raise AnalysisError(f'"{fit.name}" has no columns, and is not autocorrelated.')
    if fit.columns:
        names = list(fit.columns)
        titles = list(columns or names[:2])
        places = [names.index(choice("column", title, names)) for title in titles]
        data, simulated = fit.values[:, places], fit.simulated[:, places]
        data = data[~np.isnan(data).any(axis=1)]
    else:
        titles = [fit.name, "the next value"]
        data, simulated = _successive(fit.values), _successive(fit.simulated[:, 0])
    # Clouds of one size are easier to compare.
    step = math.ceil(len(data) / len(simulated))
    data = data[::step]
    simulated = simulated[: max(len(data), 100)]
    ax = style.axes(ax)
    (samples,) = ax.plot(*simulated.T, "o", ms=4, mfc="none", mec=style.ORANGE, mew=0.7, alpha=0.7)
    (points,) = ax.plot(*data.T, "o", ms=2.5, color=style.DARK, alpha=0.7, mew=0)
    both = np.vstack([data, simulated]).T
    for axis, letter, values, title in zip((ax.xaxis, ax.yaxis), "xy", both, titles, strict=True):
        if log := long_tailed(values):
            ax.set(**{f"{letter}scale": "log"})
        style.number_axis(axis, log=log)
        axis.set_label_text(style.text(title, 30))
    style.legend(ax, [(points, style.thinned_data(step)), (samples, "samples of the fit")])
    return style.finished(ax)


def _successive(values: Floats) -> Floats:
    return np.column_stack([values[:-1], values[1:]])


def input_autocorrelation(
    source: FitLike, name: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw the autocorrelations of a series' normal scores, with those of the autoregression.

    Parameters
    ----------
    source : fit, result, path or xarray.DataTree
        What `macrorep.fit` returned; or a study's result, its store's path, or the store's tree.
    name : str, optional
        One of a study's inputs, which is `autocorrelated`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new pyplot figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> from macrorep.analysis import plots
    >>> fit = macrorep.fit("service.csv", autocorrelated=True)
    >>> plots.input_autocorrelation(fit).get_xlabel()
    'lag'
    """
    fit = Fitted.whole(source, name)
    found = fit.report.dependence and fit.report.dependence.autocorrelations
    if not found:
        raise AnalysisError(f'"{fit.name}" is not autocorrelated.')
    ax, lags = style.axes(ax), np.arange(1, len(found.data) + 1)
    bars = ax.vlines(lags, found.lower, found.upper, color=style.COLOURS[5], lw=3.5)
    ax.axhline(0, color=style.GREY, lw=1, zorder=0)
    (points,) = ax.plot(lags, found.data, "o", ms=3, color=style.DARK)
    ax.xaxis.set_major_locator(MaxNLocator(8, integer=True))
    ax.set_xlabel("lag")
    ax.set_ylabel("autocorrelation")
    style.legend(ax, [(points, "data"), (bars, "autoregression, 90% interval")])
    return style.finished(ax)
