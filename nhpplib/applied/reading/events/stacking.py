"""Stack lists of times, or a sheet of days by hours, so that each value has a row of its own."""

import operator
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd

from ....core.errors import InputError
from ..cells.columns import CELL_END, Column, doubt, listed, on_lines, quoted
from ..cells.intervals import are_ranges, consecutive, parse_slot, refuse_twelve_hours
from ..cells.stamps import kind_of
from ..cells.times import DAY_MINUTES, at_minutes, read_times, spell_minutes
from ..options import Options
from ..readings.time_columns import Grid, is_blank
from ..table.tables import Preview, Table, names_of
from .counts import leaves_out_zeros
from .rows import EVENT, Counting, Rows, read_known_counts, read_systems


def stack_columns(columns: list[Column]) -> dict[str, Column]:
    """Turn one column per system into a column of times and one of their systems' numbers."""
    filled = [_without_padding(column) for column in columns]

    time_blocks = [block for column in filled for block in column.blocks]
    places = [CELL_END.join([str(place)] * len(column)) for place, column in enumerate(filled)]
    name = " / ".join(column.name for column in filled)
    lines = np.concatenate([column.lines for column in filled])
    return {
        "time": _like(columns, Column(name, time_blocks, lines)),
        "place": Column("", list(filter(None, places)), lines),
    }


def _like(lists: list[Column], times: Column) -> Column:
    """Give stacked times the kind that most of their lists have."""
    kinds = Counter(column.kind for column in lists if column.kind not in ("empty", "range"))
    kind = max(kinds, key=kinds.__getitem__, default="text")
    return replace(times, kind=kind, hint=lists[0].hint)


def _without_padding(column: Column) -> Column:
    """Drop the empty cells, and the run of "NA" that fills up a short column."""
    empty = column.marks(operator.not_, shapes=True)
    missing = column.marks(lambda form: form.lower() in ("", "na", "nan"), shapes=True)
    missing_to_the_end = np.logical_and.accumulate(missing[::-1])[::-1]
    return column.where(~empty & ~missing_to_the_end)


def stack_lines(columns: list[Column], *, have_ends: bool, notes: list[str]) -> dict[str, Column]:
    """Turn one line per system into columns of times, systems and statuses."""
    times = []
    lines = []
    statuses = []
    rows = zip(*(column.cells() for column in columns), strict=True)
    for line, row in zip(columns[0].lines, rows, strict=True):
        filled = [cell for cell in row if cell]
        times += filled
        lines += [line] * len(filled)
        statuses += ["event"] * (len(filled) - 1) + ["end"]

    def column_of(name: str, cells: list[str]) -> Column:
        return Column.of(name, cells, np.array(lines))

    stacked = {
        "time": _like(columns, column_of("times", times)),
        "by": column_of("lines", [f"line {line}" for line in lines]),
    }
    if have_ends:
        stacked["status"] = column_of("status", statuses)
        doubt(
            "each line was read as one system, and its last number as the end of its observation. "
            "If the last number is an event too, pass status=False.",
            notes,
        )
    return stacked


# --------------------------------------------------------------------------------------------------
# A sheet with a row for each day and a column for each hour, or the other way round.
# --------------------------------------------------------------------------------------------------


_LABELS_SHOWN = 3


def load_grid(table: Table, sheet: Grid, options: Options, notes: list[str]) -> dict[str, Column]:
    """Return columns by role, with a row for each cell of the sheet that was observed."""
    sides = {"hours": sheet.hours, "date": sheet.date, "by": sheet.by}
    used = [*sheet.counts, *filter(None, sides.values())]
    unused = [column for column in table.columns if column not in used]
    loaded = table.load(used, skip_bad=options.skip_bad)
    notes.append(_describe(sheet, unused))

    # Without a header, the first row holds the labels. Lay the columns of counts end to end.
    first = 0 if table.has_header else 1
    cells = {column: loaded[column].cells()[first:] for column in used}
    lines = loaded[used[0]].lines[first:]
    across = len(sheet.counts)
    stacked = {"count": [cell for column in sheet.counts for cell in cells[column]]}

    # A column's label repeats for each of its cells, and the rows' labels for each column.
    if sheet.hours:
        limits = np.tile(_limits(cells[sheet.hours], options), (across, 1))
        are_dates = all(kind_of(label) == "date" for label in sheet.labels)
        stacked["date" if are_dates else "by"] = np.repeat(sheet.labels, lines.size).tolist()
    else:
        limits = np.repeat(_limits(sheet.labels, options), lines.size, axis=0)
        stacked["by"] = [] if sheet.date else [f"line {line}" for line in lines] * across
        stacked |= {role: cells[side] * across for role, side in sides.items() if side}
    stacked["from"], stacked["until"] = limits.T.astype(str).tolist()

    names = {role: side.name for role, side in sides.items() if side}
    names["count"] = f"{sheet.labels[0]} ... {sheet.labels[-1]}"
    lines = np.tile(lines, across)
    columns = {
        role: Column.of(names.get(role, "headings"), values, lines)
        for role, values in stacked.items()
        if values
    }
    return _without_blanks(columns, notes)


def _describe(sheet: Grid, unused: list[Preview]) -> str:
    what = "day" if sheet.hours else "part of the day"
    text = f"Each cell is a count, with a column for each {what}: "
    text += listed(map(quoted, sheet.labels), _LABELS_SHOWN)
    if sheet.date:
        text += f"; dates are from {quoted(sheet.date.name)}"
    if unused:
        text += f"; not used: {names_of(unused)}"
    return text + ". Only the days and hours in the sheet count as observed."


def _limits(labels: list[str], options: Options) -> np.ndarray:
    """Return the start and end of each of a sheet's hours, in minutes since midnight."""
    limits = consecutive(labels)
    if limits is None:
        raise InputError(
            f"the hours {listed(map(quoted, labels))} must follow each other through one day. "
            "Times on a 12-hour clock need AM and PM."
        )
    refuse_twelve_hours(limits[:, 0] % DAY_MINUTES, None, DAY_MINUTES, Column.of("hours", labels))
    if are_ranges(labels):
        return limits

    # A single time is the end of its interval if the user says so, or if the hours are 1 to 24.
    last = parse_slot(labels[-1])
    runs_to_24 = last is not None and last.start == DAY_MINUTES
    if options.rounding == "up" or runs_to_24:
        ends = limits[:, 0]
        first_start = 2 * ends[0] - ends[1]  # The first interval is as long as the second.
        starts = np.append(first_start, ends[:-1])
        return np.column_stack([starts, ends])

    if options.rounding == "nearest":
        widths = np.diff(limits)
        return limits - widths / 2
    return limits


def _without_blanks(columns: dict[str, Column], notes: list[str]) -> dict[str, Column]:
    """Fill the blank cells with 0 if the sheet leaves out its zeros, and otherwise drop them."""
    counts = columns["count"]
    blank = counts.marks(is_blank)
    if not blank.any():
        return columns

    lines = on_lines(counts.lines[blank])
    filled = pd.to_numeric(counts.where(~blank).cells(), errors="coerce")
    if leaves_out_zeros(filled):
        doubt(
            f"no cell is 0 and many are 1, so {blank.sum():,} blank cell(s) ({lines}) were taken "
            "for 0. If they were not observed, mark them with unobserved=.",
            notes,
        )
        zeroed = counts.rewritten(lambda cell: "0" if is_blank(cell) else cell)
        return {**columns, "count": zeroed}

    notes.append(
        f"{blank.sum():,} blank cell(s) ({lines}) were taken as not observed; write 0 where "
        "nothing happened."
    )
    return {role: column.where(~blank) for role, column in columns.items()}


def parse_grid(columns: dict[str, Column], options: Options, notes: list[str]) -> Rows:
    """Read the cells that `load_grid` laid out."""
    source = columns["count"]
    starts = np.array(columns["from"].cells(), float)
    ends = np.array(columns["until"].cells(), float)

    dates = None
    if "date" in columns:
        dates = read_times(columns["date"], options, notes)
    timeline = at_minutes(dates, starts, options)
    until = at_minutes(dates, ends, options).values

    names = None
    owners = np.zeros(len(source), np.int32)
    if "by" in columns:
        owners, names = read_systems(columns["by"], notes)

    marks = np.full(len(source), EVENT, np.int8)
    counts, unknown = read_known_counts(source, options, notes)
    counting = Counting(ends=until, lists_all_observed=True, unknown=unknown)
    return Rows(source, timeline, owners, names, marks, counts, False, counting)


def with_grid_hours(columns: dict[str, Column], options: Options) -> Options:
    """Make each date a realization, open in the sheet's hours, unless those fill the day."""
    if "date" not in columns or options.split is not None:
        return options

    opening = min(map(float, columns["from"].cells()))
    closing = max(map(float, columns["until"].cells()))
    if closing - opening == DAY_MINUTES:
        return options

    has_given_hours = options.start is not None or options.end is not None
    if has_given_hours or closing <= DAY_MINUTES:
        return replace(options, split="day")

    # Hours that pass midnight stay together, as one shift.
    return replace(options, split="day", start=spell_minutes(opening), end=spell_minutes(closing))
