"""Resamples of the draws, from which Monte Carlo errors are taken."""

from collections.abc import Iterable, Sequence

import numpy as np

from .strata import Design, Floats, Ints

#: This many give a standard error to a seventh of itself. A few dozen batches allow little better.
RESAMPLES = 25
_FEWEST_BATCHES = 8


def resampled_draws(strata: Sequence[Design], count: int, rng: np.random.Generator) -> Floats:
    """(resample, draw): how often each draw counts, with the strata in a row.

    Each stratum keeps its total. Whole batches are resampled, unless they are too few.
    """
    labels = [_batches(stratum.batch) for stratum in strata]
    sizes = np.array([each.max() + 1 for each in labels])
    firsts, total = sizes.cumsum() - sizes, int(sizes.sum())
    # Each batch's place is taken by one of its stratum's batches.
    picks = np.repeat(firsts, sizes) + rng.integers(np.repeat(sizes, sizes), size=(count, total))
    picks += total * np.arange(count)[:, None]
    by_batch = np.bincount(picks.ravel(), minlength=count * total).reshape(count, total)
    draws = np.array([len(each) for each in labels])
    repeats = by_batch[:, np.concatenate(labels) + np.repeat(firsts, draws)]
    means = np.add.reduceat(repeats, draws.cumsum() - draws, axis=1) / draws
    scaled: Floats = repeats / np.repeat(means, draws, axis=1)
    return scaled


def _batches(batch: Ints) -> Ints:
    """Each draw's batch, numbered from 0. If batches are too few, each draw is one."""
    numbers = np.cumsum(np.bincount(batch) > 0) - 1
    batches: Ints = numbers[batch]
    return batches if numbers[-1] + 1 >= _FEWEST_BATCHES else np.arange(len(batch))


def standard_errors(resampled: Iterable[Sequence[float] | Floats]) -> Floats:
    """The standard deviation of each figure over the resamples; exactly 0 for a constant."""
    figures = np.array(list(resampled))
    errors: Floats = (figures - figures[0]).std(axis=0, ddof=1)
    return errors
