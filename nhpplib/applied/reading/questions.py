"""Try the readings that are in question, and say what each gives and how to ask for it."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...core.errors import InputError
from ...core.events import Events
from ...core.process import StepRate
from .cells.columns import BadRows, are_many
from .events.building import build_events
from .options import Options
from .rates.reading import Choices, rates_in
from .rates.values import meaning_of
from .readings.listing import Reading
from .readings.weighing import Objection, Weighed
from .table.tables import HeldTable, Preview, Table, names_of, samples_of

# The options that mean the same to `read_rates`: those for the file, and those for its rows.
_FOR_FILE = ("decimal", "encoding", "sheet", "header_line")
_FOR_RATES = (*_FOR_FILE, "where", "zone", "dayfirst", "date_format")


class Offer(NamedTuple):
    """One reading as it is put to the user."""

    kind: str
    result: str  # Its number of events and its window, or else nothing.
    fault: str  # Why it gives no events yet, or else nothing.
    options: dict[str, Any]  # To add to those that were given.
    is_rate_table: bool
    is_doubtful: bool

    def as_advice(self) -> str:
        """Return a sentence for a warning, or nothing if the reading fails."""
        if self.fault:
            return ""
        options = " and ".join(_spelled(self.options))
        return f" For {self.kind}, which gives {self.result}, pass {options}."

    def line(self, command: str) -> str:
        """Return the line of a question, which ends with the command or call that gives it."""
        result = self.result or f"but {self.fault.removesuffix('.')}"
        warning = " (doubtful)" if self.is_doubtful else ""
        return f"  {self.kind[0].upper()}{self.kind[1:]}{warning}, {result}:  {command}"


class Question(InputError):
    """A table has no one clear reading. The message has a line for each that is plausible."""

    def __init__(self, problem: str, offers: Sequence[Offer] = ()) -> None:
        if len(offers) > 1:
            problem += ". Choose a reading:"
        elif offers:
            problem += ". The nearest reading:" if offers[0].fault else ". To read it all the same:"
        super().__init__(problem)
        self.offers = offers
        self._source = "frame"
        self._given: dict[str, Any] = {}

    def remember_call(self, source: Any, arguments: dict[str, Any]) -> None:
        """Keep how the reader was called, so that each line can give the whole call."""
        if not isinstance(source, pd.DataFrame):
            self._source = repr(os.fspath(source))
        for name, value in arguments.items():
            is_default = value is getattr(Options, name) or (name == "rounding" and value == "down")
            if not is_default and not isinstance(value, np.random.Generator):
                self._given[name] = _literal(value)

    def options_of(self, offer: Offer) -> dict[str, Any]:
        """Return all the options of an offer's call."""
        kept = [name for name in self._given if name in _FOR_RATES or not offer.is_rate_table]
        return {name: self._given[name] for name in kept} | offer.options

    def __str__(self) -> str:
        lines = [self.args[0]]
        for offer in self.offers:
            function = "read_rates" if offer.is_rate_table else "read_events"
            arguments = ", ".join([self._source, *_spelled(self.options_of(offer))])
            lines.append(offer.line(f"nh.{function}({arguments})"))
        return "\n".join(lines)


def _spelled(options: dict[str, Any]) -> list[str]:
    return [f"{name}={value!r}" for name, value in options.items()]


def _literal(value: Any) -> Any:
    """Return a value that Python can read back as it prints. A timestamp becomes text."""
    if pd.api.types.is_list_like(value):
        return list(map(_literal, value))
    value = value.item() if isinstance(value, np.number | np.bool_) else value
    return value if isinstance(value, int | float) else str(value)


def try_reading(chosen: Weighed, weighed: list[Weighed], table: HeldTable, given: Options) -> Offer:
    """Read the whole table in one way, and describe the result."""
    reading = chosen.reading
    added = _options_for(chosen, weighed, table, given)
    is_rate_table = reading.layout == "rates"
    result = ""
    fault = ""
    try:
        if is_rate_table:
            result = _try_rates(table, added, given)
        else:
            result = _try_events(table, reading, added, given)
    except (InputError, MemoryError) as error:
        fault = str(error)
    return Offer(_kind(reading), result, fault, added, is_rate_table, chosen.is_doubtful)


def _try_rates(table: HeldTable, added: dict[str, Any], given: Options) -> str:
    options = Options(**{name: getattr(given, name) for name in _FOR_RATES})
    if meaning_of(table.find(added["column"], "column")).kind in (None, "means"):
        added["holds"] = "counts"
    rate = rates_in(table, Choices(**added), options, []).rate
    return f"{rate.total:,.6g} expected events {_window(rate)}"


def _try_events(table: HeldTable, reading: Reading, added: dict[str, Any], given: Options) -> str:
    """Describe a reading's events. If a few bad rows are in the way, add the option for that."""
    left_out = ""
    try:
        events = build_events(table, reading, replace(given, **added), [])
    except BadRows as error:
        if are_many(error.bad.sum(), error.bad.size):
            raise
        added["skip_bad"] = True
        left_out = f", without {error.bad.sum():,} or more bad row(s)"
        events = build_events(table, reading, replace(given, **added), [])

    text = f"{events.values.size:,} event{'s' * (events.values.size != 1)}"
    if events.intervals is not None:
        text += f" in {len(events.intervals):,} intervals"
    elif "count" in reading.roles:
        text += " that came together at those times"
    if events.names:
        text += f" of {len(set(events.names)):,} systems"
    return f"{text} {_window(events)}{left_out}"


def _kind(reading: Reading) -> str:
    """Say in a few words what a reading takes the table for."""
    names = {role: names_of([column]) for role, column in reading.roles.items()}
    if reading.layout == "rates":
        return f"means in {names['count']}"

    time = names_of(reading.time)
    if reading.gaps:
        text = f"gaps in {time}"
    elif "count" in names:
        what = "a running total" if reading.are_totals else "counts"
        text = f"{what} in {names['count']} {'up to each' if reading.marks_ends else 'by'} {time}"
    elif "status" in names:
        text = f"a fleet timed by {time}, with its ends in {names['status']}"
    else:
        text = f"a log of times in {time}"

    if reading.layout == "columns":
        return f"{text}, each column a system"
    return f"{text}, for each {names['by']}" if "by" in names else text


def _window(result: Events | StepRate) -> str:
    if result.clock is None:
        return f"from {result.start:,.7g} to {result.end:,.7g}"
    stamps = result.clock.to_timestamps([result.start, result.end]).strftime("%Y-%m-%d %H:%M")
    return "from " + " to ".join(stamp.removesuffix(" 00:00") for stamp in stamps)


# --------------------------------------------------------------------------------------------------
# Which readings to offer, and the options that give each.
# --------------------------------------------------------------------------------------------------

_MOST_OFFERS = 8
_MOST_RIVALS = 2  # In a warning.


def to_offer(weighed: list[Weighed]) -> list[Weighed]:
    """Return the readings for a question: those left or, beside fewer than two, the likeliest."""
    left = [each for each in weighed if not each.is_ruled_out]
    likeliest = [each for each in weighed if each.is_ruled_out and not each.reading.is_guess]
    return left[:_MOST_OFFERS] + likeliest[: max(2 - len(left), 0)]


def rivals_of(objection: Objection, weighed: list[Weighed]) -> list[Weighed]:
    """Return the guesses that an objection to the winner does not apply to."""
    guesses = [each for each in weighed if each.reading.is_guess and not each.is_ruled_out]
    guesses = [each for each in guesses if each.reading.layout != "rates" and not each.is_doubtful]
    return [each for each in guesses if objection not in each.objections][:_MOST_RIVALS]


def _options_for(
    chosen: Weighed, weighed: list[Weighed], table: Table, given: Options
) -> dict[str, Any]:
    """Return the options to add to the `given` ones, for this reading and none of the others."""
    reading = chosen.reading
    if reading.layout == "rates":
        return {"column": _name_in(table, reading.roles["count"])}

    others = [each.reading for each in weighed if each.reading.layout != "rates"]
    to_meet = {objection.option for objection in chosen.objections if objection.grave}
    needed: dict[str, Any] = {}

    has_choice = any(other.time != reading.time and not other.is_guess for other in others)
    if reading.layout == "columns" and given.time is None:
        needed["by"] = "columns"
    elif has_choice or "time" in to_meet:
        names = tuple(_name_in(table, column) for column in reading.time)
        needed["time"] = names if len(names) > 1 else names[0]

    for role in ("by", "status", "count"):
        column = reading.roles.get(role)
        choices = {other.roles.get(role) for other in others if other.time == reading.time}
        if column is not None and len(choices) > 1:
            needed[role] = _name_in(table, column)
        elif role in to_meet:
            needed[role] = False if column is None else _name_in(table, column)
    if "spread" in to_meet:
        needed["spread"] = False
    needed = {name: value for name, value in needed.items() if getattr(given, name) is None}

    if reading.gaps and not given.gaps:
        needed["gaps"] = True
    if reading.marks_ends:
        needed["rounding"] = "up"
    return needed


def _name_in(table: Table, column: Preview) -> str:
    """Return a name that finds this column and no other. In a flag, "none" finds none."""
    namesakes = [other for other in table.columns if other.name == column.name]
    is_usable = len(namesakes) == 1 and column.name.lower() != "none"
    return column.name if is_usable else f"column {column.position + 1}"


def why_unclear(offered: list[Weighed], weighed: list[Weighed], table: Table) -> str:
    """Say why there is no winner."""
    times = list(dict.fromkeys(c for each in offered for c in each.reading.time))
    times.sort(key=lambda column: column.position)
    if len({tuple(each.reading.time) for each in offered} - {()}) > 1:
        text = f"the times could be in any of {samples_of(times)}"
        cells = [cell for column in table.columns for cell in column.cells]
        if not table.has_header and len(table.columns) == 2 and all(map(str.isdecimal, cells)):
            text += ". If a comma is the decimal mark, pass decimal=','"
        return text

    # Otherwise give what ruled out the likeliest reading.
    for each in weighed:
        if each.is_ruled_out and not each.reading.is_guess and each.reading.time == times:
            return next(objection.text for objection in each.objections if objection.grave)
    return "the table can be read in several ways"
