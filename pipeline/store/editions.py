"""Carrying on in a store under the edition of the defaults that it was begun with."""

from macrorep.analysis.store.schema import RootAttributes
from macrorep.analysis.store.storage.location import Location
from macrorep.analysis.store.storage.node import Node
from macrorep.messages import CodedWarning
from macrorep.pipeline.spec.editions import FIRST_EDITION, LATEST_EDITION
from macrorep.pipeline.spec.study import Study

from .resume import store_exists


def stored_edition(root: RootAttributes) -> int:
    return int(root.study.get("defaults", FIRST_EDITION))


def with_edition(study: Study, edition: int) -> Study:
    return study if study.edition == edition else study.changed({"defaults": edition})


def adopt_edition(
    study: Study, location: Location, *, overwrite: bool
) -> tuple[Study, list[CodedWarning]]:
    """The study as it is to run in this store. One that names its edition keeps it."""
    if study.defaults is not None or overwrite or not store_exists(location):
        return study, []
    edition = stored_edition(RootAttributes.read(Node(location)))
    if edition == study.edition:
        return study, []
    return with_edition(study, edition), [earlier_edition_warning(edition)]


def earlier_edition_warning(edition: int) -> CodedWarning:
    return CodedWarning(
        "earlier-defaults",
        "These runs were planned by an earlier release, and keep its defaults, which do not allow "
        f"for values larger than the data show. For today's, put defaults = {LATEST_EDITION} at "
        f"the top of the study. To keep the old ones in silence, put defaults = {edition}.",
    )
