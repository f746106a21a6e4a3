import sys

import numpy as np
import pytest

from macrorep.pipeline import Study, check, run, status
from macrorep.pipeline.methods.registry import METHODS

RUN = ("run", "study.toml", "--out", "out.zarr", "--workers", 0)


@pytest.fixture
def in_process(monkeypatch, no_trial_import):
    """For tests of the estimates, which do not depend on where the model is tried."""
    module = sys.modules[check.__module__]
    real = module.simulation_of
    monkeypatch.setattr(module, "simulation_of", lambda *given, **_: real(*given, isolate=False))


def test_check_counts_the_runs_that_run_makes(project, cli):
    project.edit("study.toml", "[design]", "[scenarios.a]\n[scenarios.b]\nfactor = 2\n[design]")
    estimate = check("study.toml")
    assert not project.store.exists()
    cli(*RUN)
    assert estimate.runs == (cli("status", "out.zarr", "--json").json["finished"],) * 2


def test_check_heeds_allowed_failures(project, in_process):
    project.count_runs("if inputs.rng.random() < 0.5: 1 / 0")
    found = check(Study.load(project.study).changed({"model.allow_failures": True}))
    assert np.isfinite(found.responses["response"])
    assert found.warnings == ["Some of the runs that were tried failed, which the study allows."]


@pytest.mark.parametrize("method", METHODS)
def test_check_counts_the_runs_of_every_method(project, in_process, method):
    # The delta method needs a multiple of its three points.
    study = Study.load(project.study).changed({"design.method": method, "design.draws": 21})
    assert check(study).runs == (status(run(study, project.store, workers=0)).finished,) * 2


def test_check_says_what_a_budget_is_spent_on(project, in_process):
    found = check(Study.load(project.study).changed({"design": {"runs": 100}}))
    assert (found.runs, found.suggested_runs) == ((96, 96), None)
    assert found.budgets == [
        "In each scenario, the budget of 100 goes to 44 draws of 2 replications, 8 runs at the "
        "best fit, and 3 calls to time and try the model."
    ]
    assert check(Study.load(project.study).changed({"design": {"runs": 2000}})).runs == (990, 1996)


@pytest.mark.parametrize(
    ("seconds", "design", "suggested"),
    [(0.01, {}, None), (0.25, {}, 2000), (20, {"draws": 400}, 100), (20, {"runs": 100}, None)],
)
def test_check_suggests_a_budget_for_a_long_default(
    project, in_process, monkeypatch, seconds, design, suggested
):
    module = sys.modules[check.__module__]
    tried = module._TriedModel(responses={"y": 1.0}, seconds=seconds, identical=False, warnings=[])
    monkeypatch.setattr(module, "_try_model", lambda *_: tried)
    found = check(Study.load(project.study).changed({"design": design}))
    assert found.suggested_runs == suggested
    assert found.runs == ((96, 96) if "runs" in design else (1760, 28_160))
    assert (f"runs = {suggested} under [design]" in " ".join(str(found).split())) == bool(suggested)
