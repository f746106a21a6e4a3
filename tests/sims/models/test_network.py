from itertools import pairwise

import numpy as np
import pytest
import simpy
from numpy.testing import assert_allclose, assert_array_equal

from macrorep.sims import built_in, simulate
from macrorep.sims.models import arrivals
from macrorep.sims.models.topology import MILES, RING, TRAFFIC, route_name

GAPS = {f"gap_{route_name(path)}": 1 / rate for path, rate in TRAFFIC.items()}
MIXTURE = {
    "family": "mixture",
    "weights": [0.6, 0.3, 0.1],
    "components": [
        {"family": "exponential", "mean": 300},
        {"family": "lognormal", "log_mean": 5.46, "log_sd": 0.7},
        {"family": "uniform", "low": 290, "high": 310},
    ],
}


def simpy_network(inputs, duration, routes=tuple(TRAFFIC), links=RING, miles=MILES):
    env = simpy.Environment()
    lines = {
        frozenset(ends): (simpy.Resource(env), far) for ends, far in zip(links, miles, strict=True)
    }
    delays = []

    def message(path, bits):
        born = env.now
        for ends in pairwise(path):
            yield env.timeout(0.001)
            line, far = lines[frozenset(ends)]
            with line.request() as turn:
                yield turn
                yield env.timeout(far / 150_000 + bits / 275_000)
        yield env.timeout(0.001)
        delays.append(env.now - born)

    def source(path):
        while True:
            yield env.timeout(inputs[f"gap_{path[0]}_{path[-1]}"].sample())
            if env.now >= duration:
                return
            env.process(message(path, inputs.length.sample()))

    for path in routes:
        env.process(source(path))
    env.run()
    return np.mean(delays)


@pytest.mark.parametrize(
    "changes",
    [
        {"length": MIXTURE},
        {"length": 3000},  # Overloaded, so that the list of events becomes a heap.
        {"length": 300, "gap_3_1": {"family": "gamma", "shape": 0.2, "scale": 0.05}},
        {
            "length": 300,
            "gap_1_2": {"family": "piecewise_rate", "rates": [3000, 0], "periods": [0, 1, 500]},
        },
    ],
)
def test_equals_simpy(make_runs, responses, changes):
    runs = make_runs(2, **GAPS | changes)
    expected = responses(simpy_network, runs, duration=2)["response"]
    assert_allclose(responses("network", runs, duration=2)["delay"], expected, rtol=1e-9)


@pytest.mark.parametrize("length", [300, 5000])
def test_equals_simpy_on_long_routes(make_runs, responses, length):
    layout = {
        "links": [[1, 2], [2, 3], [3, 4], [2, 5]],
        "routes": [[1, 2, 3, 4], [4, 3, 2, 5], [5, 2, 1], [3, 2]],
        "miles": [50, 0, 200, 10],
        "duration": 2,
    }
    runs = make_runs(
        2, length=length, **dict.fromkeys(["gap_1_4", "gap_4_5", "gap_5_1", "gap_3_2"], 0.01)
    )
    expected = responses(simpy_network, runs, **layout)["response"]
    assert_allclose(responses("network", runs, **layout)["delay"], expected, rtol=1e-9)


@pytest.mark.parametrize(
    ("length", "delay", "variance"), [(300, 0.008199, 4.5e-9), (MIXTURE, 0.008119, 4.2e-9)]
)
def test_reference_values(make_runs, responses, assert_mean, length, delay, variance):
    found = responses("network", make_runs(1000, length=length))["delay"]
    assert_mean(found, delay, reference_error=8e-7)
    assert found.var() == pytest.approx(variance, rel=4 * np.sqrt(2 / 1000))


def test_one_link_is_an_mg1_queue(make_runs, responses, assert_mean):
    layout = {"links": [[1, 2]], "routes": [[1, 2], [2, 1]], "miles": 1, "speed": 2}
    chosen = {"rates": {"1_2": 0.3, "2_1": 0.4}, "bits_per_second": 10, "node_delay": 0.25}
    found = responses("network", make_runs(60, length=5), duration=1e5, **layout, **chosen)
    assert_mean(found["delay"], 0.7 * (1 + 0.25) / (2 * 0.3) + 1 + 2 * 0.25)


def test_a_rate_is_the_same_as_an_exponential_input(make_runs, responses):
    by_rate = responses("network", make_runs(3, length=300), rates={"2_4": 50}, duration=3)
    by_input = responses(
        "network", make_runs(3, length=300, **GAPS | {"gap_2_4": 1 / 50}), duration=3
    )
    assert_array_equal(by_rate["delay"], by_input["delay"])


def test_blocks_change_nothing(make_runs, responses):
    runs, chosen = make_runs(20, length=MIXTURE, gap_1_3=0.02), np.array([19, 0, 9])
    whole, part = responses("network", runs), responses("network", runs.take(chosen))
    assert_array_equal(part["delay"], whole["delay"][chosen])


def test_runs_with_no_messages_or_endless_ones_fail(make_runs, monkeypatch):
    network = built_in("network")
    assert "No message" in simulate(network, make_runs(1, length=1), {"duration": 1e-9}).failures[0]
    monkeypatch.setattr(arrivals, "MOST_ARRIVALS", 100_000)
    runs = make_runs(1, length=1, gap_2_1={"family": "constant", "value": 0})
    assert '"gap_2_1", one run has more than' in simulate(network, runs, {}).failures[0]
