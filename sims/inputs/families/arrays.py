"""Small steps on arrays that several families share."""

from collections.abc import Callable

import numpy as np

from macrorep.sims.arrays import Floats

#: Levels are kept this far inside (0, 1), so that every quantile is finite.
EDGE = 2.0**-53


def share_edges(weights: Floats) -> Floats:
    """Where each weight's share of the whole begins and ends: from exactly 0 to exactly 1."""
    totals = np.append(0, np.cumsum(weights))
    return np.asarray(totals / totals[-1])


def draw_by_draw(function: Callable[[Floats, Floats], Floats], x: Floats, theta: Floats) -> Floats:
    """Broadcast a function of some values and one draw's parameters over the draws in `theta`."""
    shape = np.broadcast_shapes(np.shape(x), theta.shape[:-1])
    theta = theta.reshape((1,) * (len(shape) + 1 - theta.ndim) + theta.shape)
    x = np.broadcast_to(x, shape)
    result = np.empty(shape)
    for row in np.ndindex(theta.shape[:-1]):
        sizes = zip(row, theta.shape[:-1], strict=True)
        where = tuple(index if size > 1 else slice(None) for index, size in sizes)
        result[where] = function(x[where], theta[row])
    return result
