"""The verbs that every Fit has."""

import inspect
import json
import pickle
from functools import partial
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats

import nhpplib as nh
from nhpplib.applied.table import METHODS

TRUTH = nh.EPTF([2.5, 0.1], [1], [0], [1], end=8)
EVENTS = TRUTH.sample(rng=1)
FITTERS = {method.name: partial(method.tune, periods=(1.0,)) for method in METHODS}
VERBS = ["parameters", "refit", "band", "rate_band", "summary", "plot", "_repr_html_"]


@pytest.fixture(scope="module", params=FITTERS)
def name(request):
    return request.param


@pytest.fixture(scope="module")
def fit(name):
    return FITTERS[name](EVENTS)


def axes():
    return Figure().subplots()


def test_each_is_an_exported_fit_with_the_same_verbs(fit, name):
    assert isinstance(fit, nh.Fit) and getattr(nh, type(fit).__name__) is type(fit)
    assert all(getattr(type(fit), verb) is getattr(nh.Fit, verb) for verb in VERBS)
    assert fit.method == {"eptf": "full"}.get(name, name)
    assert fit.count == EVENTS.times.size


def test_parameters_have_intervals_that_hold_them_and_narrow_with_the_level(fit):
    table = fit.parameters
    assert list(table) == ["estimate", "standard_error", "low", "high"] and table.index.is_unique
    table = table[table.standard_error > 0]  # A period that was given has no error.
    assert len(table) and ((table.low <= table.estimate) & (table.estimate <= table.high)).all()
    half = fit.summary(0.5).parameters.loc[table.index]
    assert (half.high - half.low < table.high - table.low).all()


def test_the_summary_has_the_likelihood_of_the_events_or_says_which_fit_does(fit):
    summary = fit.summary(replications=0)
    if fit.follows_own_data:
        assert summary.log_likelihood is summary.aic is None
        assert "use fit_steps" in " ".join(summary.notes)
    else:
        direct = np.log(fit.rate(EVENTS.times)).sum() - fit.total
        assert summary.log_likelihood == pytest.approx(direct)
        assert summary.aic == pytest.approx(2 * fit.n_parameters - 2 * direct)
        assert f"{summary.aic:,.2f}" in str(summary)
    json.dumps(summary.to_dict(), allow_nan=False)


def test_parameters_are_counted():
    counts = {
        nh.fit_steps(EVENTS, 5): 5,
        nh.fit_power_law(EVENTS): 2,
        nh.fit_eptf(EVENTS, [1], 2): 3 + 2,
        nh.fit_eptf(EVENTS, "auto", 2): 3 + 3,
        nh.fit_semiparametric(EVENTS, 4): 4,
        nh.fit_multiresolution(EVENTS, [1], degrees=[2, 4]): 1 + 1 + 3,
    }
    assert [fit.n_parameters for fit in counts] == list(counts.values())


def test_a_refit_repeats_on_the_same_events_and_follows_others(fit):
    t = np.linspace(0, 8, 33)
    assert_allclose(fit.refit(EVENTS).cumulative(t), fit.cumulative(t), atol=0.002 * fit.total)
    others = TRUTH.sample(rng=2, n=500)
    again = fit.refit(others)
    assert type(again) is type(fit) and again.total == pytest.approx(500)
    if fit.method == "spline":  # Its smoothing is held, so more events give it more freedom.
        assert np.array_equal(again.smoothing, fit.smoothing)
    elif not fit.follows_own_data and fit.method != "interpolant":
        assert again.n_parameters == fit.n_parameters


def test_a_refit_refuses_another_clock_and_what_is_not_events():
    days, hours = (nh.Events([1], end=2, clock=nh.Clock("2024", unit)) for unit in "Dh")
    with pytest.raises(ValueError, match="clock=process"):
        nh.fit_steps(days, 2).refit(hours)
    with pytest.raises(TypeError, match="Expected Events"):
        nh.fit_steps(days, 2).refit([1.0])


def test_a_verb_that_cannot_apply_names_a_fit_to_use():
    with pytest.raises(ValueError, match="Use fit_steps or fit_semiparametric"):
        nh.fit_nonparametric(EVENTS).rate_band(1)
    with pytest.raises(ValueError, match="method='full'"):
        nh.fit_eptf(EVENTS, [1], 1, method="quick").band(1)
    steps = nh.fit_steps(EVENTS, 2)
    with pytest.warns(UserWarning, match="intervals of fit_nonparametric"):
        assert steps.band(1, method="exact") == steps.band(1)
    with pytest.raises(TypeError, match="Pass a fit"):
        nh.plot.band(TRUTH, axes())


def test_a_method_given_in_place_of_the_seed_is_not_ignored():
    with pytest.raises(TypeError, match="rng must be"):
        nh.fit_nonparametric(EVENTS).band(5, 0.95, "exact")


def test_a_comparison_has_a_band_to_draw_and_a_fit_takes_a_colour():
    comparison = nh.compare(EVENTS, periods=[1])
    shaded = nh.plot.band(comparison, axes(), rng=1, replications=5).collections[0]
    _, upper = comparison.band(8, rng=1, replications=5)
    assert shaded.get_paths()[0].vertices[:, 1].max() == pytest.approx(upper, rel=1e-12)
    assert comparison.best.plot(ax=axes(), level=None, color="red").lines[0].get_color() == "red"


@pytest.mark.parametrize("period", [5, 1])
def test_a_bootstrap_keeps_a_window_whose_end_nobody_observed(period):
    all_failed = nh.Events(np.linspace(0.13, 6, 40), end=10, size=40, replaced=False)
    fit = nh.fit_multiresolution(all_failed, [period])
    lower, upper = fit.band(10, replications=20)
    assert lower < fit.total < upper
    assert fit.summary(replications=20).parameters.standard_error["total"] > 0


@pytest.mark.parametrize("curve", [None, "rate", "cumulative"])
def test_the_plot_shows_the_curve_its_band_and_the_data(fit, curve):
    ax = fit.plot(EVENTS, axes(), curve=curve, replications=5)
    curve = curve or ("cumulative" if fit.follows_own_data else "rate")
    x, y = ax.lines[0].get_data()
    assert_allclose(y, getattr(fit, curve)(x))
    labels = [text.get_text() for text in ax.get_legend().texts]
    has_band = not (fit.follows_own_data and curve == "rate")
    assert labels == ["Fitted", *["95% confidence band"] * has_band, "Observed"]


def test_the_html_view_is_well_formed_and_starts_no_bootstrap(name, monkeypatch):
    fit = FITTERS[name](EVENTS)
    monkeypatch.setattr(type(fit), "_refit", lambda *_: pytest.fail("It bootstrapped."))
    opened, cells = [], []

    class Parser(HTMLParser):
        def handle_starttag(self, tag, attributes):
            opened.append(tag)

        def handle_endtag(self, tag):
            assert opened.pop() == tag

        def handle_data(self, data):
            cells.append(data)

    Parser().feed(fit._repr_html_())
    first = fit.summary(replications=0).parameters.estimate.iloc[0]
    assert not opened and f"{first:.4g}" in cells


def test_a_loaded_fit_has_the_same_summary(fit, tmp_path):
    nh.save(fit, tmp_path / "fit.json")
    loaded = nh.load(tmp_path / "fit.json")
    assert loaded.summary(replications=5).to_dict() == fit.summary(replications=5).to_dict()


@pytest.mark.parametrize(
    "path",
    sorted(Path(__file__).parent.glob("fixtures/models_v1/*_fit.json")),
    ids=lambda p: p.stem,
)
def test_a_fit_saved_in_version_1_has_every_verb(path):
    fit = nh.load(path)
    assert fit.count == 86 and "86" in str(fit.summary(replications=5))
    assert fit.band(8, replications=5)[0] < fit.total
    assert fit.refit(fit.sample(rng=1, n=300)).total == pytest.approx(300)
    assert fit.plot(ax=axes(), replications=5).lines


@pytest.mark.parametrize(
    "fitter", [partial(nh.fit_semiparametric, degree=3), FITTERS["multiresolution"]]
)
def test_a_fit_to_many_events_can_be_pickled_after_its_band(fitter):
    fit = fitter(TRUTH.sample(rng=3, n=60_000))
    band = fit.band(4, replications=3)
    size = len(pickle.dumps(fit))
    fit.band(4, replications=12)
    assert len(pickle.dumps(fit)) == size
    assert pickle.loads(pickle.dumps(fit)).band(4, replications=3) == band


@pytest.mark.parametrize(
    "method", sorted(set(FITTERS) - {"constant", "steps", "spline", "power_law"})
)
def test_a_fit_to_counts_says_that_its_times_stood_in_and_claims_nothing_exact(method, tmp_path):
    edges = np.linspace(0, 8, 65)
    counted = nh.Events.from_counts(np.diff(EVENTS.count_until(edges)), edges)
    fitter = nh.fit_nonparametric if method == "nonparametric" else FITTERS[method]
    nh.save(fitter(counted), tmp_path / "fit.json")
    notes = nh.load(tmp_path / "fit.json").summary(replications=0).notes
    assert "stand-in times" in notes[0]
    assert not any("chi-square" in note or "Crow's exact" in note for note in notes)
    assert "stand-in" not in str(fitter(EVENTS).summary(replications=0))


def test_a_summary_of_steps_by_hand():
    summary = nh.fit_steps(nh.Events([1, 2, 3.5, 7], end=10), [0, 4, 10]).summary(0.9)
    exact = stats.chi2.ppf([0.05, 0.95], [6, 8]) / 2 / 4
    assert_allclose(summary.parameters.loc["rate_1"], [3 / 4, np.sqrt(3) / 4, *exact])
    assert summary.log_likelihood == pytest.approx(3 * np.log(3 / 4) + np.log(1 / 6) - 4)
    assert "90% low" in str(summary) and "from 4 to 10" in str(summary)
    assert "960 more rows" in str(nh.fit_steps(EVENTS, 1000).summary())


def test_an_event_on_the_edge_of_a_cell_has_a_likelihood():
    stamps = pd.to_datetime(["2024-03-04 09:00", "2024-03-04 09:20", "2024-03-04 10:10"])
    events = nh.Events(stamps, start="2024-03-04 08:00", end="2024-03-04 11:00", unit="h")
    fit = nh.fit_steps(events, "1h")
    assert fit.counts.tolist() == [0, 2, 1]
    assert fit.log_likelihood(events) == pytest.approx(2 * np.log(2) - 3)
    assert fit.rate_band(stamps[0])[0] > 0


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.lists(st.integers(0, 12), min_size=1, max_size=6),
    st.lists(st.integers(6, 12), max_size=3),
    st.sampled_from([None, nh.Clock("2024", "h")]),
)
def test_steps_give_their_own_events_the_likelihood_of_their_counts(first, late, clock):
    events = nh.Events([first, late], start=[0, 6], end=12, clock=clock)
    fit = nh.fit_steps(events, 6)
    assert fit.log_likelihood(events) == pytest.approx(fit.own_log_likelihood)


@pytest.mark.parametrize("times", [[], [1.0], [1.0, 2.5]])
@pytest.mark.parametrize("method", ["constant", "power_law", "semiparametric", "nonparametric"])
def test_next_to_no_events_still_give_a_summary(method, times):
    fit = FITTERS[method](nh.Events(times, end=3))
    summary = fit.summary(replications=20)
    assert summary.facts["Events"] == str(len(times)) and summary.title in str(summary)
    if method != "power_law":  # Its shape has no interval without events.
        assert summary.parameters.high.iloc[0] > summary.parameters.estimate.iloc[0]


@pytest.mark.parametrize("function", [name for name in nh.__all__ if name.startswith("fit_")])
def test_each_fit_is_documented_with_an_equation_an_example_and_a_reference(function):
    text = inspect.getdoc(getattr(nh, function))
    assert " = " in text.partition("Parameters\n")[0]
    assert ">>> " in text and "References\n" in text
