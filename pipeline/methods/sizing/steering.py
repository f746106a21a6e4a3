"""Which outputs decide how many runs a study makes."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from macrorep.analysis.stats.missing import existence, has_missing
from macrorep.analysis.stats.noise import noise_ratio
from macrorep.analysis.stats.strata import SPREAD_ROLES, Floats, usable
from macrorep.errors import TooFewRuns
from macrorep.pipeline.methods.plan import Results

#: An output that exists in fewer of some scenario's runs has no say: no budget would settle it.
_LEAST_SHARE = 0.1
#: Every row of so small a table has a say. A larger one is judged by about this many.
_SMALL_TABLE, _ROWS_JUDGED = 4, 9


def steering(results: Results) -> Results:
    """The results of the outputs that have a say.

    A large table counts by its row of median noise, so that the thin end of a curve, which is
    nearly all noise, does not decide for everything else.
    """
    if not results.tables and not has_missing(results.parts):
        return results
    chosen = []
    tables: dict[str, list[int]] = {}
    for output in _common_outputs(results):
        if (table := results.tables.get(results.outputs[output])) is None:
            chosen.append(output)
        else:
            tables.setdefault(table, []).append(output)
    for rows in tables.values():
        chosen += rows if len(rows) <= _SMALL_TABLE else [_median_row(results, rows)]
    return with_outputs(results, [results.outputs[output] for output in chosen])


def without_runs_at_fit(results: Results) -> Results:
    """Only the draws that spread decide on replications."""
    return replace(results, parts=[part for part in results.parts if part.role in SPREAD_ROLES])


def with_outputs(results: Results, outputs: Sequence[str]) -> Results:
    chosen = [results.outputs.index(name) for name in outputs]
    return replace(
        results,
        parts=[replace(part, response=part.response[..., chosen]) for part in results.parts],
        outputs=tuple(outputs),
    )


def lacks_draws(results: Results) -> bool:
    """Whether more replications would give an output to many draws that have none."""
    return has_missing(results.parts) and any(
        existence(results.parts, scenario, output).needs_replications
        for scenario in range(len(results.scenarios))
        for output in range(len(results.outputs))
    )


def _common_outputs(results: Results) -> list[int]:
    """Or else all that exist anywhere. By name, since the stored order depends on timing."""
    outputs = sorted(range(len(results.outputs)), key=results.outputs.__getitem__)
    if not has_missing(results.parts):
        return outputs
    scenarios = range(len(results.scenarios))
    shares = {
        output: [existence(results.parts, scenario, output).share for scenario in scenarios]
        for output in outputs
    }
    common = [output for output in outputs if min(shares[output]) >= _LEAST_SHARE]
    return common or [output for output in outputs if max(shares[output]) > 0] or outputs


def _median_row(results: Results, rows: Sequence[int]) -> int:
    varying = [row for row in rows if _varies(results, row)] or rows[:1]
    judged = varying[:: math.ceil(len(varying) / _ROWS_JUDGED)]
    return sorted(judged, key=lambda row: _noise(results, row))[len(judged) // 2]


def _varies(results: Results, output: int) -> bool:
    return varies(part.response[..., output] for part in results.parts)


def varies(responses: Iterable[Floats]) -> bool:
    """Whether any two finite values in these arrays differ."""
    runs = np.concatenate([each[np.isfinite(each)] for each in responses])
    return bool(len(runs) and np.ptp(runs))


def _noise(results: Results, output: int) -> float:
    """The worst ratio in any scenario."""
    try:
        return max(
            noise_ratio(usable([part.stratum(scenario, output) for part in results.parts]))
            for scenario in range(len(results.scenarios))
        )
    except TooFewRuns:
        return math.inf
