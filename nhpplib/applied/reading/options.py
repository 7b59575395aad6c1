"""The options of `read_events`, checked once and then shared by the steps of reading."""

from __future__ import annotations

import datetime
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from ...core.checks import check_choice
from ...core.clock import Clock
from ...core.errors import InputError, InputTypeError
from ...core.rounding import DIRECTIONS

_HEADER_LINE_LIMIT = 1000


@dataclass(frozen=True)
class Options:
    """See `read_events` for the meaning of each."""

    time: Any
    by: Any
    status: Any
    count: Any
    gaps: bool
    unit: str | None
    start: Any
    end: Any
    dayfirst: bool | None
    split: Any
    where: Any
    unique: Any
    date_format: str | None
    unobserved: Any
    zone: str | None
    origin: Any
    end_label: Any
    spread: Any
    rounding: str
    rng: Any
    skip_bad: bool
    decimal: str | None
    encoding: str | None
    sheet: str | int | None
    header_line: int | None
    counts_from_1904: bool = False  # Not the user's to give: a workbook says so.

    def __post_init__(self) -> None:
        _check_flag(self.gaps, "gaps")
        _check_flag(self.skip_bad, "skip_bad")
        if self.dayfirst is not None:
            _check_flag(self.dayfirst, "dayfirst")

        _check_text(self.unit, "unit", "h")
        _check_text(self.decimal, "decimal", ",")
        _check_text(self.date_format, "date_format", "%y%m%d")
        _check_conditions(self.where)
        _check_text(self.encoding, "encoding", "cp1252")
        if not isinstance(self.zone, datetime.tzinfo):
            _check_text(self.zone, "zone", "Europe/London")
        if self.zone == "":
            raise InputError("zone is empty; use a name such as 'Europe/London', or leave it out.")

        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal must be '.' or ',', not {self.decimal!r}.")
        check_choice(self.rounding, "rounding", *DIRECTIONS)
        if self.header_line is not None:
            _check_header_line(self.header_line)
        _check_one_time(self.start, "start")
        _check_one_time(self.end, "end")
        if pd.api.types.is_list_like(self.spread) or self.spread is pd.NA:
            raise InputTypeError(f"spread must be True or one length of time, not {self.spread!r}.")
        if self.spread:
            _check_seed(self.rng)

        # Refuse an unknown unit or zone before a long file is read.
        clock = self.unit_clock("D")
        object.__setattr__(self, "zone", clock.zone)  # Its name, however it was given.

    def unit_clock(self, default_unit: str) -> Clock:
        """Return a clock that gives the unit of the times. Its origin, 1970, means nothing."""
        return Clock("1970-01-01", self.unit or default_unit, self.zone)


def _check_flag(value: Any, name: str) -> None:
    if not isinstance(value, bool | np.bool_):
        raise InputTypeError(f"{name} must be True or False, not {value!r}.")


def _check_text(value: Any, name: str, example: str) -> None:
    if not isinstance(value, str | None):
        raise InputTypeError(f"{name} must be text, as in {name}={example!r}, not {value!r}.")


def _check_conditions(where: Any) -> None:
    conditions = where if isinstance(where, list | tuple) else [where]
    if where is not None and not all(isinstance(text, str) for text in conditions):
        raise InputTypeError(
            "where must be text, as in where='outcome!=TEST', or a list of such conditions."
        )


def _check_seed(rng: Any) -> None:
    try:
        np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise InputError(
            f"rng must be a whole number of at least 0, or a NumPy Generator, not {rng!r}."
        ) from None


def _check_header_line(line: Any) -> None:
    if not isinstance(line, Integral) or line not in range(_HEADER_LINE_LIMIT):
        raise InputError(f"header_line must be a line number, or 0 for none, not {line!r}.")


def _check_one_time(value: Any, name: str) -> None:
    if pd.api.types.is_list_like(value):
        raise InputTypeError(
            f"{name} must be one time; give each system its own with {name} rows in the "
            "status column."
        )
