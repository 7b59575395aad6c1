"""Fit every method that applies, and rank them on events that they were not shown."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ...core.arrays import Floats, Seed, running_sum
from ...core.checks import as_generator
from ...core.counts import most_parameters
from ...core.cycles import Periods, can_show, is_auto
from ...core.errors import InputError
from ...core.events import Events, check_events
from ...core.fit import Fit
from ...core.spreading import is_coarse, placed, spread_evenly, with_counts
from ..diagnose.residuals import find_bursts
from ..effort import has_many_cycles, is_slow_to_integrate, report
from ..periods import find_periods, given_periods, nested
from ..rounding import describe_length, rounding_step
from ..spline.fitting import fit_spline
from ..table import METHODS, Method
from ..tuning import fit_intervals
from .folds import (
    FOLDS,
    Fold,
    Scorer,
    by_region,
    deal_counts,
    folds,
    holds_out_realizations,
    score_counts,
    subset,
    uneven_shares,
)
from .ranking import BASELINE, Comparison, weigh

_FEWEST_EVENTS = 5
_MOST_EVENTS = 200_000  # To score on. More would not change the ranking, only the wait.
_MOST_TUNED_INTERVALS = 2000  # With more, the folds hold the degrees and cells of the whole fit.
_MOST_TUNED_EVENTS = 20_000  # Likewise.

_THINNED = "Scores come from about {:,} random events; fits use them all."

Score = Callable[[Fit, Fold], Floats]

# A method that raises one of these does not suit the data. Anything else is a bug, and is shown.
_DOES_NOT_APPLY = (InputError, np.linalg.LinAlgError)


def compare(
    events: Events, *, periods: Any = "auto", rng: Seed = None, resolution: Any = None
) -> Comparison:
    """Fit a constant rate and each method that applies, and choose one by cross-validation.

    Each method is tuned and fitted on four fifths of the data and predicts the rest, five times.
    Its score is the Poisson log-likelihood of the held-out counts, Σ (n log m − m) over cells
    that expect m events and hold n, averaged over cells of many widths. That needs only Λ, so it
    is fair to a fit whose rate is spiky or has jumps. Of the methods whose distance from the top
    score could be noise, the one with the fewest parameters is chosen. If the events seem Poisson,
    their likelihood first rules out those that are clearly too simple.

    If five or more realizations span the window and none drops out, whole realizations are held
    out. Otherwise the events are dealt at random. Of events that were only counted, the counts
    alone are used, the cells are their intervals, and steps and knots lie on their edges.

    Parameters
    ----------
    events : Events
        Any number of realizations, whose windows may differ.
    periods : "auto", None, or list of float or str
        The cycles in the rate, such as ``["1D", "7D"]``; None or ``[]`` for none. By default they
        are detected; with timestamps, a day, a week and a year are tried first. If you name
        periods, the choice is among the fits that have them.
    rng : int or numpy.random.Generator, optional
        The seed or generator. By default a fixed seed, so the result is the same every time.
    resolution : float or str, optional
        The step to which times were rounded, or 0 for exact times. By default it is detected.
        Coarsely rounded times are spread over their intervals before any method sees them.
        Counts have no use for it.

    Returns
    -------
    Comparison
    """
    check_events(events)
    rng = as_generator(0 if rng is None else rng)
    notes = []

    events = placed(events)
    step = 0.0 if events.intervals is not None else rounding_step(events, resolution)

    # Periods come from the events as they were given, just as in detect_periods.
    detect = is_auto(periods)
    periods = find_periods(events, step) if detect else given_periods(periods, events)

    # An event rounded onto the start would be at age zero, which a power law cannot fit.
    on_start = (events.values == events.start).any()
    if step and (is_coarse(events, step) or on_start):
        events = spread_evenly(events, step, rng)
        notes.append(
            f"Times are rounded to {describe_length(step, events.clock)}, so each was spread at "
            "random over its interval before fitting."
        )

    periods = _visible_periods(periods, events, notes)
    notes.append(_describe_periods(periods, detect, events))

    # The spline may drop a period that was detected, but not one that the user named.
    methods = METHODS
    if not detect:
        methods = [m._replace(tune=fit_spline) if m.name == "spline" else m for m in METHODS]

    # Why each method that does not apply was left out.
    reasons: dict[str, str] = {}
    fits = _fit_all(methods, events, periods, reasons)
    if "eptf" in fits and events.intervals is None and is_slow_to_integrate(fits["eptf"]):
        reasons["eptf"] = (
            "Its rate swings so steeply or so often that scoring and checking it would be slow. "
            "It was fitted all the same, and you can ask for it by name."
        )
    scored = {name: fit for name, fit in fits.items() if name not in reasons}
    scores: dict[str, list[Floats]] = {name: [] for name in scored}
    if events.values.size >= _FEWEST_EVENTS:
        split = _split if events.intervals is None else _split_counts
        score, parts = split(events, periods, rng, notes)
        held = _fits_to_hold(events, scored, notes)
        for done, fold in enumerate(parts):
            report("scoring the methods on each fold", done, FOLDS)
            _score_fold(methods, fold, score, periods, held, scores, reasons)

    evidence = weigh(scored, events, periods)

    # For the band, the counts themselves take the place of the nonparametric fit.
    model_free = fits.get("nonparametric")
    if events.intervals is not None and not events.exposure.gaps.size:
        model_free = fit_intervals(events)
    named = () if detect else periods
    return Comparison(fits, scores, evidence, reasons, periods, notes, model_free, named)


def _fit_all(
    methods: list[Method], events: Events, periods: Periods, reasons: dict[str, str]
) -> dict[str, Fit]:
    """Fit each method to all the events, or add to `reasons` why it does not apply."""
    count = events.values.size
    fits = {}
    for done, method in enumerate(methods):
        report(f"fitting {method.name}", done, len(methods))
        if count < _FEWEST_EVENTS and method.name != BASELINE:
            reasons[method.name] = f"With {count} event(s) there are too few to hold any out."
            continue
        try:
            fits[method.name] = _fit_whole(method, events, periods)
        except _DOES_NOT_APPLY as error:
            reasons[method.name] = str(error)
    return fits


def _fit_whole(method: Method, events: Events, periods: Periods) -> Fit:
    """Fit all the events, but refuse a fit that claims more than was observed."""
    intervals = events.intervals
    if intervals is not None and method.needs_times:
        raise InputError(
            "It is made of the event times, and these events were only counted. For a rate that "
            "follows every count, give fit_steps the edges of the intervals."
        )

    fit = method.tune(events, periods)
    if intervals is not None and fit.n_parameters > most_parameters(intervals):
        raise InputError(
            f"It takes {fit.n_parameters:,} parameters. With over {most_parameters(intervals):,}, "
            "a fit has detail that was not counted, or leaves too few counts to test it with."
        )
    check_bridges(fit, events)
    return fit


def _fits_to_hold(events: Events, fits: dict[str, Fit], notes: list[str]) -> dict[str, Fit]:
    """Return the fits that each fold refits with the same choices, since tuning would be slow."""
    if events.intervals is not None:
        if len(events.intervals) <= _MOST_TUNED_INTERVALS:
            return {}
        many = "intervals"
    elif events.values.size > _MOST_TUNED_EVENTS:
        many = "events"
    elif any(has_many_cycles(events, fit) for fit in fits.values()):
        many = "cycles"
    else:
        return {}

    notes.append(
        f"With so many {many}, the folds keep each fit's degrees, harmonics, cells and smoothing."
    )
    return fits


def _score_fold(
    methods: list[Method],
    fold: Fold,
    score: Score,
    periods: Periods,
    held: dict[str, Fit],
    scores: dict[str, list[Floats]],
    reasons: dict[str, str],
) -> None:
    """Add one fold to each method's `scores`. A method that fails on it moves to `reasons`."""
    for method in methods:
        if method.name not in scores:
            continue
        try:
            if method.name in held:
                fit = held[method.name].refit(fold.train)
            else:
                fit = method.tune(fold.train, periods)
            scores[method.name].append(score(fit, fold))
        except _DOES_NOT_APPLY as error:
            reasons[method.name] = f"It fits all the events, but not four fifths of them. {error}"
            del scores[method.name]


def _split(
    events: Events, periods: Periods, rng: np.random.Generator, notes: list[str]
) -> tuple[Score, Iterator[Fold]]:
    """Set up the cross-validation, and add to `notes` how it is done."""
    count = events.values.size
    if count > _MOST_EVENTS:
        events = by_region(events)
        keep = rng.random(events.values.size) < _MOST_EVENTS / count
        events = subset(events, keep)
        notes.append(_THINNED.format(_MOST_EVENTS))

    bursts = None
    shares = None
    if holds_out_realizations(events):
        held_out = "realizations"
    else:
        if events.replaced:
            bursts = find_bursts(events, periods)
            shares = uneven_shares(events, periods, rng)
        held_out = "events" if bursts is None else "whole bursts of events"
        if shares is not None:
            held_out += ", shared unevenly so that copying a busy hour or day earns nothing"
    notes.append(_describe_score(held_out))
    return Scorer(events, periods).score, folds(events, rng, bursts, shares)


def _split_counts(
    events: Events, periods: Periods, rng: np.random.Generator, notes: list[str]
) -> tuple[Score, Iterator[Fold]]:
    """Do as `_split` does, for counts."""
    assert events.intervals is not None
    counts = events.intervals.counts
    notes.append(f"Only the counts in the {counts.size:,} interval(s) are fitted and scored.")
    if counts.sum() > _MOST_EVENTS:
        events = with_counts(events, rng.binomial(counts, _MOST_EVENTS / counts.sum()))
        notes.append(_THINNED.format(_MOST_EVENTS))

    if holds_out_realizations(events):
        notes.append(_describe_score("realizations"))
        return score_counts, folds(events, rng)
    notes.append(_describe_score("each count"))
    return score_counts, deal_counts(events, periods, rng)


def _describe_score(held_out: str) -> str:
    return (
        f"The score is the gain over a constant rate in held-out log-likelihood, from {FOLDS} "
        f"folds of {held_out}."
    )


def _visible_periods(periods: Periods, events: Events, notes: list[str]) -> Periods:
    """Drop any period under two intervals long, of which counts hold no trace, and note that."""
    if events.intervals is None:
        return periods
    width = events.intervals.resolution

    visible = []
    for period in periods:
        if can_show(width, period):
            visible.append(period)
            continue
        notes.append(
            f"The period of {describe_length(period, events.clock)} was left out: counts in "
            f"intervals of {describe_length(width, events.clock)} cannot show it."
        )
    return tuple(visible)


def _describe_periods(periods: Periods, detected: bool, events: Events) -> str:
    if not periods:
        return "No cycle was detected." if detected else "No periods were given."

    def listed(lengths: Any) -> str:
        return ", ".join(describe_length(length, events.clock) for length in lengths)

    source = "detected" if detected else "given"
    text = f"Periods {source}: {listed(periods)}."
    if not detected:
        text += " The choice is among the fits that have them."
    kept = nested(periods)
    if len(kept) < len(periods):
        text += f" They do not nest, so a method that needs nested cycles uses only {listed(kept)}."
    return text


# --------------------------------------------------------------------------------------------------
# Check a fit where nobody observed: no held-out event can tell whether it runs wild there.
# --------------------------------------------------------------------------------------------------

_MOST_GAPS = 10  # Only the longest are checked.
_PARTS = 4  # A gap is checked in so many parts, since a curve strays most in its middle.
_PROBES = 1009  # A prime number, so that the probes do not keep step with a period.
_LEEWAY = 1.5  # The factor by which the rate may leave the range that it has where observed.


def check_bridges(fit: Fit, events: Events) -> None:
    """Refuse a fit whose rate in an unobserved stretch is far from any that it has elsewhere."""
    if not events.replaced:  # Then a gap only means that every system has failed.
        return

    gaps = events.exposure.gaps
    longest = np.argsort(gaps[:, 0] - gaps[:, 1])[:_MOST_GAPS]
    longest_piece = (events.ends - events.starts).max()

    for start, end in gaps[longest]:
        # Mean rates over stretches of one length, so that a cycle is averaged alike in all.
        length = min(end - start, longest_piece) / _PARTS
        anywhere = np.linspace(events.start, events.end - length, _PROBES)
        in_gap = np.linspace(start, end - length, 2 * _PARTS)

        # Those that overlap no gap, judged by the time that is unobserved before each end.
        unobserved_by = running_sum(np.diff(gaps).ravel()).repeat(2)[1:-1]
        missed = np.interp([anywhere, anywhere + length], gaps.ravel(), unobserved_by)
        observed = anywhere[missed[0] == missed[1]]
        if not observed.size:
            continue

        seen = _mean_rates(fit, observed, length)
        guessed = _mean_rates(fit, in_gap, length)
        if guessed.max() > _LEEWAY * seen.max() or guessed.min() < seen.min() / _LEEWAY:
            raise InputError(
                f"In the unobserved stretch ({start:.6g}, {end:.6g}] its rate runs from "
                f"{guessed.min():.3g} to {guessed.max():.3g}, far outside the {seen.min():.3g} to "
                f"{seen.max():.3g} that it has where there are data."
            )


def _mean_rates(fit: Fit, starts: np.ndarray, length: float) -> np.ndarray:
    ends = np.minimum(starts + length, fit.end)
    return np.asarray((fit.cumulative(ends) - fit.cumulative(starts)) / length)
