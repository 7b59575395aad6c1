"""What other programs write, and what is too large to read. All the data here are made up."""

import json
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import nhpplib as nh
from nhpplib.applied.reading.bytes import workbooks
from nhpplib.core.errors import InputError

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

INPUTS = Path(__file__).parents[1] / "fixtures" / "inputs"
STAMPS = pd.to_datetime(["2021-03-04 08:15", "2021-03-14 13:05", "2021-03-29 00:30"])
AMOUNTS = pd.DataFrame({"amount": [2.5, 7.25, 9.5]}, STAMPS)


@pytest.mark.parametrize(
    ("name", "options", "total"),
    [
        ("indexed_columns.json", {}, 300),
        ("pages.jsonl", {}, 300),
        ("error_on_other_sheet.xls", {"sheet": "Log", "where": "flag=="}, 54),
        ("ampm.csv", {"date_format": "%d.%m.%Y_%I:%M %p"}, 300),
    ],
)
def test_files_that_are_read(name, options, total):
    events = nh.read_events(INPUTS / name, **options)
    assert events.times.size == total and events.timestamps.hour.max() > 12


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("ampm.csv", {"date_format": "%d.%m.%Y_%H:%M %p"}, "write %I"),
        ("weeks.csv", {"date_format": "%Y-W%W"}, "no weekday"),
        ("ymd.csv", {"date_format": "%y%M%d"}, "month is %m"),
        ("excel_error.ods", {}, "line 7: '#DIV/0!'.*lines 8, 14"),
        ("licenses_and_dictionary.zip", {}, "'business_licenses.csv', 'wards.csv'"),
    ],
)
def test_files_that_are_refused(name, options, message):
    with pytest.raises(InputError, match=message):
        nh.read_events(INPUTS / name, **options)


@pytest.mark.filterwarnings("ignore:.*epoch")
@pytest.mark.parametrize("data", [AMOUNTS, AMOUNTS["amount"]], ids=["frame", "series"])
@pytest.mark.parametrize("orient", [None, "index", "split", "table"])
@pytest.mark.parametrize("dates", [("iso", "ms"), ("epoch", "ms"), ("epoch", "s"), ("epoch", "ns")])
def test_a_time_index_in_json_gives_the_times(data, orient, dates, tmp_path):
    form, unit = ("iso", "ms") if orient == "table" else dates
    data.to_json(tmp_path / "t.json", orient=orient, date_format=form, date_unit=unit)
    assert list(nh.read_events(tmp_path / "t.json").timestamps) == list(STAMPS)


def test_records_with_times_of_their_own_are_not_taken_for_pages(tmp_path):
    orders = [{"time": str(time), "steps": [{"at": str(time)}] * 2} for time in STAMPS]
    (tmp_path / "t.json").write_text(json.dumps(orders))
    with pytest.warns(UserWarning, match="under 'steps' have times too"):
        assert nh.read_events(tmp_path / "t.json").times.size == 3


@pytest.mark.parametrize("value", ["TEST", "test", "tEST"])
def test_where_ignores_letter_case_and_notes_the_spellings(value):
    table = pd.read_csv(INPUTS / "case.csv")
    events = nh.read_events(table, where=f"outcome!={value}")
    assert events.times.size == (table["outcome"].str.lower() != "test").sum()
    assert "'Test'" in events.notes[0]


@pytest.mark.parametrize(
    ("unit", "minutes"),
    [("quarter hour", 15), ("0.5 h", 30), ("1/4 h", 15), ("half an hour", 30), ("1,000 min", 1000)],
)
def test_a_rate_may_be_per_a_part_of_a_unit(unit, minutes):
    table = pd.DataFrame({"slot": ["8:00-9:00"], f"calls per {unit}": [6.5]})
    assert nh.read_rates(table).total == pytest.approx(6.5 * 60 / minutes)


def test_a_unit_that_is_not_understood_brings_a_question():
    assert nh.read_rates(INPUTS / "quarter_hour.csv").total == 25
    with pytest.raises(InputError, match="does not say what it holds"):
        nh.read_rates(pd.DataFrame({"slot": ["8:00-9:00"], "calls per two hours": [6.5]}))


def test_a_workbook_with_a_password_is_not_called_damaged(tmp_path):
    # Excel wraps such a workbook in a file of the old kind, in which a stream has this name.
    wrapped = b"\xd0\xcf\x11\xe0" + bytes(1020) + "EncryptedPackage".encode("utf-16-le")
    (tmp_path / "locked.xlsx").write_bytes(wrapped)
    with zipfile.ZipFile(tmp_path / "locked.ods", "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest:encryption-data/>")
        book.writestr("content.xml", bytes(range(256)))
    for name in ("locked.xlsx", "locked.ods"):
        with pytest.raises(InputError, match="has a password"):
            nh.read_events(tmp_path / name)


def test_a_workbook_is_opened_once_however_many_sheets_it_has(tmp_path, monkeypatch):
    book = openpyxl.Workbook()
    for number in range(20):
        book.create_sheet(f"Notes {number}").append(["See the last sheet"])
    book.create_sheet("Log").append([1.5])
    book.save(tmp_path / "book.xlsx")

    calls = []
    load = workbooks._load_sheets
    monkeypatch.setattr(workbooks, "_load_sheets", lambda *given: calls.append(1) or load(*given))
    assert list(nh.read_events(tmp_path / "book.xlsx").times) == [1.5]
    assert len(calls) == 1


@pytest.mark.skipif(sys.platform != "linux", reason="caps the memory as Linux does")
def test_large_files_are_refused_by_name_or_read_in_part(tmp_path):
    book = openpyxl.Workbook()
    for time in range(20_000):
        book.active.append([time, 1, 2, 3, 4])
    book.active["GH3"] = "a stray note"  # Too few empty cells for each value to count as stray.
    book.active["A25000"] = 1
    book.save(tmp_path / "stray.xlsx")

    with zipfile.ZipFile(tmp_path / "long.ods", "w", zipfile.ZIP_DEFLATED) as long:
        long.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        long.writestr("content.xml", "<row/>" * 5_000_000)
    pd.DataFrame({"time": np.zeros(5_000_000, np.int8)}).to_parquet(tmp_path / "long.parquet")

    # Loaded whole, these notes would take 800 MB.
    notes = pd.Categorical.from_codes(np.zeros(40_000, int), ["x" * 1000])
    wide = pd.DataFrame(
        {"time": np.arange(40_000) ** 1.1, **{f"note {n}": notes for n in "abcdefghijklmnopqrst"}}
    )
    wide.to_parquet(tmp_path / "wide.parquet")

    program = """
import resource, sys
from nhpplib import read_events
read_events(sys.argv[-1])  # This starts the threads of pyarrow.
in_use = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (in_use + 2**28, in_use + 2**28))
for path in sys.argv[1:]:
    try:
        print(read_events(path).times.size)
    except MemoryError as error:
        print(error)
"""
    names = ["stray.xlsx", "long.ods", "long.parquet", "wide.parquet"]
    run = subprocess.run(
        [sys.executable, "-c", program, *names], capture_output=True, text=True, cwd=tmp_path
    )
    *refusals, count = run.stdout.splitlines()
    causes = ["column 190", "unpacks to 30 MB", "5,000,000 rows"]
    for name, cause, refusal in zip(names, causes, refusals, strict=False):
        assert refusal.startswith(name) and cause in refusal
    assert (len(refusals), count) == (3, "40000")
