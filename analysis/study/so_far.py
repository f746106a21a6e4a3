"""One interval of a study that is still running, at far less cost than its summary."""

from collections.abc import Sequence
from dataclasses import dataclass

from macrorep.analysis.display.numbers import level_text, rounded, span
from macrorep.analysis.stats import intervals
from macrorep.analysis.stats.denoising.posterior import MeanResponse
from macrorep.analysis.stats.missing import strata_of
from macrorep.analysis.stats.strata import Stratum, draw_weights, uncertain, usable
from macrorep.analysis.store.in_turn import in_turn
from macrorep.analysis.store.parts import child, study_part
from macrorep.analysis.store.schema import Holds, MethodAttributes
from macrorep.analysis.store.view import StoreView
from macrorep.errors import TooFewRuns


@dataclass(frozen=True, kw_only=True)
class SoFar:
    #: The output, with its scenario and its method where there are several.
    name: str
    level: float
    kind: str
    lower: float
    upper: float
    #: What a credible interval is read from; None for another kind.
    response: MeanResponse | None
    #: 0 for a method that draws no inputs.
    draws: int

    def label(self) -> str:
        return f"{level_text(self.level)} interval so far for {self.name}: {self._figures()}"

    def sentence(self) -> str:
        """With the Monte Carlo error, which takes longer to find than the interval does."""
        level, figures = level_text(self.level), self._figures()
        text = f"So far, the {level} {self.kind} interval for {self.name} is {figures}."
        if self.response is None:
            return text
        low, high = self.response.errors(intervals.tails(self.level)).tolist()
        errors = f"{rounded(low, low)} and {rounded(high, high)}"
        return f"{text}\nIts ends have Monte Carlo errors of {errors}."

    def _figures(self) -> str:
        ends = span(self.lower, self.upper)
        return f"{ends}, from {self.draws:,} draws" if self.draws else ends


def interval_so_far(view: StoreView) -> SoFar | None:
    """Of the first method and scenario, and the target's output or else the first.

    It is of the method's own kind, or the credible one where that is about Monte Carlo error alone.
    None while too few runs have finished to place its ends. No other scenario is read.
    """
    method, scenario = next(iter(view.root.methods)), view.root.scenarios[0]
    node = child(view.tree, Holds.METHODS, view.root.methods[method])
    attrs = MethodAttributes.read_if_there(node)
    if attrs is None or not attrs.outputs:
        return None
    parts = [
        in_turn(study_part(child(node, record.group), record, [scenario], attrs.outputs))
        for record in attrs.parts
    ]
    wanted = view.target.output if view.target else None
    name = wanted if wanted is not None and wanted in attrs.outputs else attrs.outputs[0]
    strata = strata_of(parts, 0, attrs.outputs.index(name))
    if len(view.root.scenarios) > 1:
        name += f' in "{scenario}"'
    if len(view.root.methods) > 1:
        name += f' by "{method}"'
    try:
        return _interval(strata, name=name, level=view.level(), kind=attrs.interval)
    except TooFewRuns:
        return None


def _interval(strata: Sequence[Stratum], *, name: str, level: float, kind: str) -> SoFar | None:
    kept = usable(strata)
    if not kept:
        return None
    spread, kind = uncertain(kept), intervals.applicable(kind, kept)
    if spread and not _shows_both_ends(spread, strata, level):
        return None
    if spread and intervals.INTERVALS[kind].target is intervals.Target.ESTIMATE:
        kind = intervals.CREDIBLE  # Some of those take a long Markov chain.
    response = None
    if kind == intervals.CREDIBLE:
        response = MeanResponse(kept)
        lower, upper = response.distribution.quantile(intervals.tails(level)).tolist()
    else:
        ends = intervals.interval(kind, kept, level)
        lower, upper = ends.lower, ends.upper
    if not lower < upper:  # A rare event may have yet to happen.
        return None
    return SoFar(
        name=name,
        level=level,
        kind=kind,
        lower=lower,
        upper=upper,
        response=response,
        draws=sum(stratum.draws for stratum in spread),
    )


def _shows_both_ends(spread: Sequence[Stratum], planned: Sequence[Stratum], level: float) -> bool:
    """Whether the input models that are missing are slight, and the others have enough draws."""
    names = {stratum.name for stratum in spread}
    missing = sum(
        stratum.probability
        for stratum in planned
        if stratum.role == spread[0].role and stratum.name not in names
    )
    weights = draw_weights(spread)
    draws = 1 / float(weights @ weights)
    # The extremes of n draws hold (n - 1) / (n + 1) of their distribution.
    return round((1 - missing) * (draws - 1) / (draws + 1), 9) >= level
