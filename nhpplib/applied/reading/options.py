"""The options of `read_events`, checked once and then shared by the stages of reading."""

import datetime
from dataclasses import dataclass
from numbers import Integral
from types import NoneType
from typing import Any

import numpy as np
import pandas as pd

from ...core.checks import as_generator, check_choice
from ...core.clock import Clock
from ...core.errors import InputError, InputTypeError
from ...core.rounding import DIRECTIONS

_HEADER_LINE_LIMIT = 1000

# The types that some options may have, and how to say so.
_TYPES: dict[str, tuple[Any, str]] = {
    "gaps": ((bool, np.bool_), "True or False"),
    "skip_bad": ((bool, np.bool_), "True or False"),
    "dayfirst": ((bool, np.bool_, NoneType), "True or False"),
    "header_line": ((Integral, NoneType), "a line number"),
    "unit": ((str, NoneType), "text, as in unit='h'"),
    "decimal": ((str, NoneType), "text, as in decimal=','"),
    "date_format": ((str, NoneType), "text, as in date_format='%y%m%d'"),
    "encoding": ((str, NoneType), "text, as in encoding='cp1252'"),
    "zone": ((str, datetime.tzinfo, NoneType), "text, as in zone='Europe/London'"),
}


@dataclass(frozen=True)
class Options:
    """See `read_events` for the meaning of each."""

    time: Any = None
    by: Any = None
    status: Any = None
    count: Any = None
    gaps: bool = False
    unit: str | None = None
    start: Any = None
    end: Any = None
    dayfirst: bool | None = None
    split: Any = None
    where: Any = None
    unique: Any = None
    date_format: str | None = None
    unobserved: Any = None
    zone: str | None = None
    origin: Any = None
    end_label: Any = None
    spread: Any = None
    rounding: str = "down"
    rng: Any = None
    skip_bad: bool = False
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | int | None = None
    header_line: int | None = None
    counts_from_1904: bool = False  # Not the user's to give: a workbook says so.

    def __post_init__(self) -> None:
        for name, (kind, example) in _TYPES.items():
            value = getattr(self, name)
            if not isinstance(value, kind):
                raise InputTypeError(f"{name} must be {example}, not {value!r}.")
        if not all(isinstance(text, str) for text in as_list(self.where)):
            raise InputTypeError(
                "where must be text, as in where='outcome!=TEST', or a list of such conditions."
            )
        if self.zone == "":
            raise InputError("zone is empty; use a name such as 'Europe/London', or leave it out.")

        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal must be '.' or ',', not {self.decimal!r}.")
        check_choice(self.rounding, "rounding", *DIRECTIONS)
        if self.header_line is not None and self.header_line not in range(_HEADER_LINE_LIMIT):
            raise InputError(
                f"header_line must be a line number, or 0 for none, not {self.header_line}."
            )
        for name in ("start", "end"):
            if pd.api.types.is_list_like(getattr(self, name)):
                raise InputTypeError(
                    f"{name} must be one time; give each system its own with {name} rows in the "
                    "status column."
                )
        if pd.api.types.is_list_like(self.spread) or self.spread is pd.NA:
            raise InputTypeError(f"spread must be True or one length of time, not {self.spread!r}.")
        if self.spread:
            as_generator(self.rng)

        # Refuse an unknown unit or zone before a long file is read.
        clock = self.unit_clock("D")
        object.__setattr__(self, "zone", clock.zone)  # Its name, however it was given.

    def unit_clock(self, default_unit: str) -> Clock:
        """Return a clock that gives the unit of the times. Its origin, 1970, means nothing."""
        return Clock(datetime.date(1970, 1, 1), self.unit or default_unit, self.zone)


def as_list(value: Any) -> list[Any]:
    """Return an option that takes no value, one or several as a list."""
    if value is None:
        return []
    return list(value) if isinstance(value, list | tuple) else [value]
