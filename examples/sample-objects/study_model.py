"""All that it takes to study the model in call_centre.py, which stays as it is."""

from call_centre import Experiment, single_run


def simulate(inputs, operators=3, calls=500):
    # The distributions that remain take their seed from the run, or every run would be alike.
    experiment = Experiment(operators, calls, random_seed=int(inputs.rng.integers(2**63)))
    # An input has the same `sample(size=None)` method, so it takes a distribution's place.
    experiment.arrival_dist = inputs.interarrival
    experiment.call_dist = inputs.call
    return single_run(experiment)
