"""The family and parameters that a distribution has once its values are rescaled."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from macrorep.sims.arrays import Floats
from macrorep.sims.inputs.families.bezier.family import Bezier
from macrorep.sims.inputs.families.derived.mixture import Mixture
from macrorep.sims.inputs.families.derived.modified import Shifted, Truncated, WithZeros
from macrorep.sims.inputs.families.distribution import Distribution, Role
from macrorep.sims.inputs.families.family import Family
from macrorep.sims.inputs.families.parametric.bounded import Beta
from macrorep.sims.inputs.families.tables.finite import Categorical, Empirical
from macrorep.sims.inputs.families.tables.spliced import Spliced

#: For the families whose parameters only sum up a table or a curve.
_ROLES_BY_NAME = {
    "mean": Role.LOCATION,
    "tail_mean": Role.LOCATION,
    "low": Role.LOCATION,
    "high": Role.LOCATION,
    "sd": Role.SCALE,
    "tail_scale": Role.SCALE,
}


@dataclass(frozen=True)
class Rescaling:
    """A value is multiplied by `scale`, which is positive, and then raised by `shift`."""

    scale: float = 1.0
    shift: float = 0.0

    def of(self, values: Floats | float) -> Floats:
        return np.asarray(values * self.scale + self.shift)

    def apply(self, samples: Floats, rows: NDArray[np.bool_]) -> None:
        """In place, to the rows that are marked."""
        where = True if rows.all() else rows[:, None]
        np.multiply(samples, self.scale, out=samples, where=where)
        if self.shift:
            np.add(samples, self.shift, out=samples, where=where)

    def then(self, other: "Rescaling") -> "Rescaling":
        return Rescaling(scale=self.scale * other.scale, shift=float(other.of(self.shift)))

    @property
    def keeps_whole(self) -> bool:
        return float(self.scale).is_integer() and float(self.shift).is_integer()


def restated(family: Family, theta: Floats, rescaling: Rescaling) -> tuple[Family, Floats] | None:
    """`theta` is (draw, parameter). None if no family of ours has the rescaled distribution.

    The result is for showing, and not for sampling: a table's values may be left as they were.
    """
    if isinstance(family, Categorical):
        return Categorical(rescaling.of(family.values)), theta
    if isinstance(family, Empirical | Spliced):
        return family, _moved(theta, _roles_by_name(family), rescaling)
    if isinstance(family, Distribution):
        return _distribution(family, theta, rescaling)
    return None


def _distribution(
    family: Distribution, theta: Floats, rescaling: Rescaling
) -> tuple[Distribution, Floats] | None:
    match family:
        case Bezier():
            return family, _moved(theta, _roles_by_name(family), rescaling)
        case Beta():
            return Beta(*rescaling.of(np.array(family.support)).tolist()), theta
        case Mixture():
            return _mixture(family, theta, rescaling)
        case Shifted() | Truncated() | WithZeros():
            return _modified(family, theta, rescaling)
    if family.discrete and rescaling.scale != 1:
        return None
    moved = _moved(theta, family.roles, rescaling)
    if not rescaling.shift or Role.LOCATION in family.roles or Role.SHIFT in family.roles:
        return family, moved
    return Shifted(family), np.column_stack([moved, np.full(len(theta), rescaling.shift)])


def _mixture(
    family: Mixture, theta: Floats, rescaling: Rescaling
) -> tuple[Distribution, Floats] | None:
    components, columns = [], [theta[:, : family.splits]]
    for _, component, own in family.parts(theta):
        if (same := _distribution(component, own, rescaling)) is None:
            return None
        components.append(same[0])
        columns.append(same[1])
    return Mixture(components), np.hstack(columns)


def _modified(
    family: Shifted | Truncated | WithZeros, theta: Floats, rescaling: Rescaling
) -> tuple[Distribution, Floats] | None:
    inside = Rescaling(scale=rescaling.scale) if isinstance(family, Shifted) else rescaling
    if (same := _distribution(family.base, family.inner(theta), inside)) is None:
        return None
    base, inner = same
    if isinstance(family, Truncated):
        return Truncated(base, *rescaling.of(np.array([family.low, family.high])).tolist()), inner
    if isinstance(family, WithZeros):
        # After a shift, the point mass is no longer at zero.
        return None if rescaling.shift else (WithZeros(base), np.hstack([inner, theta[:, -1:]]))
    if family.by is None:
        return Shifted(base), np.hstack([inner, rescaling.of(theta[:, -1:])])
    return Shifted(base, float(rescaling.of(family.by))), inner


def _roles_by_name(family: Family) -> list[Role]:
    return [_ROLES_BY_NAME.get(name, Role.UNKNOWN) for name in family.parameter_names]


def _moved(theta: Floats, roles: Sequence[Role], rescaling: Rescaling) -> Floats:
    moved = theta.copy()
    for column, role in enumerate(roles):
        if role in (Role.LOCATION, Role.SHIFT):
            moved[:, column] = rescaling.of(theta[:, column])
        elif role is Role.SCALE:
            moved[:, column] *= rescaling.scale
        elif role is Role.LOG_SCALE:
            moved[:, column] += math.log(rescaling.scale)
    return moved
