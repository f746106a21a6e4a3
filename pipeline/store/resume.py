"""Whether a study may carry on in a store, and making the store ready for that."""

import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from macrorep.analysis.store.schema import FORMAT_VERSION, RootAttributes
from macrorep.analysis.store.storage.files import is_leftover
from macrorep.analysis.store.storage.location import Location
from macrorep.analysis.store.storage.node import Node
from macrorep.analysis.store.tree import root_of
from macrorep.cluster import software
from macrorep.errors import StudyError
from macrorep.messages import CodedWarning, advice
from macrorep.pipeline.spec.editions import FIRST_EDITION

from .damage.repair import Repair, forget_failures, repair, scenarios_with_runs
from .identity.facts import (
    changes,
    with_model_of,
    without_scenarios,
)
from .identity.model_versions import ModelVersion
from .output_files import refuse_inside_store
from .overwrite import overwrite_store


def store_exists(location: Location) -> bool:
    """False if there is room for a new store. Anything there that is not a store is refused."""
    with location.reaching():
        files = location.files
        if not files.exists(location.url):
            if location.local:
                refuse_inside_store(Path(location.url))
            return False
        # A kill during the very first write leaves only its temporary file.
        if files.isdir(location.url) and all(
            map(is_leftover, files.ls(location.url, detail=False))
        ):
            return False
    try:
        root_of(location)
    except StudyError as error:
        raise StudyError(f"{error} It is left as it is; choose another store.") from None
    return True


def resume_store(
    root: Node, new: RootAttributes, model: ModelVersion, *, accept_model_change: bool
) -> list[CodedWarning]:
    """Refuse another study's store, or repair this one's and bring its root up to date."""
    stored = RootAttributes.read(root)
    identity = model.settled(stored, new.identity)
    if stored.kind == new.kind:
        reasons = changes(stored.identity, identity)
    else:
        reasons = [f"it is of the kind {stored.kind}, not {new.kind}"]
    if reasons:
        # What has never run may change: usually a model, or a new scenario, that failed at once.
        with_runs = scenarios_with_runs(root)
        if with_runs == set() and not stored.complete:
            overwrite_store(root, model.recorded(new, stored))
            return []
        if stored.kind != new.kind:
            raise _refusal(root.location.label, reasons)
        required, edit = stored.identity, model.explain(stored, identity)
        if accept_model_change:
            required, edit = with_model_of(identity, stored.identity), []
        in_use = identity if with_runs is None else without_scenarios(identity, but=with_runs)
        if changes(required, in_use):
            raise _refusal(root.location.label, changes(required, identity), edit)
    new = model.resumed(stored, new)

    warnings = list(_repair_warnings(repair(root.location), stored))
    root.forget()
    if reasons or _timeout(new) > _timeout(stored) or _leniency(new) != _leniency(stored):
        RootAttributes.change(root, complete=False)
        forget_failures(root)
    history = stored.software
    if software() not in history:
        if history:
            warnings.append(_software_warning(history[-1]))
        history = [*history, dict(software())]

    described = new.model_fields_set - {"complete", "identity", "software"}
    same_study = all(getattr(stored, name) == getattr(new, name) for name in described)
    same_study &= history == stored.software  # Other software may write the fits afresh.
    new.changed(
        complete=same_study and RootAttributes.read(root).complete,
        identity=stored.identity | new.identity,
        software=history,
    ).write(root)
    return warnings


def _repair_warnings(done: Repair, stored: RootAttributes) -> Iterator[CodedWarning]:
    if stored.format_version != FORMAT_VERSION:
        yield CodedWarning(
            "format-upgraded",
            f"The store now has format version {FORMAT_VERSION}, which protects its metadata. "
            "Its runs are as they were, but the macrorep that began it can no longer open it.",
        )
    if done.faults:
        places = "1 place" if len(done.faults) == 1 else f"{len(done.faults):,} places"
        text = f"The store was damaged in {places}. It was repaired, and what was lost was redone."
        if done.set_aside is not None:
            text += f" The files that could not be used are in {done.set_aside}."
        yield CodedWarning("repaired", text)


def _timeout(attrs: RootAttributes) -> float:
    return attrs.study["model"].get("timeout") or math.inf


def _leniency(attrs: RootAttributes) -> tuple[Any, bool]:
    """What decides whether a run that lacks an output has failed."""
    model = attrs.study["model"]
    is_later = attrs.study.get("defaults", FIRST_EDITION) != FIRST_EDITION
    return model.get("allow_missing") or False, bool(model.get("allow_failures")) and is_later


def _refusal(store: str, reasons: list[str], model_edit: Sequence[str] = ()) -> StudyError:
    if any("batch_size" in reason for reason in reasons):
        reasons = [*reasons, '(batch_size = "all" follows draws, so it cannot be extended)']
    listed = "\n".join([*(f"  {reason}" for reason in reasons), *model_edit])
    overwrite = advice(shell="--overwrite", python="overwrite=True")
    return StudyError(
        f"{store} holds runs of a different study, which are kept as they are:\n{listed}\n"
        f"Undo the change, choose another store, or replace this one with {overwrite}."
    )


def _software_warning(before: Mapping[str, str]) -> CodedWarning:
    changed = [name for name, version in software().items() if before.get(name) != version]
    return CodedWarning(
        "software-changed",
        f"The store was begun with other versions of {', '.join(changed)}. New runs are as valid, "
        "but may not be bit-identical to what those would have given.",
    )
