"""The ways in which made-up tables of counts write their intervals and their numbers."""

import numpy as np
import pandas as pd
import pytest

import nhpplib as nh

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def read(tmp_path):
    def read(lines, **options):
        path = tmp_path / "table.csv"
        path.write_text("\n".join(lines))
        return nh.read_events(path, **options)

    return read


@pytest.mark.parametrize("minutes", [1, 2, 3])
def test_a_short_range_is_not_stretched_to_a_round_minute(read, minutes):
    counts = [4, 0, 7, 2, 5, 3]
    lines = ["date,time,count"]
    for index, count in enumerate(counts):
        start = index * minutes
        lines.append(f"2025-03-03,08:{start:02}-08:{start + minutes:02},{count}")

    events = read(lines, unit="min")
    assert events.intervals.counts.tolist() == counts
    np.testing.assert_allclose(events.intervals.ends - events.intervals.starts, minutes)


@pytest.mark.parametrize("row", ["1,,2,1", "1.0,,2.0,1.0"])
def test_a_sheet_that_leaves_out_zeros_may_write_its_counts_as_floats(read, row):
    lines = ["date,08:00,09:00,10:00,11:00"]
    lines += [f"2025-03-0{day},{row}" for day in range(1, 9)]

    with pytest.warns(UserWarning, match="taken for 0"):
        events = read(lines)
    assert events.intervals.counts.tolist() == [1, 0, 2, 1] * 8


def test_points_in_counts_separate_thousands_if_the_decimal_mark_is_a_comma(read):
    lines = ["date;count", "2025-03-03;1.234", "2025-03-04;987", "2025-03-05;1.410"]
    events = read(lines, decimal=",")
    assert events.intervals.counts.tolist() == [1234, 987, 1410]


COUNTS = [31, 45, 28, 52, 39, 61, 33, 47, 25, 58, 36, 44] * 2
HOURS = [f"2025-03-03 {hour:02}:00" for hour in range(24)]


def hourly(counts, hours=HOURS):
    return ["time;Bridge", *(f"{hour};{count}" for hour, count in zip(hours, counts, strict=True))]


def test_a_range_that_ends_where_the_next_starts_is_as_written(read):
    lines = ["date,time,count", "2025-03-03,08:00-08:04,3", "2025-03-03,08:04-08:08,5"]
    assert read(lines, unit="min").intervals.ends.tolist() == [484, 488]

    lines[2] = "2025-03-03,08:05-08:09,5"
    assert read(lines, unit="min").intervals.ends.tolist() == [485, 490]


@pytest.mark.parametrize(
    "lines",
    [
        ["date,slot,calls", "2025-03-03,0900-1000,4", "2025-03-03,1000-1100,7"],
        ["date,0900-1000,1000-1100", "2025-03-03,4,7"],
    ],
)
def test_ranges_without_colons(read, lines):
    intervals = read(lines, unit="h").intervals
    assert intervals.starts.tolist() == [9, 10]
    assert intervals.counts.tolist() == [4, 7]


def test_points_in_counts_bring_a_question_about_the_decimal_mark(read):
    with pytest.raises(ValueError, match="For thousands, pass decimal=','"):
        read(["date;count", "2025-03-03;1.234", "2025-03-04;987", "2025-03-05;1.410"])


@pytest.mark.parametrize(("mark", "decimal"), [(",", "."), (".", ","), (" ", None)])
def test_thousands_marks_do_not_hide_a_column_of_counts(read, mark, decimal):
    lines = hourly([f"{30 * count:,}".replace(",", mark) for count in COUNTS])
    assert read(lines, decimal=decimal).times.size == 30 * sum(COUNTS)


@pytest.mark.parametrize("missing", ["", "NA", "-"])
def test_a_missing_count_neither_hides_its_column_nor_becomes_zero(read, missing):
    lines = hourly([*COUNTS[:5], missing, *COUNTS[6:]])
    with pytest.raises(ValueError, match=r"line 7.*'Bridge'.*skip_bad=True"):
        read(lines)

    events = read(lines, count="Bridge", skip_bad=True, unit="h")
    assert events.intervals.counts.tolist() == COUNTS[:5] + COUNTS[6:]
    assert events.starts.tolist() == [0, 6]
    assert events.ends.tolist() == [5, 24]


def test_rows_written_twice_neither_hide_the_counts_nor_are_added_in_silence(read):
    lines = hourly(COUNTS + COUNTS[:3], HOURS + HOURS[:3])
    with pytest.warns(UserWarning, match=r"unique=\['time'\] and count='Bridge'"):
        read(lines, count="Bridge")
    assert read(lines, count="Bridge", unique=["time"]).intervals.counts.tolist() == COUNTS


def test_software_failures_are_counted_up_to_their_time(read):
    events = read(["T,FC", "1,3", "2,0", "3,5", "4,2"], count="FC")
    assert events.intervals.ends.tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize(
    "table",
    [
        "slot,rate|0800-0900,2.5|0900-1000,4.5|1000-1100,3",
        "slot,value|08:00-09:00,2.5|09:00-10:00,4.5",
        "period,mean_arrivals|120-135,2.5|135-150,4.5",
        "hour,rate|8,2.5|9,4",
        "start,end,rate|8,12,2.5|13,17,4",
        "t,mean_iat,arrival_rate|10,5,0.2|60,4,0.25|180,2,0.5|200,10,0.1",
        "weekday,mean_calls|Mon,20.5|Tue,14",
        "week,cases|2024-W01,31|2024-W02,17|2024-W03,40",
        "slot,tickets|0-15,4|15-30,9|30-45,3",
    ],
)
def test_periods_and_their_values_are_not_events(read, table):
    with pytest.raises(ValueError, match="read_rates"):
        read(table.split("|"))


@pytest.mark.parametrize(
    "table",
    [
        "time,intensity|3,2.5|11,4|12,3.5|40,6",
        "time,rate|0.31,2.5|1.17,4|2.9,3",
        "part,x|12-7,0.31|14-2,1.17|19-1,2.9",
        "shift,x|early,0.31|early,1.17|late,2.9",
    ],
)
def test_logs_that_resemble_rate_tables_are_read(read, table):
    assert read(table.split("|")).times.size == table.count("|")


@pytest.mark.parametrize(
    ("table", "options", "last"),
    [
        ("year,month,day,size|2024,1,9,4.5|2025,3,4,6.1", {}, "2025-03-04"),
        ("Day,Month,Year|9,January,2024|4,Mar,2025", {}, "2025-03-04"),
        ("yr,mo,dy,time|2024,1,9,7:10|2025,3,4,8:15", {}, "2025-03-04 08:15"),
        (
            "year,month,day,hour,minute,second|2024,1,9,1,2,3|2025,3,4,8,5,7.5",
            {},
            "2025-03-04 08:05:07.5",
        ),
        ("year,month,day|2024,Jan,9|2025,Jan,4", {"where": "month==Jan"}, "2025-01-04"),
        ("year,month,day|2024,1,9|2025,3,4", {"where": "year==2024"}, "2024-01-09"),
        ("year,month,day,id|2024,1,9,a|2024,1,9,a", {"unique": "id"}, "2024-01-09"),
        ("year,month,day|2024,1,9|2025,3,4", {"time": ["year", "month", "day"]}, "2025-03-04"),
        ("year,month,day|2024,1,9|2025,2,30|2024,1,11", {"skip_bad": True}, "2024-01-11"),
    ],
)
def test_the_parts_of_a_date_are_joined(read, table, options, last):
    events = read(table.split("|"), **options)
    stamp = pd.Timestamp(events.clock.origin) + pd.Timedelta(days=events.times[-1])
    assert stamp.round("ms") == pd.Timestamp(last)


def test_counts_by_year_and_month_or_by_the_hour(read):
    months = read(["year,month,count", "2023,12,31", "2024,1,45", "2024,2,28"]).intervals
    assert (months.ends - months.starts).tolist() == [31, 31, 29]

    lines = ["year,month,day,hour,count"]
    lines += [f"2025,3,3,{hour + 1},{count}" for hour, count in enumerate(COUNTS)]
    hours = read(lines, unit="h").intervals
    assert hours.starts.tolist() == list(range(24))
    assert hours.counts.tolist() == COUNTS


def test_the_parts_of_a_date_do_not_replace_a_column_of_times(read):
    events = read(["year,month,day,time", "2025,3,3,0.25", "2025,3,4,1.75"])
    assert events.times.tolist() == [0.25, 1.75]


def test_spells_are_read_by_their_stops(read):
    lines = ["id,enrolled,tstart,tstop,status"]
    lines += ["1,2024-01-05,0,20,1", "1,2024-01-05,20,90,0", "2,2024-02-01,0,70,0"]
    events = read(lines)
    assert events.times.tolist() == [20]
    assert events.ends.tolist() == [90, 70]


def test_the_row_numbers_of_r_are_not_times(read):
    events = read(["rownames,waiting", "1,80", "2,71", "3,57"], gaps=True)
    assert events.times.tolist() == [80, 151, 208]


def test_a_bare_column_of_counts_is_not_taken_for_times_in_silence(read):
    counts = np.random.default_rng(0).poisson(40, 50)
    lines = ["calls", *map(str, counts)]
    for options in ({}, {"time": "calls"}):
        with pytest.warns(UserWarning, match="may hold gaps, or counts"):
            assert read(lines, **options).times.tolist() == sorted(counts)
    assert read(["calls", *map(str, sorted(counts))]).times.size == 50


def test_the_days_between_batches_are_not_taken_for_outages(read):
    minutes = np.sort(np.random.default_rng(1).integers(0, 200 * 1440, 160))
    stamps = pd.Timestamp("2024-01-01") + pd.to_timedelta(minutes.repeat(40), "min")
    assert read(["time", *stamps.strftime("%Y-%m-%d %H:%M")]).times.size == 6400
