import itertools

import pytest


def quiet(x, z):
    return [x + z[0] / 2]


def noisy(x, z):
    """The noise ratio is 2.4 at 2 replications, and 0.3 at 8 times as many."""
    return [x + 2.2 * z[0]]


@pytest.mark.parametrize(
    ("respond", "keys", "expected"),
    [
        (quiet, {"runs": 2000}, (909, 2)),
        (noisy, {"runs": 1000}, (450, 2)),
        (noisy, {"runs": 2000}, (450, 4)),
        (noisy, {"runs": 10_000}, (568, 16)),
        (noisy, {"runs": 2000, "max_replications": 3}, (606, 3)),
        (lambda x, z: [x + z[0] / 2, z[1]], {"runs": 2000}, (909, 2)),
    ],
)
def test_it_buys_replications_only_while_noise_dominates(follow_planner, respond, keys, expected):
    plan, made = follow_planner(respond, **keys)
    assert (plan.parts[0].draws, plan.parts[0].replications) == expected
    assert len(made) == sum(part.draws * part.replications for part in plan.parts) < keys["runs"]


@pytest.mark.parametrize("respond", [quiet, noisy])
def test_a_larger_budget_passes_through_every_run_of_a_smaller(follow_planner, respond):
    budgets = [9, 100, 990, 992, 994, 1400, 1486, 3000, 4000, 7920, 7921, 9000]
    made = [follow_planner(respond, runs=runs)[1] for runs in budgets]
    assert all(len(each) < runs for each, runs in zip(made, budgets, strict=True))
    assert all(smaller <= larger for smaller, larger in itertools.pairwise(made))
