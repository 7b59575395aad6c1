"""Stream the rows of a text file or a sheet into columns, and keep the line number of each."""

import csv
import re
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import chain, islice
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np

from ....core.checks import check_memory
from ....core.errors import InputError
from ..bytes.decoding import MAX_COLUMNS, MAX_LINE_BYTES, check_width, format_of, open_text
from ..bytes.workbooks import read_sheet
from ..cells import vocabulary as known
from ..cells.columns import (
    CELL_END,
    FRAME_ROUTE,
    Column,
    doubt,
    on_lines,
    pack,
    quoted,
    remedy_for,
    shape,
    tidy_cell,
)
from ..cells.numerals import marks_of, parse_numbers
from ..cells.stamps import (
    MINUTE,
    SECOND,
    is_value,
    kind_of,
    parse_clock_times,
    refuse_foreign_dates,
)
from ..options import Options
from .dialect import (
    WORKBOOK,
    Row,
    are_lists,
    beginnings_of,
    clean,
    find_header,
    find_separator,
    has_value,
    is_comment,
    is_program_log,
    is_spaced,
    is_units,
    names_in,
    refuse_other_text,
    split_lines,
)
from .tables import SAMPLE_ROWS, Preview, Table, holding

Block = tuple[list[Row], np.ndarray]  # Rows, and the line on which each begins.

_BLOCK_CELLS = 20_000
_FEWEST_BLOCK_ROWS = 100
_SEPARATOR_LINES = 200
_FEWEST_SEPARATOR_LINES = 5
_SEPARATOR_CHARACTERS = 10**7  # Fewer lines are taken if they are very long.
_VALUES_PER_CELL = 30  # The memory allowed for each cell of a long line, in floats.
_MOST_TOTAL_ROWS = 5
_LINE_END = re.compile(r"\r\n|\r|\n")
_BLANK = " \t\r\n\0\x1a\xa0\u3000\ufeff"
_COMMENT_MARKS = ("#", "`")


class _MisfitError(InputError):
    """Some rows have cells that do not fit the table's columns."""


@dataclass
class _OddLines:
    """The numbers of the lines that are not regular rows."""

    comments: list[int] = field(default_factory=list)
    short: list[int] = field(default_factory=list)  # Kept, and padded with empty cells.
    misfits: list[int] = field(default_factory=list)


class _StreamedTable(Table):
    """A table whose rows pass only once, so that only the wanted columns are ever held."""

    def __init__(
        self, blocks: Iterator[Block], separator: str, header_line: int | None, notes: list[str]
    ) -> None:
        self._separator = separator
        self._notes = notes
        raw_rows, lines = next(blocks, ([], np.empty(0, int)))
        rows = [clean(row) for row in raw_rows]
        if not any(rows):
            raise InputError("the file is empty.")

        names, first = self._heading(rows, lines, header_line)
        self.has_header = bool(names)
        sample = [row for row in rows[first:] if row and not is_comment(row)]
        sample = above_footer(sample)
        first_block = (raw_rows[first:], lines[first:])
        self._blocks: Iterable[Block] = chain([first_block], blocks)

        if not self.has_header and _is_running_list(sample):
            notes.append("The numbers rise along each line, so they were read as one list.")
            self._blocks = map(_one_per_row, self._blocks)
            cells = islice(chain.from_iterable(sample), SAMPLE_ROWS)
            sample = [[cell] for cell in cells]

        headings = _headings(names, sample, separator)
        check_width(len(headings))
        self.columns = []
        for position, heading in enumerate(headings):
            first_cells = [row[position] if position < len(row) else "" for row in sample]
            self.columns.append(Preview(position, heading, first_cells))
        self.has_data = bool(sample)
        self._has_lists = not names and are_lists(sample)
        self.hint = _decimal_hint(sample, separator)

    def _heading(
        self, rows: list[Row], lines: np.ndarray, header_line: int | None
    ) -> tuple[Row, int]:
        """Return the column names, if any, and the index of the first row of data."""
        if header_line == 0:
            return [], 0
        if header_line is None:
            header = find_header(rows, self._separator)
        else:
            header = _row_on_line(rows, lines, header_line)

        if header is None:
            names: Row = []
            first = _first_row_of_data(rows)
            top = first
        else:
            names = names_in(rows[header], self._separator)
            first = header + 1
            top = header
            if first < len(rows) and is_units(rows[first]):
                self._notes.append(f"Line {lines[first]} was taken for units and skipped.")
                first += 1

        skipped = [lines[index] for index in range(top) if rows[index]]
        if skipped:
            self._notes.append(f"Skipped the text above the table ({on_lines(skipped)}).")
        return names, first

    def cells_at(self, wanted: list[int], *, skip_bad: bool) -> dict[int, Column]:
        """Read the columns at the wanted positions to the end of the file."""
        width = len(self.columns)
        packed: dict[int, list[str]] = {position: [] for position in wanted}
        kept_lines = [np.empty(0, np.int64)]
        last_rows: deque[Row] = deque(maxlen=_MOST_TOTAL_ROWS)
        odd = _OddLines()
        for rows, lines in self._blocks:
            # Most blocks are regular, and skip the row-by-row inspection.
            if not _is_regular(rows, width):
                rows, lines = self._regular_rows(rows, lines, odd)
            if not rows:
                continue
            for position in wanted:
                cells = list(map(itemgetter(position), rows))
                packed[position].append(pack(cells))
            kept_lines.append(lines)
            last_rows.extend(rows[-_MOST_TOTAL_ROWS:])

        if odd.misfits:
            self._report_misfits(odd.misfits, sum(map(len, kept_lines)), skip_bad)
        if odd.comments:
            self._notes.append(f"Skipped comments ({on_lines(odd.comments)}).")
        # If every column is read, the missing cells are dealt with as they are parsed.
        if odd.short and len(wanted) < width:
            self._notes.append(f"The last cells are missing on {on_lines(odd.short)}.")

        lines = np.concatenate(kept_lines)
        columns = {}
        for position in wanted:
            columns[position] = Column(self.columns[position].name, packed[position], lines)

        tidy_rows = [list(map(tidy_cell, row[:width])) for row in last_rows]
        return without_footer(columns, tidy_rows, self.columns, self._notes)

    def _regular_rows(self, rows: list[Row], lines: np.ndarray, odd: _OddLines) -> Block:
        """Drop blank rows and comments, pad short rows, and record the lines that do not fit."""
        width = len(self.columns)
        # Between spaces, there is no telling which cell of a short row is missing.
        can_pad = self._has_lists or not is_spaced(self._separator)
        kept_rows = []
        kept_lines = []
        for row, line in zip(rows, lines.tolist(), strict=True):
            if not "".join(row).strip(_BLANK):
                continue
            if row[0].startswith(_COMMENT_MARKS) and is_comment(clean(row)):
                odd.comments.append(line)
                continue

            missing = width - len(row)
            extra_cells = clean(row[width:])
            if extra_cells or (missing > 0 and not can_pad):
                odd.misfits.append(line)
                continue

            # A workbook's rows simply end at their last filled cell.
            if missing > 0 and self._separator != WORKBOOK:
                odd.short.append(line)
            kept_rows.append(row + [""] * missing)
            kept_lines.append(line)
        return kept_rows, np.array(kept_lines, np.int64)

    def _report_misfits(self, lines: list[int], fitting: int, skip_bad: bool) -> None:
        width = len(self.columns)
        problem = f"{on_lines(lines)}: the cells do not fit the table's {width} column(s)."
        if not skip_bad:
            remedy = remedy_for(len(lines), len(lines) + fitting)
            raise _MisfitError(
                f"{problem} A cell that contains the separator needs quotes. {remedy}"
            )
        self._notes.append(f"Left out {len(lines):,} bad row(s): {problem}")


@contextmanager
def open_table(path: Path, options: Options, notes: list[str]) -> Iterator[Table]:
    """Open a text file or a workbook as a `Table`."""
    form = format_of(path)
    if form != "text":
        sheet, counts_from_1904 = read_sheet(path, form, options.sheet, notes)
        table = _StreamedTable(_blocks(sheet), WORKBOOK, options.header_line, notes)
        table.counts_from_1904 = counts_from_1904
        yield table
        return
    if options.sheet is not None:
        raise InputError("sheet= is for workbooks, and this is a text file.")

    with open_text(path, options.encoding, notes) as file, _long_cells_allowed():
        header_line = int(options.header_line or 0)
        head = [*islice(file, header_line), *_first_lines(file)]

        # What stands above a given header says nothing of the separator.
        top = max(header_line - 1, 0)
        beginnings = beginnings_of(head[top:])
        separator = find_separator(head[top:], options.decimal)
        refuse_other_text(beginnings)

        rows = split_lines(chain(head, file), separator)
        table = _StreamedTable(_blocks(rows), separator, options.header_line, notes)
        if options.time is None and is_spaced(separator):
            refuse_foreign_dates(beginnings)  # The spaces would have cut them up.

        # A log is read if its lines happen to make a table. If not, no option can help.
        try:
            yield table
        except InputError as error:
            has_dates = holding(table.columns, "date", "stamp")
            is_no_table = isinstance(error, _MisfitError) or not has_dates
            if is_no_table and is_program_log(beginnings) and not _has_known_names(table):
                raise InputError(f"this is a program's log, not a table. {FRAME_ROUTE}") from error
            raise


@contextmanager
def _long_cells_allowed() -> Iterator[None]:
    """Raise the csv module's limit on a cell, which the whole process shares, for a while."""
    before = csv.field_size_limit(MAX_LINE_BYTES)
    try:
        yield
    finally:
        csv.field_size_limit(before)


def _first_lines(file: Iterable[str]) -> Iterator[str]:
    """Yield the lines from which the separator is found."""
    characters = 0
    for number, line in enumerate(islice(file, _SEPARATOR_LINES), 1):
        yield line
        characters += len(line)
        if characters > _SEPARATOR_CHARACTERS and number >= _FEWEST_SEPARATOR_LINES:
            return


def _narrow_rows(rows: Iterable[Row]) -> Iterator[Row]:
    """Refuse a row with too many cells as soon as it is met, unless it is a list of times."""
    cells = 0
    for row in rows:
        if len(row) > MAX_COLUMNS:
            if not _is_running_list([row[:SAMPLE_ROWS]]):
                check_width(len(clean(row)))
            cells += len(row)
            check_memory(
                _VALUES_PER_CELL * cells,
                f"A line has {len(row):,} cells; write one event on each line.",
            )
        yield row


def _has_known_names(table: Table) -> bool:
    return any(known.is_known_name(column.heading) for column in table.columns)


def _blocks(reader: Iterator[Row]) -> Iterator[Block]:
    """Yield the rows in blocks, so that a long file is never held as lists of cells."""
    line = 1
    size = SAMPLE_ROWS
    while True:
        rows: list[Row] = []
        coming: Iterator[Row] = islice(reader, size)
        if line == 1:
            coming = _narrow_rows(coming)
        try:
            rows.extend(coming)  # On an error, this keeps the rows before it.
        except csv.Error as error:
            line += sum(map(_height, rows))
            raise InputError(
                f"line {line}: a quotation mark is unclosed or misplaced, or a cell is very long "
                f"({error})."
            ) from None
        if not rows:
            return

        # If the csv module has read more lines than rows, some cell spans lines.
        heights = np.ones(len(rows), np.int64)
        if getattr(reader, "line_num", 0) >= line + len(rows):
            heights[:] = list(map(_height, rows))
        yield rows, line + np.cumsum(heights) - heights

        line += int(heights.sum())
        width = max(len(rows[-1]), 1)
        size = max(_BLOCK_CELLS // width, _FEWEST_BLOCK_ROWS)


def _height(row: Row) -> int:
    """Count the lines that a row takes up."""
    return 1 + len(_LINE_END.findall(CELL_END.join(row)))


def _row_on_line(rows: list[Row], lines: np.ndarray, header_line: int) -> int:
    index = int(np.searchsorted(lines, header_line))
    if header_line not in lines or not rows[index]:
        raise InputError(f"header_line={header_line} does not point at a line of column names.")
    return index


def _first_row_of_data(rows: list[Row]) -> int:
    """Return the index at which a table with no header begins, below any title."""
    # In a table of one column, a title cannot be told from a bad row, and is reported as one.
    fewest_cells = 2 if max(map(len, rows)) > 1 else 1

    def is_data(row: Row) -> bool:
        if has_value(row):
            return True
        return len(row) >= fewest_cells and not is_comment(row)

    return next(index for index, row in enumerate(rows) if is_data(row))


def _headings(names: Row, sample: list[Row], separator: str) -> Row:
    """Return a heading for every column, empty where the header gives none."""
    widths = Counter(map(len, sample))
    usual_width = widths.most_common(1)[0][0] if widths else 0
    spaced = is_spaced(separator)
    if not names:
        width = usual_width if spaced and not are_lists(sample) else max(widths, default=0)
        return [""] * width

    unnamed = usual_width - len(names)
    if spaced and unnamed == 1:
        # R writes row numbers under no name.
        numbered = all(row[0] == str(number) for number, row in enumerate(sample, 1))
        return ["", *names] if numbered else names
    if separator == ",":  # An extra cell may be half of a decimal.
        return names
    return names + [""] * unnamed


def _decimal_hint(sample: list[Row], separator: str) -> str:
    """Return the decimal mark that the sample shows; else ";" for that separator; else ""."""
    shown = set()
    for form in set(map(shape, chain.from_iterable(sample))):
        marks = marks_of(form)
        if len(marks) == 1:
            shown |= marks

    if len(shown) == 1:
        return shown.pop()
    if separator == WORKBOOK and not shown:
        return "."
    return ";" if separator == ";" else ""


def _is_regular(rows: list[Row], width: int) -> bool:
    """Tell quickly that every row has the table's width, and none is blank or a comment."""
    if set(map(len, rows)) != {width}:
        return False
    first_cells = pack([row[0] if row else "" for row in rows])
    if any(mark in first_cells for mark in _COMMENT_MARKS):
        return False

    # An empty cell leaves two separators side by side.
    enclosed = CELL_END + first_cells + CELL_END
    return CELL_END + CELL_END not in enclosed


def _is_running_list(rows: list[Row]) -> bool:
    """Tell whether the numbers run on from line to line, as in a printed list of times."""
    try:
        values = [float(cell) for cell in chain.from_iterable(rows)]
    except ValueError:
        return False
    widest = max(map(len, rows), default=0)
    return widest > 2 and values == sorted(values)


def _one_per_row(block: Block) -> Block:
    """Give every cell a row of its own, and leave a comment as one row."""
    rows, lines = block
    rows = [row[:1] if is_comment(row) else row for row in rows]
    widths = [len(row) for row in rows]
    single_cells = [[cell] for cell in chain.from_iterable(rows)]
    return single_cells, np.repeat(lines, widths)


# --------------------------------------------------------------------------------------------------
# Tell the totals under a table from last rows of data that begin with such a word.
# --------------------------------------------------------------------------------------------------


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
_FILLED_SHARE = 0.75  # A row of data has a value in a column that is filled so often.
_SUM_TOLERANCE = 1e-9  # Relative.


def without_footer(
    columns: dict[int, Column], last_rows: Sequence[Row], previews: list[Preview], notes: list[str]
) -> dict[int, Column]:
    """Leave out the rows at the end that sum up the rest. `last_rows` has their tidy cells."""
    labelled = last_rows[_first_labelled(last_rows) :]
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


def above_footer(rows: list[Row]) -> list[Row]:
    """Leave out the last rows with labels such as "Total", lest they sway what a column holds."""
    return rows[: max(_first_labelled(rows), len(rows) - _MOST_TOTAL_ROWS)] or rows


def _first_labelled(rows: Sequence[Row]) -> int:
    """Return where the last rows begin that have labels such as "Total"."""
    first = len(rows)
    while first and _summaries_for(rows[first - 1][_label_position(rows[first - 1])]):
        first -= 1
    return first


def _label_position(row: Row) -> int:
    return next((position for position, cell in enumerate(row) if cell), 0)


def _summaries_for(label: str) -> list[Callable[[np.ndarray], Any]]:
    words = known.phrase(label)
    for pattern, summaries in _SUMMARIES.items():
        if re.fullmatch(pattern, words):
            return summaries
    return []


def _is_total(row: Row, index: int, columns: dict[int, Column], previews: list[Preview]) -> bool:
    """Judge the labelled row that has `index` rows of data above it."""
    place = _label_position(row)
    if not index:
        return not _has_date(row, columns)
    of_values = [each for each in columns if previews[each].kind not in ("text", "empty")]
    if place in of_values:  # The label stands where a time or a count should.
        return True

    # A date is no total, though a sum may be given with the date of the report.
    summaries = _summaries_for(row[place])
    if _has_date(row, columns):
        summaries = [np.sum] if np.sum in summaries and index > 1 else []
    elif not all(is_value(row[each]) for each in of_values if _is_filled(previews[each])):
        return True

    if _is_category(row, index, previews):
        return False

    # One sum is evidence enough. A mean or an extreme may well be a value of data too.
    agree = [_sums_up(columns[position], index, summaries) for position in of_values]
    if np.sum in summaries:
        return any(agree)
    return bool(agree) and all(agree)


def _is_filled(preview: Preview) -> bool:
    return sum(map(bool, preview.cells)) > _FILLED_SHARE * len(preview.cells)


def _has_date(row: Row, columns: dict[int, Column]) -> bool:
    return any(kind_of(row[position]) in ("date", "stamp") for position in columns)


def _is_category(row: Row, index: int, previews: list[Preview]) -> bool:
    """Tell whether rows further up have the same label."""
    place = _label_position(row)
    return row[place] in previews[place].cells[:index]


def _sums_up(column: Column, index: int, summaries: list[Callable[[np.ndarray], Any]]) -> bool:
    """Tell whether a cell is a summary of those above it, to the last place that is written."""
    cell = column.cell(index)
    kind = kind_of(cell)
    is_alike = column.marks(lambda form: kind_of(form) == kind, shapes=True)
    so_far = column.where(is_alike & (np.arange(len(column)) <= index))
    if len(so_far) < 2:
        return False

    try:
        if kind == "clock":
            values = parse_clock_times(so_far)
            last_place = float(MINUTE if cell.count(":") == 1 else SECOND)
        elif kind == "number":
            values = parse_numbers(so_far, None, [])
            decimals = _DECIMALS.search(cell)
            last_place = 10.0 ** -len(decimals[1]) if decimals else 1.0
        else:
            return False
    except InputError:  # It is reported when the column is read.
        return False

    expected = [summary(values[:-1]) for summary in summaries]
    return bool(np.isclose(expected, values[-1], _SUM_TOLERANCE, last_place / 2).any())
