"""Find the interval that each row of a table of counts stands for, and build its events."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ....core.checks import check_memory
from ....core.clock import whole_months
from ....core.counts import Intervals, draw_times
from ....core.cycles import cycle_origin
from ....core.errors import InputError
from ....core.events import Events, from_intervals
from ....core.rounding import DIRECTIONS, are_multiples
from ..cells.columns import doubt
from ..cells.intervals import even_step, following, preceding
from ..cells.times import Timeline
from ..options import Options
from .rows import Rows
from .windows import GivenWindow

_EVEN_SHARE = 0.5  # Times are at even steps if over this share of the steps are the shortest.
_FEWEST_ONES = 0.1  # With so many counts of 1, some counts of 0 are to be expected.
_LARGE_COUNT = 5  # Arrivals that come together are mostly fewer.
_MOST_CELLS_PER_ROW = 1000  # Rows that are sparser than this are a log of events.
_FEW_EXPECTED = 5  # Hours in which so few events are usual may well have had none.
_FIVE_MINUTES = 288  # In a day.
_ON_EDGE = 1e-6  # In steps.


class Spans(NamedTuple):
    """The interval of each row."""

    starts: np.ndarray
    ends: np.ndarray
    grid: np.ndarray | None = None  # The edges of all intervals, where a missing row is a zero.


def find_spans(rows: Rows, given: GivenWindow, options: Options, notes: list[str]) -> Spans | None:
    """Return each row's interval, or None if the rows count events at an instant."""
    if not rows.is_table_of_counts or rows.gaps or not rows.timeline.values.size:
        return None
    if rows.counting.ends is not None:
        return _stated_spans(rows, rows.counting.ends, given, notes)

    times, share = _times_and_share(rows, given, options, notes)
    if options.spread and options.spread is not True:
        step = rows.timeline.read_length(options.spread, "spread")
        return _even_spans(rows, times, step, share, given, notes)

    spans = _month_spans(rows, options, notes)
    step = _step(rows, times, options)
    if spans is None and step:
        spans = _even_spans(rows, times, step, share, given, notes)
    if spans is None and _are_uneven_intervals(rows, share, options):
        spans = _uneven_spans(rows, times, share, given, notes)
    if spans is None and options.spread:
        raise InputError(
            "the counts are not at even steps, so give spread= the length of their interval."
        )
    return spans


def leaves_out_zeros(counts: np.ndarray) -> bool:
    """Tell whether counts are small enough for some to be 0, and yet none is."""
    if not counts.size or (counts == 0).any():
        return False
    return bool(np.mean(counts == 1) >= _FEWEST_ONES)


def _times_and_share(
    rows: Rows, given: GivenWindow, options: Options, notes: list[str]
) -> tuple[np.ndarray, float]:
    """Return the times that mark the intervals, and the share of each that lies before its time."""
    timeline = rows.timeline
    times = timeline.values
    if options.rounding != "down":
        return times, DIRECTIONS[options.rounding]

    reason = rows.counting.why_ends
    stops_at_last = given.end == times.max() and given.start != times.min()
    if stops_at_last and not options.spread and rows.events_per_row[times.argmax()]:
        notes.append("Each time was taken for the end of its interval, since end= is the last.")
        return times, 1.0
    if not reason:
        return times, 0.0

    notes.append(f"Each time was taken for the end of its interval, since {reason}.")
    if rows.counting.are_dates:  # A week that ends on Saturday includes the Saturday.
        times = times + timeline.day
    return times, 1.0


def _stated_spans(rows: Rows, ends: np.ndarray, given: GivenWindow, notes: list[str]) -> Spans:
    """Return the intervals of rows that give their own ends."""
    timeline = rows.timeline
    starts = timeline.values
    widths = timeline.tidied(ends - starts)
    rows.source.refuse(widths <= 0, "begins an interval that ends no later")

    # A table of equal intervals may have left out those with no events.
    is_even = np.ptp(widths) == 0 and are_multiples(starts - starts.min(), widths[0])
    may_lack_zeros = not rows.counting.lists_all_observed and leaves_out_zeros(rows.events_per_row)
    if is_even and may_lack_zeros:
        spans = _even_spans(rows, starts, float(widths[0]), 0.0, given, notes)
        if spans is not None:
            return spans
    return Spans(timeline.tidied(starts), timeline.tidied(ends))


def _step(rows: Rows, times: np.ndarray, options: Options) -> float:
    """Return the common length of the intervals, or 0 if the times show none."""
    distinct = np.unique(times)
    steps = np.diff(distinct)
    step = even_step(steps, _EVEN_SHARE)
    is_complete = step > 0 and np.allclose(steps, step)

    # A total, and a band of hours, runs to the next row however far away that is.
    if not is_complete and (rows.counting.from_totals or _are_bands(rows)):
        return 0.0

    if rows.timeline.kind == "number":
        # Systems whose numeric times have little in common were not counted per interval.
        full_table = rows.systems * distinct.size
        times_are_shared = distinct.size > 2 and times.size > full_table / 2
        if times_are_shared or options.spread:
            return step
        return 0.0

    # Where most rows are missing, the times still keep to whole days or hours.
    if not step and (rows.counting.has_hours or leaves_out_zeros(rows.events_per_row)):
        for length in (rows.timeline.day, rows.timeline.day / 24, rows.timeline.day / 96):
            if are_multiples(times, length) and options.rounding == "down":
                return length
    return step


def _are_bands(rows: Rows) -> bool:
    """Tell whether every day has the same unevenly spaced times, as 0:00, 7:00, 10:00 and 16:00."""
    timeline = rows.timeline
    if timeline.kind != "stamp":
        return False
    phases = timeline.tidied(np.unique(timeline.values) % timeline.day)
    marks, days = np.unique(phases, return_counts=True)
    if marks.size < 3 or days.min() < max(days.max(), 2):
        return False
    return not even_step(np.diff(marks), _EVEN_SHARE)


def _even_spans(
    rows: Rows, times: np.ndarray, step: float, share: float, given: GivenWindow, notes: list[str]
) -> Spans | None:
    """Return intervals of one length, or None if the times do not keep to such a grid."""
    timeline = rows.timeline
    span = float(np.ptp(times))
    if not are_multiples(times - times.min(), step):
        return None
    if span:  # The whole span gives the step with less rounding error.
        step = span / round(span / step)

    # The grid covers the rows, and any window that was given.
    anchor = times.min() - share * step
    low = anchor if given.start is None else min(anchor, given.start)
    high = anchor + span + step
    if given.end is not None:
        high = max(high, given.end)
    if rows.counting.has_hours:
        low, high = _with_quiet_hours(rows, times - share * step, low, high)

    first = np.floor((low - anchor) / step + _ON_EDGE)
    last = np.ceil((high - anchor) / step - _ON_EDGE)
    if last - first > _MOST_CELLS_PER_ROW * times.size:
        return None
    grid = timeline.tidied(anchor + step * np.arange(first, last + 1)) + 0.0  # Not -0.
    cells = np.rint((times - times.min()) / step - first).astype(np.intp)
    notes.append(f"The counts are per {timeline.spell_length(step)}.")
    return Spans(grid[cells], grid[cells + 1], grid)


def _with_quiet_hours(
    rows: Rows, starts: np.ndarray, low: float, high: float
) -> tuple[float, float]:
    """Widen a window to midnight, where the hours in between often have no events and so no row."""
    timeline = rows.timeline
    day = timeline.day
    phases = timeline.tidied(timeline.tidied(starts) % day)
    counts = rows.events_per_row
    if (counts == 0).any():
        return low, high

    days = (high - low) / day
    before = counts[phases < timeline.tidied(low % day)].sum() / days
    after = counts[phases >= timeline.tidied(high % day)].sum() / days
    if 0 < before < _FEW_EXPECTED:
        low = np.floor(low / day + _ON_EDGE) * day
    if 0 < after < _FEW_EXPECTED:
        high = np.ceil(high / day - _ON_EDGE) * day
    return low, high


def _month_spans(rows: Rows, options: Options, notes: list[str]) -> Spans | None:
    """Return calendar months, quarters or years, if the dates are first or last days of months."""
    timeline = rows.timeline
    clock = timeline.clock
    if clock is None or options.rounding == "nearest":
        return None
    values = timeline.values
    if np.ptp(values) == 0 or not are_multiples(values - cycle_origin(clock, 1), timeline.day):
        return None

    midnight = np.datetime64(clock.origin, "D")
    dates = midnight + np.rint(values / timeline.day).astype(int)
    marks_end = options.rounding == "up"
    if ((dates + 1).astype("M8[M]") == dates + 1).all():
        dates += 1
        marks_end = True
    months = dates.astype("M8[M]")
    if (months != dates).any():
        return None

    # Two rows alone, some months apart, are more likely to lack the months between.
    steps = np.diff(np.unique(months)).astype(int)
    length = int(np.gcd.reduce(steps))
    if steps.size == 1 and whole_months(values, clock) is not None:
        length = 1
    if marks_end:
        months -= length

    def as_times(firsts: np.ndarray) -> np.ndarray:
        return timeline.tidied((firsts - midnight).astype(float) * timeline.day)

    grid = as_times(np.arange(months.min(), months.max() + length + 1, length))
    notes.append(f"The counts are per {length} calendar month(s).")
    return Spans(as_times(months), as_times(months + length), grid)


def _are_uneven_intervals(rows: Rows, share: float, options: Options) -> bool:
    """Tell counts in uneven intervals from a log of events that came several at a time."""
    if options.rounding == "nearest":
        return False
    counting = rows.counting
    if counting.from_totals or counting.why_ends or options.rounding == "up":
        return True

    # Intervals begin at round times, and a system has one row for each.
    counts = rows.events_per_row
    places = pd.DataFrame({"owner": rows.owners, "time": rows.timeline.values})
    could_be = counts.size > rows.systems and not places.duplicated().any()
    if options.spread:
        return could_be and (rows.timeline.kind == "number" or not leaves_out_zeros(counts))
    timeline = rows.timeline
    is_round = are_multiples(
        timeline.values, 1 if timeline.kind == "number" else timeline.day / _FIVE_MINUTES
    )
    if not (could_be and is_round):
        return False

    # Among several systems, a zero may only record that one was observed.
    lists_zeros = rows.systems == 1 and (counts[:-1] == 0).any()
    are_stages = share and rows.systems == 1 and np.median(counts) > 1
    return bool(lists_zeros or are_stages or np.median(counts) >= _LARGE_COUNT)


def _uneven_spans(
    rows: Rows, times: np.ndarray, share: float, given: GivenWindow, notes: list[str]
) -> Spans:
    """Let each interval run to its system's next time or, if times mark ends, from its last."""
    timeline = rows.timeline
    before = preceding(times, rows.owners)
    after = following(times, rows.owners)
    if share:
        first = _first_start(timeline, times, after - times, given)
        starts = np.where(np.isnan(before), first, before)
        ends = times
    else:
        last = _last_end(rows, times - before, given, notes)
        starts = times
        ends = np.where(np.isnan(after), last, after)

    rows.source.refuse(np.isnan(ends - starts), "bounds no interval; give start= and end=")
    which = "ends" if share else "starts"
    notes.append(f"The counts are in uneven intervals, each of which {which} at its row's time.")
    return Spans(timeline.tidied(starts), timeline.tidied(ends))


def _first_start(
    timeline: Timeline, ends: np.ndarray, next_widths: np.ndarray, given: GivenWindow
) -> np.ndarray | float:
    """Return where a first interval starts: as given, at 0, or as long before as the next lasts."""
    if given.start is not None:
        return given.start

    # Ages count from 0, but years do not.
    is_near_zero = 0 <= ends.min() <= np.ptp(ends) or np.ptp(ends) == 0
    if timeline.kind == "number" and is_near_zero:
        return 0.0
    return ends - next_widths


def _last_end(
    rows: Rows, last_widths: np.ndarray, given: GivenWindow, notes: list[str]
) -> np.ndarray | float:
    """Return where a last interval ends: as given, at midnight, or as long after as the last."""
    timeline = rows.timeline
    starts = timeline.values
    if given.end is not None:
        return given.end
    if _are_bands(rows) and starts.min() % timeline.day == 0:
        return (starts // timeline.day + 1) * timeline.day

    doubt(
        "each time was taken for the start of an interval, and the last interval for as long as "
        "the one before it; end= says where it ends. If the times mark the ends of intervals, "
        "pass rounding='up'.",
        notes,
    )
    return starts + last_widths


# --------------------------------------------------------------------------------------------------
# Build events that remember their intervals.
# --------------------------------------------------------------------------------------------------


_KEY = ["owner", "start"]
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
    overlaps = spans.ends > following(spans.starts, rows.owners)
    overlaps |= spans.starts < preceding(spans.ends, rows.owners)
    rows.source.refuse(overlaps, "begins an interval that overlaps another")

    if spans.grid is not None:
        table = _with_missing_rows(rows, table, spans.grid, given, notes)
    if spans.grid is not None or rows.counting.ends is None:
        table = _padded(table, given)

    # An interval in which any row has a bad count was not observed.
    lost = listed[listed["unknown"]].set_index(_KEY).index
    table, listed = (each[~each.set_index(_KEY).index.isin(lost)] for each in (table, listed))
    if listed.empty:
        raise InputError("every interval has a row with no count; choose the rows with where=.")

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


def _tied_times(listed: pd.DataFrame) -> np.ndarray:
    """Repeat each row's time for each of its events, in the order of the intervals."""
    listed = listed.sort_values(_KEY)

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
    return pd.DataFrame(columns).assign(unknown=rows.counting.unknown)[has_length]


def _with_missing_rows(
    rows: Rows, table: pd.DataFrame, grid: np.ndarray, given: GivenWindow, notes: list[str]
) -> pd.DataFrame:
    """Give every system a row for every interval of the grid."""
    edges = np.unique(np.clip(grid, given.start, given.end))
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

    owners, places = np.divmod(np.arange(counts.size), size)
    columns = {"owner": owners, "start": edges[places], "end": edges[places + 1]}
    return pd.DataFrame(columns).assign(count=counts.ravel())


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
    return padded.sort_values(_KEY, ignore_index=True)


def _note_window(rows: Rows, intervals: Intervals, given: GivenWindow, notes: list[str]) -> None:
    spell = rows.timeline.spell_time
    first = intervals.starts.min()
    last = intervals.ends.max()
    if rows.counting.ends is not None:
        notes.append(f"The intervals run from {spell(first)} to {spell(last)}.")
        return
    if given.start is None:
        notes.append(f"Observation is assumed to start at {spell(first)}; start= sets it.")
    if given.end is None:
        notes.append(f"Observation is assumed to end at {spell(last)}; end= sets it.")
