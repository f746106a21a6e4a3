"""Steps from uniform numbers to draws that several posteriors share."""

import numpy as np
from scipy import special

from macrorep.sims.arrays import Floats, Ints


def pick_cells(masses: Floats, u: Floats) -> tuple[Ints, Floats]:
    """The cell of each quantile, and the share of that cell's mass that lies above it.

    `masses` is (row, cell), with one row for all of `u` or a row for each.
    """
    totals = np.cumsum(masses, axis=1)
    wanted = u * totals[:, -1]
    if len(totals) == 1:
        rows, cells = np.zeros(len(u), dtype=np.int64), np.searchsorted(totals[0], wanted)
    else:
        rows, cells = np.arange(len(u)), (totals < wanted[:, None]).sum(axis=1)
    return cells, ((totals[rows, cells] - wanted) / masses[rows, cells]).clip(0, 1)


def resample(weights: Floats, count: int, rng: np.random.Generator) -> Ints:
    """So many positions, each in proportion to its weight, by systematic resampling."""
    totals = np.cumsum(weights)
    marks = (np.arange(count) + rng.random()) / count
    return np.asarray(np.searchsorted(totals, marks * totals[-1]))


def dirichlet_draws(parameters: Floats, u: Floats) -> Floats:
    """As (draw, category), by stick-breaking. `u` has a column for each category but the last.

    `parameters` has one row for all the draws, or a row for each.
    """
    later = np.cumsum(parameters[:, ::-1], axis=1)[:, -2::-1]
    splits = special.betaincinv(parameters[:, :-1], later, u)
    ones = np.ones((len(splits), 1))
    left = np.hstack([ones, np.cumprod(1 - splits, axis=1)])
    return np.ascontiguousarray(left * np.hstack([splits, ones]))
