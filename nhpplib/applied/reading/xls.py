"""Open an old .xls workbook, whose size is limited to 65,536 rows of 256 cells."""

from __future__ import annotations

import datetime
import io
import re
import struct
from pathlib import Path

from python_calamine import CalamineWorkbook, SheetTypeEnum

from .sheets import Sheet, load_sheet

# Records begin with their type and their length; see Microsoft's [MS-XLS], section 2.4.
_DATE_1904 = b"\x22\x00\x02\x00\x01\x00"
_ERROR_RECORDS = (
    re.compile(rb"\x05\x02\x08\x00(...\x00)...\x01", re.DOTALL),  # BoolErr
    re.compile(rb"\x06\x00..(...\x00)..\x02.....\xff\xff", re.DOTALL),  # Formula
)


class XlsBook:
    """The titles of a workbook's sheets of cells, which are loaded one at a time."""

    shows_errors = False  # Not all of them, that is, and no uncalculated formula.

    def __init__(self, path: Path) -> None:
        self._content = path.read_bytes()
        self.counts_from_1904 = _DATE_1904 in self._content
        with CalamineWorkbook.from_filelike(io.BytesIO(self._content)) as book:
            sheets = book.sheets_metadata
        self.titles = [sheet.name for sheet in sheets if sheet.typ == SheetTypeEnum.WorkSheet]

    def load(self, title: str) -> Sheet:
        """Return a sheet, with its errors as text."""
        sheet = load_sheet(self._content, title)
        self._mark_errors(sheet)
        self._restore_durations(sheet)
        return sheet

    def _mark_errors(self, sheet: Sheet) -> None:
        """Mark the empty cells for which there is a record of an error, on whichever sheet."""
        for pattern in _ERROR_RECORDS:
            for place in pattern.findall(self._content):
                row, column = struct.unpack("<HH", place)
                is_inside = row < len(sheet.rows) and column < len(sheet.rows[row])
                if is_inside and sheet.rows[row][column] == "":
                    sheet.put((row, column), "#ERROR!")

    def _restore_durations(self, sheet: Sheet) -> None:
        """Among times of day, take a date in the calendar's first year for 24 hours or more."""
        year = 1904 if self.counts_from_1904 else 1900
        for column, values in enumerate(zip(*sheet.rows, strict=True)):
            if not any(isinstance(value, datetime.time) for value in values):
                continue
            for row, value in enumerate(values):
                if isinstance(value, datetime.date) and value.year == year:
                    sheet.rows[row][column] = _since_day_zero(value, self.counts_from_1904)


def _since_day_zero(value: datetime.date, counts_from_1904: bool) -> datetime.timedelta:
    """Return the length of time that a spreadsheet shows as a date."""
    stamp = datetime.datetime.fromisoformat(value.isoformat())
    if counts_from_1904:
        return stamp - datetime.datetime(1904, 1, 1)

    # Excel counts a 29 February in 1900.
    day = 31 if stamp < datetime.datetime(1900, 3, 1) else 30
    return stamp - datetime.datetime(1899, 12, day)
