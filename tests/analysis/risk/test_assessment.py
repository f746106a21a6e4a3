import json

import numpy as np
import pytest
from scipy import stats
from typer.testing import CliRunner

from macrorep.analysis import AnalysisError
from macrorep.analysis.risk import assess_risk
from macrorep.analysis.risk.spreads import mean_spread, run_spread
from macrorep.analysis.stats.strata import Stratum
from macrorep.pipeline import Study, open_store, run
from macrorep.pipeline.cli import app

X = np.arange(1.0, 21)
Y = 10 + X / 2 + np.random.default_rng(1).normal(size=20)


def line_study(folder, **keys):
    np.savetxt(folder / "line.csv", np.c_[X, Y], delimiter=",", header="x,y", comments="")
    line = {"data": str(folder / "line.csv"), "column": "y", "covariate": "x"}
    return Study(model={"use": "regression", "settings": {"x": 25}}, inputs={"line": line}, **keys)


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    folder = tmp_path_factory.mktemp("risk")
    methods = {
        "bayes": {"draws": 2000},
        "plugin": {"method": "plugin", "draws": 50},
        "few": {"draws": 20, "families": ["line"]},
    }
    study = line_study(folder, design={"replications": 8}, methods=methods)
    run(study, folder / "store", workers=0, progress=False)
    return folder / "store"


def test_a_line_has_the_least_squares_intervals(store):
    line = stats.linregress(X, Y)
    centre = line.intercept + 25 * line.slope
    variance = np.sum((Y - line.intercept - line.slope * X) ** 2) / 18
    leverage = 1 / 20 + (25 - X.mean()) ** 2 / (20 * X.var())
    risk = assess_risk(open_store(store), threshold=centre + 0.4)
    for spread, extra in ((risk.mean_response, 0), (risk.single_run, 1)):
        law = stats.t(18, centre, np.sqrt(variance * (leverage + extra)))
        assert abs(spread.probability - law.sf(centre + 0.4)) < 3.5 * spread.probability_se
        for each in spread.quantiles:
            assert abs(each.value - law.ppf(each.level)) < 3.5 * each.standard_error
        assert np.trapezoid(np.abs(spread.density - law.pdf(spread.x)), spread.x) < 0.1
    assert abs(risk.controlled.estimate - centre) < 3.5 * risk.controlled.standard_error
    assert risk.controlled.variance_saved == pytest.approx(leverage / (leverage + 1 / 8), abs=0.04)
    assert risk.warnings == []


def test_errors_match_the_spread_between_repeats():
    rng = np.random.default_rng(2)

    def stratum():
        return Stratum.of(rng.normal(size=(200, 1)) + rng.normal(size=(200, 4)))

    runs = [np.mean(stratum().response > 1) for _ in range(1000)]
    found = run_spread([stratum()], [0.5], 1.0)
    # Counting 800 independent runs would give two thirds of this.
    assert found.probability_se == pytest.approx(np.std(runs), rel=0.25)


def test_input_models_count_by_probability_not_by_runs():
    low = Stratum.of(np.zeros((50, 4)), probability=0.25)
    high = Stratum.of(np.ones((10, 2)), probability=0.75)
    for spread in (run_spread, mean_spread):
        found = spread([low, high], [0.1, 0.9], 0.5)
        assert found.probability == pytest.approx(0.75)
        assert [each.value for each in found.quantiles] == [0, 1]
        assert len(found.x) == 0


def test_mean_of_a_non_negative_response_is_not_negative():
    rng = np.random.default_rng(3)
    runs = rng.poisson(rng.exponential(0.3, (60, 1)), (60, 3)).astype(float)
    found = mean_spread([Stratum.of(runs)], [0.001], None)
    assert found.quantiles[0].value >= 0
    assert found.x[0] >= 0


def test_a_method_without_draws_gives_single_runs_and_says_so(store):
    risk = assess_risk(open_store(store), method="plugin", threshold=22)
    assert (risk.mean_response, risk.controlled) == (None, None)
    assert "leaves out input uncertainty" in risk.warnings[0]
    assert "mean response" not in repr(risk)


def test_other_families_get_no_controls_and_thin_tails_a_warning(store):
    risk = assess_risk(open_store(store), method="few", threshold=100)
    assert risk.controlled is None
    assert "families differ" in risk.warnings[0]
    assert any("lie above the threshold" in warning for warning in risk.warnings)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"threshold": np.nan}, "finite number"),
        ({"quantiles": [95]}, "fractions"),
        ({"output": "z"}, "Choose from: y"),
    ],
)
def test_bad_options(store, keys, message):
    with pytest.raises(AnalysisError, match=message):
        assess_risk(open_store(store), **keys)


def test_command(store):
    options = ["--method", "few", "--threshold", "22", "--quantile", "0.9", "--json"]
    keys = json.loads(CliRunner().invoke(app, ["risk", str(store), *options]).stdout)
    assert [each["level"] for each in keys["mean_response"]["quantiles"]] == [0.9]
    assert 0 < keys["single_run"]["probability"] < 1
