"""What a sensitivity analysis found, and how it is printed."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from macrorep.analysis.display.document import Block, Paragraph, Table, heading
from macrorep.analysis.display.numbers import level_text, percent, rounded, span, with_error
from macrorep.analysis.display.result import Shown
from macrorep.analysis.stats.strata import Floats
from macrorep.analysis.store.runs import choice
from macrorep.analysis.store.view import FromStore
from macrorep.errors import AnalysisError, TooFewRuns
from macrorep.messages import CodedWarning

from .base import Factor, Metamodel, Prediction, Validation

_DESIGNS = {
    "factorial": "full factorial design",
    "fractional": "fractional factorial design",
    "composite": "central composite design",
    "lhs": "Latin hypercube",
}
_ROMAN = dict(enumerate(["III", "IV", "V", "VI", "VII", "VIII"], 3))


@dataclass(frozen=True)
class Effect:
    """A factor's effect, or a term's coefficient, with its credible interval."""

    name: str
    estimate: float
    standard_error: float
    lower: float
    upper: float
    #: The posterior probability that the factor, or the term, matters.
    inclusion: float
    #: Terms that the design cannot tell from this one.
    aliases: Sequence[str] = ()

    def cells(self) -> list[str]:
        error = self.standard_error
        interval = span(self.lower, self.upper, error) if self.upper > self.lower else "-"
        return [with_error(self.estimate, error), interval, percent(self.inclusion)]


@dataclass(frozen=True, repr=False)
class SensitivityResult(Shown):
    """The metamodel of one output of one scenario."""

    scenario: str
    output: str
    metamodel: str
    level: float
    #: The mean response with every factor at its centre.
    centre: float
    centre_se: float
    #: For each factor, the change from its low end to its high end, with the others at the centre.
    effects: Sequence[Effect]
    #: Per half range, measured from the centre. Kriging has none.
    coefficients: Sequence[Effect]
    validation: Validation
    #: The mean of the runs at each design point, and its standard error; NaN where there are none.
    means: Floats
    means_se: Floats
    factors: Sequence[Factor] = field(repr=False)
    fitted: Metamodel | None = field(compare=False, repr=False)

    def effect(self, factor: str) -> Effect:
        names = [each.name for each in self.effects]
        return self.effects[names.index(choice("factor", factor, names))]

    def predict(self, values: Mapping[str, ArrayLike]) -> Prediction:
        """The mean response at these values of the factors, and with the others at their centres.

        Values are in the parameters' own units, and arrays broadcast against one another.
        """
        assert self.fitted is not None
        for name in values:
            self.effect(name)
        try:
            given = [np.asarray(values.get(f.name, f.centre), dtype=float) for f in self.factors]
            given = list(np.broadcast_arrays(*given))
        except (TypeError, ValueError):
            raise AnalysisError("Give each factor a number, or arrays of one shape.") from None
        pairs = list(zip(self.factors, given, strict=True))
        for factor, each in pairs:
            if not np.isfinite(each).all():
                raise AnalysisError(f"{factor.name} has a value that is not a finite number.")
        belief = self.fitted.predict(np.column_stack([f.scaled(v).ravel() for f, v in pairs]))
        arrays = belief.mean, belief.standard_error, *belief.interval(self.level)
        mean, error, lower, upper = (each.reshape(given[0].shape) for each in arrays)
        outside = np.logical_or.reduce([(v < f.low) | (v > f.high) for f, v in pairs])
        return Prediction(mean, error, lower, upper, outside)

    def ranked(self) -> list[Effect]:
        return sorted(self.effects, key=lambda effect: -abs(effect.estimate))

    def table(self) -> Table:
        """Header, rows, and how many of the columns are names. The largest effect comes first."""
        header = ["factor", "effect, low to high", f"{level_text(self.level)} interval", "matters"]
        return Table(header, [[self._label(each.name), *each.cells()] for each in self.ranked()])

    def _label(self, name: str) -> str:
        """An effect along an uncorrelated axis must not be read as one parameter's own."""
        factor = next(each for each in self.factors if each.name == name)
        if len(factor.carries) == 1:
            return f"{name} ({factor.carries[0].removeprefix(factor.input + '.')} follows)"
        return f"{name} (others follow)" if factor.carries else name

    def sentence(self) -> str:
        found = [f"At the centre, {self.output} is {with_error(self.centre, self.centre_se)}."]
        if clear := [each for each in self.ranked() if each.inclusion > 0.9]:
            found.append(f"It depends most on {self._label(clear[0].name)}.")
        else:
            found.append("No factor clearly matters.")
        second = [c for c in self.coefficients if c.inclusion > 0.9 and set("*^") & set(c.name)]
        second.sort(key=lambda each: -abs(each.estimate))
        if listed := [f"{c.name} ({with_error(c.estimate, c.standard_error)})" for c in second[:3]]:
            found.append(f"Leading second-order coefficients: {', '.join(listed)}.")
        return " ".join([*found, *self._fit()])

    def _fit(self) -> Iterator[str]:
        checks = self.validation
        if math.isfinite(checks.r_squared):
            kind = "two-factor interaction" if self.metamodel == "interactions" else self.metamodel
            text = f"The {kind} metamodel has R² {checks.r_squared:.3f}"
            if math.isfinite(checks.loo_r_squared):
                text += f", and {checks.loo_r_squared:.3f} with each point left out"
            yield f"{text}."
        if math.isfinite(p := checks.lack_of_fit_p):
            shown = "p < 0.001" if p < 0.001 else f"p = {p:.2g}"
            yield f"Its lack of fit is {checks.lack_of_fit:.2g} ({shown})."

    def blocks(self) -> Iterator[Block]:
        yield heading(f'{self.output}, in the scenario "{self.scenario}"')
        yield self.table()
        yield Paragraph(self.sentence())


@dataclass(frozen=True)
class DesignSummary:
    name: str
    #: Of the two-level part; None unless that is a fraction.
    resolution: int | None
    points: int
    replications: int
    common_numbers: bool
    #: The probability of each factor's credible range.
    range: float
    #: (point, factor): from -1 to 1 over the ranges, and in the parameters' own units.
    coded: Floats
    values: Floats


@dataclass(frozen=True, repr=False)
class SensitivitySummary(Shown, FromStore):
    level: float
    #: None for a store that stopped before it had a plan.
    design: DesignSummary | None
    factors: Sequence[Factor]
    results: Sequence[SensitivityResult]
    complete: bool
    warnings: Sequence[CodedWarning]

    def result(
        self, output: str | None = None, *, scenario: str | None = None
    ) -> SensitivityResult:
        """The first result with these names."""
        if not self.results:
            raise TooFewRuns("Too few runs have finished for any metamodel.")
        found = self.results
        if output is not None:
            choice("output", output, list(dict.fromkeys(each.output for each in found)))
            found = [each for each in found if each.output == output]
        names = [each.scenario for each in found]
        return found[0 if scenario is None else names.index(choice("scenario", scenario, names))]

    def predict(
        self,
        values: Mapping[str, ArrayLike],
        *,
        output: str | None = None,
        scenario: str | None = None,
    ) -> Prediction:
        """See `SensitivityResult.predict`."""
        return self.result(output, scenario=scenario).predict(values)

    def table(self) -> Table:
        """The factors and their ranges."""
        rows = [
            [
                f.name,
                f.family,
                *(rounded(v, (f.high - f.low) / 20) for v in (f.low, f.centre, f.high)),
            ]
            for f in self.factors
        ]
        return Table(["factor", "family", "low", "centre", "high"], rows, names=2)

    def sentence(self) -> str:
        if (design := self.design) is None:
            return "No runs have been planned yet."
        name = _DESIGNS[design.name]
        if design.resolution:
            name += f" of resolution {_ROMAN.get(design.resolution, design.resolution)}"
        elif design.name == "fractional":
            name = _DESIGNS["factorial"]
        found = [
            f"A {name} over {level_text(design.range)} credible ranges: {design.points:,} points, "
            f"each run {design.replications:,} time{'s' * (design.replications > 1)}"
            f"{' on common random numbers' * design.common_numbers}."
        ]
        if carried := [f.name for f in self.factors if f.carries]:
            found.append(
                f"To stay where the posterior is, {', '.join(carried)} "
                f"{'carries' if len(carried) == 1 else 'each carry'} the later parameters of its "
                "input with it, and the range of a later one is that given the earlier ones."
            )
        return " ".join(found)

    def blocks(self) -> Iterator[Block]:
        yield Paragraph(self.sentence())
        if self.factors:
            yield self.table()
        for result in self.results:
            yield from result.blocks()
