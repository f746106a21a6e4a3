"""Comparisons of methods across macroreplications, each with its Monte Carlo standard error."""

import numpy as np
import xarray as xr

from macrorep.analysis.store.notes import (
    MethodNotes,
)
from macrorep.analysis.store.runs import choice, finished_plans
from macrorep.analysis.store.schema import Kind
from macrorep.analysis.store.view import StoreLike, StoreView

from .macroreplications import combine, input_model_outcomes

_OVER = "macroreplication"


def _averaged(data: xr.Dataset) -> xr.Dataset:
    """Each variable's mean over the macroreplications that have it, and NAME_se beside it."""
    count = data.count(_OVER)
    mean = data.sum(_OVER) / count.where(count > 0)
    squares = ((data - mean) ** 2).sum(_OVER)
    error = (squares / (count * (count - 1)).where(count > 1)) ** 0.5
    return mean.merge(error.rename({name: f"{name}_se" for name in data.data_vars}))


def _losses(outcomes: xr.Dataset) -> xr.Dataset:
    truth = outcomes["true_value"]
    error = outcomes["estimate"] - truth
    # A method that is exact must not miss by rounding.
    slack = 1e-12 * abs(truth)
    low, high = outcomes["upper"] < truth - slack, outcomes["lower"] > truth + slack
    losses = {
        "bias": error,
        "risk": error**2,
        "absolute_percentage_error": 100 * abs(error) / abs(truth).where(truth != 0),
        "coverage": ~(low | high),
        "too_low": low,
        "too_high": high,
        "length": outcomes["upper"] - outcomes["lower"],
    }
    return xr.Dataset(losses).astype(float).where(error.notnull())


def performance(outcomes: xr.Dataset) -> xr.Dataset:
    """Risk, bias, absolute percentage error, coverage, and the mean and CV of the length.

    Risk is the squared error averaged over the true prior (Zouaoui's (3.43)). `mse` is the same
    figure under the name that it has when the truth is fixed.
    """
    losses = _losses(outcomes)
    counted = losses["bias"].notnull()
    found = _averaged(losses.assign(estimate=outcomes["estimate"].where(counted)))
    count = counted.sum(_OVER)
    found["macroreplications"] = count
    for name in ("true_value", "true_value_se"):
        found[name] = outcomes[name].where(counted).sum(_OVER) / count.where(count > 0)
    found["mse"], found["mse_se"] = found["risk"], found["risk_se"]
    # The delta method, through each length's influence on the ratio.
    length, sd = found["length"], found["length_se"] * np.sqrt(count)
    found["length_cv"] = cv = sd / length.where(length > 0)
    scores = (losses["length"] - length) / sd.where(sd > 0)
    influence = cv * ((scores**2 - 1) / 2 - cv * scores)
    found["length_cv_se"] = _averaged(xr.Dataset({"cv": influence}))["cv_se"]
    effort = _averaged(outcomes[["runs", "replications"]])
    return found.assign(
        runs=effort["runs"],
        replications=effort["replications"],
        failed=outcomes["failed"].sum(_OVER),
        level=outcomes["level"],
    )


def differences(outcomes: xr.Dataset, baseline: str) -> xr.Dataset:
    """Each method's figures less the baseline's, paired on the macroreplications' shared data."""
    choice("method", baseline, [str(name) for name in outcomes["method"].values])
    losses = _losses(outcomes)
    return _averaged(losses - losses.sel({"method": baseline}, drop=True))


def allocations(tree: StoreLike) -> xr.Dataset:
    """By input model: mean probability, draws, and the estimates of Zouaoui's Table 4.1.

    `variance_ratio` is the variance that the posterior mean would have under each allocation, over
    that under the one used. An input model's estimates average the macroreplications that kept it.
    """
    return _averaged(input_model_outcomes(tree))


def collected(tree: StoreLike) -> xr.Dataset:
    """For methods with a second round: the mean count collected of each input."""
    pieces = {}
    for arm in StoreView.of(tree, Kind.EXPERIMENT).arms:
        every = [MethodNotes.model_validate(plan.notes) for _, plan in finished_plans(arm.node)]
        rounds = [(each.collected, each.predicted_variance) for each in every if each.collected]
        if rounds:
            counts = [list(more.values()) for more, _ in rounds]
            predicted = [np.nan if variance is None else variance for _, variance in rounds]
            data = xr.Dataset(
                {"collected": ((_OVER, "input"), counts), "predicted_variance": (_OVER, predicted)},
                {"input": list(rounds[0][0])},
            )
            pieces[arm.case.name, arm.name] = _averaged(data)
    return combine(pieces)


def family_probabilities(tree: StoreLike) -> xr.Dataset:
    """Each family's mean posterior probability, after Occam's window and the adequacy check."""
    pieces = {}
    for arm in StoreView.of(tree, Kind.EXPERIMENT).arms:
        rows = [
            {
                (name, family): p
                for name, fit in plan.inputs.items()
                for family, p in fit.kept.items()
            }
            for _, plan in finished_plans(arm.node)
            if plan.parts
        ]
        keys = dict.fromkeys(key for row in rows for key in row)
        if keys:
            inputs, families = (list(dict.fromkeys(names)) for names in zip(*keys, strict=True))
            values = [[[row.get((i, f), 0.0) for f in families] for i in inputs] for row in rows]
            data = xr.Dataset(
                {"probability": ((_OVER, "input", "family"), values)},
                {"input": inputs, "family": families},
            )
            pieces[arm.case.name, arm.name] = _averaged(data)
    return combine(pieces)
