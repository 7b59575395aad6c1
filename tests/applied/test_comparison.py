"""compare: its folds, its score, the periods it finds, and what it chooses."""

import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nhpplib as nh
from nhpplib.applied.compare import comparison
from nhpplib.applied.compare.folds import Fold, Scorer, folds, uneven_shares
from nhpplib.applied.compare.ranking import rank, weigh
from nhpplib.applied.periods import find_periods
from nhpplib.applied.table import Method

INPUTS = Path(__file__).parents[1] / "fixtures" / "inputs"
LUNCH = nh.LinearRate([0, 1.5, 2.5, 4.5], [1, 16, 16, 4])
DAILY = nh.EPTF([np.log(20)], [1.0], [0.0], [1.0], end=20)
FLEET = nh.Events([[], []], start=[0, 1], end=[4, 4.5], size=150, replaced=False)
SLOW = nh.LinearRate([0, 4.5], [0, 0.4])


def test_the_score_by_hand():
    train, test = nh.Events([1, 2, 3], end=16), nh.Events([0.5, 12.5], end=16)
    fit = nh.StepRate([0, 8, 16], [3 / 8, 0])
    score = Scorer(test, ()).score(fit, Fold(train, test, 2 / 3)).sum()
    rates = 2 / 3 * (np.array([3 / 8, 0]) * 3 / 4 + 1 / 16)
    logs = [np.log(rates * width).sum() for width in (1, 2, 4, 8)]
    assert score == pytest.approx(np.mean(logs) - 8 * rates.sum())


def test_the_true_rate_has_the_best_expected_score():
    events = DAILY.sample(rng=0)
    scorer, tests = Scorer(events, (1.0,)), DAILY.sample(200, rng=1)
    rivals = [(0, 1, 0), (0.1, 1, 0), (-0.1, 1, 0), (0, 0.85, 0), (0, 1.15, 0), (0, 1, 0.15)]
    totals = []
    for shift, amplitude, phase in rivals:
        rate = nh.EPTF([np.log(20) + shift], [amplitude], [phase], [1.0], end=20)
        totals.append(scorer.score(rate, Fold(tests, tests, 1.0)).sum())
    assert np.argmax(totals) == 0


@pytest.mark.parametrize(
    "events", [LUNCH.sample(rng=1), LUNCH.sample(7, rng=1), SLOW.sample_like(FLEET, rng=1)]
)
def test_each_event_is_held_out_once_and_the_exposure_adds_up(events):
    parts = list(folds(events, np.random.default_rng(0)))
    assert np.array_equal(np.sort(np.concatenate([p.test.times for p in parts])), events.times)
    for train, test, _ in parts:
        assert np.array_equal(np.sort(np.append(train.times, test.times)), events.times)
        watched = train.exposure.total + (test.exposure.total if len(events) == 7 else 0)
        assert watched == pytest.approx(events.exposure.total)


def test_a_constant_rate_is_chosen_for_constant_data():
    records = nh.StepRate([0, 1], [150]).sample(8, rng=2)
    chosen = [nh.compare(nh.Events(times, end=1)).method for times in records]
    assert chosen.count("constant") >= 7


def test_a_cycle_is_found_and_rewarded():
    events = DAILY.sample(rng=3)
    result = nh.compare(events)
    assert (result.periods, result.method) == ((1.0,), "eptf")
    assert result.best is result.fits["eptf"]
    assert result.best.total == pytest.approx(events.times.size)
    table = result.table
    assert table["rank"].tolist() == list(range(1, 10))
    assert table.score["eptf"] > table.score["nonparametric"] > 5 * table.score_error["eptf"]


def test_a_cycle_with_under_one_event_each_is_rewarded():
    events = nh.EPTF([np.log(0.4)], [1.5], [0.0], [1.0], end=300).sample(rng=4)
    result = nh.compare(events, periods=[1])
    assert result.method in ("eptf", "multiresolution")


def test_a_spike_is_rewarded():
    events = nh.StepRate([0, 0.7, 0.71, 1], [500, 20_000, 500]).sample(rng=5)
    result = nh.compare(events)
    assert result.periods == ()
    assert result.best.rate(0.705) > 10_000


def test_no_fit_gains_by_memorizing_bursts():
    parents = nh.StepRate([0, 100], [2]).sample(rng=13).times
    times = parents[:, None] + np.random.default_rng(13).uniform(0, 0.002, (parents.size, 6))
    result = nh.compare(nh.Events(times.ravel(), end=100.002))
    assert "whole bursts" in str(result)
    assert result.method == "constant" and result.table.score["nonparametric"] < 0


def test_closed_hours_stay_closed():
    day = nh.StepRate([0, 9 / 24, 17 / 24, 1], [0, 1, 0])
    events = nh.Multiresolution([nh.StepRate([0, 28], [1]), day], 700).sample(rng=14)
    assert nh.compare(events).best.rate([3.1, 3.3, 3.75, 3.9]).max() == 0


def test_fleets_with_drop_out_get_a_rate_per_system():
    result = nh.compare(SLOW.sample_like(FLEET, rng=6))
    assert result.method == "power_law"
    assert result.best.total == pytest.approx(SLOW.total, rel=0.2)


def test_days_and_weeks_are_tried_by_name_and_numbers_are_snapped():
    times = nh.EPTF([np.log(20)], [0.4, 0.8], [0, 0], [7, 1], end=60).sample(rng=7).times
    stamps = (pd.Timestamp("2024-01-01") + pd.to_timedelta(times, unit="D")).floor("s")
    assert find_periods(nh.Events(stamps, unit="h")) == (168, 24)
    week, day = find_periods(nh.Events(times * np.e, end=60 * np.e))
    assert day == pytest.approx(np.e, rel=0.003) and week / day == pytest.approx(7, rel=1e-12)
    assert find_periods(nh.Events(stamps.floor("D")).spread(1, rng=0), 1.0) == (7,)


def test_dates_are_spread_so_that_no_fit_puts_its_events_at_midnight():
    events = nh.Events(np.floor(nh.LinearRate([0, 30], [5, 40]).sample(rng=8).times), end=30)
    result = nh.compare(events)
    assert result.periods == () and "rounded to 1" in result.notes[0]
    assert result.method in ("power_law", "eptf", "semiparametric")
    assert np.unique(result.fits["nonparametric"].times).size == events.times.size


def test_a_method_that_cannot_apply_is_listed_with_its_reason():
    rng = np.random.default_rng(9)
    records = [rng.uniform(0, 1, 40), rng.uniform(2, 3, 40)]
    result = nh.compare(nh.Events(records, start=[0, 2], end=[1, 3]), periods=None)
    table = result.table
    assert "Nobody observed" in table.note["nonparametric"]
    assert "needs a period" in table.note["multiresolution"]
    assert np.isnan(table.score["nonparametric"]) and "nonparametric" not in result.fits
    assert "nonparametric does not apply" in str(result)


def test_periods_that_do_not_nest_are_explained():
    result = nh.compare(DAILY.sample(rng=10), periods=[2.5, 1])
    assert "do not nest" in result.notes[0]
    assert result.fits["multiresolution"].periods == (1,)
    assert 2.5 in result.fits["eptf"].periods


def test_large_data_are_scored_on_a_sample_and_fitted_in_full(monkeypatch):
    monkeypatch.setattr(comparison, "_MOST_EVENTS", 300)
    events = LUNCH.sample(30, rng=11)
    result = nh.compare(events, periods=None)
    assert "about 300 random events" in str(result)
    assert result.best.total == pytest.approx(events.counts.mean())


def test_results_repeat_and_ignore_the_unit_and_origin():
    events = LUNCH.sample(3, rng=12)
    first, second, third = (nh.compare(events, periods=None, rng=rng) for rng in (None, None, 1))
    assert first.to_dict() == second.to_dict() != third.to_dict()
    moved = nh.Events([1.7e9 + 3600 * t for t in events], start=1.7e9, end=1.7e9 + 3600 * 4.5)
    scores = nh.compare(moved, periods=None).table.score
    assert scores.to_dict() == pytest.approx(first.table.score.to_dict(), abs=0.01, nan_ok=True)


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.lists(st.lists(st.integers(0, 20), max_size=8), min_size=1, max_size=6), st.booleans())
def test_any_small_data_get_an_answer(records, replaced):
    events = nh.Events([np.array(r) / 2 for r in records], end=10, size=8, replaced=replaced)
    result = nh.compare(events)
    assert len(result.table) == 9 and result.table.score["constant"] == 0
    assert result.method in str(result)
    json.dumps(result.to_dict(), allow_nan=False)


def test_mistakes_are_named():
    with pytest.raises(TypeError, match="Events"):
        nh.compare([1.0, 2.0])
    for periods, words in (("1D", "plain numbers"), ([-1], "positive"), ([1e-9], "unit")):
        with pytest.raises(ValueError, match=words):
            nh.compare(LUNCH.sample(rng=1), periods=periods)


def test_the_comparisons_band_covers_where_the_chosen_model_is_too_simple():
    # The hours in which the rate is low are watched too thinly to be noticed.
    truth = nh.StepRate([0, 1, 2], [0.5, 4])
    design = nh.Events([[], []], start=[0, 1], end=2, size=[1, 9])
    results = [nh.compare(truth.sample_like(design, seed), periods=None) for seed in range(30)]
    constant = [result for result in results if result.method == "constant"]
    assert len(constant) >= 5
    assert all(result.best.band(1)[0] > 0.5 for result in constant)
    assert np.mean([low <= 0.5 <= high for low, high in (r.band(1) for r in constant)]) >= 0.9
    with pytest.raises(ValueError, match="nonparametric"):
        nh.compare(nh.Events([1], end=2)).band(1)


def test_the_band_takes_the_same_arguments_whichever_method_won():
    rising = nh.EPTF([2, 0.1], [1.0], [0.0], [1.0], end=20)  # Every method beats a constant.
    result = nh.compare(rising.sample(rng=3))
    for name, fit in result.fits.items():
        other = result.without(*set(result.fits) - {name, "constant"})
        assert other.best is fit
        for options in ({}, {"rng": 1}, {"method": "exact"}):
            lower, upper = other.band([5, 20], 0.9, replications=5, **options)
            own = fit.band([5, 20], 0.9, options.get("rng"), replications=5)
            assert (lower < upper).all()
            if "method" not in options:
                assert (lower <= own[0]).all() and (own[1] <= upper).all()


def test_a_bug_in_a_method_is_not_passed_off_as_a_reason(monkeypatch):
    def broken(events, periods):
        return np.zeros(2) + np.zeros(3)

    monkeypatch.setattr(comparison, "METHODS", [Method("broken", broken)])
    with pytest.raises(ValueError, match="broadcast"):
        nh.compare(LUNCH.sample(rng=1))


def test_monthly_dates_are_not_mistaken_for_a_monthly_cycle():
    events = nh.Events(pd.date_range("2020-01-01", periods=48, freq="MS").repeat(30))
    with pytest.raises(ValueError, match="spread=True"):
        nh.compare(events)
    with pytest.raises(ValueError, match="spread=True"):
        nh.diagnose(nh.fit_steps(events, 1), events)


def made_up_choice(behind, parameters, evidence):
    """Choose among fits that lie so many standard errors behind the top."""
    noise = np.array([0.5, -0.5, 0.5, -0.5, 0])  # Its sum has a standard error of 1.
    scores = {}
    fits = {}
    for name, gap in behind.items():
        scores[name] = [noise - [0, 0, 0, 0, gap] if gap else 0 * noise]
        fits[name] = SimpleNamespace(
            n_parameters=parameters[name],
            follows_own_data=False,
            description="",
        )
    return rank(scores, fits, evidence)[0].method


@pytest.mark.parametrize(
    ("constant_behind", "evidence", "chosen"),
    [
        (0.9, {}, "constant"),
        (1.1, {}, "spline"),
        (1.9, {"constant": -0.9, "eptf": -0.5, "spline": 0}, "constant"),
        (2.1, {"constant": 0, "eptf": -0.5, "spline": 0}, "eptf"),
        (0.1, {"constant": -1.1, "eptf": -0.5, "spline": 0}, "eptf"),
        (0.1, {"constant": -1.1, "eptf": -1.1, "spline": 0}, "spline"),
    ],
)
def test_the_choice_by_hand(constant_behind, evidence, chosen):
    behind = {"spline": 0, "steps": 0.5, "eptf": 1.5, "constant": constant_behind}
    parameters = {"spline": 6, "steps": 2, "eptf": 3, "constant": 1}
    assert made_up_choice(behind, parameters, evidence) == chosen


def test_the_evidence_for_a_constant_by_hand():
    events = nh.StepRate([0, 10], [10]).sample(rng=1)
    n = events.times.size
    evidence = weigh(dict(nh.compare(events).fits), events, ())
    assert evidence["constant"] == pytest.approx(n * np.log(n / 10) - n - np.log(np.log(n)))
    assert "nonparametric" not in evidence


def not_for_the_likelihood(kind):
    rng = np.random.default_rng(15)
    steady = rng.uniform(0, 128, 1500)
    if kind == "few":
        return nh.Events(np.sort(steady[:29]), end=128)
    if kind == "counts":
        days = pd.date_range("2025-01-01", periods=40)
        return nh.read_events(pd.DataFrame({"day": days, "count": rng.poisson(9, 40)}), rng=1)
    if kind == "busy days":
        counts = rng.poisson(rng.gamma(3, 5, 128))
        return nh.Events(np.sort(np.arange(128).repeat(counts) + rng.random(counts.sum())), end=128)

    # Echoes too few to raise the dispersion clearly, in one record or in each of six.
    records = [np.sort(np.r_[part, part[:9] + 1e-4]) for part in steady[:360].reshape(6, 60)]
    return nh.Events(records if kind == "six with echoes" else np.sort(np.r_[*records]), end=129)


@pytest.mark.parametrize("kind", ["few", "counts", "busy days", "echoes", "six with echoes"])
def test_the_likelihood_is_not_asked_where_it_would_mislead(kind):
    notes = nh.compare(not_for_the_likelihood(kind), periods=None).notes
    assert "within one standard error" in notes[-1]


def test_the_likelihood_sees_a_shape_that_held_out_events_miss():
    truth = nh.LinearRate([0, 1, 2], [45, 5, 45])
    results = [nh.compare(truth.sample(rng=seed), periods=None) for seed in range(20)]
    assert "likelihood of all the events" in results[0].notes[-1]

    rows = [result.table.loc["constant"] for result in results]
    held_out_alone = sum(row["behind"] <= row["behind_error"] for row in rows)
    assert sum(result.method == "constant" for result in results) < held_out_alone


def test_a_change_point_is_not_smoothed_over():
    truth = nh.StepRate([0, 0.62, 1], [540, 180])
    bests = [nh.compare(truth.sample(rng=seed), periods=None).best for seed in range(12)]
    drops = [best.rate(0.6) - best.rate(0.64) for best in bests]
    assert np.mean(drops) > 2 / 3 * (540 - 180)


def test_leaving_a_method_out_is_the_same_as_never_trying_it(monkeypatch):
    events = nh.StepRate([0, 0.7, 0.71, 1], [200, 8000, 200]).sample(rng=5)
    result = nh.compare(events)
    others = [method for method in comparison.METHODS if method.name != result.method]
    again = result.without(result.method)
    assert result.method not in again.fits and result.method in result.fits

    monkeypatch.setattr(comparison, "METHODS", others)
    untried = nh.compare(events)
    assert again.method == untried.method
    pd.testing.assert_frame_equal(again.table, untried.table)
    assert result.without().to_dict() == result.to_dict()


@pytest.mark.parametrize("name", ["constant", "splines", ["spline"]])
def test_only_a_known_method_can_be_left_out(name):
    with pytest.raises(ValueError, match=r"Name any of .*spline"):
        nh.compare(LUNCH.sample(rng=1)).without(name)


def test_the_comparisons_rate_band_covers_a_trend_that_went_unnoticed():
    truth = nh.LinearRate([0, 1], [35, 65])
    results = [nh.compare(truth.sample(rng=seed), periods=None) for seed in range(20)]
    constant = [result for result in results if result.method == "constant"]
    assert len(constant) >= 10

    def coverage(bands):
        return np.mean([low <= 35 <= high for low, high in bands])

    assert coverage(result.best.rate_band(0) for result in constant) < 0.6
    assert coverage(result.rate_band(0) for result in constant) >= 0.9
    with pytest.raises(ValueError, match="needs the spline"):
        results[0].without("spline").rate_band(0)


@pytest.mark.parametrize("clock", [None, nh.Clock("2024-01-01")])
def test_no_fit_gains_by_memorizing_busy_hours_and_the_diagnosis_sees_them(clock):
    rng = np.random.default_rng(16)
    edges = np.arange(28 * 24 + 1) / 24
    usual = 300 + 200 * np.sin(2 * np.pi * edges[:-1])
    factors = rng.gamma(20, 1 / 20, 28).repeat(24) * rng.gamma(10, 1 / 10, usual.size)
    events = nh.StepRate(edges, usual * factors, clock=clock).sample(rng=rng)

    result = nh.compare(events)
    assert "shared unevenly" in " ".join(result.notes)
    assert np.abs(result.best.rate(edges[:-1] + 1 / 48) - usual).mean() < 0.2 * 300
    diagnosis = nh.diagnose(result.best, events, replications=19)
    assert "fit_overdispersion" in " ".join(diagnosis.findings)


def test_poisson_times_are_shared_evenly():
    rng = np.random.default_rng(0)
    assert all(uneven_shares(DAILY.sample(rng=seed), (1.0,), rng) is None for seed in range(20))


def test_two_rush_hours_make_a_cycle_of_one_day():
    events = nh.read_events(INPUTS / "two_rush_hours.csv")
    result = nh.compare(events)
    assert result.periods == (1,)

    # Each hour of the day gets about the events that it had, and not those of twelve hours later.
    edges = np.arange(24 * events.end + 1) / 24
    fitted = np.diff(result.best.cumulative(edges)).reshape(-1, 24).sum(axis=0)
    seen = np.bincount(events.timestamps.hour)
    assert np.abs(fitted - seen).sum() < 0.1 * seen.sum()


def test_a_period_that_is_named_is_kept_though_it_is_weak():
    events = nh.EPTF([2], [0.05], [0], [1], end=20).sample(rng=1)
    assert nh.compare(events).method == "constant"
    assert 1 in nh.compare(events, periods=[1]).best.periods


@pytest.mark.parametrize("variance", [0.1, 0.5])
def test_the_noise_of_busy_hours_is_not_memorized_in_a_record_without_dates(variance):
    rng = np.random.default_rng(1)
    rates = 100 * rng.gamma(1 / variance, variance, 24 * 28)
    events = nh.StepRate(np.arange(rates.size + 1), rates).sample(rng=rng)
    fitted = np.diff(nh.compare(events).best.cumulative(np.arange(rates.size + 1)))
    assert np.abs(fitted - 100).mean() < 8  # Following the hours would give 25 or more.
