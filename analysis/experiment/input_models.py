"""Which input models an experiment's methods used, and how they shared their draws."""

import json
from typing import Any

import numpy as np
import xarray as xr

from macrorep.analysis.stats.allocation import ALLOCATIONS, variance_ratios
from macrorep.analysis.stats.strata import with_role
from macrorep.analysis.store.arms import finished_plans
from macrorep.analysis.store.runs import macroreplications
from macrorep.analysis.store.schema import Kind
from macrorep.analysis.store.view import Arm, StoreLike, StoreView

from .datasets import OVER, averaged, combine
from .outcomes import usable_cells

#: An input model: for each uncertain input, the families that its draws come from.
Families = dict[str, list[str]]

_RANDOM_EFFECTS = ("mean", "between_draw_variance", "within_draw_variance")


def allocations(tree: StoreLike) -> xr.Dataset:
    """Find how an experiment's Bayesian methods shared their draws among input models.

    These are the figures of Zouaoui's Table 4.1. An input model's estimates average the
    macroreplications that kept it.

    Parameters
    ----------
    tree : result, path or xarray.DataTree
        An experiment: the result of its run, its store's path, or the store's tree.

    Returns
    -------
    xarray.Dataset
        By input model: the mean `probability`, `draws`, `mean`, `between_draw_variance` and
        `within_draw_variance`, and its `families` as JSON. By allocation: `variance_ratio`, the
        variance that the posterior mean would have, over that under the allocation used.

    Examples
    --------
    >>> allocations("experiment.zarr")["draws"].sum().item()
    40.0
    """
    pieces = {}
    families: dict[str, Families] = {}
    for arm in StoreView.for_table(tree, Kind.EXPERIMENT).arms:
        if own := _input_models(arm):
            pieces[arm.case.name, arm.name] = _by_macroreplication(arm, list(own))
            families |= own
    found = averaged(combine(pieces))
    # As JSON, so that the dataset can be saved and gains no dimension.
    described = [json.dumps(families[name]) for name in found["input_model"].values]
    return found.assign_coords(families=("input_model", described))


def families_of(data: xr.Dataset) -> list[Families]:
    """Of each input model in a result of `allocations`."""
    return [json.loads(text) for text in data["families"].values]


def without_random_allocation(data: xr.Dataset) -> xr.Dataset:
    """A result of `allocations`, with NaN for methods that pick each draw's families at random.

    Those pool their draws in one input model, which has several families for some input.
    """
    pooled = [any(len(names) > 1 for names in each.values()) for each in families_of(data)]
    at_random = data["draws"].isel(input_model=np.array(pooled)).sum("input_model") > 0
    return data.where(~at_random)


def _input_models(arm: Arm) -> dict[str, Families]:
    """Those that any macroreplication kept, by name."""
    return {
        part.name: {name: each for name, each in part.families.items() if name in plan.inputs}
        for _, plan in finished_plans(arm.node)
        for part in plan.parts
        if part.role == "posterior"
    }


def _by_macroreplication(arm: Arm, names: list[str]) -> xr.Dataset:
    """The probabilities, draws and random-effects estimates of the named input models."""
    coords: dict[str, Any] = {
        OVER: np.arange(arm.case.macroreplications),
        "scenario": arm.case.scenarios,
        "output": arm.outputs,
    }
    shape = tuple(map(len, coords.values()))
    probability, draws = np.full((2, arm.case.macroreplications, len(names)), np.nan)
    effects = np.full((len(_RANDOM_EFFECTS), *shape, len(names)), np.nan)
    ratios = np.full((*shape, len(ALLOCATIONS)), np.nan)
    for index, runs in macroreplications(arm.node, arm.role):
        if runs.parts:
            # An input model outside Occam's window has no probability and no draws.
            probability[index] = draws[index] = 0
        for part in runs.parts:
            if part.role == "posterior":
                at = index, names.index(part.name)
                probability[at], draws[at] = part.probability, len(part.batch)
        for cell, strata in usable_cells(runs):
            posterior = with_role(strata, "posterior")
            for each in posterior:
                found = each.mean, each.between_draw_variance, each.within_draw_variance
                effects[:, index, *cell, names.index(each.name)] = found
            by_name = variance_ratios(posterior)
            ratios[index, *cell] = [by_name[name] for name in ALLOCATIONS]

    variables: dict[str, Any] = {
        "probability": ((OVER, "input_model"), probability),
        "draws": ((OVER, "input_model"), draws),
    }
    for name, values in zip(_RANDOM_EFFECTS, effects, strict=True):
        variables[name] = ((*coords, "input_model"), values)
    variables["variance_ratio"] = ((*coords, "allocation"), ratios)
    return xr.Dataset(variables, coords | {"input_model": names, "allocation": list(ALLOCATIONS)})


def family_probabilities(tree: StoreLike) -> xr.Dataset:
    """Give each family's mean posterior probability in an experiment.

    Parameters
    ----------
    tree : result, path or xarray.DataTree
        An experiment: the result of its run, its store's path, or the store's tree.

    Returns
    -------
    xarray.Dataset
        `probability` and `probability_se`, by case, method, input and family, after Occam's window
        and the adequacy check.

    Examples
    --------
    >>> family_probabilities("experiment.zarr")["family"].values.tolist()
    ['exponential']
    """
    pieces = {}
    for arm in StoreView.for_table(tree, Kind.EXPERIMENT).arms:
        rows = [
            {
                (name, family): probability
                for name, fit in plan.inputs.items()
                for family, probability in fit.kept.items()
            }
            for _, plan in finished_plans(arm.node)
            if plan.parts
        ]
        keys = dict.fromkeys(key for row in rows for key in row)
        if keys:
            inputs, families = (list(dict.fromkeys(names)) for names in zip(*keys, strict=True))
            values = [
                [[row.get((name, family), 0.0) for family in families] for name in inputs]
                for row in rows
            ]
            data = xr.Dataset(
                {"probability": ((OVER, "input", "family"), values)},
                {"input": inputs, "family": families},
            )
            pieces[arm.case.name, arm.name] = averaged(data)
    return combine(pieces)
