"""Whether the inputs affect a response at all."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from .denoising.trend import parameter_terms
from .features import normal_scores
from .strata import Floats, Stratum, in_a_row


def chance_of_effect(strata: Sequence[Stratum]) -> float:
    """The p-value of the hypothesis that every draw's runs have one and the same distribution.

    It is Bonferroni's combination of three tests on normal scores. The strongest of the trend's
    terms finds one input that matters. A regression on all the inputs' means finds many that
    matter a little. Agreement between halves of each draw's runs finds an effect of any shape.
    """
    draws = in_a_row(strata)
    if not np.ptp(draws.means):
        return 1.0
    scores = normal_scores(draws.means)
    chances = [
        _by_strongest_term(parameter_terms(strata).values, scores),
        _by_regression(_input_means(strata), scores),
        _by_halves(draws),
    ]
    return min(1.0, len(chances) * min(chances))


def _input_means(strata: Sequence[Stratum]) -> Floats:
    """(input, draw) normal scores."""
    tables = [stratum.parameters() for stratum in strata]
    means = [np.concatenate([each[name]["implied_mean"] for each in tables]) for name in tables[0]]
    shape = len(means), sum(stratum.draws for stratum in strata)
    return np.reshape([normal_scores(each) for each in means], shape)


def _unit_rows(rows: Floats) -> Floats:
    """Those that vary, with a mean of 0 and a length of 1."""
    rows = rows[np.ptp(rows, axis=1) > 0]
    rows = rows - rows.mean(axis=1, keepdims=True)
    rows /= np.abs(rows).max(axis=1, keepdims=True)
    unit: Floats = rows / np.linalg.norm(rows, axis=1, keepdims=True)
    return unit


def _chance_of_share(explained: float, terms: int, draws: int) -> float:
    """That so many unrelated terms explain this share of a variance, or more: the F test."""
    if not 0 < terms < draws - 1:
        return 1.0
    return float(special.betainc((draws - terms - 1) / 2, terms / 2, max(0.0, 1 - explained)))


def _by_strongest_term(terms: Floats, scores: Floats) -> float:
    correlations = _unit_rows(terms) @ _unit_rows(scores[None])[0]
    if not len(correlations):
        return 1.0
    return len(correlations) * _chance_of_share(np.max(correlations**2), 1, len(scores))


def _by_regression(terms: Floats, scores: Floats) -> float:
    columns, target = _unit_rows(terms).T, _unit_rows(scores[None])[0]
    coefficients, _, rank, _ = np.linalg.lstsq(columns, target)
    return _chance_of_share(float(target @ columns @ coefficients), int(rank), len(scores))


def _by_halves(draws: Stratum) -> float:
    halves = draws.response[:, ::2], draws.response[:, 1::2]
    rows = np.all([np.isfinite(half).any(axis=1) for half in halves], axis=0)
    if rows.sum() < 3:
        return 1.0
    scores = _unit_rows(np.array([normal_scores(Stratum.of(half[rows]).means) for half in halves]))
    if len(scores) < 2:
        return 1.0
    return float(special.ndtr(-(scores[0] @ scores[1]) * math.sqrt(rows.sum() - 1)))
