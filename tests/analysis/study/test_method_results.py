import operator
from dataclasses import replace

import numpy as np
import pytest

from macrorep.analysis.display.result import jsonable
from macrorep.analysis.stats.strata import FAILED, NOT_RUN
from macrorep.analysis.study import method_results as module
from macrorep.analysis.study.display import wording
from macrorep.analysis.study.method_results import Request, method_results, workers_for
from macrorep.analysis.study.workers import Workers

REQUEST = Request(
    level=0.9,
    interval="credible",
    fragile=(),
    unaffected=(),
    allows_missing=False,
    names_scenario=True,
    names_method=False,
)


@pytest.fixture(scope="module")
def runs(normal_runs):
    """Three scenarios of three outputs. One is skewed, and some draws lack another."""
    one = normal_runs(lambda x, z: x + z / 10, draws=80)

    def widened(part):
        y = part.response * np.array([1, 2, 3])[:, None, None, None]
        outputs = [y, np.exp(4 * y), np.where(y > -0.1, y, np.nan)]
        status = part.status.repeat(3, axis=0)
        return replace(part, response=np.concatenate(outputs, axis=-1), status=status)

    parts = [widened(part) for part in one.parts]
    return replace(one, scenarios=tuple("abc"), outputs=tuple("xyz"), parts=parts)


def test_a_result_does_not_depend_on_those_before_it(runs):
    together, _ = method_results(runs, "xyz", REQUEST)
    for index, output in enumerate("xyz"):
        fresh = replace(runs, parts=[replace(part) for part in runs.parts])
        assert jsonable(method_results(fresh, output, REQUEST)[0]) == jsonable(together[index::3])


def test_workers_give_the_same_results_in_the_same_order(runs, monkeypatch):
    expected = {outputs: method_results(runs, outputs, REQUEST) for outputs in ("xyz", "z")}
    monkeypatch.setattr(module, "_RESULTS_PER_TASK", 2)
    monkeypatch.setattr(module, "_outcome", None)  # So that only the child can work them out.
    with Workers(1, module.__name__) as workers:
        for outputs, (results, warnings) in expected.items():
            found, warned = method_results(runs, outputs, REQUEST, workers)
            assert (jsonable(found), warned) == (jsonable(results), warnings)
            assert [each.code for *_, each in warned] == [each.code for *_, each in warnings]


def test_what_a_worker_cannot_do_is_done_here_and_so_raises_here():
    with Workers(1, "no_such_module") as workers:
        assert workers.map(operator.neg, int, "123") == [-1, -2, -3]
        with pytest.raises(TypeError, match="unary"):
            workers.map(operator.neg, str, "1")


@pytest.mark.parametrize(("results", "most"), [(399, None), (399, 8), (10_000, 0), (10_000, 1)])
def test_no_worker_starts_for_few_results_or_if_none_is_wanted(results, most):
    with workers_for(results, most) as workers:
        assert workers is None


def with_only(runs, draws, status):
    drawn = runs.parts[0]
    lost = np.arange(len(drawn.batch))[:, None] >= draws
    part = replace(
        drawn,
        response=np.where(lost[..., None], np.nan, drawn.response),
        status=np.where(lost, status, drawn.status),
    )
    return replace(runs, parts=[part, *runs.parts[1:]], is_unfinished=status == NOT_RUN)


@pytest.mark.parametrize(("status", "advice"), [(NOT_RUN, "finish."), (FAILED, "Raise draws.")])
@pytest.mark.parametrize("draws", [18, 19])
def test_only_draws_that_count_are_enough_for_an_interval(runs, draws, status, advice):
    results, warnings = method_results(with_only(runs, draws, status), "x", REQUEST)
    few = [warning for *_, warning in warnings if warning.code == "few-draws"]
    assert len(few) == (3 if draws == 18 else 0)
    assert all(each.startswith("Only 18 draws") and each.endswith(advice) for each in few)
    assert results[0].rough == (draws == 18 and status == NOT_RUN)


def test_an_unfinished_study_does_not_speak_as_a_finished_one(runs):
    few, enough = (method_results(with_only(runs, n, NOT_RUN), "x", REQUEST)[0][0] for n in (5, 40))
    assert wording.answer(few, 0.9, named=False).startswith("Too few draws have finished for a 90%")
    text = wording.answer(replace(enough, lower_se=0.01234, upper_se=0.5), 0.9, named=False)
    assert text.startswith("So far, the real system's mean x is between")
    assert "Monte Carlo errors of 0.012 and 0.5." in text
    assert wording.advice(enough) == "Let the study finish."
