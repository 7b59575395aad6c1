"""Open an .xlsx workbook. calamine reads a copy in which what it would drop is made text."""

from __future__ import annotations

import io
import posixpath
import re
import string
import zipfile
from pathlib import Path
from xml.etree import ElementTree

from .sheets import Sheet, check_extent, load_sheet, open_archive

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
    """The titles of a workbook's sheets of cells, which are loaded one at a time."""

    shows_errors = True

    def __init__(self, path: Path) -> None:
        self._archive = open_archive(path)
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

    def load(self, title: str) -> Sheet:
        """Return a sheet, with its errors and its uncalculated formulas as text."""
        part = self._parts[title]
        cells = self._archive.read(part)
        check_extent(title, *_extent(cells))
        cells = _ERROR_TYPE.sub(b't="str"', cells)
        cells, uncalculated = _with_formulas_shown(cells, self._awaits_calculation)

        copy = io.BytesIO()
        with zipfile.ZipFile(copy, "w") as archive:
            archive.writestr(part, cells)
            for name in set(self._archive.namelist()) - set(self._parts.values()):
                content = self._archive.read(name)
                if name.lower().endswith("styles.xml"):
                    content = _with_times_elapsed(content)
                archive.writestr(name, content)

        sheet = load_sheet(copy.getvalue(), title)
        sheet.uncalculated = uncalculated
        if b"hidden=" in cells:
            sheet.hidden_rows = len(_HIDDEN_ROW.findall(cells))
            sheet.has_filter = b"autoFilter" in cells or b"tablePart" in cells
        return sheet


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
