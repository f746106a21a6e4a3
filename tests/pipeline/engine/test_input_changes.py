import json
import sys

import numpy as np
import pandas as pd
import pytest

import macrorep
from macrorep import InputError, Study, StudyError
from macrorep.analysis import rows

pytestmark = pytest.mark.usefixtures("no_trial_import")

RNG = np.random.default_rng(3)
GENERATED = {"interarrival": RNG.exponential(2, 400), "service": RNG.exponential(1, 400)}
FITTED = {name: {"data": data, "families": ["exponential"]} for name, data in GENERATED.items()}
KNOWN = {
    "interarrival": {"fixed": {"family": "exponential", "mean": 2}},
    "service": {"fixed": {"family": "exponential", "mean": 1}},
}
BUSY = {"inputs": {"interarrival": {"multiply_rate": 1.2}}}
SMALL = {"draws": 4, "replications": 2}


def queue(**keys):
    return Study(
        **{
            "model": {"use": "mm1", "outputs": ["wait", "utilisation"]},
            "inputs": FITTED,
            "design": {"draws": 60, "replications": 1},
            "scenarios": {"base": {}, "busy": BUSY},
        }
        | keys
    )


def run(study, store):
    return macrorep.run(study, store, workers=0)


def responses(store, output):
    frame = pd.DataFrame(rows(store)).query("output == @output")
    return frame.pivot(index=["input_model", "draw", "replication"], columns="scenario").response


def codes(result):
    return [each.code for each in result.warnings]


@pytest.fixture(scope="module")
def busy(tmp_path_factory):
    return run(queue(), tmp_path_factory.mktemp("busy") / "store")


def test_every_draw_has_a_fifth_more_demand(busy):
    load = responses(busy, "utilisation")
    assert load.busy.to_numpy() == pytest.approx(1.2 * load.base.to_numpy())


def test_the_analyses_see_the_changed_scenario(busy):
    assert macrorep.compare(busy, best="max").standing("busy").probability_best > 0.99
    risk = macrorep.assess_risk(busy, scenario="busy", output="utilisation")
    # The ratio of two inverse gamma means, each from n observations.
    exact = 1.2 * GENERATED["service"].mean() / GENERATED["interarrival"].mean() * 400 / 399
    assert abs(risk.controlled.estimate - exact) < 4 * risk.controlled.standard_error
    assert risk.controlled.variance_saved > 0.9
    again = macrorep.replay(busy, study=queue(), scenario="busy", draw=3)
    assert again.responses == again.stored
    prior = {"inputs.service.family_priors": {"exponential": 1}}
    shift = macrorep.reweight(busy, prior).results[-1]
    assert shift.after.estimate == pytest.approx(
        busy.result("utilisation", scenario="busy").estimate
    )


def test_select_and_sensitivity_run_the_changed_inputs(tmp_path):
    study = queue(select={"best": "max"}, sensitivity={"replications": 1})
    assert macrorep.select(study, tmp_path / "a", budget=100, workers=0).selected == "busy"
    found = macrorep.sensitivity(study, tmp_path / "b", workers=0)
    base, more = (found.result("utilisation", scenario=name) for name in ("base", "busy"))
    assert more.effect("service.mean").estimate == pytest.approx(
        1.2 * base.effect("service.mean").estimate
    )


def test_data_on_a_replaced_input_are_worth_nothing(tmp_path):
    scenarios = {"new": {"inputs": {"service": KNOWN["service"]}}}
    found = macrorep.plan(run(queue(scenarios=scenarios), tmp_path / "a"), budget=100)
    assert found.collect == {"interarrival": 100, "service": 0}


def test_a_simulated_queue_matches_its_closed_form(tmp_path):
    model = {"use": "queue", "outputs": ["wait"], "settings": {"customers": 4000, "warmup": 200}}
    study = queue(model=model, inputs=KNOWN, design={"draws": 20, "replications": 4})
    found = run(study, tmp_path / "a").result(scenario="busy")
    assert abs(found.estimate - 0.6 / 0.4) < 4 * found.estimate_se


def test_an_experiment_s_true_value_is_that_of_the_changed_truth(tmp_path):
    truths = {
        name: {"truth": keys["fixed"], "n": 400, "families": ["exponential"]}
        for name, keys in KNOWN.items()
    }
    study = queue(inputs=truths, design=SMALL, experiment={"macroreplications": 2})
    frame = pd.DataFrame(rows(run(study, tmp_path / "a"), "macroreplications"))
    waits = frame.query("output == 'wait'").groupby("scenario").true_value.first()
    assert waits.to_dict() == pytest.approx({"base": 1, "busy": 1.5})


def test_a_scenario_or_a_level_can_be_added_but_not_changed(tmp_path):
    key, store = "inputs.interarrival.multiply_rate", tmp_path / "a"
    run(queue(design=SMALL, scenarios={"base": {}}), store)
    run(queue(design=SMALL, grid={key: [1.1]}), store)
    whole = queue(design=SMALL, grid={key: [0.9, 1.1]})
    resumed, fresh = (responses(run(whole, each), "wait") for each in (store, tmp_path / "b"))
    pd.testing.assert_frame_equal(resumed, fresh)
    levels = pd.DataFrame(rows(store, "results")).groupby("scenario")[key].first()
    assert levels.dropna().to_dict() == {
        "interarrival rate x0.9": 0.9,
        "interarrival rate x1.1": 1.1,
    }
    with pytest.raises(StudyError, match=r"scenarios.busy.inputs changed from .*1.2.* to .*1.3"):
        run(whole.changed({f"scenarios.busy.{key}": 1.3}), store)
    assert key not in next(rows(run(queue(design=SMALL), store)))


def stays(inputs):
    return {group: stay.mean for group, stay in inputs.stay.items()}


def test_all_groups_change_or_one(tmp_path):
    groups = {"a": KNOWN["service"]["fixed"], "b": KNOWN["interarrival"]["fixed"]}
    scenarios = {
        "all": {"inputs": {"stay": {"multiply": 2}}},
        "one": {"inputs": {"stay[b]": {"add": 1}}},
    }
    inputs = {"stay": {"fixed": {"groups": groups}}}
    study = Study(model=stays, inputs=inputs, scenarios=scenarios, design=SMALL)
    assert [each.estimate for each in run(study, tmp_path / "a").results] == [2, 4, 1, 3]
    with pytest.raises(StudyError, match="no such group"):
        run(study.changed({"scenarios.one.inputs": {"stay[c]": {"add": 1}}}), tmp_path / "b")
    assert not (tmp_path / "b").exists()


def own_setting(data, inputs=None):
    return data.service.mean + inputs["service"]["add"] * 100


def any_setting(data, **settings):
    return data.service.mean + 100 * len(settings)


@pytest.mark.parametrize(
    ("model", "table", "expected", "warns"),
    [
        (own_setting, {"service": {"add": 2}}, 201, True),
        (any_setting, {"service": {"add": 2}}, 3, False),
        (any_setting, {"service": {"plus": 2}}, 101, True),
        (any_setting, {"pump": 2}, 101, False),
        (any_setting, 5, 101, False),
    ],
)
def test_a_model_s_own_setting_called_inputs_still_reaches_it(
    tmp_path, model, table, expected, warns
):
    study = Study(model=model, inputs=KNOWN, scenarios={"a": {"inputs": table}}, design=SMALL)
    found = run(study, tmp_path / "a")
    assert found.result().estimate == expected
    assert ("inputs-as-setting" in codes(found)) == warns


def test_slips_are_refused_before_any_run():
    for table, error, message in [
        ({"servce": {"add": 1}}, StudyError, 'Did you mean "service"'),
        ({"service": {"mulitply": 2}}, StudyError, 'Did you mean "multiply"'),
        ({"service": 0.8}, StudyError, "is not a change"),
        ({"service": {"add": -1}}, InputError, "63% of its values negative"),
    ]:
        with pytest.raises(error, match=message):
            macrorep.check(queue(inputs=KNOWN, scenarios={"a": {"inputs": table}}))


def mean_of_x(inputs):
    return inputs.x.mean


def test_whole_numbers_are_counts_only_if_the_study_says_so(tmp_path):
    def study(data, **keys):
        scenarios = {"base": {}, "busy": {"inputs": {"x": {"multiply_rate": 2}}}}
        inputs = {"x": {"data": data, **keys}}
        return Study(model=mean_of_x, inputs=inputs, scenarios=scenarios, design=SMALL)

    small = np.random.default_rng(1).poisson(4, 30)
    with pytest.raises(InputError, match="counts of arrivals or gaps"):
        run(study(small), tmp_path / "a")
    means = responses(run(study(small, families=["poisson"]), tmp_path / "b"), "response")
    assert means.busy.to_numpy() == pytest.approx(2 * means.base.to_numpy())
    assert "taken-as-gaps" in codes(run(study(small + 1, families=["gamma"]), tmp_path / "c"))


def test_a_program_is_told_the_changed_distribution(tmp_path):
    code = "import json; print(json.loads(input())['inputs']['interarrival']['parameters']['mean'])"
    study = queue(
        model={"command": [sys.executable, "-S", "-c", code]},
        inputs=KNOWN,
        design={"draws": 2, "replications": 1},
        scenarios={"busy": BUSY},
    )
    assert run(study, tmp_path / "a").result().estimate == pytest.approx(2 / 1.2)


def test_an_exported_plan_has_the_changed_distributions(tmp_path):
    days = {"family": "busy_days", "rates": [1, 5], "periods": 60, "day_cv": 0.2}
    service = {"data": [1.5, 2.5, 4.0], "families": ["empirical"]}
    inputs = FITTED | {"service": service, "walk_in": {"fixed": days}}
    change = {"inputs": BUSY["inputs"] | {"service": {"add": 1}, "walk_in": {"multiply_rate": 2}}}
    study = queue(model={}, inputs=inputs, design=SMALL, scenarios={"base": {}, "busy": change})
    files = macrorep.export_plan(study, tmp_path / "plan.csv").files
    plan, tables = (pd.read_csv(file) for file in files)
    assert not plan.filter(like="settings").size
    base, more = (plan.query("scenario == @name").reset_index() for name in ("base", "busy"))
    assert (base.seed == more.seed).all()
    assert list(more["interarrival.mean"]) == pytest.approx(list(base["interarrival.mean"] / 1.2))
    rates = [np.array(list(map(json.loads, each["walk_in.rates"]))) for each in (base, more)]
    assert rates[1] == pytest.approx(2 * rates[0])
    means = (tables.value * tables.probability).groupby(tables.table).sum()
    assert list(means[more["service.table"]]) == pytest.approx(list(base["service.mean"] + 1))

    plan.assign(y=plan["service.mean"])[["run", "y"]].to_csv(tmp_path / "y.csv", index=False)
    found = macrorep.import_responses(study, tmp_path / "y.csv", tmp_path / "a")
    assert macrorep.compare(found, baseline="base").standing("busy").difference == pytest.approx(1)
    other = study.changed({"scenarios.busy.inputs.service.add": 2})
    with pytest.raises(StudyError, match="not in this study's plan"):
        macrorep.import_responses(other, tmp_path / "y.csv", tmp_path / "b")
