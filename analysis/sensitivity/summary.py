"""A sensitivity analysis, from its store alone."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from macrorep.analysis.stats.strata import FAILED, Floats
from macrorep.analysis.store.notes import SensitivityNotes
from macrorep.analysis.store.runs import MethodRuns
from macrorep.analysis.store.schema import Kind
from macrorep.analysis.store.view import StoreLike, StoreView
from macrorep.errors import AnalysisError, TooFewRuns
from macrorep.messages import CodedWarning

from .base import Belief, Factor, Metamodel, Points
from .kriging import Kriging
from .polynomial import POLYNOMIALS, Polynomial, Term, estimable, terms_of
from .results import DesignSummary, Effect, SensitivityResult, SensitivitySummary
from .screening import factor_inclusion, term_inclusion

METAMODELS = (*POLYNOMIALS, "kriging")
#: A metamodel that predicts less of the variance of the point means is a poor one.
GOOD_ENOUGH = 0.9


def summarise_sensitivity(
    tree: StoreLike, *, level: float | None = None, metamodel: str | None = None
) -> SensitivitySummary:
    """A metamodel of every scenario and output: the one that the study chose, or another."""
    view = StoreView.of(tree, Kind.SENSITIVITY)
    level = view.level(level)
    if metamodel not in (None, *METAMODELS):
        raise AnalysisError(
            f'There is no metamodel "{metamodel}". Choose from: {", ".join(METAMODELS)}.'
        )
    runs = view.method_runs()
    warnings = view.summary_warnings(runs)
    if not runs.parts:
        return SensitivitySummary(level, None, [], [], False, warnings, origin=view.origin)
    notes = SensitivityNotes.model_validate(runs.notes)
    fitter = _Fitter.of(runs, notes, metamodel or notes.metamodel, level)
    warnings += [*notes.coded_warnings(), *fitter.design_warnings()]
    if runs.count(FAILED):
        warnings.append(
            CodedWarning(
                "failed-at-extremes", "If runs fail at extreme inputs, lower sensitivity.range."
            )
        )
    results = []
    for (row, scenario), (column, output) in itertools.product(
        enumerate(runs.scenarios), enumerate(runs.outputs)
    ):
        name = f'"{output}"' + f' in "{scenario}"' * (len(runs.scenarios) > 1)
        try:
            results.append(fitter.fit(scenario, output, runs.parts[0].response[row, :, :, column]))
        except TooFewRuns as error:
            warnings.append(CodedWarning("no-result", f"There is no metamodel of {name}. {error}"))
        else:
            warnings += _fit_warnings(results[-1], name)
    return SensitivitySummary(
        level, fitter.design, fitter.factors, results, view.complete, warnings, origin=view.origin
    )


@dataclass(frozen=True)
class _Fitter:
    design: DesignSummary
    factors: Sequence[Factor]
    kind: str
    level: float
    #: The polynomial's terms. Beside kriging, it serves only to screen the factors.
    aliases: dict[Term, list[Term]]

    @classmethod
    def of(cls, runs: MethodRuns, notes: SensitivityNotes, kind: str, level: float) -> "_Fitter":
        _, points, replications, _ = runs.parts[0].response.shape
        design = DesignSummary(
            notes.design,
            notes.resolution,
            points,
            replications,
            notes.common_numbers,
            notes.range,
            np.array(notes.coded),
            np.array(notes.values),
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
        return cls(design, factors, kind, level, estimable(design.coded, terms))

    def design_warnings(self) -> Iterator[CodedWarning]:
        if self.design.name == "fractional" and self.design.resolution == 3:
            yield CodedWarning(
                "aliased-terms",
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
        return f"{names[0]}^2" if len(set(term)) < len(term) else "*".join(names) or "intercept"

    def _scaled(self, values: Floats) -> Floats:
        pairs = zip(self.factors, values.T, strict=True)
        return np.column_stack([factor.scaled(column) for factor, column in pairs])

    def _effects(
        self,
        names: Sequence[str],
        belief: Belief,
        inclusion: Floats,
        aliases: Sequence[Sequence[Term]],
    ) -> list[Effect]:
        numbers = [belief.mean, belief.standard_error, *belief.interval(self.level), inclusion]
        return [
            Effect(name, row[0], row[1], row[2], row[3], row[4], list(map(self._name, others)))
            for name, row, others in zip(
                names, np.transpose(numbers).tolist(), aliases, strict=True
            )
        ]

    def fit(self, scenario: str, output: str, response: Floats) -> SensitivityResult:
        design, terms, count = self.design, list(self.aliases), len(self.factors)
        seen = np.isfinite(response).any(axis=1)
        if len(estimable(design.coded[seen], terms)) < len(terms):
            raise TooFewRuns(
                f"Only {seen.sum()} of {design.points} points have a finished run, too few for a "
                f"{self.kind} metamodel."
            )
        points = Points(self._scaled(design.values[seen]), response[seen], design.common_numbers)
        if points.common_numbers and not points.degrees:
            raise TooFewRuns("On common random numbers, it needs a second replication.")
        polynomial = Polynomial(points, terms)
        belief = polynomial.coefficients()
        inclusion = term_inclusion(terms, belief, count)
        fitted: Metamodel = Kriging(points) if self.kind == "kriging" else polynomial
        lows, highs = self._scaled(np.array([[f.low, f.high] for f in self.factors]).T)
        effects = self._effects(
            [factor.name for factor in self.factors],
            fitted.difference(np.diag(lows), np.diag(highs)),
            factor_inclusion(self.aliases, inclusion, count),
            [self.aliases.get((index,), []) for index in range(count)],
        )
        names = list(map(self._name, terms))
        coefficients = self._effects(names, belief, inclusion, list(self.aliases.values()))
        means, errors = np.full((2, design.points), np.nan)
        means[seen], errors[seen] = points.means, points.noise**0.5 if points.degrees else np.nan
        centre = fitted.predict(np.zeros((1, count)))
        # The first point is the centre, and its own runs owe nothing to the metamodel.
        direct = np.isfinite(response[0]).sum() > 1
        return SensitivityResult(
            scenario,
            output,
            self.kind,
            self.level,
            float(means[0] if direct else centre.mean[0]),
            float(errors[0] if direct else centre.standard_error[0]),
            effects,
            coefficients if fitted is polynomial else [],
            fitted.validate(),
            means,
            errors,
            self.factors,
            fitted,
        )


def _fit_warnings(found: SensitivityResult, name: str) -> Iterator[CodedWarning]:
    checks = found.validation
    if missing := int(np.isnan(found.means).sum()):
        yield CodedWarning(
            "points-without-runs",
            f"{missing} of {len(found.means)} points have no finished run of {name}. The metamodel "
            "only guesses at the response there.",
        )
    if np.isnan(checks.r_squared):
        return
    variance = float(np.nanvar(found.means))
    error = checks.loo_error**2
    advice = {"kriging": "Raise points", "quadratic": 'Try metamodel = "kriging"'}.get(
        found.metamodel, 'Try metamodel = "quadratic"'
    )
    if checks.lack_of_fit_p < 0.05 and checks.lack_of_fit**2 > (1 - GOOD_ENOUGH) / 4 * variance:
        yield CodedWarning(
            "lack-of-fit",
            f"The {found.metamodel} metamodel misses the shape of {name} by about "
            f"{checks.lack_of_fit:.2g}, so its effects are rough. {advice}, or lower range.",
        )
    elif error > (1 - GOOD_ENOUGH) * variance:
        beyond_noise = found.metamodel == "kriging" and error > 4 * checks.noise**2
        yield CodedWarning(
            "poor-prediction",
            f"The {found.metamodel} metamodel predicts {name} poorly at points that are left out. "
            f"{advice if beyond_noise else 'Raise sensitivity.replications'}.",
        )
