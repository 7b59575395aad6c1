import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import nhpplib as nh

TRUTH = nh.FunctionRate(lambda t: 1.5 * 2**1.5 * np.sqrt(t), end=5)  # (2t)^1.5
STAGGERED = nh.Events([[], [], []], start=[0, 1, 4], end=[2, 3, 5], size=[4, 2, 3])


def test_steps_honour_exposure():
    events = nh.Events([[0.5, 1, 3], [1.5]], end=[4, 2], size=[1, 2])
    assert_allclose(nh.fit_steps(events, [0, 1, 4]).rates, [2 / 3, 2 / 5])
    assert_allclose(nh.fit_steps(events, 2).rates, [3 / 6, 1 / 2])


def test_the_band_of_even_steps_is_the_exact_poisson_interval():
    p = nh.fit_steps(nh.Events([[0.5, 1.5], [1.2, 2.5]], end=3), 3)
    assert_allclose(p.band(2), stats.chi2.ppf([0.025, 0.975], [6, 8]) / 4)


def test_timestamps_count_in_the_cell_that_they_begin():
    hours = pd.date_range("2021-01-01", periods=240, freq="h")
    assert_allclose(nh.fit_steps(nh.Events(hours), "1h").counts, 1)


def test_power_law_matches_the_closed_form():
    times = np.array([1.0, 4, 6, 9])
    p = nh.fit_power_law(nh.Events([times[:1], times[1:]], end=10))
    shape = 4 / np.log(10 / times).sum()
    scale = 2 ** (1 / shape) / 10
    assert (p.shape, p.scale) == pytest.approx((shape, scale))
    assert_allclose(p.cumulative(times), (scale * times) ** shape)
    assert_allclose(p.rate(times), shape * scale**shape * times ** (shape - 1))
    assert_allclose(p.inverse((scale * times) ** shape), times)


@pytest.mark.parametrize("rows", [[0, 1, 2], [1, 2]])
def test_power_law_maximizes_the_likelihood_under_unequal_exposure(rows):
    events = TRUTH.sample_like(STAGGERED[rows], 1)

    def loss(logs):
        scale, shape = np.exp(logs)
        expected = events.sizes @ (
            (scale * events.ends) ** shape - (scale * events.starts) ** shape
        )
        return expected - np.log(shape * scale**shape * events.times ** (shape - 1)).sum()

    best = optimize.minimize(loss, [0, 0], method="Nelder-Mead", tol=1e-10)
    p = nh.fit_power_law(events)
    assert_allclose([p.scale, p.shape], np.exp(best.x), rtol=1e-5)
    assert p.log_likelihood(events) == pytest.approx(-best.fun)


def test_power_law_far_from_age_zero_is_log_linear():
    times = nh.FunctionRate(lambda t: 50 * np.exp(t / 5), end=10).sample(1, 2)[0]
    p = nh.fit_power_law(nh.Events(1.7e9 + times, start=1.7e9, end=1.7e9 + 10))
    slope = optimize.brentq(lambda b: 10 / -np.expm1(-10 * b) - 1 / b - times.mean(), 0.01, 1)
    assert p.shape / 1.7e9 == pytest.approx(slope, rel=1e-5)
    assert p.total == pytest.approx(times.size)


def test_power_law_band_covers():
    rng, t = np.random.default_rng(3), np.array([0.5, 5])
    bands = np.array(
        [nh.fit_power_law(TRUTH.sample_like(STAGGERED, rng)).band(t, 0.8) for _ in range(800)]
    )
    covered = (bands[:, 0] < (2 * t) ** 1.5) & (bands[:, 1] > (2 * t) ** 1.5)
    assert_allclose(covered.mean(axis=0), 0.8, atol=0.05)


@pytest.mark.parametrize("times", [[1e-4, 1e-2, 0.5], [0.8, 0.9, 0.99]])
def test_power_law_sampling_holds_the_inverse_error(times):
    p = nh.fit_power_law(nh.Events(times, end=1))
    y = np.r_[np.linspace(0, 3, 20_001), np.geomspace(1e-12, 3, 2000)]
    assert_allclose((p.scale * p._inverse(y)) ** p.shape, y, rtol=0, atol=3e-9)


def test_no_events_give_the_zero_process():
    none = nh.Events([], end=2)
    for p in (nh.fit_steps(none, 2), nh.fit_power_law(none)):
        assert (p.total, p.rate(1), p.sample(2, 0).values.size) == (0, 0, 0)
        assert_allclose(p.band(2), [0, -np.log(0.025)])


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        (lambda: nh.fit_steps(STAGGERED, [0, 3, 4, 5]), r"Nobody observed the cell \(3, 4\]"),
        (lambda: nh.fit_steps(nh.Events([1, 3], end=4), [0, 2]), "outside the edges"),
        (lambda: nh.fit_steps(nh.Events([1], end=4), 0.5), "number of cells"),
        (lambda: nh.fit_power_law(nh.Events([0, 1], end=2)), "age zero"),
        (lambda: nh.fit_power_law(nh.Events([1], start=-1, end=2)), "origin=-1"),
        (lambda: nh.fit_power_law(nh.Events([2], end=2)), "no maximum"),
        (lambda: nh.fit_power_law(nh.Events([1.01, 1.02], start=1, end=9)), "no maximum"),
        (lambda: nh.fit_power_law(nh.Events([0.01], end=2)).sample(method="thinning"), "unbounded"),
    ],
)
def test_bad_input_names_its_cause(action, cause):
    with pytest.raises(ValueError, match=cause):
        action()
