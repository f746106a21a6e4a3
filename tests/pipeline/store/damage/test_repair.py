import json
import os
import random
import shutil
import threading
from pathlib import Path

import pytest
import zarr

from macrorep import RunError, Study, StudyError, open_store, run, status, summarise, verify
from macrorep.analysis import rows
from macrorep.analysis.store.storage.location import Location
from macrorep.analysis.store.storage.node import Node
from macrorep.pipeline.engine.arms import MacroreplicationTask
from macrorep.pipeline.engine.drivers import study_driver
from macrorep.pipeline.store.damage.repair import forget_failures, repair, scenarios_with_runs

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


def test_a_users_own_arrays_and_groups_are_no_damage(project, study, as_version_1):
    run(study, project.store, workers=0)
    as_version_1(project.store)
    for name in ("mine", "methods/bayes/mine/sparse", "inputs/service/mine"):
        zarr.create_array(project.store, name=name, shape=(3,), dtype=float, dimension_names=["i"])
    zarr.open_group(project.store / "inputs").attrs["note"] = "mine"
    mine = {path: content for path, content in files(project).items() if "mine" in path.parts}
    assert verify(project.store).intact
    codes = [warning.code for warning in run(study, project.store, workers=0).warnings]
    assert ("format-upgraded" in codes, "repaired" in codes) == (True, False)
    zarr.open_group(project.store / "inputs").attrs["note"] = "changed"
    assert verify(project.store).intact
    assert mine.items() <= files(project).items()


def test_runs_whose_status_is_lost_still_keep_another_study_out(project, study):
    run(study, project.store, workers=0)
    root(project).update(complete=False)
    for folder in project.store.glob("methods/bayes/*/status/c"):
        shutil.rmtree(folder)
    with pytest.raises(StudyError, match="the seed changed"):
        run(study.changed({"seed": 9}), project.store, workers=0)


def test_a_file_that_could_not_be_reached_is_not_set_aside(project, study, monkeypatch):
    run(study, project.store, workers=0)
    before = files(project)
    read = Location.read

    def expired(location, key):
        if "/c/" in key:
            raise RuntimeError("Credentials were refreshed, but they are still expired.")
        return read(location, key)

    monkeypatch.setattr(Location, "read", expired)
    with pytest.raises(RuntimeError, match="Credentials"):
        repair(Location.of(project.store))
    assert files(project) == before


@pytest.mark.slow
def test_a_store_on_s3_is_repaired(project, study, s3):
    study = study.changed({"design.draws": 4, "design.method": "plugin"})
    location = Location.of("s3://bucket/out.zarr")
    expected = run(study, location.url, workers=0).to_dict()["results"]
    location.remove_file("zarr.json")
    location.write("inputs/zarr.json", b"{")
    location.remove_file(min(key for key in location.listing() if "/status/c/" in key))
    project.calls()
    assert len(verify(location.url).problems) == 3
    assert run(study, location.url, workers=0).to_dict()["results"] == expected
    assert project.calls() == 0
    (kept,) = location.files.find("bucket/out.zarr.set-aside")
    assert location.files.cat_file(kept) == b"{"


@pytest.fixture
def moments(project, monkeypatch):
    """`moments(action, share)` gives copies of the store as kills during it would have left it."""

    def during(action, share):
        copies, rng, one_at_a_time = [], random.Random(5), threading.Lock()

        def after_a_copy(real):
            def change(path, *others):
                with one_at_a_time:
                    if project.store.name in str(path) and rng.random() < share:
                        copies.append(project.folder / f"moment-{len(copies)}")
                        # Another thread's draft may go while this copies.
                        ignore = shutil.ignore_patterns("*.partial")
                        shutil.copytree(project.store, copies[-1], ignore=ignore)
                    real(path, *others)

            return change

        with monkeypatch.context() as patch:
            for name in ("replace", "remove"):
                patch.setattr(os, name, after_a_copy(getattr(os, name)))
            action()
        assert len(copies) > 2
        return copies

    return during


@pytest.mark.parametrize("kind", [{}, EXPERIMENT], ids=["study", "experiment"])
def test_no_moment_of_an_upgrade_an_extension_or_an_overwrite_looks_like_damage(
    project, study, moments, as_version_1, kind
):
    study = study.changed(kind | {"design.draws": 4})
    run(study, project.store, workers=0)
    as_version_1(project.store)

    def extend_and_overwrite():
        run(study.changed({"design.replications": 3}), project.store, workers=0)
        run(study.changed({"seed": 9}), project.store, workers=0, overwrite=True)

    for store in moments(extend_and_overwrite, 0.04):
        found = verify(store)
        assert (found.problems, any("damaged" in text for text in found.warnings)) == ([], False)


def test_a_kill_during_a_repair_loses_no_run(project, study, moments, assert_identical):
    run(study, project.store, workers=0)
    shutil.copytree(project.store, "intact.zarr")
    (part,) = project.store.glob("methods/bayes/service*")
    for path in (project.store / "zarr.json", part / "zarr.json", part / "response/c/0/2/0/0"):
        path.write_bytes(b"noise")
    for store in moments(lambda: repair(Location.of(project.store)), 0.5):
        project.calls()
        run(study, store, workers=0)
        assert project.calls() == 10
        assert_identical(store, "intact.zarr")


def test_a_reader_that_a_run_overtakes_sees_a_partial_store(project, study):
    study = study.changed(EXPERIMENT | {"design.draws": 4})
    run(study, project.store, workers=0)
    study = study.changed({"design.draws": 8})
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(MacroreplicationTask, "compute", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            run(study, project.store, workers=0)
    tree = open_store(project.store)
    run(study, project.store, workers=0)
    with pytest.warns(UserWarning, match="partial: it holds 0 of the 2"):
        assert list(rows(tree)) == []


def test_a_kill_as_a_failed_run_is_made_good_is_no_damage(project, study, monkeypatch):
    project.count_runs("""
        simulate.calls = getattr(simulate, "calls", 0) + 1
        assert simulate.calls < 4 or "FAIL" not in os.environ
    """)
    monkeypatch.setenv("FAIL", "1")
    with pytest.raises(RunError):
        run(study, project.store, workers=0)
    assert verify(project.store).intact
    monkeypatch.delenv("FAIL")
    write = Location.write

    def stopping(location, key, *arguments, **options):
        if "/status/c/" in key and location.has(key):
            raise OSError("stopped")
        write(location, key, *arguments, **options)

    with monkeypatch.context() as patch:
        patch.setattr(Location, "write", stopping)
        with pytest.raises(RunError, match="stopped"):
            run(study, project.store, workers=0)
    assert verify(project.store).intact
    assert not status(project.store).complete
    assert "repaired" not in [each.code for each in run(study, project.store, workers=0).warnings]
