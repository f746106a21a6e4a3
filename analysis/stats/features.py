"""Functions of an input's draw, by which a regression can tell that input's effect."""

import copy
import math
from collections.abc import Mapping, Sequence
from functools import cache, cached_property, lru_cache

import numpy as np
from scipy import special

from .strata import Floats
from .wild_draws import carry_variance, fences

#: One input's stored columns, by name. "family" numbers the families.
Columns = Mapping[str, Floats]

#: A column whose name begins so is the probability that the draw gives to values above a cut.
ABOVE = "above_"
_MEAN, _SD, _FAMILY = "implied_mean", "implied_sd", "family"

#: With more draws than this, so many of them are enough to choose the features.
_DRAWS_TO_CHOOSE = 2000
#: A feature that would explain less than this share of the variance is not worth its place.
_NEGLIGIBLE = 1e-4
_MOST_LEVERAGE = 0.95


def normal_scores(values: Floats) -> Floats:
    """Normal scores, which keep the powers of a long-tailed column in bounds."""
    order = values.argsort()
    ordered = values[order]
    if (ordered[1:] > ordered[:-1]).all():
        scores = np.empty(len(values))
        scores[order] = _untied_scores(len(values))
        return scores
    _, position, counts = np.unique(values, return_inverse=True, return_counts=True)
    tied: Floats = special.ndtri((np.cumsum(counts) - counts / 2)[position] / len(values))
    return tied


@lru_cache(maxsize=2)
def _untied_scores(count: int) -> Floats:
    scores: Floats = special.ndtri((np.arange(count) + 0.5) / count)
    return scores


def basis(features: Sequence[Floats], weights: Floats) -> Floats:
    """Uncorrelated columns with mean 0 and variance 1 that span the features."""
    columns = _varying(features, len(weights))
    if not len(columns):
        return np.empty((len(weights), 0))
    centred = (columns - (columns @ weights)[:, None]).T
    centred /= np.abs(centred).max(axis=0)
    root = np.sqrt(weights)[:, None]
    left, sizes, _ = np.linalg.svd(root * centred, full_matrices=False)
    found: Floats = left[:, sizes > 1e-7 * sizes[0]] / root
    return found


def _extended(columns: Floats, features: Floats, weights: Floats) -> Floats:
    """A basis, with a column more for each feature. None may be in its span (Gram-Schmidt)."""
    for feature in features:
        new = feature / np.abs(feature).max()
        for _ in range(2):  # The second pass removes what rounding left.
            new = new - weights @ new
            new = new - columns @ ((weights * new) @ columns)
        columns = np.concatenate([columns, new[:, None] / math.sqrt(weights @ new**2)], axis=1)
    return columns


def _varying(features: Sequence[Floats], draws: int) -> Floats:
    """(feature, draw): those that are finite and not constant."""
    rows = np.reshape(features, (len(features), draws))
    rows = rows[np.isfinite(rows).all(axis=1)]
    lowest, highest = rows.min(axis=1), rows.max(axis=1)
    varying: Floats = rows[highest - lowest > 1e-12 * np.maximum(highest, -lowest)]
    return varying


def _moderate(values: Floats, weights: Floats) -> Floats:
    """The values, unless some are infinite or so wild that they alone would set a slope."""
    finite = np.isfinite(values)
    if not finite.any():
        return np.zeros(len(values))
    values = np.nan_to_num(values).clip(values[finite].min(), values[finite].max())
    values = values / (np.abs(values).max() or 1.0)
    return values.clip(*fences(values, weights)) if carry_variance(values, weights) else values


def _where_known(values: Floats, known: Floats) -> Floats:
    """A column that only some families have. It is level elsewhere, and so has no effect there."""
    rows = np.isfinite(values) & (known > 0)
    return np.where(rows, values, values[rows].mean()) if rows.any() else np.zeros(len(values))


def standard_features(columns: Columns, weights: Floats, detail: int) -> list[Floats]:
    """The draw's mean; from detail 1 its sd; from 2 its family and parameters; from 3 curves.

    Mean and sd do not depend on how a family is written.
    """
    features = [_moderate(columns[key], weights) for key in (_MEAN, _SD)[: detail + 1]]
    if detail >= 2:
        features += _families(columns)[1:]
        others = [
            values
            for key, values in columns.items()
            if key not in (_MEAN, _SD, _FAMILY) and not key.startswith(ABOVE)
        ]
        # Two numbers describe a family of two parameters, but not a mixture or a table.
        many = np.isfinite(others).sum(axis=0) > 2
        if many.any():
            features += [_where_known(values, many) for values in others]
    if detail >= 3:
        z, w = normal_scores(columns[_MEAN]), normal_scores(columns[_SD])
        features += [z, w, features[0] ** 2, z**2, z**3, w**2, z * w]
    return features


def _families(columns: Columns) -> list[Floats]:
    codes = columns[_FAMILY]
    return [(codes == code).astype(float) for code in np.unique(codes)]


def _candidates(columns: Columns, weights: Floats, *, curved: bool) -> Floats:
    """All that may describe an input's effect, the shape of its distribution included."""
    features = standard_features(columns, weights, 3 if curved else 2)
    mean, sd = features[:2]
    families = _families(columns)
    if len(families) > 1:
        features += families[:1]
        features += [_where_known(values, each) for each in families for values in (mean, sd)]
    everywhere = np.ones(len(weights))
    features += [_where_known(v, everywhere) for key, v in columns.items() if key.startswith(ABOVE)]
    return _varying(features, len(weights))


def chosen_bases(
    inputs: Sequence[Columns], weights: Floats, responses: Floats
) -> list[Floats] | None:
    """See `Features.chosen_bases`."""
    return Features(inputs, weights).chosen_bases(responses)


class Features:
    """All that may describe each input's effect on some draws, ready for any response.

    Unless `curved`, powers and normal scores are left out.
    """

    def __init__(self, inputs: Sequence[Columns], weights: Floats, *, curved: bool = True) -> None:
        def offered(owner: int) -> Floats:
            return _candidates(inputs[owner], weights, curved=curved)

        self._inputs, self._weights, self._offered = inputs, weights, offered
        # Only those of the inputs that need them are kept in full.
        self._needed = cache(offered)
        self._rows = slice(None, None, math.ceil(len(weights) / _DRAWS_TO_CHOOSE))

    def chosen_bases(self, responses: Floats) -> list[Floats] | None:
        """For each input, a basis for its effect on the (draw, response) means.

        Every input gets the standard features that there are draws enough for. Any other feature
        has to earn its place, so that one input among a hundred can have all that it needs. None
        means that there are too few draws even for the inputs' means.
        """
        if self._standard is None:
            return None
        bases = list(self._standard)
        places, start = self._search
        if start is None:
            return bases
        search = copy.copy(start)
        chosen = [places[found] for each in responses[self._rows].T for found in search.add(each)]
        for owner in {owner for owner, _ in chosen}:
            more = self._needed(owner)[[index for each, index in chosen if each == owner]]
            bases[owner] = _extended(bases[owner], more, self._weights)
        return bases

    @cached_property
    def _standard(self) -> list[Floats] | None:
        weights = self._weights
        for detail in (2, 1, 0):
            bases = [
                basis(standard_features(each, weights, detail), weights) for each in self._inputs
            ]
            if sum(each.shape[1] for each in bases) + 1 <= len(weights) / (2 + 2 * detail):
                return bases
        return None

    @cached_property
    def _search(self) -> tuple[list[tuple[int, int]], "_ForwardSelection | None"]:
        """Each candidate's input and its index there, and a search that has taken none yet."""
        rows = self._rows
        offered = [self._offered(owner)[:, rows].copy() for owner in range(len(self._inputs))]
        places = [(owner, index) for owner, own in enumerate(offered) for index in range(len(own))]
        if not places or self._standard is None:
            return places, None
        design = np.hstack(self._standard)[rows]
        return places, _ForwardSelection(design, np.vstack(offered), self._weights[rows])


class _ForwardSelection:
    """Adds to a weighted regression, one by one, the candidates that noise cannot account for.

    No array is changed in place, so a shallow copy is a search of its own.
    """

    def __init__(self, design: Floats, candidates: Floats, weights: Floats) -> None:
        """`design` is (draw, column), and `candidates` is (candidate, draw)."""
        self._root = np.sqrt(weights / weights.sum())
        self._axes = np.linalg.qr(np.column_stack([self._root, design * self._root[:, None]]))[0]
        self._candidates = (candidates - candidates.mean(axis=1, keepdims=True)) * self._root
        self._candidates /= np.linalg.norm(self._candidates, axis=1, keepdims=True).clip(1e-300)
        #: The share of each candidate that the axes do not span.
        self._sizes = 1 - np.sum((self._candidates @ self._axes) ** 2, axis=1)
        #: Foster and George's (1994) risk inflation criterion, for a squared t statistic.
        self._threshold = 2 * math.log(len(candidates) + 1)

    def add(self, response: Floats) -> list[int]:
        """Take what this response needs. Returns the candidates' positions."""
        target = (response - response.mean()) * self._root
        left = self._outside(target)
        least = _NEGLIGIBLE * float(target @ target)
        chosen: list[int] = []
        while self._axes.shape[1] < 2 * len(left) / 3:
            found = self._next(left, least)
            if found is None:
                break
            axis = self._axis(found)
            self._axes = np.column_stack([self._axes, axis])
            self._sizes = self._sizes - (self._candidates @ axis) ** 2
            left = left - axis * (axis @ left)
            chosen.append(found)
        return chosen

    def _next(self, left: Floats, least: float) -> int | None:
        gains = np.where(self._sizes > 1e-8, self._candidates @ left, 0) ** 2
        gains /= self._sizes.clip(1e-8)
        degrees = len(left) - self._axes.shape[1] - 1
        clear = (gains > least) & (gains * degrees > self._threshold * (left @ left - gains))
        if not clear.any():
            return None
        leverage = np.einsum("ij,ij->i", self._axes, self._axes)
        for candidate in np.argsort(-gains)[: np.count_nonzero(clear)].tolist():
            # A feature must not get in by fitting the noise of one or two draws.
            axis = self._axis(candidate)
            slope = axis @ left
            errors = (left - slope * axis) / (1 - (leverage + axis**2).clip(max=_MOST_LEVERAGE))
            if slope**2 > self._threshold / 2 * np.sum((axis * errors) ** 2):
                return int(candidate)
        return None

    def _outside(self, values: Floats) -> Floats:
        inside: Floats = self._axes @ (self._axes.T @ values)
        return values - inside

    def _axis(self, candidate: int) -> Floats:
        new = self._outside(self._candidates[candidate])
        return new / float(np.linalg.norm(new))
