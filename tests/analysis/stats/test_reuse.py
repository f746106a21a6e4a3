import weakref

import numpy as np
import pytest

from macrorep.analysis.stats.reuse import remembered
from macrorep.analysis.stats.strata import Stratum


@remembered
def scaled_means(strata, factor):
    return factor * np.array([stratum.mean for stratum in strata])


def strata_of(*values):
    return [Stratum.of(np.full((2, 2), float(value))) for value in values]


def test_a_result_is_reused_only_for_the_same_strata_and_values():
    a, b, c = strata_of(1, 2, 3)
    assert scaled_means([a, b], 2) is scaled_means((a, b), 2)
    assert scaled_means([a, c], 2).tolist() == [2, 6]
    assert scaled_means([a, c], 3).tolist() == [3, 9]
    assert scaled_means([a], 3).tolist() == [3]


def test_a_shared_result_cannot_be_changed_and_goes_with_its_strata():
    strata = strata_of(1, 2)
    with pytest.raises(ValueError, match="read-only"):
        scaled_means(strata, 1)[0] = 0
    kept = weakref.ref(scaled_means(strata, 1))
    assert kept() is not None
    del strata
    assert kept() is None
