"""How an experiment's methods shared their draws among input models."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from macrorep.analysis.experiment import input_models
from macrorep.analysis.store.runs import choice
from macrorep.analysis.store.view import StoreLike
from macrorep.errors import AnalysisError

from . import style
from .style import Entries

_INPUT_MODELS_SHOWN = 8


def allocations(
    source: "StoreLike | xr.Dataset", *, case: str | None = None, ax: Axes | None = None
) -> Axes:
    """Draw each method's mean share of draws for each input model, beside its probability.

    Parameters
    ----------
    source : result, path, xarray.DataTree or xarray.Dataset
        An experiment, or what `macrorep.analysis.allocations` made of it.
    case : str, optional
        By default, the first.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new pyplot figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> from macrorep.analysis import plots
    >>> plots.allocations("experiment.zarr").get_xlabel()
    'share of draws'
    """
    data = _shares_of_draws(source, case)
    order = np.argsort(-data["probability"].mean("method").values)[:_INPUT_MODELS_SHOWN]
    others = data.sizes["input_model"] - len(order)
    data, ax = data.isel(input_model=order), style.axes(ax)
    methods = data["method"].values
    height = 0.8 / len(methods)
    entries: Entries = []
    for index, method in enumerate(methods):
        own, y = data.isel(method=index), np.arange(len(order)) + style.shift(index, len(methods))
        bars = ax.barh(y, own["draws"].values, height * 0.9, color=style.look(index)[0])
        ticks = ax.vlines(own["probability"].values, y - height / 2, y + height / 2, "k", lw=1.5)
        entries.append((bars[0], str(method)))
    style.rows(ax, _labels(data), marks=len(methods))
    style.percent_axis(ax.xaxis)
    title = "share of draws"
    if others:
        title += f"\n({others:,} less likely left out)"
    ax.set_xlabel(title)
    style.legend(ax, [*entries, (ticks, "probability")])
    return style.finished(ax)


def _shares_of_draws(source: "StoreLike | xr.Dataset", case: str | None) -> xr.Dataset:
    data = source if isinstance(source, xr.Dataset) else input_models.allocations(source)
    cases = [str(name) for name in data["case"].values]
    case = choice("case", case or cases[0], cases)
    data = input_models.without_random_allocation(data[["draws", "probability"]].sel(case=case))
    data = data.dropna("method", how="all").dropna("input_model", how="all").fillna(0)
    if not data.sizes["method"]:
        raise AnalysisError(f'No method shares draws among input models in the case "{case}".')
    return data.assign(draws=data["draws"] / data["draws"].sum("input_model"))


def _labels(data: xr.Dataset) -> list[str]:
    """Each input model's families, without the inputs on which they all agree."""
    models = input_models.families_of(data)

    def is_shared(name: str) -> bool:
        return len(models) > 1 and all(each.get(name) == models[0].get(name) for each in models)

    labels = [
        ", ".join(
            f"{name}: {families[0]}" for name, families in each.items() if not is_shared(name)
        )
        for each in models
    ]
    # Two may differ only in their priors, which their names show.
    return labels if len(set(labels)) == len(labels) else data["input_model"].values.tolist()
