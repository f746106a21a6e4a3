"""The compiled models give the very bits that release 0.1 gave, which made these digests.

These inputs need only arithmetic that IEEE 754 defines exactly, so every processor agrees.
"""

import hashlib

import pytest

GAMMA = {"family": "gamma", "shape": 0.6, "scale": 1.5}
LONG_ROUTES = {
    "links": [[1, 2], [2, 3], [3, 4], [2, 5]],
    "routes": [[1, 2, 3, 4], [4, 3, 2, 5], [5, 2, 1], [3, 2]],
    "miles": 0,
    "bits_per_second": 2**18,
    "node_delay": 2**-9,
    "duration": 3,
}
# Every route sends at the same instants, so the order of tied events shows in the result.
IN_STEP = {
    name: {"family": "constant", "value": 2**-7}
    for name in ("gap_1_4", "gap_4_5", "gap_5_1", "gap_3_2")
}


def tied_lengths(unit):
    return {"family": "categorical", "values": [unit, 2 * unit], "probabilities": [0.5, 0.5]}


CASES = {
    "short": ("queue", 7, {"interarrival": 1.3, "service": GAMMA}, {"customers": 201}),
    "long": ("queue", 5, {"interarrival": 1.3, "service": 1}, {"customers": 99_001, "warmup": 77}),
    "overloaded": ("queue", 2, {"interarrival": 1, "service": 2}, {"customers": 70_000}),
    "limited": ("queue", 3, {"interarrival": 0.3, "service": GAMMA}, {"servers": 3, "capacity": 5}),
    "ring": ("network", 10, {"length": 300}, {}),
    "crowded": ("network", 5, {"length": 1500, "gap_3_1": 0.004}, {"duration": 5}),
    "tied": ("network", 5, {"length": tied_lengths(256), **IN_STEP}, LONG_ROUTES),
    "tied and crowded": ("network", 5, {"length": tied_lengths(2048), **IN_STEP}, LONG_ROUTES),
}
DIGESTS = {
    "short": "c0041f8680ef2e3b",
    "long": "254e308c064f4f1a",
    "overloaded": "374fc206f73c346d",
    "limited": "87dac0eb2dbf3263",
    "ring": "28f037ac274a9353",
    "crowded": "f881d9475c0d32da",
    "tied": "e6f7627ff31fd519",
    "tied and crowded": "897d332aed85cb80",
}


@pytest.mark.parametrize("case", CASES)
def test_responses_are_those_of_the_release(make_runs, responses, case):
    model, runs, inputs, settings = CASES[case]
    found = responses(model, make_runs(runs, **inputs), **settings)
    bits = b"".join(found[name].astype("<f8").tobytes() for name in sorted(found))
    assert hashlib.sha256(bits).hexdigest()[:16] == DIGESTS[case]
