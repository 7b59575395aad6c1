"""The record as counts in narrow cells, and the lengths of time over which it is studied."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...core.arrays import Floats, Ints, midpoints
from ...core.clock import Clock, calendar_day
from ...core.counts import count_before
from ...core.cycles import Periods, cycle_origin
from ...core.events import Events

TOLERANCE = 1e-6
"""A difference of this share of a cell or a cycle is rounding error."""

_CELLS_IN_DAY = (96, 24, 1)  # Quarters of an hour, unless that makes too many cells.
_CELLS_IN_ONLY_CYCLE = 672  # A lone cycle in plain numbers may be a week.
_MOST_CELLS = 200_000
_FEWEST_DAYS = 4
_FEWEST_BLOCKS = 4
_DEFAULT_BLOCKS = 12  # Where no cycle suggests a length.
_MONTH = 365.25 / 12


class History(NamedTuple):
    """Counts in cells of one `width`, which are laid out from `origin`.

    `day` and `block` are a day and a week for most dated records, and what stands in for them in
    others. The level is followed from block to block, and counts vary by block, day and hour.
    """

    counts: Floats
    time: Floats  # Observed in each cell, summed over systems.
    middles: Floats
    end: float
    origin: float
    width: float
    day: float
    block: float
    clock: Clock | None
    in_months: bool  # Then `width` is a mean length, and the cells' edges are firsts of months.

    def edges(self, start: float, end: float) -> Floats:
        """Return the edges of the whole cells that cover a window."""
        if not self.in_months:
            return _cell_edges(self.origin, self.width, start, end)

        # A first of the month lies within a few days of its place at the mean length.
        assert self.clock is not None
        edges = _cell_edges(self.origin, self.width, start - self.width, end + self.width)
        edges = on_months(edges, self.clock)
        return edges[np.searchsorted(edges, start, "right") - 1 : np.searchsorted(edges, end) + 1]

    def until(self, end: float) -> "History":
        """Return the cells up to the edge nearest to `end`."""
        kept = self.middles < end
        middles = self.middles[kept]
        return self._replace(
            counts=self.counts[kept],
            time=self.time[kept],
            middles=middles,
            end=float(self.edges(middles[-1], middles[-1] + self.width / 4)[-1]),
        )

    @property
    def span(self) -> float:
        """The length of the cells together."""
        return self.counts.size * self.width

    @property
    def scales(self) -> list[float]:
        """The lengths, shortest first, for each of which the rate has a random factor."""
        cells_in_hour = max(round(self.day / 24 / self.width), 1)
        hour = self.width * cells_in_hour
        lengths = {hour, max(self.day, hour)}
        shorter = [length for length in lengths if 2 * length <= self.block]
        return [*sorted(shorter), self.block]

    def groups(self, t: Floats, length: float) -> Ints:
        """Number the hours, days or blocks in which sorted times lie, from 0."""
        # Blocks are counted from the end, so that the last one and the next are whole.
        origin = self.end if length == self.block else self.origin
        numbers = np.floor((t - origin) / length).astype(np.intp)
        numbers -= numbers[0]

        # A scrap of a block at the start of the record would say little, so it joins the next.
        is_past_block = length == self.block and t[0] < self.end
        first_length = np.count_nonzero(numbers == 0) * self.width
        if is_past_block and first_length < length / 2:
            return np.maximum(numbers - 1, 0)
        return numbers


def is_among(length: float, periods: Periods) -> bool:
    """Tell whether a length is one of the periods."""
    return any(abs(period / length - 1) < TOLERANCE for period in periods)


def on_months(times: Floats, clock: Clock) -> Floats:
    """Move each time to the nearest first of a month."""
    dates = Clock(clock.origin, clock.unit).to_timestamps(times)  # On the wall clock.
    firsts = (dates + pd.Timedelta(days=15)).to_period("M").to_timestamp()
    return Clock(clock.origin, clock.unit).to_numbers(firsts)


def month_step(events: Events) -> float:
    """Return the mean length of the intervals if they are months, quarters or years; or else 0."""
    if events.clock is None or events.intervals is None:
        return 0.0
    month = _MONTH * calendar_day(events.clock)
    months = round(events.intervals.resolution / month)
    edges = events.intervals.edges[1:-1]  # The record may begin and end within a month.
    if not months or np.abs(on_months(edges, events.clock) - edges).sum() > TOLERANCE * month:
        return 0.0
    return months * month


def _cell_edges(origin: float, width: float, start: float, end: float) -> Floats:
    first = np.floor((start - origin) / width + TOLERANCE)
    last = np.ceil((end - origin) / width - TOLERANCE)
    return origin + width * np.arange(first, max(last, first + 1) + 1)


def tabulate(events: Events, periods: Periods, step: float) -> History:
    """Count the events in cells no narrower than the `step` to which they were recorded."""
    day = _day(events, periods)
    in_months = bool(month_step(events))
    width = month_step(events) or _width(events, periods, day, step)
    block = max(_block(events, periods, day), width)
    if in_months:
        block = width * round(block / width)

    origin = cycle_origin(events.clock, day)
    if events.intervals is not None and (in_months or width == step):
        origin = float(events.intervals.starts[-1])

    nothing = np.empty(0)
    history = History(
        nothing, nothing, nothing, events.end, origin, width, day, block, events.clock, in_months
    )
    edges = history.edges(events.start, events.end)

    time = np.diff(events.exposure.integral(edges))
    time[time < TOLERANCE * width] = 0.0

    if events.intervals is not None:
        counts = np.maximum(np.diff(count_before(events.intervals, edges)), 0.0)
    else:
        counts = _count_times(events.times, edges[0], width, time)

    return history._replace(counts=counts, time=time, middles=midpoints(edges))


def _count_times(times: Floats, start: float, width: float, observed_time: Floats) -> Floats:
    """Count the times in cells of one `width` from `start`."""
    # A time on an edge was rounded down to it, so it belongs to the cell that begins there.
    cells = np.floor((times - start) / width + TOLERANCE).astype(np.intp)

    # If observation stopped at that edge, it belongs to the last cell that was observed.
    observed = np.flatnonzero(observed_time)
    latest = np.searchsorted(observed, cells, side="right") - 1
    cells = observed[np.maximum(latest, 0)]
    return np.bincount(cells, minlength=observed_time.size).astype(float)


def _day(events: Events, periods: Periods) -> float:
    """Return the shortest cycle, or a calendar day if that is a cycle or is shorter."""
    span = events.end - events.start
    if events.clock and is_among(calendar_day(events.clock), periods):
        return calendar_day(events.clock)

    lengths = list(periods)
    if events.clock and span >= _FEWEST_DAYS * calendar_day(events.clock):
        lengths.append(calendar_day(events.clock))
    return min(lengths, default=span / _DEFAULT_BLOCKS)


def _width(events: Events, periods: Periods, day: float, step: float) -> float:
    days = (events.end - events.start) / day
    choices: tuple[int, ...] = _CELLS_IN_DAY
    if events.clock is None and len(periods) == 1:
        choices = (_CELLS_IN_ONLY_CYCLE, *choices)
    affordable = [cells for cells in choices if cells * days <= _MOST_CELLS]
    width = day / max(affordable, default=1)

    if step < TOLERANCE * width:
        return width

    # Otherwise some cells would hold more of the rounded times than their neighbours.
    return step * float(np.ceil(width / step - TOLERANCE))


def _block(events: Events, periods: Periods, day: float) -> float:
    """Return a week if days have a rhythm, or else the longest cycle that repeats often."""
    span = events.end - events.start
    if events.clock:
        week = 7 * calendar_day(events.clock)
        if is_among(week, periods) and span >= 2 * week:
            return week

    frequent = [period for period in periods if span >= _FEWEST_BLOCKS * period]
    if frequent:
        return max(frequent)

    length = span / _DEFAULT_BLOCKS
    if length < day:
        return length
    return day * round(length / day)
