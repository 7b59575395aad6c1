"""Load a sheet with calamine, together with what calamine does not report.

calamine gives an error such as #N/A, or a formula that was never calculated, as an empty cell.
It also sets memory aside for every cell up to the last filled one, and ends the process if there
is too little. So each format is inspected first.
"""

from __future__ import annotations

import io
import zipfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from python_calamine import CalamineWorkbook

from ...core.errors import InputError
from .cells import quoted
from .decoding import MAX_BYTES, too_large

Place = tuple[int, int]  # A row and a column, from 0.

_MOST_ROWS = 2**20  # As in Excel.
_MOST_CELLS = 10**7
_MOST_CELLS_PER_VALUE = 20  # A sheet may pass those limits if it is this densely filled.


@dataclass
class Sheet:
    """The values of a sheet from its first row and column, and what else is known of it."""

    title: str
    rows: list[list[Any]]
    merged: list[tuple[Place, Place]] = field(default_factory=list)  # First and last cells.
    hidden_rows: int = 0
    has_filter: bool = False
    uncalculated: int = 0  # So many formulas are given as text, for want of a result.

    def put(self, place: Place, value: Any) -> None:
        """Write in a cell, which may lie beyond the last filled one."""
        row, column = place
        while len(self.rows) <= row:
            self.rows.append([])
        cells = self.rows[row]
        cells.extend([""] * (column + 1 - len(cells)))
        cells[column] = value


def load_sheet(content: bytes, title: str) -> Sheet:
    """Read one sheet of a workbook as calamine gives it."""
    with CalamineWorkbook.from_filelike(io.BytesIO(content)) as book:
        sheet = book.get_sheet_by_name(title)
        rows = sheet.to_python(skip_empty_area=False)
        return Sheet(title, rows, sheet.merged_cell_ranges or [])


def open_archive(path: Path) -> zipfile.ZipFile:
    """Open a workbook that is a zip file, unless it unpacks to too much."""
    archive = zipfile.ZipFile(io.BytesIO(path.read_bytes()))
    size = sum(part.file_size for part in archive.infolist())
    if size > MAX_BYTES:
        raise too_large(f"the workbook unpacks to {size / 1e9:.1f} GB")
    return archive


def check_extent(title: str, height: int, width: int, values: int) -> None:
    """Refuse a sheet in which a stray cell lies very far from the rest."""
    is_huge = height > _MOST_ROWS or height * width > _MOST_CELLS
    if is_huge and height * width > _MOST_CELLS_PER_VALUE * values:
        raise InputError(
            f"sheet {quoted(title)} reaches row {height:,} and column {width:,}, but has only "
            f"{values:,} filled cells. Delete the stray cells, or copy the table to a new workbook."
        )
