import numpy as np
import pytest
from scipy import stats

import macrorep

pytestmark = pytest.mark.usefixtures("no_trial_import")

DATA = np.random.default_rng(1).exponential(2.0, 25)


@macrorep.batch
def formula(inputs, factor=1.0):
    return factor * inputs.x.mean


@pytest.mark.parametrize("method", ["bayes", "bootstrap"])
def test_a_formula_has_one_run_of_each_draw(follow_planner, method):
    """Besides, 100 draws have a second run, and so do the two lowest and the two highest."""
    plan, made = follow_planner(lambda x, z: [np.exp(3 * x)], method=method)
    assert [(part.draws, part.replications) for part in plan.parts] == [(400, 1), (2, 1)]
    assert len(made) == 402 + 100 + 4


def test_a_rare_penalty_that_the_first_look_missed_is_found_among_the_extremes(follow_planner):
    """It is taken for a formula only if none of the 500 runs has one: 8% of the time."""
    seeds, chance = 40, 0.005
    found_late = []
    for seed in range(seeds):
        seen = []

        def respond(x, z, seen=seen):
            penalties = z[0] > stats.norm.isf(chance)
            seen.append(penalties.any() and len(x) >= 100)
            return [x + 1000 * penalties]

        plan, _ = follow_planner(respond, seed=seed, max_replications=4)
        assert plan.parts[0].formula != any(seen)
        found_late.append(not seen[0] and not plan.parts[0].formula)
    assert any(found_late)


@pytest.mark.parametrize(
    "respond",
    [
        pytest.param(lambda x, z: [0 * x], id="a constant may be a rare event"),
        pytest.param(lambda x, z: [x, x + 1e-6 * z[0]], id="slight noise"),
        pytest.param(lambda x, z: [x, np.where(x > 0, x, np.nan)], id="a missing output"),
    ],
)
def test_what_is_not_taken_for_a_formula(follow_planner, respond):
    assert follow_planner(respond, max_replications=4)[0].parts[0].replications == 4


def test_a_formulas_study_knows_that_it_has_no_noise(tmp_path):
    study = macrorep.Study(
        model=formula,
        inputs={"x": {"data": DATA, "families": ["exponential"]}},
        scenarios={"one": {}, "two": {"factor": 2.0}},
    )
    summary = macrorep.run(study, tmp_path / "s", workers=0)
    found, posterior = summary.result(scenario="one"), stats.invgamma(len(DATA), scale=DATA.sum())
    assert found.lower == pytest.approx(posterior.ppf(0.05), abs=4 * found.lower_se)
    assert found.upper == pytest.approx(posterior.ppf(0.95), abs=4 * found.upper_se)
    assert (found.runs, found.variance.stochastic, found.would_help) == (402, 0, "data")
    assert macrorep.check(study).runs[0] == 2 * 402
    for result in summary, macrorep.compare(summary), macrorep.assess_risk(summary):
        assert "one-replication" not in [each.code for each in result.warnings]
    verified = macrorep.verify(summary)
    assert (verified.intact, verified.complete) == (True, True)
    gibbs = macrorep.summarise(summary, interval="gibbs").result(scenario="one")
    assert gibbs.lower < posterior.mean() < gibbs.upper

    first = macrorep.run(study.changed({"defaults": 1}), tmp_path / "first", workers=0)
    assert first.result(scenario="one").runs == 1760


@pytest.mark.parametrize(
    "respond",
    [
        lambda x, z: [1.0 * ((x > 2) | (z[0] > 3.1))],
        lambda x, z: [x, 1.0 * ((x > 2.4) | (z[0] > 3.1))],
    ],
    ids=["alone", "beside a formula, and seldom among the first draws"],
)
def test_an_event_that_is_certain_in_a_few_draws_and_rare_in_the_rest_is_no_formula(
    follow_planner, respond
):
    for seed in range(8):
        plan, _ = follow_planner(respond, seed=seed, max_replications=4)
        assert not any(part.formula for part in plan.parts)
