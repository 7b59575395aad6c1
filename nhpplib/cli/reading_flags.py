"""What the commands that read a file of events share: its flags, and the step that reads it."""

from __future__ import annotations

import argparse
import inspect
import sys
import warnings
from collections.abc import Callable
from typing import Any

from ..core.rounding import DIRECTIONS
from .flags import check_range, in_flags, number_or_text, user_path, whole_number
from .output import show

_FORMATS = "CSV, TSV, plain text, xlsx, xls, ods, JSON, Parquet, or a zip file with one of these"


def add_reading_flags(parser: argparse.ArgumentParser, end_flag: str = "--end") -> None:
    """Add FILE and the flags that say how to read it. The command adds --seed and --json.

    Whatever `end_flag` is called, the end of observation is kept as ``arguments.end``.
    """
    parser.add_argument("file", type=user_path, metavar="FILE", help=_FORMATS)
    group = parser.add_argument_group

    # Each of these flags has the name of the argument of read_events that it sets.
    _add_column_flags(group("columns, by name or by place from 1, if not obvious").add_argument)
    _add_row_flags(group("rows").add_argument)
    _add_time_flags(group("times").add_argument, end_flag)
    _add_file_flags(group("the file, if it is not detected rightly").add_argument)


def read_file(arguments: argparse.Namespace) -> Any:
    """Read the file, passing on each flag that read_events has an argument for.

    Each doubt about the reading is printed as a warning.
    """
    from ..applied.reading import read_events
    from ..applied.reading.cells.columns import ReadingWarning
    from ..plot.style import STYLE

    accepted = inspect.signature(read_events).parameters
    options = {name: value for name, value in vars(arguments).items() if name in accepted}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ReadingWarning)  # The notes hold the same words.
        events = read_events(arguments.file, **options, rng=arguments.seed)

    for doubt in doubts_about(events, arguments):
        print(f"nhpplib: warning: {doubt}", file=sys.stderr, flush=True)

    # Find out now, not after the comparison, whether the window can be drawn.
    check_range(events, margin=STYLE["axes.xmargin"])
    return events


def doubts_about(events: Any, arguments: argparse.Namespace) -> list[str]:
    """Return each doubt about the reading, with options spelled as flags."""
    from ..applied.reading.cells.columns import DOUBT

    doubts = [note.removeprefix(DOUBT) for note in events.notes if note.startswith(DOUBT)]
    return [in_flags(doubt, arguments) for doubt in doubts]


def print_reading(events: Any, arguments: argparse.Namespace) -> None:
    """Print what was read. The doubts about it went to standard error."""
    from ..applied.reading.cells.columns import DOUBT

    lines = str(events).split("\n")
    plain = [line for line in lines if not line.lstrip().startswith(DOUBT)]
    print_section("What was read", "\n".join(plain), arguments)


def print_section(heading: str, body: object, arguments: argparse.Namespace) -> None:
    """Print one part of a report, with options spelled as flags."""
    if arguments.json:  # Standard output must then hold nothing but the JSON.
        return
    underline = "-" * len(heading)
    text = in_flags(str(body), arguments)
    show(f"{heading}\n{underline}\n{text}\n")


def describe_events(events: Any, arguments: argparse.Namespace) -> dict[str, Any]:
    """Return what was read, as plain values for JSON."""
    return {
        "file": str(arguments.file),
        "events": events.values.size,
        "realizations": len(events),
        "start": events.start,
        "end": events.end,
        "clock": vars(events.clock) if events.clock else None,
        "notes": [in_flags(note, arguments) for note in events.notes],
    }


def read_periods(text: str) -> Any:
    """Return --periods as `compare` takes them."""
    if text.lower() == "auto":
        return "auto"
    if text.lower() == "none":
        return None
    words = text.replace(",", " ").split()
    return [number_or_text(word) for word in words]


def _add_column_flags(add: Callable[..., Any]) -> None:
    column = {"metavar": "COLUMN", "type": _column_or_none}
    add("--time", action="append", metavar="COLUMN", help="twice for a date and a time of day")
    add("--by", **column, help="the system of each row; 'columns' if each column is one; or none")
    add("--status", **column, help="marks rows as events, starts or ends of observation; or none")
    add("--end-label", action="append", metavar="LABEL", help="a status that ends observation")
    add("--count", **column, help="the number of events in each row; or none")


def _add_row_flags(add: Callable[..., Any]) -> None:
    add("--where", action="append", metavar="TEST", help="keep rows such as 'outcome!=TEST'")
    add("--unique", action="append", metavar="COLUMN", help="one event for each receipt or case")


def _add_time_flags(add: Callable[..., Any], end_flag: str) -> None:
    add("--start", help="when observation began, or the opening time for --split day")
    add(end_flag, dest="end", help="when observation stopped, or the closing time for --split day")
    add(
        "--unobserved",
        action="append",
        nargs=2,
        metavar=("START", "END"),
        help="an outage, or days without records; also START..END; repeat it for several",
    )
    add("--split", type=number_or_text, metavar="CYCLE", help="day, week or a length: realizations")
    add("--gaps", action="store_true", help="the column holds the time since the previous event")
    add("--unit", help="s, min, h, D or W: the unit to count in, or that numbers are in")
    add("--zone", help="the local time zone, such as Europe/London")
    add("--origin", help="numbers are dates: excel, unix, or so many --unit since this date")
    add("--date-format", metavar="FORMAT", help="how dates are written, such as %%y%%m%%d")
    add("--dayfirst", action="store_const", const=True, help="03/04/2021 is 3 April")
    add("--monthfirst", action="store_const", const=False, dest="dayfirst", help="it is 4 March")
    add(
        "--spread",
        nargs="?",
        const=True,
        type=_width_or_none,
        metavar="WIDTH",
        help="spread rounded times or counts over their intervals; or none",
    )
    add("--rounding", choices=tuple(DIRECTIONS), default="down", help="how times were cut")


def _add_file_flags(add: Callable[..., Any]) -> None:
    add("--skip-bad", action="store_true", help="leave out bad rows, and list them")
    add("--sheet", metavar="NAME", help="the workbook's sheet")
    add("--header-line", type=whole_number, metavar="N", help="the line of names; 0 for none")
    add("--decimal", metavar="MARK", help="the decimal mark: . or ,")
    add("--encoding", metavar="NAME", help="such as cp1251")


def _width_or_none(text: str) -> float | str | bool:
    return False if text.lower() == "none" else number_or_text(text)


def _column_or_none(text: str) -> str | bool:
    """Read the name of a column. For read_events, False says that there is no such column."""
    if text.lower() == "none":
        return False
    return text
