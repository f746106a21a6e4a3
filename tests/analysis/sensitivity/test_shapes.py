import numpy as np

from macrorep.analysis.sensitivity.shapes import shape_effect


def test_noise_is_no_effect_of_a_shape_while_one_replication_has_finished():
    rng = np.random.default_rng(0)
    means = rng.normal(size=40)
    response = means[:, None] + rng.normal(size=(40, 20))
    assert not shape_effect("x", response, [means], 0.9).clear
    response[:, 1:] = np.nan
    assert shape_effect("x", response, [means], 0.9) is None
