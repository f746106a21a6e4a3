"""One view of a store, which every analysis reads it through."""

import os
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeAlias

import xarray as xr

from macrorep.analysis.stats.strata import FAILED, SPREAD_ROLES, Role
from macrorep.errors import AnalysisError, StudyError
from macrorep.messages import CodedWarning, distinct

from .arms import finished_plans, has_plans
from .fit_report import FitReport
from .in_turn import in_turn
from .outputs import in_order
from .parts import child, finished_runs, study_part
from .runs import MethodRuns, choice
from .schema import (
    FORMAT,
    ArmAttributes,
    CaseAttributes,
    Holds,
    InputAttributes,
    Kind,
    MethodAttributes,
    RootAttributes,
)
from .stored_study import StoredStudy
from .tree import check_version, damage_of, open_store, source_of
from .warnings import (
    BIAS,
    damaged_warning,
    empty_draw_warnings,
    failed_warning,
    field_warnings,
    missing_warnings,
    model_warnings,
    partial_warning,
)


@dataclass(frozen=True)
class Origin:
    """The store that a result came from."""

    #: A path or a URL; the tree itself if `open_store` did not open it.
    store: str | xr.DataTree
    kind: Kind
    #: What its runs depended on, by section.
    identity: dict[str, dict[str, Any]]

    def matches(self, root: RootAttributes) -> bool:
        """Extending a study may add or drop facts of the identity, but never changes one."""
        return self.kind == root.kind and all(
            root.identity.get(section, {}).get(fact, value) == value
            for section, facts in self.identity.items()
            for fact, value in facts.items()
        )


@dataclass(frozen=True)
class FromStore:
    """A result that any analysis takes in place of its store."""

    # Without `repr`, a field is also left out of the result's JSON.
    origin: Origin | None = field(default=None, kw_only=True, repr=False, compare=False)


#: What every analysis takes: a result, a store's path or URL, or a store's tree.
StoreLike: TypeAlias = "FromStore | str | os.PathLike[str] | xr.DataTree | StoreView"


@dataclass(frozen=True)
class Arm:
    """One method in one case of an experiment."""

    case: CaseAttributes
    name: str
    #: The value of its key `method`, and the role of that method's main draws.
    method: str
    role: Role
    interval: str
    outputs: list[str]
    node: xr.DataTree
    #: The case's true value; None if the study gives it, or if it has not been begun.
    truth: xr.DataTree | None


@dataclass(frozen=True)
class Progress:
    """Of one method, in one case if the store is an experiment's."""

    case: str | None
    method: str
    finished: int
    planned: int


class StoreView(StoredStudy):
    """A store's attributes, runs, completeness and warnings. Runs are read once, when needed."""

    def __init__(self, tree: xr.DataTree) -> None:
        if tree.attrs.get("format") != FORMAT:
            raise AnalysisError("This is not the root of a macrorep store.")
        check_version(tree.attrs, "The store")
        super().__init__(RootAttributes.read(tree))
        self.tree = tree
        self._runs: dict[str, MethodRuns] = {}
        self._finished_in_arm: dict[tuple[str, str], int] = {}

    @classmethod
    def of(cls, store: StoreLike, kind: Kind | None = None) -> "StoreView":
        """The view of a result's store, a path or a tree, which must be of this `kind` if given."""
        if isinstance(store, StoreView):
            view = store
        elif isinstance(store, xr.DataTree):
            view = cls(store)
        elif isinstance(store, str | os.PathLike):
            view = cls(open_store(store))
        elif isinstance(store, FromStore) and store.origin is not None:
            view = cls._reopen(store.origin)
        else:
            raise AnalysisError(
                f"This {type(store).__name__} does not stand for a store. Give the result of a "
                "run, a store's path or its tree."
            )
        if kind is not None and view.kind != kind:
            raise AnalysisError(
                f'This needs a store of the kind "{kind}", and this one is "{view.kind}".'
            )
        return view

    @classmethod
    def for_table(cls, store: StoreLike, kind: Kind | None = None) -> "StoreView":
        """As `of`, for a table or a plot, which has no list of warnings.

        A partial or damaged store gets a Python warning. Whoever gives a view has that in hand.
        """
        view = cls.of(store, kind)
        if view is not store:
            for warning in view.warnings():
                warnings.warn(str(warning), stacklevel=3)
        return view

    @classmethod
    def _reopen(cls, origin: Origin) -> "StoreView":
        try:
            view = cls.of(origin.store)
        except StudyError as error:
            raise AnalysisError(f"The store of this result cannot be opened. {error}") from None
        if not origin.matches(view.root):
            raise AnalysisError(
                "The store of this result has since been replaced by another study's. Run the "
                "study again, or give the store's path to analyse what is there now."
            )
        return view

    @property
    def origin(self) -> Origin:
        store = source_of(self.tree) or self.tree
        return Origin(store=store, kind=self.kind, identity=self.root.identity)

    # A study's inputs

    def input_node(self, name: str) -> xr.DataTree | None:
        return child(self.tree, Holds.INPUTS, self.root.inputs[name])

    @cached_property
    def inputs(self) -> dict[str, InputAttributes]:
        """The uncertain inputs that have been written so far."""
        found = {
            name: InputAttributes.read_if_there(self.input_node(name)) for name in self.root.inputs
        }
        return {name: attrs for name, attrs in found.items() if attrs is not None}

    @property
    def inputs_with_priors(self) -> list[str]:
        """Those whose stated prior may be worth observations of its own."""
        stated = [name for name, keys in self.root.study["inputs"].items() if keys.get("priors")]
        return stated + [fit.name for name in stated for fit in self.groups.get(name, ())]

    @cached_property
    def groups(self) -> dict[str, list[FitReport]]:
        """For each fitted input that has groups, their fits."""
        found: dict[str, list[FitReport]] = {}
        for attrs in self.inputs.values():
            if attrs.fit.get("group") and (fit := attrs.report).group:
                found.setdefault(fit.group.input, []).append(fit)
        return found

    @property
    def borrowed(self) -> dict[str, float]:
        """The groups that borrowed from others, and how many observations each is then worth."""
        fits = [fit for own in self.groups.values() for fit in own]
        return {fit.name: fit.group.worth for fit in fits if fit.group and fit.group.worth}

    # A study's runs

    def method_runs(self, method: str | None = None, *, needs_draws: bool = False) -> MethodRuns:
        """The runs of a method: by default the first, or the first that draws inputs.

        Of a study that has not finished, they are those that are a fair sample.
        """
        names = list(self.root.methods)
        if method is None:
            drawing = [name for name in names if self.role(name) in SPREAD_ROLES]
            method = drawing[0] if needs_draws and drawing else names[0]
        if choice("method", method, names) not in self._runs:
            runs = self.stored_runs(method)
            if runs.is_unfinished and self.kind == Kind.STUDY:
                fair = replace(runs, parts=[in_turn(part) for part in runs.parts])
                runs = replace(fair, out_of_turn=runs.finished - fair.finished)
            self._runs[method] = runs
        return self._runs[method]

    def _method(self, name: str) -> tuple[xr.DataTree | None, MethodAttributes]:
        """A method that has not been begun has no group, and no parts."""
        node = child(self.tree, Holds.METHODS, self.root.methods[name])
        attrs = MethodAttributes.read_if_there(node)
        if attrs is None:
            keys = self.method_keys(name)
            attrs = MethodAttributes(name=name, method=keys.method, interval=keys.interval)
        return node, attrs

    def stored_runs(self, name: str) -> MethodRuns:
        """Every run that a method has stored. Each call reads them."""
        keys, scenarios = self.method_keys(name), tuple(self.root.scenarios)
        node, attrs = self._method(name)
        outputs = in_order(attrs.outputs, attrs.first_outputs)
        return MethodRuns(
            name=name,
            method=keys.method,
            role=self.role(name),
            interval=keys.interval,
            scenarios=scenarios,
            outputs=tuple(outputs),
            parts=[
                study_part(child(node, record.group), record, scenarios, outputs)
                for record in attrs.parts
            ],
            planned=sum(record.runs(len(scenarios)) for record in attrs.parts),
            notes=attrs.notes,
            inputs=self.inputs,
            places=self.root.output_places,
            has_budget=keys.runs is not None,
            is_unfinished=not (attrs.complete or self.root.complete),
        )

    @cached_property
    def outputs(self) -> list[str]:
        """Those of any method or arm. No run is read."""
        methods = [self._method(name)[1] for name in self.root.methods]
        each = [in_order(attrs.outputs, attrs.first_outputs) for attrs in methods]
        each += [arm.outputs for arm in self.arms]
        return list(dict.fromkeys(name for names in each for name in names))

    # An experiment's runs

    def _cases(self) -> Iterator[tuple[CaseAttributes, xr.DataTree]]:
        for group in self.root.cases.values():
            if (node := child(self.tree, Holds.CASES, group)) is not None and node.attrs:
                yield CaseAttributes.read(node), node

    @cached_property
    def arms(self) -> list[Arm]:
        """Those of the present study. A run that was stopped early may not have begun them all."""
        found = []
        for case, parent in self._cases():
            for name, group in case.methods.items():
                node = child(parent, group)
                if node is None or not has_plans(node):
                    continue
                attrs = ArmAttributes.read(node)
                if attrs.method and attrs.interval and attrs.signature in self.root.signatures:
                    arm = Arm(
                        case=case,
                        name=name,
                        method=attrs.method,
                        role=self.root.method_roles[attrs.method],
                        interval=attrs.interval,
                        outputs=in_order(attrs.outputs, attrs.first_outputs),
                        node=node,
                        truth=child(parent, case.truth) if case.truth else None,
                    )
                    found.append(arm)
        return found

    # Completeness and warnings

    @property
    def unit(self) -> str:
        """What `progress` counts."""
        return "macroreplications" if self.kind == Kind.EXPERIMENT else "runs"

    @cached_property
    def progress(self) -> list[Progress]:
        if self.kind == Kind.EXPERIMENT:
            return list(self._arm_progress())
        return [self._method_progress(name) for name in self.root.methods]

    def _method_progress(self, name: str) -> Progress:
        """Of a method whose runs have not been read, only the statuses are."""
        if name in self._runs:
            finished, planned = self._runs[name].finished, self._runs[name].planned
        else:
            node, attrs = self._method(name)
            scenarios = self.root.scenarios
            finished = sum(
                finished_runs(child(node, record.group), record, scenarios)
                for record in attrs.parts
            )
            planned = sum(record.runs(len(scenarios)) for record in attrs.parts)
        return Progress(case=None, method=name, finished=finished, planned=planned)

    def remember_finished(self, arm: Arm, macroreplications: int) -> None:
        """Whoever has read all of an arm says so, which spares `progress` a second reading."""
        self._finished_in_arm[arm.case.name, arm.name] = macroreplications

    def _arm_progress(self) -> Iterator[Progress]:
        for arm in self.arms:
            if (arm.case.name, arm.name) not in self._finished_in_arm:
                self.remember_finished(arm, sum(1 for _ in finished_plans(arm.node)))
        for case, _ in self._cases():
            for name in case.methods:
                yield Progress(
                    case=case.name,
                    method=name,
                    finished=self._finished_in_arm.get((case.name, name), 0),
                    planned=case.macroreplications,
                )

    @property
    def finished(self) -> int:
        return sum(each.finished for each in self.progress)

    @property
    def planned(self) -> int:
        return sum(each.planned for each in self.progress)

    @property
    def complete(self) -> bool:
        """Whether the writer reached the end, and all that it wrote is there."""
        return not self._is_partial and not damage_of(self.tree)

    @property
    def _is_partial(self) -> bool:
        return not self.root.complete or self.finished != self.planned

    def warnings(self, *methods: MethodRuns, effect: str = BIAS) -> list[CodedWarning]:
        """What any answer from these runs must mention: damage, lost runs, a faulty model.

        `effect` is a sentence on what leaving out failed runs does to the answer.
        """
        found = []
        if damage := damage_of(self.tree):
            found.append(damaged_warning(damage))
        if self._is_partial:
            partial = partial_warning(
                self.kind,
                self.finished,
                self.planned,
                self.unit,
                was_complete=self.root.complete,
                out_of_turn=sum(runs.out_of_turn for runs in self._runs.values()),
            )
            found.append(partial)
        for runs in methods:
            if failed := runs.count(FAILED):
                where = f' of the method "{runs.name}"' if len(self.root.methods) > 1 else ""
                found.append(failed_warning(failed, runs.finished, where, effect=effect))
        found += [each for trial in self.root.trials.values() for each in trial.coded_warnings()]
        return distinct(found)

    def missing_warnings(
        self, runs: MethodRuns, output: int, scenario: int | None = None
    ) -> list[CodedWarning]:
        """What an answer about one output must mention if some runs lack it.

        Without a scenario, the answer is about them all.
        """
        rows = range(len(runs.scenarios)) if scenario is None else [scenario]
        found = [runs.existence(row, output) for row in rows]
        name = f'"{runs.outputs[output]}"'
        return [*missing_warnings(name, found), *empty_draw_warnings(name, found)]

    def summary_warnings(
        self, *methods: MethodRuns, own: Iterable[CodedWarning] = (), effect: str = BIAS
    ) -> list[CodedWarning]:
        """`warnings`, those about the study and its data, the summary's `own`, then the model's."""
        found = [*self.warnings(*methods, effect=effect), *self.root.coded_warnings(), *own]
        found += field_warnings(self.root.text_fields, self.root.durations)
        if self.complete:
            found += model_warnings(
                repeatable=self.root.repeatable,
                inputs=self.input_names,
                used_inputs=self.root.used_inputs,
            )
        return distinct(found)
