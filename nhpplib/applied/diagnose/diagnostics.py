"""Check a fitted rate, and the Poisson assumption itself, against the events."""

from collections import defaultdict
from typing import Any

import numpy as np

from ...core.arrays import Seed
from ...core.checks import as_count, as_generator, check_level
from ...core.errors import InputTypeError
from ...core.events import Events
from ...core.process import Process, check_covers
from ..overdispersion.model import Overdispersed
from ..rounding import rounding_step
from .findings import CONSISTENT, COUNT_TESTS, TESTS, UNTESTED, Diagnosis, Outcome, not_tested
from .trial import Calibration, CountTrial, Trial
from .verdict import explain

_FEWEST_EVENTS = 5
_FEWEST_REPLICATIONS = 19
_USUAL_REPLICATIONS = 99
_SLOW_REPLICATIONS = 39


def diagnose(
    fit: Process,
    events: Events,
    *,
    rng: Seed = None,
    replications: int = _USUAL_REPLICATIONS,
    level: float = 0.95,
    resolution: Any = None,
) -> Diagnosis:
    """Test whether the events could have come from a Poisson process with the fitted rate.

    If they did, the rescaled times Λ(tᵢ) form a unit-rate Poisson process. Eight statistics look
    for departures in their distribution, their gaps, their counts, a trend and a cycle. Each is
    compared with its values in data sets that are simulated from the fit and fitted again in the
    same way. The most extreme of the eight is compared likewise, which gives one p-value for all.

    Of events that were only counted, the counts are tested instead, and the notes name each test
    that could not be made.

    Parameters
    ----------
    fit : Process
        A fit to these events. A given rate, or a fit to other events, is tested as it stands.
        A fit is taken for one to these events if it came from as many, and a refit gives it again.
    events : Events
        As they were read: rounding is detected and allowed for.
    rng : int or numpy.random.Generator, optional
        The seed or generator. By default a fixed seed, so the result is the same every time.
    replications : int, default 99
        How many data sets to simulate. No p-value is below 1 / (replications + 1). For a large fit
        to very many counts, or a fit with thousands of cycles, 39 take the place of the default.
    level : float, default 0.95
        The share of data sets that should pass if the model is right.
    resolution : float or str, optional
        The step to which times were rounded, such as "1min", or 0 for exact times. By default it
        is detected. Counts have no use for it.

    Returns
    -------
    Diagnosis
    """
    if isinstance(fit, Overdispersed):
        raise InputTypeError(
            "diagnose tests for a Poisson process, which an overdispersed model is not. "
            "diagnose(model.mean, events) tests its mean rate, without the factors."
        )
    if not isinstance(fit, Process):
        raise InputTypeError(
            f"Expected a fit or a rate first, not {type(fit).__name__}: diagnose(fit, events). "
            "From a comparison, pass its .best."
        )
    check_covers(fit, events)
    check_level(level)

    # With fewer data sets, no p-value could be as low as 1 − level.
    fewest = int(np.ceil(1 / (1 - level) - 1e-9)) - 1
    fewest = max(fewest, _FEWEST_REPLICATIONS)
    replications = as_count(replications, f"replications, at level {level:g},", fewest)

    counted = events.intervals is not None
    step = 0.0 if counted else rounding_step(events, resolution)
    count = events.values.size
    expected = events.exposure.expected(fit.cumulative)
    if max(count, expected) < _FEWEST_EVENTS:
        tests = COUNT_TESTS if counted else TESTS
        outcomes = [not_tested(test, "too few events") for test in tests]
        finding = f"With {count} event(s), nothing can be tested."
        return Diagnosis("too few events", np.nan, outcomes, [finding], [], step)

    rng = as_generator(0 if rng is None else rng)
    trial = CountTrial(fit, events, rng) if counted else Trial(fit, events, step, rng)
    slow = trial.is_slow and bool(trial.tests)
    if slow and replications == _USUAL_REPLICATIONS and fewest <= _SLOW_REPLICATIONS:
        replications = _SLOW_REPLICATIONS
        trial.notes.append(
            f"This fit is slow to refit, so {replications} data sets were simulated."
        )

    simulated = trial.simulate(replications) if trial.tests else []
    if counted:
        trial.notes += _describe_skipped(trial)

    if not trial.tests:
        outcomes = [not_tested(test, trial.skipped[test]) for test in trial.known_tests]
        reason = str(trial.why_inconclusive())
        return Diagnosis(UNTESTED, np.nan, outcomes, [reason], trial.notes, step)

    calibration = Calibration(trial.observed, simulated, trial.tests)
    significance = 1 - level + 1e-12  # So that a p-value of exactly 0.05 counts.
    return _conclude(trial, calibration, significance)


def _describe_skipped(trial: Trial) -> list[str]:
    """Name the tests that were not made, in a sentence for each reason."""
    by_reason = defaultdict(list)
    for test, reason in trial.skipped.items():
        by_reason[reason].append(test)
    return [f"Not tested: {', '.join(tests)} ({reason})." for reason, tests in by_reason.items()]


def _conclude(trial: Trial, calibration: Calibration, significance: float) -> Diagnosis:
    single, adjusted = calibration.p_values()
    flagged = [test for test in trial.tests if adjusted[test] <= significance]

    outcomes = []
    for test, (meaning, ideal) in trial.known_tests.items():
        if test in trial.skipped:
            outcomes.append(not_tested(test, trial.skipped[test]))
            continue
        outcome = Outcome(
            test,
            effect=trial.observed[test].effect,
            ideal=ideal,
            p_value=single[test],
            adjusted_p=adjusted[test],
            flagged=test in flagged,
            meaning=meaning.format(blocks=trial.residuals.block_name),
        )
        outcomes.append(outcome)

    # One event where a given rate is zero disproves it, whatever the statistics say.
    p_value = 0.0 if trial.impossible_events else min(adjusted.values())
    if p_value > significance:
        if reason := trial.why_inconclusive():
            return Diagnosis(UNTESTED, p_value, outcomes, [reason], trial.notes, trial.step)
        return Diagnosis("consistent", p_value, outcomes, [CONSISTENT], trial.notes, trial.step)
    verdict, findings = explain(trial, calibration, flagged)
    return Diagnosis(verdict, p_value, outcomes, findings, trial.notes, trial.step)
