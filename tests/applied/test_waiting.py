"""Work is bounded by counts, and a slow step says what it is doing. Nothing here is timed."""

import io
import sys
import threading
from types import SimpleNamespace

import numpy as np
import pytest

import nhpplib as nh
from nhpplib.applied import effort, tuning
from nhpplib.applied.compare import comparison
from nhpplib.applied.effort import listening, report
from nhpplib.cli import progress as display
from nhpplib.core.errors import InputError
from nhpplib.methods.eptf import likelihood
from nhpplib.methods.eptf.likelihood import limited_work, spend


@pytest.fixture
def daily():
    return nh.EPTF([2.0], [1.0], [0.0], [1.0], end=20).sample(rng=1)


def test_a_comb_is_cut_short_within_the_limit_and_listed(monkeypatch):
    work = []
    information = likelihood.information

    def counted(rows, expected):
        if rows.base is None or rows.shape[1] == rows.base.shape[1]:  # Not a block of the rows.
            work.append(rows.size)
        return information(rows, expected)

    monkeypatch.setattr(likelihood, "information", counted)
    days = np.arange(120)
    events = nh.Events(np.sort(np.r_[days + 0.25, days + 0.6]), end=120)
    result = nh.compare(events, periods=[1], resolution=0)

    assert "cut short" in result.table.loc["eptf", "note"]
    assert "eptf" not in result.fits
    assert tuning._MOST_WORK_IN_VAIN / 4 < sum(work) <= 1.1 * tuning._MOST_WORK_IN_VAIN


def test_the_limit_holds_in_compare_only(monkeypatch, daily):
    monkeypatch.setattr(tuning, "_MOST_WORK", 1000)
    with pytest.raises(InputError, match="cut short"):
        tuning.tune_eptf(daily, (1.0,))
    assert nh.fit_eptf(daily, [1.0]).total == pytest.approx(daily.values.size)


def test_work_that_finds_maxima_is_not_in_vain(monkeypatch, daily):
    unlimited = tuning.tune_eptf(daily, (1.0,))

    # Room for any one degree on these 23 panels, but not for all eleven.
    monkeypatch.setattr(tuning, "_MOST_WORK_IN_VAIN", 100_000)
    assert np.array_equal(tuning.tune_eptf(daily, (1.0,)).weights, unlimited.weights)
    monkeypatch.setattr(tuning, "_MOST_WORK", 100_000)
    with pytest.raises(InputError, match="cut short"):
        tuning.tune_eptf(daily, (1.0,))


def test_an_eptf_that_is_slow_to_integrate_is_fitted_but_not_scored():
    rng = np.random.default_rng(1)
    days = rng.choice(np.flatnonzero(np.arange(479) % 7 < 5), 2000)
    hours = rng.normal(rng.choice([10, 14.5], days.size), 1.3)
    result = nh.compare(nh.Events(np.sort(days + hours / 24), end=479), periods=[7, 1])
    assert "would be slow" in result.table.note["eptf"]
    assert result.fits["eptf"].count == 2000


def test_a_refusal_that_is_caught_inside_the_limit_is_raised_again():
    with pytest.raises(InputError, match="cut short"), limited_work(10, 10):
        spend(10)
        with pytest.raises(InputError):
            spend(1)


@pytest.mark.parametrize(
    ("count", "days", "periods", "many"),
    [
        (400, 11_000, [365, 1], True),
        (400, 11_000, [365], False),
        (400, 11_000, [], False),
        (400, 4500, [1], False),
        (9000, 11_000, [1], False),
        (20_000, 11_000, [1], True),
    ],
)
def test_which_records_have_many_cycles(count, days, periods, many):
    events = nh.Events(np.linspace(1, days, count), end=days)
    assert effort.has_many_cycles(events, SimpleNamespace(periods=periods)) is many


def test_many_cycles_get_fewer_simulations_and_a_note(monkeypatch, daily):
    monkeypatch.setattr(effort, "_MANY_CYCLES", 10)
    monkeypatch.setattr(effort, "_MANY_EVENTS", 10)
    reports = []
    with listening(lambda *words: reports.append(words)):
        diagnosis = nh.diagnose(nh.fit_eptf(daily, [1.0], 0), daily)
    assert [done for _, done, _ in reports] == list(range(39))
    assert "39 data sets were simulated" in " ".join(diagnosis.notes)


@pytest.mark.parametrize(("most", "tunings"), [(100, 1), (1000, 6)])
def test_a_large_record_is_tuned_once_and_silently(monkeypatch, capsys, daily, most, tunings):
    calls = []
    tune = tuning._best_eptf
    monkeypatch.setattr(tuning, "_best_eptf", lambda *given: calls.append(1) or tune(*given))
    monkeypatch.setattr(comparison, "_MOST_TUNED_EVENTS", most)
    result = nh.compare(daily, periods=[1])

    assert len(calls) == tunings
    assert ("the folds keep" in " ".join(result.notes)) == (tunings == 1)
    assert result.table.loc["eptf", "score"] > 0
    assert capsys.readouterr() == ("", "")


class Watched(io.StringIO):
    """A stream that signals once the fit of the spline is announced."""

    def __init__(self, terminal):
        super().__init__()
        self.terminal = terminal
        self.seen = threading.Event()

    def isatty(self):
        return self.terminal

    def write(self, text):
        length = super().write(text)
        if "fitting spline" in text:
            self.seen.set()
        return length


@pytest.mark.parametrize(("terminal", "count"), [(True, "| 5/9"), (False, ", 5 of 9 done")])
def test_a_slow_step_shows_progress_on_standard_error(monkeypatch, capsys, terminal, count):
    stream = Watched(terminal)
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(display, "_QUIET", 0)
    monkeypatch.setattr(display, "_BETWEEN_LINES", 0.01)
    with display.progress("starting"):
        report("fitting spline", 5, 9)
        assert stream.seen.wait(60)

    assert count in stream.getvalue()
    assert ("\r" in stream.getvalue()) == terminal
    assert capsys.readouterr().out == ""


def test_a_quick_step_shows_nothing(monkeypatch, capsys):
    monkeypatch.setattr(display, "_QUIET", 3600)
    with display.progress("starting"):
        report("fitting spline", 5, 9)
    assert capsys.readouterr() == ("", "")
