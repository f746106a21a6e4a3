"""Tempered sequential Monte Carlo (Del Moral, Doucet and Jasra 2006), for any number of modes."""

import math

import numpy as np
from scipy import special

from ..distribution import Distribution, quiet
from ..family import Floats
from .priors import CannotFitError
from .problem import Evidence, Posterior, Problem
from .proposal import Proposal

#: Independent runs, whose spread gives the standard error.
RUNS = 6
PARTICLES = 500
#: Each rise in temperature keeps this share of the effective sample size.
_KEPT = 0.6
#: Particles move at each temperature until they have moved about this often on average.
_MOVES = 2.5


class Particles(Posterior):
    """Weighted draws in order of their means, so that stratifying u stratifies the mean."""

    dimension = 1

    def __init__(
        self, family: Distribution, theta: Floats, weights: Floats, evidence: Evidence
    ) -> None:
        order = np.argsort(family.mean(theta), kind="stable")
        self.theta, self.evidence = theta[order], evidence
        self.totals = np.cumsum(weights[order])

    def transform(self, u: Floats) -> Floats:
        return np.asarray(self.theta[np.searchsorted(self.totals, u[0] * self.totals[-1])])


@quiet
def smc_posterior(problem: Problem, rng: np.random.Generator) -> Particles:
    runs = [_Run(problem, rng) for _ in range(RUNS)]
    logs = np.array([run.log_evidence for run in runs])
    ratios = np.exp(logs - logs.max())
    theta = problem.parameters(np.vstack([run.z for run in runs]))
    diagnostics = {
        "runs": RUNS,
        "particles": len(theta),
        "distinct_particles": len(np.unique(theta, axis=0)),
        "temperatures": max(run.temperatures for run in runs),
        "acceptance_rate": float(np.mean([run.acceptance for run in runs])),
    }
    # The spread of the logarithms is the larger of the two when one run is far from the rest.
    error = max(ratios.std(ddof=1) / ratios.mean(), logs.std(ddof=1)) / math.sqrt(RUNS)
    evidence = Evidence(float(logs.max() + np.log(ratios.mean())), "smc", float(error), diagnostics)
    return Particles(problem.family, theta, np.repeat(ratios, PARTICLES), evidence)


class _Run:
    """Moves particles from a proper start q to the posterior p, through q^(1 - heat) p^heat."""

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        self.problem, self.rng = problem, rng
        self.log_evidence, self.heat, self.temperatures, self.acceptance = 0.0, 0.0, 0, 0.0
        self._start()
        while self.heat < 1:
            if self.temperatures == 300:
                raise CannotFitError("the sampler did not reach its posterior; check the priors")
            self._warm()
            self._move(_MOVES * (2 if self.heat == 1 else 1))

    def _evaluate(self, z: Floats) -> tuple[Floats, Floats]:
        """log q and log p/q."""
        problem = self.problem
        start = problem.prior.log_draw_density(problem.parameters(z))
        start = start + problem.coordinates.log_jacobian(z)
        ratio = problem.log_posterior(z) - start
        possible = np.isfinite(ratio)
        return np.where(possible, start, -np.inf), np.where(possible, ratio, -np.inf)

    def _start(self) -> None:
        """Draws under which the data are possible. Their share is a factor of the evidence."""
        prior, found, tried = self.problem.prior, np.empty((0, len(self.problem.prior.free))), 0
        while len(found) < PARTICLES:
            if tried >= 400 * PARTICLES:
                raise CannotFitError("almost no parameters under its prior make the data possible")
            z = self.problem.locate(prior.draw(self.rng.random((PARTICLES, len(prior.free)))))
            found = np.vstack([found, z[np.isfinite(self._evaluate(z)[1])]])
            tried += PARTICLES
        self.log_evidence = math.log(len(found) / tried)
        self.z = found[:PARTICLES]
        self.start, self.ratio = self._evaluate(self.z)

    def _warm(self) -> None:
        """Raise the heat as far as the weights allow, then resample."""
        below = self.ratio - self.ratio.max()

        def even_enough(step: float) -> bool:
            weights = np.exp(step * below)
            return bool(weights.sum() ** 2 >= _KEPT * PARTICLES * (weights**2).sum())

        step, last = 1 - self.heat, True
        while not even_enough(step):
            step, last = step * 0.85, False
        self.heat = 1.0 if last else self.heat + step
        self.temperatures += 1
        self.log_evidence += special.logsumexp(step * self.ratio) - math.log(PARTICLES)
        totals = np.cumsum(np.exp(step * below))
        marks = (np.arange(PARTICLES) + self.rng.random()) / PARTICLES
        rows = self.rng.permutation(np.searchsorted(totals, marks * totals[-1]))
        self.z, self.start, self.ratio = self.z[rows], self.start[rows], self.ratio[rows]

    def _move(self, wanted: float) -> None:
        """Metropolis steps: by turns a fresh draw, and a stride between two other particles."""
        proposal, moved, steps = Proposal(self.z), 0.0, 0
        while moved < wanted and steps < 16 * wanted:
            if steps % 2:
                z, correction = self._stride(), np.zeros(PARTICLES)
            else:
                z = proposal.draw(PARTICLES, self.rng)
                correction = proposal.log_density(self.z) - proposal.log_density(z)
            start, ratio = self._evaluate(z)
            gain = start - self.start + self.heat * (ratio - self.ratio) + correction
            taken = np.log(self.rng.random(PARTICLES)) < gain
            self.z[taken], self.start[taken], self.ratio[taken] = (
                z[taken],
                start[taken],
                ratio[taken],
            )
            moved, steps = moved + taken.mean(), steps + 1
        self.acceptance = moved / steps

    def _stride(self) -> Floats:
        """Differential evolution (ter Braak 2006), with short strides mixed in for narrow modes."""
        first, second = self.rng.integers(PARTICLES, size=(2, PARTICLES))
        length = 1.7 / math.sqrt(self.z.shape[1]) * np.exp(-2 * self.rng.random((PARTICLES, 1)))
        return np.asarray(self.z + length * (self.z[first] - self.z[second]))
