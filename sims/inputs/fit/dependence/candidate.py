"""What the candidates for rows and for series have in common."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from macrorep.sims.arrays import Floats
from macrorep.sims.inputs.families.dependent.family import Dependent, of_column
from macrorep.sims.inputs.families.dependent.marginal import MEAN, SD, Marginal
from macrorep.sims.inputs.families.family import Draws
from macrorep.sims.inputs.fit.candidates.candidate import SlowToDraw
from macrorep.sims.inputs.fit.result import InputFit

_NEWTON_STEPS, _NUDGE = 30, 1e-5


class MarginalPosterior:
    """One column's candidates as one map from the unit cube. The first number picks among them."""

    def __init__(self, fit: InputFit, *, best_only: bool) -> None:
        # The tail comes last, so that the same numbers pick it in every column.
        kept = sorted(fit.kept, key=lambda each: (each is fit.tail, each.name))
        self.candidates = [fit.best.with_probability(1.0)] if best_only else kept
        self.marginal = Marginal([each.family for each in self.candidates])
        self.dimension = 1 + max(each.dimension for each in self.candidates)

    def draws(self, u: Floats) -> Draws:
        """`u` has one row for each dimension."""
        edges = np.cumsum([each.probability for each in self.candidates])[:-1]
        which = np.searchsorted(edges, u[0], side="right")
        families = self.marginal.families
        theta = np.zeros((len(which), max(len(each.parameter_names) for each in families)))
        for index, candidate in enumerate(self.candidates):
            if (own := which == index).any():
                drawn = candidate.transform(u[1 : 1 + candidate.dimension, own].T)
                theta[own, : drawn.shape[1]] = drawn
        return Draws(families, which, theta)

    @cached_property
    def point(self) -> Floats:
        """The stretch of the likeliest candidate's estimate."""
        index = int(np.argmax([each.probability for each in self.candidates]))
        draw = Draws(self.marginal.families, np.array([index]), self.candidates[index].point[None])
        return np.asarray(self.marginal.pack(draw)[0])

    @property
    def factors(self) -> list[str]:
        """Those of its mean and sd that can be varied one by one."""
        first = self.candidates[0]
        names = ["mean", "sd"]
        if len(first.free_parameters) == 1 or first.family.table_size == 2:
            names.pop()
        return [
            name for name, at in zip(names, (MEAN, SD), strict=False) if self.point[at] < np.inf
        ]


class DependentCandidate(SlowToDraw):
    """A model of dependence, with the posteriors of its marginals."""

    family: Dependent
    _cloud_size = 2000

    def __init__(
        self, family: Dependent, posteriors: Mapping[str, MarginalPosterior], free: Sequence[str]
    ) -> None:
        """`free` are the parameters of the dependence that a design may vary."""
        self.family, self.name, self.posteriors = family, family.name, posteriors
        self._free = free

    @cached_property
    def free_parameters(self) -> tuple[str, ...]:  # type: ignore[override]
        own = self.posteriors.items()
        return (*(of_column(c, name) for c, each in own for name in each.factors), *self._free)

    @property
    def point_method(self) -> str:
        return "each marginal's estimate, and the dependence of the ranks"

    def bootstrap(self, keys: Sequence[int]) -> Floats:
        raise self._refuse('dependent values cannot be bootstrapped. Use method = "bayes".')

    def axes(self, z: Floats) -> Floats:
        raise self._refuse('the delta method needs independent values. Use method = "bayes".')

    def log_prior(self, theta: Floats) -> Floats:
        """A constant. The priors that can be changed are the marginals' own."""
        return np.zeros(len(np.atleast_2d(theta)))

    def _checked(self, theta: Floats) -> Floats:
        """Move each marginal's scores until it has the mean and the sd that were set."""
        for column, posterior in self.posteriors.items():
            own = self.family.stretches[column]
            reached = _with_moments(
                self.family.marginals[column], theta[:, own], len(posterior.factors)
            )
            if reached is None:
                raise self._refuse("no distribution like its fit has these means and sds.")
            theta[:, own] = reached
        return theta


def _with_moments(marginal: Marginal, wanted: Floats, count: int) -> Floats | None:
    """Newton's method on the first `count` of the shift and the log spread. None if it fails."""
    draws = marginal.draws(wanted)

    def moved(moves: Floats) -> Floats:
        return marginal.pack(draws, moves[:, 0], np.exp(moves[:, 1]))

    moves = np.zeros((len(wanted), 2))
    for _ in range(_NEWTON_STEPS):
        now = moved(moves)
        gaps = (wanted - now)[:, :count]
        if (np.abs(gaps) <= 1e-9 * np.abs(now[:, :count]).max(initial=0)).all():
            return now
        slopes = [(moved(moves + _NUDGE * step) - now)[:, :count] for step in np.eye(2)[:count]]
        jacobians = np.stack(slopes, axis=2) / _NUDGE
        if not np.isfinite(jacobians).all():
            break
        moves[:, :count] += (np.linalg.pinv(jacobians) @ gaps[..., None])[..., 0].clip(-0.3, 0.3)
    return None
