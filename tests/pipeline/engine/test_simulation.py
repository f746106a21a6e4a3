"""Models that go wrong."""

import re

import numpy as np
import pytest

from macrorep.analysis.store.view import StoreView
from macrorep.pipeline import RunError, Study, check, reweight, run, status

RUN = ("run", "study.toml", "--out", "out.zarr", "--workers", 0)
SOMETIMES = "inputs.rng.random() < 0.1"


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (f"if {SOMETIMES}: 1 / 0", r'(?s)Traceback.*model\.py", line 3.*ZeroDivisionError'),
        (f"if {SOMETIMES}: return float('nan')", "nan"),
        (f"if {SOMETIMES}: return {{'other': 1}}", "other"),
        ("inputs.servise", 'Did you mean "service"'),
    ],
)
@pytest.mark.usefixtures("no_trial_import")
def test_a_failure_stops_the_study_with_its_place(project, cli, body, message):
    project.count_runs(body)
    done = cli(*RUN)
    assert (done.status, done.out) == (1, "")
    assert re.search(r'input model "service=\w+", draw \d+, replication \d', done.err)
    assert re.search(message, done.err, re.IGNORECASE)
    assert "pipeline/" not in done.err.replace("tests/pipeline/", "")
    assert status(project.store).failed == 1


def test_a_model_that_cannot_be_imported_shows_why(project, cli):
    project.write("model.py", "import nowhere_to_be_found\n")
    done = cli(*RUN)
    assert done.status == 2
    assert "nowhere_to_be_found" in done.err
    assert not project.store.exists()


@pytest.mark.usefixtures("no_trial_import")
def test_a_model_that_failed_at_once_can_be_corrected_in_the_same_store(project, cli):
    project.count_runs("1 / 0")
    assert cli(*RUN).status == 1
    assert cli("summary", project.store, "--json").json["complete"] is False
    project.count_runs()
    # With two replications the noise is near the input variance, and may rightly be warned of.
    assert cli(*RUN, "--set", "design.replications=16", "--json").json["warnings"] == []


@pytest.mark.usefixtures("no_trial_import")
def test_allowed_failures_are_counted_beside_every_result(project, cli):
    project.count_runs(f"if {SOMETIMES}: 1 / 0")
    allow = ("--set", "model.allow_failures=true")
    found = cli(*RUN, *allow, "--json").json
    parts = StoreView.of(project.store).method_runs().parts
    failed = sum(int(np.isnan(part.response).sum()) for part in parts)
    assert found["results"][0]["failed"] == failed == 44 - found["results"][0]["runs"] > 0
    assert f"{failed} of 44 runs failed" in found["warnings"][0]
    project.calls()
    assert "failed" in cli(*RUN, *allow).out
    assert project.calls() == 0
    assert cli("status", project.store).out.count("ZeroDivisionError") == failed
    assert cli(*RUN).status == 1


@pytest.mark.usefixtures("no_trial_import")
def test_allowing_failures_does_not_hide_a_model_that_never_works(project, cli):
    project.count_runs("1 / 0")
    done = cli(*RUN, "--set", "model.allow_failures=true")
    assert done.status == 1
    assert "All of the first" in done.err


@pytest.mark.usefixtures("no_trial_import")
def test_hangs_crashes_and_exits_take_no_other_run_with_them(project, store_values):
    project.count_runs("inputs.rng.random()")
    study = Study.load(project.study).changed({"inputs.service.families": ["gamma"]})
    run(study, "clean.zarr", workers=0)
    clean = StoreView.of("clean.zarr").method_runs().parts[0].response[0, :, :, 0]
    hang, crash, leave = (float(clean[draw, 1]) for draw in (3, 8, 15))
    project.write(
        "model.py",
        f"""\
        import ctypes, os, time
        def simulate(inputs):
            value = inputs.service.sample(20).mean()
            if value == {hang!r}: time.sleep(600)
            if value == {crash!r}: ctypes.string_at(0)
            if value == {leave!r}: os._exit(7)
            return value
        """,
    )
    run(study.changed({"model.timeout": 3, "model.allow_failures": True}), project.store, workers=1)
    failures = {f.coordinates["draw"]: f.text for f in status(project.store).failures}
    assert failures.keys() == {3, 8, 15}
    assert "timeout" in failures[3]
    assert "Segmentation" in failures[8]
    assert "status 7" in failures[15]
    clean[[3, 8, 15], 1] = np.nan
    found = StoreView.of(project.store).method_runs().parts[0].response[0, :, :, 0]
    np.testing.assert_array_equal(found, clean)


MISTAKES = {
    "reseed itself": "random.seed(1); return random.expovariate(1 / inputs.service.mean)",
    'never uses the input "service"': "return inputs.rng.random()",
    "not reproducible": "return inputs.service.mean + numpy.random.default_rng().random()",
}


@pytest.mark.parametrize("words", [*MISTAKES, None])
@pytest.mark.usefixtures("no_trial_import")
def test_the_usual_mistakes_are_named_and_a_formula_is_not_one(project, words):
    body = MISTAKES.get(words, "return inputs.service.mean")
    project.write("model.py", f"import random, numpy\ndef simulate(inputs):\n    {body}\n")
    for found in (run(project.study, project.store, workers=0), check(project.study)):
        named = [key for key in MISTAKES if any(key in text for text in found.warnings)]
        assert named == ([words] if words else [])


@pytest.mark.usefixtures("no_trial_import")
def test_a_longer_timeout_tries_the_failed_runs_again(project, assert_identical):
    project.count_runs("if inputs.rng.random() < 0.05: time.sleep(0.7)")
    study = Study.load(project.study).changed(
        {"model.allow_failures": True, "inputs.service.families": ["gamma"]}
    )
    assert run(study.changed({"model.timeout": 0.3}), project.store, workers=0).result().failed
    assert not run(study, project.store, workers=0).result().failed
    run(study, "fresh.zarr", workers=0)
    assert_identical(project.store, "fresh.zarr")


@pytest.mark.usefixtures("no_trial_import")
def test_a_scenario_that_never_ran_can_be_corrected(project):
    project.count_runs("1 / factor")
    study = Study.load(project.study).changed({"scenarios.a": {}})
    run(study, project.store, workers=0)
    with pytest.raises(RunError, match="ZeroDivisionError"):
        run(study.changed({"scenarios.b.factor": 0}), project.store, workers=0)
    corrected = run(study.changed({"scenarios.b.factor": 2}), project.store, workers=0)
    assert corrected.result(scenario="b").estimate == pytest.approx(2 * corrected.result().estimate)
    assert status(project.store).failed == 0


@pytest.mark.usefixtures("no_trial_import")
def test_an_input_model_that_always_fails_is_left_out_and_said(project):
    project.count_runs("assert inputs.service.family != 'gamma'")
    design = {"draws": 40, "replications": 2, "precision": 1e-4, "max_draws": 60}
    study = Study.load(project.study).changed({"model.allow_failures": True, "design": design})
    found = run(study, project.store, workers=0)
    assert [each["name"] for each in found.result().input_models] == ["service=lognormal"]
    for words in ("leaves out input models", "precision target"):
        assert any(words in text for text in found.warnings)
    priors = {"inputs.service.family_priors": {"gamma": 2, "lognormal": 1}}
    (shift,) = reweight(project.store, priors).results
    assert shift.after.estimate == pytest.approx(found.result().estimate)
