"""What a column of a rate table holds, and the expected counts that follow from it."""

import re
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ....core.arrays import Floats
from ....core.clock import DAY_SECONDS, HOUR_SECONDS, Clock
from ....core.errors import InputError
from ...rounding import describe_length
from ..cells import vocabulary as known
from ..cells.columns import Column, quoted
from ..cells.numerals import parse_numbers
from ..table.tables import Preview

KINDS = ("counts", "rates", "gaps")

_UNIT_PATTERNS = {
    1: r"s|secs?|seconds?",
    60: r"mins?|minutes?",
    HOUR_SECONDS: r"h|hrs?|hours?|hourly",
    DAY_SECONDS: r"days?|daily",
    7 * DAY_SECONDS: r"weeks?|weekly",
}
_SHARES = {"": "1", "one": "1", "half": "1/2", "quarter": "1/4"}
_AMOUNT_WORD = (
    r"\d+|an?|of|point|over|half|third|quarters?|tenth|one|two|three|four|five|six|seven|eight|"
    r"nine|ten|twelve|\w+teen|twenty|thirty|forty|fifty|sixty|ninety|hundred|thousand|million"
)
_MARK_IN_NUMBER = re.compile(r"(?<=\d)[.,/](?=\d)(?!000)")  # Not that of thousands.
_MARKS = {".": " point ", ",": " point ", "/": " over "}
_PER = re.compile(r"\b(per|hourly|daily|weekly)\b")
_PER_INTERVAL = re.compile(r"\bper (interval|slot|period|step|bin)\b")
_INFINITE = re.compile(r"\+?(inf|infinity|∞)", re.IGNORECASE)

# A name with one of these words is of something else, as "service rate" and "sd of calls" are.
_OTHER_QUANTITIES = (
    known.DURATION
    | known.MEASURE
    | known.CUMULATIVE
    | {"sd", "std", "stdev", "se", "var", "variance", "max", "low", "lower", "high", "upper"}
    | {"percent", "pct", "share", "abandon", "abandonment", "occupancy", "queue", "speed"}
)
_EVENT_WORDS = known.COUNT | known.COUNT_PREFIX | known.COUNTED | {"demand", "volume"}


class Meaning(NamedTuple):
    """How a column's numbers are to be read."""

    kind: str | None  # One of KINDS; "means" for either counts or rates; None if unknown.
    seconds: float | None = None  # The time that a rate is per, or that a gap is counted in.


def _in_words(name: str) -> str:
    """Return a name as plain words, in which the mark in 0.5 or 1/4 is spelled out."""
    return known.phrase(_MARK_IN_NUMBER.sub(lambda mark: _MARKS[mark[0]], name))


def unit_in(name: str) -> float | None:
    """Return the seconds in the unit that a name mentions: 900 for "calls per 15 min"."""
    text = _in_words(name)
    found = []
    for seconds, pattern in _UNIT_PATTERNS.items():
        if match := re.search(rf"\b((?:(?:{_AMOUNT_WORD}) )*)(?:{pattern})\b", text):
            found.append(_amount(match[1]) * seconds)
    return found[0] if len(found) == 1 and found[0] else None


def _amount(words: str) -> float:
    """Return how many units some words give, or 0 if they are not understood."""
    text = re.sub(r"\b(an?|of) ", "", words).strip()
    text = text.replace(" point ", ".").replace(" over ", "/").replace(" 000", "000")
    try:
        return float(Fraction(_SHARES.get(text, text)))
    except (ValueError, ZeroDivisionError):
        return 0


def meaning_of(column: Preview) -> Meaning:
    """Return as much as the name of a column settles."""
    # As a first word, "min" is a minimum.
    if column.mentions(_OTHER_QUANTITIES) or column.words[:1] == ["min"]:
        return Meaning(None)
    name = _in_words(re.sub(r"(?<!\d)/", " per ", column.name))
    seconds = unit_in(name)

    if column.is_named_gap() or column.mentions({"mtbf", "mtba"}):
        return Meaning("gaps", seconds)
    if _PER_INTERVAL.search(name):
        return Meaning("counts")
    if _PER.search(name):
        # "Minutes per call" is a gap or a duration, and "calls per year" has no fixed unit.
        per_what = name.partition("per ")[2] or name
        return Meaning("rates", seconds) if seconds and unit_in(per_what) else Meaning(None)
    if column.mentions(known.RATE) or "λ" in column.words:
        return Meaning("rates", seconds)

    if seconds or column.mentions(known.CLOCK):  # Such as "arrival time" or "mean minutes".
        return Meaning(None)
    if column.is_named(known.MEAN, set()):
        return Meaning("counts" if column.mentions({"expected"}) else "means")
    if column.is_named(known.COUNT | known.COUNTED, _EVENT_WORDS):
        return Meaning("counts")
    names_things = column.mentions(_EVENT_WORDS) or name.endswith("s")  # As in "mean trucks".
    if column.mentions(known.MEAN) and names_things:
        return Meaning("counts")
    return Meaning(None)


def is_named_mean(column: Preview) -> bool:
    """Tell a name such as "mean gap" from one such as "gap", which a log of events may have."""
    is_per = bool(_PER.search(known.phrase(column.name))) or "/" in column.name
    return is_per or column.mentions(known.MEAN | known.RATE | {"λ", "mtbf", "mtba"})


def holds_numbers(column: Preview) -> bool:
    """Tell whether a column holds numbers, of which any may be infinite."""
    return column.kind == "number" or any(map(_INFINITE.fullmatch, column.cells))


def settle(
    column: Preview, meaning: Meaning, widths: Floats, seconds: float | None, bare_times: bool
) -> Meaning:
    """Complete a meaning where only one reading is possible, and otherwise ask.

    `seconds` is the unit of the `widths`, if known. `bare_times` says that the table gives none.
    """
    name = quoted(column.name)
    if meaning.kind == "counts":
        return meaning
    if meaning.seconds:
        if seconds is None:
            raise InputError(
                f"column {name} has a unit of time, but the intervals have none. Say what their "
                "numbers count with unit=: s, min, h, D or W."
            )
        return meaning

    # In intervals of one hour, a mean count and a rate per hour are the same number.
    if meaning.kind in ("rates", "means"):
        lengths = [1] if bare_times else np.divide([HOUR_SECONDS, DAY_SECONDS], seconds or 1)
        if any(np.allclose(widths, length) for length in lengths):
            return Meaning("counts")

    if meaning.kind not in KINDS:
        raise InputError(
            f"the name of column {name} does not say what it holds. Pass holds='counts' for the "
            "mean count in each interval, holds='rates' for events per unit of time, or "
            "holds='gaps' for the mean time between events. Recorded events are for read_events."
        )
    if bare_times:  # The table names no unit, so it has only one.
        return meaning
    counts = " If they are mean counts, pass holds='counts'." if meaning.kind == "rates" else ""
    raise InputError(
        f"the {meaning.kind} in column {name} have no unit of time. Give it as value_unit=: s, "
        f"min, h, D, W or a length such as 15min.{counts}"
    )


def read_values(column: Column, kind: str | None, decimal: str | None, notes: list[str]) -> Floats:
    """Return a column's numbers. Only a gap may be infinite, and only a gap may not be zero."""
    infinite = column.marks(_INFINITE.fullmatch)
    values = np.full(len(column), np.inf)
    values[~infinite] = parse_numbers(column.where(~infinite), decimal, notes)

    column.refuse(values < 0, "is negative")
    if kind == "gaps":
        column.refuse(values == 0, "is no mean gap; write inf where no events come")
    else:
        column.refuse(infinite, "is not a finite number")
    return values


def as_counts(values: Floats, meaning: Meaning, widths: Floats, seconds: float | None) -> Floats:
    """Return the expected count in each interval."""
    if meaning.kind == "counts":
        return values
    if meaning.seconds and seconds:
        widths = widths * seconds / meaning.seconds
    return widths * values if meaning.kind == "rates" else widths / values


def describe_meaning(meaning: Meaning) -> str:
    """Spell a settled meaning for the notes."""
    if meaning.kind == "counts":
        return "the mean count in each interval"
    unit = "1 unit of the times"
    if meaning.seconds:
        unit = describe_length(meaning.seconds, Clock("1970", "s"))
    if meaning.kind == "rates":
        return f"events per {unit.removeprefix('1 ')}"
    return f"the mean gap between events, in units of {unit}"
