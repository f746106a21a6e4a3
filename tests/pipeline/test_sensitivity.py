import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from typer.testing import CliRunner

from macrorep.analysis import AnalysisError
from macrorep.analysis.sensitivity import summarise_sensitivity
from macrorep.pipeline import RunError, Study, StudyError, open_store, sensitivity, status, verify
from macrorep.pipeline.cli import app

EXAMPLES = Path(__file__).parents[2] / "examples"
RNG = np.random.default_rng(0)
DATA = {"a": RNG.exponential(2, 50), "b": RNG.exponential(1, 50), "c": RNG.exponential(1, 50)}
GAMMA = RNG.gamma(8, size=60)


def surface(inputs):
    a, b = inputs.a.mean, inputs.b.mean
    return 3 * a + a * b - b**2 + inputs.rng.normal()


def first_mean(inputs):
    return inputs.a.mean


def first_samples(inputs):
    return inputs.a.sample(4000).mean()


def fragile(inputs):
    if inputs.a.mean > 1.1 * DATA["a"].mean() and inputs.b.mean > 1.1 * DATA["b"].mean():
        raise ValueError("unstable")
    return inputs.a.mean


def study(model=surface, inputs=None, **keys):
    inputs = inputs or {n: {"data": data, "families": ["exponential"]} for n, data in DATA.items()}
    return Study(model=model, inputs=inputs, sensitivity={"replications": 3} | keys)


def analyse(of, out=None):
    return sensitivity(of, out, workers=0, progress=False)


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    out = tmp_path_factory.mktemp("sensitivity") / "store"
    return out, analyse(study(), out)


def test_ranges_are_the_posterior_quantiles(stored):
    for factor, data in zip(stored[1].factors, DATA.values(), strict=True):
        exact = stats.invgamma.ppf([0.05, 0.5, 0.95], 50, scale=data.sum())
        assert [factor.low, factor.centre, factor.high] == pytest.approx(exact, rel=1e-4)


def test_a_quadratic_is_recovered_exactly_on_common_numbers(stored):
    found = stored[1]
    (a, b, _), result = found.factors, found.result()
    assert result.effect("a.mean").estimate == pytest.approx((3 + b.centre) * (a.high - a.low))
    coefficients = {each.name: each.estimate for each in result.coefficients}
    assert coefficients["b.mean^2"] == pytest.approx(-(((b.high - b.low) / 2) ** 2))
    assert [each.inclusion > 0.5 for each in result.effects] == [True, True, False]
    assert result.validation.lack_of_fit == 0
    predicted = found.predict({"a.mean": [a.centre, 50], "b.mean": b.low})
    assert np.diff(predicted.mean) == pytest.approx((3 + b.low) * (50 - a.centre))
    assert predicted.extrapolated.tolist() == [False, True]
    assert json.loads(json.dumps(found.to_dict(), allow_nan=False))["complete"]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"a": 1}, "Choose from: a.mean"),
        ({"a.mean": np.nan}, "finite"),
        ({"a.mean": "x"}, "number"),
    ],
)
def test_bad_predictions(stored, values, message):
    with pytest.raises(AnalysisError, match=message):
        stored[1].predict(values)


def test_another_metamodel_from_the_same_store(stored):
    tree = open_store(stored[0])
    assert summarise_sensitivity(tree, metamodel="linear").result().validation.lack_of_fit_p < 0.01
    with pytest.raises(AnalysisError, match="independent noise"):
        summarise_sensitivity(tree, metamodel="kriging")


def test_more_replications_extend_a_store_and_another_range_is_refused(tmp_path, stored):
    analyse(study(replications=2), tmp_path / "store")
    assert analyse(study(), tmp_path / "store").to_dict() == stored[1].to_dict()
    with pytest.raises(StudyError, match=r"sensitivity\.range changed from 0\.9 to 0\.5"):
        analyse(study(range=0.5), tmp_path / "store")


def test_correlated_parameters_move_together_unless_told_not_to():
    inputs = {"a": {"data": GAMMA, "families": ["gamma"]}}
    together, apart = (analyse(study(first_mean, inputs, axes=n)) for n in ("auto", "parameters"))
    error = GAMMA.std() / 60**0.5
    assert np.abs(together.result().means - GAMMA.mean()).max() < 2.5 * error
    assert together.result().effect("a.scale").estimate == pytest.approx(3.29 * error, rel=0.1)
    assert "a.shape (scale follows)" in repr(together)
    assert np.abs(apart.result().means - GAMMA.mean()).max() > 10 * error
    assert "values that the data rule out" in apart.warnings[0]


def test_an_empirical_input_is_tilted_to_the_quantiles_of_its_mean():
    found = analyse(study(first_samples, {"a": {"data": GAMMA, "families": ["empirical"]}}))
    (factor,), effect = found.factors, found.result().effect("a.mean")
    assert factor.high - factor.low == pytest.approx(3.29 * GAMMA.std() / 61**0.5, rel=0.1)
    assert effect.estimate == pytest.approx(factor.high - factor.low, rel=0.05)


def test_categories_keep_valid_probabilities_at_every_corner():
    inputs = {"a": {"data": [0, 1, 1, 2, 3, 3], "families": ["categorical"]}}
    found = analyse(study(first_mean, inputs, range=0.99))
    assert [each.name for each in found.factors] == [f"a.probability_{n}" for n in range(3)]
    assert 0 < found.result().means.min() < found.result().means.max() < 3


def test_parameters_that_would_cross_get_narrower_ranges():
    inputs = {"a": {"data": [0, 1, 1, 2, 3, 3], "families": ["categorical"]}}
    found = analyse(study(first_mean, inputs, axes="parameters"))
    assert found.design.values.sum(axis=1).max() <= 1
    assert any("ranges of a are cut" in warning for warning in found.warnings)


def test_kriging_and_chosen_factors():
    found = analyse(study(metamodel="kriging", factors=["a", "b.mean"], replications=30))
    (a, b), effect = found.factors, found.result().effect("a.mean")
    assert (found.design.name, found.design.common_numbers) == ("lhs", False)
    assert abs(effect.estimate - (3 + b.centre) * (a.high - a.low)) < 3.5 * effect.standard_error


def test_a_result_outlives_its_temporary_store():
    found = analyse(study())
    assert summarise_sensitivity(found).to_dict() == found.to_dict()
    assert status(found).complete
    with pytest.raises(StudyError, match="only in memory"):
        verify(found)


def test_aliasing_is_reported():
    found = analyse(study(metamodel="interactions", resolution=3))
    assert found.result().effect("c.mean").aliases == ["a.mean*b.mean"]
    (warning,) = (each for each in found.warnings if each.code == "low-resolution")
    assert "resolution III" in warning


def test_failed_corners_stop_the_run_or_are_counted(tmp_path):
    with pytest.raises(RunError, match='give out="') as stopped:
        analyse(study(fragile))
    assert "To repeat that run" not in str(stopped.value)
    with pytest.raises(RunError):
        analyse(study(fragile), tmp_path / "store")
    partial = summarise_sensitivity(open_store(tmp_path / "store"))
    assert not partial.complete
    assert "partial" in partial.warnings[0]
    found = analyse(study({"use": fragile, "allow_failures": True}), tmp_path / "store")
    assert "6 of 45 runs failed" in found.warnings[0]
    assert any("2 of 15 points" in warning for warning in found.warnings)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"factors": ["a.rate"]}, '"a.rate" cannot be varied'),
        ({"inputs": {"a": {"fixed": {"family": "exponential", "mean": 1}}}}, "No input has"),
        ({"axial": 3}, "Lower range or axial"),
        ({"points": 8, "metamodel": "quadratic"}, "too few for 10 coefficients"),
    ],
)
def test_bad_studies_leave_no_store(tmp_path, keys, message):
    with pytest.raises(StudyError, match=message):
        analyse(study(**keys), tmp_path / "store")
    assert not list(tmp_path.iterdir())


def command(example, *options):
    path = str(EXAMPLES / example / "study.toml")
    printed = CliRunner().invoke(app, ["sensitivity", path, "--workers", "0", "--json", *options])
    return json.loads(printed.stdout)


def test_kleijnens_queue_has_the_steady_state_means():
    keys = command("kleijnen-queue")
    gap, service = np.transpose(keys["design"]["values"])
    (result,) = keys["results"]
    misses = np.array(result["means"]) - service**2 / (gap - service)
    assert (np.abs(misses) < 4 * np.array(result["means_se"])).all()


def test_regression_example_has_the_lines_own_slopes():
    keys = command("regression", "--set", "sensitivity.axes=parameters")
    spans = [each["high"] - each["low"] for each in keys["factors"]]
    intercept, slope, _ = keys["results"][-1]["effects"]
    assert [intercept["estimate"], slope["estimate"]] == pytest.approx([spans[0], 25 * spans[1]])


def test_an_empirical_input_is_found_where_it_acts_through_its_shape():
    # The mean and the share of values near it are all but unrelated.
    near = np.abs(GAMMA - GAMMA.mean()) < GAMMA.std() / 2

    def model(inputs):
        share = np.mean(np.abs(inputs.a.sample(2000) - GAMMA.mean()) < GAMMA.std() / 2)
        return share + 0.05 * inputs.b.mean

    inputs = {
        "a": {"data": GAMMA, "families": ["empirical"]},
        "b": {"data": DATA["b"], "families": ["exponential"]},
    }
    found = analyse(study(model, inputs)).result()
    (shape,) = found.shapes
    exact = 2 * stats.norm.ppf(0.95) * stats.beta(near.sum(), (~near).sum()).std()
    assert shape.estimate == pytest.approx(exact, abs=4 * shape.standard_error)
    assert "It depends most on a (shape of its data)." in found.sentence()


def test_no_factor_is_named_unless_it_clearly_leads():
    twins = {name: {"data": DATA["a"], "families": ["exponential"]} for name in "ab"}
    noisy = study(
        lambda inputs: inputs.a.mean + inputs.b.mean + inputs.rng.normal(0, 0.1),
        twins,
        common_numbers=False,
    )
    found = analyse(noisy).result()
    assert sorted(found.matters_most) == ["a.mean", "b.mean"]
    assert "but not clearly more than on" in found.sentence()


def test_a_factor_whose_response_turns_at_the_centre_can_lead():
    middle = stats.invgamma(50, scale=DATA["a"].sum()).ppf([0.05, 0.95]).mean()

    def bowl(inputs):
        return 30 * (inputs.a.mean - middle) ** 2 + 4 * inputs.b.mean

    found = analyse(study(bowl)).result()
    assert abs(found.effect("a.mean").estimate) < found.effect("b.mean").estimate
    assert found.matters_most == ["a.mean"]
