"""Build events that remember their intervals, from a table of counts."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ...core.checks import check_memory
from ...core.counts import Intervals, draw_times
from ...core.errors import InputError
from ...core.events import Events, from_intervals
from .options import Options
from .rows import Rows, doubt
from .spans import Spans
from .windows import GivenWindow

_UNLIKELY_BESIDE_ZERO = 10  # If no count is smaller, a missing row is hardly a zero.
_VALUES_PER_INTERVAL = 20  # The memory allowed for each, in floats.


def counted_events(
    rows: Rows, spans: Spans, given: GivenWindow, options: Options, notes: list[str]
) -> Events:
    """Return events whose windows are filled by the rows' intervals and the empty ones between."""
    listed = _within_window(rows, spans, given)

    # Add up the rows that share an interval. This also sorts them, by system and then by time.
    by_interval = listed.groupby(["owner", "start", "end"], as_index=False)
    table = by_interval["count"].sum()
    repeats = len(listed) - len(table)
    if repeats:
        notes.append(f"{repeats:,} row(s) repeat an interval, and were added to it.")
    _refuse_overlaps(rows, spans, table)

    if spans.grid is not None:
        table = _with_missing_rows(rows, table, spans.grid, given, notes)
    elif rows.counting.ends is None:
        table = _padded(table, given)
    if rows.counting.unknown is not None:
        table, listed = _without_unknown(table, listed, rows.counting.unknown)

    # A gap between two intervals was not observed, so a new realization begins after it.
    is_new_system = table["owner"].diff() != 0
    previous_ends = table["end"].shift()
    follows_gap = ~is_new_system & (table["start"] != previous_ends)
    begins = is_new_system | follows_gap
    realizations = begins.cumsum() - 1
    intervals = Intervals(realizations, table["start"], table["end"], table["count"])
    if follows_gap.any() and not rows.counting.lists_all_observed:
        notes.append(f"{follows_gap.sum():,} gap(s) between the intervals count as not observed.")
    _note_window(rows, intervals, given, notes)

    if options.spread:
        values = draw_times(intervals, np.random.default_rng(options.rng))
        notes.append("Times were spread at random over their intervals.")
    else:
        values = _tied_times(listed)
        notes.append(
            "Each row's events are tied; pass spread=True to spread them over its interval."
        )

    names = None
    if rows.names is not None:
        names = [rows.names[owner] for owner in table["owner"][begins]]
    return from_intervals(intervals, values, clock=rows.timeline.clock, names=names)


def _without_unknown(
    table: pd.DataFrame, listed: pd.DataFrame, unknown: np.ndarray
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Drop each interval in which a row has no count, from the intervals and from the rows."""
    key = ["owner", "start"]
    lost = pd.MultiIndex.from_frame(listed.loc[unknown[listed.index], key])
    table = table[~pd.MultiIndex.from_frame(table[key]).isin(lost)]
    listed = listed[~pd.MultiIndex.from_frame(listed[key]).isin(lost)]
    if listed.empty:
        raise InputError("every interval has a row with no count; choose the rows with where=.")
    return table, listed


def _tied_times(listed: pd.DataFrame) -> np.ndarray:
    """Repeat each row's time for each of its events, in the order of the intervals."""
    listed = listed.sort_values(["owner", "start"])

    # The window may have cut the row's own time off its interval.
    times = listed["time"].clip(listed["start"], listed["end"])
    return np.repeat(times.to_numpy(), listed["count"].to_numpy())


def _within_window(rows: Rows, spans: Spans, given: GivenWindow) -> pd.DataFrame:
    """Return a frame of the rows, with their intervals cut to the window that was given."""
    starts = spans.starts
    ends = spans.ends
    counts = rows.events_per_row
    spell = rows.timeline.spell_time
    if given.start is not None:
        problem = f"has its interval before {spell(given.start)}, given as start="
        rows.source.refuse((ends <= given.start) & (counts > 0), problem)
        starts = np.maximum(starts, given.start)
    if given.end is not None:
        problem = "begins an interval after end= (if times mark the ends, pass rounding='up')"
        rows.source.refuse((starts >= given.end) & (counts > 0), problem)
        ends = np.minimum(ends, given.end)

    # A row that was cut to nothing may be dropped, if it is empty and some other row remains.
    has_length = ends > starts
    is_lost = ~has_length
    if has_length.any():
        is_lost &= counts > 0
    rows.source.refuse(is_lost, "leaves no time for its interval; check start= and end=")

    times = rows.timeline.values
    columns = {"owner": rows.owners, "start": starts, "end": ends, "count": counts, "time": times}
    return pd.DataFrame(columns)[has_length]


def _refuse_overlaps(rows: Rows, spans: Spans, table: pd.DataFrame) -> None:
    same_system = table["owner"].diff() == 0
    begins_early = table["start"] < table["end"].shift()
    overlapping = table[same_system & begins_early]
    if overlapping.empty:
        return

    # Find the file's rows by their system and their end.
    places = pd.MultiIndex.from_arrays([rows.owners, spans.ends])
    bad_places = pd.MultiIndex.from_frame(overlapping[["owner", "end"]])
    rows.source.refuse(places.isin(bad_places), "begins an interval that overlaps another")

    # That misses a row whose end was cut by end=.
    rows.source.refuse(spans.ends > table["end"].max(), "overlaps another interval")


def _with_missing_rows(
    rows: Rows, table: pd.DataFrame, grid: np.ndarray, given: GivenWindow, notes: list[str]
) -> pd.DataFrame:
    """Give every system a row for every interval of the grid."""
    if given.start is not None:
        grid = np.maximum(grid, given.start)
    if given.end is not None:
        grid = np.minimum(grid, given.end)
    edges = np.unique(grid)
    size = edges.size - 1
    check_memory(_VALUES_PER_INTERVAL * rows.systems * size, "Pool the systems with by=False.")

    counts = np.zeros((rows.systems, size), np.intp)
    places = np.searchsorted(edges, table["start"])
    counts[table["owner"], places] = table["count"]

    missing = counts.size - len(table)
    text = (
        f"{missing:,} of {counts.size:,} intervals have no row, and were taken to have no events."
    )

    # Within days, nights may explain the missing rows, and `lulls` judges whole days.
    by_day = rows.timeline.clock is not None and np.diff(edges).min() < 2 * rows.timeline.day
    are_all_large = table["count"].min() >= _UNLIKELY_BESIDE_ZERO
    if missing and are_all_large and not by_day:
        doubt(f"{text} If they were not observed, mark them with unobserved=.", notes)
    elif missing:
        notes.append(text)

    columns = {
        "owner": np.arange(rows.systems).repeat(size),
        "start": np.tile(edges[:-1], rows.systems),
        "end": np.tile(edges[1:], rows.systems),
        "count": counts.ravel(),
    }
    return pd.DataFrame(columns)


def _padded(table: pd.DataFrame, given: GivenWindow) -> pd.DataFrame:
    """Add an empty interval where the window that was given reaches beyond a system's rows."""
    parts = [table]
    if given.start is not None:
        firsts = table.drop_duplicates("owner")
        parts.append(firsts.assign(start=given.start, end=firsts["start"], count=0))
    if given.end is not None:
        lasts = table.drop_duplicates("owner", keep="last")
        parts.append(lasts.assign(start=lasts["end"], end=given.end, count=0))

    padded = pd.concat(parts)
    padded = padded[padded["end"] > padded["start"]]
    return padded.sort_values(["owner", "start"], ignore_index=True)


def _note_window(rows: Rows, intervals: Intervals, given: GivenWindow, notes: list[str]) -> None:
    spell = rows.timeline.spell_time
    first = float(intervals.starts.min())
    last = float(intervals.ends.max())
    if rows.counting.ends is not None:
        notes.append(f"The intervals run from {spell(first)} to {spell(last)}.")
        return
    if given.start is None:
        notes.append(f"Observation is assumed to start at {spell(first)}; start= sets it.")
    if given.end is None:
        notes.append(f"Observation is assumed to end at {spell(last)}; end= sets it.")
