"""Tempered sequential Monte Carlo (Del Moral, Doucet and Jasra 2006), for any number of modes.

Pilot runs from the prior, and climbs from a few guesses, find where the posterior lies. The runs
that count then start from a density shaped like it. Tempering from the prior alone tends to lose a
narrow mode, such as two tight components, which shows itself only at the last temperatures.
"""

import math

import numpy as np
from scipy import special

from macrorep.sims.arrays import Floats
from macrorep.sims.inputs.families.derived.mixture import Mixture
from macrorep.sims.inputs.families.distribution import Distribution, ignore_float_errors
from macrorep.sims.inputs.inference.priors import CannotFitError
from macrorep.sims.inputs.inference.problem import Evidence, Posterior, Problem

from .effort import Effort
from .peaks import Peak, find_peak
from .proposal import Proposal, StudentT
from .sampling import resample

PILOTS = 2
#: Independent runs, whose spread gives the standard error.
RUNS = 8
PARTICLES = 500
#: Each rise in temperature keeps this share of the effective sample size.
_KEPT = 0.6
#: Particles move at each temperature until they have moved about this often on average.
_MOVES = 1.5


class Particles(Posterior):
    """Weighted draws in order of their means, so that stratifying u stratifies the mean."""

    dimension = 1

    def __init__(
        self, family: Distribution, theta: Floats, weights: Floats, evidence: Evidence
    ) -> None:
        order = np.argsort(family.mean(theta), kind="stable")
        self.theta = theta[order]
        self.evidence = evidence
        self.totals = np.cumsum(weights[order])

    def transform(self, u: Floats) -> Floats:
        return np.asarray(self.theta[np.searchsorted(self.totals, u[0] * self.totals[-1])])


@ignore_float_errors
def smc_posterior(problem: Problem, rng: np.random.Generator) -> Particles:
    effort = Effort(problem, particles=PARTICLES, runs=RUNS)
    guide = _explore(problem, rng, effort)
    runs = [_Run(problem, rng, guide, effort, 1 / left) for left in range(effort.runs, 0, -1)]
    logs = np.array([run.log_evidence for run in runs])
    ratios = np.exp(logs - logs.max())
    theta = problem.parameters(np.vstack([run.z for run in runs]))
    diagnostics = {
        "runs": len(runs),
        "particles": len(theta),
        "distinct_particles": len(np.unique(theta, axis=0)),
        "temperatures": max(run.temperatures for run in runs),
        "acceptance_rate": float(np.mean([run.acceptance for run in runs])),
    }
    # The spread of the logarithms is the larger of the two when one run is far below the rest.
    error = max(ratios.std(ddof=1) / ratios.mean(), logs.std(ddof=1)) / math.sqrt(len(runs))
    evidence = Evidence(
        value=float(logs.max() + np.log(ratios.mean())),
        method="smc",
        standard_error=float(error),
        diagnostics=diagnostics,
    )
    return Particles(problem.family, theta, np.repeat(ratios, effort.particles), evidence)


def _explore(problem: Problem, rng: np.random.Generator, effort: Effort) -> Proposal:
    """All that was found, each part weighted by its rough evidence."""
    try:
        pilots = [_Run(problem, rng, None, effort, 0.2) for _ in range(PILOTS)]
        # Only a mixture hides modes from the pilots.
        peaks = _peaks(problem, effort) if isinstance(problem.family, Mixture) else []
        peaks = [peak for peak in peaks if peak.regular]
    except CannotFitError:
        # The prior hardly ever hits the data, but a guess may.
        pilots = []
        peaks = _peaks(problem, effort)
        if not peaks:
            raise
    parts = [Proposal.fit(pilot.z, rng) for pilot in pilots]
    logs = [pilot.log_evidence for pilot in pilots]
    for peak in peaks:
        parts.append(Proposal([StudentT(peak.z, peak.covariance)], np.ones(1)))
        logs.append(peak.log_integral)
    # The root evens the weights out, because they are only rough.
    return Proposal.pooled(parts, np.maximum(np.exp((np.array(logs) - max(logs)) / 2), 0.02))


def _peaks(problem: Problem, effort: Effort) -> list[Peak]:
    """The distinct modes near the family's guess, or near ways of dividing the data."""
    family = problem.family
    rough = problem.sample.rough.condensed
    if len(rough.values) < 2:
        return []
    guesses = family.divisions(rough) if isinstance(family, Mixture) else [family.guess(rough)]
    found: list[Peak] = []
    units = problem.units(problem.coordinates)
    floor = effort.floor(0.4)

    def counted(z: Floats) -> Floats:
        effort.left -= len(z)
        return problem.log_posterior(z)

    for guess in guesses:
        if found and effort.left < floor:
            break
        peak = find_peak(counted, problem.locate(guess), units)
        repeated = any(other.regular and abs(peak.value - other.value) < 1e-3 for other in found)
        if math.isfinite(peak.value) and not repeated:
            found.append(peak)
    return found


class _Run:
    """Moves particles from a proper start q to the posterior p, through q^(1 - t) p^t.

    t is `exponent`. q is `guide`, or else the prior.
    """

    def __init__(
        self,
        problem: Problem,
        rng: np.random.Generator,
        guide: Proposal | None,
        effort: Effort,
        share: float,
    ) -> None:
        """It may spend this `share` of the effort that is left."""
        self.effort, self.floor = effort, effort.floor(share)
        self.size = effort.particles
        self.problem = problem
        self.rng = rng
        self.guide = guide
        self.log_evidence = 0.0
        self.exponent = 0.0
        self.temperatures = 0
        self.acceptance = 0.0
        self._start()
        while self.exponent < 1:
            if self.temperatures == 300:
                raise CannotFitError("the sampler did not reach its posterior; check the priors")
            self._reweight()
            self._move()

    def _evaluate(self, z: Floats) -> tuple[Floats, Floats]:
        """log q and log p/q."""
        problem = self.problem
        self.effort.left -= len(z)
        if self.guide:
            start = self.guide.log_density(z)
        else:
            start = problem.prior.log_draw_density(problem.parameters(z))
            start = start + problem.coordinates.log_jacobian(z)
        ratio = problem.log_posterior(z) - start
        possible = np.isfinite(ratio)
        return np.where(possible, start, -np.inf), np.where(possible, ratio, -np.inf)

    def _draw(self) -> Floats:
        if self.guide:
            return self.guide.draw(self.size, self.rng)
        prior = self.problem.prior
        return self.problem.locate(prior.draw(self.rng.random((self.size, len(prior.free)))))

    def _start(self) -> None:
        """Draws under which the data are possible. Their share is a factor of the evidence."""
        batches: list[Floats] = []
        while (count := sum(len(batch) for batch in batches)) < self.size:
            if len(batches) == 400:
                raise CannotFitError("almost no parameters under its prior make the data possible")
            z = self._draw()
            start, ratio = self._evaluate(z)
            batches.append(np.column_stack([z, start, ratio])[np.isfinite(ratio)])
        self.log_evidence = math.log(count / (len(batches) * self.size))
        found = np.vstack(batches)[: self.size]
        self.z = found[:, :-2]
        self.start = found[:, -2]
        self.ratio = found[:, -1]

    def _reweight(self) -> None:
        """Raise the exponent as far as the weights allow, then resample."""
        below = self.ratio - self.ratio.max()

        def even_enough(step: float) -> bool:
            weights = np.exp(step * below)
            return bool(weights.sum() ** 2 >= _KEPT * self.size * (weights**2).sum())

        step = 1 - self.exponent
        last = True
        while not even_enough(step):
            step *= 0.85
            last = False
        self.exponent = 1.0 if last else self.exponent + step
        self.temperatures += 1
        self.log_evidence += special.logsumexp(step * self.ratio) - math.log(self.size)
        rows = resample(np.exp(step * below), self.size, self.rng)
        self.z = self.z[rows]
        self.start = self.start[rows]
        self.ratio = self.ratio[rows]

    def _move(self) -> None:
        """Metropolis steps: by turns an independent draw and a differential-evolution step."""
        # One fitted to these very particles biases the evidence a little, which a pilot can bear.
        proposal = self.guide or Proposal.fit(self.z, self.rng)
        wanted = _MOVES * (2 if self.exponent == 1 else 1)
        moved = 0.0
        steps = 0
        # About so many temperatures are still to come.
        sharing = 1 + min(40, 2 * math.log(1 / self.exponent))
        affordable = max(2, (self.effort.left - self.floor) / (sharing * self.size))
        while moved < wanted and steps < min(16 * wanted, affordable):
            if steps % 2:
                z = self._differential_step()
                correction = np.zeros(self.size)
            else:
                z = proposal.draw(self.size, self.rng)
                correction = proposal.log_density(self.z) - proposal.log_density(z)
            start, ratio = self._evaluate(z)
            gain = start - self.start + self.exponent * (ratio - self.ratio) + correction
            taken = np.log(self.rng.random(self.size)) < gain
            for old, new in ((self.z, z), (self.start, start), (self.ratio, ratio)):
                old[taken] = new[taken]
            moved += taken.mean()
            steps += 1
        self.acceptance = moved / steps

    def _differential_step(self) -> Floats:
        """Differential evolution (ter Braak 2006), with short steps mixed in for narrow modes."""
        first, second = self.rng.integers(self.size, size=(2, self.size))
        length = 1.7 / math.sqrt(self.z.shape[1]) * np.exp(-1.5 * self.rng.random((self.size, 1)))
        return np.asarray(self.z + length * (self.z[first] - self.z[second]))
