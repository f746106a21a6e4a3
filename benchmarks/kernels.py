"""The built-in kernels against general simulation engines, on one core.

Run it with `python benchmarks/kernels.py`; the peers come with the `bench` extra. Every time is
the least CPU time of several rounds, random numbers included and compilation left out. The
contenders take turns within a round, so that a busy machine slows them alike.
"""

import random
import time
from itertools import pairwise

import cimba
import numpy as np
import simpy

from macrorep.sims import Runs, built_in, simulate
from macrorep.sims.inputs import Draws, FitOptions, Observations, fit_input
from macrorep.sims.inputs.known import known_distribution
from macrorep.sims.models.topology import MILES, RING, TRAFFIC

ROUNDS = 15
LOAD = 0.7


def ours(model, runs, means, **settings):
    inputs = {
        name: known_distribution({"family": "exponential", "mean": mean}, place=name)
        for name, mean in means.items()
    }
    zeros = np.zeros(runs, dtype=np.int64)
    block = Runs(1, inputs, zeros, zeros, np.arange(runs))
    outcome = simulate(built_in(model), block, settings, debug=True)
    return dict(zip(outcome.outputs, outcome.values.T, strict=True))


def our_queue(runs, customers, servers=1):
    """Each run's mean number waiting. All five outputs are computed."""
    means = {"interarrival": 1 / (LOAD * servers), "service": 1.0}
    found = ours("queue", runs, means, customers=customers, servers=servers)
    return found["number_in_system"] - servers * found["utilisation"]


def cimba_queue(runs, customers, servers=1):
    class Queue(cimba.Model):
        interarrival: cimba.Input[float] = cimba.inputs.dist.exponential(mean=1 / (LOAD * servers))
        service: cimba.Input[float] = cimba.inputs.dist.exponential(mean=1.0)
        line: cimba.Container
        waiting: cimba.Output[float]

        @cimba.process
        def arrivals(self):
            while True:
                cimba.hold(self.interarrival.next())
                self.line.put(1)

        @cimba.process(copies=servers)
        def server(self):
            while True:
                self.line.get(1)
                cimba.hold(self.service.next())

        @cimba.on_end
        def measure(self):
            self.waiting = self.line.mean_level()

    model = Queue()
    window = cimba.Window(duration=customers / (LOAD * servers))
    experiment = cimba.Experiment(model, replications=runs, window=window, seed=1)
    return lambda: np.ravel(experiment.run(workers=1)[model].waiting.values)


def simpy_network(seed):
    rng = random.Random(seed)
    env = simpy.Environment()
    links = {
        frozenset(ends): (simpy.Resource(env), miles / 150_000)
        for ends, miles in zip(RING, MILES, strict=True)
    }
    delays = []

    def message(hops):
        born, transmission = env.now, rng.expovariate(1 / 300) / 275_000
        for link, propagation in hops:
            yield env.timeout(0.001)
            with link.request() as turn:
                yield turn
                yield env.timeout(propagation + transmission)
        delays.append(env.now + 0.001 - born)

    def source(path, rate):
        hops = [links[frozenset(ends)] for ends in pairwise(path)]
        while True:
            yield env.timeout(rng.expovariate(rate))
            if env.now >= 50:
                return
            env.process(message(hops))

    for path, rate in TRAFFIC.items():
        env.process(source(path, rate))
    env.run()
    return np.mean(delays)


def race(*contenders):
    """Nanoseconds per item, and the answers, for each (function, items that it simulates)."""
    answers = [function() for function, _ in contenders]
    costs = np.full(len(contenders), np.inf)
    for _ in range(ROUNDS):
        for index, (function, items) in enumerate(contenders):
            start = time.process_time()
            function()
            costs[index] = min(costs[index], (time.process_time() - start) * 1e9 / items)
    return costs, answers


def require_agreement(own, peer):
    """Runs of equal length have equal variance, which our many runs estimate well."""
    error = own.std(ddof=1) * np.sqrt(1 / len(own) + 1 / len(peer))
    if abs(own.mean() - np.mean(peer)) > 4 * error:
        raise SystemExit(f"The answers differ: {own.mean():.5g} and {np.mean(peer):.5g}")
    print(f"  answers {own.mean():.4g} and {np.mean(peer):.4g}, standard error {error:.1g}")


def verdict(met, target):
    return f"target {target}: {'met' if met else 'MISSED'}"


def measure_network():
    messages = 50 * sum(TRAFFIC.values())
    (own, peer), answers = race(
        (lambda: ours("network", 800, {"length": 300})["delay"], 800 * messages),
        (lambda: [simpy_network(seed) for seed in range(2)], 2 * messages),
    )
    print(
        f"network: {own:.1f} ns a message, SimPy {peer:,.0f}: {peer / own:.0f} times "
        f"({verdict(peer / own >= 800, 800)})"
    )
    require_agreement(*answers)


def measure_queue(servers, target=None):
    customers = 500_000
    (own, peer), answers = race(
        (lambda: our_queue(100, customers, servers), 100 * customers),
        (cimba_queue(4, customers, servers), 4 * customers),
    )
    note = verdict(peer / own >= target, target) if target else "no target"
    print(
        f"M/M/{servers}: {own:.1f} ns a customer, Cimba {peer:.0f}: {peer / own:.0f} times ({note})"
    )
    require_agreement(*answers)


def measure_short_runs():
    (short, long), _ = race(
        (lambda: our_queue(100_000, 200), 2e7), (lambda: our_queue(40, 500_000), 2e7)
    )
    print(
        f"M/M/1, runs of 200: {short:.1f} ns a customer, long runs {long:.1f}: "
        f"{short / long:.2f} times ({verdict(short / long <= 2, 'at most 2')})"
    )


def fit_service(n, options=None):
    values = np.random.default_rng(1).gamma(3, 1 / 3, n)
    return fit_input(Observations(values), options or FitOptions(), name="service", key=1)


def gamma_of(fit):
    return next(each for each in fit.candidates if each.name == "gamma")


def fitted_queue(candidate, draws=400, replications=8, customers=1000):
    """A contender with service times from a posterior. Setting up each draw's table is included."""
    theta = candidate.transform(np.random.default_rng(2).random((draws, candidate.dimension)))
    arrivals = known_distribution({"family": "exponential", "rate": LOAD}, place="interarrival")
    inputs = {
        "service": Draws.of(candidate.family, theta),
        "interarrival": arrivals.take(np.zeros(draws, dtype=np.int64)),
    }
    draw, replication = np.divmod(np.arange(draws * replications), replications)
    runs = Runs(1, inputs, draw, draw, replication)
    settings = {"customers": customers}
    return lambda: simulate(built_in("queue"), runs, settings, debug=True), customers * len(runs)


def measure_default_input(n):
    fit = fit_service(n)
    (spliced, plain), _ = race(fitted_queue(fit.tail), fitted_queue(gamma_of(fit)))
    ratio = spliced / plain
    print(
        f"Queue, service spliced from {n:,} values: {spliced:.1f} ns a customer, gamma "
        f"{plain:.1f}: {ratio:.2f} times ({verdict(ratio <= 1.5, 'at most 1.5')})"
    )


def measure_bezier():
    fit = fit_service(200, FitOptions(families=["bezier"]))
    (bezier, plain), _ = race(fitted_queue(fit.best), fitted_queue(gamma_of(fit_service(200))))
    print(f"Queue, service a Bézier curve: {bezier:.1f} ns a customer, gamma {plain:.1f}")


def main():
    measure_network()
    measure_queue(1, target=60)
    measure_queue(10)
    measure_short_runs()
    for n in (30, 200, 2000, 20_000):
        measure_default_input(n)
    measure_bezier()


if __name__ == "__main__":
    main()
