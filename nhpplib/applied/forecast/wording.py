"""What a forecast assumed, in words."""

import numpy as np
import pandas as pd

from ...core.clock import Clock, calendar_day
from ...core.cycles import Periods
from ...core.events import Events
from ..rounding import describe_length
from .growth import Growth, in_service
from .history import is_among
from .seasonal import LEVEL, Seasonal, average_cycle, trial_starts

CURVES = {"power_law": "power law", "log_linear": "log-linear rate"}
"""The trends that can be extrapolated, and their names in a sentence."""


def spell_time(t: float, clock: Clock | None) -> str:
    """Spell a time as a number, or as a date to the second."""
    if clock is None:
        return f"{t:.10g}"
    return clock.to_timestamps(t).strftime("%Y-%m-%d %H:%M:%S").removesuffix(":00")


def seasonal_notes(model: Seasonal, periods: Periods, rates: np.ndarray) -> list[str]:
    """Describe the cycles, the trend and the variation. `rates` are those of the forecast."""
    history = model.history

    def spelled(length: float) -> str:
        return describe_length(length, history.clock)

    if periods:
        listed = ", ".join(map(spelled, periods))
        cycles = f"Cycles: {listed}, averaged over the whole record and smoothed."
    else:
        cycles = "Cycles: none."
    closed = np.mean(rates == 0)
    if closed:
        cycles += (
            f" For {closed:.0%} of the time no events are expected: those parts of a cycle were "
            "always empty, or never observed, and count as closed."
        )

    if np.isinf(model.half_life):
        level = "the average of the whole record, as recent levels did not predict clearly better"
    else:
        half_life = spelled(model.half_life * history.block)
        level = f"a recent average, whose weights halve every {half_life} back"
    trend = (
        f"Trend: none is extrapolated. The level stays at {level}. The limits allow for the "
        f"changes seen from one span of {spelled(history.block)} to the next, but not for a longer "
        "drift or for holidays."
    )

    parts = []
    for length, variance in zip(history.scales, model.variances, strict=True):
        parts.append(f"{np.sqrt(variance):.0%} for each span of {spelled(length)}")
    variation = (
        f"Variation beyond Poisson, as standard deviations of the rate: {', '.join(parts)}; and "
        f"{np.sqrt(model.level_variance):.1%} for the estimate of the level."
    )
    return [cycles, trend, variation]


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
            gain = other.fit.log_likelihood(curve.events) - curve.fit.log_likelihood(curve.events)
            text += (
                f" The {CURVES[name]} (trend='{name}'; log-likelihood {gain:+.1f}) would give it "
                f"{other.cumulative(np.array([end]))[0]:,.4g}."
            )

    variation = "Variation: the limits allow for chance and for the error of the estimates"
    if curve.dispersion > 1:
        variation += f", and for counts that vary {curve.dispersion:.1f} times as much as Poisson"
    if in_doubt:
        variation += ". They are wider where the other curve differs, but assume one of the two."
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
