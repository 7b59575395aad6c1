"""Lists of times side by side: a column for each system, or a line for each."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from .cells import CELL_END, Column, pack, per_row
from .rows import doubt

_FEWEST_LINES = 4
_USUAL_SHARE = 0.75  # If more lines have one length, the others are damaged rows of a table.


def stack_columns(columns: list[Column]) -> dict[str, Column]:
    """Turn one column per system into a column of times and one of their systems' numbers."""
    filled = [_without_padding(column) for column in columns]

    time_blocks = []
    system_blocks = []
    for system, column in enumerate(filled):
        if len(column):
            time_blocks.extend(column.blocks)
            system_blocks.append(CELL_END.join([str(system)] * len(column)))

    name = " / ".join(column.name for column in filled)
    lines = np.concatenate([column.lines for column in filled])
    return {"time": Column(name, time_blocks, lines), "place": Column("", system_blocks, lines)}


def _without_padding(column: Column) -> Column:
    """Drop the empty cells, and the run of "NA" that fills up a short column."""
    codes, forms = column.factorize(shapes=True)
    empty = per_row([not form for form in forms], codes)
    missing = per_row([form.lower() in ("", "na", "nan") for form in forms], codes)
    missing_to_the_end = np.logical_and.accumulate(missing[::-1])[::-1]
    return column.where(~empty & ~missing_to_the_end)


def are_lists(rows: Sequence[Sequence[str]]) -> bool:
    """Tell whether each row is a list of rising numbers, and their lengths go up and down."""
    try:
        lists = [[float(cell) for cell in row if cell] for row in rows]
    except ValueError:
        return False
    if len(lists) < _FEWEST_LINES:
        return False

    lengths = [len(numbers) for numbers in lists]
    of_usual_length = max(Counter(lengths).values())
    if of_usual_length > _USUAL_SHARE * len(lists):
        return False

    # Rows that only get shorter may be columns of different lengths.
    if not any(above < below for above, below in pairwise(lengths)):
        return False

    # A list has no empty cell before its end.
    for row, length in zip(rows, lengths, strict=True):
        if not all(row[:length]):
            return False
    return all(numbers == sorted(numbers) for numbers in lists)


def stack_lines(columns: list[Column], *, have_ends: bool, notes: list[str]) -> dict[str, Column]:
    """Turn one line per system into columns of times, systems and statuses."""
    times = []
    lines = []
    statuses = []
    rows = zip(*(column.cells() for column in columns), strict=True)
    for line, row in zip(columns[0].lines, rows, strict=True):
        filled = [cell for cell in row if cell]
        times += filled
        lines += [line] * len(filled)
        statuses += ["event"] * (len(filled) - 1) + ["end"]

    def column_of(name: str, cells: list[str]) -> Column:
        return Column(name, [pack(cells)], np.array(lines))

    stacked = {
        "time": column_of("times", times),
        "by": column_of("lines", [f"line {line}" for line in lines]),
    }
    if have_ends:
        stacked["status"] = column_of("status", statuses)
        doubt(
            "each line was read as one system, and its last number as the end of its observation. "
            "If the last number is an event too, pass status=False.",
            notes,
        )
    return stacked
