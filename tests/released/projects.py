"""A user's folder with a store in it, worked on through the released interface alone."""

import json
import os
import runpy
import tarfile
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import xarray as xr

from macrorep import analysis, pipeline

RELEASE = "0.1.0"
HERE = Path(__file__).parent
STORES = HERE / "stores"
_PLACE = ("case", "method", "macroreplication", "input_model", "role", "scenario", "output")


@dataclass
class Project:
    folder: Path

    @property
    def store(self):
        return self.folder / "store.zarr"

    @property
    def expected(self):
        """What the release did; make_stores.py describes the keys."""
        return json.loads((self.folder / "expected.json").read_text())

    def study(self):
        script = self.folder / "study.py"
        if script.exists():
            return runpy.run_path(str(script))["study"]
        return pipeline.Study.load(self.folder / "study.toml")

    def run(self, command, changes=None):
        """Resume or extend the store. Returns the result, and each response that the model made."""
        study = self.study().changed(changes or {})
        log = self.folder.parent / "responses.log"
        log.write_text("")
        with mock.patch.dict(os.environ, RESPONSE_LOG=str(log)):
            if command == "import_responses":
                result = pipeline.import_responses(study, self.folder / "responses.csv", self.store)
            else:
                result = getattr(pipeline, command)(study, self.store, workers=0, progress=False)
        return result, [float(line) for line in log.read_text().split()]

    def responses(self):
        """By input model, scenario and output: draws of replications, with None for a failure."""
        cells = {}
        for row in analysis.rows(pipeline.open_store(self.store), "runs"):
            place = " | ".join(str(row[key]) for key in _PLACE if key in row)
            value = row["response"] if row["status"] == "done" else None
            cells.setdefault(place, {})[row["draw"], row["replication"]] = value
        return {place: _as_table(values) for place, values in cells.items()}

    def plain_tree(self):
        return xr.open_datatree(self.store, engine="zarr", consolidated=False)


def unpack(name, scratch):
    """A fresh copy of one of the release's projects."""
    return Project(extract(STORES / f"{RELEASE}-{name}.tar.xz", scratch / name))


def extract(path, folder):
    with tarfile.open(path) as archive:
        for entry in archive:
            (folder / entry.name).parent.mkdir(parents=True, exist_ok=True)
            (folder / entry.name).write_bytes(archive.extractfile(entry).read())
    return folder


def _as_table(values):
    draws, replications = (max(indices) + 1 for indices in zip(*values, strict=True))
    return [[values[d, r] for r in range(replications)] for d in range(draws)]


def plain_means(summary):
    """The figures of a summary that are no more than averages of its runs."""
    keys = summary.to_dict()
    if "design" in keys:
        return [mean for result in keys["results"] for mean in result["means"]]
    if "selected" in keys:
        return [scenario["estimate"] for scenario in keys["scenarios"]]
    figures = ("estimate", "true_value")
    return [result[name] for result in keys["results"] for name in figures if name in result]
