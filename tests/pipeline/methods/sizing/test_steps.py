"""What the pilot looks at. The planner's plans are answered in memory."""

from functools import partial

import numpy as np
import pytest

from macrorep.pipeline import Study
from macrorep.pipeline.methods.context import contexts_of
from macrorep.pipeline.methods.plan import Results, plans_of
from macrorep.pipeline.methods.planners import method_planner

DATA = np.random.default_rng(0).normal(size=30)


def answer(plan, respond):
    """`respond(x, z)` gives responses by scenario and output. Both have a variance of about 1."""
    parts = [answered(part, respond) for part in plan.parts]
    scenarios, *_, outputs = parts[0].response.shape
    return Results(parts, tuple("abc"[:scenarios]), tuple("yz"[:outputs]))


def answered(part, respond):
    means = part.inputs["x"].means()[:, None]
    x = (means - DATA.mean()) * np.sqrt(len(DATA)) / DATA.std(ddof=1)
    z = np.random.default_rng(1).standard_normal((3, part.draws, part.replications))
    response = np.moveaxis(np.array(respond(x + 0 * z[0], z)), 1, -1)
    return part.part(response, np.ones(response.shape[:-1]))


def replications(respond):
    study = Study(model={}, inputs={"x": {"data": DATA, "families": ["normal"]}})
    (context,) = contexts_of(study).values()
    *_, plan = plans_of(method_planner(context, 0.9), partial(answer, respond=respond))
    return plan.parts[0].replications


def with_wild_draws(x, z):
    runs = x + z[0] / 2
    runs[:3] = 1e6 * np.exp(z[1, :3])
    return [[runs]]


def with_wild_runs(x, z):
    runs = x + z[0] / 2
    runs[:3, 0] = 1e6
    return [[runs]]


def with_a_penalty_at_the_top(x, z):
    """The highest tenth of the draws pay it in one run of twenty."""
    due = (np.arange(x.shape[1]) % 20 == 0) & (x > np.quantile(x, 0.9))
    due[np.flatnonzero(due[:, 0])[2:], 0] = False
    return [[x + z[0] / 4 + 1000 * due]]


@pytest.mark.parametrize(
    ("respond", "expected"),
    [
        pytest.param(lambda x, z: [[x + z[0] / 2]], 4, id="little noise"),
        pytest.param(lambda x, z: [[x + 2.2 * z[0]]], 16, id="noise ratio 1.2, then 0.3"),
        pytest.param(with_wild_draws, 4, id="wild draws"),
        pytest.param(with_wild_runs, 64, id="rare runs of ordinary draws carry the mean"),
        pytest.param(lambda x, z: [[1.0 * (z[0] > 9)]], 64, id="an event that has not happened"),
        pytest.param(lambda x, z: [[x, 0 * x]], 1, id="a constant beside a formula"),
        pytest.param(lambda x, z: [[x + z[0] / 2, 0 * x]], 4, id="a constant beside little noise"),
    ],
)
def test_replications_follow_the_noise(respond, expected):
    assert replications(respond) == expected


def test_a_rare_penalty_of_the_highest_draws_gets_more_replications():
    assert replications(with_a_penalty_at_the_top) >= 16


@pytest.mark.parametrize(
    ("gap", "expected"),
    [
        pytest.param(lambda x, z: 0.5 + x + 2.2 * z[1], 16, id="close and noisy"),
        pytest.param(lambda x, z: 0.5 + x + z[1] / 2, 4, id="close with little noise"),
        pytest.param(lambda x, z: 9 + 2.2 * z[1], 4, id="all noise but clear"),
        pytest.param(lambda x, z: 1e-14 * x * z[1], 4, id="rounding"),
    ],
)
def test_the_pilot_looks_at_differences_whose_sign_is_in_doubt(gap, expected):
    assert replications(lambda x, z: [[40 * x], [40 * x + gap(x, z)]]) == expected
