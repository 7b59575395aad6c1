"""A future rate that is known but for random factors, and the counts that it leads to."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.checks import check_memory
from ...core.process import StepRate
from ..overdispersion.model import levels_at

_FUTURES = 4000  # Simulated for prediction limits. A 5% tail is then right to about 0.35%.
_BATCH = 10**6  # Counts in memory at a time.


class Outlook(NamedTuple):
    """Events are Poisson at the rate `mean` times a random factor, which changes only at `edges`.

    ``factors(n, rng)`` draws n futures: a row each, a column for each step, and all of mean 1.
    If systems are not replaced, `survivors` is the number that can still fail. A `rival` is
    another outlook that may be the true one; it widens the limits, and nothing else.
    """

    mean: StepRate
    edges: Floats
    factors: Callable[[int, np.random.Generator], Floats]
    survivors: int | None = None
    rival: "Outlook | None" = None

    def counts(self, edges: Floats, futures: int, rng: np.random.Generator) -> Iterator[Ints]:
        """Yield batches of simulated counts between `edges`, with a row for each future."""
        # Cut time into pieces that each have one factor and lie in one interval.
        changes = np.clip(self.edges, edges[0], edges[-1])
        cuts = np.union1d(edges, changes)
        expected = np.diff(levels_at(self.mean, cuts))

        # The step that each piece lies in, and the piece with which each interval begins.
        step = np.searchsorted(self.edges, cuts[:-1], side="right") - 1
        first_pieces = np.searchsorted(cuts, edges[:-1])

        per_batch = max(_BATCH // (cuts.size + self.edges.size), 1)
        for done in range(0, futures, per_batch):
            rows = min(per_batch, futures - done)
            factors = self.factors(rows, rng)
            piece_means = factors[:, step] * expected
            means = np.add.reduceat(piece_means, first_pieces, axis=1)

            if self.survivors is None:
                yield rng.poisson(means)
            else:
                yield _failures(means, self.survivors, rng)

    def limits(self, edges: Floats, level: float) -> tuple[Ints, Ints]:
        """Return prediction limits, both included, for the count between each two edges."""
        check_memory(2 * _FUTURES * edges.size, "Use a longer step.")
        rng = np.random.default_rng(0)  # So that a table is the same every time.
        counts = np.vstack(list(self.counts(edges, _FUTURES, rng)))

        tail = (1 - level) / 2
        low, high = np.quantile(counts, [tail, 1 - tail], axis=0, method="inverted_cdf")

        # Counts are whole, so these limits hold more than `level`: far more, if counts are small.
        low, high = _narrowed(counts, low, high, level)
        if self.rival is None:
            return low, high
        rival_low, rival_high = self.rival.limits(edges, level)
        return np.minimum(low, rival_low), np.maximum(high, rival_high)


def _narrowed(counts: Ints, low: Ints, high: Ints, level: float) -> tuple[Ints, Ints]:
    """Move either limit or both in by one, where the share of counts held comes nearer `level`."""
    lows = []
    highs = []
    misses = []
    for lower in (low, np.minimum(low + 1, high)):
        for upper in (high, high - 1):
            upper = np.maximum(upper, lower)
            inside = (lower <= counts) & (counts <= upper)
            lows.append(lower)
            highs.append(upper)
            misses.append(np.abs(inside.mean(axis=0) - level))

    best = np.argmin(misses, axis=0)
    return np.choose(best, lows), np.choose(best, highs)


def _failures(means: Floats, survivors: int, rng: np.random.Generator) -> Ints:
    """Let each survivor fail in one interval, or in none."""
    totals = means.sum(axis=1, keepdims=True)
    chances = means / np.maximum(totals, survivors)
    spared = np.maximum(1 - chances.sum(axis=1), 0.0)

    outcomes = rng.multinomial(survivors, np.column_stack([chances, spared]))
    return outcomes[:, :-1]
