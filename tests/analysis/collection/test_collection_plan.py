import pytest

from macrorep.analysis import plan
from macrorep.errors import AnalysisError


def model(inputs):
    return inputs.x.sample()


def test_a_study_of_fixed_inputs_has_no_data_to_collect(stored):
    inputs = {"x": {"fixed": {"family": "exponential", "mean": 1}}}
    path = stored(model=model, inputs=inputs, design={"draws": 4, "replications": 2})
    with pytest.raises(AnalysisError, match="Every input of the study is fixed"):
        plan(path, budget=10)
