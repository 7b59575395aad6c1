"""``nhpplib forecast``: from a file of events to the counts to expect after it."""

from __future__ import annotations

import argparse
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..core.checks import check_level
from ..core.errors import InputError
from .flags import flags_in_errors, number_or_text, subcommand, user_path, whole_number
from .output import (
    check_apart,
    check_output,
    check_picture,
    drawing,
    is_our_forecast,
    is_our_simulation,
    plain_name,
    together,
    write_text,
)
from .reading_flags import (
    add_reading_flags,
    describe_events,
    print_reading,
    print_section,
    read_file,
    read_periods,
)
from .simulate import HEADER, add_size_argument, check_size, csv_rows

EXAMPLES = """\
  nhpplib forecast calls.csv --end 7D         writes calls.forecast.csv and .png here
  nhpplib forecast calls.csv --end 2025-05-01 --step 1D --level 0.8
  nhpplib forecast calls.csv --end 7D --arrivals next_week.csv -n 100 --seed 1
  nhpplib forecast failures.csv --observed-until 1000 --end 2000 --trend power_law
"""

_END_OF_OBSERVATION = "--observed-until"
_TRENDS = ("auto", "level", "power_law", "log_linear")
_BATCH = 200_000  # Events in memory at a time, unless one realization has more.


def add_parser(subparsers: Any) -> None:
    """Add the command to the program's parser."""
    summary = "forecast the counts after a file of events, with prediction intervals"
    parser = subcommand(subparsers, "forecast", summary, EXAMPLES)
    parser.set_defaults(run=run, end_flag=_END_OF_OBSERVATION)

    add = parser.add_argument_group("the forecast").add_argument
    add("--end", dest="until", required=True, metavar="END", help="a time, or a length such as 7D")
    add("--periods", default="auto", help="cycles, such as 1D,7D or 24, or none (default: auto)")
    add("--trend", choices=_TRENDS, default="auto", help="level extrapolates none (default: auto)")
    add("--step", type=number_or_text, help="of the table, such as 1h or 100 (default: to suit)")
    add("--level", type=float, default=0.9, help="of the table's limits (default: 0.9)")

    add = parser.add_argument_group("output").add_argument
    add("-o", "--out", type=user_path, metavar="CSV", help="the table (default: NAME.forecast.csv)")
    add("--plot", type=user_path, metavar="PNG", help="or .pdf or .svg (default: beside the table)")
    add("--arrivals", type=user_path, metavar="CSV", help="also write simulated arrivals")
    add("-n", "--realizations", type=whole_number, metavar="N", help="of those (default: 1)")
    add("--seed", type=whole_number, default=0, help="for --arrivals and --spread (default: 0)")
    add("--json", action="store_true", help="print the report as JSON")
    add("--force", action="store_true", help="replace files that are not earlier outputs")
    add_size_argument(parser)
    add_reading_flags(parser, _END_OF_OBSERVATION)


def run(arguments: argparse.Namespace) -> None:
    """Read, forecast and write."""
    import nhpplib as nh

    with flags_in_errors(arguments):
        check_level(arguments.level)
        paths = _destinations(arguments)
        events = read_file(arguments)
        print_reading(events, arguments)

        end = _read_end(arguments.until, events)
        periods = read_periods(arguments.periods)
        ahead = nh.forecast(events, end, periods=periods, trend=arguments.trend)
        if arguments.arrivals:
            check_size(ahead, {}, arguments)
        table = ahead.table(arguments.step, arguments.level)
    print_section("Forecast", ahead, arguments)

    with together(paths) as scratch:
        with drawing(scratch["picture"], f"{arguments.file.name}: forecast") as figure:
            ahead.plot(events, figure.subplots(), step=arguments.step, level=arguments.level)
        write_text([table.to_csv(index=False, lineterminator="\n")], scratch["table"])
        if arguments.arrivals:
            write_text(_arrivals(ahead, arguments), scratch["arrivals"])

    written = [f"{what.capitalize()}: {path}" for what, path in paths.items()]
    print_section("Written", "\n".join(written), arguments)
    if arguments.json:
        report = {
            "read": describe_events(events, arguments),
            "forecast": _describe(ahead, arguments.level),
            **{what: str(path) for what, path in paths.items()},
        }
        print(json.dumps(report, indent=2, allow_nan=False))


def _destinations(arguments: argparse.Namespace) -> dict[str, Path]:
    """Choose the output files, and refuse bad ones before any work is done."""
    source = arguments.file
    table = arguments.out or Path(f"{plain_name(source)}.forecast.csv")
    check_output(table, source, is_our_forecast, arguments.force)

    picture = arguments.plot or table.with_suffix(".png")
    check_picture(picture, source, arguments.force)
    paths = {"table": table, "picture": picture}

    if arguments.realizations == 0:
        raise InputError("--realizations must be at least 1.")
    if arguments.arrivals:
        arguments.realizations = arguments.realizations or 1
        check_output(arguments.arrivals, source, is_our_simulation, arguments.force)
        paths["arrivals"] = arguments.arrivals
    elif arguments.realizations:
        raise InputError("--realizations needs --arrivals, the file to write them to.")

    check_apart(paths)
    return paths


def _read_end(text: str, events: Any) -> float | str:
    """Return --end as `forecast` takes it."""
    end = number_or_text(text)
    if events.clock and isinstance(end, float):
        raise InputError(
            f"--end {text} could be a time or a length; give a date such as 2025-05-01, or a "
            "length with its unit, such as 7D."
        )
    return end


def _arrivals(ahead: Any, arguments: argparse.Namespace) -> Iterator[str]:
    """Yield the CSV of simulated arrivals in pieces, a batch of realizations at a time."""
    rng = np.random.default_rng(arguments.seed)
    realizations = arguments.realizations
    per_batch = max(int(_BATCH / (ahead.total + 1)), 1)

    yield HEADER
    for first in range(0, realizations, per_batch):
        frame = ahead.sample(min(per_batch, realizations - first), rng).to_frame()
        yield from csv_rows(first + frame["realization"].to_numpy(), frame["time"].array)


def _describe(ahead: Any, level: float) -> dict[str, Any]:
    """Return the forecast of the whole window as plain values for JSON."""
    whole = ahead.table([ahead.start, ahead.end], level)
    (total,) = json.loads(whole.to_json(orient="records", date_format="iso"))
    return {
        **total,
        "level": level,
        "trend": ahead.trend,
        "periods": ahead.periods,
        "systems": ahead.systems,
        "notes": ahead.notes,
        "record": json.loads(ahead.record.to_json(orient="records", date_format="iso")),
    }
