"""Public data sets, from the folder named by MACROREP_FIELD_DATA."""

import os
from pathlib import Path

import numpy as np
import pytest

from macrorep.sims.inputs.reading import DataSource, numeric_columns, read_observations

FOLDER = Path(os.environ.get("MACROREP_FIELD_DATA", ""))
pytestmark = pytest.mark.skipif(Path() == FOLDER, reason="MACROREP_FIELD_DATA is not set")


def field(name, **keys):
    observations = read_observations(DataSource(data=name, **keys), folder=FOLDER)
    assert observations.warnings == ()
    return observations


@pytest.mark.parametrize(
    ("name", "keys", "count", "mean"),
    [
        ("Service.csv", {}, 174, 0.6949),
        ("Verizon.csv", {"where": "Group=ILEC"}, 1664, 8.4116),
        ("aircondit.csv", {}, 12, 108.083),
        ("grill-service.csv", {}, 110, 59.709),
    ],
)
def test_counts_and_means(name, keys, count, mean):
    values = field(name, **keys).values
    assert len(values) == count
    assert values.mean() == pytest.approx(mean, rel=5e-5)


def test_zeros_are_kept():
    values = field("Verizon.csv").values
    assert (len(values), np.sum(values == 0)) == (1687, 236)


def test_censored_fans():
    fans = field("genfan.csv", censored={"status": 0})
    status = np.loadtxt(FOLDER / "genfan.csv", delimiter=",", skiprows=1, usecols=2)
    np.testing.assert_array_equal(np.isinf(fans.upper), status == 0)


def test_the_geysers_waits_keep_their_order():
    assert numeric_columns(FOLDER / "geyser.csv") == ["waiting", "duration"]
    waits = field("geyser.csv", column="waiting").values
    assert np.corrcoef(waits[1:], waits[:-1])[0, 1] == pytest.approx(-0.70, abs=0.005)


def test_grill_arrivals():
    grill = field("grill-arrivals.csv", timestamps=True)
    assert (len(grill.arrivals.clock), np.sum(grill.values == 0)) == (1434, 93)
    hourly = np.bincount((grill.arrivals.clock // 3600).astype(int))[:-1]  # whole hours
    assert (hourly.min(), hourly.max()) == (34, 249)
