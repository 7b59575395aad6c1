"""Arrange parsed rows as `Events`: realizations, spreading and splitting."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from ...core.arrays import running_sum
from ...core.errors import InputError
from ...core.events import Events, as_overlaid, with_notes
from .counted import counted_events
from .intervals import find_interval
from .lulls import warn_of_lulls
from .options import Options
from .outages import read_stretches, refuse_unobserved_rows, without_outages
from .placeholders import refuse_placeholders
from .rows import Rows, Timeline, doubt
from .shifts import into_shifts, refuse_outside_hours
from .spans import find_spans
from .windows import GivenWindow, find_windows, given_window, past_midnight

_NEWEST_FIRST_SHARE = 0.75  # A file whose times fall this often is taken to run backwards.
_SHUFFLED_SHARE = 0.3  # Numbers in random order fall about half of the time.
_FEWEST_FALLS = 5


def arrange(rows: Rows, options: Options, notes: list[str]) -> Events:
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
    elif timeline.kind != "stamp":
        _note_restarts(values, rows, options, notes)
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


def _note_restarts(values: np.ndarray, rows: Rows, options: Options, notes: list[str]) -> None:
    """Point out that sorting may have pooled days or systems, or mistaken gaps for times."""
    steps = np.diff(values)
    falls = np.count_nonzero(steps < 0)
    if not 0 < falls < _NEWEST_FIRST_SHARE * steps.size:
        return

    # A bare column of counts is in no order, where days of times would fall only now and then.
    shuffled = falls >= max(_SHUFFLED_SHARE * steps.size, _FEWEST_FALLS)
    whole = rows.timeline.kind == "number" and not (values % 1).any()
    if shuffled and whole and options.time is None:
        doubt(
            "the column holds whole numbers in no order, which were sorted as event times. They "
            "may be counts, which need a column of times beside them, or gaps between events. If "
            "they are times, name the column with time=.",
            notes,
        )
    else:
        notes.append(
            f"The times go back {falls:,} time(s), and were sorted as one record. If they are of "
            "several days or systems, pass by=; if they are gaps between events, pass gaps=True."
        )


def _describe_split(cycles: Events, period: float, timeline: Timeline) -> str:
    text = f"Split into {len(cycles):,} cycles of {timeline.spell_length(period)}"
    empty = np.count_nonzero(cycles.counts == 0)
    if empty:
        text += f", of which {empty:,} had no events and count as observed"
    return text + "."
