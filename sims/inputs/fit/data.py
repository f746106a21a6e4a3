"""Observations made ready for fitting: their kind, their zeros, and their likelihood terms."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from macrorep.sims.arrays import Floats
from macrorep.sims.inputs.arrivals.table import DayTable, day_table
from macrorep.sims.inputs.families.tables.masses import Masses, coarsened, masses_of
from macrorep.sims.inputs.observations import Days, Observations
from macrorep.sims.inputs.sample import Sample

from .options import FitOptions
from .ratings import look_like_ratings

DEFAULT_FAMILIES = {
    "positive": ("exponential", "gamma", "weibull", "lognormal"),
    "real": ("normal",),
    "counts": ("poisson", "geometric", "negative_binomial"),
    "binary": ("bernoulli",),
    "labels": ("categorical",),
    "ratings": ("categorical",),
    "line": ("line",),
    "arrivals": ("piecewise_rate", "busy_days"),
}
#: Tried by a thorough fit when the default families fail.
DEFAULT_MIXTURES = {
    "positive": ("gamma+gamma", "weibull+weibull", "lognormal+lognormal", "normal+normal"),
    "real": ("normal+normal",),
    "counts": ("poisson+poisson",),
}
#: Whole numbers whose median is below this are counts.
_SMALL = 20
_NOT_FOR_RATINGS = {"families", "priors", "family_priors", "statistics", "training", "evidence"}
_NOT_FOR_RATINGS |= {"resolution", "zeros", "truncate", "shift"}


class Data:
    """Each value lies in [low, high]. When none is censored, `high` is the very array `low`."""

    def __init__(
        self, observations: Observations, options: FitOptions, place: str = "this input"
    ) -> None:
        self.observations, self.options, self.place = observations, options, place
        self.low = np.asarray(observations.values, dtype=float)
        self.high = self.low if observations.upper is None else observations.upper
        self.n = len(self.low)
        self._samples: dict[tuple[bool, int | None], Sample] = {}

    @cached_property
    def least(self) -> float:
        """The least value or bound on record."""
        if self.high is self.low:
            return float(self.low.min())
        return float(np.where(np.isinf(self.low), self.high, self.low).min())

    @cached_property
    def greatest(self) -> float:
        """The greatest value or bound on record."""
        return float(np.where(np.isinf(self.high), self.low, self.high).max())

    @property
    def is_cut_at_zero(self) -> bool:
        """Data that are never negative get no negative samples, unless `truncate` says so."""
        limits = self.options.truncate
        if limits is False or (limits is not None and limits.low is not None):
            return False
        return self.least >= 0

    @cached_property
    def whole(self) -> bool:
        return bool(self.low[0] == np.floor(self.low[0]) and (self.low == np.floor(self.low)).all())

    @cached_property
    def is_zero(self) -> np.ndarray:
        return np.asarray((self.low == 0) & (self.high == 0))

    @cached_property
    def zero_mass(self) -> bool:
        """Whether continuous families get a point mass at zero."""
        if self.options.zeros is not None:
            return self.options.zeros
        return self.least == 0 and self.options.resolution is None and bool(self.is_zero.any())

    @cached_property
    def kind(self) -> str:
        observations, options = self.observations, self.options
        if observations.covariate is not None:
            return "line"
        if options.periods is not None or (self.days and self.days.interval):
            return "arrivals"
        if observations.labels is not None:
            return "labels"
        if self._are_ratings():
            return "ratings"
        shift = options.shift or 0.0
        if self.least < min(shift, 0):
            return "real"
        measured = options.resolution or options.zeros or observations.arrivals is not None
        if measured or self.high is not self.low or not self.whole or not float(shift).is_integer():
            return "positive"
        if self.high.max() <= 1 and not shift:
            return "binary"
        return "counts" if self._look_like_counts(self.low - shift) else "positive"

    @property
    def days(self) -> Days | None:
        """Those of a log of arrivals."""
        return self.observations.arrivals.days if self.observations.arrivals else None

    @cached_property
    def table(self) -> DayTable:
        """The arrivals by day and period."""
        options = self.options
        return day_table(self.observations, options.periods, options.first_weekday, self.place)

    def _are_ratings(self) -> bool:
        """Only if no key says that they are something else."""
        options = self.options
        keys = options.model_dump(exclude_defaults=True).keys() & _NOT_FOR_RATINGS
        if keys or options.tail or options.as_released or self.high is not self.low:
            return False
        observations = self.observations
        return observations.arrivals is None and look_like_ratings(self.low, observations.source)

    def _look_like_counts(self, values: Floats) -> bool:
        """Large whole numbers are rounded measurements, unless they vary just as a Poisson does."""
        if np.median(values) < _SMALL:
            return True
        if values.var() == 0:
            return False
        log_dispersion = math.log(values.var(ddof=1) / values.mean())
        standard_error = math.sqrt(2 / self.n)
        return abs(log_dispersion) < min(3.5 * standard_error, 0.7)

    @cached_property
    def masses(self) -> Masses:
        """The data's own distribution, allowing for censoring."""
        return masses_of(coarsened(Sample.between(self.low, self.high)))

    def sample(self, *, discrete: bool, first: int | None = None) -> Sample:
        """The `first` so many observations, less any shift and any zeros that are a point mass."""
        if (discrete, first) not in self._samples:
            self._samples[discrete, first] = self._sample(discrete, slice(first))
        return self._samples[discrete, first]

    def _sample(self, discrete: bool, rows: slice) -> Sample:
        low = self.low[rows]
        high = self.high[rows]
        step = self.options.resolution
        if discrete:
            # A count censored at k is k or more, and intervals leave out their lower end.
            low = np.where(low == high, low, np.ceil(low) - 1) if self.high is not self.low else low
        elif self.zero_mass:
            low, high = low[~self.is_zero[rows]], high[~self.is_zero[rows]]
        if step and not discrete:
            half = np.where(low == high, step / 2, 0)
            low = low - half
            high = high + half
        sample = replace(Sample.between(low, high), as_released=self.options.as_released)
        return sample.minus(self.options.shift) if self.options.shift else sample

    def zero_counts(self, first: int | None = None) -> tuple[int, int]:
        """Zeros, and other values."""
        flags = self.is_zero[:first]
        return int(flags.sum()), int((~flags).sum())
