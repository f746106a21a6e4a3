"""What the second round of an experiment's methods collected."""

import numpy as np
import xarray as xr

from macrorep.analysis.store.arms import finished_plans
from macrorep.analysis.store.notes import MethodNotes
from macrorep.analysis.store.schema import Kind
from macrorep.analysis.store.view import StoreLike, StoreView

from .datasets import OVER, averaged, combine


def collected(tree: StoreLike) -> xr.Dataset:
    """Find what an experiment's methods collected in a second round.

    Parameters
    ----------
    tree : result, path or xarray.DataTree
        An experiment: the result of its run, its store's path, or the store's tree.

    Returns
    -------
    xarray.Dataset
        The mean count `collected` of each input, and the `predicted_variance`, each with a standard
        error NAME_se. Only methods with a second round are in it.

    Examples
    --------
    >>> study = macrorep.Study.load("experiment.toml").changed(
    ...     {"methods.bayes.collect.budget": 20, "experiment.macroreplications": 2}
    ... )
    >>> summary = macrorep.run(study, "rounds.zarr", workers=0)
    >>> collected(summary)["collected"].sum().item()
    20.0
    """
    pieces = {}
    for arm in StoreView.for_table(tree, Kind.EXPERIMENT).arms:
        every = [MethodNotes.model_validate(plan.notes) for _, plan in finished_plans(arm.node)]
        rounds = [(each.collected, each.predicted_variance) for each in every if each.collected]
        if rounds:
            names = list(dict.fromkeys(name for more, _ in rounds for name in more))
            counts = [[more.get(name, 0) for name in names] for more, _ in rounds]
            predicted = [np.nan if variance is None else variance for _, variance in rounds]
            data = xr.Dataset(
                {"collected": ((OVER, "input"), counts), "predicted_variance": (OVER, predicted)},
                {"input": names},
            )
            pieces[arm.case.name, arm.name] = averaged(data)
    return combine(pieces)
