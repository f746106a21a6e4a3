"""Comparisons of methods across macroreplications, each with its Monte Carlo standard error."""

import numpy as np
import xarray as xr

from macrorep.analysis.store.runs import choice

from .datasets import OVER, averaged


def _nan_unless(condition: xr.Variable) -> xr.Variable:
    """A factor of 1 where it holds."""
    return xr.Variable(condition.dims, np.where(condition.values, 1.0, np.nan))


def _losses(outcomes: xr.Dataset) -> xr.Dataset:
    # Bare variables need no alignment, which takes far longer than the arithmetic.
    given = outcomes.variables
    truth = given["true_value"]
    error = given["estimate"] - truth
    # A method that is exact must not miss by rounding.
    slack = 1e-12 * abs(truth)
    low, high = given["upper"] < truth - slack, given["lower"] > truth + slack
    losses = {
        "bias": error,
        "risk": error**2,
        "absolute_percentage_error": 100 * abs(error) / (abs(truth) * _nan_unless(truth != 0)),
        "coverage": ~(low | high),
        "too_low": low,
        "too_high": high,
        "length": given["upper"] - given["lower"],
    }
    if "median" in outcomes:  # Outcomes that release 0.1 made have none.
        losses["median_risk"] = (given["median"] - truth) ** 2
    known = _nan_unless(error.notnull())
    counted = {name: each * known for name, each in losses.items()}
    return xr.Dataset(counted, outcomes["estimate"].coords)


def performance(outcomes: xr.Dataset) -> xr.Dataset:
    """Average each method's errors and intervals over the macroreplications.

    Risk is the squared error averaged over the true prior (Zouaoui's (3.43)). `mse` is the same
    figure under the name that it has when the truth is fixed. `median_risk` is the risk of the
    posterior median in place of the mean.

    Parameters
    ----------
    outcomes : xarray.Dataset
        From `macrorep.analysis.outcomes`, or a selection of it.

    Returns
    -------
    xarray.Dataset
        `risk`, `mse`, `median_risk`, `bias`, `absolute_percentage_error`, `coverage`, `too_low`,
        `too_high`, `length` and `length_cv`, each with a standard error NAME_se; and what they
        rest on.

    Examples
    --------
    >>> found = performance(macrorep.analysis.outcomes("experiment.zarr"))
    >>> found["coverage"].dims
    ('case', 'method', 'scenario', 'output')
    """
    losses = _losses(outcomes)
    counted = losses["bias"].notnull()
    found = averaged(losses.assign(estimate=outcomes["estimate"].where(counted)))
    count = counted.sum(OVER)
    found["macroreplications"] = count
    for name in ("true_value", "true_value_se"):
        found[name] = outcomes[name].where(counted).sum(OVER) / count.where(count > 0)
    found["mse"], found["mse_se"] = found["risk"], found["risk_se"]
    # The delta method, through each length's influence on the ratio.
    length, sd = found["length"], found["length_se"] * np.sqrt(count)
    found["length_cv"] = cv = sd / length.where(length > 0)
    scores = (losses["length"] - length) / sd.where(sd > 0)
    influence = cv * ((scores**2 - 1) / 2 - cv * scores)
    found["length_cv_se"] = averaged(xr.Dataset({"cv": influence}))["cv_se"]
    effort = averaged(outcomes[["runs", "replications"]])
    return found.assign(
        runs=effort["runs"],
        replications=effort["replications"],
        failed=outcomes["failed"].sum(OVER),
        level=outcomes["level"],
    )


def differences(outcomes: xr.Dataset, baseline: str) -> xr.Dataset:
    """Compare each method with a baseline, paired on the macroreplications' shared data.

    Parameters
    ----------
    outcomes : xarray.Dataset
        From `macrorep.analysis.outcomes`, or a selection of it.
    baseline : str
        The name of a method.

    Returns
    -------
    xarray.Dataset
        Each method's risk, bias, coverage and length less the baseline's, each with a standard
        error NAME_se.

    Examples
    --------
    >>> found = differences(macrorep.analysis.outcomes("experiment.zarr"), "plugin")
    >>> found["length"].sel({"method": "plugin"}).item()
    0.0
    """
    choice("method", baseline, [str(name) for name in outcomes["method"].values])
    losses = _losses(outcomes)
    return averaged(losses - losses.sel({"method": baseline}, drop=True))
