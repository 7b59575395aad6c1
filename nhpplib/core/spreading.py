"""Give times to events that were only counted, or whose times were rounded."""

from typing import NamedTuple
from weakref import WeakSet

import numpy as np

from .arrays import Floats
from .counts import Intervals
from .events import Events, from_intervals, rounded_intervals, with_times
from .process import Process, StepRate
from .rounding import DIRECTIONS

# --------------------------------------------------------------------------------------------------
# Counts get stand-in times, so that a method made for event times can fit them.
#
# Even spreading would flatten every peak twice: once by counting, and once more by spreading. So
# the events of an interval lean towards its busier neighbour, as they would under a smooth rate.
# --------------------------------------------------------------------------------------------------

# Events whose times are the stand-ins already. Millions take a while to place.
_PLACED: WeakSet[Events] = WeakSet()


def placed(events: Events) -> Events:
    """Return counted events at times that depend on the counts alone; others as they are."""
    if events.intervals is None or events in _PLACED:
        return events
    return with_counts(events, events.intervals.counts)


def with_counts(design: Events, counts: np.ndarray) -> Events:
    """Return events with these counts in the intervals of `design`, at their stand-in times."""
    old = design.intervals
    assert old is not None
    intervals = Intervals(old.owners, old.starts, old.ends, counts)
    events = from_intervals(
        intervals,
        _stand_in_times(intervals),
        size=design.sizes,
        clock=design.clock,
        names=design.names,
        notes=design.notes,
    )
    _PLACED.add(events)
    return events


def weighted_times(intervals: Intervals, nodes: int) -> tuple[Floats, Floats]:
    """Return a few times in each interval, with weights, that stand for all its events.

    They are Gauss–Legendre nodes, so a function that is smooth over an interval has about the same
    sum over them as over the stand-in times.
    """
    x, weights = np.polynomial.legendre.leggauss(nodes)
    times = intervals.middles[:, None] + intervals.widths[:, None] * x / 2
    densities = 1 + _tilts(intervals)[:, None] * x
    counts = intervals.counts[:, None] * densities * weights / 2
    return times.ravel(), counts.ravel()


def _tilts(intervals: Intervals) -> Floats:
    """Return s for each interval: its events have density 1 + s x, as x goes from −1 to 1."""
    rates = intervals.counts / intervals.widths
    middles = intervals.middles

    # The slope is that between the two neighbours. At an end of its window, an interval stands in
    # for the one that is missing.
    own = np.arange(len(intervals))
    joined = intervals.owners[1:] == intervals.owners[:-1]
    before = own - np.append(False, joined)
    after = own + np.append(joined, False)
    rise = (rates[after] - rates[before]) * intervals.widths / 2
    scale = (middles[after] - middles[before]) * rates

    tilt = np.divide(rise, scale, out=np.zeros(own.size), where=scale > 0)
    return np.clip(tilt, -1, 1)  # No density is negative.


def _stand_in_times(intervals: Intervals) -> Floats:
    counts = intervals.counts

    # The k-th of n events gets a share between (k − 1) / n and k / n. The jitter, always the same,
    # keeps the times off a lattice, which would pass for rounding or for a cycle.
    ranks = np.arange(counts.sum()) - (np.cumsum(counts) - counts).repeat(counts)
    jitter = np.random.default_rng(0).random(ranks.size)
    shares = (ranks + jitter) / counts.repeat(counts)

    # A share (1 − s) u + s u² of the events comes in the first u of the interval. Solve for u.
    s = _tilts(intervals).repeat(counts)
    u = 2 * shares / (1 - s + np.sqrt((1 - s) ** 2 + 4 * s * shares))

    times = intervals.starts.repeat(counts) + u * intervals.widths.repeat(counts)
    return np.minimum(times, intervals.ends.repeat(counts))


# --------------------------------------------------------------------------------------------------
# Undo rounding: find which way the times went, and put them back inside their intervals.
# --------------------------------------------------------------------------------------------------

_COARSE = 0.05  # Events in one step, on average, from which ties begin to matter.
_USUAL_WAY = 2.0  # The head start, in log-likelihood, of the usual direction of rounding.


class Rounding(NamedTuple):
    """Times stand for intervals of length `step`, of which they mark the start, middle or end."""

    step: float
    direction: str

    def undo(self, events: Events, rng: np.random.Generator, model: Process | None) -> Events:
        """Draw each time from its interval, in proportion to the model's rate or else evenly."""
        low, high = rounded_intervals(events, self.step, self.direction)
        share = rng.random(low.size)
        values = low + share * (high - low)

        if model is not None:
            bottom = model.cumulative(low)
            rise = model.cumulative(high) - bottom
            levels = bottom + share * rise

            # An interval in which the model expects next to nothing keeps its even draw.
            possible = rise > 1e-6 * model.total / max(low.size, 1)
            values[possible] = model.inverse(levels[possible])

        values = np.clip(values, low, high)
        return with_times(events, values, events.offsets, notes=events.notes)


def is_coarse(events: Events, step: float) -> bool:
    """Tell whether the step is long enough, beside the gaps between events, to affect a fit."""
    return step * events.values.size > _COARSE * (events.end - events.start)


def find_direction(events: Events, step: float, model: Process) -> Rounding:
    """Tell which way times were rounded, from how likely each way makes them under `model`.

    The counts at the ends of the window decide. Failing that, clocks round down and people round
    to the nearest.
    """
    usual = "down" if events.clock else "nearest"
    support = {}
    for direction in DIRECTIONS:
        low, high = rounded_intervals(events, step, direction)
        expected = model.cumulative(high) - model.cumulative(low)
        support[direction] = np.log(np.maximum(expected, 1e-300)).sum()
    support[usual] += _USUAL_WAY
    return Rounding(step, max(support, key=support.__getitem__))


def spread_evenly(events: Events, step: float, rng: np.random.Generator) -> Events:
    """Undo rounding without a model of the rate."""
    steady = StepRate([events.start, events.end], [1.0])
    rounding = find_direction(events, step, steady)
    return rounding.undo(events, rng, None)
