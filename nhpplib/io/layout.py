"""Arrange parsed rows as `Events`: realizations, their windows, spreading and splitting."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..core.clock import Clock, as_duration
from ..core.events import Events
from .cells import Column, listed, quoted
from .options import Options
from .recurrence import END, EVENT, START
from .stamps import kind_of
from .timeline import Timeline, as_time


@dataclass(frozen=True)
class Rows:
    """What each row of the table says. `source` is the time column, for reporting lines."""

    source: Column
    times: Timeline
    owners: np.ndarray
    names: list[str] | None
    marks: np.ndarray
    counts: np.ndarray | None
    gaps: bool

    @property
    def systems(self) -> int:
        """The number of realizations before any split."""
        return len(self.names or "1")


def arrange(rows: Rows, options: Options, notes: list[str]) -> Events:
    """Build the events, stating each assumption in their notes."""
    line = rows.times
    period = None if options.split is None else _length(options.split, "split", line.ruler)
    start, end, hours = _given_window(line, options, period)
    values = _add_up(rows, start or 0.0) if rows.gaps else line.values
    width = _interval(rows, values, options, notes)
    starts, ends = _windows(rows, values, start, end, width, options.rounding, notes)
    if hours:
        assert period is not None
        phase = np.round(values % period / period, 12)
        outside = (phase < round(hours[0] / period, 12)) | (phase > round(hours[1] / period, 12))
        rows.source.refuse(outside & _occurs(rows), "lies outside the hours from start= to end=")
    weights = (rows.marks == EVENT) if rows.counts is None else rows.counts
    owners = rows.owners
    if not weights.all() or rows.counts is not None:
        values, owners = values.repeat(weights), owners.repeat(weights)
    if rows.systems > 1:
        values = values[np.argsort(owners, kind="stable")]
    elif line.kind == "number" and 1 < 4 * (np.diff(values) < 0).sum() / max(values.size, 1) < 3:
        notes.append("The times were sorted; if they are gaps between events, pass gaps=True.")
    offsets = np.append(0, np.bincount(owners, minlength=rows.systems).cumsum())
    events = Events.from_flat(
        values, offsets, start=starts, end=ends, clock=line.clock, names=rows.names, notes=notes
    )
    if options.spread:
        events = events.spread(width, rng=options.rng, rounding=options.rounding)
        notes.append(f"Times were spread at random over intervals of {_span(width, line)}.")
    if period is not None:
        events = _within_hours(events.split(period), hours)
        empty = int((events.counts == 0).sum())
        notes.append(
            f"Split into {len(events):,} cycles of {_span(period, line)}"
            + (f", of which {empty:,} had no events and count as observed." if empty else ".")
        )
    if notes != list(events.notes):
        window: Any = {"start": events.starts, "end": events.ends, "clock": events.clock}
        events = Events.from_flat(
            events.values, events.offsets, **window, names=events.names, notes=notes
        )
    return events


def _occurs(rows: Rows) -> np.ndarray:
    return rows.marks == EVENT if rows.counts is None else rows.counts > 0


def _length(value: Any, name: str, ruler: Clock | None) -> float:
    if isinstance(value, str) and ruler is None:
        raise ValueError(
            f"{name}={value!r} needs the unit of the times: pass it, as in unit='h', or give "
            f"{name}= as a number."
        )
    return as_duration(value, ruler, name)


def _span(length: float, line: Timeline) -> str:
    if line.ruler is None:
        return f"{length:g}"
    seconds = round(length * line.ruler.seconds, 6)
    units = ((86400, "day"), (3600, "hour"), (60, "minute"))
    size, name = next((unit for unit in units if seconds % unit[0] == 0), (1, "second"))
    return f"{seconds / size:g} {name}{'s' * (seconds != size)}"


def _show(value: float, line: Timeline) -> str:
    if line.clock is None:
        return f"{value:.12g}"
    return str(line.clock.to_timestamps(value).tz_localize(None))


def _given_window(
    line: Timeline, options: Options, period: float | None
) -> tuple[float | None, float | None, tuple[float, float] | None]:
    """Return the start and end that were given, or the opening hours that they stand for."""
    given = {"start": options.start, "end": options.end}
    start, end = (
        None if value is None else as_time(value, name, line.clock, line.ruler, options)
        for name, value in given.items()
    )
    if start is not None and end is not None and end <= start:
        raise ValueError(f"end={options.end!r} must come after start={options.start!r}.")
    kinds = {kind_of(str(value)) for value in given.values() if value is not None}
    if line.kind != "stamp" or "clock" not in kinds:
        return start, end, None
    assert line.clock is not None
    if len(kinds) > 1 or period is None or round(period * line.clock.seconds) != 86400:
        raise ValueError(
            "start= and end= need dates, unless both are the opening hours for split='day'."
        )
    return None, None, (start or 0.0, min(end or period, period))


def _within_hours(days: Events, hours: tuple[float, float] | None) -> Events:
    if hours is None:
        return days
    days = days[(days.counts > 0) | ((days.starts < hours[1]) & (days.ends > hours[0]))]
    starts, ends = np.maximum(days.starts, hours[0]), np.minimum(days.ends, hours[1])
    values = np.clip(days.values, *hours)
    return Events.from_flat(values, days.offsets, start=starts, end=ends, clock=days.clock)


def _add_up(rows: Rows, start: float) -> np.ndarray:
    """Turn gaps into times, in the file's order within each system."""
    if rows.times.kind == "stamp":
        raise ValueError("gaps=True needs lengths of time, and these are dates.")
    rows.source.refuse(rows.times.values < 0, "is a negative gap")
    return start + pd.Series(rows.times.values).groupby(rows.owners).cumsum().to_numpy(copy=True)


def _interval(rows: Rows, values: np.ndarray, options: Options, notes: list[str]) -> float:
    """Return the length of the interval that each time stands for, or 0 if it is an instant."""
    line = rows.times
    if options.spread and options.spread is not True:
        return _length(options.spread, "spread", line.ruler)
    if rows.counts is not None and (rows.marks == EVENT).all() and not rows.gaps:
        steps = np.diff(np.unique(values))
        width = float(f"{steps.min():.13g}") if steps.size else 0.0
        if 2 * np.isclose(steps, width).sum() > steps.size and _divides(width, steps):
            if not options.spread:
                notes.append(
                    f"The counts seem to be per {_span(width, line)}. Their events are tied; "
                    "pass spread=True to spread them over their intervals."
                )
            return width
        if options.spread:
            raise ValueError(
                "the counts are not at even steps, so give the length of their interval, as in "
                f"spread={'1D' if line.ruler else 1!r}."
            )
    if options.spread:
        seconds = (86400, 21600, 3600, 1800, 900, 600, 300, 60, 1, 1e-3)
        widths = [10.0**-digits for digits in range(7)]
        if line.kind != "number" and line.ruler:
            widths = [length / line.ruler.seconds for length in seconds]
        for width in widths:
            if _divides(width, line.values):
                return width
        raise ValueError("spread=True found no rounding; give the step, or leave it out.")
    day = 86400 / line.ruler.seconds if line.ruler else 1.0
    if line.kind == "stamp" and values.size and _divides(day, values):
        notes.append("Dates have no time of day; pass spread=True to spread events over it.")
        return day
    return 0.0


def _divides(width: float, values: np.ndarray) -> bool:
    ratios = values / width
    return bool((np.abs(ratios - np.rint(ratios)) < 1e-6 + 1e-13 * np.abs(ratios)).all())


def _windows(
    rows: Rows,
    values: np.ndarray,
    start: float | None,
    end: float | None,
    width: float,
    rounding: str,
    notes: list[str],
) -> tuple[np.ndarray, np.ndarray]:
    """Return each system's window: from its own rows, else as given, else as assumed."""
    line, source, owners = rows.times, rows.source, rows.owners
    if not values.size:
        if end is None or (start is None and line.kind == "stamp"):
            raise ValueError(
                "there are no rows of data. If no event occurred, give start= and end=."
            )
        return np.array([start or 0.0]), np.array([end])
    if start is not None:
        source.refuse(values < start, f"is before {_show(start, line)}, given as start=")
    if end is not None:
        slack = 1e-12 * abs(end) * rows.gaps  # sums of gaps carry rounding
        source.refuse(values > end + slack, f"is after {_show(end, line)}, given as end=")
        np.minimum(values, end, out=values)
    starts, ends = _marked(rows, values, START), _marked(rows, values, END)
    if (rows.marks != EVENT).any():
        source.refuse(values > ends[owners], "comes after the row that ends its observation")
        source.refuse(values < starts[owners], "comes before the row that starts its observation")
    low, high = _assumed_window(rows, values, width, rounding)
    if (unset := np.isnan(starts)).any():
        starts[unset] = low if start is None else start
        if start is None:
            notes.append(f"Observation is assumed to start at {_show(low, line)}; start= sets it.")
    if (unset := np.isnan(ends)).any():
        if end is not None:
            ends[unset] = end
        elif unset.all():
            ends[:] = high
            last = ", the last event" * bool(high == values.max())
            notes.append(
                f"Observation is assumed to end at {_show(high, line)}{last}; end= sets it."
            )
        else:
            latest = np.full(rows.systems, -np.inf)
            np.maximum.at(latest, owners, values)
            ends[unset] = latest[unset]
            who = listed(quoted((rows.names or [])[n]) for n in np.flatnonzero(unset))
            notes.append(
                f"With no end row, observation is assumed to end at the last event of {who}."
            )
    if (ends <= starts).any():
        source.refuse(
            (ends <= starts)[owners], "leaves no time under observation; check start= and end="
        )
    return starts, ends


def _marked(rows: Rows, values: np.ndarray, mark: int) -> np.ndarray:
    """Return the time of each system's start row or end row, NaN where it has none."""
    found = np.flatnonzero(rows.marks == mark)
    times = np.full(rows.systems, np.nan)
    times[rows.owners[found[::-1]]] = values[found[::-1]]
    again = np.zeros(values.size, bool)
    again[found] = values[found] != times[rows.owners[found]]
    what = "end" if mark == END else "start"
    if again.any() and rows.names is None:
        lines = listed(rows.source.lines[found])
        raise ValueError(
            f"lines {lines} each {what} observation. Name the column of systems with by=, "
            "or pass status=False."
        )
    rows.source.refuse(again, f"is a second {what} of observation (status=False ignores status)")
    return times


def _assumed_window(
    rows: Rows, values: np.ndarray, width: float, rounding: str
) -> tuple[float, float]:
    line = rows.times
    lead = width * {"down": 0, "nearest": 0.5, "up": 1}[rounding]
    first, last = float(values.min()), float(values.max())
    low, high = first - lead, last - lead + width
    if width and rows.counts is not None and (rows.marks == EVENT).all():
        return low, high
    if line.kind != "number" and not rows.gaps:
        # The same calendar rounding that Events gives timestamps.
        seconds = (line.ruler or Clock("1970")).seconds
        step = next((s for s in (86400, 3600, 60) if (last - first) * seconds >= 2 * s), 1)
        floor, ceiling = (round(time * seconds, 6) // step for time in (low, last))
        if width:
            ceiling = -(-round(high * seconds, 6) // step) - 1
        elapsed = line.kind == "clock" and last * seconds > 86400
        return 0.0 if elapsed else floor * step / seconds, max((ceiling + 1) * step / seconds, last)
    # Ages count from 0, but years or seconds since 1970 would leave a long, false lull.
    span = last - first
    far = span > 0 and first > span * (1 if values.size >= 20 and rows.systems == 1 else 20)
    if rows.gaps or (first >= 0 and not far):
        return 0.0, high
    return (float(np.floor(low)) if span >= 10 else low), high
