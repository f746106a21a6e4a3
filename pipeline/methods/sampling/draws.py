"""Input models, and draws from their posteriors."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from macrorep.analysis.stats.strata import Floats, Ints
from macrorep.group_names import GroupName, groups_among
from macrorep.sims.inputs import Candidate, Draws, InputFit
from macrorep.sims.streams.coordinates import address, generator

from .group_draws import Common, common_width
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
    #: Each input's number of observations, which sets how far a group's draws go with the others'.
    sizes: Mapping[str, int] = field(default_factory=dict)

    @property
    def name(self) -> str:
        """It keys the random streams and names the stored runs, so it cannot be reworded."""
        families = {n: "|".join(c.name for c in each) for n, each in self.candidates.items()}
        for whole, groups in groups_among(families).items():
            digest = address(*(f"{name}={families.pop(name)}" for name in groups)) % 10**6
            families[whole] = f"{len(groups)} groups ({digest})"
        named = ", ".join(f"{name}={family}" for name, family in families.items())
        return (named or "fixed") + self.suffix

    def draw(self, key: int, draws: int, sampling: Sampling, *, by_mean: bool) -> dict[str, Draws]:
        # Ranking a group's draws by their own mean would part them from the other groups' draws.
        ranked = {name for name in self.candidates if by_mean and not isinstance(name, GroupName)}
        widths = {n: 1 if n in ranked else _width(each) for n, each in self.candidates.items()}
        for whole, groups in groups_among(self.candidates).items():
            widths[whole] = common_width([c for name in groups for c in self.candidates[name]])
        points = sampling.points(key, draws, widths)
        found = {}
        for name, each in self.candidates.items():
            if name in ranked:
                rng = generator(key, name, "pool")
                found[name] = _ranked(each, points[name][:, 0], sampling.sizes(draws), rng)
            elif isinstance(name, GroupName):
                common = Common(points[name.input], self.sizes.get(name, 0))
                found[name] = _transform(each, points[name], common)
            else:
                found[name] = _transform(each, points[name])
        return found


def best_fit(fits: Mapping[str, InputFit]) -> InputModel:
    return InputModel({name: [fit.best] for name, fit in fits.items()})


def input_models(fits: Mapping[str, InputFit], *, draws: int, sample: bool) -> list[InputModel]:
    """Every combination of kept families while they are few; otherwise one that samples them."""
    kept = {name: _in_order(fit) for name, fit in fits.items()}
    # An input's groups pick their families together, so their combinations are not independent.
    sample |= any(isinstance(name, GroupName) and len(each) > 1 for name, each in kept.items())
    sizes = {name: fit.n for name, fit in fits.items()}
    combinations = math.prod(len(each) for each in kept.values())
    if sample or combinations > min(MAX_INPUT_MODELS, draws // 2):
        priors = [
            sorted(fit.options.family_priors.items())
            for fit in fits.values()
            if fit.options.family_priors
        ]
        suffix = f" (priors {address(repr(priors)) % 10**6})" if priors else ""
        return [InputModel(kept, suffix=suffix, sizes=sizes)]
    return [
        InputModel(
            {name: [candidate] for name, candidate in zip(kept, chosen, strict=True)},
            math.prod(candidate.probability for candidate in chosen),
            sizes=sizes,
        )
        for chosen in itertools.product(*kept.values())
    ]


def _in_order(fit: InputFit) -> list[Candidate]:
    """By name. A group's tail comes last, so that the same draws pick it in every group."""
    last = fit.tail if isinstance(fit.name, GroupName) else None
    return sorted(fit.kept, key=lambda candidate: (candidate is last, candidate.name))


def _width(candidates: Sequence[Candidate]) -> int:
    """How many coordinates a draw takes. With several candidates, one more picks the family."""
    widest = max(candidate.dimension for candidate in candidates)
    return widest + 1 if len(candidates) > 1 else widest


def _transform(
    candidates: Sequence[Candidate], points: Floats, common: Common | None = None
) -> Draws:
    """With several candidates, the first coordinate picks the family (Chick's (15))."""

    def parameters(candidate: Candidate, rows: Ints | slice, first: int) -> Floats:
        own = points[rows, first : first + candidate.dimension]
        return candidate.transform(own if common is None else common.joined(own, rows, candidate))

    if len(candidates) == 1:
        (only,) = candidates
        return Draws.of(only.family, parameters(only, slice(None), 0))
    edges = np.cumsum([candidate.probability for candidate in candidates])[:-1]
    which = np.searchsorted(edges, points[:, 0] if common is None else common.picks, side="right")
    theta = np.full((len(points), max(len(c.family.parameter_names) for c in candidates)), np.nan)
    for index, candidate in enumerate(candidates):
        if len(rows := np.flatnonzero(which == index)):
            drawn = parameters(candidate, rows, 1)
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
