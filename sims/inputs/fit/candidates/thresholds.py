"""Where the data's tail begins, and what lies on each side of that threshold."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from macrorep.sims.arrays import Floats
from macrorep.sims.inputs.families.tables.masses import Masses, masses_of
from macrorep.sims.inputs.fit.data import Data
from macrorep.sims.inputs.inference.priors import CannotFitError
from macrorep.sims.inputs.sample import Sample

#: A tail has two parameters, so it needs a few values, and more than two different ones.
FEWEST_IN_TAIL, FEWEST_DIFFERENT = 5, 3
#: A largest value that was seen this often is taken for a ceiling.
CEILING_TIES = 5
#: The tail ends this many times as far above the threshold as the largest observation.
REACH = 1000

#: Values that differ by less than this share of the data's spread differ by rounding error.
_TIED = 1e-7
#: Each cell of the tail is wider than the one before by this share.
_GROWTH = 0.1
#: The body keeps about this many times √n values, which moves its cdf by 5% of its sampling error.
_BODY_VALUES = 20
#: Overlapping intervals take an iteration for each draw, which is slow unless they have few bounds.
_OVERLAPPING_BOUNDS = 40


@dataclass(frozen=True)
class Ranked:
    """The observations that have an upper bound, in rising order, each at its middle."""

    data: Data

    @cached_property
    def middles(self) -> Floats:
        """Of every observation, in the data's order."""
        data = self.data
        return data.low if data.high is data.low else data.low / 2 + data.high / 2

    @cached_property
    def values(self) -> Floats:
        counted = np.isfinite(self.middles)
        if self.data.kind == "positive" and self.data.zero_mass:
            counted &= ~self.data.is_zero
        return np.sort(self.middles[counted])

    @cached_property
    def _tolerance(self) -> float:
        trimmed = len(self.values) // 20
        return _TIED * float(self.values[-1 - trimmed] - self.values[trimmed])

    @cached_property
    def starts(self) -> np.ndarray:
        """Where each group of tied values starts."""
        gaps = np.diff(self.values, prepend=-np.inf)
        return np.flatnonzero(gaps > self._tolerance)

    @cached_property
    def step(self) -> float:
        """What the exact values were rounded to, or 0."""
        data = self.data
        exact = np.sort(data.low[data.low == data.high])
        gaps = np.diff(exact)
        apart = gaps[gaps > self._tolerance]
        if not len(apart):
            return 0.0
        if data.options.resolution:
            return data.options.resolution
        if data.whole and np.abs(exact).max() < 2**53:
            return float(np.gcd.reduce(gaps.astype(np.int64)))
        return float(apart.min()) if (np.diff(self.starts) > 1).any() else 0.0

    def spread(self) -> Floats:
        """`values`, with each group of ties spread evenly over what rounds to it."""
        sizes = np.diff(self.starts, append=len(self.values))
        position = np.arange(len(self.values)) - np.repeat(self.starts, sizes)
        return np.sort(self.values + self.step * ((position + 0.5) / np.repeat(sizes, sizes) - 0.5))

    def splits(self) -> Iterator["Split"]:
        """With 2√n values in the tail, at most half of them; then with half as many each time."""
        n = len(self.values)
        if n < 2 * FEWEST_IN_TAIL:
            raise CannotFitError(f"it needs {2 * FEWEST_IN_TAIL} values")
        censored_beyond = (self.data.low >= self.values[-1]) & np.isinf(self.data.high)
        exact_at_top = (self.data.low == self.values[-1]) & (self.data.high == self.values[-1])
        if exact_at_top.sum() >= CEILING_TIES and not censored_beyond.any():
            raise CannotFitError(f"the largest value, {self.values[-1]:g}, looks like a ceiling")
        wanted, sizes, last = min(2 * math.sqrt(n), n / 2), n - self.starts[1:], None
        while len(sizes):
            # Tied values stay together.
            group = int(np.abs(sizes - wanted).argmin())
            if sizes[group] < FEWEST_IN_TAIL or len(sizes) - group < FEWEST_DIFFERENT:
                break
            if group != last:
                yield Split(self, self._threshold_below(n - int(sizes[group])))
            wanted, last = wanted / 2, group
            if wanted < 1:
                break
        if last is None:
            raise CannotFitError("too few of the largest values differ")

    def _threshold_below(self, position: int) -> float:
        below, above = self.values[position - 1 : position + 1]
        # Between two classes of grouped data, the threshold is their common bound.
        bound = self.data.high[self.middles == below].max()
        return float(bound if bound < above else below)


@dataclass(frozen=True)
class Split:
    """The data on each side of one threshold. An interval goes to the side that has its middle."""

    ranked: Ranked
    #: The largest value that is not in the tail.
    threshold: float

    @property
    def origin(self) -> float:
        """Where excesses are measured from: values up to here round to the threshold or less."""
        return self.threshold + self.ranked.step / 2

    @cached_property
    def in_tail(self) -> np.ndarray:
        data = self.ranked.data
        above = self.ranked.middles > self.threshold
        return np.where(np.isinf(data.high), data.low >= self.threshold, above)

    @cached_property
    def excesses(self) -> Sample:
        data, step = self.ranked.data, self.ranked.step
        low, high = data.low[self.in_tail] - self.origin, data.high[self.in_tail] - self.origin
        # A very fine rounding would leave the intervals' probabilities to rounding error.
        if step > 1e-3 * np.median(low):
            half = np.where(low == high, step / 2, 0)
            low, high = low - half, high + half
        return Sample.between(np.maximum(low, 0), np.maximum(high, 0))

    @cached_property
    def room(self) -> float:
        """From the threshold up to the limit that the user has stated."""
        limits = self.ranked.data.options.truncate
        return limits.ends[1] - self.threshold if limits else math.inf

    def cells(self) -> tuple[Floats, Floats]:
        """The tail's values, and the excesses at the edges of the cells that they stand for."""
        step, rough = self.ranked.step, self.excesses.rough.values
        end = min(REACH * float(rough.max()), self.room)
        start = float(np.median(rough)) / 2
        if not step:
            count = math.ceil(math.log1p(end / start) / math.log1p(_GROWTH))
            edges = np.expm1(np.linspace(0, math.log1p(end / start), count + 1)) * start
            return self.origin + (edges[1:] + edges[:-1]) / 2, edges
        # An odd number of steps in each cell puts its middle on the data's own grid.
        bounds, last = [0], math.floor(end / step + _TIED)
        while bounds[-1] < last:
            width = min(_GROWTH * (bounds[-1] + start / step), last - bounds[-1])
            bounds.append(bounds[-1] + max(1, 2 * math.floor((width - 1) / 2) + 1))
        steps = np.array(bounds, dtype=float)
        return self.threshold + step * (steps[1:] + steps[:-1] + 1) / 2, step * steps

    def largest(self) -> Floats:
        """The upper half of the tail's values, falling."""
        values = self.ranked.values
        return values[: -1 - int((values > self.threshold).sum()) // 2 : -1]

    def masses(self, first_outlier: float) -> tuple[Masses, int]:
        """The data, with one value that stands for the whole tail, and that value's position.

        Outliers stay as they are, after it.
        """
        data, middles = self.ranked.data, self.ranked.middles
        # Durations that are only known to be short are still not negative.
        least = (data.options.shift or 0.0) if data.kind == "positive" else -np.inf
        low = np.where(np.isinf(data.low), np.minimum(least, data.high), data.low)
        low = np.minimum(low, self.threshold)
        high = np.where(np.isinf(data.high), np.inf, np.minimum(data.high, self.threshold))
        low, high = _thinned(low, high, ~self.in_tail)
        whole_tail = np.nextafter(min(first_outlier, self.ranked.values[-1]), -np.inf)
        tail = np.where(np.isfinite(middles) & (middles >= first_outlier), middles, whole_tail)
        ends = (np.where(self.in_tail, tail, each) for each in (low, high))
        masses = masses_of(Sample.between(*ends))
        return masses, int(np.searchsorted(masses.values, whole_tail))


def _overlap(low: Floats, high: Floats) -> bool:
    """Whether two different intervals with upper bounds share some values."""
    bounded = (low < high) & np.isfinite(high)
    intervals = Sample.between(low[bounded], high[bounded])
    return bool((intervals.low[1:] < intervals.high[:-1]).any())


def _thinned(low: Floats, high: Floats, counted: np.ndarray) -> tuple[Floats, Floats]:
    """Move each bound to the middle one of its neighbours, so that a draw takes O(√n) time."""
    bounds = np.append(low[counted], high[counted])
    bounds = np.sort(bounds[np.isfinite(bounds)])
    groups = math.ceil(_BODY_VALUES * math.sqrt(len(low)))
    if _overlap(low[counted], high[counted]):
        groups = _OVERLAPPING_BOUNDS
    if np.count_nonzero(np.diff(bounds)) < groups:
        return low, high
    marks = bounds[np.arange(1, 2 * groups) * len(bounds) // (2 * groups)]
    middles, cuts = marks[::2], marks[1::2]
    # The lowest values may lie far apart, and one of them may carry much of the mean.
    first_moved = bounds[min(len(bounds) - 1, groups // 5)]

    def moved(x: Floats) -> Floats:
        nearest = middles[np.searchsorted(cuts, x, side="right")]
        # A value that many share fills its groups, and stays as it is.
        stays = np.isinf(x) | np.isin(x, middles) | (x < first_moved)
        return np.where(stays, x, np.maximum(nearest, first_moved))

    return moved(low), moved(high)
