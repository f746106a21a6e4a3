"""Which directions of a scatter matrix stand out from noise, and by how much."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from macrorep.analysis.stats.strata import Floats

#: The 99th percentile of the Tracy-Widom law for real matrices.
_TRACY_WIDOM = 2.0234


@dataclass(frozen=True)
class Scatter:
    """Sums of squares and products, with their degrees of freedom."""

    matrix: Floats
    degrees: int

    @classmethod
    def of(cls, rows: Floats, degrees: int) -> "Scatter":
        return cls(rows.T @ rows, degrees)


@dataclass(frozen=True)
class Signal:
    #: Rows times this keep the scatter that is clearly not noise, and no more.
    shrink: Floats
    #: Scatter in excess of noise that is too faint to tell from it.
    faint: Floats


def noise_edge(dimensions: int, degrees: int, noise_degrees: int) -> float:
    """The share of a direction's scatter that noise alone passes one time in a hundred.

    In several dimensions it is Johnstone's (2008) approximation to Roy's largest root.
    """
    total = degrees + noise_degrees - 1
    if noise_degrees < dimensions:
        return 1.0
    if dimensions == 1:
        return float(special.betaincinv(degrees / 2, noise_degrees / 2, 0.99))
    low, high = (2 * math.asin(math.sqrt((n - 0.5) / total)) for n in sorted((dimensions, degrees)))
    if low + high >= math.pi - 1e-6:
        return 1.0
    centre = 2 * math.log(math.tan((low + high) / 2))
    cube = 16 / (total**2 * math.sin(low + high) ** 2 * math.sin(low) * math.sin(high))
    return 1 / (1 + math.exp(-centre - _TRACY_WIDOM * cube ** (1 / 3)))


def signal(observed: Scatter, noise: Scatter) -> Signal:
    """Work along the axes on which both scatters are diagonal, to allow for correlation."""
    total = observed.matrix + noise.matrix
    if not observed.degrees or not total.any():
        return Signal(np.zeros_like(total), np.zeros_like(total))
    if not noise.degrees:
        return Signal(np.eye(len(total)), np.zeros_like(total))
    units = np.sqrt(np.where(np.diag(total) > 0, np.diag(total), 1.0))
    sizes, axes = np.linalg.eigh(total / np.outer(units, units))
    live = sizes > 1e-13 * sizes[-1]
    sizes, axes = sizes[live], axes[:, live]
    onto = axes / np.sqrt(sizes) / units[:, None]
    shares, turn = np.linalg.eigh(onto.T @ observed.matrix @ onto)
    shares, turn = np.clip(shares[::-1], 1e-300, 1), turn[:, ::-1]
    onto, back = onto @ turn, turn.T @ (axes * np.sqrt(sizes)).T * units

    clear = _count_clear(shares, observed.degrees, noise.degrees)
    variances = (1 - shares) / noise.degrees
    kept = np.sqrt(np.maximum(0, 1 - observed.degrees * variances[:clear] / shares[:clear]))
    # The largest of the other directions always looks like signal, so they are judged together.
    ratios = shares[clear:] / variances[clear:] * (1 - (len(shares) + 1) / noise.degrees)
    excess = max(0.0, ratios.mean() - observed.degrees) if len(ratios) else 0.0
    faint = back[clear:].T * (excess * variances[clear:]) @ back[clear:]
    return Signal(onto[:, :clear] * kept @ back[:clear], faint)


def _count_clear(shares: Floats, degrees: int, noise_degrees: int) -> int:
    for index, share in enumerate(shares):
        if share <= min(1 - 1e-9, noise_edge(len(shares) - index, degrees, noise_degrees)):
            return index
    return len(shares)
