"""Measure the real events, and data sets that are simulated and fitted as they were."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ...core.arrays import Floats
from ...core.cells import overdispersion
from ...core.errors import InputError
from ...core.events import Events, is_one_record
from ...core.fit import Fit
from ...core.process import Process
from ...core.spreading import find_direction, is_coarse, placed, spread_evenly, with_counts
from ...methods.bootstrap import Slowed
from ...methods.steps import fit_steps
from ..effort import has_many_cycles, report
from ..periods import find_periods
from ..rounding import describe_length
from ..tuning import fit_intervals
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
    TESTS,
    TIMES,
    TREND,
)
from .residuals import CountResiduals, Measure, Residuals, fit_flexible, separate, without_cycles

ONE_RECORD = "the realizations are pieces of one record"

_MOST_REALIZATIONS = 20_000
_MOST_FAILURES = 4  # Simulated data sets without a fit, for each one that is wanted.
_SPREADING_PASSES = 3
_REPLICATED = 2.5  # So many realizations at a time, on average, can be set against each other.

# Two fits are the same if their running counts differ by less than this many times √n, at each of
# so many times. Fits to independent data sets usually differ by several times as much.
_SAME_FIT = 0.3
_CHECKPOINTS = 65


class Trial:
    """The events and the model as they are tested.

    Attributes
    ----------
    events : Events
        With any rounding undone.
    model : Process
        What they are compared with: the rate as it was given, or a fit to `events`.
    poisson_only : bool
        Whether the rate goes untested, because the fit passes through these very events.
    tests, skipped
        The names of the tests that are made; and of the others, each with its reason.
    observed : dict of Measure
        What each test measures on the real events.
    notes : list of str
        What the user should know about all this.
    """

    known_tests = TESTS
    shape_test = TIMES
    most_events = 10_000  # In a simulated data set.

    def __init__(self, fit: Process, events: Events, step: float, rng: np.random.Generator) -> None:
        self.events = events
        self.model = fit
        self.step = step
        self.poisson_only = False
        self.notes: list[str] = []
        self._rng = rng

        # A given rate has no refit, and is tested as it stands.
        self._refit: Callable[[Events], Fit] | None = None
        if isinstance(fit, Fit):
            self._choose_refit(fit)

        if len(events) > _MOST_REALIZATIONS:
            self._keep_some_realizations()
        if step:
            self._undo_rounding()

        # Flexible steps cannot follow many cycles, so those are taken out of the time axis.
        self._removed_periods = find_periods(self.events, step) if self.poisson_only else ()
        self.events = without_cycles(self.events, self._removed_periods)
        self._fit_again()

        self.residuals = self._residuals()
        self.skipped = self._skipped_tests()
        self.tests = [test for test in self.known_tests if test not in self.skipped]
        self.observed = self._measure(self.model, self.events)

    @cached_property
    def replicated(self) -> bool:
        """Whether several realizations were observed side by side."""
        exposure = self.events.exposure
        watched = (self.events.ends - self.events.starts).sum()
        covered = np.diff(exposure.edges)[exposure.at_risk > 0].sum()
        return bool(watched >= _REPLICATED * covered)

    @property
    def is_slow(self) -> bool:
        """Whether each refit takes long, because the model has so many cycles to follow."""
        if self._refit is None:
            return False
        return has_many_cycles(self.events, self.model)

    @property
    def impossible_events(self) -> int:
        """How many events fall where a rate that is tested as it stands is zero."""
        if self._refit is not None:
            return 0
        rates = self.model.rate(self.events.values)
        return int(np.count_nonzero(rates <= 0))

    def simulate(self, replications: int) -> list[dict[str, Measure]]:
        """Return the measures of so many data sets, simulated from the model and fitted again."""
        source = self._source()
        measures: list[dict[str, Measure]] = []
        failures = 0
        while len(measures) < replications:
            report("simulating data sets for the diagnosis", len(measures), replications)
            events = self._draw(source)
            try:
                model = self._refit(events) if self._refit else source
            except InputError as error:
                failures += 1
                if failures > _MOST_FAILURES * replications:
                    raise InputError(
                        f"Most data sets simulated from this fit cannot be fitted again ({error}) "
                        "Diagnose a simpler model."
                    ) from None
                continue
            measures.append(self._measure(model, events))

        if failures:
            self.notes.append(f"{failures} simulated data set(s) had no fit and were drawn again.")
        return measures

    def why_inconclusive(self) -> str | None:
        """Say why finding no departure would mean next to nothing, if it would."""
        if len(self.tests) >= _FEWEST_TESTS:
            return None
        return (
            f"The fit passes through its own events, so only {len(self.tests)} test(s) could be "
            "made. They find no bursts, but say nothing of the rate. Diagnose a smoother fit."
        )

    def _residuals(self) -> Residuals:
        return Residuals(self.events)

    def _draw(self, source: Process) -> Events:
        events = source.sample_like(self.events, self._rng)
        return without_cycles(events, self._removed_periods)

    def _source(self) -> Process:
        """Return the model, slowed if its data sets would be large."""
        most = self.most_events
        if isinstance(self.model, Fit) and self._refit and not self.poisson_only:
            most = max(most, self.model.n_parameters**2)  # Or the refits would follow their noise.

        expected = self.events.exposure.expected(self.model.cumulative)
        size = max(self.events.values.size, expected)
        if size <= most:
            return self.model
        self.notes.append(
            f"The simulated data sets were cut to about {most:,} events each. With so many "
            "real events, a departure can be certain and yet too small to matter: judge it by "
            "its effect."
        )
        return Slowed(self.model, most / size)

    def _measure(self, model: Process, events: Events) -> dict[str, Measure]:
        if self.poisson_only:
            return separate(model, events)
        return self.residuals.pooled(model, events) | separate(model, events)

    def _choose_refit(self, fit: Fit) -> None:
        if not self._came_from_these_events(fit):
            self.notes.append(
                "The fit seems to come from other events, so it was tested as a given rate: its "
                "own estimation error counts against it."
            )
        elif fit.follows_own_data:
            self.poisson_only = True
            self._refit = fit_flexible
            self.notes.append(
                f"The {fit.method} fit passes through its own data, so its rate cannot be tested "
                "on them. Only the Poisson assumption was, around a smoothed rate."
            )
        else:
            self._refit = fit.refit

    def _came_from_these_events(self, fit: Fit) -> bool:
        """Tell whether fitting these events, as they are or with rounding undone, gives `fit`."""
        if fit.count != self.events.values.size:
            return False
        if self._refits_to(fit, self.events):
            return True
        if not self.step:
            return False
        return self._refits_to(fit, spread_evenly(self.events, self.step, self._rng))

    def _refits_to(self, fit: Fit, events: Events) -> bool:
        try:
            again = fit.refit(events)
        except InputError:
            return False

        def running_count(process: Process, t: Floats) -> Floats:
            return events.exposure.integral(t, process.cumulative)

        # A fit that passes through its events moves with them, by up to a step of the rounding.
        shift = self.step if fit.follows_own_data else 0.0
        tolerance = _SAME_FIT * np.sqrt(events.values.size)
        t = np.linspace(events.start, events.end, _CHECKPOINTS)
        lowest = running_count(again, t - shift) - tolerance
        highest = running_count(again, t + shift) + tolerance
        own = running_count(fit, t)
        return bool(np.all((lowest <= own) & (own <= highest)))

    def _keep_some_realizations(self) -> None:
        events = self.events
        drawn = self._rng.choice(len(events), _MOST_REALIZATIONS, replace=False)
        outermost = [events.starts.argmin(), events.ends.argmax()]  # These keep the window whole.
        self.events = events[np.union1d(drawn, outermost)]
        self.notes.append(f"A random {_MOST_REALIZATIONS:,} of the realizations were tested.")

    def _undo_rounding(self) -> None:
        """Spread the times over their intervals, in proportion to the model's rate."""
        rounded = self.events
        if self._refit is None:
            rounding = find_direction(rounded, self.step, self.model)
            self.events = rounding.undo(rounded, self._rng, self.model)
        else:
            # A fit to rounded times is biased, so start evenly, then fit and spread in turn.
            rounding = find_direction(rounded, self.step, fit_steps(rounded, 1))
            self.events = rounding.undo(rounded, self._rng, None)
            if is_coarse(rounded, self.step):
                for _ in range(_SPREADING_PASSES):
                    self._fit_again()
                    self.events = rounding.undo(rounded, self._rng, self.model)

        self.notes.append(
            f"Times are rounded to {describe_length(self.step, rounded.clock)}. Each was spread at "
            "random over its interval, so rounding is not held against the model, and nothing "
            "finer can be seen."
        )

    def _fit_again(self) -> None:
        if self._refit is not None:
            self.model = self._refit(self.events)

    def _skipped_tests(self) -> dict[str, str]:
        skipped = {}
        if len(self.events) == 1:
            skipped[BETWEEN] = "one realization"
        elif is_one_record(self.events):
            skipped[BETWEEN] = ONE_RECORD
        if self.poisson_only:
            possible = {NEIGHBOURS, BETWEEN}
            if self.replicated:  # No one realization then shapes the rate that it is tested by.
                possible |= {GAPS, SERIAL}
            for test in TESTS.keys() - possible:
                skipped[test] = "the fit follows its own data"
        return skipped


# --------------------------------------------------------------------------------------------------
# Measure real counts, and counts that are simulated and fitted as they were.
# --------------------------------------------------------------------------------------------------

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


# --------------------------------------------------------------------------------------------------
# Judge the scores of the real events by those of simulated ones.
# --------------------------------------------------------------------------------------------------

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
