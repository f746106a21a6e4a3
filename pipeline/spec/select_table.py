"""The `[select]` table."""

from typing import Literal, Self

from pydantic import Field, model_validator

from .tables import MAX_DRAWS, MAX_REPLICATIONS, Positive, Section, Whole


class Select(Section):
    output: str | None = None
    best: Literal["min", "max"] = "min"
    procedure: Literal["ll", "0-1", "ocba", "equal"] = "ll"
    stages: Literal["sequential", "two-stage"] = "sequential"
    random_numbers: Literal["common", "independent"] = "common"
    #: For all runs, those of the first stage included.
    budget: Positive | None = None
    #: Of one run, by scenario.
    costs: dict[str, Positive] = Field(default_factory=dict)
    #: Draws of each scenario before any is favoured.
    first_stage: Whole = Field(default=20, ge=4, le=MAX_DRAWS)
    #: Of each draw: by default 2, or 1 if there are no uncertain inputs to tell from noise.
    replications: Whole | None = Field(default=None, ge=1, le=MAX_REPLICATIONS)
    #: What each round adds to the spending so far.
    growth: float = Field(default=0.3, ge=0.01, allow_inf_nan=False)
    target_probability: float | None = Field(default=None, gt=0, lt=1)
    target_opportunity_cost: Positive | None = None

    @property
    def has_target(self) -> bool:
        return self.target_probability is not None or self.target_opportunity_cost is not None

    @model_validator(mode="after")
    def _no_unused_keys(self) -> Self:
        keys = ("growth", "target_probability", "target_opportunity_cost")
        unused = [key for key in keys if key in self.model_fields_set and getattr(self, key)]
        if self.stages == "two-stage" and unused:
            raise ValueError(f'{" and ".join(unused)} can only apply to stages = "sequential"')
        return self
