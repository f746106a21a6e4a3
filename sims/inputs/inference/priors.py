"""Priors on a family's parameters: stated ones, and defaults that no change of unit affects."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from macrorep.errors import MacrorepError
from macrorep.sims.arrays import Floats
from macrorep.sims.inputs.families.derived.mixture import Mixture
from macrorep.sims.inputs.families.distribution import (
    Distribution,
    Flags,
    Limits,
    Role,
    ignore_float_errors,
)
from macrorep.sims.inputs.families.parametric.bounded import Beta, Uniform
from macrorep.sims.inputs.families.parametric.continuous import LOG_ROOT_TWO_PI, Lognormal, Normal
from macrorep.sims.inputs.sample import Sample

#: The sd of a default prior on a log scale; on a location, in root mean squares of the data.
SPREAD = 2.0
#: What 1 / scale is multiplied by when it meets a proper prior: the peak of its proper stand-in.
LOG_SCALE_HEIGHT = -math.log(SPREAD) - LOG_ROOT_TWO_PI
# A shape is lognormal(0, 1), but for a small wide part that lets very regular data overrule it.
_WIDE_SHARE, _WIDE_SD = 0.01, 4.0


class CannotFitError(MacrorepError):
    """This family cannot be fitted to these data. The message says why."""


@dataclass(frozen=True, eq=False)
class Marginal:
    """The prior of one parameter: its `power` has this distribution."""

    family: Distribution
    theta: Floats
    power: float = 1.0

    @cached_property
    def limits(self) -> tuple[float, float]:
        with np.errstate(all="ignore"):
            ends = _ends(self.family, self.theta)
            low, high = sorted(ends if self.power == 1 else np.abs(ends) ** (1 / self.power))
        return float(low), float(high)

    def log_density(self, x: Floats) -> Floats:
        if self.power == 1:
            return self.family.log_density(x, self.theta)
        slope = math.log(abs(self.power)) + (self.power - 1) * np.log(x)
        return self.family.log_density(x**self.power, self.theta) + slope

    def quantile(self, u: Floats) -> Floats:
        found = self.family.quantile(u if self.power > 0 else 1 - u, self.theta)
        return found if self.power == 1 else np.exp(np.log(found) / self.power)

    def draw(self, u: Floats) -> Floats:
        """Not always rising with u, but quicker than `quantile` for a mixture."""
        return self.family.from_uniform(u, self.theta) if self.power == 1 else self.quantile(u)


def _ends(family: Distribution, theta: Floats) -> Floats:
    if isinstance(family, Mixture):
        ends = np.array([_ends(part, own) for _, part, own in family.parts(theta)])
        return np.array([ends.min(), ends.max()])
    found = family.quantile(np.array([0.0, 1.0]), theta)
    # Only these have ends that depend on their parameters; elsewhere u = 1 may be rounded down.
    if family.constrained:
        return found
    return np.array([np.fmax(found[0], -np.inf), family.support[1]])


@dataclass(frozen=True)
class Flat:
    """An improper prior, with a proper one for a sampler to start from."""

    stand_in: Marginal
    role: Role
    log_height: float = 0.0

    @property
    def limits(self) -> tuple[float, float]:
        return self.role.limits

    def log_density(self, x: Floats) -> Floats:
        return -np.log(x) if self.role is Role.SCALE else np.full(x.shape, self.log_height)


Stated = Mapping[str, Marginal | float]
_SHAPE = Marginal(
    Mixture([Lognormal(), Lognormal()]), np.array([1 - _WIDE_SHARE, 0, 1, 0, _WIDE_SD])
)


def log_shape_prior(log_shape: Floats) -> Floats:
    """The default prior density of the logarithm of a shape."""
    half_square = log_shape**2 / 2
    usual = math.log1p(-_WIDE_SHARE) - half_square
    wide = math.log(_WIDE_SHARE / _WIDE_SD) - half_square / _WIDE_SD**2
    return np.logaddexp(usual, wide) - LOG_ROOT_TWO_PI


def log_location_height(sample: Sample) -> float:
    """The height of the flat prior on a location: the peak of its proper stand-in."""
    return LOG_SCALE_HEIGHT - math.log(_size(sample))


def _size(sample: Sample) -> float:
    return math.hypot(sample.mean, math.sqrt(sample.variance))


class Prior:
    """Independent priors, or known values, for the parameters, kept to valid combinations."""

    def __init__(self, family: Distribution, stated: Stated, sample: Sample | None) -> None:
        self.family = family
        entries = _with_defaults(family, stated, sample)
        self.free = [i for i, entry in enumerate(entries) if isinstance(entry, Marginal | Flat)]
        self.marginals = [entry for entry in entries if isinstance(entry, Marginal | Flat)]
        self.template = np.array([e if isinstance(e, float) else np.nan for e in entries])
        self.stand_ins = [m.stand_in if isinstance(m, Flat) else m for m in self.marginals]
        self.proper = not any(isinstance(marginal, Flat) for marginal in self.marginals)
        mixed = isinstance(family, Mixture)
        #: Components that the prior cannot tell apart are kept in order of their means.
        self.ordered = mixed and not stated and len(set(family.name.split("+"))) == 1
        #: A component that shrank onto a repeated value would have an unlimited likelihood.
        self.least_sd = 0.0
        if mixed and sample and not family.discrete and len(stated) < len(entries):
            distinct = np.unique(sample.values)
            if 1 < len(distinct) < len(sample.values):
                self.least_sd = float(np.diff(distinct).min()) / 2

    @property
    def limits(self) -> Limits:
        return [marginal.limits for marginal in self.marginals]

    def complete(self, free: Floats) -> Floats:
        """Rows of `theta`, from rows of the free parameters."""
        theta = np.tile(self.template, (len(free), 1))
        theta[:, self.free] = free
        return theta

    @ignore_float_errors
    def allows(self, theta: Floats) -> Flags:
        allowed = self.family.valid(theta)
        if isinstance(self.family, Mixture) and self.ordered:
            means = np.array([part.mean(own) for _, part, own in self.family.parts(theta)])
            allowed = allowed & (means[:-1] <= means[1:]).all(axis=0)
        if isinstance(self.family, Mixture) and self.least_sd:
            for _, part, own in self.family.parts(theta):
                allowed = allowed & (part.sd(own) >= self.least_sd)
        return allowed

    @cached_property
    def allowed_share(self) -> float:
        """How much of the independent priors' mass is on valid combinations."""
        if not (self.family.constrained or self.ordered or self.least_sd):
            return 1.0
        share = float(self.allows(self.draw(lattice(2**14, len(self.free)))).mean())
        if not share:
            raise CannotFitError("its priors allow no valid parameters")
        return share

    @ignore_float_errors
    def log_density(self, theta: Floats) -> Floats:
        total = self._sum(self.marginals, theta) - math.log(self.allowed_share)
        return np.where(self.allows(theta) & ~np.isnan(total), total, -np.inf)

    @ignore_float_errors
    def draw(self, u: Floats) -> Floats:
        """From the independent proper priors and stand-ins, whether valid or not."""
        pairs = zip(self.stand_ins, np.ascontiguousarray(u.T), strict=True)
        return self.complete(np.column_stack([marginal.draw(row) for marginal, row in pairs]))

    @ignore_float_errors
    def log_draw_density(self, theta: Floats) -> Floats:
        return self._sum(self.stand_ins, theta)

    def _sum(self, marginals: Sequence[Marginal | Flat], theta: Floats) -> Floats:
        pairs = zip(marginals, self.free, strict=True)
        return np.asarray(sum(marginal.log_density(theta[:, index]) for marginal, index in pairs))


def has_free_constant(family: Distribution, stated: Stated) -> bool:
    """Whether the prior includes 1 / scale, whose constant is arbitrary."""
    pairs = zip(family.parameter_names, family.roles, strict=True)
    defaulted = [role for name, role in pairs if name not in stated]
    return _is_flat(family) and any(role in (Role.SCALE, Role.LOG_SCALE) for role in defaulted)


def _is_flat(family: Distribution) -> bool:
    """With two scales there would be two arbitrary constants, and only one would cancel."""
    scales = sum(role in (Role.SCALE, Role.LOG_SCALE) for role in family.roles)
    return family.allows_flat_priors and scales <= 1


def _with_defaults(
    family: Distribution, stated: Stated, sample: Sample | None
) -> list[Marginal | Flat | float]:
    pairs = list(zip(family.parameter_names, family.roles, strict=True))
    lacking = [n for n, role in pairs if n not in stated and (not sample or role is Role.UNKNOWN)]
    if lacking:
        raise CannotFitError(f"it needs a prior on {' and '.join(lacking)}; give one under priors")
    if sample is None or len(stated) == len(pairs):
        return [stated[name] for name, _ in pairs]
    with np.errstate(all="ignore"):
        centres = family.guess(sample.rough)
    return [
        stated[name] if name in stated else _default(family, index, centres[index], sample)
        for index, (name, _) in enumerate(pairs)
    ]


def _default(family: Distribution, index: int, centre: float, sample: Sample) -> Marginal | Flat:
    role = family.roles[index]
    rough = sample.rough
    mixed = isinstance(family, Mixture)
    if role is Role.SHAPE:
        return _SHAPE
    if role is Role.REAL:
        return Marginal(Normal(), np.array([0, SPREAD]))
    if role is Role.PROBABILITY:
        if isinstance(family, Mixture) and index < family.splits:
            return Marginal(Beta(), np.array([1.0, family.splits - index]))
        return Marginal(Beta(), np.array([0.5, 0.5]))
    if role is Role.SHIFT and sample.smallest > 0:
        return Marginal(Uniform(), np.array([0, rough.mean if mixed else sample.smallest]))
    if role is Role.SCALE:
        proper = Marginal(Lognormal(), np.array([math.log(centre), SPREAD]))
    else:
        spread = SPREAD * (1 if role is Role.LOG_SCALE else _size(rough))
        proper = Marginal(Normal(), np.array([centre, spread]))
    if not _is_flat(family) or role is Role.SHIFT:
        return proper
    return Flat(proper, role, log_location_height(rough) if role is Role.LOCATION else 0.0)


def lattice(count: int, dimension: int) -> Floats:
    """Evenly spread points in the unit cube (a Kronecker sequence). scipy.stats is slow to load."""
    ratio = 2.0
    for _ in range(40):
        ratio = (1 + ratio) ** (1 / max(dimension, 2))
    steps = np.append(1 / count, ratio ** -np.arange(1.0, dimension))
    return np.asarray(np.outer(np.arange(count) + 0.5, steps) % 1)
