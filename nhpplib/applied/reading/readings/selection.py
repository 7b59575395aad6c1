"""Narrow a table to the rows that `where` and `unique` keep, before any reading is weighed."""

import operator
import re
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any

import numpy as np
import pandas as pd

from ....core.clock import DAY_SECONDS
from ....core.errors import InputError
from ..cells import vocabulary as known
from ..cells.columns import Column, doubt, leaving_out_bad, listed, quoted, tidy_cell
from ..cells.intervals import read_row_times
from ..cells.numerals import parse_numbers
from ..cells.stamps import kind_of, parse_clock_times
from ..cells.times import Timeline, read_moments
from ..options import Options, as_list
from ..table.dates import in_iso
from ..table.tables import HeldTable, named_positions, names_of
from .listing import list_readings

_LONGEST_VISIT = DAY_SECONDS / 2
_NO_KEY = {"", "-", "na", "n/a", "#n/a", "nan", "null", "none"}


def rows_where(table: HeldTable, options: Options, notes: list[str]) -> HeldTable:
    """Return the rows that meet the conditions, without the columns that only served for that."""
    spent = set()
    for text in as_list(options.where):
        condition = _parse_condition(text)
        preview = table.find(condition.name, "where")
        column = table.column(preview)
        meets = _rows_meeting(condition, column, options, notes)
        notes.append(f"where={text!r} left out {np.sum(~meets):,} of {meets.size:,} rows.")
        table = table.with_rows(meets)

        # A column that still varies keeps its meaning: after "count>0" it is still the count.
        _, remaining = column.where(meets).factorize()
        if len(remaining) == 1 and not preview.is_count():
            spent.add(preview.position)
    keys = {key.position for key in table.find_all(options.unique, "unique")}
    return table.without_columns(spent - keys - _still_needed(table, options))


def _still_needed(table: HeldTable, options: Options) -> set[int]:
    """Return the positions of the columns that may hold times, or were named for a role."""
    needed = named_positions(table, options)
    for column in table.columns:
        is_named_time = column.kind == "number" and column.mentions(known.TIME)
        is_month = column.words == ["month"]  # Its cells may be names.
        if is_named_time or is_month or column.kind in ("date", "stamp", "clock"):
            needed.add(column.position)

    if len(table.columns) == 1:
        needed.add(table.columns[0].position)
    return needed


def unique_rows(table: HeldTable, options: Options, notes: list[str]) -> HeldTable:
    """Keep the earliest row for each combination of the columns that `unique` names."""
    keys = table.find_all(options.unique, "unique")

    # Among several columns, one may be the system, as in ("engine", "job").
    spent = {key.position for key in keys if len(keys) == 1 or not key.mentions(known.SYSTEM)}
    spent -= _still_needed(table, options)
    timeline, good = leaving_out_bad(
        lambda rows: _times(table.with_rows(rows).without_columns(spent), options),
        table.column(keys[0]).lines,
        options.skip_bad,
        notes,
    )
    table = table.with_rows(good)

    groups, unnamed = _groups([table.column(key) for key in keys])
    times = pd.Series(timeline.values).groupby(groups)
    keep = np.zeros(groups.size, bool)
    keep[times.idxmin().to_numpy(int)] = True

    names = names_of(keys)
    notes.append(
        f"Kept the earliest row for each {names}, and left out {np.sum(~keep):,} of "
        f"{keep.size:,} rows."
    )
    if unnamed:
        notes.append(f"{unnamed:,} row(s) have no {names}, and each was kept.")

    # Tills and ticket machines often begin to count afresh each day.
    if timeline.clock is not None:
        spans = (times.max() - times.min()) * timeline.clock.seconds
        long_spans = np.count_nonzero(spans > _LONGEST_VISIT)
        if long_spans:
            doubt(
                f"{long_spans:,} value(s) of {names} come back after more than 12 hours. "
                "If they are used afresh each day, give unique= a column of dates as well.",
                notes,
            )
    return table.with_rows(keep).without_columns(spent)


def _times(table: HeldTable, options: Options) -> Timeline:
    """Read the time of each row, leaving the other roles to be guessed from the rows kept."""
    open_roles = [role for role in ("by", "status", "count") if getattr(options, role) is None]
    no_guesses: dict[str, Any] = dict.fromkeys(open_roles, False)
    readings = list_readings(table, replace(options, **no_guesses))
    reading, *others = [each for each in readings if not (each.is_guess or each.rank)]
    if others or reading.evidence is None or reading.gaps:
        raise InputError("unique= needs one time in each row, and not gaps; name it with time=.")

    time = reading.evidence.time
    columns = {role: table.column(column) for role, column in time.items()}
    return read_row_times(columns, options, [])[0]


def _groups(keys: list[Column]) -> tuple[np.ndarray, int]:
    """Number each row's combination of keys, and count the rows that lack a key."""
    groups, _ = reduce(partial(Column.joined, separator="\t"), keys).factorize()

    # Nothing shows that rows without a key belong together.
    unnamed = np.any([key.marks(lambda cell: cell.casefold() in _NO_KEY) for key in keys], axis=0)
    return np.where(unnamed, -1 - np.arange(groups.size), groups), int(unnamed.sum())


# --------------------------------------------------------------------------------------------------
# The rows that meet a condition, such as "outcome!=TEST" or "depth<70".
# --------------------------------------------------------------------------------------------------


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


def _parse_condition(text: str) -> Condition:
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


def _rows_meeting(
    condition: Condition, column: Column, options: Options, notes: list[str]
) -> np.ndarray:
    """Return a mask of the rows that meet a condition."""
    if column.kind in ("date", "stamp"):
        condition = replace(condition, value=in_iso(condition.value, options))
    if column.kind == "stamp" and kind_of(condition.value) == "date":
        notes.append(f"In where={condition.text!r}, the date means the midnight that begins it.")

    if condition.sign in _ORDERS:
        meets = _in_order(condition, column, options, notes)
    else:
        meets = _equal(condition, column, options, notes)
        if not meets.any():
            _report_unknown_value(condition, column, notes)
        if condition.sign == "!=":
            meets = ~meets

    if not meets.any():
        raise InputError(f"where={condition.text!r} keeps no row; {_values_of(column)}.")
    return meets


def _equal(condition: Condition, column: Column, options: Options, notes: list[str]) -> np.ndarray:
    """Match text in any letter case, and numbers and dates by their value."""
    value = condition.value
    equal = column.marks(lambda cell: cell.casefold() == value.casefold())
    spellings = sorted(set(column.where(equal).cells()) - {value})
    if spellings:
        notes.append(
            f"In where=, case is ignored: {value!r} matches {listed(map(quoted, spellings))}."
        )

    is_long_number = value.isdecimal() and len(value) > _EXACT_DIGITS
    if _are_comparable(column.kind, kind_of(value)) and not is_long_number:
        readable = column.marks(lambda cell: kind_of(cell) in _LIKE[column.kind])
        numbers, number = _as_numbers(condition, column.where(readable), options)
        equal[readable] |= numbers == number
    return equal


def _in_order(
    condition: Condition, column: Column, options: Options, notes: list[str]
) -> np.ndarray:
    """Compare numbers, clock times or dates. A missing value meets no such condition."""
    if not _are_comparable(column.kind, kind_of(condition.value)):
        raise InputError(
            f"where={condition.text!r} needs numbers, clock times or dates on both sides; "
            f"{_values_of(column)}."
        )
    filled = ~column.marks(known.is_missing, shapes=True)
    if not filled.all():
        count = np.count_nonzero(~filled)
        notes.append(f"{count:,} row(s) have no value in {quoted(column.name)} to compare.")

    compared = column.where(filled)
    (numbers, number), good = leaving_out_bad(
        lambda rows: _as_numbers(condition, compared.where(rows), options),
        compared.lines,
        options.skip_bad,
        notes,
    )
    meets = np.zeros(len(column), bool)
    meets[np.flatnonzero(filled)[good]] = _ORDERS[condition.sign](numbers, number)
    return meets


def _are_comparable(kind: str, value_kind: str) -> bool:
    is_date = value_kind in ("date", "stamp")
    # Numbers may stand for dates, as 20240304 does.
    return value_kind in _LIKE.get(kind, ()) or (kind == "number" and is_date)


def _as_numbers(condition: Condition, column: Column, options: Options) -> tuple[np.ndarray, float]:
    """Return a column's cells and the condition's value on one scale."""
    value_kind = kind_of(condition.value)

    def read(cells: Column, zone: Any) -> tuple[np.ndarray, Any]:
        if value_kind == "number":
            return parse_numbers(cells, options.decimal, []), None
        if value_kind == "clock":
            return parse_clock_times(cells), None
        return read_moments(cells, replace(options, zone=zone))

    numbers, zone = read(column, options.zone)
    value = replace(Column.of("where", [condition.value]), kind=value_kind, hint=column.hint)
    try:
        (number,), _ = read(value, zone)
        return numbers, number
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
        doubt(f"no row has {quoted(condition.value)}; {_values_of(column)}.", notes)


def _values_of(column: Column) -> str:
    _, cells = column.factorize()
    return f"the values in {quoted(column.name)} are {listed(map(quoted, cells))}"
