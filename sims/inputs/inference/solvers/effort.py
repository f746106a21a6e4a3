"""How much work the sampler may do. It is counted, not timed, so that results can be repeated."""

import math

from macrorep.sims.inputs.families.derived.mixture import Mixture
from macrorep.sims.inputs.inference.problem import Problem

_SECONDS = 9.0
# Rough seconds for one component at one value and at one interval, and for the rest of a step.
_VALUE, _INTERVAL, _STEP = 15e-9, 200e-9, 3e-6


class Effort:
    """Likelihoods that may still be computed. Costly ones get fewer particles, runs and moves."""

    def __init__(self, problem: Problem, *, particles: int, runs: int) -> None:
        family, points = problem.family, problem.sample.condensed
        components = len(family.components) if isinstance(family, Mixture) else 1
        each = components * (_VALUE * len(points.values) + _INTERVAL * len(points.low) + _STEP)
        self.left = math.inf if problem.sample.as_released else _SECONDS / each
        fewest = max(particles // 4, 16 * len(problem.prior.free))
        self.particles = int(min(particles, max(fewest, self.left / 600)))
        self.runs = runs if self.left > 100_000 else runs // 2

    def floor(self, share: float) -> float:
        """What will be left once this share of it is spent."""
        return self.left * (1 - share) if math.isfinite(self.left) else -math.inf
