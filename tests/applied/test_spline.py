"""The penalized spline, on simulated data."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import nhpplib as nh
from nhpplib.applied.periods import with_week
from nhpplib.applied.spline.fitting import rate_at_any_time
from nhpplib.applied.spline.smoothing import penalty_matrix

T = 28 * np.arange(0.5, 2999) / 2999
HOURS = np.arange(28 * 24 + 1) / 24


def weekends(t):
    """Every day expects 100 events, but the last two of a week peak at another time."""
    return 100 + 80 * np.where(t % 7 < 5, np.sin(4 * np.pi * t), -np.cos(2 * np.pi * t))


def shop(t):
    hour = 24 * (t % 1)
    is_open = (hour > 9) & (hour <= 17) & (t % 7 < 6)
    return is_open * (400 + 200 * np.cos(2 * np.pi * (hour - 13) / 8))


WEEKENDS = nh.FunctionRate(weekends, end=28)
DAILY = nh.EPTF([4.5], [0.8], [0], [1], end=28)


def error(fit, truth):
    return np.abs(fit.rate(T) - truth.rate(T)).mean() / truth.rate(T).mean()


def test_compare_finds_weekends_that_differ_only_in_shape():
    result = nh.compare(WEEKENDS.sample(rng=1))
    assert (result.method, result.periods[:2]) == ("spline", (7, 1))
    assert error(result.best, WEEKENDS) < 0.12 < error(result.fits["multiresolution"], WEEKENDS)


@pytest.mark.parametrize("weeks", [4, 8])
def test_the_peaks_that_weekends_make_do_not_crowd_out_the_week(weeks):
    def rate(t):
        hour = 24 * (t % 1)
        rushes = stats.norm.pdf(hour, 8, 1.2) + stats.norm.pdf(hour, 17.5, 1.5)
        return 20 + 1000 * np.where(t % 7 < 5, rushes, 1.8 * stats.norm.pdf(hour, 14, 3))

    truth = nh.FunctionRate(rate, end=7 * weeks)
    for seed in range(8):
        assert nh.detect_periods(truth.sample(rng=seed), most=3) == (1, 7)


def test_a_cycle_out_of_step_with_the_week_is_kept_beside_it():
    tide = 12.42 / 24
    events = WEEKENDS.sample(rng=1)
    assert with_week(events, (1.0, 7 / 15, tide), 0.01) == (1, tide, 7)
    assert with_week(events, (1.0, 10.0, tide), 0.01) == (1, 10, 7, tide)
    assert with_week(events, (1.0, 1 / 24), 0.01) == (1, 1 / 24, 7)  # In step, but far too fast.


def test_no_week_is_found_in_days_that_are_alike_or_vary_at_random():
    rng = np.random.default_rng(2)
    for _ in range(20):
        assert with_week(DAILY.sample(rng=rng), (1.0,), 0.01) == (1.0,)
        assert with_week(uneven_days(rng), (1.0,), 0.01) == (1.0,)


def test_estimate_freedom_and_bands_match_dense_algebra():
    events = nh.Events(DAILY.sample(rng=3).times[::4] / 4, end=7, size=2)
    fit = nh.fit_spline(events, [0.25, 1.75])
    design = fit.layout.design
    x = np.column_stack([design.times(unit) for unit in np.eye(design.size)])
    counts = np.histogram(events.times, fit.edges)[0]
    widths = np.diff(fit.edges)
    means = 2 * widths * fit.rates
    penalty = penalty_matrix(fit.layout.terms, fit.smoothing)

    # One more Newton step would not move the rates.
    information = x.T @ (means[:, None] * x)
    covariance = np.linalg.inv(information + penalty)
    step = covariance @ (x.T @ (counts - means) - penalty @ fit.coefficients)
    assert np.abs(x @ step).max() < 1e-3
    assert fit.n_parameters == round(np.trace(covariance @ information))
    assert fit.own_log_likelihood == pytest.approx(fit.log_likelihood(events))

    row = x[100]
    upper = fit.rates[100] * np.exp(1.96 * np.sqrt(row @ covariance @ row))
    assert fit.rate_band(fit.layout.middles[100])[1] == pytest.approx(upper, rel=1e-3)
    row = (widths * fit.rates)[:500] @ x[:500] / fit.cumulative(fit.edges[500])
    upper = fit.cumulative(fit.edges[500]) * np.exp(1.96 * np.sqrt(row @ covariance @ row))
    assert fit.band(fit.edges[[900, 0, 500]])[1][1:] == pytest.approx([0, upper], rel=1e-3)


def test_a_log_linear_rate_is_smoothed_to_its_maximum_likelihood_line():
    # Evenly spaced quantiles have no noise for the spline to follow.
    truth = nh.EPTF([3, 0.1], end=28)
    times = truth.inverse(np.arange(0.5, truth.total))
    fit = nh.fit_spline(nh.Events(times, end=28))

    def excess_of_mean_time(slope):
        return 28 / -np.expm1(-28 * slope) - 1 / slope - times.mean()

    slope = np.log(fit.rate(24) / fit.rate(4)) / 20
    assert slope == pytest.approx(optimize.brentq(excess_of_mean_time, 0.01, 1), rel=0.01)
    assert fit.n_parameters == 2


def test_bands_cover():
    rng = np.random.default_rng(4)
    rates = []
    for _ in range(10):
        lower, upper = nh.fit_spline(DAILY.sample(rng=rng), [1]).rate_band(T)
        rates.append((lower <= DAILY.rate(T)) & (DAILY.rate(T) <= upper))
    assert 0.9 < np.mean(rates) < 0.999


def test_closed_hours_stay_closed_and_quiet_nights_open():
    truth = nh.FunctionRate(shop, end=28)
    fit = nh.fit_spline(truth.sample(rng=5), [7, 1])
    assert "closed hours" in fit.description
    assert shop(fit.sample(20, rng=1).values).min() > 0
    assert error(fit, truth) < 0.08
    lower, upper = fit.rate_band(0.1)
    assert lower == 0 < upper < 1
    assert np.array_equal(rate_at_any_time(fit, fit.layout.middles + 70) == 0, fit.rates == 0)

    quiet = nh.EPTF([3.5], [2.5], [0], [1], end=28)
    assert nh.fit_spline(quiet.sample(rng=5), [7, 1]).rates.min() > 0


def test_exposure_and_outages_are_honoured():
    design = nh.Events([[], []], start=[0, 14], end=28, size=[1, 3], unobserved=[(5, 9)])
    events = DAILY.sample_like(design, rng=6)
    fit = nh.fit_spline(events, [1])
    assert error(fit, DAILY) < 0.06
    assert events.exposure.expected(fit.cumulative) == pytest.approx(events.values.size)


def test_counts_give_no_detail_within_their_intervals():
    counts = np.histogram(WEEKENDS.sample(rng=7).times, HOURS)[0]
    fits = [nh.fit_spline(nh.Events.from_counts(counts, HOURS, rng=s), [7, 1]) for s in (1, 2)]
    assert np.array_equal(fits[0].rates, fits[1].rates)
    assert_allclose(fits[0].edges, HOURS)
    with pytest.raises(ValueError, match="cannot show"):
        nh.fit_spline(nh.Events.from_counts(counts, HOURS), [1 / 24])


def uneven_days(rng):
    factors = rng.gamma(10, 0.1, 28).repeat(24)
    counts = rng.poisson(3 * factors * np.diff(DAILY.cumulative(HOURS)))
    return nh.Events.from_counts(counts, HOURS, rng=rng)


def test_the_trend_does_not_chase_days_that_vary_at_random():
    rng = np.random.default_rng(8)
    fits = [nh.fit_spline(uneven_days(rng), [1]) for _ in range(5)]
    assert np.mean([fit.summary().statistics.estimate["trend"] for fit in fits]) < 4

    # The total varies by 1 / √280, or 6%; for Poisson counts it would be 1%.
    errors = [fit.parameters.standard_error["total"] / fit.total for fit in fits]
    assert 0.04 < np.mean(errors) < 0.08


def test_without_a_trend_the_cycles_go_on_beyond_the_window():
    fit = nh.fit_spline(WEEKENDS.sample(rng=9), [7, 1], trend=False)
    middles = fit.layout.middles
    assert_allclose(rate_at_any_time(fit, middles + 35), fit.rates)


def test_cycles_need_not_nest():
    truth = nh.EPTF([5], [0.5, 0.5], [0, 1], [1, 3.7], end=28)
    assert error(nh.fit_spline(truth.sample(rng=10), [1, 3.7]), truth) < 0.07


def test_weekdays_follow_the_calendar():
    noon_on_wednesday = nh.Clock(pd.Timestamp("2025-01-01 12:00"), "h")
    truth = nh.FunctionRate(lambda t: weekends(t / 24 + 2.5) / 24, end=672, clock=noon_on_wednesday)
    fit = nh.fit_spline(truth.sample(rng=11), ["7D", "1D"])
    assert np.abs(fit.rate(24 * T) - truth.rate(24 * T)).mean() < 0.12 * 100 / 24


def test_two_years_of_counts_save_small(tmp_path):
    hours = np.arange(730 * 24 + 1) / 24
    counts = np.random.default_rng(12).poisson(5, hours.size - 1)
    nh.save(nh.fit_spline(nh.Events.from_counts(counts, hours), [365, 7, 1]), tmp_path / "fit")
    assert (tmp_path / "fit").stat().st_size < 12_000


@pytest.mark.parametrize("times", [[0], [10], [5] * 30, [0, 10], [1e-9] * 500 + [9]])
@pytest.mark.parametrize("periods", [[], [1], [7, 1], [100]])
def test_awkward_events_keep_their_total(times, periods):
    fit = nh.fit_spline(nh.Events(times, end=10), periods)
    assert fit.total == pytest.approx(len(times))
    assert np.isfinite(fit.band([0, 5, 10])).all()
    assert not np.isnan(fit.rate_band([0, 5, 10])).any()


@pytest.mark.parametrize(
    ("times", "options", "message"),
    [
        ([], {}, "no events"),
        ([1], {"periods": "auto"}, "needs the periods"),
        ([1], {"periods": [1, 1]}, "repeated"),
        ([1], {"periods": [1e-5]}, "at most 20,000"),
        ([1], {"trend": "no"}, "True or False"),
    ],
)
def test_refusals(times, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        nh.fit_spline(nh.Events(times, end=10), **options)
