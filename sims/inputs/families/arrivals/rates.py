"""Poisson arrivals whose rate is constant within each period of a repeating cycle."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from macrorep.sims.arrays import Floats, Ints
from macrorep.sims.inputs.families.distribution import ignore_float_errors, single_recipe
from macrorep.sims.inputs.families.family import Family
from macrorep.sims.inputs.observations import WEEKDAYS
from macrorep.sims.streams.recipes import Code, Recipe


@dataclass(frozen=True, kw_only=True)
class Streams:
    """One family's share of a group of runs. Each array but `theta` has a row for each run."""

    theta: Floats
    #: The run's row of `theta`, or -1 if its draw is of another family.
    slot: Ints
    #: How far the run has come. Only the process reads it.
    progress: Floats
    #: They address the random numbers of the run's days.
    words: NDArray[np.uint64]


class ArrivalProcess(Family):
    """Arrivals that follow a clock. Its plain samples are unit exponentials."""

    time_varying = True

    def from_uniform(self, u: Floats, theta: Floats) -> Floats:
        return -np.log1p(-u) + np.zeros(theta.shape[:-1])

    def sampler(self, theta: Floats) -> Recipe:
        return single_recipe(Code.EXPONENTIAL, np.ones((len(theta), 1)))

    @abstractmethod
    def to_gaps(self, out: Floats, runs: Ints, streams: Streams) -> None:
        """Turn the plain samples in `out`, with a row for each of `runs`, into their next gaps."""

    @abstractmethod
    def with_rate_multiplied(self, theta: Floats, factor: float) -> Floats:
        """The parameters with `factor` times the arrivals, and the rush hours where they were."""

    def describe_run(self, theta: Floats, words: NDArray[np.uint64]) -> dict[str, Any]:
        """What a program is told that is not the same in every run of a draw."""
        return {}


class PiecewiseRate(ArrivalProcess):
    """`theta` holds the rates. Time 0 is the first of `edges`; the cycle restarts at the last."""

    name = "piecewise_rate"
    days_in_cycle = 1

    def __init__(self, edges: Floats) -> None:
        self.edges = edges
        self.widths = np.diff(edges)
        self.cycle = float(edges[-1] - edges[0])
        self.parameter_names = tuple(f"rate_{i}" for i in range(1, len(edges)))

    @property
    def day_edges(self) -> Floats:
        """The edges of one day's periods, on the data's clock."""
        return self.edges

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

    def with_rate_multiplied(self, theta: Floats, factor: float) -> Floats:
        return theta * factor

    def to_gaps(self, out: Floats, runs: Ints, streams: Streams) -> None:
        # Numba is slow to import, and a fit does not need it.
        from macrorep.sims.streams.arrivals import repeating_gaps

        rates, edges = np.array(streams.theta, order="C"), np.array(self.edges, dtype=float)
        expected = self._expected(rates)
        repeating_gaps(out, runs, streams.slot, streams.progress, edges, rates, expected)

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


class WeeklyRate(PiecewiseRate):
    """Seven whole days of the same periods, each day with its own rates."""

    days_in_cycle = len(WEEKDAYS)

    def __init__(self, day_edges: Floats, first_weekday: int = 0) -> None:
        self._day_edges, self.first_weekday = day_edges, first_weekday
        days = np.arange(self.days_in_cycle)
        ends = days[:, None] * np.ptp(day_edges) + day_edges[1:]
        super().__init__(np.append(day_edges[0], ends))
        self.parameter_names = tuple(
            f"rate_{WEEKDAYS[weekday][:3]}_{period}"
            for weekday in np.roll(days, -first_weekday)
            for period in range(1, len(day_edges))
        )

    @property
    def day_edges(self) -> Floats:
        return self._day_edges

    def describe(self, theta: Floats) -> dict[str, Any]:
        return super().describe(theta) | {"week_start": WEEKDAYS[self.first_weekday]}


def _pick(table: Floats, period: Ints) -> Floats:
    """Each sample's entry for its period, from a table with the periods along its last axis."""
    full = np.broadcast_to(table, (*period.shape, table.shape[-1]))
    return np.take_along_axis(full, period[..., None], axis=-1)[..., 0]
