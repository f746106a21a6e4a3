"""`columns` and `autocorrelated`, from a file through every use of a study."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import signal, special, stats

import macrorep
from macrorep.analysis import outcomes, plots
from macrorep.analysis.report import report_html
from macrorep.errors import InputError, MacrorepError, StudyError
from macrorep.pipeline.methods.bayes import posterior_draws
from macrorep.pipeline.methods.context import contexts_of, read_data
from macrorep.pipeline.methods.sampling.draws import input_models
from macrorep.pipeline.store.verify import verify
from macrorep.sims import Runs, built_in, simulate
from macrorep.sims.protocol.command import describe_run

QUIET = {"workers": 0, "progress": False}
FAMILIES = {"families": ["lognormal"], "tail": True}
TRIP = {"minutes": FAMILIES, "stop count": {"column": "stops", "families": ["poisson"]}}


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    """In no order of time. Minutes and stops go together, and each wait follows the last."""
    rng, path = np.random.default_rng(1), tmp_path_factory.mktemp("dependence") / "trips.csv"
    scores = rng.multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], 120).T
    frame = pd.DataFrame(
        {
            "time": pd.date_range("2024-03-04", periods=120, freq="17min"),
            "kind": ["day", "night"] * 60,
            "minutes": np.exp(2 + 0.5 * scores[0]),
            "stops": stats.poisson.ppf(special.ndtr(scores[1]), 3).astype(int),
            "wait": np.exp(0.3 * signal.lfilter([1], [1, -0.7], rng.normal(size=120))),
        }
    )
    frame.loc[5, "minutes"] = np.nan
    frame.sample(frac=1, random_state=1).to_csv(path, index=False)
    return path


def journeys(inputs):
    first = inputs.trip.sample()
    many, waits = inputs.trip.sample(40), inputs.wait.sample(40)
    last = [inputs.trip() for _ in range(30)][-1]
    return {
        "product": (many.minutes * many["stop count"]).mean(),
        "ends": first.minutes + last[1] + inputs.wait.sample(),
        "waits": waits.mean(),
        "means": inputs.trip.mean.minutes + inputs.trip.sd["stop count"] + inputs.wait.mean,
    }


@macrorep.batch
def all_journeys(inputs):
    inputs.wait.sample(3)
    inputs.wait.rewind()
    (minutes, stops), waits = inputs.trip.sample(71), inputs.wait.sample(41)
    return {
        "product": (minutes * stops)[:, 1:41].mean(axis=1),
        "ends": minutes[:, 0] + stops[:, -1] + waits[:, -1],
        "waits": waits[:, :40].mean(axis=1),
        "means": inputs.trip.mean.minutes + inputs.trip.sd["stop count"] + inputs.wait.mean,
    }


def study_of(table, model=all_journeys, both=None, **keys):
    inputs = {
        "trip": {"data": str(table), "columns": TRIP},
        "wait": {"data": str(table), "column": "wait", "autocorrelated": True, "order_by": "time"}
        | FAMILIES,
    }
    inputs = {name: own | (both or {}) for name, own in inputs.items()}
    keys = {"design": {"draws": 60, "replications": 2, "allocation": "random"}} | keys
    return macrorep.Study(model=model, inputs=inputs, **keys)


def runs_of(study, draws=12):
    (context,) = contexts_of(study).values()
    (model,) = input_models(context.fits, draws=draws, sample=True)
    rows = np.arange(draws).repeat(2)
    return Runs(1, posterior_draws(context, model, draws), rows, rows, np.tile([0, 1], draws))


@pytest.fixture(scope="module")
def runs(table):
    return runs_of(study_of(table))


@pytest.fixture(scope="module")
def store(table):
    macrorep.run(study_of(table), table.with_name("one.zarr"), **QUIET)
    return table.with_name("one.zarr")


def test_both_protocols_get_the_same_samples_however_runs_and_calls_are_divided(runs):
    assert all(len(set(draws.which)) == 2 for draws in runs.inputs.values())
    together = simulate(all_journeys, runs, {}, debug=True).values
    assert simulate(journeys, runs, {}, debug=True).values == pytest.approx(together, rel=1e-12)
    apart = [simulate(all_journeys, runs.take(slice(at, at + 5)), {}) for at in range(0, 24, 5)]
    assert np.vstack([each.values for each in apart]) == pytest.approx(together, rel=1e-12)


def test_a_row_is_a_named_tuple_of_the_right_types(runs):
    def model(inputs):
        row = pickle.loads(pickle.dumps(inputs.trip.sample()))
        assert (type(row.minutes), type(row["stop count"])) == (float, int)
        assert inputs.trip.sample((2, 3))["stop count"].shape == (2, 3)
        with pytest.raises(AttributeError, match='Did you mean "minutes"'):
            _ = row.minute
        with pytest.raises(AttributeError, match=r"inputs.trip.sample\(\).minutes"):
            _ = inputs.trip.minutes
        return 0

    assert simulate(model, runs.take(slice(1)), {}, debug=True).values.tolist() == [[0]]


def test_the_queue_serves_a_series_in_its_order_and_refuses_rows(runs):
    def lindley(inputs):
        gaps, services = inputs.interarrival.sample(50), inputs.service.sample(50)
        waits = [0.0]
        for gap, service in zip(gaps[1:], services, strict=False):
            waits.append(max(0.0, waits[-1] + service - gap))
        return np.mean(waits)

    def with_service(name):
        inputs = {"interarrival": runs.inputs["wait"], "service": runs.inputs[name]}
        return Runs(1, inputs, runs.row, runs.draw, runs.replication)

    found = simulate(built_in("queue"), with_service("wait"), {"customers": 50}, select=("wait",))
    assert found.values == pytest.approx(simulate(lindley, with_service("wait"), {}).values)
    assert "has the columns" in simulate(built_in("queue"), with_service("trip"), {}).failures[0]


def test_rows_are_put_in_order_or_a_warning_says_how(table):
    study = study_of(table)
    wanted = pd.read_csv(table).sort_values("time")["wait"]
    assert read_data(study)["wait"].values == pytest.approx(wanted.to_numpy())
    (warning,) = read_data(study.changed({"inputs.wait.order_by": None}))["wait"].warnings
    assert (warning.code, 'order_by = "time"' in warning) == ("not-in-time-order", True)


def test_separate_inputs_from_the_same_rows_are_warned_of(table):
    for data in (str(table), pd.read_csv(table)):
        inputs = {name: {"data": data, "column": name} for name in ("minutes", "stops", "wait")}
        (context,) = contexts_of(macrorep.Study(model={}, inputs=inputs)).values()
        (warning,) = [w for w in context.fit_warnings() if w.code == "correlated-inputs"]
        assert "minutes and stops (0." in warning


def test_a_store_is_whole_replays_extends_and_refuses_other_dependence(table, store):
    assert not verify(store).problems
    again = macrorep.replay(store, study=study_of(table), draw=7)
    assert again.responses == again.stored
    longer = study_of(table).changed({"design.draws": 64})
    assert macrorep.run(longer, store, **QUIET).complete
    with pytest.raises(StudyError, match=r"inputs\.wait\.autocorrelated changed"):
        macrorep.run(longer.changed({"inputs.wait.autocorrelated": False}), store, **QUIET)


def test_shares_and_plans_take_a_row_as_one_input(store):
    found = macrorep.plan(store, budget=50, output="waits").collect
    assert found.keys() == {"trip", "wait"}
    assert found["wait"] > found["trip"]


def test_reweighting_heeds_the_prior_of_a_column_and_of_a_series(store):
    high = {"family": "normal", "mean": 5, "sd": 0.3}
    for key in ("inputs.trip.columns.minutes", "inputs.wait"):
        found = macrorep.reweight(store, {f"{key}.priors": {"lognormal": {"log_mean": high}}})
        (shift,) = [each for each in found.results if each.output == "means"]
        assert shift.after.effective_draws < shift.before.effective_draws - 2


def test_a_design_varies_each_moment_and_the_dependence(table, tmp_path):
    factors = ["trip.minutes.mean", "trip.correlation", "wait.mean"]
    design = {"design": "factorial", "axes": "parameters", "replications": 2}
    study = study_of(table, sensitivity={"factors": factors} | design)
    found = macrorep.sensitivity(study, tmp_path / "design.zarr", **QUIET)
    results = {each.output: each for each in found.results}
    effects = {each.name: each.estimate for each in results["means"].ranked()}
    ranges = {each.name: each.high - each.low for each in results["means"].factors}
    assert effects["trip.minutes.mean"] == pytest.approx(ranges["trip.minutes.mean"])
    assert effects["wait.mean"] == pytest.approx(ranges["wait.mean"])
    assert effects["trip.correlation"] == pytest.approx(0, abs=1e-6)
    assert {each.name: each.estimate for each in results["product"].ranked()}[
        "trip.correlation"
    ] > 0


def test_the_report_draws_the_columns_and_the_dependence(store):
    page = report_html(store)
    for words in ("trip.minutes", "minutes and stop count", "and the next", "independent ones"):
        assert words in page
    assert plots.input_fit(store, "trip.minutes").get_xlabel() == "trip.minutes"
    with pytest.raises(MacrorepError, match=r'Name "trip\.minutes" or'):
        plots.input_fit(store, "trip")


def test_fit_describes_each_column_and_each_group(table):
    found = macrorep.fit(table, columns=["minutes", "stops"], tail=False)
    report = json.loads(json.dumps(found.to_dict(), allow_nan=False))
    assert [(each["column"], each["n"]) for each in report["columns"]] == [
        ("minutes", 119),
        ("stops", 120),
    ]
    correlation = report["dependence"]["parameters"]["correlation"]
    assert correlation["median"] == pytest.approx(0.8, abs=4 * 0.36 / 120**0.5)
    assert "sampled together" in str(found)


def test_each_group_has_its_own_rows_and_its_own_series(table):
    def model(inputs):
        return inputs.trip["night"].sample().minutes + inputs.wait["day"].sample()

    grouped = runs_of(study_of(table, both={"by": "kind"}), draws=4)
    assert set(grouped.inputs) == {"trip[day]", "trip[night]", "wait[day]", "wait[night]"}
    assert (simulate(model, grouped, {}, debug=True).values > 0).all()


def values_as_documented(marginal, scores):
    levels = special.ndtr(marginal["score_shift"] + marginal["score_spread"] * scores)
    own = marginal["parameters"]
    if "weights" in marginal:
        order = np.argsort(marginal["values"])
        totals = np.cumsum(np.array(marginal["weights"])[order])
        return np.array(marginal["values"])[order][np.searchsorted(totals[:-1], levels)]
    if marginal["family"] == "poisson":
        return stats.poisson.ppf(levels, own["mean"])
    return np.exp(own["log_mean"] + own["log_sd"] * special.ndtri(levels))


def test_an_outside_program_is_told_enough_to_sample_alike(table):
    runs, count = runs_of(study_of(table, both={"dependence": "normal"}), draws=4), 20_000
    rng = np.random.default_rng(1)
    for row in range(4):
        told = json.loads(json.dumps(describe_run(runs, 2 * row, {})))["inputs"]
        scores = rng.multivariate_normal([0, 0], told["trip"]["parameters"]["correlation"], count)
        columns = [told["trip"]["columns"][name] for name in told["trip"]["parameters"]["columns"]]
        theirs = [np.sum(list(map(values_as_documented, columns, scores.T)), axis=0)]
        scores, coefficients, variance = rng.normal(size=count), np.empty(0), 1.0
        for partial in told["wait"]["parameters"]["partial_autocorrelations"]:
            coefficients = np.append(coefficients - partial * coefficients[::-1], partial)
            variance *= 1 - partial**2
        scores = signal.lfilter([variance**0.5], [1, *-coefficients], scores)
        theirs.append(np.diff(values_as_documented(told["wait"]["marginal"], scores)))
        rows, waits = (
            each.families[0].simulate(each.theta[row], count, rng) for each in runs.inputs.values()
        )
        for ours, other in zip([rows.sum(axis=1), np.diff(waits[:, 0])], theirs, strict=True):
            assert stats.ks_2samp(ours, other).pvalue > 1e-5


def test_a_plan_is_exported_with_normal_dependence_and_otherwise_refused(table, tmp_path):
    with pytest.raises(InputError, match='Set dependence = "normal"'):
        macrorep.export_plan(study_of(table), tmp_path / "plan.csv")
    with pytest.raises(StudyError, match='dependence = "normal"'):
        study_of(table, model={"command": ["simulator"]})
    study = study_of(table, both={"dependence": "normal"}).changed({"design.draws": 8})
    plan = pd.read_csv(macrorep.export_plan(study, tmp_path / "plan.csv").files[0])
    assert {"trip.correlation", "wait.partial_autocorrelations"} < set(plan)
    plan["out"] = plan["trip.minutes.mean"] + plan["wait.marginal.score_shift"]
    plan.to_csv(tmp_path / "done.csv", index=False)
    assert macrorep.import_responses(study, tmp_path / "done.csv", tmp_path / "a.zarr").complete


@macrorep.batch
def products(inputs):
    (minutes, stops), waits = inputs.trip.sample(300), inputs.wait.sample(121)
    return {
        "row": (minutes * stops).mean(axis=1),
        "lag": (waits[:, 1:] * waits[:, :-1]).mean(axis=1),
    }


def test_a_data_set_is_the_truth_of_rows_and_of_a_series(table, tmp_path):
    inputs = {
        "trip": {"truth": {"data": str(table)}, "columns": ["minutes", "stops"], "n": 40},
        "wait": {"truth": {"data": str(table), "column": "wait", "order_by": "time"}, "n": 60},
    }
    inputs["wait"]["autocorrelated"] = True
    study = macrorep.Study(
        model=products,
        inputs=inputs,
        design={"draws": 8, "replications": 2},
        experiment={"macroreplications": 2},
    )
    macrorep.run(study, tmp_path / "experiment.zarr", **QUIET)
    found = outcomes(tmp_path / "experiment.zarr").to_dataframe().groupby("output").first()
    frame = pd.read_csv(table).sort_values("time")
    wanted = (frame["minutes"] * frame["stops"]).mean()
    assert found["true_value"]["row"] == pytest.approx(wanted, rel=0.01)
    wanted = frame["wait"] @ np.roll(frame["wait"], 1) / 120
    assert found["true_value"]["lag"] == pytest.approx(wanted)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"inputs.trip.columns": ["minutes", "kind"]}, 'set by = "kind"'),
        ({"inputs.trip.columns": ["minutes"]}, "For one, the key is column"),
        ({"inputs.trip.columns.minutes.famlies": ["gamma"]}, 'Did you mean "families"'),
        ({"inputs.trip.columns.minutes.where": "wait > 1"}, "key of the whole input"),
        ({"inputs.trip.columns.minutes.truncate": [2, 1]}, "columns.minutes.truncate: low"),
        ({"inputs.trip.autocorrelated": True}, "columns and autocorrelated cannot"),
        ({"inputs.wait.column": "kind", "inputs.wait.order_by": None}, "Markov chain"),
        ({"inputs.wait.order_by": "minutes"}, "no place in time"),
        ({"design.method": "bootstrap"}, "needs independent values"),
    ],
)
def test_what_cannot_work_is_refused_with_the_way_out(table, changes, message):
    with pytest.raises(MacrorepError, match=message):
        runs_of(study_of(table).changed(changes))
