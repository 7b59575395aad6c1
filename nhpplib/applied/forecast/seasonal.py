"""Carry the cycles on at a recent level, and measure how far counts stray from such a forecast."""

from __future__ import annotations

from functools import partial
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...core.arrays import Floats, Ints, midpoints
from ...core.checks import check_memory
from ...core.cycles import Periods
from ...core.process import StepRate
from ..overdispersion.fitting import factor_variances
from ..overdispersion.model import gamma_factors
from .cycles import Cycles, fit_cycles, phases_of
from .history import TOLERANCE, History
from .outlook import Outlook

_HALF_LIVES = (np.inf, 8.0, 4.0, 2.0, 1.0, 0.5)  # In blocks.
_FEWEST_TRIALS = 3  # Blocks predicted, before anything but the plain average is considered.
_FEWEST_PER_BLOCK = 5  # Events on average, likewise.
_FEWEST_HORIZONS = 3  # A record must hold a horizon so many times to show the drift over it.
_VALUES_PER_CELL = 20  # The memory allowed for each, in floats.


class Seasonal(NamedTuple):
    """The rate per system is `level` × the cycles × a gamma factor for each hour, day and block."""

    history: History
    cycles: Cycles
    level: float
    half_life: float  # In blocks; infinite for the plain average.
    variances: Floats  # One for each of the history's scales.
    level_variance: float
    seen: Floats  # The events of each past block.
    due: Floats  # What each would expect at a level of 1.

    def outlook(self, start: float, end: float, systems: float) -> Outlook:
        """Return what the model expects of so many systems in a later window."""
        history = self.history
        check_memory(_VALUES_PER_CELL * (end - start) / history.width, "Use an earlier end.")
        edges = history.edges(start, end)
        middles = midpoints(edges)
        edges[0] = start
        edges[-1] = end

        rates = systems * self.level * self.cycles.at(middles)
        mean = StepRate(edges, rates, clock=history.clock)

        # An error in the level is one more factor, which lasts for the whole of a future.
        variances = np.append(self.level_variance, self.variances)
        groups = np.zeros((variances.size, middles.size), np.intp)
        for row, length in enumerate(history.scales, start=1):
            groups[row] = history.groups(middles, length)

        # The factors change only where an hour, a day or a block begins.
        begins_group = np.diff(groups, prepend=-1).any(axis=0)
        changes = np.flatnonzero(begins_group)
        blocks = groups[-1, -1] + 1
        drift = self.drift(min(blocks, self.longest_horizon))
        factors = partial(_factors, variances, groups[:, changes], drift)
        return Outlook(mean, np.append(edges[changes], end), factors)

    @property
    def longest_horizon(self) -> int:
        """How many blocks ahead the record can show the errors of a forecast."""
        return max(self.seen.size // _FEWEST_HORIZONS, 1)

    def drift(self, blocks: int) -> float:
        """Return the variance of the level's step from one block to the next.

        It is that of a random walk which accounts for the past errors of totals of so many blocks.
        """
        if blocks == 1:
            return 0.0
        lasting = self.level_variance
        without_drift = lasting + max(self._past_error(1) - lasting, 0) / blocks

        # Widened a little, since few such totals measure their error poorly.
        error = self._past_error(blocks) * (1 + 2 * blocks / self.seen.size)

        # The step into each later block moves the share of the total that is still to come.
        shares = np.arange(1, blocks) / blocks
        return max(error - without_drift, 0.0) / float(shares @ shares)

    def _past_error(self, blocks: int) -> float:
        """Return the relative variance, beyond Poisson, of past forecasts of so many blocks."""
        window = np.ones(blocks)
        seen = np.convolve(self.seen[1:], window, "valid")
        due = np.convolve(self.due[1:], window, "valid")
        predicted = due * _levels(self.seen, self.due, self.half_life)[: due.size]
        excess = np.sum((seen - predicted) ** 2 - seen)
        return float(excess / max(float(predicted @ predicted), 1))


def _factors(
    variances: Floats, groups: Ints, drift: float, futures: int, rng: np.random.Generator
) -> Floats:
    """Draw the factors of each hour, day and block, times a walk of the level over the blocks."""
    block = groups[-1]
    steps = gamma_factors(np.array([drift]), np.arange(block[-1] + 1)[None], futures, rng)
    steps[:, 0] = 1  # The first block's own variance allows for its step.
    return gamma_factors(variances, groups, futures, rng) * steps.cumprod(axis=1)[:, block]


def fit_seasonal(history: History, periods: Periods) -> Seasonal:
    """Estimate the cycles, the level and the variances."""
    cycles, held_out = fit_cycles(history, periods)

    # Each block's events, and what the cycles alone would give it.
    block = history.groups(history.middles, history.block)
    shaped = history.time * cycles.at(history.middles)
    seen = _totals(block, history.counts)
    due = _totals(block, shaped)

    half_life = _best_half_life(seen, due)
    levels = _levels(seen, due, half_life)

    # Measure the variation around what could have been predicted, so that it includes the errors
    # of the estimates. Nothing comes before the first block, which gets the level of the second.
    second = min(1, levels.size - 1)
    predicted = np.append(levels[second], levels[:-1])
    means = history.time * held_out * predicted[block]
    is_open = means > 0
    groups = [history.groups(history.middles, length)[is_open] for length in history.scales]
    longest_first, _ = factor_variances(history.counts[is_open], means[is_open], groups[::-1])
    variances = longest_first[::-1]

    level_variance = _level_variance(levels[-1] * due, variances[-1], half_life)

    # The blocks' spread includes that error, which must not count twice. It is widened a little,
    # since few blocks measure it poorly.
    widened = variances[-1] * (1 + 2 / due.size)
    variances[-1] = max(widened - level_variance, 0.0)
    return Seasonal(history, cycles, levels[-1], half_life, variances, level_variance, seen, due)


def _totals(group: Ints, values: Floats) -> Floats:
    return np.bincount(group, values).astype(float)


def _level_variance(block_means: Floats, factor_variance: float, half_life: float) -> float:
    """Return the relative variance of the level, which is a weighted mean of the blocks."""
    blocks_back = np.arange(block_means.size)[::-1]
    weights = 0.5 ** (blocks_back / half_life)

    # Each block has Poisson error and a factor of its own.
    block_variances = block_means + factor_variance * block_means**2
    variance = weights**2 @ block_variances
    mean = weights @ block_means
    return float(variance / mean**2)


def _levels(seen: Floats, due: Floats, half_life: float) -> Floats:
    """Return the level after each block, with weights that halve every `half_life` blocks."""
    decay = 0.5 ** (1 / half_life)

    def fade_and_add(total: float, count: float) -> float:
        return decay * total + count

    recent_seen = np.fromiter(accumulate(seen, fade_and_add), float)
    recent_due = np.fromiter(accumulate(due, fade_and_add), float)

    # One more event at the overall level keeps an empty or unobserved spell from giving 0.
    overall = seen.sum() / due.sum()
    return (recent_seen + 1) / (recent_due + 1 / overall)


def _best_half_life(seen: Floats, due: Floats) -> float:
    """Return the half-life that best predicted each next block."""
    watched = due[1:] > 0
    if watched.sum() <= _FEWEST_TRIALS:
        return np.inf

    # Where most blocks are empty, the errors below favour whatever predicts nearly no events.
    if seen.sum() < _FEWEST_PER_BLOCK * np.count_nonzero(due):
        return np.inf

    def error(half_life: float) -> float:
        # Roots even out the Poisson noise, and absolute errors let no holiday decide alone.
        levels = _levels(seen, due, half_life)
        predicted = levels[:-1] * due[1:]
        return float(np.abs(np.sqrt(seen[1:]) - np.sqrt(predicted)).sum())

    return min(_HALF_LIVES, key=error)


# --------------------------------------------------------------------------------------------------
# How the forecast would have done on the last weeks, beside the plain average of each hour.
# --------------------------------------------------------------------------------------------------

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
    edges = history.edges(middles[0], middles[-1])

    # Expect events only for the systems, and in the time, that were then observed.
    model = fit_seasonal(past, periods)
    outlook = model.outlook(edges[0], edges[-1], systems=1.0)
    means = outlook.mean.rates * time
    outlook = outlook._replace(mean=StepRate(edges, means / np.diff(edges)))

    # Add up the cells of each hour.
    hour = history.groups(middles, history.scales[0])
    firsts = np.flatnonzero(np.diff(hour, prepend=-1))
    actual = np.add.reduceat(history.counts[cells], firsts)
    expected = np.add.reduceat(means, firsts)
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
