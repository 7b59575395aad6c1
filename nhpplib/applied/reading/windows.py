"""The observation window of each system: marked in the file, given, or assumed."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core.clock import DAY_SECONDS
from ...core.errors import InputError
from ...core.rounding import lead, round_window
from .cells import listed, on_lines, quoted
from .options import Options
from .rows import DAY_HOURS, END, EVENT, START, Rows, Timeline
from .stamps import kind_of
from .timeline import as_time

_SUM_TOLERANCE = 1e-12  # The relative error allowed in a sum of gaps.
_ENOUGH_TIMES = 20  # Fewer say little about where the times lie.
_FAR_SPANS = 20  # With few times or several systems, "far from 0" is so many times their span.
_SHORTEST_ROUNDED_SPAN = 10  # Numbers that span so much start at a whole number.
# A stray lies so many times the span of the central 80% of the times beyond them.
_STRAY_SPANS_FOR_DATES = 10
_STRAY_SPANS = 100


class GivenWindow(NamedTuple):
    """What start=, end= and split= say, in the unit of the times."""

    start: float | None
    end: float | None
    period: float | None
    hours: tuple[float, float] | None = None  # The opening and closing time of each day.

    @property
    def day_begins(self) -> float:
        """When a day begins: at midnight or, if its hours run past that, at the hour they open."""
        if self.hours is None or self.period is None or self.hours[1] <= self.period:
            return 0.0
        opening, closing = self.hours
        hour = self.period / DAY_HOURS
        return max(float(np.floor(round(opening / hour, 9)) * hour), closing - self.period)


def given_window(timeline: Timeline, options: Options) -> GivenWindow:
    """Return the start and end that were given, or the opening hours that they stand for."""
    period = None
    if options.split is not None:
        period = timeline.read_length(options.split, "split")

    bounds = {}
    kinds = set()
    for name, value in (("start", options.start), ("end", options.end)):
        if value is not None:
            bounds[name] = as_time(value, name, timeline.clock, timeline.unit_clock, options)
            kinds.add(kind_of(str(value)))
    start = bounds.get("start")
    end = bounds.get("end")
    if start is not None and end is not None and end < start and _is_clock(timeline, kinds):
        end = float(timeline.tidied(end + timeline.day))  # A shift that runs past midnight.
    if start is not None and end is not None and end <= start:
        raise InputError(f"end={options.end!r} must come after start={options.start!r}.")

    # Beside timestamps, a time of day such as "8:00" can only be an opening hour.
    if timeline.kind != "stamp" or "clock" not in kinds:
        return GivenWindow(start, end, period)
    if len(kinds) > 1 or period is None or _in_seconds(period, timeline) != DAY_SECONDS:
        raise InputError(
            "start= and end= need dates, unless both are the opening hours for split='day'."
        )
    opening = start or 0.0
    closing = end or period
    if opening >= period or timeline.tidied(closing - opening) > period:
        raise InputError("the hours from start= to end= must open before 24:00, and fit in a day.")
    return GivenWindow(None, None, period, (opening, closing))


def _is_clock(timeline: Timeline, kinds: set[str]) -> bool:
    return kinds == {"clock"} and timeline.kind != "number"


def past_midnight(timeline: Timeline, given: GivenWindow) -> Timeline:
    """Put the small hours after the evening, where a window of clock times runs past midnight."""
    if timeline.kind != "clock" or given.start is None or given.end is None:
        return timeline
    values = timeline.values
    next_day = timeline.tidied(values + timeline.day)
    is_next_day = (values < given.start) & (next_day <= given.end)
    if not is_next_day.any() or values.max() > timeline.day:
        return timeline
    return replace(timeline, values=np.where(is_next_day, next_day, values))


def _in_seconds(length: float, timeline: Timeline) -> int:
    assert timeline.unit_clock is not None
    return round(length * timeline.unit_clock.seconds)


def find_windows(
    rows: Rows,
    values: np.ndarray,
    given: GivenWindow,
    width: float,
    options: Options,
    notes: list[str],
) -> tuple[np.ndarray, np.ndarray]:
    """Return each system's window: from its own rows, else as given, else as assumed."""
    if not values.size:
        return _window_without_rows(rows.timeline, given)
    _keep_within_given(rows, values, given, options)

    starts = _marked(rows, values, START)
    ends = _marked(rows, values, END)
    if (rows.marks != EVENT).any():
        too_late = values > ends[rows.owners]
        too_early = values < starts[rows.owners]
        rows.source.refuse(too_late, "comes after the row that ends its observation")
        rows.source.refuse(too_early, "comes before the row that starts its observation")

    assumed_start, assumed_end = _assumed_window(rows, values, width, given, options)
    if given.start is None or given.end is None:
        _note_strays(rows, values, notes)

    unmarked = np.isnan(starts)
    if given.start is not None:
        starts[unmarked] = given.start
    elif unmarked.any():
        starts[unmarked] = assumed_start
        when = rows.timeline.spell_time(assumed_start)
        notes.append(f"Observation is assumed to start at {when}; start= sets it.")

    unmarked = np.isnan(ends)
    if given.end is not None:
        ends[unmarked] = given.end
    elif unmarked.all():
        ends[:] = assumed_end
        when = rows.timeline.spell_time(assumed_end)
        if assumed_end == values.max():
            when += ", the last event"
        notes.append(f"Observation is assumed to end at {when}; end= sets it.")
    elif unmarked.any():
        ends[unmarked] = _latest_times(rows, values)[unmarked]
        assert rows.names is not None
        who = listed(quoted(rows.names[system]) for system in np.flatnonzero(unmarked))
        notes.append(f"With no end row, observation is assumed to end at the last event of {who}.")

    empty = ends <= starts
    if empty.any():
        problem = "leaves no time under observation; check start= and end="
        rows.source.refuse(empty[rows.owners], problem)
    return starts, ends


def _window_without_rows(timeline: Timeline, given: GivenWindow) -> tuple[np.ndarray, np.ndarray]:
    lacks_start = given.start is None and timeline.kind == "stamp"  # Numbers start at 0.
    if lacks_start or given.end is None:
        raise InputError("there are no rows of data. If no event occurred, give start= and end=.")
    return np.array([given.start or 0.0]), np.array([given.end])


def _keep_within_given(
    rows: Rows, values: np.ndarray, given: GivenWindow, options: Options
) -> None:
    """Refuse the rows outside the given window, and cut rounding errors back to it in place."""
    refuse = rows.source.refuse
    spell = rows.timeline.spell_time
    if given.start is not None:
        refuse(values < given.start, f"is before {spell(given.start)}, given as start=")
    if given.end is None:
        return

    slack = _SUM_TOLERANCE * abs(given.end) if rows.gaps else 0.0
    refuse(values > given.end + slack, f"is after {spell(given.end)}, given as end=")
    np.minimum(values, given.end, out=values)

    spreads_forward = options.spread and options.rounding == "down"
    if spreads_forward and rows.counts is not None:
        refuse((values == given.end) & (rows.counts > 0), "begins an interval after end=")


def _marked(rows: Rows, values: np.ndarray, mark: int) -> np.ndarray:
    """Return the time of each system's start row or end row, NaN where it has none."""
    marked = np.flatnonzero(rows.marks == mark)
    times = np.full(rows.systems, np.nan)
    backwards = marked[::-1]  # So that a system's first such row is written last, and stays.
    times[rows.owners[backwards]] = values[backwards]

    disagrees = np.zeros(values.size, bool)
    disagrees[marked] = values[marked] != times[rows.owners[marked]]
    what = "end" if mark == END else "start"
    if disagrees.any() and rows.names is None:
        lines = listed(rows.source.lines[marked])
        raise InputError(
            f"lines {lines} each {what} observation. Name the column of systems with by=, "
            "or pass status=False."
        )
    problem = f"is a second {what} of observation (status=False ignores status)"
    rows.source.refuse(disagrees, problem)
    return times


def _latest_times(rows: Rows, values: np.ndarray) -> np.ndarray:
    latest = np.full(rows.systems, -np.inf)
    np.maximum.at(latest, rows.owners, values)
    return latest


def _assumed_window(
    rows: Rows, values: np.ndarray, width: float, given: GivenWindow, options: Options
) -> tuple[float, float]:
    """Return the window to assume for times that each stand for an interval of length `width`."""
    timeline = rows.timeline
    are_numbers = timeline.kind == "number"
    first = float(values.min())
    last = float(values.max())

    # From the beginning of the first time's interval to the end of the last one's.
    before = lead(width, options.rounding)
    low = first - before
    high = last - before + width

    are_binned = width > 0 and rows.is_table_of_counts
    if are_binned and (options.spread or not are_numbers):
        return low, high
    if rows.gaps:
        return 0.0, high
    if given.day_begins:  # From the first event's shift to the last one's.
        shifts = np.floor(np.round((np.array([first, last]) - given.day_begins) / timeline.day, 9))
        start, end = given.day_begins + (shifts + np.array([0, 1])) * timeline.day
        return min(start, first), end
    if not are_numbers:
        return _calendar_window(timeline, first, last, before, width, given.period)

    # Ages count from 0, but years or seconds since 1970 would leave a long, false lull.
    span = last - first
    is_one_long_record = rows.systems == 1 and values.size >= _ENOUGH_TIMES
    far = span if is_one_long_record else _FAR_SPANS * span
    is_far_from_zero = span > 0 and first > far
    if first >= 0 and not is_far_from_zero:
        return 0.0, high
    if span >= _SHORTEST_ROUNDED_SPAN:
        return float(np.floor(low)), high
    return low, high


def _calendar_window(
    timeline: Timeline, first: float, last: float, before: float, width: float, period: float | None
) -> tuple[float, float]:
    """Round the span of timestamps or clock times outward, as `Events` does."""
    assert timeline.unit_clock is not None
    unit = timeline.unit_clock.seconds

    # A log that is split into days or weeks covers whole days, however short it is.
    whole_days = False
    if period and timeline.kind == "stamp":
        whole_days = _in_seconds(period, timeline) % DAY_SECONDS == 0
    start, end = round_window(
        first - before, last - before, unit, width=width, whole_days=whole_days
    )

    # Clock times past 24:00 are elapsed times, which count from 0.
    if timeline.kind == "clock" and last * unit > DAY_SECONDS:
        start = 0.0
    return start, max(end, last)


def _note_strays(rows: Rows, values: np.ndarray, notes: list[str]) -> None:
    """Point out a placeholder such as 9999-12-31, or a mistyped year, that stretches the window."""
    if values.size < _ENOUGH_TIMES:
        return
    low, high = np.quantile(values, [0.1, 0.9])
    spans = _STRAY_SPANS_FOR_DATES if rows.timeline.kind == "stamp" else _STRAY_SPANS
    reach = spans * (high - low)

    is_stray = (values < low - reach) | (values > high + reach)
    if reach and is_stray.any():
        lines = rows.source.lines[is_stray]
        notes.append(f"Check {on_lines(lines)}: far from all the other times.")
