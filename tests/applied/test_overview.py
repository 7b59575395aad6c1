import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.patches import StepPatch
from numpy.testing import assert_allclose

import nhpplib as nh
from nhpplib import plot

CLOCK = nh.Clock("2023-01-02")
FLAT = nh.StepRate([0, 10], [4])


def panel(figure, title):
    (found,) = [ax for ax in figure.axes if title in ax.get_title("left") + ax.get_title()]
    return found


def bars(ax):
    return next(patch for patch in ax.patches if isinstance(patch, StepPatch)).get_data()


def drawn(figure):
    """Return every number in a figure's lines and bars."""
    numbers = []
    for ax in figure.axes:
        numbers += [line.get_xydata().ravel() for line in ax.lines]
        numbers += [patch.get_path().vertices.ravel() for patch in ax.patches]
    return np.concatenate(numbers)


def test_every_cycle_has_a_panel_even_if_it_comes_only_twice():
    periods = [1, 7, 365.25]
    truth = nh.EPTF([3], [1, 0.3, 0.5], [0, 0, 0], periods, end=730, clock=CLOCK)
    figure = plot.overview(truth, truth.sample(rng=1), Figure(), periods=periods)

    day = bars(panel(figure, "cycle of 1 day")).values
    assert day.size == 24 and day.argmax() in (5, 6)  # The sine peaks a quarter of the way in.
    assert bars(panel(figure, "cycle of 7 days")).values.size == 168
    year = bars(panel(figure, "cycle of 365.2 days")).values
    assert year.size == 52 and abs(year.argmax() - 13) <= 5


def test_the_random_times_of_counted_events_leave_no_trace():
    counts = np.random.default_rng(1).poisson(30, 10)
    pictures = []
    for seed in (1, 2):
        events = nh.Events.from_counts(counts, np.arange(11), rng=seed)
        figure = plot.overview(FLAT, events, Figure(), periods=[2.5])
        fit = nh.fit_steps(events, [0, 4, 10])
        for curve in ("rate", "cumulative"):
            fit.plot(events, figure.add_subplot(), curve=curve, level=None)
        pictures.append(drawn(figure))
    assert_allclose(*pictures)


def test_bins_are_no_finer_than_uneven_intervals():
    events = nh.Events.from_counts([500, 200, 1400], [0, 1, 3, 10])
    values, edges, _ = bars(panel(plot.overview(FLAT, events, Figure()), "Rate"))
    assert set(edges) <= {0, 1, 3, 10}
    assert values[-1] == pytest.approx(200)
    assert values @ np.diff(edges) == pytest.approx(2100)


def test_the_cycle_of_counts_is_their_mean_at_each_phase():
    events = nh.Events.from_counts([1, 10, 3, 20, 5, 30], np.arange(7))
    figure = plot.overview(FLAT, events, Figure(), periods=[1, 2])
    assert_allclose(bars(panel(figure, "average cycle")).values, [3, 20])


def test_counts_are_plotted_against_their_expectations_and_poisson_limits():
    events = nh.Events.from_counts([[3, 9], [5, 1]], [0, 1, 3])
    ax = plot.exponential_plot(FLAT, events, Figure().subplots())
    assert_allclose(ax.lines[-1].get_xydata(), [[4, 3], [8, 9], [4, 5], [8, 1]])

    # With a mean of 4, P(N = 0) = 0.018, P(N ≤ 7) = 0.949 and P(N ≤ 8) = 0.979.
    means, limits = ax.collections[0].get_paths()[0].vertices.T
    assert set(limits[np.abs(means - 4) < 0.02]) == {1, 8}


def test_the_observed_count_of_counted_events_is_per_system():
    events = nh.Events.from_counts([[3, 9], [5, 1]], [0, 1, 3])
    ax = plot.observed(events, Figure().subplots())
    assert_allclose(ax.lines[0].get_xydata(), [[0, 0], [1, 4], [3, 9]])


def test_an_outage_is_marked_and_is_no_lull():
    times = np.arange(0.125, 10, 0.25)
    events = nh.Events(times[(times < 3) | (times > 7)], end=10, unobserved=[(3, 7)])
    figure = plot.overview(FLAT, events, Figure())

    rate = panel(figure, "Rate")
    assert_allclose(bars(rate).values, 4)
    (cover,) = [patch for patch in rate.patches if patch.get_label() == "Not observed"]
    assert (cover.get_x(), cover.get_width()) == (3, 4)

    counted, fitted = panel(figure, "Cumulative").lines
    assert np.isnan(counted.get_ydata()).sum() == 1
    assert counted.get_ydata()[-1] == pytest.approx(24)
    assert fitted.get_ydata()[-1] == pytest.approx(24)
