"""Maxima of a likelihood or a posterior, and the curvature there."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from macrorep.sims.arrays import Floats
from macrorep.sims.inputs.families.distribution import ignore_float_errors, log_likelihood
from macrorep.sims.inputs.families.parametric.continuous import LOG_ROOT_TWO_PI
from macrorep.sims.inputs.inference.coordinates import Coordinates
from macrorep.sims.inputs.inference.priors import CannotFitError, lattice
from macrorep.sims.inputs.inference.problem import Problem

from .quadrature import LogDensity

_STEP = 0.003
_FRACTIONS = np.array([2, 1, 0.5, 0.2, 0.05, 0.01, 1e-3])


@dataclass(frozen=True)
class Peak:
    z: Floats
    value: float
    #: The inverse of minus the second derivatives.
    covariance: Floats
    #: It is a smooth maximum, rather than a corner, a ridge or a slope without end.
    regular: bool

    @property
    def log_integral(self) -> float:
        """Laplace's approximation: the integral of the normal density that matches the peak."""
        volume = len(self.z) * LOG_ROOT_TWO_PI + np.linalg.slogdet(self.covariance)[1] / 2
        return self.value + float(volume)


@cache
def _stencil(count: int) -> tuple[Floats, Floats]:
    """Points about the origin, and the matrix that gives derivatives from the values there."""
    eye = np.eye(count)
    pairs = [eye[i] + eye[j] for i in range(count) for j in range(i)]
    steps = np.array([*eye, *pairs])
    points = np.vstack([steps, -steps])
    rows, columns = np.tril_indices(count)
    squares = points[:, rows] * points[:, columns] / np.where(rows == columns, 2, 1)
    solver = np.linalg.pinv(np.hstack([points, squares]))
    # Slopes come from the axes alone, whose error is least.
    solver[:count] = np.hstack([np.eye(count, len(steps)), -np.eye(count, len(steps))]) / 2
    return np.vstack([np.zeros(count), points]), solver


@ignore_float_errors
def find_peak(function: LogDensity, start: Floats, units: Floats, *, move: bool = True) -> Peak:
    """Newton's method, with differences taken in the standard errors found so far.

    scipy's optimisers ask for one point at a time and depend on the unit of the parameters.
    This asks for a whole stencil at once, which matters when every bootstrap sample is refitted.
    """
    count = len(start)
    points, solver = _stencil(count)
    lower = np.tril_indices(count)
    z = start
    axes = np.diag(units) / 10
    regular = False
    stalled = 0
    for _ in range(100):
        values = function(z + _STEP * points @ axes.T)
        value = float(values[0])
        if stalled > 5 or not np.isfinite(value):
            break
        if not np.isfinite(values).all():
            axes = axes / 30
            stalled += 1
            continue
        derivatives = solver @ (values[1:] - value)
        curvature = np.zeros((count, count))
        curvature[lower] = -derivatives[count:] / _STEP**2
        bends, directions = np.linalg.eigh(curvature)
        turned = axes @ directions
        # A flat direction may not stretch past 30 units, nor by more than tenfold at a time.
        least = np.maximum((np.abs(turned / units[:, None]).max(axis=0) / 30) ** 2, 0.01)
        stretch = 1 / np.sqrt(np.maximum(np.abs(bends), least))
        slopes = stretch * (directions.T @ derivatives[:count]) / _STEP
        axes = turned * stretch
        settled = bool((np.abs(bends - 1) < 0.1).all() and (bends > least).all())
        distance = float(np.abs(slopes).max())
        regular = settled and distance < 0.01
        if regular or not move:
            if move:
                z = z + axes @ slopes
            if settled:
                break
            stalled += 1
            continue
        damping = min(1, 30 / distance**0.5) if distance else 1
        trials = z + np.outer(_FRACTIONS * damping, axes @ slopes)
        heights = function(trials)
        if heights.max() > value:
            z = trials[heights.argmax()]
        stalled = 0 if heights.max() > value + 1e-7 else stalled + 1
    return Peak(z=z, value=float(function(z[None])[0]), covariance=axes @ axes.T, regular=regular)


@ignore_float_errors
def posterior_mode(problem: Problem, start: Floats | None = None) -> Peak:
    """Over the coordinates, climbing from these parameters or else from the best of many."""
    if start is None:
        starts = problem.prior.draw(lattice(64, len(problem.prior.free)))
        rough = problem.sample.rough
        if rough.n and rough.variance > 0:
            starts = np.vstack([problem.family.guess(rough), starts])
    else:
        starts = start[None]
    points = problem.locate(starts)
    heights = problem.log_posterior(points)
    if not np.isfinite(heights.max()):
        raise CannotFitError("no parameters under its prior make the data possible")
    return find_peak(
        problem.log_posterior, points[heights.argmax()], problem.units(problem.coordinates)
    )


class Likelihood:
    """Over unconstrained coordinates of the free parameters, whatever the prior allows."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.prior = problem.prior
        limits = problem.family.limits(problem.sample)
        self.coordinates = Coordinates([limits[index] for index in self.prior.free])
        self.units = problem.units(self.coordinates)

    def parameters(self, z: Floats) -> Floats:
        return self.prior.complete(self.coordinates.to_parameters(z))

    def __call__(self, z: Floats) -> Floats:
        return log_likelihood(self.problem.family, self.problem.sample, self.parameters(z))

    def peak(self, start: Floats, *, move: bool = True) -> Peak:
        z = self.coordinates.from_parameters(start[self.prior.free])
        return find_peak(self, z, self.units, move=move)

    def maximise(self, starts: Floats) -> tuple[Floats, bool]:
        """The best maximum near these parameters, and True; or a posterior mode, and False."""
        peaks = [self.peak(start) for start in starts]
        if self.problem.family.spiky:
            peaks = [peak for peak in peaks if peak.regular]
        if not peaks:
            try:
                mode = posterior_mode(self.problem, starts[0])
            except CannotFitError:
                mode = posterior_mode(self.problem)
            return self.problem.parameters(mode.z[None])[0], False
        best = max(peaks, key=lambda peak: peak.value)
        if not best.regular:
            best = self._polish(best)
        return self.parameters(best.z[None])[0], True

    def _polish(self, peak: Peak) -> Peak:
        """Newton's method stalls at a corner, such as the triangular's mode."""
        from scipy.optimize import minimize

        count = len(peak.z)
        options = {"initial_simplex": np.eye(count + 1, count, -1) / 10, "xatol": 1e-5}
        found = minimize(
            lambda step: -self((peak.z + self.units * step)[None])[0],
            np.zeros(count),
            method="Nelder-Mead",
            options=options | {"fatol": 1e-7, "maxfev": 150 * count},
        )
        gained = -found.fun > peak.value + 1e-5
        return replace(peak, z=peak.z + self.units * found.x, value=-found.fun) if gained else peak
