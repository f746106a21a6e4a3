"""Resamples of the draws, from which Monte Carlo errors are taken."""

from collections.abc import Iterable, Sequence

import numpy as np

from .strata import Floats, Stratum

#: This many give a standard error to about a tenth of itself.
RESAMPLES = 50
_FEWEST_BATCHES = 8


def resampled_draws(strata: Sequence[Stratum], count: int, rng: np.random.Generator) -> Floats:
    """(resample, draw): how often each draw counts, with the strata in a row.

    Each stratum keeps its total. Whole batches are resampled, unless they are too few.
    """
    found = []
    for stratum in strata:
        batches, batch = np.unique(stratum.batch, return_inverse=True)
        if len(batches) < _FEWEST_BATCHES:
            batches = batch = np.arange(stratum.draws)
        size = len(batches)
        picks = rng.integers(size, size=(count, size)) + size * np.arange(count)[:, None]
        repeats = np.bincount(picks.ravel(), minlength=count * size).reshape(count, size)[:, batch]
        found.append(repeats / repeats.mean(axis=1, keepdims=True))
    return np.hstack(found)


def standard_errors(resampled: Iterable[Sequence[float] | Floats]) -> Floats:
    """The standard deviation of each figure over the resamples; exactly 0 for a constant."""
    figures = np.array(list(resampled))
    errors: Floats = (figures - figures[0]).std(axis=0, ddof=1)
    return errors
