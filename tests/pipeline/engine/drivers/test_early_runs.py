"""The runs that other workers make during the pilot."""

import collections
import threading

import numpy as np
import pytest

from macrorep import RunError, Study, run, verify
from macrorep.pipeline.engine import simulation
from macrorep.sims.protocol.runs import Outcome

ONE_PART = {
    "model": {"use": "queue", "settings": {"customers": 5}},
    "inputs": {
        "service": {"data": [1.0, 0.5, 2.0, 0.7], "families": ["exponential"]},
        "interarrival": {"data": [3.0, 1.5, 2.0, 4.0], "families": ["exponential"]},
    },
    "design": {"method": "plugin", "replications": 12},
}
PARTS = ONE_PART | {"design": {"draws": 4, "replications": 3}, "scenarios": {"a": {}, "b": {}}}


def stand_in(monkeypatch, result):
    """`result(replication)` gives a run's outputs, or the text of its failure."""

    def run_model(source, runs, settings, *, outputs, rules, stop, **_):
        results = [result(int(each)) for each in runs.replication]
        names = outputs or next((tuple(each) for each in results if isinstance(each, dict)), ())
        values, failures = [], {}
        for at, each in enumerate(results):
            if isinstance(each, dict) and set(each) != set(names):
                each = "other outputs"
            if isinstance(each, str):
                failures[at], each = each, {}
            values.append([each.get(name, np.nan) for name in names])
            if failures and stop:
                break
        return Outcome(names, np.reshape(values, (len(values), len(names))), failures=failures)

    monkeypatch.setattr(simulation, "run_model", run_model)


@pytest.mark.parametrize("keys", [ONE_PART, PARTS], ids=["one part", "several"])
def test_all_workers_begin_at_once_and_no_more_calls_are_made(
    project, monkeypatch, assert_identical, keys
):
    calls, begun, real = [], set(), simulation.run_model
    together = threading.Barrier(1)

    def counting(source, runs, *arguments, **options):
        if threading.get_ident() not in begun:
            begun.add(threading.get_ident())
            together.wait(30)
        calls.append(len(runs))
        return real(source, runs, *arguments, **options)

    monkeypatch.setattr(simulation, "run_model", counting)
    run(Study(**keys), "alone.zarr", workers=0)
    alone = sum(calls)
    calls.clear()
    together = threading.Barrier(4)
    run(Study(**keys), project.store, workers=4)
    assert sum(calls) == alone
    assert_identical(project.store, "alone.zarr")


@pytest.mark.parametrize("method", ["bayes", "bootstrap", "delta", "plugin"])
def test_a_budget_holds_with_many_workers_and_when_it_is_raised(project, monkeypatch, method):
    calls, real = collections.Counter(), simulation.run_model
    lock = threading.Lock()

    def counting(source, runs, settings, **options):
        with lock:
            calls[settings["servers"]] += len(runs)
        return real(source, runs, settings, **options)

    monkeypatch.setattr(simulation, "run_model", counting)
    scenarios = {"a": {"servers": 1}, "b": {"servers": 2}}
    for budget in 13, 25:
        keys = ONE_PART | {"design": {"method": method, "runs": budget}, "scenarios": scenarios}
        stored = run(Study(**keys), project.store, workers=16).result().runs
        assert calls == {1: stored + 1, 2: stored}
        assert stored == budget - 1


def test_a_failed_one_stops_the_study_and_is_named(project, monkeypatch):
    stand_in(monkeypatch, lambda replication: "broken" if replication == 2 else {"y": 1.0})
    with pytest.raises(RunError, match=r"(?s)replication 2.*broken"):
        run(Study(**ONE_PART), project.store, workers=2)
    assert verify(project.store).intact


@pytest.mark.parametrize(
    "result",
    [
        lambda replication: "broken" if replication in (0, 1, 4) else {"y": replication},
        lambda replication: {"z" if replication == 1 else "y": replication},
    ],
    ids=["the first fail", "other outputs"],
)
def test_allowed_failures_are_stored_as_without_workers(
    project, monkeypatch, assert_identical, result
):
    stand_in(monkeypatch, result)
    study = Study(**ONE_PART).changed({"model.allow_failures": True, "defaults": 1})
    run(study, "alone.zarr", workers=0)
    run(study, project.store, workers=3)
    assert_identical(project.store, "alone.zarr")
