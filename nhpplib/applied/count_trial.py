"""Measure real counts, and counts that are simulated and fitted as they were."""

import numpy as np

from ..core.cells import overdispersion
from ..core.events import Events, is_one_record
from ..core.fit import Fit
from ..core.process import Process
from ..core.spreading import placed, with_counts
from .count_residuals import CountResiduals
from .findings import (
    ADJACENT,
    BETWEEN,
    COUNT_TESTS,
    CYCLE,
    GAPS,
    INTERVALS,
    NEIGHBOURS,
    OVER_TIME,
    RUNNING,
    SERIAL,
    TREND,
)
from .residuals import Measure
from .trial import ONE_RECORD, Trial
from .tuning import fit_intervals

_FEWEST_BLOCKS = 4
_FEWEST_PAIRS = 4
_FEWEST_CYCLES = 6  # That the intervals can show; a peak needs a background to stand out from.

# A fit that leaves less than this share of some counts' variance has copied them. One that leaves
# less than this share of a score's standard deviation has fixed it.
_LEAST_LEFT = 0.25

# With fewer tests, or fewer intervals beyond the parameters, a pass says next to nothing.
_FEWEST_TESTS = 3
_FEWEST_SPARE_INTERVALS = 5

_MOST_WORK = 200_000  # Intervals times parameters. With more, a refit is slow.


class CountTrial(Trial):
    """A `Trial` of counted events, whose times take no part in it."""

    residuals: CountResiduals

    known_tests = COUNT_TESTS
    shape_test = RUNNING
    most_events = 50_000

    def __init__(self, fit: Process, events: Events, rng: np.random.Generator) -> None:
        assert events.intervals is not None
        self._intervals = events.intervals
        super().__init__(fit, placed(events), 0.0, rng)

    @property
    def impossible_events(self) -> int:
        """How many events were counted where a rate that is tested as it stands expects none."""
        if self._refit is not None:
            return 0
        impossible = self.residuals.expected(self.model) <= 0
        return int(self._intervals.counts[impossible].sum())

    @property
    def is_slow(self) -> bool:
        """Whether so many parameters are fitted to so many intervals that each refit takes long."""
        return self._parameters * len(self._intervals) > _MOST_WORK

    def simulate(self, replications: int) -> list[dict[str, Measure]]:
        """Also drop the tests that, as the simulated data sets show, could not have failed."""
        measures = super().simulate(replications)

        for test, noun in [
            (INTERVALS, "the count of each interval"),
            (OVER_TIME, f"the totals of the {self.residuals.block_name}"),
            (BETWEEN, "the total of each realization"),
        ]:
            if np.mean([measure[test].effect for measure in measures]) < _LEAST_LEFT:
                self.skipped.setdefault(test, f"the fit follows {noun}")
        if np.std([measure[TREND].score for measure in measures]) < _LEAST_LEFT:
            self.skipped.setdefault(TREND, "the fit follows any trend")

        self.tests = [test for test in self.tests if test not in self.skipped]
        return measures

    def why_inconclusive(self) -> str | None:
        """Say why finding no departure would mean next to nothing, if it would."""
        size = f"{len(self._intervals):,} interval(s) and {self._parameters:,} fitted parameter(s)"
        too_few = len(self._intervals) - self._parameters < _FEWEST_SPARE_INTERVALS
        if too_few or INTERVALS in self.skipped:
            return (
                f"With {size}, too little is left over to test the fit: even counts that are far "
                "from Poisson could pass. Diagnose a simpler model, or count in more intervals."
            )
        if self.residuals.block_name == "days" and OVER_TIME in self.skipped:
            return (
                "The fit follows the total of each day, so it would pass however much the days "
                "varied. No other test finds a departure. Diagnose a model with a smoother trend."
            )
        if len(self.tests) < _FEWEST_TESTS:
            return f"With {size}, only {len(self.tests)} test(s) could be made."
        return None

    def excess_variance(self) -> float:
        """Return how many times the Poisson variance the counts have about any smooth rate."""
        in_blocks = overdispersion(*self.residuals.block_counts(self.model, self.events))
        counts = self._intervals.counts.astype(float)
        return max(in_blocks, overdispersion(counts, self.residuals.expected(self.model)))

    @property
    def _parameters(self) -> int:
        """How many numbers were estimated from these very counts."""
        if self._refit is None or not isinstance(self.model, Fit):
            return 0
        return self.model.n_parameters

    def _choose_refit(self, fit: Fit) -> None:
        if not (fit.follows_own_data and fit.count == self.events.values.size):
            super()._choose_refit(fit)
            return
        self._refit = fit_intervals
        self.notes.append(
            f"The {fit.method} fit passes through the counts, so it was tested as a rate of its "
            "own in each interval."
        )

    def _keep_some_realizations(self) -> None:
        """Keep them all: the work goes by the intervals, however they are grouped."""

    def _residuals(self) -> CountResiduals:
        return CountResiduals(self.events)

    def _draw(self, source: Process) -> Events:
        counts = self._rng.poisson(self.residuals.expected(source))
        return with_counts(self.events, counts)

    def _measure(self, model: Process, events: Events) -> dict[str, Measure]:
        return self.residuals.pooled(model, events)

    def _skipped_tests(self) -> dict[str, str]:
        skipped = dict.fromkeys([GAPS, NEIGHBOURS, SERIAL], "the events' times were not recorded")
        if is_one_record(self.events):
            skipped[BETWEEN] = "one realization" if len(self.events) == 1 else ONE_RECORD

        enough = {
            ADJACENT: len(self._intervals) - len(self.events) >= _FEWEST_PAIRS,
            OVER_TIME: self.residuals.block_number >= _FEWEST_BLOCKS,
            CYCLE: self.residuals.most_cycles >= _FEWEST_CYCLES,
            TREND: self.residuals.slots > 1,
            RUNNING: self.residuals.slots > 1 or not self._parameters,
        }
        for test, possible in enough.items():
            if not possible:
                skipped[test] = "too few intervals"

        if self._parameters > (1 - _LEAST_LEFT) * len(self._intervals):
            for test in COUNT_TESTS:
                skipped.setdefault(test, "the fit has about as many parameters as intervals")
        return skipped
