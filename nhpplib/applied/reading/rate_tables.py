"""Refuse a table of mean counts, rates or mean gaps, whose rows are not events."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from ...core.errors import InputError
from . import vocabulary as known
from .cells import Column, per_row, quoted
from .count_columns import GROUPED_NUMBER
from .intervals import TIMETABLE_SHARE, even_step
from .options import Options
from .previews import Preview, samples_of
from .slots import NUMBER_RANGE, are_ranges, consecutive
from .tables import Table

RATES_ROUTE = "read the table with read_rates, or run `nhpplib simulate FILE` on it"

_FRACTIONAL_SHARE = 0.25  # Fewer fractions than this are slips in a table of counts.
_FEWEST_FRACTIONS = 2
_FEWEST_ROWS = 3
_ROUND_NUMBER = 0.25  # Limits such as 8.5 and 8.75 are multiples of this.
_PERIOD_WORDS = known.CALENDAR | {"period", "slot", "interval", "shift"}
_EVENT_WORDS = known.COUNT | known.COUNTED | {"arrival", "call", "event", "lambda"}
_MEAN_WORDS = known.RATE | known.MEAN | {"per"}
_LIMIT_WORDS = known.TIME | known.START | known.END | known.HOUR | {"period", "slot"}
_WHOLE_WORDS = known.RATE | known.MEAN | known.COUNT | known.COUNT_PREFIX | known.UNITS
_RATE_WORDS = _WHOLE_WORDS | known.GAP_WORDS | known.COUNTED | {"per", "hourly", "daily", "time"}


def refuse_rates(table: Table, count: Preview | None, options: Options) -> None:
    """Stop at a column of means or rates beside intervals, or one that `count` names."""
    if count is not None:
        if count.mentions(known.MEAN | known.RATE) or count.is_named_gap():
            raise _refusal(count.name)
        return
    if options.count is False or options.gaps or not table.has_data:
        return
    if any(column.is_count() for column in table.columns):
        return

    for column in table.columns:
        others = [other for other in table.columns if other is not column]
        if not _is_named_rate(column, others):
            continue
        if _give_intervals(others) or _is_uneven_profile(column, others):
            raise _refusal(column.name, " If each row is one event, pass count=False.")


def refuse_fractions(counts: Column, decimal: str | None) -> None:
    """Stop at counts of which many are not whole, and so are means."""
    codes, cells = counts.factorize()
    fractional = per_row([_is_fraction(cell, decimal) for cell in cells], codes)
    too_many = max(_FRACTIONAL_SHARE * fractional.size, _FEWEST_FRACTIONS)
    if fractional.sum() < too_many:
        return

    if decimal is None and all(map(GROUPED_NUMBER.fullmatch, filter(None, cells))):
        example = counts.cell(int(np.argmax(fractional)))
        raise InputError(
            f"{quoted(example)} in column {quoted(counts.name)} could have a thousands mark or "
            f"three decimals. For thousands, pass decimal=','; for means or rates, {RATES_ROUTE}."
        )
    raise _refusal(counts.name)


def refuse_periods(time: Preview, others: list[Preview]) -> None:
    """Stop before the values of a table are taken for its times, because its periods are text."""
    periods = []
    if time.kind == "text" and _are_number_ranges(time) and not are_ranges(time.cells):
        periods = [time]
    elif time.kind == "number" and not _is_named_as_times(time):
        periods = [column for column in others if _names_periods(column)]
    if not periods:
        return

    message = (
        f"each row is a period, named in {samples_of(periods[:1])}, and no event. If it has means "
        f"or rates, {RATES_ROUTE}. If it has counts, write each period's start as a number or a "
        "date."
    )
    if time.kind == "number":
        message += f" If {quoted(time.name)} does hold the times of events, name it with time=."
    raise InputError(message)


def _is_named_as_times(column: Preview) -> bool:
    if column.mentions(_MEAN_WORDS):
        return False
    return column.mentions(known.TIME) or column.is_named_gap()


def _names_periods(column: Preview) -> bool:
    """Tell whether each row has a label of its own, such as "0-15", "2024-W07" or "Mon"."""
    if column.kind != "text" or len(column.cells) < 2 or column.has_repeats():
        return False
    is_named = column.is_named(_PERIOD_WORDS, {"of", "iso", "name"})
    return is_named or _are_number_ranges(column)


def _are_number_ranges(column: Preview) -> bool:
    """Tell ranges such as "0-15", "15-30" from identifiers and age groups, which do not meet."""
    ranges = [NUMBER_RANGE.fullmatch(cell) for cell in column.cells]
    limits = [match.groups() for match in ranges if match]
    if len(limits) < max(len(ranges), 2):
        return False
    return all(earlier[1] == later[0] for earlier, later in pairwise(limits))


def _is_fraction(cell: str, decimal: str | None) -> bool:
    thousands_mark = "." if decimal == "," else ","
    whole, mark, decimals = cell.replace(",", ".").rpartition(".")
    is_decimal = bool(mark) and decimals.isdecimal() and int(decimals) > 0
    could_be_thousands = len(decimals) == 3 and thousands_mark in cell and whole != "0"
    return is_decimal and not could_be_thousands


def _refusal(name: str, otherwise: str = "") -> InputError:
    return InputError(
        f"column {quoted(name)} holds means or rates, not events that were counted. To simulate "
        f"from them, {RATES_ROUTE}.{otherwise}"
    )


def _is_named_rate(column: Preview, others: list[Preview]) -> bool:
    """Tell whether the name is one such as "mean_iat", or the only values are "mean" something."""
    is_numeric = column.kind == "number" or "inf" in column.cells
    if not is_numeric or not others:
        return False
    if column.is_named(_MEAN_WORDS, _RATE_WORDS):
        return True
    is_only_value = all(map(_is_limit, others))
    return is_only_value and column.mentions(_MEAN_WORDS)


def _is_limit(column: Preview) -> bool:
    """Tell whether a column could say where a row lies, and not how much it holds."""
    return column.kind != "number" or column.mentions(_LIMIT_WORDS)


def _is_uneven_profile(rate: Preview, others: list[Preview]) -> bool:
    """Tell whether round, rising times stand beside a rate, and nothing else does."""
    # A long log may give each event's "rate" or "intensity", but hardly its "arrival rate".
    is_short = len(rate.cells) <= _FEWEST_ROWS and rate.is_named(_MEAN_WORDS, _RATE_WORDS)
    is_of_events = rate.is_named_gap() or rate.mentions(_EVENT_WORDS)
    limits = [column for column in others if not column.is_named(_MEAN_WORDS, _RATE_WORDS)]
    if not limits or not (is_short or is_of_events):
        return False

    for column in limits:
        times = column.times()
        if times is None or not _is_limit(column) or not column.is_round():
            return False
        if (times % _ROUND_NUMBER).any() or (np.diff(times) <= 0).any():
            return False
    return True


def _give_intervals(columns: list[Preview]) -> bool:
    """Tell whether the columns beside a rate say where each interval lies."""
    # Arena's tables give only lengths, and Ciw's only ends.
    alone = len(columns) == 1
    if alone and columns[0].mentions({"duration", "endpoints"}):
        return True

    starts = [column for column in columns if column.mentions(known.START)]
    ends = [column for column in columns if column.mentions(known.END)]
    if starts and ends:
        # Each interval begins where the last one ended.
        later_starts = starts[0].cells[1:]
        earlier_ends = ends[0].cells[:-1]
        if later_starts == earlier_ends:
            return True
    return any(_are_steps(column, alone=alone) for column in columns)


def _are_steps(column: Preview, *, alone: bool) -> bool:
    """Tell whether a column's cells mark off intervals, one after another."""
    if column.kind == "text" and (are_ranges(column.cells) or _are_number_ranges(column)):
        return True
    if len(column.cells) < _FEWEST_ROWS or not _is_limit(column):
        return False

    # A profile may come once for each weekday or site.
    labels = list(dict.fromkeys(column.cells))
    if column.kind in ("clock", "text"):
        return column.is_round() and consecutive(labels) is not None

    times = column.times()
    if times is None:
        return False
    distinct, repeats = np.unique(times, return_counts=True)
    come_equally_often = np.ptp(repeats) == 0
    if come_equally_often and even_step(np.diff(distinct), TIMETABLE_SHARE):
        return True

    # Uneven steps will do if they rise from 0, and no other column stands beside the rate.
    always_rise = bool((np.diff(times) > 0).all())
    return alone and times[0] == 0 and always_rise
