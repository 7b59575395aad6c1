"""The observation window of each system: marked in the file, given, or assumed."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ....core.arrays import running_sum
from ....core.clock import DAY_SECONDS, whole_months
from ....core.errors import InputError
from ....core.rounding import are_multiples, find_step, lead, round_window
from ..cells.columns import listed, on_lines, quoted
from ..cells.stamps import kind_of
from ..cells.times import DAY_HOURS, Timeline, as_time, warn_of_one_time_of_day
from ..options import Options
from .rows import END, EVENT, START, Rows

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
        """When a day begins: at midnight or, if its hours run up to that, at the hour they open."""
        if self.hours is None or self.period is None or self.hours[1] < self.period:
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
    if start is not None and end is not None:
        if end < start and kinds == {"clock"} and timeline.kind != "number":
            end = float(timeline.tidied(end + timeline.day))  # A shift that runs past midnight.
        if end <= start:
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
        ends[unmarked] = pd.Series(values).groupby(rows.owners).max().to_numpy()[unmarked]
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
    problem = f"is a second {what} of observation (see end_label=, or pass status=False)"
    rows.source.refuse(disagrees, problem)
    return times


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


# --------------------------------------------------------------------------------------------------
# The interval that a rounded time stands for.
# --------------------------------------------------------------------------------------------------


_MOST_UNSPREAD_MONTHS = 11

# The places to which times are written.
_DECIMAL_PLACES = [10.0**-digits for digits in range(7)]
_CLOCK_PLACES = [DAY_SECONDS, 3600, 60, 1, 0.001]  # In seconds.
_NEGLIGIBLE_CHANCE = 0.01


class Interval(NamedTuple):
    """What each time stands for."""

    width: float  # 0 for an instant; for months, the length of the last.
    months: np.ndarray | None = None  # The length of each row's month, if the times are months.


def find_interval(rows: Rows, values: np.ndarray, options: Options, notes: list[str]) -> Interval:
    """Return the interval that was given, or else the one that the times show."""
    timeline = rows.timeline
    if options.spread and options.spread is not True:
        return Interval(timeline.read_length(options.spread, "spread"))
    if options.spread is None or options.spread is True:
        warn_of_one_time_of_day(timeline, notes)

    months = None
    if timeline.clock is not None and not rows.gaps and options.rounding == "down":
        months = whole_months(timeline.values, timeline.clock)
    if months is not None:
        # Months differ in length, so a fit would not see the rounding and put spikes there.
        advice = "dates stand for months; pass spread=True to spread events over them."
        if options.spread is None and np.unique(values).size > _MOST_UNSPREAD_MONTHS:
            raise InputError(f"the {advice}")
        if not options.spread:
            notes.append(f"The {advice}")
        return Interval(float(months[values.argmax()]), months)

    if options.spread:
        return Interval(_rounding_step(timeline))

    if timeline.kind == "stamp" and values.size and are_multiples(values, timeline.day):
        notes.append("Dates have no time of day; pass spread=True to spread events over it.")
        return Interval(timeline.day)
    return Interval(0.0)


def _rounding_step(timeline: Timeline) -> float:
    """Return the step to which the times were rounded, of at most a day or one unit."""
    if timeline.kind == "number":
        clock = None
        places = _DECIMAL_PLACES
    else:
        clock = timeline.unit_clock
        assert clock is not None
        places = [seconds / clock.seconds for seconds in _CLOCK_PLACES]

    times = np.sort(timeline.values)
    step = find_step(times, clock)

    # Weekly dates still stand for days, so the step must divide a day, or unit, and the times too.
    tick = _last_place(step, places[-1:])
    lengths = (step, places[0], times[times.size // 2])
    step = tick * math.gcd(*(round(length / tick) for length in lengths))
    last_place = _last_place(step, places)

    # 8:16 and 8:40 are multiples of 8 minutes by chance, and were only rounded to the minute.
    multiple = round(step / last_place)
    distinct = np.unique(timeline.values).size
    chance = (1 / multiple) ** distinct
    return step if chance < _NEGLIGIBLE_CHANCE else last_place


def _last_place(step: float, places: list[float]) -> float:
    """Return the last place needed to write a step: minutes for 0:15, hundredths for 0.25."""
    for place in places:
        if round(step / place) >= 1 and are_multiples(np.array([step]), place):
            return place
    raise InputError("spread=True found no rounding; give the step, or leave it out.")


# --------------------------------------------------------------------------------------------------
# The dates that databases and devices write where the true one is not known.
# --------------------------------------------------------------------------------------------------


# The first or last day of some system's calendar, or the day that a UTC offset makes of it.
_LIMITS = np.array(
    """0001-01-01 0001-01-02 0100-01-01 1000-01-01 1111-11-11 1600-12-31 1601-01-01 1677-09-21
    1677-09-22 1752-12-31 1753-01-01 1800-01-01 1858-11-17 1899-12-29 1899-12-30 1899-12-31
    1900-01-01 1901-01-01 1901-12-13 1903-12-31 1904-01-01 1969-12-31 1970-01-01 2038-01-19
    2079-06-06 2106-02-07""".split(),  # noqa: SIM905
    "M8[D]",
)
_FAR_FUTURE = np.datetime64("2200-01-01")  # Any later day is suspect.
# These could well be real, and are suspect only as events at midnight.
_ROUND_DAYS = np.array(
    """1960-01-01 1980-01-01 1980-01-06 2000-01-01 2001-01-01 2049-12-31 2050-01-01 2050-12-31
    2099-01-01 2099-12-31 2100-01-01 2100-12-31 2199-12-31""".split(),  # noqa: SIM905
    "M8[D]",
)
_NEAR_MIDNIGHT = 61 / DAY_SECONDS  # In days, so as to include 23:59.
_DAY_DIGITS = 8  # Rounding to these keeps floating-point error from changing a date.

# A placeholder lies apart: by so many times the longest gap among the rest, and by so many days.
_GAPS_APART = 10
_DAYS_APART = 5 * 365


def refuse_placeholders(rows: Rows, given: GivenWindow) -> None:
    """Refuse a date such as 1900-01-01 or 9999-12-31 that lies far from the rest of the record."""
    timeline = rows.timeline
    if timeline.kind != "stamp" or timeline.clock is None or not timeline.values.size:
        return
    values = timeline.values
    if np.ptp(values) < _DAYS_APART * timeline.day:
        return

    days = np.round(values / timeline.day, _DAY_DIGITS)
    dates = np.datetime64(timeline.clock.origin, "D") + np.floor(days).astype(int)
    at_midnight = np.abs(days - np.rint(days)) < _NEAR_MIDNIGHT
    is_round = np.isin(dates, _ROUND_DAYS) & at_midnight & (rows.marks == EVENT)
    suspect = np.isin(dates, _LIMITS) | (dates >= _FAR_FUTURE) | is_round
    if suspect.all() or not suspect.any():
        return

    first, last = _extent_of_record(days, suspect)
    is_placeholder = np.zeros(days.size, bool)

    # A window that was given says how far the record reaches, and is checked elsewhere.
    if given.start is None:
        is_placeholder |= days < first
    if given.end is None:
        is_placeholder |= days > last

    date = dates[np.argmax(is_placeholder)]
    rows.source.refuse(
        is_placeholder,
        f"looks like a placeholder: {date} is far from the other dates (if it is real, give "
        "start= and end=)",
    )


def _extent_of_record(days: np.ndarray, suspect: np.ndarray) -> tuple[float, float]:
    """Return the first and last days that follow on from those which are not suspect."""
    ordinary = np.sort(days[~suspect])
    longest_gap = np.diff(ordinary).max(initial=0)
    far = max(_GAPS_APART * longest_gap, _DAYS_APART)

    # Cut the days into runs wherever they lie far apart. One run holds all the ordinary days.
    in_order = np.sort(days)
    runs = running_sum(np.diff(in_order) > far)
    record = in_order[runs == runs[np.searchsorted(in_order, ordinary[0])]]
    return record[0], record[-1]
