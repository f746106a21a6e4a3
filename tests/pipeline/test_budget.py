"""`[design] runs`, as a user who counts the calls of the model sees it."""

import numpy as np
import pytest

import macrorep
from macrorep.pipeline import Study, StudyError, run

pytestmark = pytest.mark.usefixtures("no_trial_import")

SCENARIOS = {"a": {}, "b": {"factor": 2.0}}


@pytest.fixture
def study(project):
    project.edit("study.toml", "draws = 20\nreplications = 2", "runs = 100")
    project.count_runs()
    return Study.load(project.study)


@pytest.mark.parametrize(
    ("method", "stored"), [("bayes", 96), ("bootstrap", 96), ("delta", 96), ("plugin", 97)]
)
def test_every_method_keeps_to_it(project, study, method, stored):
    summary = run(study.changed({"design.method": method}), project.store, workers=0)
    assert summary.result().runs == stored
    assert project.calls() == stored + 3


def test_the_trial_still_finds_a_mistake_within_each_scenarios_budget(project, study):
    """A model that cannot be repeated takes the trial's longest way."""
    project.write(
        "model.py",
        f"""\
        import os
        def simulate(inputs, factor=1.0):
            with open({str(project.folder.parent / "factors")[::-1]!r}[::-1], "a") as log:
                log.write(str(int(factor)))
            return inputs.service.sample() + int.from_bytes(os.urandom(4), "big") / 2**32
        """,
    )
    summary = run(study.changed({"scenarios": SCENARIOS}), project.store, workers=0)
    log = (project.folder.parent / "factors").read_text()
    assert (log.count("1"), log.count("2")) == (100, 97)
    assert "not-reproducible" in [each.code for each in summary.warnings]


def test_raising_it_keeps_the_runs_and_gives_what_a_new_store_would(project, study):
    run(study.changed({"design.runs": 11}), project.store, workers=0)
    assert project.calls(reset=False) == 11
    for runs in 40, 100:
        summary = run(study.changed({"design.runs": runs}), project.store, workers=0)
        assert project.calls(reset=False) == summary.result().runs + 3 > runs - 2
    assert summary.result() == run(study, "new.zarr", workers=0).result()


def test_the_other_commands_work_on_its_store(project, study):
    summary = run(study.changed({"design.runs": 30}), project.store, workers=0)
    (warning,) = [each for each in summary.warnings if each.code == "few-draws"]
    assert "Raise runs" in warning
    priors = {"inputs.service.family_priors": {"gamma": 1, "lognormal": 1}}
    (shift,) = macrorep.reweight(project.store, priors).results
    assert shift.after.estimate == pytest.approx(summary.result().estimate)
    replayed = macrorep.replay(project.store, draw=3, replication=1)
    assert replayed.responses == replayed.stored


def test_many_inputs_and_groups_share_the_same_draws(project, study):
    rng = np.random.default_rng(0)
    rows = "".join(f"{kind},{rng.gamma(3)}\n" for kind in "pqr" * 30)
    project.write("stay.csv", "kind,days\n" + rows)
    families = {"families": ["gamma", "lognormal"]}
    inputs = {f"inputs.x{n}": {"data": rng.gamma(3, size=30)} | families for n in range(8)}
    inputs["inputs.stay"] = {"data": "stay.csv", "column": "days", "by": "kind"} | families
    found = run(study.changed(inputs), project.store, workers=0).result()
    assert [(each["draws"], each["replications"]) for each in found.input_models] == [(44, 2)]
    assert project.calls() == 99


@pytest.mark.parametrize("macroreplications", [1, 3])
def test_each_macroreplication_has_it(project, study, macroreplications):
    truth = {"truth": {"family": "exponential", "mean": 1}, "n": 20, "families": ["exponential"]}
    experiment = {"macroreplications": macroreplications, "true_value": 1}
    changes = {"inputs.service": truth, "experiment": experiment, "design.method": "bootstrap"}
    run(study.changed(changes), project.store, workers=0)
    assert 96 * macroreplications < project.calls() <= 100 * macroreplications


def test_what_cannot_keep_to_it_is_refused_before_any_call(project, study):
    with pytest.raises(StudyError, match=r"Set select\.budget"):
        macrorep.select(study.changed({"scenarios": SCENARIOS}), project.store, workers=0)
    with pytest.raises(StudyError, match="runs is 11, and the sensitivity analysis needs"):
        macrorep.sensitivity(study.changed({"design.runs": 11}), project.store, workers=0)
    with pytest.raises(StudyError, match="all that runs = 8 pays for"):
        run(study.changed({"design.runs": 8, "design.method": "delta"}), project.store, workers=0)
    assert project.calls() == 0
