import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from macrorep.sims import InputError, simulate
from macrorep.sims.adapters import to_ciw

ciw = pytest.importorskip("ciw")


def records(until, **network):
    simulation = ciw.Simulation(ciw.create_network(**network))
    simulation.simulate_until_max_customers(until, method="Finish")
    return simulation.get_all_records()


def test_a_ciw_queue_equals_the_built_in_one(make_runs, responses):
    def model(inputs):
        done = records(
            100,
            arrival_distributions=[to_ciw(inputs.interarrival)],
            service_distributions=[to_ciw(inputs.service)],
            number_of_servers=[1],
        )
        return np.mean([record.waiting_time for record in done])

    runs = make_runs(3, interarrival=1.2, service={"family": "gamma", "shape": 2, "scale": 0.5})
    expected = responses("queue", runs, customers=100)["wait"]
    assert_allclose(responses(model, runs)["response"], expected, rtol=1e-9)


def test_two_nodes_that_share_an_input_do_not_repeat_its_numbers(make_runs, responses):
    def model(inputs):
        service = to_ciw(inputs.service)
        done = records(
            50,
            arrival_distributions=[ciw.dists.Deterministic(2), None],
            service_distributions=[service, service + ciw.dists.Deterministic(0)],
            routing=[[0.0, 1.0], [0.0, 0.0]],
            number_of_servers=[1, 1],
        )
        return len(done) - len({round(record.service_time, 10) for record in done})

    assert responses(model, make_runs(1, service=1))["response"] == 0


def test_ciws_own_distributions_are_reproducible_and_differ_between_runs(make_runs):
    def model(inputs):
        adapted = to_ciw(inputs.x)
        assert (adapted.mean, adapted.sd, adapted.variance) == (2, 2, 4)
        return {
            "rng": ciw.dists.Poisson(1e12).sample(),
            "random": ciw.dists.Exponential(1).sample(),
        }

    first, second = (simulate(model, make_runs(5, x=2), {}, debug=True).values for _ in range(2))
    assert_array_equal(first, second)
    assert len(np.unique(first)) == first.size


def test_errors_name_the_way_out(make_runs, monkeypatch):
    with pytest.raises(InputError, match=r"to_ciw\(inputs.service\)"):
        to_ciw(1.5)
    monkeypatch.setitem(sys.modules, "ciw", None)
    outcome = simulate(lambda inputs: to_ciw(inputs.x), make_runs(1, x=1), {})
    assert 'pip install ".[ciw]"' in outcome.failures[0]
