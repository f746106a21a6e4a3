"""The forecast by which a second round of data was planned."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from macrorep.analysis.collection import forecast as today
from macrorep.analysis.stats.features import basis, normal_scores
from macrorep.analysis.stats.shares import PooledDraws
from macrorep.analysis.stats.strata import Floats

_IMPLIED = ("implied_mean", "implied_sd")


def forecast(
    data: PooledDraws, counts: Mapping[str, float], *, informed: Sequence[str]
) -> today.Forecast:
    """Only the inputs' variances were found otherwise. What is unexplained went with them."""
    unchanged = today.forecast(data, counts, informed=informed)
    variances, _, unexplained = _fit(data, detail=2)
    _, slope_errors, _ = _fit(data, detail=1)
    if explained := variances.sum():
        variances = variances * (1 + unexplained / explained)
    return replace(unchanged, variances=variances, slope_errors=slope_errors)


def _features(columns: Mapping[str, Floats], detail: int) -> list[Floats]:
    """Functions of one input's draw. Mean and spread do not depend on how a family is written."""
    mean, sd = (columns[key] for key in _IMPLIED)
    features = [mean]
    if detail >= 1:
        codes = columns["family"]
        features += [sd, *((codes == code).astype(float) for code in np.unique(codes)[1:])]
        others = [values for key, values in columns.items() if key not in (*_IMPLIED, "family")]
        # Two numbers describe a family of two parameters, but not a mixture or a table.
        if others and np.isfinite(others).sum(axis=0).max() > 2:
            features += [np.nan_to_num(values, posinf=0, neginf=0) for values in others]
    if detail >= 2 or not np.isfinite(mean).all():
        z, w = normal_scores(mean), normal_scores(sd)
        features += [z, w]
        if detail >= 2:
            features += [mean**2, z**2, z**3, w**2, z * w]
    return [values for values in features if np.isfinite(values).all()]


def _fit(data: PooledDraws, detail: int) -> tuple[Floats, Floats, float]:
    """Each input's variance, what fitting noise added to it, and the unexplained variance."""
    for level in range(detail, -1, -1):
        bases = [basis(_features(each, level), data.weights) for each in data.parameters.values()]
        if sum(each.shape[1] for each in bases) + 1 <= len(data.means) / (2 + level * 1.5):
            break
    weights = data.weights / data.weights.sum()
    root = np.sqrt(weights)
    blocks = [each - weights @ each for each in bases]
    design = np.hstack([np.ones((len(root), 1)), *blocks]) * root[:, None]
    target = (data.means - weights @ data.means) * root
    inverse = np.linalg.pinv(design.T @ design, rcond=1e-10, hermitian=True) @ design.T
    coefficients = inverse @ target
    leverage = np.minimum(np.einsum("ij,ji->i", design, inverse), 0.95)
    squares = (target - design @ coefficients) ** 2 / (1 - leverage)
    variances, noise, start = [], [], 1
    for block in blocks:
        own = slice(start, start + block.shape[1])
        start = own.stop
        gram = design[:, own].T @ design[:, own]
        noise.append(np.sum(gram * ((inverse[own] * squares) @ inverse[own].T)))
        variances.append(coefficients[own] @ gram @ coefficients[own] - noise[-1])
    return np.maximum(variances, 0), np.array(noise), max(0.0, float(squares.sum()) - data.noise)
