"""How a budget is divided. No model is run."""

import itertools

import numpy as np
import pytest

from macrorep.pipeline import Study, StudyError
from macrorep.pipeline.spec.budget import draws_at_fit, draws_within
from macrorep.pipeline.spec.unused_keys import unused_keys

INPUTS = {"x": [1.0, 2.0, 4.0]}
TWO = {"a": {}, "b": {}}


def divided(use="model.py:simulate", inputs=INPUTS, scenarios=None, **design):
    study = Study(model=use, inputs=inputs, scenarios=scenarios or {}, design=design)
    (method,) = study.all_methods().values()
    return method


def test_draws_within_is_the_most_that_brute_force_finds():
    for runs, replications in itertools.product(range(400), (1, 2, 3, 7)):
        fitting = [n for n in range(runs) if (n + draws_at_fit(n)) * replications <= runs]
        assert draws_within(runs, replications) == max(fitting, default=0)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, (44, 2, 97)),
        ({"use": "queue"}, (45, 2, 99)),
        ({"scenarios": TWO}, (43, 2, 94)),
        ({"method": "bootstrap"}, (44, 2, 97)),
        ({"method": "plugin"}, (97, 1, 97)),
        ({"method": "delta"}, (97, 1, 97)),
        ({"inputs": {}}, (97, 1, 97)),
        ({"inputs": {}, "replications": 30}, (1, 30, 97)),
        ({"draws": 20}, (20, 4, 97)),
        ({"draws": 20, "max_replications": 3}, (20, 3, 97)),
        ({"draws": 80}, (80, 1, 97)),
        ({"replications": 1}, (89, 1, 97)),
        ({"replications": 4}, (22, 4, 97)),
        ({"draws": 10, "replications": 3}, (10, 3, 97)),
    ],
)
def test_a_hundred_runs(keys, expected):
    method = divided(runs=100, **keys)
    assert (method.draws, method.replications, method.room) == expected


def test_one_batch_holds_the_draws_that_the_budget_pays_for():
    assert divided(runs=100, sampling="lhs", batch_size="all").batch_size == 44


@pytest.mark.parametrize("keys", [{}, {"draws": 5}, {"replications": 3}, {"method": "plugin"}])
def test_a_larger_budget_has_no_less_of_anything(keys):
    methods = [divided(runs=runs, **keys) for runs in range(15, 990, 7)]
    assert (np.diff([(each.draws, each.replications) for each in methods], axis=0) >= 0).all()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"runs": 10}, "needs 11: 4 for draws = 2 and replications = 2, 4 at the best fit, 3 to"),
        ({"runs": 4, "method": "plugin"}, "runs is 4, and this needs 5"),
        ({"runs": 100, "draws": 400}, "needs 443: .* or leave out draws"),
        ({"runs": 100, "draws": 50, "replications": 2}, "needs 113: .* draws or replications"),
        ({"runs": 100, "draws": 80, "interval": "gibbs"}, "needs 179"),
        ({"runs": 100, "precision": 0.1}, "either runs or precision"),
        ({"runs": 100, "collect": {"budget": 5}}, "either runs or collect"),
        ({"runs": 0}, "design.runs"),
        ({"runs": 99.5}, "design.runs"),
    ],
)
def test_what_a_budget_cannot_pay_for_is_refused(keys, message):
    with pytest.raises(StudyError, match=message):
        divided(**keys)


@pytest.mark.parametrize(("allocation", "warnings"), [("optimal", 1), ("random", 0)])
def test_an_allocation_that_a_budget_overrules_is_warned_of(allocation, warnings):
    design = {"runs": 100, "allocation": allocation, "max_replications": 8}
    found = list(unused_keys(Study(model="queue", inputs=INPUTS, design=design)))
    assert [each.code for each in found] == ["unused-key"] * warnings
