"""What the name and the first cells of a column tell about it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Set
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...core.errors import InputError
from . import vocabulary as known
from .cells import Column, listed, pack, quoted
from .stamps import MINUTE, kind_of, parse_clock_times, parse_stamps

_MOST_NAMES_SHOWN = 12
_CELLS_SHOWN = 3
_ROUND_MINUTES = 5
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
        """The cells as numbers, or None unless all are. Commas are taken for decimal marks."""
        if self.kind != "number":
            return None
        try:
            numbers = np.array([cell.replace(",", ".") for cell in self.cells], float)
        except ValueError:
            return None
        return numbers if np.isfinite(numbers).all() else None

    def times(self) -> np.ndarray | None:
        """Return the cells as numbers, or as microseconds; None unless all can be read."""
        if self.kind not in ("clock", "date", "stamp"):
            return self.numbers
        column = Column(self.name, [pack(self.cells)], np.arange(len(self.cells)))
        try:
            if self.kind == "clock":
                return parse_clock_times(column).astype(float)
            return parse_stamps(column, None, [])[0].astype(float)
        except InputError:
            return None

    def is_round(self) -> bool:
        """Tell whether the cells could be limits of intervals, unlike times such as 8:17:42."""
        times = self.times()
        if times is None or self.kind == "number":
            return True
        return not (times % (_ROUND_MINUTES * MINUTE)).any()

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

    def is_filler(self) -> bool:
        """Tell whether the column has no name, and holds only the rows' numbers or nothing."""
        if self.heading and known.phrase(self.heading) not in _NO_NAMES:
            return False
        return self.kind == "empty" or (self.position == 0 and self.counts_up())

    def has_flags(self) -> bool:
        """Tell whether every filled cell says yes or no, as 1 and 0 do."""
        labels = {known.label(cell) for cell in set(self.cells) if cell}
        return labels <= known.YES | known.NO

    def has_repeats(self) -> bool:
        """Tell whether any cell comes twice."""
        return len(set(self.cells)) < len(self.cells)

    def counts_up(self) -> bool:
        """Tell whether the cells run 0, 1, 2, ... or 1, 2, 3, ..."""
        if len(self.cells) < 3:
            return False
        numbers = [str(number) for number in range(len(self.cells) + 1)]
        return self.cells in (numbers[:-1], numbers[1:])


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
