"""How a text file is written: its separator, its comments, and its row of names."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from ....core.errors import InputError
from ..cells import vocabulary as known
from ..cells.columns import FRAME_ROUTE, tidy_cell
from ..cells.stamps import is_value, kind_of

Row = list[str]

ONE_COLUMN = "\x1f"  # A separator that text does not contain.
WORKBOOK = "workbook"  # Stands in for the separator where cells come ready split.

_QUOTED = r'"([^"]*)"|'
# Spaces may separate cells and also lie inside them, so the header decides among three readings.
SPACED = {
    "spaces": re.compile(_QUOTED + r"(\S+)"),
    "spaces, times joined": re.compile(
        _QUOTED + r"((?:\d+[-/.]\d+[-/.]\d+ )?\d+:\S+(?: [AaPp][Mm]\b)?|\S+)"
    ),
    "aligned": re.compile(_QUOTED + r"(\S+(?: \S+)*)"),
}
_COMMENT = re.compile(r"#+(\s|$)|```\w*$")
# A rule of dashes, anything in brackets, or the format of a date or a time.
_LIKE_UNIT = re.compile(r"-+|[(\[].*[)\]]|(?i:.*(yy|hh:).*)")


def is_spaced(separator: str) -> bool:
    """Tell whether cells are separated by runs of white space, so that none can be empty."""
    return separator in SPACED


def split_lines(lines: Iterable[str], separator: str, *, strict: bool = True) -> Iterator[Row]:
    """Split lines into cells; a quoted cell may span lines."""
    if is_spaced(separator):
        return (_split_at_spaces(line, separator) for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _split_at_spaces(line: str, separator: str) -> Row:
    if _COMMENT.match(line):
        return [line]
    return [in_quotes or bare for in_quotes, bare in SPACED[separator].findall(line)]


def clean(row: Row) -> Row:
    """Tidy a row's cells and drop the empty ones at its end."""
    cells = [tidy_cell(cell) for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def has_value(row: Row) -> bool:
    """Tell whether any cell of a row is a number, a date or a time."""
    return any(map(is_value, row))


def is_comment(row: Row) -> bool:
    """Tell a "# remark", or the fence round a pasted table, from data such as "#12" or "#N/A"."""
    if not row or not _COMMENT.match(row[0]):
        return False
    return not has_value(row)


def is_units(row: Row) -> bool:
    """Tell whether a row under the header gives units, such as "(h)" or "dd/mm/yyyy"."""
    if has_value(row):
        return False
    return any(cell.casefold() in known.UNITS or _LIKE_UNIT.fullmatch(cell) for cell in row)


def names_in(row: Row, separator: str) -> Row:
    """Return the names in a header row, which NumPy and others write as a comment."""
    if not is_comment(row):
        return row
    if len(row) > 1 and row[0] == "#":  # Here "#" is itself the name of a column.
        return row

    first = row[0].lstrip("# \t")
    if is_spaced(separator):  # The comment was kept whole, as one cell.
        return _split_at_spaces(first, separator)
    return [first, *row[1:]]


_FEWEST_LINES = 4
_USUAL_SHARE = 0.75  # If more lines have one length, the others are damaged rows of a table.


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


# --------------------------------------------------------------------------------------------------
# Find the separator of cells from the first lines.
# --------------------------------------------------------------------------------------------------


_DELIBERATE = ("\t", ";", "|")  # Unlike commas and spaces, these seldom lie inside a cell.
_CANDIDATES = (*_DELIBERATE, ",", ONE_COLUMN, *SPACED)  # In order of preference.
_DECLARATION = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)
_SPACED_DIGITS = re.compile(r"\d+( \d+)+")
_LINE_CHARACTERS = 5000  # A line of thousands of numbers shows its separator in so many.
_LONGEST_CELL = 100  # The rest of a quoted cell is cut off, so that its line stays whole.
# Quotes enclose a cell only if some separator, or the end of a line, is on either side of them.
_QUOTED_CELL = re.compile(r'(?<![^\s,;|])"([^"]*+(?:""[^"]*+)*+)"(?![^\s,;|])')
_SEPARATING = re.compile(r"[\s,;|]")
_LINE = re.compile(r"[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+")


class _Trial(NamedTuple):
    """How good a table one separator makes of the lines."""

    separator: str
    data_rows: int
    agrees_with_header: bool
    has_header: bool
    has_known_names: bool  # The header names each of several columns, and one name is known.


def find_separator(lines: list[str], decimal: str | None) -> str:
    """Choose the separator that makes a table of the lines, the least accidental one first."""
    declared = _DECLARATION.fullmatch(lines[0]) if lines else None
    if declared:
        if declared[1] in '"\r':  # The csv module cannot split at these.
            raise InputError("line 1: sep= names no usable separator; write it as in sep=;")
        return declared[1]

    text = _QUOTED_CELL.sub(_without_separators, "".join(lines))
    lines = beginnings_of(_LINE.findall(text))

    # Lists of different lengths make no table. A line such as "1 200", though, is one number.
    filled = [line.strip() for line in lines if line.strip()]
    if are_lists([line.split() for line in filled]) and not all(map(is_value, filled)):
        return "spaces"

    trials = []
    for separator in _CANDIDATES:
        trial = _try_separator(lines, separator, decimal)
        if trial is not None:
            trials.append(trial)
    if not trials:
        return ","

    # Keep those that find more than half as many rows of data as the best one does.
    most = max(trial.data_rows for trial in trials)
    usable = [trial for trial in trials if trial.data_rows > most / 2]

    preferred = usable[0].separator
    if preferred in _DELIBERATE:
        # A note may hold bars without quotes, under a header that is plainly split otherwise.
        for trial in usable:
            if trial.has_known_names and not is_spaced(trial.separator):
                return preferred if usable[0].has_header else trial.separator
        return preferred
    for trial in usable:
        if trial.agrees_with_header:
            return trial.separator
    return preferred


def beginnings_of(lines: list[str]) -> list[str]:
    """Return as much of each line as is needed to judge its form."""
    return [line[:_LINE_CHARACTERS] for line in lines]


def _without_separators(cell: re.Match[str]) -> str:
    """Hide what could pass for a separator inside a quoted cell, unless the cell is a value."""
    text = cell[1][:_LONGEST_CELL]
    if not is_value(text.strip()):
        text = _SEPARATING.sub("_", text)
    return '"' + text.replace('"', "") + '"'


def _try_separator(lines: list[str], separator: str, decimal: str | None) -> _Trial | None:
    """Judge the table that a separator makes, or return None if it makes none."""
    try:
        raw_rows = list(split_lines(lines, separator, strict=False))
    except csv.Error:
        return None
    rows = [clean(row) for row in raw_rows]
    data = [index for index, row in enumerate(rows) if _is_data(row, separator)]
    if not data:
        return None

    header = find_header(rows, separator)
    if separator != ONE_COLUMN and not _divides_the_data(raw_rows, data, header):
        return None

    widths = Counter(len(rows[index]) for index in data)
    width = widths.most_common(1)[0][0]
    first = data[0]
    above = rows[first - 1] if first else []
    names = [] if header is None else names_in(rows[header], separator)

    if is_spaced(separator):
        agrees = _spaces_agree(names, width, above)
        # Fewer names than cells mean that the spaces lie inside a date that is not understood,
        # unless R wrote the rows' numbers.
        numbered_by_r = lines[first].startswith('"1" ')
        if not agrees and not numbered_by_r:
            return None
    elif names:
        agrees = len(names) >= width
    elif separator == ",":
        # A lone name above "1,5" heads one column of decimals.
        agrees = decimal != "," and len(above) != 1
    else:
        agrees = True

    names_each_column = len(names) == width > 1
    is_known = any(map(known.is_known_name, names))
    return _Trial(separator, len(data), agrees, len(names) > 1, names_each_column and is_known)


def _is_data(row: Row, separator: str) -> bool:
    if not has_value(row):
        return False
    if separator == ONE_COLUMN:  # "12 345" is more likely two cells than one.
        return not _SPACED_DIGITS.fullmatch(row[0])
    if is_spaced(separator):
        return len(row) > 1
    return True


def _divides_the_data(raw_rows: list[Row], data: list[int], header: int | None) -> bool:
    """Tell a separator of the table from one that only a title contains."""
    top = header or 0
    divided = [len(raw_rows[index]) > 1 for index in data if index >= top]
    if sum(divided) >= len(divided) / 2:
        return True

    # In a ragged table, only the header and the first rows have it.
    if header is None:
        return False
    return len(clean(raw_rows[header])) > 1 and divided[0]


def _spaces_agree(names: Row, width: int, above: Row) -> bool:
    """Tell whether each cell has a name or, with no names, nothing above could be a header."""
    if names:
        return len(names) == width
    return not above or is_comment(above)


# --------------------------------------------------------------------------------------------------
# Find the row of column names among the first rows.
# --------------------------------------------------------------------------------------------------


# The kind of value in each cell of a row, or None where the cell is text or empty.
Pattern = tuple[str | None, ...]

_VALUE_KINDS = {"number": "number", "clock": "clock", "date": "date", "stamp": "date"}
_DEEPEST_HEADER = 100
_MOST_DETAIL_ROWS = 5  # So many rows that look like data may stand above a header.
_MOST_WORDS_IN_NAME = 2
_DAMAGED_VALUE = re.compile(
    r"\d+[-/.:,]\d"  # It begins like a date, a time or a decimal.
    r"|\d+(\S?|[.,]\S*)$"  # A number with a slip, such as "12x" or "1.x".
    r"|#[A-Z/0]+[!?]$"  # A spreadsheet's error, such as "#DIV/0!".
)


class _Rank(NamedTuple):
    """How much a row looks like the header. Each criterion only breaks the ties of those above."""

    fits_width: bool
    columns_named: int
    is_not_units: bool
    known_names: int
    has_row_below: bool
    has_short_names: bool


def find_header(rows: list[Row], separator: str) -> int | None:
    """Return the index of the row of column names, if there is one.

    Among equals the first wins, so that a bad first row of data is reported and not taken for it.
    """
    patterns = [_pattern(row) for row in rows]
    with_values = [index for index, pattern in enumerate(patterns) if any(pattern)]
    if not with_values:
        return next((index for index, row in enumerate(rows) if row), None)

    # Learn what data look like from the later half, which is clear of any title.
    later = with_values[len(with_values) // 2 :]
    usual = Counter(patterns[index] for index in later).most_common(1)[0][0]

    ranks: dict[int, _Rank] = {}
    data_above = 0
    for index in range(min(with_values[-1], _DEEPEST_HEADER)):
        row = rows[index]
        names = names_in(row, separator)
        if _could_be_header(row, names, usual, data_above):
            known_names = _count_known(names)
            # Units, such as "(h)", can only stand below another candidate.
            gives_units = bool(ranks) and is_units(row) and known_names < 2
            ranks[index] = _Rank(
                fits_width=len(names) == len(usual) or not is_spaced(separator),
                columns_named=min(_count_named(names), len(usual)),
                is_not_units=not gives_units,
                known_names=known_names,
                has_row_below=bool(rows[index + 1]),
                has_short_names=_are_short(names),
            )
        if patterns[index] == usual:
            data_above += 1
    return max(ranks, key=lambda index: ranks[index], default=None)


def _pattern(row: Row) -> Pattern:
    return tuple(_VALUE_KINDS.get(kind_of(cell)) for cell in row)


def _could_be_header(row: Row, names: Row, usual: Pattern, data_above: int) -> bool:
    """Rule out titles, remarks and data, given the `usual` pattern of a row of data."""
    several_columns = len(usual) > 1
    is_title = several_columns and len(names) == 1
    if not names or is_title:
        return False

    # A known name, such as "time", above a column of values is strong evidence.
    above_values = [name for name, kind in zip(names, usual, strict=False) if kind]
    names_a_value = _count_known(above_values) > 0

    if data_above:
        # Export details such as "Printed, 2024-01-31" can look like data, but a header follows.
        were_details = data_above <= _MOST_DETAIL_ROWS and usual[0] is None
        if not (were_details and names_a_value):
            return False

    is_like_data = any(map(_is_like_data, names))
    if is_like_data and not (names_a_value and several_columns):
        return False

    # A comment of unknown words is a header only if it has one word for each column.
    if is_comment(row) and not _count_known(names):
        single_words = all(" " not in name for name in names)
        return single_words and len(names) == len(usual)
    return True


def _count_known(names: Row) -> int:
    return sum(map(known.is_known_name, names))


def _count_named(names: Row) -> int:
    """Count the names. The first may be blank, as it is above the row numbers of pandas and R."""
    return 1 + sum(1 for name in names[1:] if name)


def _are_short(names: Row) -> bool:
    """Tell names from a sentence, or from a label such as "Site:"."""
    most_words = max(len(name.split()) for name in names)
    return most_words <= _MOST_WORDS_IN_NAME and ":" not in names[0]


def _is_like_data(cell: str) -> bool:
    """Tell whether a cell is a value, or a damaged or missing one."""
    if is_value(cell) or _DAMAGED_VALUE.match(cell):
        return True
    return known.phrase(cell) in known.MISSING


# --------------------------------------------------------------------------------------------------
# Recognize text that is no table.
# --------------------------------------------------------------------------------------------------


_CLOCK = r"\d\d:\d\d:\d\d"
_LOGS = {
    "a web server's log": re.compile(rf"\S+ \S+ \S+ (\S+ )?\[\d\d/\w+/\d{{4}}:{_CLOCK}"),
    "a system log": re.compile(rf"[A-Z][a-z]{{2}} [ \d]?\d {_CLOCK} [^\d\s]\S* \S+:"),
}
_PROGRAM_LOG = re.compile(rf"{_CLOCK}.*\b(?i:debug|info|notice|warn|warning|error)\b")
_MARKUP = re.compile(r"\s*<(\?xml|!doctype|html|table|\w+>\s*<)", re.IGNORECASE)


def refuse_other_text(lines: list[str]) -> None:
    """Stop at markup and at servers' logs, whose codes and sizes could pass for times."""
    if _MARKUP.match("".join(lines)):
        raise InputError(f"this is XML or HTML, which is not read. {FRAME_ROUTE}")
    for name, pattern in _LOGS.items():
        if _are_most([bool(pattern.match(line)) for line in lines]):
            raise InputError(f"this is {name}, not a table. {FRAME_ROUTE}")


def is_program_log(lines: list[str]) -> bool:
    """Tell whether most lines have a time and then a word such as INFO."""
    return _are_most([bool(_PROGRAM_LOG.search(line)) for line in lines])


def _are_most(flags: list[bool]) -> bool:
    return sum(flags) > len(flags) / 2
