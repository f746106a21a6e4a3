from dataclasses import replace

import numpy as np
import pytest

from macrorep.analysis.stats.intervals import Interval
from macrorep.analysis.study.display import wording
from macrorep.analysis.study.display.output_tables import outputs_by_scenario
from macrorep.analysis.study.display.tables import results_table


@pytest.mark.parametrize(
    ("respond", "leads"),
    [
        pytest.param(lambda x, z: x + z / 10, "mean", id="normal"),
        pytest.param(lambda x, z: np.exp(6 * x + z / 10), "median", id="long upper tail"),
        pytest.param(lambda x, z: -np.exp(6 * x + z / 10), "median", id="long lower tail"),
        pytest.param(lambda x, z: 1.0 * (x + 0 * z > 0.2), "mean", id="point mass"),
        pytest.param(lambda x, z: x + 1000 * (z > 2.3), "mean", id="a rare cost in every draw"),
    ],
)
def test_the_median_leads_where_a_tail_pulls_the_mean(normal_result, respond, leads):
    found = normal_result(respond)
    assert found.headline_is == leads
    assert found.headline == (found.median if leads == "median" else found.estimate)
    assert results_table([found], 0.9).header[1] == leads
    assert ("the median" in wording.answer(found, 0.9, named=False)) == (leads == "median")


def test_data_that_a_few_values_carry_get_no_plain_probability(normal_result):
    found = normal_result(lambda x, z: x + z / 10, fragile=["x"])
    text = wording.answer(found, 0.9, named=False)
    assert "90% probability" not in text
    assert 'may well lie outside it: a few large values carry the data of "x"' in text


@pytest.mark.parametrize(
    ("lower", "error", "ending"),
    [
        (1.0, 0.05, "about 1.00 to 2.00."),
        (1.0, 0.5, "about 1.00 to 2.00, though its centre is known only to ± 0.5."),
        (2.0, 0.0, "claimed 2, with no error."),
    ],
)
def test_the_naive_claim_says_when_its_centre_is_rough(normal_result, lower, error, ending):
    naive = Interval(lower, 2.0, {"centre_se": error})
    found = replace(normal_result(lambda x, z: x + z / 10), lower=0.0, upper=3.0, naive=naive)
    assert wording.answer(found, 0.9, named=False).endswith(ending)


def test_an_interval_for_the_estimate_narrows_with_runs(normal_result):
    found = normal_result(lambda x, z: x + z / 10, interval="t")
    assert wording.advice(found).startswith("More runs would narrow it, but not the real")


def test_a_mean_far_outside_its_interval_has_only_the_digits_of_its_error(normal_result):
    found = replace(normal_result(lambda x, z: x + z / 10), estimate=24251453, estimate_se=2.4e7)
    _, table = outputs_by_scenario([found], 0.9)
    assert table.rows[0][1].startswith("20000000 (")


def test_each_end_of_a_skewed_interval_keeps_its_own_digits(normal_result):
    found = replace(
        normal_result(lambda x, z: x + z / 10), lower=1.43, lower_se=0.05, upper=14.2, upper_se=3
    )
    assert wording.interval_text(found) == "1.43 to 14"
