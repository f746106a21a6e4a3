"""Experimental designs in coded units: -1 and 1 are the ends of a factor's range."""

from dataclasses import dataclass

import numpy as np

from macrorep.analysis.stats.strata import Floats
from macrorep.errors import StudyError
from macrorep.pipeline.spec.sensitivity_table import (
    MAX_POINTS,
    DesignName,
    MetamodelName,
    Sensitivity,
)

#: Past this many factors, the default is to screen them and not to fit a quadratic.
MOST_FOR_QUADRATIC = 10
_MOST_BITS = MAX_POINTS.bit_length() - 1


@dataclass(frozen=True)
class Design:
    name: DesignName
    #: (point, factor). The first point is the centre.
    coded: Floats
    #: Of the two-level part; None unless that is a fraction.
    resolution: int | None = None


def design_of(spec: Sensitivity, factors: int, rng: np.random.Generator) -> Design:
    name = spec.implied_design or ("composite" if factors <= MOST_FOR_QUADRATIC else "fractional")
    centre = np.zeros((1, factors))
    if name == "lhs":
        points = spec.points or max(20, 10 * factors)
        return Design(name, np.vstack([centre, latin_hypercube(points - 1, factors, rng)]))
    usual = 5 if name == "composite" or spec.metamodel == "interactions" else 4
    wanted = factors + 1 if name == "factorial" else spec.resolution or usual
    corners, resolution = two_level(factors, wanted)
    parts = [centre, corners]
    if name == "composite":
        axial = len(corners) ** 0.25 if spec.axial == "rotatable" else spec.axial or 1.0
        # With one factor these would repeat the corners, and leave nothing to validate with.
        axial = 0.5 if factors == 1 and axial == 1 else axial
        parts += [-axial * np.eye(factors) + 0.0, axial * np.eye(factors)]
    return Design(name, np.vstack(parts), resolution)


def metamodel_for(design: Design) -> MetamodelName:
    """The richest polynomial that a design can estimate."""
    points, factors = design.coded.shape
    if design.name == "lhs":
        return "quadratic" if points >= (factors + 1) * (factors + 2) else "linear"
    if design.name == "composite":
        return "quadratic"
    return "interactions" if factors > 1 and (design.resolution or 5) >= 5 else "linear"


def two_level(factors: int, resolution: int) -> tuple[Floats, int | None]:
    """A small regular fraction of at least this resolution, and the resolution that it has.

    A column is a product of base columns, written as the bits of a number. Resolution R means that
    no fewer than R columns multiply to a constant.
    """
    for bits in range(1, min(factors, _MOST_BITS) + 1):
        if bits == factors:
            return _corners(bits, [1 << bit for bit in range(bits)]), None
        if columns := _columns(bits, factors, resolution):
            while better := _columns(bits, factors, resolution + 1):
                columns, resolution = better, resolution + 1
            return _corners(bits, columns), resolution
    raise StudyError(
        f"[sensitivity]: this design needs over {MAX_POINTS:,} points for {factors} factors. Use "
        'design = "fractional" with a lower resolution, or name fewer factors.'
    )


def _columns(bits: int, factors: int, resolution: int) -> list[int] | None:
    """Greedily, each the first number that is no product of too few of the earlier ones."""
    numbers = np.arange(1 << bits)
    fewest = np.bitwise_count(numbers).astype(np.int64)
    columns = [1 << bit for bit in range(bits)]
    while len(columns) < factors:
        free = np.flatnonzero(fewest >= resolution - 1)
        if not len(free):
            return None
        columns.append(int(free[0]))
        fewest = np.minimum(fewest, fewest[numbers ^ free[0]] + 1)
    return columns


def _corners(bits: int, columns: list[int]) -> Floats:
    odd = np.bitwise_count(np.arange(1 << bits)[:, None] & np.array(columns)) % 2
    return np.where(odd, 1.0, -1.0)


def latin_hypercube(points: int, factors: int, rng: np.random.Generator) -> Floats:
    """Evenly spaced levels from end to end, paired so that the points fill the space."""
    from scipy.stats import qmc  # Slow to import.

    improved = factors > 1 and points <= 200
    sampler = qmc.LatinHypercube(factors, optimization="random-cd" if improved else None, rng=rng)
    ranks = np.floor(sampler.random(points) * points)
    return np.asarray(2 * ranks / (points - 1) - 1)
