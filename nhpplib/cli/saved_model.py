"""What ``simulate`` and ``steps`` share: a model, and the part of time to use it on."""

from __future__ import annotations

import argparse
import re
import sys
from pathlib import Path
from typing import Any, NamedTuple

from ..core.clock import Clock
from ..core.errors import InputError
from ..core.process import StepRate
from .flags import check_range, in_flags, number_or_text, user_path, whole_number
from .output import Ours, check_output

_MODEL_MARKS = (b"nhpplib model", b'"sha256":')
_HEAD_BYTES = 256


class Opened(NamedTuple):
    """A model, and the part of its window that was asked for."""

    model: Any
    window: dict[str, Any]
    dated: bool  # If not, any clock of the model only gives its times a unit.


def add_model_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of a command that turns a model into CSV."""
    add = parser.add_argument
    add("model", type=user_path, metavar="MODEL", help="a saved model, or a table of rates")
    add("--start", type=number_or_text, help="begin at this time (default: the model's start)")
    add("--end", type=number_or_text, help="stop at this time (default: the model's end)")
    add(
        "--repeat",
        type=number_or_text,
        metavar="CYCLE",
        help="repeat the last cycle, such as 7D: once after the end, or from --start to --end",
    )
    add("-o", "--out", type=user_path, metavar="CSV", help="default: standard output")
    add("--force", action="store_true", help="replace a file that is not an earlier output")
    _add_table_arguments(parser)


def open_model(arguments: argparse.Namespace, ours: Ours) -> Opened:
    """Check the output, and open a saved model or a rate table."""
    from ..applied.repeat import repeat_cycle

    model = _load(arguments.model)
    undated_table = False
    if model is None:
        model, undated_table = _open_table(arguments)
    else:
        _refuse_table_flags(arguments)
    dated = model.clock is not None and not undated_table

    if arguments.out:
        check_output(arguments.out, arguments.model, ours, arguments.force)

    # No dates follow those of an undated table, so its cycles are counted from time 0.
    window = {}
    if undated_table and arguments.repeat is not None:
        window["start"] = 0.0

    for name in ("start", "end"):
        given = getattr(arguments, name)
        if given is None:
            continue
        window[name] = _read_time(given, name, model.clock, dated)
        if arguments.repeat is None:
            _check_inside(model, window[name], f"--{name} {given}", dated)

    if len(window) == 2 and window["end"] <= window["start"]:
        raise InputError(f"--end {arguments.end} must come after --start {arguments.start or 0}.")
    if arguments.repeat is None:
        return Opened(model, window, dated)

    repeated = repeat_cycle(model, arguments.repeat, **window)
    check_range(repeated)
    return Opened(repeated, {}, dated)  # It is made on the window that was asked for.


def _load(path: Path) -> Any:
    """Return the saved model, or None if the file is of another kind."""
    from ..applied.storage import NotAModelError, load

    if path.suffix.lower() in (".jsonl", ".ndjson"):  # These would pass for damaged models.
        return None
    try:
        return load(path)
    except NotAModelError:
        if not path.is_file():
            raise

    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if any(mark in head for mark in _MODEL_MARKS):
        raise InputError(
            f"{path} is damaged (it does not begin as a model file does). Restore it, or fit the "
            "model again."
        )
    return None


def _read_time(given: float | str, name: str, clock: Any, dated: bool) -> float:
    """Return --start or --end as a number in the model's unit."""
    from ..applied.reading.cells.stamps import kind_of
    from ..applied.reading.cells.times import as_time

    if not dated:
        return as_time(given, name, None, clock, None)

    # A time of day, such as 8:00, is on the model's first day.
    if kind_of(str(given)) == "clock":
        first_day = clock.origin.partition("T")[0]
        given = f"{first_day} {given}"
    return as_time(given, name, clock, None, None)


def _check_inside(model: Any, time: float, typed: str, dated: bool) -> None:
    if model.start <= time <= model.end:
        return

    limits = [model.start, model.end]
    example = ""
    if dated:
        limits = model.clock.to_timestamps(limits)
        example = ", such as 7D"
    raise InputError(
        f"{typed} is outside the window of the model, {limits[0]} to {limits[1]}. To predict "
        "later events, run `nhpplib forecast FILE --end ...` on the file of events. To replay the "
        f"model's last cycle, give its length as --repeat{example}."
    )


# --------------------------------------------------------------------------------------------------
# A table of rates in place of a saved model, for ``simulate`` and ``steps``.
# --------------------------------------------------------------------------------------------------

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


def _add_table_arguments(parser: argparse.ArgumentParser) -> None:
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


def _refuse_table_flags(arguments: argparse.Namespace) -> None:
    """Refuse a flag that a saved model would ignore."""
    for name in _FLAGS:
        if getattr(arguments, name) is not None:
            raise InputError(f"{name}= is for rate tables, and this file is a saved model.")


def _open_table(arguments: argparse.Namespace) -> tuple[StepRate, bool]:
    """Read the table and say how. Return its rate, and whether that has no date."""
    from ..applied.reading.rates.reading import read_rate_table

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
