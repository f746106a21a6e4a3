"""The runs of a sensitivity analysis, as one plan."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy import special

from macrorep.analysis.sensitivity.kriging import check_kriging
from macrorep.analysis.store.notes import SensitivityNotes
from macrorep.errors import StudyError
from macrorep.messages import command
from macrorep.pipeline.methods.context import Context
from macrorep.pipeline.methods.plan import Plan, PlannedPart, Planner
from macrorep.pipeline.methods.sampling.draws import InputModel, best_fit
from macrorep.pipeline.methods.sampling.points import Sampling
from macrorep.pipeline.spec.editions import FIRST_EDITION
from macrorep.pipeline.spec.sensitivity_table import Sensitivity
from macrorep.pipeline.spec.study import Study
from macrorep.pipeline.spec.tables import Method
from macrorep.sims.streams.coordinates import generator

from .designs import design_of, metamodel_for
from .factors import Factors

#: Posterior quantiles are not tabulated past this normal score.
_FARTHEST = 4.0
#: The analysis holds every run in memory.
_MOST_RUNS = 10**8
#: So many draws of an empirical input measure the effect of its shape to about 11%.
_SHAPE_DRAWS = 40


def sensitivity_planner(study: Study) -> Callable[[Context], Planner]:
    """Check that a study suits a sensitivity analysis, and give what starts its planner."""
    if study.experiment is not None:
        raise StudyError(
            "A sensitivity analysis needs field data or priors, and this study is an [experiment]. "
            f"Use {command('run')}, or give its inputs data in place of truth."
        )
    spec = study.sensitivity or Sensitivity()
    return partial(_design_points, spec, spec.range or study.level)


def _design_points(spec: Sensitivity, credible_range: float, context: Context) -> Planner:
    factors = Factors.of(context.fits, spec)
    design = design_of(spec, len(factors.varied), generator(context.seeds.key("design")))
    points, score = len(design.coded), float(special.ndtri((1 + credible_range) / 2))
    scores = score * design.coded
    _check_size(spec, scores.shape, float(np.abs(scores).max()))
    factors = factors.valid_at(scores)
    # Another family, or a fraction of another size, is another part.
    name = f"{design.name} of {points}: {best_fit(context.fits).name}"
    part = PlannedPart.of(
        name,
        "design",
        context.seeds.key("runs", name),
        factors.inputs(scores) | context.fixed,
        draws=points,
        replications=spec.replications,
        streams=np.zeros(points, dtype=np.int64) if spec.shares_streams else None,
    )
    shapes = [] if context.edition == FIRST_EDITION else factors.empirical(spec)
    warnings = list(factors.warnings())
    notes = SensitivityNotes(
        design=design.name,
        resolution=design.resolution,
        range=credible_range,
        common_numbers=spec.shares_streams,
        metamodel=spec.metamodel or metamodel_for(design),
        factors=list(factors.describe(score)),
        coded=design.coded.tolist(),
        values=factors.values(scores).tolist(),
        shapes=tuple(shapes),
        warnings=list(warnings),
        warning_codes=[warning.code for warning in warnings],
    )
    checks = [_shape_part(spec, context, factors, name) for name in shapes]
    _check_budget([part, *checks], context.method)
    yield Plan([part, *checks], notes.to_json())


def _check_budget(parts: Sequence[PlannedPart], method: Method) -> None:
    if method.runs is None or method.room is None:
        return
    needed = sum(part.draws * part.replications for part in parts) + method.runs - method.room
    if needed > method.runs:
        raise StudyError(
            f"runs is {method.runs:,}, and the sensitivity analysis needs {needed:,}. Raise runs, "
            "or give [sensitivity] fewer replications or factors."
        )


def _shape_part(spec: Sensitivity, context: Context, factors: Factors, name: str) -> PlannedPart:
    """Posterior draws of one input, with the others at their centres, on common random numbers."""
    model = InputModel({name: context.fits[name].kept})
    label = f"shape of {model.name}: {best_fit(context.fits).name}"
    drawn = model.draw(context.seeds.key("draws", label), _SHAPE_DRAWS, Sampling(), by_mean=False)
    centres = factors.inputs(np.zeros((1, len(factors.varied))))
    return PlannedPart.of(
        label,
        "design",
        context.seeds.key("runs", label),
        centres | drawn | context.fixed,
        draws=_SHAPE_DRAWS,
        replications=spec.replications,
        streams=np.zeros(_SHAPE_DRAWS, dtype=np.int64),
    )


def _check_size(spec: Sensitivity, shape: tuple[int, ...], farthest: float) -> None:
    points, factors = shape
    if farthest > _FARTHEST:
        raise StudyError(
            f"[sensitivity]: the design reaches {farthest:.1f} standard deviations from the "
            f"centre, and the limit is {_FARTHEST:g}. Lower range or axial."
        )
    needed = 1 + factors
    if spec.metamodel in ("interactions", "quadratic"):
        needed += factors * (factors + (1 if spec.metamodel == "quadratic" else -1)) // 2
    if spec.implied_design == "lhs" and points <= needed:
        raise StudyError(
            f"sensitivity.points: {points} are too few for {needed} coefficients. "
            f"Give {2 * needed} or more."
        )
    if points * spec.replications > _MOST_RUNS:
        raise StudyError(
            f"[sensitivity]: {points * spec.replications:,} runs are too many. Lower replications."
        )
    if spec.metamodel == "kriging":
        check_kriging(points)
