"""Keys of a design that no method of the study heeds."""

from collections.abc import Callable, Iterator

from macrorep.messages import CodedWarning
from macrorep.pipeline.methods.registry import FIRST_ROUND_METHOD, METHODS

from .study import Study
from .tables import Design, Method

#: Keys that apply only beside another key's value: a test for that, and the same in words.
_CONDITIONS: dict[str, tuple[Callable[[Method], bool], str]] = {
    "stratify": (lambda method: method.sampling != "random", 'sampling other than "random"'),
    "batch_size": (lambda method: method.sampling != "random", 'sampling other than "random"'),
    "max_replications": (lambda method: method.replications == "auto", 'replications = "auto"'),
    "max_draws": (lambda method: method.precision is not None, "precision"),
}


def unused_keys(study: Study) -> Iterator[CodedWarning]:
    """Warnings, not errors, so that changing the method alone keeps a study valid."""
    methods = study.all_methods()
    for key, field in Design.model_fields.items():
        if not _heeded_by(key):
            continue  # No trait lists the keys that every method heeds.
        inheriting = [
            method
            for name, method in methods.items()
            if not study.methods or key not in study.methods[name].model_fields_set
        ]
        given = getattr(study.design, key) != field.default
        if given and not any(_heeds(method, key) for method in inheriting):
            yield _no_effect("design", key)
        for name, own in study.methods.items():
            if getattr(own, key) != field.default and not _heeds(methods[name], key):
                yield _no_effect(f"methods.{name}", key)
    all_fixed = all(spec.fixed is not None for spec in study.inputs.values())
    if all_fixed and any(method.precision for method in methods.values()):
        yield CodedWarning(
            "unused-key", "precision has no effect when every input is fixed. Raise draws instead."
        )


def _heeded_by(key: str) -> list[str]:
    return [name for name, traits in METHODS.items() if key in traits.keys]


def _heeds(method: Method, key: str) -> bool:
    if key in _CONDITIONS and not _CONDITIONS[key][0](method):
        return False
    if method.collect is not None and key in METHODS[FIRST_ROUND_METHOD].keys:
        return True
    return key in method.traits.keys


def _no_effect(table: str, key: str) -> CodedWarning:
    needs = "the method " + " or ".join(f'"{name}"' for name in _heeded_by(key))
    if key in _CONDITIONS:
        needs += f", with {_CONDITIONS[key][1]}"
    return CodedWarning("unused-key", f"{table}.{key} has no effect: it needs {needs}.")
