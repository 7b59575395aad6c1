"""Choose what to assume of the future, and make the forecast."""

import datetime
import re
import warnings
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from ...core.checks import check_choice
from ...core.clock import as_duration, as_time, calendar_day
from ...core.cycles import Periods, can_show, is_auto
from ...core.errors import InputError, InputTypeError
from ...core.events import Events, check_events, is_one_record, is_overlaid
from ...core.process import Process, StepRate
from ...core.rounding import find_step
from ...core.spreading import is_coarse, placed, spread_evenly, with_counts
from ..compare.folds import subset
from ..hourly import day_edges
from ..periods import detect_periods, given_periods, slip
from ..rounding import describe_length, is_monthly
from .growth import Growth, fit_growth, in_service
from .history import TOLERANCE, History, is_among, month_step, on_months, tabulate
from .outlook import Outlook
from .result import Forecast
from .seasonal import Seasonal, fit_seasonal, track_record
from .wording import (
    CURVES,
    fleet_notes,
    growth_notes,
    record_note,
    seasonal_notes,
    spell_time,
    within_reach,
)

_LENGTH = re.compile(r"[\d. ]*[A-Za-z]+")  # Such as "7D" or "week"; no date looks like this.
_IMPLAUSIBLE = 1e-3  # The chance of a final silence below which the record seems cut short.
_MOST_ROWS = 1000  # In the default table, before hours give way to days.


def forecast(events: Events, end: Any, *, periods: Any = "auto", trend: str = "auto") -> Forecast:
    """Forecast the events from the end of a record until `end`, with prediction intervals.

    Cycles are averaged over the record and carried on at a recent level, and closed hours stay
    closed. Random factors for each hour, day and week, and a drift of the level, give counts the
    spread that they had around past forecasts. For a fleet or a growth test, a fitted curve is
    extrapolated instead.

    Parameters
    ----------
    events : Events
        One record, which may have unobserved stretches, or those of several systems.
    end : float, timestamp or str
        When the forecast ends; or its length, such as "7D", if the events have a clock.
    periods : "auto", None, or list of float or str
        The cycles, as in `compare`. If a day or a week is detected, both are used. A dated record
        of two weeks or more, with at least an event a day, always gets the week.
    trend : {"auto", "level", "power_law", "log_linear"}
        "level" extrapolates no trend. "auto" takes it if there are cycles. Otherwise it takes a
        curve for a fleet, and for one record that follows a curve and either has plain numbers
        for times or shows a clear trend. The power law is taken unless its log-likelihood is
        lower by over 3, and the limits hold both curves unless one is that far behind.
        A curve that is named is taken as certain.

    Returns
    -------
    Forecast
        With `rate`, `cumulative`, `table`, `sample` and `plot`. Print it for what was assumed.

    Examples
    --------
    >>> import nhpplib as nh
    >>> hours = [5, 40, 43, 175, 389, 712, 747, 795, 1299, 1478]
    >>> ahead = nh.forecast(nh.Events(hours, end=1500), end=3000)
    >>> ahead.trend, round(ahead.total, 1)
    ('power_law', 4.5)
    """
    if isinstance(events, Process):
        raise InputTypeError(
            "forecast takes the events themselves, not a rate or a fit: forecast(events, end). "
            "To carry a model's last cycle on, use repeat_cycle."
        )
    check_events(events)
    check_choice(trend, "trend", "auto", "level", *CURVES)
    _check_record(events, trend)
    end = _as_end(end, events)

    events = placed(events)
    step = _recording_step(events)
    notes: list[str] = []

    # Only a curve can follow systems that drop out, and a curve has no cycles.
    needs_curve = trend in CURVES or not events.replaced
    detect = is_auto(periods)
    if detect:
        periods = () if needs_curve else _detected_periods(events, step, notes)
    lost_cycle = bool(notes)
    periods = _usable_periods(periods, events, step, notes)
    if needs_curve and (periods or trend == "level"):
        raise InputError(
            "A power law or a log-linear rate has no cycles, and systems that are not replaced "
            "need one of those curves. Leave out periods= or trend=."
        )

    if trend != "level" and not periods:
        curves = _fit_curves(events, step, required=needs_curve, trend=trend)
        is_open = trend == "auto"
        if is_open:
            trend = _best_trend(events, curves, lost_cycle)
        if trend in CURVES:
            outlook = curves[trend].outlook(end)
            if is_open:
                outlook = outlook._replace(rival=_rival(trend, curves, end))
            in_doubt = outlook.rival is not None
            notes = [*growth_notes(trend, curves, end, in_doubt), *fleet_notes(events), *notes]
            _, systems = in_service(events)
            rows = _calendar_rows(events, end) or _table_step(step, end - events.end)
            return Forecast(outlook, trend, notes, int(systems.sum()), rows)

    return _level_forecast(events, end, periods, step, notes)


def _level_forecast(
    events: Events, end: float, periods: Periods, step: float, remarks: list[str]
) -> Forecast:
    history = tabulate(events, periods, step)
    model = fit_seasonal(history, periods)

    last = float(events.times[-1])
    if _ends_in_silence(model, last, events):
        text = f"No events follow {spell_time(last, events.clock)}, which is implausible at the "
        if events.end - last <= history.day:
            text += "usual rate. The record seems cut short, so the time after that is left out."
            history = _unobserved_after(history, last)
            model = fit_seasonal(history, periods)
        else:
            text += "usual rate. That time counts as observed; if it was not, end the record there."
        warnings.warn(text, stacklevel=3)
        remarks = [*remarks, text]

    _, systems = in_service(events)
    outlook = model.outlook(events.end, end, systems.sum())
    record = partial(track_record, history, periods)
    notes = [
        *seasonal_notes(model, periods, outlook.mean),
        *fleet_notes(events),
        *remarks,
        record_note(model, periods),
    ]

    rows = _calendar_rows(events, end) or _level_step(history, periods, step, outlook.mean)
    tested = within_reach(model, end - events.end)
    return Forecast(outlook, "level", notes, int(systems.sum()), rows, periods, record, tested)


def _calendar_rows(events: Events, end: float) -> list[float]:
    """Return the default edges of the table, if the counts were by the calendar's months."""
    step = month_step(events)
    if not step:
        return []
    assert events.clock is not None and events.intervals is not None
    edges = on_months(np.arange(events.intervals.starts[-1], end + step, step), events.clock)
    return [events.end, *edges[(events.end < edges) & (edges < end)], end]


def _level_step(history: History, periods: Periods, step: float, mean: StepRate) -> float:
    """Return the default step of the table: an hour, or a day if hours would say little."""
    length = mean.end - mean.start
    if not periods and history.clock is None:
        return _table_step(step, length)

    hour = history.scales[0]
    hours = length / hour
    nearly_empty = not periods and mean.total < hours  # Every row would be the same, and below 1.
    if hours > _MOST_ROWS or nearly_empty:
        return max(history.day, hour)
    return hour


def _table_step(step: float, length: float) -> float:
    """Return a tenth of the forecast, in whole steps of the record if those are long."""
    if step * _MOST_ROWS < length:
        return length / 10
    return step * float(np.ceil(length / 10 / step))


def _check_record(events: Events, trend: str) -> None:
    if not events.values.size:
        raise InputError("There are no events to forecast from.")

    if is_one_record(events):
        return

    # Events that were built by hand bear no mark, so look for unnamed ones on a short calendar too.
    was_split = is_overlaid(events)
    if events.clock and events.names is None and trend == "auto":
        was_split |= events.end - events.start <= 7 * calendar_day(events.clock)
    if was_split:
        raise InputError(
            "These realizations are days or weeks laid over each other, so they have lost the "
            "dates that a forecast goes on from. Read the record whole, with its dates and without "
            "split= or opening hours: the forecast finds the cycles, and keeps closed hours closed."
        )


def _as_end(end: Any, events: Events) -> float:
    """Return the end as a number, whether it is given as a time or as a length."""
    is_length = isinstance(end, datetime.timedelta | np.timedelta64)
    if is_length or (isinstance(end, str) and _LENGTH.fullmatch(end.strip())):
        if events.clock is None:
            raise InputError(
                f"These times are plain numbers, so give the forecast's end as a time after "
                f"{events.end:.10g}, not as {end!r}."
            )
        time = events.end + as_duration(end, events.clock, "the forecast's length")
    else:
        time = as_time(end, events.clock, "The forecast's end")

    if not time > events.end:
        hint = ", or give a length such as '7D'" if events.clock else ""
        raise InputError(
            f"The forecast begins where observation ends, at {spell_time(events.end, events.clock)}"
            f", so it cannot end at {spell_time(time, events.clock)}. Give a later time{hint}."
        )
    if events.clock:
        events.clock.to_timestamps(time)  # This refuses a time beyond the calendar.
    return time


def _recording_step(events: Events) -> float:
    """Return the width of the intervals of counts, or the step to which times were rounded."""
    if events.intervals is not None:
        return events.intervals.resolution

    if is_monthly(events):
        raise InputError(
            "Every event falls on the first of a month. If the dates stand for whole months, read "
            "them with spread=True."
        )
    return find_step(events.times, events.clock)


def _fit_curves(events: Events, step: float, *, required: bool, trend: str) -> dict[str, Growth]:
    """Fit each curve that applies. It is an error if one is `required` and does not."""
    # An event rounded onto the start would be at age zero, which a power law cannot fit.
    rounded = step > 0 and events.intervals is None
    if rounded and (is_coarse(events, step) or events.times[0] == events.start):
        events = spread_evenly(events, step, np.random.default_rng(0))

    curves = {}
    refusals = []
    for name in CURVES:
        try:
            curves[name] = fit_growth(events, name)
        except InputError as error:
            if name == trend:
                raise
            refusals.append(error)
    if required and not curves:
        raise refusals[0]
    return curves


def _best_trend(events: Events, curves: dict[str, Growth], lost_cycle: bool) -> str:
    if not curves:
        return "level"

    # The power law comes first, as the usual model of reliability, and stays unless ruled out.
    best, *others = curves
    if others and curves[best].is_ruled_out_by(curves[others[0]]):
        best = others[0]

    is_fleet = not is_one_record(events) or not events.replaced
    follows_curve = curves[best].dispersion == 1
    has_trend = curves[best].has_trend

    # Plain numbers are usually ages, so one sign will do. A dated record needs both, and so does
    # one with a cycle that was left out, part of which can pass for a trend.
    if events.clock is None and not lost_cycle:
        is_growth_test = follows_curve or has_trend
    else:
        is_growth_test = follows_curve and has_trend
    return best if is_fleet or is_growth_test else "level"


def _rival(trend: str, curves: dict[str, Growth], end: float) -> Outlook | None:
    """Return the other curve's outlook, unless that curve is ruled out or explodes."""
    for name, curve in curves.items():
        if name != trend and not curve.is_ruled_out_by(curves[trend]):
            with suppress(InputError):
                return curve.outlook(end)
    return None


def _ends_in_silence(model: Seasonal, last: float, events: Events) -> bool:
    """Tell whether the model makes it implausible that no event follows the `last`."""
    start = last + model.history.width  # The last time may have been rounded down.
    start = events.exposure.gaps.max(initial=start)  # Silence in an outage says nothing.
    if start >= events.end:
        return False
    outlook = model.outlook(start, events.end, events.exposure.at_risk[-1])
    low, _ = outlook.limits(np.array([start, events.end]), 1 - 2 * _IMPLAUSIBLE)
    return bool(low[0] > 1)


def _unobserved_after(history: History, last: float) -> History:
    silent = (history.middles > last) & (history.counts == 0)
    return history._replace(time=np.where(silent, 0.0, history.time))


# --------------------------------------------------------------------------------------------------
# Which cycles a forecast uses.
# --------------------------------------------------------------------------------------------------

_MOST_PERIODS = 3
_MOST_EVENTS = 4000  # In the sample of a busy record.
_FEWEST_REPEATS = 5  # Of a detected cycle that is not the calendar's. Drift can imitate fewer.
_SAME_CYCLE = 0.05  # Two estimates of a period within this share of each other.
_MOST_SLIP = 0.5  # In turns, for a cycle to count as a harmonic of another.


def _detected_periods(events: Events, step: float, notes: list[str]) -> Periods:
    """Return the cycles that the events show, and note any that is left out."""
    span = events.end - events.start
    found = _search(events)

    calendar: Periods = ()
    if events.clock:
        day = calendar_day(events.clock)
        calendar = (day, 7 * day, 365.25 * day)
    periods = [period for period in calendar[2:] if is_among(period, found)]

    # Weekdays can differ in ways that detection misses, and a shape that is not there is shrunk.
    # So any fortnight with an event a day or more gets the week.
    if any(is_among(period, found) for period in calendar[:2]):
        periods += [period for period in calendar[:2] if can_show(step, period)]
    elif (
        day_edges(events) is not None
        and span >= (2 - TOLERANCE) * calendar[1]
        and can_show(step, calendar[1])
    ):
        periods.append(calendar[1])

    # The shape of a cycle holds its harmonics. Without a calendar, the strongest stays as the day.
    for period in found:
        if is_among(period, calendar):
            continue
        longer = [other for other in (*periods, *found) if period < other <= span / 2]
        if periods and any(slip(period, other, span) < _MOST_SLIP for other in longer):
            continue
        if span >= _FEWEST_REPEATS * period or _is_week(period, periods):
            periods.append(period)
        else:
            notes.append(
                f"A cycle of {describe_length(period, events.clock)} was seen too few times to "
                "tell from drift, and is left out; periods= can name it."
            )
    return tuple(periods)


def _search(events: Events) -> Periods:
    """Detect periods, strongest first. In a busy record, chance surges would pass for cycles."""
    found = detect_periods(events, most=_MOST_PERIODS)
    share = _MOST_EVENTS / events.values.size
    if share >= 1 or not found:
        return found

    # So only those are kept that also show in a sample of the events, if any do.
    rng = np.random.default_rng(0)
    if events.intervals is None:
        fewer = subset(events, rng.random(events.values.size) < share)
    else:
        fewer = with_counts(events, rng.binomial(events.intervals.counts, share))
    again = np.array(detect_periods(fewer, most=_MOST_PERIODS))

    confirmed = [period for period in found if np.isclose(again, period, _SAME_CYCLE).any()]
    kept = [period for period in found if period in confirmed or _is_week(period, confirmed)]
    return tuple(kept) or found


def _is_week(period: float, periods: list[float]) -> bool:
    """Tell whether a cycle is seven of another, as a week is in plain numbers."""
    return is_among(period / 7, tuple(periods))


def _usable_periods(periods: Any, events: Events, step: float, notes: list[str]) -> Periods:
    """Return the periods that the record can show, longest first, and note the others."""
    span = events.end - events.start
    usable = []
    for period in given_periods(periods, events):
        name = f"The cycle of {describe_length(period, events.clock)}"
        if span < (1 - TOLERANCE) * period:
            notes.append(f"{name} is left out: the record is shorter than that.")
        elif not can_show(step, period):
            notes.append(f"{name} is left out: the times are too coarse to show it.")
        else:
            usable.append(period)
    return tuple(usable)
