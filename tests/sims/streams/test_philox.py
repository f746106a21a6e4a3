from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from macrorep.sims.streams.philox import name_streams
from macrorep.sims.streams.recipes import Code
from macrorep.sims.streams.variates import SCRATCH, fill_from_recipe

UNIFORM = {"family": "uniform", "low": 0, "high": 1}


def join(words):
    """32-bit words, lowest first, as 64-bit ones."""
    return np.array([int(word, 16) for word in words.split()], dtype="<u4").view("<u8")


@pytest.mark.parametrize(
    ("counter", "key", "expected"),
    [  # The known answers that Random123 publishes for Philox4x32-10.
        ("0 0 0 0", "0 0", "6627e8d5 e169c58d bc57ac4c 9b00dbd8"),
        ("ffffffff " * 4, "ffffffff " * 2, "408f276d 41c83b0e a20bc7c6 6d5451fd"),
        (
            "243f6a88 85a308d3 13198a2e 03707344",
            "a4093822 299f31d0",
            "d16cfe09 94fdcceb 5001e420 24126ea1",
        ),
    ],
)
def test_reference_vectors(counter, key, expected):
    low, high = join(counter).view(np.int64)
    out = np.empty((37, 2), dtype=np.uint64)  # Long enough for vector lanes and a remainder.
    name_streams(np.append(join(key), np.uint64(0)), np.full(37, low), np.full(37, high), out)
    assert (out == join(expected)).all()


@pytest.mark.parametrize("pair", [0, 2**32 - 40, 2**32, 2**40 + 5])
def test_a_stream_is_the_generator_at_consecutive_counters(pair):
    key, high, pairs = 0xA4093822299F31D0, 0x13198A2E03707344, 75
    bits = np.empty((pairs, 2), dtype=np.uint64)
    name_streams(np.array([key, 0], np.uint64), pair + np.arange(pairs), np.full(pairs, high), bits)
    out, first = np.empty((1, 2 * pairs)), np.zeros(1, dtype=np.int64)
    stream = np.array([[key, high]], np.uint64), np.array([2 * pair])
    recipe = np.array([Code.UNIFORM]), np.array([[[0.0, 1.0, 0.0, 0.0]]]), -np.inf, np.inf
    fill_from_recipe(out, first, *stream, first, np.empty(SCRATCH), *recipe)
    assert (out[0] == ((bits.ravel() >> np.uint64(12)) + 0.5) / 2**52).all()


def assert_independent(first, second):
    counts = np.histogram2d(first.ravel(), second.ravel(), bins=16, range=[[0, 1], [0, 1]])[0]
    assert stats.chisquare(counts.ravel()).pvalue > 1e-4
    assert abs(np.corrcoef(first.ravel(), second.ravel())[0, 1]) < 4 / np.sqrt(first.size)


@pytest.mark.parametrize("change", ["key", "draw", "replication", "name", "swap", "high bits"])
def test_neighbouring_coordinates_give_independent_streams(make_runs, samples_of, change):
    runs = make_runs(500, x=UNIFORM, y=UNIFORM)
    runs = replace(runs, replication=2 * runs.replication + 2)
    other = {
        "key": replace(runs, key=2),
        "draw": replace(runs, draw=runs.draw + 1),
        "replication": replace(runs, replication=runs.replication + 1),
        "name": runs,
        "swap": replace(runs, draw=runs.replication, replication=runs.draw),
        "high bits": replace(runs, draw=runs.draw + 2**32),
    }[change]
    name = "y" if change == "name" else "x"
    assert_independent(samples_of(runs, 200), samples_of(other, 200, name))


@pytest.mark.parametrize("lag", [1, 2, 512])
def test_a_stream_has_no_memory(make_runs, samples_of, lag):
    samples = samples_of(make_runs(1, x=UNIFORM), 512 * 800).reshape(-1, 2, lag)
    assert_independent(samples[:, 0], samples[:, 1])


def test_no_two_runs_of_a_grid_share_numbers(make_runs, samples_of):
    draw, replication = np.divmod(np.arange(40_000), 200)
    runs = replace(make_runs(40_000, x=UNIFORM), draw=draw, replication=replication)
    samples = samples_of(runs, 4)
    assert len(np.unique(samples)) == samples.size
    assert stats.kstest(samples[:, 0], "uniform").pvalue > 1e-4
