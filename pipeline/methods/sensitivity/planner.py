"""The runs of a sensitivity analysis, as one plan."""

from functools import partial

import numpy as np
from scipy import special

from macrorep.analysis.sensitivity.kriging import check_kriging
from macrorep.errors import StudyError
from macrorep.pipeline.engine.study_driver import Work
from macrorep.pipeline.methods.draws import best_fit
from macrorep.pipeline.methods.inputs import Knowledge
from macrorep.pipeline.methods.plan import Plan, Request, Stages
from macrorep.pipeline.spec.sensitivity_table import Sensitivity
from macrorep.pipeline.spec.study import Study
from macrorep.sims.streams.coordinates import generator

from .designs import design_of, metamodel_for
from .factors import Factors

KIND = "sensitivity"
#: Posterior quantiles are not tabulated past this normal score.
_FARTHEST = 4.0
#: The analysis holds every run in memory.
_MOST_RUNS = 10**8


def work(study: Study) -> Work:
    if study.experiment is not None:
        raise StudyError(
            "A sensitivity analysis needs field data or priors, and this study is an [experiment]. "
            "Use `macrorep run`, or give its inputs data in place of truth."
        )
    spec = study.sensitivity or Sensitivity()
    spec = spec.model_copy(update={"range": spec.range or study.level})
    facts = {key: getattr(spec, key) for key in ("range", "axes", "resolution", "axial", "points")}
    facts |= {
        "design": spec.implied_design,
        "factors": spec.factors and sorted(set(spec.factors)),
        "common_numbers": spec.shares_streams,
    }
    named = {f"sensitivity.{key}": value for key, value in facts.items()}
    return Work(KIND, KIND, partial(_stages, spec), named)


def _stages(spec: Sensitivity, knowledge: Knowledge) -> Stages:
    assert spec.range is not None
    factors = Factors.of(knowledge.fits, spec)
    design = design_of(spec, len(factors.varied), generator(knowledge.place.key("design")))
    points, score = len(design.coded), float(special.ndtri((1 + spec.range) / 2))
    scores = score * design.coded
    _check_size(spec, scores.shape, float(np.abs(scores).max()))
    factors = factors.valid_at(scores)
    # Another family, or a fraction of another size, is another group of runs.
    name = f"{design.name} of {points}: {best_fit(knowledge.fits).name}"
    request = Request.of(
        name,
        "design",
        knowledge.place.key("runs", name),
        factors.inputs(scores) | knowledge.fixed,
        draws=points,
        replications=spec.replications,
        streams=np.zeros(points, dtype=np.int64) if spec.shares_streams else None,
    )
    notes = {
        "design": design.name,
        "resolution": design.resolution,
        "range": spec.range,
        "common_numbers": spec.shares_streams,
        "metamodel": spec.metamodel or metamodel_for(design),
        "factors": list(factors.describe(score)),
        "coded": design.coded.tolist(),
        "values": factors.values(scores).tolist(),
        "warnings": list(factors.warnings()),
    }
    yield Plan([request], notes)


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
