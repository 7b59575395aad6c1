"""Which reading of a table is taken, and what is asked. All the data here are made up."""

import json
import re
import shlex
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nhpplib as nh
from nhpplib.cli import main
from nhpplib.core.errors import MISTAKES, InputError

pytestmark = pytest.mark.filterwarnings("error")

INPUTS = Path(__file__).parents[1] / "fixtures" / "inputs"
COUNTS = np.random.default_rng(1).poisson(6, 40)
GAPS = np.random.default_rng(2).geometric(1 / 50, 40)
ROWS = np.arange(1, 41)


@pytest.fixture
def write(tmp_path):
    def write(text):
        path = tmp_path / "table.csv"
        path.write_text(text.replace("|", "\n") + "\n")
        return path

    return write


def offers(source, **options):
    """Return each line of the question, with what its call gives."""
    with pytest.raises(InputError) as question:
        nh.read_events(source, **options)
    found = []
    for line in str(question.value).splitlines()[1:]:
        text, _, call = line.rpartition(":  ")
        with warnings.catch_warnings(action="ignore"):
            found.append((text, eval(call, {"nh": nh, "frame": source})))
    return found


def edges(events):
    return [*events.intervals.starts, events.end]


@pytest.mark.parametrize(
    ("name", "options", "total", "intervals"),
    [
        ("month_end_sectors.xlsx", {"count": "Retail"}, 185_856, 60),
        ("index_and_count.txt", {}, 116, 55),
        ("index_count_total.txt", {}, 337, 40),
        ("grouped_growth_plain.csv", {"end": 2500}, 15, 4),
        ("daily_with_durations.xlsx", {}, 120_621, 418),
        ("t_fc.xlsx", {}, 148, 30),
        ("hours_with_total.csv", {}, 1278, 216),
        ("subtotals.xlsx", {"skip_bad": True}, 120, 0),
        ("warranty_dates_and_ages.csv", {}, 226, 0),
    ],
)
def test_a_clear_winner_is_taken_without_a_warning(name, options, total, intervals):
    events = nh.read_events(INPUTS / name, **options)
    assert (events.values.size, len(events.intervals or ())) == (total, intervals)


def test_a_fleet_is_read_by_age_if_its_systems_enter_at_different_dates():
    table = pd.read_csv(INPUTS / "warranty_dates_and_ages.csv")
    ends = table.query("row_status == 'C'")["days_in_service"]
    assert list(nh.read_events(table).ends) == list(ends)

    dates = [name for name in table if name.endswith("date")]
    serials = {name: pd.to_datetime(table[name]) - pd.Timestamp("1899-12-30") for name in dates}
    as_excel = table.assign(**{name: days.dt.days for name, days in serials.items()})
    assert list(nh.read_events(as_excel).ends) == list(ends)

    # On one calendar, the dates come first.
    assert nh.read_events(table.drop(columns="sold_date")).clock is not None
    renamed = table.replace({"row_status": {"C": "gone", "F": "claim"}})
    assert list(
        offers(renamed.drop(columns=["sold_date", "cover_end_date", "row_date"]))[0][1].ends
    ) == list(ends)


@pytest.mark.parametrize(
    ("name", "options", "warning"),
    [
        ("month_end_sectors.xlsx", {"count": False}, "evenly spaced"),
        ("index_and_count.txt", {"time": 1}, "varies as counts do"),
        ("index_count_total.txt", {"time": 2}, "running total of the counts in 'column 2'"),
        ("gaps_by_column.xlsx", {"time": "Team 2", "skip_bad": True}, "75,220.*gaps=True"),
        ("warranty_dates_and_ages.csv", {"time": "row_date"}, "enter at different times"),
        (
            "warranty_dates_and_ages.csv",
            {"time": "sold_date", "status": False},
            "ends with one 'C'",
        ),
        ("daily_with_durations.xlsx", {"time": "Hold Time (s)"}, "dates in 'Ticket Date'"),
    ],
)
def test_what_the_user_names_is_obeyed_and_checked(name, options, warning):
    with warnings.catch_warnings(record=True, action="always") as caught:
        nh.read_events(INPUTS / name, **options)
    assert any(re.search(warning, str(each.message)) for each in caught)


@pytest.mark.parametrize(
    ("name", "totals"),
    [
        ("month_end_sectors.xlsx", [185_856, 2342, 929]),
        ("grouped_growth_plain.csv", [15, 15]),
        ("apostrophe.csv", [400, 228]),
        ("fleet_unknown_id.csv", [105, 105]),
    ],
)
def test_each_line_of_a_question_gives_what_it_says(name, totals):
    found = offers(INPUTS / name)
    assert [events.values.size for _, events in found] == totals
    assert all(f"{events.values.size:,} events" in text for text, events in found)


@pytest.mark.parametrize("hours", [[150, 300, 450, 2500], [20, 40, 60, 80]])
def test_the_stages_of_a_test_are_offered_first(hours):
    (_, stages), _ = offers(pd.DataFrame({"hours": hours, "failures": [3, 2, 1, 9]}))
    assert edges(stages) == [0, *hours]


@pytest.mark.parametrize("step", ["ME", "MS", "BME", "QE", "YE", "W", "B", "15min"])
def test_a_row_at_every_regular_step_is_no_log(step):
    times = pd.date_range("2018-01-01", periods=40, freq=step)
    table = pd.DataFrame({"when": times, "north": COUNTS, "south": COUNTS[::-1]})
    assert [events.values.size for _, events in offers(table)] == [COUNTS.sum()] * 2


def test_many_sites_do_not_hide_that_the_times_are_regular():
    days = pd.date_range("2024-01-01", periods=8).repeat(700)
    table = pd.DataFrame({"date": days, "y": np.resize(COUNTS, days.size)})
    with pytest.warns(UserWarning, match="evenly spaced"):
        nh.read_events(table)


def test_row_numbers_beside_gaps_or_times_do_not_make_counts():
    times = GAPS.cumsum()
    both = pd.DataFrame({"FN": ROWS, "IF": GAPS, "FT": times})
    assert list(nh.read_events(both).times) == list(times)
    assert nh.read_events(both.assign(z=times / 60), time="z").values.size == 40
    assert list(nh.read_events(pd.DataFrame({"i": ROWS, "x": times})).times) == list(times)
    assert times[-1] in [events.end for _, events in offers(pd.DataFrame({"i": ROWS, "x": GAPS}))]

    # A table of categories has row numbers and counts too.
    with pytest.raises(InputError, match="may only number the rows"):
        nh.read_events(pd.DataFrame({"i": ROWS, "colour": list("ab") * 20, "Freq": COUNTS}))


def test_a_fleet_without_names_is_not_read_by_its_sorted_column_of_systems(write):
    rows = [f"{unit},{age + unit / 10}" for unit in (1, 2, 3, 4) for age in (3, 8, 20, 41)]
    assert 4 in [len(events) for _, events in offers(write("|".join(rows)))]


def test_a_label_that_nearly_every_row_has_ends_no_system():
    names = [f"person {row}" for row in [0, 0, 1, 1, *range(2, 38)]]
    table = pd.DataFrame({"name": names, "sex": ["M"] * 39 + ["F"], "time": GAPS.cumsum()})
    table.loc[[0, 2], "sex"] = "F", "M"
    assert nh.read_events(table).values.size == 40


def test_dates_are_pooled_though_they_are_sorted_by_customer():
    days = pd.Timestamp("2025-03-03") + pd.to_timedelta(np.sort(GAPS.reshape(8, 5)).ravel(), "D")
    assert len(nh.read_events(pd.DataFrame({"date": days, "id": (ROWS - 1) // 5}))) == 1


def test_one_row_out_of_order_does_not_hide_that_the_times_begin_again():
    times = GAPS.reshape(4, 10).cumsum(axis=1).ravel() / 7
    times[[3, 4]] = times[[4, 3]]
    table = pd.DataFrame({"film": np.repeat(list("abcd"), 10), "minutes": times})
    assert [len(events) for _, events in offers(table)] == [4, 1]


def test_digits_that_are_all_dates_are_dates_under_any_name():
    days = pd.Timestamp("2025-03-03") + pd.to_timedelta(GAPS.cumsum(), "D")
    digits = days.strftime("%Y%m%d").astype(int)
    assert list(nh.read_events(pd.DataFrame({"x": digits})).timestamps) == list(days)
    assert nh.read_events(pd.DataFrame({"x": digits + 40})).clock is None


def test_two_digit_years_far_in_the_future_get_a_warning(write):
    with pytest.warns(UserWarning, match="write four digits"):
        nh.read_events(write("date|7/14/62|8/15/75"))
    assert nh.read_events(write("date|7/14/75|8/15/24")).timestamps[-1].year == 2024


def test_no_line_of_a_question_offers_to_leave_out_many_rows():
    table = pd.DataFrame({"unit": ROWS // 4, "time0": ROWS, "time1": ROWS + 1, "censor": 1})
    with pytest.raises(InputError, match="second end of observation") as question:
        nh.read_events(table)
    assert "skip_bad" not in str(question.value)


def test_a_table_of_text_alone_is_refused_with_the_way_to_read_its_dates(write):
    with pytest.raises(InputError, match=r"no column holds times.*date_format="):
        nh.read_events(write("who,what|Ann,on 3 May 2025|Bo,on 4 May 2025"), header_line=1)


def test_minutes_beside_an_hour_are_read(write):
    events = nh.read_events(write("date,hour,minute|2025-03-03,8,5|2025-03-03,13,41"), unit="min")
    assert list(events.times) == [485, 821]
    assert list(nh.read_events(write("hour,min|8,15|13,30")).times) == [8.25, 13.5]


@settings(derandomize=True, max_examples=12, deadline=None)
@given(
    st.integers(0, 71), st.sampled_from(["date", "hr", "bikes"]), st.sampled_from(["", "n/a", "x"])
)
def test_one_bad_cell_is_a_bad_row_and_changes_no_role(row, column, cell):
    stamps = pd.date_range("2025-03-03", periods=72, freq="h")
    counts = np.resize(COUNTS, 72)
    table = pd.DataFrame({"date": stamps.date, "hr": stamps.hour, "bikes": counts}).astype(str)
    table.loc[row, column] = cell
    with pytest.raises(InputError, match=f"row {row}: .*'{column}'"):
        nh.read_events(table)
    assert nh.read_events(table, skip_bad=True).values.size == counts.sum() - counts[row]


def test_bad_cells_are_named_once_and_leave_their_intervals_unobserved():
    with pytest.raises(InputError, match=r"line 2: 'n/a' in column 'hour'"):
        nh.read_events(INPUTS / "one_bad_hour.csv")
    with pytest.raises(InputError, match=r"line 10: .* Likewise on line 11\. "):
        nh.read_events(INPUTS / "sites_by_hour_imputed.csv")

    sheet = nh.read_events(INPUTS / "sites_by_hour_imputed.csv", skip_bad=True)
    assert len(sheet.intervals) == 7 * 24 - 8
    halves = nh.read_events(INPUTS / "halfhour_na.csv", count="y", skip_bad=True)
    assert halves.values.size == pd.read_csv(INPUTS / "halfhour_na.csv", sep=";")["y"].sum()


NAMES = ["time", "date", "hour", "id", "unit", "status", "count", "x", "total", "rate", "end"]
CELLS = [
    ROWS[:8],
    COUNTS[:8],
    GAPS[:8].cumsum(),
    [1, 1, 2, 2, 2, 3, 4, 4],
    [1, 0, 1, 1, 0, 0, 1, 0],
    GAPS[:8] / 7,
    pd.date_range("2025-03-03", periods=8),
    [f"{hour}:00" for hour in range(8, 16)],
    ["a", "", "3", "NA", "8:00", "1", "b", "2"],
]


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.dictionaries(st.sampled_from(NAMES), st.sampled_from(CELLS), min_size=1, max_size=4))
def test_any_table_is_read_refused_or_asked_about_with_calls_that_work(columns):
    frame = pd.DataFrame(columns)
    with warnings.catch_warnings(action="ignore"):
        try:
            assert nh.read_events(frame).values.size >= 0
        except MISTAKES as error:
            for line in str(error).splitlines()[1:]:
                if stated := re.search(r", ([\d,]+) events? .*:  (nh.*)", line):
                    events = eval(stated[2], {"nh": nh, "frame": frame})
                    assert f"{events.values.size:,}" == stated[1]


# Counts and rates turn rows into the same intervals.


@pytest.mark.parametrize(
    ("table", "right"),
    [
        ("time,calls|22:00,4|23:00,6|00:00,9|01:00,7", [22, 23, 24, 25, 26]),
        ("hour,calls|22,4|23,6|0,9|1,7", [22, 23, 24, 25, 26]),
        ("time,calls|0800,4|0830,6|0900,9", [8, 8.5, 9, 9.5]),
        ("slot,calls|23:00-00:00,4|00:00-02:00,6", [23, 24, 26]),
        ("from,to,calls|2300,0000,4|0000,0200,6", [23, 24, 26]),
        ("time,calls|9:00,4|8:00,6|10:00,9", [8, 9, 10, 11]),
    ],
)
def test_both_readers_give_the_same_intervals(write, table, right):
    assert edges(nh.read_events(write(table))) == right
    assert list(nh.read_rates(write(table)).edges) == right


@pytest.mark.parametrize(
    "table",
    [
        "time,calls|10:00,4|11:00,6|12:00,9|1:00,7|2:00,5",
        "hour,calls|11,4|12,6|1,9",
        "date,time,calls|2025-03-03,11:00,4|2025-03-03,12:00,6|2025-03-03,1:00,9",
    ],
)
def test_neither_reader_puts_the_afternoon_at_night(write, table):
    for reader in (nh.read_events, nh.read_rates):
        with pytest.raises(InputError, match="AM and PM"):
            reader(write(table))


@pytest.mark.parametrize("hours", ["11:00,12:00,1:00", "11-12,12-1,1-2"])
def test_nor_does_a_sheet_put_the_afternoon_at_night(write, hours):
    with pytest.raises(InputError, match="AM and PM"):
        nh.read_events(write(f"date,{hours}|2025-03-03,4,6,9"))


def test_a_morning_that_begins_earlier_than_the_first_is_no_afternoon(write):
    rows = ["2025-03-03,9:00,4", "2025-03-03,12:00,6", "2025-03-04,5:00,9", "2025-03-04,6:00,2"]
    with warnings.catch_warnings(action="ignore"):
        assert nh.read_events(write("|".join(["date,time,calls", *rows]))).values.size == 21


def test_rates_that_a_running_total_adds_up_bring_a_question_about_their_unit():
    path = INPUTS / "rate_symbols.csv"
    with pytest.raises(InputError, match=r"holds='counts'.*value_unit="):
        nh.read_rates(path, time="b_j")
    for answer in ({"holds": "counts"}, {"unit": "min", "value_unit": "h"}):
        rate = nh.read_rates(path, time="b_j", **answer)
        assert (rate.start, rate.end, rate.total) == pytest.approx((0, 1440, 359.4))

    alone = pd.read_csv(path)[1:][["b_j", "lambda"]]
    with pytest.warns(UserWarning, match="expects 21,564 events"):
        nh.read_rates(alone, time="b_j")


# The command.


@pytest.mark.parametrize("command", ["fit", "forecast --end 1D"])
def test_the_command_in_a_question_can_be_pasted(command, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("my table.csv").write_bytes((INPUTS / "apostrophe.csv").read_bytes())
    assert main([*shlex.split(command), "my table.csv", "--periods", "none", "--json"]) == 2
    _, first, second = capsys.readouterr().err.splitlines()
    assert "doubtful" in second and second.endswith("--count none")

    program, *words = shlex.split(first.rpartition(":  ")[2])
    assert (program, main(words)) == ("nhpplib", 0)
    assert json.loads(capsys.readouterr().out)["read"]["events"] == 400


def test_a_flag_in_a_warning_can_be_pasted(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    table = pd.read_csv(INPUTS / "line_items.csv").rename(columns={"receipt": "Ann's, $1 (a)"})
    table.assign(time=table.groupby("Ann's, $1 (a)")["time"].transform("min")).to_csv(
        "t.csv", index=False
    )
    main(["fit", "t.csv", "--periods", "none", "--method", "nothing"])
    flag = re.search(r"pass (--unique .*)\.\n", capsys.readouterr().err)[1]
    assert shlex.split(flag) == ["--unique", "Ann's, $1 (a)"]


@pytest.mark.parametrize("spells", ["B,0,20,1|B,400,470,0", "B,15,20,1|B,20,470,0"])
def test_spells_with_a_break_or_a_late_start_are_not_taken_as_watched_throughout(write, spells):
    others = "".join(f"{name},0,10,1|{name},10,50,0|" for name in "ACDEFG")
    path = write(f"id,start,stop,event|{others}{spells}")
    with pytest.raises(InputError, match="without a break"):
        nh.read_events(path)
    with pytest.warns(UserWarning, match="without a break"):
        nh.read_events(path, time="stop", by="id", status="event")

    unbroken = write(f"id,start,stop,event|{others}B,0,20,1|B,20,470,0")
    assert nh.read_events(unbroken).exposure.total == 6 * 50 + 470


def test_a_total_among_the_sites_of_each_day_is_pointed_out():
    days = pd.date_range("2024-01-01", periods=20, name="date")
    sites = pd.DataFrame({"A": COUNTS[:20], "B": COUNTS[20:], "All": COUNTS[:20] + COUNTS[20:]})
    table = sites.set_index(days).melt(var_name="site", value_name="calls", ignore_index=False)
    with pytest.warns(UserWarning, match="sum of the others"):
        nh.read_events(table)
    assert nh.read_events(table, where="site!=All").times.size == COUNTS.sum()


def test_a_running_total_that_begins_again_is_pointed_out():
    months = pd.date_range("2022-01-01", periods=36, freq="MS")
    calls = pd.Series(COUNTS[:36] + 1, months)
    with pytest.warns(UserWarning, match="rises and begins again"):
        nh.read_events(calls.groupby(months.year).cumsum().to_frame("so far"))
    assert nh.read_events(calls.to_frame("so far")).times.size == calls.sum()


@pytest.mark.parametrize("date", ["", "2024-03-13 "])
def test_a_log_on_a_twelve_hour_clock_is_pointed_out(write, date):
    def log(times):
        return write("time|" + "|".join(date + time for time in times.split()))

    with pytest.warns(UserWarning, match="12-hour clock"):
        nh.read_events(log("09:10 11:40 12:30 01:15 04:20"))
    assert nh.read_events(log("09:10 11:40 12:30 13:15 16:20")).times.size == 5


def test_clock_times_of_several_days_in_a_row_are_pointed_out():
    minutes = np.sort(np.random.default_rng(3).integers(9 * 60, 17 * 60, (4, 30))).ravel()
    table = pd.DataFrame({"time": [f"{each // 60}:{each % 60:02}" for each in minutes]})
    with pytest.warns(UserWarning, match="go back 3 time"):
        nh.read_events(table)
    assert nh.read_events(table, by=False).times.size == 120
    assert nh.read_events(table.sample(frac=1, random_state=1)).times.size == 120


def test_an_event_at_a_closing_time_of_midnight_stays_in_its_own_day(write):
    path = write("time|2024-03-04 22:30|2024-03-05 00:00|2024-03-05 23:15")
    days = nh.read_events(path, split="day", start="22:00", end="24:00", unit="h")
    assert [list(day) for day in days] == [[22.5, 24], [23.25]]
