"""Open an .ods workbook, and restore the cells that calamine leaves empty."""

from __future__ import annotations

import re
from datetime import timedelta
from pathlib import Path
from xml.etree import ElementTree

from .sheets import Place, Sheet, check_extent, load_sheet, open_archive

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_VALUE_TYPE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}value-type"
_CALC_TYPE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"
_DURATION = re.compile(r"P(?:(\d+)D)?T(\d+)H(\d+)M([\d.]+)S")


class OdsBook:
    """The titles of a workbook's sheets, which are loaded one at a time."""

    shows_errors = True

    def __init__(self, path: Path) -> None:
        self._path = path
        content = ElementTree.fromstring(open_archive(path).read("content.xml"))
        day_zero = content.find(f".//{_TABLE}null-date")
        self.counts_from_1904 = day_zero is not None and "1904" in str(day_zero.attrib)

        # calamine loads every sheet at once, so all are inspected first.
        self._surveys = {}
        for table in content.iter(f"{_TABLE}table"):
            title = table.get(f"{_TABLE}name", "")
            self._surveys[title] = _Survey(title, table)
        self.titles = list(self._surveys)

    def load(self, title: str) -> Sheet:
        """Return a sheet, with its errors and its uncalculated formulas as text."""
        survey = self._surveys[title]
        sheet = load_sheet(self._path.read_bytes(), title)
        sheet.merged = survey.merged
        sheet.hidden_rows = survey.hidden_rows
        sheet.has_filter = survey.has_filter
        sheet.uncalculated = sum(text.startswith("=") for text in survey.lost.values())
        for place, text in survey.lost.items():
            sheet.put(place, text)

        # A time of 24 hours or more comes as it is stored, as in "PT30H00M00S".
        for cells in sheet.rows:
            for column, value in enumerate(cells):
                if isinstance(value, str) and (match := _DURATION.fullmatch(value)):
                    days, hours, minutes, seconds = map(float, match.groups("0"))
                    cells[column] = timedelta(days, hours=hours, minutes=minutes, seconds=seconds)
        return sheet


class _Survey:
    """What calamine does not tell of a sheet. Like rows and like cells are stored only once."""

    def __init__(self, title: str, table: ElementTree.Element) -> None:
        self.lost: dict[Place, str] = {}
        self.merged: list[tuple[Place, Place]] = []
        self.hidden_rows = 0
        self.has_filter = False

        height = 0
        width = 0
        stored = 0
        first_row = 0
        for row in table.iter(f"{_TABLE}table-row"):
            repeats = _number(row, "rows-repeated")
            filled = _filled_cells(row)
            if filled:
                last_column, last_cell = filled[-1]
                height = first_row + repeats
                width = max(width, last_column + _number(last_cell, "columns-repeated"))
                stored += len(filled)
                self._add_row(row, first_row, filled)
            first_row += repeats
        check_extent(title, height, width, stored)

    def _add_row(
        self, row: ElementTree.Element, index: int, filled: list[tuple[int, ElementTree.Element]]
    ) -> None:
        visibility = row.get(f"{_TABLE}visibility", "visible")
        if visibility != "visible":
            self.hidden_rows += _number(row, "rows-repeated")
            self.has_filter |= visibility == "filter"

        for column, cell in filled:
            place = (index, column)
            last_row = index + _number(cell, "rows-spanned") - 1
            if last_row > index:
                self.merged.append((place, (last_row, column)))

            shown = "".join(cell.itertext())
            if cell.get(_CALC_TYPE) == "error":
                self.lost[place] = shown or "#ERROR!"
            elif _VALUE_TYPE not in cell.attrib and not len(cell):
                self.lost[place] = "=" + cell.get(f"{_TABLE}formula", "").partition("=")[2]


def _filled_cells(row: ElementTree.Element) -> list[tuple[int, ElementTree.Element]]:
    """Return the cells that have a value or a formula, each after the index of its column."""
    filled = []
    column = 0
    for cell in row:
        if _VALUE_TYPE in cell.attrib or f"{_TABLE}formula" in cell.attrib:
            filled.append((column, cell))
        column += _number(cell, "columns-repeated")
    return filled


def _number(element: ElementTree.Element, what: str) -> int:
    return int(element.get(f"{_TABLE}number-{what}", 1))
