import json
import re
import shlex
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import nhpplib as nh
from nhpplib.cli import main

CLOCK = nh.Clock("2025-03-03", "h")  # a Monday
DAYS = nh.Clock("2025-03-03", "D")
INPUTS = Path(__file__).parents[1] / "fixtures" / "inputs"


def shop(days, sunday=15.0):
    """Open from 9:30 to 17:30, with 15 arrivals an hour: 120 a day."""
    week = np.zeros((7, 48))
    week[:, 19:35] = 15.0
    week[6, 19:35] = sunday
    return nh.StepRate(np.arange(48 * days + 1) / 2, np.resize(week, 48 * days), clock=CLOCK)


def cut_short(seed=1):
    times = shop(30).sample(rng=seed).times
    return nh.Events(times[times < 29 * 24 + 11], end=30 * 24, clock=CLOCK)


def growth_test():
    """Forty failures by 1,000 hours, for which the estimate of the shape is exactly 0.54."""
    logs = stats.expon.ppf((np.arange(40) + 0.5) / 40)
    return 1000 * np.exp(-logs / logs.mean() / 0.54)


@pytest.mark.parametrize("kind", ["log", "counts", "outage", "numbers"])
def test_cycles_are_averaged_and_closed_hours_stay_closed(kind):
    events = shop(42, sunday=0).sample(rng=1)
    times = events.times
    options = {}
    if kind == "counts":
        edges = np.arange(42 * 48 + 1) / 2
        events = nh.Events.from_counts(np.histogram(times, edges)[0], edges, clock=CLOCK)
    elif kind == "outage":
        kept = times[(times < 200) | (times > 500)]
        events = nh.Events(kept, end=42 * 24, clock=CLOCK, unobserved=[(200, 500)])
    elif kind == "numbers":
        events = nh.Events(times, end=42 * 24)
        options = {"periods": [24, 168]}

    ahead = nh.forecast(events, end=49 * 24, **options)
    assert ahead.table(24)["expected"].to_numpy() == pytest.approx([120] * 6 + [0], rel=0.12)
    sampled = ahead.sample(20, rng=1).times
    assert (np.abs(sampled % 24 - 13.5) <= 4).all()
    assert sampled.max() < 48 * 24


def test_a_last_day_that_is_cut_short_is_left_out_with_a_warning():
    with pytest.warns(UserWarning, match="cut short"):
        ahead = nh.forecast(cut_short(), end="7D")
    assert ahead.total / 7 == pytest.approx(120, abs=6)  # Three standard errors.


def forecast_of_days_that_differ(rng):
    mean = shop(84)
    factors = rng.gamma(10, 0.1, 84).repeat(48)
    events = nh.StepRate(mean.edges, mean.rates * factors, clock=CLOCK).sample(rng=rng)
    return nh.forecast(events, end=pd.Timedelta(days=7))


def test_limits_agree_with_samples():
    ahead = forecast_of_days_that_differ(np.random.default_rng(1))
    table = ahead.table("1D")
    low = table["low"].to_numpy()
    high = table["high"].to_numpy()

    counts = np.diff(ahead.sample(500, rng=2).count_until(ahead.start + 24 * np.arange(8)))
    assert np.mean((low <= counts) & (counts <= high)) == pytest.approx(0.9, abs=0.03)
    assert counts.mean() == pytest.approx(ahead.total / 7, rel=0.03)


def test_limits_allow_for_days_that_differ():
    rng = np.random.default_rng(1)
    days = pd.concat([forecast_of_days_that_differ(rng).table("1D") for _ in range(10)])

    # One record's coverage has a standard deviation of 0.05. Poisson limits would hold under half.
    truth = stats.nbinom(10, 10 / 130)
    held = truth.cdf(days["high"]) - truth.cdf(days["low"] - 1)
    assert held.mean() == pytest.approx(0.9, abs=0.05)


def test_weekdays_that_one_outage_hid_are_not_taken_for_closed():
    times = shop(21).sample(rng=1).times
    kept = times[(times < 48) | (times > 432)]
    events = nh.Events(kept, end=504, clock=CLOCK, unobserved=[(48, 432)])
    assert nh.forecast(events, end="7D").total == pytest.approx(7 * 120, rel=0.12)


def test_the_record_is_made_from_earlier_weeks_alone():
    events = shop(42).sample(rng=3)
    ahead = nh.forecast(events, end="7D")
    last = ahead.record.iloc[-1]
    earlier = nh.Events(events.times[events.times < 840], end=840, clock=CLOCK)
    assert last["actual"] == events.times.size - earlier.times.size
    assert last["average"] == pytest.approx(earlier.times.size / 5)
    assert last["forecast"] == pytest.approx(nh.forecast(earlier, end="7D").total)
    assert "the hour-of-week average" in " ".join(ahead.notes)


def test_a_level_that_has_moved_is_followed():
    mean = shop(112)
    rates = mean.rates * np.where(mean.edges[1:] > 56 * 24, 2, 1)
    events = nh.StepRate(mean.edges, rates, clock=CLOCK).sample(rng=1)
    assert nh.forecast(events, end="7D").total == pytest.approx(7 * 240, rel=0.1)


def test_a_few_events_give_their_average_in_a_table_of_days():
    events = nh.Events([10.3, 41.7, 80.2, 655.1], end=28 * 24, clock=CLOCK)
    ahead = nh.forecast(events, end="7D")
    assert ahead.table()["expected"].to_numpy() == pytest.approx(np.full(7, 4 / 28))

    ax = ahead.plot(events, Figure().subplots())
    assert ax.get_ylabel() == "Events in each interval of 1 day"


def test_dates_with_a_yearly_cycle():
    truth = nh.EPTF([1.0], [1.0], [0.0], [365.25], end=1826, clock=nh.Clock("2020-01-01"))
    days = np.floor(truth.sample(rng=1, end=1461).times)
    ahead = nh.forecast(nh.Events(days, end=1461, clock=truth.clock), end="365D")
    edges = np.linspace(1461, 1826, 5)
    expected = np.diff(truth.cumulative(edges))
    assert ahead.table(edges)["expected"].to_numpy() == pytest.approx(expected, rel=0.2)


def test_without_a_cycle_the_limits_are_those_of_a_constant_rate():
    # Even spacing leaves no noise to pass for a recent level, or for weeks that differ.
    events = nh.Events(np.arange(4, 2352, 8), end=2352, clock=CLOCK)
    ahead = nh.forecast(events, end="49D", periods=None)
    assert (ahead.trend, ahead.periods) == ("level", ())
    assert ahead.total == pytest.approx(294 / 2)
    limits = ahead.table("49D").loc[0, ["low", "high"]].tolist()
    assert limits == pytest.approx(stats.nbinom.interval(0.9, 294, 2 / 3), rel=0.03)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_recent_level_that_is_only_noise_is_allowed_for_in_the_limits():
    steady = nh.StepRate([0, 2400], [0.1], clock=CLOCK)
    rows = [
        nh.forecast(steady.sample(rng=seed), end="28D", periods=None).table("28D")
        for seed in range(40)
    ]
    rows = pd.concat(rows)
    coming = stats.poisson(0.1 * 672)
    covered = coming.cdf(rows["high"]) - coming.cdf(rows["low"] - 1)
    assert abs(rows["expected"].mean() - coming.mean()) < 3 * rows["expected"].sem()
    assert 0.87 < covered.mean() < 0.98


def test_a_growth_test_extrapolates_the_power_law():
    ahead = nh.forecast(nh.Events(growth_test(), end=1000), end=2000)
    assert ahead.trend == "power_law"
    assert ahead.total == pytest.approx(40 * (2**0.54 - 1))
    assert ahead.rate(1500) == pytest.approx(40 * 0.54 / 1000 * 1.5**-0.46, rel=1e-3)

    # Beside the posterior predictive, with flat priors on the logarithms of both parameters.
    rng = np.random.default_rng(1)
    means = rng.gamma(40, 1, 10**5) * (2 ** rng.gamma(40, 0.54 / 40, 10**5) - 1)
    named = nh.forecast(nh.Events(growth_test(), end=1000), end=2000, trend="power_law")
    limits = named.table(1000).loc[0, ["low", "high"]].tolist()
    assert limits == pytest.approx(np.quantile(rng.poisson(means), [0.05, 0.95]), abs=2)


def test_a_curve_that_was_not_named_has_wider_limits_around_the_same_mean():
    # The power law is chosen, though the rate in fact falls exponentially.
    falling = nh.EPTF([4.5, -2], end=2)
    events = nh.Events(falling.inverse(np.arange(0.5, 20) / 20 * falling.cumulative(1)), end=1)
    chosen = nh.forecast(events, end=2)
    named = nh.forecast(events, end=2, trend=chosen.trend)
    assert chosen.total == named.total
    assert "assume one of the two" in chosen.notes[2] and "wrong choice" in named.notes[2]

    # The limits hold those of both curves.
    other = nh.forecast(events, end=2, trend="log_linear")
    in_doubt, of_named, of_other = (ahead.table(1).loc[0] for ahead in (chosen, named, other))
    assert in_doubt.low == of_other.low < of_named.low
    assert in_doubt.high == of_named.high


def test_a_cycle_that_shows_only_in_a_sample_of_the_events_is_not_believed():
    # The sample that is searched has a peak by chance in this draw; all the events have none.
    events = nh.EPTF([2.0, 0.3], end=10).sample(rng=1, n=5000)
    ahead = nh.forecast(events, end=12)
    assert (ahead.periods, ahead.trend) == ((), "log_linear")


def test_a_curve_that_is_clearly_right_gets_no_wider_limits():
    events = nh.EPTF([2.0, 0.3], end=10).sample(rng=1, n=5000)
    named = nh.forecast(events, end=12, trend="log_linear")
    pd.testing.assert_frame_equal(nh.forecast(events, end=12).table(), named.table())


def test_a_log_linear_rate_is_chosen_when_it_fits_better():
    events = nh.EPTF([2.0, 0.3], end=10).sample(rng=1, n=2000)
    ahead = nh.forecast(events, end=12)
    assert ahead.trend == "log_linear"
    assert ahead.total == pytest.approx(2000 * (np.exp(3.6) - np.exp(3)) / np.expm1(3), rel=0.15)
    assert nh.forecast(events, end=12, trend="power_law").trend == "power_law"


def test_each_system_of_a_fleet_runs_on_from_its_own_age():
    times = growth_test()
    fleet = nh.Events([times, times[times < 400]], end=[1000, 400])
    fit = nh.fit_power_law(fleet)
    levels = (fit.scale * np.array([1100, 1000, 500, 400])) ** fit.shape
    assert nh.forecast(fleet, end=1100).total == pytest.approx(levels @ [1, -1, 1, -1])


def test_systems_that_are_not_replaced_fail_once_at_most():
    fleet = nh.Events(growth_test(), end=1000, size=50, replaced=False)
    fit = nh.fit_power_law(fleet)
    hazard = (fit.scale * 5000) ** fit.shape - fit.total
    ahead = nh.forecast(fleet, end=5000, trend="power_law")
    assert ahead.total == pytest.approx(10 * -np.expm1(-hazard))
    assert ahead.sample(200, rng=1).counts.max() == 10


def test_days_laid_over_each_other_are_refused_whatever_their_notes_say():
    record = shop(42).sample(rng=1)
    fortnights = record.split("14D")
    log = pd.DataFrame({"time": record.timestamps})
    sheet = pd.DataFrame({"9-10": [4, 7], "10-11": [5, 8], "11-12": [6, 9]})
    for events in [
        fortnights,
        fortnights[:2],
        fortnights.spread("1min", rng=1),
        nh.read_events(log, split="14D"),
        nh.read_events(log, split="day", start="9:00", end="18:00"),
        nh.read_events(sheet),
    ]:
        with pytest.raises(ValueError, match="laid over each other"):
            nh.forecast(events, end=events.end + 1, trend="level")

    fleet = nh.Events([[1, 2], [3]], end=4, notes=["Split into two depots."])
    assert nh.forecast(fleet, end=8, trend="level").total == pytest.approx(3)


def test_refusals():
    events = shop(14).sample(rng=1)
    with pytest.raises(ValueError, match="Read the record whole"):
        nh.forecast(events.split("day"), end="7D")
    with pytest.raises(ValueError, match="begins where observation ends"):
        nh.forecast(events, end="2025-03-04")
    with pytest.raises(ValueError, match="has no cycles"):
        nh.forecast(events, end="7D", periods="1D", trend="power_law")
    with pytest.raises(ValueError, match="plain numbers"):
        nh.forecast(nh.Events([1], end=2), end="7D")
    with pytest.raises(TypeError, match="the events themselves"):
        nh.forecast(shop(14), end="7D")
    with pytest.raises(ValueError, match="no events"):
        nh.forecast(nh.Events([], end=2), end=3)


def test_repeat_cycle_warns_of_what_it_loses():
    with pytest.warns(UserWarning, match="untypical"):
        nh.repeat_cycle(nh.fit_nonparametric(cut_short()), "1D")
    with pytest.warns(UserWarning, match="cycle of 168 hours"):
        nh.repeat_cycle(shop(29, sunday=0), "1D")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("clock", [CLOCK, None])
def test_repeating_a_year_keeps_closed_hours_closed(clock):
    year = shop(364)
    later = nh.repeat_cycle(nh.StepRate(year.edges, year.rates, clock=clock), 364 * 24)
    assert later.total == pytest.approx(364 * 120)
    assert (np.abs(later.sample(rng=1).times % 24 - 13.5) <= 4).all()


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    cut_short().to_frame()[["time"]].to_csv("shop.csv", index=False)
    pd.DataFrame({"time": np.sort(growth_test())}).to_csv("test.csv", index=False)

    def run(command, code=0):
        assert main(shlex.split(command)) == code
        return capsys.readouterr()

    return run


@pytest.mark.filterwarnings("default")
def test_the_command_writes_a_table_a_picture_and_arrivals(run):
    printed = run("forecast shop.csv --end 7D --step 1D --arrivals next.csv -n 3")
    assert "--observed-until '2025-04-01" in printed.err
    assert "warning: No events follow" in printed.err
    assert pd.read_csv("shop.forecast.csv")["expected"].mean() == pytest.approx(120, abs=6)
    assert Path("shop.forecast.png").read_bytes().startswith(b"\x89PNG")
    assert set(pd.read_csv("next.csv")["realization"]) == {0, 1, 2}


def test_the_command_extrapolates_a_growth_test(run):
    printed = run("forecast test.csv --observed-until 1000 --end 2000 --json --arrivals a.csv")
    ahead = json.loads(printed.out)["forecast"]
    assert ahead["expected"] == pytest.approx(40 * (2**0.54 - 1))
    assert pd.read_csv("a.csv")["time"].between(1000, 2000).all()


@pytest.mark.parametrize("name", ["test.forecast.csv", "test.forecast.png", "a.csv"])
def test_a_rerun_replaces_its_own_files_and_no_others(run, name):
    command = "forecast test.csv --observed-until 1000 --arrivals a.csv --end"
    path = Path(name)
    run(f"{command} 2000")
    earlier = path.read_bytes()
    run(f"{command} 3000")
    assert path.read_bytes() != earlier

    path.write_text("time\n1\n")
    assert "--force" in run(f"{command} 2000", code=2).err
    assert path.read_text() == "time\n1\n"


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("-o shop.csv --force", "is the input file"),
        ("--arrivals test.csv", "--force"),
        ("-o a.csv --arrivals a.csv", "would be the same file"),
        ("--observed-until 2025-04-01T11:00 --arrivals a.csv -n 1000000000", "--any-size"),
        ("-n 5", "needs --arrivals"),
        ("--end 7", "a time or a length"),
        ("--observed-until soon", "--observed-until soon"),
        ("--split day", "without --split"),
    ],
)
def test_a_mistake_in_the_command_writes_nothing(run, flags, message):
    assert message in run(f"forecast shop.csv --end 7D {flags}", code=2).err
    assert sorted(path.name for path in Path().iterdir()) == ["shop.csv", "test.csv"]


def test_a_clear_trend_in_age_is_extrapolated_though_the_curve_fits_roughly():
    hours = nh.load_dataset("halfbeak")["time"]
    ahead = nh.forecast(nh.Events(hours, end=25_600), end=27_000)
    at_the_average_rate = len(hours) * 1400 / 25_600
    assert ahead.trend != "level" and ahead.total > 2 * at_the_average_rate


def test_repeat_cycle_warns_when_a_shorter_cycle_falls_out_of_step():
    weekly = nh.EPTF([2.0], [0.5], [0.0], [7], end=400)
    with pytest.warns(UserWarning, match="cycle of 7 does not divide 365.*Repeat 364"):
        nh.repeat_cycle(weekly, 365)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        nh.repeat_cycle(weekly, 364)


@pytest.mark.filterwarnings("error")
def test_an_outage_near_the_end_is_not_taken_for_a_record_cut_short():
    times = shop(28, sunday=0).sample(rng=1).times
    outage = (25.5 * 24, 27.5 * 24)
    known = times[times < outage[0]]
    events = nh.Events(known, end=28 * 24, clock=CLOCK, unobserved=[outage])
    assert nh.forecast(events, end="7D").total == pytest.approx(720, rel=0.1)


def test_two_weeks_of_daily_totals_keep_a_closed_day_closed():
    counts = [830, 914, 737, 1064, 734, 780, 0, 717, 763, 901, 787, 741, 948, 0]  # Simulated.
    frame = pd.DataFrame({"date": pd.date_range("2024-01-01", periods=14), "count": counts})
    ahead = nh.forecast(nh.read_events(frame), end="7D")
    assert ahead.table("1D")["high"].iloc[-1] == 0
    assert nh.forecast(nh.read_events(frame), end="7D", periods=None).periods == ()


def test_a_fortnight_of_three_nights_a_week_has_a_day_and_a_week():
    hours = np.arange(14 * 24)
    is_open = ((hours + 3) % 24 < 6) & np.isin((hours - 6) // 24 % 7, [3, 4, 5])
    truth = nh.StepRate(np.arange(14 * 24 + 1), 250 * is_open)
    for seed in range(10):
        assert nh.forecast(truth.sample(rng=seed), end=21 * 24).periods == (168, 24)


def test_part_of_a_cycle_that_was_left_out_is_not_extrapolated_as_a_trend():
    quiet_weekends = nh.StepRate(np.arange(29), np.resize([350] * 5 + [140] * 2, 28))
    for seed in range(4):
        ahead = nh.forecast(quiet_weekends.sample(rng=seed), end=35)
        assert ahead.trend == "level"
        assert "seen too few times" in " ".join(ahead.notes)


def test_fleet_limits_allow_for_systems_that_differ_and_have_unequal_windows():
    rng = np.random.default_rng(1)
    wear = nh.FunctionRate(lambda t: 0.008 * (t / 200) ** 0.6, end=1500)
    chances = []
    for _ in range(60):
        ends = rng.uniform(100, 1000, 30)
        levels = rng.gamma(1, 1, 30)
        counts = rng.poisson(levels * wear.cumulative(ends))
        records = [
            e * np.sort(rng.random(n)) ** (1 / 1.6) for e, n in zip(ends, counts, strict=True)
        ]

        ahead = nh.forecast(nh.Events(records, end=ends), ends.max() + 500, trend="power_law")
        low, high = ahead.table([ahead.start, ahead.end]).loc[0, ["low", "high"]]
        to_come = stats.poisson(levels @ (wear.cumulative(ends + 500) - wear.cumulative(ends)))
        chances.append(to_come.cdf(high) - to_come.cdf(low - 1))
    assert 0.82 < np.mean(chances) < 0.97


def daily_totals(means, seed=1):
    counts = np.random.default_rng(seed).poisson(means)
    return nh.Events.from_counts(counts, np.arange(counts.size + 1), clock=DAYS)


def test_counts_of_a_growth_test_are_extrapolated_by_their_own_likelihood():
    events = nh.Events.from_counts([105, 34, 24, 20, 17], [0, 20, 40, 60, 80, 100])
    ahead = nh.forecast(events, end=200)
    assert ahead.trend == "power_law"
    assert ahead.total == pytest.approx(200 * (2**0.4 - 1), abs=0.1)


def test_the_power_law_is_seldom_given_up_when_it_is_true():
    rng = np.random.default_rng(1)
    tests = [nh.Events(np.sort(rng.random(20) ** 1.25), end=1) for _ in range(60)]
    trends = [nh.forecast(events, end=2, periods=None).trend for events in tests]
    assert trends.count("log_linear") <= 1


def test_a_level_that_doubled_four_weeks_ago_is_followed_and_both_levels_are_given():
    ahead = nh.forecast(daily_totals(np.repeat([240, 480], [252, 28])), end="7D")
    assert ahead.total == pytest.approx(3360, rel=0.05)
    latest, long_run = re.findall(r"\d,\d{3}", ahead.notes[0])
    assert int(latest.replace(",", "")) == pytest.approx(3360, rel=0.05)
    assert int(long_run.replace(",", "")) == pytest.approx(7 * 264, rel=0.02)
    assert "Level" not in " ".join(nh.forecast(daily_totals([240] * 280), end="7D").notes)


def test_a_weak_week_in_daily_totals_is_kept_and_no_curve_is_extrapolated():
    means = np.resize([1.06, 1, 1, 1, 1, 0.97, 0.97], 56) * np.linspace(300, 330, 56)
    for seed in range(5):
        ahead = nh.forecast(daily_totals(means, seed), end="7D")
        assert (ahead.trend, ahead.periods) == ("level", (7,))


def test_limits_for_four_weeks_allow_for_a_level_that_drifts():
    rng = np.random.default_rng(1)
    held = []
    for seed in range(40):
        means = 200 * np.exp(rng.normal(0, 0.05, 34).cumsum()).repeat(7)
        ahead = nh.forecast(daily_totals(means[:-28], seed), end="28D", periods=["7D"])
        limits = ahead.table("28D").loc[0]
        held.append(limits.low <= means[-28:].sum() <= limits.high)
    assert np.mean(held) >= 0.8  # Without the drift, about 0.6.


def test_limits_beyond_what_the_record_can_test_are_not_called_90_percent():
    events = daily_totals([200] * 42)
    assert "90% prediction interval" in str(nh.forecast(events, end="14D"))
    far = str(nh.forecast(events, end="28D"))
    assert "90% prediction interval" not in far and "untested" in far


def test_monthly_counts_are_forecast_in_calendar_months():
    events = nh.read_events(INPUTS / "month_first.csv")
    ahead = nh.forecast(events, end="365D")
    starts = pd.DatetimeIndex(ahead.table()["start"])
    assert starts.tolist() == pd.date_range(starts[0], periods=12, freq="MS").tolist()
    assert ahead.table()["expected"].sum() == pytest.approx(ahead.total)

    # The picture's past is in the same months.
    drawn = {each.get_label(): each for each in ahead.plot(events, ax=Figure().subplots()).patches}
    last_year = pd.read_csv(INPUTS / "month_first.csv")["calls"].tail(12).to_numpy()
    assert drawn["Observed"].get_data().values == pytest.approx(last_year)
