"""Superimpose the cycles of each period: how many events each cell holds, and its exposure.

The rate is a product of one factor per resolution. Given the other factors, the expected count in
a cell is therefore its own share times a known weight, whatever the windows were.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints, midpoints, running_sum
from ...core.cells import overdispersion
from ...core.counts import nearest_edges
from ...core.errors import InputError
from ...core.events import Events, is_one_record
from ...core.exposure import Exposure
from ...core.process import Process
from ...core.rounding import find_step
from .curves import Cells, straight_line
from .model import Cycles, outer_product, shares

_MOST_CELLS = 2048  # At a coarse resolution; more shorter cycles than this are pooled.
_NEGLIGIBLE = 1e-10  # A weight this small is what floating point leaves of zero.
_LONGEST_UNSEEN = 1e-6  # A part of a cycle may go unobserved if it is only this share of it.


class Folding:
    """Events and their exposure, counted at each resolution of `cycles`.

    The cells of a coarse resolution are the next shorter cycles, such as the days of a week. The
    shortest cycle has none inside it, so a `Grid` cuts it by the *phases* of the events: their
    times since a cycle began.
    """

    def __init__(self, events: Events, cycles: Cycles) -> None:
        self.cycles = cycles
        self.count = events.times.size

        counts, phases = _fold(events.times, events.exposure, cycles)
        self._counts = counts.reshape(cycles.shape)
        self._counted_once = events.intervals is not None and is_one_record(events)

        interval_edges = None
        if events.intervals is not None:
            _, interval_edges = cycles.locate(events.intervals.edges, events.end)
        period = cycles.lengths[-1]
        self._grid = _cut_cycle(events, phases, period, cycles.float_error, interval_edges)

        # Each change in the number of systems observed: its size, its cycle and its phase.
        exposure = events.exposure
        self._changes = np.diff(exposure.at_risk, prepend=0.0, append=0.0)
        self._change_cycles, self._change_phases = cycles.locate(exposure.edges, exposure.edges[-1])

    def cells(self, resolution: int, curves: Sequence[Process]) -> Cells:
        """Return the cells of one resolution, weighted by the `curves` of all the others."""
        if resolution == len(curves) - 1:
            return self._finest_cells(curves)
        return self._coarse_cells(resolution, curves)

    def discounted(self, resolution: int, cells: Cells) -> Cells:
        """Scale down the trend's counts if they vary more than Poisson counts.

        Choosing a degree or knots by their likelihood would otherwise copy the noise of each day.
        Only one record of counts is treated so.
        """
        if resolution > 0 or not self._counted_once:
            return cells
        dispersion = overdispersion(cells.counts, cells.weights * cells.widths)
        return cells._replace(counts=cells.counts / dispersion)

    def require_observed(self) -> None:
        """Refuse data in which some part of a cycle was never watched."""
        lengths = self.cycles.lengths
        finest = len(lengths) - 1
        flat = [straight_line(length) for length in lengths]

        # The trend is not checked, as its curve bridges a cycle that was missed.
        for resolution in range(1, finest + 1):
            period = lengths[resolution]
            if resolution == finest:
                # The grid could hide an unseen part inside a cell, so cut where exposure changes.
                edges = np.union1d(self._change_phases, [0.0, period])
                weights = self._phase_weights(np.ones(self._counts.size), edges)
            else:
                cells = self._coarse_cells(resolution, flat)
                edges = cells.edges
                weights = cells.weights

            allowed = _LONGEST_UNSEEN * period + 4 * self.cycles.float_error
            unseen = (weights == 0) & (np.diff(edges) > allowed)
            if unseen.any():
                cell = unseen.argmax()
                raise InputError(
                    f"Nobody observed the part ({edges[cell]:.6g}, {edges[cell + 1]:.6g}] of any "
                    f"cycle of period {period:.6g}, so its curve has no data there. Observe a "
                    "whole cycle (closed hours count as observed), drop that period, or use "
                    "fit_eptf."
                )

    def _finest_cells(self, curves: Sequence[Process]) -> Cells:
        grid = self._grid
        masses = outer_product(shares(curves, self.cycles)).ravel()
        weights = self._phase_weights(masses, grid.edges)
        return Cells(grid.edges, grid.counts, weights, grid.closed)

    def _coarse_cells(self, resolution: int, curves: Sequence[Process]) -> Cells:
        parts = self.cycles.shape[resolution]

        # What each shortest cycle expects, leaving out the factor that is to be fitted.
        factors = shares(curves, self.cycles)
        factors[resolution] = np.ones(parts)
        expected = outer_product(factors) * self._systems_by_cycle(curves[-1])

        # Superimpose the cycles: add up over every other resolution.
        other_axes = tuple(axis for axis in range(len(factors)) if axis != resolution)
        counts = self._counts.sum(axis=other_axes)
        weights = expected.sum(axis=other_axes)
        edges = np.linspace(0, self.cycles.lengths[resolution], parts + 1)

        # Pool neighbours if there are too many.
        number = min(parts, _MOST_CELLS)
        cuts = np.linspace(0, parts, number + 1).round().astype(np.intp)
        counts = np.add.reduceat(counts, cuts[:-1])
        weights = np.add.reduceat(weights, cuts[:-1]) / np.diff(cuts)
        return Cells(edges[cuts], counts, weights, closed=np.zeros(number, bool))

    def _systems_by_cycle(self, finest: Process) -> Floats:
        """Return the number of systems that watched each shortest cycle, averaged by its rate."""
        systems_at_end = np.cumsum(self._sum_by_cycle(self._changes))

        # Those that entered during a cycle missed its first part; those that left count negatively.
        share_before = finest.cumulative(self._change_phases) / finest.total
        missed = self._sum_by_cycle(self._changes * share_before)

        systems = systems_at_end - missed
        systems[systems <= _NEGLIGIBLE] = 0.0
        return systems.reshape(self.cycles.shape)

    def _phase_weights(self, masses: Floats, edges: Floats) -> Floats:
        """Return Σ mass × systems at risk over the shortest cycles, averaged between `edges`."""
        # That sum is a step function of the phase. It starts from the systems already there.
        entering = self._sum_by_cycle(self._changes)
        systems_at_start = np.cumsum(entering) - entering
        first_height = masses @ systems_at_start

        # It steps at each change, by the mass of the cycle in which the change came.
        order = np.argsort(self._change_phases)
        jumps = self._changes * masses[self._change_cycles]
        heights = first_height + running_sum(jumps[order])
        corners = np.concatenate([[0.0], self._change_phases[order], edges[-1:]])

        # Its mean over a cell is the rise of its integral, over the width.
        areas = heights * np.diff(corners)
        integral = running_sum(areas)
        at_edges = np.interp(edges, corners, integral)
        weights = np.diff(at_edges) / np.diff(edges)

        weights[weights <= _NEGLIGIBLE * weights.max()] = 0.0
        return weights

    def _sum_by_cycle(self, values: Floats) -> Floats:
        """Add up, within each shortest cycle, one value for each change of exposure."""
        sums = np.bincount(self._change_cycles, weights=values, minlength=self._counts.size)
        return np.asarray(sums, float)


def _fold(times: Floats, exposure: Exposure, cycles: Cycles) -> tuple[Floats, Floats]:
    """Return the count in each shortest cycle, and the sorted phases of all the events."""
    boundaries = cycles.edges[1:-1]
    error = cycles.float_error

    # An event on a boundary opens the next cycle, unless observation stops there.
    stops = _observation_stops(boundaries, exposure, error)
    cuts = np.where(stops, boundaries + 2 * error, boundaries - error)
    counts = _count_between(times, cuts)

    # One array holds each event's cycle start and then its phase, as it may be large.
    phases = cycles.edges[:-1].repeat(counts)
    np.subtract(times, phases, out=phases)
    phases.clip(0.0, cycles.lengths[-1], out=phases)
    phases.sort()
    return counts.astype(float), phases


def _observation_stops(t: Floats, exposure: Exposure, error: float) -> np.ndarray:
    """Tell whether the window ends, or an unobserved stretch begins, within `error` of each `t`."""
    nobody_after = np.append(exposure.at_risk[1:] == 0, True)
    stops = exposure.edges[1:][nobody_after]
    following = np.searchsorted(stops, t - error)
    next_stop = stops.take(following, mode="clip")
    return np.abs(next_stop - t) <= error


# --------------------------------------------------------------------------------------------------
# Cut the shortest cycle into cells, and find the hours in which it is closed.
# --------------------------------------------------------------------------------------------------

_SAME_PHASE = 1e-10  # Phases closer than this share of the period are tied.
_MARGIN = 4  # In tolerances: how far an edge stays from an event before it, or from an end.
_MOST_PARTS = 192  # The cycle is cut into at most this many equal times, and equal counts.
_PARTS_AT_A_TIME = 24  # The number of equal times is a multiple of this.
_FEWEST_TIES = 0.01  # With a smaller share tied, any step is far below the gaps between phases.
_SHORTEST_LAST_CELL = 0.99  # In steps: one, allowing for error in the step itself.
_GAPS_EXAMINED = 64  # Only so many of the longest gaps can be closures.
_NEIGHBOURS = 10  # A gap is compared with so many others on each side.
_FALSE_CLOSURES = 0.001  # The chance of finding a closure in a steady rate.


class Grid(NamedTuple):
    """The edges of the shortest cycle's cells, their counts, and which of them are closed."""

    edges: Floats
    counts: Floats
    closed: np.ndarray


def _cut_cycle(
    events: Events,
    phases: Floats,
    period: float,
    float_error: float,
    interval_edges: Floats | None = None,
) -> Grid:
    """Cut a cycle into cells, given the sorted phases of its events.

    With rounded times every edge is a whole number of steps from the start of the cycle. Each step
    then holds one stamp of every cycle, wherever the stamps fall in it, so ties make no spikes.
    With counts every edge is one of `interval_edges`, the phases at which their intervals meet.
    """
    tolerance = max(_SAME_PHASE * period, 2 * float_error)
    is_new = np.ones(phases.size, bool)
    is_new[1:] = np.diff(phases) > tolerance
    distinct = phases[is_new]

    # The gap after the last phase runs on to the first phase of the next cycle.
    gaps = np.diff(distinct, append=distinct[:1] + period)

    # Closed hours show as long gaps between the phases.
    longest = _longest_gaps(gaps)
    is_closure = _dwarfs_neighbours(longest, distinct, period)
    gap_starts = distinct[longest]
    gap_ends = distinct.take(longest + 1, mode="wrap")

    edges = _even_edges(phases, period)
    if interval_edges is not None:
        # A gap holds only the intervals that lie wholly inside it.
        allowed = np.union1d(interval_edges, [0.0, period])
        gap_starts = allowed[np.searchsorted(allowed, gap_starts)]
        gap_ends = allowed[np.searchsorted(allowed, gap_ends, side="right") - 1]
        kept = (gap_ends - gap_starts) % period
        is_closure &= kept <= gaps[longest] + tolerance
        edges = np.concatenate([edges, gap_starts[is_closure], gap_ends[is_closure]])
        edges = nearest_edges(allowed, edges)
    elif step := _rounding_step(events, distinct, is_new, period, tolerance):
        # A gap starts only when the step of the stamp before it is over.
        gap_starts = _round_down(gap_starts, step, tolerance) + step
        gap_starts = np.minimum(gap_starts, period)
        gap_ends = _round_down(gap_ends, step, tolerance)
        edges = _round_down(edges, step, tolerance)
        edges = np.concatenate([edges, gap_starts, gap_ends])

        # If the step does not divide the period, what is left over joins the last whole step.
        edges = edges[edges < period - _SHORTEST_LAST_CELL * step]
    else:
        gap_starts = gap_starts + _MARGIN * tolerance
        edges = np.concatenate([edges, gap_starts[is_closure], gap_ends[is_closure]])

    edges = _tidy_edges(edges, period, tolerance)
    counts = _count_between(phases, edges[1:-1])
    in_closure = _cells_inside(edges, gap_starts[is_closure], gap_ends[is_closure])
    closed = in_closure & (counts == 0)
    return Grid(edges, counts.astype(float), closed)


def _count_between(values: Floats, cuts: Floats) -> Ints:
    """Count sorted values before, between and after `cuts`. A value on a cut comes after it."""
    before = np.searchsorted(values, cuts)
    return np.diff(before, prepend=0, append=values.size)


def _even_edges(phases: Floats, period: float) -> Floats:
    """Return edges at equal times, and at equal counts so that a peak gets narrower cells."""
    count = phases.size

    # The number of parts grows as 4 √count.
    parts = _PARTS_AT_A_TIME * int(1 + count**0.5 / 6)
    parts = min(parts, _MOST_PARTS)
    equal_times = np.linspace(0, period, parts + 1)
    if count < 2:
        return equal_times

    # Each of these edges lies halfway between two events.
    ranks = np.linspace(1, count - 1, parts).astype(np.intp)
    equal_counts = (phases[ranks - 1] + phases[ranks]) / 2
    return np.append(equal_times, equal_counts)


def _round_down(phases: Floats, step: float, tolerance: float) -> Floats:
    return np.floor((phases + tolerance) / step) * step


def _tidy_edges(edges: Floats, period: float, tolerance: float) -> Floats:
    """Return the edges in order from 0 to `period`, with no two so close as to be tied."""
    margin = _MARGIN * tolerance
    inside = (edges > margin) & (edges < period - margin)

    # Each edge stands just before its place, so that an event on it falls after it.
    inner = np.sort(edges[inside]) - tolerance
    apart = np.diff(inner, prepend=0.0) > tolerance
    return np.concatenate([[0.0], inner[apart], [period]])


def _rounding_step(
    events: Events, distinct: Floats, is_new: np.ndarray, period: float, tolerance: float
) -> float:
    """Return the step to which times were rounded, or 0; `is_new` marks the `distinct` phases."""
    count = is_new.size
    ties = count - distinct.size
    if ties <= _FEWEST_TIES * count:
        return 0.0

    # A stamp that was moved up to the start of its window need not be at a whole step.
    on_a_start = np.isin(events.times, np.unique(events.starts))
    step = find_step(events.times[~on_a_start], events.clock)

    # Folding piles up stamps, which can show a step that the times alone do not. Three cycles
    # are laid end to end, so that even a single phase has gaps.
    sizes = np.diff(np.flatnonzero(is_new), append=count)
    phases = distinct.repeat(sizes)
    phases = phases[phases < period - tolerance]  # The end of a cycle is the start of the next.
    cycles = np.concatenate([phases, phases + period, phases + 2 * period])
    step = max(step, find_step(cycles, events.clock))
    return step if step > _MARGIN * tolerance else 0.0


def _longest_gaps(gaps: Floats) -> Ints:
    """Return the positions of the longest gaps, in no order. A lone gap is the whole cycle."""
    if gaps.size < 2:
        return np.empty(0, np.intp)
    number = min(gaps.size, _GAPS_EXAMINED)
    return np.argpartition(gaps, -number)[-number:]


def _dwarfs_neighbours(positions: Ints, distinct: Floats, period: float) -> np.ndarray:
    """Tell which gaps, each after ``distinct[position]``, dwarf those on both sides of them."""
    k = min(_NEIGHBOURS, (distinct.size - 1) // 2)
    if k < 1:
        return np.zeros(positions.size, bool)

    def phase_at(offset: int) -> Floats:
        """Return the phase so many places on, going round the cycle if need be."""
        turns, place = np.divmod(positions + offset, distinct.size)
        return distinct[place] + turns * period

    start = phase_at(0)
    end = phase_at(1)
    mean_before = (start - phase_at(-k)) / k
    mean_after = (phase_at(k + 1) - end) / k

    # Where the rate is steady, a gap over the mean of 2k others exceeds x with probability
    # (1 + x / 2k)^(−2k). Solve that for x, sharing the chance of a mistake among all the gaps.
    chance = _FALSE_CLOSURES / distinct.size
    limit = 2 * k * (chance ** (-1 / (2 * k)) - 1)
    return end - start > limit * np.maximum(mean_before, mean_after)


def _cells_inside(edges: Floats, starts: Floats, ends: Floats) -> np.ndarray:
    """Tell which cells have their middle in one of some stretches, which may pass midnight."""
    period = edges[-1]
    middles = midpoints(edges)
    inside = np.zeros(middles.size, bool)
    for start, end in zip(starts, ends, strict=True):
        length = (end - start) % period
        inside |= (middles - start) % period < length
    return inside
