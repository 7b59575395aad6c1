"""Measures of how far a fit lies from the truth."""

from typing import Any

import numpy as np

from ..core.arrays import Floats
from ..core.checks import as_count, as_floats, check_level
from ..core.errors import InputError
from ..core.events import Events
from ..core.fit import NoBandError
from ..core.process import Process, check_covers

# --------------------------------------------------------------------------------------------------
# That of Leemis (1991, Section 4).
# --------------------------------------------------------------------------------------------------


def band_errors(fit: Any, truth: Process, t: Any, level: float = 0.95) -> dict[str, Any]:
    """Return whether a fit's band holds the true cumulative at some times, and at what width.

    Parameters
    ----------
    fit, truth : Process
        The estimate and the process behind the data.
    t : array_like
        Times in the window.
    level : float, default 0.95
        The confidence level of the band.

    Returns
    -------
    dict
        ``coverage`` is true where the band holds Λ(t), ``width`` is the band's, and ``error`` is
        abs(Λ̂(t) − Λ(t)). A process with no band has only the last.
    """
    target = truth.cumulative(t)
    errors = {"error": np.abs(fit.cumulative(t) - target)}
    if not hasattr(fit, "band"):
        return errors
    try:
        lower, upper = fit.band(t, level)
    except NoBandError:
        return errors
    return {"coverage": (lower <= target) & (target <= upper), "width": upper - lower, **errors}


# --------------------------------------------------------------------------------------------------
# Those of Johnson, Lee and Wilson (1991, Section 3.3).
# --------------------------------------------------------------------------------------------------

_WINDOW_TOLERANCE = 1e-9  # Windows that differ by this share of their length are the same.


def estimation_errors(fit: Process, truth: Process, *, points: int = 2001) -> dict[str, float]:
    """Return the average and the largest absolute error of the rate and of the cumulative.

    Parameters
    ----------
    fit, truth : Process
        The estimate and the process behind the data, on the same window.
    points : int, default 2001
        The size of the even grid on which they are compared. Allow 50 or more per cycle.

    Returns
    -------
    dict
        ``rate_mean`` is δ = (1/S) ∫ |λ̂ − λ| dt and ``rate_max`` is δ* = max |λ̂ − λ|;
        ``cumulative_mean`` (Δ) and ``cumulative_max`` (Δ*) are the same for Λ.
    """
    _check_same_window(fit, truth)
    t = np.linspace(truth.start, truth.end, as_count(points, "points", 2))
    rate_error = np.abs(fit.rate(t) - truth.rate(t))
    difference = fit.cumulative(t) - truth.cumulative(t)
    cumulative_error = np.abs(difference)

    # The rate's mean error between each two points, by the trapezoidal rule.
    between = (rate_error[1:] + rate_error[:-1]) / 2

    # A rate may be infinite at a point, as a power law is at age zero, and still have an integral.
    from_cumulative = np.abs(np.diff(difference)) / np.diff(t)
    between = np.where(np.isfinite(between), between, from_cumulative)

    return {
        "rate_mean": float(between.mean()),
        "rate_max": float(np.nanmax(rate_error)),
        "cumulative_mean": float(np.trapezoid(cumulative_error) / (t.size - 1)),
        "cumulative_max": float(cumulative_error.max()),
    }


def tolerance_band(curves: Any, level: float = 0.9) -> tuple[Floats, Floats]:
    """Return the pointwise band that holds about `level` of K estimated curves (equation 25).

    With β = 1 − level, its limits are the order statistics ⌈Kβ/2⌉ and ⌈K(1 − β/2)⌉: the 5th and
    the 95th when K = 100 and level is 0.9.

    Parameters
    ----------
    curves : array_like
        One row per replication and one column per time.
    level : float, default 0.9
        The share of curves to enclose.
    """
    check_level(level)
    curves = as_floats(curves, "curves (drop failed replications first)")
    if curves.ndim == 0 or len(curves) == 0:
        raise InputError("curves has no rows; give one for each replication.")

    ordered = np.sort(curves, axis=0)
    lower = _rank(len(curves), (1 - level) / 2)
    upper = _rank(len(curves), (1 + level) / 2)
    return ordered[lower - 1], ordered[upper - 1]


def _rank(count: int, share: float) -> int:
    """Return ⌈count × share⌉, and at least 1."""
    # Without the rounding, 100 × (1 − 0.7) / 2 would be just over 15, and become 16.
    position = np.round(count * share, 9)
    return max(int(np.ceil(position)), 1)


def _check_same_window(fit: Process, truth: Process) -> None:
    tolerance = _WINDOW_TOLERANCE * (truth.end - truth.start)
    mismatch = max(abs(fit.start - truth.start), abs(fit.end - truth.end))
    if mismatch > tolerance:
        raise InputError(
            f"The fit is on ({fit.start:.12g}, {fit.end:.12g}] but the truth on "
            f"({truth.start:.12g}, {truth.end:.12g}]; compare processes on one window."
        )


# --------------------------------------------------------------------------------------------------
# Those of Kuhl, Deo and Wilson (2008, Section 4.1).
# --------------------------------------------------------------------------------------------------

_ERRORS = ("rate_mean", "rate_max", "cumulative_mean", "cumulative_max", "count_mean", "count_max")
_SQUARES = ("count_sse", "count_mse")
_POINTS = 2001  # The grid on which the true cumulative is averaged.


def observation_errors(fit: Process, events: Events) -> dict[str, float]:
    """Return how far the fitted cumulative lies from the observed count N at the event times.

    For one realization N(tᵢ) = i. For several it is the count per system: each event adds
    1 / (systems then observed).

    Parameters
    ----------
    fit : Process
        The estimate.
    events : Events
        At least one event, in the window of `fit`.

    Returns
    -------
    dict
        With eᵢ = Λ̂(tᵢ) − N(tᵢ): ``count_mean`` is D, the mean of abs(eᵢ), and ``count_max`` is D*,
        the largest. ``count_sse`` is Σ eᵢ² and ``count_mse`` is its mean; the paper names SS_E and
        MS_E without defining them. ``count_level`` is (1/S) ∫ N(t) dt.
    """
    check_covers(fit, events)
    t = events.times
    if not t.size:
        raise InputError("These errors are measured at the event times, and there are no events.")

    steps = 1 / np.maximum(events.exposure.at(t), 1)
    observed = np.cumsum(steps)

    # The events may cover only a later part of the fit's window.
    expected = fit.cumulative(t) - fit.cumulative(events.start)
    errors = np.abs(expected - observed)
    squares = errors @ errors

    # Each step stays in N from its event until the end.
    area = steps @ (events.end - t)
    return {
        "count_mean": float(errors.mean()),
        "count_max": float(errors.max()),
        "count_sse": float(squares),
        "count_mse": float(squares / t.size),
        "count_level": float(area / (events.end - events.start)),
    }


def summarize_errors(errors: Any, truth: Process) -> dict[str, Any]:
    """Sum up a study's errors: their means, coefficients of variation and normalized means.

    Parameters
    ----------
    errors : DataFrame or dict of array_like
        One value per replication, along the last axis, under any of the names that
        `estimation_errors` and `observation_errors` give. Other names are ignored.
    truth : Process
        The process behind the data.

    Returns
    -------
    dict
        For each error, such as ``rate_mean`` (δ): its mean under the same name, its coefficient
        of variation V as ``rate_mean_cv``, and Q as ``rate_mean_relative``. Q divides the mean by
        the time average of λ, of Λ or of N. For D and D*, ``count_mean_ratio`` and
        ``count_max_ratio`` are H, which divides by the time average of N before taking the mean.
    """
    columns = {}
    for name in (*_ERRORS, *_SQUARES, "count_level"):
        if name in errors:
            columns[name] = as_floats(errors[name], f"{name} (drop failed replications first)")

    # The time average of N is no error: it only scales the errors of the count.
    count_level = columns.pop("count_level", None)
    if not columns:
        raise InputError(f"errors has none of the columns {', '.join(_ERRORS + _SQUARES)}.")
    averages = _time_averages(truth)

    summary = {}
    for name, values in columns.items():
        if values.ndim == 0 or values.shape[-1] < 2:
            raise InputError(f"{name} needs at least two replications to show its variation.")
        mean = values.mean(axis=-1)
        summary[name] = mean
        summary[f"{name}_cv"] = values.std(axis=-1, ddof=1) / mean

        # The true curves are the same in every replication, but N is not.
        curve = name.partition("_")[0]
        if curve in averages:
            summary[f"{name}_relative"] = mean / averages[curve]
        elif name in _ERRORS and count_level is not None:
            summary[f"{name}_relative"] = mean / count_level.mean(axis=-1)
            summary[f"{name}_ratio"] = (values / count_level).mean(axis=-1)
    return summary


def _time_averages(truth: Process) -> dict[str, Any]:
    """Return the averages of λ and of Λ over the window."""
    t = np.linspace(truth.start, truth.end, _POINTS)
    return {
        "rate": truth.total / (truth.end - truth.start),
        "cumulative": np.trapezoid(truth.cumulative(t)) / (t.size - 1),
    }
