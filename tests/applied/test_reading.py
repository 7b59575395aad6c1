import datetime
import gzip
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nhpplib as nh
from nhpplib.applied.reading.bytes import decoding
from nhpplib.applied.reading.table import streaming
from nhpplib.core.errors import MISTAKES, InputError

STAMPS = pd.to_datetime(["2021-03-04 08:15:00", "2021-03-14 13:05:00", "2021-03-25 00:30:00"])
LOG = "id,time,site\n1,2021-03-04 08:15,Café\n2,2021-03-14 13:05,Nord\n3,2021-03-25 00:30,Nord\n"
FLEET = "Engine,Days,Count,Event\nA,5,2,Repair\nB,7,0,End\nA,9,0,End\nC,1,1,Repair\nC,4,0,End\n"


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "events.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return nh.read_events(path, **options)

    return read


def lists(events):
    return [list(times) for times in events]


def notes(events):
    return " ".join(events.notes)


def workbook(tmp_path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "book.xlsx")
    return tmp_path / "book.xlsx"


@pytest.mark.parametrize(
    "content",
    [
        *(LOG.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252")),
        LOG.replace("Café", "Москва Север").encode("cp1251"),
        gzip.compress(LOG.encode(), mtime=0),
        *(LOG.replace("\n", end) for end in ("\r\n", "\r", "\n\n", ",\n", "\n,,\n", "\n  \n")),
        *(LOG.replace(",", mark) for mark in (";", "\t", "|", ", ", " ", "   ")),
        "sep=;\n" + LOG.replace(",", ";"),
        "Arrivals, spring\n\n" + LOG,
        "Arrivals,,\nPrinted,2024-01-31,\n,,\n" + LOG,
        "# from the front desk\n" + LOG.replace("\n2,", "\n# lunch\n2,"),
        LOG.replace("site\n", "site\n,(local),\n"),
        LOG.upper(),
        f"```csv\n{LOG}```\n",
        LOG.partition("\n")[2],
        LOG.replace("Café", '"two\nlines, and a comma"'),
        LOG + "Total,,3\n",
        "\n".join(LOG.splitlines()[n] for n in (0, 3, 1, 2)),
        LOG.replace("time", "date,clock").replace(" ", ","),
    ],
    ids=lambda content: "",
)
def test_an_ordinary_file_reads_as_the_clean_one(read, content):
    events = read(content)
    assert list(events.timestamps) == list(STAMPS)
    assert (len(events), events.start, events.end) == (1, 0, 22)


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%dT%H:%M:%S.%f",
        "%d/%m/%Y %H:%M",
        "%m/%d/%Y %I:%M:%S %p",
        "%d.%m.%y %H:%M",
        "%Y/%m/%d %I:%M%p",
        "%d-%b-%Y %H:%M",
        "%A, %B %d, %Y %I:%M %p",
        "%a %b %d %H:%M:%S %Y",
        "%Y%m%dT%H%M%S",
        "%Y%m%d%H%M%S",
    ],
)
def test_timestamp_forms(read, form):
    assert list(read("date\n" + "\n".join(STAMPS.strftime(form))).timestamps) == list(STAMPS)


@settings(derandomize=True, max_examples=40, deadline=None)
@given(
    st.lists(
        st.datetimes(datetime.datetime(1990, 1, 1), datetime.datetime(2040, 1, 1)), min_size=1
    ),
    st.sampled_from(["%Y-%m-%d %H:%M:%S.%f", "%d/%m/%Y %I:%M:%S.%f %p", "%d %B %Y %H:%M:%S.%f"]),
)
def test_any_timestamps_come_back(tmp_path_factory, stamps, form):
    path = tmp_path_factory.mktemp("stamps") / "log.csv"
    path.write_text("\n".join(stamp.strftime(form) for stamp in stamps))
    miss = nh.read_events(path, dayfirst=True).timestamps - pd.DatetimeIndex(sorted(stamps))
    assert abs(miss).max() <= pd.Timedelta("1us")


@pytest.mark.parametrize(
    ("content", "times"),
    [
        ("1.5\n0.25\n3e1\n", [0.25, 1.5, 30]),
        ("time\n1,5\n2,25\n", [1.5, 2.25]),
        ("id;time\n1;1,5\n2;1.200,25\n", [1.5, 1200.25]),
        ("id;time\n1;1,125\n2;2,250\n", [1.125, 2.25]),
        ("id;time\n1;1\xa0200,5\n2;３\n", [3, 1200.5]),
        ('id,time\n1,850\n2,"1,200"\n', [850, 1200]),
        ("time\n1.125\n2.250\n", [1.125, 2.25]),
        ("Arrivals, March\ntime\n1\n2\n", [1, 2]),
        ("Clinic log\n2021-04-01\n\ntime\n1\n2\n", [1, 2]),
        ("t\n1 days 02:30:00\n", [26.5]),
        ("# time\n1\n2\n", [1, 2]),
        (",x\n0,1.5\n1,2.5\n2,4\n", [1.5, 2.5, 4]),
        ('"x"\n"1" 1.5\n"2" 2.5\n"3" 4\n', [1.5, 2.5, 4]),
        ("1 2 4 8\n9 12\n", [1, 2, 4, 8, 9, 12]),
        ("arrival_time,service_time\n1,9\n2,8\n", [1, 2]),
        ("interarrival time\n1\n0.5\n2\n", [1, 1.5, 3.5]),
        ("time\n8:15\n12:30:00 AM\n1:45 pm\n", [0.5, 8.25, 13.75]),
    ],
)
def test_numbers_and_clock_times(read, content, times):
    assert lists(read(content)) == [times]


def test_numbers_that_stand_for_dates(read):
    excel = "\n".join(["44259.34375", "44269.5451388889", "44280.0208333333"])
    assert list(read("Date\n" + excel).timestamps) == list(STAMPS)
    assert list(read(excel, origin="excel").timestamps) == list(STAMPS)
    with pytest.raises(ValueError, match="origin='excel'"):
        read(excel)
    assert read(excel, start=44000).times[0] == 44259.34375
    assert read("timestamp\n1614845700000\n").timestamps[0] == STAMPS[0].tz_localize("UTC")
    assert read("1.25\n", origin="2021-03-04 07:00", unit="h").timestamps[0] == STAMPS[0]
    pair = "date,time\n2021-03-04,815\n2021-03-14,1305\n2021-03-25,30\n"
    assert list(read(pair, time=("date", "time")).timestamps) == list(STAMPS)


@pytest.mark.parametrize(
    ("content", "message", "options", "first"),
    [
        ("t\n03/04/2021\n05/04/2021\n", "dayfirst=True.*dayfirst=False", {"dayfirst": False}, 0),
        ("t\n21-03-14\n21-03-15\n", "year first or last", {"dayfirst": True}, 0),
        ("arrival,exit time\n1,2\n", None, {"time": "Arrival"}, 1),
        ("in,out\n8:00,9:00\n", "(?s)time='in'.*time='out'", {"time": "out"}, 9),
        ("a,b\n2021-01-01 6:00,2021-01-01 9:00\n", "(?s)time='a'.*time='b'", {"time": 0}, 0.25),
        ("1,5\n2,25\n", "decimal=','", {"decimal": ","}, 1.5),
        ("id;time\nx;850\ny;1.200\n", "line 3.*decimal='.'.*decimal=','", {"decimal": ","}, 850),
        ("unit,t,status\na,1,1\na,2,2\n", None, {"status": "status", "end_label": 2}, 1),
        ("unit,t,status\na,1,Fail\na,2,Edn\nb,3,End\n", "line 3.*end_label", {"status": False}, 1),
    ],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(read, content, message, options, first):
    if message:
        with pytest.raises(ValueError, match=message):
            read(content)
    assert read(content, **options).times[0] == first


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Title\n\ntime\n1\n\noops\n3\n", "line 6: 'oops'"),
        ("time\noops\n2\n3\n", "line 2: 'oops'"),
        ("1.5x\n2\n3\n", "line 1: '1.5x'"),
        ("1\nn/a\n3\n4\n", "line 2: 'n/a'"),
        ("time\n1\nNaN\n2\ninf\n3\n", "line 3: 'NaN'.*line 5"),
        ("time\n1\n#N/A\n2\n", "line 3"),
        ('note,time\n"a\nb",1\nc,\nd,3\n', "line 4: the empty cell"),
        ("id,time\na,1\nb,2,5\nc,3\n", "line 3: the cells do not fit"),
        ("time\n2021-02-28\n2021-02-30\n", "line 3.*not a date in the calendar"),
        ("time\n2021-02-28 10:00\n2021-02-28 25:00\n", "line 3"),
        ("time\n2021-02-28 10:00Z\n2021-02-28 11:00Z\n2021-02-28 12:00\n", "line 4.*zone"),
        (FLEET + "C,6,1,Repair\n", "line 7.*after the row that ends"),
        (FLEET + ",1,1,Repair\n", "line 7.*names no system"),
        (FLEET + "A,1,1.5,Repair\n", "line 7.*whole number"),
        (FLEET + "A,1,,Repair\n", "line 7.*empty"),
        (FLEET + "A,12,0,End\n", "line 7.*second end"),
    ],
)
def test_a_bad_row_is_reported_by_line_even_when_skipped(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)
    line = re.match(r"line (\d+)", message)[1]
    assert re.search(rf"Left out.* lines? {line}\b", notes(read(content, skip_bad=True)))


def test_line_numbers_and_day_order_hold_across_blocks(read, monkeypatch):
    monkeypatch.setattr(streaming, "_BLOCK_CELLS", 200)
    rows = ["when,note", *["01/02/2021,x"] * 2500, '01/02/2021,"a\nb"', "", *["13/02/2021,x"] * 300]
    assert read("\n".join(rows)).timestamps[0] == pd.Timestamp("2021-02-01")
    with pytest.raises(ValueError, match="line 2805: 'soon'"):
        read("\n".join([*rows, "soon,x"]))


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "empty"),
        ("t\n4 März 2021 8:15\n5 März 2021 9:00\n", {}, "line 2.*not a number, date or time"),
        ("arrival time\n4 März 2021 8:15\n", {}, "line 2.*not a number, date or time"),
        ("date,time\n4 März 2021,8:15\n", {}, "line 2.*'date'.*date_format="),
        ("start,end\n1,2\n3,\n", {}, "'start', 'end'"),
        ("time\n", {}, "no rows of data"),
        (bytes(range(256)), {}, "neither text nor"),
        (b"\xd0\xcf\x11\xe0rest", {}, "old .xls"),
        (b"PK\x03\x04rest", {}, "damaged workbook"),
        (gzip.compress(LOG.encode())[:-20], {}, "damaged"),
        (LOG.encode("cp1252"), {"encoding": "utf-8"}, "encoding="),
        ('a,time\nx,1\n"y,2\nz,3\n', {}, "line 3: a quotation mark"),
        ("t\n13/01/2021\n01/14/2021\n", {}, "line 2.*line 3"),
        (LOG, {"time": "when"}, "no column 'when'.*'id', 'time', 'site'"),
        (LOG, {"gaps": True}, "dates"),
        (LOG, {"end": "2021-03-20"}, "line 4.*after 2021-03-20"),
        (LOG, {"start": "soon"}, "cannot read start='soon'"),
        (LOG, {"zone": "Mars"}, "Unknown time zone"),
        ("1\n2\n", {"split": "day"}, "unit="),
        ("1\n2\n", {"start": "2021-01-01"}, "origin="),
        ("1\n-2\n", {"gaps": True}, "line 2.*negative"),
        ("time,count\n1,1e12\n", {}, "limit"),
    ],
    ids=lambda value: "",
)
def test_refusals(read, content, options, message):
    with pytest.raises(ValueError, match=message):
        read(content, **options)


def test_the_size_limit_applies_before_parsing(read, monkeypatch):
    monkeypatch.setattr(decoding, "MAX_ROWS", 10)
    with pytest.raises(ValueError, match="limit is 10 rows"):
        read('"unparseable\n' * 20)


def test_recurrence_table(read):
    events = read(FLEET)
    assert (lists(events), events.names) == ([[5, 5], [], [1]], ("A", "B", "C"))
    assert list(events.ends) == [9, 7, 4]
    named = read(FLEET.lower(), time="DAYS", by="engine", status="Event", count="count")
    assert lists(named) == lists(events)


def test_status_codes_start_rows_and_missing_ends(read):
    assert list(read("id,t,status\n10,1,1\n10,4,0\n9,2,0\n").ends) == [2, 4]
    assert lists(read("time,status\n1,1\n5,0\n")) == [[1]]
    assert lists(read("id,date,status\nA,2021-01-02,1\nA,2021-02-01,0\nB,2021-01-15,0\n")) == [
        [0],
        [],
    ]
    assert lists(read("id,t,censored\n1,1,0\n1,4,1\n2,2,1\n")) == [[1], []]
    events = read("unit,age,event\na,2,start\na,3,failure\na,8,end\nb,5,failure\n")
    assert (list(events.starts), list(events.ends)) == ([2, 0], [8, 5])
    assert "last event of 'b'" in notes(events)


def test_columns_of_an_arrival_log_are_not_taken_for_a_recurrence_table(read):
    events = read(
        "id,time,status,unit\n" + "".join(f"{n},{t},ok,A\n" for n, t in enumerate(STAMPS))
    )
    assert (len(events), events.times.size) == (1, 3)


def test_one_column_per_system_and_gaps(read):
    assert lists(read("Day 1,Day 2\n1,2\n3,\n")) == [[1, 3], [2]]
    assert lists(read("north,south\n1,2\n3,NA\n", by="columns", gaps=True)) == [[1, 4], [2]]
    assert lists(read("day,time\n1,9:30\n1,10:00\n2,9:00\n")) == [[9.5, 10], [9]]
    assert lists(read("A,B\n1,2\n3\n4\n5\n")) == [[1, 3, 4, 5], [2]]
    assert read("a,b,c\n1,2,3\n", time=["c", "a"]).names == ("c", "a")
    assert lists(read("m,x\na,1\nb,5\na,2\n", by="m", gaps=True, start=10)) == [[11, 13], [15]]


def test_daily_cycles_follow_the_local_clock_across_daylight_saving(read):
    nine = pd.date_range("2021-03-26 09:00", periods=5, freq="D", tz="Europe/London")
    written = "\n".join(stamp.isoformat() for stamp in nine)
    in_utc = "\n".join(stamp.isoformat() for stamp in nine.tz_convert("UTC"))
    assert lists(read(written, split="day", unit="h")) == [[9]] * 5
    assert lists(read(in_utc, split="day", unit="h", zone="Europe/London")) == [[9]] * 5
    assert list(read(in_utc, zone="Europe/London").timestamps) == list(nine)
    mixed = read("2021-01-01T12:00+05:30\n2021-01-01T12:00-08:00\n", unit="h")
    assert (list(mixed.times), mixed.clock.zone) == ([6.5, 20], "UTC")


def test_split_with_opening_hours_keeps_quiet_days(read):
    log = "2021-03-01 09:00\n2021-03-03 16:30\n"
    events = read(log, split="day", start="8:00", end="5 pm", unit="h")
    assert (lists(events), events.start, events.end) == ([[9], [], [16.5]], 8, 17)
    with pytest.raises(ValueError, match=r"line 2.*outside the hours"):
        read(log, split="day", start="8:00", end="16:00")
    assert list(read(LOG, split="week").counts) == [1, 1, 0, 1]  # 4 March 2021 was a Thursday


def test_counts_are_spread_over_their_intervals(read):
    table = "time,calls\n2021-03-01 08:00,300\n2021-03-01 08:30,0\n2021-03-01 09:00,200\n"
    events = read(table, spread=True, rng=1, unit="h")
    assert (events.start, events.end) == (8, 9.5)
    assert list(np.histogram(events.times, [8, 8.5, 9, 9.5])[0]) == [300, 0, 200]
    assert events.times[:300].mean() == pytest.approx(8.25, abs=0.03)
    assert np.array_equal(events.times, read(table, spread="30min", rng=1, unit="h").times)
    assert read(table, spread=True, rounding="up", unit="h").start == 7.5
    assert "per 30 minutes" in notes(read(table))


def test_monthly_counts_fill_their_calendar_months(read):
    events = read("month,count\n2021-01,400\n2021-02,300\n2021-03,500\n", spread=True, rng=1)
    assert list(np.histogram(events.times, [0, 31, 59, 90])[0]) == [400, 300, 500]
    assert (events.end, np.unique(np.floor(events.times)).size) == (90, 90)


def test_a_placeholder_date_is_pointed_out(read):
    days = "".join(f"2021-03-{day:02} 10:00\n" for day in range(1, 26))
    assert "Check line 26" in notes(read(days + "2099-12-31 10:00\n"))
    assert "Check" not in notes(read(days))


def test_rounded_times_are_spread(read):
    events = read("date\n2021-03-01\n2021-03-01\n2021-03-02\n", spread=True, rng=1)
    assert list(np.floor(events.times)) == [0, 0, 1]
    assert (np.unique(events.times).size, events.end) == (3, 2)


def test_an_assumed_window_is_stated_and_a_given_one_is_not(read):
    assert "assumed to end at 4, the last event" in notes(read("1\n4\n"))
    assert "assumed" not in notes(read("1\n4\n", start=0, end=5))
    assert read("year\n1900.5\n1950.5\n").start == 1900
    events = read(LOG, start="1 March 2021", end=datetime.date(2021, 4, 1))
    assert (events.start, events.end, events.clock.origin) == (0, 31, "2021-03-01T00:00:00")
    assert read("time\n", end=5).times.size == 0


def test_workbooks(tmp_path):
    rows = [["Arrivals"], [], ["Date", "Time"], *([t.date(), t.time()] for t in STAMPS)]
    path = workbook(tmp_path, Notes=[["See the next sheet"]], Log=rows)
    assert list(nh.read_events(path).timestamps) == list(STAMPS)
    path = workbook(tmp_path, A=[["t"], [1], [2], [1.125]], B=[["t"], [1], [None], ["x"], [2]])
    with pytest.raises(ValueError, match=r"'A', 'B'.*sheet='A'"):
        nh.read_events(path)
    assert list(nh.read_events(path, sheet="a").times) == [1, 1.125, 2]
    with pytest.raises(ValueError, match="line 4: 'x'"):
        nh.read_events(path, sheet=1)
    with pytest.raises(ValueError, match="line 3: '=A2"):  # never calculated, so not just blank
        nh.read_events(workbook(tmp_path, A=[["t"], [1], ["=A2+1"], [5]]))
    path = workbook(tmp_path, A=[["t"], [datetime.timedelta(hours=30, minutes=30)]])
    assert list(nh.read_events(path).times) == [30.5]


@pytest.mark.parametrize(
    "rows",
    [
        "Date,Time\n3/14/2024 12:00:00 AM,8:15 AM\n3/15/2024 12:00:00 AM,1:45 PM",
        "Date,Time\n3/14/2024 0:00,8:15\n3/15/2024 0:00,13:45",
        "Date,Time\n2024-03-14 00:00:00.000,08:15\n2024-03-15 00:00:00.000,13:45",
        "Date,Time\n3/14/2024,12/30/1899 8:15:00 AM\n3/15/2024,12/30/1899 1:45:00 PM",
        "Date,Time,Half\n2024-03-14,8:15,AM\n2024-03-15,1:45,PM",
        "Date,Time,Shift\n2024-03-14,8:15,AM\n2024-03-15,13:45,PM",
        "Date;Time\n14.03.2024;08.15\n15.03.2024;13.45",
        "Date;Time\n14.03.2024;8.25\n15.03.2024;13.75",
    ],
)
def test_date_and_time_columns_as_databases_write_them(read, rows):
    stamps = read(rows, time=("Date", "Time")).timestamps
    assert list(stamps.strftime("%d %H:%M")) == ["14 08:15", "15 13:45"]


def test_counts_under_an_unknown_name_are_not_read_as_one_event_a_row(read):
    table = "Hour,Visitors\n" + "".join(f"2024-03-04 {h}:00,{h % 5}\n" for h in range(15))
    assert read(table).times.size == read(table, time="Hour").times.size == 30
    with pytest.warns(UserWarning, match="evenly spaced.*'Visitors'"):
        assert read(table, count=False).times.size == 15
    assert read("Details,Values\n" + table.replace("Visitors", "Calls")).times.size == 30


@pytest.mark.parametrize(("event", "end"), [("Brakes", "Sold"), ("1", "-1"), ("0", "1")])
def test_the_label_that_closes_every_record_is_its_end(read, event, end):
    table = f"Truck,Miles,What\na,9,{end}\na,5,{event}\nb,7,{end}\nc,4,{end}\n"
    events = read(table, by="Truck", status="What")
    assert (lists(events), list(events.ends)) == ([[5], [], []], [9, 7, 4])
    if end == "Sold":
        with pytest.raises(ValueError, match="by='Truck', status='What'"):
            read(table)
        events = read(table + "d,2,Lost\n", by=0, status=2, end_label=["Sold", "Lost"])
        assert list(events.counts) == [1, 0, 0, 0]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("1.x\n1.5\n2.5\n", {}, "line 1"),
        ("Datum;Uhrzeit\n14.03.2024;08:15 Uhr\n", {}, "line 2.*'Uhrzeit'"),
        ("day,hour\n1,8\n2,9\n", {"time": ("day", "hour")}, "by="),
        ("hour,count\n8,3\n9,4\n", {"spread": 1, "end": 9}, "line 3.*after end="),
        ("month\n" + "".join(f"2021-{n:02}\n" for n in range(1, 13)), {}, "spread=True"),
    ],
)
def test_a_likely_misreading_is_refused(read, content, options, message):
    with pytest.raises(ValueError, match=message):
        read(content, **options)


def test_summary_rows_restarting_clocks_and_spellings_of_a_day(read):
    assert lists(read("id,time\na,1\nb,2\nTotal,3\nMean,1.5\n")) == [[1, 2]]
    assert "go back 1 time" in notes(read("t\n23:10\n23:50\n00:20\n01:00\n"))
    assert list(read("2024-03-10 09:30\n2024-03-11 13:15\n", split="1D").ends) == [1, 1]


@pytest.mark.parametrize(
    ("times", "step"),
    [
        (pd.date_range("2021-03-01", periods=20, freq="7D").repeat(3), "1 day"),
        (pd.date_range("2021-03-01 08:30", periods=20, freq="h"), "30 minutes"),
        (pd.date_range("2021-03-01 08:00", periods=20, freq="10s"), "10 seconds"),
        (["2021-03-01 08:16", "2021-03-01 08:40"], "1 minute"),
        (["2021-03-01 08:17:24"], "1 second"),
        (["8:15", "13:15", "14:30"], "15 minutes"),
        (["1.2", "3.4", "5.6"], "0.1"),
        (np.arange(1, 20) * 0.25, "0.25"),
        (np.arange(1, 20) * 10, "1"),
    ],
)
def test_the_step_of_rounding_is_found(read, times, step):
    events = read("time\n" + "\n".join(map(str, times)), spread=True, rng=1)
    assert f"over intervals of {step}." in notes(events)


@pytest.mark.parametrize("content", ["0.12345678\n2.3456789\n", "8:15:00.000123\n8:16:00.004567\n"])
def test_exact_times_are_not_spread(read, content):
    with pytest.raises(ValueError, match="found no rounding"):
        read(content, spread=True)


@pytest.mark.parametrize(
    ("rounding", "window"), [("down", (8, 12)), ("nearest", (7, 12)), ("up", (7, 11))]
)
def test_an_assumed_window_covers_the_intervals_in_whole_hours(read, rounding, window):
    events = read("8:00\n9:30\n11:00\n", spread="30min", rounding=rounding, rng=1)
    assert (events.start, events.end) == window


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("1\n2\n", {"by": 0}, "no column is left for the times"),
        ("sep=\r\ntime\r\n1\r\n", {}, "line 1: sep="),
        ("2021-01-01 8:00Z\n9999-12-31 23:00Z\n", {"zone": "Asia/Tokyo"}, "line 2.*skip_bad"),
        ("2021-01-01\n9999-12-31\n", {"zone": "Europe/London"}, "line 2.*placeholder"),
        ("9999-12-30\n9999-12-31\n", {"zone": "Europe/London"}, "outside the calendar"),
        ("1e18\n2e18\n", {"origin": "2021-01-01", "unit": "D"}, "outside the calendar"),
        ("1\n2\n", {"origin": "9999-12-31 24:00", "unit": "h"}, "outside the years 1 to 9999"),
        (LOG, {"end": 1e300}, "outside the calendar"),
        (LOG, {"encoding": 1252}, "encoding must be text"),
        (LOG, {"encoding": "utf\0"}, "not a known encoding"),
        (LOG, {"zone": ""}, "zone is empty"),
        (LOG, {"zone": 1}, "zone must be text"),
        (LOG, {"unit": pd.NA}, "unit must be text"),
        (LOG, {"decimal": np.array([".", ","])}, "decimal must be text"),
        (LOG, {"by": np.array([1, 2, 1])}, "by must be a column's name"),
        (LOG, {"start": [1, [2]]}, "start must be one time"),
        (LOG, {"spread": np.array([1, 2])}, "spread must be True or one length"),
        (LOG, {"spread": True, "rng": -1}, "rng must be"),
        (LOG, {"spread": True, "rng": "seed"}, "rng must be"),
        (LOG, {"split": np.timedelta64(1, "M")}, "Cannot use split .* as a fixed length"),
        (LOG, {"split": datetime.timedelta.max}, "Cannot use split .* as a fixed length"),
        (FLEET, {"end_label": ["End", ["Sold"]]}, "no row has end_label"),
    ],
    ids=lambda value: "",
)
def test_a_mistake_is_not_reported_as_a_bug(read, content, options, message):
    with pytest.raises(MISTAKES, match=message):
        read(content, **options)


def test_a_workbook_that_has_lost_its_sheet(tmp_path):
    damaged = tmp_path / "damaged.xlsx"
    path = workbook(tmp_path, A=[["t"], [1]])
    with zipfile.ZipFile(path) as whole, zipfile.ZipFile(damaged, "w") as copy:
        for name in whole.namelist():
            if "worksheets/" not in name:
                copy.writestr(name, whole.read(name))
    with pytest.raises(InputError, match="no sheet of cells"):
        nh.read_events(damaged)


def test_a_name_may_begin_with_a_tilde(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "~log.csv").write_text(LOG)
    assert nh.read_events("./~log.csv").times.size == 3


def test_a_damaged_file_is_read_or_refused_by_name(read):
    rng = np.random.default_rng(1)
    files = [
        LOG.encode(),
        FLEET.encode(),
        LOG.encode("utf-16"),
        gzip.compress(LOG.encode(), mtime=0),
    ]
    insertions = [b"", b"\n", b",", b'"', b"#", b"9999", b"-", b":", b"e308", b"\0", b"\xff"]
    refused = 0
    for original in files * 50:
        content = bytearray(original)
        place = rng.integers(len(content))
        content[place : place + rng.integers(4)] = insertions[rng.integers(len(insertions))]
        try:
            read(bytes(content))
        except InputError as error:
            assert str(error).startswith("events.csv: ")
            refused += 1
    assert 0 < refused < 200
