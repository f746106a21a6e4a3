"""Pumps run side by side, and the station works until the last one fails.

It needs nothing from macrorep. It reads one run from standard input, such as

    {"seed": 7, "draw": 0, "replication": 1, "settings": {"pumps": 2},
     "inputs": {"life": {"family": "weibull", "parameters": {"shape": 2.1, "scale": 11.8},
                         "mean": 10.5, "seed": 12}}}

and prints the responses as JSON.
"""

import json
import random
import sys

STATIONS = 500


def sampler(description):
    # A seed for each input keeps scenarios on common random numbers.
    stream, parameters = random.Random(description["seed"]), description["parameters"]
    if description["family"] == "exponential":
        return lambda: stream.expovariate(1 / description["mean"])
    if description["family"] == "weibull":
        return lambda: stream.weibullvariate(parameters["scale"], parameters["shape"])
    sys.exit(f"pumps.py cannot sample the family {description['family']}")


def main():
    run = json.load(sys.stdin)
    life, pumps = sampler(run["inputs"]["life"]), run["settings"]["pumps"]
    lives = [max(life() for _ in range(pumps)) for _ in range(STATIONS)]
    print(json.dumps({"station_life": sum(lives) / STATIONS}))


if __name__ == "__main__":
    main()
