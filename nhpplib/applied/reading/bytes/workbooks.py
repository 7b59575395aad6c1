"""The rows of a workbook's sheet, as the text that a CSV export would hold at full precision.

calamine gives an error such as #N/A, or a formula that was never calculated, as an empty cell.
It also sets memory aside for every cell up to the last filled one, and ends the process if there
is too little. So each format is inspected first.
"""

from __future__ import annotations

import datetime
import io
import posixpath
import re
import string
import struct
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import timedelta
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from python_calamine import CalamineWorkbook, PasswordError, SheetTypeEnum

from ....core.checks import check_memory
from ....core.errors import InputError
from ..cells.columns import as_text, doubt, listed, on_lines, quoted, tidy_cell
from ..cells.stamps import is_value
from .decoding import MAX_BYTES, too_large

_SAMPLE_ROWS = 200  # A sheet with no value in so many rows holds no data.
# What passes for 50 years or more is a timestamp in a format that shows only its time of day.
_LONGEST_DURATION = datetime.timedelta(days=50 * 365)
_LAST_DAY = datetime.timedelta(days=8000 * 365)  # Python has no dates after the year 9999.
_DAY_ZERO = datetime.datetime(1899, 12, 30)
_DAY_ZERO_1904 = datetime.datetime(1904, 1, 1)


def read_sheet(
    path: Path, form: str, wanted: str | int | None, notes: list[str]
) -> tuple[Iterator[list[str]], bool]:
    """Return every row of the chosen sheet, and whether the workbook counts days from 1904."""
    with _reporting_damage(form):
        book = _BOOKS[form](path)
        if not book.titles:
            raise InputError("the workbook has no sheet of cells; save it again as .xlsx or CSV.")
        titles = book.titles if wanted is None else [_find(book.titles, wanted)]
        sheet = _only_filled(book, titles)

    if len(book.titles) > 1:
        notes.append(f"Read sheet {quoted(sheet.title)}.")
    if sheet.uncalculated:
        doubt(f"{sheet.uncalculated:,} formula(s) were never calculated, and were not read.", notes)
    if sheet.hidden_rows:
        cause = "A filter" if sheet.has_filter else "The sheet"
        notes.append(
            f"{cause} hides {sheet.hidden_rows:,} row(s), which were read like the rest; where= "
            "leaves rows out."
        )
    if not book.shows_errors:
        _note_blank_rows(sheet, notes)
    _fill_merged_cells(sheet, notes)
    return _rows(sheet.rows, book), book.counts_from_1904


@contextmanager
def _reporting_damage(form: str) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except PasswordError:
        raise InputError("the workbook has a password; save a copy without one.") from None
    except BaseException as error:  # A panic in calamine's Rust code is not an Exception.
        what = "an old .xls workbook" if form == "xls" else "a workbook"
        raise InputError(
            f"this is {what} that is damaged, or a file of another kind ({error}); "
            "save it again as .xlsx or CSV."
        ) from None


def _find(titles: list[str], wanted: str | int) -> str:
    """Return the title at a position, or the one that matches in any letter case."""
    if isinstance(wanted, int) and 0 <= wanted < len(titles):
        return titles[wanted]
    folded = str(wanted).strip().casefold()
    for title in titles:
        if title.strip().casefold() == folded:
            return title
    raise InputError(f"there is no sheet {wanted!r}; the sheets are {listed(map(quoted, titles))}.")


def _only_filled(book: Book, titles: list[str]) -> Sheet:
    """Return the one of these sheets that holds data, or the first if none does."""
    chosen = None
    filled = []
    for sheet in book.load(titles):
        first_rows = _rows(sheet.rows[:_SAMPLE_ROWS], book)
        if any(is_value(tidy_cell(cell)) for row in first_rows for cell in row):
            filled.append(sheet.title)
            chosen = sheet
        chosen = chosen or sheet

    if len(filled) > 1:
        raise InputError(
            f"several sheets hold data: {listed(map(quoted, filled))}. "
            f"Choose one, as in sheet={filled[0]!r}."
        )
    assert chosen is not None
    return chosen


def _note_blank_rows(sheet: Sheet, notes: list[str]) -> None:
    """Point out the blank rows among the data, which may only seem so."""
    blank_lines = []
    is_in_data = False
    for line, cells in enumerate(sheet.rows, 1):
        is_in_data = is_in_data or any(is_value(as_text(cell)) for cell in cells)
        if is_in_data and not _has_content(cells):
            blank_lines.append(line)
    if blank_lines:
        doubt(
            f"nothing was read on {on_lines(blank_lines)}. In an .xls workbook, a formula "
            "that was never calculated looks blank; saved as .xlsx, it does not.",
            notes,
        )


def _fill_merged_cells(sheet: Sheet, notes: list[str]) -> None:
    """Repeat a cell that is merged down a column, such as a date, in each row that it spans."""
    filled = 0
    for (top, column), (bottom, _) in sorted(sheet.merged, reverse=True):
        if top >= len(sheet.rows) or column >= len(sheet.rows[top]):
            continue
        value = sheet.rows[top][column]
        for row, cells in enumerate(sheet.rows[top + 1 : bottom + 1], top + 1):
            # A number at the end of its rows is their total, not a label for each.
            is_number = isinstance(value, int | float)
            neighbours = cells[column + 1 :] if is_number else cells
            if value != "" and _has_content(neighbours):
                sheet.put((row, column), value)
                filled += 1
    if filled:
        notes.append(f"Merged cells were repeated in the rows that they span ({filled:,} cells).")


def _has_content(cells: list[Any]) -> bool:
    return any(cell != "" for cell in cells)


def _rows(rows: list[list[Any]], book: Book) -> Iterator[list[str]]:
    day_zero = _DAY_ZERO_1904 if book.counts_from_1904 else _DAY_ZERO

    def text(value: Any) -> str:
        if isinstance(value, datetime.timedelta) and _LONGEST_DURATION < value < _LAST_DAY:
            return as_text(day_zero + value)
        return as_text(value)

    for cells in rows:
        yield list(map(text, cells))


# --------------------------------------------------------------------------------------------------
# Load sheets with calamine, together with what calamine does not report.
# --------------------------------------------------------------------------------------------------


Place = tuple[int, int]  # A row and a column, from 0.

_MOST_ROWS = 2**20  # As in Excel.
_MOST_CELLS = 10**7
_MOST_CELLS_PER_VALUE = 20  # A sheet may pass those limits if it is this densely filled.

# The memory allowed, in floats, for each place in a sheet's extent and for each value in it.
_FLOATS_PER_PLACE = 6
_FLOATS_PER_VALUE = 12
_SMALLER = "Save the table as CSV, which is read a little at a time."


@dataclass
class Sheet:
    """The values of a sheet from its first row and column, and what else is known of it."""

    title: str
    rows: list[list[Any]] = field(default_factory=list)
    merged: list[tuple[Place, Place]] = field(default_factory=list)  # First and last cells.
    hidden_rows: int = 0
    has_filter: bool = False
    uncalculated: int = 0  # So many formulas are given as text, for want of a result.
    lost: dict[Place, str] = field(default_factory=dict)  # What calamine would leave out.

    def put(self, place: Place, value: Any) -> None:
        """Write in a cell, which may lie beyond the last filled one."""
        row, column = place
        while len(self.rows) <= row:
            self.rows.append([])
        cells = self.rows[row]
        cells.extend([""] * (column + 1 - len(cells)))
        cells[column] = value


def _load_sheets(content: bytes, inspected: Iterable[Sheet]) -> Iterator[Sheet]:
    """Yield sheets that were inspected, now with the rows that calamine gives."""
    with CalamineWorkbook.from_filelike(io.BytesIO(content)) as book:
        for sheet in inspected:
            loaded = book.get_sheet_by_name(sheet.title)
            rows = loaded.to_python(skip_empty_area=False)
            yield replace(sheet, rows=rows, merged=loaded.merged_cell_ranges or sheet.merged)


def _open_archive(path: Path, floats_per_byte: float) -> zipfile.ZipFile:
    """Open a workbook that is a zip file, unless parsing what it unpacks to takes too much."""
    archive = zipfile.ZipFile(io.BytesIO(path.read_bytes()))
    size = sum(part.file_size for part in archive.infolist())
    if size > MAX_BYTES:
        raise too_large(f"the workbook unpacks to {size / 1e9:.1f} GB")
    check_memory(
        floats_per_byte * size, f"The workbook unpacks to {size / 1e6:,.0f} MB. {_SMALLER}"
    )
    return archive


def _check_extent(title: str, height: int, width: int, values: int) -> None:
    """Refuse a sheet in which a stray cell lies very far from the rest, or that is too large."""
    is_huge = height > _MOST_ROWS or height * width > _MOST_CELLS
    if is_huge and height * width > _MOST_CELLS_PER_VALUE * values:
        raise InputError(
            f"sheet {quoted(title)} reaches row {height:,} and column {width:,}, but has only "
            f"{values:,} filled cells. Delete the stray cells, or copy the table to a new workbook."
        )
    check_memory(
        _FLOATS_PER_PLACE * height * width + _FLOATS_PER_VALUE * values,
        f"Sheet {quoted(title)} reaches row {height:,} and column {width:,}. Delete any stray "
        f"cells. {_SMALLER}",
    )


# --------------------------------------------------------------------------------------------------
# An .xlsx workbook. calamine reads a copy in which what it would drop is made text.
# --------------------------------------------------------------------------------------------------


_TRUE = ("1", "true")

# Some programs give every tag a prefix, as in <x:c>.
_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s(?:[^>]*?\s)??r=["']([A-Za-z]+\d+)[^>]*(?<!/)>""")
_CELL_END = re.compile(rb"</(?:\w+:)?c>")
_ROW_END = re.compile(rb"</(?:\w+:)?row>")
_ROW_NUMBER = re.compile(rb"""<(?:\w+:)?row\s(?:[^>]*?\s)?r=["'](\d+)""")
_HIDDEN_ROW = re.compile(rb"""<(?:\w+:)?row\s[^>]*hidden=["'](?:1|true)[^>]*(?<!/)>""")
_ERROR_TYPE = re.compile(rb"""t=["']e["'](?=[^<>]*>)""")
_FORMULA_CELL = re.compile(
    rb"""
    <(?P<prefix>(?:\w+:)?)c (?P<attributes>(?:\s[^>]*)?) >\s*
    <(?P=prefix)f\b[^>]*? (?: /> | >(?P<formula>[^<]*)</(?P=prefix)f> )\s*
    (?: <(?P=prefix)v\s*/> | <(?P=prefix)v>(?P<result>[^<]*)</(?P=prefix)v> )?\s*
    </(?P=prefix)c>
    """,
    re.VERBOSE,
)
_HAS_FORMULA = re.compile(rb"<(?:\w+:)?f[\s>]")
_REFERENCE = re.compile(rb"""\sr=["']([A-Za-z]+)\d+["']""")
_TEXT_TYPE = re.compile(rb"""t=["']str["']""")

# The standard formats that show a time and no date, and the one for an elapsed time.
_TIME_STYLE = re.compile(rb'(<(?:\w+:)?xf\s[^>]*numFmtId=")(?:18|19|20|21|45|47)"')
_ELAPSED_STYLE = rb'\g<1>46"'
_FORMAT_CODE = re.compile(rb'formatCode="([^"]*)"')
_LITERALS = re.compile(rb"&quot;.*?&quot;|\[[^]]*]|\\.")
_TIME_CODE = re.compile(rb"[^dy]*(h+:m|m+:s)[^dy]*", re.IGNORECASE)


class XlsxBook:
    """The titles of a workbook's sheets of cells, and a way to load them."""

    shows_errors = True

    def __init__(self, path: Path) -> None:
        self._archive = _open_archive(path, floats_per_byte=0.5)
        names = self._archive.namelist()
        main = next(name for name in names if name.lower().endswith("workbook.xml"))
        book = ElementTree.fromstring(self._archive.read(main))

        self.counts_from_1904 = _is_set(book, "workbookPr", "date1904")
        # A script that writes formulas asks for them to be calculated when the file is opened.
        self._awaits_calculation = _is_set(book, "calcPr", "fullCalcOnLoad")

        self._parts = self._find_sheets(main, book)
        self.titles = list(self._parts)

    def _find_sheets(self, main: str, book: ElementTree.Element) -> dict[str, str]:
        """Return the file in the archive that holds each sheet."""
        folder, name = posixpath.split(main)
        links = self._archive.read(posixpath.join(folder, "_rels", f"{name}.rels"))
        in_any_case = {name.lower(): name for name in self._archive.namelist()}

        targets = {}
        for link in ElementTree.fromstring(links):
            target = posixpath.join(folder, link.get("Target", "")).lstrip("/").lower()
            if link.get("Type", "").endswith("/worksheet") and target in in_any_case:
                targets[link.get("Id")] = in_any_case[target]

        parts = {}
        for sheet in book.iterfind(".//{*}sheet"):
            for key, value in sheet.items():
                if key.endswith("}id") and value in targets:
                    parts[sheet.get("name", "")] = targets[value]
        return parts

    def load(self, titles: list[str]) -> Iterator[Sheet]:
        """Yield sheets, with their errors and their uncalculated formulas as text."""
        sheets = list(map(Sheet, titles))
        copy = io.BytesIO()
        with zipfile.ZipFile(copy, "w") as archive:
            for sheet in sheets:
                cells = self._archive.read(self._parts[sheet.title])
                _check_extent(sheet.title, *_extent(cells))
                cells = _ERROR_TYPE.sub(b't="str"', cells)
                cells, sheet.uncalculated = _with_formulas_shown(cells, self._awaits_calculation)
                archive.writestr(self._parts[sheet.title], cells)

                sheet.hidden_rows = len(_HIDDEN_ROW.findall(cells)) if b"hidden=" in cells else 0
                sheet.has_filter = b"autoFilter" in cells or b"tablePart" in cells

            for name in set(self._archive.namelist()) - set(self._parts.values()):
                content = self._archive.read(name)
                if name.lower().endswith("styles.xml"):
                    content = _with_times_elapsed(content)
                archive.writestr(name, content)

        return _load_sheets(copy.getvalue(), sheets)


def _is_set(book: ElementTree.Element, tag: str, attribute: str) -> bool:
    return any(element.get(attribute) in _TRUE for element in book.iterfind(f"{{*}}{tag}"))


def _extent(cells: bytes) -> tuple[int, int, int]:
    """Return the last filled row, the last filled column and the number of filled cells."""
    references = b" ".join(_FILLED_CELL.findall(cells))
    numbers = references.translate(None, string.ascii_letters.encode()).split()
    letters = references.translate(None, string.digits.encode()).split()
    height = max(map(int, set(numbers)), default=0)
    width = max(map(_column_number, set(letters)), default=0)

    # A cell without a reference follows the one before it.
    values = len(_CELL_END.findall(cells))
    if len(numbers) < values:
        rows = _ROW_END.split(cells)
        height = max(height, len(rows), *map(int, _ROW_NUMBER.findall(cells)))
        width += max(len(_CELL_END.findall(row)) for row in rows)
    return height, width, values


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters.upper():
        number = 26 * number + letter - ord("A") + 1
    return number


def _with_formulas_shown(cells: bytes, awaits_calculation: bool) -> tuple[bytes, int]:
    """Replace the formulas that have no result by their own text, and count them."""
    if not _HAS_FORMULA.search(cells):
        return cells, 0

    # Some scripts store 0 for every result. Any other result shows that its column is real.
    calculated_columns = set()
    for match in _FORMULA_CELL.finditer(cells):
        if match["result"] and match["result"] != b"0":
            calculated_columns.add(_column_of(match))

    count = 0

    def shown(match: re.Match[bytes]) -> bytes:
        nonlocal count
        if match["result"]:
            has_result = not awaits_calculation or _column_of(match) in calculated_columns
        else:  # A formula that gives "" is stored with the type "str" and an empty value.
            has_result = bool(_TEXT_TYPE.search(match["attributes"]))
        if has_result:
            return match.group()

        count += 1
        reference = _REFERENCE.search(match["attributes"])
        place = reference.group() if reference else b""
        return b'<c%b t="str"><v>=%b</v></c>' % (place, match["formula"] or b"")

    return _FORMULA_CELL.sub(shown, cells), count


def _column_of(cell: re.Match[bytes]) -> bytes:
    reference = _REFERENCE.search(cell["attributes"])
    return reference[1] if reference else b""


def _with_times_elapsed(styles: bytes) -> bytes:
    """Turn formats such as h:mm into [h]:mm:ss, so that 30 hours is not read as a date in 1900."""

    def elapsed(match: re.Match[bytes]) -> bytes:
        code = _LITERALS.sub(b"", match[1])
        return b'formatCode="[h]:mm:ss"' if _TIME_CODE.fullmatch(code) else match.group()

    styles = _FORMAT_CODE.sub(elapsed, styles)
    return _TIME_STYLE.sub(_ELAPSED_STYLE, styles)


# --------------------------------------------------------------------------------------------------
# An .ods workbook, whose lost cells are restored after calamine has read it.
# --------------------------------------------------------------------------------------------------


_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_VALUE_TYPE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}value-type"
_CALC_TYPE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"
_ERROR = re.compile(r"#N/A|#[A-Z/0]+[!?]")  # Excel stores 0 as the value of such a cell.
_DURATION = re.compile(r"P(?:(\d+)D)?T(\d+)H(\d+)M([\d.]+)S")


class OdsBook:
    """The titles of a workbook's sheets, and a way to load them."""

    shows_errors = True

    def __init__(self, path: Path) -> None:
        self._path = path
        archive = _open_archive(path, floats_per_byte=2)
        if b"encryption-data" in archive.read("META-INF/manifest.xml"):
            raise PasswordError
        content = ElementTree.fromstring(archive.read("content.xml"))
        day_zero = content.find(f".//{_TABLE}null-date")
        self.counts_from_1904 = day_zero is not None and "1904" in str(day_zero.attrib)

        # calamine loads every sheet at once, so all are inspected first.
        sheets = map(_inspect, content.iter(f"{_TABLE}table"))
        self._sheets = {sheet.title: sheet for sheet in sheets}
        self.titles = list(self._sheets)

    def load(self, titles: list[str]) -> Iterator[Sheet]:
        """Yield sheets, with their errors and their uncalculated formulas as text."""
        inspected = [self._sheets[title] for title in titles]
        return map(_restored, _load_sheets(self._path.read_bytes(), inspected))


def _restored(sheet: Sheet) -> Sheet:
    for place, text in sheet.lost.items():
        sheet.put(place, text)

    # A time of 24 hours or more comes as it is stored, as in "PT30H00M00S".
    for cells in sheet.rows:
        for column, value in enumerate(cells):
            if isinstance(value, str) and (match := _DURATION.fullmatch(value)):
                days, hours, minutes, seconds = map(float, match.groups("0"))
                cells[column] = timedelta(days, hours=hours, minutes=minutes, seconds=seconds)
    return sheet


def _inspect(table: ElementTree.Element) -> Sheet:
    """Find what calamine does not tell of a sheet. Like rows and cells are stored only once."""
    sheet = Sheet(table.get(f"{_TABLE}name", ""))
    height = 0
    width = 0
    stored = 0
    first_row = 0
    for row in table.iter(f"{_TABLE}table-row"):
        repeats = _number(row, "rows-repeated")
        visibility = row.get(f"{_TABLE}visibility", "visible")
        filled = _filled_cells(row)
        if filled and visibility != "visible":
            sheet.hidden_rows += repeats
            sheet.has_filter |= visibility == "filter"

        for column, cell in filled:
            _inspect_cell(cell, (first_row, column), sheet)
            height = first_row + repeats
            width = max(width, column + _number(cell, "columns-repeated"))
        stored += len(filled)
        first_row += repeats
    _check_extent(sheet.title, height, width, stored)
    return sheet


def _inspect_cell(cell: ElementTree.Element, place: Place, sheet: Sheet) -> None:
    row, column = place
    last_row = row + _number(cell, "rows-spanned") - 1
    if last_row > row:
        sheet.merged.append((place, (last_row, column)))

    shown = "".join(cell.itertext())
    if cell.get(_CALC_TYPE) == "error" or _ERROR.fullmatch(shown):
        sheet.lost[place] = shown or "#ERROR!"
    elif _VALUE_TYPE not in cell.attrib and not len(cell):
        sheet.lost[place] = "=" + cell.get(f"{_TABLE}formula", "").partition("=")[2]
        sheet.uncalculated += 1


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


# --------------------------------------------------------------------------------------------------
# An old .xls workbook, whose size is limited to 65,536 rows of 256 cells.
# --------------------------------------------------------------------------------------------------


# Records begin with their type and their length; see Microsoft's [MS-XLS], section 2.4.
_DATE_1904 = b"\x22\x00\x02\x00\x01\x00"
_SHEET_BEGINS = b"\x09\x08\x10\x00\x00\x06\x10\x00"
_ERROR_RECORDS = (
    re.compile(rb"\x05\x02\x08\x00(...\x00)...\x01", re.DOTALL),  # BoolErr
    re.compile(rb"\x06\x00..(...\x00)..\x02.....\xff\xff", re.DOTALL),  # Formula
)

# An .xlsx workbook with a password is wrapped in a file of the old kind, under this name.
_ENCRYPTED = "EncryptedPackage".encode("utf-16-le")


class XlsBook:
    """The titles of a workbook's sheets of cells, and a way to load them."""

    shows_errors = False  # Not all of them, that is, and no uncalculated formula.

    def __init__(self, path: Path) -> None:
        self._content = path.read_bytes()
        if _ENCRYPTED in self._content:
            raise PasswordError
        self.counts_from_1904 = _DATE_1904 in self._content
        with CalamineWorkbook.from_filelike(io.BytesIO(self._content)) as book:
            sheets = book.sheets_metadata
        self.titles = [sheet.name for sheet in sheets if sheet.typ == SheetTypeEnum.WorkSheet]

    def load(self, titles: list[str]) -> Iterator[Sheet]:
        """Yield sheets, with their errors as text."""
        # If the sheets' records cannot be told apart, an error on any sheet marks them all.
        parts = self._content.split(_SHEET_BEGINS)[1:]
        if len(parts) != len(self.titles):
            parts = [self._content] * len(self.titles)

        for sheet in _load_sheets(self._content, map(Sheet, titles)):
            self._mark_errors(sheet, parts[self.titles.index(sheet.title)])
            self._restore_durations(sheet)
            yield sheet

    def _mark_errors(self, sheet: Sheet, records: bytes) -> None:
        """Mark the empty cells for which there is a record of an error."""
        for pattern in _ERROR_RECORDS:
            for place in pattern.findall(records):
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
        return stamp - _DAY_ZERO_1904
    return stamp - _DAY_ZERO - timedelta(days=stamp.month < 3)  # Excel has a 29 February in 1900.


Book = XlsxBook | OdsBook | XlsBook
_BOOKS: dict[str, type[Book]] = {"xlsx": XlsxBook, "ods": OdsBook, "xls": XlsBook}
