"""Inputs by group, from the study to its answers."""

import numpy as np
import pandas as pd
import pytest

import macrorep
from macrorep.analysis.report import report_html
from macrorep.errors import AnalysisError, StudyError
from macrorep.pipeline import export_plan, import_responses, replay
from macrorep.pipeline.methods.context import contexts_of
from macrorep.pipeline.spec.cases import cases

SIZES = {"booked": 50, "rare": 3, "urgent": 40}


def ward(inputs):
    stays = sum(stay.mean for _, stay in inputs.stay.items()) + inputs.setup.sample() / 100
    return {"stays": stays + inputs.route["rare"].probability("ward") / 100}


def poisson(mean):
    return {"family": "poisson", "mean": mean}


@pytest.fixture(scope="module")
def log():
    rng = np.random.default_rng(1)
    kinds = np.repeat(list(SIZES), list(SIZES.values()))
    routes = rng.choice(["home", "ward"], len(kinds))
    return pd.DataFrame({"type": kinds, "days": rng.gamma(3, 2, len(kinds)), "next": routes})


@pytest.fixture(scope="module")
def study(log):
    inputs = {
        "stay": {"data": log, "column": "days", "by": "type", "families": ["gamma"]},
        "route": {"data": log, "column": "next", "by": "type", "labels": True},
        "setup": {"data": [1.2, 0.7, 2.9, 1.6], "families": ["gamma", "weibull"]},
    }
    return macrorep.Study(model=ward, inputs=inputs, design={"draws": 100, "replications": 2})


@pytest.fixture(scope="module")
def store(study, tmp_path_factory):
    path = tmp_path_factory.mktemp("groups") / "out.zarr"
    # Begun smaller, so that every test here is also one of resuming.
    macrorep.run(study.changed({"design.draws": 20}), path, workers=0)
    macrorep.run(study, path, workers=0)
    return path


def test_the_summary_names_the_groups_and_says_which_borrowed(store):
    summary = macrorep.summarise(store)
    shares = summary.result().shares
    assert shares.leader == "stay[rare]"
    own = [shares.inputs[f"stay[{group}]"].value for group in SIZES]
    assert shares.totals["stay"].value == pytest.approx(sum(own))
    assert [name for name, each in summary.inputs.items() if "worth" in each] == [
        "route[rare]",
        "stay[rare]",
    ]
    text = " ".join(repr(summary).split())
    assert "input variance of stays: stay[rare]" in text
    assert "stay: 1 of its 3 groups borrows" in text
    assert "unused-input" not in [each.code for each in summary.warnings]


def test_a_plan_prices_groups_by_their_input(store):
    found = macrorep.plan(store, budget=12, costs={"stay": 3, "stay[rare]": 2})
    assert found.collect["stay[rare]"] == 6
    assert found.observations["stay[rare]"] > SIZES["rare"]
    assert "stay, in all" in repr(found)
    rows = macrorep.plan(store, budget=12, together=[["stay", "route"]]).collect
    assert rows["stay[rare]"] == rows["route[rare]"] == 6
    with pytest.raises(AnalysisError, match="do not have the same groups"):
        macrorep.plan(store, budget=12, together=[["stay", "setup"]])


def test_other_data_for_one_group_are_another_study(study, log, store):
    moved = log.assign(type=np.roll(log["type"], 1))
    with pytest.raises(StudyError, match=r'the data of the input "stay\[rare\]"'):
        macrorep.run(study.changed({"inputs.stay.data": moved}), store, workers=0)


def test_replay_and_reweight(study, store):
    again = replay(store, study=study, draw=3)
    assert again.responses == again.stored != {}
    weights = {"gamma": 3, "weibull": 1}
    (shift,) = macrorep.reweight(store, {"inputs.setup.family_priors": weights}).results
    assert 50 < shift.after.effective_draws < 100
    with pytest.raises(StudyError, match="its groups are drawn together"):
        macrorep.reweight(store, {"inputs.stay.family_priors": weights})


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_the_report_shows_the_groups_side_by_side(store):
    page = report_html(store)
    assert page.count("93 observations in 3 groups of 3 to 50") == 2
    assert "likeliest values" in page


def test_sensitivity_takes_an_input_for_all_its_groups(study, tmp_path):
    table = {"factors": ["stay.scale", "route[rare]"], "replications": 2}
    found = macrorep.sensitivity(study.changed({"sensitivity": table}), tmp_path / "s", workers=0)
    assert [each["name"] for each in found.to_dict()["factors"]] == [
        "route[rare].probability_home",
        *(f"stay[{group}].scale" for group in SIZES),
    ]


def test_an_exported_plan_has_columns_for_each_group(log, tmp_path):
    inputs = {"stay": {"data": log, "column": "days", "by": "type", "families": ["gamma"]}}
    study = macrorep.Study(model={}, inputs=inputs, design={"draws": 10, "replications": 2})
    export_plan(study, tmp_path / "plan.csv")
    plan = pd.read_csv(tmp_path / "plan.csv")
    plan.assign(wait=plan["stay[rare].mean"]).to_csv(tmp_path / "done.csv", index=False)
    (result,) = import_responses(study, tmp_path / "done.csv", tmp_path / "out.zarr").results
    assert result.estimate == pytest.approx(plan["stay[rare].mean"][:20].mean())


def test_fit_gives_each_group(log, cli, project):
    log.to_csv("log.csv", index=False)
    found = cli("fit", "log.csv", "--column", "days", "--by", "type", "--json").json
    assert {each["group"]["labels"][0]: each["n"] for each in found["groups"]} == SIZES
    assert found["warning_codes"] == ["borrowed"]


def experiment(**stay):
    return macrorep.Study(
        model=lambda inputs: inputs.stay["a", 2].mean,
        inputs={"stay": stay},
        design={"draws": 10, "replications": 2},
        experiment={"macroreplications": 2},
    )


def test_a_truth_is_stated_by_group_or_is_a_data_set(tmp_path):
    table = {"g": list("aaabbb"), "h": [2] * 6, "v": [1.5, 2.5, 5, 7.5, 8.5, 9.5]}
    stated = {"groups": {"a": {"2": poisson(3)}, "b": {"2": poisson(8)}}}
    sizes = {"a": {"2": 2}, "b": {"2": 35}}
    for number, keys in enumerate(
        [{"truth": stated, "families": ["poisson"]}, {"truth": {"data": table}, "by": ["g", "h"]}]
    ):
        study = experiment(n=sizes, **keys)
        (context,) = contexts_of(study).values()
        assert {name: fit.n for name, fit in context.fits.items()} == {
            "stay[a, 2]": 2,
            "stay[b, 2]": 35,
        }
        (row,) = macrorep.run(study, tmp_path / f"{number}.zarr", workers=0).to_dict()["results"]
        assert row["true_value"] == pytest.approx(3)


def test_a_groups_truth_may_be_random():
    truth = {"groups": {"a": {"2": poisson({"family": "uniform", "low": 1, "high": 2})}}}
    assert cases(experiment(truth=truth, n=5))[0].random_truth


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"n": {"a": 3}}, "give a number for b too"),
        ({"n": {"a": 3, "b": 3, "c": 3}}, r"the truth has no group stay\[c\]"),
        ({"n": {"a": 3, "b": 0}}, "Give a whole number from 1"),
        ({"n": {"a": 3}, "truth": poisson(3)}, "a table is for a truth that has groups"),
        ({"truth": {"groups": {"a": poisson(3), "b": {"c": poisson(3)}}}}, "as many labels"),
        ({"truth": poisson(3), "borrow": False}, "borrow has no effect without groups"),
    ],
)
def test_refusals(keys, message):
    valid = {"truth": {"groups": {"a": poisson(3), "b": poisson(8)}}, "n": 3}
    with pytest.raises(StudyError, match=message):
        contexts_of(experiment(**valid | keys))
