"""A study with much of everything still gives a short page and a short summary."""

import numpy as np
import pandas as pd
import pytest

import macrorep
from macrorep.analysis.plots.saving import Picture
from macrorep.analysis.report import sections

pytestmark = pytest.mark.usefixtures("no_trial_import")

CHOSEN = ["staff=2, demand=1", "staff=3, demand=2"]


def model(inputs, staff, demand):
    work = inputs.triage["a"].sample(200).mean() + inputs.care["b"].sample(200).mean()
    work += 0.01 * (inputs.walk_in.mean + inputs.ambulance.mean)
    chance = inputs.rng.normal(size=6)
    return {
        "patients": 100 + chance[0],
        "load": demand * work / staff,
        **{f"noise_{number}": chance[number] for number in (1, 2, 3, 4)},
        "queue": pd.Series([work, work, work, work, work, chance[5]]).rename_axis("hour"),
    }


@pytest.fixture(scope="module")
def summary(tmp_path_factory):
    rng = np.random.default_rng(1)
    log = {"kind": ["a", "b"] * 30, "minutes": rng.gamma(20, 0.05, 60).round(1)}
    grouped = {"data": log, "by": "kind", "families": ["gamma"]}
    times = {"data": np.sort(rng.uniform(0, 48, 80)), "timestamps": True, "unit": "hours"}
    times |= {"periods": 12, "open_hours": "00:00-24:00", "families": ["piecewise_rate"]}
    study = macrorep.Study(
        model=model,
        inputs={"triage": grouped, "care": grouped, "walk_in": times, "ambulance": times},
        grid={"staff": [1, 2, 3], "demand": [1, 2]},
        target={"output": "load", "below": 1.7},
        design={"draws": 20, "replications": 2},
    )
    store = tmp_path_factory.mktemp("crowded") / "store"
    return macrorep.run(study, store, workers=0, progress=False)


@pytest.fixture(scope="module")
def page(summary, page_of):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sections, "picture", lambda plots: Picture(b"<svg/>", 1, 1, False))
        return page_of(summary)


def test_no_sentence_stands_twice(page, study_page, experiment_page):
    assert len(page.sentences) > 60
    for each in (page, study_page, experiment_page):
        assert each.repeated == []


def test_the_page_answers_first_and_folds_the_detail(page):
    assert "staff that will do is 2 at demand=1 and 3 at demand=2" in page.sections["answer"]
    assert f'mean load in the scenario "{CHOSEN[0]}"' in page.sections["results"]
    assert f'for load in "{CHOSEN[0]}"' in page.sections["collect"]
    assert page.in_the_open == {"table": 1, "img": 5}
    assert page.html.count("<table>") > 10


def test_the_summary_ends_with_the_answer_and_features_its_scenarios(summary):
    assert summary.featured == CHOSEN
    text = repr(summary).partition("\n\nWarning")[0]
    assert " ".join(text.split()).endswith(" and 3 at demand=2.")
    assert max(map(len, text.splitlines())) <= 100
    # Only the target's output is given for every scenario, until another is asked for.
    assert text.count("staff=1, demand=2") == 1
    assert "staff=1, demand=2" in repr(macrorep.summarise(summary, output="noise_1"))


def test_a_rough_cell_is_marked_and_many_rough_outputs_give_one_warning(summary):
    rough = {each.output for each in summary.results if each.rough and each.table}
    assert rough == {"queue[5]"}
    curve = repr(summary).partition("queue by hour")[2].splitlines()
    assert [line[0] for line in curve if line.endswith("*")] == ["5"]
    (noise,) = (each for each in summary.warnings if each.code == "noise-dominates")
    assert noise.count('"noise_') >= 3
    assert "queue" not in noise
    assert any(
        '"queue[5]"' in each for each in macrorep.summarise(summary, output="queue").warnings
    )
