"""Which of a summary's tables are printed, and how they are abridged where there are many."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from macrorep.analysis.display.document import Block, heading, note
from macrorep.analysis.store.outputs import OutputTable
from macrorep.analysis.store.schema import Place
from macrorep.analysis.study.results import Result
from macrorep.messages import advice

from . import tables
from .groups import shares_by_group
from .output_tables import fits_on_its_side, is_abridged, outputs_by_scenario, table_blocks

#: With more cells than this, the variance is split for only the plain outputs and the first.
_CELLS_SPLIT = 8
#: Of many scenarios, so many plain outputs each get a table of them all.
_OUTPUTS_IN_FULL = 3


@dataclass(frozen=True, kw_only=True)
class Layout:
    results: Sequence[Result]
    level: float
    places: Mapping[str, Place]
    #: The model's own tables and curves.
    output_tables: Mapping[str, OutputTable]
    #: The result to speak of first, and the scenarios to show where there is no room for all.
    lead: Result
    featured: Sequence[str]
    #: Whether nothing is to be abridged.
    whole: bool

    def result_blocks(self) -> Iterator[Block]:
        """The plain outputs, and then the model's own tables."""
        plain = [each for each in self.results if each.table is None]
        long = [name for name, table in self.output_tables.items() if is_abridged(table)]
        if tables.has_many_scenarios(self.results) and not self.whole:
            yield from self._abridged_blocks(plain, long)
            return
        yield from tables.plain_blocks(plain, self.level)
        yield from table_blocks(self.results, self.places, self.level, whole=self.whole)
        yield from tables.notes(self.results)
        if long and not self.whole:
            yield note(f"For every row of a table, use {how_to_see_all(long[0])}.")

    def _abridged_blocks(self, plain: Sequence[Result], long: Sequence[str]) -> Iterator[Block]:
        """For many scenarios. What would take several screens is given for the featured ones."""
        others = [each for each in plain if each.output != self.lead.output]
        if len({each.output for each in plain}) <= _OUTPUTS_IN_FULL:
            others = []
        cut = list(dict.fromkeys(each.output for each in others))
        shown = [each for each in plain if each.output not in cut]
        yield from tables.plain_blocks(shown, self.level)
        if others:
            shown += self._of_featured(others)
            yield from outputs_by_scenario(self._of_featured(others), self.level)
        for name, table in self.output_tables.items():
            cells = [each for each in self.results if each.table == name]
            if len(self.output_tables) > _OUTPUTS_IN_FULL or not fits_on_its_side(table):
                cut.append(name)
                cells = self._of_featured(cells)
            shown += cells
            yield from table_blocks(cells, self.places, self.level)
        yield from tables.notes(shown)
        if cut:
            name = [*long, *cut][0]
            how = how_to_see_all(name) if name in self.output_tables else _how_to_see_one(name)
            yield note(f"For every row and scenario of an output, use {how}.")

    def variance_blocks(self, inputs: Sequence[str]) -> Iterator[Block]:
        output, many_scenarios = self.lead.output, tables.has_many_scenarios(self.results)
        # An output that is never twice in one draw cannot show how much of it is noise.
        split = [r for r in self.results if r.exists == 1 or not math.isnan(r.variance.stochastic)]
        if many_scenarios:
            split = [each for each in self._of_featured(split) if each.output == output]
        elif sum(len(table.rows) for table in self.output_tables.values()) > _CELLS_SPLIT:
            split = [each for each in split if not each.table or each.output == output]
        if not split:
            return
        table = tables.variance_table(split, inputs)
        if many_scenarios:
            yield heading(f"Where the variance of {output} comes from:")
            yield from tables.split_by_input(tables.without_lone_output(table))
        else:
            yield heading("Where the variance comes from:")
            yield table
        yield from shares_by_group(self.lead)
        if text := tables.tamed_note(split):
            yield note(text)

    def _of_featured(self, results: Sequence[Result]) -> list[Result]:
        if self.whole:
            return list(results)
        return [each for name in self.featured for each in results if each.scenario == name]


def how_to_see_all(table: str) -> str:
    """What gives every row of a table, in the caller's terms."""
    return advice(shell=_how_to_see_one(table), python=f"`summary.frame({table!r})`")


def _how_to_see_one(output: str) -> str:
    return advice(
        shell=f"`macrorep summary` with --output {output}",
        python=f"`macrorep.summarise(store, output={output!r})`",
    )
