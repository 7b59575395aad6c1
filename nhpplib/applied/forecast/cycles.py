"""The average shape of a record's cycles: the spline without its trend, fitted to a history."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints, running_sum
from ...core.cells import Tally, lags_of
from ...core.cycles import Periods
from ..spline.design import Design, Dispersion, Layout
from ..spline.fitting import cycle_size, find_closures, is_closed
from ..spline.smoothing import Binned, choose_smoothing, maximize, penalty_matrix
from .history import TOLERANCE, History

_FOLDS = 6
_LONE_CYCLE = 168  # Coefficients. A cycle by itself may be a week, and must then hold its days.


class Cycles(NamedTuple):
    """A factor for the rate at any time, which is 0 in closed hours."""

    layout: Layout
    coefficients: Floats
    closures: Floats
    origin: float
    watched: dict[float, np.ndarray]  # For some periods, which of their parts were ever observed.

    def at(self, t: Floats) -> Floats:
        """Return the factor at each time."""
        is_open = ~is_closed(self.layout, self.closures, t)
        for period, watched in self.watched.items():
            is_open &= watched[phases_of(t - self.origin, period, watched.size)]
        return np.where(is_open, np.exp(Design(self.layout, t).times(self.coefficients)), 0.0)


def phases_of(t: Floats, period: float, phases: int) -> Ints:
    """Return which of a cycle's equal parts holds each time."""
    parts = np.floor(t / period * phases)
    return parts.astype(np.intp) % phases


def fit_cycles(history: History, periods: Periods) -> tuple[Cycles, Floats]:
    """Return the cycles, and their factor in each cell as estimated without that cell's fold."""
    layout = _layout(history, periods)
    closures = find_closures(layout, history.counts, history.time)
    is_open = ~is_closed(layout, closures, history.middles)

    # Each cell is set against the level around it, lest a trend pass for a shape.
    longest = max(periods, default=history.span)
    expected = is_open * history.time * _moving_average(history, longest)
    data = Binned(layout, history.counts, expected)
    rough, smoothing, _ = choose_smoothing(data, _dispersion(history, expected, periods))
    penalty = penalty_matrix(layout.terms, smoothing)
    coefficients = maximize(data, penalty, rough)

    # Whole cycles are dealt into the folds in turn.
    fold = np.floor((history.middles - history.middles[0]) / longest + TOLERANCE) % _FOLDS
    held_out = layout.design.times(coefficients)
    for number in np.unique(fold):
        shown = fold != number
        if history.counts[shown].any():
            others = Binned(layout, history.counts * shown, expected * shown)
            log_factors = layout.design.times(maximize(others, penalty, coefficients))
            held_out[~shown] = log_factors[~shown]

    cycles = Cycles(layout, coefficients, closures, history.origin, _watched(history, periods))
    return cycles, np.where(is_open, np.exp(held_out), 0.0)


def _layout(history: History, periods: Periods) -> Layout:
    """Return the spline's terms, over bins that are the history's cells."""
    sizes = [cycle_size(period, periods) if len(periods) > 1 else _LONE_CYCLE for period in periods]
    sizes = [min(size, round(p / history.width)) for size, p in zip(sizes, periods, strict=True)]
    ends = history.middles[[0, -1]] + [-history.width / 2, history.width / 2]
    return Layout(ends, [0, history.counts.size], periods, [0, *sizes], history.clock)


def _moving_average(history: History, length: float) -> Floats:
    """Return the mean rate over a whole cycle around each cell."""
    size = history.counts.size
    cells = int(np.clip(round(length / history.width), 1, size))

    # Near either end of the record, the window stops moving and stays whole.
    first = np.clip(np.arange(size) - cells // 2, 0, size - cells)

    def window_sums(values: Floats) -> Floats:
        running = running_sum(values)
        return running[first + cells] - running[first]

    time = np.maximum(window_sums(history.time), TOLERANCE * history.width)
    return window_sums(history.counts) / time


def _dispersion(history: History, expected: Floats, periods: Periods) -> Dispersion:
    """Measure how much more than Poisson counts the hours vary, and the days."""
    cells = Tally(history.counts, expected, lags=[])

    def pooled_by(length: float) -> float:
        groups = history.groups(history.middles, length)
        return cells.pooled(groups, lags_of(periods, length)).dispersion

    fast = pooled_by(history.scales[0])
    return Dispersion(fast, max(fast, pooled_by(max(history.day, history.width))))


def _watched(history: History, periods: Periods) -> dict[float, np.ndarray]:
    """Find the parts of each cycle that were ever observed, if observation stops every cycle.

    The other parts count as closed. Those that a few long outages hid do not.
    """
    observed = history.time > 0
    stops = np.count_nonzero(observed[:-1] & ~observed[1:])

    watched = {}
    for period in periods:
        if stops >= max(history.span // period - 1, 2):
            phases = round(period / history.width)
            phase = phases_of(history.middles - history.origin, period, phases)
            watched[period] = np.bincount(phase, history.time, phases) > 0
    return watched
