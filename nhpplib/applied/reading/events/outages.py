"""Cut out the stretches that `unobserved` marks, and warn of days that seem to be such.

A lull is judged against the nearby days. The count in a stretch is taken to be negative binomial,
with mean m and variance m + v m², so that it is 0 with probability (1 + v m)^(-1/v).
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ....core.cycles import cycle_origin
from ....core.errors import InputError, InputTypeError
from ....core.events import Events, without_stretches
from ....core.exposure import as_stretches, observed_pieces
from ..cells.columns import doubt, listed
from ..cells.stamps import kind_of
from ..cells.times import DAY_MINUTES, Timeline, as_time
from ..options import Options, as_list
from .counts import Spans
from .rows import Rows
from .windows import GivenWindow

_INSIDE = "lies in a stretch given as unobserved="


def read_stretches(timeline: Timeline, options: Options) -> np.ndarray:
    """Return a row of start and end for each stretch, in order and in the unit of the times."""
    stretches = []
    for pair in _pairs(options.unobserved):
        if timeline.kind == "stamp" and any(kind_of(str(time)) == "clock" for time in pair):
            raise InputError(f"unobserved= needs dates, and {pair!r} has a time of day alone.")

        start, end = (
            as_time(time, "unobserved", timeline.clock, timeline.unit_clock, options)
            for time in pair
        )
        if end <= start:
            raise InputError(
                f"the unobserved stretch {pair!r} must end after it starts. Its end is not part "
                "of it, so a single day ends on the next date."
            )
        stretches.append((start, end))
    return as_stretches(stretches, None)


def _pairs(unobserved: Any) -> list[tuple[Any, ...]]:
    if isinstance(unobserved, pd.DataFrame):
        unobserved = unobserved.to_numpy()
    items = list(unobserved) if pd.api.types.is_list_like(unobserved) else as_list(unobserved)
    if items and not any(map(pd.api.types.is_list_like, items)):  # One pair, on its own.
        items = [items]
    if not all(pd.api.types.is_list_like(item) and len(item) == 2 for item in items):
        raise InputTypeError(
            "unobserved must be a list of (start, end) pairs, such as "
            f"[('2025-03-05', '2025-03-21')], not {unobserved!r}."
        )
    return [tuple(item) for item in items]


def refuse_unobserved_rows(
    rows: Rows, values: np.ndarray, spans: Spans | None, stretches: np.ndarray
) -> None:
    """Refuse the rows that record events at a time when nothing was observed."""
    if not stretches.size:
        return
    has_events = rows.events_per_row > 0
    if spans is not None:
        pieces = observed_pieces(spans.starts, spans.ends, stretches)
        parts = np.bincount(pieces.source, minlength=values.size)
        rows.source.refuse(has_events & (parts == 0), _INSIDE)
        problem = "counts over an interval that a stretch given as unobserved= cuts in two"
        rows.source.refuse(has_events & (parts > 1), problem)
        return

    # A date or a timestamp begins what it names, but an age such as 5 closes the window (0, 5].
    limits = stretches.ravel()
    inside = np.searchsorted(limits, values, side="right") % 2 == 1
    if rows.timeline.kind == "number":
        inside &= ~np.isin(values, limits)
    rows.source.refuse(has_events & inside, _INSIDE)


def without_outages(
    events: Events, stretches: np.ndarray, timeline: Timeline, notes: list[str]
) -> Events:
    """Cut the stretches out of the windows, and say what was cut."""
    cut = []
    for start, end in stretches:
        text = f"{timeline.spell_time(start)} to {timeline.spell_time(end)}"
        inside = min(end, events.end) - max(start, events.start)
        if inside > 0:
            cut.append(f"{text} ({timeline.spell_length(inside)})")
        else:
            doubt(f"the unobserved stretch from {text} lies outside the window.", notes)
    if not cut:
        return events

    notes.append(f"Cut out as unobserved: {listed(cut)}.")
    return without_stretches(events, stretches)


# --------------------------------------------------------------------------------------------------
# Days without records, which would otherwise be fitted as days without events.
# --------------------------------------------------------------------------------------------------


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
    is_whole: np.ndarray  # Whether the day was observed throughout.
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
        width = float(np.median(events.intervals.widths))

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
        return timeline.spell_time(zero + days * day).removesuffix(":00").removesuffix(" 00:00")

    def option(lulls: list[tuple[float, float]]) -> str:
        # The advice must keep the stretches that the user has marked already.
        lulls = sorted([*map(tuple, (stretches - zero) / day), *lulls])
        return f"unobserved={[(spell(start), spell(end)) for start, end in lulls]}"

    runs = []
    lulls = []
    for first, stop in _implausible_runs(record):
        days = (
            "an empty day on" if stop - first == 1 else f"{stop - first:,} empty days in a row from"
        )
        runs.append(f"{days} {spell(first)[:10]}")

        # An outage may also take the end of the day before, and the start of the day after.
        lulls.append((_cut(record, first - 1, at_end=True), _cut(record, stop, at_end=False)))

    if runs:
        doubt(
            f"the usual rate makes it implausible to have {listed(runs)}. Such days count as "
            f"observed, and lower the rate. If nothing was recorded then, pass {option(lulls)}.",
            notes,
        )

    size = record.counts.size
    for name, words, lull in [
        ("start", "first day has no events before", (0.0, _cut(record, 0, at_end=False))),
        ("end", "last day has no events after", (_cut(record, size - 1, at_end=True), size)),
    ]:
        if lull[0] < lull[1]:
            # With opening hours, start= and end= are taken, so the remedy is another stretch.
            time = spell(lull[name == "start"])
            remedy = option([lull]) if given.hours else f"{name}={time!r}"
            doubt(
                f"the {words} {time!r}, which is implausible at the usual rate. If the record "
                f"{name}s there, pass {remedy}.",
                notes,
            )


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
    observed = np.zeros(size)
    windows = np.column_stack([starts, ends])
    for start, end in np.unique(windows, axis=0):
        met = np.arange(int(start), int(np.ceil(end)))
        opening = np.maximum(start - met, 0)
        closing = np.minimum(end - met, 1)
        opens[met] = np.fmin(opens[met], opening)
        closes[met] = np.fmax(closes[met], closing)
        observed[met] += closing - opening

    weekdays = (first_day + np.arange(size)) % _WEEK
    is_whole = np.round(observed, _DIGITS) >= 1
    return _Record(earliest, latest, weights, days, counts, opens, closes, is_whole, weekdays)


def _implausible_runs(record: _Record) -> list[tuple[int, int]]:
    """Return the first day, and the day after the last, of each implausible run of empty days."""
    whole = record.is_whole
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
        before = usable_days[: np.searchsorted(usable_days, first)][-_NEARBY_DAYS:]
        after = usable_days[np.searchsorted(usable_days, stop) :][:_NEARBY_DAYS]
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


def _cut(record: _Record, day: int, *, at_end: bool) -> float:
    """Return where a day starts or ends: at its outer event, if the rest is implausibly empty."""
    if not (0 <= day < record.counts.size and record.counts[day]):
        return day + at_end

    # See what the other days had in the hours that are empty on this one.
    is_today = record.days == day
    if at_end:
        hours = (record.latest[is_today].max() - day, record.closes[day])
        phases = record.earliest - record.days
    else:
        hours = (record.opens[day], record.earliest[is_today].min() - day)
        phases = record.latest - record.days
    low, high = hours
    in_hours = (low <= phases) & (phases <= high) & ~is_today
    if low >= high or not _is_implausibly_empty(record, day, in_hours):
        return day + at_end

    minutes = round((low if at_end else high) * DAY_MINUTES, _MINUTE_DIGITS)
    if at_end and day + low not in record.earliest:
        return day + np.ceil(minutes) / DAY_MINUTES

    # An event at the start of a stretch is inside it.
    return day + (np.floor(minutes) + at_end) / DAY_MINUTES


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
