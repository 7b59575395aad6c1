"""The spline's design: the bins, the terms, and the matrix X, which has a row for each bin."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial
from itertools import permutations
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.cells import Tally, lags_of
from ...core.checks import as_count, as_increasing
from ...core.clock import Clock
from ...core.counts import nearest_edges
from ...core.cycles import Periods, as_periods, cycle_origin
from ...core.errors import InputError
from ...core.events import Events
from ...core.frozen import Frozen, SavedAs
from ..hourly import HOURS_IN_DAY, HOURS_WITHOUT_DAYS

PLACES = 4032
"""The splines are evaluated at so many places of a cycle or the window: 2.5 minutes of a week."""

_DAYS_IN_A_WEEK = range(3, 8)  # A working week may be shorter than seven days.
_WEEKDAY_SIZE = 24


class Layout(Frozen):
    """The bins and the terms of a spline: all that is settled before its coefficients.

    Edge number ``numbers[i]`` lies at ``breaks[i]``, and those between are evenly spaced. `sizes`
    holds the number of coefficients of the trend, or 0 for none, and then of each period's curve.
    """

    breaks: Floats
    numbers: Ints
    periods: Periods
    sizes: tuple[int, ...]
    clock: Clock | None

    saved_as = SavedAs(
        "SplineLayout",
        breaks="breaks",
        numbers="numbers",
        periods="periods",
        sizes="sizes",
        clock="clock",
    )

    def __init__(
        self, breaks: Any, numbers: Any, periods: Any, sizes: Any, clock: Clock | None
    ) -> None:
        self._set(
            breaks=as_increasing(breaks, "breaks"),
            numbers=as_increasing(numbers, "numbers").astype(np.intp),
            periods=tuple(as_periods(periods, clock).tolist()),
            sizes=tuple(as_count(size, "sizes", 0) for size in sizes),
            clock=clock,
        )
        if len(self.sizes) != len(self.periods) + 1:
            raise InputError("sizes needs an entry for the trend, and one for each period.")

    @cached_property
    def edges(self) -> Floats:
        """The edges of the bins."""
        edges = np.interp(np.arange(self.numbers[-1] + 1), self.numbers, self.breaks)
        if self.clock:
            # Land on the very numbers that timestamps on the edges have.
            edges[1:-1] = np.round(edges[1:-1] * self.clock.seconds, 6) / self.clock.seconds
        return np.asarray(edges)

    @cached_property
    def middles(self) -> Floats:
        """The middle of each bin."""
        return self.edges[:-1] + np.diff(self.edges) / 2

    @cached_property
    def terms_by_period(self) -> dict[float | None, list[Term]]:
        """The terms that repeat with each period, after the trend, whose period is None."""
        trend_size, *cycle_sizes = self.sizes
        size_of = dict(zip(self.periods, cycle_sizes, strict=True))

        terms: dict[float | None, list[Term]] = {None: []}
        if trend_size:
            terms[None].append(_trend_term(trend_size))
        for period in sorted(self.periods):
            terms[period] = [_cycle_term(f"cycle_{period:.6g}", size_of[period])]

        if pair := week_and_day(self.periods):
            week, day = pair
            size = min(_WEEKDAY_SIZE, size_of[day])
            terms[week].append(_weekday_term(round(week / day), size))
        return terms

    @cached_property
    def terms(self) -> list[Term]:
        """All the terms, in the order of their coefficients, which follow the intercept."""
        return [term for terms in self.terms_by_period.values() for term in terms]

    @cached_property
    def design(self) -> Design:
        """The design matrix of the bins."""
        return Design(self, self.middles)

    @cached_property
    def _origins(self) -> dict[float, float]:
        return {period: cycle_origin(self.clock, period) for period in self.periods}

    def places(self, t: Floats, period: float | None) -> Ints:
        """Return the nearest place to each time in its cycle or, for None, in the window."""
        if period is None:
            share = (t - self.breaks[0]) / (self.breaks[-1] - self.breaks[0])
            return np.asarray(np.round(PLACES * np.clip(share, 0, 1)), np.intp)

        cycles = (t - self._origins[period]) / period
        return np.asarray(np.round(PLACES * (cycles % 1)), np.intp) % PLACES


class Design:
    """The matrix X whose row i, times the coefficients, is the log of the rate at ``t[i]``.

    X is never formed. The columns of one period repeat in every cycle, so only their different
    rows are kept, with an index into them (Li and Wood 2020, Statistics and Computing 30, 19–25).
    """

    def __init__(self, layout: Layout, t: Floats) -> None:
        from scipy import sparse

        self.indexes = []
        self.blocks = []
        for period, terms in layout.terms_by_period.items():
            places, index = np.unique(layout.places(t, period), return_inverse=True)
            columns = [term.basis(places / PLACES) for term in terms]
            if period is None:
                intercept = sparse.csr_array(np.ones((places.size, 1)))
                columns.insert(0, intercept)
            self.indexes.append(index)
            self.blocks.append(sparse.hstack(columns, format="csr"))

        limits = np.cumsum([0] + [block.shape[1] for block in self.blocks])
        self.columns = [slice(*limits[i : i + 2]) for i in range(len(self.blocks))]
        self.size = int(limits[-1])

    @cached_property
    def _transposes(self) -> list[Any]:
        """Each block's transpose, which takes SciPy longer to make than to use."""
        return [block.T.tocsr() for block in self.blocks]

    def times(self, coefficients: Floats) -> Floats:
        """Return Xβ."""
        total = np.zeros(self.indexes[0].size)
        for block, index, columns in zip(self.blocks, self.indexes, self.columns, strict=True):
            total += (block @ coefficients[columns])[index]
        return total

    def sum_of_rows(self, weights: Floats) -> Floats:
        """Return Xᵀw."""
        sums = []
        for transpose, index in zip(self._transposes, self.indexes, strict=True):
            sums.append(transpose @ np.bincount(index, weights))
        return np.concatenate(sums)

    def sums_of_rows(self, rows: Ints, weights: Floats, groups: Ints, number: int) -> Floats:
        """Add up some weighted `rows` of X in each of a `number` of groups."""
        from scipy.sparse import csr_array

        sums = []
        for block, index in zip(self.blocks, self.indexes, strict=True):
            table = csr_array((weights, (groups, index[rows])), (number, block.shape[0]))
            sums.append((table @ block).toarray())
        return np.hstack(sums)

    def information(self, means: Floats) -> Floats:
        """Return XᵀWX, where the diagonal of W holds the bins' expected counts."""
        from scipy.sparse import coo_array

        result = np.empty((self.size, self.size))
        for i, transpose in enumerate(self._transposes):
            own = self.columns[i]
            pooled = np.bincount(self.indexes[i], means)
            weighted = transpose.copy()
            weighted.data *= pooled[weighted.indices]  # Each column, by its expected count.
            result[own, own] = (weighted @ self.blocks[i]).toarray()

            for j, right in enumerate(self.blocks[:i]):
                # The expected count for each pair of a row of block i and a row of block j.
                pairs = (self.indexes[i], self.indexes[j])
                table = coo_array((means, pairs), (transpose.shape[1], right.shape[0]))

                product = transpose @ (table @ right.toarray())
                result[own, self.columns[j]] = product
                result[self.columns[j], own] = product.T
        return result


def week_and_day(periods: Periods) -> tuple[float, float] | None:
    """Return the two periods that are most like a week and its day, if any are."""
    for days in reversed(_DAYS_IN_A_WEEK):
        for week, day in permutations(periods, 2):
            if abs(week / day - days) < 1e-9:
                return week, day
    return None


# --------------------------------------------------------------------------------------------------
# The terms that add up to the log of the rate: P-splines (Eilers and Marx 1996).
#
# A term is a sum of cubic B-splines. Its penalty is a weighted sum of squared contrasts of their
# coefficients, mostly second differences, and the weights are set by its smoothing parameters.
# --------------------------------------------------------------------------------------------------

# A term with enough coefficients may be smoothed more in some parts than in others.
_LOCAL_PENALTIES = 8
_FEWEST_FOR_LOCAL = 48


class Term(NamedTuple):
    """One curve of the model, with its penalty."""

    name: str
    basis: Callable[[Floats], Any]  # From places in [0, 1] to a sparse row for each.
    contrasts: Floats  # A row for each contrast of the coefficients.
    shares: Floats  # Column j says how much smoothing parameter j weighs on each contrast.
    is_slow: tuple[bool, ...]  # Whether each parameter smooths from one whole cycle to the next.
    is_local: bool = False  # Whether they belong to parts of one curve, and may be made equal.


def _trend_term(size: int) -> Term:
    """Return a curve over the window, which the penalty pulls towards a straight line."""
    contrasts = np.diff(np.eye(size), n=2, axis=0)
    shares = _local_shares(size, len(contrasts), cyclic=False)
    is_slow = (True,) * shares.shape[1]
    return Term("trend", partial(_open_basis, size), contrasts, shares, is_slow, is_local=True)


def _cycle_term(name: str, size: int) -> Term:
    """Return a curve that ends as it begins, which the penalty pulls towards a constant."""
    shares = _local_shares(size, size, cyclic=True)
    is_slow = (False,) * shares.shape[1]
    basis = partial(_cyclic_basis, size, 1)
    return Term(name, basis, _cyclic_differences(size), shares, is_slow, is_local=True)


def _weekday_term(days: int, size: int) -> Term:
    """Return each weekday's departure from the common day, in level and in shape.

    Each shape has its own smoothing parameter, so days that are alike shrink to the common day
    while the others stay free. One more parameter shrinks the levels.
    """
    from scipy.linalg import block_diag

    each_day = np.eye(days)
    bends = np.kron(each_day, _cyclic_differences(size))
    levels = np.kron(each_day, np.full(size, 1 / size))
    shares = block_diag(each_day.repeat(size, axis=0), np.ones((days, 1)))

    is_slow = (False,) * days + (True,)
    basis = partial(_cyclic_basis, size, days)
    return Term("weekdays", basis, np.vstack([bends, levels]), shares, is_slow)


def _open_basis(size: int, places: Floats) -> Any:
    from scipy.interpolate import BSpline

    knots = np.arange(-3.0, size + 1)
    return BSpline.design_matrix(places * (size - 3), knots, 3)


def _cyclic_basis(size: int, parts: int, places: Floats) -> Any:
    """Give each of some equal `parts` of [0, 1) its own cyclic spline of `size` coefficients."""
    from scipy.sparse import csr_array

    part, within = np.divmod(places * parts, 1)
    unwrapped = _open_basis(size + 3, within).tocoo()

    # The last three B-splines are the first three, one cycle later.
    columns = size * part.astype(np.intp)[unwrapped.row] + unwrapped.col % size
    return csr_array((unwrapped.data, (unwrapped.row, columns)), (places.size, parts * size))


def _cyclic_differences(size: int) -> Floats:
    same = np.eye(size)
    return np.roll(same, -1, axis=1) - 2 * same + np.roll(same, 1, axis=1)


def _local_shares(size: int, contrasts: int, cyclic: bool) -> Floats:
    """Share each contrast between the two nearest of some evenly spaced smoothing parameters."""
    if size < _FEWEST_FOR_LOCAL:
        return np.ones((contrasts, 1))

    places = np.linspace(0, 1, contrasts, endpoint=not cyclic)
    centres = np.linspace(0, 1, _LOCAL_PENALTIES, endpoint=not cyclic)
    period = 1 if cyclic else None
    tents = [np.interp(places, centres, peak, period=period) for peak in np.eye(centres.size)]
    return np.column_stack(tents)


# --------------------------------------------------------------------------------------------------
# The narrow bins in which events are counted, and what their counts show before any fit.
# --------------------------------------------------------------------------------------------------

# The bins in the shortest cycle, for a window of up to so many cycles. 288 make five minutes.
_BINS_PER_CYCLE = {36: 288, 400: 96, 1500: 48, 3000: 24, 6000: 12, 20_000: 6}
_FEWEST_BINS = 1024
_SAME_WIDTH = 1e-6  # As a share of a bin.

MANY_CYCLES = 14
"""From so many cycles on, the way their totals vary can be told from a trend."""


class Dispersion(NamedTuple):
    """The variance of counts over their mean: in short stretches, and in whole cycles."""

    fast: float
    slow: float


def bin_edges(events: Events, periods: Periods) -> Floats:
    """Cut the window into bins that keep step with the shortest cycle, and split no count."""
    span = events.end - events.start
    if periods:
        width = _bin_width(span, min(periods))
        origin = cycle_origin(events.clock, min(periods))
    else:
        width = span / _FEWEST_BINS
        origin = events.start

    # The window may cut the first and the last bin short, but leaves no sliver.
    first = np.ceil((events.start - origin) / width + _SAME_WIDTH)
    last = np.floor((events.end - origin) / width - _SAME_WIDTH)
    inner = origin + width * np.arange(first, last + 1)
    edges = np.unique(np.r_[events.start, inner, events.end])

    if events.intervals is not None:
        inner = nearest_edges(events.intervals.edges, edges)[1:-1]
        edges = np.r_[events.start, inner, events.end]
    return edges


def as_runs(edges: Floats) -> tuple[Floats, Ints]:
    """Return only the edges at which the bins' width changes, and their numbers among all."""
    widths = np.diff(edges)
    changes = np.abs(np.diff(widths)) > _SAME_WIDTH * widths[1:]
    numbers = np.flatnonzero(np.r_[True, changes, True])
    return edges[numbers], numbers


def find_dispersion(
    events: Events, periods: Periods, middles: Floats, counts: Floats, observed: Floats
) -> Dispersion:
    """Measure how much more than Poisson counts the bins vary, when pooled by hour and by day.

    The shortest cycle stands for the day.
    """
    bins = Tally(counts, observed, lags=[])

    def pooled_by(length: float) -> float:
        if events.intervals is not None:
            length = max(length, events.intervals.resolution)
        group = ((middles - events.start) // length).astype(np.intp)
        return bins.pooled(group, lags_of(periods, length)).dispersion

    span = events.end - events.start
    if not periods:
        dispersion = pooled_by(span / HOURS_WITHOUT_DAYS)
        return Dispersion(dispersion, dispersion)

    day = min(periods)
    fast = pooled_by(day / HOURS_IN_DAY)
    if span < MANY_CYCLES * day:
        return Dispersion(fast, fast)
    return Dispersion(fast, max(fast, pooled_by(day)))


def _bin_width(span: float, period: float) -> float:
    cycles = span / period
    for most_cycles, bins in _BINS_PER_CYCLE.items():
        if cycles <= most_cycles:
            # A window of few cycles needs narrower bins for the sake of its trend.
            return float(period / bins / np.ceil(_FEWEST_BINS / (bins * cycles)))
    raise InputError(
        f"The period {period:.6g} repeats {cycles:,.0f} times, and the spline can follow at most "
        f"{max(_BINS_PER_CYCLE):,}. Leave it out, pool the cycles with events.split, "
        "or use fit_eptf."
    )
