"""The posterior of a Bézier curve with evenly spaced control points.

Its density is a mixture of betas, so the likelihood is linear in the weights. Each degree has its
own tempered sequential Monte Carlo, whose evidence gives that degree's probability.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from macrorep.sims.arrays import Floats
from macrorep.sims.inputs.families.bezier.bernstein import beta_cdfs, beta_densities
from macrorep.sims.inputs.inference.problem import Evidence
from macrorep.sims.inputs.inference.solvers.sampling import resample
from macrorep.sims.inputs.sample import Sample

from .moves import UNIFORMS, move

#: Equally likely before the data.
DEGREES = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 128, 256)
#: Past the data, the default priors fall by a factor of e in this share of the data's range.
MARGIN = 0.25
DRAWS = 4000
#: Independent runs, whose spread gives the standard error.
_RUNS = 4
_PARTICLES = 24
#: On average, all later sticks together would have a length of 2 ** -31.
_STICKS = 32
#: A degree whose first run is this far behind in log evidence gets no more runs.
_HOPELESS = 12.0
#: No term is below this share of the largest, or rounding errors would swamp it.
_FLOOR = 1e-13


@dataclass(frozen=True)
class Ends:
    """The pairs of end points that are considered, with their prior probabilities."""

    low: Floats
    high: Floats
    prior: Floats
    #: The data's least and greatest value.
    reach: tuple[float, float]

    def step_priors(self, degree: int) -> Floats:
        """The weights' Dirichlet parameters, which add up to one: even, but fading past the data.

        The prior is worth one observation. Spread over bounds far wider than the data, even that
        would move the mean by many standard errors.
        """
        low, high, (least, greatest) = self.low.max(), self.high.min(), self.reach
        centres = low + (high - low) * np.arange(1, degree + 1) / (degree + 1)
        beyond = np.abs(centres - centres.clip(least, greatest)) / (MARGIN * (greatest - least))
        priors = np.exp(-np.minimum(beyond - beyond.min(), 30))
        return np.asarray(priors / priors.sum())


@dataclass(frozen=True)
class Curves:
    """Posterior draws of one degree."""

    low: Floats
    high: Floats
    weights: Floats  # (draw, degree)


class Likelihood:
    """Each observation's probability under each step's beta, for one degree."""

    def __init__(self, sample: Sample, lows: Floats, highs: Floats, degree: int) -> None:
        points = sample.condensed
        self.counts = np.append(points.weights, points.repeats)
        #: As (pair of ends, step, observation), scaled so that the largest for each is one.
        self.terms = np.empty((len(lows), degree, len(self.counts)))
        for pair, (low, high) in enumerate(zip(lows, highs, strict=True)):
            exact, start, stop = (
                np.clip((x - low) / (high - low), 0, 1)
                for x in (points.values, points.low, points.high)
            )
            densities = beta_densities(degree, exact) / (high - low)
            masses = beta_cdfs(degree, stop) - beta_cdfs(degree, start)
            self.terms[pair] = np.vstack([densities, masses]).T
        largest = np.maximum(self.terms.max(axis=(0, 1)), 1e-300)
        self.terms /= largest
        np.maximum(self.terms, _FLOOR, out=self.terms)
        self.log_scale = float(self.counts @ np.log(largest)) + sample.condensing_loss

    def at(self, weights: Floats) -> float:
        """The log likelihood, with the first pair of ends."""
        return float(self.counts @ np.log(weights @ self.terms[0])) + self.log_scale

    def maximise(self, counts: Floats, start: Floats, rounds: int) -> Floats:
        """The likeliest weights for these counts, by expectation-maximisation."""
        terms, shares, weights = self.terms[0], counts / counts.sum(), start
        for _ in range(rounds):
            gains = terms @ (shares / (weights @ terms))
            weights = np.maximum(weights * gains, 1e-100)
            # This bounds how much higher the log likelihood can go.
            if counts.sum() * (gains.max() - 1) < 0.01:
                break
        return weights / float(weights.sum())


class _Run:
    """Moves particles from the prior to the posterior of one degree."""

    def __init__(self, likelihood: Likelihood, ends: Ends, rng: np.random.Generator) -> None:
        self.degree = likelihood.terms.shape[1]
        self.end_priors, self.step_priors = ends.prior, ends.step_priors(self.degree)
        self.rng = rng
        left = np.cumprod(1 - rng.random((_PARTICLES, _STICKS - 1)), axis=1)
        self.lengths = -np.diff(left, axis=1, prepend=1, append=0)
        self.places = rng.choice(self.degree, (_PARTICLES, _STICKS), p=self.step_priors)
        self.pairs = rng.choice(len(ends.prior), _PARTICLES, p=ends.prior / ends.prior.sum())
        self.fits = np.empty(_PARTICLES)
        self.log_evidence = likelihood.log_scale + math.log(ends.prior.sum())
        # More data need more temperatures, and have more sticks to move at each.
        span = math.log1p(10 * likelihood.counts.sum())
        self.moves = round(6 * span)
        exponents = np.expm1(np.linspace(0, span, math.ceil(span**2 / 2) + 1)) / math.expm1(span)
        self._move(likelihood, 0.0, moves=0)
        for exponent, rise in zip(exponents[1:], np.diff(exponents), strict=True):
            weights = np.exp(rise * (self.fits - self.fits.max()))
            self.log_evidence += rise * self.fits.max() + math.log(weights.mean())
            rows = resample(weights, _PARTICLES, rng)
            self.lengths, self.places = self.lengths[rows], self.places[rows]
            self.pairs = self.pairs[rows]
            self._move(likelihood, float(exponent), self.moves)

    def _move(self, likelihood: Likelihood, exponent: float, moves: int) -> None:
        move(
            likelihood.terms,
            likelihood.counts,
            self.end_priors,
            self.step_priors,
            exponent,
            self.lengths,
            self.places,
            self.pairs,
            self.fits,
            self.rng.random((_PARTICLES, moves, UNIFORMS)),
            np.empty((3, len(likelihood.counts))),
        )

    def draw(self, likelihood: Likelihood, ends: Ends, count: int) -> Curves:
        """The particles, again and again as they move on."""
        rounds = math.ceil(count / _PARTICLES)
        weights = np.zeros((rounds, _PARTICLES, self.degree))
        pairs = np.empty((rounds, _PARTICLES), dtype=np.int64)
        for index in range(rounds):
            self._move(likelihood, 1.0, 2 * self.moves)
            np.add.at(weights[index], (np.arange(_PARTICLES)[:, None], self.places), self.lengths)
            pairs[index] = self.pairs
        chosen = pairs.ravel()[:count]
        return Curves(
            low=ends.low[chosen],
            high=ends.high[chosen],
            weights=weights.reshape(-1, self.degree)[:count],
        )


class BezierPosterior:
    """The evidence is found at once, and the draws when they are first asked for."""

    def __init__(
        self, sample: Sample, ends: Ends, degrees: Sequence[int], rng: np.random.Generator
    ) -> None:
        self.sample, self.ends, self.rng = sample, ends, rng
        firsts = [_Run(self._likelihood(degree), ends, rng) for degree in degrees]
        best = max(run.log_evidence for run in firsts)
        #: As (degree, run).
        self.runs = []
        for first in firsts:
            if first.log_evidence > best - _HOPELESS:
                likelihood = self._likelihood(first.degree)
                self.runs.append([first, *(_Run(likelihood, ends, rng) for _ in range(_RUNS - 1))])
        self.logs = np.array([[run.log_evidence for run in runs] for runs in self.runs])
        totals = special.logsumexp(self.logs, axis=0) - math.log(len(degrees))
        self.evidence = Evidence(
            value=float(special.logsumexp(totals) - math.log(_RUNS)),
            method="smc",
            standard_error=float(totals.std(ddof=1) / math.sqrt(_RUNS)),
            diagnostics={"runs": _RUNS, "particles": DRAWS},
        )

    def _likelihood(self, degree: int) -> Likelihood:
        """Made again each time, since those of all degrees together are large."""
        return Likelihood(self.sample, self.ends.low, self.ends.high, degree)

    @cached_property
    def curves(self) -> list[Curves]:
        """`DRAWS` in all, which the runs share by their evidence."""
        picks = resample(np.exp(self.logs - self.logs.max()).ravel(), DRAWS, self.rng)
        counts = np.bincount(picks, minlength=self.logs.size).reshape(self.logs.shape)
        found = []
        for runs, wanted in zip(self.runs, counts, strict=True):
            if wanted.any():
                likelihood = self._likelihood(runs[0].degree)
                pairs = zip(runs, wanted.tolist(), strict=True)
                found += [run.draw(likelihood, self.ends, count) for run, count in pairs if count]
        return found
