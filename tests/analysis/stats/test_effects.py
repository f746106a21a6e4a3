from dataclasses import replace

import numpy as np
import pytest

from macrorep.analysis.stats.effects import chance_of_effect
from macrorep.analysis.stats.strata import Stratum


def chance(respond, seed, inputs=2, draws=400):
    rng = np.random.default_rng(seed)
    means = rng.standard_normal((inputs, draws))
    table = {str(n): {"implied_mean": x, "implied_sd": 1 + 0 * x} for n, x in enumerate(means)}
    response = respond(means[..., None], rng.standard_normal((draws, 4)))
    return chance_of_effect([replace(Stratum.of(response), parameters=lambda: table)])


@pytest.mark.parametrize("noise", [lambda z: z, lambda z: np.exp(2 * z), lambda z: 1.0 * (z > 1)])
def test_it_is_a_p_value_when_there_is_no_effect(noise):
    seeds, level = 200, 0.1
    chances = np.array([chance(lambda x, z: noise(z), seed, draws=60) for seed in range(seeds)])
    assert 0 < np.mean(chances < level) < level + 3 * np.sqrt(level * (1 - level) / seeds)


@pytest.mark.parametrize(
    ("respond", "inputs"),
    [
        pytest.param(lambda x, z: x[0] + 5 * z, 20, id="one input of many"),
        pytest.param(lambda x, z: x.sum(axis=0) / 40**0.5 + 3 * z, 40, id="many a little"),
        pytest.param(lambda x, z: x[0] * x[1] * x[2] + z / 2, 3, id="no term shows it"),
    ],
)
def test_each_kind_of_effect_is_found(respond, inputs):
    assert max(chance(respond, seed, inputs) for seed in range(5)) < 0.01


def test_a_constant_shows_none():
    assert chance(lambda x, z: 0 * z, 0) == 1
