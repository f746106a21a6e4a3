"""An input that acts through a part of its table, against the Dirichlet's closed forms."""

import numpy as np
import pytest
from scipy import stats

from macrorep.analysis import plan
from macrorep.pipeline import Study, run
from macrorep.pipeline.methods.context import contexts_of
from macrorep.pipeline.methods.planners import method_planner
from macrorep.sims import batch

pytestmark = pytest.mark.usefixtures("no_trial_import")

N = 100
RNG = np.random.default_rng(0)
INPUTS = {
    "a": {"data": RNG.lognormal(size=N), "families": ["empirical"]},
    "b": {"data": RNG.exponential(size=N), "families": ["exponential"]},
}
LIMIT = np.sort(INPUTS["a"]["data"])[24]


@batch
def late(inputs):
    return (inputs.a.sample(1000) > LIMIT).mean(axis=1) + 0.25 * inputs.b.mean


def variances(more_a=0, more_b=0):
    """Further data are taken to be like those in hand."""
    a, b = N + more_a, N + more_b
    mean = stats.invgamma(b, scale=b * INPUTS["b"]["data"].mean())
    return np.array([stats.beta(0.75 * a, 0.25 * a).var(), 0.25**2 * mean.var()])


def test_shares_and_plans_find_it(tmp_path):
    study = Study(model=late, inputs=INPUTS, design={"replications": 2})
    summary = run(study, tmp_path / "s", workers=0)
    shares, exact = summary.result().shares, variances()[0] / variances().sum()
    found = shares.inputs["a"]
    # The cuts may miss a tenth of its variance.
    assert found.value == pytest.approx(0.95 * exact, abs=0.05 * exact + 4 * found.standard_error)
    assert shares.unexplained.value < 0.1
    assert shares.leader == "a"

    planned = plan(summary, budget=100)
    left = variances(*planned.collect.values()).sum()
    assert left < 1.02 * min(variances(k, 100 - k).sum() for k in range(101))
    fall = planned.length_after / planned.length_now
    assert fall == pytest.approx(np.sqrt(left / variances().sum()), rel=0.03)


def first_parts(**keys):
    (context,) = contexts_of(Study(model=late, **keys)).values()
    return next(method_planner(context, 0.9)).parts


def test_the_columns_are_each_draws_probabilities_whatever_its_family():
    inputs = INPUTS | {"a": {"data": INPUTS["a"]["data"]}}
    (part,) = first_parts(inputs=inputs, design={"allocation": "random", "draws": 12})
    columns, draws = part.parameters()["a"], part.inputs["a"]
    above = np.array([values for key, values in columns.items() if key.startswith("above_")])
    levels = (np.arange(20_000) + 0.5) / 20_000
    assert len(draws.by_family()) > 1
    for family, rows, theta in draws.by_family():
        samples = family.from_uniform(levels, theta[:, None, :])
        brute_force = (samples > part.cuts["a"][:, None, None]).mean(axis=2)
        assert above[:, rows] == pytest.approx(brute_force, abs=2e-4)


@pytest.mark.parametrize(
    "keys", [{"inputs": {"a": INPUTS["a"]}}, {"inputs": INPUTS, "defaults": 1}]
)
def test_one_input_needs_none_and_the_first_edition_has_none(keys):
    assert not first_parts(**keys)[0].cuts
