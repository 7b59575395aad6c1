"""The statistics behind `diagnose`: what is left of the events once a rate is taken out."""

from typing import NamedTuple

import numpy as np

from ..core.cells import count_in_cells
from ..core.cycles import cycle_origin
from ..core.events import Events, owners_of
from ..core.fit import Periods
from ..core.frozen import Floats, Ints
from ..core.process import Process
from ..methods.eptf.spectrum import Spectrum, cell_count, residual_spectrum
from .findings import BETWEEN, CYCLE, GAPS, NEIGHBOURS, OVER_TIME, SERIAL, TIMES, TREND
from .flexible import fit_flexible, without_cycles

_TINY = 1e-12  # Keeps a divisor from being zero.
_FEWEST_GAPS = 3
_BURSTY = 2.5  # A score of the neighbouring gaps that chance passes in 1% of data sets.
_CLOSE = 0.25  # Events this share of the local mean gap apart belong to one burst.

_FEWEST_DAYS = 5
_MOST_DAYS = 20_000
_EVENTS_PER_BLOCK = 10
_FEWEST_BLOCKS = 4
_MOST_BLOCKS = 100


class Measure(NamedTuple):
    """A `score`, whose spread hardly depends on the number of events, and a readable `effect`."""

    score: float = 0.0
    effect: float = np.nan


class Residuals:
    """Measures data sets of one design in one way, so that real and simulated ones compare."""

    def __init__(self, events: Events) -> None:
        self.cells = cell_count(events, 2**13)
        self.blocks, self.block_name = _blocks(events)

    def pooled(self, model: Process, events: Events) -> dict[str, Measure]:
        """Measure the pooled events, which shows the faults of the rate."""
        total = max(events.exposure.expected(model.cumulative), _TINY)
        rescaled = events.exposure.integral(events.times, model.cumulative)
        counts, expected = self.block_counts(model, events)
        return {
            TIMES: _largest_miss(rescaled, total),
            TREND: _laplace(rescaled / total),
            CYCLE: self._cycle(model, events),
            OVER_TIME: dispersion(counts, expected),
        }

    def block_counts(self, model: Process, events: Events) -> tuple[Floats, Floats]:
        """Return the observed and the expected count in each day or block."""
        running = events.exposure.integral(self.blocks, model.cumulative)
        return count_in_cells(events, self.blocks), np.diff(running)

    def strongest_period(self, model: Process, events: Events) -> float:
        """Return the period of the strongest wave that the model misses."""
        cycles = max(self.spectrum(model, events).strongest(), 1)
        return (events.end - events.start) / cycles

    def spectrum(self, model: Process, events: Events) -> Spectrum:
        """Return the periodogram of what the model leaves unexplained."""
        return residual_spectrum(events, model, self.cells)

    def _cycle(self, model: Process, events: Events) -> Measure:
        spectrum = self.spectrum(model, events)
        place = spectrum.strongest()
        power = spectrum.at(place)
        amplitude = 2 * np.sqrt(power / max(events.values.size, 1))
        return Measure(float(power / spectrum.background(place)), amplitude)


def separate(model: Process, events: Events) -> dict[str, Measure]:
    """Measure each realization by itself, since pooling many would hide their bursts."""
    rescaled, expected = end_to_end(model, events)
    between = dispersion(events.counts.astype(float), expected)
    if rescaled.size < _FEWEST_GAPS:
        return {BETWEEN: between, GAPS: Measure(), SERIAL: Measure(), NEIGHBOURS: Measure()}

    # If the model is right, the gaps are independent unit exponentials, and so 1 − exp(−gap) is
    # uniform. A tie gets the least of gaps, since the local variation divides by them.
    gaps = np.maximum(np.diff(rescaled, prepend=0.0), 1e-300)
    gaps /= gaps.mean()
    uniform = -np.expm1(-gaps)
    n = gaps.size

    # Kolmogorov's distance from the uniform distribution.
    midpoints = np.arange(0.5, n) / n
    distance = np.abs(np.sort(uniform) - midpoints).max() + 0.5 / n

    centred = uniform - uniform.mean()
    correlation = centred[1:] @ centred[:-1] / max(centred @ centred, _TINY)

    # The local variation of Shinomoto et al. (2003): 1 for any rate that is steady over two gaps.
    contrasts = np.diff(gaps) / (gaps[1:] + gaps[:-1])
    variation = 3 * np.mean(contrasts**2)

    root = np.sqrt(n)
    return {
        BETWEEN: between,
        GAPS: Measure(root * distance, gaps.std()),
        SERIAL: Measure(root * correlation, correlation),
        NEIGHBOURS: Measure(root * (variation - 1), variation),
    }


def find_bursts(events: Events, periods: Periods) -> Ints | None:
    """If short gaps are too common for any smooth rate, number the runs of close events."""
    events = without_cycles(events, periods)
    model = fit_flexible(events)
    if separate(model, events)[NEIGHBOURS].score < _BURSTY:
        return None
    rescaled, _ = end_to_end(model, events)
    begins_burst = np.diff(rescaled, prepend=-np.inf) > _CLOSE
    return np.cumsum(begins_burst) - 1


def end_to_end(model: Process, events: Events) -> tuple[Floats, Floats]:
    """Rescale each realization to unit rate and join them; also return what each one expects."""
    owners = owners_of(events)
    sizes = events.sizes

    # What one system expects, from the start of its window to the end and to each event.
    at_start = model.cumulative(events.starts)
    to_end = model.cumulative(events.ends) - at_start
    to_event = model.cumulative(events.values) - at_start[owners]

    if events.replaced:
        expected = sizes * to_end
        rescaled = sizes[owners] * to_event
    else:
        # A failed system adds what it had expected by then, and no more.
        first_event = events.offsets[owners]
        spent = np.append(0.0, np.cumsum(to_event))
        survivors = sizes - events.counts
        expected = survivors * to_end + np.diff(spent[events.offsets])

        failed_before = np.arange(owners.size) - first_event
        at_risk = sizes[owners] - failed_before
        rescaled = at_risk * to_event + spent[:-1] - spent[first_event]

    # Each realization begins where the one before it ends.
    begins = np.cumsum(expected) - expected
    return rescaled + begins[owners], expected


def _largest_miss(rescaled: Floats, total: float) -> Measure:
    """Return Kolmogorov's distance between the observed and the expected running count."""
    n = rescaled.size
    midpoints = np.arange(0.5, n)  # Halfway up each step of the observed count.
    at_events = np.abs(midpoints - rescaled).max(initial=0) + 0.5
    distance = max(at_events, abs(n - total))
    return Measure(distance / np.sqrt(total), distance / total)


def _laplace(shares: Floats) -> Measure:
    """Return Laplace's trend statistic for times that should be uniform on (0, 1)."""
    n = shares.size
    drift = (shares - 0.5).sum() / max(n, 1)
    return Measure(drift * np.sqrt(12 * n), 12 * drift)


def dispersion(counts: Floats, expected: Floats) -> Measure:
    """Return the score of Dean and Lawless (1989), and the ratio of variance to mean."""
    squares = ((counts - expected) ** 2).sum()
    variance = max(2 * float(expected @ expected), _TINY)
    score = (squares - counts.sum()) / np.sqrt(variance)
    return Measure(score, squares / max(expected.sum(), _TINY))


def day_edges(events: Events) -> Floats | None:
    """Return the edges of the calendar days, if there are enough busy ones."""
    if events.clock is None:
        return None
    day = 86_400 / events.clock.seconds
    days = (events.end - events.start) / day
    if not _FEWEST_DAYS <= days <= min(events.values.size, _MOST_DAYS):
        return None

    midnight = cycle_origin(events.clock, day)
    first = np.floor((events.start - midnight) / day) + 1
    last = np.ceil((events.end - midnight) / day)
    midnights = midnight + day * np.arange(first, last)
    return np.concatenate([[events.start], midnights, [events.end]])


def _blocks(events: Events) -> tuple[Floats, str]:
    """Return the edges of calendar days or else of equal blocks, and their name."""
    days = day_edges(events)
    if days is not None:
        return days, "days"

    count = events.values.size
    blocks = int(np.clip(count // _EVENTS_PER_BLOCK, _FEWEST_BLOCKS, _MOST_BLOCKS))
    return np.linspace(events.start, events.end, blocks + 1), f"{blocks} equal blocks"
