"""Judge the scores of the real events by those of simulated ones."""

import numpy as np

from ..core.frozen import Floats
from .findings import BETWEEN, CYCLE, GAPS, INTERVALS, OVER_TIME, RUNNING, TIMES
from .residuals import Measure

Measures = dict[str, Measure]

_DISTANCES = (TIMES, RUNNING, GAPS, CYCLE)  # Only a large one counts against the model.
_DISPERSIONS = (BETWEEN, OVER_TIME, INTERVALS)
_NORMAL_DECILE_RANGE = 2.563  # From the 10th to the 90th percentile of a standard normal.
_LEAST_SPREAD = 0.25  # A score that the fit pins down must not have its jitter magnified.
_AS_GOOD_AS_EQUAL = 0.02  # In standard deviations.


class Calibration:
    """Puts the scores of all `tests` on one scale, about that of a standard normal variable.

    The real data set counts as one among the simulated, which keeps the p-values valid.
    """

    def __init__(self, observed: Measures, simulated: list[Measures], tests: list[str]) -> None:
        self.observed = observed
        self._tests = tests
        self._is_distance = np.isin(tests, _DISTANCES)
        self._is_dispersion = np.isin(tests, _DISPERSIONS)
        self._is_of_intervals = np.isin(tests, [INTERVALS])

        # A row for each data set, the real one first, and a column for each test.
        self._scores = np.array([self._row(measures) for measures in [observed, *simulated]])
        low, middle, high = np.quantile(self._symmetric(self._scores), [0.1, 0.5, 0.9], axis=0)
        self._centre = middle
        self._spread = np.maximum((high - low) / _NORMAL_DECILE_RANGE, _LEAST_SPREAD)

    def deviations(self, measures: Measures, divisor: float = 1.0) -> dict[str, float]:
        """Return how many standard deviations each score, over `divisor`, is above the usual."""
        return self._by_test(self._standardized(self._row(measures) / divisor))

    def p_values(self) -> tuple[dict[str, float], dict[str, float]]:
        """Return each test's own p-value, and one that allows for there being several tests."""
        z = self._standardized(self._scores)
        extremeness = np.where(self._is_distance, z, np.abs(z))
        real = extremeness[0]
        single = (extremeness >= real - _AS_GOOD_AS_EQUAL).mean(axis=0)

        # How often the worst of all the tests is as bad as this one was.
        worst = extremeness.max(axis=1, keepdims=True)
        adjusted = (worst >= real).mean(axis=0)
        adjusted = np.maximum(adjusted, single)
        return self._by_test(single), self._by_test(adjusted)

    def _standardized(self, scores: Floats) -> Floats:
        return (self._symmetric(scores) - self._centre) / self._spread

    def _symmetric(self, scores: Floats) -> Floats:
        """Pull in the long upper tails of the distances and the dispersions."""
        logarithms = 4 * np.log(np.maximum(scores, 0.01))
        damped = 2 * np.arcsinh(scores / 2)

        # Only this test can tell that counts are too steady, so its lower tail is left as it is.
        damped = np.where(self._is_of_intervals & (scores < 0), scores, damped)
        return np.select([self._is_distance, self._is_dispersion], [logarithms, damped], scores)

    def _row(self, measures: Measures) -> Floats:
        return np.array([measures[test].score for test in self._tests])

    def _by_test(self, values: Floats) -> dict[str, float]:
        return dict(zip(self._tests, values.tolist(), strict=True))
