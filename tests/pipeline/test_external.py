import csv
import gzip

import numpy as np
import pandas as pd
import pytest

from macrorep.pipeline import (
    Study,
    StudyError,
    export_plan,
    import_responses,
)

pytestmark = pytest.mark.usefixtures("no_trial_import")

RUN = ("run", "study.toml", "--out", "out.zarr", "--workers", 0)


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


def test_responses_are_read_as_data_files_are(project):
    study = Study.load("study.toml").changed({"model.outputs": ["cost"]})
    export_plan(study, "plan.csv")
    plan = pd.read_csv("plan.csv")
    rows = [
        f"{run};${mean:.6f}" for run, mean in zip(plan["run"], plan["service.mean"], strict=True)
    ]
    project.write("plain.csv", "\n".join(["run;cost", *rows]).replace("$", ""))
    text = "\n".join(["Run; COST", ";dollars a day", *rows])
    (project.folder / "typed.csv.gz").write_bytes(gzip.compress(text.encode()))
    plain = import_responses(study, "plain.csv", "plain.zarr")
    typed = import_responses(study, "typed.csv.gz", "typed.zarr")
    assert typed.results[0].estimate == plain.results[0].estimate


def test_a_first_edition_plan_imports_though_its_data_are_now_refused(project):
    project.write("tally.csv", "size,count\n1,9\n2,5\n3,4\n4,2\n")
    keys = {"data": "tally.csv", "column": "size", "families": ["poisson"]}
    study = Study.load("study.toml").changed({"inputs.service": keys})
    export_plan(study.changed({"defaults": 1}), "plan.csv")
    answer("plan.csv", "answers.csv")
    summary = import_responses(study, "answers.csv", "in.zarr")
    assert summary.complete
    assert "read-as-released" in [warning.code for warning in summary.warnings]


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


def test_corrected_responses_replace_a_store_only_when_asked(project):
    exported = export_plan("study.toml", "plan.csv")
    assert "`macrorep.import_responses()`" in repr(exported)
    answer("plan.csv", "answers.csv")
    first = import_responses("study.toml", "answers.csv", "in.zarr").result().estimate

    def doubled(rows):
        return [row | {"mean": 2 * float(row["mean"])} for row in rows]

    answer("plan.csv", "answers.csv", doubled)
    with pytest.raises(StudyError, match="overwrite=True"):
        import_responses("study.toml", "answers.csv", "in.zarr")
    found = import_responses("study.toml", "answers.csv", "in.zarr", overwrite=True)
    assert found.result().estimate == pytest.approx(2 * first)


def test_no_file_of_a_plan_is_written_if_one_exists(project):
    project.write("plan-service.csv", "mine")
    study = Study.load("study.toml").changed({"inputs.service.families": ["empirical"]})
    with pytest.raises(StudyError, match=r"plan-service\.csv exists"):
        export_plan(study, "plan.csv")
    assert not (project.folder / "plan.csv").exists()
