"""Closed hours. The log of a rate cannot reach zero, so they are found first and set aside."""

import numpy as np

from ...core.frozen import Floats
from .design import PLACES, Layout

# An empty stretch of a cycle is closed if the nearest events on each side come so fast that it
# should have held many. A quiet night is not, since the events beside it are sparse too.
_NEAREST_EVENTS = 10
_MISSING_EVENTS = 20
_FEWEST_CYCLES = 2

# The shortest closures, in days: of every day, and of some days only. The latter rest on fewer
# cycles, in which a quiet night can be empty by chance.
_SHORTEST_DAILY = 0.04
_SHORTEST_OTHER = 0.5


def find_closures(layout: Layout, counts: Floats, observed: Floats) -> Floats:
    """Return a row for each closure: its period, its first place in the cycle, and how many."""
    closures = np.empty((0, 3))

    # The nights first, which all days show together; then any days of the week.
    for period in sorted(layout.periods):
        if observed.sum() < _FEWEST_CYCLES * period:
            continue
        still_open = observed * ~is_closed(layout, closures, layout.middles)
        place = layout.places(layout.middles, period)
        found = _empty_stretches(place, counts, still_open)

        day = min(layout.periods)
        days = _SHORTEST_DAILY if period == day else _SHORTEST_OTHER
        shortest = PLACES * days * day / period
        rows = [(period, first, length) for first, length in found if length >= shortest]
        closures = np.vstack([closures, *rows])
    return closures


def is_closed(layout: Layout, closures: Floats, t: Floats) -> np.ndarray:
    """Mark the times that fall in a closure."""
    closed = np.zeros(t.size, bool)
    for period in np.unique(closures[:, 0]):
        in_cycle = np.zeros(PLACES, bool)
        for _, first, length in closures[closures[:, 0] == period].astype(np.intp):
            in_cycle[np.arange(first, first + length) % PLACES] = True
        closed |= in_cycle[layout.places(t, period)]
    return closed


def _empty_stretches(place: np.ndarray, counts: Floats, observed: Floats) -> list[tuple[int, int]]:
    """Pool the cycles, and return the first place and the length of each closure."""
    # Three cycles end to end, so that the middle one has neighbours on both sides.
    events = np.tile(np.bincount(place, counts, PLACES), 3)
    time = np.tile(np.bincount(place, observed, PLACES), 3)
    events_before = np.append(0, np.cumsum(events))
    time_before = np.append(0, np.cumsum(time))
    if counts.sum() < 2 * _NEAREST_EVENTS:
        return []

    # Each stretch runs from just after one place with events up to the next.
    busy = np.flatnonzero(events)
    in_middle = np.flatnonzero(busy // PLACES == 1)
    begin = busy[in_middle] + 1
    stop = busy[in_middle + 1]
    empty_time = time_before[stop] - time_before[begin]

    def rate(begin: np.ndarray, stop: np.ndarray) -> Floats:
        seen = events_before[stop] - events_before[begin]
        return np.asarray(seen / (time_before[stop] - time_before[begin]))

    earlier = np.searchsorted(events_before, events_before[begin] - _NEAREST_EVENTS, "right") - 1
    later = np.searchsorted(events_before, events_before[stop] + _NEAREST_EVENTS)
    slower = np.minimum(rate(earlier, begin), rate(stop, later))
    closed = slower * empty_time >= _MISSING_EVENTS

    # Only the bins' middles have places. A closure reaches halfway from its own to the open ones.
    used = np.flatnonzero(np.tile(np.bincount(place, minlength=PLACES), 3))
    first_empty = used[np.searchsorted(used, begin)]
    last_empty = used[np.searchsorted(used, stop) - 1]
    begin = (begin + first_empty) // 2
    stop = (last_empty + stop + 1) // 2
    return list(zip(begin[closed] % PLACES, (stop - begin)[closed], strict=True))
