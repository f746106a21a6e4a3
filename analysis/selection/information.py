"""What more field data is worth to the choice between scenarios."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral

import numpy as np

from macrorep.analysis.collection.forecast import observations_in_hand
from macrorep.analysis.stats.features import chosen_bases
from macrorep.analysis.stats.strata import Floats
from macrorep.analysis.store.runs import MethodRuns
from macrorep.errors import AnalysisError

from .directions import Scatter, signal
from .paired import Paired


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
    runs: MethodRuns,
    data: Paired,
    *,
    losses: Floats,
    noisy: Floats,
    observations: int | Mapping[str, int] | None,
    informed: Sequence[str],
) -> SampleInformation | None:
    """None if the draws are too few. `informed` are the inputs that have priors of their own.

    `losses` are denoised draw means, and `noisy` are the same as they were simulated.
    """
    bases = None
    if data.draws:
        # Only the scenarios that are best at some draw bear on what information is worth.
        contenders = noisy[:, np.unique(losses.argmin(axis=1))]
        bases = chosen_bases(list(data.draws.parameters.values()), data.weights, contenders)
    if data.draws is None or not bases:
        if observations is None:
            return None
        raise AnalysisError(
            'Valuing observations needs more draws of uncertain inputs, by "bayes" or "bootstrap".'
        )
    known = {name: each.n for name, each in runs.inputs.items()}
    counts = observations_in_hand(data.draws, known, informed)
    return _value_of_sampling(
        losses=losses,
        noisy=noisy,
        weights=data.weights,
        bases=dict(zip(known, bases, strict=True)),
        counts=counts,
        more=_further_observations(observations, dict(zip(known, counts.tolist(), strict=True))),
    )


def _further_observations(
    wanted: int | Mapping[str, int] | None, counts: Mapping[str, float]
) -> dict[str, int]:
    if wanted is None:
        return {name: round(count) for name, count in counts.items()}
    more = dict(wanted) if isinstance(wanted, Mapping) else dict.fromkeys(counts, wanted)
    for name, count in more.items():
        if name not in counts:
            raise AnalysisError(
                f'No uncertain input is called "{name}". Choose from: {", ".join(counts)}.'
            )
        if not isinstance(count, Integral) or not 1 <= count <= 10**15:
            raise AnalysisError(
                f'{count!r} more observations of "{name}": give a whole number from 1 to 10^15.'
            )
    return {name: int(more.get(name, 0)) for name in counts}


def _value_of_sampling(
    *,
    losses: Floats,
    noisy: Floats,
    weights: Floats,
    bases: Mapping[str, Floats],
    counts: Floats,
    more: Mapping[str, int],
) -> SampleInformation:
    """After m more observations of an input that has n, the posterior mean will have moved by
    m / (n + m) of that input's variance. That is exact for a linear response to normal data.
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
