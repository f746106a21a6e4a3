import pytest

import macrorep
from macrorep.analysis.store.notes import MethodNotes


@pytest.mark.parametrize(
    ("respond", "replications", "unaffected"),
    [
        pytest.param(lambda x, z: [x + z[0] / 10, z[1]], 4, ["b"], id="beside a quiet output"),
        pytest.param(lambda x, z: [x + 2.2 * z[0], z[1]], 16, ["b"], id="beside a noisy output"),
        pytest.param(lambda x, z: [z[0], 0 * x], 16, ["a"], id="alone"),
        pytest.param(lambda x, z: [x, x + 7 * z[1]], 64, None, id="a weak effect has its say"),
        pytest.param(lambda x, z: [x + 12 * z[0]], 64, None, id="so has a very weak one, alone"),
        pytest.param(lambda x, z: [x + z[1] / 10, 1.0 * (z[0] > 2.3)], 64, None, id="a rare event"),
    ],
)
def test_an_unaffected_output_has_no_say(follow_planner, respond, replications, unaffected):
    """Chance misleads it in about one study of 20, so the middle one of five is judged."""
    studies = [follow_planner(respond, seed=seed) for seed in range(5)]
    plan, made = sorted(studies, key=lambda each: len(each[1]))[2]
    assert plan.parts[0].replications == replications
    assert len(made) == 440 * replications
    if replications < 64:
        assert MethodNotes.model_validate(plan.notes).unaffected == unaffected


def test_few_draws_are_replicated_until_they_could_show_an_effect(follow_planner):
    plan, _ = follow_planner(lambda x, z: [x + z[0] / 10, z[1]], draws=25)
    assert plan.parts[0].replications == 16


@macrorep.batch
def with_side(inputs):
    return {"main": inputs.x.sample(400).mean(axis=1), "side": inputs.stream("side").sample()}


def test_the_summary_says_why_it_is_rough(tmp_path):
    inputs = {"x": {"data": [1.0, 2.0, 3.0, 4.0, 7.0, 9.0], "families": ["exponential"]}}
    summary = macrorep.run(macrorep.Study(model=with_side, inputs=inputs), tmp_path, workers=0)
    side = summary.result("side")
    assert side.runs == 1760
    assert side.estimate == pytest.approx(0.5, abs=4 * (12 * 1600) ** -0.5)
    (warning,) = [each for each in summary.warnings if each.code == "noise-dominates"]
    assert '"side"' in warning
    assert "showed no effect" in warning
