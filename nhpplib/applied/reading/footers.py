"""Tell the totals under a table from last rows of data that happen to begin with such a word."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...core.errors import InputError
from . import vocabulary
from .cells import Column, on_lines, per_row, quoted
from .dialect import Row, is_value
from .numerals import parse_numbers
from .previews import Preview
from .rows import doubt
from .stamps import MINUTE, SECOND, kind_of, parse_clock_times

# What a row with each label may hold.
_SUMMARIES: dict[str, list[Callable[[np.ndarray], Any]]] = {
    r"(grand |sub ?)?total[se]?( \w+)?|sum|summe|somme|suma|gesamt(summe)?": [np.sum, len],
    r"mean|average|avg|mittelwert|durchschnitt|moyenne|promedio": [np.mean],
    r"median": [np.median],
    r"min(imum)?": [np.min],
    r"max(imum)?": [np.max],
    r"count|anzahl": [len],
}
_DECIMALS = re.compile(r"[.,](\d+)$")
_SUM_TOLERANCE = 1e-9  # Relative.


def without_footer(
    columns: dict[int, Column], last_rows: Sequence[Row], previews: list[Preview], notes: list[str]
) -> dict[int, Column]:
    """Leave out the rows at the end that sum up the rest. `last_rows` has their tidy cells."""
    labelled: list[Row] = []
    for row in reversed(last_rows):
        if not _summaries_for(row[_label_position(row)]):
            break
        labelled.insert(0, row)
    if not labelled or not columns:
        return columns

    lines = next(iter(columns.values())).lines
    first = len(lines) - len(labelled)

    # Rows of data come before any total.
    for row in labelled:
        if _is_total(row, first, columns, previews):
            notes.append(f"Skipped the totals on {on_lines(lines[first:])}.")
            is_data = lines < lines[first]
            return {position: column.where(is_data) for position, column in columns.items()}

        label = row[_label_position(row)]
        if not _has_date(row, columns) and not _is_category(row, first, previews):
            doubt(
                f"line {lines[first]} begins with {quoted(label)}, but does not sum up the rows "
                "above it, and was read as one of them.",
                notes,
            )
        first += 1
    return columns


def _label_position(row: Row) -> int:
    return next((position for position, cell in enumerate(row) if cell), 0)


def _summaries_for(label: str) -> list[Callable[[np.ndarray], Any]]:
    words = vocabulary.phrase(label)
    for pattern, summaries in _SUMMARIES.items():
        if re.fullmatch(pattern, words):
            return summaries
    return []


def _is_total(row: Row, index: int, columns: dict[int, Column], previews: list[Preview]) -> bool:
    """Judge the labelled row that has `index` rows of data above it."""
    place = _label_position(row)
    if not index:
        return not _has_date(row, columns)
    of_values = [position for position in columns if _holds_values(previews[position], index)]
    if place in of_values:  # The label stands where a time or a count should.
        return True

    # A date is no total, though a sum may be given with the date of the report.
    summaries = _summaries_for(row[place])
    if _has_date(row, columns):
        summaries = [np.sum] if np.sum in summaries and index > 1 else []
    else:
        always_filled = [
            position for position in of_values if all(previews[position].cells[:index])
        ]
        if not all(is_value(row[position]) for position in always_filled):
            return True

    if _is_category(row, index, previews):
        return False

    # One sum is evidence enough. A mean or an extreme may well be a value of data too.
    agree = [_sums_up(columns[position], index, summaries) for position in of_values]
    if np.sum in summaries:
        return any(agree)
    return bool(agree) and all(agree)


def _holds_values(preview: Preview, rows: int) -> bool:
    cells = [cell for cell in preview.cells[:rows] if cell]
    return sum(map(is_value, cells)) > len(cells) / 2


def _has_date(row: Row, columns: dict[int, Column]) -> bool:
    return any(kind_of(row[position]) in ("date", "stamp") for position in columns)


def _is_category(row: Row, index: int, previews: list[Preview]) -> bool:
    """Tell whether rows further up have the same label."""
    place = _label_position(row)
    return row[place] in previews[place].cells[:index]


def _sums_up(column: Column, index: int, summaries: list[Callable[[np.ndarray], Any]]) -> bool:
    """Tell whether a cell is a summary of those above it, to the last place that is written."""
    cell = column.cell(index)
    codes, forms = column.factorize(shapes=True)
    is_alike = per_row([kind_of(form) == kind_of(cell) for form in forms], codes)
    so_far = column.where(is_alike & (np.arange(len(column)) <= index))
    if len(so_far) < 2:
        return False

    try:
        if kind_of(cell) == "clock":
            values = parse_clock_times(so_far)
            last_place = float(MINUTE if cell.count(":") == 1 else SECOND)
        elif kind_of(cell) == "number":
            values = parse_numbers(so_far, None, "", [])
            decimals = _DECIMALS.search(cell)
            last_place = 10.0 ** -len(decimals[1]) if decimals else 1.0
        else:
            return False
    except InputError:  # It is reported when the column is read.
        return False

    expected = [summary(values[:-1]) for summary in summaries]
    return bool(np.isclose(expected, values[-1], _SUM_TOLERANCE, last_place / 2).any())
