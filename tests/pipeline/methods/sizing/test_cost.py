import re

import pytest

from macrorep import Study
from macrorep.pipeline.methods.sizing.cost import budgets_in_words


def words(runs, level):
    inputs = {"x": {"data": [1.0, 2.0, 4.0]}}
    study = Study(model={"use": "m.py:f"}, inputs=inputs, design={"runs": runs}, level=level)
    (text,) = budgets_in_words(study)
    return text


@pytest.mark.parametrize(("level", "draws"), [(0.9, 19), (0.95, 39), (0.99, 199)])
def test_a_budget_that_is_too_small_for_an_interval_names_the_least_that_will_do(level, draws):
    least = int(re.search(rf"needs {draws}\. .* runs = (\d+)\.$", words(30, level))[1])
    assert f"goes to {draws} draws" in words(least, level)
    assert "too few" not in words(least, level)
    assert "too few" in words(least - 1, level)
