"""Polynomials that rise from 0 to 1 on [0, 1], given by the steps between their control points.

With k steps the degree is k, and step j (from 0) weights the beta(j + 1, k - j) distribution.
"""

from functools import lru_cache

import numpy as np
from scipy import special

from macrorep.sims.arrays import Floats

#: Where a curve is tabulated. The nodes crowd towards the ends, where the betas are narrowest.
NODES = (1 - np.cos(np.linspace(0, np.pi, 1025))) / 2
#: Matrices are made about this many entries at a time.
_ENTRIES = 1 << 16


def bernstein(degree: int, t: Floats) -> Floats:
    """The Bernstein polynomials at each t, along a new last axis."""
    j = np.arange(degree + 1)
    log_choices = -special.betaln(j + 1, degree - j + 1) - np.log(degree + 1)
    with np.errstate(divide="ignore"):
        # A finite stand-in for log 0 keeps 0 ** 0 at one.
        logs, complements = (np.maximum(x, -1e30)[..., None] for x in (np.log(t), np.log1p(-t)))
    return np.asarray(np.exp(log_choices + j * logs + (degree - j) * complements))


def beta_densities(degree: int, t: Floats) -> Floats:
    """The density of each step's beta distribution, along a new last axis."""
    return degree * bernstein(degree - 1, t)


def beta_cdfs(degree: int, t: Floats) -> Floats:
    """The cdf of each step's beta distribution, along a new last axis."""
    return np.cumsum(bernstein(degree, t)[..., :0:-1], axis=-1)[..., ::-1]


def _polynomial(coefficients: Floats, t: Floats) -> Floats:
    flat = np.ravel(t)
    result = np.empty(len(flat))
    step = max(1, _ENTRIES // len(coefficients))
    for first in range(0, len(flat), step):
        terms = bernstein(len(coefficients) - 1, flat[first : first + step]) * coefficients
        result[first : first + step] = terms.sum(axis=1)
    return result.reshape(np.shape(t))


def height(steps: Floats, t: Floats) -> Floats:
    return np.minimum(_polynomial(np.append(0, np.cumsum(steps)), t), 1)


def slope(steps: Floats, t: Floats) -> Floats:
    return len(steps) * _polynomial(steps, t)


@lru_cache(maxsize=32)
def _cdfs_at_nodes(degree: int) -> Floats:
    return np.ascontiguousarray(beta_cdfs(degree, NODES).T)


def at_nodes(steps: Floats) -> Floats:
    """`height` at `NODES`. It is quick when few steps are above zero, as in a posterior draw."""
    used = np.flatnonzero(steps > 1e-16)
    heights = np.maximum.accumulate(steps[used] @ _cdfs_at_nodes(len(steps))[used])
    return np.asarray(heights / heights[-1])


def inverse(steps: Floats, levels: Floats) -> Floats:
    """The t at which the curve reaches each level, by Newton's method between two nodes."""
    table = at_nodes(steps)
    above = np.searchsorted(table, levels).clip(1, len(NODES) - 1)
    t = np.interp(levels, table, NODES)
    for _ in range(4):
        change = (height(steps, t) - levels) / np.maximum(slope(steps, t), 1e-300)
        t = np.clip(t - change, NODES[above - 1], NODES[above])
    return np.where(levels <= 0, 0.0, np.where(levels >= 1, 1.0, t))


def elevated(steps: Floats, degree: int) -> Floats:
    """The steps of the same curve, written with a higher degree."""
    while len(steps) < degree:
        shares = np.arange(len(steps) + 1) / (len(steps) + 1)
        steps = shares * np.append(0, steps) + shares[::-1] * np.append(steps, 0)
    return steps
