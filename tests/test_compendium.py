"""The rule for intervals, the verdicts, and the comparison of saved figures and tables."""

import ipywidgets
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from nhpplib.compendium import (
    Interval,
    Report,
    check_answer,
    check_exercise,
    datasets,
    exact,
    explore,
    from_rounded,
    proportion,
    single_draw,
    statistic,
)
from nhpplib.compendium.atomic import replace_together
from nhpplib.compendium.claims import count_verdicts, read_kinds, read_published, read_text_table
from nhpplib.compendium.datasets import load_dataset
from nhpplib.compendium.exercises import NO_RETURN
from nhpplib.compendium.results import differences, find_updates
from nhpplib.compendium.verdicts import Reading, judge, judge_twice

Z = stats.norm.ppf(0.999)


def test_a_proportion_carries_the_error_of_both_experiments():
    interval = proportion(0.95, replications=25_000, size=100_000)
    sd = np.sqrt(0.95 * 0.05 * (1 / 25_000 + 1 / 100_000))
    assert (interval.high - interval.low) / 2 == pytest.approx(Z * sd, rel=0.01)


def test_an_exact_probability_gives_binomial_quantiles():
    interval = proportion(0.3, replications=None, size=100)
    assert [interval.low, interval.high] == list(stats.binom(100, 0.3).ppf([0.001, 0.999]) / 100)


def test_no_hits_in_our_run_still_allows_some_in_the_papers():
    interval = proportion(0.0, replications=1000, size=1000)
    assert interval.low == 0 < interval.high < 0.02


@pytest.mark.parametrize("size", [100, 2000])
def test_the_interval_of_a_mean_matches_normal_theory(size):
    pool = np.random.default_rng(1).normal(10, 2, 2000)
    interval = statistic(np.mean, pool, size=size)
    half_width = Z * pool.std() * np.sqrt(1 / size + 1 / 2000)
    assert interval.value == pytest.approx(pool.mean())
    assert (interval.high - interval.low) / 2 == pytest.approx(half_width, rel=0.05)


def test_pools_are_resampled_row_by_row():
    pool = np.random.default_rng(2).gamma(2, size=500)
    ratio = statistic(lambda a, b, axis: a.mean(axis) / b.mean(axis), 3 * pool, pool, size=20)
    assert [ratio.low, ratio.high] == pytest.approx([3, 3])


def test_a_single_draw_uses_order_statistics_or_exact_quantiles():
    assert single_draw(np.arange(1, 3000)) == Interval(1500, 3, 2997)
    normal = single_draw(stats.norm(), value=0.3)
    assert [normal.value, normal.low, normal.high] == pytest.approx([0.3, -Z, Z])


@pytest.mark.parametrize(
    "make",
    [
        lambda: proportion(95, replications=100, size=100),
        lambda: statistic(np.mean, [1.0, np.nan], size=2),
        lambda: statistic(np.mean, [1.0, 2.0], [1.0], size=2),
        lambda: statistic(lambda x, axis: x.mean(), [1.0, 2.0], size=2),
        lambda: single_draw([]),
        lambda: exact(np.inf),
        lambda: Interval(1, 2, 0),
    ],
)
def test_bad_intervals_are_refused(make):
    with pytest.raises(ValueError):
        make()


@pytest.mark.parametrize(
    ("printed", "ours", "corrected", "verdict"),
    [
        ("0.95", 0.954, None, "reproduced"),
        ("0.950", 0.954, None, "differs"),
        ("1.2e-3", 0.00124, None, "reproduced"),
        ("1.2e-3", 0.00126, None, "differs"),
        ("7.93", -7.928, 7.928, "corrected"),
        ("7.93", 7.928, -7.928, "reproduced"),
        ("7.93", -7.928, 8.5, "differs"),
        ("illegible", 1.0, None, "not checkable"),
    ],
)
def test_verdicts_are_computed(printed, ours, corrected, verdict):
    if corrected is None:
        assert judge(printed, exact(ours), Reading()).verdict == verdict
    else:
        assert (
            judge_twice(printed, exact(ours), exact(corrected), Reading("sign")).verdict == verdict
        )


@pytest.mark.parametrize(
    ("reading", "verdict", "words"),
    [
        (Reading(erratum="a sign"), "corrected", "Erratum: a sign."),
        (Reading(substitute="BIC"), "substituted", "Substituted: BIC."),
        (Reading("a sign", "BIC"), "substituted", "Erratum: a sign. Substituted: BIC."),
    ],
)
def test_a_pass_is_named_for_its_reading_and_a_miss_differs(reading, verdict, words):
    assert judge("2.5", exact(2.5), reading)[3:] == (verdict, words)
    assert judge("2.5", exact(2.6), reading)[3:] == ("differs", words)


def test_a_misprinted_value_is_judged_as_meant_and_ours_stays_ours():
    reading = Reading("a lost minus sign", meant="-7.93")
    assert judge("7.93", exact(-7.928), reading)[::3] == (-7.928, "corrected")
    assert judge("7.93", exact(7.928), reading).verdict == "differs"


@pytest.mark.parametrize(
    ("printed", "low", "high", "verdict"),
    [
        ("0.02189", -13.7, 56.5, "not checkable"),
        ("-3.0", -7, 1, "not checkable"),
        ("3.0", 0.5, 50, "reproduced"),
        ("3.0", -1, 5, "reproduced"),
    ],
)
def test_a_pass_that_could_not_have_failed_does_not_count(printed, low, high, verdict):
    assert judge(printed, Interval(low, low, high), Reading()).verdict == verdict


def test_rounded_inputs_give_the_range_of_the_result():
    found = from_rounded(lambda a, b: a / b, "1.0", "0.50")
    assert (found.value, found.low, found.high) == pytest.approx((2, 0.95 / 0.505, 1.05 / 0.495))
    with pytest.raises(TypeError, match="as text"):
        from_rounded(abs, 0.5)


def unfinished():
    raise NotImplementedError


@pytest.mark.parametrize(
    ("answer", "reply"),
    [
        ([1, 1.0000001], "Right."),
        (lambda: np.ones(2), "Right."),
        (None, "Not answered yet."),
        (unfinished, "Not answered yet."),
        ([1, None], "Not answered yet."),
        (lambda: None, NO_RETURN),
        (lambda: [None, None], NO_RETURN),
        ([1, 1.01], "Not right: you have [1.   1.01]. Think."),
        ([1, np.nan], "Not right: you have [ 1. nan]. Think."),
        (1, "Not right: you have one number, and there should be an array of shape (2,). Think."),
        ("one", "Not right: the answer should be a number or an array of numbers. Think."),
    ],
)
def test_an_answer_is_checked(answer, reply, capsys):
    check_answer(answer, [1, 1], hint="Think.")
    assert capsys.readouterr().out == f"{reply}\n"


def test_an_exercise_is_checked_against_its_file(capsys):
    check_exercise("primer", 1, np.exp(-2.75))
    check_exercise("primer", 1, 0.07)
    right, wrong = capsys.readouterr().out.splitlines()
    assert right == "Right." and "Find the area" in wrong and "0.0639" not in wrong
    with pytest.raises(ValueError, match="no exercise 9"):
        check_exercise("primer", 9, 1)


def test_printed_values_are_marked_only_in_the_papers_own_experiment(tmp_path):
    # The paper prints 5.03, 20.58, 1.58 and 9.19.
    ours = pd.DataFrame(
        {"δ": [Interval(5.2, 5.034, 6), 1.7], "δ*": [Interval(21, 20.59, 22), exact(9.19)]},
        index=["mean", "standard deviation"],
    )
    report = Report("johnson_1991", tmp_path)
    report.side_by_side("Table 2", ours, "{row} of {column}")
    saved = read_text_table(report.folder / "extra_printed_table_2.csv")
    assert list(saved["printed"]) == ["5.03", "20.58", "1.58", "9.19"]
    assert list(saved["agrees"]) == ["yes", "no", "", "yes"]
    with pytest.raises(ValueError, match="no row"):
        report.side_by_side("Table 2", ours)

    report.judge_only_at(level=(0.5, 0.9))
    report.side_by_side("Table 2", ours, "{row} of {column}")
    saved = read_text_table(report.folder / "extra_printed_table_2.csv")
    assert list(saved["ours"]) == ["5.2", "21", "1.7", "9.19"] and set(saved["agrees"]) == {""}


@settings(derandomize=True, max_examples=100, deadline=None, database=None)
@given(st.floats(-1e4, 1e4), st.integers(0, 6))
def test_correct_rounding_reproduces_and_two_units_off_does_not(value, decimals):
    wrong = value + 2 * 10.0**-decimals
    assert judge(f"{value:.{decimals}f}", exact(value), Reading()).verdict == "reproduced"
    assert judge(f"{wrong:.{decimals}f}", exact(value), Reading()).verdict == "differs"


@pytest.mark.parametrize(("rows", "cause"), [("T,a,1\nT,a,2", "twice"), ("T,a,about 3", "number")])
def test_a_bad_file_of_printed_values_is_refused(tmp_path, rows, cause):
    (tmp_path / "p.csv").write_text(f"item,quantity,published\n{rows}\n")
    with pytest.raises(ValueError, match=cause):
        read_published(tmp_path / "p.csv")


@pytest.fixture
def report(tmp_path, monkeypatch):
    monkeypatch.setattr(datasets, "_PACKAGE", tmp_path / "nhpplib")
    (tmp_path / "data/published").mkdir(parents=True)
    rows = "item,quantity,published,kind\nT,mean,2.50,experiment\nT,max,9,experiment\n"
    rows += "U,a,1,data\nU,b,illegible,arithmetic\n"
    (tmp_path / "data/published/toy.csv").write_text(rows)
    return Report("toy", tmp_path / "out")


def test_the_scorecard_needs_a_row_for_every_printed_value(report):
    report.claim("T", "mean", exact(2.503))
    report.extreme("T", "max", 11)
    with pytest.raises(ValueError, match="U, a; U, b"):
        report.scorecard()
    report.not_checkable("U", note="No data.")
    report.scorecard()
    assert (report.folder / "claims.csv").read_text().splitlines() == [
        "paper,item,quantity,published,reproduced,low,high,verdict,note,kind",
        "toy,T,mean,2.50,2.503,2.498,2.508,reproduced,,experiment",
        "toy,T,max,9,11,,,not checkable,"
        "Too few replications were run to judge a minimum or maximum.,experiment",
        "toy,U,a,1,,,,not checkable,No data.,data",
        "toy,U,b,,,,,not checkable,No data.,arithmetic",
    ]


def test_another_reading_is_tried_without_touching_the_scorecard(report):
    assert report.passes("T", "mean", exact(2.504))
    assert not report.passes("T", "mean", exact(2.506))
    assert not report.passes("U", "b", exact(1))
    assert "0 of 4 claims" in repr(report)


def test_experiments_are_counted_apart_from_the_rest(report):
    report.claim("T", "mean", exact(2.5), substitute="BIC")
    report.claim("T", "max", exact(9))
    report.claim("U", "a", exact(1))
    report.claim("U", "b", exact(1))
    report.scorecard()
    experiments, others = count_verdicts(
        read_text_table(report.folder / "claims.csv"), "paper"
    ).values()
    assert experiments.loc["All"].tolist() == [1, 0, 1, 0, 0]
    assert others.loc["toy"].tolist() == [1, 0, 0, 0, 1]


@pytest.mark.parametrize(("times", "judged"), [([1, 2], True), ((1, 3), False), ((1,), False)])
def test_a_run_at_changed_settings_is_shown_and_not_judged(report, times, judged):
    report.claim("T", "mean", exact(2.5))
    report.extreme("T", "max", 11)
    report.not_checkable("U", note="No data.")
    report.judge_only_at(degree=(None, None), times=(times, (1, 2)))
    report.scorecard()
    row = read_text_table(report.folder / "claims.csv").iloc[0]
    assert (row.reproduced, row.verdict) == ("2.5", "reproduced" if judged else "not checkable")
    assert row.note == ("" if judged else "This run changes times, so it judges nothing.")


def test_kinds_are_experiments_unless_named_and_must_be_known(tmp_path):
    path = tmp_path / "p.csv"
    path.write_text("item,quantity,published\nT,a,1\n")
    assert read_kinds(path) == {("T", "a"): "experiment"}
    path.write_text("item,quantity,published,kind\nT,a,1,sums\n")
    with pytest.raises(ValueError, match="use experiment, data, arithmetic"):
        read_kinds(path)


def test_mistaken_claims_are_refused(report):
    with pytest.raises(ValueError, match="nearest is: T, mean"):
        report.claim("T", "maen", exact(1))
    with pytest.raises(ValueError, match="name the correction"):
        report.claim("T", "mean", exact(1), corrected=exact(2.5))


def test_a_run_by_hand_stays_out_of_the_reference_folder(report, tmp_path, monkeypatch):
    monkeypatch.delenv("NHPPLIB_OUTPUT_DIR", raising=False)
    assert Report("toy").folder == tmp_path / "build/interactive/toy"
    with pytest.raises(ValueError, match="reference results"):
        Report("toy", tmp_path / "figures")


T = np.linspace(0, 1, 500)
PLOTS = {
    "line": lambda ax, y: ax.plot(T, y),
    "band": lambda ax, y: ax.fill_between(T, 0, y),
    "scatter": lambda ax, y: ax.scatter(T, y),
    "stairs": lambda ax, y: ax.stairs(y),
    "bars": lambda ax, y: ax.bar(np.arange(20), y[240:260]),
    "image": lambda ax, y: ax.imshow(y.reshape(20, 25)),
    "inset": lambda ax, y: ax.inset_axes((0.1, 0.1, 0.5, 0.5)).plot(T, y),
    "calendar": lambda ax, y: ax.plot(19_000 + y, T),
}


def save_figure(folder, y, plot=PLOTS["line"]):
    report = Report("toy", folder)
    _, ax = plt.subplots(figsize=(2, 2))
    plot(ax, y)
    report.figure(1, ax, "A curve.")
    return report.folder


@pytest.mark.parametrize("plot", PLOTS.values(), ids=PLOTS)
def test_one_moved_point_is_caught_and_rounding_noise_is_not(tmp_path, plot):
    y = np.sin(5 * T)
    moved = y + 0.02 * (np.arange(500) == 250)
    old = save_figure(tmp_path / "old", y, plot)
    assert differences(save_figure(tmp_path / "noise", y * (1 + 1e-9), plot), old) == {}
    found = differences(save_figure(tmp_path / "moved", moved, plot), old)
    assert "plotted numbers changed" in found["figure_01.png"]


def test_a_changed_cell_in_the_middle_of_a_long_table_is_caught(tmp_path):
    def save(name, values):
        report = Report("toy", tmp_path / name)
        report.table(1, pd.DataFrame({"y": values}), "Long.")
        return report.folder

    old = save("old", T)
    assert differences(save("noise", T * (1 + 1e-9)), old) == {}
    changed = T + 1e-4 * (np.arange(500) == 250)
    assert "line 252" in differences(save("changed", changed), old)["table_1.csv"]
    assert "line 501" in differences(save("short", T[:-1]), old)["table_1.csv"]


def test_publishing_touches_only_what_differs(tmp_path):
    old, new = save_figure(tmp_path / "old", T), save_figure(tmp_path / "new", T * (1 + 1e-9))
    before = (old / "figure_01.png").read_bytes()
    (old / "extra_stale.csv").write_text("x\n")
    (old / "notes.txt").write_text("mine\n")
    assert before != (new / "figure_01.png").read_bytes()
    updates = find_updates(new, old, everything=False)
    assert updates == {old / "extra_stale.csv": None}
    replace_together(updates)
    assert (old / "figure_01.png").read_bytes() == before
    assert sorted(path.name for path in old.iterdir()) == ["figure_01.png", "notes.txt"]
    (old / "figure_01.png").write_bytes(before[: len(before) // 2])
    assert find_updates(new, old, everything=False) == {
        old / "figure_01.png": new / "figure_01.png"
    }


def test_a_slider_redraws_and_shows_errors(monkeypatch):
    boxes, make_box = [], ipywidgets.VBox
    monkeypatch.setattr(ipywidgets, "VBox", lambda c: boxes.append(make_box(c)) or boxes[0])

    def draw(k=2):
        return plt.subplots(figsize=(2, 2))[1].plot([0, 1 / k])[0].axes

    explore(draw, k=(0, 5))
    slider, message, image = boxes[0].children
    first = bytes(image.value)
    slider.value = 0
    assert "ZeroDivisionError" in message.value
    slider.value = 4
    assert bytes(image.value) != first and "Error" not in message.value
    with pytest.raises(ValueError, match="not among"):
        explore(draw, k=(3, 5))


def test_the_data_sets_have_the_documented_sizes():
    sizes = {"halfbeak": 74, "heat_pumps": 28, "email": 3921, "storms": 654, "coal": 191}
    assert {name: len(load_dataset(name)) for name in sizes} == sizes
    seats = load_dataset("valve_seats")
    assert (seats["engine"].nunique(), seats["status"].sum()) == (41, 48)
    hours = load_dataset("halfbeak")["time"]
    assert list(hours[hours.duplicated()]) == [11993, 24006, 25000]
    assert str(load_dataset("email")["time"].dt.tz) == "UTC"
    with pytest.raises(ValueError, match="Choose from coal"):
        load_dataset("cole")
