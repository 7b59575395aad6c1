"""The periodogram of events, net of what a model expects, and the background under its peaks.

A frequency is called a *place* here, and counts cycles in the whole window. On that scale a peak
is about 1 wide, and values 1 apart are about independent.
"""

from functools import cached_property
from math import factorial, log
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, midpoints
from ...core.cells import cell_of
from ...core.clock import DAY_SECONDS
from ...core.events import Events
from ...core.process import Process
from .estimation import best_trend
from .likelihood import blocks

FEWEST_CYCLES = 2
"""The lowest place of interest. Anything slower belongs to the trend."""

MOST_CYCLES = 2**16
"""The highest place that is searched by default."""

TREND_DEGREE = 3
"""The highest degree of the trend that is taken out before looking for cycles."""

_FEWEST_CYCLES_TO_STAND_OUT = 2.75  # Below this, a missed trend makes peaks too.
_TRUNCATION = 1e-3  # The most power that cutting the Taylor series short may add.
_LOG_2 = log(2)

# The cells of the fast periodogram.
_FEWEST_CELLS = 256
_CELLS_PER_DAY = 12
_MOST_RESOLVED_DAYS = 4000

# The background is a median over a band on either side: so many peak widths, or this share of the
# place if that is more.
_BAND_WIDTHS = 12
_BAND_SHARE = 1 / 3
_CLEAR_EXCESS = 3  # Standard errors by which that median must exceed the Poisson level.


class Expected(NamedTuple):
    """The events that a model expects, as `counts` that sit at times `elapsed` since the start."""

    elapsed: Floats
    counts: Floats


class Spectrum:
    """The power |Σ exp(iωtᵢ) − ∫ k(t) λ(t) exp(iωt) dt|² / n, at places from 0 to `limit`.

    If the events are Poisson with rate λ, the power is about exponential with mean 1.

    Parameters
    ----------
    events : Events
        The n events.
    expected : Expected
        A quadrature rule for k(t) λ(t), where k(t) systems are observed at time t.
    limit : float
        The highest place.
    exact : bool, default True
        False is many times faster. It moves each time to the middle of one of 2 × `limit` cells,
        which lowers the peaks near the limit, and it computes half as many places.
    net : bool, default False
        True if `expected` has the observed counts taken off already, so no event time is used.

    Attributes
    ----------
    places, power : ndarray
        The periodogram, with `oversampling` places in each unit.
    width : int
        How wide a peak is: 1, unless a steep trend crowds the events into part of the window.
    """

    def __init__(
        self,
        events: Events,
        expected: Expected,
        limit: float,
        *,
        exact: bool = True,
        net: bool = False,
    ) -> None:
        from scipy.fft import next_fast_len

        count = max(events.values.size, 1)
        if exact:
            self.oversampling = 4
            cells = next_fast_len(int(4 * limit) + 4, real=True)
            terms = _taylor_terms(count)
        else:
            self.oversampling = 2
            cells = int(2 * limit)
            terms = 1

        self.limit = limit
        self.width = peak_width(events)
        self.places = np.arange(int(limit * self.oversampling) + 1) / self.oversampling
        times = np.empty(0) if net else events.times
        moments = _residual_moments(events, times, expected, cells, terms)
        self.power = np.abs(self._transform(moments)) ** 2 / count

    def at(self, place: float) -> float:
        """Return the power nearest to a place; 0 beyond the limit."""
        index = round(place * self.oversampling)
        if index >= self.power.size:
            return 0.0
        return float(self.power[index])

    def background(self, places: Floats | float) -> Floats:
        """Return the mean power where there is no cycle: 1, or more if events come in bursts."""
        return np.asarray(np.interp(places, *self._background_levels))

    def strongest(self) -> float:
        """Return the place that rises highest above the background, and cannot be a trend."""
        ratios = self.power / self.background(self.places)
        ratios[self.places <= _FEWEST_CYCLES_TO_STAND_OUT] = 0
        return float(self.places[ratios.argmax()])

    def _transform(self, moments: Floats) -> Floats:
        """Sum exp(−iωt) over the cells by FFT, and within each cell by its Taylor series."""
        from scipy.fft import rfft

        terms, cells = moments.shape
        length = self.oversampling * cells
        size = self.places.size
        total = rfft(moments[-1], length)[:size]

        # Horner's rule, from the highest moment down.
        for order in range(terms - 1, 0, -1):
            total *= self.places * (-2j * np.pi / (cells * order))
            total += rfft(moments[order - 1], length)[:size]
        return total

    @cached_property
    def _background_levels(self) -> tuple[list[float], list[float]]:
        """The centres of overlapping bands, and the background in each."""
        centres: list[float] = []
        levels = []
        centre = float(FEWEST_CYCLES + _BAND_WIDTHS * self.width)
        while not centres or centre < self.limit:
            reach = max(_BAND_WIDTHS * self.width, _BAND_SHARE * centre)
            centres.append(centre)
            levels.append(self._level(centre - reach, centre + reach))
            centre += reach
        return centres, levels

    def _level(self, low: float, high: float) -> float:
        """Estimate the mean power between two places by its median, which peaks hardly move."""
        first = int(max(low, FEWEST_CYCLES) * self.oversampling)
        band = self.power[first : int(high * self.oversampling)]
        peak_size = self.oversampling * self.width
        if band.size <= 2 * peak_size:
            return 1.0

        # Leave out the highest peak, or a cycle would raise its own background.
        top = band.argmax()
        band = np.concatenate([band[: max(top - peak_size + 1, 0)], band[top + peak_size :]])

        # The median of an exponential is log 2 times its mean.
        middle = band.size // 2
        level = np.partition(band, middle)[middle] / _LOG_2

        # A median of few values is noisy, so only a clear excess replaces the Poisson level.
        independent = band.size / peak_size
        standard_error = 1 / (_LOG_2 * independent**0.5)
        if level > 1 + _CLEAR_EXCESS * standard_error:
            return float(level)
        return 1.0


def trend_spectrum(events: Events, limit: float) -> Spectrum:
    """Return the exact periodogram net of a smooth trend, in which to look for cycles."""
    likelihood, trend = best_trend(events, [], TREND_DEGREE, "bic")

    # The panels must follow both the trend and the shortest cycle, of which each may hold three.
    cycles = max(limit, 32 * 2**trend.level)
    nodes, mass = likelihood.rule(0, widest=3 * likelihood.span / cycles)
    terms = likelihood.basis(nodes)[: trend.weights.size]
    counts = mass * np.exp(trend.weights @ terms)
    return Spectrum(events, Expected(nodes, counts), limit)


def residual_spectrum(events: Events, model: Process, cells: int) -> Spectrum:
    """Return the fast periodogram of what any model leaves unexplained in equal cells."""
    edges = np.linspace(events.start, events.end, cells + 1)
    counts = np.diff(events.exposure.integral(edges, model.cumulative))
    middles = midpoints(edges) - events.start
    return Spectrum(events, Expected(middles, counts), cells / 2, exact=False)


def cell_count(events: Events, most: int) -> int:
    """Return a power of two that resolves the gaps between events and, with a clock, the days."""
    wanted: float = min(2 * events.values.size, most)
    if events.clock:
        days = (events.end - events.start) * events.clock.seconds / DAY_SECONDS
        if days <= _MOST_RESOLVED_DAYS:
            wanted = max(wanted, _CELLS_PER_DAY * days)
    return int(2 ** np.ceil(np.log2(max(wanted, _FEWEST_CELLS))))


def peak_width(events: Events) -> int:
    """Return the window's length over the length that the events effectively fill."""
    if events.values.size == 0:
        return 1

    # Events that are uniform over a length L have a standard deviation of L / √12.
    filled = np.sqrt(12) * events.values.std() / (events.end - events.start)
    return max(1, round(1 / max(filled, 1e-6)))


def _taylor_terms(count: int) -> int:
    """Return how many terms make the sums as good as exact, with four cells to a cycle."""
    largest_angle = np.pi / 4  # From the middle of a cell to its edge.
    terms = 4
    while count * (largest_angle**terms / factorial(terms)) ** 2 >= _TRUNCATION:
        terms += 1
    return terms


def _residual_moments(
    events: Events, times: Floats, expected: Expected, cells: int, terms: int
) -> Floats:
    """Return Σ xʲ, observed minus expected: a row for each j, and a column for each equal cell.

    Here x is a time's distance from the middle of its cell, as a share of the cell.
    """
    width = (events.end - events.start) / cells
    edges = np.arange(cells + 1.0) * width
    moments = np.zeros((terms, cells))

    def add(elapsed: Floats, counts: Floats) -> None:
        cell = cell_of(elapsed, edges, events.clock)
        x = elapsed / width - cell - 0.5
        first = cell.min()
        for row in moments:
            sums = np.bincount(cell - first, counts)
            row[first : first + sums.size] += sums
            counts = counts * x

    for block in blocks(times.size):
        elapsed = times[block] - events.start
        add(elapsed, np.ones(elapsed.size))
    for block in blocks(expected.counts.size):
        add(expected.elapsed[block], -expected.counts[block])
    return moments


# --------------------------------------------------------------------------------------------------
# The peaks of a periodogram: which stand out, and which are harmonics or side lobes of others.
# --------------------------------------------------------------------------------------------------

MOST_HARMONICS = 6
"""Up to this multiple of its frequency, a peak always belongs to a cycle. A day is a week's 7th."""

_MOST_PEAKS = 2000
_MOST_CANDIDATES = 40
_ABOVE_SIDE_LOBES = 4  # A candidate is this many times higher than a side lobe could be.
_STANDS_OUT = 8  # Noise passes this at one given place with probability exp(−8), or 1 in 3,000.
_HIGHEST_HARMONIC = 24
_COMPARABLE = 0.8  # Past MOST_HARMONICS, a fundamental needs this share of its harmonic's power.
_FADING = 1.5  # Past MOST_HARMONICS, an overtone is at most this times the power below it.

# The margin of a peak's place.
_PLACE_ERROR = 0.39  # √(3/2) / π: the standard error of the place of a peak of unit power.
_STANDARD_ERRORS = 2.5
_SLACK = 0.05  # Real cycles are not sinusoids of constant size, however high their peaks.
_PULL = 0.2  # Over few cycles the trend and the harmonics move a peak, by about this ÷ its place.

NEAR = 1.5
"""A peak may be that of a period known beforehand if it lies within this many margins."""


class Peaks:
    """A periodogram's local maxima, and the noise against which each is judged."""

    def __init__(self, spectrum: Spectrum) -> None:
        self.spectrum = spectrum
        power = spectrum.power

        is_peak = (power[1:-1] > power[:-2]) & (power[1:-1] >= power[2:])
        index = 1 + np.flatnonzero(is_peak)
        index = index[index >= FEWEST_CYCLES * spectrum.oversampling - 1]
        highest_first = np.argsort(-power[index], kind="stable")
        index = index[highest_first[:_MOST_PEAKS]]

        # A parabola through three amplitudes finds the top between the computed places.
        before = np.sqrt(power[index - 1])
        top = np.sqrt(power[index])
        after = np.sqrt(power[index + 1])
        curvature = np.maximum(2 * top - before - after, 1e-300)
        offset = (after - before) / (2 * curvature)

        self._places = (index + offset) / spectrum.oversampling
        self._heights = power[index]

    def above(self, threshold: float) -> list[tuple[float, float]]:
        """Return the place and height of each peak above `threshold` × its noise, highest first."""
        high = self._heights > threshold
        candidates = []
        for place, height in zip(self._places[high], self._heights[high], strict=True):
            if height > _ABOVE_SIDE_LOBES * self._side_lobes(place):
                candidates.append((float(place), float(height)))
            if len(candidates) == _MOST_CANDIDATES:
                break
        return [(f, height) for f, height in candidates if height >= threshold * self.noise(f)]

    def noise(self, place: float) -> float:
        """Return the power to expect here from the background and from higher peaks."""
        return float(self.spectrum.background(place)) + self._side_lobes(place)

    def evidence(self, place: float) -> float:
        """Return the power over the noise, for a cycle at exactly this place.

        A peak close by counts against it, if that peak is clearly centred elsewhere.
        """
        elsewhere = np.abs(self._places - place) > NEAR * self.margin(self._places, self._heights)
        noise = self.spectrum.background(place) + self._spill(place, elsewhere)
        return float(self.spectrum.at(place) / noise)

    def margin(self, place: Floats | float, height: Floats | float) -> Floats:
        """Return how far a peak of this height may lie from the true place of its cycle."""
        strength = height / self.spectrum.background(place)
        error = _PLACE_ERROR * self.spectrum.width / np.sqrt(strength)
        return _STANDARD_ERRORS * error + _SLACK + _PULL / place

    def stands_out(self, place: float) -> bool:
        """Test one place that another peak points to."""
        if place < FEWEST_CYCLES - 0.1:  # An estimate of exactly two cycles may fall just short.
            return False
        return self.spectrum.at(place) > _STANDS_OUT * self.noise(place)

    def harmonic_number(self, place: float) -> int:
        """Return which harmonic of a longer cycle this is; 1 if it is the fundamental."""
        for multiple in range(_HIGHEST_HARMONIC, 1, -1):
            fundamental = place / multiple
            comparable = self.spectrum.at(fundamental) > _COMPARABLE * self.spectrum.at(place)
            if multiple > MOST_HARMONICS and not comparable:
                continue

            # The skirt of another peak stands out too: over two weeks, the week's reaches six days.
            if self.stands_out(fundamental) and not self._is_on_skirt(place, multiple):
                return multiple
        return 1

    def is_overtone(self, place: float, fundamental: float) -> bool:
        """Tell whether a peak belongs to the harmonics of a cycle, which fade as they rise."""
        multiple = round(place / fundamental)
        if multiple <= MOST_HARMONICS:
            return multiple > 0 and abs(place - multiple * fundamental) < 1

        # A higher one must not rise above the harmonics below it, from half its frequency on.
        first = int(place / 2 * self.spectrum.oversampling)
        last = int((place - fundamental / 2) * self.spectrum.oversampling)
        return self.spectrum.at(place) < _FADING * self.spectrum.power[first:last].max()

    def _is_on_skirt(self, place: float, multiple: int) -> bool:
        """Tell whether the next longer fundamental lies on the same peak, and is higher."""
        fundamental = place / multiple
        longer = place / (multiple + 1)
        if fundamental - longer > self.spectrum.width or longer < FEWEST_CYCLES - 0.1:
            return False

        # Weeks are so much more common than cycles of six days that a near tie goes to them.
        share = _COMPARABLE if multiple == MOST_HARMONICS else 1
        return self.spectrum.at(longer) > share * self.spectrum.at(fundamental)

    def _side_lobes(self, place: float) -> float:
        """Return the most power that any other peak spills here."""
        others = np.abs(self._places - place) > self.spectrum.width / 2
        return self._spill(place, others)

    def _spill(self, place: float, chosen: np.ndarray) -> float:
        """Return the most that a higher one of the `chosen` peaks spills: its height ÷ (πd)²."""
        higher = chosen & (self._heights > self.spectrum.at(place))
        distances = np.abs(self._places[higher] - place) / self.spectrum.width
        shares = np.minimum(1 / (np.pi * distances) ** 2, 1)
        return float(np.max(shares * self._heights[higher], initial=0))
