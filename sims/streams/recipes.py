"""The forms in which a family describes itself to the compiled samplers."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from macrorep.sims.arrays import Floats, Ints


class Code(IntEnum):
    """Distributions that compiled code can sample, with their two parameters."""

    CONSTANT = 0  # value, unused
    UNIFORM = 1  # low, high
    EXPONENTIAL = 2  # mean, unused
    GAMMA = 3  # shape, scale
    WEIBULL = 4  # shape, scale
    LOGNORMAL = 5  # log_mean, log_sd
    NORMAL = 6  # mean, sd


@dataclass(frozen=True)
class Recipe:
    """Several draws of a mixture of shifted compiled distributions; most have one component.

    Values outside [low, high] are rejected and sampled again, so a family offers a recipe only
    when that is rare enough.
    """

    codes: Ints  # (component,)
    weights: Floats  # (draw, component)
    parameters: Floats  # (draw, component, 2)
    shift: Floats  # (draw, component)
    low: float = -np.inf
    high: float = np.inf


@dataclass(frozen=True)
class Table:
    """Several draws of a distribution on a finite set of values."""

    values: Floats  # (value,)
    weights: Floats  # (draw, value); each row adds up to one
