"""The smooth polynomial estimator of Kuhl, Deo and Wilson (2008).

The notebook ``kuhl_2008`` derives it, and compares the ways of choosing its degree.
"""

from ...core.checks import check_choice, check_significance
from ...core.counts import most_parameters
from ...core.errors import InputError
from ...core.events import Events, check_events
from ...core.fit import with_log_likelihood
from ...core.placement import placed
from ..monotone import HIGHEST_DEGREE, MonotoneLeastSquares, check_degree
from .degree import choose_by_information, choose_by_test
from .points import Points, cumulative_points
from .result import SemiparametricFit, fit_at_degree

_SPARE_DEGREES = 4  # What the bands add to a chosen degree, in case it was too low.


def fit_semiparametric(
    events: Events,
    degree: int | None = None,
    *,
    criterion: str = "bic",
    significance: float = 0.05,
    max_degree: int = 20,
) -> SemiparametricFit:
    """Fit Λ(t) = Λ(S) R(t / S), where R is a polynomial that rises from 0 to 1.

    Time t runs from the start of the window, whose length is S, and Λ(S) is the mean count per
    system. With m pooled events t₁ ≤ ... ≤ tₘ, the polynomial R(x) = β₁ x + ... + βᵣ xʳ minimizes

        Σ (i / m − R(tᵢ / S))²   subject to R(1) = 1, and R′ ≥ 0 on [0, 1].

    With unequal exposure, which the paper does not treat, an event counts 1 / (systems then
    observed) in the share i / m, and Λ(S) makes the expected number of events equal m.
    If there are at most half as many different times as events, the times are taken to be rounded,
    and each group of ties is spread evenly over the step of the rounding.

    Parameters
    ----------
    events : Events
        One or more realizations. Some system must be observed at every time in the window.
    degree : int, optional
        The degree of R; 1 is a constant rate. By default `criterion` chooses it.
    criterion : {"bic", "aic", "test", "printed_test"}
        "bic" and "aic" penalize the Poisson likelihood of each fit. "test" is the paper's
        likelihood-ratio test on arcsin √(i / m), with its SSE₁ corrected; it tends to overfit.
        "printed_test" is that test as printed; it can mistake a strong trend for a constant.
    significance : float, default 0.05
        The level of the test.
    max_degree : int, default 20
        The highest degree to try, at most 30. Small samples stop sooner, at half their events.

    Returns
    -------
    SemiparametricFit

    References
    ----------
    Kuhl, M. E., Deo, S. C. and Wilson, J. R. (2008). Smooth flexible models of nonhomogeneous
    Poisson processes using one or more process realizations. *Proceedings of the 2008 Winter
    Simulation Conference*.

    Examples
    --------
    A rate that rises in a straight line has a quadratic cumulative, here with R(x) = (x + x²) / 2:

    >>> import nhpplib as nh
    >>> events = nh.LinearRate([0, 10], [100, 300]).sample(20, rng=1)
    >>> fit = nh.fit_semiparametric(events)
    >>> fit.degree
    2
    >>> fit.scaled_coefficients.round(1).tolist()
    [0.5, 0.5]
    """
    check_events(events)
    check_choice(criterion, "criterion", "bic", "aic", "test", "printed_test")
    check_significance(significance)
    max_degree = check_degree(max_degree, "max_degree")

    events = placed(events)
    points = cumulative_points(events)
    if degree is None:
        return _fit_and_choose(events, points, criterion, significance, max_degree)

    degree = check_degree(degree, "degree")
    if degree > points.highest_degree:
        raise InputError(
            f"Degree {degree} needs events at {degree - 1} different times inside the window, "
            f"but there are {points.highest_degree - 1}; lower the degree, or leave it to be "
            "chosen."
        )
    return fit_at_degree(events, points, degree)


def _fit_and_choose(
    events: Events, points: Points, criterion: str, significance: float, max_degree: int
) -> SemiparametricFit:
    count = points.x.size
    half_the_events = max((count + 1) // 2, 1)
    top = min(max_degree, points.highest_degree, half_the_events)
    if events.intervals is not None:
        top = min(top, most_parameters(events.intervals))

    # One pass over the points serves the search and the pilot fit.
    pilot_top = min(top + _SPARE_DEGREES, HIGHEST_DEGREE)
    problem = MonotoneLeastSquares(points.x, points.shares, max_degree=pilot_top)

    if criterion in ("bic", "aic"):
        shape, trials = choose_by_information(problem, points, events.exposure, top, criterion)
    else:
        as_printed = criterion == "printed_test"
        degree, trials = choose_by_test(points, top, significance, as_printed)
        shape = problem.fit(degree)

    pilot_degree = min(shape.degree + _SPARE_DEGREES, pilot_top, points.highest_degree)
    pilot = problem.fit(pilot_degree)

    fit = SemiparametricFit(shape, count, events.exposure, pilot, criterion, trials, events.clock)
    return with_log_likelihood(fit, events)
