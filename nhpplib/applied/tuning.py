"""How `compare` sets up each method: every choice that a user would otherwise make.

Each ``tune_...`` function takes the events and their periods, and returns a fit.
"""

from contextlib import suppress
from functools import partial

import numpy as np

from ..core.arrays import Floats
from ..core.cells import count_in_cells, edges_every, overdispersion, time_in_cells
from ..core.counts import Intervals, most_parameters, nearest_edges
from ..core.cycles import Periods
from ..core.errors import InputError
from ..core.events import Events, is_one_record
from ..core.spreading import placed
from ..methods.eptf.fitting import EPTFFit, fit_eptf
from ..methods.eptf.likelihood import limited_work
from ..methods.eptf.spectrum import MOST_HARMONICS, residual_spectrum, trend_spectrum
from ..methods.multiresolution.fitting import MultiresolutionFit, fit_multiresolution
from ..methods.nonparametric import NonparametricFit, fit_nonparametric
from ..methods.power_law.fitting import PowerLawFit, fit_power_law
from ..methods.semiparametric import SemiparametricFit, fit_semiparametric
from ..methods.steps import StepFit, fit_steps, step_log_likelihood
from .periods import nested
from .spline.fitting import SplineFit, fit_spline

# --------------------------------------------------------------------------------------------------
# Steps: how many cells.
# --------------------------------------------------------------------------------------------------

# The numbers of cells that `compare` tries. Each divides the finest grid.
_CELLS = (2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512, 768, 1024)
_FINEST = 3072
_FEWEST_EVENTS_PER_CELL = 3


def tune_constant(events: Events, periods: Periods) -> StepFit:
    """Fit one rate to the whole window."""
    return fit_steps(events, 1)


def tune_steps(events: Events, periods: Periods) -> StepFit:
    """Choose the number of equal cells by AIC, with the penalty of Birgé and Rozenholc (2006)."""
    if events.intervals is not None:
        return _tune_to_intervals(events, events.intervals)

    edges = np.linspace(events.start, events.end, _FINEST + 1)
    counts = count_in_cells(events, edges)
    observed = time_in_cells(events, edges)

    def merit(cells: int) -> float:
        pooled_counts = counts.reshape(cells, -1).sum(axis=1)
        pooled_time = observed.reshape(cells, -1).sum(axis=1)
        return step_log_likelihood(pooled_counts, pooled_time) - _cell_penalty(cells)

    most = max(2, events.values.size / _FEWEST_EVENTS_PER_CELL)
    best = max((cells for cells in _CELLS if cells <= most), key=merit)
    return fit_observed_steps(events, edges[:: _FINEST // best])


def fit_intervals(events: Events) -> StepFit:
    """Fit a step between each two edges of the intervals in which events were counted."""
    assert events.intervals is not None
    return fit_observed_steps(events, events.intervals.edges)


def fit_observed_steps(events: Events, edges: Floats) -> StepFit:
    """Fit steps after merging each cell that nobody observed into a neighbour."""
    observed = np.flatnonzero(time_in_cells(events, edges) > 0)
    return fit_steps(events, np.r_[edges[0], edges[observed[1:]], edges[-1]])


def _tune_to_intervals(events: Events, intervals: Intervals) -> StepFit:
    """Choose among cells that are as nearly equal as whole intervals allow."""
    choices = [intervals.edges]
    for cells in _CELLS:
        even = np.linspace(events.start, events.end, cells + 1)
        choices.append(nearest_edges(intervals.edges, even))

    most = min(most_parameters(intervals), max(_CELLS))
    fits = [fit_observed_steps(events, edges) for edges in choices if 2 <= edges.size - 1 <= most]
    if not fits:
        raise InputError(f"{len(intervals)} interval(s) are too few to fit steps and test them.")

    def merit(fit: StepFit) -> float:
        return step_log_likelihood(fit.counts, fit.observed) - _cell_penalty(fit.n_parameters)

    return max(fits, key=merit)


def _cell_penalty(cells: int) -> float:
    return float(cells + np.log(cells) ** 2.5)


# --------------------------------------------------------------------------------------------------
# The methods that choose for themselves, or have little to choose.
# --------------------------------------------------------------------------------------------------


def tune_power_law(events: Events, periods: Periods) -> PowerLawFit:
    """Count age from 0, unless the window begins before 0 or far from it, as calendar years do."""
    from_zero = 0 <= events.start <= events.end - events.start
    return fit_power_law(events, origin=0.0 if from_zero else events.start)


def tune_nonparametric(events: Events, periods: Periods) -> NonparametricFit:
    """Fit the events; there is nothing to choose."""
    return fit_nonparametric(events)


def tune_semiparametric(events: Events, periods: Periods) -> SemiparametricFit:
    """Choose the degree by BIC. The method has no use for periods."""
    return fit_semiparametric(events)


def tune_polynomials(events: Events, periods: Periods) -> MultiresolutionFit:
    """Fit polynomials to the periods that nest."""
    if not periods:
        raise InputError("It needs a period, and there is none.")
    return fit_multiresolution(events, nested(periods))


def tune_interpolants(events: Events, periods: Periods) -> MultiresolutionFit:
    """Fit interpolants to the periods that nest, or to the trend alone if there is none."""
    return fit_multiresolution(events, nested(periods), curve="interpolant")


# --------------------------------------------------------------------------------------------------
# The spline: whether the periods earn their place.
# --------------------------------------------------------------------------------------------------

# In log-likelihood. A period that was searched for in the events is flattered by them.
_PERIOD_CHARGE = 10


def tune_spline(events: Events, periods: Periods) -> SplineFit:
    """Fit the periods or, unless they clearly improve on it, the trend alone.

    A spike or a drifting cycle can pass for a period, and is better left to a detailed trend.
    """
    fits = [fit_spline(events, periods)]
    if periods:
        fits.append(fit_spline(events))
    return min(fits, key=_spline_cost)


def _spline_cost(fit: SplineFit) -> float:
    """Return half the AIC, plus a charge for each period."""
    assert fit.own_log_likelihood is not None
    return fit.n_parameters + _PERIOD_CHARGE * len(fit.periods) - fit.own_log_likelihood


# --------------------------------------------------------------------------------------------------
# The EPTF: the degree and the harmonics, both by BIC.
# --------------------------------------------------------------------------------------------------

# The range of the periodogram that shows the harmonics, in cycles in the window.
_LOWEST_LIMIT = 64
_HIGHEST_LIMIT = 2**14

_HIGHEST_DEGREE = 10

# Terms times nodes, summed over Newton's steps. Events at a few times of day have no maximum, and
# the search for one would otherwise go on through ever finer rules.
_MOST_WORK = 1_500_000_000
_MOST_WORK_IN_VAIN = 400_000_000


def tune_eptf(events: Events, periods: Periods) -> EPTFFit:
    """Choose the degree by BIC, and add the harmonics in the periodogram if BIC approves."""
    with limited_work(_MOST_WORK, _MOST_WORK_IN_VAIN):
        return _best_eptf(placed(events), periods)


def _best_eptf(events: Events, periods: Periods) -> EPTFFit:
    fits = [_fit_by_bic(events, periods, [1] * len(periods))]
    if periods:
        with suppress(InputError):  # The plain sinusoids remain.
            harmonics = _harmonics_worth_fitting(events, periods, fits[0])
            if max(harmonics) > 1:
                fits.append(_fit_by_bic(events, periods, harmonics))
    return min(fits, key=_bic)


def _fit_by_bic(events: Events, periods: Periods, harmonics: list[int]) -> EPTFFit:
    """Choose the degree by BIC, among those that the data can fix."""
    fit_up_to = partial(
        fit_eptf, events, list(periods), criterion="bic", harmonics=harmonics or None
    )
    if events.intervals is None:
        return fit_up_to()

    spare = most_parameters(events.intervals) - 2 * sum(harmonics) - 1
    if spare < 0:
        raise InputError(f"{len(events.intervals)} intervals are too few for these cycles.")
    fit = fit_up_to(max_degree=min(spare, _HIGHEST_DEGREE))

    # Counts that vary more than Poisson counts overstate the evidence for each degree.
    degrees, sizes, log_likelihoods = fit.trials.T
    evidence = log_likelihoods / _dispersion_of_trend(events, fit, periods)
    degree = int(degrees[np.argmin(np.log(fit.count) * sizes - 2 * evidence)])
    return fit if degree == fit.degree else fit_up_to(max_degree=degree)


def _dispersion_of_trend(events: Events, fit: EPTFFit, periods: Periods) -> float:
    """Return the overdispersion of one record's shortest cycles or, with none, of its intervals."""
    assert events.intervals is not None
    if not is_one_record(events):
        return 1.0
    edges = events.intervals.edges
    if periods:
        edges = nearest_edges(edges, edges_every(min(periods), events))

    expected = np.diff(events.exposure.integral(edges, fit.cumulative))
    return overdispersion(count_in_cells(events, edges), expected)


def _bic(fit: EPTFFit) -> float:
    _, sizes, log_likelihoods = fit.trials.T
    return float(np.min(np.log(fit.count) * sizes - 2 * log_likelihoods))


def _harmonics_worth_fitting(events: Events, periods: Periods, plain: EPTFFit) -> list[int]:
    """Return for each period the number of harmonics that promises the most."""
    span = events.end - events.start

    # Go well past the last harmonic, so that it has a background on both sides.
    limit = 2 * MOST_HARMONICS * span / min(periods)
    limit = float(np.clip(limit, _LOWEST_LIMIT, _HIGHEST_LIMIT))
    if events.intervals is None:
        spectrum = trend_spectrum(events, limit)
    else:
        # Counts are often so large that what the plain sinusoids miss shows clearly.
        spectrum = residual_spectrum(events, plain, 2 * int(limit))

    # A sinusoid adds about its power to the log-likelihood. It is charged here for only one of its
    # two parameters; the fit is then judged by its whole BIC.
    price = np.log(events.values.size) / 2

    numbers = []
    for period in periods:
        places = span / period * np.arange(1.0, _most_harmonics(events, period) + 1)
        power = np.array([spectrum.at(place) for place in places])
        gains = power / spectrum.background(places) - price
        numbers.append(1 + int(np.cumsum(gains).argmax()))
    return numbers


def _most_harmonics(events: Events, period: float) -> int:
    """Return how many harmonics to consider. In counts, each must span over two intervals."""
    if events.intervals is None:
        return MOST_HARMONICS
    intervals_per_cycle = round(period / events.intervals.resolution)
    return int(np.clip((intervals_per_cycle - 1) // 2, 1, MOST_HARMONICS))
