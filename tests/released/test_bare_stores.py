"""Stores that came without their study, model or data."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from macrorep.analysis import summarise
from macrorep.pipeline import open_store, verify


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("name", ["study", "experiment"])
def test_stores_of_each_format_version_still_open(tmp_path, name, version):
    """Each was written when its format was new. Never write them again."""
    shutil.unpack_archive(
        Path(__file__).parent / "stores" / f"version-{version}-{name}.zip", tmp_path
    )
    expected = json.loads((tmp_path / "expected.json").read_text())
    store = tmp_path / "store.zarr"
    assert verify(store).intact
    plain = xr.open_datatree(store, engine="zarr", consolidated=False)
    total = sum(np.nansum(node["response"].values) for node in plain.subtree if "response" in node)
    assert total == pytest.approx(expected["sum_of_responses"])
    found = summarise(open_store(store)).to_dict()["results"]
    assert [row["estimate"] for row in found] == pytest.approx(expected["estimates"])
