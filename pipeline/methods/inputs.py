"""From a study's inputs to posteriors: read or generate the data, then fit."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from macrorep.pipeline.spec.study import BASE, Study, reading_keys
from macrorep.pipeline.spec.tables import Input, Method
from macrorep.sims.inputs import (
    Draws,
    FitOptions,
    InputFit,
    Observations,
    fit_input,
    generate,
    known_distribution,
    read_observations,
)
from macrorep.sims.streams.coordinates import address, generator


@dataclass(frozen=True)
class Place:
    """The coordinates that all of one macroreplication's seeds share. A study is a single one."""

    seed: int
    case: str = BASE
    macroreplication: int = 0

    def key(self, purpose: str, *names: int | str) -> int:
        return address(self.seed, purpose, self.case, self.macroreplication, *names)


def read_data(study: Study) -> dict[str, Observations]:
    return {
        name: read_observations(
            reading_keys(spec),
            folder=study.folder,
            name=name,
            categorical="categorical" in (spec.families or ()),
        )
        for name, spec in study.inputs.items()
        if spec.data is not None
    }


def true_inputs(inputs: Mapping[str, Input], place: Place) -> dict[str, Draws]:
    """The inputs that have a truth, with any random parameters drawn for this place."""
    return {
        name: known_distribution(
            spec.truth, place=f"inputs.{name}.truth", rng=generator(place.key("truth", name))
        )
        for name, spec in inputs.items()
        if spec.truth is not None
    }


def fixed_inputs(inputs: Mapping[str, Input]) -> dict[str, Draws]:
    return {
        name: known_distribution(spec.fixed, place=f"inputs.{name}.fixed")
        for name, spec in inputs.items()
        if spec.fixed is not None
    }


def fit_options(name: str, spec: Input, method: Method | None = None) -> FitOptions:
    """An input's keys for fitting, with the method's own families if it names any."""
    keys = {key: getattr(spec, key) for key in spec.model_fields_set & set(FitOptions.model_fields)}
    families = method.families if method else None
    if isinstance(families, dict):
        families = families.get(name)
    if families is not None:
        keys["families"] = families
        # What the input says of the families that this method leaves out does not apply.
        for key in ("priors", "family_priors"):
            if isinstance(keys.get(key), Mapping):
                kept = {
                    family: item for family, item in keys.pop(key).items() if family in families
                }
                keys |= {key: kept} if kept else {}
    return FitOptions(**keys)


@dataclass(frozen=True)
class Knowledge:
    """What one method knows of the inputs at one place. Nothing is fitted until it is needed."""

    inputs: Mapping[str, Input]
    method: Method
    place: Place
    #: Field data; an input with a truth generates its own.
    data: Mapping[str, Observations] = field(default_factory=dict)
    #: Observations beyond `n`, collected in a second round.
    collected: Mapping[str, int] = field(default_factory=dict)

    @cached_property
    def fixed(self) -> dict[str, Draws]:
        return fixed_inputs(self.inputs)

    @cached_property
    def truths(self) -> dict[str, Draws]:
        return true_inputs(self.inputs, self.place)

    @property
    def uncertain(self) -> list[str]:
        """In alphabetical order, so that reordering a study file changes no result."""
        return sorted(name for name, spec in self.inputs.items() if spec.fixed is None)

    @cached_property
    def fits(self) -> dict[str, InputFit]:
        return {
            name: fit_input(
                self.observations(name),
                fit_options(name, self.inputs[name], self.method),
                name=name,
                key=self.place.key("fit", name),
            )
            for name in self.uncertain
        }

    def observations(self, name: str) -> Observations | None:
        count = self.inputs[name].n
        if count is None:
            return self.data.get(name)
        rng = generator(self.place.key("data", name))
        return generate(self.truths[name], count + self.collected.get(name, 0), rng)
