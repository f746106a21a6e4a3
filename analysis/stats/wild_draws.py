"""Wild draws: the few that lie so far out that they would carry a mean or a variance alone."""

import numpy as np

from .strata import Floats

#: The fences lie beyond these quantiles by the distance between them: 4.9 sd out, for a normal.
_LEVELS = (0.05, 0.95)


def fences(values: Floats, weights: Floats) -> tuple[float, float]:
    """The limits beyond which a value is wild. There are none if nearly all values are equal."""
    low, high = np.quantile(values, _LEVELS, weights=weights, method="inverted_cdf").tolist()
    if low == high:
        return -np.inf, np.inf
    return 2 * low - high, 2 * high - low
