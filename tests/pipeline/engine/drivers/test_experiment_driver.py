from concurrent.futures import CancelledError

import numpy as np
import pytest
import xarray as xr
from scipy import stats

from macrorep import analysis
from macrorep.analysis.store.runs import macroreplications
from macrorep.analysis.store.view import StoreView
from macrorep.pipeline import RunError, Study, StudyError, open_store, replay, run, status, verify
from macrorep.pipeline.engine.drivers import arm_driver, experiment_driver
from macrorep.pipeline.methods.context import Context, Seeds
from macrorep.sims import batch

pytestmark = pytest.mark.usefixtures("no_trial_import")

TRUTH = {"family": "exponential", "mean": 2.0}


@batch
def average(inputs, factor=1.0):
    return factor * inputs.x.sample(10).mean(axis=1)


@batch
def mean_of_x(inputs):
    return inputs.x.mean


def experiment(model=average, macroreplications=6, truth=TRUTH, families=("exponential",), **keys):
    return Study(
        model=model,
        inputs={"x": {"truth": truth, "n": 20, "families": list(families)}},
        design={"draws": 30, "replications": 2},
        experiment={"macroreplications": macroreplications},
    ).changed(keys)


def test_risk_and_coverage_match_theory_and_methods_share_their_data(tmp_path):
    methods = {"ours": {"draws": 100}, "naive": {"method": "plugin", "draws": 2}}
    study = experiment(mean_of_x, 400, methods=methods, **{"experiment.true_value": 2.0})
    ours, naive = run(study, tmp_path / "s", workers=0).results
    assert ours["coverage"] == pytest.approx(0.9, abs=4 * np.sqrt(0.09 / 400))
    assert naive["coverage"] == 0
    assert naive["risk"] == pytest.approx(4 / 20, abs=4 * naive["risk_se"])
    # The posterior mean is n / (n - 1) times the sample mean.
    assert ours["bias"] == pytest.approx(2 / 19, abs=4 * ours["bias_se"])
    paired = analysis.differences(analysis.outcomes(open_store(tmp_path / "s")), "naive")
    gap = paired.sel({"method": "ours"}).squeeze()
    assert gap["bias"].item() == pytest.approx(2 / 19, abs=4 * gap["bias_se"].item())
    assert gap["bias_se"] < ours["bias_se"] / 5


def test_the_default_interval_covers_on_the_calibration_grid(tmp_path):
    """A true coverage of 80% would fail 24 times in 25."""
    from macrorep.pipeline.examples import copy_example

    grid = Study.load(copy_example("calibration", tmp_path / "example") / "study.toml")
    count, hits = 100, []
    for truth, true_wait in {"lognormal": 2.92, "mixture": 2.35}.items():
        study = grid.changed(
            {
                "inputs.service.truth": grid.experiment.sweep["inputs.service.truth"][truth],
                "inputs.*.n": 200,
                "design.draws": 200,
                "methods": {},
                "experiment": {"macroreplications": count, "true_value": true_wait},
            }
        )
        (found,) = run(study, tmp_path / truth, workers=0).results
        hits.append(round(count * found["coverage"]))
        assert stats.binomtest(hits[-1], count, 0.9).pvalue > 0.001
    assert sum(hits) >= 0.85 * 2 * count


@pytest.mark.slow
def test_theorems_4_3_and_4_4(tmp_path):
    """With no data, each macroreplication repeats the algorithm on the same posterior."""

    @batch
    def model(inputs):
        return inputs.x.sample(1)[:, 0]

    spreads, noises, means, p = np.array([1.0, 3]), np.array([2.0, 1]), np.array([0.0, 6]), 0.75
    x = {
        "families": ["normal", "logistic"],
        "family_priors": {"normal": p, "logistic": 1 - p},
        "priors": {
            "normal": {"mean": {"family": "normal", "mean": 0, "sd": 1}, "sd": 2},
            "logistic": {
                "loc": {"family": "normal", "mean": 6, "sd": 3},
                "scale": np.sqrt(3) / np.pi,
            },
        },
    }
    draws, replications, count = 20, 2, 700
    study = Study(
        model=model,
        inputs={"x": x},
        design={"draws": draws, "replications": replications, "interval": "t"},
        experiment={"macroreplications": count, "true_value": 1.5},
        methods={name: {"allocation": name} for name in ("equal", "proportional", "random")},
    )
    equal, proportional, random = run(study, tmp_path / "s", workers=0).results
    weights, thetas = np.array([p, 1 - p]), spreads**2 + noises**2 / replications
    for found, counts in ((equal, np.array([10, 10])), (proportional, weights * draws)):
        exact = np.sum(weights**2 * thetas / counts)
        assert found["risk"] == pytest.approx(exact, abs=4 * found["risk_se"])
    gain = weights @ (means - 1.5) ** 2 / draws
    error = np.hypot(random["risk_se"], proportional["risk_se"])
    assert gain > 6 * error
    assert random["risk"] - proportional["risk"] == pytest.approx(gain, abs=4 * error)
    used = (
        analysis.allocations(open_store(tmp_path / "s")).sel({"method": "proportional"}).squeeze()
    )
    assert used["draws"].sel(input_model=["x=normal", "x=logistic"]).values.tolist() == [15, 5]
    normal = used.sel(input_model="x=normal")
    assert abs(normal["within_draw_variance"] - 4) < 4 * normal["within_draw_variance_se"]


def test_a_macroreplication_is_a_study_of_its_generated_data(tmp_path):
    design = {"design": {"draws": 60, "allocation": "optimal"}}
    study = experiment(average, 2, families=["gamma", "weibull"], **design)
    run(study, tmp_path / "experiment", workers=0)
    _, inside = next(
        macroreplications(open_store(tmp_path / "experiment")["cases/base/bayes"], "posterior")
    )
    data = Context(study.inputs, study.all_methods()["bayes"], Seeds(0)).observations("x").values
    inputs = {"x": {"data": data, "families": ["gamma", "weibull"]}}
    run(Study(model=average, inputs=inputs, **design), tmp_path / "study", workers=0)
    alone = StoreView.of(tmp_path / "study").method_runs()
    assert len(inside.parts) == 2
    for first, second in zip(inside.parts, alone.parts, strict=False):
        np.testing.assert_array_equal(first.response, second.response)


def test_a_simulated_true_value_stops_by_the_relative_precision_rule(tmp_path):
    study = experiment(macroreplications=2, **{"experiment.true_precision": 0.02})
    (found,) = run(study, tmp_path / "s", workers=0).results
    runs = open_store(tmp_path / "s")["cases/base/truth"]["response"].values.ravel()
    stop = next(
        m
        for m in range(500, len(runs) + 1, 10)
        if stats.t.ppf(0.995, m - 1) * stats.sem(runs[:m]) <= 0.02 * runs[:m].mean()
    )
    assert stop > 500
    assert found["true_value"] == pytest.approx(runs[:stop].mean(), rel=1e-12)
    assert found["true_value"] == pytest.approx(2, abs=4 * found["true_value_se"])


@pytest.mark.parametrize("model", [mean_of_x, "mm1"])
def test_a_true_prior_gives_each_macroreplication_its_own_truth(tmp_path, model):
    truth = {"family": "exponential", "mean": {"family": "uniform", "low": 1, "high": 3}}
    study = experiment(mean_of_x, 40, truth)
    if model == "mm1":
        gaps = {"fixed": {"family": "exponential", "mean": 100}}
        inputs = {"service": study.inputs["x"], "interarrival": gaps}
        study = study.changed(
            {"model": {"use": "mm1", "outputs": ["utilisation"]}, "inputs": inputs}
        )
    run(study, tmp_path / "s", workers=0)
    found = analysis.outcomes(open_store(tmp_path / "s")).squeeze()
    truths = found["true_value"].values * (100 if model == "mm1" else 1)
    assert stats.kstest(truths, stats.uniform(1, 2).cdf).pvalue > 0.001
    assert (
        stats.binomtest(
            int(((found.lower < found.true_value) & (found.true_value < found.upper)).sum()),
            40,
            0.9,
        ).pvalue
        > 0.001
    )


def test_blocks_of_draws_and_whole_macroreplications_give_the_same_store(
    tmp_path, monkeypatch, assert_identical
):
    keys = {"design": {"draws": 40}, "scenarios": {"a": {}, "b": {"factor": 2}}}
    study = experiment(average, 3, families=["gamma", "weibull"], **keys)
    study = study.changed({"experiment.true_value": {"a": {"response": 2}, "b": {"response": 4}}})
    run(study, tmp_path / "whole", workers=0)
    monkeypatch.setattr(arm_driver, "SPLIT_BLOCKS", 0)
    monkeypatch.setattr(arm_driver, "chunk_shape", lambda *_: (13, 3))
    run(study, tmp_path / "split", workers=0)
    assert (
        open_store(tmp_path / "split")["cases/base/bayes"]["response"].encoding["chunks"][2] == 13
    )
    assert_identical(tmp_path / "whole", tmp_path / "split")


COUNTED = """\
[model]
use = "model.py:simulate"
[inputs.service]
truth = { family = "gamma", shape = 3.0, scale = 0.5 }
n = 20
families = ["gamma"]
[design]
draws = 6
replications = 2
[experiment]
macroreplications = 3
true_value = 1.5
"""


@pytest.fixture
def counted(project):
    project.write("study.toml", COUNTED)
    project.count_runs()
    return Study.load(project.study)


def test_an_experiment_grows_by_only_what_is_new(project, counted):
    run(counted, project.store, workers=0)
    project.calls()
    for changes, calls in [
        ({}, 0),
        ({"experiment.macroreplications": 5}, 2 * 12),
        ({"design.draws": 8}, 5 * 4),
        ({"design.replications": 3}, 5 * 8),
        ({"level": 0.8}, 0),
    ]:
        counted = counted.changed(changes)
        grown = run(counted, project.store, workers=0)
        assert project.calls() == calls
    assert grown.to_dict() == run(counted, "fresh.zarr", workers=0).to_dict()
    counted = counted.changed({"inputs.service.families": ["gamma", "weibull"], "design.draws": 10})
    project.calls()
    grown = run(counted, project.store, workers=0)
    assert project.calls() == 5 * 5 * 3
    assert grown.to_dict() == run(counted, "fresher.zarr", workers=0).to_dict()
    with pytest.raises(StudyError, match=r"inputs\.service\.n changed from 20 to 21"):
        run(counted.changed({"inputs.service.n": 21}), project.store, workers=0)


@pytest.mark.parametrize("name", ["response", "status", "part", "plan", "batch", "parameters"])
@pytest.mark.parametrize("harm", ["flip", "delete"])
def test_damage_to_an_experiment_is_found_and_redone(project, counted, store_values, name, harm):
    expected = run(counted, project.store, workers=0).to_dict()["results"]
    before = store_values(project.store)
    chunk = min(
        p for p in (project.store / "cases/base/bayes" / name / "c").rglob("*") if p.is_file()
    )
    if harm == "flip":
        content = bytearray(chunk.read_bytes())
        content[len(content) // 2] ^= 1
        chunk.write_bytes(content)
    else:
        chunk.unlink()
    assert not verify(project.store).intact
    project.calls()
    assert run(counted, project.store, workers=0).to_dict()["results"] == expected
    assert bool(project.calls()) == (name in ("response", "part"))
    assert verify(project.store).intact
    for key, (_, values) in store_values(project.store).items():
        np.testing.assert_array_equal(values, before[key][1])


def test_a_failure_names_its_macroreplication_and_can_be_replayed(project, counted):
    project.count_runs("if inputs.service.mean > 1.9: raise ValueError('too slow')")
    counted = counted.changed({"experiment.macroreplications": 30})
    with pytest.raises(
        RunError, match=r'(?s)case "base", method "bayes", macroreplication \d+.*too slow'
    ):
        run(counted, project.store, workers=0)
    assert status(project.store).failed == 1
    with pytest.raises(ValueError, match="too slow"):
        replay(project.store)
    allowed = run(counted.changed({"model.allow_failures": True}), project.store, workers=0)
    tree = xr.open_datatree(project.store, engine="zarr", consolidated=False)
    slow = int((tree["cases/base/bayes"]["parameters"][:, :, 0, 0] > 1.9).sum())
    assert allowed.results[0]["failed"] == 2 * slow
    assert "failed runs" in repr(allowed)


def test_the_json_has_the_contracts_keys_and_can_be_analysed_again(project, counted, cli):
    keys = "case method output true_value risk risk_se coverage coverage_se length length_cv"
    first = cli("run", "study.toml", "--out", project.store, "--workers", 0, "--json").json
    assert set(keys.split()) <= first["results"][0].keys()
    assert cli("summary", project.store, "--json").json == first
    for option in (["--level", 0.5], ["--interval", "satterthwaite"]):
        again = cli("summary", project.store, "--json", *option).json["results"][0]
        assert again["risk"] == first["results"][0]["risk"]
        assert again["length"] < first["results"][0]["length"]


def test_one_true_value_does_not_serve_two_scenarios(tmp_path):
    study = experiment(scenarios={"a": {}, "b": {"factor": 2}}, **{"experiment.true_value": 2})
    with pytest.raises(StudyError, match='no value for the output "response" of the scenario "b"'):
        run(study, tmp_path / "s", workers=0)


def test_following_the_plan_beats_an_equal_split(tmp_path):
    @batch
    def model(inputs):
        return 10 * inputs.x.mean + inputs.y.mean + inputs.z.mean

    each = {"truth": TRUTH, "n": 10, "families": ["exponential"]}
    study = Study(
        model=model,
        inputs=dict.fromkeys("xyz", each),
        design={"method": "plugin", "draws": 60, "replications": 1},
        experiment={"macroreplications": 200, "true_value": 24},
        methods={rule: {"collect": {"budget": 90, "rule": rule}} for rule in ("plan", "equal")},
    )
    planned, equal = run(study, tmp_path / "s", workers=0).results
    tree = open_store(tmp_path / "s")
    counts = analysis.collected(tree)["collected"].squeeze()
    assert counts.sel({"method": "equal"}).values.tolist() == [30, 30, 30]
    assert equal["risk"] == pytest.approx(408 / 40, abs=4 * equal["risk_se"])
    assert planned["risk"] == pytest.approx(400 / 100 + 8 / 10, abs=4 * planned["risk_se"])
    gain = analysis.differences(analysis.outcomes(tree), "equal").sel({"method": "plan"}).squeeze()
    assert gain["risk"] < -3 * gain["risk_se"]


def test_a_rare_event_is_not_given_a_true_value_of_zero(tmp_path):
    @batch
    def rare(inputs):
        return inputs.x.sample(1)[:, 0] > 16

    (found,) = run(experiment(rare, 2), tmp_path / "s", workers=0).results
    assert found["true_value_se"] > 0
    assert found["true_value"] == pytest.approx(np.exp(-8), abs=4 * found["true_value_se"])


def test_data_that_are_constant_by_chance_are_counted_and_left_out(tmp_path):
    truth = {"family": "poisson", "mean": 0.05}
    study = experiment(mean_of_x, 20, truth, ["poisson"])
    found = run(study, tmp_path / "s", workers=0)
    method = study.all_methods()["bayes"]
    data = [Context(study.inputs, method, Seeds(0, "base", i)).observations("x") for i in range(20)]
    constant = sum(not each.values.any() for each in data)
    assert found.results[0]["macroreplications"] == 20 - constant < 20
    assert f"{constant} macroreplications" in found.warnings[0]
    with pytest.raises(StudyError, match="gama"):
        run(experiment(families=["gama"]), tmp_path / "t", workers=0)


def test_one_true_value_for_a_swept_truth_is_warned_of(tmp_path):
    keys = {"experiment.true_value": 2, "experiment.sweep": {"inputs.x.truth.mean": [2, 3]}}
    found = run(experiment(macroreplications=2, **keys), tmp_path / "s", workers=0)
    assert "one true_value" in found.warnings[0]


def test_a_lost_cluster_is_said_and_a_fault_in_the_analysis_shows(
    tmp_path, monkeypatch, dask_cluster
):
    study = experiment(macroreplications=2, **{"experiment.true_value": 2})
    expected = run(study, tmp_path / "alone", workers=0)

    def failing_on_the_cluster(error):
        def summarise(store, executor=None):
            if executor is not None:
                raise error
            return analysis.summarise(store)

        monkeypatch.setattr(experiment_driver, "summarise_experiment", summarise)

    with dask_cluster.client() as client:
        failing_on_the_cluster(CancelledError())
        found = run(study, tmp_path / "lost", client=client)
        assert found.to_dict()["results"] == expected.to_dict()["results"]
        assert found.warnings[-1].code == "analysed-locally"
        failing_on_the_cluster(ZeroDivisionError())
        with pytest.raises(ZeroDivisionError):
            run(study, tmp_path / "fault", client=client)
    assert status(tmp_path / "fault").complete
