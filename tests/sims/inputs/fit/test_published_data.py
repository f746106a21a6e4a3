"""Public field data with known answers. Set MACROREP_FIELD_DATA to the folder that holds them."""

import os
import tomllib
from dataclasses import replace
from pathlib import Path

import pytest

from macrorep.sims.inputs import DataSource, read_observations

EXAMPLE = Path(__file__).parents[4] / "examples" / "time-to-failure"


@pytest.fixture
def read():
    folder = os.environ.get("MACROREP_FIELD_DATA")
    if not folder:
        pytest.skip("MACROREP_FIELD_DATA is not set")
    return lambda file, **keys: read_observations(
        DataSource(data=file, **keys), folder=Path(folder)
    )


def by_name(result):
    return {candidate.name: candidate for candidate in result.candidates}


def test_chicks_example(fit):
    keys = tomllib.loads((EXAMPLE / "study.toml").read_text())["inputs"]["time_to_failure"]
    data = read_observations(DataSource(data=keys.pop("data")), folder=EXAMPLE)
    result = fit(data, **keys)
    mixture, gamma, exponential = result.candidates
    assert exponential.evidence.value == pytest.approx(-244.4941, abs=1e-4)
    assert gamma.evidence.value == pytest.approx(-225.9204, abs=1e-4)
    assert mixture.evidence.value == pytest.approx(-224.17, abs=0.15)
    assert mixture.probability == pytest.approx(0.85, abs=0.02)
    assert exponential.cloud(2**16).mean() == pytest.approx(194.41, abs=0.01)
    assert gamma.cloud(2**16).mean(axis=0) == pytest.approx([0.3639, 551.4], rel=1e-3)
    assert mixture.point == pytest.approx([0.946, 0.524, 140, 1.96, 1065], rel=5e-3)
    # One of the 39 lives is half of their total.
    assert [warning.code for warning in result.warnings] == ["few-values-carry-mean"]


def test_snack_bar_service_in_any_unit(fit, read):
    minutes = read("Service.csv")
    report = fit(minutes).report()
    assert (report["n"], round(report["mean"], 4), report["warnings"]) == (174, 0.6949, [])
    for factor in (60, 1 / 60):
        other = by_name(fit(replace(minutes, values=minutes.values * factor)))
        for row in report["candidates"]:
            assert other[row["family"]].probability == pytest.approx(row["probability"], abs=1e-9)


def test_repair_times_with_zeros(fit, read):
    result = fit(read("Verizon.csv", column="Time"))
    report = result.report()
    assert (report["n"], report["zeros"]) == (1687, 236)
    assert report["candidates"][0]["mle"]["zero_probability"] == 236 / 1687
    assert any("236" in text for text in result.warnings)
    report = fit(read("Verizon.csv", column="Time", where="Group == 'ILEC'")).report()
    assert (report["n"], round(report["mean"], 4)) == (1664, 8.4116)


def test_sorted_failure_times(fit, read):
    report = fit(read("aircondit.csv")).report()
    assert (round(report["mean"], 3), report["warnings"]) == (108.083, [])


def test_censored_fan_lives(fit, read):
    result = fit(read("genfan.csv", column="hours", censored="status == 0"))
    weibull = by_name(result)["weibull"]
    assert weibull.point == pytest.approx([1.05845, 26297], rel=1e-5)
    assert weibull.log_likelihood == pytest.approx(-135.1527, abs=5e-5)
    assert result.report()["censored"] == 58


@pytest.mark.usefixtures("light_sampler")
def test_two_modes_of_waits(fit, read):
    result = fit(read("geyser.csv", column="waiting"), thorough=True)
    assert "+" in result.candidates[0].name
    assert by_name(result)["normal+normal"].log_likelihood == pytest.approx(-1157.54, abs=0.005)
    assert any("autocorrelation" in text and "-0.70" in text for text in result.warnings)


def test_rush_hours(fit, read):
    arrivals = read("grill-arrivals.csv", timestamps=True)
    text = " ".join(fit(arrivals).warnings)
    assert all(words in text for words in ("34 to 249", "periods = 3600", "93 of the"))
    rates = fit(arrivals, periods=3600).kept[0].point
    assert (3600 * rates.min(), 3600 * rates.max()) == pytest.approx((34, 249))


def test_service_in_whole_seconds_is_not_a_count(fit, read):
    result = fit(read("grill-service.csv"))
    assert round(result.report()["mean"], 3) == 59.709
    assert result.candidates[0].name == "gamma"
