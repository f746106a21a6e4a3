import hashlib

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from macrorep import Study
from macrorep.analysis.store.schema import Kind
from macrorep.pipeline.methods.context import read_data
from macrorep.pipeline.spec.cases import cases
from macrorep.pipeline.store.identity.facts import (
    arm_signature,
    case_identity,
    changes,
    identity_of,
    without_scenarios,
)
from macrorep.sims.loading.model_source import ModelSource

SOURCE = ModelSource("command", "a program", (), {"model.sh": "0123456789abcdef"})
DATA = [1.0, 2.5, 4.0]
STUDY = Study(
    seed=7,
    model={"settings": {"servers": 1}},
    inputs={"x": {"data": DATA, "families": ["gamma"], "resolution": 0.5}},
    scenarios={"two": {"servers": 2}},
)
EXPERIMENT = STUDY.changed(
    {
        "inputs.x": {"truth": {"family": "exponential", "mean": 1}, "n": 5},
        "experiment.macroreplications": 3,
    }
)


def identity(keys=(), kind=Kind.STUDY):
    study = STUDY.changed(dict(keys))
    return identity_of(study, SOURCE, read_data(study), kind)


def test_the_wording_is_that_of_stored_studies():
    digest = hashlib.sha256(b"null" + np.array(DATA, "<f8").tobytes() + b"||").hexdigest()
    assert identity(kind=Kind.SELECTION) == {
        "": {
            "the seed": 7,
            "the model": "a command",
            "model.outputs": None,
            "the inputs' names": ["x"],
            "model.settings.servers": 1,
            "the model's model.sh": "0123456789ab",
            "inputs.x.resolution": 0.5,
            'the data of the input "x"': f"3 values with digest {digest[:12]}",
        },
        "inputs.x.priors.gamma": {"inputs.x.priors.gamma": None},
        "scenarios.two": {"scenarios.two.servers": 2},
        "methods.bayes": {
            "design.method": "bayes",
            "design.sampling": "random",
            "design.stratify": None,
            "design.batch_size": None,
            "design.resampling": "parametric",
        },
        "selection": {"select.random_numbers": "common"},
    }


@pytest.mark.parametrize(
    "keys",
    [
        {"design.draws": 9, "design.replications": 3, "level": 0.5, "design.allocation": "equal"},
        {"scenarios": {"three": {"servers": 3}}},
        {"methods": {"bayes": {}, "other": {"method": "plugin"}}},
        {"inputs.x.families": ["gamma", "weibull"], "inputs.x.family_priors": {"gamma": 2}},
        {"inputs.x.data": np.array(DATA), "model.timeout": 5, "model.allow_failures": True},
    ],
)
def test_what_leaves_stored_runs_valid_is_no_change(keys):
    assert changes(identity(), identity(keys)) == []


@pytest.mark.parametrize(
    ("keys", "start"),
    [
        ({"seed": 8}, "the seed changed from 7 to 8"),
        ({"model.settings": {}}, "model.settings.servers changed from 1 to nothing"),
        ({"scenarios.two.rate": 3}, "scenarios.two.rate changed from nothing to 3"),
        ({"inputs.x.data": DATA[::-1]}, 'the data of the input "x" changed'),
        ({"inputs.x.priors": {"gamma": {"shape": 2}}}, "inputs.x.priors.gamma changed"),
        ({"methods.bayes.sampling": "lhs"}, 'methods.bayes.sampling changed from "random"'),
    ],
)
def test_what_spoils_stored_runs_is_named_once(keys, start):
    (reason,) = changes(identity(), identity(keys))
    assert reason.startswith(start)


def test_a_scenario_can_be_left_out_of_every_case():
    before, after = (
        case_identity(cases(EXPERIMENT.changed({"scenarios.new.servers": servers}))[0], SOURCE, {})
        for servers in (0, 3)
    )
    assert changes(before, without_scenarios(after, but={"two"})) == []
    assert changes(before, without_scenarios(after, but={"new"})) != []


def signature(keys, method):
    return arm_signature(cases(EXPERIMENT.changed(keys))[0], SOURCE, method)


@pytest.mark.parametrize(
    ("keys", "replanned"),
    [
        ({"experiment.macroreplications": 9, "level": 0.5, "design.interval": "t"}, []),
        ({"design.draws": 9}, ["bayes"]),
        ({"experiment.true_precision": 0.1}, [None]),
        ({"model.allow_failures": True}, ["bayes", None]),
    ],
)
def test_a_signature_changes_only_with_what_could_change_a_plan(keys, replanned):
    arms = ["bayes", None]
    assert [arm for arm in arms if signature(keys, arm) != signature({}, arm)] == replanned


@pytest.mark.parametrize(
    ("keys", "replanned"),
    [({}, True), ({"design.replications": 2}, False), ({"defaults": 1}, False)],
)
def test_the_level_counts_where_a_pilot_compares_scenarios_at_it(keys, replanned):
    keys = {"scenarios.three": {"servers": 3}, "design.replications": "auto"} | keys
    assert (signature(keys | {"level": 0.5}, "bayes") != signature(keys, "bayes")) == replanned


FACTS = st.dictionaries(st.sampled_from("abc"), st.integers(0, 2))


@settings(derandomize=True, max_examples=50, deadline=None)
@given(FACTS, FACTS, FACTS)
def test_only_shared_sections_count_and_every_fact_in_them_does(before, after, unshared):
    found = changes({"": before, "gone": unshared}, {"": after, "new": unshared})
    assert [text[0] for text in found] == [k for k in "abc" if before.get(k) != after.get(k)]
