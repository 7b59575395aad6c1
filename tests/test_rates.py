import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import ndtr

import nhpplib as nh
from nhpplib.core.inverse import INVERSE_ERROR


def test_uneven_steps_by_hand():
    p = nh.StepRate([0, 1, 1.5, 10], [2, 0, 4])
    assert_allclose(p.rate([0, 1, 1.2, 10]), [2, 2, 0, 4])
    assert_allclose(p.cumulative([0.5, 1.2, 10]), [1, 2, 36])
    assert_allclose(p.inverse([0, 1, 2, 6, 36]), [0, 0.5, 1, 2.5, 10])


def test_lunchwagon_matches_its_closed_form():
    p = nh.LinearRate([0, 1.5, 2.5, 4.5], [1, 16, 16, 4])
    t = np.linspace(0, 4.5, 901)
    closed = np.select(
        [t <= 1.5, t <= 2.5], [5 * t**2 + t, 16 * t - 11.25], -3 * t**2 + 31 * t - 30
    )
    assert_allclose(p.cumulative(t), closed, atol=1e-12)
    assert_allclose(p.inverse(closed), t, atol=1e-12)


def test_results_have_the_shape_of_the_argument():
    for p in (nh.StepRate([0, 2], [1]), nh.FunctionRate(lambda t: 1.0, end=2)):
        for method in (p.rate, p.cumulative, p.inverse):
            assert isinstance(method(1), float)
            assert method(np.ones((2, 3))).shape == (2, 3)
            assert method([]).shape == (0,)


SMOOTH = {
    "touches zero": (lambda t: 1 + np.cos(t), lambda t: t + np.sin(t), 4 * np.pi),
    "starts flat": (lambda t: t**6, lambda t: t**7 / 7, 5),
    "starts infinite": (lambda t: t**-0.5, lambda t: 2 * t**0.5, 2),
    "closed": (
        lambda t: 3.0 * (np.abs(t - 1) > 0.3),
        lambda t: 3 * (t - np.clip(t - 0.7, 0, 0.6)),
        3,
    ),
    "narrow peak": (
        lambda t: 1 + 50 * np.exp(-0.5 * ((t - 93.7) / 1e-3) ** 2) / (1e-3 * np.sqrt(2 * np.pi)),
        lambda t: t + 50 * ndtr((t - 93.7) / 1e-3),
        100,
    ),
    "ten years of days": (
        lambda t: 1 + np.sin(2 * np.pi * t),
        lambda t: t + (1 - np.cos(2 * np.pi * t)) / (2 * np.pi),
        3650,
    ),
}


@pytest.mark.parametrize("name", SMOOTH)
def test_numerical_cumulative_and_inverse_hold_their_stated_error(name):
    rate, cumulative, end = SMOOTH[name]
    p = nh.FunctionRate(rate, end=end)
    t = np.linspace(0, end, 1001)
    assert_allclose(p.cumulative(t), cumulative(t), rtol=0, atol=1e-11 * p.total)
    # Levels of evenly spaced times crowd where the rate is near zero, the hard place to invert.
    y = np.minimum(np.r_[np.linspace(0, p.total, 100_001), cumulative(t)], p.total)
    for inverse in (p.inverse, p._inverse):  # The second is the table that sampling uses.
        assert np.abs(cumulative(inverse(y)) - y).max() <= INVERSE_ERROR * p.total


class Coarse(nh.Process):
    """A subclass that leaves the inverse table to find all detail from a coarse start."""

    def __init__(self, name):
        self._set(name=name, start=0.0, end=SMOOTH[name][2])

    def _rate(self, t):
        return SMOOTH[self.name][0](t)

    def _cumulative(self, t):
        return SMOOTH[self.name][1](t)


@pytest.mark.parametrize("name", SMOOTH)
def test_the_inverse_table_refines_itself_to_the_stated_error(name):
    p = Coarse(name)
    y = np.r_[np.linspace(0, p.total, 200_001), p.cumulative(np.linspace(0, p.end, 200_001))]
    assert np.abs(p.cumulative(p._inverse(y)) - y).max() <= INVERSE_ERROR * p.total


def test_a_scalar_function_and_a_named_spike():
    assert nh.FunctionRate(lambda t: math.exp(t) if t < 1 else 0, end=2).total == pytest.approx(
        math.e - 1, rel=1e-10
    )
    spike = (0.123456, 0.123456 + 1e-9)
    p = nh.FunctionRate(lambda t: 1e9 * ((t > spike[0]) & (t <= spike[1])), end=1, breaks=spike)
    assert p.total == pytest.approx(1, rel=1e-6)


def test_a_function_far_from_the_origin():
    origin = 1.7e9
    p = nh.FunctionRate(lambda t: 1 + np.cos(t - origin), start=origin, end=origin + 100)
    t = np.arange(101.0)
    assert_allclose(p.cumulative(origin + t), t + np.sin(t), atol=1e-6)
    assert_allclose(p.cumulative(p.inverse(t * 0.9)), t * 0.9, atol=1e-6)


@settings(derandomize=True, max_examples=60, deadline=None)
@given(
    st.lists(
        st.tuples(st.floats(1e-3, 1e3), st.sampled_from([0, 1e-3, 1, 100])), min_size=2, max_size=8
    ),
    st.booleans(),
)
def test_inverse_undoes_cumulative(pieces, linear):
    widths, rates = np.array(pieces).T
    knots = np.cumsum(widths)
    p = nh.LinearRate(knots, rates) if linear else nh.StepRate(knots, rates[1:])
    y = np.linspace(0, p.total, 700)
    t = p.inverse(y)
    assert (np.diff(t) >= 0).all()
    assert_allclose(p.cumulative(t), y, rtol=0, atol=1e-9 * p.total)


def test_log_likelihood_by_hand():
    events = nh.Events([[0.5, 2], [1.5]], end=[3, 2], size=[1, 2])
    expected = np.log(2 * 5 * 5) - 12 - 2 * 7
    assert nh.StepRate([0, 1, 3], [2, 5]).log_likelihood(events) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        (lambda: nh.StepRate([0, 1], [-1]), "negative"),
        (lambda: nh.LinearRate([0, 1], [1, -1]), "negative"),
        (lambda: nh.FunctionRate(np.sin, end=7), "negative"),
        (lambda: nh.FunctionRate(lambda t: t * np.nan, end=1), "NaN"),
        (lambda: nh.FunctionRate(lambda t: np.ones(2), end=1), "one rate for each"),
        (lambda: nh.FunctionRate(np.exp, start=1, end=0), "reversed"),
        (lambda: nh.StepRate([0, 1], [np.nan]), "NaN"),
        (lambda: nh.StepRate([0, 2, 1], [1, 1]), "increasing"),
        (lambda: nh.StepRate([0, 1], [1, 1]), "1 rate"),
        (lambda: nh.StepRate([0, 1], [2]).inverse(2.001), "total"),
        (lambda: nh.StepRate([0, 1], [2]).inverse(-1), "total"),
        (lambda: nh.StepRate([0, 1], [2]).rate(1.1), "outside the window"),
        (lambda: nh.StepRate([0, 1], [2]).cumulative(np.nan), "NaN"),
    ],
)
def test_bad_input_names_its_cause(action, cause):
    with pytest.raises(ValueError, match=cause):
        action()
