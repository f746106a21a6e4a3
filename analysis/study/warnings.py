"""What a study's summary warns of, beyond the store's own warnings."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from macrorep.analysis.display.numbers import level_text, percent
from macrorep.analysis.stats.intervals import CREDIBLE
from macrorep.analysis.stats.jumps import jumps_hide_an_end, too_few_jumps
from macrorep.analysis.stats.outlook import Help
from macrorep.analysis.stats.strata import (
    SPREAD_ROLES,
    Stratum,
    draw_weights,
    uncertain,
    usable,
    with_role,
)
from macrorep.analysis.store.notes import MethodNotes
from macrorep.analysis.store.outputs import tables_of
from macrorep.analysis.store.runs import MethodRuns
from macrorep.analysis.store.warnings import IDENTICAL_REPLICATIONS, few_draws_warnings
from macrorep.messages import CodedWarning

from .display.wording import LET_IT_FINISH
from .results import Result

if TYPE_CHECKING:  # A worker need not import xarray.
    from macrorep.analysis.store.view import StoreView

CONSTANT_RESPONSE, FEW_DRAWS = "constant-response", "few-draws"
#: The warnings which say that a result's figures are rough.
ROUGH = frozenset({"noise-dominates", "extreme-draws", "rare-runs"})
#: The same in a partial store.
ROUGH_SO_FAR = ROUGH | {FEW_DRAWS, "input-models-left-out"}
#: While fewer of a table's cells than this are rough, a mark on each takes the place of a warning.
_MANY_ROUGH = 0.5
#: A Gibbs chain that is worth fewer independent values than this gives a rough interval.
_ENOUGH_EFFECTIVE_SAMPLES = 400

#: A warning about one result, after its output and its scenario.
CellWarning = tuple[str, str, CodedWarning]


def result_warnings(
    found: Result,
    name: str,
    strata: Sequence[Stratum],
    *,
    has_budget: bool = False,
    unaffected: Collection[str] = (),
) -> Iterator[CodedWarning]:
    """`unaffected` are the outputs that the pilot gave up on."""
    kept = {stratum.name for stratum in usable(strata)}
    posterior = with_role(strata, "posterior")
    if lost := sum(stratum.probability for stratum in posterior if stratum.name not in kept):
        yield CodedWarning(
            "input-models-left-out",
            f"The result for {name} leaves out input models with {percent(lost)} of the "
            "probability, which have too few finished runs.",
        )
    if found.noise_ratio and found.would_help in (Help.RUNS, Help.UNKNOWN):
        advice = "Raise replications, or max_replications if they are automatic."
        if found.is_partial:
            advice = LET_IT_FINISH
        elif found.output in unaffected:
            advice = (
                "The inputs showed no effect on it, so no runs were added for its sake. To look "
                "for a smaller effect, set replications."
            )
        elif has_budget:
            advice = "Raise runs."
        yield CodedWarning(
            "noise-dominates",
            f"Simulation noise dominates input uncertainty in {name}, so its interval may be far "
            f"from the real one. {advice}",
        )
    if (found.noise_ratio is not None or not found.has_inputs) and found.lower == found.upper:
        yield CodedWarning(
            CONSTANT_RESPONSE,
            f"Every run gave the same {name}, so its interval has no length. If it counts a rare "
            "event, there were too few runs to see one.",
        )
    if found.few_draws_carry_mean:
        yield CodedWarning(
            "extreme-draws",
            f"A few extreme draws carry the mean of {name}, as when the posterior reaches an "
            "unstable queue. The mean may not exist: rely on the median and the interval.",
        )
    spread = [] if found.noise_ratio is None else uncertain(usable(strata))
    if spread and (too_few_jumps(spread) or jumps_hide_an_end(spread)):
        yield CodedWarning(
            "rare-runs",
            f"A few runs, each far from the other runs of its draw, carry part of the mean of "
            f"{name}. If others can have such a run, as with a rare penalty, the median and the "
            "interval leave that part out. Raise replications to find out.",
        )
    if found.diagnostics.get("effective_sample_size", np.inf) < _ENOUGH_EFFECTIVE_SAMPLES:
        yield CodedWarning(
            "poor-mixing", f"The Gibbs sampler mixed poorly for {name}, so its interval is rough."
        )


def without_flat_points(warnings: Sequence[CellWarning], runs: MethodRuns) -> list[CellWarning]:
    """A curve may well start or end at one value. Only one that is flat throughout is suspect."""
    flat = {output for output, _, warning in warnings if warning.code == CONSTANT_RESPONSE}
    curves = [each for each in tables_of(runs.outputs, runs.places).values() if each.is_curve]
    excused = {output for each in curves if each.rows.keys() - flat for output in each.rows}
    return [
        (output, scenario, warning)
        for output, scenario, warning in warnings
        if warning.code != CONSTANT_RESPONSE or output not in excused
    ]


def without_marked_cells(
    warnings: Sequence[CellWarning], results: Sequence[Result], spoken_of: Collection[str]
) -> list[CellWarning]:
    """Among the many cells of a table some are always rough, and the table marks which.

    The warnings stay for a table that is mostly rough, and for what is `spoken_of` in words.
    """
    cells = Counter(each.table for each in results)
    rough = Counter(each.table for each in results if each.rough)
    marked = {
        each.output
        for each in results
        if each.table
        and rough[each.table] < _MANY_ROUGH * cells[each.table]
        and not {each.output, each.table} & set(spoken_of)
    }
    return [
        (output, scenario, warning)
        for output, scenario, warning in warnings
        if warning.code not in ROUGH or output not in marked
    ]


def method_warnings(view: "StoreView", runs: MethodRuns) -> Iterator[CodedWarning]:
    spread = runs.spread_parts
    if spread and not runs.formula and all(part.response.shape[2] == 1 for part in spread):
        yield CodedWarning(
            "one-replication",
            "With one replication a draw, any simulation noise counts as parameter variance, and "
            "can be taken out of the interval only roughly, or not at all. That is harmless if the "
            "model is a formula.",
        )
    if view.root.reseeds and _replications_identical(runs):
        yield IDENTICAL_REPLICATIONS
    target = view.method_keys(runs.name).precision
    reached = MethodNotes.model_validate(runs.notes).precision_reached
    if target is not None and reached is not None and reached > target:
        yield CodedWarning(
            "precision-not-met",
            f"The precision target of {target:g} was not met within max_draws: the Monte "
            f"Carlo error of the interval's endpoints is {reached:.2g} of its length.",
        )


def interval_warnings(runs: MethodRuns, interval: str, level: float) -> Iterator[CodedWarning]:
    if interval == CREDIBLE:
        yield from few_draws_warnings(_planned_draws(runs), level, has_budget=runs.has_budget)


def usable_draws_warnings(
    runs: MethodRuns, found: Result, name: str, strata: Sequence[Stratum], level: float
) -> Iterator[CodedWarning]:
    """Draws that are still to come, have failed, or lack the output leave fewer than planned."""
    if found.interval != CREDIBLE:
        return
    weights = draw_weights(uncertain(usable(strata)))
    if len(weights) == _planned_draws(runs):
        return
    # Those that finish first may be spread over the input models far from their probabilities.
    worth = round(1 / float(weights @ weights))
    if any(few_draws_warnings(worth, level, has_budget=runs.has_budget)):
        yield CodedWarning(
            FEW_DRAWS,
            f"Only {len(weights):,} draws count for {name}. They cannot show where the ends of a "
            f"{level_text(level)} interval lie, so it may be too short. {runs.more_draws}.",
        )


def _planned_draws(runs: MethodRuns) -> int:
    return sum(len(part.batch) for part in runs.spread_parts)


def _replications_identical(runs: MethodRuns) -> bool:
    strata = [stratum for cell in runs.cells() for stratum in runs.strata(*cell)]
    replicated = any(stratum.noise_is_known for stratum in strata)
    # A model that reseeds still follows its inputs. One that does not has yet to see a rare event.
    spread = with_role(strata, *SPREAD_ROLES)
    if spread and not any(stratum.draws and np.ptp(stratum.means) for stratum in spread):
        return False
    return replicated and not any(stratum.squares.any() for stratum in strata)
