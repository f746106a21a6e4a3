import math

import numpy as np
import pytest
import simpy
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from macrorep.sims import built_in, simulate
from macrorep.sims.inputs.families.family import Draws
from macrorep.sims.inputs.families.tables.finite import Categorical
from macrorep.sims.models import queue as queue_module

LONG = {"customers": 50_000, "warmup": 2000}


def simpy_queue(inputs, servers, capacity, customers, warmup):
    env = simpy.Environment()
    desk = simpy.Resource(env, servers)
    visits, arrivals, levels = [], [0.0], [(0.0, 0)]

    def change(by):
        levels.append((env.now, levels[-1][1] + by))

    def customer(job, measured):
        arrived = env.now
        with desk.request() as turn:
            yield turn
            wait = env.now - arrived
            yield env.timeout(job)
        change(-1)
        if measured:
            visits.append((wait, env.now - arrived))

    def source():
        for number in range(warmup + customers):
            yield env.timeout(inputs.interarrival.sample())
            arrivals.append(env.now)
            job = inputs.service.sample()
            if capacity is None or levels[-1][1] < capacity:
                change(+1)
                env.process(customer(job, number >= warmup))

    env.process(source())
    env.run()
    times, counts = np.transpose(levels)
    shares = np.diff(times.clip(arrivals[warmup], arrivals[-1])) / (arrivals[-1] - arrivals[warmup])
    wait, sojourn = np.mean(visits, axis=0)
    return {
        "wait": wait,
        "sojourn": sojourn,
        "number_in_system": shares @ counts[:-1],
        "utilisation": shares @ counts[:-1].clip(max=servers) / servers,
        "blocking": 1 - len(visits) / customers,
    }


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    servers=st.sampled_from([1, 1, 2, 7, 40]),
    places=st.sampled_from([None, None, 0, 1, 5]),
    warmup=st.sampled_from([0, 1, 32, 33, 70]),
    load=st.sampled_from([0.5, 0.9, 3]),
    stretch=st.sampled_from([7, 32, 1000]),
)
def test_equals_simpy(make_runs, responses, servers, places, warmup, load, stretch):
    service = {"family": "weibull", "shape": 0.8, "scale": load * servers}
    runs = make_runs(2, interarrival={"family": "gamma", "shape": 2, "scale": 0.5}, service=service)
    capacity = None if places is None else servers + places
    chosen = {"servers": servers, "capacity": capacity, "customers": 150, "warmup": warmup}
    found = responses("queue", runs, **chosen)
    for name, expected in responses(simpy_queue, runs, **chosen).items():
        assert_allclose(found[name], expected, rtol=1e-9, atol=1e-12)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(queue_module, "PIECE", stretch)
        np.testing.assert_equal(responses("queue", runs, **chosen), found)


@pytest.mark.parametrize(("servers", "offered"), [(1, 0.7), (3, 2.2), (10, 8.0)])
def test_erlang_c(make_runs, responses, assert_mean, servers, offered):
    queued = offered**servers / math.factorial(servers) / (1 - offered / servers)
    waits = queued / (queued + sum(offered**k / math.factorial(k) for k in range(servers)))
    wait = waits / (servers - offered)
    runs = make_runs(100, interarrival=1 / offered, service=1)
    found = responses("queue", runs, servers=servers, **LONG)
    assert_mean(found["wait"], wait)
    assert_mean(found["sojourn"], wait + 1)
    assert_mean(found["number_in_system"], offered * (wait + 1))
    assert_mean(found["utilisation"], offered / servers)
    assert not found["blocking"].any()


@pytest.mark.parametrize(
    ("service", "second_moment"),
    [
        ({"family": "constant", "value": 1}, 1),
        ({"family": "gamma", "shape": 3, "scale": 1 / 3}, 4 / 3),
        ({"family": "lognormal", "log_mean": -0.5, "log_sd": 1}, math.e),
        ({"family": "poisson", "mean": 1}, 2),
        ({"family": "categorical", "probabilities": [0.8, 0.2], "values": [0.5, 3]}, 2),
    ],
)
def test_pollaczek_khinchine(make_runs, responses, assert_mean, service, second_moment):
    found = responses("queue", make_runs(40, interarrival=1 / 0.7, service=service), **LONG)
    assert_mean(found["wait"], 0.7 * second_moment / (2 * 0.3))


@pytest.mark.parametrize(("servers", "capacity", "offered"), [(1, 10, 0.9), (1, 4, 2), (5, 5, 4)])
def test_finite_capacity(make_runs, responses, assert_mean, servers, capacity, offered):
    states = np.arange(capacity + 1)
    shares = np.cumprod([1, *(offered / states[1:].clip(max=servers))])
    shares /= shares.sum()
    runs = make_runs(100, interarrival=1 / offered, service=1)
    found = responses("queue", runs, servers=servers, capacity=capacity, **LONG)
    assert_mean(found["blocking"], shares[-1])
    assert_mean(found["number_in_system"], shares @ states)
    assert_mean(found["sojourn"], shares @ states / (offered * (1 - shares[-1])))


def test_the_first_200_customers(make_runs, responses, assert_mean):
    """The number found by each arrival is a Markov chain, which gives the exact mean wait."""
    found, waits = np.eye(201)[0], []
    ahead, left = np.ogrid[1:202, :201]
    step = np.where(left <= ahead, 1.7 ** -np.abs(ahead - left), 0) * np.where(left, 0.7 / 1.7, 1)
    for _ in range(200):
        waits.append(found @ np.arange(201))
        found = found @ step
    runs = make_runs(50_000, interarrival=1 / 0.7, service=1)
    assert np.mean(waits) == pytest.approx(2.21, abs=0.01)
    assert_mean(responses("queue", runs, customers=200)["wait"], np.mean(waits))


def test_blocks_and_selection_change_nothing(make_runs):
    runs, queue = make_runs(400, interarrival=1.3, service=1), built_in("queue")
    whole = simulate(queue, runs, {"customers": 201})
    chosen = np.array([399, 5, 200])
    for column, name in enumerate(whole.outputs):
        part = simulate(queue, runs.take(chosen), {"customers": 201}, select=(name,))
        assert_array_equal(part.values[:, 0], whole.values[chosen, column])


def test_a_customer_who_leaves_makes_room_for_one_who_arrives_at_that_instant(make_runs, responses):
    one = {"family": "constant", "value": 1}
    assert (
        responses("queue", make_runs(1, interarrival=one, service=one), capacity=1)["blocking"] == 0
    )


@pytest.mark.parametrize(
    ("inputs", "chosen", "text"),
    [
        ({"service": {"family": "normal", "mean": 1, "sd": 1}}, {}, '"service" (normal) gave'),
        ({"service": 1e9}, {"capacity": 1, "warmup": 1}, "Every measured customer was lost"),
        ({"interarrival": {"family": "constant", "value": 0}}, {}, "at one instant"),
    ],
)
def test_failures(make_runs, inputs, chosen, text):
    runs = make_runs(2, **{"interarrival": 1, "service": 1} | inputs)
    assert text in simulate(built_in("queue"), runs, chosen).failures[0]


def test_only_samples_below_zero_or_not_finite_are_refused(make_runs):
    def failures(value):
        table = Categorical(np.array([1.0, value]))
        runs = make_runs(1, interarrival=1, service=Draws.of(table, [0.99, 0.01]))
        return simulate(built_in("queue"), runs, {}, select=("blocking",)).failures

    for value in (0.0, -0.0, 5e-324, 1e300):
        assert not failures(value)
    for value in (-5e-324, -np.inf, np.inf, np.nan):
        assert f"gave the sample {value:.4g}" in failures(value)[0]
