import pytest

from macrorep.pipeline import Study, StudyError
from macrorep.pipeline.spec.cases import cases


def experiment(sweep):
    truth = {"truth": {"family": "exponential", "mean": 1}, "n": 5}
    inputs = {"a": truth, "b.c": truth, "d": {"fixed": {"family": "poisson", "mean": 1}}}
    return Study(model="queue", inputs=inputs, experiment={"macroreplications": 1, "sweep": sweep})


def test_a_sweep_makes_one_case_for_each_combination():
    named = {"low": {"family": "poisson", "mean": 1}, "high": {"family": "poisson", "mean": 9}}
    found = cases(experiment({"inputs": {"*": {"n": [7, 8]}}, "inputs.b.c.truth": named}))
    assert found[1].name == "inputs.*.n=7, inputs.b.c.truth=high"
    inputs = [case.study.inputs for case in found]
    assert [(i["a"].n, i["b.c"].n, i["b.c"].truth["mean"]) for i in inputs] == [
        (7, 7, 1),
        (7, 7, 9),
        (8, 8, 1),
        (8, 8, 9),
    ]


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        ({"inputs.z.n": [1]}, "names none of the study's inputs"),
        ({"design.drows": [1]}, 'Did you mean "draws"'),
        ({"design.draws": 5}, "Give a list"),
        ({"design.draws": [5, 5]}, "twice"),
    ],
)
def test_a_bad_sweep_is_named(sweep, message):
    with pytest.raises(StudyError, match=message):
        cases(experiment(sweep))


def test_a_sweep_that_changes_nothing_is_refused():
    with pytest.raises(StudyError, match="nothing for \\* to stand for"):
        cases(experiment({"methods.*.draws": [5, 6]}))
    with pytest.raises(StudyError, match="are the same study"):
        cases(experiment({"design.draws": [5, 6]}).changed({"methods.a.draws": 9}))
