import shutil

import numpy as np
import pytest
import xarray as xr

import macrorep
from macrorep import AnalysisError, Study
from macrorep.analysis.stats.strata import FAILED, NOT_RUN
from macrorep.analysis.store import view as view_module
from macrorep.analysis.store.schema import Kind, MethodAttributes
from macrorep.analysis.store.view import StoreView
from macrorep.messages import on_command_line

pytestmark = pytest.mark.usefixtures("no_trial_import")


def shifted_mean(inputs, shift=0.0):
    return inputs.x.sample(10).mean() + shift


STUDY = Study(
    model=shifted_mean,
    level=0.8,
    inputs={
        "x": {"data": np.random.default_rng(0).exponential(1, 20), "families": ["exponential"]},
        "unused": {"fixed": {"family": "exponential", "mean": 1}},
    },
    scenarios={"a": {}, "b": {"shift": 1.0}},
    design={"draws": 10, "replications": 2},
    methods={"naive": {"method": "plugin"}, "ours": {}},
)


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path = tmp_path_factory.mktemp("view") / "store"
    macrorep.run(STUDY, path, workers=0)
    return path


@pytest.fixture
def copied(store, tmp_path):
    return shutil.copytree(store, tmp_path / "store")


def with_status(store, status):
    """A view in which three of the posterior's runs have another status."""
    tree = macrorep.open_store(store).load()
    method = tree["methods/ours"]
    (posterior,) = (
        part for part in MethodAttributes.read(method).parts if part.role == "posterior"
    )
    method[posterior.group]["status"].values[0, :3, 0] = status
    return StoreView.of(tree)


def codes(warnings):
    return [warning.code for warning in warnings]


def test_the_level_is_the_studys_unless_another_is_asked_for(store):
    view = StoreView.of(store)
    assert (view.level(), view.level(0.5)) == (0.8, 0.5)
    with pytest.raises(AnalysisError, match="The level is 0"):
        view.level(0)


def test_the_default_method_is_the_first_or_the_first_with_draws(store):
    view = StoreView.of(store)
    assert (view.method_runs().name, view.method_runs(needs_draws=True).name) == ("naive", "ours")


def test_a_finished_store_is_complete_and_only_its_summary_speaks_of_the_model(store):
    view = StoreView.of(store)
    assert view.complete
    assert view.finished == view.planned == len(list(macrorep.analysis.rows(store)))
    assert view.warnings(view.method_runs("ours")) == []
    assert "unused-input" in codes(view.summary_warnings())


@pytest.mark.parametrize("runs_were_read", [False, True])
def test_missing_runs_make_a_store_partial_whatever_its_marker_says(store, runs_were_read):
    view = with_status(store, NOT_RUN)
    if runs_were_read:
        view.method_runs("ours")
    assert view.root.complete
    assert not view.complete
    assert [each.planned - each.finished for each in view.progress] == [0, 3]
    assert codes(view.warnings()) == ["partial-store"]
    assert "unused-input" not in codes(view.summary_warnings())


def test_a_store_whose_writer_did_not_finish_is_partial(store):
    tree = macrorep.open_store(store)
    tree.attrs["complete"] = False
    view = StoreView.of(tree)
    assert view.finished == view.planned
    assert not view.complete


def test_a_stopped_study_sets_aside_runs_that_finished_early_and_exports_them(store):
    tree = with_status(store, NOT_RUN).tree
    tree.attrs["complete"] = tree["methods/ours"].attrs["complete"] = False
    view = StoreView.of(tree)
    runs = view.method_runs("ours")
    # The scenario's other 17 runs all come after one of the three.
    assert (runs.out_of_turn, runs.planned - runs.finished) == (17, 3)
    assert "17 of them finished ahead" in view.warnings()[0]
    assert len(list(macrorep.analysis.rows(view))) == view.planned - 3
    with pytest.raises(AnalysisError, match="Let the study finish"):
        macrorep.compare(view)


def test_failed_runs_are_finished_and_are_warned_of_in_the_callers_terms(store):
    view = with_status(store, FAILED)
    assert view.complete
    runs = view.method_runs("ours")
    (warning,) = view.warnings(view.method_runs("naive"), runs)
    assert warning.code == "failed-runs"
    assert warning.startswith(f'3 of {runs.planned} runs of the method "ours" failed')
    assert "`macrorep.status()`" in warning
    with on_command_line():
        assert "`macrorep status`" in view.warnings(runs)[0]
    assert "understates the risk" in macrorep.assess_risk(view).warnings[0]


def test_completeness_reads_no_responses(store, monkeypatch):
    monkeypatch.delattr(view_module, "study_part")
    assert StoreView.of(store).complete


def test_an_experiments_summary_does_not_read_its_plans_again(experiment_store, monkeypatch):
    counted = StoreView.of(experiment_store).progress
    assert [(each.finished, each.planned) for each in counted] == [(6, 6)] * 3
    monkeypatch.delattr(view_module, "finished_plans")
    view = StoreView.of(experiment_store)
    assert macrorep.summarise(view).complete
    assert view.progress == counted


def test_a_result_follows_its_store_when_that_is_extended(copied):
    summary = macrorep.summarise(copied)
    macrorep.run(STUDY.changed({"scenarios.c.shift": 2.0, "design.draws": 12}), copied, workers=0)
    assert StoreView.of(summary).root.scenarios == ["a", "b", "c"]


@pytest.mark.parametrize("change", [{"seed": 99}, {"scenarios.b.shift": 5.0}])
def test_a_result_whose_store_was_replaced_is_refused(copied, change):
    summary = macrorep.summarise(copied)
    shutil.rmtree(copied)
    with pytest.raises(AnalysisError, match="store of this result cannot be opened"):
        StoreView.of(summary)
    macrorep.run(STUDY.changed(change), copied, workers=0)
    with pytest.raises(AnalysisError, match="has since been replaced"):
        StoreView.of(summary)


def test_a_result_of_a_tree_that_xarray_opened_keeps_the_tree(store):
    tree = xr.open_datatree(store, engine="zarr", consolidated=False)
    assert StoreView.of(macrorep.summarise(tree)).tree is tree


def test_the_wrong_kind_of_store_or_a_branch_is_refused(store):
    with pytest.raises(AnalysisError, match='kind "experiment", and this one is "study"'):
        StoreView.of(store, Kind.EXPERIMENT)
    with pytest.raises(AnalysisError, match="not the root"):
        StoreView.of(macrorep.open_store(store)["methods"])
