"""Which candidates a log of arrivals gets."""

from collections.abc import Collection, Mapping
from typing import Any

from macrorep.sims.inputs.arrivals.table import FEWEST_REPEATS
from macrorep.sims.inputs.families.arrivals.busy_days import BusyDays
from macrorep.sims.inputs.families.arrivals.rates import PiecewiseRate, WeeklyRate
from macrorep.sims.inputs.fit.candidates.busy_days import BusyRates
from macrorep.sims.inputs.fit.candidates.rates import Rates, WeekdayRates
from macrorep.sims.inputs.fit.data import Data
from macrorep.sims.inputs.inference.priors import CannotFitError

from .stated_priors import read_day_prior, read_rate_prior

RATE_FAMILIES = (PiecewiseRate.name, BusyDays.name)


def default_rate_families(data: Data) -> list[str]:
    """Busy days are weighed against fixed rates wherever the data, or a prior, can show them."""
    priors = data.options.priors or {}
    if BusyDays.name in priors:
        return list(RATE_FAMILIES if data.table.repeats >= FEWEST_REPEATS else [BusyDays.name])
    if PiecewiseRate.name in priors or data.table.repeats < FEWEST_REPEATS:
        return [PiecewiseRate.name]
    return list(RATE_FAMILIES)


def fit_rates(data: Data, name: str, priors: Mapping[str, Any], place: str) -> Rates | BusyRates:
    """`priors` are those of the family `name`."""
    if data.kind != "arrivals":
        raise CannotFitError("it needs periods")
    where, table = f"{place}.priors.{name}", data.table
    prior = read_rate_prior(priors, where) if name == PiecewiseRate.name else None
    if prior is None and isinstance(table.family, WeeklyRate):
        rates: Rates = WeekdayRates(table, place)
    else:
        rates = Rates(table, prior, place, holds_total=data.days is not None)
    if name == PiecewiseRate.name:
        return rates
    if table.repeats < FEWEST_REPEATS and not priors:
        raise CannotFitError("no two days of the data can be compared; give day_cv under priors")
    return BusyRates(rates, read_day_prior(priors, where))


def days_in_hand(data: Data, kept: Collection[str]) -> int | None:
    """How many days there are, if more data is better asked for in days than in arrivals."""
    if data.kind != "arrivals" or data.days is None:
        return None
    by_day = data.days.interval is not None or data.options.cycle == "week"
    return len(data.days) if by_day or BusyDays.name in kept else None
