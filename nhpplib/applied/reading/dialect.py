"""Split lines into cells, and tell data from comments, units and names."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable, Iterator

from . import vocabulary
from .cells import tidy_cell
from .stamps import kind_of

Row = list[str]

ONE_COLUMN = "\x1f"  # A separator that text does not contain.
WORKBOOK = "workbook"  # Stands in for the separator where cells come ready split.

_QUOTED = r'"([^"]*)"|'
# Spaces may separate cells and also lie inside them, so the header decides among three readings.
SPACED = {
    "spaces": re.compile(_QUOTED + r"(\S+)"),
    "spaces, times joined": re.compile(
        _QUOTED + r"((?:\d+[-/.]\d+[-/.]\d+ )?\d+:\S+(?: [AaPp][Mm]\b)?|\S+)"
    ),
    "aligned": re.compile(_QUOTED + r"(\S+(?: \S+)*)"),
}
_COMMENT = re.compile(r"#+(\s|$)|```\w*$")
# A rule of dashes, anything in brackets, or the format of a date or a time.
_LIKE_UNIT = re.compile(r"-+|[(\[].*[)\]]|(?i:.*(yy|hh:).*)")


def is_spaced(separator: str) -> bool:
    """Tell whether cells are separated by runs of white space, so that none can be empty."""
    return separator in SPACED


def split_lines(lines: Iterable[str], separator: str, *, strict: bool = True) -> Iterator[Row]:
    """Split lines into cells; a quoted cell may span lines."""
    if is_spaced(separator):
        return (_split_at_spaces(line, separator) for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _split_at_spaces(line: str, separator: str) -> Row:
    if _COMMENT.match(line):
        return [line]
    return [in_quotes or bare for in_quotes, bare in SPACED[separator].findall(line)]


def clean(row: Row) -> Row:
    """Tidy a row's cells and drop the empty ones at its end."""
    cells = [tidy_cell(cell) for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def is_value(cell: str) -> bool:
    """Tell whether a cell is a number, a date or a time."""
    return kind_of(cell) not in ("text", "empty")


def has_value(row: Row) -> bool:
    """Tell whether any cell of a row is a number, a date or a time."""
    return any(map(is_value, row))


def is_comment(row: Row) -> bool:
    """Tell a "# remark", or the fence round a pasted table, from data such as "#12" or "#N/A"."""
    if not row or not _COMMENT.match(row[0]):
        return False
    return not has_value(row)


def is_units(row: Row) -> bool:
    """Tell whether a row under the header gives units, such as "(h)" or "dd/mm/yyyy"."""
    if has_value(row):
        return False
    return any(cell.casefold() in vocabulary.UNITS or _LIKE_UNIT.fullmatch(cell) for cell in row)


def names_in(row: Row, separator: str) -> Row:
    """Return the names in a header row, which NumPy and others write as a comment."""
    if not is_comment(row):
        return row
    if len(row) > 1 and row[0] == "#":  # Here "#" is itself the name of a column.
        return row

    first = row[0].lstrip("# \t")
    if is_spaced(separator):  # The comment was kept whole, as one cell.
        return _split_at_spaces(first, separator)
    return [first, *row[1:]]
