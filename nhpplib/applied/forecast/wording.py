"""What a forecast assumed, in words."""

import numpy as np
import pandas as pd

from ...core.clock import Clock, calendar_day
from ...core.cycles import Periods
from ...core.events import Events
from ...core.process import StepRate
from ..rounding import describe_length
from .growth import Growth, in_service
from .history import is_among
from .seasonal import LEVEL, Seasonal, average_cycle, trial_starts

CURVES = {"power_law": "power law", "log_linear": "log-linear rate"}
"""The trends that can be extrapolated, and their names in a sentence."""

_SLACK = 0.1  # In blocks. Months differ in length.

# A level has moved much if it is off by this share, and by so many standard errors more.
_MUCH = 0.1
_STANDARD_ERRORS = 2


def spell_time(t: float, clock: Clock | None) -> str:
    """Spell a time as a number, or as a date to the second."""
    if clock is None:
        return f"{t:.10g}"
    return clock.to_timestamps(t).strftime("%Y-%m-%d %H:%M:%S").removesuffix(":00")


def within_reach(model: Seasonal, length: float) -> bool:
    """Tell whether the record is long enough to show the errors of a forecast of this length."""
    return length <= (model.longest_horizon + _SLACK) * model.history.block


def seasonal_notes(model: Seasonal, periods: Periods, mean: StepRate) -> list[str]:
    """Describe the cycles, the trend and the variation. `mean` is the forecast's rate."""
    history = model.history

    def spelled(length: float) -> str:
        return describe_length(length, history.clock)

    if periods:
        listed = ", ".join(map(spelled, periods))
        cycles = f"Cycles: {listed}, averaged over the whole record and smoothed."
    else:
        cycles = "Cycles: none."
    closed = np.mean(mean.rates == 0)
    if closed:
        cycles += (
            f" For {closed:.0%} of the time no events are expected: those parts of a cycle were "
            "always empty, or never observed, and count as closed."
        )

    if np.isinf(model.half_life):
        level = "the average of the whole record, as recent levels did not predict better"
    else:
        half_life = spelled(model.half_life * history.block)
        level = f"a recent average, whose weights halve every {half_life} back"
    trend = f"Trend: none is extrapolated. The level stays at {level}. "
    if within_reach(model, mean.end - mean.start):
        trend += "The limits allow for the drift seen this far ahead, but not for holidays."
    else:
        reach = spelled(model.longest_horizon * history.block)
        trend += (
            f"The record is too short to show how the level drifts beyond {reach}, so limits "
            "further ahead are untested, and may hold less often than they claim."
        )

    parts = []
    for length, variance in zip(history.scales, model.variances, strict=True):
        parts.append(f"{np.sqrt(variance):.0%} for each span of {spelled(length)}")
    variation = (
        f"Variation beyond Poisson, as standard deviations of the rate: {', '.join(parts)}; and "
        f"{np.sqrt(model.level_variance):.1%} for the estimate of the level."
    )
    return [*_both_levels(model, mean.total), cycles, trend, variation]


def _both_levels(model: Seasonal, total: float) -> list[str]:
    """Give the total at the latest level and at the long-run one, if the level has moved much."""
    long_run = model.seen.sum() / model.due.sum()
    last = np.flatnonzero(model.due)[-1]
    usual = long_run * model.due[last]
    latest = model.seen[last] / model.due[last]

    moved = max(abs(latest / long_run - 1), abs(model.level / long_run - 1))
    if moved < _MUCH + _STANDARD_ERRORS / np.sqrt(usual):
        return []
    span = describe_length(model.history.block, model.history.clock)
    return [
        f"Level: it has moved. At the level of the last {span}, expect "
        f"{total * latest / model.level:,.0f} events; at that of the whole record, "
        f"{total * long_run / model.level:,.0f}. If you know why it moved, go by the one that fits."
    ]


def record_note(model: Seasonal, periods: Periods) -> str:
    """Explain the table of past forecasts, or why there is none."""
    trials = len(trial_starts(model.history, periods))
    if not trials:
        return "Record: there is too little history to try the forecast on, so trust it less."

    history = model.history
    cycle = average_cycle(history, periods)
    hour = describe_length(history.scales[0], history.clock)
    if not periods:
        rival = "the overall average"
    elif hour == "1 hour" and history.clock and is_among(7 * calendar_day(history.clock), (cycle,)):
        rival = "the hour-of-week average"
    else:
        rival = f"the average at the same point of every {describe_length(cycle, history.clock)}"

    spans = "the last span" if trials == 1 else f"each of the last {trials} spans"
    return (
        f"Record: {spans} of "
        f"{describe_length(history.block, history.clock)} is forecast below from the events before "
        f"it, with the same periods, beside {rival}. Errors are root mean squares over intervals "
        f"of {hour}; 'covered' is the share of the open ones inside their {LEVEL:.0%} limits."
    )


def spell_record(record: pd.DataFrame) -> str:
    """Lay out the table of past forecasts."""
    shown = record.rename(columns={"average_error": "its error"})
    formats = dict.fromkeys(["forecast", "average"], "{:,.1f}".format)
    formats |= dict.fromkeys(["actual", "low", "high"], "{:,}".format)
    formats |= dict.fromkeys(["error", "its error"], "{:,.2f}".format)
    formats["covered"] = "{:.0%}".format
    if record["start"].dtype.kind == "M":
        formats["start"] = "{:%Y-%m-%d %H:%M}".format

    order = ["start", "actual", "forecast", "low", "high", "error", "covered"]
    return shown[[*order, "average", "its error"]].to_string(index=False, formatters=formats)


def growth_notes(trend: str, curves: dict[str, Growth], end: float, in_doubt: bool) -> list[str]:
    """Describe the curve that was extrapolated, and what the other one would give."""
    curve = curves[trend]
    if curve.origin is None:
        detail = f"its logarithm changes by {curve.slope:.3g} a unit of time"
    else:
        origin = spell_time(curve.origin, curve.events.clock)
        detail = f"shape {curve.slope + 1:.3g}, age counted from {origin}"
    each = curve.cumulative(np.array([end]))[0]
    text = f"Trend: the {CURVES[trend]} ({detail}) is assumed to go on."
    if curve.events.replaced:
        text += f" It gives one system {each:,.4g} events in this window."

    for name, other in curves.items():
        if name != trend and curve.events.replaced:
            gain = other.log_likelihood - curve.log_likelihood
            text += (
                f" The {CURVES[name]} (trend='{name}'; log-likelihood {gain:+.1f}) would give it "
                f"{other.cumulative(np.array([end]))[0]:,.4g}."
            )

    variation = "Variation: the limits allow for chance and for the error of the estimates"
    if curve.dispersion > 1:
        variation += f", and for counts that vary {curve.dispersion:.1f} times as much as Poisson"
    if in_doubt:
        variation += (
            ". The other curve is not ruled out, so they hold its limits too, but assume one of "
            "the two. Simulated events follow the first curve alone."
        )
    else:
        variation += ", but not for a wrong choice of curve."
    return ["Cycles: none.", text, variation]


def fleet_notes(events: Events) -> list[str]:
    """Say which systems the counts are for, if there is more than one."""
    ages, systems = in_service(events)
    if events.exposure.at_risk.max() == 1 and systems.sum() == 1:
        return []

    text = f"Systems: counts are totals for the {systems.sum():,} in service."
    if ages.size > 1:
        text += (
            " Each runs on for the length of this window, from the age at which its record ends."
        )
    if not events.replaced:
        text += " One that fails is not replaced."
    elif events.clock is None and ages.size == 1 and len(events) > 1:
        text += (
            " If the realizations are days and not systems, this has no meaning: put them on one "
            "time axis, or simulate another day from a fit."
        )
    return [text]
