"""Numbers as people write them: decimal points or commas, with or without thousands marks."""

import re

import numpy as np

from ....core.errors import InputError
from .columns import CELL_END, Column, quoted

GROUPED_NUMBER = re.compile(r"0|[1-9]\d{0,2}([.,' ]\d{3})*")  # As in 987 and 1,234.

_HAS_MARK = re.compile(".*[.,].*")
_OTHER_MARK = {".": ",", ",": "."}


def _number_pattern(decimal: str) -> re.Pattern[str]:
    """Return the pattern of a number's shape, in which every digit is 0."""
    thousands = f"[{_OTHER_MARK[decimal]} ']"
    whole = rf"(?:0+|0{{1,3}}(?:{thousands}000)+)"
    digits = rf"(?:{whole}(?:[{decimal}]0*)?|[{decimal}]0+)"
    exponent = r"(?:[eE][+-]?0+)?"
    return re.compile(rf"[+-]?{digits}{exponent}")


_PATTERNS = {decimal: _number_pattern(decimal) for decimal in _OTHER_MARK}


def marks_of(form: str) -> set[str]:
    """Return the decimal marks under which a shape is a number."""
    return {mark for mark, pattern in _PATTERNS.items() if pattern.fullmatch(form)}


def parse_numbers(column: Column, decimal: str | None, notes: list[str]) -> np.ndarray:
    """Return a column's values, given the decimal mark or else the one the file hints at."""
    codes, forms = column.factorize(shapes=True)

    def matching(pattern: re.Pattern[str]) -> np.ndarray:
        return np.array([bool(pattern.fullmatch(form)) for form in forms], bool)[codes]

    fits_point, fits_comma = map(matching, _PATTERNS.values())
    is_number = fits_point | fits_comma

    if decimal is None:
        decimal = _find_decimal(column, fits_point, fits_comma, matching(_HAS_MARK))
        if any("," in form and marks_of(form) for form in forms):
            role = "is the decimal mark" if decimal == "," else "separates thousands"
            notes.append(f"In column {quoted(column.name)} a comma {role}.")

    fits = fits_comma if decimal == "," else fits_point
    column.refuse(~is_number, "is not a number")
    column.refuse(~fits, f"is not a number with the decimal mark {decimal!r}")

    # Make the decimal mark a point, and drop the thousands marks.
    to_plain = str.maketrans(decimal, ".", " '" + _OTHER_MARK[decimal])
    values = np.empty(len(column))
    for rows, block in column.pieces():
        cells = block.translate(to_plain).split(CELL_END)
        values[rows] = np.array(cells, float)
    column.refuse(~np.isfinite(values), "is too large")
    return values


def _find_decimal(
    column: Column, fits_point: np.ndarray, fits_comma: np.ndarray, has_mark: np.ndarray
) -> str:
    """Return the decimal mark under which more of the rows are numbers."""
    point_votes = np.count_nonzero(fits_point)
    comma_votes = np.count_nonzero(fits_comma)
    if comma_votes > point_votes:
        return ","

    fits_both = fits_point & fits_comma
    ambiguous = fits_both & has_mark
    if point_votes > comma_votes or not ambiguous.any():
        return "."
    whole_numbers = int(np.count_nonzero(fits_both & ~has_mark))
    return _break_tie(column, int(np.argmax(ambiguous)), whole_numbers)


def _break_tie(column: Column, row: int, whole_numbers: int) -> str:
    """Choose the decimal mark when every mark has three digits after it, as in 1,234."""
    hint = column.hint
    example = column.cell(row)
    mark = "," if "," in example else "."

    # 0,125 has no thousands.
    leading_zero = re.compile(rf"(?:^|{CELL_END})[+-]?0[{mark}]")
    if hint == mark or any(map(leading_zero.search, column.blocks)):
        return mark

    # Whole numbers beside 1.234 suggest thousands: decimals would come in other lengths too.
    if hint == ";":
        if not whole_numbers:
            return mark
    elif mark == ".":
        if hint != "," and whole_numbers < 2:
            return "."
    elif whole_numbers or hint == ".":  # The comma separates thousands.
        return "."

    raise InputError(
        f"line {column.lines[row]}: {quoted(example)} in column {quoted(column.name)} could have "
        f"three decimals or a thousands mark, and no row settles it. Pass decimal={mark!r} for "
        f"decimals or decimal={_OTHER_MARK[mark]!r} for thousands."
    )
