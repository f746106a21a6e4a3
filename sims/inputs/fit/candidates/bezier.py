"""A Bézier curve fitted to data."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import special

from macrorep.messages import CodedWarning
from macrorep.sims.arrays import Floats
from macrorep.sims.inputs.families.bezier.bernstein import elevated
from macrorep.sims.inputs.families.bezier.family import MAX_DEGREE, Bezier
from macrorep.sims.inputs.inference import adequacy
from macrorep.sims.inputs.inference.bezier.posterior import BezierPosterior, Likelihood
from macrorep.sims.inputs.inference.solvers.smc import Particles
from macrorep.sims.inputs.sample import Sample
from macrorep.sims.streams.coordinates import generator

from .candidate import Candidate


class FittedBezier(Candidate):
    """Its point estimate has the posterior's median degree and ends, and the likeliest weights.

    Single weights mean little, so the mean and the sd stand for them as free parameters.
    """

    name = Bezier.name
    family: Bezier
    dimension = 1
    free_parameters = ("mean", "sd")

    def __init__(
        self, posterior: BezierPosterior, shift: float, key: int, *, high_is_stated: bool
    ) -> None:
        """`posterior` is for the data less `shift`."""
        ends, curves = posterior.ends, posterior.curves
        self.key, self.high_is_stated = key, high_is_stated
        self.evidence = posterior.evidence
        self.sample: Sample = posterior.sample.minus(-shift)
        self.uncertain_ends = int(np.ptp(ends.low) > 0) + int(np.ptp(ends.high) > 0)
        size = _finer(max(each.weights.shape[1] for each in curves))
        self.family = Bezier(size, (ends.low.min() + shift, ends.high.max() + shift))
        theta = np.vstack(
            [self.family.pack(each.low + shift, each.high + shift, each.weights) for each in curves]
        )
        self.particles = Particles(self.family, theta, np.ones(len(theta)), posterior.evidence)
        columns = self.family.columns(theta)
        degree, self.low, self.high = (
            float(np.quantile(columns[name], 0.5, method="lower"))
            for name in ("degree", "low", "high")
        )
        self.degree = int(degree)
        self.prior_weights = ends.step_priors(self.degree)

    def _transform(self, u: Floats) -> Floats:
        return self.particles.transform(u)

    @cached_property
    def _likelihood(self) -> Likelihood:
        return Likelihood(self.sample, np.array([self.low]), np.array([self.high]), self.degree)

    @cached_property
    def _weights(self) -> Floats:
        even = np.full(self.degree, 1 / self.degree)
        return self._likelihood.maximise(self._likelihood.counts, even, rounds=5000)

    def _point(self) -> Floats:
        return np.asarray(self.family.pack(self.low, self.high, self._weights[None])[0])

    @property
    def parameter_count(self) -> int:
        return self.degree - 1 + self.uncertain_ends

    @property
    def log_likelihood(self) -> float:
        return self._likelihood.at(self._weights)

    def bootstrap(self, keys: Sequence[int]) -> Floats:
        """The weights are fitted again to resampled cases. The degree and the ends stay."""
        likelihood = self._likelihood
        start = 0.9 * self._weights + 0.1 / self.degree
        weights = np.empty((len(keys), self.degree))
        for row, key in zip(weights, keys, strict=True):
            shares = likelihood.counts / likelihood.counts.sum()
            counts = generator(key, "bootstrap").multinomial(round(self.sample.n), shares)
            row[:] = likelihood.maximise(counts.astype(float), start, rounds=200)
        return self.family.pack(self.low, self.high, weights)

    def axes(self, z: Floats) -> Floats:
        raise self._refuse(
            "the bezier's likelihood has no smooth maximum, since some weights are zero there, so "
            'the delta method does not apply. Use method = "bayes" or "bootstrap".'
        )

    def at_scores(self, z: Floats) -> Floats:
        """The estimate's weights are tilted to each mean and sd, which changes them least."""
        scores, position = np.unique(self._scores(z), axis=0, return_inverse=True)
        columns = self.family.columns(self.particles.theta)
        means, sds = (
            np.quantile(columns[name], special.ndtr(own), method="hazen")
            for name, own in zip(self.free_parameters, scores.T, strict=True)
        )
        # One more value, spread as the prior is, leaves no weight at zero.
        start = (self.sample.n * self._weights + self.prior_weights) / (self.sample.n + 1)
        start = elevated(start, _finer(self.degree))
        moments = np.array(self.family.step_moments(len(start)))
        first, spread = (means - self.low) / (self.high - self.low), sds / (self.high - self.low)
        targets = np.column_stack([first, first**2 + spread**2])
        weights = np.array([self._tilted(start, moments - each[:, None]) for each in targets])
        return np.asarray(self.family.pack(self.low, self.high, weights)[position.ravel()])

    def _tilted(self, weights: Floats, gaps: Floats) -> Floats:
        """Exponentially tilted weights under which each row of `gaps` has a mean of zero."""
        for _ in range(200):
            miss = gaps @ weights
            if np.abs(miss).max() < 1e-12:
                return weights
            tilt = np.linalg.lstsq((gaps * weights) @ gaps.T, -miss)[0] @ gaps
            # Newton's step, cut short where it would multiply a weight by much.
            weights = weights * np.exp(tilt / max(1.0, tilt.max() / 2))
            weights = weights / weights.sum()
        raise self._refuse("no bezier on this range has that mean and sd. Use narrower ranges.")

    @property
    def proper_prior(self) -> bool:
        return True

    def log_prior(self, theta: Floats) -> Floats:
        raise self._refuse(
            "the bezier's priors choose the degrees and ends that are drawn, which no weights can "
            "change. Run a new study with the new prior."
        )

    @cached_property
    def p_value(self) -> float:
        uniforms = adequacy.Uniforms(self.family, self.sample, self.key)
        return uniforms.p_value(self.cloud(adequacy.DRAWS))

    def statistics(self) -> tuple[float, float]:
        uniforms = adequacy.Uniforms(self.family, self.sample, self.key)
        return uniforms.statistics_at(self.point)

    def cautions(self) -> list[CodedWarning]:
        sample, found = self.sample, []
        open_ended = np.isinf(sample.high) & (sample.low == sample.largest)
        if open_ended.any() and not self.high_is_stated:
            message = (
                f"the largest value, {sample.largest:g}, is censored, so the data do not show "
                "where the bezier ends, and its mean may be too low. Give the greatest possible "
                "value under bounds, or a prior on high."
            )
            found.append(CodedWarning("censored-tail", message))
        if self.degree == MAX_DEGREE and self.p_value < 0.3:
            message = (
                f"the bezier has its highest degree, {MAX_DEGREE}, and the data have finer detail "
                "than that can follow. If they fill little of the bounds, give the limits under "
                'truncate instead. If they are rounded, set resolution. Or use "empirical".'
            )
            found.append(CodedWarning("highest-degree", message))
        return found


def _finer(degree: int) -> int:
    """A degree at which the same curve has room to become narrower or wider."""
    return min(2 * degree + 4, MAX_DEGREE)
