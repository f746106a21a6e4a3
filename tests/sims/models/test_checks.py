import pickle

import pytest

from macrorep.sims import BUILT_IN, BUILT_IN_NAMES, InputError, built_in, check_model

STAYS = "intensive_stay coronary_stay intermediate_after_intensive intermediate_after_coronary"
INPUTS = {
    "queue": "interarrival service",
    "mm1": "interarrival service",
    "network": "length gap_1_2",
    "critical-care": f"interarrival route {STAYS}",
    "quadratic": "x1 x2 x3",
    "regression": "line",
}


def test_the_table_of_models():
    assert set(BUILT_IN) == set(BUILT_IN_NAMES) == set(INPUTS)
    assert all(pickle.loads(pickle.dumps(BUILT_IN[name])) is built_in(name) for name in BUILT_IN)
    assert BUILT_IN.get("checks") is None
    with pytest.raises(InputError, match='Did you mean "critical-care"'):
        built_in("critical_care")


@pytest.mark.parametrize(
    ("model", "names", "text"),
    [
        ("queue", "interarrival servise", 'no input "servise". Did you mean "service"'),
        ("mm1", "service", 'needs the input "interarrival"'),
        ("network", "length gap_1_1", 'no input "gap_1_1"'),
        ("critical-care", f"route {STAYS}", "exactly one input for arrivals"),
        ("critical-care", f"interarrival daily_arrivals route {STAYS}", "exactly one"),
    ],
)
def test_bad_inputs(model, names, text):
    with pytest.raises(InputError, match=text):
        check_model(built_in(model), names.split(), {})


@pytest.mark.parametrize(
    ("model", "settings", "text"),
    [
        ("queue", {"server": 2}, 'Did you mean "servers"'),
        ("queue", {"servers": 0}, '"servers" of the model "queue" is 0'),
        ("queue", {"servers": True}, "whole number"),
        ("queue", {"customers": 10.5}, "whole number"),
        ("queue", {"servers": 3, "capacity": 2}, "3 or more"),
        ("queue", {"warmup": -1}, "0 or more"),
        ("mm1", {"max_utilisation": 1}, "between 0 and 1"),
        ("network", {"duration": float("inf")}, "duration"),
        ("network", {"rates": [1, 2]}, "a table"),
        ("network", {"rates": {"1_5": 1}}, "no route"),
        ("network", {"rates": {"1_2": 1}}, "Remove one"),
        ("network", {"rates": {"1_3": -1}}, "rates.1_3"),
        ("network", {"miles": [1, 2]}, "each of the 4 links"),
        ("network", {"links": [[1, 2], [2, 1]]}, "different pairs"),
        ("network", {"routes": [[1, 3]]}, "link between nodes 1 and 3"),
        ("network", {"routes": [[1, 2], [1, 4, 3, 2]]}, "one route from node 1 to node 2"),
        ("network", {"routes": [[1, 2], [2, 3]]}, "2_3 .* has no traffic"),
        ("network", {"routes": "1-2"}, "a list of paths"),
        ("critical-care", {"coronary_beds": -1}, "coronary_beds"),
        ("quadratic", {"noise_variance": "low"}, "a number"),
        ("regression", {}, 'needs the setting "x"'),
        ("regression", {"x": []}, "at least one"),
    ],
)
def test_bad_settings(model, settings, text):
    with pytest.raises(InputError, match=text):
        check_model(built_in(model), INPUTS[model].split(), settings)
