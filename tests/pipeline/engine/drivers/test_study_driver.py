"""Resuming and extending a study, and refusing another one."""

import numpy as np
import pytest
import zarr

from macrorep.analysis import summarise
from macrorep.analysis.store.storage.location import Location
from macrorep.pipeline import Study, StudyError, open_store, run
from macrorep.pipeline.engine.drivers import study_driver
from macrorep.pipeline.store.lock import lock

pytestmark = pytest.mark.usefixtures("no_trial_import")


@pytest.fixture
def study(project, monkeypatch):
    project.count_runs()
    # Blocks that divide nothing evenly.
    monkeypatch.setattr(study_driver, "chunk_shape", lambda *_: (7, 3))
    return Study.load(project.study).changed({"scenarios": {"a": {}}})


def test_growing_runs_only_what_is_new_and_matches_a_fresh_store(project, study, assert_identical):
    run(study, project.store, workers=0)
    # 20 draws and 2 at the fit, the pilot repeats one run, and the trial makes two.
    assert project.calls() == 22 * 2 + 1 + 2
    for changes, calls in [
        ({}, 0),
        ({"design.draws": 29}, 9 * 2),
        ({"design.replications": 5}, 31 * 3),
        ({"scenarios.b": {"factor": 2}}, 31 * 5 + 2 * 3),
        ({"methods": {"bayes": {}, "more": {"method": "plugin"}}}, 29 * 5 * 2 + 1),
    ]:
        study = study.changed(changes)
        grown = run(study, project.store, workers=0)
        assert project.calls() == calls
    assert grown.to_dict() == run(study, "fresh.zarr", workers=0).to_dict()
    assert_identical(project.store, "fresh.zarr")


def test_another_candidate_family_keeps_the_runs_that_are_there(project, study, store_values):
    run(study, project.store, workers=0)
    before = {k: v for k, (_, v) in store_values(project.store).items() if k.endswith("response")}
    study = study.changed({"inputs.service.families": ["weibull", "gamma", "lognormal"]})
    project.calls()
    grown = run(study, project.store, workers=0)
    (new,) = (each for each in grown.result().input_models if "weibull" in each["name"])
    # There may be another best fit, and there is a new pilot.
    assert new["draws"] * 2 <= project.calls() <= (new["draws"] + 2) * 2 + 1
    after = store_values(project.store)
    for name, values in before.items():
        np.testing.assert_array_equal(after[name][1], values)
    assert grown.to_dict() == run(study, "fresh.zarr", workers=0).to_dict()


def test_a_smaller_study_uses_part_of_the_store_and_loses_nothing(project, study):
    large = run(study, project.store, workers=0).to_dict()
    smaller = study.changed({"design.draws": 12, "scenarios": {"b": {"factor": 2}}})
    assert (
        run(smaller, project.store, workers=0).to_dict()
        == run(smaller, "s.zarr", workers=0).to_dict()
    )
    project.calls()
    assert run(study, project.store, workers=0).to_dict() == large
    assert project.calls() == 0


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"seed": 4}, "the seed changed from 3 to 4"),
        ({"model.settings.factor": 2}, "model.settings.factor changed from nothing to 2"),
        ({"scenarios.a.factor": 2}, "scenarios.a.factor changed"),
        ({"design.sampling": "lhs"}, 'design.sampling changed from "random" to "lhs"'),
        ({"inputs.service.resolution": 1e-16}, "inputs.service.resolution changed"),
        ("model.py", "the model's model.py changed"),
        ("service.csv", 'the data of the input "service" changed from "30 values'),
    ],
)
def test_another_study_is_refused_and_nothing_is_touched(project, study, changes, message):
    run(study, project.store, workers=0)
    files = {path: path.read_bytes() for path in project.store.rglob("*") if path.is_file()}
    if isinstance(changes, str):
        project.write(changes, (project.folder / changes).read_text() + "1\n")
    with pytest.raises(StudyError, match=message):
        run(study.changed({} if isinstance(changes, str) else changes), project.store, workers=0)
    assert files == {path: path.read_bytes() for path in project.store.rglob("*") if path.is_file()}


def test_another_prior_is_refused_and_nothing_is_touched(project, study):
    study = study.changed({"inputs.service.families": ["exponential"]})
    expected = run(study, project.store, workers=0).to_dict()
    prior = {"rate": {"family": "gamma", "shape": 2, "scale": 1}}
    with pytest.raises(StudyError, match="priors"):
        run(study.changed({"inputs.service.priors": prior}), project.store, workers=0)
    assert summarise(open_store(project.store)).to_dict() == expected


@pytest.mark.parametrize("kind", ["folder", "file", "zarr"])
def test_what_is_not_a_store_is_never_overwritten(project, cli, kind):
    if kind == "zarr":
        zarr.create_group(project.store, attributes={"mine": True})
    elif kind == "folder":
        project.store.mkdir()
        (project.store / "thesis.txt").write_text("mine")
    else:
        project.store.write_text("mine")
    before = {path: path.is_file() and path.read_bytes() for path in project.folder.rglob("*")}
    done = cli("run", "study.toml", "--out", project.store, "--workers", 0)
    assert done.status == 2
    assert "not a macrorep store" in done.err
    assert before == {
        path: path.is_file() and path.read_bytes() for path in project.folder.rglob("*")
    }


def test_an_empty_folder_can_become_a_store(project):
    project.store.mkdir()
    assert run(project.study, project.store, workers=0).complete


def test_a_second_writer_is_refused(project, cli):
    with lock(Location.of(project.store)):
        done = cli("run", "study.toml", "--out", project.store, "--workers", 0)
    assert done.status == 2
    assert "Another run (process" in done.err
    assert cli("run", "study.toml", "--out", project.store, "--workers", 0).status == 0
    assert not project.store.with_name("out.zarr.lock").exists()


def test_a_kill_while_arrays_grow_is_repaired(project, study, assert_identical):
    run(study, project.store, workers=0)
    for path in project.store.glob("methods/bayes/service*/response"):
        array = zarr.open_array(path)
        array.resize((1, array.shape[1] + 1, *array.shape[2:]))
    assert summarise(open_store(project.store)).results
    study = study.changed({"design.draws": 40})
    run(study, project.store, workers=0)
    run(study, "fresh.zarr", workers=0)
    assert_identical(project.store, "fresh.zarr")


def test_awkward_names_stay_text(project):
    names = ["../up", "A/b", "a/B", "zarr.json", "=1+1", "[red]é$"]
    study = Study.load(project.study).changed(
        {
            "scenarios": {name: {"factor": index + 1} for index, name in enumerate(names[:2])},
            "methods": {name: {"method": "plugin", "draws": 2} for name in names},
        }
    )
    found = run(study, project.store, workers=0)
    assert list(dict.fromkeys(result.method for result in found.results)) == names
    assert "[red]é$" in repr(found)
    assert len({path.name.lower() for path in project.store.glob("methods/*/")}) == len(names)
    assert not list(project.folder.rglob("up"))


def test_other_weights_for_sampled_families_make_new_runs(project, study):
    study = study.changed({"design.allocation": "random"})
    run(study, project.store, workers=0)
    study = study.changed({"inputs.service.family_priors": {"gamma": 1, "lognormal": 1.5}})
    assert (
        run(study, project.store, workers=0).to_dict() == run(study, "s.zarr", workers=0).to_dict()
    )
