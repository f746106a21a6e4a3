"""A comparison of scenarios."""

from matplotlib.axes import Axes

from macrorep.analysis.display.numbers import chance, level_text
from macrorep.analysis.selection.comparison import Comparison

from . import style


def differences(comparison: Comparison, *, ax: Axes | None = None) -> Axes:
    """Draw each scenario's mean less the baseline's, with its interval.

    Parameters
    ----------
    comparison : Comparison
        From `macrorep.compare`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new pyplot figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> from macrorep.analysis import plots
    >>> plots.differences(macrorep.compare("results.zarr")).get_xlabel()
    'difference in mean wait'
    """
    others = [each for each in comparison.scenarios if each.scenario != comparison.baseline]
    ax, heights = style.axes(ax), range(len(others))
    bars = style.spans(ax, heights, others, style.BLUE)
    style.estimates(ax, [comparison.headline(each) for each in others], heights)
    zero = ax.axvline(0, color=style.DARK, lw=1)
    style.rows(ax, [each.scenario for each in others])
    style.number_axis(ax.xaxis)
    ax.set_xlabel(style.text(f"difference in mean {comparison.output}", 34))
    interval = f"{level_text(comparison.level)} interval"
    style.legend(ax, [(bars, interval), (zero, comparison.baseline)])
    return style.finished(ax)


def probability_best(comparison: Comparison, *, ax: Axes | None = None) -> Axes:
    """Draw each scenario's probability of having the best mean.

    Parameters
    ----------
    comparison : Comparison
        From `macrorep.compare`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new pyplot figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> from macrorep.analysis import plots
    >>> plots.probability_best(macrorep.compare("results.zarr")).get_xlabel()
    'probability of the lowest mean'
    """
    ax, chances = style.axes(ax), [each.probability_best for each in comparison.scenarios]
    bars = ax.barh(range(len(chances)), chances, 0.7, color=style.BLUE)
    ax.bar_label(bars, list(map(chance, chances)), padding=3)
    style.rows(ax, [each.scenario for each in comparison.scenarios])
    end = "lowest" if comparison.best == "min" else "highest"
    ax.set(xlim=(0, 1.19), xlabel=f"probability of the {end} mean")
    style.percent_axis(ax.xaxis)
    return style.finished(ax)
