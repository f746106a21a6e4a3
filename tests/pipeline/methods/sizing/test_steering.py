import numpy as np
import pytest

from macrorep.pipeline.methods.context import Context, Seeds
from macrorep.pipeline.methods.plan import Plan, PlannedPart, Results
from macrorep.pipeline.methods.sizing.steps import choose_replications
from macrorep.pipeline.spec.tables import Method
from macrorep.sims.inputs import Draws, known_distribution

DRAWS, MOST = 100, 64
RNG = np.random.default_rng(0)
SIGNAL, NOISE, CHANCE = RNG.normal(size=(DRAWS, 1)), *RNG.random((2, DRAWS, MOST))
CLEAR, NOISY = SIGNAL + NOISE, SIGNAL / 16 + NOISE
(EXPONENTIAL,) = known_distribution({"family": "exponential", "mean": 1}, place="x").families
INPUTS = {"x": Draws.of(EXPONENTIAL, 10 + SIGNAL)}


def replications(outputs, tables=()):
    """What the pilot chooses, if the model gives these (draw, replication) responses."""

    def pilot(count):
        return Plan([PlannedPart.of("a", "posterior", 1, INPUTS, draws=DRAWS, replications=count)])

    def results(plan):
        (part,) = plan.parts
        response = np.stack(list(outputs.values()), axis=-1)[None, :, : part.replications]
        parts = [part.part(response, np.ones(response.shape[:-1], dtype=np.uint8))]
        return Results(parts, ("base",), tuple(outputs), dict.fromkeys(tables, "queue"))

    planner = choose_replications(Context({}, Method(), Seeds(0)), 0.9, pilot, pilot)
    plan = next(planner)
    while True:
        try:
            plan = planner.send(lambda plan=plan: results(plan))
        except StopIteration as stop:
            return stop.value[0]


def test_a_curves_noisy_end_does_not_decide_for_the_rest():
    curve = {f"queue[{hour}]": CLEAR if hour < 18 else NOISY for hour in range(24)}
    assert replications(curve, tables=curve) == 4
    assert replications(curve) == MOST
    assert replications(curve | {"wait": NOISY}, tables=curve) == MOST


def test_a_curve_that_is_mostly_noise_does():
    curve = {f"queue[{hour}]": CLEAR if hour < 6 else NOISY for hour in range(24)}
    assert replications(curve, tables=curve) == MOST


@pytest.mark.parametrize(("share", "expected"), [(0, 4), (0.03, 4), (0.25, 16), (0.9, 4)])
def test_replications_rise_until_a_common_output_is_in_nearly_every_draw(share, expected):
    """At a share of 0.25, 10% of draws lack it in 8 runs, and 1% in 16."""
    outputs = {"wait": CLEAR, "late": np.where(share > CHANCE, CLEAR, np.nan)}
    assert replications(outputs) == expected


def test_they_do_not_rise_for_draws_that_can_never_have_it():
    assert replications({"late": np.where(SIGNAL > 0, CLEAR, np.nan)}) == 4
