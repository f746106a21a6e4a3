"""The noisy outputs on which the inputs show no effect. No number of replications settles one."""

from collections.abc import Sequence

from macrorep.analysis.stats.denoising.posterior import events_too_rare
from macrorep.analysis.stats.effects import chance_of_effect
from macrorep.analysis.stats.jumps import jumps_hide_an_end, too_few_jumps
from macrorep.analysis.stats.strata import Stratum, uncertain, usable
from macrorep.errors import TooFewRuns
from macrorep.pipeline.methods.plan import Results

#: How often an output that the inputs do not affect passes for one that they do.
_FALSE_ALARMS = 0.03
#: Fewer runs than this would miss an effect that more replications could bring out.
_FEWEST_RUNS = 400
#: If no output shows an effect, there is nothing else to spend runs on, so the search goes on.
_REPLICATIONS_IF_NONE_SHOWS = 16


def unaffected_outputs(results: Results) -> set[str]:
    """Those that show no effect in any scenario, in runs that are enough to have shown one."""
    replications = results.parts[0].response.shape[2]
    if replications * sum(len(part.batch) for part in results.parts) < _FEWEST_RUNS:
        return set()
    found, any_affected = set(), False
    for output, name in enumerate(results.outputs):
        try:
            scenarios = [
                uncertain(usable([part.stratum(row, output) for part in results.parts]))
                for row in range(len(results.scenarios))
            ]
        except TooFewRuns:
            continue
        if any(chance_of_effect(each) * len(scenarios) < _FALSE_ALARMS for each in scenarios):
            any_affected = True
        elif any(map(_is_noisy, scenarios)) and not any(map(has_too_few_events, scenarios)):
            found.add(name)
    return found if any_affected or replications >= _REPLICATIONS_IF_NONE_SHOWS else set()


def has_too_few_events(strata: Sequence[Stratum]) -> bool:
    """A handful of events is reason enough to look again: more runs will show their fellows."""
    return too_few_jumps(strata) or jumps_hide_an_end(strata) or events_too_rare(strata)


def _is_noisy(strata: Sequence[Stratum]) -> bool:
    return any(stratum.squares.any() for stratum in strata)
