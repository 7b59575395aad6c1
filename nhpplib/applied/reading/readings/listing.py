"""List the whole readings that a table and the user's options allow."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from ....core.errors import InputError
from ..cells import vocabulary as known
from ..cells.columns import quoted
from ..cells.intervals import TIMETABLE_SHARE, even_step
from ..options import Options, as_list
from ..table.dialect import are_lists
from ..table.tables import Preview, Table
from .evidence import (
    MOST_CHOICES,
    Evidence,
    added_up_in,
    closing_label,
    could_be_counts,
    could_be_hours,
    is_quantity,
    is_shuffled,
    is_whole,
    never_falls,
    numbers_each_system,
    numbers_the_rows,
)
from .time_columns import (
    Grid,
    Time,
    check_alike,
    could_be_wide,
    find_grid,
    find_limits,
    interval_columns,
    is_date_and_time,
    likely_times,
    looks_wide,
    with_companions,
)

# The labels left out here have other meanings too, so they alone do not show a status column.
_CLEAR_END_LABELS = known.END_LABELS - {"c", "s", "stop", "exit"}
_LETTER_LABELS = {"c", "s", "f"}  # Censored, suspended, failed.

_MEAN_WORDS = known.RATE | known.MEAN | {"per"}
_EVENT_WORDS = known.COUNT | known.COUNTED | known.GAP_WORDS | {"arrival", "lambda"}
_RATE_WORDS = _EVENT_WORDS | known.COUNT_PREFIX | known.UNITS | {"hourly", "daily", "time"}
_LIMIT_WORDS = known.TIME | known.START | known.END | known.HOUR | {"period", "slot"}

_MOST_COLUMNS = 30  # That are tried in pairs.


@dataclass(frozen=True, eq=False)
class Reading:
    """One way to read a whole table.

    Attributes
    ----------
    layout : str
        "rows" if each row has a time; "columns" or "lines" if each of those is a system's times;
        "grid" for a sheet of days by hours; "rates" for a table of means.
    roles : dict
        The columns that are read. Beside those of `read_row_times`, the roles are "by", "status",
        "count", and "total" for a running total beside the counts.
    lists : list of Preview
        The columns of times in the layouts "columns" and "lines".
    evidence : Evidence
        What the values show, in the layout "rows".
    rank : int
        How far the columns' names speak against the reading.
    is_guess : bool
        Whether the values can only suggest it. A guess is offered, but never taken unasked.
    """

    layout: str
    roles: dict[str, Preview] = field(default_factory=dict)
    lists: list[Preview] = field(default_factory=list)
    grid: Grid | None = None
    evidence: Evidence | None = None
    gaps: bool = False
    are_totals: bool = False  # The column of counts is a running total.
    marks_ends: bool = False  # Each time is the end of its interval, by a guess.
    rank: int = 0
    is_guess: bool = False

    @property
    def time(self) -> list[Preview]:
        """The columns that time= would name."""
        return self.lists or [self.roles[role] for role in ("date", "time") if role in self.roles]

    @property
    def columns(self) -> list[Preview]:
        """All the columns that are read."""
        return [*self.lists, *self.roles.values()]

    @property
    def unread(self) -> list[Preview]:
        """The columns that hold something, and are not read."""
        others = self.evidence.others if self.evidence else []
        return [column for column in others if column not in self.columns]

    def with_roles(self, *, guess: bool = False, **roles: Preview) -> Reading:
        """Return the reading that uses some more columns."""
        return replace(self, roles=self.roles | roles, is_guess=self.is_guess or guess)


def list_readings(table: Table, options: Options) -> list[Reading]:
    """Return each way to read the times, with each way to read the systems and the counts."""
    grid = find_grid(table, options)
    if grid is not None:
        return [Reading("grid", grid=grid)]

    readings = _by_times(table, options)
    for complete in (_with_systems, _with_counts, _with_gaps):
        readings = [each for reading in readings for each in complete(reading, options)]
    if options.count is None and not options.gaps:
        readings += _rate_tables(readings)
    return readings


# --------------------------------------------------------------------------------------------------
# The times.
# --------------------------------------------------------------------------------------------------


def _by_times(table: Table, options: Options) -> list[Reading]:
    """Return a reading for each choice of times, with the columns that options give other roles."""
    names = [column.name.casefold() for column in table.columns]
    is_wide = isinstance(options.by, str) and options.by == "columns" and "columns" not in names
    named = {}
    for role in ("status", "count") if is_wide else ("by", "status", "count"):
        name = getattr(options, role)
        if name is not None and name is not False:
            named[role] = table.find(name, role)
    free = [each for each in table.filled if each not in named.values()]
    given = _named_times(table, options.time)
    if len({*given, *named.values()}) < len(given) + len(named):
        raise InputError("one column was named twice among time=, by=, status= and count=.")

    def by_rows(time: Time, **more: Any) -> Reading:
        return Reading("rows", time | named, evidence=Evidence(table, time, options), **more)

    intervals = None
    if options.count is not False and not (options.gaps or "status" in named):
        has_counts = "count" in named or any(column.is_count() for column in free)
        intervals = interval_columns(table, free, has_counts, options)
    if given and intervals and given[-1] is intervals["until"]:
        given = given[:-1] or given  # The user may name the ends too, or the ends alone.

    lists = [column for column in free if not column.is_filler()] or free
    if not (given or named or is_wide) and _has_line_per_system(table):
        is_numbered = table.columns[0].counts_up()
        return [Reading("lines", lists=table.columns[is_numbered:])]
    if len(given) > 1 and not is_date_and_time(given):
        check_alike(given)
        is_wide = True
    if is_wide or (not (given or named) and looks_wide(table, lists)):
        if named or not lists:
            raise InputError("by='columns' needs columns of times, and no by=, status= or count=.")
        return [Reading("columns", lists=given or [c for c in table.columns if not c.is_filler()])]

    stop = _are_spells(free, options)
    if intervals and not stop and (not given or given[-1] is intervals["time"]):
        return [by_rows(intervals)]
    if given:
        return [by_rows(with_companions(given, free))]
    if stop:
        return [by_rows({"time": stop})]

    choices = likely_times(table, free, options)[:MOST_CHOICES]
    times = [with_companions(columns, free) for columns in choices]
    minutes = [time.get("minute") for time in times]
    readings = [by_rows(time) for time in times if time["time"] not in minutes]

    # Second to these come a date with what may be its hour, a fleet's ages, and lists of times.
    for date, hour in [(each.time[0], hour) for each in readings for hour in unread_hours(each)]:
        readings.append(by_rows({"time": hour, "date": date}, rank=1, is_guess=True))
    ages = [column for column in free if column.kind == "number" and column.mentions(known.TIME)]
    ages = [column for column in ages[:MOST_CHOICES] if [column] not in choices]
    readings += [by_rows({"time": column}, rank=1) for column in ages]
    has_steps = any(numbers_the_rows(column.values) for column in lists)
    if not (named or has_steps) and len(choices) >= len(lists) and could_be_wide(lists):
        readings.append(Reading("columns", lists=lists, rank=1, is_guess=True))
    return readings


def _are_spells(free: list[Preview], options: Options) -> Preview | None:
    """Return the stops of spells that have a status, as in R's `survival`, if the rows are such."""
    _, stop = find_limits(free) or (None, None)
    has_status = options.status or _statuses(free, options, undated=True)
    return stop if stop and stop.kind == "number" and has_status else None


def unread_hours(reading: Reading) -> list[Preview]:
    """Return the numbers beside a date that come once a day each, and could be its hours."""
    if reading.evidence is None or [column.kind for column in reading.time] != ["date"]:
        return []
    return [key for key in reading.evidence.keys if key in reading.unread and could_be_hours(key)]


def _named_times(table: Table, time: Any) -> list[Preview]:
    names = as_list(time)
    if time is not None and not names:
        raise InputError("time= names no column.")

    # "date time" above "2024-01-31 08:15" was read as one column.
    first = table.columns[0]
    if names and len(table.columns) == 1 and first.words == known.words(" ".join(map(str, names))):
        return [first]

    columns = table.find_all(names, "time")
    return columns[::-1] if is_date_and_time(columns[::-1]) else columns


def _has_line_per_system(table: Table) -> bool:
    if table.has_header:
        return False
    return are_lists(list(zip(*(column.cells for column in table.columns), strict=True)))


# --------------------------------------------------------------------------------------------------
# The systems, and the rows that end their observation.
# --------------------------------------------------------------------------------------------------


def _with_systems(reading: Reading, options: Options) -> list[Reading]:
    """Complete a reading with each likely status and column of systems."""
    evidence = reading.evidence
    if evidence is None:
        return [reading]

    # Times with no dates are often the ages of several systems; dates are mostly one log.
    undated = reading.time[0].kind in ("number", "clock")
    has_intervals = "until" in reading.roles
    statuses = [] if has_intervals else _statuses(reading.unread, options, undated=undated)
    with_status = [reading.with_roles(status=status) for status in statuses] or [reading]

    readings = []
    for each in with_status:
        systems = _systems(each, undated=undated) if options.by is None else []
        readings += [each.with_roles(by=system) for system in systems] or [each]

    # The values may show a fleet whose columns have no usual names.
    for each in readings[:]:
        closing = unread_closing(each)
        if closing and options.status is None and options.by is not False:
            system, status, _ = closing
            readings.append(each.with_roles(by=system, status=status, guess=not is_usual(status)))
        if options.by is None:
            readings += [each.with_roles(by=unit, guess=True) for unit in unread_units(each)]

    # Beside dates, numbers are the times only as the ages of a fleet.
    if reading.rank and not reading.is_guess:
        return [each for each in readings if "status" in each.roles]
    return readings


def unread_closing(reading: Reading) -> tuple[Preview, Preview, str] | None:
    """Return the systems, a column, and its label that ends each, if that is taken for an event."""
    if reading.evidence is None or "status" in reading.roles:
        return None
    unread = reading.unread[:_MOST_COLUMNS]
    for system, status in product(
        [reading.roles["by"]] if "by" in reading.roles else unread, unread
    ):
        if label := reading.evidence.closing(system, status):
            return system, status, label
    return None


def unread_units(reading: Reading) -> list[Preview]:
    """Return the columns with whose values the times begin again, if the reading pools them."""
    evidence = reading.evidence
    if evidence is None or "by" in reading.roles or evidence.is_dated:
        return []  # What came on one calendar may rightly be pooled.
    has_counts = any(column.is_count() for column in evidence.others) or "count" in reading.roles
    choices = evidence.keys + evidence.restarts if has_counts else evidence.restarts
    choices = [column for column in reading.unread if column in choices and not column.is_count()]

    # A model or a depot goes with the unit, so the column with the most values is the unit.
    most = max((len(set(column.cells)) for column in choices), default=0)
    choices = [column for column in choices if len(set(column.cells)) == most]
    return [column for column in choices if not column.mentions(known.CATEGORY)] or choices


def _statuses(free: list[Preview], options: Options, *, undated: bool) -> list[Preview]:
    """Return the columns whose name and labels show that they mark ends of observation."""
    if options.status is not None:
        return []
    has_systems = bool(_named_systems(free))
    identifiers = [column for column in free if column.mentions(known.IDENTIFIER)]
    identifiers_repeat = any(column.has_repeats() for column in identifiers)
    has_by = options.by is not None and options.by is not False
    grouped = has_by or has_systems or (undated and identifiers_repeat)

    def is_status(column: Preview) -> bool:
        labels = column.labels
        has_ends = bool(labels & _CLEAR_END_LABELS)
        if not is_named_status(column):
            return has_ends and bool(labels & known.EVENT_LABELS)
        if has_ends:
            return True

        # A log of arrivals may have a "status" too, so weaker labels need signs of systems.
        if column.has_flags():
            rows = range(len(column.cells))
            systems = identifiers[0].cells if identifiers else [""] * len(rows)
            return grouped or closing_label(systems, column.cells, rows) in ("0", "0.0")
        if undated and grouped and labels <= _LETTER_LABELS:
            return True
        # The end rows may lie beyond the first rows.
        return undated and has_systems and labels <= known.EVENT_LABELS

    return [column for column in free if is_status(column)]


def is_usual(status: Preview) -> bool:
    """Tell whether a column has only the usual labels for events and for ends of observation."""
    return status.labels - {""} <= known.END_LABELS | known.EVENT_LABELS


def is_named_status(column: Preview) -> bool:
    """Tell whether a column has a name such as "status" or "is censored"."""
    return column.is_named(known.STATUS, {"is", "indicator", "code"})


def _named_systems(free: list[Preview]) -> list[Preview]:
    """Return the columns with names such as "engine" or "unit no"."""
    return [column for column in free if column.is_named(known.SYSTEM, known.IDENTIFIER)]


def _systems(reading: Reading, *, undated: bool) -> list[Preview]:
    """Return the columns that name the systems. A table with a status is likely to have one."""
    free = reading.unread
    named = _named_systems(free)
    repeating = [column for column in free if column.has_repeats() and not column.is_count()]
    if "status" in reading.roles:
        identifiers = [column for column in repeating if column.mentions(known.IDENTIFIER)]
        return named or (repeating if len(repeating) == 1 else identifiers)
    if not undated:
        return [column for column in named if column.mentions(known.SIMULATED)]

    # Pooling the times of several days as one would multiply the rate.
    days = [column for column in free if column.is_named({"day"}, known.IDENTIFIER)]
    return [column for column in named or days if column in repeating]


# --------------------------------------------------------------------------------------------------
# Counts, gaps and rates.
# --------------------------------------------------------------------------------------------------


def _with_counts(reading: Reading, options: Options) -> list[Reading]:
    """Complete a reading with each likely column of counts, and with none if it may be a log."""
    evidence = reading.evidence
    if evidence is None or options.count is False:
        return [reading]

    if "count" in reading.roles:
        readings = [reading]
    elif sure := _sure_counts(reading, evidence):
        readings = [reading.with_roles(count=column) for column in sure]
    elif "status" in reading.roles or options.gaps:
        readings = [reading]
    else:
        is_sure = evidence.spacing == "regular"
        likely = likely_counts(reading)
        readings = [reading.with_roles(count=column, guess=not is_sure) for column in likely]
        if evidence.spacing and not likely:
            whole = [column for column in unread_quantities(reading) if is_whole(column)]
            readings = [reading.with_roles(count=column, guess=True) for column in whole]
        readings = [*readings[:MOST_CHOICES], reading]

    readings = list(map(_with_totals, readings))
    stages = [each for each in readings if may_be_stages(each, options)]
    return readings + [replace(each, marks_ends=True, is_guess=True) for each in stages]


def _sure_counts(reading: Reading, evidence: Evidence) -> list[Preview]:
    """Return the columns named as counts, or else one that a running total shows to be."""
    free = reading.unread
    by = reading.roles.get("by")
    named = [column for column in free if column.is_count()]
    is_one = len(named) == 1 and not never_falls(named[0], by)
    if is_one or "status" in reading.roles or not (evidence.is_round or evidence.kind == "number"):
        return named

    whole = [column for column in free if column in named or could_be_counts(column)]
    whole = whole[:MOST_CHOICES]
    parts = whole if evidence.is_round else named  # Gaps have a running total too.
    added = [column for total in whole if (column := added_up_in(total, parts, by))]
    if len(added) == 1:
        return added

    # One that goes up by 1 in each row only numbers the events of a log.
    totals = [column for column in whole if _is_named_total(column, by)]
    return named or [column for column in totals if not numbers_each_system(column, by)]


def _is_named_total(column: Preview, by: Preview | None) -> bool:
    """Tell whether a column is named cumulative, or is a "total" that never falls."""
    is_total = column.mentions({"total"}) and never_falls(column, by)
    return is_total or column.mentions(known.CUMULATIVE)


def unread_quantities(reading: Reading) -> list[Preview]:
    """Return the numbers that are not read, but for those that only name a time's sites."""
    assert reading.evidence is not None
    quantities = [column for column in reading.unread if is_quantity(column)]
    sites = []
    for column in reading.evidence.keys:
        frequencies = pd.Series(column.cells).value_counts()
        if frequencies.min() > frequencies.max() / 2:
            sites.append(column)
    return [column for column in quantities if column not in sites]


def likely_counts(reading: Reading) -> list[Preview]:
    """Return the unread columns that could be counts, if the rows or their names suggest any."""
    evidence = reading.evidence
    assert evidence is not None
    choices = [column for column in unread_quantities(reading) if could_be_counts(column)]
    if evidence.spacing:
        return choices
    if evidence.has_own_rows and evidence.is_round:
        return [column for column in choices if column.mentions(known.COUNT | known.COUNTED)]
    return []


def _with_totals(reading: Reading) -> Reading:
    """Tell whether a reading's counts are a running total, or have one beside them."""
    count = reading.roles.get("count")
    by = reading.roles.get("by")
    if count is None or "status" in reading.roles:
        return reading
    for total in reading.unread:
        if is_whole(total) and added_up_in(total, [count], by):
            return reading.with_roles(total=total)

    is_unnamed_total = never_falls(count, by) and not count.mentions(known.COUNT | known.COUNTED)
    is_proved = added_up_in(count, reading.unread, by) is not None
    return replace(reading, are_totals=is_proved or is_unnamed_total or _is_named_total(count, by))


def named_as_ends(reading: Reading) -> str:
    """Return how the names show that the times mark the ends of intervals, or "" if they do not."""
    time = reading.roles["time"]
    if time.mentions(known.END):
        return f"its column is called {quoted(time.name)}"
    if time.words == ["t"] and reading.roles["count"].words == ["fc"] and time.values.min() > 0:
        return "in software reliability, 'FC' counts the failures in the interval up to 'T'"
    return ""


def may_be_stages(reading: Reading, options: Options) -> bool:
    """Tell whether counts at some ages may be those of the stages of a test that end there."""
    evidence = reading.evidence
    is_plain = reading.roles.keys() == {"time", "count"} and not reading.are_totals
    is_open = options.rounding == "down" and options.end is None and options.spread is None
    if evidence is None or evidence.kind != "number" or not (is_plain and is_open):
        return False

    # Ages count from 0, but years do not. Stages have one row each.
    ages = np.sort(evidence.times)
    steps = np.diff(ages, prepend=0)
    if (ages % 1).any() or steps.min() <= 0 or ages[0] > np.ptp(ages) or named_as_ends(reading):
        return False
    if even_step(steps[1:], 1 / 2):
        return bool(steps[0] == steps.min() > 1)  # Weeks 1, 2 and 3 may just be numbered so.
    return bool(np.median(reading.roles["count"].values) > 1)


def _with_gaps(reading: Reading, options: Options) -> list[Reading]:
    """Read the times as gaps if the user or their name says so, and offer that if they may be."""
    time = reading.time[0]
    is_named = time.kind in ("number", "clock") and time.is_named_gap()
    if options.gaps or (is_named and options.time is None):
        return [replace(reading, gaps=True)]
    if may_be_gaps(reading) and (time.values >= 0).all():
        return [reading, replace(reading, gaps=True, is_guess=True)]
    return [reading]


def may_be_gaps(reading: Reading) -> bool:
    """Tell whether the times are in no order or are named as gaps, and yet are read as times."""
    if reading.gaps or "status" in reading.roles or reading.layout == "lines":
        return False
    time = reading.time[0]
    if time.kind in ("number", "clock") and time.is_named_gap():
        return True
    evidence = reading.evidence
    if evidence is None:
        return is_shuffled(time.values)
    by = reading.roles.get("by")
    is_plain = evidence.kind == "number" and not evidence.spacing
    return is_plain and is_shuffled(evidence.times, evidence.codes(by) if by else None)


def _rate_tables(readings: list[Reading]) -> list[Reading]:
    """Return the reading as a table of means, if a name shows one or the values suggest it."""
    logs = [each for each in readings if each.evidence and not each.is_guess]
    means = list(map(named_means, logs))
    for column in filter(None, means):
        return [Reading("rates", {"count": column}, is_guess=not all(means))]

    for reading in logs:
        if reading.evidence and reading.evidence.spacing and "count" not in reading.roles:
            for column in unread_quantities(reading):
                if not is_whole(column) and column.values.min() >= 0:
                    return [Reading("rates", {"count": column}, is_guess=True)]
    return []


def named_means(reading: Reading) -> Preview | None:
    """Return a column that is named as means or rates, if the rows could be its intervals."""
    if reading.evidence is None:
        return None
    count = reading.roles.get("count")
    if count is not None and count.mentions(known.MEAN | known.RATE | known.GAP_WORDS):
        return count

    columns = reading.evidence.table.columns
    if len(columns) < 2 or any(column.is_count() for column in columns):
        return None
    values = [each for each in columns if each.kind == "number" and not each.mentions(_LIMIT_WORDS)]
    for column in columns:
        is_only_value = column.mentions(_MEAN_WORDS) and set(values) <= {column}
        is_named = is_only_value or column.is_named(_MEAN_WORDS, _RATE_WORDS)
        is_numeric = column.kind == "number" or "inf" in column.cells
        if is_named and is_numeric and (column in reading.time or _are_steps(reading, column)):
            return column
    return None


def _are_steps(reading: Reading, rate: Preview) -> bool:
    """Tell whether the rows mark off intervals, one after another, for a column of rates."""
    evidence = reading.evidence
    assert evidence is not None
    times = np.unique(evidence.times)
    is_even = times.size > 2 and evidence.has_own_rows
    is_even = is_even and even_step(np.diff(times), TIMETABLE_SHARE) > 0
    if is_even or evidence.spacing or reading.time[0].mentions({"duration", "endpoints"}):
        return True

    # A long log may give each event's "rate" or "intensity", but hardly its "arrival rate".
    is_profile = rate.mentions(_EVENT_WORDS) or times.size <= 3 or times[0] == 0
    return bool(is_profile and evidence.is_round and evidence.has_own_rows and times.size)
