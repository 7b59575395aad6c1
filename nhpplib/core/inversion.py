"""Simulation by inversion: make unit-rate events, and map them through the inverse cumulative.

Work is done in chunks that stay in the processor's cache.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from .frozen import Floats, Ints

_CHUNK = 2**15


class Stretch(NamedTuple):
    """The part (start, end] of a process, over which its cumulative goes from `base` up `mass`."""

    inverse: Callable[[Floats, Floats, bool], Floats]
    start: float
    end: float
    base: float
    mass: float

    def place(self, y: Floats, out: Floats, ordered: bool = False) -> None:
        """Write to `out` the times of unit-rate events `y`, which is scratch and may be `out`."""
        if y.size:
            if self.base:
                y += self.base
            self.inverse(y, out, ordered)
            out.clip(np.nextafter(self.start, np.inf), self.end, out=out)


def independent(
    stretch: Stretch,
    number: int,
    rng: np.random.Generator,
    expected: float,
    accept: Callable[[Floats], Any] | None = None,
) -> tuple[Floats, Ints]:
    """Simulate `number` realizations by cutting one unit-rate process into equal lengths.

    If `accept` is given, only the events that it marks are kept. `expected` is how many that
    leaves in all.
    """
    values, offsets = np.empty(_enough(expected)), np.zeros(number + 1, np.intp)
    filled = done = 0
    for y, cuts in _cut_unit_process(stretch.mass, number, rng, _CHUNK):
        ordered = not cuts.size or cuts[0] == y.size
        if accept is not None:
            stretch.place(y, y, ordered)
            y, cuts = _kept(y, cuts, accept(y))
        if filled + y.size > values.size:
            values = np.concatenate([values, np.empty(_CHUNK)])
        if accept is None:
            stretch.place(y, values[filled : filled + y.size], ordered)
        else:
            values[filled : filled + y.size] = y
        offsets[done + 1 : done + 1 + cuts.size] = filled + cuts
        filled, done = filled + y.size, done + cuts.size
    return values[:filled], offsets


def synchronized(
    stretch: Stretch, number: int, rng: np.random.Generator, antithetic: bool
) -> tuple[Floats, Ints]:
    """Simulate so that gap j of realization i comes from the same uniform in every process.

    If `antithetic`, each odd realization uses 1 - U where the one before it used U.
    """
    seed = rng.integers(2**63, size=4)

    def blocks() -> Iterator[Floats]:
        source, reached = np.random.default_rng(seed), np.zeros(number)
        rows = max(1, min(_CHUNK // number, _enough(stretch.mass)))
        while reached.min() < stretch.mass:
            u = source.random((rows, number // 2 if antithetic else number))
            if antithetic:
                u = np.stack([u, 1 - u], axis=2).reshape(rows, number)
            with np.errstate(divide="ignore"):
                y = reached - np.log1p(-u).cumsum(axis=0)
            reached = y[-1]
            yield y

    # Count first and replay, so that nothing larger than the output is ever held.
    offsets = np.zeros(number + 1, np.intp)
    for y in blocks():
        offsets[1:] += (y < stretch.mass).sum(axis=0)
    values, row = np.empty(np.cumsum(offsets, out=offsets)[-1]), 0
    for y in blocks():
        rank, owner = np.nonzero(y < stretch.mass)
        times = np.empty(rank.size)
        stretch.place(y[rank, owner], times)
        values[offsets[owner] + row + rank] = times
        row += len(y)
    return values, offsets


def with_counts(stretch: Stretch, counts: Ints, rng: np.random.Generator) -> tuple[Floats, Ints]:
    """Simulate realizations with given counts; their unit-rate events are sorted uniforms."""
    offsets = np.concatenate([[0], np.cumsum(counts)])
    values, first = rng.random(offsets[-1]), 0
    while first < counts.size:
        last = max(first + 1, int(np.searchsorted(offsets, offsets[first] + _CHUNK)) - 1)
        block = values[offsets[first] : offsets[last]]
        owner = np.repeat(np.arange(last - first), counts[first:last]) if last > first + 1 else 0
        block += owner  # One sort then orders every realization in the block.
        block.sort()
        block -= owner
        for begin in range(0, block.size, _CHUNK):
            part = block[begin : begin + _CHUNK]
            stretch.place(part * stretch.mass, part, last == first + 1)
        first = last
    return values, offsets


def positive_counts(mass: float, number: int, rng: np.random.Generator) -> Ints:
    """Draw Poisson counts given that each is at least 1: the first event, then those after it."""
    first = -np.log1p(rng.random(number) * np.expm1(-mass))
    return 1 + rng.poisson(np.maximum(mass - first, 0))


def lazy_batches(stretch: Stretch, rng: np.random.Generator) -> Iterator[list[float]]:
    """Yield one realization in batches."""
    for y, _ in _cut_unit_process(stretch.mass, 1, rng, 4096):
        times = np.empty(y.size)
        stretch.place(y, times, True)
        yield np.maximum.accumulate(times).tolist()


def repeated_batches(cycle: Stretch, first: int, rng: np.random.Generator) -> Iterator[list[float]]:
    """Yield, without end, the events of cycle number `first` and of all that follow it."""
    number = int(min(1 + 4096 / cycle.mass, 2**16))
    while True:
        for y, cuts in _cut_unit_process(cycle.mass, number, rng, 4096):
            times = np.empty(y.size)
            cycle.place(y, times)
            index = first + np.searchsorted(cuts, np.arange(y.size), side="right")
            yield np.maximum.accumulate(times + index * (cycle.end - cycle.start)).tolist()
            first += cuts.size


def _kept(times: Floats, cuts: Ints, marks: Any) -> tuple[Floats, Ints]:
    positions = np.flatnonzero(marks)
    return times[positions], np.searchsorted(positions, cuts)


def _enough(mean: float) -> int:
    """Return a count that a Poisson variable with this mean all but never exceeds."""
    return int(mean + 6 * mean**0.5 + 16)


def _cut_unit_process(
    length: float, number: int, rng: np.random.Generator, chunk: int
) -> Iterator[tuple[Floats, Ints]]:
    """Yield chunks of unit-rate events on (0, length], and the positions where realizations end."""
    size = min(chunk, _enough(length * number))
    buffer, sums = np.zeros(size + size % 2), np.zeros(2 + size + size % 2)
    carry, no_cuts = 0.0, np.empty(0, np.intp)
    while number and length > 0:
        y = rng.standard_exponential(out=buffer[:size])
        y[0] += carry
        # A running sum waits on each addition. As complex numbers, the odd and the even gaps are
        # summed side by side in half the time; adding neighbours then joins the two.
        np.add.accumulate(buffer.view(complex), out=sums[2:].view(complex))
        np.add(sums[1 : size + 1], sums[2 : size + 2], out=y)
        carry, cuts = float(y[-1]), no_cuts
        if carry >= length:
            crossed = number if carry >= number * length else int(carry / length)
            bounds = length * np.arange(crossed + 1)
            cuts = np.searchsorted(y, bounds[1:], side="right")
            number -= crossed
            carry = max(carry - bounds[-1], 0.0)
            y = y if number else y[: cuts[-1]]
            if cuts[0] < y.size:
                y[cuts[0] :] -= bounds[1:].repeat(np.append(cuts[1:], y.size) - cuts)
        yield y, cuts
