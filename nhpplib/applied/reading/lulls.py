"""Warn of days without records, which would otherwise be fitted as days without events.

A lull is judged against the nearby days. The count in a stretch is taken to be negative binomial,
with mean m and variance m + v m², so that it is 0 with probability (1 + v m)^(-1/v).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.cycles import cycle_origin
from ...core.events import Events
from .cells import listed
from .rows import DAY_MINUTES, Timeline, doubt
from .windows import GivenWindow

_FALSE_ALARMS = 1e-4  # The chance allowed for each check of a file, were the usual rate known.
_NEARBY_DAYS = 28
_FEWEST_DAYS = 3  # So many other days must have events.
_LOWEST_RATE = 0.3  # Events a day. In sparser records a lull cannot be told from an off season.
_BUSY_DAY = 10  # Where days have so many events, an empty one is no ordinary variation.
_STRAY_RATIO = 100  # A lull so many times the rest of the record is due to a mistyped date.
_MOST_DAYS = 200_000  # Longer records are not judged day by day.
_FADED_SHARE = 0.6  # Of the mean daily count.
_YEAR_DAYS = 365.25
_WEEKEND = (5, 6)
_WEEK = 7
_MINUTE_DIGITS = 3  # A time this many decimal places from a whole minute is on it.
_DIGITS = 9  # A time this many decimal places of a day from midnight is on it.


class _Record(NamedTuple):
    """The events in days since the start of the first day, and what each day holds."""

    earliest: np.ndarray  # When each event, or each interval's events, could have come.
    latest: np.ndarray
    weights: np.ndarray
    days: np.ndarray  # The day of each of those.
    counts: np.ndarray  # For each day, as are the rest.
    opens: np.ndarray  # Where observation began, as a share of the day; NaN if there was none.
    closes: np.ndarray
    weekdays: np.ndarray


def warn_of_lulls(
    events: Events,
    width: float,
    timeline: Timeline,
    given: GivenWindow,
    stretches: np.ndarray,
    notes: list[str],
) -> None:
    """Point out empty days and days cut short. Each time stands for an interval of `width`."""
    if events.clock is None or not events.values.size:
        return
    if not _share_windows(events):
        return

    day = timeline.day
    if events.intervals is not None:
        widths = events.intervals.ends - events.intervals.starts
        width = float(np.median(widths))

    is_too_coarse = round(width / day, _DIGITS) > 1
    is_too_long = events.end - events.start > _MOST_DAYS * day
    if is_too_coarse or is_too_long:
        return

    # Days are numbered from a Monday, which gives each its weekday.
    origin = cycle_origin(events.clock, _WEEK * day) + given.day_begins
    days_to_start = round((events.start - origin) / day, _DIGITS)
    first_day = np.floor(days_to_start)
    zero = origin + first_day * day
    record = _record(events, width, zero, day, int(first_day))

    def spell(days: float) -> str:
        time = timeline.spell_time(zero + days * day)
        time = time.removesuffix(":00")  # The seconds.
        time = time.removesuffix(" 00:00")
        return repr(time)

    def option(lulls: list[tuple[float, float]]) -> str:
        # The advice must keep the stretches that the user has marked already.
        marked = [tuple(stretch) for stretch in (stretches - zero) / day]
        pairs = []
        for start, end in sorted(marked + lulls):
            pairs.append(f"({spell(start)}, {spell(end)})")
        return f"unobserved=[{', '.join(pairs)}]"

    runs = []
    lulls = []
    for first, stop in _implausible_runs(record):
        date = spell(first)[1:11]  # Without the quotation marks or a time of day.
        runs.append(_spell_run(stop - first, date))

        # An outage may also take the end of the day before, and the start of the day after.
        lull_start = _cut_end(record, first - 1)
        lull_end = _cut_start(record, stop)
        lulls.append((lull_start, lull_end))

    if runs:
        places = listed(runs)
        doubt(
            f"the usual rate makes it implausible to have {places}. Such days count as observed, "
            f"and lower the rate. If nothing was recorded then, pass {option(lulls)}.",
            notes,
        )

    # With opening hours, start= and end= are taken, so the remedy is another stretch.
    start = _cut_start(record, 0)
    if start > 0:
        remedy = option([(0, start)]) if given.hours else f"start={spell(start)}"
        doubt(
            f"the first day has no events before {spell(start)}, which is implausible at the "
            f"usual rate. If the record begins there, pass {remedy}.",
            notes,
        )

    size = record.counts.size
    end = _cut_end(record, size - 1)
    if end < size:
        remedy = option([(end, size)]) if given.hours else f"end={spell(end)}"
        doubt(
            f"the last day has no events after {spell(end)}, which is implausible at the usual "
            f"rate. If the record stops there, pass {remedy}.",
            notes,
        )


def _spell_run(days: int, date: str) -> str:
    if days == 1:
        return f"an empty day on {date}"
    return f"{days:,} empty days in a row from {date}"


def _share_windows(events: Events) -> bool:
    """Tell whether the same number of systems is watched whenever any is."""
    at_risk = events.exposure.at_risk
    return bool(np.ptp(at_risk[at_risk > 0]) == 0)


def _record(events: Events, width: float, zero: float, day: float, first_day: int) -> _Record:
    """Sort the events into days. `zero` is the start of the first, `first_day` after a Monday."""

    def in_days(times: np.ndarray) -> np.ndarray:
        return np.round((times - zero) / day, _DIGITS)

    intervals = events.intervals
    if intervals is None:
        # Events at one instant, such as the lines of a receipt, came as one.
        times = events.values if width else np.unique(events.values)
        earliest = in_days(times)
        latest = in_days(times + width)
        weights = np.ones(earliest.size)
    else:
        filled = intervals.counts > 0
        earliest = in_days(intervals.starts[filled])
        latest = in_days(intervals.ends[filled])
        weights = intervals.counts[filled].astype(float)

    starts = in_days(events.starts)
    ends = in_days(events.ends)
    size = max(int(np.ceil(ends.max())), 1)

    # An interval belongs to the day that holds its middle.
    days = (earliest + latest) // 2
    days = np.clip(days, 0, size - 1).astype(np.intp)
    counts = np.bincount(days, weights, minlength=size)

    # A day is open from the earliest start to the latest end of the windows that meet it.
    opens = np.full(size, np.nan)
    closes = np.full(size, np.nan)
    windows = np.column_stack([starts, ends])
    for start, end in np.unique(windows, axis=0):
        met = np.arange(int(start), int(np.ceil(end)))
        opening = np.maximum(start - met, 0)
        closing = np.minimum(end - met, 1)
        opens[met] = np.fmin(opens[met], opening)
        closes[met] = np.fmax(closes[met], closing)

    weekdays = (first_day + np.arange(size)) % _WEEK
    return _Record(earliest, latest, weights, days, counts, opens, closes, weekdays)


def _implausible_runs(record: _Record) -> list[tuple[int, int]]:
    """Return the first day, and the day after the last, of each implausible run of empty days."""
    whole = record.closes - record.opens == 1
    empty = whole & (record.counts == 0)

    # Runs begin and stop by turns, wherever `empty` changes.
    changes = np.diff(empty, prepend=False, append=False)
    runs = np.flatnonzero(changes).reshape(-1, 2).tolist()

    # In a busy record, an outage of a week or more says nothing of the usual rate.
    usable = whole | (record.counts > 0)
    if _are_busy(record.counts):
        for first, stop in runs:
            if stop - first >= _WEEK:
                usable[first:stop] = False
    usable_days = np.flatnonzero(usable)

    # A lull could have begun on any day, so the days share the chance of a false alarm.
    needed = np.log(whole.size / _FALSE_ALARMS)

    implausible = []
    for first, stop in runs:
        earlier = usable_days[: np.searchsorted(usable_days, first)]
        later = usable_days[np.searchsorted(usable_days, stop) :]
        before = earlier[-_NEARBY_DAYS:]
        after = later[:_NEARBY_DAYS]

        run = np.arange(first, stop)
        if _surprise_of_run(record, run, before, after) > needed:
            implausible.append((first, stop))
    return implausible


def _are_busy(counts: np.ndarray) -> bool:
    """Tell whether the days that have any events usually have many."""
    typical = np.median(counts[counts > 0])
    return bool(typical >= _BUSY_DAY)


def _surprise_of_run(
    record: _Record, run: np.ndarray, before: np.ndarray, after: np.ndarray
) -> float:
    """Return minus the log of the chance that the days of a run are all empty."""
    nearby = np.append(before, after)
    counts = record.counts[nearby]
    other_days = record.counts.size - run.size
    follows_stray = run.size > _STRAY_RATIO * other_days
    if np.count_nonzero(counts) < _FEWEST_DAYS or follows_stray:
        return 0.0

    # A season may end or begin here, so believe the quieter side, or these dates in other years.
    nearby_level = counts.mean()
    level = min(nearby_level, _in_other_years(record, run))
    for side in (before, after):
        if side.size >= _WEEK:
            level = min(level, record.counts[side].mean())
    if level < _LOWEST_RATE:
        return 0.0

    # An off season comes on slowly, while an outage falls in ordinary days.
    observed_days = np.isfinite(record.opens).sum()
    overall_level = record.counts.sum() / (observed_days - run.size)
    has_faded = nearby_level < _FADED_SHARE * overall_level
    if has_faded and run.size >= _NEARBY_DAYS:
        return 0.0

    weekdays = record.weekdays[nearby]
    usual = _usual_by_weekday(counts, weekdays)
    if _are_busy(counts):
        # A weekday that is mostly empty is closed.
        is_empty = counts == 0
        empty_share = _usual_by_weekday(is_empty.astype(float), weekdays)
        usual[empty_share >= 1 / 2] = 0

        # Other empty days may be outages too, so they do not count as scatter.
        weekdays = weekdays[~is_empty]
        counts = counts[~is_empty]

    # Keep the pattern of the week, scaled down to the level that was believed.
    run_weekdays = record.weekdays[run]
    means = usual[run_weekdays] * level / nearby_level
    dispersion = _dispersion(counts, weekdays)
    return float(_surprise(means, dispersion).sum())


def _in_other_years(record: _Record, run: np.ndarray) -> float:
    """Return the mean count on the same dates of the other years; infinity if there are too few."""
    if run.size < _WEEK or run.size > _YEAR_DAYS:
        return np.inf

    # Move the run back and forward by whole years, and keep what falls within the record.
    size = record.counts.size
    years = np.arange(1, size // _YEAR_DAYS + 1)
    years = np.append(-years, years)
    moves = np.rint(years * _YEAR_DAYS).astype(np.intp)
    days = np.add.outer(moves, run).ravel()
    days = days[(days >= 0) & (days < size)]

    if days.size < run.size / 2:
        return np.inf
    return float(record.counts[days].mean())


def _usual_by_weekday(counts: np.ndarray, weekdays: np.ndarray) -> np.ndarray:
    """Return the mean count on each weekday."""
    seen = np.bincount(weekdays, minlength=_WEEK)
    totals = np.bincount(weekdays, counts, minlength=_WEEK)
    means = totals / np.maximum(seen, 1)

    # A weekday that was never seen is taken to be average, but a weekend may well be closed.
    unseen = np.full(_WEEK, counts.mean())
    unseen[list(_WEEKEND)] = 0
    return np.where(seen > 0, means, unseen)


def _dispersion(counts: np.ndarray, weekdays: np.ndarray) -> float:
    """Return v, from the scatter about the weekdays' means or, with few days, about one mean."""
    groups = np.unique(weekdays).size
    means = _usual_by_weekday(counts, weekdays)[weekdays]
    if counts.size < 2 * groups:
        groups = 1
        means = np.full(counts.size, counts.mean())

    # Each mean that was estimated costs one degree of freedom.
    squares = np.sum((counts - means) ** 2)
    squares = squares * counts.size / (counts.size - groups)

    # The variance is m + v m², so what exceeds the Poisson part m gives v.
    excess = max(squares - means.sum(), 0)
    return float(excess / np.sum(means**2))


def _surprise(means: np.ndarray, dispersion: float) -> np.ndarray:
    """Return minus the log of the chance of no event."""
    if not dispersion:  # The Poisson limit.
        return means
    return np.log1p(dispersion * means) / dispersion


def _cut_end(record: _Record, day: int) -> float:
    """Return the minute after a day's last event if the rest is implausibly empty; else its end."""
    if day < 0 or not record.counts[day]:
        return day + 1

    is_today = record.days == day
    last = record.latest[is_today].max() - day
    closing = record.closes[day]
    if last >= closing:
        return day + 1

    # See what the other days had in the hours that are empty on this one.
    phases = record.earliest - record.days
    in_hours = (phases >= last) & (phases <= closing)
    if not _is_implausibly_empty(record, day, in_hours & ~is_today):
        return day + 1

    minutes = round(last * DAY_MINUTES, _MINUTE_DIGITS)
    if (record.earliest == day + last).any():  # An event at the start of a stretch is inside it.
        return day + (np.floor(minutes) + 1) / DAY_MINUTES
    return day + np.ceil(minutes) / DAY_MINUTES


def _cut_start(record: _Record, day: int) -> float:
    """Return the minute of a day's first event if it comes implausibly late; else its start."""
    if day >= record.counts.size or not record.counts[day]:
        return day

    is_today = record.days == day
    first = record.earliest[is_today].min() - day
    opening = record.opens[day]
    if first <= opening:
        return day

    # See what the other days had in the hours that are empty on this one.
    phases = record.latest - record.days
    in_hours = (phases >= opening) & (phases <= first)
    if not _is_implausibly_empty(record, day, in_hours & ~is_today):
        return day

    minutes = round(first * DAY_MINUTES, _MINUTE_DIGITS)
    return day + np.floor(minutes) / DAY_MINUTES


def _is_implausibly_empty(record: _Record, day: int, in_hours: np.ndarray) -> bool:
    """Tell whether a day should have had events in the hours in which other days had `in_hours`."""
    days_with_events = np.flatnonzero(record.counts)
    distances = np.abs(days_with_events - day)
    nearest_first = days_with_events[np.argsort(distances, kind="stable")]
    nearby = nearest_first[1 : _NEARBY_DAYS + 1]  # The nearest of all is the day itself.

    # Events at one instant, such as the lines of a receipt, came as one.
    _, distinct = np.unique(record.earliest[in_hours], return_index=True)
    days = record.days[in_hours][distinct]
    weights = record.weights[in_hours][distinct]
    counts = np.bincount(days, weights, minlength=record.counts.size)[nearby]
    if np.count_nonzero(counts) < _FEWEST_DAYS:
        return False

    # The hours may be shorter on this weekday.
    weekdays = record.weekdays[nearby]
    usual = _usual_by_weekday(counts, weekdays)
    mean = min(counts.mean(), usual[record.weekdays[day]])

    dispersion = _dispersion(counts, weekdays)
    surprise = _surprise(np.array(mean), dispersion)
    return bool(surprise > -np.log(_FALSE_ALARMS))
