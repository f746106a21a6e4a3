"""A new method is one file and one line."""

import sys

import pytest

import macrorep
from macrorep.pipeline import methods
from macrorep.pipeline.methods.registry import METHODS, Traits

TOY = '''\
"""Draws from the posterior of each input's best family alone."""

from .plan import Plan, PlannedPart
from .sampling.draws import best_fit
from .sampling.points import Sampling
from .sizing.steps import fixed_replications


def toy(context, level, *, naive=False):
    model, method, seeds = best_fit(context.fits), context.method, context.seeds
    drawn = model.draw(seeds.key("draws", model.name), method.draws, Sampling(), by_mean=False)
    part = PlannedPart.of(
        model.name,
        "posterior",
        seeds.key("runs", model.name),
        drawn | context.fixed,
        draws=method.draws,
        replications=fixed_replications(method),
    )
    yield Plan([part])
'''


@pytest.fixture
def study(project, tmp_path, monkeypatch):
    """With one family, the toy makes the very runs that Bayes does."""
    (tmp_path / "toy.py").write_text(TOY)
    monkeypatch.setattr(methods, "__path__", [*methods.__path__, str(tmp_path)])
    monkeypatch.setitem(METHODS, "toy", Traits("toy", "posterior"))
    changes = {"design.method": "toy", "inputs.service.families": ["exponential"]}
    yield macrorep.Study.load(project.study).changed(changes)
    sys.modules.pop(f"{methods.__name__}.toy", None)


def test_a_new_method_is_checked_run_summarised_and_reported(study, monkeypatch):
    assert macrorep.check(study).runs == (40, 40)
    found = macrorep.run(study, "toy.zarr", workers=0)
    bayes = macrorep.run(study.changed({"design.method": "bayes"}), "bayes.zarr", workers=0)
    for key in ("interval", "estimate", "lower", "upper"):
        assert getattr(found.result(), key) == getattr(bayes.result(), key)
    assert macrorep.status(found).finished == 40
    replayed = macrorep.replay(found, draw=3)
    assert replayed.responses == replayed.stored

    # The store records the method's role, so analysis needs no registry.
    monkeypatch.delitem(METHODS, "toy")
    assert macrorep.summarise("toy.zarr").to_dict() == found.to_dict()
    assert macrorep.plan("toy.zarr", budget=10).collect == {"service": 10}
    assert "toy" in macrorep.report_html("toy.zarr")


def test_a_new_method_joins_an_experiment(study):
    truth = {"truth": {"family": "exponential", "mean": 1}, "n": 9, "families": ["exponential"]}
    study = study.changed(
        {
            "model.outputs": ["mean"],
            "inputs.service": truth,
            "methods": {"new": {}, "old": {"method": "bayes"}},
            "experiment": {"macroreplications": 4, "true_value": 1},
        }
    )
    found = macrorep.run(study, "toy.zarr", workers=0)
    new, old = found.to_dict()["results"]
    assert new == old | {"method": "new"}
    assert ">new<" in macrorep.report_html(found)


def test_a_new_methods_keys_are_checked_by_its_traits(study):
    warnings = macrorep.check(study.changed({"design.sampling": "lhs"})).warnings
    assert [each.split()[0] for each in warnings if each.code == "unused-key"] == [
        "design.sampling"
    ]
    with pytest.raises(macrorep.StudyError, match='"toy" has no interval "shrinkage"'):
        study.changed({"design.interval": "shrinkage"})
    with pytest.raises(macrorep.StudyError, match='"toy" needs at least 2 draws'):
        study.changed({"design.draws": 1})
    with pytest.raises(macrorep.StudyError, match='not "toy"'):
        macrorep.select(study.changed({"scenarios": {"a": {}, "b": {}}}), "s.zarr", workers=0)
