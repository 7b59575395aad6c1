"""What the commands' flags share: their help, their types, and their names in messages."""

from __future__ import annotations

import argparse
import ast
import datetime
import re
import shlex
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..core.clock import describe_window
from ..core.errors import MISTAKES, InputError
from ..core.process import HasWindow

EXIT_CODES = """\
exit codes:
  0    success
  1    {failure}
  2    a mistake in the command or in a file, with a message
  130  interrupted
"""
BUG = "a bug in nhpplib, with a traceback"

# A Python option as messages spell it: dayfirst=True, unit='h', time=('a', 'b') or just start=.
_TEXT = r"""(?: '(?:[^'\\]|\\.)*' | "(?:[^"\\]|\\.)*" )"""
_TUPLE = rf"""\( (?: {_TEXT} | [^()'"] )* \)"""
_LIST = rf"""\[ (?: {_TEXT} | [^]'"] )* ]"""
_OPTION = re.compile(
    rf"""
    (?<![\w'-]) (?P<name> [a-z_]+ ) =
    (?P<value> True | False | None | {_TEXT} | {_TUPLE} | {_LIST} | \d+\b )?
    """,
    re.VERBOSE,
)
_BEGINS_AS_A_TIME = re.compile(r"[-+.]?\d")


def subcommand(subparsers: Any, name: str, summary: str, examples: str) -> argparse.ArgumentParser:
    """Add a command whose help ends with examples and the exit codes."""
    exit_codes = EXIT_CODES.format(failure=BUG)
    return subparsers.add_parser(
        name,
        help=summary,
        description=f"{summary[0].upper()}{summary[1:]}.",
        epilog=f"examples:\n{examples}\n{exit_codes}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )


def whole_number(text: str) -> int:
    """Read a seed or a count."""
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number")
    return int(text)


def number_or_text(text: str) -> float | str:
    """Read a time or a length, which may be a number or text such as "15min"."""
    try:
        return float(text)
    except ValueError:
        return text


def user_path(text: str) -> Path:
    """Read a path. The shell leaves the ~ in ``--out=~/results`` to the program."""
    try:
        return Path(text).expanduser()
    except RuntimeError:
        raise argparse.ArgumentTypeError(
            f"{text!r} begins with ~ but is in no known home folder; give its full path"
        ) from None


def with_stretches_split(words: Sequence[str]) -> list[str]:
    """Rewrite ``--unobserved START..END`` in a command line as ``--unobserved START END``.

    If argparse were let take one value or two, it would take a FILE that follows for the second.
    """
    rewritten: list[str] = []
    for word in words:
        flag, _, value = word.partition("=")
        if flag == "--unobserved" and value:
            rewritten += [flag, *_ends_of_stretch(value)]
        elif rewritten[-1:] == ["--unobserved"]:
            rewritten += _ends_of_stretch(word)
        else:
            rewritten.append(word)
    return rewritten


def _ends_of_stretch(text: str) -> list[str]:
    """Split START..END, START,END or START/END, and leave one time, such as 3/5/2025, whole."""
    if text.count("..") == 1:
        return text.split("..")

    for separator in (",", "/"):
        ends = [end.strip() for end in text.split(separator)]
        if len(ends) != 2 or not all(map(_BEGINS_AS_A_TIME.match, ends)):
            continue

        # A number beside a text is part of one date, as in "5 March, 2025".
        start, end = map(number_or_text, ends)
        if type(start) is type(end):
            return ends
    return [text]


def in_flags(text: str, arguments: argparse.Namespace) -> str:
    """Respell Python options in a message, such as ``dayfirst=True``, as this command's flags."""

    def respell(match: re.Match[str]) -> str:
        if match["name"] not in arguments:  # This command has no such flag.
            return match.group()
        try:
            value = ast.literal_eval(match["value"] or "True")
        except (SyntaxError, ValueError):  # A message may shorten a value.
            return match.group()
        return shlex.join(_as_flags({match["name"]: value}, arguments))

    return _OPTION.sub(respell, text)


def _as_flags(options: dict[str, Any], arguments: argparse.Namespace) -> list[str]:
    """Return the words of a command line that give some options."""
    words = []
    for name, value in options.items():
        flag = "--" + name.replace("_", "-")
        if name == "dayfirst" and value is False:
            flag = "--monthfirst"
            value = True
        if name == "end":  # Where --end is the end of a forecast, observation has another flag.
            flag = getattr(arguments, "end_flag", flag)

        # A list is given by repeating the flag, and a pair in a list follows one flag.
        for each in value if isinstance(value, list | tuple) else [value]:
            if each is True:
                words.append(flag)
            elif each is False or each is None:
                words += [flag, "none"]
            elif isinstance(each, list | tuple):
                words += [flag, *map(str, each)]
            elif str(each).startswith("-"):
                words.append(f"{flag}={each}")
            else:
                words += [flag, str(each)]
    return words


@contextmanager
def flags_in_errors(arguments: argparse.Namespace) -> Iterator[None]:
    """Make the library's errors name flags, and end each line of a question with a command."""
    try:
        yield
    except MISTAKES as error:
        offers = getattr(error, "offers", ())
        respelled = InputError(in_flags(error.args[0] if offers else str(error), arguments))
        for offer in offers:
            words = [*arguments.words, *_as_flags(offer.options, arguments)]
            if offer.is_rate_table:
                options = error.options_of(offer)  # type: ignore[union-attr]
                words = ["simulate", str(arguments.file), *_as_flags(options, arguments)]
            offer = offer._replace(fault=in_flags(offer.fault, arguments))
            respelled.add_note(offer.line(shlex.join(["nhpplib", *words])))
        raise respelled from error


_LARGEST_NUMBER = 1e300  # Near the largest float, an axis overflows.


def check_range(source: HasWindow, *, margin: float = 0.0) -> None:
    """Refuse a window that, widened by the share `margin` at each end, is out of range."""
    clock = source.clock
    if clock is None:
        lowest = -_LARGEST_NUMBER
        highest = _LARGEST_NUMBER
        allowed = f"-{_LARGEST_NUMBER:g} to {_LARGEST_NUMBER:g}"
    else:
        origin = datetime.datetime.fromisoformat(clock.origin)
        lowest = (datetime.datetime.min - origin).total_seconds() / clock.seconds
        highest = (datetime.datetime.max - origin).total_seconds() / clock.seconds
        allowed = "the years 1 to 9999"

    extra = margin * (source.end - source.start)
    if lowest <= source.start - extra and source.end + extra <= highest:
        return
    window = describe_window(source.start, source.end, clock)
    raise InputError(
        f"The window {window} is too far out: it must lie well within {allowed}. "
        "Check --start, --end and the unit of the times."
    )
