"""Systems that were watched side by side: whether they differ, and a variance that allows for it.

A Poisson variance assumes that all systems share one rate. If each has a level of its own, the
estimate of their mean stays right, but its variance must be measured from how the systems scatter.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..core.arrays import Floats, Ints, running_sum
from ..core.checks import as_flat
from ..core.errors import InputError
from ..core.events import Events, is_one_record
from ..core.exposure import Exposure
from ..core.frozen import Frozen, SavedAs

_FEWEST_SYSTEMS = 5  # To measure how they differ.

# Chance passes so many standard errors 10% of the time. A false alarm costs little, since the
# robust variance is right for identical systems too.
_ONE_SIDED = 1.282


class Fleet(Frozen):
    """The records of some systems. Outages may have cut a system's record into several.

    Attributes
    ----------
    times : ndarray
        The events of one record after another.
    counts, starts, ends, systems : ndarray
        For each record, its number of events, its window, and the number of its system.
    """

    times: Floats
    counts: Ints
    starts: Floats
    ends: Floats
    systems: Ints

    saved_as = SavedAs(
        "Fleet", times="times", counts="counts", starts="starts", ends="ends", systems="systems"
    )

    def __init__(self, times: Any, counts: Any, starts: Any, ends: Any, systems: Any) -> None:
        self._set(times=as_flat(times, "times"))
        self._set(starts=as_flat(starts, "starts"), ends=as_flat(ends, "ends"))
        self._set(counts=np.asarray(counts, np.intp), systems=np.asarray(systems, np.intp))
        shapes = {each.shape for each in (self.counts, self.starts, self.ends, self.systems)}
        if len(shapes) > 1 or self.counts.sum() != self.times.size:
            raise InputError("A fleet needs a count, a window and a system for each record.")

    def __len__(self) -> int:
        return int(self.systems.max()) + 1

    def by_system(self, values: Any) -> Floats:
        """Add up a value of each record over the records of each system."""
        return np.bincount(self.systems, values).astype(float)

    def events_by_system(self, values: Any) -> Floats:
        """Add up a value of each event over the events of each system."""
        return np.bincount(self.systems.repeat(self.counts), values, len(self)).astype(float)

    def spread(self, cumulative: Callable[[Floats], Floats]) -> tuple[float, float]:
        """Return the variance v of the systems' levels, and its standard error if they are alike.

        A system that expects m events by `cumulative` has a count of variance m + v m².
        """
        counts = self.by_system(self.counts)
        means = self.by_system(cumulative(self.ends) - cumulative(self.starts))
        squares = np.sum(means**2)
        if len(self) < _FEWEST_SYSTEMS or squares == 0:
            return 0.0, 0.0
        excess = np.sum((counts - means) ** 2 - counts)
        return float(excess / squares), float(np.sqrt(2 / squares))

    def differs(self, cumulative: Callable[[Floats], Floats]) -> bool:
        """Tell whether the systems differ, by the test of Dean and Lawless (1989) at 10%."""
        variance, error = self.spread(cumulative)
        return variance > _ONE_SIDED * error

    def mean_count(self, t: Floats, exposure: Exposure) -> tuple[Floats, Floats]:
        """Return the mean count by each time, and its variance by Lawless and Nadeau (1995).

        With k(u) systems observed at u, and dNⱼ(u) the events of system j, the variance is

            Σⱼ [Σ (dNⱼ(u) − dΛ̂(u)) / k(u)]²,

        where the inner sum is over the times u ≤ t at which system j was observed.
        """
        # An event that was rounded onto a late start belongs just after it.
        times = np.maximum(self.times, np.nextafter(self.starts, np.inf).repeat(self.counts))
        weights = 1 / exposure.at(times)  # Each event's dΛ̂.

        # The running sums of dΛ̂ and of dΛ̂ / k, and how far each window reaches into them.
        order = np.argsort(times)
        mean = running_sum(weights[order])
        shared = running_sum(weights[order] ** 2)
        first, last = np.searchsorted(times[order], [self.starts, self.ends], side="right")

        seen, position = np.unique(np.searchsorted(times[order], t, "right"), return_inverse=True)
        ranks = np.argsort(order)
        variances = np.empty(seen.size)
        for i, number in enumerate(seen):
            own = self.events_by_system(weights * (ranks < number))
            due = shared[np.minimum(last, number)] - shared[np.minimum(first, number)]
            variances[i] = np.sum((own - self.by_system(due)) ** 2)
        return mean[seen][position].reshape(t.shape), variances[position].reshape(t.shape)


def as_fleet(events: Events) -> Fleet | None:
    """Return the fleet, if the events are those of two or more single, repaired systems."""
    if is_one_record(events) or not events.replaced or events.sizes.max() > 1:
        return None

    systems = np.arange(len(events))
    if events.names is not None:
        numbers: dict[object, int] = {}
        systems = np.array([numbers.setdefault(name, len(numbers)) for name in events.names])
    if not systems.any():
        return None
    return Fleet(events.values, events.counts, events.starts, events.ends, systems)
