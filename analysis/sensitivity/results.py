"""What a sensitivity analysis found, and how it is printed."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from macrorep.analysis.display.document import Block, Paragraph, Table, heading
from macrorep.analysis.display.numbers import (
    counted,
    level_text,
    listed,
    percent,
    rounded,
    span,
    with_error,
)
from macrorep.analysis.display.result import Shown
from macrorep.analysis.stats.strata import Floats
from macrorep.analysis.store.runs import choice
from macrorep.analysis.store.view import FromStore
from macrorep.errors import AnalysisError, TooFewRuns
from macrorep.messages import CodedWarning

from .metamodel import Factor, Metamodel, Prediction, Validation
from .shapes import ShapeEffect

_DESIGNS = {
    "factorial": "full factorial design",
    "fractional": "fractional factorial design",
    "composite": "central composite design",
    "lhs": "Latin hypercube",
}
_ROMAN = dict(enumerate(["III", "IV", "V", "VI", "VII", "VIII"], 3))
#: Above this inclusion probability, a factor or a term clearly matters.
CLEAR = 0.9
_NAMED = 3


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
    #: How many factors the term multiplies: 0 for the intercept, 2 for a square or an interaction.
    order: int = field(default=1, repr=False)

    def cells(self) -> list[str]:
        error = self.standard_error
        interval = span(self.lower, self.upper, error) if self.upper > self.lower else "-"
        return [with_error(self.estimate, error), interval, percent(self.inclusion)]


@dataclass(frozen=True, repr=False)
class SensitivityResult(Shown):
    """The metamodel of one output of one scenario.

    Attributes
    ----------
    scenario, output : str
        Which result this is.
    metamodel : str
        Its kind, such as "quadratic".
    level : float
        The probability of each interval.
    centre, centre_se : float
        The mean response with every factor at its centre, and its standard error.
    effects : list of Effect
        For each factor, the change from its low end to its high end, with the others at the centre.
    coefficients : list of Effect
        Per half range, measured from the centre. Kriging has none.
    validation : Validation
        How well it fits, and predicts points that are left out.
    means, means_se : numpy.ndarray
        The mean of the runs at each design point, and its standard error. NaN where there are none.
    factors : list of Factor
        Their ranges.
    fitted : Metamodel
        What `predict` uses.
    shapes : list of ShapeEffect
        What each empirical input does through the shape of its data, beyond its mean.
    matters_most : list of str
        The factor or shape that moves the response most, and then all that it does not clearly
        lead. Empty if none clearly matters.

    Examples
    --------
    >>> study = macrorep.Study.load("study.toml")
    >>> found = macrorep.sensitivity(study, "design.zarr", workers=0)
    >>> result = found.result("wait", scenario="one")
    >>> len(result.effects) == len(result.factors)
    True
    """

    scenario: str
    output: str
    metamodel: str
    level: float
    centre: float
    centre_se: float
    effects: Sequence[Effect]
    coefficients: Sequence[Effect]
    validation: Validation
    means: Floats
    means_se: Floats
    factors: Sequence[Factor] = field(repr=False)
    fitted: Metamodel | None = field(compare=False, repr=False)
    shapes: Sequence[ShapeEffect] = ()
    matters_most: Sequence[str] = ()

    def effect(self, factor: str) -> Effect:
        """Pick one factor's effect.

        Parameters
        ----------
        factor : str
            Its name, such as "service.mean".

        Returns
        -------
        Effect
            Its entry in `effects`.
        """
        names = [each.name for each in self.effects]
        return self.effects[names.index(choice("factor", factor, names))]

    def predict(self, values: Mapping[str, ArrayLike]) -> Prediction:
        """Predict the mean response.

        Parameters
        ----------
        values : dict
            For some factors, a number or an array, in the parameter's own units. Arrays broadcast
            against one another. Other factors stay at their centres.

        Returns
        -------
        Prediction
            Arrays of the broadcast shape.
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
        posterior = self.fitted.predict(np.column_stack([f.scaled(v).ravel() for f, v in pairs]))
        arrays = posterior.mean, posterior.standard_error, *posterior.interval(self.level)
        mean, error, lower, upper = (each.reshape(given[0].shape) for each in arrays)
        outside = np.logical_or.reduce([(v < f.low) | (v > f.high) for f, v in pairs])
        return Prediction(
            mean=mean, standard_error=error, lower=lower, upper=upper, extrapolated=outside
        )

    def ranked(self) -> list[Effect]:
        """The effects, largest first."""
        return sorted(self.effects, key=lambda effect: -abs(effect.estimate))

    def table(self) -> Table:
        """Each factor's effect, largest first."""
        header = ["factor", "effect, low to high", f"{level_text(self.level)} interval", "matters"]
        rows = [[self._label(each.name), *each.cells()] for each in self.ranked()]
        for shape in self.shapes:
            rows.append([shape.label, with_error(shape.estimate, shape.standard_error), "-", "-"])
        return Table(header, rows)

    def _label(self, name: str) -> str:
        """An effect along an uncorrelated axis must not be read as one parameter's own."""
        factor = next((each for each in self.factors if each.name == name), None)
        if factor is None:
            return name
        if len(factor.carries) == 1:
            return f"{name} ({factor.carries[0].removeprefix(factor.input + '.')} follows)"
        return f"{name} (others follow)" if factor.carries else name

    def sentence(self) -> str:
        """What matters most and how well the metamodel fits, in words."""
        found = [f"At the centre, {self.output} is {with_error(self.centre, self.centre_se)}."]
        found.append(self._dependence())
        second = [each for each in self.coefficients if each.inclusion > CLEAR and each.order == 2]
        second.sort(key=lambda each: -abs(each.estimate))
        named = [
            f"{each.name} ({with_error(each.estimate, each.standard_error)})"
            for each in second[:_NAMED]
        ]
        if named:
            found.append(f"Leading second-order coefficients: {', '.join(named)}.")
        return " ".join([*found, *self._fit()])

    def _dependence(self) -> str:
        if not self.matters_most:
            return "No factor clearly matters."
        first, *rivals = map(self._label, self.matters_most)
        if not rivals:
            return f"It depends most on {first}."
        if len(rivals) > _NAMED:
            rivals[_NAMED:] = [counted(len(rivals) - _NAMED, "other")]
        return f"It depends on {first}, but not clearly more than on {listed(rivals)}."

    def _fit(self) -> Iterator[str]:
        checks = self.validation
        if math.isfinite(checks.r_squared):
            kind = "two-factor interaction" if self.metamodel == "interactions" else self.metamodel
            text = f"The {kind} metamodel has R² {checks.r_squared:.3f}"
            if math.isfinite(checks.loo_r_squared):
                text += f", and {checks.loo_r_squared:.3f} with each point left out"
            yield f"{text}."
        p_value = checks.lack_of_fit_p
        if math.isfinite(p_value):
            shown = "p < 0.001" if p_value < 0.001 else f"p = {p_value:.2g}"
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
    """The results of a sensitivity analysis.

    Attributes
    ----------
    level : float
        The probability of each interval.
    design : DesignSummary or None
        The points that were run. None for a store that stopped before it had a plan.
    factors : list of Factor
        The parameters that were varied, with their ranges.
    results : list of SensitivityResult
        One for each scenario and output.
    complete : bool
        False if the store is partial.
    warnings : list of CodedWarning
        What to know before relying on it.

    Examples
    --------
    >>> study = macrorep.Study.load("study.toml")
    >>> found = macrorep.sensitivity(study, "design.zarr", workers=0)
    >>> [result.scenario for result in found.results]
    ['one', 'two']
    """

    level: float
    design: DesignSummary | None
    factors: Sequence[Factor]
    results: Sequence[SensitivityResult]
    complete: bool
    warnings: Sequence[CodedWarning]

    def result(
        self, output: str | None = None, *, scenario: str | None = None
    ) -> SensitivityResult:
        """Pick one result.

        Parameters
        ----------
        output, scenario : str, optional
            The names that it must have.

        Returns
        -------
        SensitivityResult
            The first with these names.
        """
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
        """Predict one output's mean response in one scenario.

        Parameters
        ----------
        values : dict
            For some factors, a number or an array, in the parameter's own units. Arrays broadcast
            against one another. Other factors stay at their centres.
        scenario, output : str, optional
            By default, the first of each.

        Returns
        -------
        Prediction
            Arrays of the broadcast shape.
        """
        return self.result(output, scenario=scenario).predict(values)

    def table(self) -> Table:
        """The factors and their ranges."""
        rows = []
        for factor in self.factors:
            precision = (factor.high - factor.low) / 20
            values = [rounded(each, precision) for each in (factor.low, factor.centre, factor.high)]
            rows.append([factor.name, factor.family, *values])
        return Table(["factor", "family", "low", "centre", "high"], rows, names=2)

    def sentence(self) -> str:
        """The design, in words."""
        design = self.design
        if design is None:
            return "No runs have been planned yet."
        name = _DESIGNS[design.name]
        if design.resolution:
            name += f" of resolution {_ROMAN.get(design.resolution, design.resolution)}"
        elif design.name == "fractional":
            name = _DESIGNS["factorial"]
        repeats = counted(design.replications, "time")
        if design.common_numbers:
            repeats += " on common random numbers"
        found = [
            f"A {name} over {level_text(design.range)} credible ranges: {design.points:,} points, "
            f"each run {repeats}."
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
