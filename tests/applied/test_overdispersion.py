"""Random gamma factors: their estimates, their samples, and every place that takes a model."""

import json
import pickle
from itertools import takewhile

import numpy as np
import pandas as pd
import pytest

import nhpplib as nh
from nhpplib import plot
from nhpplib.applied.overdispersion.fitting import factor_variances
from nhpplib.applied.overdispersion.model import Overdispersed
from nhpplib.cli import main
from nhpplib.core.errors import InputError, InputTypeError

CLOCK = nh.Clock("2024-01-01")
POINTER = "fit_overdispersion"


def hourly_counts(days, day=0.0, hour=0.0, seed=1, level=10):
    """Simulate a row of 24 counts for each day, without the library."""
    rng = np.random.default_rng(seed)
    rate = nh.EPTF([np.log(24 * level)], [0.6], [0.0], [1], end=1)
    means = np.tile(np.diff(rate.cumulative(np.arange(25) / 24)), (days, 1))
    if day:
        means *= rng.gamma(1 / day, day, (days, 1))
    if hour:
        means *= rng.gamma(1 / hour, hour, (days, 24))
    return rng.poisson(means)


def as_times(counts, clock=CLOCK, unit=1, **options):
    hours = np.arange(counts.size).repeat(counts.ravel())
    times = (hours + np.random.default_rng(0).random(hours.size)) / 24
    return nh.Events(times * unit, end=len(counts) * unit, clock=clock, **options)


def around_a_daily_cycle(events, period=1, **lengths):
    return nh.fit_overdispersion(nh.fit_eptf(events, [period], degree=0), events, **lengths)


def assert_recovers(model, **truth):
    assert list(model.variances) == list(truth)
    for name, variance in truth.items():
        error = model.standard_errors[name]
        assert abs(model.variances[name] - variance) < 3 * error
        assert error < max(variance / 5, 0.005)


def flat_model(days=2, day=0.2, hour=0.5):
    mean = nh.StepRate([0, days], [120], clock=CLOCK)
    return Overdispersed(mean, {"day": day, "hour": hour}, {"day": "1D", "hour": "1h"})


def test_the_moments_agree_with_a_calculation_by_hand():
    # r = (4, 8) and (−2, −4). v_day = 80 / 100, and 1 + (100 − 26) / 100 falls short of 1.8.
    groups = [np.array([0, 0, 1, 1]), np.arange(4)]
    variances, _ = factor_variances(np.array([9.0, 13, 3, 1]), np.full(4, 5.0), groups)
    assert variances == pytest.approx([0.8, 0])

    # r = (1, 10) and (−1, −5).
    variances, _ = factor_variances(np.array([6.0, 15, 4, 0]), np.full(4, 5.0), groups)
    assert variances == pytest.approx([30 / 100, (1 + (127 - 25) / 100) / 1.3 - 1])


@pytest.mark.parametrize(("day", "hour"), [(0, 0), (0.1, 0), (0, 0.2), (0.1, 0.2)])
def test_variances_are_recovered(day, hour):
    assert_recovers(
        around_a_daily_cycle(as_times(hourly_counts(200, day, hour))), day=day, hour=hour
    )


def test_the_standard_errors_match_the_scatter_of_the_estimates():
    hours = np.arange(60 * 24)
    means = np.tile(
        np.diff(nh.EPTF([np.log(240)], [0.6], [0], [1], end=1).cumulative(hours[:25] / 24)), 60
    )
    results = []
    for seed in range(200):
        counts = hourly_counts(60, 0.1, 0.2, seed).ravel().astype(float)
        results.append(factor_variances(counts, means, [hours // 24, hours]))
    variances, errors = np.swapaxes(results, 0, 1)
    assert np.sqrt(np.mean(errors**2, axis=0)) == pytest.approx(variances.std(axis=0), rel=0.2)


def test_plain_numbers_take_lengths_or_their_cycle_or_realizations_for_days():
    counts = hourly_counts(150, 0.1, 0.2)
    expected = around_a_daily_cycle(as_times(counts)).variances
    events = as_times(counts, None, unit=24)
    days = events.split(24)
    for found in [
        around_a_daily_cycle(events, 24, day=24),
        around_a_daily_cycle(events, 24, hour=1),
        around_a_daily_cycle(days, 24, hour=1),
    ]:
        assert found.variances == pytest.approx(expected, rel=1e-3)

    assert "shortest cycle, 24" in str(around_a_daily_cycle(events, 24))
    assert list(around_a_daily_cycle(days, 24).variances) == ["day"]


@pytest.mark.parametrize("opening", [8.5, 20])
def test_days_with_opening_hours_have_one_day_factor_even_past_midnight(opening):
    clock = nh.Clock("2024-01-01", "h")
    rng = np.random.default_rng(3)
    days = [opening + 9 * rng.random(n) for n in rng.poisson(100 * rng.gamma(5, 0.2, 300))]
    events = nh.Events(days, start=opening, end=opening + 9, clock=clock)
    model = nh.fit_overdispersion(nh.fit_steps(events, 1), events)
    assert_recovers(model, day=0.2, hour=0)

    variance = model.total + model.variances["day"] * model.total**2
    assert model.sample(4000, rng=1).counts.var() == pytest.approx(variance, rel=0.1)


def test_a_fleet_has_a_factor_for_each_system_however_its_record_is_cut():
    rng = np.random.default_rng(4)
    ends = rng.uniform(6, 10, 600)
    counts = rng.poisson(2 * ends * rng.gamma(2, 0.5, ends.size))
    times = {str(i): ends[i] * rng.random(n) for i, n in enumerate(counts)}
    fleet = nh.Events(list(times.values()), end=ends)
    assert_recovers(nh.fit_overdispersion(nh.fit_power_law(fleet), fleet), system=0.5)

    seen = {name: t[(t < 3) | (t > 4)] for name, t in times.items()}
    cut = nh.Events(seen, end=ends, unobserved=[(3, 4)])
    n = np.array([t.size for t in seen.values()])
    m = 2 * (ends - 1)
    model = nh.fit_overdispersion(nh.StepRate([0, 10], [2]), cut)
    assert model.variances == pytest.approx({"system": ((n - m) ** 2 - n).sum() / (m**2).sum()})


def test_counts_and_rounded_times_have_no_factor_finer_than_they_are():
    counts = hourly_counts(280, 0.1, 0.2)
    hourly = nh.Events.from_counts(counts.ravel(), np.arange(counts.size + 1) / 24, clock=CLOCK)
    assert_recovers(around_a_daily_cycle(hourly), day=0.1, hour=0.2)

    totals = counts.sum(axis=1)
    mean = nh.StepRate([0, 280], [totals.mean()], clock=CLOCK)
    by_hand = {"day": (totals.var() - totals.mean()) / totals.mean() ** 2}
    daily = nh.Events.from_counts(totals, np.arange(281), clock=CLOCK)
    dates = nh.Events(np.arange(280).repeat(totals), end=280, clock=CLOCK)
    assert nh.fit_overdispersion(mean, daily).variances == pytest.approx(by_hand)
    assert nh.fit_overdispersion(mean, dates).variances == pytest.approx(by_hand)

    weekly = nh.Events.from_counts(
        totals.reshape(-1, 7).sum(axis=1), np.arange(41) * 7, clock=CLOCK
    )
    assert nh.fit_overdispersion(mean, weekly).lengths == {"interval": 7}


def test_closed_and_unobserved_time_is_not_taken_for_variation():
    counts = np.random.default_rng(5).poisson(10, (210, 24))
    counts[6::7] = 0
    counts[:, :8] = 0
    counts[20:24] = 0
    events = as_times(counts, unobserved=[(20, 24)])
    model = nh.fit_overdispersion(nh.fit_steps(events, 1), events)
    assert_recovers(model, day=0, hour=0)
    assert "closed" in model.notes[0]


def test_events_where_the_mean_is_zero_are_reported():
    counts = hourly_counts(10)
    model = nh.fit_overdispersion(nh.StepRate([0, 1, 10], [0, 260]), as_times(counts, None), day=1)
    assert model.notes[0].startswith(f"{counts[0].sum()} event(s) fall where the mean is zero")


def test_days_that_are_empty_by_chance_are_kept():
    totals = np.random.default_rng(6).negative_binomial(1, 1 / 21, 1000)
    assert (totals == 0).sum() > 20
    events = nh.Events.from_counts(totals, np.arange(1001), clock=CLOCK)
    model = nh.fit_overdispersion(nh.fit_steps(events, 1), events)
    assert_recovers(model, day=1)
    assert "closed" not in " ".join(model.notes)


def test_a_mean_that_absorbs_the_variance_is_refused_and_one_that_takes_some_is_noted():
    events = as_times(hourly_counts(30, 0.1))
    for fit in nh.fit_nonparametric(events), nh.fit_steps(events, 30), nh.fit_steps(events, 400):
        with pytest.raises(InputError, match=r"absorbs.*fit_eptf"):
            nh.fit_overdispersion(fit, events)

    # Ten cells take a third of the degrees of freedom of thirty days.
    note = nh.fit_overdispersion(nh.fit_steps(events, 10), events).notes[0]
    assert int(note.partition("%")[0].split()[-1]) == pytest.approx(33, abs=12)


@pytest.mark.parametrize(
    ("events", "options", "message"),
    [
        (nh.Events([1.1, 2.3], end=9), {}, "length of a day"),
        (nh.Events([1.1, 2.3], end=9), {"day": 1, "hour": 0.3}, "whole number"),
        (nh.Events([1.1, 2.3], end=9), {"day": "1D"}, "plain numbers"),
        (nh.Events([1.1, 2.3], end=9), {"day": -1}, "positive"),
        (nh.Events([1.1, 2.3], end=9), {"day": 1e-300}, "longer lengths"),
        (nh.Events([], end=9), {"day": 1}, "some events"),
        (nh.Events([1.1], end=9, size=5), {"day": 1}, "pool"),
        (nh.Events({"a": [1.1], "b": [2.3]}, end=9), {}, "at least 4"),
        (nh.Events([1.1], end=10), {"day": 1}, "outside"),
    ],
)
def test_what_cannot_be_estimated_is_refused(events, options, message):
    with pytest.raises(InputError, match=message):
        nh.fit_overdispersion(nh.StepRate([0, 9], [1]), events, **options)


def assert_closed_form(hourly):
    """Check rows of 48 hourly counts against the moments of `flat_model`."""
    hour_variance = 5 + 5**2 * (1.2 * 1.5 - 1)
    day_variance = 24 * hour_variance + 24 * 23 * 5**2 * 0.2
    days = hourly.reshape(-1, 2, 24).sum(axis=2)
    assert hourly.mean() == pytest.approx(5, rel=0.03)
    assert hourly.var() == pytest.approx(hour_variance, rel=0.08)
    assert days.var() == pytest.approx(day_variance, rel=0.12)
    assert abs(np.corrcoef(days.T)[0, 1]) < 0.1


def test_samples_and_streams_have_the_closed_form_moments():
    model = flat_model()
    edges = np.arange(49) / 24
    assert_closed_form(np.diff(model.sample(1500, rng=1).count_until(edges)))

    rng = np.random.default_rng(2)
    streams = nh.Events([list(model.stream(rng)) for _ in range(1500)], end=2)
    assert_closed_form(np.diff(streams.count_until(edges)))

    times = np.array(list(takewhile(lambda t: t < 3010, model.stream(3, start=10, repeat=True))))
    assert times[0] > 10 and (np.diff(times) >= 0).all()
    assert_closed_form(np.histogram(times, 10 + np.arange(72001) / 24)[0].reshape(-1, 48))


def test_events_follow_the_mean_inside_an_hour_and_in_part_of_the_window():
    mean = nh.StepRate([0, 0.5, 0.75, 2], [10, 0, 40])
    model = Overdispersed(mean, {"hour": 0.3}, {"hour": 1})
    t = [0.5, 0.75, 1, 1.5]
    found = model.sample(20_000, rng=1, start=0.25, end=1.5).count_until(t)
    assert found.mean(axis=0) == pytest.approx([2.5, 2.5, 12.5, 32.5], rel=0.02)
    assert (found[:, 0] == found[:, 1]).all()
    assert (model.rate(1), model.cumulative(1), model.total) == (40, 15, 55)


def test_a_system_keeps_its_factor_when_the_stream_repeats():
    model = Overdispersed(nh.StepRate([0, 1], [5]), {"system": 0.5})
    rng = np.random.default_rng(1)
    counts = [
        sum(1 for _ in takewhile(lambda t: t < 10, model.stream(rng, repeat=True)))
        for _ in range(1000)
    ]
    assert np.var(counts) == pytest.approx(50 + 0.5 * 50**2, rel=0.2)


def test_it_never_passes_for_a_poisson_process():
    model = pickle.loads(pickle.dumps(flat_model()))
    events = model.sample(rng=1)
    with pytest.raises(InputError, match="without the factors"):
        model.log_likelihood(events)
    with pytest.raises(InputError, match="Thinning"):
        model.sample(method="thinning")
    with pytest.raises(InputTypeError, match=r"diagnose\(model.mean"):
        nh.diagnose(model, events)
    with pytest.raises(InputTypeError, match=r"exponential_plot\(model.mean"):
        plot.exponential_plot(model, events)
    with pytest.raises(AttributeError, match=r"model\.mean\.next_event"):
        model.next_event(0)
    with pytest.warns(UserWarning, match="factors are lost"):
        assert nh.step_table(model).expected.sum() == pytest.approx(240)

    later = nh.repeat_cycle(model, "1D", end=4)
    assert_closed_form(np.diff(later.sample(1500, rng=1).count_until(2 + np.arange(49) / 24)))


def test_the_diagnosis_points_to_it_only_where_there_is_extra_variation():
    def report(events, periods=(1,)):
        diagnosis = nh.diagnose(nh.fit_eptf(events, periods, degree=0), events, replications=39)
        return diagnosis.passed, POINTER in " ".join(diagnosis.findings)

    varied = hourly_counts(20, 0.1, 0.3, level=3)
    poisson = as_times(hourly_counts(20, level=3))
    assert report(as_times(varied)) == (False, True)
    assert report(as_times(varied).split(1)) == (False, True)
    assert report(nh.Events.from_counts(varied.ravel(), np.arange(481) / 24)) == (False, True)
    assert report(poisson) == (True, False)
    assert report(poisson, periods=()) == (False, False)
    assert report(nh.Events(poisson.times[::4], end=20)) == (False, False)


def test_the_program_keeps_the_factors_from_fit_to_simulate(tmp_path, monkeypatch, capsys):
    def run(command):
        code = main(command.split())
        return code, *capsys.readouterr()

    # Days differ so much that even folds would give the comparison to a fit that follows each.
    monkeypatch.setattr("nhpplib.applied.compare.comparison.uneven_shares", lambda *arguments: None)
    monkeypatch.chdir(tmp_path)
    as_times(hourly_counts(21, 0.5, level=4)).to_frame()[["time"]].to_csv("a.csv", index=False)
    code, out, err = run("fit a.csv --periods 1D --overdispersed --json")
    report = json.loads(out)
    assert code == 0 and report["method"] != report["comparison"]["best"]
    assert f"the mean is the {report['method']} fit" in err
    assert nh.load("a.model.json").variances == report["overdispersion"]["variances"]

    assert run("simulate a.model.json -n 1000 --seed 1 --repeat 1D -o out.csv")[0] == 0
    counts = pd.read_csv("out.csv").groupby("realization").size()
    extra = report["overdispersion"]["variances"]["day"] * counts.mean() ** 2
    assert extra > counts.mean() / 2
    assert counts.var() > counts.mean() + 0.8 * extra

    assert "factors are lost" in run("steps a.model.json")[2]
    assert "add --overdispersed" in run("fit a.csv --day 1D")[2]
