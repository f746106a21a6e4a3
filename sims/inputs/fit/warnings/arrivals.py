"""Signs that a log's days are not what the fit takes them for."""

import datetime as dt
import math
from collections.abc import Collection, Iterator

import numpy as np
from scipy import special

from macrorep.messages import CodedWarning
from macrorep.sims.arrays import Floats, Ints
from macrorep.sims.inputs.arrivals.table import FEWEST_REPEATS
from macrorep.sims.inputs.families.arrivals.busy_days import BusyDays
from macrorep.sims.inputs.fit.data import Data
from macrorep.sims.inputs.observations import WEEKDAYS, Days

from .significance import (
    FEWEST_IN_ORDER,
    RARE,
    RARE_SCORE,
    correlation,
    least_correlation,
    mid_ranks,
)

#: With fewer days than this beyond the first of each kind, the prior sets most of the variation.
_FEW_REPEATS = 2.5
#: Weekdays that differ by less are not worth a warning: in their totals, and in their mean time
#: of arrival over the spread of all the times.
_LEAST_DIFFERENCE = 0.1
#: Days that were plain numbers have smaller ordinals.
_FIRST_REAL_DATE = dt.date(1000, 1, 1).toordinal()


def arrival_warnings(data: Data, families: Collection[str]) -> Iterator[CodedWarning]:
    """`families` are the names of the candidates."""
    arrivals, days = data.observations.arrivals, data.days
    if data.kind == "arrivals" and not (arrivals and arrivals.are_counted):
        yield from _ties(data.low)
    if arrivals is None:
        return
    if data.kind == "arrivals" and (days is not None or len(arrivals.windows) == 1):
        yield from _few_days(data, families)
    if days is None:
        return
    if data.kind == "arrivals":
        yield from days.warnings
    totals = np.bincount(days.day, days.counts, len(days)).astype(float)
    yield from _part_of_the_log(days, totals)
    weekly = data.options.cycle == "week"
    pattern = (
        [] if data.options.cycle else list(_weekly_pattern(data, arrivals.clock, days, totals))
    )
    yield from pattern
    whole = days.complete
    kinds = days.weekdays[whole] if weekly or pattern else np.zeros(whole.sum(), dtype=np.int64)
    kinds = np.unique(kinds, return_inverse=True)[1]
    means = (np.bincount(kinds, totals[whole]) / np.bincount(kinds))[kinds]
    used = means > 0
    if BusyDays.name not in families:
        yield from _busy_days(data, totals[whole][used], means[used], len(np.unique(kinds[used])))
    elif not pattern:
        yield from _runs_of_days(totals[whole][used] / means[used])


def _few_days(data: Data, families: Collection[str]) -> Iterator[CodedWarning]:
    repeats, weekly = data.table.repeats, data.options.cycle == "week"
    if BusyDays.name in (data.options.priors or {}):
        return
    if repeats < FEWEST_REPEATS:
        cycle = "week" if weekly else "day"
        yield CodedWarning(
            "few-days",
            f"the data cover one {cycle} at most, which cannot show how much {cycle}s differ. The "
            f"interval is for {cycle}s just like it, and real days often differ by 10% or more. "
            f"Give more {cycle}s, or state how much, as in priors.busy_days.day_cv = 0.1.",
        )
    elif repeats < _FEW_REPEATS and BusyDays.name in families:
        yield CodedWarning(
            "few-days",
            f"{len(data.table.kind)} days say little about how much days differ, so that rests "
            "largely on the prior. More days would help most.",
        )


def _part_of_the_log(days: Days, totals: Floats) -> Iterator[CodedWarning]:
    """A group gets the days of the whole log, though it may have joined late or left early."""
    seen = np.flatnonzero(totals)
    if not len(seen):
        return
    span = int(np.ptp(seen)) + 1
    # A bound on the chance that so many days, picked at random, lie so close together.
    steps = np.arange(len(seen))
    if (len(totals) - span + 1) * np.prod((span - steps) / (len(totals) - steps)) >= RARE:
        return
    first, last = (f"day {day + 1}" for day in seen[[0, -1]])
    if days.dates is not None and days.dates[0] > _FIRST_REAL_DATE:
        first, last = (str(dt.date.fromordinal(int(day))) for day in days.dates[seen[[0, -1]]])
    yield CodedWarning(
        "part-of-the-log",
        f"it has arrivals only from {first} to {last}, but the log's other {len(totals) - span:,} "
        "days count as days on which nobody came, which lowers its rate by "
        f"{1 - span / len(totals):.0%}. If it was not recorded then, keep only those dates with "
        "where, or make it an input of its own.",
    )


def _weekly_pattern(
    data: Data, clock: Floats, days: Days, totals: Floats
) -> Iterator[CodedWarning]:
    if days.dates is None:
        return
    used = days.complete
    advice = 'Set cycle = "week"' + ("." if data.kind == "arrivals" else ", with periods.")
    # Roots give counts of any size about the same variance.
    if _weekdays_differ(np.sqrt(totals[used]), days.weekdays[used]):
        present, position = np.unique(days.weekdays[used], return_inverse=True)
        means = np.bincount(position, totals[used]) / np.bincount(position)
        if np.ptp(means) > _LEAST_DIFFERENCE * means.mean():
            digits = 1 if means.min() < 100 else 0
            low, high = (
                f"{means[at]:,.{digits}f} on a {WEEKDAYS[present[at]].title()}"
                for at in (means.argmin(), means.argmax())
            )
            yield CodedWarning(
                "weekly-pattern",
                f"the weekdays differ, but are fitted as one: arrivals run from {low} to {high}. "
                f"{advice}",
            )
            return
    used &= totals > 0
    centres = np.bincount(days.day, days.counts * clock, len(days))[used] / totals[used]
    if _weekdays_differ(centres, days.weekdays[used]):
        position = np.unique(days.weekdays[used], return_inverse=True)[1]
        spread = np.ptp(np.bincount(position, centres) / np.bincount(position))
        if spread > _LEAST_DIFFERENCE * math.sqrt(np.cov(clock, aweights=days.counts, ddof=0)):
            yield CodedWarning(
                "weekly-pattern",
                "the weekdays are busy at different times of day, but are fitted as one. " + advice,
            )


def _weekdays_differ(values: Floats, weekdays: Ints) -> bool:
    """F-tests. That of the weekend against the rest needs fewer weeks."""
    for labels in (weekdays, weekdays >= WEEKDAYS.index("saturday")):
        present, position = np.unique(labels, return_inverse=True)
        between, within = len(present) - 1, len(values) - len(present)
        if between < 1 or within < 1:
            continue
        means = (np.bincount(position, values) / np.bincount(position))[position]
        explained, left = ((means - values.mean()) ** 2).sum(), ((values - means) ** 2).sum()
        if explained * within > special.fdtri(between, within, 1 - RARE) * between * left:
            return True
    return False


def _busy_days(data: Data, totals: Floats, means: Floats, kinds: int) -> Iterator[CodedWarning]:
    """A chi-square test. Fitted gaps that are more variable than a Poisson's explain some."""
    by_period = data.kind == "arrivals"
    dispersion = 1.0 if by_period else max(1.0, float(data.low.var() / data.low.mean() ** 2))
    degrees, misfit = len(totals) - kinds, float(((totals - means) ** 2 / means).sum())
    if degrees < 1 or special.chdtrc(degrees, misfit / dispersion) >= RARE:
        return
    advice = 'Add "busy_days" to families.' if by_period else "Set periods, which allows for that."
    yield CodedWarning(
        "busy-days",
        f"the days' totals have {misfit / degrees / dispersion:.3g} times the variance that this "
        f"fit gives them, so queues will be too short, and so will the interval. {advice}",
    )


def _runs_of_days(levels: Floats) -> Iterator[CodedWarning]:
    if len(levels) < FEWEST_IN_ORDER:
        return
    ranks = mid_ranks(levels)
    lagged = correlation(ranks[:-1], ranks[1:])
    if lagged > least_correlation(len(levels)):
        yield CodedWarning(
            "correlated-days",
            f"busy days come in runs (lag-1 correlation {lagged:.2f}), as with a trend or a "
            "season, but are fitted and simulated as independent. The interval may be too short. "
            "Keep the stretch that matters, with where.",
        )


def _ties(gaps: Floats) -> Iterator[CodedWarning]:
    """More ties than rounding explains, even at twice the mean rate."""
    zeros = int((gaps == 0).sum())
    if zeros in (0, len(gaps)):
        return
    per_tick = 2 * gaps[gaps > 0].min() / gaps.mean()
    expected = len(gaps) * (1 + math.expm1(-per_tick) / per_tick)
    # The smallest gap may be many ticks of the clock, so groups also show as an excess over it.
    smallest = int(np.isclose(gaps, gaps[gaps > 0].min()).sum())
    if per_tick < 1:
        expected = min(expected, 2.0 * smallest)
    if zeros > expected + RARE_SCORE * math.sqrt(2 * expected):
        yield CodedWarning(
            "zeros",
            f"{zeros:,} of the {len(gaps):,} gaps are zero, from ties in the timestamps. With "
            "periods, each is counted and simulated as an arrival of its own. If rows with one "
            "time are one customer or one group, set merge_ties = true, which lowers the rates by "
            f"{zeros / (len(gaps) + 1):.0%}, and make a group's size another input.",
        )
