"""Fitting one kind of metamodel to each scenario and output of a design."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from macrorep.analysis.stats.strata import Floats, Ints
from macrorep.analysis.store.notes import SensitivityNotes
from macrorep.analysis.store.runs import MethodRuns
from macrorep.errors import AnalysisError, TooFewRuns
from macrorep.messages import CodedWarning

from .kriging import Kriging
from .leader import Swing, contenders
from .metamodel import Factor, Metamodel, Points, StudentT
from .polynomial import Polynomial, Term, estimable, terms_of
from .results import CLEAR, DesignSummary, Effect, SensitivityResult
from .screening import factor_inclusion, term_inclusion
from .shapes import ShapeEffect


@dataclass(frozen=True)
class Fitter:
    design: DesignSummary
    factors: Sequence[Factor]
    kind: str
    level: float
    #: The polynomial's terms. Beside kriging, it serves only to screen the factors.
    aliases: dict[Term, list[Term]]

    @classmethod
    def of(cls, runs: MethodRuns, notes: SensitivityNotes, kind: str, level: float) -> "Fitter":
        _, points, replications, _ = runs.parts[0].response.shape
        design = DesignSummary(
            name=notes.design,
            resolution=notes.resolution,
            points=points,
            replications=replications,
            common_numbers=notes.common_numbers,
            range=notes.range,
            coded=np.array(notes.coded),
            values=np.array(notes.values),
        )
        factors = [Factor(**each.to_json()) for each in notes.factors]
        two_levels = design.name in ("factorial", "fractional")
        if kind == "quadratic" and two_levels:
            raise AnalysisError(
                f"A {design.name} design has two levels, too few for a quadratic. Run a composite."
            )
        terms = terms_of("quadratic" if kind == "kriging" else kind, len(factors))
        if kind == "kriging" and (two_levels or points < 1.5 * len(terms)):
            terms = terms_of("linear", len(factors))
        aliases = estimable(design.coded, terms)
        return cls(design=design, factors=factors, kind=kind, level=level, aliases=aliases)

    def design_warnings(self) -> Iterator[CodedWarning]:
        if self.design.name == "fractional" and self.design.resolution == 3:
            yield CodedWarning(
                "low-resolution",
                "At resolution III, each effect includes interactions of other factors. Confirm "
                "the ones that matter at resolution 4.",
            )
        if aliased := [term for term, others in self.aliases.items() if others]:
            first, other = self._name(aliased[0]), self._name(self.aliases[aliased[0]][0])
            yield CodedWarning(
                "aliased-terms",
                f"The design cannot tell some terms apart, such as {first} from {other}. Only the "
                "first of each set is fitted, so predictions may be wrong. Raise the resolution.",
            )

    def _name(self, term: Term) -> str:
        names = [self.factors[index].name for index in term]
        if len(set(term)) < len(term):
            return f"{names[0]}^2"
        return "*".join(names) or "intercept"

    def _scaled(self, values: Floats) -> Floats:
        pairs = zip(self.factors, values.T, strict=True)
        return np.column_stack([factor.scaled(column) for factor, column in pairs])

    @property
    def _ends(self) -> Floats:
        """(end, factor): the low and the high end of each range, scaled."""
        return self._scaled(np.array([[each.low, each.high] for each in self.factors]).T)

    def _effects(
        self, terms: Sequence[Term], posterior: StudentT, inclusion: Floats
    ) -> list[Effect]:
        lower, upper = posterior.interval(self.level)
        return [
            Effect(
                name=self._name(term),
                estimate=float(posterior.mean[index]),
                standard_error=float(posterior.standard_error[index]),
                lower=float(lower[index]),
                upper=float(upper[index]),
                inclusion=float(inclusion[index]),
                aliases=[self._name(other) for other in self.aliases.get(term, [])],
                order=len(term),
            )
            for index, term in enumerate(terms)
        ]

    def _points(self, response: Floats, seen: Ints) -> Points:
        """The design points that are `seen`, if they are enough for the metamodel."""
        design, terms = self.design, list(self.aliases)
        if len(seen) < len(terms) or len(estimable(design.coded[seen], terms)) < len(terms):
            raise TooFewRuns(
                f"Only {len(seen)} of {design.points} points have a run with it, too few for a "
                f"{self.kind} metamodel."
            )
        points = Points(
            x=self._scaled(design.values[seen]),
            response=response[seen],
            common_numbers=design.common_numbers,
        )
        if points.common_numbers and not points.degrees:
            raise TooFewRuns("On common random numbers, it needs a second replication.")
        return points

    def _swings(self, fitted: Metamodel, effects: Sequence[Effect]) -> list[Swing]:
        """A factor whose response turns at the centre swings further than its effect."""
        lows, highs = self._ends
        centres = np.zeros((len(lows), len(lows)))
        steps = [fitted.difference(centres, np.diag(ends)).mean for ends in (lows, highs)]
        sizes = np.ptp([*steps, np.zeros(len(lows))], axis=0)
        return [
            Swing(each.name, float(size), each.standard_error, clear=each.inclusion > CLEAR)
            for each, size in zip(effects, sizes, strict=True)
        ]

    def fit(
        self, scenario: str, output: str, response: Floats, shapes: Sequence[ShapeEffect] = ()
    ) -> SensitivityResult:
        """`response` is (point, replication)."""
        terms, count = list(self.aliases), len(self.factors)
        seen = np.flatnonzero(np.isfinite(response).any(axis=1))
        points = self._points(response, seen)
        polynomial = Polynomial(points, terms)
        posterior = polynomial.coefficients()
        inclusion = term_inclusion(terms, posterior, count)
        fitted: Metamodel = Kriging(points) if self.kind == "kriging" else polynomial

        lows, highs = self._ends
        effects = self._effects(
            [(index,) for index in range(count)],
            fitted.difference(np.diag(lows), np.diag(highs)),
            factor_inclusion(self.aliases, inclusion, count),
        )
        means, errors = np.full((2, self.design.points), np.nan)
        means[seen] = points.means
        if points.degrees:
            errors[seen] = points.noise**0.5
        # The first point is the centre, and its own runs owe nothing to the metamodel.
        centre, centre_se = means[0], errors[0]
        if np.isfinite(response[0]).sum() < 2:
            predicted = fitted.predict(np.zeros((1, count)))
            centre, centre_se = predicted.mean[0], predicted.standard_error[0]
        validation = fitted.validate()
        swings = self._swings(fitted, effects)
        swings += [Swing(s.label, s.estimate, s.standard_error, clear=s.clear) for s in shapes]
        # Lack of fit is a standard deviation, and a swing goes both ways.
        unexplained = 2 * float(np.nan_to_num(validation.lack_of_fit))
        return SensitivityResult(
            scenario=scenario,
            output=output,
            metamodel=self.kind,
            level=self.level,
            centre=float(centre),
            centre_se=float(centre_se),
            effects=effects,
            coefficients=self._effects(terms, posterior, inclusion) if fitted is polynomial else [],
            validation=validation,
            means=means,
            means_se=errors,
            factors=self.factors,
            fitted=fitted,
            shapes=shapes,
            matters_most=contenders(swings, unexplained),
        )
