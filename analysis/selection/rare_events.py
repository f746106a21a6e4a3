"""An allowance for the rare events that a scenario's draws have yet to show."""

from dataclasses import replace

import numpy as np

from macrorep.analysis.stats.strata import Floats

from .differences import ROUNDING
from .evidence import Evidence

#: From this many events on, their own spread is a fair guide.
_ENOUGH_EVENTS = 10


def has_varied(losses: Floats) -> bool:
    """Whether any scenario has given two different values."""
    return bool(_ranges(losses).any())


def with_unseen_events(found: Evidence, losses: Floats) -> Evidence:
    """Add the variance of one more event wherever nearly all draws have the same value.

    Twenty runs without an event have a sample variance of zero, and prove little. This is the
    variance of Agresti and Caffo's (2000) interval, for events of any size. An event is taken to
    be as large as the largest that any scenario has shown.
    """
    size = _ranges(losses).max() or np.ptp(found.means) or 1.0
    unseen = np.array([_events_are_few(row) for row in losses]) * (size / found.counts) ** 2
    in_gaps = unseen + unseen[found.leader]
    if found.correlated:
        # On common random numbers, outputs that vary freely may still differ only rarely.
        gaps = losses - losses[found.leader]
        few = np.array([_events_are_few(row) for row in gaps])
        sizes = np.where(_ranges(gaps) > ROUNDING * np.nanmax(np.abs(losses)), _ranges(gaps), 0)
        shared = np.isfinite(gaps).sum(axis=1).clip(1)
        in_gaps = np.maximum(in_gaps, few * (sizes / shared) ** 2)
    in_gaps[found.leader] = 0
    if not in_gaps.any():
        return found
    return replace(
        found,
        mean_errors=np.sqrt(found.mean_errors**2 + unseen),
        variances=found.variances + unseen * found.counts,
        errors=np.sqrt(found.errors**2 + in_gaps),
    )


def _ranges(values: Floats) -> Floats:
    ranges: Floats = np.fmax.reduce(values, axis=1) - np.fmin.reduce(values, axis=1)
    return ranges


def _events_are_few(row: Floats) -> bool:
    """An event is a draw that departs from the value which most draws share."""
    values = row[np.isfinite(row)]
    if not len(values):
        return False
    events = np.count_nonzero(values != np.median(values))
    return bool(events < min(_ENOUGH_EVENTS, len(values) / 2))
