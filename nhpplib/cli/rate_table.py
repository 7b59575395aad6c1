"""A table of rates in place of a saved model, for ``simulate`` and ``steps``."""

from __future__ import annotations

import argparse
import re
import sys
from typing import Any

from ..core.clock import Clock
from ..core.errors import InputError
from ..core.process import StepRate
from .flags import in_flags, number_or_text, whole_number

# Each of these flags sets the argument of read_rates that has its name, less any "table_".
_FLAGS = (
    "time",
    "column",
    "holds",
    "value_unit",
    "table_start",
    "table_end",
    "origin",
    "where",
    "zone",
    "dayfirst",
    "date_format",
    "decimal",
    "encoding",
    "sheet",
    "header_line",
)
_OWN_LIMIT = re.compile(r"\b(?=(start|end)=)")


def add_table_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags that say how to read a rate table."""
    add = parser.add_argument_group("a rate table, if it is not obvious").add_argument
    add("--time", action="append", metavar="COLUMN", help="the intervals; twice for start and end")
    add("--column", metavar="COLUMN", help="the values")
    add("--holds", choices=("counts", "rates", "gaps"), help="what the values are the means of")
    add("--value-unit", metavar="UNIT", help="what a rate is per or a gap is in: h, min, 15min...")
    add("--table-start", type=number_or_text, metavar="TIME", help="of the first interval")
    add("--table-end", type=number_or_text, metavar="TIME", help="of the last interval")
    add("--origin", metavar="DATE", help="the date of a table that has none")
    add("--where", action="append", metavar="TEST", help="keep rows such as 'day=Mon'")
    add("--zone", help="the local time zone, such as Europe/London")
    add("--dayfirst", action="store_const", const=True, help="03/04/2021 is 3 April")
    add("--monthfirst", action="store_const", const=False, dest="dayfirst", help="it is 4 March")
    add("--date-format", metavar="FORMAT", help="how dates are written, such as %%y%%m%%d")
    add("--decimal", metavar="MARK", help="the decimal mark: . or ,")
    add("--encoding", metavar="NAME", help="such as cp1251")
    add("--sheet", metavar="NAME", help="the workbook's sheet")
    add("--header-line", type=whole_number, metavar="N", help="the line of names; 0 for none")


def refuse_table_flags(arguments: argparse.Namespace) -> None:
    """Refuse a flag that a saved model would ignore."""
    for name in _FLAGS:
        if getattr(arguments, name) is not None:
            raise InputError(f"{name}= is for rate tables, and this file is a saved model.")


def open_table(arguments: argparse.Namespace) -> tuple[StepRate, bool]:
    """Read the table and say how. Return its rate, and whether that has no date."""
    from ..applied.reading.rates import read_rate_table

    options = {name.removeprefix("table_"): getattr(arguments, name) for name in _FLAGS}
    try:
        table = read_rate_table(arguments.model, unit=arguments.unit, **options)

        # Times of day need a date, and --start may have one.
        first_day = _date_in(arguments.start)
        if table.of_day and first_day:
            options["origin"] = first_day
            table = read_rate_table(arguments.model, unit=arguments.unit, **options)
    except InputError as error:
        # Here --start and --end choose a part of the window, so the table's own have other flags.
        problem = _OWN_LIMIT.sub("table_", str(error))
        raise InputError(
            f"{problem} (It is not a model file, so it was taken for a rate table.)"
        ) from None

    rate = table.rate
    account = "\n  ".join([f"Read {arguments.model.name} as a {rate}", *table.notes])
    print(in_flags(account, arguments), file=sys.stderr)
    if rate.clock is not None or table.unit is None:
        return rate, rate.clock is None

    # Lengths such as 15min and 1D need a clock. Its date is never shown.
    return StepRate(rate.edges, rate.rates, clock=Clock("1970", table.unit)), True


def _date_in(given: Any) -> str | None:
    """Return the date of a time such as 2025-06-02 or 2025-06-02 08:00."""
    match = re.match(r"\d{4}-\d\d-\d\d", str(given))
    return match[0] if match else None
