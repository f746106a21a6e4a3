import csv
import io
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from macrorep.pipeline import Study, check, run, status
from macrorep.pipeline.new_study import examples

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


def test_fit_reports_scipys_maximum_likelihood(project, cli):
    found = cli("fit", "service.csv", "--families", "gamma,lognormal", "--json").json
    assert (found["n"], found["mean"]) == (30, pytest.approx(project.data.mean()))
    gamma = next(each for each in found["candidates"] if each["family"] == "gamma")
    shape, _, scale = stats.gamma.fit(project.data, floc=0)
    assert gamma["mle"] == pytest.approx({"shape": shape, "scale": scale}, rel=1e-5)
    assert {"probability", "log_evidence", "log_likelihood", "aic", "bic"} <= gamma.keys()
    assert f"{shape:.4g}" in cli("fit", "service.csv", "--plot", "fit.png").out
    assert (project.folder / "fit.png").read_bytes().startswith(b"\x89PNG")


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


def test_init_writes_a_study_that_checks_and_runs(project, cli):
    project.study.unlink()
    project.write(
        "Log 2.csv",
        "ID;Wait (min);class\n"
        + "".join(f"{i};{i * 7 % 11 + 1},5;{i * i % 17},25\n" for i in range(1, 30)),
    )
    own_model = (project.folder / "model.py").read_text()
    assert cli("init").status == 0
    assert (project.folder / "model.py").read_text() == own_model
    assert list(Study.load("study.toml").inputs) == ["wait_min", "input_class", "service"]
    assert "The study is valid" in cli("check", "study.toml").out
    found = cli(*RUN, "--set", "design.draws=100", "--json").json["results"][2]
    assert found["lower"] < project.data.mean() < found["upper"]


def test_check_counts_the_runs_that_run_makes(project, cli):
    project.edit("study.toml", "[design]", "[scenarios.a]\n[scenarios.b]\nfactor = 2\n[design]")
    estimate = check("study.toml")
    assert not project.store.exists()
    cli(*RUN)
    assert estimate.runs == (cli("status", "out.zarr", "--json").json["finished"],) * 2


@pytest.mark.parametrize("name", examples())
def test_every_example_can_be_copied_out_and_is_valid(project, cli, name):
    assert name in cli("example").out
    assert cli("example", name).status == 0
    study = Study.load(f"{name}/study.toml")
    if study.experiment:
        from macrorep.pipeline.spec.cases import cases

        study = cases(study)[0].study.changed({"experiment.sweep": {}})
    assert check(study).responses


def answer(plan, path, change=lambda rows: rows):
    with open(plan) as file:
        rows = [{"run": row["run"], "mean": row["service.mean"]} for row in csv.DictReader(file)]
    pd.DataFrame(change(rows[::-1])).to_csv(path, index=False, sep=";")


def test_imported_responses_analyse_like_any_other(project, cli):
    project.write("model.py", "def simulate(inputs):\n    return {'mean': inputs.service.mean}\n")
    expected = cli(*RUN, "--json").json["results"]
    assert cli("export-plan", "study.toml", "--out", "plan.csv", "--json").json["runs"] == 44
    assert cli("export-plan", "study.toml", "--out", "plan.csv").status == 2
    answer("plan.csv", "answers.csv")
    (project.folder / "model.py").unlink()
    found = cli("import-responses", "study.toml", "answers.csv", "--out", "in.zarr", "--json").json
    for key in ("estimate", "lower", "upper"):
        assert found["results"][0][key] == pytest.approx(expected[0][key])


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda rows: rows[1:], [], "lacks responses for 1 of"),
        (lambda rows: rows + rows[:1], [], "is there twice"),
        (lambda rows: rows, ["--set", "seed=4"], "is not in this study's plan"),
    ],
)
def test_responses_that_do_not_match_the_plan_are_refused(project, cli, change, options, message):
    cli("export-plan", "study.toml", "--out", "plan.csv")
    answer("plan.csv", "answers.csv", change)
    done = cli("import-responses", "study.toml", "answers.csv", "--out", "in.zarr", *options)
    assert done.status == 2
    assert message in done.err


def test_an_empirical_input_is_exported_with_its_weights(project, cli):
    cli(
        "export-plan",
        "study.toml",
        "--out",
        "plan.csv",
        "--set",
        "inputs.service.families=['empirical']",
    )
    runs, tables = pd.read_csv("plan.csv"), pd.read_csv("plan-service.csv")
    means = (tables["value"] * tables["probability"]).groupby(tables["table"]).sum()
    np.testing.assert_allclose(means[runs["service.table"]], runs["service.mean"])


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
