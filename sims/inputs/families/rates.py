"""Poisson arrivals whose rate is constant within each period of a repeating cycle."""

from typing import Any

import numpy as np

from macrorep.sims.arrays import Floats, Ints
from macrorep.sims.streams.recipes import Code, Recipe

from .distribution import ignore_float_errors, single_recipe
from .family import Family


class PiecewiseRate(Family):
    """`theta` holds the rates. Time 0 is the first of `edges`; the cycle restarts at the last."""

    name = "piecewise_rate"
    time_varying = True

    def __init__(self, edges: Floats) -> None:
        self.edges = edges
        self.widths = np.diff(edges)
        self.cycle = float(edges[-1] - edges[0])
        self.parameter_names = tuple(f"rate_{i}" for i in range(1, len(edges)))

    def describe(self, theta: Floats) -> dict[str, Any]:
        return {"rates": theta.tolist(), "periods": self.edges.tolist()}

    def _expected(self, theta: Floats) -> Floats:
        """Arrivals expected by the end of each period."""
        return np.cumsum(theta * self.widths, axis=-1)

    def mean(self, theta: Floats) -> Floats:
        """The mean gap in the long run."""
        return self.cycle / self._expected(theta)[..., -1]

    @ignore_float_errors
    def sd(self, theta: Floats) -> Floats:
        """Of a gap, taking gaps to be short beside the periods and skipping closed periods."""
        squares = np.cumsum(np.where(theta > 0, 2 * self.widths / theta, 0), axis=-1)[..., -1]
        open_time = np.cumsum((theta > 0) * self.widths, axis=-1)[..., -1]
        count = self._expected(theta)[..., -1]
        return np.asarray(np.sqrt(squares / count - (open_time / count) ** 2))

    def from_uniform(self, u: Floats, theta: Floats) -> Floats:
        return -np.log1p(-u) + np.zeros(theta.shape[:-1])

    def sampler(self, theta: Floats) -> Recipe:
        return single_recipe(Code.EXPONENTIAL, np.ones((len(theta), 1)))

    def warp(self, totals: Floats, theta: Floats) -> Floats:
        ends = self._expected(theta)
        cycles, rest = np.divmod(totals, ends[..., -1])
        if theta.ndim == 1:
            period = np.searchsorted(ends, rest, side="right")
            end, rate = ends[period], theta[period]
        else:
            period = np.zeros(rest.shape, dtype=np.int64)
            for index in range(len(self.widths) - 1):
                period += rest >= ends[..., index]
            end, rate = _pick(ends, period), _pick(theta, period)
        within = self.edges[period + 1] - self.edges[0] - (end - rest) / rate
        return np.asarray(cycles * self.cycle + np.maximum(within, 0))


def _pick(table: Floats, period: Ints) -> Floats:
    """Each sample's entry for its period, from a table with the periods along its last axis."""
    full = np.broadcast_to(table, (*period.shape, table.shape[-1]))
    return np.take_along_axis(full, period[..., None], axis=-1)[..., 0]
