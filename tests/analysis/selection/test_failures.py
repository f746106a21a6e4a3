"""A cheap scenario whose queue is unstable in about half the draws, under a budget of runs."""

import numpy as np
import pytest

import macrorep
from macrorep.analysis.report.options import Options
from macrorep.analysis.report.scenarios import comparison_blocks
from macrorep.analysis.store.view import StoreView

pytestmark = pytest.mark.usefixtures("no_trial_import")

GENERATED = np.random.default_rng(5).exponential(1, 50)


def cost(inputs, servers=1, other=False):
    load = 1 / inputs.gap.mean / servers
    total = 3 * servers + load + 0.05 * inputs.rng.normal() if load < 1 else np.inf
    return {"cost": total, "load": load} if other else {"cost": total}


@pytest.fixture(scope="module", params=[False, True], ids=["alone", "beside a finite output"])
def study(request):
    return macrorep.Study(
        model={"use": cost, "allow_failures": True, "settings": {"other": request.param}},
        inputs={"gap": {"data": GENERATED / GENERATED.mean(), "families": ["exponential"]}},
        scenarios={"one": {}, "two": {"servers": 2}},
        design={"runs": 100},
    )


@pytest.fixture(scope="module")
def view(study, tmp_path_factory):
    path = tmp_path_factory.mktemp("unstable") / "store"
    return StoreView.of(macrorep.run(study, path, workers=0, progress=False))


def unstable_share(part):
    return np.mean(part.parameters()["gap"]["implied_mean"] <= 1)


@pytest.fixture(scope="module")
def unstable(view):
    (part,) = view.method_runs().spread_parts
    return unstable_share(part)


def test_compare_gives_the_unstable_draws_to_the_rival(view, unstable):
    found = macrorep.compare(view)
    assert 0.2 < unstable < 0.8
    assert found.standing("two").probability_best == pytest.approx(unstable)
    assert found.limited_by == "failures"


def test_a_report_without_a_direction_says_what_its_difference_leaves_out(view, unstable):
    verdict = next(comparison_blocks(view, macrorep.summarise(view), Options())).text
    assert '"two" is higher' in verdict
    assert f"leaves out the {unstable:.0%} of draws" in verdict


def test_risk_gives_the_chance_with_the_failures_too(view, unstable):
    found = macrorep.assess_risk(view, threshold=5)
    assert found.failed_draws == pytest.approx(unstable)
    assert f"above it too, the chance is {unstable:.0%} for the mean" in found.sentence()
    warnings = {each.code: each for each in found.warnings}
    assert '"one"' in warnings["failures-left-out"]
    assert warnings["few-in-tail"].endswith("Raise runs.")


@pytest.mark.parametrize("study", [True], indirect=True)
def test_select_says_how_often_its_choice_fails(study, tmp_path):
    found = macrorep.select(study, tmp_path / "store", budget=80, workers=0, progress=False)
    unstable = unstable_share(StoreView.of(found).method_runs().parts[0])
    one, two = found.scenarios
    assert (one.failed_runs, two.failed_runs) == pytest.approx((unstable, 0))
    assert two.probability_really_better == pytest.approx(unstable)
    assert f"leaves out the {unstable:.0%} of its runs" in found.sentence()

    # As a kill leaves it, after the study has lost a scenario and before the plan has.
    tree = macrorep.open_store(tmp_path / "store")
    tree.attrs |= {"scenarios": ["two"], "complete": False}
    assert macrorep.summarise(tree).selected is None
