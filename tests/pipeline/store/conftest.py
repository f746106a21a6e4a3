import json
import shutil
from pathlib import Path

import pytest


@pytest.fixture(autouse=True)
def _in_one_process(no_trial_import):
    pass


@pytest.fixture(scope="session")
def as_version_1():
    """Makes a store what release 0.1.0 would have written: the same files, without the copies."""

    def convert(store):
        shutil.rmtree(Path(store, "metadata_copies"))
        root = json.loads(Path(store, "zarr.json").read_text())
        root["attributes"]["format_version"] = 1
        Path(store, "zarr.json").write_text(json.dumps(root, indent=2))

    return convert
