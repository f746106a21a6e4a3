import re
import shlex

import pytest

import macrorep
from macrorep.analysis.store.view import StoreView
from macrorep.pipeline import (
    RunError,
    Study,
    StudyError,
    replay,
    run,
)

pytestmark = pytest.mark.usefixtures("no_trial_import")

RUN = ("run", "study.toml", "--out", "out.zarr", "--workers", 0)
SOMETIMES = "inputs.rng.random() < 0.1"


def test_the_command_that_an_error_gives_repeats_the_run(project, cli):
    project.count_runs(f"if {SOMETIMES}: raise KeyError('boom')")
    command = re.search(r"To repeat that run: macrorep (.*)", cli(*RUN).err)[1]
    with pytest.raises(KeyError, match="boom"):
        cli(*shlex.split(command))
    project.count_runs()
    corrected = cli("replay", project.store, "--json").json
    assert corrected["stored"] == {}
    assert "model.py changed" in corrected["warnings"][0]


def test_replay_gives_the_stored_response(project):
    study = Study.load(project.study).changed(
        {"design": {"draws": 150}, "inputs.service.families": ["weibull"]}
    )
    run(study, project.store, workers=0)
    part = StoreView.of(project.store).method_runs().parts[0]
    draw = len(part.batch) - 1
    found = replay(project.store, input_model=part.name, draw=draw, replication=3)
    assert list(found.responses.values()) == part.response[0, draw, 3].tolist()
    assert (found.stored, found.warnings) == (found.responses, [])


@pytest.mark.parametrize("made", ["from its file", "resized", "changed", "built", "experiment"])
def test_the_call_that_an_error_gives_repeats_the_run(project, made):
    project.count_runs(f"if factor == 2 and {SOMETIMES}: raise KeyError('boom')")
    settings = {"model.settings.factor": 2}
    if made in ("from its file", "resized"):
        project.edit("study.toml", "[model]", "[model]\nsettings = { factor = 2 }")
    study = Study.load("study.toml").changed(settings)
    if made == "resized":
        study = study.changed({"design.draws": 30})
    if made == "built":
        study = study.changed({"path": None})
    if made == "experiment":
        truth = {"truth": {"family": "exponential", "mean": 1}, "n": 9, "families": ["gamma"]}
        study = study.changed({"inputs.service": truth, "experiment.macroreplications": 2})
    with pytest.raises(RunError) as stopped:
        run(study, "it's.zarr", workers=0)
    assert "macrorep replay" not in str(stopped.value)
    call = re.search(r"macrorep\.replay\(.*", str(stopped.value))[0]
    assert ("study=study" in call) == (made not in ("from its file", "resized"))
    with pytest.raises(KeyError, match="boom"):
        eval(call, {"macrorep": macrorep, "study": study})


def test_a_lost_study_file_is_asked_for_in_the_callers_terms(project, cli):
    run("study.toml", project.store, workers=0)
    project.study.rename("moved.toml")
    assert "--study" in cli("replay", project.store).err
    assert cli("replay", project.store, "--study", "moved.toml").status == 0
    with pytest.raises(StudyError, match="study="):
        replay(project.store)
    assert replay(project.store, study="moved.toml").warnings == []
