"""The power law's fit and its summary. docs/measurements.md cites the published examples."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, special, stats

import nhpplib as nh
from nhpplib.core.errors import InputError
from nhpplib.methods.power_law import report

pytestmark = pytest.mark.filterwarnings("error")

TRUTH = nh.FunctionRate(lambda t: 1.5 * 2**1.5 * np.sqrt(t), end=5)  # (2t)^1.5
STAGGERED = nh.Events([[], [], []], start=[0, 1, 4], end=[2, 3, 5], size=[4, 2, 3])
VERSION_1 = Path(__file__).parent / "fixtures" / "models_v1" / "power_law_fit.json"

NIST = nh.Events([5, 40, 43, 175, 389, 712, 747, 795, 1299, 1478], end=1500)
# fmt: off
RELIAWIKI = nh.Events(
    [2.7, 10.3, 12.5, 30.6, 57.0, 61.3, 80.0, 109.5, 125.0, 128.6, 143.8, 167.9, 229.2, 296.7,
     320.6, 328.2, 366.2, 396.7, 421.1, 438.2, 501.2, 620.0],
    end=620,
)
NASA = nh.Events(
    [0.2, 4.2, 4.5, 5.0, 5.4, 6.1, 7.9, 14.8, 19.2, 48.6, 85.8, 108.9, 127.2, 129.8, 150.1, 159.7,
     227.4, 244.7, 262.7, 315.3, 329.6, 404.3, 486.2],
    end=500,
)
# fmt: on

DESIGNS = {
    "time-truncated": NIST,
    "failure-truncated": RELIAWIKI,
    "unequal windows": nh.Events([[1, 3, 4], [2, 5], []], end=[4, 9, 2]),
    "late entry": nh.Events([[1, 3], [4, 5, 8]], start=[0, 2], end=[4, 9], size=[1, 2]),
    "drop-out": nh.Events([1, 2, 4, 7], end=9, size=6, replaced=False),
    "all fail": nh.Events([1, 2, 4], end=9, size=3, replaced=False),
    "calendar": nh.Events([2, 8], end=31, clock=nh.Clock("2024-01-01")),
    "one event": nh.Events([1], end=3),
    "no events": nh.Events([], end=3),
}


def rows(events, level=0.95, **options):
    """Return every row of the summary as a dict, by name."""
    summary = nh.fit_power_law(events, **options).summary(level).to_dict()
    return {row["name"]: row for row in summary["parameters"] + summary["statistics"]}


def limits(row):
    return [row["low"], row["high"]]


def notes(events, **options):
    return " ".join(nh.fit_power_law(events, **options).summary().notes)


def until_failure(number, shape, rng):
    """Simulate the first failures of Λ = t^shape."""
    return rng.exponential(size=number).cumsum() ** (1 / shape)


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
    p = nh.fit_power_law(nh.Events([], end=2))
    assert (p.total, p.rate(1), p.sample(2, 0).values.size) == (0, 0, 0)
    assert_allclose(p.band(2), [0, -np.log(0.025)])


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        (lambda: nh.fit_power_law(nh.Events([0, 1], end=2)), "age zero"),
        (lambda: nh.fit_power_law(nh.Events([1], start=-1, end=2)), "origin=-1"),
        (lambda: nh.fit_power_law(nh.Events([2], end=2)), "no maximum"),
        (lambda: nh.fit_power_law(nh.Events([1.01, 1.02], start=1, end=9)), "no maximum"),
        (lambda: nh.fit_power_law(nh.Events([0.01], end=2)).sample(method="thinning"), "unbounded"),
        (lambda: nh.fit_power_law(NIST, truncation="failure"), "no window ends at one"),
        (lambda: nh.fit_power_law(DESIGNS["no events"], truncation="failure"), "no window ends"),
        (lambda: nh.fit_power_law(NIST, truncation="type II"), "'time' or 'failure'"),
        (lambda: nh.PowerLawFit(1, 2, NIST.exposure, 0, stops=3), "cannot exceed count"),
        (lambda: nh.PowerLawFit(1, 2, NIST.exposure, 0, log_ratio_sum=-1), "negative"),
    ],
)
def test_bad_input_names_its_cause(action, cause):
    with pytest.raises(InputError, match=cause):
        action()


# Published examples.


def test_the_nist_case_study():
    found = rows(NIST, 0.8)
    unbiased = found["unbiased_shape"]["estimate"]
    assert unbiased == pytest.approx(0.483506, abs=5e-7)

    # The handbook's MTBF uses the unbiased shape, which is 9/10 of the estimate.
    assert found["mtbf"]["estimate"] * 10 / 9 == pytest.approx(310.234, abs=5e-4)

    # Its bounds are a normal approximation, and lie inside the exact ones.
    low, high = limits(found["mtbf"])
    assert low < 157.7138 < 548.5566 < high


def test_the_reliawiki_example():
    found = rows(RELIAWIKI, 0.8)
    assert found["shape"]["estimate"] == pytest.approx(0.6142, abs=5e-5)
    assert found["lambda"]["estimate"] == pytest.approx(0.4239, abs=5e-5)
    assert found["mtbf"]["estimate"] == pytest.approx(46, abs=0.5)
    assert_allclose(limits(found["lambda"]), [0.1392834, 1.2903691], atol=5e-7)  # RTK's values.


@pytest.mark.parametrize(
    ("truncation", "quoted", "ratio"),
    [
        ("failure", [0.4527305, 0.9349943], 22**2 / (21 * 20)),
        ("time", [0.4356064, 0.8844610], 22 / 21),
    ],
)
def test_the_shape_bounds_of_ramstk_differ_by_a_known_factor(truncation, quoted, ratio):
    shape = rows(RELIAWIKI, 0.9, truncation=truncation)["shape"]
    from_rounded_shape = np.array(limits(shape)) * 0.6142 / shape["estimate"]
    assert_allclose(from_rounded_shape * ratio, quoted, atol=5e-7)


def test_the_nasa_example():
    mtbf = rows(NASA, 0.8)["mtbf"]
    assert_allclose(limits(mtbf), [35.6, 82.9], atol=0.05)
    assert_allclose(np.array(limits(mtbf)) / mtbf["estimate"], [0.6762, 1.5744], atol=5e-5)


# Closed forms and independent calculations.


@pytest.mark.parametrize("n", [2, 3, 26])
def test_failure_truncated_multipliers_match_the_density_of_a_product_of_gammas(n):
    def density(x):
        return 2 * x ** (n - 1.5) * special.k1(2 * x**0.5) / special.gamma(n) / special.gamma(n - 1)

    ends = n**2 / np.array(report.failure_truncated_multipliers(n, 0.9))
    assert_allclose([integrate.quad(density, 0, x)[0] for x in ends], [0.95, 0.05], atol=1e-7)


@pytest.mark.parametrize("n", [2, 3, 26])
def test_time_truncated_multipliers_match_the_bessel_series(n):
    def chance_up_to(most, x):
        k = np.arange(1, most + 1)
        terms = x**k / special.factorial(k) / special.factorial(k - 1)
        return terms.sum() / (x**0.5 * special.i1(2 * x**0.5))

    low, high = report.time_truncated_multipliers(n, 0.9)
    assert chance_up_to(n, n**2 / low) == pytest.approx(0.05)
    assert chance_up_to(n - 1, n**2 / high) == pytest.approx(0.95)


@pytest.mark.parametrize(
    "multipliers", [report.failure_truncated_multipliers, report.time_truncated_multipliers]
)
def test_multipliers_hold_at_extreme_counts_and_levels(multipliers):
    n = 10**7
    scores = np.log(multipliers(n, 0.95)) / np.sqrt(2 / n)
    assert_allclose(scores, stats.norm.ppf([0.025, 0.975]), atol=0.005)
    low, high = multipliers(2, 1 - 1e-12)
    assert 0 < low < 1 < high < np.inf


def test_a_fleet_loses_a_term_for_each_system_that_stopped_at_a_failure():
    found = rows(DESIGNS["unequal windows"], 0.9)
    total = np.log([4 / 1, 4 / 3, 9 / 2, 9 / 5]).sum()
    assert_allclose(limits(found["shape"]), stats.chi2.ppf([0.05, 0.95], 8) / (2 * total))
    assert found["unbiased_shape"]["estimate"] == pytest.approx(3 / total)


def test_systems_in_one_window_have_the_bounds_of_their_superposition():
    times = RELIAWIKI.times
    pooled = rows(RELIAWIKI)
    apart = rows(nh.Events([times[::2], times[1::2]], end=620, size=[1, 2]))
    assert_allclose(limits(apart["shape"]), limits(pooled["shape"]))
    assert_allclose(limits(apart["mtbf"]), 3 * np.array(limits(pooled["mtbf"])))
    assert apart["laplace"]["estimate"] == pytest.approx(pooled["laplace"]["estimate"])


def test_ages_count_from_the_origin():
    moved = nh.Events(RELIAWIKI.times + 2000, start=2000, end=2620)
    found = rows(moved, origin=2000)
    for name, row in rows(RELIAWIKI).items():
        assert found[name] == pytest.approx(row)


@pytest.mark.parametrize("name", ["late entry", "drop-out"])
def test_large_sample_intervals_match_a_numerical_hessian(name):
    events = DESIGNS[name]
    fit = nh.fit_power_law(events)
    best = np.log([fit.shape, fit.scale])
    steps = 1e-4 * np.eye(2)

    def log_likelihood(logs):
        shape, scale = np.exp(logs)
        expected = events.exposure.expected(lambda t: (scale * t) ** shape)
        return np.log(shape * scale**shape * events.times ** (shape - 1)).sum() - expected

    def log_quantities(logs):
        shape, scale = np.exp(logs)
        return np.log([shape, scale, scale**shape, 9 / shape / (9 * scale) ** shape])

    def gradient(function, at):
        return np.array([function(at + step) - function(at - step) for step in steps]) / 2e-4

    hessian = gradient(lambda logs: gradient(log_likelihood, logs), best)
    slopes = gradient(log_quantities, best)
    covariance = np.linalg.inv(-hessian)
    errors = np.sqrt(np.diag(slopes.T @ covariance @ slopes))

    found = rows(events, 0.5)
    names = ["shape", "scale", "lambda", "mtbf"]
    for row, log, error in zip(map(found.get, names), log_quantities(best), errors, strict=True):
        assert row["standard_error"] == pytest.approx(np.exp(log) * error, rel=1e-4)
        if row["name"] != "scale":
            assert_allclose(limits(row), np.exp(stats.norm.interval(0.5, log, error)), rtol=1e-4)

    # At each of Fieller's limits a, log (α/a)^β lies z standard errors from 0.
    for limit, z in zip(limits(found["scale"]), stats.norm.ppf([0.75, 0.25]), strict=True):
        log_power = fit.shape * np.log(fit.scale / limit)
        slope = np.array([log_power, fit.shape])
        assert log_power / np.sqrt(slope @ covariance @ slope) == pytest.approx(z, rel=1e-4)

    assert found["unbiased_shape"]["estimate"] is None
    assert "Wald" in notes(events)
    assert "bounds are approximate" in notes(events)


@pytest.mark.parametrize(
    ("events", "truncation", "shares"),
    [
        (NIST, None, NIST.times / 1500),
        (RELIAWIKI, None, RELIAWIKI.times[:-1] / 620),
        (RELIAWIKI, "time", RELIAWIKI.times / 620),
        (DESIGNS["unequal windows"], None, np.array([3, 6, 8, 10, 11]) / 15),
        (DESIGNS["drop-out"], None, np.array([6, 11, 19, 28]) / 32),
        (DESIGNS["all fail"], None, np.array([3, 5]) / 7),
    ],
)
def test_laplace_matches_a_calculation_from_the_time_on_test(events, truncation, shares):
    found = rows(events, truncation=truncation)
    statistic = (shares.mean() - 0.5) * np.sqrt(12 * shares.size)
    assert found["laplace"]["estimate"] == pytest.approx(statistic)
    assert found["laplace_p_value"]["estimate"] == pytest.approx(2 * stats.norm.sf(abs(statistic)))


def test_the_trend_is_read_in_words():
    mirrored = nh.Events(700 - RELIAWIKI.times, end=700)
    assert rows(RELIAWIKI)["laplace_p_value"]["meaning"] == "the rate is falling (at 5%)"
    assert rows(mirrored, 0.9)["laplace_p_value"]["meaning"] == "the rate is rising (at 10%)"
    assert rows(NIST)["laplace_p_value"]["meaning"] == "no clear trend (at 5%)"


@pytest.mark.parametrize("name", DESIGNS)
def test_the_own_log_likelihood_is_that_of_the_events(name):
    fit = nh.fit_power_law(DESIGNS[name])
    assert fit.own_log_likelihood == pytest.approx(fit.log_likelihood(DESIGNS[name]))


# Coverage. Each tail is checked alone, as wrong degrees of freedom move both limits one way.


def assert_tails(intervals, truths, tail):
    low, high = np.transpose(intervals)
    tolerance = 3.5 * np.sqrt(tail * (1 - tail) / low.size)
    assert_allclose([np.mean(truths < low), np.mean(truths > high)], tail, atol=tolerance)


@pytest.mark.parametrize("failures", [[5], [2, 3, 3]])
def test_coverage_when_systems_stop_at_a_failure(failures):
    rng = np.random.default_rng(0)
    tests = [[until_failure(number, 0.6, rng) for number in failures] for _ in range(600)]
    ends = np.array([[times[-1] for times in test] for test in tests])
    found = [rows(nh.Events(test, end=end), 0.6) for test, end in zip(tests, ends, strict=True)]

    assert_tails([limits(row["shape"]) for row in found], 0.6, 0.2)
    unbiased = [row["unbiased_shape"]["estimate"] for row in found]
    assert np.mean(unbiased) == pytest.approx(0.6, abs=3.5 * stats.sem(unbiased))
    if len(failures) == 1:
        assert_tails([limits(row["mtbf"]) for row in found], ends[:, 0] ** 0.4 / 0.6, 0.2)


def test_coverage_when_the_test_stops_at_a_fixed_time():
    rng = np.random.default_rng(0)
    counts = rng.poisson(6, 600)
    found = [rows(nh.Events(rng.random(n) ** 2, end=1), 0.6) for n in counts[counts > 1]]
    assert_tails([limits(row["shape"]) for row in found], 0.5, 0.2)

    # Λ = 6√t, so the final MTBF is 1/3. The bounds are conservative, but not by a wide margin.
    low, high = np.transpose([limits(row["mtbf"]) for row in found])
    assert 0.05 < np.mean(low > 1 / 3) < 0.2
    assert 0.05 < np.mean(high < 1 / 3) < 0.2


@pytest.mark.parametrize("design", ["staggered", "drop-out", "each stops at a failure"])
def test_laplace_is_standard_normal_for_a_fleet_with_no_trend(design):
    rng = np.random.default_rng(0)
    constant = nh.StepRate([0, 5], [1])

    def simulate():
        if design == "staggered":
            return constant.sample_like(STAGGERED, rng)
        if design == "drop-out":
            return constant.sample_like(nh.Events([], end=1, size=60, replaced=False), rng)
        times = [until_failure(2, 1, rng) for _ in range(20)]
        return nh.Events(times, end=[each[-1] for each in times])

    statistics = [nh.fit_power_law(simulate()).laplace for _ in range(400)]
    assert stats.kstest(statistics, "norm").pvalue > 0.001


# What the report says, and what it keeps.


def test_truncation_is_detected_stated_and_can_be_overruled():
    assert nh.fit_power_law(NIST).truncation == "time"
    assert nh.fit_power_law(RELIAWIKI).truncation == "failure"
    assert nh.fit_power_law(RELIAWIKI, truncation="time").truncation == "time"
    assert "is time-truncated" in notes(NIST)
    assert "true end with end=" in notes(RELIAWIKI)
    assert "42 degrees" in notes(RELIAWIKI, truncation="failure")
    assert "44 degrees" in notes(RELIAWIKI, truncation="time")


def test_refit_suits_either_ending():
    stated = nh.fit_power_law(RELIAWIKI, truncation="failure")
    assert stated.refit(stated.sample_like(RELIAWIKI, 0)).truncation == "time"
    assert nh.fit_power_law(NIST).refit(RELIAWIKI).truncation == "failure"
    assert nh.fit_power_law(NIST, truncation="time").refit(RELIAWIKI).truncation == "time"


@pytest.mark.parametrize(
    ("events", "missing", "remark"),
    [
        (
            nh.Events([], end=3),
            {"shape", "unbiased_shape", "lambda", "mtbf", "laplace", "laplace_p_value"},
            "no estimate of the shape",
        ),
        (nh.Events([1], end=3), {"unbiased_shape"}, "no upper bound"),
        (nh.Events([1, 3], end=3), {"unbiased_shape"}, "unbiased shape needs one more event."),
        (nh.Events([1, 2], end=3), set(), "to have a standard error"),
        (nh.Events([[1], [3]], end=[1, 3]), {"unbiased_shape"}, "every event ends its window"),
    ],
)
def test_with_few_events_the_report_says_what_does_not_exist(events, missing, remark):
    assert {name for name, row in rows(events).items() if row["estimate"] is None} == missing
    assert remark in notes(events)


def test_two_events_do_not_bound_the_scale():
    scale = nh.fit_power_law(nh.Events([1, 2], end=3)).parameters.loc["scale"]
    assert limits(scale) == [0, np.inf]


def test_with_no_events_the_mtbf_has_the_exponential_lower_bound():
    mtbf = nh.fit_power_law(nh.Events([], end=3, size=2)).summary(0.9).statistics.loc["mtbf"]
    assert_allclose(limits(mtbf), [6 / -np.log(0.05), np.inf])


def test_a_lambda_beyond_the_range_of_floats_is_not_written_as_zero():
    found = rows(nh.Events(1e9 + np.array([3, 6, 8, 9]), start=1e9, end=1e9 + 10))
    assert found["lambda"]["estimate"] is None
    assert found["mtbf"]["low"] < found["mtbf"]["estimate"] < found["mtbf"]["high"]


@pytest.mark.parametrize("truncation", [None, "time"])
@pytest.mark.parametrize("name", DESIGNS)
def test_a_loaded_fit_has_the_same_summary(name, truncation, tmp_path):
    fit = nh.fit_power_law(DESIGNS[name], truncation=truncation)
    nh.save(fit, tmp_path / "fit.json")
    loaded = nh.load(tmp_path / "fit.json")
    assert loaded.summary(0.9).to_dict() == fit.summary(0.9).to_dict()


def test_a_version_1_file_says_what_it_cannot_know():
    fit = nh.load(VERSION_1)
    summary = fit.summary()
    unknown = summary.statistics["estimate"].isna()
    assert set(unknown.index[unknown]) == {"unbiased_shape", "laplace", "laplace_p_value"}
    assert fit.truncation is None
    assert "Fitting the events again" in summary.notes[0]
    assert "exact" not in json.dumps(summary.to_dict())
    assert np.isfinite(summary.log_likelihood)


def test_the_summary_prints_on_a_windows_console():
    summary = str(nh.fit_power_law(nh.Events([1, 3, 8, 20, 45], end=50)).summary())
    assert "beta" in summary.encode("cp1252").decode("cp1252")


@pytest.mark.parametrize(
    ("counts", "shape"),
    [([105, 34, 24, 20, 17], 0.400), ([13, 16, 5, 8, 7], 0.753)],  # Noise-free, and MIL-HDBK-189.
)
def test_counts_are_fitted_by_their_own_likelihood(counts, shape):
    edges = np.arange(6) * 20
    fit = nh.fit_power_law(nh.Events.from_counts(counts, edges))
    assert fit.shape == pytest.approx(shape, abs=0.0005)

    # Wald's error, from the curvature of the expected multinomial log-likelihood.
    def expected(b):
        return (
            sum(counts) * np.diff((edges / 100) ** fit.shape) @ np.log(np.diff((edges / 100) ** b))
        )

    curvature = np.diff([expected(fit.shape + h) for h in (-1e-4, 0, 1e-4)], 2)[0] / 1e-8
    assert fit.parameters.standard_error["shape"] == pytest.approx((-curvature) ** -0.5, rel=1e-4)
    notes = " ".join(fit.summary().notes)
    assert "likelihood of counts" in notes and "stand-in" not in notes and "chi-square" not in notes


def test_counts_in_one_interval_fix_no_shape():
    with pytest.raises(InputError, match="one interval"):
        nh.fit_power_law(nh.Events.from_counts([0, 7, 0], [0, 1, 2, 3]))


def test_the_mtbf_of_a_fleet_allows_for_systems_that_differ():
    rng = np.random.default_rng(1)
    held = []
    for _ in range(200):
        counts = rng.poisson(8 * rng.gamma(2, 0.5, 30))
        events = nh.Events([np.sort(rng.random(n) ** (1 / 1.5)) for n in counts], end=1)
        row = nh.fit_power_law(events).summary().statistics.loc["mtbf"]
        held.append(row.low <= 1 / 12 <= row.high)
    assert 0.9 <= np.mean(held) <= 0.99  # Poisson bounds hold it three times in four.
