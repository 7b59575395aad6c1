"""The periodogram, and the fit of an EPTF whose period is unknown."""

import numpy as np
import pytest
from scipy import optimize

import nhpplib as nh
from nhpplib.methods.eptf.detection import periodogram
from nhpplib.methods.eptf.spectrum import residual_spectrum

OFFICE_HOURS = nh.Events([[]] * 40, start=np.arange(40) + 0.3, end=np.arange(40) + 0.7)


def test_the_periodogram_equals_its_defining_sum():
    events = nh.EPTF([2.5], [1.0], [0.0], [3.1], end=40).sample_like(OFFICE_HOURS, 1)
    table, trend = periodogram(events), nh.fit_eptf(events, criterion="bic", max_degree=3)
    assert trend.degree == 0
    turn = 2j * np.pi * table["frequency"].to_numpy()[::7, None]
    expected = trend.rate(1) * (np.exp(turn * events.ends) - np.exp(turn * events.starts)) / turn
    residual = np.exp(turn * events.times).sum(axis=1) - expected.sum(axis=1)
    np.testing.assert_allclose(
        np.sqrt(table["power"][::7]), abs(residual) / trend.count**0.5, 0, 5e-3
    )


def test_the_estimated_period_maximizes_the_profile_likelihood():
    events = nh.EPTF([2.0, 0.15], [0.9], [1.0], [1.37], end=20).sample(rng=2)
    fit = nh.fit_eptf(events, "auto", 1)
    best = optimize.minimize_scalar(
        lambda period: -nh.fit_eptf(events, [period], 1).log_likelihood(events), (1.36, 1.37, 1.39)
    )
    assert fit.periods[0] == pytest.approx(best.x, rel=1e-6)
    assert fit.periods[0] == pytest.approx(1.37, rel=0.01)


def test_auto_keeps_the_harmonic_that_led_it_to_the_fundamental():
    events = nh.EPTF([4], [0.4, 1.2], [0, 1], [1, 0.5], end=20).sample(rng=4)
    fit = nh.fit_eptf(events, "auto")
    np.testing.assert_allclose(fit.periods, [1, 0.5], rtol=2e-3)
    np.testing.assert_allclose(fit.amplitudes, [0.4, 1.2], atol=0.15)


@pytest.mark.parametrize("count", [300, 20_000])
@pytest.mark.parametrize(
    "shape",
    [
        nh.StepRate([0, 3, 10], [4, 1]),
        nh.LinearRate([0, 1.5, 2.5, 4.5], [1, 16, 16, 4]),
        nh.EPTF([0, -1], end=10),
        nh.LinearRate([0, 3, 4, 5, 10], [1, 1, 9, 1, 1]),
    ],
    ids=["step", "lunchwagon", "steep", "bump"],
)
def test_a_trend_is_not_a_cycle(shape, count):
    with pytest.warns(UserWarning, match="no evidence of a cycle"):
        fit = nh.fit_eptf(shape.sample(rng=5, n=count), "auto", harmonics=2)
    assert fit.periods.size == 0
    assert "no evidence of a cycle" in repr(fit)


def test_the_storms_have_an_annual_cycle():
    storms = nh.Events(nh.load_dataset("storms")["time"], start="1975-01-01", end="2023-01-01")
    assert nh.fit_eptf(storms, "auto").periods[0] == pytest.approx(365.25, abs=0.5)


def test_the_fast_periodogram_is_the_defining_sum_net_of_any_model():
    model = nh.LinearRate([0, 15, 40], [5, 30, 10])
    events = nh.EPTF([3.0], [0.5], [0.0], [3.1], end=40).sample(rng=10)
    spectrum = residual_spectrum(events, model, 2**14)

    places = spectrum.places[:100]
    turn = 2j * np.pi * places[:, None] / 40
    t = np.linspace(0, 40, 8001)
    expected = np.trapezoid(model.rate(t) * np.exp(turn * t), t)
    residual = np.exp(turn * events.times).sum(axis=1) - expected
    amplitudes = abs(residual) / events.times.size**0.5
    np.testing.assert_allclose(np.sqrt(spectrum.power[:100]), amplitudes, rtol=0, atol=0.02)
