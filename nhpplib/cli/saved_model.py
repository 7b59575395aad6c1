"""What ``simulate`` and ``steps`` share: a model, and the part of time to use it on."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any, NamedTuple

from ..core.errors import InputError
from .flags import number_or_text, user_path
from .output import Ours, check_output
from .rate_table import add_table_arguments, open_table, refuse_table_flags
from .window import check_range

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
    add_table_arguments(parser)


def open_model(arguments: argparse.Namespace, ours: Ours) -> Opened:
    """Check the output, and open a saved model or a rate table."""
    from ..applied.repeat import repeat_cycle

    model = _load(arguments.model)
    undated_table = False
    if model is None:
        model, undated_table = open_table(arguments)
    else:
        refuse_table_flags(arguments)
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
    from ..applied.storage import load

    if path.suffix.lower() in (".jsonl", ".ndjson"):  # These would pass for damaged models.
        return None
    try:
        return load(path)
    except InputError as error:
        if "is not a model file" not in str(error) or not path.is_file():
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
    from ..applied.reading.stamps import kind_of
    from ..applied.reading.timeline import as_time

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
