"""Recognize the columns that hold the times."""

from __future__ import annotations

import re
from itertools import permutations

from ...core.errors import InputError
from . import vocabulary as known
from .count_columns import holds_hours
from .previews import Preview, names_of, samples_of
from .spells import question_spells
from .tables import Table

# Workbooks and databases may attach their day zero to a bare time of day.
_DAY_ZERO = re.compile(r"\b(1899|1900)[- ]")
_ARRIVING = known.START | {"in", "arrival", "arrived", "created", "opened", "received"}


def guess_times(table: Table, free: list[Preview]) -> list[Preview]:
    """Return the obvious column of times, or a date and a time of day; otherwise ask."""
    question_spells(free)
    stamps = _holding(free, "stamp")
    dates = _holding(free, "date")
    clocks = _holding(free, "clock")
    clocks = _without_durations(clocks) or clocks
    if clocks and not dates:  # Dates may be written as numbers, such as 20240131.
        dates = [column for column in _holding(free, "number") if column.mentions(known.DATE)]

    if stamps:
        other_dates = [column for column in dates if not _is_date_of(column, stamps[0])]
        choices = stamps + other_dates
    elif dates:
        clocks = _without_durations(clocks)
        if len(dates) == 1 and len(clocks) == 1:
            return dates + clocks
        hours = _hours_beside(dates[0], free)
        if len(dates) == 1 and not clocks and len(hours) == 1:
            return dates + hours
        choices = dates + clocks + _other_times_of_day(free)
    elif clocks:
        choices = clocks + [column for column in _broken(free) if column.mentions(known.DATE)]
        if not table.has_header:
            choices += _plain_numbers(table, free)
    else:
        choices = _numeric_choices(table, free)

    # With no likely cells, go by the names alone, and failing that offer every column.
    named = [column for column in table.columns if column.mentions(known.TIME)]
    choices = choices or named or free
    if len(choices) == 1:
        return choices
    if not table.has_data:
        if len(table.columns) == 1:
            return list(table.columns)
        raise InputError("there are no rows of data.")
    if not choices:
        raise InputError(
            "no column is left for the times; check by=, status= and count=, or name it with time=."
        )
    raise _unclear_times(table, choices, has_dates=bool(dates))


def _hours_beside(date: Preview, free: list[Preview]) -> list[Preview]:
    """Return the columns that give the hour of a date, unless another gives the minute."""
    if any(column.mentions({"minute", "min"}) and len(column.words) == 1 for column in free):
        return []

    hours = []
    has_counts = any(column.is_count() for column in free)
    for column in filter(holds_hours, free):
        # A range such as 08:00-16:00 may only name the shift in which each event came.
        is_key = len(set(zip(date.cells, column.cells, strict=True))) == len(date.cells)
        if is_key or (column.kind == "text" and has_counts) or column.mentions(known.HOUR):
            hours.append(column)
    return hours


def _holding(columns: list[Preview], kind: str) -> list[Preview]:
    return [column for column in columns if column.kind == kind]


def _without_durations(columns: list[Preview]) -> list[Preview]:
    """Leave out the columns with names such as "waiting time"."""
    return [column for column in columns if not column.mentions(known.DURATION)]


def without_fillers(table: Table, columns: list[Preview]) -> list[Preview]:
    """Leave out unnamed columns that are empty or number the rows."""
    if len(table.columns) == 1 and table.columns[0].kind != "empty":
        return list(columns)  # On their own, 1, 2, 3, ... are times.
    return [column for column in columns if not column.is_filler()]


def _is_named_time(column: Preview) -> bool:
    if column.mentions(known.DURATION) or column.is_count():
        return False
    return column.mentions(known.TIME) or column.is_named_gap()


def _unread(free: list[Preview]) -> list[Preview]:
    """Return the columns of text with digits in it, which may be times in an unknown form."""
    texts = _holding(free, "text")
    return [column for column in texts if any(map(str.isdigit, "".join(column.cells)))]


def _broken(free: list[Preview]) -> list[Preview]:
    """Return the columns called "time" or "date" that did not parse.

    Such a column is at fault, and its neighbour is no substitute.
    """
    return [column for column in _unread(free) if column.mentions(known.CLOCK | known.DATE)]


def _other_times_of_day(free: list[Preview]) -> list[Preview]:
    """Return what may be the time of day beside a date, though it is no clock time."""
    choices = _without_durations(_broken(free))
    for column in _holding(free, "number"):
        if column.mentions({"time", "hour"}) and _is_named_time(column):
            choices.append(column)
    return choices


def _plain_numbers(table: Table, free: list[Preview]) -> list[Preview]:
    """Return the columns of numbers that seem to have no other role."""
    plain = []
    for column in without_fillers(table, _holding(free, "number")):
        is_identifier = column.mentions(known.SYSTEM | known.IDENTIFIER)
        is_status = column.mentions(known.STATUS) and column.has_flags()
        if not (is_identifier or is_status or column.is_count()):
            plain.append(column)
    return plain


def _numeric_choices(table: Table, free: list[Preview]) -> list[Preview]:
    """Return the likeliest columns of times in a table with no dates and no clock times."""
    numbers = _holding(free, "number")
    ranges = [column for column in _holding(free, "text") if holds_hours(column)]
    if ranges and not any(map(_is_named_time, numbers)):
        return ranges

    named = [column for column in numbers if _is_named_time(column)]
    if named:
        called_time = [column for column in named if column.mentions({"time", "times", "t"})]
        return called_time or named

    broken = _broken(free)
    if broken:
        return broken

    plain = _plain_numbers(table, free)
    if plain:
        return _without_durations(plain) or plain
    if all(column.is_count() for column in numbers):  # Counts are no times.
        return _unread(free) or numbers
    return numbers


def _is_date_of(date: Preview, stamp: Preview) -> bool:
    """Tell whether a column only repeats the dates of a column of timestamps."""
    days = [cell.removesuffix(" 00:00:00") for cell in date.cells]
    return all(full.startswith(day) for day, full in zip(days, stamp.cells, strict=True))


def _unclear_times(table: Table, choices: list[Preview], *, has_dates: bool) -> InputError:
    choices = sorted(choices, key=lambda column: column.position)
    names = {known.phrase(column.name) for column in choices}
    if "month" in names and names & {"year", "day"} and not has_dates:
        return InputError(
            f"the dates are spread over {names_of(choices)}, and no one of them will do. They are "
            "joined if they are called year, month and day, and the year has four digits. In "
            f"Python, pass a DataFrame: {_joining_code(choices)}"
        )

    message = (
        f"the times could be in any of {names_of(choices)}. Some values: {samples_of(choices)}."
    )
    pairs = [pair for pair in permutations(choices, 2) if is_date_and_time(list(pair))]
    arrivals = [column for column in choices if column.mentions(_ARRIVING)]

    # Give an option to copy only where nothing else would do as well.
    if len(choices) == 2 and len(pairs) == 1 and _is_time_of_day(pairs[0][1]):
        pair = tuple(column.name for column in pairs[0])
        message += f" If these are a date and its time of day, pass time={pair!r}; otherwise choose"
    elif len(arrivals) == 1 and len({column.kind for column in choices}) == 1:
        message += (
            f" If the events are the arrivals, pass time={arrivals[0].name!r}; otherwise choose"
        )
    else:
        message += " Choose"
    message += " one with time="

    if has_dates:
        message += ", which takes a date and a time of day too"
    elif len(choices) == len(table.columns) and all(map(_is_list_of_times, choices)):
        message += ", or pass by='columns' if each column is a system"
    if not table.has_header and len(table.columns) == 2 and all(map(_is_digits, table.columns)):
        message += ", or decimal=',' if a comma is the decimal mark"
    return InputError(message + ".")


def _joining_code(columns: list[Preview]) -> str:
    """Return the Python that joins the parts of a date, with a stand-in for a missing one."""
    parts = {"year": "2000", "month": "1", "day": "1"}
    for column in columns:
        part = known.phrase(column.name)
        if part in ("year", "month", "day", "hour", "minute"):
            parts[part] = f"frame[{column.name!r}]"
        if part == "year" and column.cells and len(column.cells[0]) <= 2:
            parts[part] = f"2000 + {parts[part]}"

    items = ", ".join(f"{part!r}: {value}" for part, value in parts.items())
    code = f"frame['date'] = pd.to_datetime({{{items}}}); nh.read_events(frame)"
    if parts["year"].startswith("2000"):
        code += ", with the right year or century in place of 2000"
    return code + "."


def _is_time_of_day(column: Preview) -> bool:
    if column.kind == "text":
        return False
    has_day_zero = bool(column.cells and _DAY_ZERO.search(column.cells[0]))
    return column.kind == "clock" or has_day_zero or column.mentions(known.CLOCK)


def _is_list_of_times(column: Preview) -> bool:
    has_meaning = column.mentions(known.TIME | known.START | known.END | known.CUMULATIVE)
    return not has_meaning and _rises(column)


def _is_digits(column: Preview) -> bool:
    return all(cell.isdecimal() for cell in _filled(column))


def is_date_and_time(columns: list[Preview]) -> bool:
    """Tell whether the columns are a date and then a time of day."""
    if len(columns) != 2:
        return False
    date, time = columns

    is_coded_date = date.kind == "number" and date.mentions(known.DATE)
    if date.kind != "date" and not is_coded_date:
        return False

    if time.kind in ("clock", "text"):  # The parser will report the text by line.
        return True
    if time.cells and _DAY_ZERO.search(time.cells[0]):
        return True
    return time.kind == "number" and not time.mentions(known.DATE)


def check_alike(columns: list[Preview]) -> None:
    """Refuse to take a day's number and an hour, say, for the times of two systems."""
    kinds = {column.kind.replace("stamp", "date") for column in columns}
    kinds -= {"empty", "text"}
    named_as_units = all(set(column.words) <= known.UNITS for column in columns)
    if len(kinds) > 1 or named_as_units:
        raise InputError(
            f"{names_of(columns)} are neither a date and a time of day, nor the times of several "
            "systems. If one numbers the days, name it with by= and the other with time=."
        )


def looks_wide(table: Table, free: list[Preview]) -> bool:
    """Tell whether the columns are systems: named alike, as "Day 1" and "Day 2", or ragged."""
    columns = without_fillers(table, free)
    kinds = {column.kind for column in columns}
    if len(columns) < 2 or len(kinds) > 1 or "text" in kinds:
        return False
    if any(map(_has_holes, columns)):
        return False

    numbered = _are_numbered(columns)
    if table.has_header and numbered:
        first_word = columns[0].words[0]
        if first_word in known.SYSTEM or first_word == "day":
            return True

    # Otherwise they must be lists of rising numbers, under names that mean nothing else.
    for column in columns:
        has_meaning = known.is_known_name(column.name) or column.mentions(known.TIME)
        if has_meaning or not _rises(column):
            return False

    # Two lengths alone may be a table with one missing cell.
    lengths = {len(_filled(column)) for column in columns}
    enough_lengths = 2 if numbered or not table.has_header else 3
    return len(lengths) >= enough_lengths


def _filled(column: Preview) -> list[str]:
    return [cell for cell in column.cells if cell]


def _has_holes(column: Preview) -> bool:
    """Tell whether an empty cell lies above a filled one."""
    length = len(_filled(column))
    return not all(column.cells[:length])


def _are_numbered(columns: list[Preview]) -> bool:
    """Tell whether the names differ only in a last number or letter."""
    stems = set()
    for column in columns:
        if not column.words:
            return False
        *stem, last = column.words
        if not last.isdecimal() and len(last) > 1:
            return False
        stems.add(tuple(stem))
    return len(stems) == 1


def _rises(column: Preview) -> bool:
    try:
        numbers = [float(cell.replace(",", ".")) for cell in _filled(column)]
    except ValueError:
        return False
    return numbers == sorted(numbers)
