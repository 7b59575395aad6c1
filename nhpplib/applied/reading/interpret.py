"""Turn an open table into events: choose the columns' roles, read the cells, arrange the rows."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...core.errors import InputError
from ...core.events import Events, as_overlaid
from . import vocabulary as known
from .cells import BadRows, Column, on_lines, per_row, quoted
from .count_columns import is_missing
from .day_by_hour import find_sheet, load_sheet, parse_sheet, with_sheet_hours
from .disguises import undisguised
from .doubts import question_unused
from .layout import arrange
from .lists import stack_columns, stack_lines
from .options import Options
from .rate_tables import refuse_fractions
from .recurrence import read_counts, read_status, read_systems
from .roles import Roles, choose_roles
from .rows import EVENT, Counting, Rows, Timeline, at_minutes, doubt
from .slots import DAY_MINUTES, are_ranges, parse_slot, read_ranges
from .tables import Table
from .timeline import read_times
from .totals import read_totals

Columns = dict[str, Column]  # By role.


def interpret(table: Table, options: Options, notes: list[str]) -> Events:
    """Return the events that a table records. Its columns can be loaded only once."""
    sheet = find_sheet(table, options)
    if sheet is not None:
        cells = load_sheet(table, sheet, options, notes)
        options = with_sheet_hours(cells, options)

        def parse_cells(columns: Columns, notes: list[str]) -> Rows:
            return parse_sheet(columns, table.hint, options, notes)

        events = _arrange_good_rows(cells, parse_cells, options, notes)
        return events if "date" in cells else as_overlaid(events)

    roles = choose_roles(table, options, notes)

    def parse_rows(columns: Columns, notes: list[str]) -> Rows:
        rows = _parse(roles, columns, table.hint, options, notes)
        question_unused(roles, rows, options, notes)
        return rows

    columns = _load(table, roles, options, notes)
    return _arrange_good_rows(columns, parse_rows, options, notes)


def _load(table: Table, roles: Roles, options: Options, notes: list[str]) -> Columns:
    wanted = [column.position for column in (*roles.time, *roles.others.values())]
    loaded = table.load(wanted, skip_bad=options.skip_bad)
    times = [loaded[column.position] for column in roles.time]
    if roles.line_per_system:
        return stack_lines(times, have_ends=options.status is None, notes=notes)
    if roles.wide:
        return stack_columns(times)

    columns = {role: loaded[column.position] for role, column in roles.others.items()}
    columns["time"] = times[-1]
    if len(times) > 1:
        columns["date"] = times[0]
    return columns


def _arrange_good_rows(
    columns: Columns,
    parse: Callable[[Columns, list[str]], Rows],
    options: Options,
    notes: list[str],
) -> Events:
    """Parse and arrange the rows, leaving out the bad ones if that is allowed."""
    size = len(next(iter(columns.values())))

    # A bad row may have swayed any guess, so start afresh once it is left out.
    while True:
        attempt_notes = list(notes)
        kept = len(next(iter(columns.values())))
        if kept < size / 2:
            doubt(
                f"most rows were left out as bad; only {kept:,} of {size:,} remain.", attempt_notes
            )
        try:
            return arrange(parse(columns, attempt_notes), options, attempt_notes)
        except BadRows as error:
            if not options.skip_bad:
                raise
            columns = _without_bad_rows(columns, error, notes)


def _without_bad_rows(columns: Columns, error: BadRows, notes: list[str]) -> Columns:
    if error.bad.all():
        raise InputError(f"no row is usable. The first is on {error}") from None
    any_column = next(iter(columns.values()))
    lines = any_column.lines[error.bad]
    notes.append(f"Left out {lines.size:,} bad row(s), on {on_lines(lines)}: {error.first}")
    return {role: column.where(~error.bad) for role, column in columns.items()}


def _parse(roles: Roles, columns: Columns, hint: str, options: Options, notes: list[str]) -> Rows:
    """Read the time, the system, the status and the count of every row."""
    source = columns["time"]
    if "half" in columns:
        source = source.joined(columns["half"])
    timeline, ends = _read_timeline(roles, {**columns, "time": source}, hint, options, notes)
    size = timeline.values.size

    names = None
    if "place" in columns:
        codes, systems = columns["place"].factorize()
        owners = np.array(systems, np.int32)[codes]
        names = [column.name for column in roles.time]
    elif "by" in columns and size:
        owners, names = read_systems(columns["by"], notes)
    else:
        owners = np.zeros(size, np.int32)

    marks = np.full(size, EVENT, np.int8)
    if "status" in columns:
        # Gaps do not show which row is the latest, but the file's order does.
        order = np.arange(size) if roles.gaps else timeline.values
        marks = read_status(columns["status"], options.end_label, owners, order, notes)

    rows = Rows(source, timeline, owners, names, marks, None, roles.gaps)
    if "count" not in columns or not size:
        return rows

    unknown = None
    if options.skip_bad and "status" not in columns and not roles.are_totals:
        columns, unknown = _with_unknown_counts(columns, notes)

    refuse_fractions(columns["count"], options.decimal)
    starts_with_reading = False
    if roles.are_totals:
        counts, starts_with_reading = read_totals(
            columns["count"], rows, _are_dates(roles), options.decimal, notes
        )
    else:
        counts = read_counts(columns["count"], marks == EVENT, options.decimal, notes)

    counting = Counting(
        ends=ends,
        why_ends=_why_ends(roles, timeline, starts_with_reading),
        are_dates=_are_dates(roles),
        has_hours=len(roles.time) > 1 and roles.time[1].kind != "clock",
        from_totals=roles.are_totals or ("total" in columns and timeline.kind == "number"),
        starts_with_reading=starts_with_reading,
        unknown=unknown,
    )
    return replace(rows, counts=counts, counting=counting)


def _with_unknown_counts(columns: Columns, notes: list[str]) -> tuple[Columns, np.ndarray | None]:
    """Write 0 for each missing count, and mark its row. A row left out would mean no events."""
    counts = columns["count"]
    codes, cells = counts.factorize()
    unknown = per_row([is_missing(cell) for cell in cells], codes)
    if unknown.all() or not unknown.any():
        return columns, None

    lines = counts.lines[unknown]
    notes.append(
        f"Left out {lines.size:,} bad row(s), on {on_lines(lines)}: the count is missing, so any "
        "interval that it stands for was not observed."
    )
    zeroed = counts.rewritten(lambda cell: "0" if is_missing(cell) else cell)
    return {**columns, "count": zeroed}, unknown


def _read_timeline(
    roles: Roles, columns: Columns, hint: str, options: Options, notes: list[str]
) -> tuple[Timeline, np.ndarray | None]:
    """Return each row's time, and the end of its interval if the row gives that."""
    dates = [columns["date"]] if "date" in columns else []
    kinds = [column.kind for column in roles.time]
    if roles.wide:
        kinds = [_commonest_kind(kinds)]

    has_ranges = kinds[-1] == "text" and are_ranges(roles.time[-1].cells)
    if has_ranges and (dates or options.count):
        minutes = read_ranges(columns["time"])
        days = read_times(dates, kinds, options, hint, notes) if dates else None
        ends = at_minutes(days, minutes[:, 1], options).values
        return at_minutes(days, minutes[:, 0], options), ends
    if has_ranges and ("count" in columns or roles.unused):
        raise _one_day_or_usual(columns)

    timeline = read_times([*dates, columns["time"]], kinds, options, hint, notes)
    if "until" in columns and "count" in columns:
        until = read_times([*dates, columns["until"]], kinds, options, hint, [])
        return timeline, _interval_ends(timeline, until, is_time_of_day=kinds[-1] == "clock")
    if not roles.gaps:
        timeline = undisguised(timeline, columns["time"], options, notes)
    return timeline, None


def _one_day_or_usual(columns: Columns) -> InputError:
    slots = columns["time"]
    remedy = "name the counts with count="
    if "count" in columns:
        remedy = f"pass count={columns['count'].name!r}"
    return InputError(
        f"line {slots.lines[0]}: {quoted(slots.cell(0))} is a part of the day, with no date. If "
        f"the events of one day were counted, {remedy}; for the usual "
        "counts of a day, use read_rates or `nhpplib simulate FILE`."
    )


def _interval_ends(starts: Timeline, until: Timeline, *, is_time_of_day: bool) -> np.ndarray:
    """Put the ends on the clock of the starts, each at the first instant after its interval."""
    ends = until.values
    if starts.clock is not None and until.clock is not None:
        ends = ends + starts.clock.to_numbers(until.clock.origin)
    if is_time_of_day:  # As in 23:00 to 0:00.
        ends = np.where(ends < starts.values, ends + starts.day, ends)

    # In 8:00 to 8:59, or 1 March to 7 March, the last minute or day belongs to the interval.
    following = np.unique(starts.values)
    places = np.searchsorted(following, starts.values, side="right")
    has_next = places < following.size
    gaps = starts.tidied(following[places[has_next]] - ends[has_next])
    last_places = [1.0]
    if starts.kind != "number":
        last_places = [starts.day / parts for parts in (1, DAY_MINUTES, 60 * DAY_MINUTES)]
    for place in last_places:
        if gaps.size and np.isclose(gaps.min(), place) and np.isclose(np.median(gaps), place):
            return ends + place
    return ends


def _are_dates(roles: Roles) -> bool:
    return len(roles.time) == 1 and roles.time[0].kind == "date"


def _why_ends(roles: Roles, timeline: Timeline, starts_with_reading: bool) -> str:
    """Return the evidence that the times mark the ends of their intervals, or "" for none."""
    time = roles.time[-1]
    if time.mentions(known.END):
        return f"its column is called {quoted(time.name)}"

    is_time_of_day = time.kind == "clock" or len(roles.time) > 1 or time.mentions(known.HOUR)
    if is_time_of_day:
        slots = [slot for slot in map(parse_slot, set(time.cells)) if slot]
        minutes = [slot.start for slot in slots]
        if len(slots) == len(set(time.cells)) and min(minutes) > 0 and max(minutes) == DAY_MINUTES:
            return "the hours run to 24 and none is 0"

    # No interval ends at the very start of the record.
    first = timeline.values.min()
    can_be_end = first > 0 or starts_with_reading or _are_dates(roles)
    if roles.are_totals and can_be_end:
        return "a running total counts what came before it"
    is_failure_table = time.words == ["t"] and roles.others["count"].words == ["fc"]
    if is_failure_table and "total" not in roles.others and first > 0:
        return "in software reliability, 'FC' counts the failures in the interval up to 'T'"
    if "total" in roles.others and first > 0:
        steps = np.diff(np.unique(timeline.values))
        is_even = np.allclose(steps, steps[:1])
        # At even steps under a name such as "count", week 1 is as likely to mean its start.
        is_plain = is_even and (roles.others["count"].is_count() or first not in steps)
        if timeline.kind == "number" and not is_plain:
            return f"{quoted(roles.others['total'].name)} adds up the counts until then"
    return ""


def _commonest_kind(kinds: list[str]) -> str:
    filled = Counter(kind for kind in kinds if kind != "empty")
    return filled.most_common(1)[0][0] if filled else "empty"
