"""Say why a model failed: its rate, the Poisson assumption, or that the data cannot tell."""

import numpy as np

from ...core.cycles import Periods
from ..hourly import count_by_hour
from ..overdispersion.fitting import can_have_factors
from ..periods import find_periods
from ..rounding import describe_length
from ..tuning import fit_intervals
from .findings import (
    ADJACENT,
    BETWEEN,
    CYCLE,
    GAPS,
    INTERVALS,
    NEIGHBOURS,
    OVER_TIME,
    SERIAL,
    TREND,
)
from .residuals import Measure, fit_flexible, separate, without_cycles
from .trial import Calibration, CountTrial, Trial

# In standard deviations. Confirming what was flagged takes less than finding something new.
_TO_CONFIRM = 2.0
_TO_DISCOVER = 3.0
_TO_BLAME_THE_RATE = 2.5

_SCATTERED = 2.0  # So many times the Poisson variance is reported even beside a faulty rate.

# The tests that no rate can satisfy, and what a high and a low score mean.
_CAUSES = {NEIGHBOURS: ("bursts", "regular"), BETWEEN: ("unequal", "alike")}

_NOT_POISSON = {
    "bursts": "Events come in bursts: very short gaps are too common for any smooth rate. "
    "Simulated arrivals will be steadier than the real ones, so a simulation will understate "
    "queues, waits and peak loads. If one incident can make several rows, merge them and fit "
    "again; otherwise simulate batches or clusters.",
    "regular": "Events are more evenly spaced than Poisson events, as with appointments or a dead "
    "time after each one. Simulated arrivals will be burstier than the real ones, so a simulation "
    "will overstate queues and waits.",
    "unequal": "The realizations (days or systems) differ more than chance allows: their counts "
    "have {between:.2g} times the Poisson variance. A simulation will make them too much alike, "
    "and understate the busiest; bands for the rate are too narrow. Fit unlike groups separately, "
    "if there are any.",
    "alike": "The realizations' counts are more alike than Poisson counts, as with a quota or a "
    "schedule. A simulation will overstate how much totals vary; sample(n=...) fixes the total.",
    "noisy": "The same interval's count differs between realizations more than chance allows: it "
    "has {intervals:.3g} times the Poisson variance. Simulated counts will be steadier than the "
    "real ones, so a simulation will understate queues, waits and peak loads.",
    "steady": "The counts are steadier than Poisson counts, as with appointments or a limit on "
    "capacity: they have {intervals:.2g} times the Poisson variance. A simulation will overstate "
    "how much the load varies.",
}

_RATE = {
    "impossible": "{impossible:,} event(s) fall where the model's rate is zero.",
    "cycle": "The model misses a cycle with a period of about {period}.",
    "trend": "The model misses a trend: events run {direction} it as time goes on.",
    "shape": "The running count strays from the model's by up to {miss:.1%} of the total.",
}

_RATE_ADVICE = (
    "A simulation will put too many events at some times and too few at others, and so misjudge "
    "the busy periods. A better rate can mend this: name the cycles that you know with periods=, "
    "or take a more flexible fit."
)

_UNEXPLAINED = (
    "The events depart from the model ({flagged}); counts in {blocks} have {over_time:.2g} times "
    "the Poisson variance. These data cannot tell whether the rate has detail that the model "
    "misses (holidays, a one-off peak) or varies at random (weather, clusters), which no Poisson "
    "process does. Either way, a simulation will {consequence}."
)

_UNEXPLAINED_COUNTS = (
    "The counts depart from the model ({flagged}). Their variance is {intervals:,.4g} times the "
    "Poisson variance in single intervals{blocks}. These data cannot tell whether the rate has "
    "detail that the model misses (holidays, a one-off peak) or varies at random (weather, "
    "clusters), which no Poisson process does. Either way, a simulation will {consequence}."
)

_ALSO_SCATTERED = (
    "Counts also differ from one hour or day to the next by more than Poisson counts around a "
    "smooth rate would. If that is random, it may be all that the model misses, and no rate will "
    "mend it."
)

_DEPENDENT = (
    "Within a realization, the gaps between events are not those of independent arrivals at the "
    "rate that all share. A simulation will miss each one's own busy and quiet spells."
)

# The causes that make counts vary more than Poisson counts, and the tests that this raises.
_EXTRA_VARIATION = {"bursts", "unequal", "noisy"}
_VARIATION_TESTS = {OVER_TIME, BETWEEN, INTERVALS, ADJACENT, GAPS, SERIAL}

ADD_FACTORS = (
    "To simulate the extra variation, put random factors for each day and hour, or each system, "
    "around a smooth fit: fit_overdispersion(fit, events), or nhpplib fit --overdispersed."
)


def explain(trial: Trial, calibration: Calibration, flagged: list[str]) -> tuple[str, list[str]]:
    """Return the verdict on a model that failed, and the findings behind it."""
    if isinstance(trial, CountTrial):
        return _explain_counts(trial, calibration, flagged)
    verdicts = []
    findings = []

    # What remains under a rate that may be anything smooth is not the rate's fault.
    periods = () if trial.poisson_only else find_periods(trial.events, trial.step)
    flexible = _measures_under_any_rate(trial, periods)
    between = flexible[BETWEEN].effect
    causes = _not_poisson(flexible, calibration, flagged)
    if causes:
        verdicts.append("not Poisson")
        findings += [_NOT_POISSON[cause].format(between=between) for cause in causes]

    dispersion = between if trial.replicated else _dispersion_of_neighbours(trial)
    faults = _rate_faults(trial, calibration, flagged, dispersion)
    if faults:
        verdicts.append("rate misses structure")
        findings.append(_describe_faults(trial, faults))

        # Days that merely differ can pass for a missed cycle or shape.
        if _EXTRA_VARIATION.isdisjoint(causes) and _is_scattered(trial, periods):
            findings.append(_ALSO_SCATTERED)
            causes = ["noisy"]

    if verdicts:
        return ", and ".join(verdicts), findings + _remedy(trial, causes, [])
    remedy = _remedy(trial, [], flagged)
    if trial.poisson_only:
        return "not Poisson", [_DEPENDENT, *remedy]
    return "unexplained variation", [_describe_unexplained(trial, flagged), *remedy]


def _explain_counts(
    trial: CountTrial, calibration: Calibration, flagged: list[str]
) -> tuple[str, list[str]]:
    """Do as `explain` does, for counts."""
    verdicts = []
    findings = []

    # Realizations side by side show how counts vary whatever the rate. One record does not.
    measures = trial.observed
    dispersion = trial.excess_variance()
    if trial.replicated:
        measures = trial.residuals.pooled(fit_intervals(trial.events), trial.events)
        dispersion = measures[BETWEEN].effect

    effects = {"between": measures[BETWEEN].effect, "intervals": measures[INTERVALS].effect}
    causes = _not_poisson_counts(trial, calibration, flagged, measures)
    if causes:
        verdicts.append("not Poisson")
        findings += [_NOT_POISSON[cause].format(**effects) for cause in causes]

    faults = _rate_faults(trial, calibration, flagged, dispersion)
    if faults:
        verdicts.append("rate misses structure")
        findings.append(_describe_faults(trial, faults))

    # A fault of the rate does not account for counts that scatter about any smooth rate.
    unexplained = []
    if not causes and (not faults or dispersion > _SCATTERED):
        findings.append(_describe_unexplained_counts(trial, flagged))
        unexplained = flagged

    findings += _remedy(trial, causes, unexplained)
    return ", and ".join(verdicts) or "unexplained variation", findings


def _remedy(trial: Trial, causes: list[str], unexplained: list[str]) -> list[str]:
    """Point to random factors, if a cause or an unexplained test shows extra variation."""
    found = not _EXTRA_VARIATION.isdisjoint(causes)
    for test in _VARIATION_TESTS.intersection(unexplained):
        _, ideal = trial.known_tests[test]
        found |= trial.observed[test].effect > ideal

    if found and can_have_factors(trial.events):
        return [ADD_FACTORS]
    return []


def _not_poisson_counts(
    trial: CountTrial, calibration: Calibration, flagged: list[str], measures: dict[str, Measure]
) -> list[str]:
    """Name the departures of counts that no rate could mend."""
    under_model = calibration.deviations(trial.observed)
    deviations = calibration.deviations(measures)

    causes = []
    if INTERVALS in flagged and under_model[INTERVALS] < 0:  # A wrong rate only adds variance.
        causes.append("steady")
    if not trial.replicated:
        return causes

    if INTERVALS in flagged and deviations[INTERVALS] > _TO_CONFIRM:
        causes.append("noisy")
    if BETWEEN in flagged and abs(deviations[BETWEEN]) > _TO_CONFIRM:
        causes.append("unequal" if deviations[BETWEEN] > 0 else "alike")
    return causes


def _describe_unexplained_counts(trial: CountTrial, flagged: list[str]) -> str:
    blocks = ""
    if OVER_TIME in trial.tests:
        effect = trial.observed[OVER_TIME].effect
        blocks = f", and {effect:,.4g} times in {trial.residuals.block_name}"
    return _UNEXPLAINED_COUNTS.format(
        flagged=", ".join(flagged),
        intervals=trial.observed[INTERVALS].effect,
        blocks=blocks,
        consequence=_consequence(trial, flagged),
    )


def _is_scattered(trial: Trial, periods: Periods) -> bool:
    _, hours = count_by_hour(trial.events, periods)
    return hours.is_overdispersed


def _measures_under_any_rate(trial: Trial, periods: Periods) -> dict[str, Measure]:
    if trial.poisson_only:  # Its model is the flexible one already.
        return trial.observed
    events = without_cycles(trial.events, periods)
    return trial.observed | separate(fit_flexible(events), events)


def _not_poisson(
    flexible: dict[str, Measure], calibration: Calibration, flagged: list[str]
) -> list[str]:
    """Name the departures that remain under the flexible rate."""
    under_model = calibration.deviations(calibration.observed)
    under_any_rate = calibration.deviations(flexible)

    causes = []
    for test, (if_high, if_low) in _CAUSES.items():
        if test not in under_any_rate:
            continue
        z = under_any_rate[test]
        confirms = test in flagged and z * under_model[test] > 0
        needed = _TO_CONFIRM if confirms else _TO_DISCOVER
        if abs(z) > needed:
            causes.append(if_high if z > 0 else if_low)
    return causes


def _rate_faults(
    trial: Trial, calibration: Calibration, flagged: list[str], dispersion: float
) -> list[str]:
    """Name the faults of the rate that are too large for extra randomness to explain."""
    if trial.poisson_only:
        return []
    faults = []
    if trial.impossible_events:
        faults.append("impossible")

    # The periodogram's background allows for a clear excess of variance, but misses a mild one.
    mild = np.clip(dispersion, 1.0, _SCATTERED)
    if CYCLE in flagged:
        deviation = calibration.deviations(calibration.observed, mild)[CYCLE]
        if mild == 1 or deviation > _TO_BLAME_THE_RATE:
            faults.append("cycle")

    # Counts that vary more than Poisson counts inflate every score, so shrink them to match.
    dispersion = max(dispersion, 1.0)
    deviations = calibration.deviations(calibration.observed, np.sqrt(dispersion))
    trend_stands = TREND in flagged and abs(deviations[TREND]) > _TO_BLAME_THE_RATE
    shape_stands = trial.shape_test in flagged and deviations[trial.shape_test] > _TO_BLAME_THE_RATE

    # Chance averages out over realizations, so a misfit that they share belongs to the rate.
    if trial.replicated and OVER_TIME in flagged:
        shape_stands |= trial.observed[OVER_TIME].effect > 2 * dispersion

    if trend_stands:
        faults.append("trend")
    elif shape_stands:
        faults.append("shape")
    return faults


def _dispersion_of_neighbours(trial: Trial) -> float:
    """Return variance over mean from differences between blocks, which cancel a smooth misfit."""
    counts, expected = trial.residuals.block_counts(trial.model, trial.events)
    differences = np.diff(counts - expected)
    return float((differences**2).sum() / max(2 * counts.sum(), 1))


def _describe_faults(trial: Trial, faults: list[str]) -> str:
    period = trial.residuals.strongest_period(trial.model, trial.events)
    ahead = trial.observed[TREND].effect > 0
    sentences = " ".join(_RATE[fault] for fault in faults)
    text = sentences.format(
        impossible=trial.impossible_events,
        period=describe_length(period, trial.events.clock, digits=3),
        direction="ahead of" if ahead else "behind",
        miss=trial.observed[trial.shape_test].effect,
    )
    return f"{text} {_RATE_ADVICE}"


def _consequence(trial: Trial, flagged: list[str]) -> str:
    """Say which way a simulation errs, if a flagged variance shows that and none contradicts it."""
    variances = [
        trial.observed[test].effect for test in (OVER_TIME, INTERVALS) if test in trial.tests
    ]
    if OVER_TIME in flagged or INTERVALS in flagged:
        if max(variances) < 1:
            return "overstate how much the load varies"
        if min(variances) > 1:
            return "understate how much the load varies, and with it the worst queues"
    return "misjudge how the load varies"


def _describe_unexplained(trial: Trial, flagged: list[str]) -> str:
    return _UNEXPLAINED.format(
        flagged=", ".join(flagged),
        blocks=trial.residuals.block_name,
        over_time=trial.observed[OVER_TIME].effect,
        consequence=_consequence(trial, flagged),
    )
