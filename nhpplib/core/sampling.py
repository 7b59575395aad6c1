"""Simulate events: check the request, and then draw by inversion or by thinning."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from .arrays import Floats, Ints, running_sum
from .checks import as_count, check_choice, check_memory
from .errors import InputError
from .events import Events, with_times

_USE_STREAM = "Ask for fewer events at a time, or draw them one by one from process.stream()."
_ARRAYS_HELD = 6  # Allow for so many floats an event in `like_design`, which uses no chunks.


class Request(NamedTuple):
    """The options of `Process.sample`."""

    realizations: int
    n: int | None
    at_least_one: bool
    common: bool
    antithetic: bool
    method: str
    bound: Any


def checked(request: Request, mass: float) -> Request:
    """Return the request with `n` as an int, if a process expecting `mass` events can meet it."""
    _check_options(request)

    events_each = mass
    if request.n is not None:
        n = as_count(request.n, "n", 0)
        request = request._replace(n=n)
        events_each = float(n)
    check_memory(request.realizations * (1 + events_each), _USE_STREAM)  # 1 is for the offset.

    needs_an_event = request.n or request.at_least_one
    if needs_an_event and mass == 0:
        raise InputError("The rate is zero throughout the window, so no event can occur in it.")
    return request


def by_inversion(request: Request, stretch: Stretch, rng: np.random.Generator) -> Sample:
    """Simulate by inversion, with the sampler that the options call for."""
    number = request.realizations
    if request.n is not None:
        counts = np.full(number, request.n)
        return _with_counts(stretch, counts, rng)

    if request.at_least_one:
        counts = _positive_counts(stretch.mass, number, rng)
        return _with_counts(stretch, counts, rng)

    if request.common or request.antithetic:
        return _synchronized(stretch, number, rng, request.antithetic)

    return _independent(stretch, number, rng, number * stretch.mass)


def by_thinning(
    number: int, rate: Rate, mass: float, bound: Rate, candidates: Stretch, rng: np.random.Generator
) -> Sample:
    """Simulate `rate`, whose integral is `mass`, by thinning `candidates` of rate `bound`."""
    _check_effort(number * candidates.mass)
    accept = _acceptance_test(rate, bound, rng)
    return _independent(candidates, number, rng, number * mass, accept)


def like_design(
    design: Events,
    at_starts: Floats,
    at_ends: Floats,
    inverse: Callable[[Floats], Floats],
    rng: np.random.Generator,
) -> Events:
    """Simulate events for the systems of `design`, given Λ at the start and end of each window."""
    masses = np.maximum(at_ends - at_starts, 0)
    check_memory(_ARRAYS_HELD * float(design.sizes @ masses), _USE_STREAM)

    if design.replaced:
        # Given their count, unit-rate events are uniform.
        counts = rng.poisson(design.sizes * masses)
        levels = rng.random(counts.sum()) * masses.repeat(counts)
    else:
        # Each system is followed to its first event, if it has one.
        chances = -np.expm1(-masses)
        counts = rng.binomial(design.sizes, chances)
        levels = _first_events(masses.repeat(counts), counts.sum(), rng)
    levels += at_starts.repeat(counts)

    # A process that is zero throughout has no inverse to call.
    times = inverse(levels) if levels.size else levels

    # Rounding must not carry a time out of its window.
    times = np.clip(times, design.starts.repeat(counts), design.ends.repeat(counts))
    offsets = running_sum(counts)
    return with_times(design, times, offsets)


def _check_options(request: Request) -> None:
    check_choice(request.method, "method", "inversion", "thinning")
    if request.bound is not None and request.method != "thinning":
        raise InputError("bound is used by thinning only; add method='thinning'.")
    if request.antithetic and request.realizations % 2:
        raise InputError("Antithetic realizations come in pairs; ask for an even number of them.")

    # Each of these has a sampler of its own.
    chosen = []
    if request.n is not None:
        chosen.append("n")
    if request.at_least_one:
        chosen.append("at_least_one")
    if request.antithetic:
        chosen.append("antithetic")
    elif request.common:
        chosen.append("common")
    if request.method == "thinning":
        chosen.append("method='thinning'")

    if len(chosen) > 1:
        raise InputError(f"{' and '.join(chosen)} cannot be combined; choose one.")


# --------------------------------------------------------------------------------------------------
# Simulation by inversion: make unit-rate events, and map them through the inverse cumulative.
#
# Each sampler returns `values` and `offsets`, and realization ``i`` is
# ``values[offsets[i]:offsets[i + 1]]``. Work is done in place, in chunks that stay in the
# processor's cache, so a sampler holds little more than its output.
# --------------------------------------------------------------------------------------------------

Sample = tuple[Floats, Ints]

# Changing any of these changes what a seed gives.
_CHUNK = 2**15  # Events at a time.
_BATCH = 4096  # Events at a time in a stream, whose reader may want only a few.
_MOST_CYCLES = 2**16  # Cycles at a time in a stream that repeats.


class Stretch(NamedTuple):
    """The part (start, end] of a process, over which its cumulative goes from `base` up `mass`."""

    inverse: Callable[[Floats, Floats, bool], Floats]
    start: float
    end: float
    base: float
    mass: float

    def place(self, y: Floats, out: Floats, ordered: bool = False) -> None:
        """Write to `out` the times of unit-rate events `y`, which is scratch and may be `out`."""
        if y.size == 0:
            return
        if self.base:
            y += self.base
        self.inverse(y, out, ordered)

        # Rounding must not carry a time out of the window, which is open at its start.
        earliest = np.nextafter(self.start, np.inf)
        out.clip(earliest, self.end, out=out)


def _independent(
    stretch: Stretch,
    number: int,
    rng: np.random.Generator,
    expected: float,
    accept: Callable[[Floats], Any] | None = None,
) -> Sample:
    """Simulate `number` realizations by cutting one unit-rate process into equal lengths.

    If `accept` is given, only the events that it marks are kept. `expected` is how many that
    leaves in all.
    """
    values = np.empty(_generous_count(expected))
    offsets = np.zeros(number + 1, np.intp)
    n_values = 0
    n_offsets = 1

    for chunk, cuts in _cut_unit_process(stretch.mass, number, rng, _CHUNK):
        # The levels start again from 0 wherever a realization ends inside the chunk.
        ordered = cuts.size == 0 or cuts[0] == chunk.size

        # Candidates become times where they lie, so that only those kept take room in the output.
        if accept is not None:
            stretch.place(chunk, chunk, ordered)
            chunk, cuts = _keep_marked(chunk, cuts, accept(chunk))

        stop = n_values + chunk.size
        if stop > values.size:
            values = np.concatenate([values, np.empty(_CHUNK)])
        if accept is None:
            stretch.place(chunk, values[n_values:stop], ordered)
        else:
            values[n_values:stop] = chunk

        offsets[n_offsets : n_offsets + cuts.size] = n_values + cuts
        n_offsets += cuts.size
        n_values = stop

    return values[:n_values], offsets


def _synchronized(
    stretch: Stretch, number: int, rng: np.random.Generator, antithetic: bool
) -> Sample:
    """Simulate so that gap j of realization i comes from the same uniform in every process.

    If `antithetic`, each odd realization uses 1 - U where the one before it used U.
    """
    # Count first and replay from the same seed, so that nothing larger than the output is held.
    seed = rng.integers(2**63, size=4)
    offsets = np.zeros(number + 1, np.intp)
    for block in _side_by_side(stretch.mass, number, seed, antithetic):
        offsets[1:] += (block < stretch.mass).sum(axis=0)
    np.cumsum(offsets, out=offsets)

    values = np.empty(offsets[-1])
    earlier_rows = 0
    for block in _side_by_side(stretch.mass, number, seed, antithetic):
        row, realization = np.nonzero(block < stretch.mass)
        times = np.empty(row.size)
        stretch.place(block[row, realization], times)
        values[offsets[realization] + earlier_rows + row] = times
        earlier_rows += len(block)
    return values, offsets


def _with_counts(stretch: Stretch, counts: Ints, rng: np.random.Generator) -> Sample:
    """Simulate realizations with given counts; their unit-rate events are sorted uniforms."""
    offsets = running_sum(counts)
    values = rng.random(offsets[-1])

    first = 0
    while first < counts.size:
        # Take as many whole realizations as fit in a chunk, and at least one.
        stop = int(np.searchsorted(offsets, offsets[first] + _CHUNK)) - 1
        stop = max(stop, first + 1)
        block = values[offsets[first] : offsets[stop]]
        _sort_uniforms(block, counts[first:stop])

        # One realization alone is in order throughout, but may be longer than a chunk.
        alone = stop == first + 1
        for begin in range(0, block.size, _CHUNK):
            uniforms = block[begin : begin + _CHUNK]
            stretch.place(uniforms * stretch.mass, uniforms, ordered=alone)
        first = stop
    return values, offsets


def _positive_counts(mass: float, number: int, rng: np.random.Generator) -> Ints:
    """Draw Poisson counts given that each is at least 1: the first event, then those after it."""
    first = _first_events(mass, number, rng)
    remaining = np.maximum(mass - first, 0)
    return 1 + rng.poisson(remaining)


def _first_events(mass: float | Floats, number: int, rng: np.random.Generator) -> Floats:
    """Draw the first event of a unit-rate process, given that it comes before `mass`."""
    # Invert the exponential distribution cut off at `mass`. This form is accurate for a tiny one.
    return -np.log1p(rng.random(number) * np.expm1(-mass))


def lazy_batches(stretch: Stretch, rng: np.random.Generator) -> Iterator[list[float]]:
    """Yield one realization in batches."""
    for chunk, _ in _cut_unit_process(stretch.mass, 1, rng, _BATCH):
        times = np.empty(chunk.size)
        stretch.place(chunk, times, ordered=True)
        yield _never_falling(times)


def repeated_batches(cycle: Stretch, first: int, rng: np.random.Generator) -> Iterator[list[float]]:
    """Yield, without end, the events of cycle number `first` and of all that follow it."""
    period = cycle.end - cycle.start

    # Each cycle is a realization. Draw enough of them at a time to fill a batch.
    number = int(min(1 + _BATCH / cycle.mass, _MOST_CYCLES))
    while True:
        for chunk, cuts in _cut_unit_process(cycle.mass, number, rng, _BATCH):
            times = np.empty(chunk.size)
            cycle.place(chunk, times)

            # An event is one cycle later for each cut before it.
            cycles = first + np.searchsorted(cuts, np.arange(chunk.size), side="right")
            times += cycles * period
            yield _never_falling(times)
            first += cuts.size


def _cut_unit_process(
    length: float, number: int, rng: np.random.Generator, chunk_size: int
) -> Iterator[tuple[Floats, Ints]]:
    """Yield chunks of unit-rate events on (0, length], and the positions where realizations end.

    Disjoint parts of a Poisson process are independent. So one long process, cut at each multiple
    of `length`, gives `number` realizations with no loop over them. Each chunk overwrites the last.
    """
    size = min(chunk_size, _generous_count(length * number))
    even_size = size + size % 2
    gaps = np.zeros(even_size)
    sums = np.zeros(2 + even_size)
    no_cuts = np.empty(0, np.intp)

    reached = 0.0  # The last event so far, counted from the start of its realization.
    while number and length > 0:
        chunk = rng.standard_exponential(out=gaps[:size])
        chunk[0] += reached

        # The next two lines are np.cumsum(chunk). A running sum waits on each addition, so the
        # gaps are paired as complex numbers, which sums the odd and the even ones side by side in
        # half the time. Any two neighbours in `sums` then add up to all of the gaps so far.
        np.add.accumulate(gaps.view(complex), out=sums[2:].view(complex))
        np.add(sums[1 : size + 1], sums[2 : size + 2], out=chunk)

        reached = float(chunk[-1])
        if reached < length:
            yield chunk, no_cuts
            continue

        # Some realizations end in this chunk: find where.
        ended = number if reached >= number * length else int(reached / length)
        multiples = length * np.arange(ended + 1)
        cuts = np.searchsorted(chunk, multiples[1:], side="right")
        reached = max(reached - multiples[-1], 0.0)

        number -= ended
        if number == 0:
            chunk = chunk[: cuts[-1]]  # The rest lies beyond the last realization.

        # Count the events after each cut from the start of their own realization.
        if cuts[0] < chunk.size:
            chunk[cuts[0] :] -= multiples[1:].repeat(_counts_after(cuts, chunk.size))
        yield chunk, cuts


def _counts_after(cuts: Ints, size: int) -> Ints:
    """Return how many events lie between each cut and the next, or the end of the chunk."""
    return np.append(cuts[1:], size) - cuts


def _side_by_side(length: float, number: int, seed: Any, antithetic: bool) -> Iterator[Floats]:
    """Yield blocks of unit-rate events, a column for each realization, until all pass `length`.

    Uniforms are drawn row by row, so which one makes which gap does not depend on `length`.
    """
    rng = np.random.default_rng(seed)
    rows = min(_CHUNK // number, _generous_count(length))
    rows = max(rows, 1)

    reached = np.zeros(number)
    while reached.min() < length:
        if antithetic:
            u = rng.random((rows, number // 2))
            u = np.stack([u, 1 - u], axis=2).reshape(rows, number)  # Each U beside its 1 − U.
        else:
            u = rng.random((rows, number))

        # Each gap is −log(1 − U). It is infinite for the antithetic partner of an exact 0.
        with np.errstate(divide="ignore"):
            block = reached - np.log1p(-u).cumsum(axis=0)
        reached = block[-1]
        yield block


def _sort_uniforms(block: Floats, counts: Ints) -> None:
    """Sort, in place, each of the realizations that lie end to end in `block`."""
    if counts.size == 1:
        block.sort()
        return

    # Moving realization i to [i, i + 1) lets one sort order them all, and keeps them apart.
    realization = np.repeat(np.arange(counts.size), counts)
    block += realization
    block.sort()
    block -= realization


def _keep_marked(times: Floats, cuts: Ints, marks: Any) -> tuple[Floats, Ints]:
    """Return the marked times, and the positions among them where realizations end."""
    positions = np.flatnonzero(marks)
    return times[positions], np.searchsorted(positions, cuts)


def _never_falling(times: Floats) -> list[float]:
    """Return the times as a list, raising any that rounding put before its predecessor."""
    return np.maximum.accumulate(times).tolist()


def _generous_count(mean: float) -> int:
    """Return a count that a Poisson variable with this mean all but never exceeds."""
    deviation = mean**0.5
    return int(mean + 6 * deviation + 16)


# --------------------------------------------------------------------------------------------------
# Simulation by thinning (Lewis and Shedler 1979): keep some events of a faster process.
# --------------------------------------------------------------------------------------------------

Rate = Callable[[Floats], Floats]

_BLOCK = 2**13  # A rate makes several temporary arrays of this size.
_MOST_CANDIDATES = 1e11
_ROUNDING = 1e-9  # A rate may exceed its bound by this share.

_CHECKS = 2**15  # About how many times a bound is checked at, shared among the pieces.
_FEWEST_CHECKS = 9  # In one piece.
_PIECES_AT_ONCE = 2**15

_PEAK_PROBES = 17  # In one piece.
_HEADROOM = 1.02  # A peak can fall between the probes.
_INSET = 1e-9  # Probes keep this share of a piece from its ends, where the rate may jump.


def step_heights(rate: Rate, breaks: Floats) -> Floats:
    """Return a height just above the highest rate found between each two `breaks`."""
    widths = np.diff(breaks)
    peaks = np.zeros(widths.size)
    for share in _shares(_PEAK_PROBES):
        peaks = np.maximum(peaks, rate(breaks[:-1] + share * widths))
    return _HEADROOM * peaks


def check_bound(rate: Rate, bound: Rate, breaks: Floats) -> None:
    """Compare the bound with the rate throughout each piece between `breaks`.

    Checking candidates alone would pass a narrow peak that none of them happens to hit.
    """
    shares = _shares(max(_FEWEST_CHECKS, _CHECKS // breaks.size))
    for begin in range(0, breaks.size - 1, _PIECES_AT_ONCE):
        # A row for each piece, and a column for each share of it.
        edges = breaks[begin : begin + _PIECES_AT_ONCE + 1, None]
        left = edges[:-1]
        right = edges[1:]
        t = left + (right - left) * shares

        # Rounding must not move a time onto a break, or out of the window.
        t = np.clip(t, np.nextafter(left, np.inf), np.nextafter(right, -np.inf))
        t = np.maximum(t.ravel(), breaks[0])
        _require_below(t, rate(t), bound(t))


def _acceptance_test(rate: Rate, bound: Rate, rng: np.random.Generator) -> Callable[[Floats], Any]:
    """Return a function that marks each candidate with probability rate / bound."""

    def accept(candidates: Floats) -> Any:
        marks = np.empty(candidates.size, bool)
        for begin in range(0, candidates.size, _BLOCK):
            block = slice(begin, begin + _BLOCK)
            t = candidates[block]
            rates = rate(t)
            bounds = bound(t)
            _require_below(t, rates, bounds)

            # U < rate / bound, without dividing by a bound that may be zero.
            marks[block] = rng.random(t.size) * bounds < rates
        return marks

    return accept


def _check_effort(candidates: float) -> None:
    """Refuse a bound so loose that thinning would all but never finish."""
    if candidates > _MOST_CANDIDATES:
        raise InputError(
            f"Thinning would have to test {candidates:.2g} candidates; give a tighter bound, or "
            "use method='inversion'."
        )


def _shares(number: int) -> Floats:
    """Return evenly spaced shares of a piece's width, from just above 0 to just below 1."""
    return np.linspace(_INSET, 1 - _INSET, number)


def _require_below(t: Floats, rates: Floats, bounds: Floats) -> None:
    excess = rates - bounds * (1 + _ROUNDING)
    if (excess > 0).any():
        worst = np.argmax(excess)
        raise InputError(
            f"The thinning bound fails: at t = {t[worst]:.12g} the rate is {rates[worst]:.6g} and "
            f"the bound only {bounds[worst]:.6g}, so events would be lost. Give a higher bound, "
            "or use method='inversion'."
        )
