"""How the forecast would have done on the last weeks, beside the plain average of each hour."""

from typing import Any

import numpy as np
import pandas as pd

from ...core.fit import Periods
from ...core.frozen import Floats, Ints
from ...core.process import StepRate
from .history import TOLERANCE, History
from .seasonal import fit_seasonal
from .shapes import phases_of

LEVEL = 0.9
"""That of the limits in the record and the printed report."""

_TRIALS = 4
_FEWEST_BLOCKS = 2  # To forecast from.


def track_record(history: History, periods: Periods) -> pd.DataFrame:
    """Forecast each of the last blocks from what came before it, and return a row for each."""
    rows = []
    for cut in trial_starts(history, periods):
        cells = _block_from(history, cut)
        rows.append(_trial(history, history.until(cut), cells, periods))

    record = pd.DataFrame(rows)
    if rows and history.clock:
        record["start"] = history.clock.to_timestamps(record["start"].to_numpy())
    return record


def trial_starts(history: History, periods: Periods) -> list[float]:
    """Return the start of each of the last blocks that was observed and has enough before it."""
    needed = (1 - TOLERANCE) * max([_FEWEST_BLOCKS * history.block, *periods])
    starts = []
    for blocks_back in range(_TRIALS, 0, -1):
        cut = history.end - blocks_back * history.block
        before = history.middles < cut
        long_enough = before.sum() * history.width >= needed
        has_events = history.counts[before].any()
        was_observed = history.time[_block_from(history, cut)].any()
        if long_enough and has_events and was_observed:
            starts.append(cut)
    return starts


def _block_from(history: History, start: float) -> Ints:
    """Return the cells of the block that begins at `start`."""
    within = (start <= history.middles) & (history.middles < start + history.block)
    return np.flatnonzero(within)


def _trial(history: History, past: History, cells: Ints, periods: Periods) -> dict[str, Any]:
    """Forecast some cells from the `past`, and return their row of the record."""
    middles = history.middles[cells]
    time = history.time[cells]
    half = history.width / 2
    edges = np.append(middles - half, middles[-1] + half)

    # Expect events only for the systems, and in the time, that were then observed.
    model = fit_seasonal(past, periods)
    outlook = model.outlook(edges[0], edges[-1], systems=1.0)
    rates = outlook.mean.rates * time / history.width
    outlook = outlook._replace(mean=StepRate(edges, rates))

    # Add up the cells of each hour.
    hour = history.groups(middles, history.scales[0])
    firsts = np.flatnonzero(np.diff(hour, prepend=-1))
    actual = np.add.reduceat(history.counts[cells], firsts)
    expected = np.add.reduceat(rates * history.width, firsts)
    average_rates = _average_rate(past, middles, periods)
    average = np.add.reduceat(average_rates * time, firsts)

    hour_edges = np.append(edges[firsts], edges[-1])
    low, high = outlook.limits(hour_edges, LEVEL)
    total_low, total_high = outlook.limits(edges[[0, -1]], LEVEL)

    whole = actual.round()  # Cells that cut an interval of counts get fractions of it.
    inside = (low <= whole) & (whole <= high)
    is_open = (expected > 0) | (actual > 0)
    covered = inside[is_open].mean() if is_open.any() else 1.0

    return {
        "start": edges[0],
        "actual": round(actual.sum()),
        "forecast": expected.sum(),
        "low": total_low[0],
        "high": total_high[0],
        "average": average.sum(),
        "error": _root_mean_square(actual - expected),
        "average_error": _root_mean_square(actual - average),
        "covered": covered,
    }


def _root_mean_square(errors: Floats) -> float:
    return float(np.sqrt(np.mean(errors**2)))


def average_cycle(history: History, periods: Periods) -> float:
    """Return the cycle that the rival averages over: the block, or else the longest period."""
    for period in periods:
        repeats = history.block / period
        is_whole = abs(repeats - round(repeats)) < TOLERANCE
        if is_whole and round(repeats) >= 1:
            return history.block
    return max(periods, default=history.scales[0])


def _average_rate(past: History, t: Floats, periods: Periods) -> Floats:
    """Return the mean rate so far in the same hour of the week, or what stands in for those."""
    cycle = average_cycle(past, periods)
    hours = max(round(cycle / past.scales[0]), 1)
    phase = phases_of(past.middles - past.origin, cycle, hours)
    counts = np.bincount(phase, past.counts, hours)
    time = np.bincount(phase, past.time, hours)

    rates = np.full(hours, counts.sum() / time.sum())  # For an hour that was never observed.
    np.divide(counts, time, out=rates, where=time > 0)
    return rates[phases_of(t - past.origin, cycle, hours)]
