"""What calamine drops or changes must not be lost. All the data here are made up."""

import datetime
import subprocess
import sys
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

import nhpplib as nh
from nhpplib.core.errors import InputError

INPUTS = Path(__file__).parents[1] / "fixtures" / "inputs"
MARCH_4 = datetime.datetime(2024, 3, 4)
ODS_NAMES = " ".join(
    [
        'xmlns:office="urn:oasis:names:tc:opendocument:xmlns:office:1.0"',
        'xmlns:table="urn:oasis:names:tc:opendocument:xmlns:table:1.0"',
        'xmlns:text="urn:oasis:names:tc:opendocument:xmlns:text:1.0"',
        'xmlns:calcext="urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0"',
    ]
)


@pytest.fixture
def xlsx(tmp_path):
    """Write rows, set some attributes of the book or sheet, and then replace some of its XML."""

    def xlsx(rows, formats=None, merged=(), epoch=None, edits=()):
        book = openpyxl.Workbook()
        book.epoch = epoch or book.epoch
        for row in rows:
            book.active.append(row)
        for column, code in (formats or {}).items():
            for cell in book.active[column]:
                cell.number_format = code
        for cells in merged:
            book.active.merge_cells(cells)
        book.save(tmp_path / "plain.xlsx")

        with (
            zipfile.ZipFile(tmp_path / "plain.xlsx") as plain,
            zipfile.ZipFile(tmp_path / "book.xlsx", "w") as edited,
        ):
            for name in plain.namelist():
                text = plain.read(name).decode().replace("<v />", "<v/>")
                text = text.replace("<v></v>", "<v/>")
                for old, new in edits:
                    text = text.replace(old, new)
                edited.writestr(name, text)
        return tmp_path / "book.xlsx"

    return xlsx


@pytest.fixture
def ods(tmp_path):
    def ods(*rows):
        with zipfile.ZipFile(tmp_path / "book.ods", "w") as book:
            book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
            book.writestr("META-INF/manifest.xml", "<manifest/>")
            book.writestr(
                "content.xml",
                f"<office:document-content {ODS_NAMES}><office:body><office:spreadsheet>"
                f'<table:table table:name="A">{"".join(rows)}</table:table>'
                "</office:spreadsheet></office:body></office:document-content>",
            )
        return tmp_path / "book.ods"

    return ods


def row(*cells, attributes=""):
    return f"<table:table-row {attributes}>{''.join(cells)}</table:table-row>"


def cell(kind, value, attributes=""):
    name = "value" if kind == "float" else f"{kind}-value"
    return f'<table:table-cell office:value-type="{kind}" office:{name}="{value}" {attributes}/>'


def notes(events):
    return " ".join(events.notes)


@pytest.mark.parametrize("error", ["#N/A", "#DIV/0!", "#SPILL!"])
def test_an_error_is_a_bad_row(xlsx, error):
    path = xlsx([["t"], [1], [2], ["#N/A"]], edits=[("#N/A", error)])
    with pytest.raises(InputError, match=f"line 4: '{error}'"):
        nh.read_events(path)
    assert list(nh.read_events(path, skip_bad=True).times) == [1, 2]


def test_formulas(xlsx):
    rows = [["t"], [1], ["=A2+1"], [5]]
    assert list(nh.read_events(xlsx(rows, edits=[("<v/>", "<v>2</v>")])).times) == [1, 2, 5]
    for edit in [("<v/>", ""), ("<v/>", "<v>0</v>"), ("<f>A2+1</f>", '<f t="shared" si="0"/>')]:
        with pytest.raises(InputError, match="line 3: '="):
            nh.read_events(xlsx(rows, edits=[edit]))

    # A spreadsheet program that stores 0 has calculated it.
    saved = xlsx(rows, edits=[("<v/>", "<v>0</v>"), ('fullCalcOnLoad="1"', "")])
    assert list(nh.read_events(saved, start=-1).times) == [0, 1, 5]


def test_uncalculated_formulas_are_refused_where_they_may_be_counts(xlsx):
    with pytest.raises(InputError, match="'count' were never calculated"):
        nh.read_events(INPUTS / "stale_formulas.xlsx")

    hourly = [[MARCH_4.replace(hour=hour), "=1+2"] for hour in (8, 9, 10)]
    with pytest.raises(InputError, match="'hires' were never calculated"):
        nh.read_events(xlsx([["time", "hires"], *hourly]))

    log = [[MARCH_4.replace(minute=minute), "=1+2"] for minute in (8, 9, 25)]
    with pytest.warns(UserWarning, match="never calculated"):
        events = nh.read_events(xlsx([["time", "price"], *log]))
    assert events.times.size == 3
    assert "3 formula(s) were never calculated" in notes(events)


@pytest.mark.parametrize("code", ["h:mm", "hh:mm:ss", "[h]:mm", "mm:ss", "[$-409]h:mm\\ AM/PM;@"])
def test_a_duration_keeps_its_days(xlsx, code):
    path = xlsx([["gap"], [1], [1.25], [60.5]], formats={"A": code})
    assert list(nh.read_events(path).times) == [24, 54, 1506]


def test_times_of_day_that_hide_a_date(xlsx):
    path = xlsx([["time"], [45355.25], [45356.5]], formats={"A": "h:mm"})
    assert list(nh.read_events(path).timestamps.strftime("%F %H")) == [
        "2024-03-04 06",
        "2024-03-05 12",
    ]
    rows = [["date", "time"], [MARCH_4, 0.75], [MARCH_4.replace(day=5), 1.25]]
    events = nh.read_events(xlsx(rows, formats={"B": "h:mm"}))
    assert list(events.timestamps.strftime("%d %H")) == ["04 18", "05 06"]


def test_the_1904_system(xlsx):
    serials = xlsx([["t"], [43893], [43893.5]], epoch=CALENDAR_MAC_1904)
    assert nh.read_events(serials, origin="excel").timestamps[0] == MARCH_4
    dates = xlsx([["t"], [MARCH_4]], epoch=CALENDAR_MAC_1904)
    assert nh.read_events(dates).timestamps[0] == MARCH_4


def test_a_merged_label_is_repeated_but_a_merged_total_is_not(xlsx):
    rows = [["engine", "age"], [7, 1], [None, 2], [8, 3], [None, 4], [None, None]]
    assert list(nh.read_events(xlsx(rows, merged=["A2:A3", "A4:A6"])).counts) == [2, 2]
    with pytest.raises(InputError, match="line 3"):
        nh.read_events(xlsx([["t", "count"], [1, 5], [2.5, None]], merged=["B2:B3"]))


def test_the_sample_workbooks():
    assert nh.read_events(INPUTS / "long_gaps.xlsx").times[-1] == 91
    assert nh.read_events(INPUTS / "serial_1904.xlsx").timestamps[0] == MARCH_4.replace(hour=8)
    assert list(nh.read_events(INPUTS / "merged_dates.xlsx").timestamps.day) == [4, 4, 4, 5, 5, 5]
    filtered = nh.read_events(INPUTS / "filtered_rows.xlsx")
    assert filtered.times.size == 10
    assert "A filter hides 4 row(s)" in notes(filtered)


def test_xls():
    path = INPUTS / "four_sheets.xls"
    assert nh.read_events(path, sheet="log").timestamps[1] == pd.Timestamp("2021-03-14 13:05")
    assert list(nh.read_events(path, sheet="gaps").times) == [2, 32, 80]
    with pytest.warns(UserWarning, match="nothing was read on line 3"):
        nh.read_events(path, sheet="formula")
    with pytest.raises(InputError, match="line 5: '#ERROR!'"):
        nh.read_events(path, sheet="error")


def test_ods(ods):
    date = cell("date", "2024-03-04", 'table:number-rows-spanned="2"')
    path = ods(
        row(date, cell("time", "PT08H15M00S")),
        row(
            "<table:covered-table-cell/>",
            cell("time", "PT09H00M00S"),
            attributes='table:visibility="filter"',
        ),
        row("<table:table-cell/>", attributes='table:number-rows-repeated="1048574"'),
    )
    events = nh.read_events(path)
    assert list(events.timestamps.strftime("%F %R")) == ["2024-03-04 08:15", "2024-03-04 09:00"]
    assert "A filter hides 1 row(s)" in notes(events)
    assert list(nh.read_events(ods(row(cell("time", "PT30H30M00S")))).times) == [30.5]


def test_errors_and_formulas_in_ods(ods):
    numbers = [row(cell("float", number)) for number in (1.5, 2.5)]
    error = cell("string", "", 'calcext:value-type="error"')
    with pytest.raises(InputError, match="line 3: '#ERROR!'"):
        nh.read_events(ods(*numbers, row(error)))
    with pytest.raises(InputError, match="line 3: '=1"):
        nh.read_events(ods(*numbers, row('<table:table-cell table:formula="of:=1+1"/>')))


@pytest.mark.skipif(sys.platform != "linux", reason="caps the memory as Linux does")
def test_a_stray_cell_far_away_is_refused_in_little_memory(xlsx, ods, tmp_path):
    paths = []
    for place in ("A90000000", "A4000000000", "CA1000000", "XFD1048576"):
        path = xlsx([["t"], [1], [2]], edits=[('r="A3"', f'r="{place}"')])
        paths.append(path.rename(tmp_path / f"{place}.xlsx"))
    paths.append(xlsx([["t"], [1], [2]], edits=[(' r="A3"', ""), ('r="3"', 'r="90000000"')]))

    blank_rows = row("<table:table-cell/>", attributes='table:number-rows-repeated="1000000"')
    blank_cells = '<table:table-cell table:number-columns-repeated="90"/>'
    paths.append(ods(row(cell("float", 1)), blank_rows, row(blank_cells, cell("float", 2))))

    program = """
import resource, sys
from nhpplib import read_events
in_use = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (in_use + 2**28, in_use + 2**28))
for path in sys.argv[1:]:
    try:
        read_events(path)
    except ValueError as error:
        print(error)
"""
    run = subprocess.run([sys.executable, "-c", program, *paths], capture_output=True, text=True)
    assert run.stdout.count("Delete the stray cells") == len(paths), run.stderr
