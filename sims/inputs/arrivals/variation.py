"""The posterior of how much days differ, beyond what Poisson arrivals would.

The days' totals show `day_cv`, and the way that each day's arrivals are spread over its periods
shows `period_cv` and `period_correlation`. Both likelihoods are conditional on the table's margins,
so the rates drop out, and both are ratios to that of Poisson arrivals. They are taken to be
constant within each cell of a grid.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import special

from macrorep.sims.arrays import Floats, Ints
from macrorep.sims.inputs.families.parametric.continuous import Exponential
from macrorep.sims.inputs.inference.priors import Marginal, lattice
from macrorep.sims.inputs.inference.solvers.sampling import pick_cells

from .table import DayTable

#: Of a coefficient of variation. It shrinks towards no variation, and allows 0.6 one time in 20.
DEFAULT_PRIOR = Marginal(Exponential(), np.array([0.2]))
_EDGES = np.concatenate([[0], np.geomspace(1e-3, 3, 160), [np.inf]])
_MIDDLES = np.append((_EDGES[:-2] + _EDGES[1:-1]) / 2, _EDGES[-2])
#: The correlation's prior is uniform on these cells. Nearer 1, a day's periods move as one.
_CORRELATION_STEP = 0.1
_CORRELATIONS = _CORRELATION_STEP * (np.arange(9) + 0.5)
#: The prior probability that the periods have no factors of their own.
_NO_PERIOD_FACTORS = 0.5


class Variation:
    """`prior` is that of `day_cv`, or its known value."""

    #: How many uniform numbers a draw takes.
    DIMENSION = 3

    def __init__(self, table: DayTable, prior: Marginal | float = DEFAULT_PRIOR) -> None:
        self.prior = prior
        if isinstance(prior, Marginal):
            day_cvs, day_masses = _MIDDLES, np.diff(_levels(prior))
        else:
            day_cvs, day_masses = np.array([prior]), np.ones(1)
        period_logs, spill = _period_cells(table)
        # The periods' factors also add to the variance of a day's total.
        total_cvs = np.sqrt((1 + day_cvs**2) * (1 + spill[:, None]) - 1)
        day_logs = np.interp(total_cvs, _MIDDLES, day_log_likelihood(table, _MIDDLES))
        with np.errstate(divide="ignore"):
            logs = period_logs[:, None] + day_logs + np.log(day_masses)
        #: Against Poisson arrivals.
        self.log_bayes_factor = float(special.logsumexp(logs))
        #: As (cell of the periods' two parameters, cell of `day_cv`).
        self._masses = np.exp(logs - self.log_bayes_factor)

    @property
    def periods_vary(self) -> float:
        """The probability that `period_cv` is above zero."""
        return float(1 - self._masses[0].sum())

    def transform(self, u: Floats) -> Floats:
        """From (`DIMENSION`, draw) uniform numbers to (draw, parameter)."""
        cell, above = pick_cells(self._masses.sum(axis=1)[None], u[1])
        if isinstance(self.prior, Marginal):
            day_cv = _inside(self.prior, *pick_cells(self._masses[cell], u[0]))
        else:
            day_cv = np.full(len(cell), self.prior)
        size, place = np.divmod((cell - 1).clip(0), len(_CORRELATIONS))
        period_cv = _inside(DEFAULT_PRIOR, size, above)
        correlation = _CORRELATION_STEP * (place + u[2])
        return np.column_stack([day_cv, period_cv * (cell > 0), correlation * (cell > 0)])

    @cached_property
    def medians(self) -> Floats:
        return np.asarray(np.median(self.transform(lattice(1024, self.DIMENSION).T), axis=0))


def _levels(prior: Marginal) -> Floats:
    """The prior's distribution function at the cells' edges."""
    return np.concatenate([[0], prior.family.cdf(_EDGES[1:-1], prior.theta), [1]])


def _inside(prior: Marginal, cell: Ints, above: Floats) -> Floats:
    """The values that have these shares of their cells' prior mass above them."""
    levels, within = _levels(prior), 1 - above
    return prior.quantile((levels[cell] + within * np.diff(levels)[cell]).clip(1e-12, 1 - 1e-12))


def day_log_likelihood(table: DayTable, cvs: Floats) -> Floats:
    """Negative binomial totals, given their sum over each kind of day, are Dirichlet-multinomial.

    A day that was observed in part has that part of a whole day's shape.
    """
    totals, kind_totals = table.counts.sum(axis=1), table.by_kind(table.counts.sum(axis=1))
    used = table.expected > 0
    kind = table.kind[used]
    parts = table.expected[used] / kind_totals[kind] * table.days_of_kind[kind]
    pairs, repeats = np.unique(parts + 1j * totals[used], return_counts=True)
    shapes = 1 / cvs[:, None] ** 2
    days = _log_rising(shapes * pairs.real, pairs.imag) @ repeats
    return np.asarray(days - _log_rising(shapes * table.days_of_kind, kind_totals).sum(axis=1))


def _log_rising(shape: Floats, count: Floats) -> Floats:
    """The logarithm of a rising factorial over the plain power, which it nears for large shapes."""
    return np.asarray(
        special.gammaln(shape + count) - special.gammaln(shape) - count * np.log(shape)
    )


def _period_cells(table: DayTable) -> tuple[Floats, Floats]:
    """Each cell's log prior plus log likelihood, and the variance that it adds to a day's level.

    The first cell has no factors. The others run over `period_cv`, and within it the correlation.
    """
    blocks = list(_comparable_days(table))
    if not blocks:
        return np.zeros(1), np.zeros(1)
    logs, spill = np.zeros((2, len(_MIDDLES), len(_CORRELATIONS)))
    for counts, periods in blocks:
        shares = counts.sum(axis=0) / counts.sum()
        for column, correlation in enumerate(_CORRELATIONS):
            between = correlation ** np.abs(periods[:, None] - periods)
            logs[:, column] += period_log_likelihood(counts, between, _MIDDLES)
            spill[:, column] += _MIDDLES**2 * (shares @ between @ shares) / len(blocks)
    masses = (1 - _NO_PERIOD_FACTORS) * np.diff(_levels(DEFAULT_PRIOR)) / len(_CORRELATIONS)
    logs += np.log(masses)[:, None]
    return np.append(np.log(_NO_PERIOD_FACTORS), logs), np.append(0, spill)


def _comparable_days(table: DayTable) -> Iterator[tuple[Floats, Ints]]:
    """For each kind, the counts of days that were observed alike, and those counts' periods."""
    for kind in np.unique(table.kind):
        counts = table.counts[table.usual_days(kind)]
        counts = counts[counts.any(axis=1)]
        periods = np.flatnonzero(counts.any(axis=0))
        if len(counts) > 1 and len(periods) > 1:
            yield counts[:, periods], periods


def period_log_likelihood(counts: Floats, correlations: Floats, cvs: Floats) -> Floats:
    """A normal approximation, for the residuals of (day, period) counts from their two margins."""
    total, days = counts.sum(), counts.sum(axis=1, keepdims=True)
    shares, others = counts.sum(axis=0) / total, 1 - days / total
    expected = days * shares
    residuals = (counts - expected) / np.sqrt(expected * others * total / (total - 1))
    root = np.sqrt(shares)
    # A day's total is given, so what its periods have in common cannot be seen.
    seen = root[:, None] * (np.eye(len(root)) - shares)
    sizes, axes = np.linalg.eigh(seen @ correlations @ seen.T)
    # The square of a small count's residual is mostly its skewness. That part has mean zero.
    skew = ((2 - 1 / others) * (counts / expected - 1)).mean(axis=0)
    squares = ((residuals @ axes) ** 2).mean(axis=0) - skew @ axes**2
    variances = 1 + cvs[:, None] ** 2 * days.mean() * sizes.clip(0)
    terms = np.log(variances) + squares * (1 / variances - 1)
    return np.asarray(-(len(counts) - 1) / 2 * terms.sum(axis=1))
