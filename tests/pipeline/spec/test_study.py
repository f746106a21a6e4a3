import numpy as np
import pytest

from macrorep.pipeline import Study, StudyError, run


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("seed = 3", "sead = 3", 'unknown key "sead". Did you mean "seed"?'),
        ("draws", "draw", 'design: unknown key "draw". Did you mean "draws"?'),
        ("families", "familes", 'inputs.service: unknown key "familes". Did you mean "families"?'),
        ("[design]", "[methods.a]\nmethd = 1", 'methods.a: unknown key "methd". Did you mean'),
        ("draws = 20", "draws = 0", "design.draws: 0 is not valid"),
        ("draws = 20", "draws = true", "design.draws: True is not valid"),
        ("draws = 20", "draws = 1", "at least 2 draws"),
        ("draws = 20", "draws = 10_000_000_000", "design.draws"),
        ("replications = 2", 'replications = "many"', "neither a whole number nor"),
        ("draws = 20", 'allocation = "best"', "'equal', 'proportional', 'optimal' or 'random'"),
        ("draws = 20", 'interval = "shrinkage"', 'has no interval "shrinkage"'),
        ("draws = 20", 'method = "bays"', 'design.method: there is no method "bays". Did you mean'),
        ("seed = 3", "level = 90", "level: 90 is not valid"),
        ("seed = 3", "seed = ", "is not valid TOML"),
        ("seed = 3", "seed =\N{NO-BREAK SPACE}3", "non-breaking space"),
        ('use = "model.py:simulate"', "", "neither use nor command"),
        ('[model]\nuse = "model.py:simulate"', "", "model: this is required"),
        ("model.py:simulate", "model.py:simulat", 'Did you mean "simulate"?'),
        ("model.py:simulate", "absent.py:simulate", "absent.py"),
        ('"service.csv"', '"servise.csv"', "servise.csv"),
        ('"service.csv"', '"data\\times.csv"', "Windows path"),
        ('"service.csv"', '"C:\\Users\\x.csv"', "Windows path"),
        ("families", 'column = "minute"\nfamilies', 'Did you mean "minutes"?'),
        ('"lognormal"', '"lognormol"', "lognormal"),
        ("families", 'fixed = { family = "poisson", mean = 1 }\nfamilies', "remove data, families"),
        ('data = "service.csv"', 'truth = { family = "poisson", mean = 1 }\nn = 5', "[experiment]"),
        ("[design]", "[scenarios.a]\nfactr = 2\n[design]", 'Did you mean "factor"?'),
        ("[design]", "[experiment]\nmacroreplications = 2\n[design]", "Give truth and n"),
    ],
)
def test_a_bad_study_gets_one_message_and_no_store(request, project, cli, old, new, message):
    if "model.py" not in old:
        request.getfixturevalue("no_trial_import")
    project.edit("study.toml", old, new)
    done = cli("run", "study.toml", "--out", project.store, "--workers", 0)
    assert (done.status, done.out) == (2, "")
    assert message in done.err
    assert "Traceback" not in done.err
    assert not project.store.exists()


@pytest.mark.parametrize("values", ["", "1.5\n", "2.5\n2.5\n2.5\n2.5\n"])
def test_too_few_or_constant_data_name_the_file(project, cli, no_trial_import, values):
    project.write("service.csv", f"minutes\n{values}")
    done = cli("run", "study.toml", "--out", project.store, "--workers", 0)
    assert done.status == 2
    assert "service.csv" in done.err


def test_all_problems_are_reported_together():
    with pytest.raises(StudyError, match=r"(?s)2 problems.*seed.*design"):
        Study(model="queue", inputs={"x": [1.0, 2.0]}, seed=-1, design={"drows": 1})


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_study_files_saved_on_windows_load(project, encoding):
    text = project.study.read_text() + '\n[scenarios."café"]\nfactor = 2\n'
    project.study.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert Study.load(project.study).scenarios == {"café": {"factor": 2}}


def test_python_and_toml_give_the_same_results(project, no_trial_import):
    def simulate(inputs):
        return {"mean": inputs.service.sample(20).mean(), "one": inputs.service.sample()}

    study = Study(
        seed=3,
        model=simulate,
        inputs={"service": {"data": project.data, "families": ["gamma", "lognormal"]}},
        design={"draws": 20, "replications": 2},
    )
    from_file = run(project.study, "a.zarr", workers=0)
    assert run(study, "b.zarr", workers=0).to_dict() == from_file.to_dict()


def test_methods_inherit_the_design_but_not_another_methods_interval():
    study = Study(
        model="queue",
        inputs={"x": np.arange(1.0, 9)},
        design={"draws": 30, "interval": "gibbs"},
        methods={"a": {"draws": 8}, "b": {"method": "plugin"}},
    )
    found = {name: (m.draws, m.interval) for name, m in study.all_methods().items()}
    assert found == {"a": (8, "gibbs"), "b": (30, "t")}


def test_numpys_whole_numbers_serve_as_pythons_do():
    study = Study(model={}, seed=np.int64(3), design={"runs": np.int32(100)})
    assert (type(study.seed), study.design.runs) == (int, 100)
    with pytest.raises(StudyError, match="greater than or equal to 1"):
        study.changed({"design.runs": np.int64(0)})
