import pytest

from macrorep.pipeline import Study, check
from macrorep.pipeline.new_study import examples
from macrorep.pipeline.spec.cases import cases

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
def test_every_example_can_be_copied_out_and_is_valid(project, cli, name):
    assert name in cli("example").out
    assert cli("example", name).status == 0
    study = Study.load(f"{name}/study.toml")
    if study.experiment:
        study = cases(study)[0].study.changed({"experiment.sweep": {}})
    assert check(study).responses
