import itertools

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from macrorep.pipeline import Study, StudyError
from macrorep.pipeline.methods.sensitivity.designs import design_of, two_level
from macrorep.pipeline.spec.sensitivity_table import Sensitivity


def design(factors, **keys):
    return design_of(Sensitivity(**keys), factors, np.random.default_rng(0))


@settings(derandomize=True, max_examples=30, deadline=None)
@given(st.integers(1, 11), st.integers(3, 7))
def test_resolution_is_the_shortest_constant_product(factors, wanted):
    corners, resolution = two_level(factors, wanted)
    words = (
        word
        for length in range(1, factors + 1)
        for word in itertools.combinations(range(factors), length)
        if corners[:, word].prod(axis=1).sum()
    )
    assert (len(next(words, ())) or None) == resolution
    assert resolution is None or resolution >= wanted
    assert len(np.unique(corners, axis=0)) == len(corners)


@pytest.mark.parametrize(
    ("factors", "resolution", "points"),
    [
        (3, 3, 4),
        (7, 3, 8),
        (31, 3, 32),
        (4, 4, 8),
        (16, 4, 32),
        (5, 5, 16),
        (8, 5, 64),
        (11, 5, 128),
    ],
)
def test_fractions_are_as_small_as_the_tabulated_ones(factors, resolution, points):
    assert len(two_level(factors, resolution)[0]) == points


def test_ng_and_chicks_composite_has_29_points():
    assert design(6, design="composite", resolution=4).coded.shape == (29, 6)


def test_a_rotatable_design_has_spherical_fourth_moments():
    x = design(3, axial="rotatable").coded
    assert np.sum(x[:, 0] ** 4) == pytest.approx(3 * np.sum(x[:, 0] ** 2 * x[:, 1] ** 2))


def test_a_latin_hypercube_takes_each_level_once():
    x = design(3, points=12).coded[1:]
    np.testing.assert_allclose(np.sort(x, axis=0).T, [np.linspace(-1, 1, 11)] * 3, atol=1e-12)


def test_many_factors_are_screened_by_default_and_a_full_factorial_refused():
    found = design(20)
    assert (found.name, found.resolution, len(found.coded)) == ("fractional", 4, 65)
    with pytest.raises(StudyError, match="over 4,096 points for 20 factors"):
        design(20, design="factorial")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"design": "factorial", "resolution": 4}, "resolution applies only"),
        ({"design": "factorial", "metamodel": "quadratic"}, "two levels"),
        ({"design": "composite", "points": 30}, "points applies only"),
        ({"metamodel": "kriging", "common_numbers": True}, "independent noise"),
        ({"replications": 1, "common_numbers": True}, "2 replications"),
        ({"range": 95}, "less than 1"),
    ],
)
def test_keys_that_do_not_go_together(keys, message):
    with pytest.raises(StudyError, match=message):
        Study(model="queue", inputs={"a": [1.0, 2.0]}, sensitivity=keys)
