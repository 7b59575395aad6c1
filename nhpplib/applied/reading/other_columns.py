"""Recognize the columns beside the times: the status, the system, the count, and AM or PM."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from ...core.errors import InputError
from . import vocabulary as known
from .cells import quoted
from .count_columns import (
    could_be_counts,
    find_counts_with_total,
    is_running_total,
    only_rises,
    whole_numbers,
)
from .previews import Preview, samples_of
from .recurrence import closing_label
from .tables import Table
from .time_columns import without_fillers

# The labels left out here have other meanings too, so they alone do not show a status column.
_CLEAR_END_LABELS = known.END_LABELS - {"c", "s", "stop", "exit"}
_LETTER_LABELS = {"c", "s", "f"}  # Censored, suspended, failed.
# A log with so many events would have two in some hour.
_FEWEST_HOURS = 48
_FEWEST_HOURS_A_DAY = 6
_TWELVE_HOUR_TIME = re.compile(r"(^| )(0?[1-9]|1[0-2]):[\d:]+$")


def guess_others(
    table: Table,
    time: list[Preview],
    free: list[Preview],
    given: dict[str, Preview],
    open_roles: set[str],
) -> dict[str, Preview]:
    """Return the `given` columns by role, and the obvious ones for the roles left open."""
    others = dict(given)

    def adopt(role: str, choices: list[Preview]) -> None:
        choices = [column for column in choices if column not in others.values()]
        if role not in open_roles or not choices:
            return
        if len(choices) > 1:
            raise InputError(
                f"{role}= could be any of {samples_of(choices)}. Choose one with "
                f"{role}=, or pass {role}=False for none."
            )
        others[role] = choices[0]

    # Times with no dates are often the ages of several systems; dates are mostly one log.
    undated = time[0].kind in ("number", "clock")
    adopt("status", _status_choices(free, undated=undated, has_by="by" in given))
    if "status" in others:
        adopt("by", _systems_beside_status(table, free, others["status"]))
    else:
        adopt("by", _systems_without_status(free, undated=undated))
    if "status" in others:
        adopt("count", [column for column in free if column.is_count()])
    else:
        unused = [column for column in free if column not in others.values()]
        adopt("count", _count_choices(time, unused, others.get("by")))

    lacks_status = "status" in open_roles and "status" not in others
    if lacks_status and time[0].kind == "number":
        _refuse_unknown_ends(time[0], free, others.get("by"))

    halves = [column for column in free if _is_half_of(column, time[-1])]
    if halves:
        others["half"] = halves[0]
    return others


def _count_choices(time: list[Preview], free: list[Preview], by: Preview | None) -> list[Preview]:
    """Return the columns named as counts, or else one that a running total shows to be."""
    named = [column for column in free if column.is_count()]
    is_one = len(named) == 1 and not only_rises(named[0], by)
    if is_one or not time[-1].is_round():
        return named

    pair = find_counts_with_total(free, by)
    if pair:
        return [pair[0]]
    if named:
        return named
    totals = [column for column in free if _is_total_of_events(column, by)]
    return totals or _counts_by_hour(time, free)


def _counts_by_hour(time: list[Preview], free: list[Preview]) -> list[Preview]:
    """Return the only other numbers in a table with many hours of each date, none of them twice."""
    if len(time) < 2 or time[1].kind == "clock":
        return []
    dates = time[0].cells
    is_dense = len(dates) >= max(_FEWEST_HOURS, _FEWEST_HOURS_A_DAY * len(set(dates)))
    is_key = len(set(zip(dates, time[1].cells, strict=True))) == len(dates)

    numbers = [column for column in free if column.kind == "number" and not column.is_filler()]
    if is_dense and is_key and len(numbers) == 1 and could_be_counts(numbers[0]):
        return numbers
    return []


def _is_total_of_events(column: Preview, by: Preview | None) -> bool:
    """Tell whether a column is one such as "cumulative failures", and no length of time."""
    if column.mentions(known.TIME - known.COUNT - {"arrival", "date"}):
        return False
    numbers = whole_numbers(column)
    if numbers is None or not is_running_total(column, by):
        return False

    # One that goes up by 1 in each row only numbers the events of a log.
    systems = np.array(by.cells) if by else np.zeros(numbers.size)
    steps = pd.Series(numbers).groupby(systems).diff().dropna()
    return len(steps) > 1 and not (steps.abs() == 1).all()


def _named_systems(free: list[Preview]) -> list[Preview]:
    """Return the columns with names such as "engine" or "unit no"."""
    return [column for column in free if column.is_named(known.SYSTEM, known.IDENTIFIER)]


def _status_choices(free: list[Preview], *, undated: bool, has_by: bool) -> list[Preview]:
    has_systems = bool(_named_systems(free))
    identifiers = [column for column in free if column.mentions(known.IDENTIFIER)]
    identifiers_repeat = any(column.has_repeats() for column in identifiers)
    grouped = has_by or has_systems or (undated and identifiers_repeat)

    def is_status(column: Preview) -> bool:
        labels = column.labels
        has_ends = bool(labels & _CLEAR_END_LABELS)
        if not column.is_named(known.STATUS, {"is", "indicator", "code"}):
            return has_ends and bool(labels & known.EVENT_LABELS)
        if has_ends:
            return True

        # A log of arrivals may have a "status" too, so weaker labels need signs of systems.
        if column.has_flags() and (grouped or _ends_once(column, identifiers)):
            return True
        if not undated:
            return False
        if grouped and labels <= _LETTER_LABELS:
            return True
        # The end rows may lie beyond the first rows.
        return has_systems and labels <= known.EVENT_LABELS

    return [column for column in free if is_status(column)]


def _ends_once(status: Preview, identifiers: list[Preview]) -> bool:
    """Tell whether a 0 comes once for each identifier or, with none, only in the last row."""
    zero_rows = [row for row, cell in enumerate(status.cells) if known.label(cell) == "0"]
    if not identifiers:
        return zero_rows == [len(status.cells) - 1]
    owners = identifiers[0].cells
    ended = [owners[row] for row in zero_rows]
    return sorted(ended) == sorted(set(owners))


def _systems_beside_status(table: Table, free: list[Preview], status: Preview) -> list[Preview]:
    """Return the choices for the system, which a table with a status is likely to name."""
    named = _named_systems(free)
    if named:
        return named

    repeating = []
    for column in without_fillers(table, free):
        if column is not status and column.has_repeats() and not column.is_count():
            repeating.append(column)
    if len(repeating) == 1:
        return repeating
    return [column for column in repeating if column.mentions(known.IDENTIFIER)]


def _systems_without_status(free: list[Preview], *, undated: bool) -> list[Preview]:
    named = _named_systems(free)
    if not undated:
        return [column for column in named if column.mentions(known.SIMULATED)]

    # Pooling the times of several days as one would multiply the rate.
    days = [column for column in free if column.is_named({"day"}, known.IDENTIFIER)]
    choices = named or days
    return [column for column in choices if column.has_repeats()]


def _refuse_unknown_ends(time: Preview, free: list[Preview], by: Preview | None) -> None:
    """Stop at end rows under an unusual label, which would otherwise count as events."""
    plain_cells = [cell.replace(",", ".") for cell in time.cells]
    times = pd.to_numeric(plain_cells, errors="coerce")
    system_choices = free if by is None else [by]

    for status in free:
        has_two_labels = status.kind == "text" and len(set(status.cells)) == 2
        if status is by or not has_two_labels:
            continue
        for system in system_choices:
            if system is status or not _has_uneven_records(system):
                continue
            label = closing_label(system.cells, status.cells, times)
            if label:
                raise InputError(
                    f"each {quoted(system.name)} ends with one {quoted(label)}. If those "
                    f"end observation, pass by={system.name!r} and "
                    f"status={status.name!r}; if they are events, pass status=False."
                )


def _has_uneven_records(system: Preview) -> bool:
    """Tell three or more systems from customers, who each have one arrival and one departure."""
    rows_per_system = pd.Series(system.cells).value_counts()
    return len(rows_per_system) > 2 and rows_per_system.nunique() > 1


def _is_half_of(column: Preview, time: Preview) -> bool:
    """Tell whether a column holds the AM or PM that another's 12-hour times lack."""
    if not all(cell.upper() in ("AM", "PM") for cell in column.cells):
        return False
    return all(map(_TWELVE_HOUR_TIME.search, time.cells))
