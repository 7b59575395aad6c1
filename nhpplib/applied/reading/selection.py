"""Narrow a table to the rows that `where` and `unique` keep, before any role is guessed."""

from __future__ import annotations

from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from ...core.clock import DAY_SECONDS
from ...core.errors import InputError
from . import vocabulary as known
from .cells import BadRows, Column, per_row
from .conditions import parse_condition, rows_meeting
from .held import HeldTable
from .options import Options
from .previews import Preview, names_of
from .roles import choose_roles, find_column
from .rows import Timeline
from .tables import Table
from .timeline import read_times

_LONGEST_VISIT = DAY_SECONDS / 2
_NO_KEY = {"", "-", "na", "n/a", "#n/a", "nan", "null", "none"}


def select(table: HeldTable, options: Options, notes: list[str]) -> tuple[HeldTable, Options]:
    """Return the kept rows, without the columns that only served to choose them."""
    spent = set()
    for text in as_list(options.where):
        condition = parse_condition(text)
        preview = find_column(table, condition.name, "where")
        column = table.column(preview.position)
        meets = rows_meeting(condition, column, preview.kind, table.hint, options, notes)
        notes.append(f"where={text!r} left out {np.sum(~meets):,} of {meets.size:,} rows.")
        table = table.with_rows(meets)

        # A column that still varies keeps its meaning: after "count>0" it is still the count.
        _, remaining = column.where(meets).factorize()
        if len(remaining) == 1 and not preview.is_count():
            spent.add(preview.position)

    keys = [find_column(table, name, "unique") for name in as_list(options.unique)]
    for key in keys:
        # Among several columns, one may be the system, as in ("engine", "job").
        if len(keys) == 1 or not key.mentions(known.SYSTEM):
            spent.add(key.position)
    spent -= _still_needed(table, options)

    if keys:
        table = _earliest_rows(table, keys, spent, options, notes)
        if options.count is None:  # A receipt is one event, whatever quantity it lists.
            options = replace(options, count=False)
    return table.without_columns(spent), options


def as_list(value: Any) -> list[Any]:
    """Return an option that takes no value, one or several as a list."""
    if value is None:
        return []
    return list(value) if isinstance(value, list | tuple) else [value]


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


def named_positions(table: Table, options: Options) -> set[int]:
    """Return the positions of the columns that must stay for the options to find theirs."""
    positions = set()
    for role in ("time", "by", "status", "count"):
        for name in as_list(getattr(options, role)):
            if name is False or (isinstance(name, str) and name == "columns"):
                continue
            if isinstance(name, Integral) and int(name) < 0:  # It counts from the last column.
                return {column.position for column in table.columns}
            positions.add(find_column(table, name, role).position)
    return positions


def _earliest_rows(
    table: HeldTable, keys: list[Preview], spent: set[int], options: Options, notes: list[str]
) -> HeldTable:
    """Keep the earliest row for each combination of the keys."""
    while True:
        try:
            timeline = _times(table.without_columns(spent), options)
            break
        except BadRows as error:
            if not options.skip_bad or error.bad.all():
                raise
            notes.append(f"Left out {error.bad.sum():,} bad row(s), first on {error}")
            table = table.with_rows(~error.bad)

    groups, unnamed = _groups([table.column(key.position) for key in keys])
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
            notes.append(
                f"Check: {long_spans:,} value(s) of {names} come back after more than 12 hours. "
                "If they are used afresh each day, give unique= a column of dates as well."
            )
    return table.with_rows(keep)


def _times(table: HeldTable, options: Options) -> Timeline:
    """Read the time of each row, leaving the other roles to be guessed from the rows kept."""
    open_roles = [role for role in ("by", "status", "count") if getattr(options, role) is None]
    no_guesses: dict[str, Any] = dict.fromkeys(open_roles, False)
    roles = choose_roles(table, replace(options, **no_guesses), [])
    if roles.wide or roles.gaps:
        raise InputError("unique= needs one time in each row, not gaps or a column per system.")

    columns = [table.column(column.position) for column in roles.time]
    if "half" in roles.others:
        columns[-1] = columns[-1].joined(table.column(roles.others["half"].position))
    kinds = [column.kind for column in roles.time]
    return read_times(columns, kinds, options, table.hint, [])


def _groups(keys: list[Column]) -> tuple[np.ndarray, int]:
    """Number each row's combination of keys, and count the rows that lack a key."""
    codes_by_key = {}
    unnamed = np.zeros(len(keys[0]), bool)
    for index, key in enumerate(keys):
        codes, cells = key.factorize()
        codes_by_key[index] = codes
        unnamed |= per_row([cell.casefold() in _NO_KEY for cell in cells], codes)

    table = pd.DataFrame(codes_by_key)
    groups = table.groupby(list(table.columns)).ngroup().to_numpy(copy=True)

    # Nothing shows that rows without a key belong together.
    count = np.count_nonzero(unnamed)
    groups[unnamed] = -1 - np.arange(count)
    return groups, int(count)
