"""Tables that a simulation package repeats: their time 0, and several simulated days."""

import io
import shlex

import numpy as np
import pandas as pd
import pytest

import nhpplib as nh
from nhpplib.cli import main

MONDAY = nh.Clock("2024-01-01", "h")
SHOP = nh.StepRate([9, 17], [6], clock=MONDAY)
NIGHT = nh.StepRate([22, 24, 30], [9, 3], clock=MONDAY)
SHOP_DAY = [0] * 9 + [6] * 8 + [0] * 7
NIGHT_DAY = [3] * 6 + [0] * 16 + [9] * 2

# Two weeks from noon on a Wednesday. The rate per hour is 1 on Mondays, 2 on Tuesdays and so on.
WEEKDAYS = nh.StepRate(
    [2.5, *range(3, 17), 16.5],
    24 * (np.arange(2, 17) % 7 + 1),
    clock=nh.Clock("2024-03-18", "D", "Europe/London"),
)

# Each model, its flags, and its rate in each hour from midnight.
CASES = {
    "shop": (SHOP, "", SHOP_DAY),
    "shop repeated": (SHOP, "--repeat 1D", SHOP_DAY),
    "origin at opening": (
        nh.StepRate([0, 480], [0.1], clock=nh.Clock("2024-01-01 09:00", "min")),
        "",
        SHOP_DAY,
    ),
    "no clock": (nh.StepRate([9, 17], [6]), "", SHOP_DAY),
    "night": (NIGHT, "", NIGHT_DAY),
    "night repeated": (NIGHT, "--repeat 1D", NIGHT_DAY),
    "part": (SHOP, "--start 10:00 --end 12:30", [0] * 10 + [6, 6, 3] + [0] * 11),
    "week": (WEEKDAYS, "--repeat 7D", np.repeat([3, 4, 5, 6, 7, 1, 2], 24)),
}


@pytest.fixture
def steps(tmp_path, capsys):
    def steps(model, flags, code=0):
        nh.save(model, tmp_path / "model.json")
        assert main(["steps", str(tmp_path / "model.json"), *shlex.split(flags)]) == code
        printed = capsys.readouterr()
        table = None if code else pd.read_csv(io.StringIO(printed.out))
        return table, printed.err

    return steps


def ciw_arrivals(table, hours):
    ciw = pytest.importorskip("ciw")
    ciw.seed(1)
    return ciw.dists.PoissonIntervals(**table.to_dict("list"), max_sample_date=hours).dates[1:]


def sim_tools_arrivals(table, hours):
    module = pytest.importorskip("sim_tools.time_dependent")
    sampler = module.NSPPThinning(table, random_seed1=1, random_seed2=2)
    times = [sampler.sample(0.0)]
    while times[-1] < hours:
        times.append(times[-1] + sampler.sample(times[-1]))
    return times[:-1]


PACKAGES = {"ciw": ciw_arrivals, "sim-tools": sim_tools_arrivals}


@pytest.mark.parametrize("case", CASES)
def test_whole_days_by_hand(steps, case):
    model, flags, hourly = CASES[case]
    table, _ = steps(model, f"{flags} --form simio --unit h --whole-days")
    assert list(table.start_hours) == list(range(len(hourly)))
    assert list(table.rate_per_hour) == pytest.approx(list(hourly), abs=1e-9)


@pytest.mark.parametrize("form", PACKAGES)
@pytest.mark.parametrize("case", CASES)
def test_many_simulated_days_keep_their_hours(steps, case, form):
    model, flags, hourly = CASES[case]
    table, _ = steps(model, f"{flags} --form {form} --unit h --whole-days")
    cycles = 20
    times = np.array(PACKAGES[form](table, cycles * len(hourly)))

    counts = np.bincount(times.astype(int) % len(hourly), minlength=len(hourly))
    expected = cycles * np.array(hourly)
    assert (np.abs(counts - expected) <= 4.5 * np.sqrt(expected)).all()  # None while closed.
    assert abs(counts.sum() - expected.sum()) < 4 * np.sqrt(expected.sum())


@pytest.mark.parametrize("form", PACKAGES)
def test_a_table_of_the_window_alone_wraps_as_the_note_says(steps, form):
    table, note = steps(SHOP, f"--form {form}")
    assert "Time 0 of the table is Monday 2024-01-01 09:00:00" in note
    assert "every 8 h" in note and "--whole-days" in note
    assert len(PACKAGES[form](table, 240)) == pytest.approx(6 * 240, rel=0.1)


def test_the_note_gives_the_start_of_a_repeated_cycle(steps):
    assert "Monday 2024-01-01 17:00:00" in steps(SHOP, "--repeat 1D")[1]
    assert "Wednesday 2024-04-03 00:00:00" in steps(WEEKDAYS, "--repeat 7D --whole-days")[1]
    from_midnight = steps(SHOP, "--repeat 1D --start 2024-02-01 --form ciw")[1]
    assert "00:00:00" in from_midnight and "--whole-days" not in from_midnight


def test_events_tied_at_either_limit_are_counted_once():
    events = nh.Events([22, 22, 25, 46, 46], start=22, end=46)
    fit = nh.fit_nonparametric(events)
    table = nh.step_table(fit, unit="h", whole_days=True)
    assert (len(table), table.expected.sum()) == (24, pytest.approx(fit.total))


@pytest.mark.parametrize(
    ("model", "flags", "message"),
    [
        (SHOP, "--step 7h", "do not fill 1 day"),
        (SHOP, "--repeat 1D --end 2024-01-04", "window of whole days"),
        (nh.StepRate([9, 17], [6]), "", "--unit h"),
    ],
)
def test_refusals(steps, model, flags, message):
    assert message in steps(model, f"{flags} --whole-days", code=2)[1]
