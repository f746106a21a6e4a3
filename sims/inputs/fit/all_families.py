"""From observations and options to ranked candidates, and the ones to simulate."""

import math
from collections.abc import Sequence
from functools import partial

from macrorep.errors import InputError
from macrorep.sims.inputs.inference.priors import LOG_SCALE_HEIGHT, CannotFitError
from macrorep.sims.inputs.observations import Observations
from macrorep.steps import step

from .candidates.candidate import Candidate
from .candidates.finite import widened
from .candidates.spliced import SplicedData
from .checks import check_data, check_options
from .data import DEFAULT_FAMILIES, DEFAULT_MIXTURES, Data
from .dependence.dependent_fit import fit_dependent, is_dependent
from .fitters.arrival_rates import default_rate_families
from .fitters.stated_priors import priors_by_family
from .one_family import Fitter
from .options import FitOptions, is_family_table
from .result import InputFit


def fit_input(
    observations: Observations | None,
    options: FitOptions | None = None,
    *,
    name: str,
    key: int,
    thorough: bool = False,
) -> InputFit:
    """Fit the candidate families to one input, and rank them by posterior probability.

    The default families share the draws with the spliced input: the data with a fitted tail. If
    they all fail the adequacy check, it takes their place.

    Parameters
    ----------
    observations : Observations or None
        The data. Without them, `options` must hold priors or statistics.
    options : FitOptions, optional
        The modelling keys.
    name : str
        The input's name, for messages.
    key : int
        The seed of all randomness in the fit.
    thorough : bool
        Whether to try mixtures of two components when the default families fail.

    Returns
    -------
    InputFit
        The candidates, and those of them to simulate.

    Examples
    --------
    >>> data = Observations(np.loadtxt("service.csv", skiprows=1))
    >>> fit = fit_input(data, FitOptions(families=["gamma", "weibull"]), name="service", key=1)
    >>> sorted(candidate.name for candidate in fit.candidates)
    ['gamma', 'weibull']
    """
    options = options or FitOptions()
    if is_dependent(observations, options):
        alone = partial(fit_input, thorough=thorough)
        return fit_dependent(observations, options, name, key, alone)
    place = f"inputs.{name}"
    data = None if observations is None else Data(observations, options, place)
    if data:
        check_data(data, options, place)
    names = _family_names(data, options, place)
    fitter = Fitter(
        data=data,
        options=options,
        priors=priors_by_family(options.priors, names, place),
        place=place,
        key=key,
    )
    check_options(fitter, names)
    found, set_aside = _fit_each(fitter, names)
    if not found:
        reasons = " ".join(f"{family}: {reason}." for family, reason in set_aside.items())
        source = f" to {observations.source}" if observations else ""
        raise InputError(f"{place}: no family can be fitted{source}. {reasons}")
    fit = ranked_fit(found, set_aside, name=name, data=data, options=options)
    kept = fit.kept
    if data and options.families is None and data.kind in DEFAULT_MIXTURES and fit.all_fail(kept):
        fit.rejected = kept
        fit.best = widened(fitter.fit("empirical"))
        fit.kept = [fit.best]
        if thorough:
            mixtures, fit.set_aside_mixtures = _fit_each(fitter, DEFAULT_MIXTURES[data.kind])
            fit.candidates = _rank([*found, *mixtures], options)
    add_default_tail(fit, key)
    return fit


def ranked_fit(
    found: Sequence[Candidate],
    set_aside: dict[str, str],
    *,
    name: str,
    data: Data | None,
    options: FitOptions,
) -> InputFit:
    """The fit that keeps the likeliest of these candidates."""
    ranked = _rank(found, options)
    kept = _occam_window(ranked, options.occam or math.inf)
    return InputFit(
        name=name,
        data=data,
        options=options,
        candidates=ranked,
        best=kept[0],
        kept=kept,
        set_aside=set_aside,
    )


def add_default_tail(fit: InputFit, key: int, *, share: float = 1.0) -> None:
    """Add the spliced input where it is wanted, with this share of its usual probability."""
    if fit.data and _wants_tail(fit.data, fit.options):
        _add_tail(fit, fit.data, key, share)


def _wants_tail(data: Data, options: FitOptions) -> bool:
    if options.tail is not None:
        return options.tail
    # The spliced input would ignore the values that statistics stand for.
    by_default = options.families is None and options.statistics is None
    return by_default and data.kind in DEFAULT_MIXTURES


def _add_tail(fit: InputFit, data: Data, key: int, share: float) -> None:
    try:
        with step(f"Fitting a tail to inputs.{fit.name}"):
            tail = SplicedData(data, key, beside_families=not fit.rejected)
    except CannotFitError as reason:
        fit.without_tail = str(reason)
        return
    tail.place, fit.tail = f"inputs.{fit.name}", tail
    tail.probability *= share
    families = [] if fit.rejected else fit.kept
    if families:
        # A model gets the same type of number in every draw.
        tail.family.discrete &= fit.best.family.discrete
    rest = 1 - tail.probability
    fit.kept = [*(each.with_probability(rest * each.probability) for each in families), tail]


def _family_names(data: Data | None, options: FitOptions, place: str) -> list[str]:
    if options.families is not None:
        return options.families
    if data and data.kind == "arrivals":
        return default_rate_families(data)
    if data:
        return list(DEFAULT_FAMILIES[data.kind])
    if options.priors and all(is_family_table(table) for table in options.priors.values()):
        return list(options.priors)
    if options.priors or options.statistics:
        raise InputError(f"{place}: without data, nothing can choose a family. Set families.")
    raise InputError(f"{place}: there is nothing to fit. Give data, statistics, priors or fixed.")


def _fit_each(fitter: Fitter, names: Sequence[str]) -> tuple[list[Candidate], dict[str, str]]:
    found = []
    set_aside = {}
    for name in names:
        try:
            candidate = fitter.fit(name)
            if candidate.evidence and not math.isfinite(candidate.evidence.value):
                raise CannotFitError("its evidence is not a finite number")
            found.append(candidate)
        except CannotFitError as reason:
            set_aside[name] = str(reason)
    return found, set_aside


def _rank(candidates: Sequence[Candidate], options: FitOptions) -> list[Candidate]:
    """Copies with their posterior probabilities, best first."""
    weights = options.family_priors or {}
    usual = sum(weights.values()) / len(weights) if weights else 1.0
    ranked = [candidate.with_probability(1.0) for candidate in candidates]
    # The constant in 1 / scale cancels when all have it. Beside a proper prior it needs a value.
    mixed = len({candidate.free_constant for candidate in ranked}) > 1
    scores = []
    for candidate in ranked:
        if candidate.evidence is None:
            return ranked
        if mixed and candidate.free_constant:
            candidate.evidence = candidate.evidence.plus(LOG_SCALE_HEIGHT)
        scores.append(candidate.evidence.value + math.log(weights.get(candidate.name, usual)))
    odds = [math.exp(score - max(scores)) for score in scores]
    for candidate, own in zip(ranked, odds, strict=True):
        candidate.probability = own / math.fsum(odds)
    return [ranked[i] for i in sorted(range(len(ranked)), key=lambda i: -scores[i])]


def _occam_window(ranked: Sequence[Candidate], ratio: float) -> list[Candidate]:
    """Zouaoui (2.13)."""
    least = ranked[0].probability / ratio
    inside = [c for c in ranked if c.probability >= least and c.probability > 0]
    total = math.fsum(candidate.probability for candidate in inside)
    return [candidate.with_probability(candidate.probability / total) for candidate in inside]
