"""Which edits to a model let its store resume."""

import json
import sqlite3

import pytest

import macrorep
from macrorep.analysis.store.schema import RootAttributes
from macrorep.analysis.store.storage.location import Location
from macrorep.analysis.store.storage.node import Node
from macrorep.errors import StudyError

MODEL = """\
def simulate(inputs):
    rate = float(open("rate.txt").read().split()[0])
    return rate * inputs.service.sample(20).mean()
"""
EXPERIMENT = {
    "inputs.service": {"truth": {"family": "exponential", "mean": 1}, "n": 9},
    "inputs.service.families": ["exponential"],
    "experiment": {"macroreplications": 2, "true_value": 2.0},
}


@pytest.fixture
def run(project):
    project.write("model.py", MODEL)
    project.write("rate.txt", "2\nper hour\n")
    project.edit("study.toml", '["gamma", "lognormal"]', '["exponential"]')

    def run(keys=(), **options):
        study = macrorep.Study.load(project.study).changed(dict(keys))
        return macrorep.run(study, project.store, workers=0, progress=False, **options)

    return run


def root(project):
    return RootAttributes.read(Node(Location.of(project.store)))


def codes(result):
    return [warning.code for warning in result.warnings]


def to_windows(project, *names):
    for path in (project.folder / name for name in names):
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))


@pytest.mark.parametrize("keys", [{}, EXPERIMENT], ids=["study", "experiment"])
def test_comments_docstrings_and_line_ends_are_no_change(run, project, keys):
    first, before = run(keys), root(project)
    project.edit("model.py", "    rate =", '    """Words."""\n    # more words\n    rate =')
    to_windows(project, "model.py", "rate.txt")
    assert codes(run(keys)) == codes(first)
    after = root(project)
    assert (after.identity, after.signatures) == (before.identity, before.signatures)
    study = macrorep.Study.load(project.study).changed(keys)
    assert macrorep.replay(first, study=study, draw=1).warnings == []


@pytest.mark.parametrize("keys", [{}, EXPERIMENT], ids=["study", "experiment"])
def test_an_edit_is_shown_and_can_be_accepted_on_record(run, project, keys):
    run(keys)
    project.edit("model.py", "sample(20)", "sample(30)")
    with pytest.raises(StudyError) as refusal:
        run(keys)
    diff = [
        f"  {sign}    return rate * inputs.service.sample({n}0).mean()" for sign, n in ("-2", "+3")
    ]
    assert "\n".join(diff) in str(refusal.value)
    assert "accept_model_change=True" in str(refusal.value)
    with pytest.raises(StudyError, match="the seed changed"):
        run(keys | {"seed": 4}, accept_model_change=True)
    assert root(project).model_edits == []

    assert "model-changed" in codes(run(keys, accept_model_change=True))
    assert "model-changed" in codes(run(keys, accept_model_change=True))
    assert "model-changed" in codes(macrorep.summarise(project.store))
    (edit,) = root(project).model_edits
    assert (edit.names, edit.diff[-2:]) == (["model.py"], diff)
    assert "model-changed" not in codes(run(keys, overwrite=True))


def test_the_flag_and_the_report(run, project, cli):
    run()
    project.write("rate.txt", "3")
    arguments = ["run", "study.toml", "--out", project.store, "--workers", 0]
    refused = cli(*arguments)
    assert "only a digest of rate.txt" in refused.err
    assert "--accept-model-change" in refused.err
    assert cli(*arguments, "--accept-model-change").status == 0
    assert cli("report", project.store, "--out", "report.html").status == 0
    assert "more than one version of the model" in (project.folder / "report.html").read_text()


def test_a_store_with_plain_digests_gains_the_tolerance(run, project):
    run()
    RootAttributes.change(Node(Location.of(project.store)), model_parts={})
    project.write("model.py", MODEL + "# a comment\n")
    with pytest.raises(StudyError, match=r"only a digest of model\.py"):
        run()
    project.write("model.py", MODEL)
    to_windows(project, "model.py", "rate.txt")
    run()
    project.write("model.py", MODEL + "# a comment\n")
    assert "model-changed" not in codes(run())


def test_code_is_kept_only_if_wanted_and_comments_and_data_never(run, project):
    project.write("model.py", MODEL + "# a secret\n")
    run()
    stored = json.dumps(root(project).to_json())
    assert ["sample(20)" in stored, "secret" in stored, "per hour" in stored] == [
        True,
        False,
        False,
    ]
    run({"model.keep_code": False})
    for path in project.store.rglob("*.json"):
        assert "sample(20)" not in path.read_text()


WRITES = """\
import sqlite3, subprocess
def simulate(inputs):
    x = inputs.service.sample() * float(open("rate.txt").read().split()[0])
    with sqlite3.connect("runs.db") as db:
        db.execute("create table if not exists t(v)")
        db.execute("insert into t values (?)", [x])
    with open(f"out/run-{x}.dat", chr(119)) as file:
        file.write("done")
    return x
"""


@pytest.mark.parametrize("existing", [False, True])
def test_the_models_own_files_do_not_block_a_resume_but_its_inputs_do(run, project, existing):
    project.write("model.py", WRITES)
    (project.folder / "out").mkdir()
    if existing:
        project.write("runs.db", "")
    run({"design.draws": 4})
    run({"design.draws": 6})
    run({"design.draws": 6})
    database = sqlite3.connect(project.folder / "runs.db")
    (logged,) = database.execute("select count(distinct v) from t").fetchone()
    database.close()
    finished = macrorep.status(project.store).finished
    assert len(list(project.folder.glob("out/*"))) == finished
    assert logged == finished + 2  # A database is shared, so it has the trial's runs too.
    assert len(root(project).model_writes) == 3  # the database, and two of the series
    project.write("rate.txt", "3")
    with pytest.raises(StudyError, match=r"rate\.txt"):
        run({"design.draws": 6})


def test_a_fixed_absolute_path_is_warned_of(run, project, tmp_path):
    deck, log = str(tmp_path / "deck.txt"), str(tmp_path / "log.txt")
    body = f"    open({deck!r}, 'w').close()\n    open({log!r}, 'a').close()\n    rate ="
    project.edit("model.py", "    rate =", body)
    (warning,) = [each for each in run().warnings if each.code == "shared-file"]
    assert deck in warning
    assert log not in warning
