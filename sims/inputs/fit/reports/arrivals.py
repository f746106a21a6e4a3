"""What a fit reports of a log of arrivals, and its curves."""

from typing import Any

import numpy as np
from scipy import special

from macrorep.sims.arrays import Floats
from macrorep.sims.inputs.families.arrivals.rates import WeeklyRate
from macrorep.sims.inputs.fit.candidates.busy_days import BusyRates
from macrorep.sims.inputs.fit.candidates.candidate import Candidate
from macrorep.sims.inputs.fit.candidates.rates import Rates
from macrorep.sims.inputs.fit.data import Data
from macrorep.sims.inputs.observations import WEEKDAYS

#: Q-Q pairs need so many days beyond the first of each kind, and are thinned to so many.
_FEWEST_FOR_PAIRS, _MOST_PAIRS = 2.5, 200


def arrivals_report(data: Data, best: Candidate, level: float) -> dict[str, Any] | None:
    if data.kind != "arrivals":
        return None
    table, days = data.table, data.days
    cycle = table.family
    weekdays = np.roll(WEEKDAYS, -cycle.first_weekday) if isinstance(cycle, WeeklyRate) else None
    open_days = table.is_open.any(axis=1)
    volumes = cycle.cycle / best.family.mean(best.cloud()) / open_days.sum()
    median, lower, upper = np.quantile(volumes, [0.5, (1 - level) / 2, (1 + level) / 2]).tolist()
    return {
        "count": round(table.counts.sum()),
        "days": len(days) if days else None,
        "interval": days.interval if days else None,
        "day_length": days.length if days else None,
        "start": float(cycle.edges[0]),
        "cycle_length": cycle.cycle,
        "week_start": None if weekdays is None else str(weekdays[0]),
        "closed_weekdays": [] if weekdays is None else weekdays[~open_days].tolist(),
        "per_day": {"median": median, "lower": lower, "upper": upper},
    }


def rate_curves(candidate: Rates | BusyRates) -> dict[str, Floats]:
    """The rates as steps, the range of single days' rates, and Q-Q pairs of the days' totals."""
    table, theta = candidate.table, candidate.point
    curves = {
        "x": np.repeat(table.family.edges, 2)[1:-1],
        "rate": np.repeat(theta[-table.is_open.size :], 2),
    }
    day_cv = 0.0
    if isinstance(candidate, BusyRates):
        factors = candidate.family.random_factors(theta, 2000, np.random.default_rng(0))
        low, high = np.quantile(factors, [0.05, 0.95])
        curves |= {"day_low": low * curves["rate"], "day_high": high * curves["rate"]}
        shares = table.counts.sum(axis=0) / table.counts.sum()
        day_cv = float((factors @ shares).std())
    return curves | _day_quantiles(candidate, day_cv)


def _day_quantiles(candidate: Rates | BusyRates, day_cv: float) -> dict[str, Floats]:
    """Of a day's total over its mean. The fit's are those of a gamma with its variance."""
    table = candidate.table
    used = (table.expected > table.expected.mean() / 4) & (table.days_of_kind[table.kind] > 1.5)
    if table.repeats < _FEWEST_FOR_PAIRS or not used.any():
        return {"theoretical": np.empty(0), "observed": np.empty(0)}
    expected, days = table.expected[used], table.days_of_kind[table.kind[used]]
    # A day pulls its own kind's mean towards it.
    ratios = 1 + (table.counts.sum(axis=1)[used] / expected - 1) * np.sqrt(days / (days - 1))
    count = min(len(ratios), _MOST_PAIRS)
    levels = (np.arange(count) + 0.5) / count
    variance = day_cv**2 + (1 / expected).mean()
    return {
        "theoretical": variance * special.gammaincinv(1 / variance, levels),
        "observed": np.quantile(ratios, levels, method="inverted_cdf"),
    }
