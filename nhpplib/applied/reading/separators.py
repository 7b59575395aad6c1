"""Find the separator of cells from the first lines of a file."""

from __future__ import annotations

import csv
import re
from collections import Counter
from typing import NamedTuple

from ...core.errors import InputError
from . import vocabulary
from .dialect import (
    ONE_COLUMN,
    SPACED,
    Row,
    clean,
    has_value,
    is_comment,
    is_spaced,
    is_value,
    names_in,
    split_lines,
)
from .headers import find_header
from .lists import are_lists

_DELIBERATE = ("\t", ";", "|")  # Unlike commas and spaces, these seldom lie inside a cell.
_CANDIDATES = (*_DELIBERATE, ",", ONE_COLUMN, *SPACED)  # In order of preference.
_DECLARATION = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)
_SPACED_DIGITS = re.compile(r"\d+( \d+)+")
_LINE_CHARACTERS = 5000  # A line of thousands of numbers shows its separator in so many.
_LONGEST_CELL = 100  # The rest of a quoted cell is cut off, so that its line stays whole.
# Quotes enclose a cell only if some separator, or the end of a line, is on either side of them.
_QUOTED_CELL = re.compile(r'(?<![^\s,;|])"([^"]*+(?:""[^"]*+)*+)"(?![^\s,;|])')
_SEPARATING = re.compile(r"[\s,;|]")
_LINE = re.compile(r"[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+")


class _Trial(NamedTuple):
    """How good a table one separator makes of the lines."""

    separator: str
    data_rows: int
    agrees_with_header: bool
    has_header: bool
    has_known_names: bool  # The header names each of several columns, and one name is known.


def find_separator(lines: list[str], decimal: str | None) -> str:
    """Choose the separator that makes a table of the lines, the least accidental one first."""
    declared = _DECLARATION.fullmatch(lines[0]) if lines else None
    if declared:
        if declared[1] in '"\r':  # The csv module cannot split at these.
            raise InputError("line 1: sep= names no usable separator; write it as in sep=;")
        return declared[1]

    text = _QUOTED_CELL.sub(_without_separators, "".join(lines))
    lines = beginnings_of(_LINE.findall(text))

    # Lists of different lengths make no table. A line such as "1 200", though, is one number.
    filled = [line.strip() for line in lines if line.strip()]
    if are_lists([line.split() for line in filled]) and not all(map(is_value, filled)):
        return "spaces"

    trials = []
    for separator in _CANDIDATES:
        trial = _try_separator(lines, separator, decimal)
        if trial is not None:
            trials.append(trial)
    if not trials:
        return ","

    # Keep those that find more than half as many rows of data as the best one does.
    most = max(trial.data_rows for trial in trials)
    usable = [trial for trial in trials if trial.data_rows > most / 2]

    preferred = usable[0].separator
    if preferred in _DELIBERATE:
        # A note may hold bars without quotes, under a header that is plainly split otherwise.
        for trial in usable:
            if trial.has_known_names and not is_spaced(trial.separator):
                return preferred if usable[0].has_header else trial.separator
        return preferred
    for trial in usable:
        if trial.agrees_with_header:
            return trial.separator
    return preferred


def beginnings_of(lines: list[str]) -> list[str]:
    """Return as much of each line as is needed to judge its form."""
    return [line[:_LINE_CHARACTERS] for line in lines]


def _without_separators(cell: re.Match[str]) -> str:
    """Hide what could pass for a separator inside a quoted cell, unless the cell is a value."""
    text = cell[1][:_LONGEST_CELL]
    if not is_value(text.strip()):
        text = _SEPARATING.sub("_", text)
    return '"' + text.replace('"', "") + '"'


def _try_separator(lines: list[str], separator: str, decimal: str | None) -> _Trial | None:
    """Judge the table that a separator makes, or return None if it makes none."""
    try:
        raw_rows = list(split_lines(lines, separator, strict=False))
    except csv.Error:
        return None
    rows = [clean(row) for row in raw_rows]
    data = [index for index, row in enumerate(rows) if _is_data(row, separator)]
    if not data:
        return None

    header = find_header(rows, separator)
    if separator != ONE_COLUMN and not _divides_the_data(raw_rows, data, header):
        return None

    widths = Counter(len(rows[index]) for index in data)
    width = widths.most_common(1)[0][0]
    first = data[0]
    above = rows[first - 1] if first else []
    names = [] if header is None else names_in(rows[header], separator)

    if is_spaced(separator):
        agrees = _spaces_agree(names, width, above)
        # Fewer names than cells mean that the spaces lie inside a date that is not understood,
        # unless R wrote the rows' numbers.
        numbered_by_r = lines[first].startswith('"1" ')
        if not agrees and not numbered_by_r:
            return None
    elif names:
        agrees = len(names) >= width
    elif separator == ",":
        # A lone name above "1,5" heads one column of decimals.
        agrees = decimal != "," and len(above) != 1
    else:
        agrees = True

    names_each_column = len(names) == width > 1
    is_known = any(map(vocabulary.is_known_name, names))
    return _Trial(separator, len(data), agrees, len(names) > 1, names_each_column and is_known)


def _is_data(row: Row, separator: str) -> bool:
    if not has_value(row):
        return False
    if separator == ONE_COLUMN:  # "12 345" is more likely two cells than one.
        return not _SPACED_DIGITS.fullmatch(row[0])
    if is_spaced(separator):
        return len(row) > 1
    return True


def _divides_the_data(raw_rows: list[Row], data: list[int], header: int | None) -> bool:
    """Tell a separator of the table from one that only a title contains."""
    top = header or 0
    divided = [len(raw_rows[index]) > 1 for index in data if index >= top]
    if sum(divided) >= len(divided) / 2:
        return True

    # In a ragged table, only the header and the first rows have it.
    if header is None:
        return False
    return len(clean(raw_rows[header])) > 1 and divided[0]


def _spaces_agree(names: Row, width: int, above: Row) -> bool:
    """Tell whether each cell has a name or, with no names, nothing above could be a header."""
    if names:
        return len(names) == width
    return not above or is_comment(above)
