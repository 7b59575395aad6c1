"""Tables of counts, unread columns, unobserved stretches and shifts, on made-up data."""

import ast
import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import nhpplib as nh
from nhpplib.applied.export import FORMS
from nhpplib.cli import main
from nhpplib.core.errors import MISTAKES, InputError

pytestmark = pytest.mark.filterwarnings("error")

INPUTS = Path(__file__).parents[1] / "fixtures" / "inputs"
DATA = Path(__file__).parents[2] / "data"
MONDAY = pd.Timestamp("2025-03-03")
HOURS = {"split": "day", "start": "9:00", "end": "17:00"}
OPTION = re.compile(r"pass ([a-z_]+)=('[^']*'|\[.*?\]|\(.*?\)|True|False)")


@pytest.fixture
def write(tmp_path):
    def write(content):
        if isinstance(content, pd.DataFrame):
            content = content.to_csv(index=False)
        path = tmp_path / "table.csv"
        path.write_text(content)
        return path

    return write


@pytest.fixture
def read(write):
    return lambda content, **options: nh.read_events(write(content), **options)


def cells(events):
    """Return the start, end and count of each interval."""
    found = events.intervals
    return list(zip(found.starts.round(9), found.ends.round(9), found.counts, strict=True))


def complaint(source, **options):
    """Return the question, or the one warning, that reading gives."""
    with pytest.raises((InputError, UserWarning)) as caught:
        nh.read_events(source, **options)
    return str(caught.value)


def following_hint(source, **options):
    """Read again by a question's first call, or with the first option that a hint names."""
    message = complaint(source, **options)
    if call := re.search(r"nh\.read_events\(.*=.*", message):
        return eval(call[0], {"nh": nh, "frame": source})
    name, value = OPTION.search(message).groups()
    return nh.read_events(source, **{**options, name: ast.literal_eval(value)})


def hourly(days=10, mean=3, seed=1):
    stamps = pd.date_range(MONDAY, periods=24 * days, freq="h")
    counts = np.random.default_rng(seed).poisson(mean, stamps.size)
    return pd.DataFrame({"date": stamps.date, "hour": stamps.hour, "n": counts})


def log(daily_means, seed=1, opening=9, closing=17):
    rng = np.random.default_rng(seed)
    days = np.arange(len(daily_means)).repeat(rng.poisson(daily_means))
    hours = np.sort(24 * days + rng.uniform(opening, closing, days.size))
    return pd.DataFrame({"time": (MONDAY + pd.to_timedelta(hours, "h")).floor("s")})


# Counts


def test_date_and_hour_with_rows_missing():
    table = pd.read_csv(INPUTS / "date_hour_counts.csv")
    events = nh.read_events(INPUTS / "date_hour_counts.csv")
    by_hour = events.intervals.counts.reshape(14, 24).sum(axis=0)
    assert list(by_hour) == list(table.groupby("hr")["hires"].sum())
    assert by_hour.sum() == 2775
    assert "35 of 336 intervals have no row" in str(events)


@pytest.mark.parametrize("spread", [None, True])
@pytest.mark.parametrize("mean", [0.4, 3])
@pytest.mark.parametrize(
    ("name", "spell"),
    [
        ("Hour", lambda hour: hour),
        ("HR", lambda hour: hour + 1),
        ("hour_ending", lambda hour: hour + 1),
        ("band", lambda hour: f"{hour:02}:00-{hour:02}:59"),
        ("Time", lambda hour: f"{hour + 1:02}:00"),
    ],
)
def test_ways_to_write_the_hour(read, name, spell, mean, spread):
    table = hourly(mean=mean)
    table.loc[[0, 239], "n"] = 1
    written = pd.DataFrame({"count": table["n"], name: table["hour"].map(spell)})
    written["Date"] = table["date"]
    events = read(written[table["n"] > 0][::-1], spread=spread, unit="h")
    assert cells(events) == [(hour, hour + 1, n) for hour, n in enumerate(table["n"])]
    assert (events.times % 1 > 0).all() == bool(spread)


def test_a_first_quiet_hour_without_a_row_is_observed(read):
    table = hourly()
    assert read(table[table["n"] > 0][1:]).start == 0


def test_uneven_intervals_with_their_running_total():
    table = pd.read_csv(INPUTS / "uneven_counts.csv")
    right = list(zip([0, *table["T"][:-1]], table["T"], table["FC"], strict=True))
    named = {"time": "T", "count": "FC", "spread": True, "rounding": "up"}
    assert cells(nh.read_events(INPUTS / "uneven_counts.csv")) == right
    assert cells(nh.read_events(INPUTS / "uneven_counts.csv", **named)) == right
    assert cells(nh.read_events(table[::-1])) == right
    assert cells(nh.read_events(table[["T", "CFC"]])) == right
    assert cells(nh.read_events(table, count="CFC")) == right
    assert cells(nh.read_events(table[["T", "FC"]])) == right
    renamed = table[["T", "FC"]].rename(columns={"FC": "faults"})
    assert cells(following_hint(renamed, count="faults")) == right
    assert "pass count='faults' and rounding='up'" in complaint(renamed)


@pytest.mark.parametrize(
    ("content", "options", "right"),
    [
        ("t,count\n0,9\n2,7\n7,8\n", {"end": 8}, [(0, 2, 9), (2, 7, 7), (7, 8, 8)]),
        ("from,to,n\n0,2,9\n2,7,7\n7,8,0\n", {}, [(0, 2, 9), (2, 7, 7), (7, 8, 0)]),
        ("from,to,n\n0,2,9\n5,7,7\n", {}, [(0, 2, 9), (5, 7, 7)]),
        ("start,end,calls\n22:00,23:00,9\n23:00,0:00,7\n", {}, [(22, 23, 9), (23, 24, 7)]),
        ("start,end,calls\n8:00,8:59,9\n9:00,11:59,7\n", {}, [(8, 9, 9), (9, 12, 7)]),
        (
            "start_date,end_date,count\n2025-01-01,2025-01-07,9\n2025-01-08,2025-01-10,7\n",
            {},
            [(0, 7, 9), (7, 10, 7)],
        ),
        (
            "date,start,end,count\n2025-01-01,8:00,9:00,9\n2025-01-02,8:00,11:00,7\n",
            {"unit": "h"},
            [(8, 9, 9), (32, 35, 7)],
        ),
        ("slot,n\n8-9am,3\n9-11am,4\n", {"count": "n"}, [(8, 9, 3), (9, 11, 4)]),
        ("week,count\n1,3\n2,0\n3,5\n", {}, [(1, 2, 3), (2, 3, 0), (3, 4, 5)]),
        (
            "t,n\n0.1,3\n0.2,1\n0.3,5\n",
            {"start": 0},
            [(0, 0.1, 0), (0.1, 0.2, 3), (0.2, 0.3, 1), (0.3, 0.4, 5)],
        ),
        (
            "month,n\n2021-01,4\n2021-02,1\n2021-04,5\n",
            {},
            [(0, 31, 4), (31, 59, 1), (59, 90, 0), (90, 120, 5)],
        ),
        ("date,n\n2021-01-31,4\n2021-02-28,1\n", {}, [(-30, 1, 4), (1, 29, 1)]),
        (
            "date,n\n2021-01-01,4\n2021-04-01,1\n2021-07-01,2\n",
            {},
            [(0, 90, 4), (90, 181, 1), (181, 273, 2)],
        ),
        ("week_ending,n\n2025-03-08,4\n2025-03-15,1\n", {}, [(-6, 1, 4), (1, 8, 1)]),
        (
            "date,cumulative\n2025-03-01,4\n2025-03-02,6\n2025-03-05,9\n",
            {},
            [(0, 1, 4), (1, 2, 2), (2, 5, 3)],
        ),
        ("time,running total\n8:00,0\n9:00,6\n10:00,9\n", {}, [(8, 9, 6), (9, 10, 3)]),
        (
            "unit,age,n\na,5,2\na,9,0\nb,4,1\n",
            {"rounding": "up"},
            [(0, 5, 2), (5, 9, 0), (0, 4, 1)],
        ),
    ],
)
def test_the_intervals_of_small_tables(read, content, options, right):
    assert cells(read(content, **options)) == right
    assert cells(read(content, **options, spread=True)) == right


def test_a_window_that_ends_at_the_last_time(write):
    path = write("week,count\n1,3\n2,0\n3,5\n")
    right = [(0, 1, 3), (1, 2, 0), (2, 3, 5)]
    assert cells(nh.read_events(path, end=3)) == right
    assert cells(following_hint(path, end=3, spread=True)) == right


def test_bands_of_hours_are_not_hours_with_rows_missing(read):
    rows = [f"2025-03-0{day},{hour},{20 + hour}" for day in (3, 4) for hour in (0, 7, 10, 16)]
    events = read("date,hour,count\n" + "\n".join(rows), unit="h", split="day")
    assert cells(events) == [(0, 7, 20), (7, 10, 27), (10, 16, 30), (16, 24, 36)] * 2


def test_a_counter_that_was_already_running(read):
    table = "time,cumulative\n2025-03-03 08:00,9000\n2025-03-03 09:00,9006\n2025-03-03 10:00,9009\n"
    with pytest.warns(UserWarning, match="9,000 events"):
        assert cells(read(table, unit="h")) == [(8, 9, 6), (9, 10, 3)]
    with pytest.raises(InputError, match=r"line 5.*falls to 3"):
        read(table + "2025-03-03 11:00,3\n")


def test_a_year_of_months_needs_no_spread(read):
    events = read("month,count\n" + "".join(f"2021-{n:02},{n % 4 + 1}\n" for n in range(1, 13)))
    assert set(events.timestamps.day) == {1}
    assert (len(events.intervals), events.end) == (12, 365)


@pytest.mark.parametrize(
    "content",
    [
        "Engine,Days,Count,Event\nA,5,2,Repair\nB,7,0,End\nA,9,0,End\n",
        "Engine,Days,Count\nA,5,2\nA,19,1\nB,7,1\nB,30,2\n",
        "time,count\n2025-03-03 08:01:17,2\n2025-03-03 08:14:02,1\n2025-03-03 09:40:55,4\n",
    ],
)
def test_events_that_come_together_are_not_counts_per_interval(read, content):
    assert read(content).intervals is None


def test_intervals_survive_a_split_and_opening_hours(read):
    table = hourly(days=3)
    table.loc[~table["hour"].between(9, 16), "n"] = 0
    events = read(table, **HOURS, unit="h", spread=True, rng=1)
    open_hours = table[table["hour"].between(9, 16)]
    assert cells(events) == [(row.hour, row.hour + 1, row.n) for row in open_hours.itertuples()]
    assert len(read(table, split="week").intervals) == 72


def test_a_sheet_without_dates():
    events = nh.read_events(INPUTS / "day_by_hour.csv")
    assert (events.values.size, len(events), events.start, events.end) == (834, 10, 13, 19)
    assert list(events.intervals.counts) == list(pd.read_csv(INPUTS / "day_by_hour.csv").stack())


@pytest.mark.parametrize(
    "header",
    ["11AM-12PM,12PM-1PM,1PM-2PM", "11am,12pm,1pm", "11:00,12:00,13:00", "11-12,12-13,13-14",
     "11:00 - 11:59,12:00 - 12:59,13:00 - 13:59", "11-12pm,12-1pm,1-2pm", "h11,h12,h13"],
)  # fmt: skip
@pytest.mark.parametrize(
    "sides",
    [("", "", ""), ("Day,", "Mon,", "Tue,"), ("Date,", "2025-03-03,", "2025-03-05,"),
     (",", "2025-03-03,", "2025-03-04,")],
)  # fmt: skip
def test_ways_to_head_a_sheet(read, header, sides):
    events = read("{}{}\n{}4,0,6\n{}7,8,9\n".format(sides[0], header, *sides[1:]), unit="h")
    assert cells(events) == [(11 + k % 3, 12 + k % 3, n) for k, n in enumerate([4, 0, 6, 7, 8, 9])]
    assert (len(events), events.clock is not None) == (2, "2025" in sides[1])


def test_other_sheets(read):
    table = hourly(days=3)
    whole_days = table.pivot(index="date", columns="hour", values="n").reset_index()
    for events in read(whole_days), nh.read_events(whole_days):
        assert (len(events), list(events.intervals.counts)) == (1, list(table["n"]))

    assert list(read("7am,8am\n4,5\n6,7\n").counts) == [9, 13]
    turned = read("hour,Mon,Tue\n8:00,4,7\n9:00,5,8\n")
    assert (turned.names, list(turned.counts), turned.end) == (("Mon", "Tue"), [9, 15], 10)
    nights = read("date,11pm,12am,1am,Total\n2025-03-03,4,5,6,15\n2025-03-04,7,8,9,24\n", unit="h")
    assert (list(nights.counts), nights.start, nights.end) == ([15, 24], 23, 26)


def test_blank_cells_are_unobserved_unless_the_zeros_were_left_out(read):
    assert cells(read("8am,9am,10am\n4,,0\n")) == [(8, 9, 4), (10, 11, 0)]
    with pytest.warns(UserWarning, match="taken for 0"):
        assert cells(read("8am,9am,10am\n1,,2\n")) == [(8, 9, 1), (9, 10, 0), (10, 11, 2)]


# Columns that are not read


def test_hints_give_the_right_answer(write):
    fleet = following_hint(INPUTS / "fleet_unknown_id.csv")
    assert (fleet.values.size, len(fleet)) == (105, 12)
    assert following_hint(INPUTS / "line_items.csv").values.size == 401

    table = hourly(days=1, mean=9)
    visitors = table.rename(columns={"n": "Besucher"})
    assert nh.read_events(write(visitors[:15])).values.size == table["n"][:15].sum()
    assert following_hint(write("in,out\n8:00,9:00\n")).times[0] == 8
    assert "by='columns'" in complaint(write("north,south\n1,2\n3,5\n"))
    assert nh.read_events(write("date,time\n2025-03-03,815\n"), unit="h").times[0] == 8.25
    assert following_hint(write("time\n1\nx\n3\n")).values.size == 2
    assert nh.read_events(write("slot,count\n08:00-09:00,3\n09:00-10:00,4\n")).values.size == 7

    week = "day,hour,count\n" + "".join(
        f"{d},{h},{h}\n" for d in ("Mon", "Tue") for h in range(8, 14)
    )
    assert list(following_hint(write(week.replace("day", "weekday"))).counts) == [63, 63]

    shop = hourly(mean=9).query("8 <= hour < 18").rename(columns={"hour": "Std"})
    assert len(following_hint(write(shop), split="day").intervals) == 9 * 24 + 10


def test_each_of_several_columns_of_counts_is_offered(write):
    table = hourly(mean=9).rename(columns={"n": "casual"})
    table["registered"] = hourly(mean=30, seed=2)["n"]
    _, *lines = complaint(write(table)).splitlines()
    for line, name in zip(lines, ["casual", "registered"], strict=True):
        assert f"{table[name].sum():,} events" in line and line.endswith(f"count={name!r})")


def test_no_part_of_a_date_is_offered_for_the_time(write):
    message = complaint(write("year,month,day,count\n25,3,3,7\n25,3,4,9\n"))
    assert "DataFrame" in message and "time=" not in message


def test_counts_of_several_sites_are_not_read_as_events(write):
    sites = [hourly(seed=seed).assign(site=f"S{seed}") for seed in range(3)]
    table = pd.concat(sites).query("n > 0").sort_values(["date", "hour"])
    events = nh.read_events(write(table.rename(columns={"n": "bikes"})))
    assert events.values.size == table["n"].sum()


@pytest.mark.parametrize("content", ["time\n1\n2\nx\ny\nz\n", "t,a\n1,x\n2,x,x\n3,x,x\n4,x,x\n"])
def test_leaving_out_most_rows_is_never_suggested(write, content):
    assert "skip_bad" not in complaint(write(content))


def test_a_line_for_each_unit():
    with pytest.warns(UserWarning, match="last number as the end"):
        events = nh.read_events(INPUTS / "row_per_unit.txt")
    assert (events.values.size, len(events)) == (8, 10)
    assert list(events.ends[:3]) == [3802, 7273, 3172]
    assert nh.read_events(INPUTS / "row_per_unit.txt", status=False).values.size == 18


@pytest.mark.parametrize("zone", ["Europe/Berlin", "Europe/London", "America/Chicago"])
def test_midnights_of_another_zone_are_dates(read, zone):
    dates = pd.date_range("2025-01-01", periods=60, freq="5D")
    in_utc = dates.tz_localize(zone).tz_convert("UTC").tz_localize(None)
    assert list(read(pd.DataFrame({"time": in_utc})).timestamps) == list(dates)
    assert not (nh.read_events(INPUTS / "dates_shifted_by_zone.csv").times % 1).any()


def test_hours_dot_minutes():
    written = np.sort(pd.read_csv(INPUTS / "hh_dot_mm.csv")["time"])
    events = nh.read_events(INPUTS / "hh_dot_mm.csv")
    assert events.times == pytest.approx(written // 1 + written % 1 / 0.6)
    with pytest.warns(UserWarning, match="in no order"):
        assert list(nh.read_events(INPUTS / "hh_dot_mm.csv", decimal=".").times) == list(written)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("clock", [None, nh.Clock("2025-03-03", "h")])
def test_what_step_table_writes_is_refused(write, form, clock):
    rate = nh.StepRate([0, 1, 2, 3, 4], [3, 0, 7, 5], clock=clock)
    table = nh.step_table(rate, 1, form=form, unit="h")
    assert "read_rates" in complaint(write(table))


def test_tables_of_means_are_refused(write):
    for name, column in ("mean_profile.csv", "mean_arrivals"), ("mean_gaps.csv", "mean_iat"):
        assert "nhpplib simulate FILE" in complaint(INPUTS / name)
        assert "read_rates" in complaint(INPUTS / name, count=column)
    for content in (
        "hour,arrivals\n8,3.5\n9,4.25\n10,2\n",
        "hour,avg patients\n8,3\n9,4\n10,2\n",
        "t,lambda\n0,3.5\n2,4.25\n9,2\n",
        "8am,9am,10am\n3.5,4.25,2\n",
    ):
        assert "read_rates" in complaint(write(content))


@pytest.mark.parametrize("step", ["s", "min", "D", "number"])
@pytest.mark.parametrize("seed", range(3))
def test_an_ordinary_log_is_read_without_question_or_warning(read, step, seed):
    rng = np.random.default_rng(seed)
    table = log([12] * 20, seed)
    size = len(table)
    if step == "number":
        table["time"] = ((table["time"] - MONDAY) / pd.Timedelta("1h")).round(2)
    else:
        table["time"] = table["time"].dt.floor(step)
    table["order_id"] = 1000 + np.arange(size)
    table["customer_id"] = rng.integers(60, size=size)
    table["items"] = rng.integers(1, 9, size)
    table["amount"] = rng.integers(1, 90, size)
    table["balance"] = table["amount"].cumsum()
    table["duration"] = rng.integers(20, size=size)
    table["rate"] = rng.random(size).round(2)
    table["order_type"] = rng.choice(list("abc"), size)
    events = read(table)
    assert (events.values.size, len(events), events.intervals) == (size, 1, None)


@pytest.mark.parametrize("name", ["coal", "halfbeak", "storms", "valve_seats"])
def test_shipped_data_raise_no_doubt(name):
    assert "Check" not in str(nh.read_events(DATA / f"{name}.csv"))


# Unobserved stretches and shifts


def test_empty_days_are_pointed_out_and_cut():
    path = INPUTS / "unobserved_days.csv"
    assert "16 empty days in a row" in complaint(path, **HOURS)
    events = following_hint(path, **HOURS)
    assert (len(events), events.counts.mean()) == (5, 59)
    assert "2025-03-21 00:00:00 (16 days)" in str(events)


def test_days_cut_short():
    assert following_hint(INPUTS / "cut_last_day.csv").end == pytest.approx(29 + 11 / 24)
    shifts = following_hint(INPUTS / "cut_last_day.csv", **HOURS, unit="h")
    assert list(shifts.ends[-2:]) == pytest.approx([17, 11])

    table = log([100] * 10)
    late = following_hint(table[table["time"] > "2025-03-03 15:00"], unit="h")
    assert 15 <= late.start < 15.5


def test_an_outage_in_counts_keeps_its_partial_days():
    table = hourly(days=21, mean=20)
    events = following_hint(table.drop(range(5 * 24 + 14, 8 * 24 + 9)), unit="h")
    assert (list(events.starts), list(events.ends)) == ([0, 8 * 24 + 9], [5 * 24 + 14, 21 * 24])


def test_rows_inside_a_stretch_are_bad_unless_they_count_nothing(read):
    dates = "date\n2025-03-03\n2025-03-05\n2025-03-06\n"
    stretch = [("5 March 2025", pd.Timestamp("2025-03-06"))]
    with pytest.raises(InputError, match=r"line 3.*unobserved="):
        read(dates, unobserved=stretch)
    assert list(read(dates, unobserved=stretch, skip_bad=True, spread=True).ends) == [2, 4]

    counts = "t,count\n0,4\n1,0\n2,5\n"
    assert cells(read(counts, unobserved=[(1, 2)])) == [(0, 1, 4), (2, 3, 5)]
    with pytest.raises(InputError, match=r"line 4.*unobserved="):
        read(counts, unobserved=[(1, 3)])


@pytest.mark.parametrize(
    "unobserved",
    [
        "2025-03-04",
        5,
        [(1, 2, 3)],
        [(2, 1)],
        [("x", "y")],
        [("8:00", "9:00")],
        [(None, 1)],
        [(-1, 9)],
    ],
)
def test_a_bad_stretch_is_refused(read, unobserved):
    with pytest.raises(MISTAKES, match="unobserved"):
        read("time\n2025-03-03 08:00\n2025-03-06 09:00\n", unobserved=unobserved)


@pytest.mark.parametrize(
    "daily_means",
    [
        [60] * 30,
        [0.5] * 300,
        [60, 60, 60, 60, 60, 0, 0] * 5 + [60],
        [60, 60, 60, 60, 60, 0, 0, 60],
        [0, 60, 60, 60, 60, 60, 2] * 4 + [0, 60],
        np.tile(3 * np.sin(np.linspace(0, 2 * np.pi, 365)).clip(0), 2),
        np.tile(3 * np.sin(np.linspace(0, 2 * np.pi, 365)).clip(0), 3),
    ],
)
def test_no_alarm_at_chance_weekends_or_seasons(daily_means):
    for seed in range(5):
        assert "Check" not in str(nh.read_events(log(daily_means, seed)))


@pytest.mark.parametrize("end", ["6:00", "30:00"])
def test_night_shifts(end):
    events = nh.read_events(INPUTS / "night_shift.csv", split="day", start="22:00", end=end)
    assert (events.values.size, len(events)) == (560, 14)
    assert np.allclose(24 * events.starts, 22) and np.allclose(24 * events.ends, 30)

    hours = nh.fit_nonparametric(events).sample(20, rng=1).timestamps.hour
    assert set(hours) == {22, 23, 0, 1, 2, 3, 4, 5}


def test_night_shifts_of_counts_and_of_clock_times(read):
    table = hourly(days=4)
    table = table[22:78].query("hour >= 22 or hour < 6")
    events = read(table, split="day", start="22:00", end="6:00", unit="h", spread=True)
    assert cells(events) == [(22 + k % 8, 23 + k % 8, n) for k, n in enumerate(table["n"])]
    assert list(read("t\n23:30\n1:15\n", start="22:00", end="6:00").times) == [23.5, 25.25]


def test_the_command_warns_once_with_flags(tmp_path, capsys):
    hours = ["--split", "day", "--start", "9:00", "--end", "17:00"]
    model = str(tmp_path / "model.json")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert main(["fit", str(INPUTS / "unobserved_days.csv"), *hours, "-o", model]) == 0
    out, err = capsys.readouterr()
    assert not [warning for warning in caught if "empty days" in str(warning.message)]
    assert out.count("empty days") == 1  # In the first lines of the report.
    assert err.count("nhpplib: warning:") == err.count("--unobserved 2025-03-05 2025-03-21") == 1
