"""The base of everything that a store keeps as JSON."""

from typing import Any, Self

from pydantic import BaseModel, ConfigDict

from macrorep.messages import CodedWarning


class Record(BaseModel):
    """Strict JSON with known keys. Keys that a user has added to a store are left alone."""

    model_config = ConfigDict(frozen=True, extra="ignore", defer_build=True)

    def to_json(self) -> dict[str, Any]:
        """The fields that were given, as values that `json.dumps` takes."""
        return self.model_dump(exclude_unset=True)

    def changed(self, **fields: Any) -> Self:
        """A checked copy with some fields replaced."""
        if unknown := fields.keys() - type(self).model_fields.keys():
            raise TypeError(f"{type(self).__name__} has no field {min(unknown)!r}.")
        return self.model_validate(self.to_json() | fields)


class WithWarnings(Record):
    warnings: list[str] = []
    #: One for each warning. The first release stored none.
    warning_codes: list[str] = []

    def coded_warnings(self) -> list[CodedWarning]:
        codes = self.warning_codes
        if len(codes) != len(self.warnings):
            codes = ["stored"] * len(self.warnings)
        return list(map(CodedWarning, codes, self.warnings))
