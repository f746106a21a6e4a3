"""What analysis needs of the study whose keys a store holds."""

from functools import cached_property

from macrorep.analysis.stats.intervals import checked_level
from macrorep.analysis.stats.strata import Role

from .grid import Grid
from .records import Record
from .schema import Kind, RootAttributes


class MethodKeys(Record):
    """What analysis needs of one method's keys in the stored study."""

    method: str
    interval: str
    precision: float | None = None
    runs: int | None = None
    families: list[str] | dict[str, list[str]] | None = None


class TargetKeys(Record):
    """The stored study's `[target]` table."""

    output: str | None = None
    below: float | None = None
    above: float | None = None
    probability: float | None = None
    of: str | None = None
    choose: str | None = None

    def is_about(self, output: str | None) -> bool:
        """Whether it applies to a question about this output, or about none in particular."""
        return output is None or output == self.output or output.startswith(f"{self.output}[")


class StoredStudy:
    """The part of a `StoreView` that the root's attributes alone can answer."""

    def __init__(self, root: RootAttributes) -> None:
        self.root = root

    @property
    def kind(self) -> Kind:
        return self.root.kind

    def level(self, asked: float | None = None) -> float:
        """The level that was asked for, or else the study's own."""
        return checked_level(self.root.level if asked is None else asked)

    @property
    def input_names(self) -> list[str]:
        """In the study's order, fixed ones too."""
        return list(self.root.study["inputs"])

    def is_fixed(self, name: str) -> bool:
        return "fixed" in self.root.study["inputs"][name]

    @property
    def has_model(self) -> bool:
        """False where the responses were imported from an external simulator."""
        return bool(self.root.study["model"].keys() & {"use", "command"})

    @property
    def listed_outputs(self) -> list[str]:
        """The outputs and tables that `model.outputs` names."""
        return list(self.root.study["model"].get("outputs") or ())

    @property
    def allows_missing(self) -> bool:
        return bool(self.root.study["model"].get("allow_missing"))

    def may_lack(self, output: str) -> bool:
        """Whether `model.allow_missing` covers this output."""
        allowed = self.root.study["model"].get("allow_missing") or False
        if isinstance(allowed, bool):
            return allowed
        return any(
            output == name or output.startswith((f"{name}[", f"{name}.")) for name in allowed
        )

    @property
    def select_output(self) -> str | None:
        """The output that the study's `[select]` table names."""
        output: str | None = (self.root.study.get("select") or {}).get("output")
        return output

    @property
    def select_best(self) -> str | None:
        """Whether that table calls "min" or "max" best."""
        best: str | None = (self.root.study.get("select") or {}).get("best")
        return best

    @cached_property
    def grid(self) -> Grid:
        return Grid(self.root.grid)

    @property
    def target(self) -> TargetKeys | None:
        """The study's `[target]` table."""
        keys = self.root.study.get("target")
        return TargetKeys.model_validate(keys) if keys else None

    def method_keys(self, name: str) -> MethodKeys:
        """A selection or a sensitivity analysis runs under the keys of the study's first method."""
        methods = self.root.study["methods"]
        return MethodKeys.model_validate(methods.get(name) or next(iter(methods.values())))

    def role(self, name: str) -> Role:
        """Of a method's main draws."""
        return self.root.method_roles[self.method_keys(name).method]
