"""Name time zones, so that a clock can be saved whichever library made its zone."""

import datetime
import os
import re
import zoneinfo
from typing import Any

import numpy as np

from .errors import InputError, InputTypeError

_LARGEST_SEASONAL_SHIFT = 60  # Minutes.
_SHORTEST_SEASON = datetime.timedelta(days=20) // datetime.timedelta(microseconds=1)
_MINUTE = datetime.timedelta(minutes=1)

_UTC_SPELLINGS = ("z", "utc")
_OFFSET = re.compile(
    r"(?:UTC|GMT)? ?(?P<sign>[-+\N{MINUS SIGN}]) ?(?P<hours>[01]?\d|2[0-3])"
    r"(?:[:h]?(?P<minutes>[0-5]\d)(?::00)?|(?P<fraction>\.(?:0|5|75)))?",
    re.IGNORECASE,
)
_DATEUTIL_ZONE = re.compile(r"tz(?:file|str)\('(.*)'\)")


def as_zone(zone: Any) -> str:
    """Return the name of a zone that is given as a name, a UTC offset or a ``tzinfo``."""
    if isinstance(zone, datetime.tzinfo):
        name = name_of_zone(zone)
    elif isinstance(zone, str):
        name = _spelled_zone(zone.strip())
    else:
        raise InputTypeError(f"zone must be a name such as 'Europe/London', not {zone!r}.")

    if name is None:
        raise InputError(
            f"Unknown time zone {zone!r}; use a name such as 'Europe/London' or 'UTC', or an "
            "offset such as '+05:30'."
        )
    return name


def name_of_zone(zone: Any) -> str | None:
    """Return the name of a ``tzinfo``, or None if it has rules of its own and no name."""
    # zoneinfo and pytz keep the name. dateutil only prints it, as a rule or a file's path.
    name = getattr(zone, "key", None) or getattr(zone, "zone", None)
    printed = _DATEUTIL_ZONE.fullmatch(repr(zone))
    if printed:
        name = printed[1]
        if name.endswith("localtime"):  # A link to the file of this machine's zone.
            name = os.path.realpath(name)
        name = name.rpartition("zoneinfo/")[2]
    if isinstance(name, str) and _is_known(name):
        return name

    offset = zone.utcoffset(None)  # Only a fixed zone can answer without a date.
    if offset is None or offset % _MINUTE:
        return None
    return fixed_zone(offset // _MINUTE)


def fixed_zone(offset: int) -> str:
    """Name the zone that is always `offset` minutes ahead of UTC."""
    if offset == 0:
        return "UTC"
    sign = "-" if offset < 0 else "+"
    hours, minutes = divmod(abs(offset), 60)
    return f"UTC{sign}{hours:02}:{minutes:02}"


def is_daylight_saving(utc: np.ndarray, offsets: np.ndarray) -> bool:
    """Tell one place's two offsets, which alternate by season, from a mix of places.

    The times are in microseconds, and their offsets in minutes.
    """
    if not 0 < np.ptp(offsets) <= _LARGEST_SEASONAL_SHIFT:
        return False
    order = np.argsort(utc)
    has_changed = np.diff(offsets[order]) != 0
    changes = utc[order[1:][has_changed]]
    return bool((np.diff(changes) > _SHORTEST_SEASON).all())


def _spelled_zone(text: str) -> str | None:
    if text.lower() in _UTC_SPELLINGS:
        return "UTC"

    # pandas reads offsets too, but it takes "+0530" for five hours.
    offset = _OFFSET.fullmatch(text)
    if offset:
        hours = int(offset["hours"]) + float(offset["fraction"] or 0)
        minutes = round(60 * hours) + int(offset["minutes"] or 0)
        return fixed_zone(minutes if offset["sign"] == "+" else -minutes)

    name = text.removeprefix("dateutil/")  # As pandas spells dateutil's zones.
    return name if _is_known(name) else None


def _is_known(name: str) -> bool:
    try:
        zoneinfo.ZoneInfo(name)
    except (LookupError, ValueError, OSError):
        return False
    return True
