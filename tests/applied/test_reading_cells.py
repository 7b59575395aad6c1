"""Quoted cells, last rows, abbreviations of zones, placeholder dates and the limits on size."""

import csv
import datetime as dt
import subprocess
import sys
import warnings
import zipfile
import zoneinfo
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import nhpplib as nh
from nhpplib.applied.reading.cells.columns import ReadingWarning
from nhpplib.core import checks
from nhpplib.core.errors import InputError

INPUTS = Path(__file__).parents[1] / "fixtures" / "inputs"
DAYS = ["2024-03-04 09:10", "2024-03-05 11:37", "2024-03-07 10:15"]
STAMPS = list(pd.to_datetime(DAYS))
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="limits the memory as Linux does")


@pytest.fixture
def read(tmp_path):
    def read(*lines, **options):
        path = tmp_path / "events.csv"
        path.write_text("\n".join(lines) + "\n")
        return nh.read_events(path, **options)

    return read


def wall(events):
    return list(events.timestamps.tz_localize(None))


def test_the_sample_files():
    bars = nh.read_events(INPUTS / "quoted_bar.csv")
    assert wall(bars) == list(pd.date_range("2024-03-01 08:00", periods=8))
    assert list(nh.read_events(INPUTS / "clock_gaps.csv").times) == [2, 7, 8.5, 11.5]
    china = nh.read_events(INPUTS / "china_cst.csv", zone="Asia/Shanghai")
    assert china.timestamps[0] == pd.Timestamp("2024-03-04 09:00+08:00")
    assert nh.read_events(INPUTS / "last_row_average.csv").times.size == 4

    path = INPUTS / "placeholder_date.csv"
    with pytest.raises(InputError, match=r"line 59.*placeholder.*skip_bad"):
        nh.read_events(path)
    rest = nh.read_events(path, skip_bad=True)
    assert rest.times.size == len(pd.read_csv(path)) - 1
    assert set(rest.timestamps.year) == {2025}


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("inner", [",", ";", "|", "\t", " ", "\n", '""|'])
@pytest.mark.parametrize("outer", [",", ", ", ";", "|", "\t", " "])
def test_a_separator_inside_quotes_is_text(read, outer, inner, header):
    lines = [f"time{outer}note"] if header else []
    for number, day in enumerate(DAYS, 101):
        lines.append(f'{day.replace(" ", "T")}{outer}"a{inner}{number}{inner}b"')

    if outer == " " and inner == "\n":  # Between spaces, a cell cannot span lines.
        with pytest.raises(InputError, match="do not fit"):
            read(*lines)
    else:
        assert wall(read(*lines)) == STAMPS


@pytest.mark.parametrize("inner", [";", "|", "\t"])
def test_the_header_shows_that_an_unquoted_bar_is_text(read, inner):
    rows = [f"{day},a{inner}{number}{inner}b" for number, day in enumerate(DAYS, 101)]
    assert wall(read("time,note", *rows)) == STAMPS


@pytest.mark.parametrize(
    "cell", ["x" * 10**6, '"' + "a, 1;\n" * 10**5 + '"'], ids=["bare", "lines"]
)
@pytest.mark.parametrize("row", [0, 2])
def test_a_long_cell_in_an_unused_column(read, cell, row):
    limit = csv.field_size_limit()
    rows = [f"{day},{cell if index == row else 'ok'}" for index, day in enumerate(DAYS)]
    assert wall(read("time,note", *rows)) == STAMPS
    assert csv.field_size_limit() == limit


@pytest.mark.parametrize("label", ["Average", "Total", "Sum", "Mean", "Summe", "Max", "Count"])
def test_a_last_row_with_a_date_is_data(read, label):
    rows = [f"Low,{DAYS[0]}", f"High,{DAYS[1]}", f"{label},{DAYS[2]}"]
    assert wall(read("grade,time", *rows)) == STAMPS
    assert wall(read("grade,time", *rows, "Total,")) == STAMPS


@pytest.mark.parametrize(
    "footer", ["Total,8.5", "Total calls:,3", "Avg,2.83", "Median,2.5", "Max,5", "Subtotal,"]
)
def test_a_row_that_sums_up_the_rest_is_skipped(read, footer):
    assert list(read("who,time", "a,1", "b,2.5", "c,5", footer).times) == [1, 2.5, 5]


def test_a_row_that_sums_up_nothing_is_kept(read):
    with pytest.warns(ReadingWarning, match="line 4 begins with 'Average'"):
        assert list(read("grade,time", "Low,1", "High,2", "Average,7").times) == [1, 2, 7]
    with warnings.catch_warnings(action="error"):
        assert list(read("grade,time", "Average,1", "Low,2", "Average,7").times) == [1, 2, 7]
    gaps = read("who,gap", "a,2:00", "b,1:30", "Total,3:30")
    assert list(gaps.times) == [2, 3.5]


@pytest.mark.parametrize(
    "zone",
    """Asia/Shanghai Asia/Taipei Asia/Manila Asia/Kolkata Asia/Jerusalem Europe/Dublin Asia/Seoul
    America/Havana America/Chicago America/Halifax America/St_Johns Europe/London Europe/Moscow
    Asia/Karachi Asia/Jakarta Asia/Hong_Kong Australia/Adelaide Pacific/Auckland Pacific/Guam
    Africa/Nairobi Africa/Johannesburg Pacific/Pago_Pago America/Anchorage""".split(),  # noqa: SIM905
)
def test_an_abbreviation_means_what_the_zone_database_says(read, zone):
    place = zoneinfo.ZoneInfo(zone)
    stamps = [dt.datetime(2024, month, 4, 9, 7, tzinfo=place) for month in (1, 7)]
    cells = [f"{stamp:%Y-%m-%d %H:%M %Z}" for stamp in stamps]
    with warnings.catch_warnings(action="error"):
        assert list(read("time", *cells, zone=zone).timestamps) == stamps


def test_an_abbreviation_that_is_not_the_zones(read):
    for name, zone in [("IST", "America/New_York"), ("GST", "UTC")]:
        with pytest.raises(InputError, match=f"line 2.*{name}, which can mean.*{zone}"):
            read("time", f"2024-01-04 09:07 {name}", zone=zone)

    for name, zone, hour in [
        ("CET", "Europe/London", 8),
        ("PST", "America/New_York", 12),
        ("PST", "UTC", 17),
        ("CST", "Asia/Tokyo", 0),
    ]:
        with pytest.warns(ReadingWarning, match=f"{name} was read as.*not the time in {zone}"):
            assert read("time", f"2024-01-04 09:07 {name}", zone=zone).timestamps[0].hour == hour


def test_an_abbreviation_in_a_date_format(read):
    cells = ["240304 00:07 UTC", "240305 09:07 JST"]
    events = read("time", *cells, date_format="%y%m%d %H:%M %Z", zone="Asia/Tokyo")
    assert list(events.timestamps.strftime("%d %R")) == ["04 09:07", "05 09:07"]


def test_abbreviations_without_a_zone(read):
    unclear = read("time", *(f"{day} IST" for day in DAYS))
    assert (wall(unclear), unclear.clock.zone) == (STAMPS, None)
    american = read("time", "2024-01-04 09:07 CST", "2024-01-04 09:07 PST", "2024-01-04 09:07 EST")
    assert list(american.timestamps.hour) == [14, 15, 17]
    with pytest.raises(InputError, match="IST, which can mean"):
        read("time", "2024-01-04 09:07 GMT", "2024-07-04 09:07 IST")


@pytest.mark.parametrize("options", [{}, {"zone": "America/New_York"}, {"unit": "s"}])
@pytest.mark.parametrize(
    "placeholder",
    [
        "0001-01-01 00:00",
        "1753-01-01 00:00",
        "1899-12-30 00:00",
        "1900-01-01 08:15",
        "1970-01-01 01:00",
        "1969-12-31 19:00",
        "2000-01-01 00:00",
        "2099-12-31 23:59:59",
        "2999-01-01",
        "9999-12-31 23:59:59.999999",
    ],
)
def test_a_placeholder_date_is_a_bad_row(read, placeholder, options):
    lines = ["time", DAYS[0], placeholder, *DAYS[1:]]
    with pytest.raises(InputError, match=r"line 3.*placeholder"):
        read(*lines, **options)
    assert wall(read(*lines, skip_bad=True, **options)) == STAMPS


def test_placeholders_in_other_forms(read):
    counts = ["date,count", "2024-03-04,2", "1900-01-01,9", "2024-03-05,3", "9999-12-31,1"]
    assert read(*counts, skip_bad=True).times.size == 5
    with pytest.raises(InputError, match=r"line 3"):
        read("timestamp", "1709540100", "0", "1709543111", "1709549321")
    for limit in (pd.Timestamp.min, pd.Timestamp.max):
        frame = pd.DataFrame({"time": pd.DatetimeIndex([*STAMPS, limit]).as_unit("ns")})
        with pytest.raises(InputError, match=r"row 3.*placeholder"):
            nh.read_events(frame)


def test_a_long_record_may_hold_such_dates(read):
    assert read("date", "1900-01-01", "1923-09-01", "1960-05-22", "1970-01-01").times.size == 4
    assert read("date", "1970-01-01", "1970-01-02", "1970-01-05").times.size == 3
    assert read("date", "0079-10-24", "1631-12-16", "1944-03-18").times.size == 3
    assert read("date", *(f"{year}-02-03" for year in range(2150, 2300, 3))).times.size == 50
    assert read("time", "1970-01-01 08:00", *DAYS, start="1970-01-01").times.size == 4


@on_linux
def test_huge_input_is_refused_by_name_in_little_memory(tmp_path):
    book = openpyxl.Workbook()
    for value in ("t", 1, 2):
        book.active.append([value])
    book.save(tmp_path / "plain.xlsx")
    plain = zipfile.ZipFile(tmp_path / "plain.xlsx")
    with plain, zipfile.ZipFile(tmp_path / "far.xlsx", "w") as far:
        for name in plain.namelist():
            content = plain.read(name).replace(b'r="A3"', b'r="A2000000000"')
            far.writestr(name, content.replace(b'r="3"', b'r="2000000000"'))

    names = ",".join(f"c{number}" for number in range(100_000))
    cells = ",".join(["2", "1"] * 50_000)
    (tmp_path / "wide.csv").write_text(names + "\n" + (cells + "\n") * 300)
    (tmp_path / "unnamed.csv").write_text((cells + "\n") * 3)
    (tmp_path / "line.csv").write_bytes(b"1," * 50_000_000)
    (tmp_path / "line.json").write_bytes(b"[" + b"1," * 20_000_000 + b"1]")
    (tmp_path / "many.csv").write_text("time,count\n1,20000000\n2,20000000\n")
    (tmp_path / "more.csv").write_text("time,count\n1,1e12\n2,1e12\n")
    causes = {
        "far.xlsx": "reaches row 2,000,000,000",
        "wide.csv": "100,000 columns",
        "unnamed.csv": "100,000 columns",
        "line.csv": "line 1 is longer than",
        "line.json": "long JSON file",
        "many.csv": "counts add up to 40,000,000",
        "more.csv": "counts add up to 2e+12",
    }

    program = """
import resource, sys
from nhpplib import read_events
in_use = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (in_use + 2**28, in_use + 2**28))
for path in sys.argv[1:]:
    try:
        print(read_events(path).times.size)
    except (ValueError, MemoryError) as error:
        print(error)
"""
    paths = [tmp_path / name for name in causes]
    run = subprocess.run([sys.executable, "-c", program, *paths], capture_output=True, text=True)
    for path in paths:
        path.unlink()
    assert not run.stderr
    for cause, message in zip(causes.values(), run.stdout.splitlines(), strict=True):
        assert cause in message


def test_one_long_line_of_times_is_no_wide_table(read):
    assert read(",".join(map(str, range(1, 30_001)))).times.size == 30_000


@on_linux
@pytest.mark.parametrize(
    ("groups", "limits"),
    [
        ("0::/", {"memory.max": "200000000"}),
        ("0::/a/b", {"a/memory.max": "200000000", "a/b/memory.max": "max"}),
        ("4:memory:/outside", {"memory/memory.limit_in_bytes": "200000000"}),
        ("3:cpu:/\n4:memory:/a", {"memory/a/memory.limit_in_bytes": "200000000"}),
    ],
)
def test_the_memory_check_reads_a_containers_limit(tmp_path, monkeypatch, groups, limits):
    for name, text in {"own": groups, **limits}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(checks, "_GROUPS", tmp_path)
    monkeypatch.setattr(checks, "_OWN_GROUPS", tmp_path / "own")

    checks.check_memory(12e6, "")
    with pytest.raises(MemoryError, match=r"104 MB.*200 MB"):
        checks.check_memory(13e6, "")
