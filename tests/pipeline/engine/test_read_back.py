"""NFS remembers that a file was missing. Here it forgets only when it has been asked twice."""

from pathlib import Path

import numpy as np
import pytest

from macrorep import RunError, Study, run, select
from macrorep.analysis.store.storage.location import Location
from macrorep.analysis.store.storage.node import Node
from macrorep.analysis.store.survey import chunk_of
from macrorep.pipeline.engine import read_back
from macrorep.pipeline.engine.arms import MacroreplicationTask
from macrorep.pipeline.engine.blocks import Block
from macrorep.pipeline.engine.drivers import arm_driver, study_driver

pytestmark = pytest.mark.usefixtures("no_trial_import")

SMALL = {"inputs.service.families": ["exponential"], "design.draws": 12}
EXPERIMENT = {
    "inputs.service": {"truth": {"family": "poisson", "mean": 3}, "n": 9, "families": ["poisson"]},
    "experiment": {"macroreplications": 2, "true_value": {"mean": 3, "one": 3}},
}
AUTO = {"design.replications": "auto", "design.max_replications": 8}


@pytest.fixture
def unseen(monkeypatch):
    """The chunks that this process takes for missing, each with the listings that it outlasts."""
    paths, read, write, listing = {}, Location.read, Location.write, Location.listing

    def cached_read(location, key):
        path = Path(location.path(key))
        if chunk_of(key) and not path.exists():
            paths[path] = 2
        return None if paths.get(path) else read(location, key)

    def own_write(location, key, *arguments, **options):
        paths.pop(Path(location.path(key)), None)
        write(location, key, *arguments, **options)

    def refreshing(location):
        for path in list(paths):
            if path.is_relative_to(location.url):
                paths[path] = max(0, paths[path] - 1)
        return listing(location)

    monkeypatch.setattr(Location, "read", cached_read)
    monkeypatch.setattr(Location, "write", own_write)
    monkeypatch.setattr(Location, "listing", refreshing)
    return paths


@pytest.mark.parametrize(
    ("function", "changes"),
    [
        (run, AUTO),
        (
            select,
            {
                "scenarios": {"a": {}, "b": {"factor": 1.01}},
                "select": {"first_stage": 6, "budget": 40},
            },
        ),
        (run, EXPERIMENT | AUTO | {"experiment.macroreplications": 1}),
        (run, EXPERIMENT | {"experiment.macroreplications": 20}),
    ],
    ids=["study", "selection", "experiment in blocks", "experiment"],
)
@pytest.mark.slow
def test_a_cache_of_missing_files_changes_no_answer(
    project, dask_cluster, monkeypatch, unseen, function, changes
):
    monkeypatch.setattr(study_driver, "chunk_shape", lambda *_: (6, 2))
    monkeypatch.setattr(arm_driver, "_TASK_MACROREPLICATIONS", 8)
    study = Study.load(project.study).changed(SMALL | changes)
    expected = function(study, "alone.zarr", workers=0).to_dict()
    unseen.clear()
    assert function(study, project.store, scheduler=dask_cluster.address).to_dict() == expected
    assert unseen


@pytest.mark.parametrize("name", ["status", "response"])
@pytest.mark.parametrize("changes", [{}, EXPERIMENT], ids=["study", "experiment"])
def test_a_task_waits_for_finished_runs_that_it_cannot_see(
    project, monkeypatch, unseen, store_values, changes, name
):
    """The study has shrunk in draws, so the task would not make those runs again."""
    monkeypatch.setattr(study_driver, "chunk_shape", lambda *_: (12, 4))
    monkeypatch.setattr(arm_driver.ArmDriver, "_has_workers", True)
    study = Study.load(project.study).changed(SMALL | changes)
    run(study, project.store, workers=0)
    before = store_values(project.store)
    task = MacroreplicationTask if changes else Block
    read = task.read

    def read_on_a_stale_worker(self, root):
        unseen.update(dict.fromkeys(project.store.resolve().glob(f"**/{name}/c/**/0"), 2))
        return read(self, root)

    monkeypatch.setattr(task, "read", read_on_a_stale_worker)
    run(study.changed({"design.draws": 6, "design.replications": 3}), project.store, workers=0)
    unseen.clear()
    after = store_values(project.store)
    for key, (_, values) in before.items():
        if key.endswith("/response"):
            done = ~np.isnan(values)
            assert np.array_equal(
                after[key][1][tuple(map(slice, values.shape))][done], values[done]
            )


def test_runs_that_never_show_are_an_error(tmp_path, monkeypatch):
    monkeypatch.setattr(read_back, "PATIENCE_SECONDS", 0.1)
    with pytest.raises(RunError, match="could not be read back"):
        read_back.read_back(Node(Location.of(tmp_path), "part"), list, bool)
