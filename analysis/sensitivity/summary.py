"""A sensitivity analysis, from its store alone."""

from collections.abc import Iterator

import numpy as np

from macrorep.analysis.stats.missing import existence, filled
from macrorep.analysis.stats.strata import DONE
from macrorep.analysis.store.folding import folded
from macrorep.analysis.store.notes import SensitivityNotes
from macrorep.analysis.store.runs import MethodRuns
from macrorep.analysis.store.schema import Kind
from macrorep.analysis.store.view import StoreLike, StoreView
from macrorep.analysis.store.warnings import missing_warnings
from macrorep.errors import AnalysisError, TooFewRuns
from macrorep.messages import CodedWarning

from .fitter import Fitter
from .polynomial import POLYNOMIALS
from .results import SensitivityResult, SensitivitySummary
from .shapes import ShapeEffect, shape_effect

METAMODELS = (*POLYNOMIALS, "kriging")
#: A metamodel that predicts less of the variance of the point means is a poor one.
GOOD_ENOUGH = 0.9
_FAILURE_EFFECT = (
    "That biases the effects if failure depends on the response. Lower sensitivity.range to avoid "
    "extremes."
)
_NOISE_IN_SHAPES = CodedWarning(
    "one-replication",
    "With one replication, any simulation noise counts as an effect of the shape of the data. "
    "Raise sensitivity.replications, unless the model is a formula.",
)
#: What to try when a metamodel fits badly.
_RICHER = {"kriging": "Raise points", "quadratic": 'Try metamodel = "kriging"'}


def summarise_sensitivity(
    tree: StoreLike, *, level: float | None = None, metamodel: str | None = None
) -> SensitivitySummary:
    """Fit a metamodel to every scenario and output of a stored sensitivity analysis.

    Parameters
    ----------
    tree : result, path or xarray.DataTree
        A sensitivity analysis: the result of its run, its store's path, or the store's tree.
    level : float, optional
        The probability of each interval, such as 0.95. By default, the study's.
    metamodel : {"linear", "interactions", "quadratic", "kriging"}, optional
        By default, the one that the study chose.

    Returns
    -------
    SensitivitySummary
        Each factor's effect, and metamodels to predict with.

    Examples
    --------
    >>> study = macrorep.Study.load("study.toml")
    >>> found = macrorep.sensitivity(study, "design.zarr", workers=0)
    >>> summarise_sensitivity(found, metamodel="linear").result().metamodel
    'linear'
    """
    view = StoreView.of(tree, Kind.SENSITIVITY)
    level = view.level(level)
    if metamodel not in (None, *METAMODELS):
        raise AnalysisError(
            f'There is no metamodel "{metamodel}". Choose from: {", ".join(METAMODELS)}.'
        )
    runs = view.method_runs()
    if not runs.parts:
        return SensitivitySummary(
            level=level,
            design=None,
            factors=[],
            results=[],
            complete=False,
            warnings=view.summary_warnings(),
            origin=view.origin,
        )
    notes = SensitivityNotes.model_validate(runs.notes)
    fitter = Fitter.of(runs, notes, metamodel or notes.metamodel, level)
    warnings = [*notes.coded_warnings(), *fitter.design_warnings()]
    if notes.shapes and fitter.design.replications == 1:
        warnings.append(_NOISE_IN_SHAPES)
    results = []
    about_cells: list[tuple[str, str, CodedWarning]] = []
    for row, column in runs.cells():
        scenario, output = runs.scenarios[row], runs.outputs[column]
        name = f'"{output}" in "{scenario}"' if len(runs.scenarios) > 1 else f'"{output}"'
        response = runs.parts[0].response[row, :, :, column]
        shapes = _shapes(runs, notes, row, column)
        try:
            results.append(fitter.fit(scenario, output, response, shapes))
        except TooFewRuns as error:
            own = [CodedWarning("no-result", f"There is no metamodel of {name}. {error}")]
        else:
            own = list(_fit_warnings(results[-1], name))
        own += missing_warnings(name, [existence(runs.parts[:1], row, column)])
        about_cells += [(output, scenario, each) for each in own]
    warnings += folded(about_cells, runs.places)
    return SensitivitySummary(
        level=level,
        design=fitter.design,
        factors=fitter.factors,
        results=results,
        complete=view.complete,
        warnings=view.summary_warnings(runs, own=warnings, effect=_FAILURE_EFFECT),
        origin=view.origin,
    )


def _shapes(
    runs: MethodRuns, notes: SensitivityNotes, scenario: int, output: int
) -> list[ShapeEffect]:
    found = []
    for name, part in zip(notes.shapes, runs.parts[1:], strict=True):
        response = filled(part.response[scenario, :, :, output], part.status[scenario] == DONE)
        if np.isfinite(response).any():
            drawn = part.parameters()[name]
            varied = [f.name.removeprefix(f"{name}.") for f in notes.factors if f.input == name]
            factors = [drawn["implied_mean" if each == "mean" else each] for each in varied]
            found.append(shape_effect(name, response, factors, notes.range))
    return [each for each in found if each is not None]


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
    advice = _RICHER.get(found.metamodel, 'Try metamodel = "quadratic"')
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
