"""What a planner starts from: a study's inputs, with their data read or generated, and fitted."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from macrorep.group_names import GroupName, groups_among
from macrorep.messages import CodedWarning
from macrorep.pipeline.spec.editions import FIRST_EDITION, LATEST_EDITION, Edition
from macrorep.pipeline.spec.groups import one_for_each_group
from macrorep.pipeline.spec.study import BASE, Study
from macrorep.pipeline.spec.tables import Input, Method
from macrorep.sims.inputs import (
    Draws,
    FitOptions,
    InputFit,
    Observations,
    fit_groups,
    fit_input,
    generate,
    known_distribution,
    read_groups,
)
from macrorep.sims.inputs.families.arrivals.busy_days import BusyDays
from macrorep.sims.inputs.fit.dependence.between_inputs import correlated_inputs
from macrorep.sims.inputs.fit.groups.warnings import gathered_warnings
from macrorep.sims.streams.coordinates import address, generator
from macrorep.steps import step

from .populations import as_truths, read_populations


@dataclass(frozen=True)
class Seeds:
    """The coordinates that all of one macroreplication's seeds share. A study is a single one."""

    seed: int
    case: str = BASE
    macroreplication: int = 0

    def key(self, purpose: str, *names: int | str) -> int:
        """The key of a random stream. Stored runs depend on the wording of these names."""
        return address(self.seed, purpose, self.case, self.macroreplication, *names)


@dataclass(frozen=True)
class Context:
    """One method's keys, and the inputs as it sees them. Nothing is fitted until it is needed."""

    #: Each group of an input is an input here.
    inputs: Mapping[str, Input]
    method: Method
    seeds: Seeds
    #: Field data; an input with a truth generates its own.
    data: Mapping[str, Observations] = field(default_factory=dict)
    #: Observations beyond `n`, collected in a second round.
    collected: Mapping[str, int] = field(default_factory=dict)
    #: The truths that are data sets.
    populations: Mapping[str, Draws] = field(default_factory=dict)
    #: Of the defaults: the default input model, and the planners' rules.
    edition: Edition = LATEST_EDITION

    @cached_property
    def fixed(self) -> dict[str, Draws]:
        return {
            name: known_distribution(spec.fixed, place=f"inputs.{name}.fixed")
            for name, spec in self.inputs.items()
            if spec.fixed is not None
        }

    @cached_property
    def truths(self) -> dict[str, Draws]:
        """The inputs that have a truth, with any random parameters drawn from these seeds."""
        stated = {
            name: known_distribution(
                spec.truth,
                place=f"inputs.{name}.truth",
                rng=generator(self.seeds.key("truth", name)),
            )
            for name, spec in self.inputs.items()
            if spec.truth is not None and name not in self.populations
        }
        return {**stated, **self.populations}

    @property
    def uncertain(self) -> list[str]:
        """In alphabetical order, so that reordering a study file changes no result."""
        return sorted(name for name, spec in self.inputs.items() if spec.fixed is None)

    @cached_property
    def fits(self) -> dict[str, InputFit]:
        found: dict[str, InputFit] = {}
        for whole, groups in groups_among(self.uncertain).items():
            data = {name: each for name in groups if (each := self.observations(name))}
            options = self._options(groups[0])
            if self.method.traits.role in ("resample", "delta"):
                # These methods measure each input's error on its own.
                options = options.model_copy(update={"borrow": False})
            found |= fit_groups(data, options, key=self.seeds.key("fit", whole))
        return {name: found.get(name) or self._fit(name) for name in self.uncertain}

    def _fit(self, name: str) -> InputFit:
        key = self.seeds.key("fit", name)
        return fit_input(self.observations(name), self._options(name), name=name, key=key)

    def _options(self, name: str) -> FitOptions:
        return fit_options(name, self.inputs[name], self.method, self.edition)

    def with_sizes(self, method: Method) -> "Context":
        """For a method that differs only in draws and replications, so nothing is fitted again."""
        sized = replace(self, method=method)
        resamples_data = method.traits.role == "resample" and method.resampling == "nonparametric"
        if not resamples_data:  # That needs no fit, and so must not fail for want of one.
            vars(sized)["fits"] = self.fits
        return sized

    def fits_made(self) -> dict[str, InputFit]:
        """`fits` if a planner has asked for them, and otherwise none."""
        return self.fits if "fits" in vars(self) else {}

    def fit_warnings(self) -> list[CodedWarning]:
        return [*gathered_warnings(self.fits), *correlated_inputs(self.data)]

    def outside_warnings(self) -> list[CodedWarning]:
        """For a simulator that gets a description of each input, and not its samples."""
        text = (
            "{}: each run gets `rates` for its own first day or week. A run that repeats them "
            "never sees a busy day after a quiet one. To be longer, it should draw each day's "
            "factors on `mean_rates`, as the manual's page on inputs says."
        )
        busy = [n for n, fit in self.fits.items() if any(c.name == BusyDays.name for c in fit.kept)]
        return [CodedWarning("one-cycle-of-rates", text.format(name)) for name in busy]

    def observations(self, name: str) -> Observations | None:
        count = self.inputs[name].n
        if count is None:
            return self.data.get(name)
        assert isinstance(count, int)
        rng = generator(self.seeds.key("data", name))
        data = generate(self.truths[name], count + self.collected.get(name, 0), rng)
        if self.edition == FIRST_EDITION and data.arrivals and not data.arrivals.are_counted:
            return replace(data, arrivals=replace(data.arrivals, days=None))
        return data


def contexts_of(study: Study, case: str = BASE) -> dict[str, Context]:
    """Read a study's data, and give a context for each of its methods."""
    data, seeds = read_data(study), Seeds(study.seed, case)
    populations = as_truths(study, read_populations(study))
    inputs = one_for_each_group(study.inputs, [*data, *populations])
    return {
        name: Context(inputs, method, seeds, data, populations=populations, edition=study.edition)
        for name, method in study.all_methods().items()
    }


def read_data(study: Study) -> dict[str, Observations]:
    """The observations of each input, or of each of its groups."""
    found: dict[str, Observations] = {}
    for name, spec in study.inputs.items():
        if spec.data is not None:
            with step(f"Reading the data of inputs.{name}"):
                found |= read_groups(
                    spec.data_source(),
                    folder=study.folder,
                    name=name,
                    categorical="categorical" in (spec.families or ()),
                    as_released=study.edition == FIRST_EDITION and not spec.by,
                )
    return found


def fit_options(
    name: str, spec: Input, method: Method | None = None, edition: Edition = LATEST_EDITION
) -> FitOptions:
    """An input's keys for fitting, with the method's own families if it names any."""
    keys = {key: getattr(spec, key) for key in spec.model_fields_set & set(FitOptions.model_fields)}
    if edition == FIRST_EDITION and spec.tail is None:
        keys["tail"] = False
    families = method.families if method else None
    if isinstance(families, dict):
        families = families.get(name.input if isinstance(name, GroupName) else name)
    if families is not None:
        keys["families"] = families
        # What the input says of the families that this method leaves out does not apply.
        for key in ("priors", "family_priors"):
            if isinstance(keys.get(key), Mapping):
                given = keys.pop(key)
                kept = {family: item for family, item in given.items() if family in families}
                if kept:
                    keys[key] = kept
    options = FitOptions(**keys)
    return options.for_released_store() if edition == FIRST_EDITION else options
