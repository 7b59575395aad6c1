"""``nhpplib steps``: write a saved model as a table of step rates."""

from __future__ import annotations

import argparse
import math
import sys
from typing import Any

from ..core.clock import DAY_SECONDS, HOUR_SECONDS, Clock
from ..core.errors import InputError
from .flags import flags_in_errors, number_or_text, subcommand
from .output import is_our_step_table, write_text
from .saved_model import add_model_arguments, open_model

EXAMPLES = """\
  nhpplib steps calls.model.json                          start, end, rate and expected count
  nhpplib steps calls.model.json --form arena --step 30min -o schedule.csv
  nhpplib steps calls.model.json --form sim-tools --unit min
  nhpplib steps shop.model.json --form ciw --whole-days   from midnight, with the closed hours
  nhpplib steps calls.model.json --repeat 7D              the week after the data
  nhpplib steps profile.csv --form simio --repeat 1D      a table of mean counts, as a whole day
"""


def add_parser(subparsers: Any) -> None:
    """Add the command to the program's parser."""
    summary = "write a model or a rate table as step rates that keep each step's expected count"
    parser = subcommand(subparsers, "steps", summary, EXAMPLES)
    add_model_arguments(parser)
    add = parser.add_argument
    add("--step", type=number_or_text, help="the width, such as 15min or 0.5 (default: to suit)")
    add("--form", default="plain", help="plain (the default), arena, simio, ciw or sim-tools")
    add("--unit", help="s, min, h, D or W: convert to it, or say what plain numbers count")
    add("--whole-days", action="store_true", help="from midnight to midnight, fit to be repeated")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    """Tabulate and write."""
    from ..applied.export import FACTORS_LOST, step_table
    from ..applied.overdispersion.model import Overdispersed

    with flags_in_errors(arguments):
        model, window, dated = open_model(arguments, is_our_step_table)
        if isinstance(model, Overdispersed):
            print(f"nhpplib: warning: {FACTORS_LOST}", file=sys.stderr)
            model = model.mean
        table = step_table(
            model,
            arguments.step,
            form=arguments.form,
            unit=arguments.unit,
            whole_days=arguments.whole_days,
            **window,
        )
        _check_whole_days(model, arguments)
    _print_table_note(table, model, dated, arguments)
    if not dated:
        table = table.drop(columns="timestamp", errors="ignore")
    text = table.to_csv(index=False, lineterminator="\n")
    write_text([text], arguments.out)


# --------------------------------------------------------------------------------------------------
# Say where a table of steps begins and what follows its end, which its columns do not show.
# --------------------------------------------------------------------------------------------------

_REPEATING_PACKAGES = {"ciw": "Ciw", "sim-tools": "sim-tools"}


def _check_whole_days(model: Any, arguments: argparse.Namespace) -> None:
    """Refuse to fill up a repeated cycle with empty hours, in which it would really go on."""
    clock = _clock(model, arguments)
    if not arguments.whole_days or arguments.repeat is None or clock is None:
        return

    days = (model.end - model.start) * clock.seconds / DAY_SECONDS
    if not math.isclose(days, round(days)):
        raise InputError(
            f"With --repeat, --whole-days needs a window of whole days, and this one has {days:g}. "
            "Give --start and --end at the same time of day."
        )


def _print_table_note(table: Any, model: Any, dated: bool, arguments: argparse.Namespace) -> None:
    """Print the note on standard error."""
    clock = _clock(model, arguments)
    start = table.attrs["start"]
    length = table.attrs["end"] - start

    if dated:
        beginning = f"{_wall_time(start, model.clock):%A %Y-%m-%d %H:%M:%S}"
    elif clock is not None:
        beginning = f"{start:g} {clock.unit_name} on the model's own scale"
    else:
        beginning = f"{start:g} on the model's own scale"
    duration = f"{length:g}" if clock is None else _spell_duration(length * clock.seconds)

    # The plain form alone keeps the model's times.
    if arguments.form == "plain":
        lines = [f"The table begins at {beginning}, and lasts {duration}."]
    else:
        lines = [f"Time 0 of the table is {beginning}, and it lasts {duration}."]

    if arguments.form in _REPEATING_PACKAGES:
        package = _REPEATING_PACKAGES[arguments.form]
        lines.append(f"{package} then starts it again, with no pause, every {duration}.")

    if arguments.whole_days:
        lines.append(
            "It runs from midnight to midnight. Hours outside the window have no arrivals, and "
            "any hours after the last midnight are moved to the first morning."
        )
    elif arguments.form != "plain" and not _covers_whole_days(table, clock):
        lines.append("For a table from midnight that keeps the closed hours, pass --whole-days.")
    print("\n".join(lines), file=sys.stderr)


def _clock(model: Any, arguments: argparse.Namespace) -> Clock | None:
    """Return a clock in the unit of the model's times, if that is known."""
    if model.clock is None and arguments.unit:
        return Clock("1970", arguments.unit)
    return model.clock


def _wall_time(time: float, clock: Clock) -> Any:
    """Return what the local clock shows at a time, to the second."""
    return Clock(clock.origin, clock.unit).to_timestamps(time).round("s")


def _covers_whole_days(table: Any, clock: Clock | None) -> bool:
    if clock is None:
        return False

    # By arithmetic, since plain numbers may lie beyond any calendar.
    origin = _wall_time(0, clock)
    origin_seconds = (origin - origin.normalize()).total_seconds()
    limits = [origin_seconds + table.attrs[name] * clock.seconds for name in ("start", "end")]
    return all(round(seconds, 0) % DAY_SECONDS == 0 for seconds in limits)


def _spell_duration(seconds: float) -> str:
    if seconds >= 2 * DAY_SECONDS:
        return f"{seconds / DAY_SECONDS:g} days"
    return f"{seconds / HOUR_SECONDS:g} h"
