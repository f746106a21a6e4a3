"""Outputs that only some runs have, from the model to the store and back."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import macrorep
from macrorep import Study
from macrorep.analysis import outcomes
from macrorep.analysis.store.view import StoreView
from macrorep.errors import RunError
from macrorep.pipeline.engine import pilot
from macrorep.pipeline.engine.drivers import arm_driver
from macrorep.pipeline.store.status import status

pytestmark = pytest.mark.usefixtures("no_trial_import")

MODEL = """
def rare(inputs, padded=False):
    x, group = inputs.rng.random(2)
    table = {f"g{int(400 * group)}": x} if group < 0.02 else {}
    if padded:
        table = {f"g{i}": None for i in range(8)} | table
    return {"x": x if x < 0.9 else None, "rare": table}

def growing(inputs):
    return {"arrival": {inputs.rng.random(): 1}}

def nothing(inputs):
    return {}

def two(inputs):
    x = inputs.rng.random()
    return {"x": x, "large": x if x > 0.5 else float("nan")}
"""


@pytest.fixture
def study(project, monkeypatch):
    """Its pilots stop at once, so that the rare rows come after them."""
    monkeypatch.setattr(pilot, "_RUN_PILOT_SECONDS", 0)
    project.write("model.py", MODEL)

    def make(name, runs=400, **keys):
        model = {"use": f"model.py:{name}", "allow_missing": True} | keys.pop("model", {})
        return Study(model=model, design={"replications": runs}, **keys)

    return make


def run(study, out):
    return macrorep.run(study, out, workers=0, progress=False)


def responses(store):
    runs = StoreView.of(store).method_runs()
    return dict(zip(runs.outputs, np.moveaxis(runs.parts[0].response, -1, 0), strict=True))


def test_late_rows_are_stored_as_if_every_run_had_named_them(study):
    expected = responses(run(study("rare", model={"settings": {"padded": True}}), "padded.zarr"))
    expected = {name: each for name, each in expected.items() if np.isfinite(each).any()}
    assert len(expected) > 4
    run(study("rare", runs=30), "late.zarr")
    found = run(study("rare"), "late.zarr")
    assert list(responses(found)) == list(expected)
    np.testing.assert_equal(responses(found), expected)
    assert (status(found).finished, status(found).failed) == (400, 0)
    assert macrorep.verify("late.zarr").intact

    tree = xr.open_datatree("late.zarr", engine="zarr", consolidated=False)
    (part,) = tree["methods/bayes"].children.values()
    assert (part["status"] == 3).any()
    for name, values in expected.items():
        assert_array_equal(part["response"].sel(output=name), values)
        assert name == "x" or tree.attrs["output_places"][name]["table"] == "rare"


def test_a_lost_chunk_is_not_taken_for_missing_values(study, project):
    expected = responses(run(study("rare", runs=60), "out.zarr"))
    (chunk,) = project.store.glob("methods/*/*/response/c/0/0/0/0")
    chunk.unlink()
    with pytest.raises(macrorep.MacrorepError, match="damaged"):
        macrorep.summarise("out.zarr")
    np.testing.assert_equal(responses(run(study("rare", runs=60), "out.zarr")), expected)


@pytest.mark.parametrize("in_blocks", [False, True])
def test_an_experiment_takes_late_rows_too(study, monkeypatch, in_blocks):
    monkeypatch.setattr(pilot, "_MOST_MACROREPLICATIONS", 1)
    if in_blocks:
        monkeypatch.setattr(arm_driver, "SPLIT_BLOCKS", 0)
        monkeypatch.setattr(arm_driver.ArmDriver, "_is_long", lambda *_, **__: True)
    true_value = {"x": 0.45} | {f"rare[g{i}]": 0.5 for i in range(8)}
    keys = {
        "inputs": {"unused": {"fixed": {"family": "exponential", "mean": 1}}},
        "experiment": {"macroreplications": 3, "true_value": true_value},
    }
    found = {}
    for padded in (False, True):
        own = study("rare", model={"settings": {"padded": padded}}, **keys)
        run(own.changed({"design": {"draws": 2, "replications": 100}}), f"{padded}.zarr")
        rows = macrorep.analysis.rows(f"{padded}.zarr")
        found[padded] = {
            (row["macroreplication"], row["draw"], row["replication"], row["output"]): row[
                "response"
            ]
            for row in rows
            if row["status"] == "done"
        }
    assert found[False] == found[True]
    assert len({output for *_, output in found[False]}) > 4
    assert outcomes("False.zarr")["estimate"].sel(output="x").count() == 3


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("growing", "keeps returning new outputs.*return a summary"),
        ("nothing", "no outputs in any"),
    ],
)
def test_what_is_no_table_is_refused(study, name, text):
    with pytest.raises(RunError, match=text):
        run(study(name), "out.zarr")


def test_allowed_failures_keep_finite_outputs_from_the_second_edition_on(study):
    failing = study("two", runs=40, model={"allow_missing": False, "allow_failures": True})
    first = responses(run(failing.changed({"defaults": 1}), "out.zarr"))
    assert_array_equal(first["x"], first["large"])
    assert status("out.zarr").failed == np.isnan(first["x"]).sum() > 0

    summary = run(failing.changed({"defaults": 2}), "out.zarr")
    second = responses(summary)
    assert np.isfinite(second["x"]).all()
    assert_array_equal(second["large"], first["large"])
    assert "missing-values" in [warning.code for warning in summary.warnings]


def test_a_study_that_stopped_at_a_nan_resumes_once_that_is_allowed(study):
    with pytest.raises(RunError, match="allow_missing = true"):
        run(study("two", runs=40, model={"allow_missing": False}), "out.zarr")
    allowed = study("two", runs=40, model={"allow_missing": ["large"]})
    found = responses(run(allowed, "out.zarr"))
    assert_array_equal(found["large"], np.where(found["x"] > 0.5, found["x"], np.nan))
    replication = int(found["x"].argmin())
    again = macrorep.replay("out.zarr", study=allowed, replication=replication)
    assert again.responses == again.stored == {"x": found["x"].min()}
    assert not again.warnings
