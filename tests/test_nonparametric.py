import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import nhpplib as nh


def fit(times, end, **options):
    return nh.fit_nonparametric(nh.Events(times, end=end), **options)


def test_estimate_and_interval_by_hand():
    p = fit([[1, 4], [2]], 8)  # Each of four gaps rises by 3 / (4 × 2).
    assert_allclose(p.cumulative([0, 1, 3, 6, 8]), np.array([0, 1, 2.5, 3.5, 4]) * 3 / 8)
    assert_allclose(p.rate([0, 1, 3, 6]), np.array([1, 1, 1 / 2, 1 / 4]) * 3 / 8)
    assert_allclose(p.band(8, 0.8), 1.5 + np.array([-1, 1]) * 1.2815516 * np.sqrt(0.75))
    assert p.band(1)[0] == 0


def test_a_tie_is_a_jump_that_simulation_keeps():
    p = fit([1, 2, 2, 3], 4)
    assert_allclose(p.cumulative([2, 2 + 1e-12]), [1.6, 2.4])
    assert_allclose(p.inverse([1.7, 2.3]), 2)
    assert (p.sample(20_000, 1).values == 2).sum() / 20_000 == pytest.approx(0.8, abs=0.025)
    assert p.sample(20_000, 1, end=2).counts.mean() == pytest.approx(2.4, abs=0.045)
    assert p.sample(20_000, 1, start=2).counts.mean() == pytest.approx(1.6, abs=0.04)
    for bound in (None, 100):
        with pytest.raises(ValueError, match="jumps"):
            p.sample(method="thinning", bound=bound)


def test_events_on_the_ends_of_the_window_are_not_lost():
    p = fit([0, 1, 2], 2)
    assert_allclose(p.cumulative([0, 2]), [0, 3])
    assert p.sample(20_000, 2).counts.mean() == pytest.approx(3, abs=0.05)


def test_the_generator_is_the_papers_algorithm():
    times, k, end = np.array([0.3, 1.1, 1.2, 2.5, 2.6, 2.9, 3.4, 3.8]), 2, 4
    knots, n = np.r_[0, times, end], times.size
    expected = []
    for e in np.random.default_rng(5).standard_exponential(30).cumsum():
        if e < n / k:
            m, share = divmod((n + 1) * k * e / n, 1)
            expected.append(knots[int(m)] + share * (knots[int(m) + 1] - knots[int(m)]))
    assert expected
    assert_allclose(fit([times[::2], times[1::2]], end).sample(1, 5)[0], expected)


def test_overlapping_windows_and_an_empty_region_by_hand():
    p = nh.fit_nonparametric(nh.Events([[1, 3], [3.5]], start=[0, 2], end=[4, 6]))
    assert_allclose(p.cumulative([1, 2, 3, 4, 5, 6]), [1 / 2, 1, 4 / 3, 2, 2, 2])
    assert p.band(3)[1] == pytest.approx(4 / 3 + 1.959964 * np.sqrt(1 + 1 / 6))
    assert p.sample(500, 3).times.max() <= 4


def test_drop_out_gives_the_nelson_aalen_sum():
    p = nh.fit_nonparametric(nh.Events([1, 2, 2, 4], end=4, size=10, replaced=False))
    assert_allclose(p.cumulative([1, 2, 4]), np.cumsum([1 / 10, 2 / 9, 1 / 7]))


@pytest.mark.parametrize(("method", "held"), [("midpoint", 2 / 6), ("slope", 1 / 4)])
def test_break_estimators_by_hand(method, held):
    p = fit([2, 8], 10, breaks=[(3, 5)], break_method=method)
    gaps_passed = [1, 1 + held / 2, 1 + held, 1 + held, 1 + (1 + held) / 2, 2, 3]
    assert_allclose(p.cumulative([2, 2.5, 3, 5, 6.5, 8, 10]), np.array(gaps_passed) * 2 / 3)
    times = p.sample(2000, 4).times
    assert not ((times > 3) & (times <= 5)).any()


@settings(derandomize=True, max_examples=150, deadline=None)
@given(
    st.lists(st.integers(1, 12), max_size=8),
    st.integers(1, 12),
    st.lists(st.tuples(st.integers(0, 11), st.integers(1, 4)), max_size=3),
    st.sampled_from(["slope", "midpoint"]),
)
def test_breaks_are_flat_and_keep_the_total(times, second_end, spans, method):
    breaks = [(a, min(a + length, 12)) for a, length in spans]
    times = np.array([t for t in times if not any(a < t <= b for a, b in breaks)])
    events = nh.Events([times, []], end=[12, second_end])
    p = nh.fit_nonparametric(events, breaks=breaks, break_method=method)
    assert (np.diff(p.levels) >= 0).all()
    assert (np.diff(p.knots) >= 0).all()
    assert p.total == pytest.approx(np.where(times <= second_end, 0.5, 1).sum())
    for a, b in breaks:
        assert p.cumulative(a + 1e-9) == pytest.approx(p.cumulative(b))


def test_linear_rate_joins_midpoints():
    rate = fit([1, 3], 7).linear_rate().rate([0, 0.5, 1.25, 2, 5, 7])
    assert_allclose(rate, np.array([1, 1, 0.75, 0.5, 0.25, 0.25]) * 2 / 3)


def test_the_exact_interval_covers_where_the_papers_does_not():
    k, counts = 2, np.arange(40)
    fits = [fit([np.linspace(0.1, 0.9, n), []], 1) for n in counts]
    worst = {}
    for method in ("exact", "normal"):
        lower, upper = np.array([p.band(1, method=method) for p in fits]).T
        worst[method] = min(
            stats.poisson.pmf(counts, k * mean) @ ((lower <= mean) & (mean <= upper))
            for mean in np.linspace(0.2, 7, 100)
        )
    assert worst["exact"] >= 0.95 > 0.8 > worst["normal"]
    garwood = stats.chi2.ppf([0.025, 0.975], [10, 12]) / 2 / k
    assert_allclose(fits[5].band(1, method="exact"), garwood)


def test_the_gamma_interval_covers_under_unequal_exposure():
    truth, rng = nh.StepRate([0, 2], [1]), np.random.default_rng(6)
    design = nh.Events([[], []], end=[1, 2], size=[11, 1])
    limits = np.array(
        [
            nh.fit_nonparametric(truth.sample_like(design, rng)).band(2, method="gamma")
            for _ in range(600)
        ]
    )
    assert np.mean((limits[:, 0] <= 2) & (limits[:, 1] >= 2)) >= 0.95
    assert np.median(limits[:, 0]) > 0.5


def test_no_events_give_the_zero_process():
    p = fit([[], []], 3)
    assert (p.total, p.rate(1), p.sample(2, 0).values.size) == (0, 0, 0)
    assert_allclose(p.band(3, method="exact"), [0, -np.log(0.025) / 2])


GAPPED = nh.Events([[0.5], [2.5]], start=[0, 2], end=[1, 3])


def test_an_unobserved_stretch_can_be_declared_a_break():
    assert_allclose(nh.fit_nonparametric(GAPPED, breaks=[(1, 2)]).cumulative([1, 2, 3]), [1, 1, 2])


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        (lambda: nh.fit_nonparametric(GAPPED), r"Nobody observed the stretch \(1, 2\]"),
        (lambda: nh.fit_nonparametric([1, 2]), "Events"),
        (lambda: fit([1], 3, breaks=[(0.5, 2)]), "inside the break"),
        (lambda: fit([1], 3, breaks=[(3, 2)]), "reversed"),
        (lambda: fit([1], 3, breaks=(2, 3)), "pairs"),
        (lambda: fit([1, 1], 3).linear_rate(), "untied"),
        (lambda: fit([1], 3).band(1, 95), "between 0 and 1"),
        (lambda: fit([[1], [1]], [2, 3]).band(1, method="exact"), "gamma"),
    ],
)
def test_bad_input_names_its_cause(action, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        action()


def valve_seats():
    table = nh.load_dataset("valve_seats")
    return nh.read_events(table)


def test_the_robust_band_of_the_valve_seats_is_that_of_lawless_and_nadeau():
    low, high = nh.fit_nonparametric(valve_seats()).band(653, method="robust")
    assert (low + high) / 2 == pytest.approx(1.543, abs=0.0005)
    assert (high - low) / 2 / stats.norm.ppf(0.975) == pytest.approx(0.312, abs=0.0005)


def test_with_one_window_the_robust_variance_is_that_of_a_mean():
    counts = np.array([1, 2, 3, 9, 14, 20])
    p = fit([np.linspace(0.5, 7, n) for n in counts], 8)
    half_width = stats.norm.ppf(0.975) * counts.std() / np.sqrt(counts.size)
    assert_allclose(p.band(8, method="robust"), counts.mean() + np.array([-1, 1]) * half_width)
    assert "Lawless and Nadeau" in " ".join(p.summary().notes)
    assert "Lawless" not in str(fit([[1, 2, 3]] * 6, 8).summary())


def test_one_system_has_no_robust_band():
    with pytest.raises(ValueError, match="systems"):
        fit([1, 2, 3], 8).band(4, method="robust")
