"""A varied run: its banner, its record, and a researcher's own estimator."""

import hashlib
import json
import os
import subprocess
import sys

import nbformat
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import nhpplib as nh
from nhpplib.compendium import Contest, Report, bundled
from nhpplib.compendium.datasets import OUTPUT_VARIABLE
from nhpplib.compendium.estimators import find_estimator, full_name
from nhpplib.compendium.settings import Settings
from nhpplib.core.errors import InputError
from nhpplib.study import band_errors

MY_FILE = """
import nhpplib as nh
from neighbour import CELLS

def fit(events):
    if events.times.size % 5 == 0:
        raise ValueError("a multiple of five")
    return nh.fit_steps(events, CELLS)
"""


def defaults(name):
    groups = json.loads(bundled("data", "defaults", f"{name}.json").read_text("utf-8"))
    return groups["paper"] | groups["ours"]


@pytest.fixture
def here(tmp_path, monkeypatch):
    """Stand in a folder that holds an estimator."""
    (tmp_path / "my_file.py").write_text(MY_FILE)
    (tmp_path / "neighbour.py").write_text("CELLS = 9")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.delenv(OUTPUT_VARIABLE, raising=False)
    return tmp_path


# Settings.


def test_the_banner_names_what_changed_and_whether_claims_are_judged():
    usual = defaults("leemis_2002")
    assert Settings("leemis_2002", usual | {"rates": (1, 16, 16, 4)}).banner() == ""

    seeded = Settings("leemis_2002", usual | {"seed": 7})
    assert "`seed = 7`, in place of `2002`" in seeded.banner()
    assert "still judged" in seeded.banner() and seeded.not_the_papers == []

    other = Settings("leemis_2002", usual | {"rates": np.array([2, 2, 2, 2])})
    assert "no printed value is judged" in other.banner() and other.not_the_papers == ["rates"]


def test_a_list_that_papermill_took_for_text_is_refused_with_the_remedy():
    with pytest.raises(TypeError, match=r'-y "realizations: \[5,5,5\]"'):
        Settings("leemis_2002", defaults("leemis_2002") | {"realizations": "5,5,5"})


def test_a_notebook_on_its_own_writes_run_json_and_keeps_that_of_others(here):
    (here / "mine.csv").write_bytes(b"abc")
    for name, seed in ("leemis_1991", 1), ("kuhl_2008", 2), ("kuhl_2008", 3):
        settings = defaults(name) | {"seed": seed, "data_file": "mine.csv"}
        Report(name, "out", settings=settings).table(1, pd.DataFrame({"x": [1]}), "One.")

    run = json.loads((here / "out/run.json").read_text("utf-8"))
    notebook = run["notebooks"]["kuhl_2008"]
    assert notebook["parameters"] == settings
    assert notebook["sha256"]["mine.csv"].startswith("ba7816bf8f01cfea")  # FIPS 180's example.
    assert [list(earlier["notebooks"]) for earlier in run["earlier_runs"]] == [["leemis_1991"]]


# Finding an estimator.


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("fit_splines", "nhpplib has no fit 'fit_splines'"),
        ("fit_steps", "cannot be called with the events alone .* 'edges'"),
        ("my_file.py", "as in my_file.py:fit"),
        ("other.py:fit", "there is no Python file"),
        ("my_file.py:CELLS", "has no function 'CELLS'"),
        ("broken.py:fit", "failed with ZeroDivisionError"),
    ],
)
def test_an_estimator_that_cannot_be_found_is_refused(here, name, message):
    (here / "broken.py").write_text("1 / 0")
    with pytest.raises(InputError, match=message):
        full_name(name)


def test_an_edited_file_is_read_again(here):
    path = here / "edited.py"
    for answer in 1, 22:
        path.write_text(f"def fit(events): return {answer}")
        os.utime(path, (answer, answer))
        assert find_estimator("edited.py:fit")(None) == answer


# The contest.

TRUTH = nh.StepRate([0, 1], [20])


def contest_of(estimator, replications=400):
    report = Report("johnson_1991", "out")
    contest = Contest(report, estimator)
    contest.run(
        "Steady",
        simulate=lambda rng: TRUTH.sample(rng=rng),
        method=nh.fit_nonparametric,
        measure=lambda fit: {"δ": fit.total},
        printed=("Table 2", "mean of {measure}"),
        replications=replications,
        rng=1,
    )
    contest.show()
    return pd.read_csv(report.folder / "extra_estimator.csv").iloc[0]


def test_differences_are_paired(here):
    # The methods give N and 1.1 N. Unpaired, the standard error would be 15 times as large.
    row = contest_of(lambda events: nh.StepRate([0, 1], [1.1 * events.times.size]))
    assert row["printed"] == 5.03
    assert row["difference"] == pytest.approx(0.1 * row["paper's method"])
    assert row["standard error"] == pytest.approx(0.1 * np.sqrt(20 / 400), rel=0.15)


def test_failures_are_counted_and_left_out_on_both_sides(here, capsys):
    row = contest_of("my_file.py:fit")
    counts = nh.study.replicate(lambda rng: {"n": TRUTH.sample(rng=rng).times.size}, 400, 1)["n"]
    kept = counts[counts % 5 != 0]
    assert (row["data sets"], row["estimator failed"]) == (kept.size, 400 - kept.size)
    assert row["paper's method"] == pytest.approx(kept.mean())
    assert f"{400 - kept.size} × ValueError: a multiple of five" in capsys.readouterr().out


def test_an_estimator_that_always_fails_stops_the_run(here):
    with pytest.raises(InputError, match=r"every data set: 5 × .* fitted process, not NoneType"):
        contest_of(lambda events: None, 5)


def test_band_errors_by_hand():
    # Four events give 4 ± 1.96 × 2, which holds a mean of 7 and not one of 8.
    fit = nh.fit_nonparametric(nh.Events([0.2, 0.4, 0.6, 0.8], end=1))
    width = 4 * stats.norm.ppf(0.975)
    for mean, covered in (7, True), (8, False):
        errors = band_errors(fit, nh.StepRate([0, 1], [mean]), 1)
        assert errors == {"coverage": covered, "width": pytest.approx(width), "error": mean - 4}
    assert band_errors(TRUTH, TRUTH, 1) == {"error": 0}


# Whole notebooks, in quick mode.


def vary(name, *settings, flags=()):
    """Run a notebook from the present folder; return its results and its banner."""
    command = [sys.executable, "-m", "nhpplib", "reproduce", name, "--quick", "--out", "out"]
    for setting in settings:
        command += ["-p", setting]
    result = subprocess.run([*command, *flags], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    folder = os.path.join("out", name)
    banner = nbformat.read(f"{folder}/{name}.ipynb", 4).cells[0].source
    assert "This is a varied run" in banner
    return lambda table: pd.read_csv(f"{folder}/{table}.csv"), banner


def test_leemis_1991_takes_another_rate_a_file_and_an_estimator_on_two_workers(here):
    coal = bundled("data", "coal.csv")
    settings = ["knots=0,8", "rates=0,80", f"data_file={coal}", "estimator=my_file.py:fit"]
    table, banner = vary("leemis_1991", *settings, flags=["--workers", "2"])
    assert "`rates = [0, 80]`" in banner and "`data_file = 'coal.csv'`" in banner

    lunchwagon = table("extra_coverage").query("process == 'lunchwagon'")
    assert list(lunchwagon["expected pooled count"]) == pytest.approx(3 * 5 * lunchwagon["t"] ** 2)
    assert set(table("claims")["verdict"]) == {"not checkable"}
    contest = table("extra_estimator")
    assert set(contest["data sets"] + contest["estimator failed"]) == {100}
    assert contest["estimator failed"].between(5, 40).all()

    run = json.loads((here / "out/run.json").read_text("utf-8"))
    digests = run["notebooks"]["leemis_1991"]["sha256"]
    assert digests[str(here / "my_file.py")] == hashlib.sha256(MY_FILE.encode()).hexdigest()
    assert digests[str(coal)] == run["sha256"]["data/coal.csv"]


def test_kuhl_1997_takes_other_curves_periods_and_degrees(here):
    curves = ["trend_curve=1", "week_curve=1,0.3", "day_curve=1,4,-4", "degrees=1,3,5"]
    vary("kuhl_1997", "end=24", "periods=4,0.5", *curves)
    notebook = (here / "out/kuhl_1997/kuhl_1997.ipynb").read_text("utf-8")
    assert "The true share is 50.0%" in notebook  # at half time, since the trend is now flat
    for curve, degree in enumerate([1, 3, 5]):
        assert f"R_{curve}$, of degree {degree}." in notebook


def test_kuhl_2008_runs_the_papers_own_test_and_the_contest_gets_the_same_data(here):
    (here / "flat.py").write_text(
        "import nhpplib as nh\nfit = lambda events: nh.fit_semiparametric(events, 1)"
    )
    table, _ = vary("kuhl_2008", "criterion=printed_test", "estimator=flat.py:fit")

    # On these cases the test as printed always chooses a constant.
    contest = table("extra_estimator").set_index(["case", "measure"])
    assert list(contest["difference"]) == pytest.approx([0] * 8, abs=1e-9)
    delta = table("table_3").set_index("measure").loc["δ", "Case 1, K = 100"]
    assert contest.loc[("Case 1", "δ"), "estimator"] == pytest.approx(delta)
    assert set(table("claims").query("item == 'Table 3'")["verdict"]) == {"differs"}
