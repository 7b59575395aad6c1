"""Frames, other formats, and the options that choose rows. All the data here are made up."""

import datetime
import gzip
import json
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import nhpplib as nh
from nhpplib.cli import main
from nhpplib.cli.flags import with_stretches_split
from nhpplib.core.errors import MISTAKES, InputError

INPUTS = Path(__file__).parents[1] / "fixtures" / "inputs"
STAMPS = pd.to_datetime(["2021-03-04 08:15:00", "2021-03-14 13:05:00", "2021-03-29 00:30:00"])
FRAME = pd.DataFrame({"time": STAMPS, "site": ["a", "b", "a"]})
CALLS = """\
time,outcome,depth,case
2021-03-04 08:15,TEST,10,7
2021-03-05 09:00,done,70.0,8
2021-03-04 09:30,done,,8
2021-03-06 10:00,lost,100,
2021-03-07 11:00,done,9,
"""
ROUTE = r"nh\.read_events\(frame\)"


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "events.txt"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return nh.read_events(path, **options)

    return read


def notes(events):
    return " ".join(events.notes)


def days(events):
    return list(events.timestamps.day)


@pytest.mark.parametrize(
    "data",
    [
        FRAME,
        FRAME.time,
        STAMPS,
        FRAME.set_index("time"),
        FRAME.set_index("time", drop=False),
        FRAME.set_index(["site", "time"]),
        pd.DataFrame(index=STAMPS),
        FRAME.set_axis([10, 20], axis=1),
        FRAME.set_axis(pd.MultiIndex.from_tuples([("a", "x"), ("a", "y")]), axis=1),
        FRAME.astype("category"),
        FRAME.astype(str),
        FRAME.astype(object),
        FRAME.astype({"time": "datetime64[ns]"}),
        FRAME.convert_dtypes(dtype_backend="pyarrow"),
        FRAME.assign(time=STAMPS.to_period("min")),
        pd.DataFrame({"date": STAMPS.date, "time": STAMPS.time}),
        pd.DataFrame({"date": STAMPS.normalize(), "time": STAMPS - STAMPS.normalize()}),
    ],
    ids=lambda value: "",
)
def test_a_frame_is_read_and_left_as_it_was(data):
    before = data.copy(deep=True)
    assert list(nh.read_events(path=data).timestamps) == list(STAMPS)
    assert data.equals(before)


@pytest.mark.parametrize(
    "zone",
    ["Europe/London", "dateutil/Europe/London", "UTC", datetime.timezone(-pd.Timedelta("210min"))],
)
def test_a_zoned_column_keeps_its_zone_or_is_converted(zone):
    zoned = STAMPS.tz_localize(zone)
    events = nh.read_events(pd.DataFrame({"time": zoned}))
    assert list(events.timestamps) == list(zoned)
    assert list(events.timestamps.hour) == [8, 13, 0]

    in_tokyo = nh.read_events(pd.DataFrame({"time": zoned}), zone="Asia/Tokyo")
    assert list(in_tokyo.timestamps.hour) == list(zoned.tz_convert("Asia/Tokyo").hour)


def test_a_frame_loses_no_precision():
    times = np.sort(np.random.default_rng(0).random(25_000)) * 1e-3
    assert (nh.read_events(pd.DataFrame({"t": times})).times == times).all()
    assert list(nh.read_events(pd.DataFrame({"t": [1, 2, 3.125]}), decimal=",").times)[-1] == 3.125

    fine = STAMPS + pd.Timedelta("123456us")
    events = nh.read_events(pd.DataFrame({"time": fine}), unit="s")
    assert events.times[0] == 8.25 * 3600 + 0.123456

    for dtype in ("Int64", "category"):
        receipts = pd.Series([2**60, 2**60 + 1, None], dtype="Int64").astype(dtype)
        assert nh.read_events(FRAME.assign(id=receipts), unique="id").times.size == 3


def test_nullable_and_timedelta_columns():
    fleet = pd.DataFrame(
        {
            "engine": pd.Categorical(["A", "A", "B"]),
            "age": pd.to_timedelta(["30h", "50h", "90min"]),
            "count": pd.array([2, None, None], "Int64"),
            "event": pd.array([True, False, False], "boolean"),
        }
    )
    events = nh.read_events(fleet)
    assert [list(times) for times in events] == [[30, 30], []]
    assert list(events.ends) == [50, 1.5]


def test_a_label_that_is_a_number_comes_before_a_position():
    frame = pd.DataFrame({1: [5.0, 6.0], 0: [7.0, 8.0], 2024: [9.0, 9.5]})
    assert list(nh.read_events(frame, time=0).times) == [7, 8]
    assert list(nh.read_events(frame, time=2024, where="1>5").times) == [9.5]
    assert list(nh.read_events(frame, time=2).times) == [9, 9.5]


def test_a_frame_has_rows_and_not_lines():
    frame = FRAME.assign(time=STAMPS.where([True, False, True]))
    with pytest.raises(InputError, match=r"DataFrame: row 1: the empty cell.*counted from 0"):
        nh.read_events(frame)
    assert "on row 1" in notes(nh.read_events(frame, skip_bad=True))


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (pd.DataFrame(), {}, "empty"),
        (FRAME, {"sheet": "A"}, "for workbooks"),
        (FRAME, {"time": "when"}, "no column 'when'"),
        (FRAME, {"time": FRAME.time}, "must be a column's name"),
        (FRAME, {"where": FRAME.site == "a"}, "where must be text"),
        (FRAME, {"unique": True}, "must be a column's name"),
        (pd.DataFrame({"t": [1, np.inf]}), {}, "row 1: 'inf'"),
        (pd.DataFrame({"t": pd.to_timedelta(["1h", "2h", "-1h"])}), {}, "row 2: '-01:00:00'"),
    ],
    ids=lambda value: "",
)
def test_frames_that_are_refused(data, options, message):
    with pytest.raises(MISTAKES, match=message):
        nh.read_events(data, **options)


@pytest.mark.parametrize(
    ("where", "expected"),
    [
        ("outcome!=TEST", [4, 5, 6, 7]),
        ("Outcome = 'lost'", [6]),
        ("outcome==test", [4]),
        ("depth==70", [5]),
        ("depth<70", [4, 7]),
        ("depth<=70", [4, 5, 7]),
        ("depth>70", [6]),
        ("case!=", [4, 4, 5]),
        ("time>=2021-03-05 09:00", [5, 6, 7]),
        (["outcome=done", "time<2021-03-06"], [4, 5]),
    ],
)
def test_where(read, where, expected):
    assert days(read(CALLS, where=where)) == expected
    frame = pd.DataFrame([line.split(",") for line in CALLS.splitlines()[1:]])
    frame.columns = CALLS.splitlines()[0].split(",")
    assert days(nh.read_events(frame, where=where)) == expected


def test_where_says_what_it_did(read):
    assert "left out 1 of 5 rows" in notes(read(CALLS, where="outcome!=TEST"))
    hint = "no row has 'TSET'; the values in 'outcome' are 'TEST', 'done', 'lost'"
    with pytest.warns(UserWarning, match=hint):
        read(CALLS, where="outcome!=TSET")


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("result!=TEST", "no column 'result'.*'outcome'"),
        ("outcome=gone", "keeps no row.*'TEST', 'done', 'lost'"),
        ("depth>1000", "keeps no row"),
        ("outcome", "is not a column, one of"),
        ("depth=>3", "is not a column, one of"),
        ("outcome<done", "needs numbers"),
        ("depth<2*40", "needs numbers"),
        ("time>03/04/2021", "cannot read the value"),
        ("outcome!=TEST and depth<70", "must be one condition"),
    ],
)
def test_conditions_that_are_refused(read, where, message):
    with pytest.raises(InputError, match=message):
        read(CALLS, where=where)


def test_only_the_kept_rows_are_judged(read):
    junk = "never,TEST\n" * 3000
    events = read(f"time,outcome\n{junk}2021-03-04 08:15,done\n", where="outcome!=TEST")
    assert days(events) == [4]
    with pytest.raises(InputError, match="line 3: 'x'"):
        read("t,kind\n1,a\nx,b\n2,b\n3,b\n", where="kind=b")
    with pytest.raises(InputError, match="line 3: 'x'"):
        read("t,depth\n1,5\n2,x\n3,6\n", where="depth<9")
    assert list(read("t,depth\n1,5\n2,x\n3,6\n", where="depth<9", skip_bad=True).times) == [1, 3]


def test_a_column_that_only_chooses_rows_gets_no_role(read):
    assert list(read("x,line\n1.5,2\n2.5,3\n3.5,2\n", where="line=2").times) == [1.5, 3.5]
    events = read("run,t\n1,1.5\n1,1.25\n2,3\n2,4\n", unique="run")
    assert [list(times) for times in events] == [[1.25, 3]]


def test_a_column_that_still_varies_keeps_its_role(read):
    fleet = "engine,age,count\nA,1,2\nA,2,0\nB,3,1\nB,5,3\nC,4,1\n"
    assert list(read(fleet, where=["count>0", "engine!=C"]).counts) == [2, 4]


def test_unique_keeps_the_earliest_row_and_every_row_without_a_key(read):
    with pytest.warns(UserWarning, match="come back after more than 12 hours"):
        events = read(CALLS, unique="case")
    assert list(events.timestamps.strftime("%d %H")) == ["04 08", "04 09", "06 10", "07 11"]
    assert "left out 1 of 5 rows" in notes(events)
    assert "2 row(s) have no 'case'" in notes(events)
    assert days(read(CALLS, unique="case", where="depth>0")) == [4, 5, 6, 7]


def test_unique_with_numbers_that_begin_afresh_each_day(read):
    sales = "date,time,no,count\n2021-03-04,9:00,1,5\n2021-03-04,8:00,1,2\n2021-03-05,8:30,1,3\n"
    with pytest.warns(UserWarning, match="used afresh each day"):
        read(sales, unique="no")
    events = read(sales, unique=["date", "no"])
    assert list(events.timestamps.strftime("%d %H:%M")) == ["04 08:00", "05 08:30"]


def test_line_items():
    receipts = pd.read_csv(INPUTS / "line_items.csv", parse_dates=["time"]).groupby("receipt")
    events = nh.read_events(INPUTS / "line_items.csv", unique="receipt")
    assert events.times.size == 401
    assert list(events.timestamps) == sorted(receipts.time.min())


@pytest.mark.parametrize(
    ("content", "form"),
    [
        ("date,time,id\n210304,8:15,100101\n210314,13:05,100102\n210329,0:30,100103", "%y%m%d"),
        ("d;time\n40321;8:15\n140321;13:05\n290321;0:30", "%d%m%y"),
        ("date,time\n210304,815\n210314,1305\n210329,30", "%y%m%d %H%M"),
        ("date,time\n210304.0,8:15\n210314.0,13:05\n210329.0,0:30", "%y%m%d"),
        ("stamp\n2103040815\n2103141305\n2103290030", "%y%m%d%H%M"),
        ("id,at\n1,2021.063 08h15\n2,2021.073 13h05\n3,2021.088 00h30", "%Y.%j %Hh%M"),
        ("at\n21/03/04 8:15\n21/03/14 13:05\n21/03/29 0:30", "%y/%m/%d %H:%M"),
        ("date time\n21/03/04 8:15\n21/03/14 13:05\n21/03/29 0:30", "%y/%m/%d"),
    ],
)
def test_date_format(read, content, form):
    assert list(read(content, date_format=form).timestamps) == list(STAMPS)


def test_date_format_restores_zeros_and_reads_the_other_options():
    frame = pd.DataFrame({"date": [103.0, 50304, 50305, 50306]})
    events = nh.read_events(frame, date_format="%y%m%d", where="date<050306", end="050401")
    assert list(events.timestamps.strftime("%F")) == ["2000-01-03", "2005-03-04", "2005-03-05"]
    assert events.clock.to_timestamps(events.end) == pd.Timestamp("2005-04-01")


@pytest.mark.parametrize(
    ("content", "form", "message"),
    [
        ("date\n01/02/2021\n02/02/2021\n02/14/2021", "%d/%m/%Y", "line 4: '02/14/2021"),
        ("date\n210304", "%Y-%m-%d", "no column is written.*'date' .210304"),
        ("date\n210304", "yymmdd", "not a format"),
        ("date\n210304", "%y%y", "not a format"),
        ("date\n0304", "%m%d", "no year"),
        ("2021w063\n2021w064\n", "%Yw%j", "header_line=0"),
    ],
)
def test_date_formats_that_are_refused(read, content, form, message):
    with pytest.raises(InputError, match=message):
        read(content, date_format=form)


def test_dates_in_six_digits_are_asked_about(read):
    with pytest.raises(InputError, match="date_format='%y%m%d' gives 2025-03-03 to 2025-03-16"):
        nh.read_events(INPUTS / "yymmdd.csv")
    assert nh.read_events(INPUTS / "yymmdd.csv", date_format="%y%m%d").times.size == 354
    with pytest.raises(InputError, match="written: date_format='%m%d%Y' gives 2021-03-04"):
        read("date\n03042021\n03142021\n")


RECORDS = [{"time": stamp.isoformat(), "size": 1.5} for stamp in STAMPS]
LINES = "\n".join(map(json.dumps, RECORDS))


@pytest.mark.parametrize(
    "content",
    [
        LINES,
        LINES.encode("utf-16"),
        gzip.compress(LINES.encode()),
        json.dumps(RECORDS, indent=2),
        json.dumps([record["time"] for record in RECORDS]),
        json.dumps({"total": 3, "results": [{"event": record} for record in RECORDS]}),
        json.dumps({"name": "calls", "time": [record["time"] for record in RECORDS]}),
        json.dumps([{"timestamp": int(stamp.timestamp()) * 1000} for stamp in STAMPS]),
        *(
            FRAME.to_json(orient=orient, date_format="iso")
            for orient in ("columns", "index", "split", "table", "values")
        ),
        FRAME.to_parquet(),
    ],
    ids=lambda value: "",
)
def test_json_and_parquet(read, content):
    assert list(read(content).timestamps.tz_localize(None)) == list(STAMPS)


def test_parquet_without_pyarrow(read, monkeypatch):
    content = FRAME.to_parquet()
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(InputError, match="pip install pyarrow"):
        read(content)


def zipped(tmp_path, files):
    with zipfile.ZipFile(tmp_path / "data.zip", "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return tmp_path / "data.zip"


def test_a_zip_file_with_one_table(tmp_path):
    extras = {"README.txt": "1", "__MACOSX/._log.csv": "2", "guide.pdf": "3"}
    for name, content in {"data/log.csv": FRAME.to_csv(sep=";"), "log.jsonl": LINES}.items():
        events = nh.read_events(zipped(tmp_path, {name: content, **extras}))
        assert list(events.timestamps) == list(STAMPS)
    with pytest.raises(InputError, match=r"several files: 'a.csv', 'b.csv'"):
        nh.read_events(zipped(tmp_path, {"a.csv": "1", "b.csv": "2"}))
    with pytest.raises(InputError, match="no table"):
        nh.read_events(zipped(tmp_path, {}))


def five(line):
    return "".join(line.format(day=day, words="word " * day) + "\n" for day in range(1, 6))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ((INPUTS / "access.log").read_text(), "web server's log"),
        (five("Mar  {day} 08:01:41 host sshd[12]: session 5 opened"), "system log"),
        (five("2025-03-0{day} 08:01:41 INFO served {words}in 5 ms"), "program's log"),
        (five("[2025-03-0{day} 08:01:41] app.ERROR: {words}500"), "program's log"),
        ((INPUTS / "french_months.csv").read_text(), "not English"),
        (five("{day} mars 2025"), "not English"),
        ("Tag;Zeit\n" + five("{day}. März 2025;8:15"), "not English"),
        ("id,quand,n\n" + five("7,lundi {day} avril 2025,3.5"), "not English"),
        ("fecha\n" + five("{day} mar 2025") * 2 + five("{day} abr 2025"), "not English"),
        ("date\n" + five("2025-W10-{day}"), "date_format="),
        ("<?xml version='1.0'?>\n" + five("<at>{day}</at>"), "XML"),
        ('{"time": "2021-03-04"\n', "not valid JSON"),
        ("// calls\n" + LINES, "not valid JSON"),
        ('{"a": [{"t": 1}], "b": [{"t": 2}]}', "not one list of records"),
        (b"SQLite format 3", "SQLite"),
    ],
    ids=lambda value: "",
)
def test_other_formats_are_refused_with_the_cause_and_no_hint(read, content, cause):
    with pytest.raises(InputError, match=f"{cause}.*{ROUTE}") as refusal:
        read(content)
    assert not any(hint in str(refusal.value) for hint in ("skip_bad", "time=", "by="))


def test_a_log_whose_lines_make_a_table_is_read(read):
    assert days(read(five("2025-03-0{day} 08:01:41,123 INFO {words}"))) == [1, 2, 3, 4, 5]


@pytest.mark.parametrize("name", ["events.json", "events.zip"])
def test_the_command_names_its_outputs_after_the_file(name, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    main(["fit", "--where", "time>2025-01-01", str(INPUTS / name), "--periods", "none", "--json"])
    assert json.loads(capsys.readouterr().out)["read"]["events"] == 354
    assert {path.name for path in tmp_path.iterdir()} == {"events.model.json", "events.fit.png"}


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        (["2025-03-05..2025-03-21", "f"], ["2025-03-05", "2025-03-21", "f"]),
        (["2025-03-05/2025-03-21"], ["2025-03-05", "2025-03-21"]),
        (["3/5/2025,3/21/2025"], ["3/5/2025", "3/21/2025"]),
        (["3/5/2025", "3/21/2025", "a,b/c"], ["3/5/2025", "3/21/2025", "a,b/c"]),
        (["5 March, 2025", "9 March, 2025"], ["5 March, 2025", "9 March, 2025"]),
    ],
)
def test_a_stretch_is_one_word_or_two(typed, meant):
    assert with_stretches_split(["--unobserved", *typed]) == ["--unobserved", *meant]
