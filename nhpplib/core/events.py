"""Observed or simulated event times, with the windows in which they were watched for."""

import operator
from collections.abc import Iterator, Sequence
from copy import copy
from functools import cached_property
from typing import Any

import numpy as np

from . import counts as counted
from . import intake
from . import rounding as rounded
from .arrays import Floats, Ints, Seed, running_sum
from .checks import as_flat, as_floats, as_generator, as_increasing
from .clock import Clock, as_duration, as_times, describe_window
from .counts import Intervals
from .cycles import clock_from, cut_into_cycles, cycle_origin
from .errors import InputError, InputTypeError
from .exposure import (
    Exposure,
    as_stretches,
    count_at_risk,
    observed_intervals,
    observed_pieces,
    piece_of,
)
from .frozen import Frozen

_INTERVALS_LOST = (
    "The times no longer keep to the intervals in which they were counted, so compare and diagnose "
    "will take them for recorded times."
)


class Events(Frozen):
    """One or more realizations of a point process, each watched on its own window (start, end].

    ``len(events)`` is the number of realizations and ``events[i]`` holds the sorted times of one.
    A slice, a list of indices or a mask selects realizations and gives `Events` again.

    Parameters
    ----------
    times : array_like, list of array_like, or dict
        The times of one realization, or one list of times per realization, in any order.
        Numbers or timestamps. Ties are legal, and so is a time rounded onto the start.
    end, start : float, timestamp or array_like
        The window: one value for all, or one per realization. For numbers `end` is required and
        `start` is 0. For timestamps, a missing one is assumed and stated in `notes`.
    size : int or array_like, default 1
        How many identical systems each realization pools. Fitted rates are per system.
    replaced : bool, default True
        If False, a system drops out when it fails, so one fewer is at risk after each event.
    unit : {"s", "min", "h", "D", "W"}, optional
        The unit in which timestamps are counted; days by default.
    clock : Clock, optional
        The origin and unit that give numeric times a place in the calendar.
    names : sequence of str, optional
        A label for each realization.
    notes : sequence of str
        Remarks on how the data were read, shown in the summary.
    unobserved : list of (start, end), optional
        Stretches in which nothing was recorded, such as outages. They are cut out of every window,
        and each piece that remains becomes a realization.

    Attributes
    ----------
    values, offsets : ndarray
        Realization ``i`` is ``values[offsets[i]:offsets[i + 1]]``.
    starts, ends, sizes : ndarray
        The window and the number of systems of each realization.
    start, end : float
        The earliest start and the latest end.
    intervals : Intervals or None
        For events that were only counted, the `owners`, `starts`, `ends` and `counts` of the
        intervals. Their times inside those are then not data.

    Examples
    --------
    >>> Events([[0.5, 2.0], [1.0]], end=[3, 2]).counts
    array([2, 1])
    """

    values: Floats
    offsets: Ints
    starts: Floats
    ends: Floats
    sizes: Ints
    start: float
    end: float
    replaced: bool
    clock: Clock | None
    names: tuple[str, ...] | None
    notes: tuple[str, ...]
    intervals: Intervals | None = None
    _overlaid: bool = False  # See `is_overlaid`.

    def __init__(
        self,
        times: Any,
        end: Any = None,
        *,
        start: Any = None,
        size: Any = 1,
        replaced: bool = True,
        unit: str | None = None,
        clock: Clock | None = None,
        names: Sequence[str] | None = None,
        notes: Sequence[str] = (),
        unobserved: Any = None,
    ) -> None:
        if clock is not None and unit is not None:
            raise InputError("Give unit or clock, not both: a clock has its own unit.")
        if not isinstance(clock, Clock | None):
            raise InputTypeError(
                f"clock must be a Clock, as in Clock('2024-01-31'), not {clock!r}."
            )
        if isinstance(notes, str):
            notes = [notes]

        records, own_names = intake.as_records(times)
        if names is None:
            names = own_names
        if clock is None:
            clock = intake.clock_for(records, start, end, unit)

        values, offsets = intake.flatten(records, clock)
        start, end, assumptions = intake.window_for(records, values, start, end, clock)
        notes = [*notes, *assumptions]

        self._store(values, offsets, start, end, clock, size, replaced, names, notes)
        self._check_times()
        if unobserved is not None:
            observed = without_stretches(self, as_stretches(unobserved, clock))
            self._set(**vars(observed))

    @classmethod
    def from_counts(
        cls, counts: Any, edges: Any, *, clock: Clock | None = None, rng: Seed = None
    ) -> "Events":
        """Build from the number of events in each interval, where their times are not known.

        Each event gets a random time in its interval, so that every method can be fitted. The
        intervals are kept, and `compare` and `diagnose` use the counts alone.

        Parameters
        ----------
        counts : array_like
            One for each interval; or a table with a row for each realization.
        edges : array_like
            The increasing limits of the intervals: numbers or timestamps.
        clock : Clock, optional
            As in `Events`.
        rng : int or numpy.random.Generator, optional
            The seed or generator. By default a fixed seed, so the times are always the same.

        Examples
        --------
        >>> Events.from_counts([[3, 0], [1, 4]], edges=[8, 9, 10]).counts
        array([3, 5])
        """
        if clock is None:
            clock = intake.clock_for([edges], None, None, None)
        edges = as_increasing(as_times(edges, clock, "edges"), "edges")
        table = np.atleast_2d(as_floats(counts, "counts"))
        if table.shape[1:] != (edges.size - 1,) or not table.size:
            raise InputError(
                f"{edges.size} edges need {edges.size - 1} count(s) for each realization, not an "
                f"array of shape {np.shape(counts)}."
            )

        rows, columns = table.shape
        intervals = Intervals(
            owners=np.arange(rows).repeat(columns),
            starts=np.tile(edges[:-1], rows),
            ends=np.tile(edges[1:], rows),
            counts=table.ravel(),
        )
        values = counted.draw_times(intervals, as_generator(0 if rng is None else rng))
        return from_intervals(intervals, values, clock=clock)

    @classmethod
    def from_flat(
        cls,
        values: Any,
        offsets: Any,
        *,
        end: Any,
        start: Any = 0.0,
        size: Any = 1,
        replaced: bool = True,
        clock: Clock | None = None,
        names: Sequence[str] | None = None,
        notes: Sequence[str] = (),
    ) -> "Events":
        """Build from one array in which realization ``i`` is ``values[offsets[i]:offsets[i + 1]]``.

        The other parameters are those of `Events`.
        """
        values = as_floats(values, "times").copy()
        offsets = intake.as_offsets(offsets, values)
        start = as_times(start, clock, "start")
        end = as_times(end, clock, "end")

        events = cls.__new__(cls)  # Without __init__, which takes realizations one by one.
        events._store(values, offsets, start, end, clock, size, replaced, names, notes)
        events._check_times()
        return events

    def __len__(self) -> int:
        return self.offsets.size - 1

    def __getitem__(self, which: Any) -> Any:
        if isinstance(which, slice) or np.ndim(which):
            return self._select(np.arange(len(self))[which])

        index = operator.index(which)
        if not -len(self) <= index < len(self):
            raise IndexError(f"There is no realization {index}; there are {len(self)}.")
        index %= len(self)  # A negative index counts from the end.

        begin = self.offsets[index]
        stop = self.offsets[index + 1]
        return self.values[begin:stop]

    def __iter__(self) -> Iterator[Floats]:
        return (self[index] for index in range(len(self)))

    @property
    def counts(self) -> Ints:
        """The number of events in each realization."""
        return np.diff(self.offsets)

    @cached_property
    def times(self) -> Floats:
        """All event times, pooled and sorted."""
        pooled = self.values if len(self) == 1 else np.sort(self.values)
        pooled.flags.writeable = False
        return pooled

    @property
    def timestamps(self) -> Any:
        """All event times as a sorted ``pandas.DatetimeIndex``, for events that have a clock."""
        if self.clock is None:
            raise AttributeError("These events are plain numbers with no calendar; use .times.")
        return self.clock.to_timestamps(self.times).sort_values()

    @cached_property
    def exposure(self) -> Exposure:
        """How many systems are observed at each time."""
        if self.replaced:
            survivors = self.sizes
            dropouts = np.empty(0)
        else:
            survivors = self.sizes - self.counts
            dropouts = self.values
        return count_at_risk(self.starts, self.ends, self.sizes, survivors, dropouts)

    def count_until(self, t: Any) -> Ints:
        """Count the events up to and including each time: a row per realization, a column per t."""
        t = as_flat(as_times(t, self.clock, "t"), "t")
        order = np.argsort(t)

        # Each event is first counted at the earliest t that includes it. One more column takes
        # the events after the last t.
        rows = len(self)
        columns = t.size + 1
        cells = owners_of(self) * columns
        cells += np.searchsorted(t[order], self.values, side="left")
        counts = np.bincount(cells, minlength=rows * columns).reshape(rows, columns)

        # Add up along each row, and put the columns back in the order of `t`.
        return counts.cumsum(axis=1)[:, np.argsort(order)]

    def to_frame(self) -> Any:
        """Return a DataFrame of `realization` and `time` (timestamps, if there is a clock)."""
        import pandas as pd

        owners = owners_of(self)
        frame = pd.DataFrame({"realization": owners, "time": self.values})
        if self.clock is not None:
            frame["time"] = self.clock.to_timestamps(self.values)
            # Times moved out of the hour that daylight saving skips can overtake their successors.
            frame = frame.sort_values(["realization", "time"], ignore_index=True)
        if self.names is not None:
            frame["realization"] = np.array(self.names, dtype=object)[owners]
        return frame

    def split(self, period: Any) -> "Events":
        """Cut every realization into cycles, each a realization on (0, period].

        Cycles begin at whole multiples of the period; with a clock, weeks begin on Monday. Partial
        cycles at either end keep their shorter windows.

        Parameters
        ----------
        period : float or str
            The cycle's length: a number, or "day", "week", "8h"... for events with a clock.
        """
        if not self.replaced:
            raise InputError("Systems that drop out (replaced=False) cannot be split into cycles.")

        length = as_duration(period, self.clock)
        origin = cycle_origin(self.clock, length)
        cut = cut_into_cycles(self.values, owners_of(self), self.starts, self.ends, length, origin)
        clock = clock_from(self.clock, cut.begins.min())
        sizes = self.sizes[cut.source]

        notes = self.notes
        if self.intervals is not None:
            intervals = counted.in_cycles(self.intervals, self.starts, self.ends, length, origin)
            if intervals is not None:
                values = counted.moved_with(self.values, self.intervals, intervals)
                cycles = from_intervals(intervals, values, size=sizes, clock=clock, notes=notes)
                return as_overlaid(cycles)
            notes = (*notes, _INTERVALS_LOST)

        cycles = Events.from_flat(
            cut.values,
            cut.offsets,
            start=cut.starts,
            end=cut.ends,
            size=sizes,
            clock=clock,
            notes=notes,
        )
        return as_overlaid(cycles)

    def spread(self, width: Any, *, rng: Seed = None, rounding: str = "down") -> "Events":
        """Undo rounding: move each event to a random point of the interval it was rounded in.

        Parameters
        ----------
        width : float or str
            The step to which times were rounded, such as 1 or "1min".
        rng : int or numpy.random.Generator, optional
            The seed or generator.
        rounding : {"down", "nearest", "up"}
            Whether a time marks the start, the middle or the end of its interval. Intervals are
            cut to the window.
        """
        step = as_duration(width, self.clock, "width")
        low, high = rounded_intervals(self, step, rounding)
        values = as_generator(rng).uniform(low, high)
        values = np.minimum(values, high)  # Rounding can carry a draw past its upper limit.

        note = f"Times were spread at random over intervals of {width}."
        events = with_times(self, values, self.offsets, notes=(*self.notes, note))
        events._set(_overlaid=self._overlaid)
        if self.intervals is None:
            return events
        if counted.hold(self.intervals, events.values):
            events._set(intervals=self.intervals)
        else:
            events._set(notes=(*events.notes, _INTERVALS_LOST))
        return events

    def __repr__(self) -> str:
        noun = "realization" if len(self) == 1 else "realizations"
        window = describe_window(self.start, self.end, self.clock)
        text = f"Events: {self.values.size:,} in {len(self):,} {noun} on {window}"

        if self.starts.max() > self.start or self.ends.min() < self.end:
            text += ", windows differ"
        if self.sizes.max() > 1:
            text += f", {self.sizes.sum():,} systems"
        if not self.replaced:
            text += ", not replaced"
        if self.intervals is not None:
            text += f", counted in {len(self.intervals):,} intervals"
        return "\n  ".join([text, *self.notes])

    def _select(self, rows: Ints) -> "Events":
        if not rows.size:
            raise InputError("The selection holds no realizations.")
        counts = self.counts[rows]
        offsets = running_sum(counts)

        # All of a realization's events move by the same distance, from its old offset to its new.
        moves = self.offsets[rows] - offsets[:-1]
        index = np.arange(offsets[-1]) + moves.repeat(counts)

        names = None
        if self.names is not None:
            names = [self.names[row] for row in rows]

        selected = Events.from_flat(
            self.values[index],
            offsets,
            start=self.starts[rows],
            end=self.ends[rows],
            size=self.sizes[rows],
            replaced=self.replaced,
            clock=self.clock,
            names=names,
            notes=self.notes,
        )
        selected._set(_overlaid=self._overlaid)
        if self.intervals is not None:
            selected._set(intervals=counted.of_realizations(self.intervals, rows))
        return selected

    def _store(
        self,
        values: Floats,
        offsets: Ints,
        start: Any,
        end: Any,
        clock: Clock | None,
        size: Any = 1,
        replaced: bool = True,
        names: Sequence[str] | None = None,
        notes: Sequence[str] = (),
    ) -> None:
        """Set every attribute. `values` is sorted in place and kept, so it must be ours alone."""
        if not isinstance(replaced, bool | np.bool_):
            raise InputTypeError(f"replaced must be True or False, not {replaced!r}.")

        number = offsets.size - 1
        starts, ends, sizes = intake.per_realization(number, start, end, size)
        if names is not None:
            if len(names) != number:
                raise InputError(f"names has {len(names)} entries for {number} realization(s).")
            names = tuple(map(str, names))

        intake.sort_within(values, offsets)
        self._set(
            values=values,
            offsets=offsets,
            starts=starts,
            ends=ends,
            sizes=sizes,
            start=float(np.min(start)),
            end=float(np.max(end)),
            replaced=bool(replaced),
            clock=clock,
            names=names,
            notes=tuple(notes),
        )

    def _check_times(self) -> None:
        """Refuse an event outside its window, or more failures than there are systems."""
        # Each realization is sorted, so only its first and last events can lie outside.
        rows = np.flatnonzero(self.counts)
        firsts = self.values[self.offsets[rows]]
        lasts = self.values[self.offsets[rows + 1] - 1]
        early = firsts < self.starts[rows]
        late = lasts > self.ends[rows]

        outside = np.flatnonzero(early | late)
        if outside.size:
            i = outside[0]
            time = firsts[i] if early[i] else lasts[i]
            raise self._outside_error(time, rows[i])

        if self.replaced:
            return
        overfull = np.flatnonzero(self.counts > self.sizes)
        if overfull.size:
            row = overfull[0]
            raise InputError(
                f"There are {self.counts[row]} failures{self._whose(row)} among "
                f"{self.sizes[row]} system(s) that are not replaced; raise size, or use "
                "replaced=True."
            )

    def _outside_error(self, time: float, row: int) -> InputError:
        start = self._spell(self.starts[row])
        end = self._spell(self.ends[row])
        return InputError(
            f"The event at {self._spell(time)}{self._whose(row)} lies outside its window "
            f"({start}, {end}]; widen the window with start and end, or remove the event."
        )

    def _spell(self, time: float) -> str:
        if self.clock is None:
            return f"{time:.15g}"
        return str(self.clock.to_timestamps(time))

    def _whose(self, row: int) -> str:
        """Name a realization in a message, unless it is the only one and has no name."""
        if self.names is not None:
            return f" in realization {self.names[row]!r}"
        return f" in realization {row}" if len(self) > 1 else ""


def check_events(events: Any) -> None:
    """Refuse anything but `Events`, and say how to make them."""
    if not isinstance(events, Events):
        raise InputTypeError(
            f"Expected Events, not {type(events).__name__}; wrap the times with their window, "
            "as in Events(times, end=...)."
        )


def owners_of(events: Events) -> Ints:
    """Return the realization that each of ``events.values`` belongs to."""
    return np.repeat(np.arange(len(events)), events.counts)


def is_one_record(events: Events) -> bool:
    """Tell whether there is one realization, or only the pieces that outages left of one."""
    if len(events) == 1:
        return True
    apart = (events.starts[1:] > events.ends[:-1]).all()
    same_name = events.names is None or len(set(events.names)) == 1
    same_systems = events.replaced and np.ptp(events.sizes) == 0
    return bool(apart and same_name and same_systems)


def is_overlaid(events: Events) -> bool:
    """Tell whether the realizations are days or other cycles, laid over each other."""
    return events._overlaid


def as_overlaid(events: Events) -> Events:
    """Return the same events, marked as cycles that were laid over each other."""
    marked = copy(events)
    marked._set(_overlaid=True)
    return marked


def with_notes(events: Events, notes: Sequence[str]) -> Events:
    """Return the same events with other notes."""
    noted = copy(events)
    noted._set(notes=tuple(notes))
    return noted


def watched_times(events: Events) -> Floats:
    """Return the pooled times, with any that was rounded onto a late start moved just past it.

    Otherwise it would be charged to the systems observed before its own had entered.
    """
    late = events.starts > events.start
    rows = np.flatnonzero(late & (events.counts > 0))
    first_events = events.values[events.offsets[rows]]
    on_start = first_events == events.starts[rows]
    if not on_start.any():
        return events.times

    just_past_starts = np.nextafter(events.starts, np.inf)
    earliest = np.where(late, just_past_starts, events.start)
    times = np.maximum(events.values, earliest.repeat(events.counts))
    return np.sort(times)


def rounded_intervals(events: Events, step: float, direction: str) -> tuple[Floats, Floats]:
    """Return the interval that each of ``events.values`` stands for, if it was rounded."""
    starts = events.starts.repeat(events.counts)
    ends = events.ends.repeat(events.counts)
    return rounded.intervals(events.values, step, direction, starts, ends)


def with_times(
    design: Events, values: Floats, offsets: Ints, *, notes: Sequence[str] = ()
) -> Events:
    """Return other event times, observed in the windows of `design`."""
    return Events.from_flat(
        values,
        offsets,
        start=design.starts,
        end=design.ends,
        size=design.sizes,
        replaced=design.replaced,
        clock=design.clock,
        names=design.names,
        notes=notes,
    )


def from_intervals(intervals: Intervals, values: Floats, **details: Any) -> Events:
    """Return counted events, whose windows are what their intervals fill.

    `values` holds a time for each event, inside its own interval. `details` are the size, clock,
    names and notes of `Events.from_flat`.
    """
    rows = np.arange(intervals.owners[-1] + 2)
    first_interval = np.searchsorted(intervals.owners, rows)
    events_before = running_sum(intervals.counts)
    events = Events.from_flat(
        values,
        events_before[first_interval],
        start=intervals.starts[first_interval[:-1]],
        end=intervals.ends[first_interval[1:] - 1],
        **details,
    )
    assert counted.hold(intervals, events.values)
    events._set(intervals=intervals)
    return events


def without_stretches(events: Events, stretches: Floats) -> Events:
    """Cut unobserved stretches out of every window, making each remaining piece a realization."""
    if not stretches.size:
        return events
    if not events.replaced:
        raise InputError(
            "With systems that drop out (replaced=False), nobody knows how many failed in an "
            "unobserved stretch. Give each observed stretch as a realization, with its own size."
        )
    pieces = observed_pieces(events.starts, events.ends, stretches)
    if not pieces.source.size:
        raise InputError("The unobserved stretches cover the whole window; nothing is left.")

    details: dict[str, Any] = {
        "size": events.sizes[pieces.source],
        "clock": events.clock,
        "notes": events.notes,
    }
    if events.names is not None:
        details["names"] = [events.names[row] for row in pieces.source]

    if events.intervals is not None:
        intervals = observed_intervals(events.intervals, stretches, pieces)
        values = counted.moved_with(events.values, events.intervals, intervals)
        return from_intervals(intervals, values, **details)

    piece = piece_of(events.values, owners_of(events), pieces)
    if (piece < 0).any():
        time = events._spell(events.values[piece < 0][0])
        raise InputError(
            f"The event at {time} lies in a stretch that is marked unobserved; shorten the "
            "stretch, or remove the event."
        )
    offsets = np.searchsorted(piece, np.arange(pieces.source.size + 1))
    return Events.from_flat(events.values, offsets, start=pieces.starts, end=pieces.ends, **details)


def one_record_per_region(exposure: Exposure, times: Floats, clock: Clock | None) -> Events:
    """Return a realization for each observed region, which pools the systems at risk there."""
    observed = exposure.at_risk > 0
    region = exposure.region(times)
    counts = np.bincount(region, minlength=len(exposure))
    return Events.from_flat(
        times[observed[region]],
        running_sum(counts[observed]),
        start=exposure.edges[:-1][observed],
        end=exposure.edges[1:][observed],
        size=exposure.at_risk[observed],
        clock=clock,
    )


def adopt_sample(
    values: Floats, offsets: Ints, start: float, end: float, clock: Clock | None
) -> Events:
    """Take over a sampler's arrays, which are sorted and in the window, without copying them."""
    events = Events.__new__(Events)
    events._store(values, offsets, start, end, clock)
    return events
