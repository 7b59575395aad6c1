"""How `compare` sets up an EPTF: the degree and the harmonics, both by BIC."""

from contextlib import suppress
from functools import partial

import numpy as np

from ...core.cells import count_in_cells
from ...core.counts import most_parameters, nearest_edges
from ...core.dispersion import overdispersion
from ...core.errors import InputError
from ...core.events import Events, is_one_record
from ...core.fit import Periods
from ...core.placement import placed
from ...core.process import breaks_of
from .fitting import EPTFFit, fit_eptf
from .peaks import MOST_HARMONICS
from .spectrum import residual_spectrum, trend_spectrum
from .work import limited_work

# The range of the periodogram that shows the harmonics, in cycles in the window.
_LOWEST_LIMIT = 64
_HIGHEST_LIMIT = 2**14

_HIGHEST_DEGREE = 10

# Terms times nodes, summed over Newton's steps. Events at a few times of day have no maximum, and
# the search for one would otherwise go on through ever finer rules.
_MOST_WORK = 1_500_000_000
_MOST_WORK_IN_VAIN = 400_000_000

# A fit to recorded times may need at most so many pieces to integrate its rate.
_MOST_PIECES = 200_000


def tune_eptf(events: Events, periods: Periods) -> EPTFFit:
    """Choose the degree by BIC, and add the harmonics in the periodogram if BIC approves."""
    with limited_work(_MOST_WORK, _MOST_WORK_IN_VAIN):
        fit = _tune(placed(events), periods)
    if events.intervals is None:
        _check_pieces(fit)
    return fit


def _check_pieces(fit: EPTFFit) -> None:
    """Refuse a fit whose integral, which every fold and simulation makes again, would be slow."""
    pieces = breaks_of(fit).size - 1
    if pieces > _MOST_PIECES:
        raise InputError(
            f"Its rate swings so steeply or so often that integrating it takes {pieces:,} pieces, "
            f"and the limit on one method's work is {_MOST_PIECES:,}. In Python, fit_eptf has no "
            "limit."
        )


def _tune(events: Events, periods: Periods) -> EPTFFit:
    fits = [_fit(events, periods, [1] * len(periods))]
    if periods:
        with suppress(InputError):  # The plain sinusoids remain.
            harmonics = _harmonics_worth_fitting(events, periods, fits[0])
            if max(harmonics) > 1:
                fits.append(_fit(events, periods, harmonics))
    return min(fits, key=_bic)


def _fit(events: Events, periods: Periods, harmonics: list[int]) -> EPTFFit:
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
        cycles = np.arange(events.start, events.end, min(periods))
        edges = nearest_edges(edges, np.append(cycles, events.end))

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
