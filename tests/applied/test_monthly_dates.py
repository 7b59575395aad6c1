"""Dates that may stand for whole months are asked about, once there are too many for chance."""

import pandas as pd
import pytest

import nhpplib as nh
from nhpplib.applied.rounding import is_monthly


def firsts_of_months(months):
    return nh.Events(pd.date_range("2020-01-01", periods=months, freq="MS").repeat(3))


def test_it_takes_twelve_months():
    assert not is_monthly(firsts_of_months(11))
    assert is_monthly(firsts_of_months(12))


def test_a_forecast_asks():
    with pytest.raises(ValueError, match="first of a month"):
        nh.forecast(firsts_of_months(12), "30D")
