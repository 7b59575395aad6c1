"""Turn what a user passes to `Events` into one flat array, offsets and a window."""

import datetime
from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from .arrays import Floats, Ints
from .checks import as_floats, check_window
from .clock import (
    Clock,
    as_stamps,
    as_times,
    dtype_kind,
    first_item,
    from_arrow,
    is_timestamps,
    local_times,
    zone_of,
)
from .errors import InputError, InputTypeError
from .rounding import round_window
from .zones import is_daylight_saving

_MOST_SYSTEMS = 1e15  # Floats count exactly up to here.
_LONG_RECORD = 16  # Realizations with so many events on average are sorted one at a time.


def as_records(times: Any) -> tuple[list[Any], tuple[str, ...] | None]:
    """Return one item per realization, and the realizations' names if the input has any."""
    times = from_arrow(times)
    if hasattr(times, "ngroups"):  # A pandas groupby.
        times = dict(iter(times))

    if isinstance(times, Mapping):
        if not times:
            raise InputError("times holds no realizations; for one without events pass [].")
        records = [_as_record(record) for record in times.values()]
        names = tuple(map(str, times))
        return records, names

    # Tuples, generators and the like become lists. Arrays and pandas objects stay as they are.
    is_array = hasattr(times, "shape")
    is_collection = isinstance(times, Iterable) and not isinstance(times, str)
    if is_collection and not is_array:
        times = list(times)

    if _holds_several_records(times):
        return [_as_record(record) for record in times], None
    return [_as_record(times)], None


def flatten(records: list[Any], clock: Clock | None) -> tuple[Floats, Ints]:
    """Join the realizations into a new array, with the offset at which each one begins."""
    if clock is not None:
        records = [clock.to_numbers(each) if is_timestamps(each) else each for each in records]
    offsets = np.cumsum([0, *map(len, records)])

    try:
        values = as_floats(np.concatenate(records), "times")
    except (TypeError, ValueError):
        values = _join_singly(records)
    return values, offsets


def as_offsets(offsets: Any, values: Floats) -> Ints:
    """Return a copy of `offsets`, if they cut a flat array of `values` into realizations."""
    offsets = np.array(offsets)
    if values.ndim != 1 or not _rise_from_zero(offsets, values.size):
        raise InputError("offsets must be whole numbers that rise from 0 to len(values).")
    return offsets.astype(np.intp, copy=False)


def clock_for(records: list[Any], start: Any, end: Any, unit: str | None) -> Clock | None:
    """Return a clock that starts at the first midnight, or None if the times are numbers."""
    stamped = [each for each in (*records, start, end) if is_timestamps(each)]
    if not stamped:
        if unit is not None:
            raise InputError("unit applies to timestamps; numbers are used as they are.")
        return None

    for record in records:
        if len(record) and not is_timestamps(record):
            raise InputTypeError(
                "Timestamps and numbers are mixed; give times and window in one form."
            )

    # Beside timestamps, a start given as text is a timestamp too.
    if isinstance(start, str):
        stamped.append(start)
    zone = _local_zone(records, stamped)
    earliest = _earliest_local_time(stamped, zone)
    return Clock(earliest.as_unit("s").normalize(), unit or "D", zone)


def window_for(
    records: list[Any], values: Floats, start: Any, end: Any, clock: Clock | None
) -> tuple[Floats, Floats, tuple[str, ...]]:
    """Return start and end as numbers, and a note for each one that had to be assumed."""
    if end is None and (clock is None or not values.size):
        raise InputError(
            "Give end=, the time at which observation stopped. It is not guessed from the last "
            "event, because the quiet time after that event is data too."
        )

    notes = []
    if clock is not None and values.size:
        first, last = round_window(values.min(), values.max(), clock.seconds)

        # Numbers count from 0, clock or no clock, unless some come before it.
        start_is_open = any(map(is_timestamps, records)) or first < 0
        if start is None and start_is_open:
            start = first
            notes.append(f"Observation is assumed to start at {clock.to_timestamps(start)}.")
        if end is None:
            end = last
            notes.append(f"Observation is assumed to end at {clock.to_timestamps(end)}.")

    if start is None:
        start = 0.0
    start = as_times(start, clock, "start")
    end = as_times(end, clock, "end")
    return start, end, tuple(notes)


def per_realization(number: int, start: Any, end: Any, size: Any) -> tuple[Floats, Floats, Ints]:
    """Check windows and sizes, and give each realization its own without storing repeats."""
    starts = np.array(start)
    ends = np.array(end)
    sizes = as_floats(size, "size")
    _check_one_or_each(starts, "start", number)
    _check_one_or_each(ends, "end", number)
    _check_one_or_each(sizes, "size", number)

    out_of_range = (sizes < 1) | (sizes > _MOST_SYSTEMS)
    fractional = sizes % 1 > 0
    if out_of_range.any() or fractional.any():
        raise InputError("size counts systems, so it must be a whole number from 1 to 1e15.")

    # If any window is empty or reversed, the shortest is. Find it while one value is still one.
    shortest = np.argmin(ends - starts)
    starts = np.broadcast_to(starts, number)
    ends = np.broadcast_to(ends, number)
    check_window(starts[shortest], ends[shortest])

    return starts, ends, np.broadcast_to(sizes.astype(np.intp), number)


def sort_within(values: Floats, offsets: Ints) -> None:
    """Sort each realization in place, at the cost of one comparison if they are sorted already."""
    # Mark each time that is below the one before, unless a new realization begins with it.
    descends = np.zeros(values.size + 1, bool)
    np.less(values[1:], values[:-1], out=descends[1:-1])
    descends[offsets] = False
    if not descends.any():
        return

    number = offsets.size - 1
    if number <= values.size // _LONG_RECORD:
        for begin, stop in pairwise(offsets):
            values[begin:stop].sort()
    else:
        # One sort by realization and then by time spares a long loop.
        owners = np.repeat(np.arange(number), np.diff(offsets))
        values[:] = values[np.lexsort((values, owners))]


def _holds_several_records(times: Any) -> bool:
    """Tell a list of lists from a list of times, by its first item."""
    if not isinstance(times, list):
        holds_objects = getattr(times, "dtype", None) == np.dtype(object)
        if not holds_objects or getattr(times, "ndim", 1) != 1:
            return False
    return np.ndim(first_item(times)) > 0


def _as_record(record: Any) -> Any:
    """Return one realization as a flat collection, or say what it is instead."""
    record = from_arrow(record)
    shape = getattr(record, "shape", None)
    if shape is not None and len(shape) > 1:
        if hasattr(record, "iloc") and shape[1] == 1:  # A DataFrame of one column.
            return record.iloc[:, 0]
        raise InputError(
            f"times is a two-dimensional array with {shape[1]} column(s), shape {shape}. Pass the "
            "one column that holds the times or, if each row is a realization, list(array)."
        )

    if isinstance(record, str | bytes) or hasattr(record, "__fspath__"):
        raise InputTypeError(
            f"times must be a list of times, not {record!r}; read_events reads files."
        )
    if shape == () or not hasattr(record, "__len__"):
        raise InputTypeError(
            f"Each realization must be a list of times, not {record!r}; use [...]."
        )

    first = first_item(record)
    if dtype_kind(record) == "m" or isinstance(first, datetime.timedelta):
        raise InputTypeError(
            "times holds durations; divide them by a unit, such as Timedelta('1h')."
        )
    if isinstance(first, str):
        raise InputTypeError("times holds text; convert it with pandas.to_datetime or to_numeric.")
    if np.ma.is_masked(record):
        raise InputError("times has masked values; remove them with .compressed().")
    return record


def _join_singly(records: list[Any]) -> Floats:
    """Convert the realizations one at a time, which is slow but can say which is at fault."""
    arrays = []
    for index, record in enumerate(records):
        name = "times" if len(records) == 1 else f"realization {index}"
        arrays.append(as_floats(record, name))

    if any(array.ndim != 1 for array in arrays):
        raise InputError("Each realization must be a flat list of times.") from None
    return np.concatenate(arrays)


def _rise_from_zero(offsets: Any, last: int) -> bool:
    """Tell whether `offsets` are two or more whole numbers from 0 to `last` that never fall."""
    if offsets.ndim != 1 or offsets.size < 2:
        return False
    if offsets.dtype.kind not in "iu":
        return False
    if offsets[0] != 0 or offsets[-1] != last:
        return False
    return bool((offsets[1:] >= offsets[:-1]).all())


def _local_zone(records: list[Any], stamped: list[Any]) -> str | None:
    """Return the first zone that timestamps name, or None to follow their clocks as written."""
    zoned = [each for each in stamped if as_stamps(each).tz is not None]
    if not zoned:
        return None
    first = zone_of(zoned[0])
    is_place = first is not None and not first.startswith("UTC")
    if is_place:
        return first

    # Offsets may change with the seasons. The records must show it, and the window must agree.
    record_ids = set(map(id, records))
    names = {zone_of(each) for each in zoned if id(each) in record_ids}
    lacks_one_name = first is None or len(names) > 1 or None in names
    if lacks_one_name and _is_one_place(zoned):
        return None
    return first or "UTC"


def _is_one_place(zoned: list[Any]) -> bool:
    """Tell whether timestamps have one UTC offset, or two that alternate by season."""
    utc = np.concatenate([local_times(each, "UTC").to_numpy("M8[us]") for each in zoned])
    written = np.concatenate([local_times(each, None).to_numpy("M8[us]") for each in zoned])
    offsets = (written - utc) / np.timedelta64(1, "m")
    return np.ptp(offsets) == 0 or is_daylight_saving(utc.view(np.int64), offsets)


def _earliest_local_time(stamped: list[Any], zone: str | None) -> Any:
    """Return the earliest of some collections of timestamps, on the wall clock of a zone."""
    import pandas as pd

    firsts = [local_times(each, zone).min() for each in stamped]
    firsts = [first for first in firsts if not pd.isna(first)]
    if not firsts:
        raise InputError("There is no valid timestamp; give start and end as timestamps.")
    return min(firsts)


def _check_one_or_each(values: Floats, name: str, number: int) -> None:
    if values.shape not in ((), (1,), (number,)):
        raise InputError(
            f"{name} has {values.size} values for {number} realization(s); give one value, "
            "or one for each."
        )
