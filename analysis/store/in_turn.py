"""The runs of an unfinished study that are a fair sample of its plan.

Quick runs finish first, and a run's length often goes with its response, as in a queue. So a run
counts only once all those before it have finished. Then the slow runs that are still going can
hide no more than about one draw's share of the distribution.
"""

from dataclasses import replace

import numpy as np

from macrorep.analysis.stats.strata import DONE, NOT_RUN, Part


def in_turn(part: Part) -> Part:
    """Without the runs that succeeded ahead of an earlier draw or replication of their scenario."""
    counts = np.logical_and.accumulate(part.status != NOT_RUN, axis=1)
    counts = np.logical_and.accumulate(counts, axis=2)
    if part.role == "delta":  # A batch that lacks a step would pass for one with fewer parameters.
        last_of_batch = np.searchsorted(part.batch, part.batch, side="right") - 1
        counts = counts[:, last_of_batch]
    ahead = (part.status == DONE) & ~counts
    if not ahead.any():
        return part
    return replace(
        part,
        response=np.where(ahead[..., None], np.nan, part.response),
        status=np.where(ahead, NOT_RUN, part.status).astype(np.uint8),
    )
