"""Measure how much more than Poisson events vary around a fit."""

from typing import Any

import numpy as np

from ...core.errors import InputError, InputTypeError
from ...core.events import Events
from ...core.frozen import Floats, Ints
from ...core.process import Process, check_covers
from .absorption import check_absorption
from .layout import Cells, Layout, choose_layout, count_cells
from .model import Overdispersed, period_numbers
from .moments import factor_variances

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
        Times or counts. No factor is shorter than their intervals or their rounding.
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
    check_absorption(fit, events, layout, groups, notes)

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
