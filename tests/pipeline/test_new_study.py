import re

import pytest

from macrorep.pipeline import Study, check
from macrorep.pipeline.examples import examples
from macrorep.pipeline.methods.context import read_data
from macrorep.pipeline.spec.cases import cases

pytestmark = pytest.mark.usefixtures("no_trial_import")

RUN = ("run", "study.toml", "--out", "out.zarr", "--workers", 0)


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


@pytest.mark.parametrize("name", examples())
@pytest.mark.slow
def test_every_example_can_be_copied_out_and_is_valid(project, cli, name):
    assert name in cli("example").out
    assert cli("example", name).status == 0
    study = Study.load(f"{name}/study.toml")
    if study.experiment:
        study = cases(study)[0].study.changed({"experiment.sweep": {}})
    assert check(study).responses


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("came,seen,left", "2025-03-03 {0},2025-03-03 {1},2025-03-03 {2}"),
        ("day,came,seen,left", "2025-03-03,{0},{1},{2}"),
    ],
)
def test_init_offers_the_arrivals_and_durations_of_a_log(project, cli, header, row):
    project.study.unlink()
    rows = [row.format(*(f"{hour:02}:{at}" for at in (10, 20, 20 + hour))) for hour in range(7, 20)]
    project.write("log.csv", "\n".join([header, *rows]))
    assert cli("init", "log.csv").err.count("Left out") == 1
    before, times, after = re.split(
        r"(?s)(# \[inputs.arrivals.*)(?=# An input)", project.study.read_text()
    )
    project.study.write_text(before + re.sub(r"(?m)^# ", "", times) + after)
    data = read_data(Study.load("study.toml"))
    assert set(data["arrivals"].values) == {60}
    assert data["duration"].values.tolist() == list(range(7, 20))


def test_init_offers_labels_and_groups_and_names_every_column_left_out(project, cli):
    project.study.unlink()
    rows = [f"{i},2024-01-{i:02},{i * 7 % 11 + 1.5},{'ab'[i % 2]},note {i}\n" for i in range(1, 30)]
    project.write("log.csv", "id,day,minutes,outcome,remark\n" + "".join(rows))
    told = cli("init", "log.csv").err
    assert all(f'column "{name}"' in told for name in ("id", "day", "remark"))
    assert check(Study.load("study.toml")).responses.keys() == {"mean_log", "share_outcome"}
    project.edit("study.toml", '# by = "outcome"', 'by = "outcome"')
    assert Study.load("study.toml").inputs["log"].by == ("outcome",)
