import pytest

from macrorep.sims.isolation.pacing import LEAK_BYTES, PIECE_SECONDS, MemoryWatch, Pace

MB = 1_000_000


@pytest.mark.parametrize(
    ("sizes", "leaking"),
    [
        ([200] * 50, False),
        ([200, 2000, 2000, 4000, 4000, 3000, 4000], False),  # tables that are loaded once
        ([2000, 2200, 2400, 2600], False),  # small beside what the model needs anyway
        (list(range(200, 500)), False),
        (list(range(200, 510)), True),
        ([200, 1200, 2200, 3200], True),
    ],
)
def test_only_steady_and_large_growth_is_a_leak(sizes, leaking):
    watch = MemoryWatch()
    for size in sizes:
        watch.see(size * MB)
    assert watch.leaking == leaking


@pytest.mark.parametrize(
    ("seconds", "leak", "expected"),
    [(PIECE_SECONDS / 1024, 0, 1024), (60, 0, 1), (1e-6, LEAK_BYTES // 40, 10)],
)
def test_a_piece_is_short_in_time_and_in_leaked_memory(seconds, leak, expected):
    pace = Pace()
    for _ in range(6):
        pace.learn(pace.runs, pace.runs * seconds, pace.runs * leak)
    assert pace.runs == expected
