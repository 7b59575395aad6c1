"""The EPTF as a given rate: its integral, its bound and its samples."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special, stats

import nhpplib as nh

STORM = ([3.6269, -0.4743, 0.0873, -0.0041], [1.0592], [-0.6193], [1.0])


def storm_rate(t):
    return np.exp(np.polyval(STORM[0][::-1], t) + 1.0592 * np.sin(2 * np.pi * t - 0.6193))


def test_rate_and_cumulative_match_the_formula_and_quadrature():
    process, t = nh.EPTF(*STORM, end=12), np.array([0.0, 0.3, 4.0, 7.77, 12.0])
    exact = [integrate.quad(storm_rate, 0, end, limit=500, epsabs=1e-11)[0] for end in t]
    np.testing.assert_allclose(process.rate(t), storm_rate(t), rtol=1e-12)
    np.testing.assert_allclose(process.cumulative(t), exact, rtol=1e-10)
    np.testing.assert_allclose(process.inverse(exact), t, atol=1e-8)


def test_a_daily_cycle_over_ten_years_integrates_to_the_bessel_function():
    process, days = nh.EPTF([0.5], [2.0], [1.0], [1.0], end=3650), np.array([1, 1000, 3650])
    expected = days * np.exp(0.5) * special.i0(2.0)
    np.testing.assert_allclose(process.cumulative(days), expected, rtol=1e-10)


def test_a_narrow_peak_far_from_the_middle_is_found():
    # A normal density with mean 123.4 and standard deviation 0.05, times its constant.
    coefficients = np.array([-(123.4**2), 2 * 123.4, -1]) / (2 * 0.05**2)
    process = nh.EPTF(coefficients, end=1000)
    assert process.total == pytest.approx(0.05 * np.sqrt(2 * np.pi), rel=1e-7)
    assert process.acceptance_rate() > 0.9


def test_a_distant_start_changes_nothing():
    near, far = nh.EPTF(*STORM, end=12), nh.EPTF(*STORM, start=1.7e9, end=1.7e9 + 12)
    t = np.arange(0, 12.1, 0.125)
    np.testing.assert_array_equal(far.rate(1.7e9 + t), near.rate(t))
    np.testing.assert_allclose(far.cumulative(1.7e9 + t), near.cumulative(t), rtol=1e-11)
    assert far.sample(50, 1, method="thinning").counts.mean() == pytest.approx(near.total, rel=0.03)


def test_origin_keeps_the_formula_on_a_later_window():
    late = nh.EPTF(*STORM, start=4.5, end=8, origin=0)
    assert late.rate(6.2) == pytest.approx(storm_rate(6.2))
    assert late.total == pytest.approx(integrate.quad(storm_rate, 4.5, 8)[0])


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.lists(st.floats(-8, 8), min_size=1, max_size=6),
    st.lists(st.tuples(st.floats(-9, 9), st.floats(-4, 4), st.floats(0.05, 5)), max_size=3),
)
def test_the_majorant_lies_above_the_rate_and_close_to_it(coefficients, cycles):
    process = nh.EPTF(coefficients, *np.reshape(cycles, (-1, 3)).T, start=-1.5, end=1.5, origin=0)
    t = np.linspace(-1.5, 1.5, 20_001)
    assert (process.majorant().rate(t) >= process.rate(t)).all()
    assert 0.9 < process.acceptance_rate() <= 1


@pytest.mark.parametrize("method", ["inversion", "thinning"])
def test_samples_follow_the_rate(method):
    events = nh.EPTF(*STORM, end=4).sample(2000, 7, method=method)
    edges = np.linspace(0, 4, 81)
    expected = 2000 * np.array([integrate.quad(storm_rate, a, a + 0.05)[0] for a in edges[:-1]])
    counts = np.histogram(events.times, edges)[0]
    assert stats.chi2.sf(((counts - expected) ** 2 / expected).sum(), 80) > 0.001


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([],), "at least α₀"),
        (([[1.0, 2.0]],), "flat list"),
        (([np.nan],), "NaN"),
        (([0.0], [1.0], [], [1.0]), "one of each"),
        (([0.0], [1.0], [0.0], [-1.0]), "positive"),
        (([0.0, 100.0],), "overflows"),
    ],
)
def test_bad_parameters_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        nh.EPTF(*arguments, end=10)


def test_a_missing_end_and_absurdly_many_cycles_are_refused():
    with pytest.raises(TypeError, match="end"):
        nh.EPTF([0.0])
    with pytest.raises(MemoryError, match="too many cycles"):
        nh.EPTF([0.0], [1.0], [0.0], [1e-12], end=10)
