"""Stochastic kriging: a Gaussian process seen through each point's own simulation noise."""

import warnings
from importlib.util import find_spec

import numpy as np

from macrorep.analysis.stats.strata import Floats
from macrorep.errors import AnalysisError

from .metamodel import Points, StudentT, Validation

#: Fitting takes time in the cube of this.
MOST_POINTS = 1000
#: In units of the variance of the point means: the vague prior of the constant mean, and the
#: least noise, which keeps the matrix of a deterministic model invertible.
_MEAN_VARIANCE, _JITTER = 100.0, 1e-8


def check_kriging(points: int) -> None:
    if find_spec("sklearn") is None:
        raise AnalysisError(
            'Kriging needs scikit-learn. In macrorep\'s folder, run: pip install ".[kriging]"'
        )
    if points > MOST_POINTS:
        raise AnalysisError(
            f"Kriging takes at most {MOST_POINTS:,} points, and this design has {points:,}. "
            "Use fewer, with more replications."
        )


class Kriging:
    """A constant mean and a Matérn 5/2 covariance with a length for each factor.

    The covariance's parameters maximise the likelihood. With one replication, so does one noise
    variance for all points.
    """

    def __init__(self, points: Points) -> None:
        check_kriging(len(points.x))
        if points.common_numbers:
            raise AnalysisError(
                "Kriging needs independent noise at each point, and these runs share their random "
                'numbers. Run again with sensitivity.metamodel = "kriging".'
            )
        from sklearn.exceptions import ConvergenceWarning
        from sklearn.gaussian_process import GaussianProcessRegressor, kernels

        self.points, self._centre = points, float(points.means.mean())
        self._unit = float(points.means.std()) if np.ptp(points.means) else 0.0
        unit = self._unit or 1.0
        shape = kernels.Matern(np.full(points.x.shape[1], 3.0), (0.2, 300.0), nu=2.5)
        kernel = kernels.ConstantKernel(3.0, (1e-4, 1e4)) * shape
        kernel += kernels.ConstantKernel(_MEAN_VARIANCE, "fixed")
        if not points.degrees:
            kernel += kernels.WhiteKernel(0.1, (_JITTER, 2.0))
        self._process = GaussianProcessRegressor(
            kernel, alpha=points.noise / unit**2 + _JITTER, n_restarts_optimizer=1, random_state=0
        )
        with warnings.catch_warnings():
            # A factor that does not matter sends its length to the bound, as it should.
            warnings.simplefilter("ignore", ConvergenceWarning)
            self._process.fit(points.x, (points.means - self._centre) / unit)
        #: The fitted covariance of the mean response, without noise.
        self.kernel = self._process.kernel_ if points.degrees else self._process.kernel_.k1
        root = np.linalg.inv(self._process.L_)
        self._root, self._weights = root, self._process.alpha_

    def _posterior(self, cross: Floats, prior: Floats, offset: float) -> StudentT:
        """From a quantity's covariances with the points, and its own prior variance."""
        variance = prior - ((cross @ self._root.T) ** 2).sum(axis=1)
        mean = offset + self._unit * (cross @ self._weights)
        degrees = np.full(len(mean), max(1.0, len(self.points.x) - 1.0))
        return StudentT(
            mean=mean, standard_error=self._unit * np.sqrt(variance.clip(0)), degrees=degrees
        )

    def predict(self, x: Floats) -> StudentT:
        return self._posterior(self.kernel(x, self.points.x), self.kernel.diag(x), self._centre)

    def difference(self, start: Floats, end: Floats) -> StudentT:
        cross = self.kernel(end, self.points.x) - self.kernel(start, self.points.x)
        prior = 2 * (self.kernel.diag(start) - np.diag(self.kernel(start, end)))
        return self._posterior(cross, prior, 0.0)

    def validate(self) -> Validation:
        """Leaving a point out keeps the covariance's parameters as they are."""
        left_out = self._unit * self._weights / (self._root**2).sum(axis=0)
        residuals = self.points.means - self.predict(self.points.x).mean
        return Validation.of(self.points, residuals, left_out)
