"""``nhpplib steps``: write a saved model as a table of step rates."""

from __future__ import annotations

import argparse
import sys
from typing import Any

from .flags import flags_in_errors, number_or_text, subcommand
from .output import write_text
from .own_csv import is_our_step_table
from .saved_model import add_model_arguments, open_model
from .table_note import check_whole_days, print_table_note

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
        check_whole_days(model, arguments)
    print_table_note(table, model, dated, arguments)
    if not dated:
        table = table.drop(columns="timestamp", errors="ignore")
    text = table.to_csv(index=False, lineterminator="\n")
    write_text([text], arguments.out)
