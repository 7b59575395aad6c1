"""``nhpplib simulate``: write simulated events from a saved model or a rate table as CSV."""

from __future__ import annotations

import argparse
import secrets
import sys
from collections.abc import Iterator, Mapping
from decimal import Decimal
from typing import Any

import numpy as np

from ..core.clock import Clock
from ..core.errors import InputError
from .flags import flags_in_errors, subcommand, whole_number
from .output import is_our_simulation, write_text
from .saved_model import Opened, add_model_arguments, open_model

EXAMPLES = """\
  nhpplib simulate calls.model.json                       one realization, on standard output
  nhpplib simulate calls.model.json -n 100 --seed 1 -o arrivals.csv
  nhpplib simulate calls.model.json --start 2024-03-04 --end 2024-03-11
  nhpplib simulate calls.model.json --repeat 7D           the last week again; see also forecast
  nhpplib simulate calls.model.json --repeat 7D --start 2025-01-01 --end 2026-01-01
  nhpplib simulate calls.model.json --numbers --unit min  minutes from the start, no timestamps
  nhpplib simulate profile.csv -n 100                     from a table of mean counts or rates
"""
HEADER = "realization,time\n"
_BATCH = 200_000  # Events in memory at a time, unless one realization has more.


def add_parser(subparsers: Any) -> None:
    """Add the command to the program's parser."""
    summary = "simulate events from a model or a rate table, as CSV of realization and time"
    parser = subcommand(subparsers, "simulate", summary, EXAMPLES)
    add_model_arguments(parser)
    add = parser.add_argument
    add("-n", "--realizations", type=whole_number, default=1, metavar="N", help="default: 1")
    add("--seed", type=whole_number, help="default: a new one, which is reported")
    add("--numbers", action="store_true", help="write time since the start, not timestamps")
    add("--unit", help="the unit for --numbers: s, min, h, D or W (default: the model's)")
    add_size_argument(parser)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    """Simulate and write."""
    if arguments.realizations < 1:
        raise InputError("--realizations must be at least 1.")
    with flags_in_errors(arguments):
        opened = open_model(arguments, is_our_simulation)
        check_size(opened.model, opened.window, arguments)
        if arguments.unit and opened.model.clock is None:
            raise InputError("--unit needs a model fitted to timestamps; this one has numbers.")
        write_text(_lines(opened, arguments), arguments.out)


def _lines(opened: Opened, arguments: argparse.Namespace) -> Iterator[str]:
    """Yield the CSV in pieces, simulating a batch of realizations at a time."""
    model, window, dated = opened

    # A seed that we choose is reported, so that the run can be repeated.
    seed = secrets.randbits(32) if arguments.seed is None else arguments.seed
    rng = np.random.default_rng(seed)
    scale = _unit_scale(model.clock, arguments.unit)

    realizations = arguments.realizations
    per_batch = max(int(_BATCH / (model.total + 1)), 1)
    written = 0
    empty = 0
    for first in range(0, realizations, per_batch):
        count = min(per_batch, realizations - first)
        events = model.sample(count, rng, **window)

        if arguments.numbers or arguments.unit:
            times = (events.values - events.start) * scale
        elif not dated:
            times = events.values
        else:
            times = events.to_frame()["time"].array
        owners = np.repeat(np.arange(first, first + count), events.counts)

        if first == 0:  # Only now, so that a refused request prints nothing.
            yield HEADER
        yield from csv_rows(owners, times)

        written += owners.size
        empty += int(np.count_nonzero(events.counts == 0))

    message = f"Simulated {written:,} events in {realizations:,} realization(s) with seed {seed}"
    if empty:
        message += f"; {empty:,} had none and so have no rows"
    print(f"{message}.", file=sys.stderr)

    # What was said of an undated table's times does not hold for these.
    if model.clock is not None and not dated and (arguments.numbers or arguments.unit):
        print(
            f"The times written are {model.clock.unit_name} after the start, {events.start:g}.",
            file=sys.stderr,
        )


def _unit_scale(clock: Any, unit: str | None) -> float:
    """Return how many of `unit` make one unit of the model's clock."""
    if not unit:
        return 1.0
    return clock.seconds / Clock("1970", unit).seconds


def csv_rows(owners: Any, times: Any) -> Iterator[str]:
    """Yield the rows in blocks, since text takes much more memory than numbers."""
    for begin in range(0, owners.size, _BATCH):
        block = slice(begin, begin + _BATCH)
        cells = _cells(times[block])
        rows = map("{},{}\n".format, owners[block].tolist(), cells)
        yield "".join(rows)


def _cells(times: Any) -> list[Any]:
    """Return numbers or timestamps as values that print in full."""
    if times.dtype.kind == "M":
        return _timestamps(times)
    return times.tolist()


def _timestamps(stamps: Any) -> list[str]:
    """Spell timestamps in one ISO form; pandas varies its form from row to row, and is slower."""
    local = stamps.tz_localize(None).to_numpy("M8[us]")
    text = np.datetime_as_string(local)
    if stamps.tz is None:
        return text.tolist()

    # A zone has few offsets from UTC, so each is spelled once.
    utc = stamps.tz_convert(None).to_numpy("M8[us]")
    minutes = (local - utc).astype("m8[m]").astype(int)
    offsets, which = np.unique(minutes, return_inverse=True)
    suffixes = np.array([_offset_suffix(offset) for offset in offsets])
    return np.strings.add(text, suffixes[which]).tolist()


def _offset_suffix(offset: int) -> str:
    """Spell an offset in minutes, as in -03:30."""
    sign = "-" if offset < 0 else "+"
    hours, minutes = divmod(abs(offset), 60)
    return f"{sign}{hours:02}:{minutes:02}"


# --------------------------------------------------------------------------------------------------
# Refuse a simulation so large that it is more likely a slip than a wish.
# --------------------------------------------------------------------------------------------------

_MOST_ROWS = 300_000_000  # About 10 GB of text.
_NUMBER_BYTES = 20  # A time in full, with its comma and the end of its line.
_TIMESTAMP_BYTES = 28


def add_size_argument(parser: argparse.ArgumentParser) -> None:
    """Add the flag that lifts the limit."""
    text = f"allow over {_MOST_ROWS:,} events or realizations"
    parser.add_argument("--any-size", action="store_true", help=text)


def check_size(model: Any, window: Mapping[str, float], arguments: argparse.Namespace) -> None:
    """Refuse too many realizations or expected events, unless --any-size was given."""
    if arguments.any_size:
        return

    each = model.total
    if window:
        limits = [window.get("start", model.start), window.get("end", model.end)]
        each = np.diff(model.cumulative(limits))[0]

    # A float could not hold every number that can be typed.
    realizations = arguments.realizations
    events = realizations * Decimal(float(each))
    if max(events, realizations) <= _MOST_ROWS:
        return

    time_bytes = _NUMBER_BYTES if model.clock is None else _TIMESTAMP_BYTES
    gigabytes = events * (len(str(realizations - 1)) + time_bytes) / 10**9
    raise InputError(
        f"--realizations {realizations:,} would write about {events:,.0f} events, or "
        f"{gigabytes:,.0f} GB. The limit is {_MOST_ROWS:,} events or realizations. Ask for fewer "
        "or for a shorter window, or pass --any-size if you mean it."
    )
