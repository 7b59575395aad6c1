"""How many systems are under observation at each time."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .arrays import Floats, Ints, running_sum
from .checks import as_floats, as_increasing
from .clock import Clock, as_time
from .counts import Intervals
from .errors import InputError
from .frozen import Frozen, SavedAs


class Exposure(Frozen):
    """A step function: ``at_risk[j]`` systems are observed on ``(edges[j], edges[j + 1]]``.

    Each step is a *region*. Get one from `Events.exposure`.

    Parameters
    ----------
    edges : array_like
        The increasing boundaries of the regions.
    at_risk : array_like
        The number of systems observed in each region; 0 where there is none.
    """

    edges: Floats
    at_risk: Floats

    saved_as = SavedAs("Exposure", edges="edges", at_risk="at_risk")

    def __init__(self, edges: Any, at_risk: Any) -> None:
        edges = as_increasing(edges, "edges")
        at_risk = as_floats(at_risk, "at_risk").copy()
        if at_risk.shape != (edges.size - 1,) or (at_risk < 0).any():
            raise InputError("at_risk needs one non-negative number for each pair of edges.")
        self._set(edges=edges, at_risk=at_risk)

    def __len__(self) -> int:
        return self.at_risk.size

    @property
    def total(self) -> float:
        """The time observed, summed over systems."""
        return float(self.at_risk @ np.diff(self.edges))

    @property
    def gaps(self) -> Floats:
        """The stretches that nobody observed, as rows of (start, end)."""
        unseen = self.at_risk == 0
        starts = self.edges[:-1][unseen]
        ends = self.edges[1:][unseen]
        return np.column_stack([starts, ends])

    def region(self, t: Any) -> Ints:
        """Return the index of the region that holds each time.

        A time on the edge where observation begins or resumes belongs to the region after it.
        """
        index = np.searchsorted(self.edges[1:-1], t, side="left")

        unobserved = self.at_risk[index] == 0
        on_closing_edge = t == self.edges[index + 1]
        index = index + (unobserved & on_closing_edge)
        return np.minimum(index, len(self) - 1)

    def at(self, t: Any) -> Floats:
        """Return the number of systems observed at each time."""
        t = np.asarray(t)
        inside = (t >= self.edges[0]) & (t <= self.edges[-1])
        return self.at_risk[self.region(t)] * inside

    def expected(self, cumulative: Callable[[Floats], Floats]) -> float:
        """Return the number of events that a process with this `cumulative` expects to be seen."""
        return float(self.at_risk @ np.diff(cumulative(self.edges)))

    def integral(self, t: Any, cumulative: Callable[[Floats], Floats] = np.asarray) -> Floats:
        """Return the time observed up to each `t`, summed over systems.

        Given a process's `cumulative`, return instead the number of events that it expects to be
        observed by then. At the event times, these are the detrended (unit-rate) events.
        """
        t = np.clip(t, self.edges[0], self.edges[-1])
        at_edges = cumulative(self.edges)
        in_regions = self.at_risk * np.diff(at_edges)
        before_region = running_sum(in_regions)

        region = self.region(t)
        within_region = self.at_risk[region] * (cumulative(t) - at_edges[region])
        return before_region[region] + within_region

    def __repr__(self) -> str:
        window = f"({self.edges[0]:.12g}, {self.edges[-1]:.12g}]"
        systems = f"{self.at_risk.min():,.0f} to {self.at_risk.max():,.0f} systems at risk"
        return f"Exposure: {len(self):,} region(s) on {window}, {systems}"


def gap_notes(exposure: Exposure) -> list[str]:
    """Return what the summary of a fit should say of unobserved stretches, if there are any."""
    unobserved = np.diff(exposure.gaps).sum()
    if unobserved == 0:
        return []
    percent = 100 * unobserved / (exposure.edges[-1] - exposure.edges[0])
    return [f"Nobody observed {percent:.3g}% of the window; the rate there is the model's guess."]


def count_at_risk(
    starts: Floats, ends: Floats, entering: Ints, leaving: Ints, dropouts: Floats
) -> Exposure:
    """Add up systems that enter at `starts` and leave at `ends`, or singly at `dropouts`."""
    same_start = starts.min() == starts.max()
    same_end = ends.min() == ends.max()
    if same_start and same_end and dropouts.size == 0:
        return Exposure([starts[0], ends[0]], [entering.sum()])

    # The net change at each distinct time.
    edges, edge_of = np.unique(np.concatenate([starts, ends, dropouts]), return_inverse=True)
    moves = np.concatenate([entering, -leaving, -np.ones(dropouts.size)])
    changes = np.bincount(edge_of, weights=moves)

    # Where as many enter as leave, the region goes on. The window's own limits always stay.
    keep = changes != 0
    keep[0] = True
    keep[-1] = True

    at_risk = np.cumsum(changes[keep])[:-1]
    if not at_risk.any():
        raise InputError(
            "Every system fails at the moment that its observation starts, so no time was "
            "observed. If times were rounded, use events.spread first."
        )
    return Exposure(edges[keep], at_risk)


# --------------------------------------------------------------------------------------------------
# Cut windows into the pieces that were observed, around stretches that were not.
# --------------------------------------------------------------------------------------------------


def as_stretches(unobserved: Any, clock: Clock | None) -> Floats:
    """Return (start, end) pairs as sorted rows of numbers, joining those that touch."""
    pairs = np.array(unobserved, dtype=object)
    if pairs.size and pairs.shape[1:] != (2,):
        raise InputError("unobserved must be a list of (start, end) pairs, such as [(5, 21)].")

    stretches = []
    for start, end in unobserved:
        stretch = [as_time(start, clock, "unobserved"), as_time(end, clock, "unobserved")]
        if stretch[1] <= stretch[0]:
            raise InputError(
                f"The unobserved stretch from {start} to {end} must end after it starts."
            )
        stretches.append(stretch)

    joined: list[list[float]] = []
    for stretch in sorted(stretches):
        if joined and stretch[0] <= joined[-1][1]:
            joined[-1][1] = max(joined[-1][1], stretch[1])
        else:
            joined.append(stretch)
    return np.array(joined).reshape(-1, 2)


class Pieces(NamedTuple):
    """The observed parts of some windows, in order."""

    source: Ints  # The window that each piece was cut from.
    starts: Floats
    ends: Floats


def observed_pieces(starts: Floats, ends: Floats, stretches: Floats) -> Pieces:
    """Cut the `stretches` out of each window. One that lies inside a stretch leaves no piece."""
    # The spans between the stretches, and the two beyond them.
    opens = np.append(-np.inf, stretches[:, 1])
    closes = np.append(stretches[:, 0], np.inf)

    # Each window meets a run of those spans.
    first = np.searchsorted(closes, starts, side="right")
    stop = np.searchsorted(opens, ends, side="left")
    met = np.maximum(stop - first, 0)

    source = np.arange(starts.size).repeat(met)
    first_piece = np.cumsum(met) - met
    span = np.arange(source.size) + (first - first_piece)[source]
    piece_starts = np.maximum(starts[source], opens[span])
    piece_ends = np.minimum(ends[source], closes[span])
    return Pieces(source, piece_starts, piece_ends)


def piece_of(times: Floats, owners: Ints, pieces: Pieces) -> Ints:
    """Return the piece of its own window that holds each time, ends included; -1 for none."""
    # Complex numbers sort by their real part first: here by window, and then by time.
    piece_keys = pieces.source + 1j * pieces.starts
    piece = np.searchsorted(piece_keys, owners + 1j * times, side="right") - 1
    held = (pieces.source[piece] == owners) & (times <= pieces.ends[piece])
    return np.where(held, piece, -1)


def observed_intervals(intervals: Intervals, stretches: Floats, pieces: Pieces) -> Intervals:
    """Trim the intervals of counts to what was observed, and hand each to its piece of window."""
    parts = observed_pieces(intervals.starts, intervals.ends, stretches)

    # A count cannot be shared between two parts, nor kept if its interval leaves none.
    parts_of_each = np.bincount(parts.source, minlength=len(intervals))
    homeless = (parts_of_each != 1) & (intervals.counts > 0)
    if homeless.any():
        raise InputError(
            f"{intervals.counts[homeless].sum():,} event(s) were counted in intervals that an "
            "unobserved stretch covers or cuts in two. Move its ends to those of the intervals, "
            "and leave out the counts inside it."
        )

    middles = (parts.starts + parts.ends) / 2
    owners = piece_of(middles, intervals.owners[parts.source], pieces)
    return Intervals(owners, parts.starts, parts.ends, intervals.counts[parts.source])
