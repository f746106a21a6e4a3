"""Whether a model is still the one that made a store's runs.

The identity keeps the plain digest that each part of the model had when its runs were made. The
root keeps what that part meant, so that a comment or a line end is no change.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from typing import Any

from macrorep.analysis.store.schema import ModelEdit, ModelPart, RootAttributes
from macrorep.messages import CodedWarning, advice
from macrorep.sims.loading.model_source import ModelSource, Part
from macrorep.sims.loading.parts import parts_of

from .facts import DIGEST_LENGTH, MODEL_FILE, Identity, model_digests, with_model_of
from .model_diff import Difference, diff_lines
from .model_writes import ModelWrites

#: Characters of code that a store keeps, so that its root stays small.
MOST_CODE = 100_000


@dataclass(frozen=True, kw_only=True)
class ModelVersion:
    """The model of a study that is about to run: one source, or one for each case."""

    sources: Sequence[ModelSource]
    #: Whether the store may hold the code.
    keep_code: bool = True

    def recorded(self, new: RootAttributes, stored: RootAttributes | None = None) -> RootAttributes:
        """A root with no runs yet, and with what later tells an edit from a comment."""
        return new.changed(
            model_parts=self._to_store(self._parts),
            model_writes=sorted(self._writes(stored or new).names),
            model_edits=[],
        )

    def settled(self, stored: RootAttributes, identity: Identity) -> Identity:
        """`identity`, with the stored digests wherever those still hold."""
        writes = self._writes(stored)
        settled = {section: dict(facts) for section, facts in identity.items()}
        for section, name, old, new in _digest_pairs(stored.identity, identity):
            if name in writes or self._is_same(stored, old, new):
                fact = MODEL_FILE.format(name=name)
                if old is None:
                    del settled[section][fact]
                else:
                    settled[section][fact] = old
        return settled

    def resumed(self, stored: RootAttributes, new: RootAttributes) -> RootAttributes:
        """The root that carries on from `stored`. If the model was edited, it records that."""
        identity = self.settled(stored, new.identity)
        edits = list(stored.model_edits)
        if _is_edited(stored, identity):
            edits.append(self._edit(stored, new, identity))

        parts = {
            digest: Part(meaning=part.meaning, code=part.code)
            for digest, part in stored.model_parts.items()
        } | self._parts
        for _, _, old, now in _digest_pairs(stored.identity, new.identity):
            if old and now and self._is_same(stored, old, now):
                parts[old] = self._parts[now]  # The first release stored no parts.
        # A case or a scenario that the study has dropped may come back.
        sections = (stored.identity | identity).values()
        wanted = {digest for facts in sections for digest in model_digests(facts).values()}

        warnings = [*new.coded_warnings(), *_edit_warnings(edits)]
        return new.changed(
            identity=identity,
            model_parts=self._to_store({each: parts[each] for each in wanted & parts.keys()}),
            model_writes=sorted(self._writes(stored).names),
            model_edits=[edit.to_json() for edit in edits],
            warnings=[str(warning) for warning in warnings],
            warning_codes=[warning.code for warning in warnings],
        )

    def explain(self, stored: RootAttributes, settled: Identity) -> list[str]:
        """For a refusal: what changed in the model, if anything, and how to accept that."""
        imported = not stored.study["model"].keys() & {"use", "command"}
        if imported or not _is_edited(stored, settled):
            return []
        accept = advice(shell="--accept-model-change", python="accept_model_change=True")
        return [
            *diff_lines(self._differences(stored, settled)),
            f"If the stored runs are still right for the model as it is now, give {accept}. "
            "The store records that, and its results say so.",
        ]

    @cached_property
    def _parts(self) -> dict[str, Part]:
        """By the digest that the identity has for each."""
        distinct = {source.hash: source for source in self.sources}
        return {
            source.digests[name][:DIGEST_LENGTH]: part
            for source in distinct.values()
            for name, part in parts_of(source).items()
        }

    def _writes(self, stored: RootAttributes) -> ModelWrites:
        writes = ModelWrites(stored)
        writes.add(name for source in self.sources for name in sorted(source.written))
        return writes

    def _is_same(self, stored: RootAttributes, old: str | None, new: str | None) -> bool:
        if old is None or new not in self._parts:
            return False
        part, before = self._parts[new], stored.model_parts.get(old)
        if before is not None and before.meaning == part.meaning:
            return True
        return any(digest.startswith(old) for digest in part.spellings)

    def _to_store(self, parts: Mapping[str, Part]) -> dict[str, dict[str, Any]]:
        records, room = {}, MOST_CODE
        for digest in sorted(parts, key=lambda digest: (len(parts[digest].code or ""), digest)):
            part = parts[digest]
            room -= len(part.code or "")
            code = part.code if self.keep_code and room >= 0 else None
            records[digest] = ModelPart(meaning=part.meaning, code=code).to_json()
        return records

    def _differences(self, stored: RootAttributes, settled: Identity) -> list[Difference]:
        found = [
            Difference(
                name=name,
                is_new=old is None,
                is_gone=new is None,
                code_before=stored.model_parts[old].code if old in stored.model_parts else None,
                code_now=self._parts[new].code if new in self._parts else None,
            )
            for _, name, old, new in _digest_pairs(stored.identity, settled)
        ]
        return list(dict.fromkeys(found))

    def _edit(self, stored: RootAttributes, new: RootAttributes, settled: Identity) -> ModelEdit:
        differences = self._differences(stored, settled)
        return ModelEdit(
            accepted=datetime.now(UTC).isoformat(timespec="seconds"),
            names=sorted({each.name for each in differences}) or [new.model.description],
            hash_before=stored.model.hash,
            hash_after=new.model.hash,
            diff=diff_lines(differences) if self.keep_code else [],
        )


def _digest_pairs(stored: Identity, now: Identity) -> list[tuple[str, str, str | None, str | None]]:
    """The section, the name and both digests of each part that differs. None is for "not there"."""
    pairs = []
    for section in sorted(stored.keys() & now.keys()):
        before, after = model_digests(stored[section]), model_digests(now[section])
        for name in sorted(before.keys() | after.keys()):
            if before.get(name) != after.get(name):
                pairs.append((section, name, before.get(name), after.get(name)))
    return pairs


def _is_edited(stored: RootAttributes, settled: Identity) -> bool:
    return with_model_of(settled, stored.identity) != stored.identity


def _edit_warnings(edits: Sequence[ModelEdit]) -> list[CodedWarning]:
    if not edits:
        return []
    listed = "; ".join(f"{', '.join(edit.names)} on {edit.accepted[:10]}" for edit in edits)
    text = (
        "The runs may come from more than one version of the model. Earlier runs were kept when a "
        f"change was accepted: {listed}. The results hold only if that left its responses alone."
    )
    return [CodedWarning("model-changed", text)]
