"""Build the events that one reading of a table gives."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from ....core.arrays import running_sum
from ....core.counts import Intervals
from ....core.errors import InputError
from ....core.events import Events, as_overlaid, from_intervals, with_notes, without_stretches
from ..cells.columns import doubt, leaving_out_bad
from ..cells.intervals import TWELVE_HOURS, Columns, lacks_am_and_pm
from ..cells.times import Timeline
from ..options import Options
from ..readings.evidence import falls_only_to_restart
from ..readings.listing import Reading
from ..readings.weighing import late_objection
from ..table.tables import Table, names_of
from .counts import Spans, counted_events, find_spans
from .outages import read_stretches, refuse_unobserved_rows, warn_of_lulls, without_outages
from .rows import Rows, parse_rows
from .stacking import load_grid, parse_grid, stack_columns, stack_lines, with_grid_hours
from .windows import (
    GivenWindow,
    find_interval,
    find_windows,
    given_window,
    past_midnight,
    refuse_placeholders,
)

_NEWEST_FIRST_SHARE = 0.75  # A file whose times fall this often is taken to run backwards.
_MEANINGS = {
    "minute": "minutes",
    "half": "AM and PM",
    "until": "ends of intervals",
    "by": "systems",
    "status": "status",
    "count": "counts",
    "total": "their running total",
}


def build_events(table: Table, reading: Reading, options: Options, notes: list[str]) -> Events:
    """Load the columns that a reading uses, and return their events with all the notes."""
    if reading.grid is not None:
        cells = load_grid(table, reading.grid, options, notes)
        options = with_grid_hours(cells, options)
        parse = partial(parse_grid, options=options)
        events = _arrange_good_rows(cells, parse, options, notes)
        return events if "date" in cells else as_overlaid(events)

    if options.end_label is not None and "status" not in reading.roles:
        raise InputError("end_label= needs status=, the column that holds the label.")
    notes.append(_describe(reading, table))

    loaded = table.load(reading.columns, skip_bad=options.skip_bad)
    lists = [loaded[column] for column in reading.lists]
    columns = {role: loaded[column] for role, column in reading.roles.items()}
    if reading.layout == "lines":
        columns = stack_lines(lists, have_ends=options.status is None, notes=notes)
    elif reading.layout == "columns":
        columns = stack_columns(lists)

    def parse_and_check(columns: Columns, notes: list[str]) -> Rows:
        rows = parse_rows(reading, columns, options, notes)
        if late := late_objection(reading, rows.timeline):
            doubt(f"{late.text}.", notes)
        return rows

    return _arrange_good_rows(columns, parse_and_check, options, notes)


def _describe(reading: Reading, table: Table) -> str:
    if reading.layout == "lines":
        return "Each line holds the times of one system."
    what = "Gaps between events" if reading.gaps else "Times"
    text = f"{what} are from {names_of(reading.time)}"
    if reading.layout == "columns":
        text += ", one column per system"
    for role, meaning in _MEANINGS.items():
        if role in reading.roles:
            text += f"; {meaning} from {names_of([reading.roles[role]])}"
    if reading.are_totals:
        text += ", a running total"

    used = {column.position for column in reading.columns}
    unused = [each for each in table.filled if each.position not in used]
    if unused:
        text += f"; not used: {names_of(unused)}"
    return text + "."


def _arrange_good_rows(
    columns: Columns, parse: Callable[..., Rows], options: Options, notes: list[str]
) -> Events:
    """Parse and arrange the rows, leaving out the bad ones if that is allowed."""

    # A bad row may have swayed any guess, so start afresh once it is left out.
    def attempt(good: np.ndarray) -> Events:
        own_notes = list(notes)
        if good.sum() < good.size / 2:
            doubt(
                f"most rows were left out as bad; only {good.sum():,} of {good.size:,} remain.",
                own_notes,
            )
        kept = {role: column.where(good) for role, column in columns.items()}
        return _arrange(parse(kept, notes=own_notes), options, own_notes)

    lines = next(iter(columns.values())).lines
    return leaving_out_bad(attempt, lines, options.skip_bad, notes)[0]


def _arrange(rows: Rows, options: Options, notes: list[str]) -> Events:
    """Build the events, stating each assumption in their notes."""
    timeline = rows.timeline
    given = given_window(timeline, options)
    refuse_placeholders(rows, given)
    if not rows.gaps and rows.counting.ends is None:
        rows = replace(rows, timeline=past_midnight(timeline, given))
    stretches = read_stretches(timeline, options)

    values = _add_up(rows, given.start or 0.0) if rows.gaps else rows.timeline.values
    spans = find_spans(rows, given, options, notes)
    refuse_outside_hours(rows, values, spans, given)
    refuse_unobserved_rows(rows, values, spans, stretches)

    width = 0.0  # The step to which single times were rounded.
    is_spread = True
    if spans is None:
        events, width, is_spread = _logged_events(rows, values, given, options, notes)
    else:
        if rows.counting.starts_with_reading and given.start is None:
            given = given._replace(start=float(spans.ends.min()))
        events = counted_events(rows, spans, given, options, notes)

    events = without_outages(events, stretches, timeline, notes)
    warn_of_lulls(events, width, timeline, given, stretches, notes)
    if options.spread and not is_spread:
        events = events.spread(width, rng=options.rng, rounding=options.rounding)
        notes.append(
            f"Times were spread at random over intervals of {timeline.spell_length(width)}."
        )

    if given.period is not None:
        events = with_notes(events, [])
        if given.hours:
            events = as_overlaid(into_shifts(events, given))
        else:
            events = events.split(given.period)
        notes += [_describe_split(events, given.period, timeline), *events.notes]
    return with_notes(events, notes)


def _logged_events(
    rows: Rows, values: np.ndarray, given: GivenWindow, options: Options, notes: list[str]
) -> tuple[Events, float, bool]:
    """Return events at the rows' times, the step of their rounding, and whether they are spread."""
    timeline = rows.timeline
    interval = find_interval(rows, values, options, notes)
    starts, ends = find_windows(rows, values, given, interval.width, options, notes)
    _check_order(rows, values, options, notes)

    # From one entry for each row to one for each event. A plain log needs no copy.
    owners = rows.owners
    repeats = rows.events_per_row
    if rows.counts is not None or not repeats.all():
        values = values.repeat(repeats)
        owners = owners.repeat(repeats)

    # Events.spread takes one width, and months have several.
    if options.spread and interval.months is not None:
        room = np.minimum(interval.months.repeat(repeats), ends[owners] - values)
        shares = np.random.default_rng(options.rng).random(values.size)
        values = values + room * shares
        notes.append("Times were spread at random over their months.")

    # Put each system's events together.
    if rows.systems > 1:
        values = values[np.argsort(owners, kind="stable")]
    counts = np.bincount(owners, minlength=rows.systems)
    offsets = running_sum(counts)
    events = Events.from_flat(
        values, offsets, start=starts, end=ends, clock=timeline.clock, names=rows.names, notes=notes
    )
    return events, interval.width, interval.months is not None


def _add_up(rows: Rows, start: float) -> np.ndarray:
    """Turn gaps into times, in the file's order within each system."""
    if rows.timeline.kind == "stamp":
        raise InputError("gaps=True needs lengths of time, and these are dates.")
    gaps = rows.timeline.values
    rows.source.refuse(gaps < 0, "is a negative gap")
    elapsed = pd.Series(gaps).groupby(rows.owners).cumsum()
    return start + elapsed.to_numpy()


def _check_order(rows: Rows, values: np.ndarray, options: Options, notes: list[str]) -> None:
    """Point out that sorting may put afternoons at night, or pool days or systems."""
    kind = rows.timeline.kind
    steps = np.diff(values)
    falls = np.count_nonzero(steps < 0)
    if not 0 < falls < _NEWEST_FIRST_SHARE * steps.size:
        return

    if kind != "number" and lacks_am_and_pm(values, rows.timeline.day, rows.source):
        doubt(TWELVE_HOURS, notes)
    elif kind != "stamp" and rows.systems == 1:
        text = (
            f"times go back {falls:,} time(s), and were sorted as one record. If they are of "
            "several days or systems, pass by=; if they are gaps between events, pass gaps=True."
        )
        # Rows in no order may be of one day, but hardly rows that pass through it several times.
        if kind == "clock" and options.by is None and falls_only_to_restart(values - values.min()):
            doubt(f"the {text}", notes)
        else:
            notes.append(f"The {text}")


def _describe_split(cycles: Events, period: float, timeline: Timeline) -> str:
    text = f"Split into {len(cycles):,} cycles of {timeline.spell_length(period)}"
    empty = np.count_nonzero(cycles.counts == 0)
    if empty:
        text += f", of which {empty:,} had no events and count as observed"
    return text + "."


# --------------------------------------------------------------------------------------------------
# Make each day's opening hours a realization. A shift may run past midnight.
# --------------------------------------------------------------------------------------------------


_PHASE_DIGITS = 9  # A time this many decimal places of a day from the opening hours is in them.
_OUTSIDE = "lies outside the hours from start= to end="


def refuse_outside_hours(
    rows: Rows, values: np.ndarray, spans: Spans | None, given: GivenWindow
) -> None:
    """Refuse the rows whose events cannot have come in the opening hours."""
    if given.hours is None or given.period is None:
        return
    day = given.period
    opening, closing = given.hours
    length = round((closing - opening) / day, _PHASE_DIGITS)

    def since_opening(times: np.ndarray) -> np.ndarray:
        days = np.round((times - opening) / day, _PHASE_DIGITS)
        return np.round(days % 1, _PHASE_DIGITS)

    if spans is None:
        outside = since_opening(values) > length
    else:
        # An interval need only meet the hours.
        starts = since_opening(spans.starts)
        ends = np.round(starts + (spans.ends - spans.starts) / day, _PHASE_DIGITS)
        outside = (starts >= length) & (ends <= 1)
    rows.source.refuse(outside & (rows.events_per_row > 0), _OUTSIDE)


def into_shifts(events: Events, given: GivenWindow) -> Events:
    """Split into days, each timed from the midnight before it opens, and cut to its hours."""
    assert given.hours is not None and given.period is not None
    opening, closing = given.hours
    tolerance = 10.0**-_PHASE_DIGITS * given.period

    def from_midnight(times: np.ndarray) -> np.ndarray:
        times = times + given.day_begins

        # Rounding error must not leave a sliver of a window.
        for limit in (opening, closing):
            times[np.abs(times - limit) < tolerance] = limit
        return times

    days = _moved(events, lambda times: times - given.day_begins).split(given.period)
    days = _moved(days, from_midnight, within=given.hours)
    return without_stretches(days, np.array([[-np.inf, opening], [closing, np.inf]]))


def _moved(
    events: Events, move: Callable[..., np.ndarray], within: tuple[float, float] = (-np.inf, np.inf)
) -> Events:
    """Move every time and limit in the same way, and keep single times `within` some hours."""
    values = move(events.values)
    old = events.intervals
    if old is not None:
        intervals = Intervals(old.owners, move(old.starts), move(old.ends), old.counts)
        return from_intervals(intervals, values, clock=events.clock, notes=events.notes)

    values = values.clip(*within)
    starts = move(events.starts)
    ends = move(events.ends)
    return Events.from_flat(
        values, events.offsets, start=starts, end=ends, clock=events.clock, notes=events.notes
    )
