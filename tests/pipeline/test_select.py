"""`select` and `compare` on real stores."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from macrorep.analysis import AnalysisError
from macrorep.analysis.selection import compare, summarise_selection
from macrorep.analysis.store.schema import Kind
from macrorep.pipeline import RunError, Study, StudyError, cli, open_store, run
from macrorep.pipeline.methods.planners import planners_for
from macrorep.pipeline.select import select

pytestmark = pytest.mark.usefixtures("no_trial_import")

EXAMPLE = Path(__file__).parents[2] / "examples" / "ten-systems" / "study.toml"
MODEL = """
import os
from pathlib import Path

def simulate(inputs, gap=0.0, slope=0.0, fails=0.0):
    if log := os.environ.get("RUN_LOG"):
        with open(log, "a") as file:
            file.write(".")
        if Path(log).stat().st_size > int(os.environ.get("RUN_LIMIT", 10**9)):
            raise RuntimeError("stopped")
    if inputs.rng.random() < fails:
        raise RuntimeError("unlucky")
    noise = inputs.rng.normal(size=2)[int(gap > 0)] + inputs.x.sample() - inputs.x.mean
    return {"other": 0.0, "cost": gap + slope * inputs.x.mean + noise}
"""
FIXED = {"fixed": {"family": "normal", "mean": 0, "sd": 1}}
_VALUES = np.random.default_rng(0).normal(size=25)
OBSERVED = {"data": _VALUES - _VALUES.mean(), "families": ["normal"], "adequacy": False}
HERE = {"workers": 0, "progress": False}


@pytest.fixture
def study(tmp_path):
    (tmp_path / "model.py").write_text(MODEL)
    return Study(
        model="model.py:simulate",
        inputs={"x": FIXED},
        scenarios={"a": {}, "b": {"gap": 0.4}, "c": {"gap": 5}},
        select={"output": "cost", "first_stage": 8, "budget": 100, "growth": 2},
        path=tmp_path / "study.toml",
    )


def command(monkeypatch, capsys, *words):
    monkeypatch.setattr(sys, "argv", ["macrorep", *map(str, words)])
    monkeypatch.setattr("signal.signal", lambda *_: None)
    with pytest.raises(SystemExit) as stop:
        cli.main()
    return stop.value.code, *capsys.readouterr()


@pytest.mark.slow
def test_an_interrupted_and_extended_selection_equals_a_fresh_one_on_a_cluster(
    study, tmp_path, monkeypatch, dask_cluster
):
    study, out, log = study.changed({"inputs.x": OBSERVED}), tmp_path / "a", tmp_path / "log"
    monkeypatch.setenv("RUN_LOG", str(log))
    for limit, begun in ((20, False), (60, True)):
        log.write_text("")
        monkeypatch.setenv("RUN_LIMIT", str(limit))
        with pytest.raises(RunError, match="stopped"):
            select(study, out, **HERE)
        partial = summarise_selection(open_store(out))
        assert (partial.complete, partial.stopped, bool(partial.selected)) == (False, None, begun)
        assert "partial" in partial.warnings[0]
        assert ("so far favours" if begun else "Too few runs") in str(partial)
    monkeypatch.delenv("RUN_LIMIT")
    assert select(study, out, **HERE).spent == 100
    log.write_text("")
    extended = select(study, out, budget=200, **HERE)
    assert log.stat().st_size == 100
    fresh = select(study, tmp_path / "b", budget=200, scheduler=dask_cluster.address)
    assert extended.to_dict() | {"warnings": []} == fresh.to_dict() | {"warnings": []}
    assert extended.scenarios[2].runs == 16
    with pytest.raises(StudyError, match="random_numbers changed"):
        select(study, out, random_numbers="independent", **HERE)


@pytest.mark.parametrize(("slope", "needs_data"), [(0, []), (20, ["b"])])
def test_it_says_when_only_field_data_can_separate_the_leaders(study, tmp_path, slope, needs_data):
    scenarios = {"a": {}, "b": {"gap": 1, "slope": slope}}
    study = study.changed({"inputs.x": OBSERVED, "scenarios": scenarios})
    found = select(study, tmp_path / "s", first_stage=200, budget=800, **HERE)
    assert (found.selected, found.needs_data) == ("a", needs_data)
    assert ("Only more field data" in found.sentence()) == bool(needs_data)
    # The gap is 1 + 20 × a mean whose posterior has a standard deviation near 0.18.
    expected = pytest.approx(0.39, abs=0.14) if slope else pytest.approx(0, abs=0.05)
    assert found.scenarios[1].probability_really_better == expected


@pytest.mark.parametrize(
    "target", [{"target_probability": 0.99}, {"target_opportunity_cost": 1e-3}]
)
def test_it_stops_at_the_first_round_that_meets_the_target(study, tmp_path, target):
    study = study.changed({"scenarios": {"a": {}, "b": {"gap": 0.6}}})
    found = select(study, tmp_path / "s", budget=10**5, **target, **HERE)
    met = [
        each["probability_correct"] >= target.get("target_probability", 0)
        and each["opportunity_cost"] <= target.get("target_opportunity_cost", np.inf)
        for each in found.rounds
    ]
    assert met == [False] * (len(met) - 1) + [True]
    assert (found.stopped, found.spent) == ("target", found.rounds[-1]["spent"])
    assert found.probability_correct == found.rounds[-1]["probability_correct"]


def test_costs_failures_and_a_missed_target_are_accounted_for(study, tmp_path):
    study = study.changed({"model.allow_failures": True, "scenarios.b.fails": 0.2})
    keys = {"costs": {"b": 2.5}, "target_opportunity_cost": 1e-30, "best": "max"}
    found = select(study, tmp_path / "s", **keys, **HERE)
    assert found.selected == "c"
    assert 97.5 < np.dot([each.runs for each in found.scenarios], [1, 2.5, 1]) == found.spent <= 100
    assert "runs failed" in found.warnings[0]
    assert "budget ran out" in found.warnings[1]
    with pytest.raises(RunError, match='"d" has 0 usable draws'):
        select(study.changed({"scenarios.d.fails": 1}), tmp_path / "s", **HERE)


@pytest.mark.parametrize(("random_numbers", "keys"), [("common", 1), ("independent", 3)])
def test_scenarios_always_share_draws_and_share_streams_if_asked(study, random_numbers, keys):
    study = study.changed({"inputs.x": OBSERVED, "select.random_numbers": random_numbers})
    planners = planners_for(study, Kind.SELECTION)
    parts = next(planners.start(planners.contexts["selection"])).parts
    assert len({part.key for part in parts}) == keys
    assert len({part.inputs["x"].theta.tobytes() for part in parts}) == 1


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"select.budget": 23}, "first stage alone costs 24"),
        ({"select.budget": 1e9}, "over 1,000,000 draws"),
        ({"select.costs": {"z": 1}}, 'no scenario "z"'),
        ({"select.costs": {"a": 0}}, "greater than 0"),
        ({"select.procedure": "kn"}, "'ocba' or 'equal'"),
        ({"select.stages": "two-stage"}, "growth can only apply"),
        ({"model.outputs": ["other"]}, 'no output "cost"'),
        ({"scenarios": {"a": {}}}, "two scenarios or more"),
        ({"inputs.x": OBSERVED, "design.method": "delta"}, 'not "delta"'),
    ],
)
def test_bad_settings_are_refused_before_a_store_exists(study, tmp_path, changes, message):
    with pytest.raises(StudyError, match=message):
        select(study.changed(changes), tmp_path / "s", **HERE)
    assert not (tmp_path / "s").exists()


def test_the_commands_on_the_example(tmp_path, monkeypatch, capsys):
    def call(*words):
        return command(monkeypatch, capsys, *words)

    out, flags = tmp_path / "selection", ["--workers", 0, "--set", "select.first_stage=10"]
    flags += ["--stages", "two-stage", "--budget", 900, "--cost", "order-50=2", "--json"]
    three = "scenarios={order-50={order=50}, order-70={order=70}, order-140={order=140}}"
    flags += ["--set", three]
    status, text, _ = call("select", EXAMPLE, "--out", out, *flags)
    found = json.loads(text)
    first, second = (each["spent"] for each in found["rounds"])
    assert (status, found["budget"], first) == (0, 900, 80)
    assert 900 - 2 * 2 < second <= 900  # Less than the most expensive draw is left.
    assert found["selected"] == "order-70"
    with pytest.raises(AnalysisError, match="selection"):
        compare(open_store(out))

    out, small = tmp_path / "study", {"design.draws": 60, "design.replications": 2}
    run(Study.load(EXAMPLE).changed(small), out, **HERE)
    status, text, _ = call("compare", out)
    assert status == 0
    assert 'Taking the highest mean "profit" as best' in text
    _, text, _ = call("compare", out, "--best", "min", "--observations", "demand=9", "--json")
    found = json.loads(text)
    assert (found["leader"], found["sample_information"]["observations"]) == (
        "order-140",
        {"demand": 9},
    )
    status, _, error = call("compare", out, "--observations", "many")
    assert status == 2
    assert "give one whole number" in error


def test_it_reports_input_uncertainty_that_noise_could_hide(study, tmp_path):
    # "b" is worse by 0.15 + a mean whose posterior is Student's t. One draw's noise has sd 1.
    scenarios = {"a": {}, "b": {"gap": 0.15, "slope": 1}}
    study = study.changed({"inputs.x": OBSERVED, "scenarios": scenarios})
    found = select(study, tmp_path / "s", first_stage=100, budget=400, **HERE)
    (rival,) = (each for each in found.scenarios if each.scenario != found.selected)
    worse = stats.t(24, 0.15, stats.sem(_VALUES)).sf(0)
    exact = worse if rival.scenario == "a" else 1 - worse
    error = rival.probability_really_better_se
    assert rival.probability_really_better == pytest.approx(exact, abs=4 * error)
    assert rival.scenario in [*found.needs_data, *found.not_ruled_out]
    assert "in the real system" in found.sentence().lower()


def test_it_does_not_stop_on_outputs_that_have_not_varied(study, tmp_path):
    found = select(study, tmp_path / "s", output="other", target_probability=0.9, **HERE)
    assert (found.stopped, found.spent) == ("budget", pytest.approx(100, abs=1))
    assert found.probability_correct < 0.5
    assert [each.code for each in found.warnings] == ["constant-response"]
