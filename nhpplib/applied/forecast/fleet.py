"""Which systems of a fleet go on, and how much the systems differ."""

import numpy as np

from ...core.errors import InputError
from ...core.events import Events, is_one_record
from ...core.frozen import Floats, Ints

_FEWEST_SYSTEMS = 5  # To measure how they differ.


def running_on(events: Events) -> Ints:
    """Return how many systems go on from the end of each realization."""
    systems = events.sizes if events.replaced else events.sizes - events.counts

    if events.clock or is_one_record(events):
        # On a calendar, a system whose record ended earlier has left.
        going_on = events.ends == events.end
    elif events.names is None:
        going_on = np.ones(len(events), bool)
    else:
        # Outages cut a system's record into pieces of the same name.
        last_piece = {events.names[row]: row for row in np.argsort(events.ends)}
        going_on = np.isin(np.arange(len(events)), list(last_piece.values()))

    if not systems[going_on].any():
        raise InputError("Every system has failed and none is replaced, so no events can follow.")
    return np.where(going_on, systems, 0).astype(np.intp)


def in_service(events: Events) -> tuple[Floats, Ints]:
    """Return the times at which the systems that go on were last seen, and how many at each."""
    systems = running_on(events)
    going_on = systems > 0
    ages, which = np.unique(events.ends[going_on], return_inverse=True)
    return ages, np.bincount(which, systems[going_on]).astype(np.intp)


def by_system(events: Events, values: Floats) -> Floats:
    """Add up a value of each realization over the pieces of each system's record."""
    if events.names is None:
        return values
    numbers: dict[object, int] = {}
    system = [numbers.setdefault(name, len(numbers)) for name in events.names]
    return np.bincount(system, values).astype(float)


def variance_between(events: Events, expected: Floats) -> float:
    """Return the variance of the systems' own factors, from what each realization `expected`."""
    counts = by_system(events, events.counts.astype(float))
    means = by_system(events, expected)
    if not events.replaced or is_one_record(events) or means.size < _FEWEST_SYSTEMS:
        return 0.0

    # A count of mean m has the variance m + v m².
    excess = np.sum((counts - means) ** 2 - counts)
    return max(float(excess / np.sum(means**2)), 0.0)
