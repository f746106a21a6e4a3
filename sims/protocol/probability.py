"""The probability of one label, or of one value, in each draw of an input."""

import math
from numbers import Real
from typing import Any

import numpy as np

from macrorep.errors import InputError
from macrorep.group_names import label_value
from macrorep.messages import suggest
from macrorep.sims.arrays import Floats
from macrorep.sims.inputs.changes.rescaled import Rescaled
from macrorep.sims.inputs.families.distribution import Distribution
from macrorep.sims.inputs.families.family import Draws, Family
from macrorep.sims.inputs.families.tables.finite import Finite
from macrorep.sims.inputs.families.tables.spliced import Spliced


def probabilities(draws: Draws, label: Any, name: str) -> Floats:
    """`name` is the input's, for messages."""
    found = np.empty(len(draws))
    for family, rows, theta in draws.by_family():
        if family.labels is not None:
            value = float(_position(family.labels, label, name))
        else:
            value = _number(label, name)
        found[rows] = _mass(family, value, theta, name)
    return found


def _position(labels: tuple[Any, ...], label: Any, name: str) -> int:
    if label in labels:
        return labels.index(label)
    values = [label_value(each) for each in labels]
    if values.count(label_value(label)) == 1:
        return values.index(label_value(label))
    advice = suggest(str(label), [str(each) for each in labels])
    raise InputError(f'Input "{name}" has no label "{label}". {advice}')


def _number(label: Any, name: str) -> float:
    value = label_value(label)
    if not isinstance(value, Real | np.bool_):
        raise InputError(f'Input "{name}" holds numbers, so it has no label "{label}".')
    return float(value)


def _mass(family: Family, value: float, theta: Floats, name: str) -> Floats:
    if isinstance(family, Rescaled):
        before = (value - family.rescaling.shift) / family.rescaling.scale
        return _mass(family.base, float(f"{before:.12g}"), theta, name)
    if isinstance(family, Finite) and not isinstance(family, Spliced):
        same = np.isclose(family.values, value, rtol=1e-11, atol=0)
        return np.asarray(family.sampler(theta).weights[:, same].sum(axis=1))
    if isinstance(family, Distribution) and family.discrete:
        if not math.isfinite(value):
            return np.zeros(len(theta))
        return np.exp(family.log_density(np.asarray(value), theta))
    raise InputError(
        f'Input "{name}" is {family.name}, which gives no single value a probability of its own. '
        'That takes labels, counts, or families = ["categorical"].'
    )
