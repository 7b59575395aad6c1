"""Finding an unknown period, and not finding one that is not there."""

import numpy as np
import pandas as pd
import pytest

import nhpplib as nh
from nhpplib.applied.periods import detect_periods, find_periods
from nhpplib.methods.eptf.detection import periodogram

DAYS = nh.Clock("2024-01-01", "D")
OFFICE_HOURS = nh.Events([[]] * 40, start=np.arange(40) + 0.3, end=np.arange(40) + 0.7)


@pytest.mark.parametrize(
    ("truth", "periods"),
    [
        (nh.EPTF([6, -0.5], [0.8], [0], [0.5], end=12), [0.5]),
        (nh.EPTF([7], [1], [0], [1], end=3), [1]),
        (nh.EPTF([4], [0.4, 1.2], [0, 1], [1, 0.5], end=20), [1]),
        (nh.EPTF([-24], [30], [0], [1], end=20), [1]),
        (nh.StepRate(np.arange(61) / 3, np.tile([0, 900, 0], 20)), [1]),
        (nh.EPTF([3], [1, 0.6], [0, 1], [1, 7], end=70), [1, 7]),
        (nh.EPTF([3], [0.7, 1.1], [0, 1], [1, 7], end=70), [7, 1]),
        (nh.EPTF([-0.7], [0.6], [0], [1], end=3650), [1]),
    ],
    ids=["trend", "three", "harmonic", "spikes", "square", "day", "week", "decade"],
)
def test_fundamental_periods_are_found(truth, periods):
    assert detect_periods(truth.sample(rng=3)) == pytest.approx(periods, rel=0.02)


def test_false_alarms_are_about_as_rare_as_asked():
    draws = nh.EPTF([2.0], end=20).sample(300, rng=6)
    alarms = [bool(detect_periods(nh.Events(t, end=20), significance=0.1)) for t in draws]
    assert 0.02 < np.mean(alarms) < 0.15


def test_periodic_observation_and_rounding_are_not_cycles():
    assert detect_periods(nh.EPTF([6.0], end=40).sample_like(OFFICE_HOURS, 7)) == ()
    weekly = nh.EPTF([6.0], [0.8], [0], [7], end=40).sample_like(OFFICE_HOURS, 7)
    assert detect_periods(weekly) == pytest.approx([7], rel=0.01)
    for end in (300, 200_000):
        rounded = np.ceil(np.random.default_rng(8).uniform(0, end, 100_000))
        assert detect_periods(nh.Events(rounded, end=end)) == ()


def test_a_trend_in_whole_days_is_seldom_taken_for_a_cycle():
    draws = nh.LinearRate([0, 30], [5, 80]).sample(60, rng=10)
    alarms = [bool(detect_periods(nh.Events(np.floor(t), end=30))) for t in draws]
    assert sum(alarms) <= 3  # At the 1% level, four or more has a chance of 0.3%.


def test_min_period_limits_the_search():
    events = nh.EPTF([4], [1], [0], [0.1], end=20).sample(rng=9)
    assert detect_periods(events, min_period=0.5) == ()
    assert detect_periods(events, min_period=0.1) == pytest.approx([0.1], rel=1e-3)
    with pytest.raises(ValueError, match="half the window"):
        periodogram(events, min_period=15)


def test_tiny_or_tied_samples_have_no_periods():
    for times in ([], [1.0, 2.0], [3.0] * 50, [3.0, 7.0] * 50):
        assert detect_periods(nh.Events(times, end=10)) == ()
    with pytest.raises(ValueError, match="needs 8 events"):
        periodogram(nh.Events([1.0], end=10))


def waves(amplitudes, periods, end=56, clock=None):
    return nh.EPTF([3.0], amplitudes, np.zeros(len(periods)), periods, end=end, clock=clock)


def assert_one_answer(events, periods):
    # A period may move by up to 2% to a round value.
    assert detect_periods(events, most=3) == pytest.approx(periods, rel=0.02)
    assert detect_periods(events, most=1) == detect_periods(events, most=3)[:1]
    assert nh.compare(events).periods == tuple(sorted(detect_periods(events, most=3)))[::-1]


def test_compare_and_detect_periods_agree_on_real_data():
    assert_one_answer(nh.Events(nh.load_dataset("email")["time"], unit="D"), [1, 7])
    assert_one_answer(nh.Events(nh.load_dataset("storms")["time"], unit="D"), [365.25])


@pytest.mark.parametrize(
    ("truth", "periods"),
    [
        (waves([0.8, 0.2], [1, 7], clock=DAYS), [1, 7]),
        (waves([0.9, 0.6, 0.4], [1, 7, 2.63], clock=DAYS), [1, 7, 2.63]),
        (waves([0.8, 0.4], [np.e, 7 * np.e], end=150), [np.e, 7 * np.e]),
        (waves([], []), []),
    ],
    ids=["weak week", "three", "nested", "none"],
)
def test_compare_and_detect_periods_agree(truth, periods):
    assert_one_answer(truth.sample(rng=11), periods)


def test_a_name_needs_less_evidence_than_a_search():
    draws = waves([0.17], [7]).sample(30, rng=12)
    named = [detect_periods(nh.Events(t, end=56, clock=DAYS)) == (7,) for t in draws]
    searched = [bool(detect_periods(nh.Events(t, end=56))) for t in draws]
    assert np.mean(named) > np.mean(searched) + 0.25


@pytest.mark.parametrize("period", [12.42 / 24, 3.5, 6.7])
def test_a_period_near_the_calendars_keeps_its_own_value(period):
    events = waves([1.0], [period], clock=DAYS).sample(rng=13)
    assert detect_periods(events) == pytest.approx([period], rel=0.01)


@pytest.mark.parametrize("period", [1 / 2, 1 / 3])
def test_a_fraction_of_a_day_counts_as_the_day_only_on_a_calendar(period):
    events = waves([1.0], [period], clock=DAYS).sample(rng=13)
    assert detect_periods(events) == (1,)
    assert detect_periods(nh.Events(events.times, end=events.end)) == pytest.approx([period], 0.01)


def test_names_do_not_add_to_the_false_alarms():
    draws = nh.EPTF([1.0], end=56).sample(400, rng=14)
    records = [nh.Events(t, end=56, clock=DAYS) for t in draws]
    alarms = [bool(detect_periods(events, significance=0.1)) for events in records]
    assert 0.02 < np.mean(alarms) < 0.13


def test_bursts_are_seldom_taken_for_a_cycle():
    rng = np.random.default_rng(15)
    alarms = []
    for parents in nh.EPTF([1.0], end=56).sample(100, rng):
        times = parents.repeat(rng.geometric(1 / 3, parents.size))
        times += rng.exponential(0.02, times.size)
        alarms.append(bool(detect_periods(nh.Events(times[times < 56], end=56))))
    assert np.mean(alarms) < 0.08


def test_dates_hide_the_day_but_not_the_week():
    times = waves([0.8, 0.4], [1, 7]).sample(rng=16).times
    dates = nh.Events(np.floor(times), end=56, clock=DAYS)
    assert detect_periods(dates) == find_periods(dates, 0.0) == (7,)
    assert periodogram(dates)["period"].min() == pytest.approx(2)


def test_firsts_of_months_are_not_a_monthly_cycle():
    months = pd.date_range("2020-01-01", periods=48, freq="MS")
    counts = np.random.default_rng(17).poisson(30, 48)
    assert detect_periods(nh.Events(months.repeat(counts))) == ()


def test_a_second_period_that_is_slow_to_fit_must_be_asked_for():
    truth = nh.EPTF([-2.0], [1.5, 0.8], [0, 0], [365.25, 1], end=5000, clock=DAYS)
    events = truth.sample(rng=18)
    assert detect_periods(events) == (365.25,)
    assert detect_periods(events, min_period="12h") == (365.25, 1)
