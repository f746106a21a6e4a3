"""Whether a store is intact."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from macrorep.analysis.display.document import Block, Code, Paragraph
from macrorep.analysis.display.result import Shown
from macrorep.analysis.store.storage.location import Location
from macrorep.analysis.store.storage.metadata import METADATA
from macrorep.analysis.store.tree import has_changed, root_of
from macrorep.analysis.store.view import StoreLike, StoreView
from macrorep.errors import AnalysisError, StudyError
from macrorep.messages import CodedWarning

from .damage.faults import INVALID, faults
from .location import location_of


@dataclass(frozen=True, repr=False)
class Verification(Shown):
    """The damage in a store. `verify` returns it.

    Attributes
    ----------
    intact : bool
        Whether there is no damage. A partial store can be intact.
    complete : bool
        Whether everything that was planned has finished, and can be read.
    problems : list of dict
        Each has the `key` of a file or group, and its `problem`.
    warnings : list of CodedWarning
        It warns when the store is partial.

    Examples
    --------
    >>> macrorep.verify("results.zarr")
    Every chunk is intact.
    """

    intact: bool
    complete: bool
    problems: Sequence[Mapping[str, str]]
    warnings: Sequence[CodedWarning]

    def blocks(self) -> Iterator[Block]:
        if self.intact:
            yield Paragraph("Every chunk is intact.")
            return
        yield Code("\n".join(f"{each['key']} {each['problem']}" for each in self.problems))
        if self.problems[0] == {"key": METADATA, "problem": INVALID}:
            yield Paragraph(
                "The store's root is damaged and has no copy, so it cannot be rebuilt. Restore "
                "that file, or run the study in a new store."
            )
        else:
            yield Paragraph(
                "The store is damaged. Run the study again to repair it: only runs that are lost "
                "are redone."
            )


def verify(store: StoreLike) -> Verification:
    """Read every file of a store against its checksum, and look for any that are missing.

    It changes nothing, and a run may be writing the store. Running the study again repairs it.

    Parameters
    ----------
    store : result, str, path or xarray.DataTree
        The store. Give its path if it is too damaged to open.

    Returns
    -------
    Verification
        Whether it is intact, and each problem.

    Examples
    --------
    >>> found = macrorep.verify("results.zarr")
    >>> found.intact, found.problems
    (True, [])
    """
    location = location_of(store)
    problems = [{"key": key, "problem": problem} for key, problem in sorted(_problems(location))]
    try:
        view = StoreView.of(location.url)
        complete, warnings = view.complete, view.warnings()
    except (StudyError, AnalysisError):
        if not problems:
            raise
        complete, warnings = False, []
    return Verification(
        intact=not problems, complete=complete, problems=problems, warnings=warnings
    )


def _problems(location: Location) -> set[tuple[str, str]]:
    """What looks like damage may be a writer at work, so it counts only if it is seen twice."""
    seen = None
    while True:
        root = root_of(location)
        with location.reaching():
            found = {(fault.key, fault.problem) for fault in faults(root) if fault.problem}
            if found and has_changed(root):
                continue
        if not found or seen is not None:
            return found & (seen or set())
        seen = found
