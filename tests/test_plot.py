import matplotlib.dates as mdates
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats

import nhpplib as nh
from nhpplib import plot
from nhpplib.applied.table import METHODS


@pytest.fixture
def ax():
    return Figure().subplots()


def test_a_narrow_step_is_drawn_and_the_axis_starts_at_zero(ax):
    assert plot.rate(nh.StepRate([0, 1, 1 + 1e-5, 2], [3, 90, 3]), ax) is ax
    assert ax.lines[0].get_ydata().max() == 90
    assert ax.get_ylim()[0] == 0


def test_observed_counts_are_per_system(ax):
    plot.observed(nh.Events([[1, 3], []], end=[4, 2]), ax)
    assert_allclose(ax.lines[0].get_xydata(), [[0, 0], [1, 0.5], [3, 1.5], [4, 1.5]])


def test_the_band_spans_the_fits_limits(ax):
    fit = nh.fit_nonparametric(nh.Events([1, 2, 3], end=4))
    plot.band(fit, ax, level=0.8, method="exact")
    top = ax.collections[0].get_paths()[0].vertices[:, 1].max()
    assert top == pytest.approx(fit.band(4, 0.8, method="exact")[1])


def shaded_at(ax, t):
    """Return the lower and the upper edge of the shading at one of its times."""
    x, y = ax.collections[0].get_paths()[0].vertices.T
    return y[x == t].min(), y[x == t].max()


def test_the_rate_band_of_steps_is_the_exact_poisson_interval(ax):
    fit = nh.fit_steps(nh.Events([1, 3, 3.2, 3.5], end=4), [0, 2, 4])
    assert plot.rate_band(fit, ax, level=0.8) is ax
    for t, count in (0, 1), (4, 3):
        limits = stats.chi2.ppf([0.1, 0.9], [2 * count, 2 * count + 2]) / 2
        assert_allclose(shaded_at(ax, t), limits / 2)  # Each cell is 2 long.
    assert ax.get_legend_handles_labels()[1] == ["80% confidence band"]
    assert ax.get_ylabel() == "Rate (events per unit time)"


@pytest.fixture(scope="module")
def comparison():
    events = nh.EPTF([2.5], [1.0], [0], [1], end=8).sample(rng=1)
    return nh.compare(events, periods=[1], rng=1)


@pytest.mark.parametrize("method", [method.name for method in METHODS])
def test_every_fit_of_a_comparison_has_a_band(ax, comparison, method):
    fit = comparison.fits[method]
    plot.band(fit, ax, rng=1, replications=20)
    low, high = shaded_at(ax, 8)
    assert low < fit.total < high
    assert_allclose([low, high], fit.band(8, rng=1, replications=20))


@pytest.mark.parametrize("method", [method.name for method in METHODS])
def test_every_fit_of_a_comparison_has_a_rate_band_or_says_why_not(ax, comparison, method):
    fit = comparison.fits[method]
    if method == "nonparametric":
        with pytest.raises(ValueError, match="no band"):
            plot.rate_band(fit, ax)
        return
    plot.rate_band(fit, ax, window=(2.2, 5.3), rng=1, replications=20)
    low, high = shaded_at(ax, 5.3)
    assert 0 <= low < high
    assert_allclose([low, high], fit.rate_band(5.3, rng=1, replications=20))


def test_the_exponential_plot_detrends_with_exposure(ax):
    events = nh.Events([[1, 3], []], end=[4, 2])
    plot.exponential_plot(nh.StepRate([0, 4], [0.5]), events, ax)
    assert_allclose(ax.lines[1].get_xydata(), [[0.5, 1], [1.5, 1.5]])


def test_timestamps_get_a_calendar_axis(ax):
    events = nh.Events(pd.date_range("2021-03-01 12:00", periods=9, freq="D"), unit="h")
    plot.fitted_counts(nh.fit_steps(events, 3), events, ax)
    ends = mdates.num2date(ax.lines[1].get_xdata()[[0, -1]])
    assert [f"{end:%F %H}" for end in ends] == ["2021-03-01 00", "2021-03-10 00"]
    assert isinstance(ax.xaxis.get_major_formatter(), mdates.ConciseDateFormatter)


def test_names_with_dollar_signs_stay_text(ax):
    plot.event_times(nh.Events({r"$\bad{$": [1], "b": [2, 3]}, end=4), ax)
    ax.figure.draw_without_rendering()  # A formula this broken would raise.
    assert np.array_equal(ax.lines[0].get_ydata(), [1, 2, 2])
