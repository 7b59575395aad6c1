import argparse
import io
import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import nhpplib as nh
from nhpplib.cli import fit, main, simulate, steps

CLOCK = nh.Clock("2024-03-25", "D", "Europe/London")  # daylight saving begins on day 6
WEEKS = nh.EPTF([2.5], [1.2], [0], [1], end=14, clock=CLOCK)  # peaks at 06:00


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    nh.save(WEEKS, "weeks.json")
    nh.save(nh.StepRate([10, 11, 12], [0, 1]), "plain.json")

    def run(command, code=0):
        assert main(shlex.split(command)) == code
        printed = capsys.readouterr()
        return printed.err if code else printed.out

    return run


def test_from_a_file_to_simulated_timestamps(run):
    run("simulate weeks.json --seed 1 -o '$x^^$.csv'")
    report = run("fit '$x^^$.csv'")
    assert all(
        part in report for part in ("What was read", "--start sets", "Comparison", "Diagnosis")
    )
    assert Path("$x^^$.fit.png").read_bytes().startswith(b"\x89PNG")
    table = pd.read_csv(io.StringIO(run("simulate '$x^^$.model.json' -n 20 --seed 1")))
    hours = pd.to_datetime(table.time).dt.hour
    assert len(table) / 20 == pytest.approx(WEEKS.total, rel=0.15)
    morning = WEEKS.cumulative(0.5) / WEEKS.cumulative(1)
    assert (hours < 12).mean() == pytest.approx(morning, abs=0.06)


def test_json_report_and_a_chosen_method(run):
    Path("fleet.txt").write_text("unit\tage\tevent\n$a^^$\t5\tfail\n$a^^$\t9\tend\n=b\t7\tend\n")
    report = json.loads(run("fit fleet.txt --json --method Constant -o m.json --plot m.svg"))
    assert (report["read"]["events"], report["read"]["realizations"]) == (1, 2)
    assert nh.load(report["model"]).total == pytest.approx(9 / 16)
    assert "<svg" in Path("m.svg").read_text()


def estimates_section(report):
    return report[report.index("\nEstimates\n") : report.index("\nWritten\n")]


def test_the_estimates_follow_the_diagnosis(run):
    Path("few.csv").write_text("t\n1\n2.5\n3.1\n4.7\n7\n")
    command = "fit few.csv --start 0 --end 10 --method constant"
    report = run(command)
    assert report.index("Diagnosis") < report.index("\nEstimates\n")
    # Five events in ten units: the rate is 5 / 10, and its standard error √5 / 10.
    assert re.search(r" 0\.5 +0\.2236 ", estimates_section(report))

    summary = json.loads(run(f"{command} --json"))["summary"]
    (rate,) = summary["parameters"]
    assert [rate["estimate"], rate["standard_error"]] == pytest.approx([0.5, 5**0.5 / 10])
    assert summary["log_likelihood"] == pytest.approx(5 * np.log(0.5) - 5)


def test_many_estimates_are_cut_short_in_print_but_not_in_json(run):
    saw = nh.StepRate(np.arange(17), [20, 200] * 8)
    saw.sample(rng=1).to_frame()[["time"]].to_csv("saw.csv", index=False)
    command = "fit saw.csv --start 0 --end 16 --periods none --method steps"
    section = estimates_section(run(command))
    rows = json.loads(run(f"{command} --json"))["summary"]["parameters"]

    assert len(rows) == nh.load("saw.model.json").rates.size > 12
    shown = [row for row in rows if f"  {row['name']} " in section]
    assert shown == rows[:12]
    assert all(f"{row['high']:.4g}" in section for row in shown)
    assert f"--json has the other {len(rows) - 12}" in section


def test_the_estimates_start_no_bootstrap(run, monkeypatch):
    def refuse(*arguments):
        raise AssertionError("refitted")

    def diagnose_then_forbid_refits(model, *arguments, **options):
        diagnosis = diagnose(model, *arguments, **options)
        monkeypatch.setattr(type(model), "_refit", refuse)
        return diagnosis

    diagnose = nh.diagnose
    monkeypatch.setattr(nh, "diagnose", diagnose_then_forbid_refits)
    run("simulate weeks.json --seed 1 -o weeks.csv")
    assert "Events" in estimates_section(run("fit weeks.csv --method semiparametric"))
    with pytest.raises(AssertionError, match="refitted"):
        nh.load("weeks.model.json").band(1.0, replications=2)


def test_simulated_csv_holds_the_sample_exactly(run):
    run("simulate weeks.json -n 3 --seed 4 -o out.csv")
    written, sample = pd.read_csv("out.csv"), WEEKS.sample(3, 4).to_frame()
    assert list(pd.to_datetime(written.time, utc=True)) == list(sample.time)
    assert list(nh.read_events("out.csv").counts) == list(np.bincount(sample.realization))
    hours = run(
        "simulate weeks.json --seed 4 --start 2024-03-26 --end 2024-03-27 --numbers --unit h"
    )
    expected = 24 * (WEEKS.sample(1, 4, start=1, end=2).times - 1)
    assert list(pd.read_csv(io.StringIO(hours)).time) == pytest.approx(expected)


def test_batches_number_their_realizations_on(run, monkeypatch):
    monkeypatch.setattr(simulate, "_BATCH", 50)
    table = pd.read_csv(io.StringIO(run("simulate plain.json -n 1000 --seed 1")))
    assert table.realization.is_monotonic_increasing and table.realization.max() > 990
    assert table.time.between(11, 12).all() and table.time.is_unique
    assert len(table) == pytest.approx(1000, abs=100)


def test_next_week(run):
    times = pd.read_csv(io.StringIO(run("simulate weeks.json --repeat 7D --seed 1"))).time
    assert (times.min()[:10], times.max()[:10]) == ("2024-04-08", "2024-04-14")
    table = pd.read_csv(io.StringIO(run("steps weeks.json --repeat 1D --end 2024-04-22")))
    assert table.expected.sum() == pytest.approx(WEEKS.total)


def test_steps(run):
    morning = run("steps weeks.json --start 8:00 --end 10:00 --form simio").splitlines()
    assert float(morning[2].split(",")[2]) == pytest.approx(
        np.diff(WEEKS.cumulative([9 / 24, 10 / 24]))[0]
    )
    assert run("steps plain.json --step 1 --form ciw") == "rates,endpoints\n0.0,1.0\n1.0,2.0\n"


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("fit nothing.csv", "no file nothing.csv"),
        ("fit dates.csv", "--dayfirst for .* --monthfirst for"),
        ("fit two.csv", "'a' .1, 2.5, 4., 'b' .2, x, 5.. Choose a reading"),
        ("fit two.csv --time b", "line 3: 'x'.*--skip-bad to"),
        ("fit two.csv --time a --periods 1D", "1D"),
        ("fit two.csv --time a --method magic", "--method must be.*constant"),
        ("fit two.csv -o two.csv --force", "is the input file"),
        ("fit two.csv -o dates.csv", "exists.*--force"),
        ("fit two.csv -o no/m.json", "no folder"),
        ("fit two.csv --plot a.gif", "--plot must end"),
        ("simulate two.csv", "not a model file"),
        ("simulate plain.json -o two.csv", "exists.*--force"),
        ("simulate plain.json -o plain.json", "is the input file"),
        ("simulate plain.json -n 0", "at least 1"),
        ("simulate plain.json --end 99 -o out.csv", "outside the window"),
        ("simulate weeks.json --start 03/04/2024", "cannot read --start 03/04/2024"),
        ("steps plain.json --form arena", "--unit h"),
        ("fit two.csv --time a --periods nan", "NaN"),
        ("fit two.csv --time a --end inf", "cannot read --end inf"),
        ("fit two.csv --time a --unit year", "Unknown time unit"),
        ("fit two.csv --time a --end 1.7e308", "too far out"),
        ("fit dates.csv --dayfirst --zone Mars/Olympus", "Unknown time zone"),
        ("fit dates.csv --dayfirst --start 0001-01-01", "years 1 to 9999"),
        ("fit dates.csv --dayfirst --end 9999-12-31", "years 1 to 9999"),
        ("fit dates.csv --dayfirst --end 1e18", "outside the calendar.*--end"),
        ("simulate weeks.json --repeat 1D --start 1e9", "years 1 to 9999"),
        ("simulate weeks.json --repeat 1M", "Cannot read period"),
        ("simulate weeks.json --end 2024-13-45", "cannot read --end"),
        ("steps weeks.json --step 1e-18", "longer step"),
        ("steps weeks.json --step=-1", "positive"),
    ],
)
def test_a_mistake_gets_a_message_in_flags_and_changes_no_file(run, command, message):
    Path("dates.csv").write_text("03/04/2021\n05/04/2021\n")
    Path("two.csv").write_text("a,b\n1,2\n2.5,x\n4,5\n")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert re.search(message, run(command, code=2))
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("simulate plain.json --seed=-1", "not a whole number"),
        ("simulate ~no-such-user/plain.json", "no known home folder"),
        ("fit a.csv --rounding sideways", "down.*nearest.*up"),
    ],
)
def test_the_parser_refuses_a_bad_value(run, capsys, command, message):
    with pytest.raises(SystemExit) as stop:
        run(command)
    assert stop.value.code == 2
    assert re.search(message, capsys.readouterr().err.splitlines()[-1])


def test_an_output_that_links_to_itself_is_refused(run):
    Path("loop").symlink_to("loop")
    assert "symbolic links" in run("steps plain.json -o loop", code=2)


# Each command, and a function deep inside its work.
INNER_STEPS = [
    ("fit few.csv", "nhpplib.diagnose"),
    ("simulate plain.json", "nhpplib.Process.sample"),
    ("steps plain.json", "nhpplib.applied.export.expected_counts"),
]


@pytest.mark.parametrize("kind", [ValueError, TypeError])
@pytest.mark.parametrize(("command", "target"), INNER_STEPS)
def test_a_bug_keeps_its_traceback(run, monkeypatch, command, target, kind):
    def broken(*arguments, **options):
        raise kind("planted")

    Path("few.csv").write_text("t\n1\n2.5\n3.1\n4.7\n7\n")
    monkeypatch.setattr(target, broken)
    with pytest.raises(kind, match="planted") as caught:
        main(command.split())
    assert caught.type is kind
    assert caught.traceback[-1].name == "broken"


def test_a_bug_ends_the_process_with_the_code_that_the_help_gives(run, capsys, monkeypatch):
    script = """
import runpy
import nhpplib
nhpplib.Process.sample = lambda *arguments: int("planted")
runpy.run_module("nhpplib", run_name="__main__")
"""
    monkeypatch.setenv("PYTHONPATH", str(Path(nh.__file__).parents[1]))
    command = [sys.executable, "-c", script, "simulate", "plain.json"]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (result.returncode, result.stdout) == (1, "")
    assert result.stderr.startswith("Traceback")
    assert re.search(r"ValueError: .*'planted'\nThis is a bug in nhpplib", result.stderr)

    with pytest.raises(SystemExit):
        main(["simulate", "--help"])
    assert re.search(r"^  1 +a bug", capsys.readouterr().out, re.MULTILINE)


@pytest.mark.parametrize("command", [fit, simulate, steps])
def test_the_examples_in_the_help_parse(command):
    parser = argparse.ArgumentParser()
    command.add_parser(parser.add_subparsers())
    for example in command.EXAMPLES.splitlines():
        assert parser.parse_args(example.strip().split("  ")[0].split()[1:]).run is command.run


def first_ten(report):
    head = report.partition("\n\n")[0]
    assert len(head.splitlines()) <= 10
    return dict(re.findall(r"^(\w[\w ]*): +(.*)", re.sub(r"\n +", " ", head), re.MULTILINE))


def test_the_first_ten_lines_give_the_reading_the_model_the_verdict_and_the_next_step(run):
    run("simulate weeks.json --seed 1 -o weeks.csv")
    parts = first_ten(run("fit weeks.csv"))
    assert list(parts) == ["Read", "Doubt", "Model", "Verdict", "Next"]
    assert parts["Read"].startswith(f"{len(pd.read_csv('weeks.csv'))} events")
    assert "1 day" in parts["Model"] and parts["Verdict"].startswith("consistent")
    assert parts["Next"].endswith("nhpplib simulate weeks.model.json -n 10")


def test_a_flat_choice_beside_a_sloping_power_law_is_pointed_out(run):
    # The NIST/SEMATECH handbook's growth test, whose shape is 0.54.
    Path("growth.csv").write_text("hours\n5\n40\n43\n175\n389\n712\n747\n795\n1299\n1478\n")
    parts = first_ten(run("fit growth.csv --end 1500"))
    assert parts["Model"].startswith("constant") and "--method power_law" in parts["Next"]
    Path("steady.csv").write_text("hours\n90\n170\n402\n555\n610\n871\n990\n1203\n1310\n1478\n")
    assert "--method" not in first_ten(run("fit steady.csv --end 1500"))["Next"]


def test_the_next_command_is_not_broken_across_lines(run):
    run("simulate weeks.json --seed 1 -o weeks.csv")
    saved = "a_model_with_a_name_that_is_rather_long.json"
    assert f"nhpplib simulate {saved} -n 10\n" in run(f"fit weeks.csv -o {saved}")


def test_failures_by_age_get_the_power_law_in_the_first_lines(run):
    growth = Path(__file__).parents[1] / "fixtures" / "inputs" / "grouped_growth.csv"
    parts = first_ten(run(f"fit {shlex.quote(str(growth))} --method power_law"))
    assert parts["Power law"].startswith("shape 0.552")

    bathtub = nh.LinearRate([0, 2, 8, 10], [60, 3, 3, 60]).sample(rng=1)
    pd.DataFrame({"age": bathtub.times}).to_csv("bathtub.csv", index=False)
    assert "fits badly" in first_ten(run("fit bathtub.csv --end 10"))["Power law"]


@pytest.fixture
def ages(run):
    Path("ages.csv").write_text("age\n" + "\n".join(str(n**2 + 0.5) for n in range(12)))
    return {"fit": "fit ages.csv --periods none", "forecast": "forecast ages.csv --end 200"}


def test_a_write_protected_output_needs_force(run):
    run("simulate weeks.json --seed 1 -o out.csv")
    before = Path("out.csv").read_text()
    Path("out.csv").chmod(0o444)
    assert "write-protected" in run("simulate weeks.json --seed 2 -o out.csv", 2)
    assert Path("out.csv").read_text() == before
    run("simulate weeks.json --seed 2 -o out.csv --force")
    assert Path("out.csv").read_text() != before


@pytest.mark.parametrize("command", ["fit", "forecast"])
def test_a_dash_makes_no_file(run, ages, command):
    assert "standard output" in run(f"{ages[command]} -o - --plot p.png", 2)
    assert run("simulate weeks.json -o -").startswith("realization,time")
    assert not Path("-").exists()


@pytest.mark.skipif(sys.platform != "linux", reason="needs a folder that not even root can write")
def test_every_destination_is_tried_before_the_work(run, ages, monkeypatch):
    monkeypatch.setattr(nh, "read_events", None)
    monkeypatch.setattr(nh, "forecast", None)
    assert "/proc/table.csv" in run(f"{ages['forecast']} -o /proc/table.csv --plot p.png", 2)


def test_outputs_are_replaced_together_or_not_at_all(run, ages, monkeypatch):
    run(ages["forecast"])
    before = {path: path.read_bytes() for path in Path().iterdir()}

    def full(*_):
        raise OSError("No space left on device")

    monkeypatch.setattr("nhpplib.cli.forecast.write_text", full)
    assert "No space" in run(f"{ages['forecast']} --level 0.5", 2)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before
