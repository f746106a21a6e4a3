import json
import shutil
from pathlib import Path

import pytest

from macrorep.pipeline import Study, run, verify
from macrorep.pipeline.engine.drivers import study_driver


@pytest.fixture
def study(project, monkeypatch):
    project.count_runs()
    monkeypatch.setattr(study_driver, "chunk_shape", lambda *_: (5, 2))
    study = Study.load(project.study).changed({"inputs.service.families": ["gamma"]})
    run(study, project.store, workers=0)
    shutil.copytree(project.store, "intact.zarr")
    project.calls()
    return study


def flip(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 4
    path.write_bytes(content)


@pytest.mark.parametrize("harm", [flip, Path.unlink])
@pytest.mark.parametrize(
    ("pattern", "calls"),
    [
        ("methods/bayes/service*/response/c/0/2/0/0", 10),
        ("methods/bayes/service*/status/c/0/2/0", 0),
        ("methods/bayes/service*/batch/c/0", 0),
        ("methods/bayes/service*/parameters/c/0/0", 0),
        ("inputs/service/value/c/0", 0),
        ("methods/bayes/service*/response/zarr.json", 0),
    ],
)
def test_verify_finds_damage_and_run_redoes_just_that(
    project, study, cli, assert_identical, harm, pattern, calls
):
    assert cli("verify", project.store).status == 0
    (path,) = project.store.glob(pattern)
    if path.suffix == ".json" and harm is flip:
        path.write_text("{")
    else:
        harm(path)
    done = cli("verify", project.store)
    assert done.status == 1
    assert path.relative_to(project.store).parts[1] in done.out
    if "methods" in pattern:
        assert "damaged" in cli("summary", project.store).err
    run(study, project.store, workers=0)
    assert project.calls() == calls
    assert verify(project.store).intact
    assert_identical(project.store, "intact.zarr")


def test_a_lost_group_is_found(project, study, assert_identical):
    (group,) = project.store.glob("methods/bayes/plug*")
    shutil.rmtree(group)
    problems = verify(project.store).problems
    assert {each["problem"] for each in problems} == {"is missing"}
    assert all((project.store / each["key"]).is_relative_to(group) for each in problems)
    run(study, project.store, workers=0)
    assert_identical(project.store, "intact.zarr")


def test_a_lost_group_of_version_1_is_found(project, study, assert_identical, as_version_1):
    as_version_1(project.store)
    shutil.rmtree(next(project.store.glob("methods/bayes/plug*")))
    assert [each["problem"] for each in verify(project.store).problems] == ["is missing"]
    run(study, project.store, workers=0)
    assert_identical(project.store, "intact.zarr")


def test_leftovers_of_a_kill_are_swept(project, study):
    leftover = project.store / f"zarr.{'0' * 32}.partial"
    leftover.write_text("half")
    run(study, project.store, workers=0)
    assert not leftover.exists()


@pytest.mark.parametrize("command", ["summary", "status", "verify", "export", "run"])
def test_a_newer_format_is_refused(project, cli, command):
    project.store.mkdir()
    attrs = {"format": "macrorep", "format_version": 3}
    metadata = {"zarr_format": 3, "node_type": "group", "attributes": attrs}
    (project.store / "zarr.json").write_text(json.dumps(metadata))
    done = cli(command, *(["study.toml", "--out"] if command == "run" else []), project.store)
    assert done.status == 2
    assert "format_version 3" in done.err


def test_a_changed_version_number_is_refused_with_the_way_out(project, study, cli):
    path = project.store / "zarr.json"
    path.write_text(path.read_text().replace('"format_version": 2', '"format_version": 3'))
    assert "delete that, and its copy will serve" in cli("verify", project.store).err
    path.unlink()
    assert run(study, project.store, workers=0).complete
    assert project.calls() == 0


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [("response", "20", "10"), ("status", "5", "4"), ("", '"base"', '"bass"')],
    ids=["shape", "chunks", "scenario"],
)
def test_changed_metadata_of_version_1_is_held_against_the_other_arrays(
    project, study, assert_identical, as_version_1, name, old, new
):
    as_version_1(project.store)
    (part,) = project.store.glob("methods/bayes/service*")
    path = part / name / "zarr.json"
    path.write_text(path.read_text().replace(f" {old}", f" {new}", 1))
    assert not verify(project.store).intact
    run(study, project.store, workers=0)
    assert project.calls() == 0
    assert_identical(project.store, "intact.zarr")
