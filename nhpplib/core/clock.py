"""The link between timestamps and the numbers that processes work in."""

import datetime
import math
import re
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from .arrays import Floats
from .checks import as_floats, as_number
from .errors import InputError, InputTypeError
from .frozen import Frozen, SavedAs
from .zones import as_zone, name_of_zone

HOUR_SECONDS = 3600
DAY_SECONDS = 24 * HOUR_SECONDS

_MIDNIGHT_TOLERANCE = 1e-6  # In days.
_MOST_MICROSECONDS = 2.0**63  # Timestamps count them in 64 bits.
_ENDS_IN_OFFSET = re.compile(r"[T ].*[-+][\d:]+$")
_OUT_OF_RANGE = "A date falls outside the years 1 to 9999; check the times and their unit."


class _Unit(NamedTuple):
    seconds: int
    plural: str
    other_spellings: tuple[str, ...]


_UNITS = {
    "s": _Unit(1, "seconds", ("s", "sec", "second")),
    "min": _Unit(60, "minutes", ("min", "minute")),
    "h": _Unit(HOUR_SECONDS, "hours", ("h", "hr", "hour")),
    "D": _Unit(DAY_SECONDS, "days", ("d", "day")),
    "W": _Unit(7 * DAY_SECONDS, "weeks", ("w", "week")),
}


class Clock(Frozen):
    """Count time in `unit` since `origin`, on the local wall clock.

    Every day is 24 hours long on this clock, so a daily cycle keeps its place when daylight
    saving begins or ends.

    Parameters
    ----------
    origin : timestamp or str
        The local time that is numbered 0.
    unit : {"s", "min", "h", "D", "W"}
        The length of one unit; names such as "hours" are accepted too.
    zone : str or tzinfo, optional
        The time zone, such as "Europe/London" or "+05:30". By default that of `origin`, if it
        has one.
    """

    origin: str
    unit: str
    zone: str | None

    saved_as = SavedAs("Clock", origin="origin", unit="unit", zone="zone")

    def __init__(self, origin: Any, unit: str = "D", zone: Any = None) -> None:
        import pandas as pd

        origin = from_arrow(origin)
        parsed = _as_collection(origin)
        stamps = as_stamps(parsed)
        if isinstance(origin, int | float) or len(stamps) > 1:
            raise InputTypeError(
                f"The clock's origin must be one date, such as '2024-01-31', not {origin!r}."
            )

        stamp = first_item(stamps)
        if pd.isna(stamp):
            raise InputError("The clock's origin is missing; give a date such as '2024-01-31'.")
        if stamp.year > datetime.MAXYEAR:  # It is kept as text, which could not be read back.
            raise InputError(_OUT_OF_RANGE)

        zone = zone_of(parsed) if zone is None else as_zone(zone)

        # The origin is kept as the wall clock shows it, and the zone beside it.
        stamp = local_times(parsed, zone)[0]
        self._set(origin=stamp.isoformat(), unit=_canonical_unit(unit), zone=zone)

    @property
    def seconds(self) -> int:
        """The number of seconds in one unit."""
        return _UNITS[self.unit].seconds

    @property
    def unit_name(self) -> str:
        """The unit in words, such as "days"."""
        return _UNITS[self.unit].plural

    def to_numbers(self, timestamps: Any) -> Floats:
        """Convert one timestamp or several. Those without a zone are taken as local time."""
        import pandas as pd

        timestamps = from_arrow(timestamps)
        stamps = local_times(timestamps, self.zone)
        origin = pd.Timestamp(self.origin)
        unit = np.timedelta64(self.seconds, "s")

        # A difference in nanoseconds overflows at 292 years, so they are added afterwards.
        elapsed = stamps.to_numpy().astype("M8[us]") - origin.to_datetime64().astype("M8[us]")
        numbers = elapsed / unit
        if stamps.unit == "ns" or origin.nanosecond:
            nanoseconds = stamps.nanosecond.to_numpy() - origin.nanosecond
            numbers += nanoseconds / (self.seconds * 1e9)
        return numbers if np.ndim(timestamps) else numbers.reshape(())

    def to_timestamps(self, times: Any) -> Any:
        """Convert numbers to a ``pandas.DatetimeIndex``, or one number to a ``Timestamp``.

        Times are rounded to the microsecond. One in the hour that daylight saving skips moves
        an hour later; one in the hour that it repeats is placed in the first pass.
        """
        import pandas as pd

        numbers = np.atleast_1d(as_floats(times, "times"))
        with np.errstate(over="ignore"):
            microseconds = np.rint(numbers * (self.seconds * 1e6))
        if (np.abs(microseconds) >= _MOST_MICROSECONDS).any():
            raise InputError(_OUT_OF_RANGE)

        try:
            elapsed = pd.TimedeltaIndex(microseconds.astype("timedelta64[us]"))
            stamps = pd.Timestamp(self.origin).as_unit("us") + elapsed
        except (OverflowError, ValueError):
            raise InputError(_OUT_OF_RANGE) from None

        if self.zone:
            stamps = _in_zone(stamps, self.zone)
        return stamps if np.ndim(times) else stamps[0]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Clock) and vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash((self.origin, self.unit, self.zone))

    def __repr__(self) -> str:
        zone = f" {self.zone}" if self.zone else ""
        return f"{self.unit_name} since {self.origin.replace('T', ' ')}{zone}"


def check_clock(clock: Any) -> None:
    """Refuse anything but a `Clock` or None."""
    if not isinstance(clock, Clock | None):
        raise InputTypeError(f"clock must be a Clock, as in Clock('2024-01-31'), not {clock!r}.")


def dtype_kind(values: Any) -> str:
    """Return NumPy's letter for the type of `values`: "M" dates, "m" durations, "O" objects..."""
    dtype = getattr(values, "dtype", None)
    return getattr(dtype, "kind", "O")


def first_item(values: Any) -> Any:
    """Return the first of `values`, whatever their index, or None if there are none."""
    return next(iter(values), None)


def is_timestamps(values: Any) -> bool:
    """Tell whether `values` is a timestamp or a flat collection of them."""
    values = from_arrow(values)
    kind = dtype_kind(values)
    if kind != "O":
        return kind == "M"

    # Python objects: the first speaks for all.
    if isinstance(values, list | tuple) or getattr(values, "ndim", 0) == 1:
        values = first_item(values)
    return isinstance(values, datetime.date | np.datetime64)


def as_stamps(values: Any) -> Any:
    """Return one timestamp or several as a ``pandas.DatetimeIndex``; text must be ISO 8601.

    An index has one zone, so timestamps that share no named zone are given in UTC.
    """
    values = _as_collection(values)
    if not _are_zoned_objects(values):
        return _index_of(values)

    # pandas takes neither a mixture of zones nor every kind of tzinfo.
    stamps = _index_of([_in_utc(value) for value in values]).tz_localize("UTC")
    return stamps.tz_convert(zone_of(values) or "UTC")


def zone_of(values: Any) -> str | None:
    """Return the name of the zone that timestamps share, if there is one."""
    values = _as_collection(values)
    if not _are_zoned_objects(values):
        zone = _index_of(values).tz
        return None if zone is None else name_of_zone(zone)

    zones = {id(value.tzinfo): value.tzinfo for value in values}  # dateutil's have no hash.
    names = set(map(name_of_zone, zones.values()))
    return names.pop() if len(names) == 1 else None


def local_times(values: Any, zone: str | None) -> Any:
    """Return what a clock in `zone` shows at timestamps; with no zone, each one's own clock."""
    values = _as_collection(values)
    if zone is None and _are_zoned_objects(values):
        return _index_of([value.replace(tzinfo=None) for value in values])
    return wall_clock(as_stamps(values), zone)


def wall_clock(stamps: Any, zone: str | None) -> Any:
    """Return what a clock in `zone` shows at pandas timestamps; with no zone, one in their own."""
    if stamps.tz is None:
        return stamps

    try:
        if zone:
            stamps = stamps.tz_convert(zone)
        return stamps.tz_localize(None)
    except (NotImplementedError, OverflowError, ValueError):  # The zone has no rules for the year.
        raise InputError(_OUT_OF_RANGE) from None


def as_times(values: Any, clock: Clock | None, name: str) -> Floats:
    """Return finite numbers, converting timestamps (or text that spells them) with `clock`."""
    values = from_arrow(values)
    if not is_timestamps(values):
        try:
            return as_floats(values, name)
        except TypeError:
            # Text that is no number may still spell a timestamp.
            if clock is None or not isinstance(np.ravel(values)[0], str):
                raise

    if clock is None:
        raise InputTypeError(
            f"{name} is given as timestamps, but these times are plain numbers with no calendar; "
            "give numbers."
        )
    return as_floats(clock.to_numbers(values), name)


def as_time(value: Any, clock: Clock | None, name: str) -> float:
    """Return one time as a number."""
    return as_number(as_times(value, clock, name), name)


def as_duration(value: Any, clock: Clock | None, name: str = "period") -> float:
    """Return a positive length of time in the clock's unit, from a number or from "1D", "6h"..."""
    if isinstance(value, str | datetime.timedelta | np.timedelta64):
        if clock is None:
            raise InputError(
                f"{name} {value!r} needs events read from timestamps; these are plain numbers, "
                f"so give the {name} as a number in their unit."
            )
        length = _duration_seconds(value, name) / clock.seconds
    else:
        length = as_number(value, name)

    if not length > 0:
        raise InputError(f"{name} must be positive, not {value!r}.")
    if math.isinf(length):
        raise InputError(f"{name} is too long for a float; check it.")
    return length


def calendar_day(clock: Clock) -> float:
    """Return the length of a day in the clock's unit."""
    return DAY_SECONDS / clock.seconds


def whole_months(times: Floats, clock: Clock) -> Floats | None:
    """Return the length of each time's month, if the times are several firsts of months."""
    if times.size == 0:
        return None

    elapsed_days = times * (clock.seconds / DAY_SECONDS)
    whole_days = np.rint(elapsed_days)
    if np.abs(elapsed_days - whole_days).max() > _MIDNIGHT_TOLERANCE:
        return None

    # A month compares equal to its first day.
    dates = np.datetime64(clock.origin, "D") + whole_days.astype(int)
    months = dates.astype("datetime64[M]")
    if (dates != months).any():
        return None

    # The same month of each year would be yearly data.
    months_of_year = np.unique(months.astype(int) % 12)
    if months_of_year.size < 2:
        return None

    days_in_month = ((months + 1) - dates).astype(float)
    return days_in_month * DAY_SECONDS / clock.seconds


def describe_window(start: float, end: float, clock: Clock | None) -> str:
    """Spell a window for a summary, with its calendar dates if it has them."""
    text = f"({start:.12g}, {end:.12g}]"
    return f"{text} {clock}" if clock else text


def _as_collection(values: Any) -> Any:
    """Return timestamps as a collection, with any text parsed."""
    import pandas as pd

    values = from_arrow(values)
    is_list = isinstance(values, list | tuple)  # np.ndim would make an array of it.
    if not is_list and np.ndim(values) == 0:
        values = [values]

    first = first_item(values)
    if not isinstance(first, str):
        return values

    # Without a format pandas would guess: today for "8:00", and January for "01/02/2009".
    try:
        if any(_ENDS_IN_OFFSET.search(str(text)) for text in values):  # Each may have its own.
            return [pd.to_datetime(text, format="ISO8601") for text in values]
        return pd.to_datetime(values, format="ISO8601")
    except ValueError:
        # pandas 2 parses only the years 1678 to 2261, and Python all from 1 to 9999.
        with suppress(ValueError, TypeError):
            return [datetime.datetime.fromisoformat(text) for text in values]
        raise InputError(
            f"Cannot read times such as {first!r}; write them year first, as "
            "'2024-01-31' or '2024-01-31 08:00'."
        ) from None


def _are_zoned_objects(values: Any) -> bool:
    """Tell whether timestamps are Python objects, each with a zone of its own."""
    first = first_item(values)
    if dtype_kind(values) != "O" or not isinstance(first, datetime.datetime) or not first.tzinfo:
        return False

    for value in values:
        if getattr(value, "tzinfo", None) is None:
            raise InputError(
                f"Timestamps with a time zone are mixed with {value!r}, which has none; give it "
                "one, or remove it if it is a missing value."
            )
    return True


def _in_utc(value: datetime.datetime) -> Any:
    if hasattr(value, "to_datetime64"):  # A pandas Timestamp holds it ready.
        return value.to_datetime64()
    try:
        return value.replace(tzinfo=None) - (value.utcoffset() or datetime.timedelta(0))
    except (OverflowError, ValueError):
        raise InputError(_OUT_OF_RANGE) from None


def _index_of(values: Any) -> Any:
    import pandas as pd

    try:
        try:
            return pd.DatetimeIndex(values)
        except pd.errors.OutOfBoundsDatetime:  # pandas 2 tries nanoseconds, which span 584 years.
            return pd.DatetimeIndex(np.array(values, "datetime64[us]"))
    except TypeError:
        first = first_item(values)
        raise InputTypeError(f"Expected timestamps, not values such as {first!r}.") from None
    except (ValueError, OverflowError) as error:
        raise InputError(f"Cannot read these times as timestamps ({error}).") from None


def _in_zone(stamps: Any, zone: str) -> Any:
    """Attach a zone to the readings of its wall clock."""
    import pandas as pd

    # Python knows the rules of a zone for these years only.
    if stamps.min().year < datetime.MINYEAR or stamps.max().year > datetime.MAXYEAR:
        raise InputError(_OUT_OF_RANGE)

    first_pass = np.ones(len(stamps), bool)
    one_hour = pd.Timedelta(hours=1)
    try:
        return stamps.tz_localize(zone, ambiguous=first_pass, nonexistent=one_hour)
    except (NotImplementedError, OverflowError):  # Within a day of those limits.
        raise InputError(_OUT_OF_RANGE) from None


def _canonical_unit(unit: str) -> str:
    """Return the symbol of a unit however it is spelled: "h" for "Hours" or "1hr"."""
    spelled = str(unit).strip().lower().removeprefix("1")
    for symbol, known in _UNITS.items():
        if spelled == known.plural or spelled in known.other_spellings:
            return symbol
    raise InputError(f"Unknown time unit {unit!r}; use one of {', '.join(map(repr, _UNITS))}.")


def _duration_seconds(value: Any, name: str) -> float:
    import pandas as pd

    if not isinstance(value, str):
        try:
            return float(pd.Timedelta(value).total_seconds())
        except (ValueError, OverflowError) as error:
            raise InputError(f"Cannot use {name} {value!r} as a fixed length ({error}).") from None

    # Text is a number and then a unit. A unit alone means one of it.
    text = value.strip()
    unit = text.lstrip("0123456789. ")
    number = text.removesuffix(unit) or "1"
    try:
        return float(number) * _UNITS[_canonical_unit(unit)].seconds
    except ValueError:
        raise InputError(
            f"Cannot read {name} {value!r}; write a fixed length such as '15min', '6h', '1D', "
            "'7D' or '365.25D'."
        ) from None


# --------------------------------------------------------------------------------------------------
# Take in the arrays of polars and pyarrow, without importing either.
#
# NumPy converts them too, but it drops their time zone and leaves the times in UTC.
# --------------------------------------------------------------------------------------------------


def from_arrow(values: Any) -> Any:
    """Return polars or pyarrow data as NumPy, pandas or Python data, and all else as it is."""
    if isinstance(values, list | tuple) and values and _is_arrow(values[0]):
        return [from_arrow(each) for each in values]
    if not _is_arrow(values):
        return values

    if hasattr(values, "as_py"):  # One value.
        return values.as_py()
    if len(getattr(values, "shape", ())) > 1:  # A table, which will do if it has one column.
        return from_arrow(values[_column_names(values)[0]]) if values.shape[1] == 1 else values

    if hasattr(values, "dtype"):
        return _from_polars(values)
    if hasattr(values, "type"):
        return _from_pyarrow(values)
    return values


def _is_arrow(values: Any) -> bool:
    return type(values).__module__.startswith(("polars.", "pyarrow."))


def _column_names(table: Any) -> list[str]:
    return list(getattr(table, "column_names", table.columns))


def _from_polars(series: Any) -> Any:
    if series.dtype.is_nested():
        return series.to_list()
    return _zoned(series.to_numpy(), getattr(series.dtype, "time_zone", None))


def _from_pyarrow(array: Any) -> Any:
    if hasattr(array.type, "value_type"):  # Lists, or codes for values.
        return array.to_pylist()
    return _zoned(np.asarray(array), getattr(array.type, "tz", None))


def _zoned(values: np.ndarray, zone: str | None) -> Any:
    if zone is None:
        return values
    import pandas as pd

    return pd.DatetimeIndex(values, tz="UTC").tz_convert(as_zone(zone))
