"""The peaks of a periodogram: which stand out, and which are harmonics or side lobes of others.

A peak's *place* is its frequency, counted in cycles per window.
"""

import numpy as np

from ...core.frozen import Floats
from .spectrum import FEWEST_CYCLES, Spectrum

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
