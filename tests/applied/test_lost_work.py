"""The commands and the Makefile leave alone what is not theirs, and leave nothing half done."""

import errno
import io
import json
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest
from matplotlib.figure import Figure
from PIL import Image

import nhpplib as nh
from nhpplib.cli import main, simulate
from nhpplib.cli.output import is_our_picture, save_picture
from nhpplib.compendium.atomic import replace_together

ROOT = Path(__file__).parents[2]
KINDS = ["png", "pdf", "svg"]
FIT = "fit few.csv --start 0 --end 10 --periods none"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    Path("few.csv").write_text("t\n1\n2.5\n3.1\n4.7\n7\n")
    nh.save(nh.StepRate([0, 5, 10], [0, 10]), "plain.json")
    nh.save(nh.StepRate([0, 3], [9], clock=nh.Clock("2024-03-30", zone="Europe/Paris")), "z.json")
    nh.save(nh.StepRate([0, 3], [9], clock=nh.Clock("2024-03-30")), "dated.json")
    nh.save(nh.StepRate([0, 1], [0]), "none.json")
    nh.save(nh.fit_nonparametric(nh.Events([1, 2, 3, 4] * 30, end=5)), "ties.json")

    def run(command, code=0):
        assert main(shlex.split(command)) == code
        return capsys.readouterr().err

    return run


def contents(folder="."):
    return {path: path.is_file() and path.read_bytes() for path in Path(folder).rglob("*")}


def figure(inches=(2, 2)):
    drawn = Figure(figsize=inches)
    drawn.subplots().plot([0, 1])
    return drawn


@pytest.mark.parametrize("kind", KINDS)
def test_a_picture_of_someone_else_needs_force_and_ours_does_not(run, kind):
    figure().savefig(f"thesis.{kind}")
    before = contents()
    assert "--force" in run(f"{FIT} --plot thesis.{kind}", code=2)
    assert contents() == before
    run(f"{FIT} --plot thesis.{kind} --force")
    run(f"{FIT} --plot thesis.{kind}")


@pytest.mark.parametrize("kind", KINDS)
def test_a_picture_that_was_changed_or_included_is_not_ours(tmp_path, kind):
    path = tmp_path / f"a.{kind}"
    save_picture(figure(), path)
    assert is_our_picture(path)

    ours = path.read_bytes()
    other = io.BytesIO()
    figure((3, 3)).savefig(other, format=kind)
    for content in (ours + b"\n", ours[:300] + b"?" + ours[300:], other.getvalue() + ours):
        path.write_bytes(content)
        assert not is_our_picture(path)


def test_the_mark_leaves_a_picture_valid(tmp_path):
    for kind in KINDS:
        save_picture(figure(), tmp_path / f"a.{kind}")
    with Image.open(tmp_path / "a.png") as image:
        image.verify()  # This checks every chunk's checksum.
    assert ElementTree.parse(tmp_path / "a.svg").getroot().tag.endswith("svg")
    pdf = (tmp_path / "a.pdf").read_bytes()
    offset = re.search(rb"\nstartxref\n(\d+)\n%%EOF\n$", pdf)[1]
    assert pdf[int(offset) :].startswith(b"xref")


@pytest.mark.parametrize(
    ("name", "inches", "title", "ours"),
    [
        ("a.fit.png", (9, 6), "", True),
        ("a.fit.png", (9, 8.5), "", True),
        ("a.fit.png", (9, 7), "", False),
        ("a.png", (9, 6), "", False),
        ("a.svg", (9, 6), "a.csv: the power law fit", True),
        ("a.svg", (9, 6), "Chapter 2", False),
    ],
)
def test_unmarked_pictures_as_earlier_versions_drew_them(tmp_path, name, inches, title, ours):
    drawn = figure(inches)
    drawn.suptitle(title)
    drawn.savefig(tmp_path / name, dpi=130)
    assert is_our_picture(tmp_path / name) == ours


@pytest.mark.parametrize(
    ("command", "text"),
    [
        ("simulate", "realization,time\n0,1.5\n0,2.25\n1,0.75\n"),
        ("simulate", "realization,time\n0,2024-03-04 08:13:05\n"),
        ("simulate", "realization,time\n0,2024-03-04T08:13:05.123000\n"),
        ("simulate", "realization,time\nA,0.30000000000000004\n"),
        ("simulate", "realization,time\n1,0.30000000000000004\n0,0.5\n"),
        ("simulate", "realization,time\n0,0.30000000000000004\n0,7\n"),
        ("simulate", "realization,time\n0,0.30000000000000004,checked\n"),
        ("simulate", "realization,time\n0,1.5"),
        ("steps", "start,end,rate,who\n0.0,1.0,2.0,3.0\n"),
        ("steps", "t,mean_iat\n0,15\n60,12.5\n"),
        ("steps", "rate_per_hour,duration_hours\n2.50,1.00\n"),
    ],
)
def test_data_under_our_header_needs_force(run, command, text):
    Path("data.csv").write_text(text)
    assert "--force" in run(f"{command} plain.json -o data.csv", code=2)
    assert Path("data.csv").read_text() == text
    run(f"{command} plain.json -o data.csv --force")


@pytest.mark.parametrize(
    "command",
    [
        *(f"simulate {name}.json --seed 1" for name in ("plain", "z", "dated", "none", "ties")),
        "simulate plain.json -n 1200 --seed 1",  # Longer than the part that is looked at.
        "simulate z.json --numbers --unit s --seed 1",
        *(f"steps z.json --form {form}" for form in ("plain", "arena", "simio", "ciw")),
        "steps plain.json --form sim-tools",
        "steps dated.json --step 1D",
        "steps dated.json --step 0.0123456789",
    ],
)
def test_a_command_can_be_rerun(run, command):
    run(f"{command} -o out.csv")
    run(f"{command} -o out.csv")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("plain.json -n 1000000000", "50,000,000,000 events, or 1,450 GB.*--any-size"),
        ("plain.json -n 1000000000 --start 9 -o out.csv", " 10,000,000,000 events"),
        ("none.json -n 1000000000000", "--realizations 1,000,000,000,000"),
        pytest.param("plain.json -n " + "9" * 400, "--any-size", id="too large for a float"),
    ],
)
def test_a_huge_simulation_is_refused_with_its_size(run, monkeypatch, flags, message):
    monkeypatch.setattr(nh.Process, "sample", lambda *_, **__: pytest.fail("It began."))
    assert re.search(message, run(f"simulate {flags}", code=2))


def test_a_huge_simulation_can_be_insisted_on(run, monkeypatch):
    monkeypatch.setattr(simulate, "_MOST_ROWS", 100)
    run("simulate plain.json -n 10", code=2)
    assert "10 realization" in run("simulate plain.json -n 10 --any-size")


@pytest.mark.parametrize("flags", ["-n 100000", "-n 1000000000 --any-size"])
def test_a_pipe_into_head_ends_quietly(run, flags):
    command = [sys.executable, "-m", "nhpplib", "simulate", "plain.json", *flags.split()]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.readline() == b"realization,time\n"
        process.stdout.close()
        assert (process.wait(), process.stderr.read()) == (141, b"")


@pytest.mark.parametrize(
    ("command", "name"),
    [
        (FIT, "SIGTERM"),
        ("simulate plain.json -o out.csv", "SIGTERM"),
        ("steps plain.json -o out.csv", "SIGTERM"),
        ("simulate plain.json -o out.csv", "SIGHUP"),
    ],
)
def test_being_terminated_while_writing_leaves_no_file(run, command, name):
    script = f"""
import os, runpy, signal
signal.signal(signal.{name}, signal.SIG_DFL)
os.fsync = lambda descriptor: signal.raise_signal(signal.{name})
runpy.run_module("nhpplib", run_name="__main__")
"""
    before = contents()
    result = subprocess.run([sys.executable, "-c", script, *command.split()], capture_output=True)
    assert result.returncode == 130
    assert contents() == before


def test_a_command_restores_the_handlers_of_its_caller(run):
    before = signal.getsignal(signal.SIGTERM)
    run("steps plain.json")
    assert signal.getsignal(signal.SIGTERM) == before


@pytest.mark.parametrize(("call", "count"), [("fsync", 3), ("replace", 6)])
def test_files_are_replaced_together_wherever_the_disk_fills(tmp_path, monkeypatch, call, count):
    out = tmp_path / "out"
    out.mkdir()
    for name in ("a", "b", "stale"):
        (out / name).write_text(name)
    source = tmp_path / "new"
    source.write_text("new")
    updates = {out / "a": source, out / "stale": None, out / "x/y/c": source, out / "b": source}

    def fail_once(*arguments):
        calls.append(arguments)
        if len(calls) == failing:
            raise OSError(errno.ENOSPC, "No space left on device")
        real(*arguments)

    real = getattr(os, call)
    monkeypatch.setattr(os, call, fail_once)
    before = contents(out)
    for failing in range(1, count + 1):  # noqa: B007
        calls = []
        with pytest.raises(OSError, match="No space"):
            replace_together(updates)
        assert contents(out) == before

    monkeypatch.undo()
    replace_together(updates)
    files = {path.name: content for path, content in contents(out).items() if content}
    assert files == {"a": b"new", "b": b"new", "c": b"new"}


@pytest.mark.skipif(shutil.which("make") is None, reason="needs make")
@pytest.mark.parametrize(
    ("name", "marked", "used"),
    [
        ("nhpplib", True, True),
        ("renamed", True, True),
        ("nhpplib", False, False),
        ("thesis", False, False),
        ("base", False, False),
        ("base", True, False),
    ],
)
def test_make_uses_only_the_conda_environment_of_our_file(tmp_path, name, marked, used):
    # A stand-in for an environment with nhpplib in it, and conda's record of its variables.
    declared = (ROOT / "environment.yml").read_text().partition("\nvariables:\n")[2]
    variables = dict(re.findall(r'(\w+): "(.*)"', declared))
    prefix = tmp_path / name
    for folder in ("bin", "conda-meta"):
        (prefix / folder).mkdir(parents=True)
    (prefix / "bin/nhpplib").touch()
    (prefix / "conda-meta/state").write_text(json.dumps({"env_vars": variables if marked else {}}))

    # The variables alone prove nothing: a shell inherits them from an environment further out.
    shell = {"PATH": os.environ["PATH"], "CONDA_PREFIX": str(prefix), "CONDA_DEFAULT_ENV": name}
    command = ["make", "--dry-run", "test"]
    plan = subprocess.check_output(command, cwd=ROOT, env=shell | variables, text=True)
    assert (str(prefix) in plan, ".venv/bin/python" in plan) == (used, not used)
