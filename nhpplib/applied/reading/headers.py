"""Find the row of column names among the first rows of a table."""

from __future__ import annotations

import re
from collections import Counter
from typing import NamedTuple

from . import vocabulary
from .dialect import Row, is_comment, is_spaced, is_units, is_value, names_in
from .stamps import kind_of

# The kind of value in each cell of a row, or None where the cell is text or empty.
Pattern = tuple[str | None, ...]

_VALUE_KINDS = {"number": "number", "clock": "clock", "date": "date", "stamp": "date"}
_DEEPEST_HEADER = 100
_MOST_DETAIL_ROWS = 5  # So many rows that look like data may stand above a header.
_MOST_WORDS_IN_NAME = 2
_DAMAGED_VALUE = re.compile(
    r"\d+[-/.:,]\d"  # It begins like a date, a time or a decimal.
    r"|\d+(\S?|[.,]\S*)$"  # A number with a slip, such as "12x" or "1.x".
    r"|#[A-Z/0]+[!?]$"  # A spreadsheet's error, such as "#DIV/0!".
)


class _Rank(NamedTuple):
    """How much a row looks like the header. Each criterion only breaks the ties of those above."""

    fits_width: bool
    columns_named: int
    is_not_units: bool
    known_names: int
    has_row_below: bool
    has_short_names: bool


def find_header(rows: list[Row], separator: str) -> int | None:
    """Return the index of the row of column names, if there is one.

    Among equals the first wins, so that a bad first row of data is reported and not taken for it.
    """
    patterns = [_pattern(row) for row in rows]
    with_values = [index for index, pattern in enumerate(patterns) if any(pattern)]
    if not with_values:
        return next((index for index, row in enumerate(rows) if row), None)

    # Learn what data look like from the later half, which is clear of any title.
    later = with_values[len(with_values) // 2 :]
    usual = Counter(patterns[index] for index in later).most_common(1)[0][0]

    ranks: dict[int, _Rank] = {}
    data_above = 0
    for index in range(min(with_values[-1], _DEEPEST_HEADER)):
        row = rows[index]
        names = names_in(row, separator)
        if _could_be_header(row, names, usual, data_above):
            known_names = _count_known(names)
            # Units, such as "(h)", can only stand below another candidate.
            gives_units = bool(ranks) and is_units(row) and known_names < 2
            ranks[index] = _Rank(
                fits_width=len(names) == len(usual) or not is_spaced(separator),
                columns_named=min(_count_named(names), len(usual)),
                is_not_units=not gives_units,
                known_names=known_names,
                has_row_below=bool(rows[index + 1]),
                has_short_names=_are_short(names),
            )
        if patterns[index] == usual:
            data_above += 1
    return max(ranks, key=lambda index: ranks[index], default=None)


def _pattern(row: Row) -> Pattern:
    return tuple(_VALUE_KINDS.get(kind_of(cell)) for cell in row)


def _could_be_header(row: Row, names: Row, usual: Pattern, data_above: int) -> bool:
    """Rule out titles, remarks and data, given the `usual` pattern of a row of data."""
    several_columns = len(usual) > 1
    is_title = several_columns and len(names) == 1
    if not names or is_title:
        return False

    # A known name, such as "time", above a column of values is strong evidence.
    above_values = [name for name, kind in zip(names, usual, strict=False) if kind]
    names_a_value = _count_known(above_values) > 0

    if data_above:
        # Export details such as "Printed, 2024-01-31" can look like data, but a header follows.
        were_details = data_above <= _MOST_DETAIL_ROWS and usual[0] is None
        if not (were_details and names_a_value):
            return False

    is_like_data = any(map(_is_like_data, names))
    if is_like_data and not (names_a_value and several_columns):
        return False

    # A comment of unknown words is a header only if it has one word for each column.
    if is_comment(row) and not _count_known(names):
        single_words = all(" " not in name for name in names)
        return single_words and len(names) == len(usual)
    return True


def _count_known(names: Row) -> int:
    return sum(map(vocabulary.is_known_name, names))


def _count_named(names: Row) -> int:
    """Count the names. The first may be blank, as it is above the row numbers of pandas and R."""
    return 1 + sum(1 for name in names[1:] if name)


def _are_short(names: Row) -> bool:
    """Tell names from a sentence, or from a label such as "Site:"."""
    most_words = max(len(name.split()) for name in names)
    return most_words <= _MOST_WORDS_IN_NAME and ":" not in names[0]


def _is_like_data(cell: str) -> bool:
    """Tell whether a cell is a value, or a damaged or missing one."""
    if is_value(cell) or _DAMAGED_VALUE.match(cell):
        return True
    return vocabulary.phrase(cell) in vocabulary.MISSING
