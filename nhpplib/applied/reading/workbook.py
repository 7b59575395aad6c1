"""The rows of a workbook's sheet, as the text that a CSV export would hold at full precision."""

from __future__ import annotations

import datetime
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from python_calamine import PasswordError

from ...core.errors import InputError
from . import vocabulary as known
from .cells import as_text, listed, on_lines, quoted
from .dialect import Row, clean, has_value
from .ods import OdsBook
from .previews import Preview
from .sheets import Sheet
from .xls import XlsBook
from .xlsx import XlsxBook

Book = XlsxBook | OdsBook | XlsBook

_BOOKS: dict[str, type[Book]] = {"xlsx": XlsxBook, "ods": OdsBook, "xls": XlsBook}
_SAMPLE_ROWS = 200  # A sheet with no value in so many rows holds no data.
# What passes for 50 years or more is a timestamp in a format that shows only its time of day.
_LONGEST_DURATION = datetime.timedelta(days=50 * 365)
_LAST_DAY = datetime.timedelta(days=8000 * 365)  # Python has no dates after the year 9999.
_DAY_ZERO = datetime.datetime(1899, 12, 30)
_DAY_ZERO_1904 = datetime.datetime(1904, 1, 1)
_QUARTER_HOURS = (":00:00", ":15:00", ":30:00", ":45:00")


def read_sheet(
    path: Path, form: str, wanted: str | int | None, notes: list[str]
) -> tuple[Iterator[Row], bool]:
    """Return every row of the chosen sheet, and whether the workbook counts days from 1904."""
    with _reporting_damage(form):
        book = _BOOKS[form](path)
        if not book.titles:
            raise InputError("the workbook has no sheet of cells; save it again as .xlsx or CSV.")
        sheet = _only_filled(book) if wanted is None else book.load(_find(book.titles, wanted))

    if len(book.titles) > 1:
        notes.append(f"Read sheet {quoted(sheet.title)}.")
    if sheet.uncalculated:
        notes.append(
            f"Check: {sheet.uncalculated:,} formula(s) were never calculated, and were not read."
        )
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


def refuse_uncalculated(columns: list[Preview]) -> None:
    """Stop at a column of formulas without results, if it could change what the rows mean."""
    has_intervals = any(map(_could_be_intervals, columns))
    for column in columns:
        if column.kind != "text" or not any(cell.startswith("=") for cell in column.cells):
            continue
        problem = (
            f"the formulas in column {quoted(column.name)} were never calculated. Open the "
            "workbook in a spreadsheet program, recalculate it and save it."
        )
        if column.mentions(known.COUNT | known.STATUS | {"total"}):
            raise InputError(problem)
        if has_intervals:
            raise InputError(f"{problem} If they are no counts, count=False passes them over.")


def _could_be_intervals(column: Preview) -> bool:
    """Tell whether each row has a date or a round time of its own, as in a table of counts."""
    if column.kind not in ("date", "stamp", "clock") or column.has_repeats():
        return False
    return all(cell.endswith(_QUARTER_HOURS) for cell in column.cells)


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
            f"this is {what} that is damaged or protected, or a file of another kind ({error}); "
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


def _only_filled(book: Book) -> Sheet:
    """Return the one sheet that holds data, or the first if none does."""
    chosen = None
    filled = []
    for title in book.titles:
        sheet = book.load(title)
        first_rows = _rows(sheet.rows[:_SAMPLE_ROWS], book)
        if any(has_value(clean(row)) for row in first_rows):
            filled.append(title)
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
        is_in_data = is_in_data or has_value(list(map(as_text, cells)))
        if is_in_data and not _has_content(cells):
            blank_lines.append(line)
    if blank_lines:
        notes.append(
            f"Check: nothing was read on {on_lines(blank_lines)}. In an .xls workbook, a formula "
            "that was never calculated looks blank; saved as .xlsx, it does not."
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


def _rows(rows: list[list[Any]], book: Book) -> Iterator[Row]:
    day_zero = _DAY_ZERO_1904 if book.counts_from_1904 else _DAY_ZERO

    def text(value: Any) -> str:
        if isinstance(value, datetime.timedelta) and _LONGEST_DURATION < value < _LAST_DAY:
            return as_text(day_zero + value)
        return as_text(value)

    for cells in rows:
        yield list(map(text, cells))
