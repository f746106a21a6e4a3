import html
import re

import numpy as np

from macrorep.analysis import plan, summarise
from macrorep.analysis.display.result import to_html
from macrorep.analysis.selection import compare
from macrorep.analysis.study.fit_summary import FitSummary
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
