"""A series whose normal scores are an autoregression (Cario and Nelson's ARTA).

It is kept as its partial autocorrelations. Any that lie between -1 and 1 give a stationary series.
"""

from typing import Any

import numpy as np
from scipy import special

from macrorep.sims.arrays import Floats, Ints

from .family import ONLY, Dependent, Scores
from .marginal import Marginal

#: No partial autocorrelation is larger in size.
LIMIT = 0.9995
#: Sums over lags end here, or earlier if the autocorrelations have died out.
_MOST_LAGS = 20_000


class Autoregressive(Dependent):
    """`theta` begins with the variance ratio, which only describes a draw, and the partials."""

    name = "autoregressive"

    def __init__(self, marginal: Marginal, order: int) -> None:
        later = (f"partial_{lag}" for lag in range(2, order + 1))
        super().__init__({ONLY: marginal}, ["variance_ratio", "autocorrelation", *later])
        self.partials = slice(1, 1 + order)

    def dependence(self, theta: Floats) -> dict[str, Floats]:
        return {"autocorrelation": theta[..., 1], "variance_ratio": theta[..., 0]}

    def scores(self, theta: Floats, slot: Ints) -> Scores:
        from .series_kernels import continue_scores

        partials = np.ascontiguousarray(theta[:, self.partials])
        orders = _orders(partials)
        # For each run: the variance of the next value given the earlier ones, the coefficients of
        # its best predictor, and the latest values.
        variances = np.ones(len(slot))
        coefficients, latest = np.zeros((2, len(slot), partials.shape[1]))

        def continued(u: Floats, runs: Ints, done: Ints) -> Floats:
            found = np.ascontiguousarray(special.ndtri(u[..., 0]))
            continue_scores(
                found, runs, done, slot, partials, orders, variances, coefficients, latest
            )
            return found[..., None]

        return continued

    def recipe(self, row: Floats) -> dict[str, Any]:
        partials = row[None, self.partials]
        return {"partial_autocorrelations": partials[0, : _orders(partials)[0]].tolist()}


def _orders(partials: Floats) -> Ints:
    return np.asarray(((partials != 0) * np.arange(1, partials.shape[1] + 1)).max(axis=1).clip(1))


def autocorrelations(partials: Floats, lags: int) -> Floats:
    """Of the scores at lags 1 to `lags`, for each row of partial autocorrelations."""
    from .series_kernels import fill_autocorrelations

    found, orders = np.zeros((len(partials), lags)), _orders(partials)
    for row, own, order in zip(found, partials, orders.tolist(), strict=True):
        fill_autocorrelations(row, own[:order].copy(), np.empty(order))
    return found


def variance_ratios(partials: Floats, n: int) -> Floats:
    """How many times more the mean of n scores varies than if they were independent.

    The second column is the same for the mean of their squares.
    """
    from .series_kernels import fill_ratios

    found, orders = np.empty((len(partials), 2)), _orders(partials)
    work = np.empty(min(n - 1, _MOST_LAGS)), np.empty(partials.shape[1])
    fill_ratios(found, np.ascontiguousarray(partials), orders, n, *work)
    return found


def partials_of(coefficients: Floats) -> Floats:
    """For each row of an autoregression's coefficients. One that would explode is damped."""
    from .series_kernels import fill_partials

    found = np.empty(coefficients.shape)
    fill_partials(found, np.array(coefficients, order="C"), _orders(coefficients), LIMIT)
    return found
