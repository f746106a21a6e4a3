import json
import shutil
from pathlib import Path

import pytest

from macrorep import Study, StudyError, run, status, summarise, verify
from macrorep.analysis.store.location import Location
from macrorep.analysis.store.node import Node
from macrorep.pipeline.engine import study_driver
from macrorep.pipeline.store.repair import forget_failures, repair, scenarios_with_runs

EXPERIMENT = {
    "inputs.service": {"truth": {"family": "poisson", "mean": 3}, "n": 9, "families": ["poisson"]},
    "experiment": {"macroreplications": 2, "true_value": 3},
}


def root(project):
    return Node(Location.of(project.store))


def files(project):
    return {path: path.read_bytes() for path in project.store.rglob("*") if path.is_file()}


def spoil_attribute(path, name):
    metadata = json.loads(path.read_text())
    metadata["attributes"][name] = [[None]]
    path.write_text(json.dumps(metadata))


@pytest.fixture
def study(project, monkeypatch):
    project.count_runs("1 / factor")
    monkeypatch.setattr(study_driver, "chunk_shape", lambda *_: (5, 2))
    return Study.load(project.study).changed({"inputs.service.families": ["exponential"]})


def test_repair_removes_the_damaged_block_and_nothing_else(project, study):
    run(study, project.store, workers=0)
    before = files(project)
    assert repair(Location.of(project.store)).faults == []
    assert files(project) == before

    (part,) = project.store.glob("methods/bayes/service*")
    (part / "response/c/0/2/0/0").write_bytes(b"noise")
    done = repair(Location.of(project.store))
    assert [fault.problem for fault in done.faults] == ["fails its checksum"]
    (kept,) = (path for path in Path(done.set_aside).rglob("*") if path.is_file())
    assert kept.read_bytes() == b"noise"
    changed = {path for path, _ in before.items() - files(project).items()}
    assert changed == {
        part / "response/c/0/2/0/0",
        part / "status/c/0/2/0",
        project.store / "zarr.json",
        project.store / "metadata_copies/root.copy",
    }
    found = status(project.store)
    assert (found.complete, found.planned - found.finished) == (False, 10)
    assert verify(project.store).intact


def test_failed_runs_prove_nothing_and_can_be_forgotten(project, study):
    scenarios = {"works": {}, "fails": {"factor": 0}}
    run(
        study.changed({"scenarios": scenarios, "model.allow_failures": True}), "out.zarr", workers=0
    )
    assert scenarios_with_runs(root(project)) == {"works"}
    assert status(project.store).failed == 44
    forget_failures(root(project))
    found = status(project.store)
    assert (found.failed, found.finished) == (0, 44)
    # The marker still says that the writer reached the end, but runs are now missing.
    assert not found.complete
    assert not verify(project.store).complete
    min(project.store.glob("methods/bayes/*/status/c/0/0/0")).write_bytes(b"noise")
    assert scenarios_with_runs(root(project)) is None


@pytest.mark.parametrize(
    ("changes", "group", "name", "calls"),
    [
        ({}, "inputs/service", "kept", 0),
        ({}, "methods/bayes/service*", "scenarios", 0),
        ({"design.draws": 2}, "methods/bayes", "parts", 0),
        (EXPERIMENT, "cases/base", "methods", 0),
        (EXPERIMENT, "cases/base/bayes", "signature", 0),
    ],
)
def test_an_invalid_attribute_of_version_1_is_found_and_repaired(
    project, study, assert_identical, as_version_1, changes, group, name, calls
):
    study = study.changed(changes)
    expected = run(study, project.store, workers=0).to_dict()["results"]
    shutil.copytree(project.store, "intact.zarr")
    as_version_1(project.store)
    (path,) = project.store.glob(group)
    spoil_attribute(path / "zarr.json", name)
    with pytest.raises(StudyError, match=f'damaged: the attribute "{name}'):
        summarise(project.store)
    (problem,) = verify(project.store).problems
    assert project.store / problem["key"] == path
    project.calls()
    repaired = run(study, project.store, workers=0)
    assert project.calls() <= calls
    assert repaired.to_dict()["results"] == expected
    assert repaired.warnings[-1].code == "repaired"
    assert_identical(project.store, "intact.zarr")


def test_an_invalid_root_of_version_1_can_only_be_overwritten(project, study, as_version_1):
    run(study, project.store, workers=0)
    as_version_1(project.store)
    spoil_attribute(project.store / "zarr.json", "identity")
    assert "cannot be rebuilt" in repr(verify(project.store))
    before = files(project)
    with pytest.raises(StudyError, match="damaged"):
        run(study, project.store, workers=0)
    assert files(project) == before
    assert run(study, project.store, workers=0, overwrite=True).complete
