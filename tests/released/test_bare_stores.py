"""Stores that came without their study, model or data."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from macrorep.analysis import summarise
from macrorep.pipeline import open_store, verify


@pytest.mark.parametrize("name", ["study", "experiment"])
def test_stores_of_format_version_1_still_open(tmp_path, name):
    """The files under stores/ were written by the first release. Never write them again."""
    shutil.unpack_archive(Path(__file__).parent / "stores" / f"version-1-{name}.zip", tmp_path)
    expected = json.loads((tmp_path / "expected.json").read_text())
    store = tmp_path / "store.zarr"
    assert verify(store).intact
    plain = xr.open_datatree(store, engine="zarr", consolidated=False)
    total = sum(np.nansum(node["response"].values) for node in plain.subtree if "response" in node)
    assert total == pytest.approx(expected["sum_of_responses"])
    found = summarise(open_store(store)).to_dict()["results"]
    assert [row["estimate"] for row in found] == pytest.approx(expected["estimates"])
