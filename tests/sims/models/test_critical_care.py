import pytest
import simpy
from numpy.testing import assert_array_equal
from scipy import stats

from macrorep.sims import built_in, simulate
from macrorep.sims.models.critical_care import ROUTES

STAYS = {
    name: {"family": "lognormal", "mean": mean, "sd": sd}
    for name, mean, sd in [
        ("intensive_stay", 3.4, 3.5),
        ("coronary_stay", 3.8, 1.6),
        ("intermediate_after_intensive", 15, 7),
        ("intermediate_after_coronary", 17, 3),
    ]
}
ROUTE = {"family": "categorical", "probabilities": [0.2, 0.55, 0.2, 0.05]}
COUNTS = {"family": "poisson", "mean": 3.3}


def simpy_facility(inputs, months, warmup_months, **beds):
    env = simpy.Environment()
    units = {name.removesuffix("_beds"): simpy.Resource(env, count) for name, count in beds.items()}
    lost = []

    def patient(route, stays):
        first, *onward = route.split("-")
        if units[first].count == units[first].capacity:
            lost.append(env.now)
            return
        with units[first].request() as bed:
            yield bed
            yield env.timeout(stays[f"{first}_stay"])
            if not onward:
                return
            next_bed = units["intermediate"].request()
            yield next_bed
        yield env.timeout(stays[f"intermediate_after_{first}"])
        units["intermediate"].release(next_bed)

    def source():
        while True:
            yield env.timeout(inputs.interarrival.sample())
            env.process(patient(inputs.route.sample(), {n: inputs[n].sample() for n in STAYS}))

    env.process(source())
    env.run(until=30 * (warmup_months + months))
    return sum(time >= 30 * warmup_months for time in lost) / months


@pytest.mark.parametrize("beds", [(14, 5, 16), (3, 1, 40), (30, 9, 2)])
def test_equals_simpy(make_runs, responses, beds):
    runs = make_runs(3, interarrival=1 / 3.3, route=ROUTE | {"values": list(ROUTES)}, **STAYS)
    chosen = dict(zip(("intensive_beds", "coronary_beds", "intermediate_beds"), beds, strict=True))
    chosen |= {"months": 8, "warmup_months": 2}
    expected = responses(simpy_facility, runs, **chosen)["response"]
    assert_array_equal(responses("critical-care", runs, **chosen)["lost"], expected)


@pytest.mark.parametrize("arrivals", [{"interarrival": 1 / 3.3}, {"daily_arrivals": COUNTS}])
def test_reference_value(make_runs, responses, assert_mean, arrivals):
    runs = make_runs(400, route=ROUTE, **arrivals, **STAYS)
    lost = responses("critical-care", runs)["lost"]
    assert_mean(lost, 57.6, reference_error=0.05)
    assert_array_equal(responses("critical-care", runs.take([399, 7]))["lost"], lost[[399, 7]])


def test_with_ample_intermediate_beds_each_unit_is_an_erlang_loss_system(
    make_runs, responses, assert_mean
):
    def lost(rate, stay, beds):
        offered = stats.poisson(rate * stay)
        return 30 * rate * offered.pmf(beds) / offered.cdf(beds)

    runs = make_runs(200, daily_arrivals=COUNTS, route=ROUTE, **STAYS)
    found = responses("critical-care", runs, intensive_beds=9, intermediate_beds=1000)
    assert_mean(found["lost"], lost(0.75 * 3.3, 3.4, 9) + lost(0.25 * 3.3, 3.8, 5))


@pytest.mark.parametrize(
    ("changes", "text"),
    [
        ({"route": ROUTE | {"values": [1, 2, 3, 4]}}, 'gave "4", which is neither'),
        ({"route": ROUTE | {"values": [*ROUTES[:3], "coronery"]}}, 'Did you mean "coronary"'),
        ({"daily_arrivals": 3.3}, "which is no count"),
    ],
)
def test_failures(make_runs, changes, text):
    runs = make_runs(1, **{"daily_arrivals": COUNTS, "route": ROUTE} | STAYS | changes)
    assert text in simulate(built_in("critical-care"), runs, {}).failures[0]
