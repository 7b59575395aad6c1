"""Find the rows that meet a condition of `where`, such as "outcome!=TEST" or "depth<70"."""

from __future__ import annotations

import operator
import re
from dataclasses import dataclass, replace

import numpy as np

from ...core.errors import InputError
from . import vocabulary as known
from .cells import BadRows, Column, listed, pack, per_row, quoted, tidy_cell
from .date_formats import in_iso
from .numerals import parse_numbers
from .options import Options
from .stamps import kind_of, parse_clock_times
from .timeline import read_moments

_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_CONDITION = re.compile(r"(?P<name>`[^`]+`|.+?)\s*(?P<sign>[=!<>]=|[=<>])(?P<value>.*)", re.DOTALL)
_IN_QUOTES = re.compile(r"""(['"`])(.*)\1""")
_EXACT_DIGITS = 15  # Longer numbers may differ and still be the same float.

# The kinds of cell that can be compared with each kind.
_LIKE = {
    "number": ("number",),
    "clock": ("clock",),
    "date": ("date", "stamp"),
    "stamp": ("date", "stamp"),
}


@dataclass(frozen=True)
class Condition:
    """A column's name, a sign such as "!=" and a value."""

    text: str
    name: str
    sign: str
    value: str


def parse_condition(text: str) -> Condition:
    """Split a condition at its first sign. The name and the value may be in quotes."""
    match = _CONDITION.fullmatch(text.strip())
    if not match or match["value"].startswith(("=", "<", ">")):
        raise InputError(
            f"where={text!r} is not a column, one of ==, !=, <, <=, > and >=, and a value, as in "
            "'outcome!=TEST'."
        )
    return Condition(text, _unquoted(match["name"]), match["sign"], _unquoted(match["value"]))


def _unquoted(text: str) -> str:
    text = tidy_cell(text)
    match = _IN_QUOTES.fullmatch(text)
    return match[2] if match else text


def rows_meeting(
    condition: Condition, column: Column, kind: str, hint: str, options: Options, notes: list[str]
) -> np.ndarray:
    """Return a mask of the rows that meet a condition, given the `kind` of their cells."""
    if kind in ("date", "stamp"):
        condition = replace(condition, value=in_iso(condition.value, options))
    if kind == "stamp" and kind_of(condition.value) == "date":
        notes.append(f"In where={condition.text!r}, the date means the midnight that begins it.")

    if condition.sign in _ORDERS:
        meets = _in_order(condition, column, kind, hint, options, notes)
    else:
        meets = _equal(condition, column, kind, hint, options)
        if not meets.any():
            _report_unknown_value(condition, column, notes)
        if condition.sign == "!=":
            meets = ~meets

    if not meets.any():
        raise InputError(f"where={condition.text!r} keeps no row; {_values_of(column)}.")
    return meets


def _equal(
    condition: Condition, column: Column, kind: str, hint: str, options: Options
) -> np.ndarray:
    """Match the text; numbers and dates by their value; and failing both, in any letter case."""
    value = condition.value
    codes, cells = column.factorize()
    equal = per_row([cell == value for cell in cells], codes)

    is_long_number = value.isdecimal() and len(value) > _EXACT_DIGITS
    if _are_comparable(kind, kind_of(value)) and not is_long_number:
        readable = per_row([kind_of(cell) in _LIKE[kind] for cell in cells], codes)
        numbers, number = _as_numbers(condition, column.where(readable), kind, hint, options)
        equal[readable] |= numbers == number

    if not equal.any():
        equal = per_row([cell.casefold() == value.casefold() for cell in cells], codes)
    return equal


def _in_order(
    condition: Condition, column: Column, kind: str, hint: str, options: Options, notes: list[str]
) -> np.ndarray:
    """Compare numbers, clock times or dates. A missing value meets no such condition."""
    if not _are_comparable(kind, kind_of(condition.value)):
        raise InputError(
            f"where={condition.text!r} needs numbers, clock times or dates on both sides; "
            f"{_values_of(column)}."
        )
    codes, forms = column.factorize(shapes=True)
    missing = [not form or known.phrase(form) in known.MISSING for form in forms]
    filled = ~per_row(missing, codes)
    if not filled.all():
        count = np.count_nonzero(~filled)
        notes.append(f"{count:,} row(s) have no value in {quoted(column.name)} to compare.")

    meets = np.zeros(len(column), bool)
    while True:
        try:
            numbers, number = _as_numbers(condition, column.where(filled), kind, hint, options)
            break
        except BadRows as error:
            if not options.skip_bad:
                raise
            notes.append(f"Left out {error.bad.sum():,} bad row(s), first on {error}")
            filled[np.flatnonzero(filled)[error.bad]] = False
    meets[filled] = _ORDERS[condition.sign](numbers, number)
    return meets


def _are_comparable(kind: str, value_kind: str) -> bool:
    is_date = value_kind in ("date", "stamp")
    # Numbers may stand for dates, as 20240304 does.
    return value_kind in _LIKE.get(kind, ()) or (kind == "number" and is_date)


def _as_numbers(
    condition: Condition, column: Column, kind: str, hint: str, options: Options
) -> tuple[np.ndarray, float]:
    """Return a column's cells and the condition's value on one scale."""
    value_kind = kind_of(condition.value)
    value = Column("where", [pack([condition.value])], np.zeros(1, int))
    zone = None
    if value_kind == "number":
        numbers = parse_numbers(column, options.decimal, hint, [])
    elif value_kind == "clock":
        numbers = parse_clock_times(column)
    else:
        numbers, zone = read_moments(column, kind, options, hint)

    try:
        if value_kind == "number":
            return numbers, parse_numbers(value, options.decimal, hint, [])[0]
        if value_kind == "clock":
            return numbers, parse_clock_times(value)[0]
        moments, _ = read_moments(value, value_kind, replace(options, zone=zone), hint)
        return numbers, moments[0]
    except InputError:  # Its message speaks of a line of the file.
        raise InputError(
            f"cannot read the value in where={condition.text!r}; write it as in 1500.5, 17:00 or "
            "2024-01-31 17:00."
        ) from None


def _report_unknown_value(condition: Condition, column: Column, notes: list[str]) -> None:
    if _CONDITION.fullmatch(condition.value):
        raise InputError(
            f"where={condition.text!r} must be one condition. Give several as in "
            "where=['site==A', 'outcome!=TEST'], and a row must meet them all."
        )
    if condition.sign == "!=":
        notes.append(f"Check: no row has {quoted(condition.value)}; {_values_of(column)}.")


def _values_of(column: Column) -> str:
    _, cells = column.factorize()
    return f"the values in {quoted(column.name)} are {listed(map(quoted, cells))}"
