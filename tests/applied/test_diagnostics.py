"""diagnose: its statistics, its size and power, rounding, and what it says."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import nhpplib as nh
from nhpplib.applied.diagnose.residuals import Residuals, end_to_end, separate
from nhpplib.applied.rounding import rounding_step
from nhpplib.core.spreading import find_direction

INPUTS = Path(__file__).parents[1] / "fixtures" / "inputs"
LUNCH = nh.LinearRate([0, 1.5, 2.5, 4.5], [1, 16, 16, 4])
STEADY = nh.StepRate([0, 50], [12])
DAILY = nh.EPTF([np.log(25)], [1.0], [0.0], [1.0], end=20)


def quick(fit, events, **options):
    return nh.diagnose(fit, events, replications=39, **options)


def constant(events):
    return nh.fit_steps(events, 1)


def with_echoes(process, rng):
    times = process.sample(rng=rng).times
    return nh.Events(np.minimum(np.append(times, times[::2] + 1e-4 * np.pi), 50), end=50)


def test_statistics_agree_with_scipy():
    events = LUNCH.sample(rng=1)
    gaps = np.diff(LUNCH.cumulative(events.times), prepend=0)
    found = separate(LUNCH, events)
    distance = stats.kstest(gaps / gaps.mean(), "expon").statistic
    assert found["rescaled gaps"].score == pytest.approx(np.sqrt(gaps.size) * distance)
    assert found["rescaled gaps"].effect == pytest.approx(stats.variation(gaps))
    pooled = Residuals(events).pooled(constant(events), events)
    uniform = stats.kstest(events.times / 4.5, "uniform").statistic
    assert pooled["rescaled times"].effect == pytest.approx(uniform)
    laplace = (events.times.mean() - 2.25) / (4.5 / np.sqrt(12 * gaps.size))
    assert pooled["trend"].score == pytest.approx(laplace)


def test_failed_systems_leave_the_rescaled_time():
    fleets = nh.Events([[1.0, 3.0], [2.0]], end=4, size=[3, 2], replaced=False)
    rescaled, expected = end_to_end(nh.StepRate([0, 4], [1]), fleets)
    assert expected == pytest.approx([3 + 4 + 1, 4 + 2])
    assert rescaled == pytest.approx([3, 7, 8 + 4])


def test_p_values_are_uniform_when_the_model_is_right():
    process, p_values = nh.StepRate([0, 1], [40]), []
    for seed in range(120):
        events = process.sample(rng=seed)
        result = nh.diagnose(constant(events), events, rng=seed + 1000, replications=19)
        p_values.append(result.p_value)
    assert np.mean(np.array(p_values) <= 0.05) < 0.11  # Unadjusted, seven tests would give 0.25.
    assert 0.43 < np.mean(p_values) < 0.63


@pytest.mark.parametrize("how", [np.floor, np.rint, np.ceil])
def test_rounding_to_whole_days_is_allowed_for(how):
    events = nh.Events(how(nh.StepRate([0, 30], [60]).sample(rng=2).times), end=30)
    result = quick(constant(events), events)
    assert (result.resolution, result.verdict) == (1, "consistent")
    assert "rounded to 1" in str(result)
    direction = {np.floor: "down", np.rint: "nearest", np.ceil: "up"}[how]
    assert find_direction(events, 1, constant(events)).direction == direction
    assert quick(constant(events), events, resolution=0).verdict.startswith("not Poisson")


@pytest.mark.parametrize("step", [0, 1, 5, 0.25, 0.001, 1 / 60, 1 / 365.25])
@pytest.mark.parametrize("origin", [0, 1900])
def test_the_step_of_numbers_is_found(step, origin):
    times = np.random.default_rng(3).uniform(0, 1000 * (step or 1), 300)
    times = np.floor(times / step) * step if step else times
    events = nh.Events(origin + times, start=origin, end=origin + 1000 * (step or 1))
    assert rounding_step(events) == pytest.approx(step)


@pytest.mark.parametrize(("step", "seconds"), [("s", 1), ("min", 60), ("15min", 900), ("D", 86400)])
def test_the_step_of_timestamps_is_found(step, seconds):
    days = pd.to_timedelta(STEADY.sample(rng=4).times, unit="D")
    events = nh.Events((pd.Timestamp("2024-01-01") + days).floor(step))
    assert rounding_step(events) * 86400 == pytest.approx(seconds)


@pytest.mark.parametrize("fitter", [constant, nh.fit_nonparametric])
def test_bursts_are_called_not_poisson(fitter):
    events = with_echoes(STEADY, 5)
    result = quick(fitter(events), events)
    assert (result.verdict, result.passed) == ("not Poisson", False)
    assert "bursts" in result.findings[0] and "understate queues" in result.findings[0]


def test_even_spacing_is_called_not_poisson():
    events = nh.Events(np.cumsum(np.random.default_rng(6).gamma(4, 0.25, 300))[:250], end=260)
    assert "evenly spaced" in quick(constant(events), events).findings[0]


def test_unlike_days_are_called_not_poisson():
    days = [LUNCH.sample(rng=n, n=n).times for n in (20, 75, 31, 60, 45, 90, 28, 52)]
    events = nh.Events(days, end=4.5)
    result = quick(nh.fit_semiparametric(events), events)
    assert result.verdict == "not Poisson"
    row = result.table.loc["dispersion between realizations"]
    assert row.flagged and row.effect == pytest.approx(events.counts.var() / events.counts.mean())


@pytest.mark.parametrize(
    ("process", "days", "words"),
    [
        (DAILY, 1, "cycle with a period of about 1."),
        (nh.LinearRate([0, 50], [3, 15]), 1, "trend: events run ahead"),
        (LUNCH, 10, "running count strays"),
    ],
)
def test_a_wrong_rate_is_told_from_a_wrong_process(process, days, words):
    events = process.sample(days, rng=7)
    result = quick(constant(events), events)
    assert result.verdict == "rate misses structure"
    assert words in result.findings[0]
    assert quick(process, events).passed


def test_a_random_daily_level_in_one_record_is_left_open():
    levels = np.random.default_rng(8).gamma(10, 4, 100)
    events = nh.StepRate(np.arange(101), levels).sample(rng=8)
    assert quick(constant(events), events).verdict == "unexplained variation"


def test_a_given_rate_answers_for_its_level_and_its_zeros():
    events = STEADY.sample(rng=9)
    assert quick(nh.StepRate([0, 50], [15]), events).verdict == "rate misses structure"
    hole = events.times[100] + np.array([-1e-6, 1e-6])
    result = quick(nh.StepRate([0, *hole, 50], [12, 0, 12]), events)
    assert not result.passed and "1 event(s) fall where" in result.findings[0]
    assert not quick(STEADY, nh.Events([], end=50)).passed


def test_a_fit_to_other_events_is_not_fitted_again():
    result = quick(constant(nh.StepRate([0, 50], [20]).sample(rng=1)), STEADY.sample(rng=2))
    assert not result.passed and "other events" in result.notes[0]


@pytest.mark.parametrize("fitter", [nh.fit_nonparametric, nh.fit_semiparametric, nh.fit_power_law])
def test_a_fit_to_21_events_is_not_consistent_with_364_others(fitter):
    few, many = STEADY.sample(rng=1, n=21), STEADY.sample(rng=2, n=364)
    result = quick(fitter(few), many)
    assert result.verdict == "rate misses structure" and "other events" in result.notes[0]
    assert result.table.effect["rescaled times"] == pytest.approx(343 / 21, rel=0.01)


def test_a_nonparametric_fit_to_as_many_other_events_is_tested_as_it_stands():
    rising = nh.LinearRate([0, 50], [0, 1]).sample(rng=3, n=200)
    result = quick(nh.fit_nonparametric(rising), STEADY.sample(rng=4, n=200))
    assert not result.passed and "other events" in result.notes[0]


def test_a_nonparametric_fit_to_the_same_events_spread_is_known_for_their_own():
    days = nh.Events(np.floor(nh.StepRate([0, 4], [200]).sample(rng=5).times), end=4)
    for seed in range(5):
        result = quick(nh.fit_nonparametric(days.spread(1, rng=seed)), days)
        assert "passes through its own data" in result.notes[0]


def test_the_nonparametric_fit_is_not_credited_with_its_rate():
    events = DAILY.sample(rng=10)
    result = quick(nh.fit_nonparametric(events), events)
    assert result.verdict == "could not be tested" and "cannot be tested" in result.notes[0]
    assert result.table.loc[["rescaled times", "trend", "cycle"], "p_value"].isna().all()


@pytest.mark.parametrize(
    "fitter",
    [
        lambda e: nh.fit_steps(e, [0, 3, 20]),
        lambda e: nh.fit_power_law(e, origin=-2),
        lambda e: nh.fit_eptf(e, [1], 2, harmonics=2),
        lambda e: nh.fit_semiparametric(e, 3),
        lambda e: nh.fit_multiresolution(e, [1], degrees=[2, 4]),
    ],
)
def test_a_loaded_fit_is_refitted_with_its_settings(fitter, tmp_path):
    nh.save(fitter(DAILY.sample(rng=11)), tmp_path / "fit.json")
    other, t = DAILY.sample(rng=12), np.linspace(0, 20, 77)
    again = nh.load(tmp_path / "fit.json").refit(other)
    assert again.cumulative(t) == pytest.approx(fitter(other).cumulative(t), rel=1e-4)


def test_large_data_keep_their_power_with_small_simulations():
    process = nh.StepRate([0, 25, 50], [1960, 2040])
    events = process.sample(rng=13)
    result = quick(constant(events), events)
    assert result.verdict == "rate misses structure" and "10,000" in result.notes[0]
    assert quick(nh.fit_steps(events, 2), events).passed


def test_results_repeat_and_are_strict_json():
    events = LUNCH.sample(3, rng=14)
    first, second, third = (quick(LUNCH, events, rng=rng).to_dict() for rng in (None, None, 1))
    assert first == second != third
    tiny = nh.Events([0.5], end=1)
    result = nh.diagnose(constant(tiny), tiny)
    assert result.verdict == "too few events"
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["p_value"] is None


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.lists(st.lists(st.integers(0, 20), max_size=8), min_size=1, max_size=3), st.booleans())
def test_any_small_data_get_an_answer(records, replaced):
    events = nh.Events([np.array(r) / 2 for r in records], end=10, size=9, replaced=replaced)
    for fit in constant(events), nh.fit_nonparametric(events):
        result = nh.diagnose(fit, events, replications=19)
        assert result.verdict in str(result)
        assert result.table["p_value"].dropna().between(0.05, 1).all()
        json.dumps(result.to_dict(), allow_nan=False)


def test_mistakes_are_named():
    events = LUNCH.sample(rng=1)
    with pytest.raises(TypeError, match=r"diagnose\(fit, events\)"):
        nh.diagnose(events, LUNCH)
    with pytest.raises(ValueError, match="at least 999"):
        nh.diagnose(LUNCH, events, level=0.999)
    with pytest.raises(ValueError, match="outside the window"):
        nh.diagnose(LUNCH, STEADY.sample(rng=1))


def test_a_rate_that_misses_a_cycle_gets_no_pointer_to_random_factors():
    truth = nh.EPTF([np.log(100)], [0.8], [0.0], [1.0], end=28)
    for seed in range(5):
        events = truth.sample(rng=seed)
        diagnosis = nh.diagnose(nh.fit_steps(events, 1), events, replications=19)
        assert diagnosis.verdict == "rate misses structure"
        assert "fit_overdispersion" not in " ".join(diagnosis.findings)


def test_mild_bursts_are_seldom_taken_for_a_missed_cycle():
    rng = np.random.default_rng(1)
    blamed = 0
    for _ in range(30):
        times = rng.uniform(0, 60, 350)
        echoes = times[:150] + rng.exponential(0.01, 150)
        events = nh.Events(np.sort(np.r_[times, echoes] % 60), end=60)
        diagnosis = nh.diagnose(nh.fit_steps(events, 1), events)
        blamed += "misses a cycle" in " ".join(diagnosis.findings)
    assert blamed <= 1


def test_one_precise_time_among_whole_minutes_changes_no_verdict():
    events = nh.read_events(INPUTS / "minutes_one_precise.csv")
    assert rounding_step(events) == pytest.approx(1 / 1440)
    assert quick(nh.fit_steps(events, 1), events).verdict == "consistent"


def test_counts_that_are_too_steady_are_not_told_that_a_simulation_will_understate_them():
    counts = np.random.default_rng(1).binomial(100, 0.65, 120)  # 0.35 of the Poisson variance
    events = nh.Events.from_counts(counts, np.arange(121))
    text = " ".join(quick(nh.fit_steps(events, 1), events).findings)
    assert "understate" not in text and "overstate" in text


def test_a_missed_cycle_is_named_by_a_round_length():
    events = nh.EPTF([4], [0.5], [0], [0.5], end=20, clock=nh.Clock("2024-01-01")).sample(rng=1)
    text = " ".join(quick(nh.fit_steps(events, 1), events).findings)
    assert "12 hours" in text and "compare" not in text
