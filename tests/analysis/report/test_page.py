import html
import re
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import macrorep
from macrorep.analysis import AnalysisError, plan, plots, summarise
from macrorep.analysis.display.document import Paragraph
from macrorep.analysis.plots.saving import Picture
from macrorep.analysis.report import report_html, sections
from macrorep.analysis.study.display import wording
from macrorep.messages import on_command_line
from macrorep.pipeline import RunError, Study, StudyError, open_store, run, sensitivity
from macrorep.pipeline.cli.report import report

pytestmark = pytest.mark.usefixtures("no_trial_import")

OUR_TAGS = (
    "html head meta link title style body header main nav section h1 h2 h3 p a ul li strong span "
    "br pre div figure figcaption img table thead tbody tr th td details summary"
)


def total(inputs, extra=0.0):
    return sum(inputs[name].sample(30).mean() for name in inputs) + extra


@pytest.fixture
def undrawn(monkeypatch):
    """For tests of the words alone."""
    monkeypatch.setattr(sections, "picture", lambda plots: Picture(b"<svg/>", 1, 1, False))


def test_a_study_has_every_section_and_the_answer_first(study_page, study_tree):
    anchors = ["answer", "variance", "scenarios", "collect", "inputs", "warnings", "reproduce"]
    assert list(study_page.sections)[1:] == anchors
    summary = summarise(study_tree)
    assert wording.answer(summary.results[0], 0.9, named=True) in study_page.sections["answer"]
    assert "runs failed" in study_page.sections["warnings"]
    for words in ("expert opinion", "resamples the data", 'no uncertainty: "known"'):
        assert words in study_page.sections["inputs"]
    assert "draws = 60" in study_page.sections["reproduce"]


def test_names_stay_text(study_page, experiment_page, names):
    for page in (study_page, experiment_page):
        assert page.tags <= set(OUR_TAGS.split())
        assert "\x1b" not in page.html
        assert all(
            re.match("#|data:", each)
            for each in re.findall(r'<[^>]*(?:src|href)="([^"]*)', page.html)
        )
    for name in (names.output, names.other_output, names.low, names.high):
        assert name in study_page.sections["answer"]
    drawn = {words for picture in study_page.pictures for words in picture}
    wanted = {names.input, names.low, r"<b>\x1b[31m", f"mean {names.output}"}
    assert wanted | {f"mean {names.other_output}"} <= drawn
    assert all(names.method in picture for picture in experiment_page.pictures)


def test_no_scenario_is_called_best_until_a_direction_is_given(
    study_page, study_tree, names, page_of, undrawn
):
    assert (
        f'"{names.high}" is higher than in "{names.low}", by 1.5.' in study_page.sections["answer"]
    )
    assert "leads" not in study_page.html
    for best, leader in (("min", names.low), ("max", names.high)):
        assert f'"{leader}" leads' in page_of(study_tree, best=best).sections["answer"]


def test_choices_reach_their_sections(study_tree, names, page_of, undrawn):
    money = {"budget": 90, "costs": {"kind": 3}, "output": names.other_output}
    with on_command_line():
        page = page_of(study_tree, level=0.8, scenario=names.high, title="<T>", **money)
    result = summarise(study_tree, level=0.8).result(names.other_output, scenario=names.high)
    assert wording.answer(result, 0.8, named=True) in page.sections["answer"]
    count = plan(study_tree, scenario=names.high, **money).collect["kind"]
    assert count > 0
    assert f'{count} of "kind"' in page.sections["collect"]
    assert "--cost=kind=3 --level=0.8" in page.sections["reproduce"]
    assert "<T>" in page.sections[""]


def test_a_python_caller_is_given_python(study_page):
    text = "".join(body for anchor, body in study_page.sections.items() if anchor)
    assert 'give best="min" or best="max"' in text
    assert "budget= and costs=" in text
    assert not re.search(r"--[a-z]|macrorep (run|report|status)", text)


def test_the_python_that_reproduces_a_report_does(tmp_path, monkeypatch, undrawn):
    monkeypatch.chdir(tmp_path)
    np.savetxt("generated.csv", np.random.default_rng(4).exponential(1, 25))
    Path("model.py").write_text("def simulate(inputs):\n    return inputs.x.sample(30).mean()\n")
    Path("study.toml").write_text(
        'model.use = "model.py:simulate"\ndesign = { draws = 20, replications = 2 }\n'
        'inputs.x = { data = "generated.csv", families = ["exponential"] }\n'
    )
    summary = run(Study.load("study.toml"), "first.zarr", workers=0)
    page = report_html(summary, level=0.8, budget=10, costs={"x": np.float64(2)})
    program = html.unescape(re.search("<pre>(.*)</pre>", page, re.DOTALL)[1])
    monkeypatch.setattr(macrorep, "run", partial(run, workers=0))
    exec(program, {})
    assert Path("report.html").read_text("utf-8") == page


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        ({"output": "nope"}, 'no output "nope"'),
        ({"best": "high"}, "high"),
        ({"costs": {"kind": 2}}, "need a budget"),
        ({"budget": 5, "costs": {"nope": 2}}, '"nope"'),
        ({"level": 90}, "fraction"),
    ],
)
def test_a_bad_choice_is_an_error(study_tree, choices, message, undrawn):
    with pytest.raises(AnalysisError, match=message):
        report_html(study_tree, **choices)


def test_an_experiment_names_the_method_that_falls_short(experiment_page, experiment_tree, names):
    text = experiment_page.sections
    assert 'The intervals of "naive" held the true value clearly less often' in text["answer"]
    assert len(experiment_page.pictures) == 4
    assert names.method in text["allocations"]
    assert "picks" not in experiment_page.pictures[-1]
    with pytest.raises(AnalysisError, match="no use for budget"):
        report_html(experiment_tree, budget=5)


def test_methods_without_draws_say_what_they_cannot_show(stored, page_of):
    data = {"data": np.random.default_rng(2).exponential(1, 25), "families": ["exponential"]}
    methods = {name: {"method": name} for name in ("plugin", "delta", "bootstrap")}
    design = {"draws": 20, "replications": 3}
    tree = open_store(stored(model=total, inputs={"x": data}, methods=methods, design=design))
    page = page_of(tree, method="plugin", drawn=False)
    assert "not input uncertainty" in page.sections["answer"]
    legend = plots.response(tree, method="plugin", ax=Figure().subplots()).get_legend()
    assert "90% interval, ignoring input" in legend.get_texts()[-1].get_text()
    assert "plugin" not in page.sections["variance"]
    assert "needs draws" in page.sections["collect"]

    # The delta method's curve is the normal whose quantiles are its interval.
    result = summarise(tree).result(method="delta")
    x, y = plots.response(tree, method="delta", ax=Figure().subplots()).lines[0].get_data()
    assert np.interp([0.05, 0.95], (np.cumsum(y) - y / 2) / y.sum(), x) == pytest.approx(
        [result.lower, result.upper], abs=0.01 * (result.upper - result.lower)
    )


def test_the_response_plot_shows_the_summary_s_intervals(study_tree, names):
    result = summarise(study_tree, level=0.8).result(scenario=names.high)
    ax = plots.response(study_tree, scenario=names.high, level=0.8, ax=Figure().subplots())
    ours, naive = (each.get_segments()[0][:, 0] for each in ax.collections[1:])
    assert ours == pytest.approx([result.lower, result.upper])
    assert naive == pytest.approx([result.naive.lower, result.naive.upper])
    x, y = ax.lines[0].get_data()
    inside = (x >= result.lower) & (x <= result.upper)
    assert np.trapezoid(y * inside, x) / np.trapezoid(y, x) == pytest.approx(0.8, abs=0.06)


def test_the_command_on_a_study_with_nothing_uncertain(stored, tmp_path, capsys):
    known = {"x": {"fixed": {"family": "constant", "value": 2}}}
    store = str(stored(model=total, inputs=known, design={"draws": 4, "replications": 2}))
    report(store, tmp_path / "new" / "page.html")
    page = (tmp_path / "new" / "page.html").read_text("utf-8")
    assert "page.html" in capsys.readouterr().out
    assert "no data to collect" in page
    assert page.count("<img") == 1
    assert page == report_html(open_store(store))

    (precious := tmp_path / "study.toml").write_text("mine")
    with pytest.raises(StudyError, match=r"end in \.html"):
        report(store, precious)
    assert precious.read_text() == "mine"


def test_a_partial_store_says_so(study_tree, page_of, undrawn):
    tree = study_tree.copy(deep=True)
    tree.attrs["complete"] = False
    for node in tree["methods/bayes"].children.values():
        node["status"].values[:, 3:] = 0
    page = page_of(tree)
    assert "Partial results" in page.sections[""]
    assert page.sections["warnings"].count("partial") == 1
    assert "too few" in page.sections["collect"]


def test_a_store_with_no_finished_run(tmp_path, page_of, undrawn):
    data = {"data": np.arange(1, 9) / 3, "families": ["exponential"]}
    study = Study(model=lambda inputs: 1 / 0, inputs={"x": data}, design={"draws": 10})
    with pytest.raises(RunError):
        run(study, tmp_path / "store", workers=0, progress=False)
    page = page_of(open_store(tmp_path / "store"))
    assert "Too few runs" in page.sections["answer"]
    assert "8 observations" in page.sections["inputs"]


def test_a_part_that_breaks_leaves_the_rest():
    def parts():
        yield Paragraph("before")
        raise KeyError("oops")

    with pytest.warns(RuntimeWarning, match="oops"):
        found = sections.section("a", "A", parts())
    assert found.document.blocks[0].text == "before"
    assert "oops" in found.document.blocks[1].text
    with pytest.warns(RuntimeWarning, match="ZeroDivisionError"):
        assert not sections.figure("caption", lambda ax: 1 / 0).svg


def test_a_sensitivity_store_gets_its_tables(tmp_path, page_of):
    data = {"data": np.random.default_rng(3).exponential(1, 25), "families": ["exponential"]}
    study = Study(model=total, inputs={"<x>": data}, sensitivity={"replications": 4})
    found = sensitivity(study, tmp_path / "store", workers=0, progress=False)
    page = page_of(open_store(tmp_path / "store"))
    assert "".join(repr(found).split()) in "".join(page.sections["answer"].split())
    assert page.html.count("<table>") == 4
