import pytest
import zarr

from macrorep import (
    AnalysisError,
    ClusterError,
    InputError,
    RunError,
    Study,
    StudyError,
    open_store,
    run,
    select,
    sensitivity,
    status,
    summarise,
)
from macrorep.analysis.store.storage.location import Location
from macrorep.pipeline.store.lock import lock


def files(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def study(project):
    """Another study than the one in the project's store."""
    scenarios = {"a": {}, "b": {"factor": 2}}
    stored = Study.load(project.study).changed(
        {"scenarios": scenarios, "inputs.service.families": ["gamma"]}
    )
    run(stored, project.store, workers=0)
    return stored.changed({"seed": 4, "inputs.service.families": ["exponential"]})


EXPERIMENT = {
    "inputs.service": {"truth": {"family": "poisson", "mean": 3}, "n": 9, "families": ["poisson"]},
    "experiment": {"macroreplications": 2, "true_precision": 0.5},
}


@pytest.mark.parametrize(
    ("function", "changes"),
    [(run, {}), (run, EXPERIMENT), (select, {"select.budget": 90}), (sensitivity, {})],
)
@pytest.mark.slow
def test_an_overwritten_store_is_a_fresh_one(project, study, assert_identical, function, changes):
    study = study.changed(changes)
    with pytest.raises(StudyError, match="replace this one with overwrite=True"):
        function(study, project.store, workers=0)
    found = function(study, project.store, workers=0, overwrite=True)
    assert found.to_dict() == function(study, "fresh.zarr", workers=0).to_dict()
    assert_identical(project.store, "fresh.zarr")
    assert open_store(project.store).attrs == open_store("fresh.zarr").attrs
    assert all(any(path.iterdir()) for path in project.store.rglob("*") if path.is_dir())


def test_the_flag_that_a_refusal_names_works(project, study, cli):
    arguments = ("run", "study.toml", "--out", project.store, "--workers", 0, "--set", "seed=9")
    assert "replace this one with --overwrite." in cli(*arguments).err
    assert cli(*arguments, "--overwrite").status == 0


def test_a_users_own_files_stay(project, study):
    (part,) = project.store.glob("methods/bayes/service-gamma*")
    for path in (project.store / "notes.txt", part / "notes.txt"):
        path.write_text("mine")
    zarr.create_array(project.store, name="mine", data=zarr.ones(3)[:], dimension_names=["x"])
    mine = {path: content for path, content in files(project.store).items() if content == b"mine"}
    mine |= files(project.store / "mine")
    assert run(study, project.store, workers=0, overwrite=True).complete
    assert len(mine) == 4
    assert mine.items() <= files(project.store).items()
    assert [path.name for path in part.iterdir()] == ["notes.txt"]


@pytest.mark.parametrize("kind", ["array", "group"])
def test_a_users_own_data_among_ours_is_refused(project, study, kind):
    if kind == "array":
        zarr.create_array(project.store, name="methods/bayes/mine", shape=(3,), dtype=float)
    else:
        zarr.create_group(project.store, path="methods/bayes/mine", attributes={"by": "me"})
    before = files(project.store)
    with pytest.raises(StudyError, match="holds methods/bayes/mine, which macrorep did not write"):
        run(study, project.store, workers=0, overwrite=True)
    assert files(project.store) == before


def test_nothing_is_removed_until_the_study_can_start(project, study):
    before = files(project.store)
    for changes in ({"inputs.service.data": "none.csv"}, {"model.use": "model.py:none"}):
        with pytest.raises(InputError):
            run(study.changed(changes), project.store, workers=0, overwrite=True)
    with pytest.raises(StudyError, match="first stage"):
        select(study, project.store, workers=0, overwrite=True, budget=1)
    with pytest.raises(ClusterError):
        run(study, project.store, scheduler="no-such-file.json", overwrite=True)
    with lock(Location.of(project.store)), pytest.raises(StudyError, match="Another run"):
        run(study, project.store, workers=0, overwrite=True)
    assert files(project.store) == before


def test_what_is_not_a_store_is_refused(project):
    (project.store / "inputs").mkdir(parents=True)
    (project.store / "inputs/zarr.json").write_text("mine")
    with pytest.raises(StudyError, match="not a macrorep store"):
        run(project.study, project.store, workers=0, overwrite=True)
    assert list(files(project.store).values()) == [b"mine"]


@pytest.mark.parametrize("removed", [1, 20, 70])
def test_a_stop_halfway_leaves_the_old_study_to_repair(project, monkeypatch, removed):
    expected = run(project.study, project.store, workers=0).to_dict()["results"]
    system = type(Location.of(project.store).files)
    remove, left = system.rm_file, iter(range(removed))

    def stopping(self, path):
        if next(left, None) is None:
            raise KeyboardInterrupt
        remove(self, path)

    with monkeypatch.context() as patch:
        patch.setattr(system, "rm_file", stopping)
        with pytest.raises(KeyboardInterrupt):
            run(project.study, project.store, workers=0, overwrite=True)
    assert run(project.study, project.store, workers=0).to_dict()["results"] == expected


def test_an_earlier_result_does_not_pass_for_the_new_study(project, study):
    earlier = summarise(project.store)
    run(study, project.store, workers=0, overwrite=True)
    with pytest.raises(AnalysisError, match="replaced"):
        status(earlier)


def test_a_failure_says_not_to_overwrite_again(project):
    project.count_runs("1 / 0")
    with pytest.raises(RunError, match="Leave out overwrite=True to keep"):
        run(project.study, project.store, workers=0, overwrite=True)
