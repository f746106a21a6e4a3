"""Unconstrained coordinates for parameters that have limits."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from macrorep.sims.arrays import Floats
from macrorep.sims.inputs.families.distribution import Limits, Role, ignore_float_errors


class Coordinates:
    """The log of the distance from a single limit, or the log odds between two."""

    def __init__(self, limits: Limits) -> None:
        self.limits = limits

    @ignore_float_errors
    def to_parameters(self, z: Floats) -> Floats:
        theta = np.array(z, dtype=float)
        for index, (low, high) in enumerate(self.limits):
            column = np.array(z[..., index])
            if math.isfinite(low) and math.isfinite(high):
                theta[..., index] = low + (high - low) * special.expit(column)
            elif math.isfinite(low):
                theta[..., index] = low + np.exp(column)
            elif math.isfinite(high):
                theta[..., index] = high - np.exp(-column)
        return theta

    @ignore_float_errors
    def from_parameters(self, theta: Floats) -> Floats:
        """Infinite on a limit, and NaN beyond it."""
        z = np.array(theta, dtype=float)
        for index, (low, high) in enumerate(self.limits):
            if math.isfinite(low) or math.isfinite(high):
                above = np.log(theta[..., index] - low) if math.isfinite(low) else 0
                below = np.log(high - theta[..., index]) if math.isfinite(high) else 0
                z[..., index] = above - below
        return z

    def log_jacobian(self, z: Floats) -> Floats:
        """Of the parameters with respect to the coordinates."""
        total = np.zeros(z.shape[:-1])
        for index, (low, high) in enumerate(self.limits):
            column = z[..., index]
            if math.isfinite(low) and math.isfinite(high):
                total += math.log(high - low) + column + 2 * special.log_expit(-column)
            elif math.isfinite(low):
                total += column
            elif math.isfinite(high):
                total -= column
        return total

    def units(self, roles: Sequence[Role], spread: float) -> Floats:
        """A natural step in each coordinate, for data with this spread."""
        has_unit = [
            role in (Role.LOCATION, Role.SHIFT) and math.isinf(low) and math.isinf(high)
            for role, (low, high) in zip(roles, self.limits, strict=True)
        ]
        return np.where(has_unit, spread, 1.0)
