import os
import shutil
from pathlib import Path

from macrorep import Study, run

SMALL = {"inputs.service.families": ["exponential"], "design.draws": 4}


def files(project):
    return {path: path.read_bytes() for path in project.folder.rglob("*") if path.is_file()}


def assert_refused(project, cli, message, *commands):
    before = files(project)
    for arguments in commands:
        done = cli(*arguments)
        assert (done.status, message in done.err) == (2, True), (arguments, done.err)
    assert files(project) == before


def test_no_command_writes_over_a_studys_files_or_into_a_store(project, cli, monkeypatch):
    run(Study.load(project.study).changed(SMALL), project.store, workers=0)
    Path("link.html").symlink_to("service.csv")
    Path("link.png").symlink_to("service.csv")
    os.link("model.py", "hard.csv")
    Path("door").symlink_to("out.zarr/inputs")
    Path("root.csv").symlink_to("out.zarr/zarr.json")
    Path("below").mkdir()

    names = [
        "service.csv",
        "study.toml",
        "model.py",
        "below/../service.csv",
        "link.html",
        "hard.csv",
    ]
    assert_refused(
        project,
        cli,
        "one of the files of this store's study",
        *(["export", "out.zarr", "--out", name] for name in names),
        ["report", "out.zarr", "--out", "link.html"],
    )
    assert_refused(project, cli, "is the data file", ["fit", "link.png", "--plot", "link.png"])
    assert_refused(
        project,
        cli,
        "is inside the store",
        *(["export", "out.zarr", "--out", n] for n in ("out.zarr/zarr.json", "door/a", "root.csv")),
        ["export-plan", "study.toml", "--out", "out.zarr/new/plan.csv"],
        ["init", "service.csv", "--out", "door/study.toml"],
        ["example", "calibration", "--out", "out.zarr/example"],
        ["run", "study.toml", "--out", "door/inner.zarr", "--workers", 0],
    )

    # From another folder, and after the store has left its study.
    monkeypatch.chdir("below")
    export = ["export", "../out.zarr", "--out", "../service.csv"]
    assert_refused(project, cli, "this store's study", export)
    shutil.move("../out.zarr", "moved.zarr")
    export[1] = "moved.zarr"
    assert_refused(project, cli, "this store's study", export)


def test_an_earlier_export_is_replaced_even_if_the_data_have_its_name(project, cli):
    run(Study.load(project.study).changed(SMALL), project.store, workers=0)
    Path("exports").mkdir()
    Path("exports/service.csv").write_text("earlier")
    assert cli("export", "out.zarr", "--out", "exports/service.csv").status == 0
    assert Path("exports/service.csv").read_text().startswith("method,")


def test_imported_responses_are_not_replaced(project, cli):
    changes = ["--set", "inputs.service.families=['exponential']", "--set", "design.draws=4"]
    cli("export-plan", "study.toml", "--out", "plan.csv", *changes)
    runs = [line.partition(",")[0] for line in Path("plan.csv").read_text().splitlines()[1:]]
    project.write("responses.csv", "run,y\n" + "".join(f"{r},{i}\n" for i, r in enumerate(runs)))
    assert cli("import-responses", "study.toml", "responses.csv", "--out", "out.zarr", *changes).out
    exports = (["export", "out.zarr", "--out", name] for name in ("plan.csv", "responses.csv"))
    assert_refused(project, cli, "this store's study", *exports)
