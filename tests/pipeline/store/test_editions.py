"""A store keeps the edition of the defaults that it was begun under."""

import numpy as np
import pandas as pd
import pytest

from macrorep import Study, run
from macrorep.analysis import outcomes
from macrorep.errors import StudyError
from macrorep.pipeline import export_plan, import_responses, replay

DATA = np.random.default_rng(1).gamma(2, size=40)


def implied_mean(inputs):
    return inputs.x.mean


STUDY = Study(model=implied_mean, inputs={"x": DATA}, design={"draws": 30, "replications": 1})


def has_tail(summary):
    return "spliced" in summary.inputs["x"]["kept"]


def warns(summary):
    return "earlier-defaults" in [warning.code for warning in summary.warnings]


def test_a_store_keeps_its_edition_until_the_study_names_another(tmp_path):
    def run_with(changes, **options):
        return run(STUDY.changed(changes), tmp_path / "s", workers=0, **options)

    begun = run_with({"defaults": 1})
    assert (has_tail(begun), warns(begun)) == (False, False)
    for draws in (40, 50):
        extended = run_with({"design.draws": draws})
        assert (has_tail(extended), warns(extended)) == (False, True)
    again = replay(tmp_path / "s", study=STUDY)
    assert again.responses == again.stored
    assert has_tail(run_with({"inputs.x.tail": True}))
    assert has_tail(run_with({}, overwrite=True))
    assert not has_tail(run_with({"defaults": 1}))
    assert has_tail(run_with({"defaults": 2}))
    latest = run_with({})
    assert (has_tail(latest), warns(latest)) == (True, False)


def test_another_edition_plans_an_experiment_again(tmp_path):
    inputs = {"x": {"truth": {"family": "exponential", "mean": 1}, "n": 30}}
    study = STUDY.changed({"inputs": inputs, "experiment.macroreplications": 2})

    def estimates(store, **changes):
        return outcomes(run(study.changed(changes), tmp_path / store, workers=0))["estimate"].values

    first = estimates("a", defaults=1)
    assert np.array_equal(estimates("a"), first)
    assert np.array_equal(estimates("a", defaults=2), estimates("b"))
    assert not np.array_equal(estimates("b"), first)


@pytest.mark.parametrize("edition", [1, 2])
def test_a_plans_runs_show_the_edition_that_exported_it(tmp_path, edition):
    files = export_plan(STUDY.changed({"defaults": edition}), tmp_path / "plan.csv").files
    plan = pd.read_csv(files[0])
    plan.assign(response=plan["x.mean"]).to_csv(tmp_path / "done.csv", index=False)
    found = import_responses(STUDY, tmp_path / "done.csv", tmp_path / "s")
    assert (has_tail(found), warns(found)) == (edition == 2, edition == 1)
    if edition == 2:
        table = pd.read_csv(files[1])
        means = (table["value"] * table["probability"]).groupby(table["table"]).sum()
        spliced = plan[plan["input_model"] == "x=spliced"]
        np.testing.assert_allclose(means[spliced["x.table"]], spliced["x.mean"])


def test_an_unknown_edition_is_refused():
    with pytest.raises(StudyError, match="defaults"):
        STUDY.changed({"defaults": 3})
