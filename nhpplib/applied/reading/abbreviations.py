"""Find the UTC offsets that abbreviations such as CET stand for. Several have more than one."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ...core.zones import fixed_zone
from .cells import Column, per_row
from .rows import doubt
from .stamp_forms import ZONES, abbreviation_in
from .stamps import ABBREVIATED, MINUTE, NO_OFFSET

_UNCLEAR = {"cst", "pst", "ast", "ist", "gst", "sst"}  # No one meaning is safe to assume.
# Beside an American abbreviation, or a zone that does not use them, the first three are read as
# North American.
_CAN_BE_AMERICAN = {"cst", "pst", "ast"}
_AMERICAN = {"est", "edt", "cdt", "mst", "mdt", "pdt", "adt", "akst", "akdt", "hst"}

# Time zones know the years 1 to 9999 only. These limits leave a day for any offset.
EARLIEST = np.datetime64("0001-01-02", "us").astype(np.int64)
LATEST = np.datetime64("9999-12-31", "us").astype(np.int64)


def with_abbreviations_read(
    column: Column, local: np.ndarray, offsets: np.ndarray, zone: str | None, notes: list[str]
) -> np.ndarray:
    """Return the offsets, with each abbreviation read as `zone` uses it, or else as is usual."""
    abbreviated = offsets == ABBREVIATED
    if not abbreviated.any():
        return offsets

    codes, forms = column.factorize(shapes=True)
    written = [abbreviation_in(form) for form in forms]
    names = sorted(set(written) - {""})

    # One clock throughout can be followed without knowing where it is.
    is_one_clock = len(names) == 1 and abbreviated.all()
    if zone is None and is_one_clock and names[0] in _UNCLEAR:
        notes.append(
            f"{names[0].upper()} stands for several zones, so times are on the local clock as "
            "written; pass zone= to name it."
        )
        return np.full_like(offsets, NO_OFFSET)

    unclear = _UNCLEAR
    if _AMERICAN.intersection(names) or zone is not None:
        unclear = _UNCLEAR - _CAN_BE_AMERICAN

    offsets = offsets.copy()
    for name in names:
        rows = per_row([each == name for each in written], codes)
        if zone is not None:
            offsets[rows] = _as_zone_uses(name, local[rows], zone)

        unsettled = rows & (offsets == ABBREVIATED)
        if not unsettled.any():
            continue
        if name in unclear:
            column.refuse(unsettled, _several_meanings(name, zone))
        offsets[unsettled] = _meanings(name)[0]
        _note_usual_meaning(name, column.lines[unsettled][0], zone, notes)
    return offsets


def _meanings(name: str) -> list[int]:
    """Return the offsets in minutes that an abbreviation can stand for, the usual one first."""
    return [round(60 * hours) for hours in ZONES[name]]


def _as_zone_uses(name: str, local: np.ndarray, zone: str) -> np.ndarray:
    """Return the meaning that is the zone's own offset at each time, or ABBREVIATED if none is."""
    offsets = np.full(local.size, ABBREVIATED)
    for meaning in _meanings(name):
        utc = np.clip(local - meaning * MINUTE, EARLIEST, LATEST)
        offsets[on_wall_clock(utc, zone) == local] = meaning
    return offsets


def on_wall_clock(utc: np.ndarray, zone: str) -> np.ndarray:
    """Return what the clocks of a zone show at times in UTC, both in microseconds since 1970."""
    stamps = pd.DatetimeIndex(utc.view("M8[us]"), tz="UTC")
    shown = stamps.tz_convert(zone).tz_localize(None)
    return np.asarray(shown.to_numpy("M8[us]").view(np.int64))


def _several_meanings(name: str, zone: str | None) -> str:
    meanings = " or ".join(map(fixed_zone, _meanings(name)))
    problem = f"is in {name.upper()}, which can mean {meanings}"
    if zone is not None:
        problem += f", and is not the time in {zone} then"
    return f"{problem}; give as zone= the place where it was written"


def _note_usual_meaning(name: str, line: int, zone: str | None, notes: list[str]) -> None:
    reading = f"{name.upper()} was read as {fixed_zone(_meanings(name)[0])}"
    if zone is None or (zone == "UTC" and name not in _UNCLEAR):
        notes.append(f"{reading}.")
    else:
        doubt(f"{reading}, which on line {line} is not the time in {zone}.", notes)
