"""Columns of text that remember their line numbers, and how bad rows and doubts are reported."""

from __future__ import annotations

import datetime
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ....core.errors import InputError

CELL_END = "\0"  # Separates the cells of a packed block.

FRAME_ROUTE = (
    "In Python, make a pandas DataFrame with a column of times, and pass that: "
    "nh.read_events(frame)."
)
DOUBT = "Check: "  # A note that begins so is issued as a warning too.

Result = TypeVar("Result")

_LONGEST_QUOTE = 40
_FEW_ROWS = 2
_LARGEST_WHOLE_FLOAT = 2**53
_DIGITS_TO_ZERO = str.maketrans("123456789", "000000000")
# What Unicode's own normalization leaves as it is.
_TO_PLAIN = str.maketrans(
    {
        "\N{MINUS SIGN}": "-",
        "\N{RIGHT SINGLE QUOTATION MARK}": "'",
        "\N{ZERO WIDTH NO-BREAK SPACE}": None,
        "\N{ZERO WIDTH SPACE}": None,
        "\N{LEFT-TO-RIGHT MARK}": None,
        "\N{RIGHT-TO-LEFT MARK}": None,
    }
)


class ReadingWarning(UserWarning):
    """The table was read, on a guess that the user must check."""


def doubt(text: str, notes: list[str]) -> None:
    """Note something that the user must check."""
    notes.append(DOUBT + text)


class BadRows(InputError):
    """Rows that cannot be used: `bad` marks them, and `first` says what is wrong with the first."""

    def __init__(self, first: str, bad: np.ndarray, lines: np.ndarray) -> None:
        message = f"line {lines[0]}: {first}"
        others = lines[lines != lines[0]]
        if others.size:
            message += f" Likewise on {on_lines(others)}."
        super().__init__(message)
        self.first = first
        self.bad = bad


class UnreadableTimes(BadRows):
    """Rows whose times are written in no form that the reader knows."""


def are_many(bad: int, rows: int) -> bool:
    """Tell whether leaving out the bad rows would give a model of whatever remains."""
    return bad > rows / 2 or bad > max(rows / 4, _FEW_ROWS)


def remedy_for(bad: int, rows: int) -> str:
    """Say what to do about bad rows."""
    if are_many(bad, rows):
        return (
            f"That is {bad:,} of {rows:,} rows, so check the options and the layout, or choose the "
            "rows with where=."
        )
    return "Mend the file, or pass skip_bad=True to leave such rows out."


def leaving_out_bad(
    read: Callable[[np.ndarray], Result], lines: np.ndarray, skip_bad: bool, notes: list[str]
) -> tuple[Result, np.ndarray]:
    """Call `read` with a mask of the rows until it finds no bad one; return its result and mask."""
    good = np.ones(lines.size, bool)
    while True:
        try:
            return read(good), good
        except BadRows as error:
            if not skip_bad:
                raise
            if error.bad.all():
                raise InputError(f"no row is usable. The first is on {error}") from None
            bad = np.flatnonzero(good)[error.bad]
            notes.append(
                f"Left out {bad.size:,} bad row(s), on {on_lines(lines[bad])}: {error.first}"
            )
            good[bad] = False


def tidy(text: str) -> str:
    """Fold full-width digits, no-break spaces and split accents into their plain forms."""
    if text.isascii():
        return text
    return unicodedata.normalize("NFKC", text).translate(_TO_PLAIN)


def tidy_cell(cell: str) -> str:
    """Tidy a cell, and rid it of null characters and of the space around it."""
    return tidy(cell.replace(CELL_END, "")).strip()


def as_text(value: Any) -> str:
    """Write a value from a workbook or a frame as a text file would hold it, in full."""
    if isinstance(value, str):
        return value
    if isinstance(value, float):
        is_whole = value.is_integer() and abs(value) <= _LARGEST_WHOLE_FLOAT
        return str(int(value)) if is_whole else str(value)
    if isinstance(value, datetime.timedelta):
        return _elapsed(value)
    if type(value) is datetime.date:  # Like the timestamps that it may stand among.
        return f"{value} 00:00:00"
    return "" if value is None else str(value)


def _elapsed(length: datetime.timedelta) -> str:
    """Write a length of time as a clock time whose hours may pass 24."""
    if length.days < 0:
        return "-" + _elapsed(-length)
    hours = 24 * length.days + length.seconds // 3600
    minutes = length.seconds // 60 % 60
    seconds = length.seconds % 60
    fraction = f".{length.microseconds:06}" if length.microseconds else ""
    return f"{hours:02}:{minutes:02}:{seconds:02}{fraction}"


def shape(text: str) -> str:
    """Replace every digit by 0: cells of one shape are parsed together."""
    return text.translate(_DIGITS_TO_ZERO)


def quoted(text: str) -> str:
    """Quote a user's text for a message, shortened and with control characters escaped."""
    if len(text) > _LONGEST_QUOTE:
        text = text[: _LONGEST_QUOTE - 3] + "..."
    return repr(text)


def listed(items: Iterable[object], most: int = 8) -> str:
    """Join the first few items with commas, and count the rest."""
    if not isinstance(items, np.ndarray):  # An array may hold millions of line numbers.
        items = list(items)
    text = ", ".join(map(str, items[:most]))
    if len(items) > most:
        text += f" and {len(items) - most:,} more"
    return text


def on_lines(lines: Sequence[int] | np.ndarray) -> str:
    """Return "line 3" or "lines 3, 8". In a sheet, several cells share a line."""
    lines = np.unique(lines)
    noun = "lines" if len(lines) > 1 else "line"
    return f"{noun} {listed(lines)}"


def pack(cells: Sequence[str]) -> str:
    """Join cells into one string, which takes a fifth of the memory of a list of them."""
    block = CELL_END.join(map(str.strip, cells))

    # Most blocks are plain, and need no tidying cell by cell.
    has_nulls = block.count(CELL_END) >= len(cells)
    if has_nulls or not block.isascii():
        block = CELL_END.join(map(tidy_cell, cells))
    return block


@dataclass(frozen=True)
class Column:
    """One column of a table, as packed blocks of cells."""

    name: str
    blocks: list[str]
    lines: np.ndarray
    zone: Any = None  # The time zone of a frame's column, whose cells are on its local clock.
    kind: str = "text"  # What most cells hold; see `Preview.time_kind`.
    hint: str = ""  # What the rest of the file shows of the decimal mark; see `Table`.

    @classmethod
    def of(cls, name: str, cells: Sequence[str], lines: np.ndarray | None = None) -> Column:
        """Make a column of some cells. Without `lines`, they are numbered from 0."""
        blocks = [pack(cells)] if len(cells) else []
        return cls(name, blocks, np.arange(len(cells)) if lines is None else lines)

    def __len__(self) -> int:
        return len(self.lines)

    def pieces(self) -> Iterator[tuple[slice, str]]:
        """Yield each block with the rows that it holds."""
        first = 0
        for block in self.blocks:
            stop = first + block.count(CELL_END) + 1
            yield slice(first, stop), block
            first = stop

    def cell(self, row: int) -> str:
        """Return the text in one row."""
        for rows, block in self.pieces():
            if row < rows.stop:
                return block.split(CELL_END)[row - rows.start]
        raise IndexError(row)

    def cells(self) -> list[str]:
        """Return the text in every row."""
        return [cell for block in self.blocks for cell in block.split(CELL_END)]

    def rewritten(self, rewrite: Callable[[str], str]) -> Column:
        """Return the column with a function applied to its cells."""
        blocks = []
        for block in self.blocks:
            cells = block.split(CELL_END)
            new_cells = {cell: rewrite(cell) for cell in set(cells)}
            blocks.append(CELL_END.join(new_cells[cell] for cell in cells))
        return replace(self, blocks=blocks)

    def where(self, keep: np.ndarray) -> Column:
        """Return the rows that a mask selects."""
        if keep.all():
            return self
        blocks = []
        for rows, block in self.pieces():
            if keep[rows].any():  # An empty block would stand for one empty cell.
                cells = compress(block.split(CELL_END), keep[rows])
                blocks.append(CELL_END.join(cells))
        return replace(self, blocks=blocks, lines=self.lines[keep])

    def joined(self, other: Column, separator: str = " ") -> Column:
        """Return the cells followed by a separator and those of another column of the table."""
        blocks = []
        for left, right in zip(self.blocks, other.blocks, strict=True):
            pairs = zip(left.split(CELL_END), right.split(CELL_END), strict=True)
            blocks.append(CELL_END.join(map(separator.join, pairs)))
        return replace(self, blocks=blocks)

    def factorize(self, *, shapes: bool = False) -> tuple[np.ndarray, list[str]]:
        """Return a code for each row, and the distinct cells (or shapes) in order of appearance."""
        codes = np.empty(len(self), np.int32)
        seen: dict[str, int] = {}
        for rows, block in self.pieces():
            if shapes:
                block = shape(block)
            cells = np.array(block.split(CELL_END), object)
            block_codes, distinct = pd.factorize(cells)

            # Each block numbers its cells afresh, so translate to the codes of the whole column.
            column_codes = [seen.setdefault(cell, len(seen)) for cell in distinct]
            codes[rows] = np.array(column_codes)[block_codes]
        return codes, list(seen)

    def marks(self, test: Callable[[str], object], *, shapes: bool = False) -> np.ndarray:
        """Return a mask of the rows whose cell, or its shape, passes a test."""
        codes, cells = self.factorize(shapes=shapes)
        return np.array([bool(test(cell)) for cell in cells], bool)[codes]

    def refuse(self, bad: np.ndarray, problem: str, error: type[BadRows] = BadRows) -> None:
        """Raise the `error` if the mask marks any row; `problem` follows the quoted cell."""
        rows = np.flatnonzero(bad)
        if not rows.size:
            return
        cell = self.cell(rows[0])
        what = quoted(cell) if cell else "the empty cell"
        first = f"{what} in column {quoted(self.name)} {problem}."
        raise error(first, np.asarray(bad), self.lines[rows])
