"""A store's root: what it records of a study."""

import os
from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path
from typing import Any

from macrorep.analysis.store.schema import FORMAT, FORMAT_VERSION, Kind, ModelRecord, RootAttributes
from macrorep.analysis.store.storage.location import Location
from macrorep.analysis.store.storage.node import Node
from macrorep.cluster import software
from macrorep.messages import CodedWarning, distinct
from macrorep.pipeline.methods.registry import method_roles
from macrorep.pipeline.spec.plain import plain
from macrorep.pipeline.spec.study import Study, given_keys, grid_of
from macrorep.sims.loading.model_source import ModelSource
from macrorep.sims.protocol.outputs.labels import Layout

from .identity.facts import (
    WEIGHING_KEYS,
    Identity,
    resolved,
)


def describe_study(
    study: Study,
    source: ModelSource,
    location: Location,
    *,
    kind: Kind,
    identity: Identity,
    warnings: Iterable[CodedWarning],
) -> RootAttributes:
    """The attributes that a new store of any kind starts with."""
    warnings, grid = distinct(warnings), grid_of(study)
    return RootAttributes(
        format=FORMAT,
        format_version=FORMAT_VERSION,
        kind=kind,
        complete=False,
        level=study.level,
        study=resolved(study, source) | {"defaults": study.edition},
        sizes=sizes(study),
        study_file=_study_file(study, location),
        study_folder=study.path.resolve().parent.name if study.path else None,
        model=ModelRecord(
            description=source.description, hash=source.hash, files=dict(source.digests)
        ),
        identity=identity,
        software=[dict(software())],
        method_roles=method_roles(),
        grid=grid.record if grid else None,
        warnings=[str(warning) for warning in warnings],
        warning_codes=[warning.code for warning in warnings],
    )


def sizes(study: Study) -> dict[str, Any]:
    """The keys that may change between runs on one store, and that decide which runs it plans.

    With these, `replay` finds the runs of a study that was resized after it was read from its file.
    """
    tables = ("seed", "defaults", "design", "methods", "select", "sensitivity")
    keys = {key: value for key, value in given_keys(study).items() if key in tables}
    for name, spec in study.inputs.items():
        for key in sorted(spec.model_fields_set & WEIGHING_KEYS):
            keys[f"inputs.{name}.{key}"] = getattr(spec, key)
    found: dict[str, Any] = plain(keys)
    return found


def _study_file(study: Study, location: Location) -> str | None:
    """Relative to a local store, so that the two can move together."""
    if study.path is None:
        return None
    path = study.path.resolve()
    try:
        return Path(os.path.relpath(path, location.url) if location.local else path).as_posix()
    except ValueError:  # on another Windows drive
        return path.as_posix()


def record_layout(root: Node, layout: Layout) -> None:
    """Add what some runs showed of the model's results to what the store knows."""
    stored = RootAttributes.read(root)
    places = {name: asdict(place) for name, place in layout.places.items()} | stored.output_places
    RootAttributes.change(
        root,
        output_places=dict(sorted(places.items())),
        text_fields=sorted(layout.text_fields.union(stored.text_fields)),
        durations=sorted(layout.durations.union(stored.durations)),
    )
