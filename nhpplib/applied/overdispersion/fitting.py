"""Measure how much more than Poisson events vary around a fit."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.errors import InputError, InputTypeError
from ...core.events import Events
from ...core.fit import Fit
from ...core.process import Process, check_covers
from ...core.spreading import with_counts
from .layout import Cells, Layout, choose_layout, count_cells
from .model import Overdispersed, period_numbers

_FEWEST_GROUPS = 4  # Days, hours or systems, for a variance.
_CLOSED_BY_CHANCE = 0.05  # How many open days, on average, may be taken for closed.


def fit_overdispersion(
    fit: Process, events: Events, *, day: Any = None, hour: Any = None
) -> Overdispersed:
    """Put random gamma factors around a fit, so that simulated counts vary as the real ones do.

    The rate is Z(t) = λ(t) × B(day) × G(hour), or λ(t) × B(system) for a fleet. The factors are
    independent and have mean 1, and their variances are estimated by moments, from counts N,
    their fitted means M and r = N − M. Closed and unobserved time is left out.

    Several realizations are a fleet if they have names or if most of their windows differ, unless
    they are days or weeks on a clock, or `day` or `hour` is given.

    Parameters
    ----------
    fit : Process
        The mean rate λ: a smooth fit to these events, or a given rate. A fit so flexible that it
        would absorb most of a variance is refused.
    events : Events
        Times or counts. No factor is shorter than their intervals or their rounding. If the
        intervals exceed a day, the factor is named ``interval``.
    day, hour : float or str, optional
        How long the two factors last; with a clock, a calendar day and an hour by default. For
        plain numbers, the default day is each of several realizations, which then has no hours,
        or else the shortest cycle of the events, which has 24.

    Returns
    -------
    Overdispersed
        With `variances`, `sample` and `stream`, and the fit as its `mean`.

    References
    ----------
    Whitt, W. (1999). Dynamic staffing in a telephone call center aiming to immediately answer all
    calls. Operations Research Letters.

    Oreshkin, B. N., Régnard, N. and L'Ecuyer, P. (2016). Rate-based daily arrival process models
    with application to call centers. Operations Research.

    Examples
    --------
    Five systems that each expect 10 failures, for which the variance is Σ(r² − N) / Σ10²:

    >>> from nhpplib import StepRate
    >>> counts = {"a": 2, "b": 5, "c": 10, "d": 15, "e": 18}
    >>> fleet = Events({name: np.linspace(1, 9, n) for name, n in counts.items()}, end=10)
    >>> round(fit_overdispersion(StepRate([0, 10], [1]), fleet).variances["system"], 3)
    0.256
    """
    _check_arguments(fit, events)
    layout = choose_layout(events, day, hour)
    cells = count_cells(events, layout)
    notes = list(layout.notes)

    means = cells.means(fit)
    is_open = _open_cells(cells, means, layout, notes)
    groups = _measurable_groups(cells, is_open, layout, notes)
    _check_absorption(fit, events, layout, groups, notes)

    # A fit that gives closed time some events is too low by as many in open time.
    counts = cells.counts[is_open]
    open_means = means[is_open] * (means.sum() / means[is_open].sum())
    labels = [group[is_open] for group in groups.values()]
    variances, errors = factor_variances(counts, open_means, labels)

    return Overdispersed(
        fit,
        variances=dict(zip(groups, variances, strict=True)),
        lengths={name: layout.lengths[name] for name in groups if name in layout.lengths},
        origin=layout.origin,
        standard_errors=dict(zip(groups, errors, strict=True)),
        notes=notes,
    )


def can_have_factors(events: Events) -> bool:
    """Tell whether each realization is one system that stays at risk, as the estimates assume."""
    return bool(events.replaced and events.sizes.max() == 1)


def _check_arguments(fit: Process, events: Events) -> None:
    if not isinstance(fit, Process):
        raise InputTypeError(
            f"Expected a fit or a rate first, not {type(fit).__name__}: fit_overdispersion(fit, "
            "events). From a comparison pass its .best, and from an overdispersed model its .mean."
        )
    check_covers(fit, events)
    if not can_have_factors(events):
        raise InputError(
            "Records that pool several systems, or whose systems drop out, do not show how much "
            "the systems differ. Give each repairable system as a realization of its own."
        )
    if events.values.size == 0 or events.exposure.expected(fit.cumulative) == 0:
        raise InputError("A variance needs some events, and a mean rate that expects some.")


def _open_cells(cells: Cells, means: Floats, layout: Layout, notes: list[str]) -> Any:
    """Mark the cells that are open: by the mean, and in no closed day or closed hour of the day."""
    is_open = means > 0
    impossible = int(cells.counts[~is_open].sum())
    if impossible:
        notes.append(f"{impossible:,} event(s) fall where the mean is zero, and were left out.")
    if "day" not in layout.lengths:
        return is_open

    day = layout.lengths["day"]
    closed = _too_empty(cells.counts, means, cells.groups(day, layout.origin))
    if "hour" in layout.lengths:
        time_of_day = (cells.middles - layout.origin) % day
        hour_of_day = period_numbers(time_of_day, layout.lengths["hour"], 0.0)
        closed |= _too_empty(cells.counts, means, hour_of_day)

    if closed.any():
        share = means[closed].sum() / means.sum()
        notes.append(
            "Days, or hours of the day, that have no event where many are expected were taken "
            "for closed and left out. The mean, and so a simulation, still puts "
            f"{100 * share:.2g}% of the events there."
        )
    return is_open & ~closed


def _too_empty(counts: Floats, means: Floats, group: Ints) -> Any:
    """Mark the cells of each group whose having no event is more than chance can explain."""
    totals = np.bincount(group, counts).astype(float)
    expected = np.bincount(group, means)
    busy = (totals > 0) & (expected > 0)
    if not busy.any():
        return np.zeros(group.size, bool)

    # The chance of no event is negative binomial, with the variance that the other groups show.
    scaled = expected[busy] * (totals[busy].sum() / expected[busy].sum())
    variances, _ = factor_variances(totals[busy], scaled, [np.arange(scaled.size)])
    variance = variances[0]
    log_chance = -np.log1p(variance * expected) / variance if variance > 0 else -expected

    unlikely = log_chance < np.log(_CLOSED_BY_CHANCE / totals.size)
    return ((totals == 0) & unlikely)[group]


def _measurable_groups(
    cells: Cells, is_open: Any, layout: Layout, notes: list[str]
) -> dict[str, Ints]:
    """Return the cells' labels under each factor of which enough were observed."""
    groups = {name: cells.groups(length, layout.origin) for name, length in layout.lengths.items()}
    if not groups:
        groups = {"system": cells.records}

    measurable = {}
    for name, group in groups.items():
        number = np.unique(group[is_open]).size
        if number >= _FEWEST_GROUPS:
            measurable[name] = group
        else:
            notes.append(f"With {number} {name}(s), too few for a variance, they have no factor.")

    if not measurable:
        raise InputError(
            f"A variance needs at least {_FEWEST_GROUPS} days, hours or systems, and there are "
            f"{number} {name}(s). Observe more, or give shorter lengths as day= and hour=."
        )
    return measurable


# --------------------------------------------------------------------------------------------------
# Estimate the variances of nested gamma factors from counts and their means.
# --------------------------------------------------------------------------------------------------


def factor_variances(
    counts: Floats, means: Floats, groups: Sequence[Ints]
) -> tuple[Floats, Floats]:
    """Return the variance of each factor, cut off at 0, and its standard error.

    `groups` has an array for each factor, the longest lasting first, which labels each count with
    its day, say, or its hour. With hourly counts N, means M, r = N − M and inner sums over a day,

        v_day = Σ[(Σr)² − Σr²] / Σ[(ΣM)² − ΣM²],
        (1 + v_day)(1 + v_hour) = 1 + Σ(r² − N) / ΣM².

    The standard errors are the jackknife's, leaving out one day at a time.
    """
    _, day = np.unique(groups[0], return_inverse=True)
    days = day.max() + 1

    # A row for each factor and a column for each day. The last row is what Poisson counts give.
    residual_squares = [_squared_sums(counts - means, group, day) for group in groups]
    mean_squares = [_squared_sums(means, group, day) for group in groups]
    residual_squares.append(np.bincount(day, counts).astype(float))
    mean_squares.append(np.zeros(days))

    # Each row less the next leaves the products of counts that share this factor but not the next.
    excess = -np.diff(residual_squares, axis=0)
    weight = -np.diff(mean_squares, axis=0)
    total_excess = excess.sum(axis=1, keepdims=True)
    total_weight = weight.sum(axis=1, keepdims=True)

    variances = _variances(total_excess, total_weight)[:, 0]
    without_one = _variances(total_excess - excess, total_weight - weight)
    standard_errors = np.sqrt((days - 1) * without_one.var(axis=1))
    return np.maximum(variances, 0), standard_errors


def _squared_sums(values: Floats, group: Ints, day: Ints) -> Floats:
    """Add up the values in each group, square the sums, and add those up for each day."""
    _, first, member = np.unique(group, return_index=True, return_inverse=True)
    sums = np.bincount(member, values)
    return np.bincount(day[first], sums**2).astype(float)


def _variances(excess: Floats, weight: Floats) -> Floats:
    """Return the variance of each row's own factor, which chance may make negative."""
    # The mean square of the product of a factor and all that last longer.
    mean_square = 1 + np.divide(excess, weight, out=np.zeros_like(excess), where=weight > 0)

    variances = np.empty_like(mean_square)
    longer = np.ones(mean_square.shape[1])
    for row, product in enumerate(mean_square):
        variances[row] = product / longer - 1
        longer = np.maximum(product, longer)
    return variances


# --------------------------------------------------------------------------------------------------
# Measure how much of the variation in some counts a fit takes for part of its rate.
# --------------------------------------------------------------------------------------------------

# A fit is refused if it absorbs more than the first share of a variance, and noted past the second.
_MOST_ABSORBED = 2 / 3
_NOTABLY_ABSORBED = 0.15

# That share is measured on enough simulated data sets to hold so many days or systems.
_PROBED_GROUPS = 200
_MOST_PROBES = 20

_USE_SMOOTH = (
    "Use a smoother mean, such as fit_eptf(events, periods, degree=1) or, for a fleet, "
    "fit_power_law(events)."
)


class TooFlexibleError(InputError):
    """The fit follows the very variation that is to be measured around it."""


def _check_absorption(
    fit: Process, events: Events, layout: Layout, groups: dict[str, Ints], notes: list[str]
) -> None:
    """Refuse a fit that would absorb most of a variance, and note one that absorbs some."""
    if not isinstance(fit, Fit) or fit.count != events.values.size:
        return  # A rate that was not made from these events cannot have followed them.
    if fit.follows_own_data:
        raise TooFlexibleError(
            f"The {fit.method} fit passes through its own events, so it absorbs their variance. "
            f"{_USE_SMOOTH}"
        )

    for name, share in _absorbed_shares(fit, events, layout, groups).items():
        if share > _MOST_ABSORBED:
            raise TooFlexibleError(
                f"The {fit.method} fit is so flexible that it absorbs about {share:.0%} of the "
                f"variation from {name} to {name}. {_USE_SMOOTH}"
            )
        if share > _NOTABLY_ABSORBED:
            notes.append(
                f"The mean itself follows about {share:.0%} of the variation from {name} to "
                f"{name}. The variance is what is left, and is too low for other {name}s."
            )


def _absorbed_shares(
    fit: Fit, events: Events, layout: Layout, groups: dict[str, Ints]
) -> dict[str, float]:
    """Simulate from the fit, and see how much of the groups' scatter a refit takes up."""
    rng = np.random.default_rng(0)
    means = count_cells(events, layout).means(fit)
    fewest_groups = min(group.max() + 1 for group in groups.values())
    probes = min(int(np.ceil(_PROBED_GROUPS / fewest_groups)), _MOST_PROBES)

    around_truth = dict.fromkeys(groups, 0.0)
    around_refit = dict.fromkeys(groups, 0.0)
    for _ in range(probes):
        if events.intervals is None:
            simulated = fit.sample_like(events, rng)
        else:
            simulated = with_counts(events, rng.poisson(means))
        try:
            refit = fit.refit(simulated)
        except InputError:  # By chance it may have too few events.
            continue

        cells = count_cells(simulated, layout)
        refit_means = cells.means(refit)
        for name, group in groups.items():
            around_truth[name] += _pearson(cells.counts - means, means, group)
            around_refit[name] += _pearson(cells.counts - refit_means, means, group)

    measured = [name for name in groups if around_truth[name] > 0]
    return {name: 1 - around_refit[name] / around_truth[name] for name in measured}


def _pearson(residuals: Floats, means: Floats, group: Ints) -> float:
    """Return the sum over groups of the squared residual, as a share of the mean."""
    sums = np.bincount(group, residuals)
    expected = np.bincount(group, means)
    possible = expected > 0
    return float(np.sum(sums[possible] ** 2 / expected[possible]))
