import heapq

import numpy as np
from scipy import stats

from macrorep.analysis.stats.strata import DONE, FAILED, NOT_RUN, Part
from macrorep.analysis.store.in_turn import in_turn


def part_of(status, response=1.0, role="posterior", batch=None):
    status = np.array(status, dtype=np.uint8)
    draws = status.shape[1]
    return Part(
        name="",
        role=role,
        probability=1.0,
        response=np.where(status == DONE, response, np.nan)[..., None],
        status=status,
        batch=np.arange(draws) if batch is None else np.array(batch),
        offset=np.zeros(draws),
        family=np.zeros((draws, 0), dtype=np.int64),
        families={},
    )


def test_a_run_counts_once_every_earlier_draw_and_replication_of_its_scenario_has_finished():
    rng = np.random.default_rng(0)
    for _ in range(30):
        status = rng.choice([NOT_RUN, DONE, FAILED], (2, 6, 3), p=[0.1, 0.8, 0.1])
        found = in_turn(part_of(status))
        for cell in np.ndindex(status.shape):
            scenario, draw, replication = cell
            waits = (status[scenario, : draw + 1, : replication + 1] == NOT_RUN).any()
            wanted = NOT_RUN if waits and status[cell] == DONE else status[cell]
            assert found.status[cell] == wanted
            assert np.isfinite(found.response[cell]).all() == (wanted == DONE)


def test_the_delta_methods_steps_count_only_in_whole_batches():
    part = part_of([[[1], [1], [1], [1], [1], [0]]], role="delta", batch=[0, 0, 0, 1, 1, 1])
    assert in_turn(part).status.ravel().tolist() == [1, 1, 1, 0, 0, 0]


def test_slow_runs_on_many_workers_do_not_shorten_the_upper_tail():
    """A run's response is its length, and n fair draws leave 1 / (n + 1) above their largest."""
    lengths, rng = stats.lognorm(1.5), np.random.default_rng(0)
    fair, every = [], []
    for _ in range(300):
        response, free, ends = lengths.rvs(600, random_state=rng), [0.0] * 50, []
        for seconds in response:
            ends.append(free[0] + seconds)
            heapq.heapreplace(free, ends[-1])
        part = part_of((np.array(ends) < 15)[None, :, None], response[None, :, None])
        for found, kept in (every, part), (fair, in_turn(part)):
            runs = kept.response[np.isfinite(kept.response)]
            found.append((len(runs) + 1) * lengths.sf(runs.max(initial=0)))
    # The draw that is being waited for may hide as much again.
    assert np.mean(fair) < 2 + 3 * stats.sem(fair)
    assert np.mean(every) > 10
