import json

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats
from typer.testing import CliRunner

import macrorep
from macrorep import AnalysisError, Study, assess_target
from macrorep.analysis import plots
from macrorep.analysis.display.document import Figures, lead
from macrorep.analysis.report.options import Options
from macrorep.analysis.report.planning import report_target, target_blocks
from macrorep.analysis.store.folding import folded
from macrorep.analysis.store.view import StoreView
from macrorep.messages import CodedWarning
from macrorep.pipeline.cli import app

pytestmark = pytest.mark.usefixtures("no_trial_import")

GENERATED = np.random.default_rng(5).exponential(1, 50)
GENERATED /= GENERATED.mean()
RATE = "inputs.gap.multiply_rate"
#: The posterior of the rate of arrivals.
POSTERIOR = stats.gamma(50, scale=1 / 50)
LIMIT, NOISE = 0.45, 0.03


@macrorep.batch
def load(inputs, servers=1, rule="a"):
    noise = NOISE * inputs.stream("noise", "normal").sample()
    return {"load": 1 / inputs.gap.mean / servers + noise, "gap": inputs.gap.mean}


def study(**keys):
    inputs = {"gap": {"data": GENERATED, "families": ["exponential"]}}
    return Study(**{"model": load, "inputs": inputs, "design": {"replications": 4}} | keys)


@pytest.fixture(scope="module")
def summary(tmp_path_factory):
    path = tmp_path_factory.mktemp("target") / "store"
    keys = {
        "scenarios": {"today": {"servers": 2}},
        "grid": {RATE: [1, 1.3, 2], "servers": [4, 2, 3]},
        "target": {"output": "load", "below": LIMIT},
    }
    return macrorep.run(study(**keys), path, workers=0)


@pytest.fixture(scope="module")
def store(summary):
    return StoreView.of(summary)


@pytest.fixture(scope="module")
def found(store):
    return assess_target(store)


def test_the_probabilities_are_the_posterior_s(found):
    rates = POSTERIOR.ppf((np.arange(2000) + 0.5) / 2000)
    for each in found.scenarios[1:]:
        scale = each.factors[RATE] / each.factors["servers"]
        of_mean = POSTERIOR.cdf(LIMIT / scale)
        of_run = stats.norm.cdf(LIMIT, scale * rates, NOISE).mean()
        for value, exact in ((each.probability, of_mean), (each.run_probability, of_run)):
            assert abs(value - exact) < 4 * np.sqrt(exact * (1 - exact) / 400) + 1 / 400


def test_it_says_how_many_servers_each_level_of_demand_takes(found):
    assert (found.choose, found.wanted) == ("servers", "lowest")
    assert [(each.conditions, each.meeting, each.level) for each in found.choices] == [
        ({RATE: 1}, [3, 4], 3),
        ({RATE: 1.3}, [4], 4),
        ({RATE: 2}, [], None),
    ]
    assert found.verdict().startswith(
        "To keep mean load below 0.45 with probability 90%, the lowest value of servers that will "
        "do is 3 at gap rate x1 and 4 at x1.3. At gap rate x2, none of those tried will do. "
        'Outside the grid, "today" ('
    )
    assert [row[:2] for row in found.grid_table().rows] == [
        ["x1", "3"],
        ["x1.3", "4"],
        ["x2", "none"],
    ]


def test_a_factor_that_harms_gives_its_most(store):
    found = assess_target(store, choose="gap rate")
    assert found.wanted == "highest"
    assert [each.level for each in found.choices] == [None, 1, 1.3]


def test_a_threshold_gives_every_scenario_s_chance_of_passing_it(store, found):
    risk = macrorep.assess_risk(store, threshold=LIMIT)
    assert risk.scenarios[0].probability == risk.mean_response.probability
    assert [1 - each.probability for each in risk.scenarios] == pytest.approx(
        [each.probability for each in found.scenarios]
    )
    assert not macrorep.assess_risk(store, threshold=LIMIT, scenario="today").scenarios


def test_with_known_inputs_the_doubt_is_student_s(tmp_path):
    inputs = {"gap": {"fixed": {"family": "exponential", "mean": 1}}}
    summary = macrorep.run(study(inputs=inputs, design={"draws": 10}), tmp_path / "a", workers=0)
    result = summary.result()
    found = assess_target(summary, above=result.lower, probability=0.99)
    assert found.scenarios[0].probability == pytest.approx(0.95)
    assert not found.meeting
    assert "close-call" in [each.code for each in found.warnings]
    assert assess_target(summary, output="gap", below=1).scenarios[0].probability == 0
    of_run = assess_target(summary, below=result.upper + 0.2 * NOISE, of="run")
    assert of_run.scenarios[0].probability > 0.95
    assert not of_run.meeting


@macrorep.batch
def unstable(inputs, servers=1, other=False):
    load = 1 / inputs.gap.mean / servers
    wait = np.where(load < 1, load / (1 - load), np.inf)
    return {"wait": wait, "load": load} if other else {"wait": wait}


@pytest.mark.parametrize("other", [False, True])
def test_an_infinite_wait_misses_the_target(tmp_path, other):
    model = {"use": unstable, "allow_failures": True, "settings": {"other": other}}
    keys = {"model": model, "grid": {"servers": [1, 2]}, "design": {"replications": 1}}
    summary = macrorep.run(study(**keys), tmp_path / "store", workers=0)
    found = assess_target(summary, output="wait", below=999)
    one, exact = found.chance("servers=1"), POSTERIOR.cdf(0.999)
    for value in (one.probability, one.run_probability):
        assert abs(value - exact) < 4 * np.sqrt(exact * (1 - exact) / 400)
    assert one.probability_se == pytest.approx(np.sqrt(exact * (1 - exact) / 400), rel=0.1)
    assert found.meeting == ["servers=2"]
    assert "failures-miss-target" in [each.code for each in found.warnings]


def test_the_shell_asks_the_study_s_target_unless_told_otherwise(summary, found):
    def risk(*flags):
        return CliRunner().invoke(app, ["risk", summary.origin.store, "--json", *flags])

    assert json.loads(risk().stdout) == found.to_dict()
    assert "single_run" in json.loads(risk("--output", "gap").stdout)
    assert "one at a time" in str(risk("--below", "1", "--threshold", "1").exception)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"output": "gap"}, "Give either below= or above="),
        ({"below": 1, "above": 0}, "one limit"),
        ({"below": np.nan}, "finite"),
        ({"probability": 90}, "fraction"),
        ({"of": "day"}, '"mean" or of a "run"'),
        ({"choose": "server"}, 'Did you mean "servers"'),
    ],
)
def test_a_bad_target_is_refused(store, keys, message):
    with pytest.raises(AnalysisError, match=message):
        assess_target(store, **keys)


def test_a_method_without_draws_gives_no_probability(tmp_path):
    keys = {"design": {"method": "plugin", "draws": 4}, "target": {"output": "load", "below": 1}}
    summary = macrorep.run(study(**keys), tmp_path / "a", workers=0)
    _, (warning,) = report_target(StoreView.of(summary), Options())
    assert "draws no inputs" in warning
    with pytest.raises(AnalysisError, match="draws no inputs"):
        assess_target(summary, below=1)


def test_the_plot_has_a_band_for_each_level_of_the_other_factor(summary):
    ax = plots.grid(summary, at={RATE: 1.3}, limit=LIMIT, ax=Figure().add_subplot())
    results = [summary.result(scenario=f"gap rate x1.3, servers={count}") for count in (2, 3, 4)]
    assert ax.lines[0].get_xydata().tolist() == [
        [count, each.headline] for count, each in zip((2, 3, 4), results, strict=True)
    ]
    (band,) = ax.collections
    assert set(band.get_paths()[0].vertices[:, 1]) == {
        end for each in results for end in (each.lower, each.upper)
    }


def test_one_level_that_does_everywhere_is_named_once(store):
    assert "servers that will do is 2, at every gap rate tried" in (
        assess_target(store, below=1000).verdict()
    )


def test_the_report_opens_with_the_answer(store, summary, found):
    blocks = list(target_blocks(report_target(store, Options())[0], summary))
    assert blocks[:2] == [lead(found.verdict()), found.grid_table()]
    ((figure,),) = (block.figures for block in blocks if isinstance(block, Figures))
    assert (figure.caption, bool(figure.svg)) == ("Mean load by servers", True)
    assert report_target(store, Options(output="gap")) == (None, [])


def test_many_scenarios_get_a_table_for_each_output_and_fit_a_terminal(store, summary):
    text = repr(summary)
    headings = [line for line in text.splitlines() if line in ("load:", "gap:") or "Where" in line]
    assert headings == ["load:", "gap:", "Where the variance of load comes from:"]
    assert max(map(len, repr(macrorep.compare(store)).splitlines())) <= 100


def test_a_warning_about_many_scenarios_is_given_once():
    each = [("wait", str(n), CodedWarning("flat", f"Flat in {n}.")) for n in range(6)]
    assert len(folded(each[:5], {})) == 5
    (warning,) = folded(each, {})
    assert warning.startswith("Flat in 0.")
    assert '"5"' in warning
