import io
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from macrorep.pipeline import Study, run, status

pytestmark = pytest.mark.usefixtures("no_trial_import")

RUN = ("run", "study.toml", "--out", "out.zarr", "--workers", 0)


def test_summary_needs_only_the_store(project, cli):
    first = cli(*RUN, "--json").json
    keys = {"scenario", "output", "estimate", "lower", "upper", "variance"}
    assert keys <= first["results"][0].keys()
    assert first["results"][0]["variance"].keys() == {"model", "parameter", "stochastic"}
    for name in ("study.toml", "model.py", "service.csv"):
        (project.folder / name).unlink()
    assert cli("summary", "out.zarr", "--json").json == first
    text = " ".join(cli("summary", "out.zarr").out.split())
    assert "with 90% probability. Ignoring input uncertainty would have claimed" in text
    assert "Monte Carlo error" in " ".join(
        cli("summary", "out.zarr", "--interval", "t").out.split()
    )
    planned = cli("plan", "out.zarr", "--budget", 10, "--cost", "service=2.5", "--json").json
    assert planned["collect"] == {"service": 4}
    assert planned["length_after"] < planned["length_now"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["summary", "nowhere.zarr"], "no such store"),
        (["summary", "."], "not a macrorep store"),
        (["summary", "out.zarr", "--level", 90], "Give a fraction"),
        (["summary", "out.zarr", "--interval", "best"], "Choose from: credible"),
        (["plan", "out.zarr"], "either a budget or a length"),
        (["plan", "out.zarr", "--budget", -1], "The budget is -1"),
        (["plan", "out.zarr", "--budget", 5, "--cost", "service"], "INPUT=NUMBER"),
        (["plan", "out.zarr", "--length", 1e-9], "cannot fall below"),
        (["replay", "out.zarr", "--draw", 99], "has no run at"),
        (["export", "out.zarr", "--table", "all"], "Choose from: runs"),
        (["export", "out.zarr", "--out", "service.csv/x"], "Cannot write"),
        (["run", "none.toml", "--out", "x.zarr"], "no such study file"),
        (["run", "study.toml", "--out", "x.zarr", "--set", "seed"], "KEY=VALUE"),
        (["fit", "none.csv"], "none.csv"),
        (["fit", "service.csv", "--families", "gama"], "gamma"),
        (["fit", "service.csv", "--set", "resolutoin=1"], 'Did you mean "resolution"'),
        (["example", "calibraton"], 'Did you mean "calibration"'),
        (["init", "service.csv"], "study.toml exists"),
    ],
)
def test_bad_input_exits_with_2_and_one_message(project, cli, arguments, message):
    if "out.zarr" in arguments:
        cli(*RUN, "--set", "inputs.service.families=['gamma']", "--set", "design.draws=30")
    done = cli(*arguments)
    assert (done.status, done.out) == (2, "")
    assert done.err.startswith("Error: ")
    assert message in done.err


def test_exported_runs_give_the_estimate(project, cli):
    estimate = cli(*RUN, "--json").json["results"][0]["estimate"]
    runs = pd.read_csv(io.StringIO(cli("export", "out.zarr").out))
    means = (
        runs.query("role == 'posterior' and output == 'mean'")
        .groupby("probability")["response"]
        .mean()
    )
    assert means @ means.index == pytest.approx(estimate)
    cli("export", "out.zarr", "--table", "results", "--out", "results.csv")
    assert pd.read_csv("results.csv")["estimate"][0] == pytest.approx(estimate)
    draws = pd.read_csv(io.StringIO(cli("export", "out.zarr", "--table", "draws").out))
    gamma = draws.query("input_model == 'service=gamma'").pivot(
        index="draw", columns="parameter", values="value"
    )
    np.testing.assert_allclose(gamma["shape"] * gamma["scale"], gamma["implied_mean"])


def test_help_imports_none_of_the_scientific_stack():
    code = (
        "import sys\nfrom macrorep.pipeline.cli import app\n"
        "app(['--help'], standalone_mode=False)\nprint(*sys.modules)"
    )
    out = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout
    assert "summary" in out
    assert not {"numpy", "pydantic", "rich"} & set(out.split())


def test_results_show_as_html_in_a_notebook(project):
    study = Study.load("study.toml").changed({"scenarios": {"<b>": {}, "c": {"factor": 2}}})
    summary = run(study, "out.zarr", workers=0)
    assert "&lt;b&gt;" in summary._repr_html_()
    assert "<table>" in summary._repr_html_()
    assert "The study is complete" in status("out.zarr")._repr_html_()
