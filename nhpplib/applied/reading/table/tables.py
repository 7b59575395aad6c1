"""A table: the names and first cells of its columns, and the rest of them on demand."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Set
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from ....core.errors import InputError, InputTypeError
from ..cells import vocabulary as known
from ..cells.columns import Column, listed, quoted, tidy
from ..cells.intervals import are_ranges
from ..cells.numerals import GROUPED_NUMBER
from ..cells.stamps import kind_of
from ..options import Options, as_list

SAMPLE_ROWS = 2000  # The first rows, from which the columns are judged.

_MOST_NAMES_SHOWN = 12
_CELLS_SHOWN = 3
_BAD_SHARE = 0.05
_FEWEST_ROWS = 5  # Among fewer, no row can be told to be the odd one.
_NO_NAMES = {"rownames", "unnamed 0"}  # What R and pandas call the numbers of the rows.


@dataclass(frozen=True, eq=False)
class Preview:
    """One column, before it is loaded."""

    position: int
    heading: str  # Empty if the file gives the column no name.
    cells: list[str]

    @property
    def name(self) -> str:
        """The heading, or one such as "column 2"."""
        return self.heading or f"column {self.position + 1}"

    @cached_property
    def words(self) -> list[str]:
        """The words of the name."""
        return known.words(self.name)

    @cached_property
    def kind(self) -> str:
        """What most cells hold; a minority of bad cells is left for the parser to report."""
        kinds = Counter(kind_of(cell) for cell in self.cells if cell)
        if not kinds:
            return "empty"
        if "stamp" in kinds:  # Among timestamps, a date is one that fell on midnight.
            kinds["stamp"] += kinds.pop("date", 0)
        # Text loses a tie.
        return max(kinds, key=lambda kind: (kinds[kind], kind != "text"))

    @cached_property
    def labels(self) -> set[str]:
        """The distinct cells, spelled as statuses."""
        return {known.label(cell) for cell in set(self.cells)}

    @cached_property
    def numbers(self) -> np.ndarray | None:
        """The cells as numbers, with NaN for a bad one; None unless most are numbers."""
        if self.kind != "number":
            return None
        cells = [cell if kind_of(cell) == "number" else "" for cell in self.cells]
        if all(map(GROUPED_NUMBER.fullmatch, filter(None, cells))):
            cells = [re.sub(r"\D", "", cell) for cell in cells]
        numbers = pd.to_numeric([cell.replace(",", ".") for cell in cells], errors="coerce")
        return np.where(np.isfinite(numbers), numbers, np.nan)

    @cached_property
    def values(self) -> np.ndarray:
        """The numbers, without the bad cells."""
        numbers = np.empty(0) if self.numbers is None else self.numbers
        return numbers[~np.isnan(numbers)]

    @cached_property
    def time_kind(self) -> str:
        """The `kind`, or "range" for parts of the day such as 08:00-09:00."""
        return "range" if self.kind == "text" and are_ranges(self.cells) else self.kind

    def mentions(self, vocabulary: Set[str]) -> bool:
        """Tell whether any word of the name is in a vocabulary."""
        return not vocabulary.isdisjoint(self.words)

    def is_named(self, main_words: Set[str], extra_words: Set[str]) -> bool:
        """Tell whether the name has a main word, and otherwise only extra ones."""
        return self.mentions(main_words) and set(self.words) <= main_words | extra_words

    def is_named_gap(self) -> bool:
        """Tell whether the name is one such as "interarrival time"."""
        return bool(known.GAP.search(known.phrase(self.name)))

    def is_count(self) -> bool:
        """Tell whether the column has numbers under a name such as "count" or "calls"."""
        named = self.is_named(known.COUNT, known.COUNT_PREFIX) or self.words == ["n"]
        return named and self.kind == "number" and not self.counts_up()

    def has_dates(self) -> bool:
        """Tell whether the cells are dates, or numbers such as 20240131 under a name for dates."""
        return self.kind == "date" or (self.kind == "number" and self.mentions(known.DATE))

    def is_filler(self) -> bool:
        """Tell whether the column has no name, and holds only the rows' numbers or nothing."""
        if self.heading and known.phrase(self.heading) not in _NO_NAMES:
            return False
        return self.kind == "empty" or (self.position == 0 and self.counts_up())

    def has_flags(self) -> bool:
        """Tell whether every filled cell says yes or no, as 1 and 0 do."""
        return self.labels - {""} <= known.YES | known.NO

    def has_repeats(self) -> bool:
        """Tell whether any cell comes twice."""
        return len(set(self.cells)) < len(self.cells)

    def counts_up(self) -> bool:
        """Tell whether the cells run 0, 1, 2, ... or 1, 2, 3, ..."""
        if len(self.cells) < 3:
            return False
        numbers = [str(number) for number in range(len(self.cells) + 1)]
        return self.cells in (numbers[:-1], numbers[1:])


def mostly(marks: np.ndarray) -> bool:
    """Tell whether something holds in all rows but a few, which may be bad ones."""
    allowed = max(_BAD_SHARE * marks.size, 1) if marks.size >= _FEWEST_ROWS else 0
    return bool(marks.size and np.count_nonzero(~marks) <= allowed)


def holding(columns: Iterable[Preview], *kinds: str) -> list[Preview]:
    """Return the columns whose cells are of some kinds."""
    return [column for column in columns if column.kind in kinds]


def samples_of(columns: Iterable[Preview]) -> str:
    """List some columns with their first distinct cells, for the user to choose among."""
    entries = []
    for column in columns:
        distinct = [cell for cell in dict.fromkeys(column.cells) if cell]
        shown = [quoted(cell)[1:-1] for cell in distinct[:_CELLS_SHOWN]]
        entries.append(f"{quoted(column.name)} ({', '.join(shown) or 'empty'})")
    return listed(entries, _MOST_NAMES_SHOWN)


def names_of(columns: Iterable[Preview]) -> str:
    """List the names of some columns for a message."""
    return listed((quoted(column.name) for column in columns), _MOST_NAMES_SHOWN)


class Table(ABC):
    """The names and first rows of a table, from which columns are chosen and then loaded.

    `hint` is the decimal mark that the file uses elsewhere, or ";" if only its separator
    suggests a comma.
    """

    columns: list[Preview]
    has_header: bool
    has_data: bool
    hint: str
    counts_from_1904 = False  # Whether day 0 is in 1904, as in some workbooks from a Mac.

    @property
    def filled(self) -> list[Preview]:
        """The columns that hold anything."""
        return [column for column in self.columns if column.kind != "empty"]

    def find(self, name: Any, role: str) -> Preview:
        """Return the column that the option `role` gives by name or by position."""
        if isinstance(name, bool) or not isinstance(name, str | Integral):
            raise InputTypeError(f"{role} must be a column's name or position, not {name!r}.")
        columns = self.columns
        width = len(columns)
        if isinstance(name, str):
            name = tidy(name).strip()
            found = _columns_called(columns, name)
        else:  # A negative position counts from the end.
            found = [each for each in columns if name in (each.position, each.position - width)]

        if len(found) > 1:
            raise InputError(
                f"{len(found)} columns are called {name!r}; choose by place, as in "
                f"{role}='column {found[0].position + 1}'."
            )
        if not found:
            names = names_of(columns)
            message = f"there is no column {name!r} for {role}=; the columns are {names}."
            if not self.has_header:
                message += " No header was found; header_line= can point to it."
            raise InputError(message)
        return found[0]

    def find_all(self, names: Any, role: str) -> list[Preview]:
        """Return the columns of an option that takes no name, one or several."""
        return [self.find(name, role) for name in as_list(names)]

    def load(self, wanted: list[Preview], *, skip_bad: bool) -> dict[Preview, Column]:
        """Read some columns to the end of the table."""
        loaded = self.cells_at([preview.position for preview in wanted], skip_bad=skip_bad)
        return {preview: self.typed(preview, loaded[preview.position]) for preview in wanted}

    def typed(self, preview: Preview, column: Column) -> Column:
        """Return a column's cells with what the parsers must know of them."""
        return replace(column, kind=preview.time_kind, hint=self.hint)

    @abstractmethod
    def cells_at(self, wanted: list[int], *, skip_bad: bool) -> dict[int, Column]:
        """Read the columns at the wanted positions to the end of the table."""


# Given a mask of the rows, this returns one column's cells in those rows.
Fetch = Callable[[np.ndarray], Column]


class HeldTable(Table):
    """The rows that `kept` marks, of the columns that `fetchers` gives by position."""

    def __init__(
        self, fetchers: dict[int, Fetch], headings: dict[int, str], kept: np.ndarray, hint: str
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

    def cells_at(self, wanted: list[int], *, skip_bad: bool) -> dict[int, Column]:
        """Return the columns at the wanted positions."""
        return {position: self._fetchers[position](self._kept) for position in wanted}

    def column(self, preview: Preview) -> Column:
        """Return one column in full."""
        return self.typed(preview, self._fetchers[preview.position](self._kept))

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
        headings = {**self._headings, position: self._headings[position] and column.name}
        return HeldTable(fetchers, headings, self._kept, self.hint)


def hold(table: Table, *, skip_bad: bool) -> HeldTable:
    """Load every column of a table, unless it is in memory already."""
    if isinstance(table, HeldTable):
        return table
    headings = {column.position: column.heading for column in table.columns}
    columns = table.cells_at(list(headings), skip_bad=skip_bad)

    fetchers: dict[int, Fetch] = {position: column.where for position, column in columns.items()}
    size = len(next(iter(columns.values())))
    return HeldTable(fetchers, headings, np.ones(size, bool), table.hint)


def _columns_called(columns: list[Preview], name: str) -> list[Preview]:
    """Return the columns that match a name, in the strictest way in which any does."""
    folded = name.casefold()
    name_words = known.words(name)
    exact = [column for column in columns if column.name == name]
    in_any_case = [column for column in columns if column.name.casefold() == folded]
    by_words = [column for column in columns if name_words and column.words == name_words]

    # Text such as "2" or "column 2" counts from 1.
    place = folded.removeprefix("column ")
    by_place = [column for column in columns if str(column.position + 1) == place]
    return exact or in_any_case or by_words or by_place


def named_positions(table: Table, options: Options) -> set[int]:
    """Return the positions of the columns that must stay for the options to find theirs."""
    positions = set()
    for role in ("time", "by", "status", "count"):
        for name in as_list(getattr(options, role)):
            if name is False or (isinstance(name, str) and name == "columns"):
                continue
            if isinstance(name, Integral) and int(name) < 0:  # It counts from the last column.
                return {column.position for column in table.columns}
            positions.add(table.find(name, role).position)
    return positions
