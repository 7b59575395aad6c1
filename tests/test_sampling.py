import tracemalloc
from itertools import islice, takewhile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import nhpplib as nh

LUNCH = nh.LinearRate([0, 1.5, 2.5, 4.5], [1, 16, 16, 4])
ALPHA = 1e-4


def peak(t):
    return 0.1 + 2e4 * np.exp(-0.5 * ((t - 93.7) / 1e-3) ** 2)


# Each case: a process, cell edges, and the expected count in each cell worked out by hand.
CASES = {
    "lunchwagon": (LUNCH, [0, 1, 1.5, 2.5, 3.5, 4.5], [6, 6.75, 16, 13, 7]),
    "0.001 beside 100": (nh.StepRate([0, 50, 50.1], [0.001, 100]), [0, 50, 50.1], [0.05, 10]),
    "zero stretches": (
        nh.StepRate([0, 1, 2, 5, 5.5, 9], [0, 3, 0, 8, 0]),
        [0, 1, 2, 5, 5.5, 9],
        [0, 3, 0, 4, 0],
    ),
    "ramps from zero": (nh.LinearRate([0, 1, 2, 3], [4, 0, 0, 8]), [0, 1, 2, 2.5, 3], [2, 0, 1, 3]),
    "narrow peak": (
        nh.FunctionRate(peak, end=100),
        [0, 93.69, 93.71, 100],
        [9.369, 0.002 + 20 * np.sqrt(2 * np.pi), 0.629],
    ),
    "epoch seconds": (
        nh.LinearRate([1.7e9, 1.7e9 + 4], [0, 8]),
        1.7e9 + np.array([0, 1, 2, 4]),
        [1, 3, 12],
    ),
    "mostly empty": (nh.StepRate([0, 1], [0.02]), [0, 0.5, 1], [0.01, 0.01]),
}
MODES = [{}, {"method": "thinning"}, {"common": True}]


def assert_poisson(counts, mean):
    if mean == 0:
        assert not counts.any()
        return
    assert abs(counts.mean() - mean) < 4 * np.sqrt(mean / counts.size)
    assert abs(counts.var() - mean) < 4 * np.sqrt((mean + 2 * mean**2) / counts.size)


@pytest.mark.parametrize("mode", MODES, ids=str)
@pytest.mark.parametrize("case", CASES)
def test_counts_in_cells_are_independent_poisson(case, mode):
    process, edges, expected = CASES[case]
    counts = np.diff(process.sample(10_000, 0, **mode).count_until(edges))
    for column, mean in zip(counts.T, expected, strict=True):
        assert_poisson(column, mean)
    assert_poisson(counts.sum(axis=1), sum(expected))
    totals = counts.sum(axis=1)
    assert abs(np.corrcoef(totals[1:], totals[:-1])[0, 1]) < 0.04


@pytest.mark.parametrize("steps", [3, 300, 100_000])
@pytest.mark.parametrize("realizations", [1, 3, 500])
def test_long_runs_equal_the_textbook_algorithm(steps, realizations):
    rng = np.random.default_rng(2)
    edges = np.append(0, np.cumsum(rng.exponential(size=steps)))
    rates = rng.lognormal(0, 2, steps)
    rates *= 100_000 / realizations / (rates @ np.diff(edges))
    levels = np.append(0, np.cumsum(rates * np.diff(edges)))
    owner, y = np.divmod(
        np.random.default_rng(3).standard_exponential(110_000).cumsum(), levels[-1]
    )
    events = nh.StepRate(edges, rates).sample(realizations, 3)
    assert_array_equal(events.counts, np.bincount(owner.astype(int))[:realizations])
    assert_allclose(np.interp(events.values, edges, levels), y[owner < realizations], atol=1e-6)


@settings(derandomize=True, max_examples=80, deadline=None)
@given(
    st.lists(
        st.tuples(st.floats(1e-3, 5), st.sampled_from([0, 1e-3, 100])), min_size=2, max_size=6
    ),
    st.sampled_from([0, -50, 1.7e9]),
    st.booleans(),
    st.sampled_from([*MODES, {"antithetic": True}, {"n": 5}, {"at_least_one": True}]),
)
def test_output_is_sorted_and_inside_the_window(pieces, origin, linear, mode):
    widths, rates = np.array([*pieces, (1, 1)]).T
    knots = origin + np.cumsum(widths)
    p = nh.LinearRate(knots, rates) if linear else nh.StepRate(knots, rates[1:])
    for times in p.sample(4, 0, **mode):
        assert (np.diff(times) >= 0).all()
        assert ((times > p.start) & (times <= p.end)).all()


def test_a_failing_bound_is_an_error_even_if_no_candidate_hits_the_peak():
    process = CASES["narrow peak"][0]
    for bound in (0.2, 1e4, nh.StepRate([0, 50, 100], [3e4, 1])):
        with pytest.raises(ValueError, match=r"bound fails: at t = 93\.[67]"):
            process.sample(rng=0, method="thinning", bound=bound)


def test_thinning_under_a_given_bound():
    assert LUNCH.acceptance_rate(16) == pytest.approx(48.75 / 72)
    events = LUNCH.sample(5000, 4, method="thinning", bound=20, start=1, end=2.5)
    assert_poisson(events.counts, 22.75)


@pytest.mark.parametrize(("realizations", "n"), [(20_000, 3), (1, 70_000)])
def test_exactly_n_events_are_order_statistics(realizations, n):
    events = LUNCH.sample(realizations, 5, n=n)
    assert (events.counts == n).all()
    assert stats.kstest(LUNCH.cumulative(events.values) / 48.75, "uniform").pvalue > ALPHA
    if n == 3:
        assert stats.kstest(LUNCH.cumulative(events.values[::3]) / 48.75, "beta", (1, 3))[1] > ALPHA


def test_at_least_one_event_is_a_truncated_poisson():
    counts = nh.StepRate([0, 1], [0.7]).sample(50_000, 6, at_least_one=True).counts
    expected = np.append(stats.poisson.pmf([1, 2, 3], 0.7), stats.poisson.sf(3, 0.7))
    seen = np.bincount(np.minimum(counts, 4))
    assert seen[0] == 0
    assert stats.chisquare(seen[1:], expected / expected.sum() * counts.size).pvalue > ALPHA
    assert (nh.StepRate([0, 1], [1e-12]).sample(9, 6, at_least_one=True).counts == 1).all()


def test_a_sub_window():
    events = LUNCH.sample(5000, 7, start=1, end=2)
    assert (events.start, events.end) == (1, 2)
    assert_poisson(events.counts, 14.75)
    assert_poisson(events.count_until(1.5)[:, 0], 6.75)


def test_next_event_has_the_right_law_and_is_infinite_past_the_end():
    after = LUNCH.next_event(np.full(20_000, 4.3), 8)
    found = after[np.isfinite(after)]
    assert found.size / after.size == pytest.approx(1 - np.exp(-0.92), abs=0.014)
    gaps = LUNCH.cumulative(found) - LUNCH.cumulative(4.3)
    assert stats.kstest(gaps, "truncexpon", (0.92,)).pvalue > ALPHA
    assert LUNCH.next_event(4.5, 8) == np.inf


def test_the_stream_is_lazy_and_matches_sample():
    p = nh.LinearRate([0, 1], [0, 30_000])
    assert_allclose(list(p.stream(9, start=0.2)), p.sample(1, 9, start=0.2)[0])
    assert len(list(islice(nh.StepRate([0, 1], [1e15]).stream(9), 3))) == 3


@pytest.mark.parametrize("rate", [0.05, 3, 3000])
def test_a_repeating_stream_draws_each_cycle_afresh(rate):
    cycles, p = int(60_000 / rate**0.8 / 10), nh.StepRate([1, 2, 3], [0, rate])
    times = np.array(
        list(takewhile(lambda t: t < 7 + 2 * cycles, p.stream(10, start=7, repeat=True)))
    )
    assert (np.diff(times) >= 0).all()
    assert ((times - 1) % 2 > 1).all()
    assert_poisson(np.bincount(((times - 7) // 2).astype(int), minlength=cycles), rate)


def test_common_random_numbers_share_unit_rate_events():
    slow, fast = nh.StepRate([0, 1], [5]), LUNCH
    first, second = (p.sample(200, 11, common=True) for p in (slow, fast))
    for a, b in zip(first, second, strict=True):
        assert_allclose(slow.cumulative(a), fast.cumulative(b)[: a.size])


def test_antithetic_pairs_mirror_their_uniforms():
    events = LUNCH.sample(4000, 12, antithetic=True)
    u = np.exp(-LUNCH.cumulative(events.values[events.offsets[:-1]]))
    assert_allclose(u[::2] + u[1::2], 1)
    assert np.corrcoef(events.counts[::2], events.counts[1::2])[0, 1] < -0.5
    assert_poisson(events.counts[1::2], 48.75)


def test_sample_like_honours_windows_sizes_and_drop_out():
    design = {"start": [0, 1.5] * 2000, "end": [1, 2.5] * 2000, "size": [2, 3] * 2000}
    events = LUNCH.sample_like(nh.Events([[]] * 4000, **design), 13)
    assert_poisson(events.counts[::2], 12)
    assert_poisson(events.counts[1::2], 48)
    assert_allclose(LUNCH.sample_like(events.exposure, 13).counts, [24_000, 96_000], rtol=0.03)
    fleet = nh.Events([], end=2, size=20_000, replaced=False)
    lives = nh.StepRate([0, 2], [0.5]).sample_like(fleet, 13)[0]
    assert lives.size / 20_000 == pytest.approx(1 - np.exp(-1), abs=0.014)
    assert stats.kstest(lives / 2, "truncexpon", (1,)).pvalue > ALPHA


@pytest.mark.parametrize("mode", MODES, ids=str)
def test_the_zero_process_has_no_events(mode):
    zero = nh.StepRate([0, 1], [0])
    assert_array_equal(zero.sample(3, 0, **mode).counts, [0, 0, 0])
    assert list(zero.stream(0)) == list(zero.stream(0, repeat=True)) == []


def test_seeds_repeat_and_global_state_is_untouched():
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    assert_array_equal(LUNCH.sample(2, 1).values, LUNCH.sample(2, np.random.default_rng(1)).values)
    assert LUNCH.sample()[0][0] != LUNCH.sample()[0][0]
    assert_array_equal(np.random.get_state()[1], before)  # noqa: NPY002


@pytest.mark.parametrize("mode", [*MODES, {"n": 1_000_000}], ids=str)
def test_sampling_peaks_below_three_times_its_output(mode):
    p = nh.LinearRate([0, 1], [0, 2e6])
    tracemalloc.start()
    events = p.sample(1, 0, **mode)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 3 * events.values.nbytes


def test_loose_thinning_does_not_hold_its_candidates():
    tracemalloc.start()
    events = nh.StepRate([0, 1], [5e5]).sample(1, 0, method="thinning", bound=5e6)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 3 * events.values.nbytes


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        (lambda: nh.StepRate([0, 1], [1e15]).sample(), "stream"),
        (lambda: LUNCH.sample(10**13), "stream"),
        (lambda: LUNCH.sample(0), "at least 1"),
        (lambda: LUNCH.sample(2.5), "whole number"),
        (lambda: LUNCH.sample(3, antithetic=True), "even"),
        (lambda: LUNCH.sample(n=3, method="thinning"), "cannot be combined"),
        (lambda: LUNCH.sample(bound=20), "thinning only"),
        (lambda: LUNCH.sample(method="thinning", bound=1e15), "lower bound|tighter"),
        (lambda: LUNCH.sample(method="rejection"), "'inversion' or 'thinning'"),
        (lambda: LUNCH.sample(start=2, end=1), "reversed"),
        (lambda: LUNCH.sample(end=5), "outside the window"),
        (lambda: nh.StepRate([0, 1], [0]).sample(n=1), "no event can occur"),
    ],
)
def test_bad_requests_name_their_cause(action, cause):
    with pytest.raises((ValueError, MemoryError), match=cause):
        action()
