"""A model's tables, from the summary to the report and the exported rows."""

import json
import re
import sys

import pytest
from matplotlib.figure import Figure

import macrorep
from macrorep.analysis import plots, rows
from macrorep.errors import AnalysisError
from macrorep.pipeline.cli import main

MODEL = """
import pandas as pd

KINDS = pd.Index(["adult", "child"], name="kind")

def simulate(inputs, extra=0.0):
    noise = inputs.rng.normal() / 100
    hours = pd.Index(range(40), name="hour")
    queue = pd.Series([0, *(20 - abs(hour - 17) + noise for hour in hours[1:])], index=hours)
    by_kind = {"wait": [1 + extra + noise, 5 - extra - noise], "closed": [0, 0]}
    return {"queue": queue, "by": pd.DataFrame(by_kind, index=KINDS), "site": "north"}
"""


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tables")
    (folder / "model.py").write_text(MODEL)
    study = macrorep.Study(
        model=f"{folder / 'model.py'}:simulate",
        scenarios={"now": {}, "later": {"extra": 1}},
        design={"replications": 5},
    )
    macrorep.run(study, folder / "out.zarr", workers=0, progress=False)
    return str(folder / "out.zarr")


@pytest.fixture(scope="module")
def summary(store):
    return macrorep.summarise(store)


def printed_hours(text):
    curve = text[text.index("queue by hour") :].split("\n\n")[0]
    return [int(hour) for hour in re.findall(r"^(\d+) ", curve, re.M)]


def test_a_table_is_printed_as_one_and_a_long_curve_is_abridged(summary, store):
    text = repr(summary)
    assert re.search(r"by.wait by kind: mean \(90% interval\)\nkind +now +later\nadult ", text)
    assert printed_hours(text) == [0, 5, 10, 15, 17, 20, 24, 29, 34, 39]
    assert printed_hours(repr(macrorep.summarise(store, output="queue"))) == list(range(40))


def test_a_table_has_one_warning_of_a_kind_and_a_curves_start_has_none(summary):
    assert [each.code for each in summary.warnings] == ["constant-response", "text-left-out"]
    constant, text = summary.warnings
    assert all(f'"by.closed[{kind}]"' in constant for kind in ("adult", "child"))
    assert '"site"' in text


def test_a_table_is_put_together_again(summary):
    frame = summary.frame("by.wait")
    assert frame.index.names == ["scenario", "kind"]
    assert frame["estimate"].tolist() == pytest.approx([1, 5, 2, 4], abs=0.03)
    assert (summary.lead().output, summary.lead("queue").output) == ("by.wait[adult]", "queue[17]")
    with pytest.raises(AnalysisError, match=r"a table of 2 outputs.*by.wait\[child\]"):
        summary.result("by.wait")


def test_export_gives_the_labels_columns_of_their_own(store):
    for table in ("runs", "results"):
        found = list(rows(store, table))
        assert len({tuple(row) for row in found}) == 1
        cells = {(row["output"], row["table"], row["kind"], row["hour"]) for row in found}
        assert ("by.wait[child]", "by.wait", "child", None) in cells
        assert ("queue[3]", "queue", None, "3") in cells
    assert {row["table"] for row in rows(store, output="by.wait")} == {"by.wait"}


def test_a_curve_has_a_band_and_a_table_has_intervals(summary):
    curve = plots.table(summary, scenarios=["now"], ax=Figure().subplots())
    points = summary.frame("queue").loc["now"]
    assert curve.lines[0].get_xydata().T.tolist() == [list(range(40)), points["estimate"].tolist()]
    band = curve.collections[0].get_paths()[0].vertices[:, 1]
    assert set(band) == {*points["lower"], *points["upper"]}

    table = plots.table(summary, output="by.wait", ax=Figure().subplots())
    assert [label.get_text() for label in table.get_yticklabels()] == ["adult", "child"]
    ends = [segment[:, 0].tolist() for each in table.collections for segment in each.get_segments()]
    assert ends == summary.frame("by.wait")[["lower", "upper"]].to_numpy().tolist()


def test_a_report_leads_with_the_table_that_is_asked_for(store):
    page = macrorep.report_html(store, output="by.wait")
    captions = re.findall(r"<figcaption>(.*)</figcaption>", page)
    assert captions[0] == "by.wait by kind"
    assert "queue by hour" in captions
    assert "could not be made" not in page
    assert "What to collect" not in page


def test_compare_answers_for_each_row_of_a_table(store, monkeypatch, capsys):
    monkeypatch.setattr(
        sys, "argv", ["macrorep", "compare", store, "--output", "by.wait", "--json"]
    )
    monkeypatch.setattr("signal.signal", lambda *_: None)
    with pytest.raises(SystemExit, match="0"):
        main()
    found = json.loads(capsys.readouterr().out)["results"]
    leaders = {each["output"]: each["leader"] for each in found}
    assert leaders == {"by.wait[adult]": "now", "by.wait[child]": "later"}
