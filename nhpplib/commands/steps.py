"""``nhpplib steps``: write a saved model as a table of step rates."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

from .shared import (
    check_output,
    flags_in_errors,
    number_or_text,
    part_of_window,
    subcommand,
    write_text,
)

EXAMPLES = """\
  nhpplib steps calls.model.json                          start, end, rate and expected count
  nhpplib steps calls.model.json --form arena --step 30min -o schedule.csv
  nhpplib steps calls.model.json --form sim-tools --unit min
"""
_HEADERS = (
    b"start,end,rate,",
    b"rate_per_hour,",
    b"start_hours,",
    b"rates,endpoints",
    b"t,mean_iat",
)


def add_parser(subparsers: Any) -> None:
    """Add the command to the program's parser."""
    summary = "write a saved model as step rates that keep each step's expected count"
    parser = subcommand(subparsers, "steps", summary, EXAMPLES)
    add = parser.add_argument
    add("model", type=Path, metavar="MODEL", help="a file written by `nhpplib fit` or by save")
    add("--step", type=number_or_text, help="the width, such as 15min or 0.5 (default: to suit)")
    add("--form", default="plain", help="plain (the default), arena, simio, ciw or sim-tools")
    add("--unit", help="s, min, h, D or W: convert to it, or say what plain numbers count")
    add("--start", type=number_or_text, help="begin at this time in the model's window")
    add("--end", type=number_or_text, help="stop at this time in the model's window")
    add("-o", "--out", type=Path, metavar="CSV", help="default: standard output")
    add("--force", action="store_true", help="replace a file that is not an earlier output")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    """Tabulate and write."""
    from ..io.export import step_table
    from ..io.storage import load

    model = load(arguments.model)
    if arguments.out:
        check_output(arguments.out, arguments.model, _HEADERS, arguments.force)
    options = {name: getattr(arguments, name) for name in ("step", "form", "unit")}
    with flags_in_errors(arguments):
        table = step_table(model, **options, **part_of_window(model, arguments))
    write_text([table.to_csv(index=False, lineterminator="\n")], arguments.out)
