"""Recognize what the reader has no parser for, and point to the way through a DataFrame."""

from __future__ import annotations

import re
from collections.abc import Sequence

from ...core.errors import InputError
from .cells import quoted
from .stamp_forms import month_number

FRAME_ROUTE = (
    "In Python, make a pandas DataFrame with a column of times, and pass that: "
    "nh.read_events(frame)."
)

_CLOCK = r"\d\d:\d\d:\d\d"
_LOGS = {
    "a web server's log": re.compile(rf"\S+ \S+ \S+ (\S+ )?\[\d\d/\w+/\d{{4}}:{_CLOCK}"),
    "a system log": re.compile(rf"[A-Z][a-z]{{2}} [ \d]?\d {_CLOCK} [^\d\s]\S* \S+:"),
}
_PROGRAM_LOG = re.compile(rf"{_CLOCK}.*\b(?i:debug|info|notice|warn|warning|error)\b")
_MARKUP = re.compile(r"\s*<(\?xml|!doctype|html|table|\w+>\s*<)", re.IGNORECASE)

# As in "3 mars 2025", "3. März 2025" and "3 de abril de 2025".
_NAMED_MONTH = re.compile(
    r"(?:[^\W\d_]+\.?,? )?\d\d?(?:er|\.)?[-/ ]+(?:de )?"
    r"(?P<month>[^\W\d_]{3,})\.?[-/ ]+(?:de )?(?:19|20)\d\d\b"
)
_FEWEST_FOREIGN_DATES = 3  # One or two may be slips of the keyboard.


def refuse_other_text(lines: list[str]) -> None:
    """Stop at markup and at servers' logs, whose codes and sizes could pass for times."""
    if _MARKUP.match("".join(lines)):
        raise InputError(f"this is XML or HTML, which is not read. {FRAME_ROUTE}")
    for name, pattern in _LOGS.items():
        if _are_most([bool(pattern.match(line)) for line in lines]):
            raise InputError(f"this is {name}, not a table. {FRAME_ROUTE}")


def is_program_log(lines: list[str]) -> bool:
    """Tell whether most lines have a time and then a word such as INFO."""
    return _are_most([bool(_PROGRAM_LOG.search(line)) for line in lines])


def refuse_foreign_dates(cells: Sequence[str]) -> None:
    """Stop at dates whose months have names in another language."""
    foreign = []
    for cell in cells:
        match = _NAMED_MONTH.match(cell)
        if match and not month_number(match["month"].lower()):
            foreign.append(match.group())

    if len(foreign) >= _FEWEST_FOREIGN_DATES:
        raise InputError(
            f"dates such as {quoted(foreign[0])} have month names that are not English. "
            f"Export them as in 2025-03-31, or translate the names. {FRAME_ROUTE}"
        )


def _are_most(flags: list[bool]) -> bool:
    return sum(flags) > len(flags) / 2
