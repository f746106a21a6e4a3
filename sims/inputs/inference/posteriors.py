"""The best way to a posterior for each problem: exact, on a grid, or by sampling."""

import math

import numpy as np

from macrorep.sims.arrays import Floats
from macrorep.sims.inputs.families.arrays import EDGE
from macrorep.sims.inputs.families.derived.mixture import Mixture
from macrorep.sims.inputs.families.distribution import Role, ignore_float_errors
from macrorep.sims.streams.coordinates import generator

from .priors import CannotFitError, Prior, lattice
from .problem import Evidence, Posterior, Problem
from .solvers.exact import exact_posterior
from .solvers.peaks import posterior_mode
from .solvers.quadrature import Grid1D, Grid2D
from .solvers.smc import Particles, smc_posterior

#: Without data, each family keeps its prior probability.
NO_EVIDENCE = Evidence(0.0, "none")


def find_posterior(problem: Problem, key: int, *, sample: bool = False) -> Posterior:
    """With `sample`, by sequential Monte Carlo even where there is a better way."""
    if not sample and (exact := exact_posterior(problem)):
        return exact
    posterior = None if sample else _on_grid(problem)
    posterior = posterior or smc_posterior(problem, generator(key, "smc"))
    posterior.evidence = problem.corrected(posterior.evidence, posterior)
    return posterior


def _on_grid(problem: Problem) -> Posterior | None:
    count = len(problem.prior.free)
    if count > 2 or isinstance(problem.family, Mixture):
        return None
    try:
        return _OnGrid1D(problem) if count == 1 else _OnGrid2D(problem)
    except (CannotFitError, np.linalg.LinAlgError):
        return None  # The sampler searches more widely, and gives the reason if it fails too.


class _OnGrid1D(Posterior):
    dimension = 1

    @ignore_float_errors
    def __init__(self, problem: Problem) -> None:
        mode = posterior_mode(problem)
        self.problem = problem
        sd = math.sqrt(mode.covariance[0, 0])
        self.grid = Grid1D(lambda z: problem.log_posterior(z[:, None]), mode.z[0], sd, smooth=False)
        self.evidence = Evidence.on_grid(self.grid.log_integral, grid_error=self.grid.error)

    def transform(self, u: Floats) -> Floats:
        return self.problem.parameters(self.grid.quantile(u[0])[:, None])


class _OnGrid2D(Posterior):
    dimension = 2

    @ignore_float_errors
    def __init__(self, problem: Problem) -> None:
        mode = posterior_mode(problem)
        self.problem = problem
        # The shape goes first, so that the first uniform number moves the mean, as elsewhere.
        shape_first = problem.family.roles[problem.prior.free[0]] is Role.SHAPE
        self.order = order = [0, 1] if shape_first else [1, 0]
        covariance = mode.covariance[np.ix_(order, order)]
        self.grid = Grid2D(lambda z: problem.log_posterior(z[:, order]), mode.z[order], covariance)
        if not self.grid.converged:
            raise CannotFitError("its posterior does not suit a grid")
        self.evidence = Evidence.on_grid(
            self.grid.log_integral, grid_error=self.grid.error, nodes=self.grid.count**2
        )

    def transform(self, u: Floats) -> Floats:
        return self.problem.parameters(self.grid.quantile(u[1], u[0])[:, self.order])


class _Opinion(Posterior):
    evidence = NO_EVIDENCE

    def __init__(self, prior: Prior) -> None:
        self.prior = prior
        self.dimension = len(prior.free)

    def transform(self, u: Floats) -> Floats:
        columns = [
            marginal.quantile(row) for marginal, row in zip(self.prior.stand_ins, u, strict=True)
        ]
        return self.prior.complete(np.column_stack(columns))


def prior_as_posterior(prior: Prior) -> Posterior:
    """For expert opinion with no data."""
    if not prior.family.constrained:
        return _Opinion(prior)
    corners = np.array(list(np.ndindex((2,) * len(prior.free))), dtype=float)
    if prior.allowed_share == 1 and prior.allows(prior.draw(np.abs(corners - EDGE))).all():
        return _Opinion(prior)
    theta = prior.draw(lattice(2**14, len(prior.free)))
    theta = theta[prior.allows(theta)]
    return Particles(prior.family, theta, np.ones(len(theta)), NO_EVIDENCE)
