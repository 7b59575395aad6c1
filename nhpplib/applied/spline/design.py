"""Which terms a model has, and their design matrix X, with a row for each bin."""

from functools import cached_property
from itertools import permutations
from typing import Any

import numpy as np

from ...core.checks import as_count, as_increasing
from ...core.clock import Clock, as_periods
from ...core.cycles import cycle_origin
from ...core.errors import InputError
from ...core.fit import Periods
from ...core.frozen import Floats, Frozen, Ints, SavedAs
from .terms import Term, cycle_term, trend_term, weekday_term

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
            terms[None].append(trend_term(trend_size))
        for period in sorted(self.periods):
            terms[period] = [cycle_term(f"cycle_{period:.6g}", size_of[period])]

        if pair := week_and_day(self.periods):
            week, day = pair
            size = min(_WEEKDAY_SIZE, size_of[day])
            terms[week].append(weekday_term(round(week / day), size))
        return terms

    @cached_property
    def terms(self) -> list[Term]:
        """All the terms, in the order of their coefficients, which follow the intercept."""
        return [term for terms in self.terms_by_period.values() for term in terms]

    @cached_property
    def design(self) -> "Design":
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

    def times(self, coefficients: Floats) -> Floats:
        """Return Xβ."""
        total = np.zeros(self.indexes[0].size)
        for block, index, columns in zip(self.blocks, self.indexes, self.columns, strict=True):
            total += (block @ coefficients[columns])[index]
        return total

    def sum_of_rows(self, weights: Floats) -> Floats:
        """Return Xᵀw."""
        sums = []
        for block, index in zip(self.blocks, self.indexes, strict=True):
            sums.append(np.bincount(index, weights) @ block)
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
        for i, left in enumerate(self.blocks):
            own = self.columns[i]
            pooled = np.bincount(self.indexes[i], means)
            result[own, own] = (left.T @ left.multiply(pooled[:, None])).toarray()

            for j, right in enumerate(self.blocks[:i]):
                # The expected count for each pair of a left and a right row.
                pairs = (self.indexes[i], self.indexes[j])
                table = coo_array((means, pairs), (left.shape[0], right.shape[0]))

                product = left.T @ (table @ right.toarray())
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
