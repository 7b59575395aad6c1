"""Counts, and records with outages, through the fits, `compare` and `diagnose`."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import nhpplib as nh
from nhpplib.applied.compare.comparison import check_bridges
from nhpplib.applied.compare.folds import deal_counts
from nhpplib.applied.diagnose import trial
from nhpplib.core.cells import overdispersion
from nhpplib.core.events import from_intervals, without_stretches
from nhpplib.methods.eptf import likelihood

CLOCK = nh.Clock("2025-03-03")
DAILY = nh.EPTF([5.0], [1.0], [0.0], [1.0], end=28)
HOURS = np.arange(28 * 24 + 1) / 24
UNEVEN = np.array([0, 0.1, 0.3, 0.7, 0.8, 1.5, 1.6, 2.4, 3.0, 3.3, 4.1, 4.2, 5.0])
RISING = nh.EPTF([3.0, 0.4], end=5)


def counted(process, edges, seed, *, factors=1.0, clock=None):
    means = np.diff(process.cumulative(edges)) * factors
    counts = np.random.default_rng(seed).poisson(means)
    return nh.Events.from_counts(counts, edges, clock=clock)


def tied(events, side):
    """The same counts, with every event at one end of its interval."""
    intervals = events.intervals
    stamps = getattr(intervals, side).repeat(intervals.counts)
    return from_intervals(intervals, stamps, clock=events.clock)


def unequal_days(seed):
    return np.random.default_rng(seed).gamma(5, 1 / 5, 28).repeat(24)


@pytest.mark.parametrize("clock", [None, CLOCK])
@pytest.mark.parametrize("side", ["starts", "ends"])
def test_steps_on_the_intervals_give_the_counts(side, clock):
    events = counted(RISING, UNEVEN, 1, clock=clock)
    fit = nh.fit_steps(tied(events, side), UNEVEN)
    assert fit.counts.tolist() == events.intervals.counts.tolist()


def test_a_count_is_shared_among_the_cells_that_cut_its_interval():
    events = nh.Events.from_counts([[8, 3], [4, 0]], [0, 4, 5])
    assert nh.fit_steps(events, [0, 1, 2, 5]).counts.tolist() == [3, 3, 9]


def test_counting_does_not_flatten_a_cycle():
    # Spreading evenly over these three-hour intervals would give an amplitude of about 0.94.
    busy = nh.EPTF([8.0], [1.0], [0.0], [1.0], end=28)
    fit = nh.fit_eptf(counted(busy, HOURS[::3], 2), periods=[1], degree=0)
    assert fit.amplitudes[0] == pytest.approx(1, abs=0.02)


def test_sums_by_nodes_agree_with_sums_over_the_events(monkeypatch):
    events = counted(nh.EPTF([7.0], [1.0], [0.0], [1.0], end=28), HOURS, 3)
    by_nodes = nh.fit_eptf(events, periods=[1], degree=2)
    monkeypatch.setattr(likelihood, "_WIDEST_INTERVAL", 0)
    by_events = nh.fit_eptf(events, periods=[1], degree=2)
    assert not np.array_equal(by_nodes.weights, by_events.weights)
    np.testing.assert_allclose(by_nodes.weights, by_events.weights, atol=1e-4)


def test_results_do_not_depend_on_the_times():
    events = counted(RISING, UNEVEN, 4)
    reports = []
    for version in [events, tied(events, "starts"), tied(events, "ends")]:
        comparison = nh.compare(version)
        diagnosis = nh.diagnose(comparison.best, version, replications=19)
        reports.append((comparison.to_dict(), diagnosis.to_dict()))
    assert reports[0] == reports[1] == reports[2]


def test_no_fit_has_detail_that_was_not_counted():
    events = counted(nh.StepRate([0, 1, 3, 5], [900, 100, 2000]), UNEVEN, 5)
    comparison = nh.compare(events)
    assert "only counted" in comparison.table.note["nonparametric"]
    assert all(fit.n_parameters <= 6 for fit in comparison.fits.values())
    assert np.isin(comparison.fits["steps"].edges, UNEVEN).all()

    # The band encloses the exact Poisson interval of the running count.
    from scipy.stats import gamma

    count = events.intervals.counts[:5].sum()
    low, high = comparison.band(UNEVEN[5], replications=10)
    assert low <= gamma.ppf(0.025, count) + 1e-6
    assert high >= gamma.ppf(0.975, count + 1) - 1e-6


def test_no_period_is_shorter_than_two_intervals():
    events = counted(DAILY, np.arange(29.0), 6, clock=CLOCK)
    assert nh.periodogram(events, min_period="1h").period.min() >= 2
    assert nh.detect_periods(tied(events, "starts")) == ()

    comparison = nh.compare(events, periods=["1D", "7D"])
    assert comparison.periods == (7,)
    assert "The period of 1 day was left out" in comparison.notes[0]


def test_unequal_days_seldom_pass_for_a_cycle_but_a_week_shows_through_them():
    steady = nh.StepRate([0, 28], [700])
    weekends = np.tile([1, 1, 1, 1, 1, 0.1, 0.1], 4).repeat(24)
    false_alarms = 0
    found = 0
    for seed in range(20):
        days = unequal_days(seed)
        flat = counted(steady, HOURS, seed, factors=days, clock=CLOCK)
        false_alarms += bool(nh.detect_periods(flat))
        weekly = counted(steady, HOURS, seed, factors=np.sqrt(days) * weekends, clock=CLOCK)
        found += 7 in nh.detect_periods(weekly)
    assert false_alarms <= 3
    assert found >= 16


def test_overdispersion_is_measured_beside_a_changing_rate():
    rng = np.random.default_rng(7)
    means = 200 + 100 * np.sin(np.arange(2000) / 50)
    time = np.ones(means.size)
    assert overdispersion(rng.poisson(means), time) == 1
    noisy = rng.poisson(rng.gamma(means / 9, 9))  # Its variance is 10 times its mean.
    assert overdispersion(noisy, time) == pytest.approx(10, rel=0.15)


def test_folds_do_not_share_the_noise_of_a_day():
    rng = np.random.default_rng(8)
    counts = rng.poisson(20 * rng.gamma(5, 1 / 5, 400).repeat(24))
    events = nh.Events.from_counts(counts, np.arange(counts.size + 1) / 24, clock=CLOCK)

    fold = next(deal_counts(events, (), rng))
    shown = fold.train.intervals.counts
    held = fold.test.intervals.counts
    assert np.array_equal(shown + held, counts)

    # Dealing single events would leave a correlation of 0.97.
    by_day = [part.reshape(-1, 24).sum(axis=1) for part in (shown, held)]
    assert abs(np.corrcoef(*by_day)[0, 1]) < 0.25


def test_unequal_days_are_never_consistent_whatever_the_method():
    events = counted(DAILY, HOURS, 9, factors=unequal_days(9), clock=CLOCK)
    comparison = nh.compare(events)
    assert comparison.best.n_parameters < 20

    diagnosis = nh.diagnose(comparison.best, events, replications=39)
    assert diagnosis.table.flagged["dispersion over time"]
    assert "gap" not in " ".join(diagnosis.findings)
    for fit in comparison.fits.values():
        assert not nh.diagnose(fit, events, replications=19).passed


def test_true_counts_pass_and_the_tests_of_gaps_are_listed():
    passed = 0
    for seed in range(20):
        events = counted(RISING, UNEVEN, seed)
        diagnosis = nh.diagnose(nh.fit_eptf(events, degree=1), events, replications=19)
        passed += diagnosis.verdict == "consistent"
    assert passed >= 17
    assert "times were not recorded" in diagnosis.table.meaning["rescaled gaps"]
    assert "Not tested: rescaled gaps" in str(diagnosis)


def test_each_kind_of_departure_is_named():
    rng = np.random.default_rng(10)
    edges = np.arange(101.0)

    def verdict(counts, cells=1):
        events = nh.Events.from_counts(counts, edges[: np.shape(counts)[-1] + 1])
        return nh.diagnose(nh.fit_steps(events, cells), events).verdict

    assert verdict(rng.binomial(30, 0.7, 100)) == "not Poisson"
    assert verdict(rng.poisson(rng.gamma(4, 10, 100))) == "unexplained variation"
    assert verdict(rng.poisson(20 + edges[1:] / 5)) == "rate misses structure"
    assert verdict(rng.poisson(20 + 5 * np.sin(edges[1:]))) == "rate misses structure"
    days = rng.gamma(5, 1 / 5, (12, 1))
    assert verdict(rng.poisson(days * [5, 20, 40, 10]), cells=4) == "not Poisson"


def test_a_count_where_a_given_rate_is_zero_disproves_it():
    events = nh.Events.from_counts([1, 10, 10, 10, 10, 10], np.arange(7))
    assert nh.diagnose(nh.StepRate([0, 1, 6], [0, 10]), events).p_value == 0


def test_a_test_that_could_not_fail_is_not_passed():
    factors = unequal_days(11)
    steady = nh.StepRate([0, 28], [500])
    events = counted(steady, HOURS, 11, factors=factors, clock=CLOCK)
    few = nh.Events.from_counts([10, 12, 9], [0, 1, 2, 3])

    for fit, data in [
        (nh.fit_steps(events, "1h"), events),
        (nh.fit_steps(events, "1D"), events),
        (nh.fit_nonparametric(events), events),
        (nh.fit_steps(few, 1), few),
    ]:
        diagnosis = nh.diagnose(fit, data)
        assert diagnosis.verdict == "could not be tested"
        assert not diagnosis.passed


def test_a_large_fit_simulates_fewer_data_sets_unless_a_number_is_given(monkeypatch):
    monkeypatch.setattr(trial, "_MOST_WORK", 10)
    events = counted(RISING, UNEVEN, 13)
    constant = nh.fit_steps(events, 1)
    assert nh.diagnose(constant, events).p_value == 1 / 40
    assert nh.diagnose(constant, events, replications=49).p_value == 1 / 50


def with_outages(stretches, kind):
    """Simulate DAILY, and lose the events of some stretches."""
    times = DAILY.sample(rng=12).times
    for start, end in stretches:
        times = times[(times < start) | (times > end)]
    if kind == "times":
        return nh.Events(times, end=28, clock=CLOCK, unobserved=stretches)
    events = nh.Events.from_counts(np.histogram(times, HOURS)[0], HOURS, clock=CLOCK)
    return without_stretches(events, np.array(stretches, float))


@pytest.mark.parametrize("kind", ["times", "counts"])
@pytest.mark.parametrize("stretches", [[(9.5, 18)], [(5, 7), (12, 14), (19, 21)]])
def test_an_outage_is_no_cycle_no_replication_and_no_lull(stretches, kind):
    events = with_outages(stretches, kind)
    comparison = nh.compare(events)
    assert comparison.periods == (1,)
    assert "folds of realizations" not in " ".join(comparison.notes)
    assert "Nobody observed" in comparison.table.note["semiparametric"]

    best = comparison.best
    missed = np.diff(DAILY.cumulative(stretches[0]))
    assert np.diff(best.cumulative(stretches[0])) == pytest.approx(missed, rel=0.1)
    assert "Nobody observed" in " ".join(best.summary(replications=0).notes)

    table = nh.diagnose(best, events, replications=19).table
    assert "pieces of one record" in table.meaning["dispersion between realizations"]
    assert table.effect["dispersion over time"] < 2

    ax = best.plot(events, Figure().subplots(), level=None)
    assert "Not observed" in ax.get_legend_handles_labels()[1]


@pytest.mark.parametrize("kind", ["times", "counts"])
def test_steps_over_an_outage_name_ways_that_work(kind):
    events = with_outages([(9.5, 18)], kind)
    with pytest.raises(ValueError, match=r"events\[\[0\]\].*events.split\('day'\)"):
        nh.fit_steps(events, "1h")
    assert nh.fit_steps(events[[0]], "1h").end == 9.5

    typical_day = nh.fit_steps(events.split("day"), "1h")
    assert typical_day.total == pytest.approx(DAILY.total / 28, rel=0.05)


@pytest.mark.parametrize("rate", [1, 100])
def test_a_wild_rate_in_an_outage_is_refused(rate):
    events = nh.Events([1, 9], end=10, unobserved=[(3, 7)])
    check_bridges(nh.StepRate([0, 3, 7, 10], [10, 12, 11]), events)
    with pytest.raises(ValueError, match="far outside the 10 to 11"):
        check_bridges(nh.StepRate([0, 3, 7, 10], [10, rate, 11]), events)
