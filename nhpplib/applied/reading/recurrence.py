"""The system, status and count columns of a recurrence table."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...core.checks import check_memory
from ...core.errors import InputError
from . import vocabulary as known
from .cells import CELL_END, Column, listed, per_row, quoted
from .decoding import MAX_ROWS, too_large
from .numerals import parse_numbers
from .rows import END, EVENT, START

_NO_NAME = ("", "nan", "null", "n/a", "#n/a")
_MEANINGS = {EVENT: "an event", END: "the end of observation", START: "the start of observation"}
_PADDED_DIGITS = 30


class _Statuses(NamedTuple):
    """The distinct cells of a status column, as written and as labels, and each row's code."""

    column: Column
    codes: np.ndarray
    spellings: list[str]
    labels: list[str]

    def spelled(self, labels: set[str]) -> list[str]:
        """Return the ways in which some of the labels are written."""
        pairs = zip(self.spellings, self.labels, strict=True)
        return [spelling for spelling, label in pairs if label in labels]


_VALUES_PER_EVENT = 8  # The memory allowed for each, in floats.


def read_systems(column: Column, notes: list[str]) -> tuple[np.ndarray, list[str]]:
    """Return each row's system and the systems' names, in an order that ignores the rows' order."""
    codes, spellings = column.factorize()
    unnamed = [text.casefold() in _NO_NAME for text in spellings]
    column.refuse(per_row(unnamed, codes), "names no system")

    # "a" and "A" are one system, and so are "7" and "7.0".
    keys = [re.sub(r"^(\d+)\.0$", r"\1", text.casefold()) for text in spellings]
    names: dict[str, str] = {}
    merged = ""
    for key, text in sorted(zip(keys, spellings, strict=True)):
        if key in names:
            merged = f"{quoted(names[key])} and {quoted(text)}"
        else:
            names[key] = key if key.isdecimal() else text
    if merged:
        notes.append(f"Names such as {merged} were taken to be one system.")

    ordered = sorted(names, key=_natural_order)
    place = {key: number for number, key in enumerate(ordered)}
    systems = np.array([place[key] for key in keys], np.int32)
    return systems[codes], [names[key] for key in ordered]


def _natural_order(name: str) -> str:
    """Pad numbers with zeros, so that "unit 9" sorts before "unit 10"."""
    return re.sub(r"\d+", lambda number: number[0].zfill(_PADDED_DIGITS), name)


def closing_label(systems: Any, labels: Any, times: Any) -> Any:
    """Return the one label that each system has just once, at its latest time, or else None."""
    rows = pd.DataFrame({"system": systems, "label": labels, "time": times})
    is_latest = rows["time"] == rows.groupby("system")["time"].transform("max")
    system_count = rows["system"].nunique()

    found = []
    for label, labelled in rows.groupby("label", observed=True):
        once_each = len(labelled) == labelled["system"].nunique() == system_count
        if once_each and is_latest[labelled.index].all():
            found.append(label)
    return found[0] if len(found) == 1 else None


def read_status(
    column: Column, end_label: Any, owners: np.ndarray, times: np.ndarray, notes: list[str]
) -> np.ndarray:
    """Return `EVENT`, `END` or `START` for each row."""
    codes, spellings = column.factorize()
    labels = [known.label(text) for text in spellings]
    missing = [not label or label in known.MISSING for label in labels]
    column.refuse(per_row(missing, codes), "is no status")

    statuses = _Statuses(column, codes, spellings, labels)
    if end_label is None:
        ends = _find_end_labels(statuses, owners, times)
    else:
        ends = _given_end_labels(statuses, end_label)
    mark_of = {label: _mark(label, ends) for label in labels}

    meanings = []
    for mark, meaning in _MEANINGS.items():
        marking = statuses.spelled({label for label in labels if mark_of[label] == mark})
        if marking:
            meanings.append(f"{listed(map(quoted, marking))} marks {meaning}")
    if meanings:
        notes.append(f"Status {'; '.join(meanings)}.")

    marks = np.array([mark_of[label] for label in labels], np.int8)
    return marks[codes]


def _mark(label: str, ends: set[str]) -> int:
    if label in ends:
        return END
    if label in known.START_LABELS:
        return START
    return EVENT


def _given_end_labels(statuses: _Statuses, end_label: Any) -> set[str]:
    names = list(end_label) if pd.api.types.is_list_like(end_label) else [end_label]
    ends = set()
    for name in names:
        label = known.label(str(name))
        if label not in statuses.labels:
            raise InputError(
                f"no row has end_label={name!r}; column {quoted(statuses.column.name)} holds "
                f"{listed(map(quoted, statuses.spellings))}."
            )
        ends.add(label)
    return ends


def _find_end_labels(statuses: _Statuses, owners: np.ndarray, times: np.ndarray) -> set[str]:
    """Return the labels that end observation, and refuse to guess at unusual ones."""
    present = set(statuses.labels) - known.START_LABELS

    # Of two labels, the one that closes every system's record ends it, whatever its name.
    is_unknown_pair = len(present) == 2 and present.isdisjoint(known.END_LABELS)
    if is_unknown_pair and owners.any():
        row_labels = pd.Categorical(statuses.labels)[statuses.codes]
        closing = closing_label(owners, row_labels, times)
        if closing in present - known.EVENT_LABELS:
            return {closing}

    # Under a name such as "censored", 1 is an end. Under any other, it is an event.
    name_words = known.words(statuses.column.name)
    if any(word.startswith("cens") for word in name_words):
        usual_ends = known.END_LABELS | known.YES
        usual_events = known.EVENT_LABELS | known.NO
    else:
        usual_ends = known.END_LABELS | known.NO
        usual_events = known.EVENT_LABELS | known.YES

    ends = present & usual_ends
    events = present - ends
    unusual = events - usual_events
    if unusual and len(events) > 1:
        raise _unclear_label(statuses, unusual)
    return ends


def _unclear_label(statuses: _Statuses, unusual: set[str]) -> InputError:
    """Return the error that asks about the rarest of the unusual labels."""
    is_unusual = [label in unusual for label in statuses.labels]
    frequencies = np.where(is_unusual, np.bincount(statuses.codes), np.inf)
    rarest = int(np.argmin(frequencies))
    row = int(np.argmax(statuses.codes == rarest))
    cell = statuses.spellings[rarest]
    return InputError(
        f"line {statuses.column.lines[row]}: is {quoted(cell)} an event or an end of "
        f"observation? The column holds {listed(map(quoted, statuses.spellings))}. "
        "Name each label that ends observation with end_label=, and the "
        "others count as events; or pass status=False."
    )


def read_counts(
    column: Column, is_event: np.ndarray, decimal: str | None, notes: list[str]
) -> np.ndarray:
    """Return how many events each row stands for."""
    # A start or end row needs no count.
    filled = _zero_if_empty(column, ~is_event)
    counts = parse_numbers(filled, decimal, "", notes)
    column.refuse((counts < 0) | (counts % 1 != 0), "is not a whole number of events")
    column.refuse(~is_event & (counts > 1), "counts several on a row that is not an event")

    counts[~is_event] = 0
    check_size(counts)
    return counts.astype(np.intp)


def check_size(counts: np.ndarray) -> None:
    """Refuse counts that add up to more events than a file may have rows, or memory holds."""
    total = counts.sum()
    if total > MAX_ROWS:
        raise too_large(f"the counts add up to {total:.3g} events")
    check_memory(
        _VALUES_PER_EVENT * total,
        f"The counts add up to {total:,.0f} events; choose fewer rows with where=.",
    )


def _zero_if_empty(column: Column, where: np.ndarray) -> Column:
    blocks = []
    for rows, block in column.pieces():
        cells = block.split(CELL_END)
        for row in np.flatnonzero(where[rows]):
            cells[row] = cells[row] or "0"
        blocks.append(CELL_END.join(cells))
    return Column(column.name, blocks, column.lines)
