import io
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import nhpplib as nh
from nhpplib.applied.export import FORMS
from nhpplib.cli import main
from nhpplib.core.errors import MISTAKES

INPUTS = Path(__file__).parents[1] / "fixtures" / "inputs"
PROFILE = INPUTS / "mean_profile.csv"


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        path = tmp_path / "table.csv"
        path.write_text(text.replace("|", "\n") + "\n", "utf-8")
        return nh.read_rates(path, **options)

    return read


def counts_of(rate):
    return rate.rates * np.diff(rate.edges)


def test_a_profile_of_mean_counts_and_one_of_mean_gaps():
    profile = nh.read_rates(PROFILE)
    assert type(profile) is nh.StepRate
    assert (profile.start, profile.end, profile.clock) == (8, 16, None)
    assert [profile.total, profile.rate(11.5)] == pytest.approx([82.75, 18.4])
    assert nh.read_rates(INPUTS / "mean_gaps.csv").total == pytest.approx(52)


# Each table has a row between bars. The edges and the counts were worked out by hand.
TABLES = [
    ("period,arrival_rate|11AM-12PM,2.5|12PM-1PM,4", {}, [11, 12, 13], [2.5, 4]),
    ("Slot;Calls per hour|8:00-8:30;3,0|9:00-11:00;1,5", {}, [8, 8.5, 9, 11], [1.5, 0, 3]),
    ("slot,mean trucks|23:00-00:00,1|00:00-02:00,2", {}, [23, 24, 26], [1, 2]),
    ("slot,mean|10:00-11:00,3|8:00-9:00,1|9:00-10:00,2", {}, [8, 9, 10, 11], [1, 2, 3]),
    ("slot,calls/h|0800-0830,4|0830-0900,2", {}, [8, 8.5, 9], [2, 1]),
    ("slot,mean_calls|8.00-8.30,4|8.30-9.00,2", {}, [8, 8.5, 9], [4, 2]),
    ("minutes,mean_calls|0-15,4|15-45,2", {}, [0, 15, 45], [4, 2]),
    ("hours,avg arrivals per hour|22-2,4|2-3,2", {}, [22, 26, 27], [16, 2]),
    ("from,to,per_hour|22:00,06:00,2|06:00,07:00,5", {}, [22, 30, 31], [16, 5]),
    ("start,end,per_hour|8:00,8:59,6|9:00,9:59,3", {}, [8, 9, 10], [6, 3]),
    ("start,end,per_hour|8:00,8:01,60|8:02,8:03,60", {"unit": "min"}, range(480, 484), [1, 0, 1]),
    ("hour,mean_calls,sd_calls|23,1.5,1|0,2,1|1,3,1", {}, [23, 24, 25, 26], [1.5, 2, 3]),
    ("hour_of_day,lambda|0,1.5|1,2", {}, [0, 1, 2], [1.5, 2]),
    ("hour_ending,mean_calls|9,1.5|10,2", {}, [8, 9, 10], [1.5, 2]),
    ("time,calls per 15 min|8:00,1|8:30,2", {}, [8, 8.5, 9], [2, 4]),
    ("time,mean gap (min)|7am,10|8am,inf|9am,30", {}, [7, 8, 9, 10], [6, 0, 2]),
    ("start,duration_min,hourly_rate|8:00,30,4|9:00,90,2", {}, [8, 8.5, 9, 10.5], [2, 0, 3]),
    ("duration,rate|2,1.5|3,2", {"start": 10}, [10, 12, 15], [3, 6]),
    ("end,rate|9,1|10,2", {"start": 7}, [7, 9, 10], [2, 2]),
    ("t,rate|0,1|1,2|3,5", {"end": 4}, [0, 1, 3, 4], [1, 4, 5]),
    ("time,per_hour|20:00,1|21:00,2|23:00,5", {"end": "1:00"}, [20, 21, 23, 25], [1, 4, 10]),
    ("t,per_hour|0,6|30,2", {"unit": "min"}, [0, 30, 60], [3, 1]),
    ("time,mean_calls|8:00,6|9:00,2", {"unit": "min"}, [480, 540, 600], [6, 2]),
    ("time,rate|8:00,6|8:30,2", {"value_unit": "h"}, [8, 8.5, 9], [3, 1]),
    ("time,rate|8:00,6|8:30,2", {"holds": "counts"}, [8, 8.5, 9], [6, 2]),
    ("time,x|8:00,6|9:00,2", {"holds": "gaps", "value_unit": "min"}, [8, 9, 10], [10, 30]),
    ("0,4|2,1", {"holds": "rates"}, [0, 2, 4], [8, 2]),
    ("time,Mon,Tue|8:00,1,3|9:00,2,4", {"column": "tue", "holds": "counts"}, [8, 9, 10], [3, 4]),
    ("day,hour,mean|a,8,1|a,9,2|b,8,3|b,9,4", {"where": "day=b"}, [8, 9, 10], [3, 4]),
    ("a,b,rate|0,2,1|3,4,2", {"time": ["a", "b"]}, [0, 2, 3, 4], [2, 0, 2]),
    ("slot,mean_calls|8:00-9:00,1|9:00-10:00,2|Total,3", {}, [8, 9, 10], [1, 2]),
]


@pytest.mark.parametrize(("text", "options", "edges", "counts"), TABLES)
def test_tables_without_dates(read, text, options, edges, counts):
    rate = read(text, **options)
    assert_allclose(rate.edges, edges)
    assert_allclose(counts_of(rate), counts)
    assert rate.clock is None


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("timestamp,rate_per_hour|2025-03-13 23:00,2|2025-03-14 00:00,5", {}),
        ("date,hour,mean_calls|13/03/2025,23,2|14/03/2025,0,5", {}),
        ("date,slot,expected|2025-03-13,23:00-00:00,2|2025-03-14,00:00-01:00,5", {}),
        ("slot,mean_calls|11PM-12AM,2|12AM-1AM,5", {"origin": "2025-03-13"}),
    ],
)
def test_tables_with_dates(read, text, options):
    rate = read(text, **options)
    stamps = rate.clock.to_timestamps(rate.edges)
    assert list(stamps) == list(pd.date_range("2025-03-13 23:00", periods=3, freq="h"))
    assert_allclose(counts_of(rate), [2, 5])


@pytest.mark.parametrize(
    "text",
    [
        "start,end,count|2024-03-04,2024-03-10,70|2024-03-11,2024-03-17,14|2024-03-18,2024-03-24,7",
        "week_ending,count|2024-03-10,70|2024-03-17,14|2024-03-24,7",
    ],
)
def test_a_week_includes_its_last_date_as_it_does_for_counts(read, text):
    mondays = list(pd.date_range("2024-03-04", periods=4, freq="7D"))
    rate = read(text, holds="counts")
    assert list(rate.clock.to_timestamps(rate.edges)) == mondays
    assert_allclose(rate.rates, [10, 2, 1])

    names, *rows = (row.split(",") for row in text.split("|"))
    events = nh.read_events(pd.DataFrame(rows, columns=names))
    assert list(events.clock.to_timestamps(events.intervals.ends)) == mondays[1:]


def test_a_dated_total_of_zero_starts_a_first_week_of_seven_days(read):
    dates = pd.date_range("2024-03-03", periods=5, freq="7D")
    values = ["0,0", "70,70", "14,84", "7,91", "21,112"]
    rows = [f"{date.date()},{value}" for date, value in zip(dates, values, strict=True)]
    rate = read("|".join(["date,mean_calls,cumulative", *rows]))
    assert list(rate.clock.to_timestamps(rate.edges)) == list(dates)
    assert_allclose(rate.rates, [10, 2, 1, 3])


def test_a_workbook(tmp_path):
    pd.read_csv(PROFILE).to_excel(tmp_path / "profile.xlsx", index=False)
    assert nh.read_rates(tmp_path / "profile.xlsx").total == pytest.approx(82.75)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("time,rate|8:00,6|8:30,2", {}, "value_unit=.*holds='counts'"),
        ("time,mean|8:00,6|8:30,2", {}, "holds='counts'.*holds='rates'.*holds='gaps'"),
        ("time,value|8:00,6|9:00,2", {}, "does not say what it holds"),
        ("time,mean_wait|8:00,6|9:00,2", {}, "does not say what it holds"),
        ("time,minutes per call|8:00,6|9:00,2", {}, "does not say what it holds"),
        ("time,calls per day|8:00,6|9:00,2", {}, "does not say what it holds"),
        ("hour,mean_iat|8,6|9,2", {}, "value_unit="),
        ("t,per_hour|0,6|30,2", {}, "with unit="),
        ("t,rate|0,1|1,2|3,5", {}, "pass end="),
        ("t,rate|0,1|1,2|3,5", {"end": 2}, "line 4.*does not end after"),
        ("end,rate|9,1|10,2", {}, "pass start="),
        ("start,end,rate|0,1,1", {"end": 2}, "its own end"),
        ("time,Mon,Tue|8:00,1,3|9:00,2,4", {}, "column=.*'Mon'"),
        ("start,end,rate,expected|0,2,1,2|2,4,3,2", {}, "disagree.*column="),
        ("day,hour,mean|a,8,1|a,9,2|b,8,3|b,9,4", {}, "line 4.*overlaps another.*where="),
        ("slot,mean_calls|11:00-12:00,1|12:00-1:00,2|1:00-2:00,3", {}, "AM and PM"),
        ("slot,mean_calls|11:00-12:00,1|12:00-1:00,2", {}, "AM and PM"),
        ("slot,mean_calls|8:00-9:00,1|lunch,2|10:00-11:00,3", {}, "line 3.*not a range"),
        ("t,rate|0,1|1,-2", {}, "line 3.*negative"),
        ("t,rate|0,1|1,|2,3", {}, "line 3.*empty"),
        ("t,rate|0,1|1,inf", {}, "line 3.*finite"),
        ("t,mean_iat|0,1|1,0", {}, "line 3.*write inf"),
        ("t,rate", {}, "no rows"),
        ("t,rate|0,1|1,2", {"origin": "2025-01-01"}, "needs unit="),
        ("t,rate|0,1|1,2", {"holds": "means"}, "holds must be"),
        ("time|2025-03-01 08:13|2025-03-01 09:47", {}, "read_events"),
        ("time,count|0.3,1|1.7,2|2.2,1", {"end": 3}, "read_events"),
        ("date,count|2025-03-01,4|2025-03-02,7", {}, "read_events.*holds='counts'"),
        ("time,iat|0.3,0.3|1.7,1.4|2.2,0.5", {}, "read_events"),
        ("id,time,amount|1,8:13,5|2,8:20,7|3,9:41,2", {}, "read_events"),
        ("start,end,riders|8:13,8:50,1|8:20,8:31,2", {}, "read_events"),
        ("name,colour|a,red|b,blue", {}, "read_events"),
    ],
)
def test_questions_and_refusals(read, text, options, message):
    with pytest.raises(ValueError, match=message):
        read(text, **options)


@pytest.mark.parametrize("name", ["coal", "email", "halfbeak", "storms", "valve_seats"])
def test_the_shipped_event_logs_are_refused(name):
    with pytest.raises(ValueError, match="read_events"):
        nh.read_rates(Path(__file__).parents[2] / "data" / f"{name}.csv")


NAMES = "t start end slot hour date duration_min rate mean_iat per_hour endpoints calls"
CELLS = ["0", "1", "2.5", "-1", "1e308", "inf", "", "x", "8:00", "9-10", "8am-9am", "2025-03-01"]


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.data())
def test_any_table_is_read_or_refused_with_a_message(data):
    names = st.lists(st.sampled_from(NAMES.split()), min_size=1, max_size=4, unique=True)
    cells = st.lists(st.sampled_from(CELLS), min_size=2, max_size=2)
    frame = pd.DataFrame({name: data.draw(cells) for name in data.draw(names)})
    try:
        assert nh.read_rates(frame).total >= 0
    except MISTAKES as error:
        assert str(error).startswith("DataFrame: ")


CLOCKS = [
    None,
    nh.Clock("2024-01-01 06:30", "min"),
    nh.Clock("2024-03-30 20:00", "h", "Europe/London"),  # An hour is skipped in the first night.
    nh.Clock("2024-10-26 20:00", "h", "Europe/London"),  # One is repeated.
    nh.Clock("2024-03-05", "D", "America/New_York"),
]


@settings(derandomize=True, max_examples=150, deadline=None)
@given(
    rates=st.lists(st.just(0.0) | st.floats(0.001, 5000), min_size=2, max_size=12),
    first=st.sampled_from([0, 3, -2.5]),
    step=st.sampled_from([0.25, 1 / 3, 0.7, 1, 1.5]),
    clock=st.sampled_from(CLOCKS),
    form=st.sampled_from(FORMS),
    as_file=st.booleans(),
)
def test_what_step_table_writes_is_read_back(
    tmp_path_factory, rates, first, step, clock, form, as_file
):
    process = nh.StepRate(first + np.arange(len(rates) + 1), rates, clock=clock)
    plain = nh.step_table(process, step)
    source = nh.step_table(process, step, form=form, unit=None if clock else "h")

    # A file has offsets from UTC, but not the name of the zone.
    options = {}
    if as_file:
        path = tmp_path_factory.getbasetemp() / "steps.csv"
        source.to_csv(path, index=False)
        source = path
        if clock and form == "plain":
            options["zone"] = clock.zone

    rate = nh.read_rates(source, **options)
    assert_allclose(counts_of(rate), plain.expected, rtol=1e-9)
    if form == "plain":
        assert rate.clock == clock
        assert_allclose(rate.edges[:-1], plain.start)


@pytest.mark.parametrize("rates", [[0, 0, 0, 1], [0, 0, 0, 0.5, 1]])
def test_rates_that_begin_with_zeros_are_no_running_total(rates):
    table = pd.DataFrame({"start": 2 * np.arange(len(rates)), "rate": rates})
    rate = nh.read_rates(table)
    assert (list(rate.rates), rate.end) == (rates, 2 * len(rates))


def test_a_file_across_daylight_saving_keeps_its_wall_clock_without_a_zone(tmp_path):
    process = nh.StepRate([0, 12], [5], clock=CLOCKS[2])
    nh.step_table(process, unit="min").to_csv(tmp_path / "steps.csv", index=False)
    rate = nh.read_rates(tmp_path / "steps.csv")
    assert (rate.clock, rate.end) == (nh.Clock("2024-03-30 20:00", "min"), 720)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("profile.csv").write_bytes(PROFILE.read_bytes())

    def run(command, code=0):
        assert main(shlex.split(command)) == code
        printed = capsys.readouterr()
        table = None if code else pd.read_csv(io.StringIO(printed.out))
        return table, printed.err

    return run


def test_simulating_from_a_table_says_how_it_was_read(run):
    table, account = run("simulate profile.csv -n 400 --seed 1")
    assert "hours since midnight" in account and "mean count in each interval" in account
    assert table.time.between(8, 16).all()
    assert table.time.between(11, 12).sum() == pytest.approx(400 * 18.4, abs=4 * 86)

    table, account = run("simulate profile.csv -n 50 --seed 1 --unit min --start 9:00")
    assert "minutes after the start, 540" in account
    assert 400 < table.time.max() < 420


def test_steps_from_a_table_of_clock_times(run):
    arena, _ = run("steps profile.csv --form arena --step 30min --end 10:00")
    assert_allclose(arena.rate_per_hour, [3.25, 3.25, 7.5, 7.5])
    minutes, _ = run("steps profile.csv --unit min")
    assert list(minutes) == ["start", "end", "rate", "expected"]
    assert_allclose(minutes.iloc[0], [480, 540, 3.25 / 60, 3.25])

    day, _ = run("steps profile.csv --repeat 1D")
    assert list(day.start) == list(range(24))
    assert_allclose(day.expected[7:10], [0, 3.25, 7.5], atol=1e-9)
    week, _ = run("steps profile.csv --repeat 1D --start 2025-06-02 --end 2025-06-09")
    assert week.expected.sum() == pytest.approx(7 * 82.75)
    assert week.timestamp[week.expected.round(6).idxmax()] == "2025-06-02 11:00:00"


def test_the_commands_name_their_own_flags(run):
    Path("uneven.csv").write_text("t,rate\n0,1\n1,2\n3,5\n")
    assert "pass --table-end" in run("steps uneven.csv", 2)[1]
    assert run("steps uneven.csv --table-end 4")[0].expected.sum() == pytest.approx(10)

    nh.save(nh.StepRate([0, 1], [5]), "model.json")
    assert "--holds is for rate tables" in run("steps model.json --holds rates", 2)[1]


@pytest.mark.parametrize("part", [slice(0), slice(-40), slice(2, None)])
def test_a_damaged_model_is_not_taken_for_a_table(run, part):
    nh.save(nh.StepRate([0, 1], [5]), "model.json")
    Path("cut.json").write_text(Path("model.json").read_text()[part])
    assert "is damaged" in run("simulate cut.json", 2)[1]


@pytest.mark.parametrize(("name", "total"), [("mean_profile.csv", 82.75), ("mean_gaps.csv", 52)])
def test_the_route_that_fit_names_works(run, name, total):
    path = shlex.quote(str(INPUTS / name))
    assert "`nhpplib simulate FILE`" in run(f"fit {path}", 2)[1]
    assert f"{total} expected events" in run(f"simulate {path}")[1]


def test_the_reading_is_explained_only_on_request(read, capsys):
    table = "slot,calls_per_hour,clerk|8:00-8:30,6,A|8:30-9:00,10,B"
    assert read(table).total == 8
    assert capsys.readouterr().out == ""

    assert read(table, verbose=True).total == 8
    account = capsys.readouterr().out
    assert "Not used: 'clerk'" in account
    assert "hours since midnight" in account
