import numpy as np
import pytest

from macrorep.pipeline import Study, check, run, status
from macrorep.pipeline.methods.registry import METHODS

RUN = ("run", "study.toml", "--out", "out.zarr", "--workers", 0)


def test_check_counts_the_runs_that_run_makes(project, cli):
    project.edit("study.toml", "[design]", "[scenarios.a]\n[scenarios.b]\nfactor = 2\n[design]")
    estimate = check("study.toml")
    assert not project.store.exists()
    cli(*RUN)
    assert estimate.runs == (cli("status", "out.zarr", "--json").json["finished"],) * 2


def test_check_heeds_allowed_failures(project):
    project.count_runs("if inputs.rng.random() < 0.5: 1 / 0")
    found = check(Study.load(project.study).changed({"model.allow_failures": True}))
    assert np.isfinite(found.responses["response"])
    assert found.warnings == ["Some of the runs that were tried failed, which the study allows."]


@pytest.mark.parametrize("method", METHODS)
def test_check_counts_the_runs_of_every_method(project, method):
    # The delta method needs a multiple of its three points.
    study = Study.load(project.study).changed({"design.method": method, "design.draws": 21})
    assert check(study).runs == (status(run(study, project.store, workers=0)).finished,) * 2
