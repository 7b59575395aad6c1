"""A table that is held in memory, so that it can be narrowed and read more than once."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .cells import Column
from .previews import Preview
from .tables import SAMPLE_ROWS, Table

# Given a mask of the rows, this returns one column's cells in those rows.
Fetch = Callable[[np.ndarray], Column]


class HeldTable(Table):
    """The rows that `kept` marks, of the columns that `fetchers` gives by position."""

    def __init__(
        self,
        fetchers: dict[int, Fetch],
        headings: dict[int, str],
        kept: np.ndarray,
        hint: str,
    ) -> None:
        self._fetchers = fetchers
        self._headings = headings
        self._kept = kept
        self.hint = hint
        self.has_header = any(headings.values())
        self.has_data = bool(kept.any())

        in_sample = kept & (kept.cumsum() <= SAMPLE_ROWS)
        self.columns = []
        for position, fetch in fetchers.items():
            first_cells = fetch(in_sample).cells()
            self.columns.append(Preview(position, headings[position], first_cells))

    def load(self, wanted: list[int], *, skip_bad: bool) -> dict[int, Column]:
        """Return the columns at the wanted positions."""
        return {position: self.column(position) for position in wanted}

    def column(self, position: int) -> Column:
        """Return the column at a position."""
        return self._fetchers[position](self._kept)

    def with_rows(self, keep: np.ndarray) -> HeldTable:
        """Return the table of those of its rows that a mask selects."""
        kept = self._kept.copy()
        kept[self._kept] = keep
        return HeldTable(self._fetchers, self._headings, kept, self.hint)

    def without_columns(self, positions: set[int]) -> HeldTable:
        """Return the table of the other columns, which keep their positions."""
        fetchers = {key: fetch for key, fetch in self._fetchers.items() if key not in positions}
        return HeldTable(fetchers, self._headings, self._kept, self.hint)

    def with_column(self, position: int, column: Column) -> HeldTable:
        """Return the table with another column, which has a cell for each row, at a position."""

        def fetch(keep: np.ndarray) -> Column:
            return column.where(keep[self._kept])

        fetchers = {**self._fetchers, position: fetch}
        headings = {**self._headings, position: column.name}
        return HeldTable(fetchers, headings, self._kept, self.hint)

    def rewritten(self, position: int, rewrite: Callable[[str], str]) -> HeldTable:
        """Return the table with each cell of one column rewritten."""
        everything = np.ones(self._kept.size, bool)
        column = self._fetchers[position](everything).rewritten(rewrite)
        fetchers = {**self._fetchers, position: column.where}
        return HeldTable(fetchers, self._headings, self._kept, self.hint)


def hold(table: Table, *, skip_bad: bool) -> HeldTable:
    """Load every column of a table, unless it is in memory already."""
    if isinstance(table, HeldTable):
        return table
    headings = {column.position: column.heading for column in table.columns}
    columns = table.load(list(headings), skip_bad=skip_bad)

    fetchers: dict[int, Fetch] = {position: column.where for position, column in columns.items()}
    size = len(next(iter(columns.values())))
    return HeldTable(fetchers, headings, np.ones(size, bool), table.hint)
