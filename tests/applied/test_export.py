import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nhpplib as nh

EXAMPLES = Path(__file__).parents[2] / "examples"
RAMP = nh.LinearRate([0, 5], [0, 10])  # Λ(t) = t²
DAY = nh.StepRate([0, 0.5, 1], [0, 240], clock=nh.Clock("2024-01-01", "D"))  # 10 an hour from noon


def test_plain_table_by_hand():
    table = nh.step_table(RAMP, 2)
    assert table.to_dict("list") == {
        "start": [0, 2, 4],
        "end": [2, 4, 5],
        "rate": [2, 6, 9],
        "expected": [4, 12, 9],
    }
    assert list(nh.step_table(RAMP, [1, 2, 5]).expected) == [3, 21]
    assert list(nh.step_table(RAMP, 2, start=1, end=3, form="ciw").iloc[0]) == [4, 2]


def test_a_peak_between_the_edges_keeps_its_count():
    spike = nh.StepRate([0, 0.3, 0.301, 2], [0, 5000, 0])
    assert list(nh.step_table(spike, 1).rate) == pytest.approx([5, 0])


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.lists(st.integers(0, 8), min_size=1, max_size=20), st.floats(0.1, 10))
def test_steps_add_up_to_the_total_even_with_ties(times, width):
    fit = nh.fit_nonparametric(nh.Events(times, end=8))
    table = nh.step_table(fit, width)
    assert table.rate @ (table.end - table.start) == pytest.approx(fit.total)


def test_forms_and_units():
    assert nh.step_table(DAY).timestamp[13] == pd.Timestamp("2024-01-01 13:00")
    arena = nh.step_table(DAY, "12h", form="arena")
    assert arena.to_dict("list") == {"rate_per_hour": [0, 10], "duration_hours": [12, 12]}
    assert list(nh.step_table(DAY, form="simio").start_hours) == list(range(24))
    tools = nh.step_table(DAY, "12h", form="sim-tools", unit="min")
    assert tools.to_dict("list") == {"t": [0, 720], "mean_iat": [np.inf, 6]}
    assert nh.step_table(RAMP, 5, form="arena", unit="min").rate_per_hour[0] == pytest.approx(300)


def test_equal_step_forms_lengthen_the_last_step_and_keep_its_count():
    assert list(nh.step_table(RAMP, 2, form="simio", unit="h").iloc[-1]) == [4, 6, 4.5]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"form": "arena"}, "unit='h'"),
        ({"step": "1h"}, "unit='h'"),
        ({"form": "excel"}, "'simio'"),
        ({"step": [0, 1, 5], "form": "sim-tools"}, "equal steps"),
        ({"step": 0}, "positive"),
        ({"end": 6}, "outside the window"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        nh.step_table(RAMP, **options)


@pytest.mark.parametrize(
    ("package", "at_hour_2"),
    # Λ(t) = 5t² up to hour 2, so m(2) = 20 E[S] − 5 E[S²].
    [("simpy", 20 * 0.75 - 5 * (0.75**2 + 1 / 12)), ("ciw", 15)],
)
def test_example_queue_matches_the_known_answer(package, at_hour_2):
    pytest.importorskip(package)
    simulated, exact = runpy.run_path(str(EXAMPLES / f"{package}_queue.py"))["main"](days=300)
    assert exact[1] == pytest.approx(at_hour_2)
    assert (np.abs(simulated - exact) < 3.5 * np.sqrt(exact / 300)).all()


def test_the_last_cycle_is_repeated_in_phase():
    later = nh.repeat_cycle(RAMP, 2, start=10, end=15)  # (10, 11] is as (4, 5], then (3, 5] twice
    assert later.cumulative([11, 12, 15]) == pytest.approx([9, 16, 41])
    assert nh.repeat_cycle(RAMP, 2).start == 5
    with pytest.raises(ValueError, match="less than one cycle"):
        nh.repeat_cycle(RAMP, 6)


def test_opening_hours_repeat_daily_with_closed_nights():
    shop = nh.StepRate([9, 17], [50], clock=nh.Clock("2024-01-01", "h"))
    week = nh.repeat_cycle(shop, "1D", start="2025-06-02", end="2025-06-09")
    assert week.total == pytest.approx(7 * 8 * 50)
    assert set(week.sample(rng=1).timestamps.hour) == set(range(9, 17))
