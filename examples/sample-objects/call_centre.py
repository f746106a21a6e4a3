"""A model that knows nothing of macrorep. Its randomness is in objects with a `sample` method."""

import heapq

import numpy as np


class Exponential:
    def __init__(self, mean, random_seed=None):
        self.mean, self.rng = mean, np.random.default_rng(random_seed)

    def sample(self, size=None):
        return self.rng.exponential(self.mean, size)


class Bernoulli:
    def __init__(self, p, random_seed=None):
        self.p, self.rng = p, np.random.default_rng(random_seed)

    def sample(self, size=None):
        return self.rng.binomial(1, self.p, size)


class Experiment:
    """The settings and distributions of one run."""

    def __init__(self, operators=3, calls=500, random_seed=0):
        seeds = np.random.SeedSequence(random_seed).spawn(3)
        self.operators, self.calls, self.notes_minutes = operators, calls, 2.0
        self.arrival_dist = Exponential(4.0, seeds[0])
        self.call_dist = Exponential(6.0, seeds[1])
        self.notes_dist = Bernoulli(0.4, seeds[2])


def single_run(experiment):
    """Callers wait for the first free operator, who may have notes to write after the call."""
    free_at = [0.0] * experiment.operators
    waits = []
    for arrival in np.cumsum(experiment.arrival_dist.sample(experiment.calls)):
        start = max(arrival, free_at[0])
        work = experiment.call_dist.sample()
        work += experiment.notes_minutes * experiment.notes_dist.sample()
        heapq.heapreplace(free_at, start + work)
        waits.append(start - arrival)
    return {"wait": np.mean(waits), "answered_at_once": np.mean(np.equal(waits, 0))}
