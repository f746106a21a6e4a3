import html
import json
import pickle
import re

import numpy as np

from macrorep.analysis import plan, summarise
from macrorep.analysis.display.result import jsonable, to_html
from macrorep.analysis.selection import compare
from macrorep.analysis.study.display.fit_summary import FitSummary
from macrorep.pipeline import fit, status


def words(markup):
    return html.unescape(re.sub("<[^>]*>", " ", re.sub("</?span>", "", markup))).split()


def test_html_says_all_that_a_result_prints(study_store, study_tree, experiment_tree):
    fitted = fit(np.random.default_rng(0).exponential(1, 30), families=["exponential"])
    results = [
        (summarise(study_tree), 2),
        (summarise(experiment_tree), 1),
        (plan(study_tree, budget=20), 1),
        (compare(study_tree), 1),
        (FitSummary(fitted.report()), 2),
        (status(study_store), 0),
    ]
    for result, tables in results:
        markup = to_html(result)
        assert markup.count("<table>") >= tables
        expected = repr(result).split()
        for warning in result.to_dict()["warnings"]:
            assert "".join(f"Warning: {warning}".split()) in "".join(expected)
        assert sorted(words(markup)) == sorted(expected)
        assert not re.search("<(script|i|b)>|\x1b", markup)
        assert markup.count("$") == markup.count("<span>$</span>")


def test_json_is_strict():
    found = jsonable({"a": np.array([1.0, np.inf]), "b": (np.float64("nan"), np.int64(2))})
    assert json.dumps(found, allow_nan=False) == '{"a": [1.0, null], "b": [null, 2]}'


def test_every_warning_has_a_code_in_the_json_and_survives_pickling(study_tree):
    for result in (summarise(study_tree), plan(study_tree, budget=20), compare(study_tree)):
        codes = [warning.code for warning in pickle.loads(pickle.dumps(result)).warnings]
        assert "failed-runs" in codes
        assert result.to_dict()["warning_codes"] == codes
        assert "origin" not in result.to_dict()


def test_a_piece_of_a_result_is_shown_as_it_prints(study_tree):
    piece = compare(study_tree).scenarios[0]
    assert words(to_html(piece)) == repr(piece).split()
