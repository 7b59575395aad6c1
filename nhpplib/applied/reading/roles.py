"""Decide which columns hold the times, the system, the status and the count."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Integral
from typing import Any

from ...core.errors import InputError, InputTypeError
from .cells import tidy
from .count_columns import (
    are_adjacent,
    could_be_counts,
    find_counts_with_total,
    find_limits,
    is_running_total,
    only_rises,
    overlap,
)
from .lists import are_lists
from .options import Options
from .other_columns import guess_others
from .previews import Preview, names_of
from .rate_tables import refuse_periods, refuse_rates
from .rows import doubt
from .tables import Table
from .time_columns import check_alike, guess_times, is_date_and_time, looks_wide, without_fillers
from .vocabulary import COUNT, COUNTED, DATE, words

_MEANINGS = {
    "half": "AM and PM",
    "until": "ends of intervals",
    "by": "systems",
    "status": "status",
    "count": "counts",
    "total": "their running total",
}


@dataclass(frozen=True)
class Roles:
    """The columns to read, and what each is for."""

    time: list[Preview]  # One column, a date and a time of day, or one column per system.
    wide: bool  # Whether it is one column per system.
    gaps: bool
    others: dict[str, Preview]  # By the roles in _MEANINGS, where present.
    unused: list[Preview]
    are_totals: bool = False  # Whether the column of counts is a running total.
    line_per_system: bool = False


def choose_roles(table: Table, options: Options, notes: list[str]) -> Roles:
    """Take the columns that were named, recognize obvious ones, and ask about the rest."""
    # Each of these names a column, or is False for none, or None to have it found.
    given = {"by": options.by, "status": options.status, "count": options.count}
    wide = _asks_for_wide(table, options.by)
    if wide:
        given["by"] = False
    open_roles = {role for role, name in given.items() if name is None}
    others = {}
    for role, name in given.items():
        if name is not None and name is not False:
            others[role] = find_column(table, name, role)
    refuse_rates(table, others.get("count"), options)

    if options.time is None and not others and not wide and _has_line_per_system(table):
        # The first column may number the lines.
        time = table.columns[1:] if table.columns[0].counts_up() else table.columns
        notes.append("Each line holds the times of one system.")
        return Roles(time, True, False, {}, [], line_per_system=True)

    filled = [column for column in table.columns if column.kind != "empty"]
    free = [column for column in filled if column not in others.values()]
    limits = None if wide else _interval_columns(table, free, others, options)
    if limits is None:
        time, wide = _choose_times(table, options.time, free, others, wide)
    else:
        *time, others["until"] = limits
    free = [column for column in free if column not in (*time, others.get("until"))]

    if not wide:
        others = guess_others(table, time, free, others, open_roles)
    if options.end_label is not None and "status" not in others:
        raise InputError("end_label= needs status=, the column that holds the label.")
    gaps = _holds_gaps(time[0], options, notes)

    unused = [column for column in free if column not in others.values()]
    are_totals = False
    if "count" in others and "status" not in others:
        count = others["count"]
        pair = find_counts_with_total([count, *unused], others.get("by"))
        if pair and pair[0] is count:
            others["total"] = pair[1]
            unused.remove(pair[1])
        else:
            are_totals = count in pair or _holds_totals(count, others.get("by"), notes)

    roles = Roles(time, wide, gaps, others, unused, are_totals)
    notes.append(_describe(roles, unused))
    return roles


def _has_line_per_system(table: Table) -> bool:
    if table.has_header:
        return False
    return are_lists(list(zip(*(column.cells for column in table.columns), strict=True)))


def _interval_columns(
    table: Table, free: list[Preview], others: dict[str, Preview], options: Options
) -> list[Preview] | None:
    """Return any date, the start and the end, if each row is an interval with a count."""
    limits = find_limits(free)
    if limits is None or options.count is False or options.gaps or "status" in others:
        return None
    start, end = limits

    # Stays and trips have a start and an end too, but they overlap or lie apart.
    has_counts = "count" in others or any(column.is_count() for column in free)
    if not (has_counts or are_adjacent(start, end)) or overlap(start, end):
        return None

    dates = [column for column in free if column.kind == "date" or column.words == ["date"]]
    dates = [column for column in dates if column not in limits]
    if start.kind in ("date", "stamp") or start.mentions(DATE):
        dates = []
    if len(dates) > 1:
        return None

    columns = [*dates, start, end]
    if options.time is not None:
        named = _named_times(table, options.time)
        if not has_counts or named not in (columns, columns[:-1]):
            return None
    elif not has_counts and not any(map(could_be_counts, set(free) - {*columns})):
        return None
    return columns


def _holds_totals(count: Preview, by: Preview | None, notes: list[str]) -> bool:
    """Tell whether the column of counts is a running total, by its name or by never falling."""
    if is_running_total(count, by):
        return True
    if not only_rises(count, by):
        return False

    name = names_of([count])
    if count.mentions(COUNT | COUNTED):
        doubt(
            f"{name} never falls, but each row was read as a count of its own. If it is a running "
            "total, rename it 'cumulative'.",
            notes,
        )
        return False
    doubt(
        f"{name} never falls, so it was read as a running total. If each row is a count of its "
        "own, rename it 'count'.",
        notes,
    )
    return True


def _asks_for_wide(table: Table, by: Any) -> bool:
    """Tell whether `by` is "columns", and no column has that name."""
    names = [column.name.casefold() for column in table.columns]
    return isinstance(by, str) and by == "columns" and "columns" not in names


def _choose_times(
    table: Table, named: Any, free: list[Preview], others: dict[str, Preview], wide: bool
) -> tuple[list[Preview], bool]:
    """Return the columns of times, and whether there is one for each system."""
    if named is not None:
        time = _named_times(table, named)
    elif wide or (not others and looks_wide(table, free)):
        wide = True
        time = without_fillers(table, table.columns)
    else:
        time = guess_times(table, free)
        if len(time) == 1:
            refuse_periods(time[0], free)

    if not time:
        raise InputError("there are no columns of times.")
    chosen = [*time, *others.values()]
    if len(set(chosen)) < len(chosen):
        raise InputError("one column was named twice among time=, by=, status= and count=.")

    # Several columns are a date and a time of day, in either order, or else several systems.
    if len(time) > 1 and not wide:
        if is_date_and_time(time[::-1]):
            time.reverse()
        if not is_date_and_time(time):
            check_alike(time)
            wide = True
    if wide and others:
        raise InputError("with one column per system, by=, status= and count= do not apply.")
    return time, wide


def _holds_gaps(time: Preview, options: Options, notes: list[str]) -> bool:
    if options.gaps:
        return True
    if time.kind not in ("number", "clock") or not time.is_named_gap():
        return False
    if options.time is None:
        return True
    # Naming the column without gaps=True overrides its name.
    notes.append("The column is named like gaps between events; if so, pass gaps=True.")
    return False


def _describe(roles: Roles, unused: list[Preview]) -> str:
    what = "Gaps between events" if roles.gaps else "Times"
    text = f"{what} are from {names_of(roles.time)}"
    if roles.wide:
        text += ", one column per system"
    for role, meaning in _MEANINGS.items():
        if role in roles.others:
            text += f"; {meaning} from {names_of([roles.others[role]])}"
    if roles.are_totals:
        text += ", a running total"
    if unused:
        text += f"; not used: {names_of(unused)}"
    return text + "."


def _named_times(table: Table, time: Any) -> list[Preview]:
    names = list(time) if isinstance(time, list | tuple) else [time]
    if not names:
        raise InputError("time= names no column.")

    # "date time" above "2024-01-31 08:15" was read as one column.
    if len(names) == 2 and len(table.columns) == 1:
        only = table.columns[0]
        if only.words == words(f"{names[0]} {names[1]}"):
            return [only]
    return [find_column(table, name, "time") for name in names]


def find_column(table: Table, name: Any, role: str) -> Preview:
    """Return the column that the option `role` gives by name or by position."""
    if isinstance(name, bool) or not isinstance(name, str | Integral):
        raise InputTypeError(f"{role} must be a column's name or position, not {name!r}.")
    columns = table.columns
    width = len(columns)
    if isinstance(name, str):
        name = tidy(name).strip()
        found = _columns_called(columns, name)
    else:  # A negative position counts from the end.
        found = [column for column in columns if name in (column.position, column.position - width)]

    if len(found) > 1:
        raise InputError(
            f"{len(found)} columns are called {name!r}; choose by place, as in "
            f"{role}='column {found[0].position + 1}'."
        )
    if not found:
        message = f"there is no column {name!r} for {role}=; the columns are {names_of(columns)}."
        if not table.has_header:
            message += " No header was found; header_line= can point to it."
        raise InputError(message)
    return found[0]


def _columns_called(columns: list[Preview], name: str) -> list[Preview]:
    """Return the columns that match a name, in the strictest way in which any does."""
    folded = name.casefold()
    name_words = words(name)
    exact = [column for column in columns if column.name == name]
    in_any_case = [column for column in columns if column.name.casefold() == folded]
    by_words = [column for column in columns if name_words and column.words == name_words]

    # Text such as "2" or "column 2" counts from 1.
    place = folded.removeprefix("column ")
    by_place = [column for column in columns if str(column.position + 1) == place]
    return exact or in_any_case or by_words or by_place
