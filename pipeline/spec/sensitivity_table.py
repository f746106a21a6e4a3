"""The `[sensitivity]` table."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from .tables import MAX_REPLICATIONS, Positive, Section, Whole

MAX_POINTS = 4096

DesignName = Literal["factorial", "fractional", "composite", "lhs"]
MetamodelName = Literal["linear", "interactions", "quadratic", "kriging"]

#: The keys that only some designs read.
_DESIGNS_OF = {
    "resolution": ("fractional", "composite"),
    "axial": ("composite",),
    "points": ("lhs",),
}


class Sensitivity(Section):
    """A design or metamodel that is left out is chosen to suit the other and the factors."""

    design: DesignName | None = None
    metamodel: MetamodelName | None = None
    #: Inputs, or single parameters as "input.parameter"; by default all.
    factors: list[str] | None = Field(default=None, min_length=1)
    #: The probability of each factor's credible range; by default the study's level.
    range: float | None = Field(default=None, gt=0, lt=1)
    axes: Literal["auto", "parameters", "uncorrelated"] = "auto"
    resolution: Annotated[Whole, Field(ge=3, le=8)] | None = None
    axial: Positive | Literal["rotatable"] | None = None
    points: Annotated[Whole, Field(ge=4, le=MAX_POINTS)] | None = None
    replications: Whole = Field(default=20, ge=1, le=MAX_REPLICATIONS)
    common_numbers: bool | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for key, designs in _DESIGNS_OF.items():
            if getattr(self, key) is not None and self.implied_design not in designs:
                wanted = " or ".join(f'"{name}"' for name in designs)
                raise ValueError(f"{key} applies only with design = {wanted}")
        if self.metamodel == "quadratic" and self.design in ("factorial", "fractional"):
            raise ValueError(
                f'a {self.design} design has two levels, too few for a quadratic. Use "composite"'
            )
        if self.common_numbers and self.metamodel == "kriging":
            raise ValueError("kriging needs independent noise at each point: remove common_numbers")
        if self.common_numbers and self.replications == 1:
            raise ValueError("common_numbers needs at least 2 replications, to measure the noise")
        return self

    @property
    def implied_design(self) -> DesignName | None:
        """None where it depends on the number of factors."""
        if self.design:
            return self.design
        if self.metamodel == "kriging" or self.points:
            return "lhs"
        if self.metamodel == "quadratic" or self.axial:
            return "composite"
        return "fractional" if self.metamodel or self.resolution else None

    @property
    def shares_streams(self) -> bool:
        if self.common_numbers is None:
            return self.metamodel != "kriging" and self.replications > 1
        return self.common_numbers
