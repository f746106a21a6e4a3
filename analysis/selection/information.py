"""What more field data is worth to the choice between scenarios."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from macrorep.analysis.stats.strata import Floats

from .directions import Scatter, signal


@dataclass(frozen=True)
class SampleInformation:
    """The opportunity cost that further observations are expected to save."""

    observations: Mapping[str, int]
    #: With all of those observations.
    value: float
    #: With those of one input alone.
    by_input: Mapping[str, float]


def value_of_knowing(losses: Floats, weights: Floats) -> float:
    """The best mean loss, less the mean of the best loss at each draw."""
    chosen = losses[:, np.argmin(weights @ losses)]
    return float(weights @ (chosen - losses.min(axis=1)))


def sample_information(
    losses: Floats,
    noisy: Floats,
    weights: Floats,
    bases: Mapping[str, Floats],
    counts: Floats,
    more: Mapping[str, int],
) -> SampleInformation:
    """After m more observations of an input that has n, the posterior mean will have moved by
    m / (n + m) of that input's variance. That is exact for a linear response to normal data.

    `losses` are denoised draw means, and `noisy` are the same as they were simulated.
    """
    added = np.array([more[name] for name in bases])
    learnt = np.sqrt(added / (counts + added))
    mean = weights @ losses
    effects = _effects(noisy, weights, list(bases.values()))
    # What no one input explains is learnt in step with the rest.
    sizes = np.array([np.sum(weights @ effect**2) for effect in effects])
    overall = np.sqrt(np.average(learnt**2, weights=sizes if sizes.any() else None))
    moved = overall * (losses - mean) + np.tensordot(learnt - overall, effects, axes=1)
    perfect = value_of_knowing(losses, weights)
    value = min(perfect, value_of_knowing(mean + moved, weights))
    alone = [value_of_knowing(mean + f * e, weights) for f, e in zip(learnt, effects, strict=True)]
    # A fitted effect can stray to where no draw goes, but part of the data cannot be worth more.
    by_input = {name: min(value, own) for name, own in zip(bases, alone, strict=True)}
    return SampleInformation(observations=dict(more), value=value, by_input=by_input)


def _effects(means: Floats, weights: Floats, bases: Sequence[Floats]) -> Floats:
    """(input, draw, scenario) main effects, less the noise of fitting them."""
    root, design = np.sqrt(weights)[:, None], np.hstack(bases)
    centred = means - weights @ means
    coefficients = np.linalg.lstsq(root * design, root * centred)[0]
    left = Scatter.of(root * (centred - design @ coefficients), len(means) - design.shape[1] - 1)
    ends = np.cumsum([each.shape[1] for each in bases])[:-1]
    effects = []
    for functions, own in zip(bases, np.split(coefficients, ends), strict=True):
        effect = functions @ own
        effects.append(effect @ signal(Scatter.of(root * effect, len(own)), left).shrink)
    return np.array(effects)
