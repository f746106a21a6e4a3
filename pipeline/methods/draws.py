"""Input models, and draws from their posteriors."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from macrorep.analysis.stats.strata import Floats
from macrorep.sims.inputs import Candidate, Draws, InputFit
from macrorep.sims.streams.coordinates import address, generator

from .points import Sampling

#: Past this many combinations of families, each draw samples its own.
MAX_INPUT_MODELS = 16
#: How many independent draws are ranked by their mean, for each stratified draw taken from them.
_POOL = 32


@dataclass(frozen=True)
class InputModel:
    """One family for each uncertain input, or several from which each draw samples one."""

    candidates: Mapping[str, Sequence[Candidate]]
    probability: float = 1.0
    #: Tells apart input models that sample the same families with other weights.
    suffix: str = ""

    @property
    def name(self) -> str:
        """It keys the random streams and names the stored runs, so it cannot be reworded."""
        families = {n: "|".join(c.name for c in each) for n, each in self.candidates.items()}
        named = ", ".join(f"{name}={family}" for name, family in families.items())
        return (named or "fixed") + self.suffix

    def draw(self, key: int, draws: int, sampling: Sampling, *, by_mean: bool) -> dict[str, Draws]:
        widths = {n: 1 if by_mean else _width(each) for n, each in self.candidates.items()}
        points = sampling.points(key, draws, widths)
        if not by_mean:
            return {name: _transform(each, points[name]) for name, each in self.candidates.items()}
        sizes = sampling.sizes(draws)
        return {
            name: _ranked(each, points[name][:, 0], sizes, generator(key, name, "pool"))
            for name, each in self.candidates.items()
        }


def best_fit(fits: Mapping[str, InputFit]) -> InputModel:
    return InputModel({name: [fit.best] for name, fit in fits.items()})


def input_models(fits: Mapping[str, InputFit], *, draws: int, sample: bool) -> list[InputModel]:
    """Every combination of kept families while they are few; otherwise one that samples them."""
    kept = {name: sorted(fit.kept, key=lambda c: c.name) for name, fit in fits.items()}
    combinations = math.prod(len(each) for each in kept.values())
    if sample or combinations > min(MAX_INPUT_MODELS, draws // 2):
        priors = [
            sorted(fit.options.family_priors.items())
            for fit in fits.values()
            if fit.options.family_priors
        ]
        suffix = f" (priors {address(repr(priors)) % 10**6})" if priors else ""
        return [InputModel(kept, suffix=suffix)]
    return [
        InputModel(
            {name: [candidate] for name, candidate in zip(kept, chosen, strict=True)},
            math.prod(candidate.probability for candidate in chosen),
        )
        for chosen in itertools.product(*kept.values())
    ]


def _width(candidates: Sequence[Candidate]) -> int:
    """How many coordinates a draw takes. With several candidates, one more picks the family."""
    widest = max(candidate.dimension for candidate in candidates)
    return widest + 1 if len(candidates) > 1 else widest


def _transform(candidates: Sequence[Candidate], points: Floats) -> Draws:
    """With several candidates, the first coordinate picks the family (Chick's (15))."""
    if len(candidates) == 1:
        (only,) = candidates
        return Draws.of(only.family, only.transform(points))
    edges = np.cumsum([candidate.probability for candidate in candidates])[:-1]
    which = np.searchsorted(edges, points[:, 0], side="right")
    theta = np.full((len(points), max(len(c.family.parameter_names) for c in candidates)), np.nan)
    for index, candidate in enumerate(candidates):
        if len(rows := np.flatnonzero(which == index)):
            drawn = candidate.transform(points[rows, 1 : 1 + candidate.dimension])
            theta[rows, : drawn.shape[1]] = drawn
    return Draws(tuple(candidate.family for candidate in candidates), which, theta)


def _ranked(
    candidates: Sequence[Candidate], levels: Floats, sizes: Sequence[int], rng: np.random.Generator
) -> Draws:
    """Draws whose implied means lie at the given quantiles (Chick's (16) to (21)).

    Each batch ranks a pool of its own. A random rank of an independent sample is an exact draw, so
    the small pool costs a little stratification and adds no bias.
    """
    pools = np.array(sizes) * _POOL
    points = Sampling().points(int(rng.integers(2**62)), int(pools.sum()), {"": _width(candidates)})
    pool = _transform(candidates, points[""])
    order = np.lexsort((pool.means(), np.repeat(np.arange(len(pools)), pools)))
    batch = np.repeat(np.arange(len(sizes)), sizes)[: len(levels)]
    ranks = np.minimum((levels * pools[batch]).astype(np.int64), pools[batch] - 1)
    return pool.take(order[(np.cumsum(pools) - pools)[batch] + ranks])
