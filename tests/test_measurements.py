"""`make measure` and `make bench` rewrite the marked parts of their pages, and nothing else."""

import re
import sys
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace

import pytest

BENCHMARKS = Path(__file__).parents[1] / "benchmarks"
PAGE = """\
Prose above.
<!-- first: table -->
old table
<!-- end -->
Prose between.
<!-- first: run -->
old run
<!-- end -->
<!-- second: table -->
other table
<!-- end -->
<!-- second: run -->
other run
<!-- end -->
Prose below.
"""


@pytest.fixture
def script(monkeypatch):
    """Import the benchmarks by their bare names, as they import each other, for one test only."""
    monkeypatch.syspath_prepend(BENCHMARKS)
    before = set(sys.modules)
    yield import_module
    for name in {path.stem for path in BENCHMARKS.glob("*.py")} - before:
        sys.modules.pop(name, None)


@pytest.fixture
def page(tmp_path):
    path = tmp_path / "page.md"
    path.write_text(PAGE, "utf-8")
    return path


@pytest.fixture
def measure(script, monkeypatch):
    """Return the program with two instant studies in place of its own. The second one fails."""

    def fail():
        raise RuntimeError("The second study ran.")

    for name, report in {"first": lambda: "new table", "second": fail}.items():
        monkeypatch.setitem(sys.modules, name, SimpleNamespace(PARTS={f"{name}: table": report}))
    monkeypatch.setattr(script("measure"), "STUDIES", ("first", "second"))
    return script("measure")


def parts(path):
    """Return the name and the inside of each marked part."""
    found = re.findall(r"<!-- (.*?) -->(.*?)<!-- end -->", path.read_text("utf-8"), re.DOTALL)
    return [(name, inside.strip()) for name, inside in found]


def test_the_page_has_a_filled_part_for_each_table_and_no_other(script):
    measure = script("measure")
    expected = [name for study in measure.STUDIES for name in measure.markers(study)]
    assert sorted(name for name, _ in parts(measure.PAGE)) == sorted(expected)
    assert [name for name, inside in parts(measure.PAGE) if not inside] == []


def test_the_performance_page_has_a_part_for_each_section(script):
    run = script("run")
    assert [name for name, _ in parts(run.PAGE)] == ["machine", *run.SECTIONS]


def test_every_script_that_reports_belongs_to_a_target(script):
    scripts = {path.stem for path in BENCHMARKS.glob("*.py")}
    shared = {"measure", "pages", "run", "timing"}
    assert scripts - shared == {*script("measure").STUDIES, *script("run").SECTIONS}


def test_rewriting_replaces_only_the_marked_part(script, page):
    for _ in range(2):
        script("pages").rewrite(page, {"first: table": r"Λ \1"})
        assert page.read_text("utf-8") == PAGE.replace("old table", "\nΛ \\1\n")


@pytest.mark.parametrize(
    "damaged",
    [
        PAGE.replace("<!-- first: table -->", ""),
        PAGE.replace("<!-- end -->", "", 1),
        PAGE + "<!-- first: table -->\n<!-- end -->\n",
    ],
    ids=["no marker", "no end", "twice"],
)
def test_a_damaged_page_is_refused_and_left_alone(script, page, damaged):
    page.write_text(damaged, "utf-8")
    with pytest.raises(ValueError, match="exactly one <!-- first: table -->"):
        script("pages").rewrite(page, {"second: table": "new", "first: table": "new"})
    assert page.read_text("utf-8") == damaged


def test_one_study_rewrites_only_its_own_parts(measure, page):
    others = parts(page)[2:]
    measure.main(["first"], page)
    table, run, *rest = parts(page)
    assert table == ("first: table", "new table")
    assert run[1].startswith("`first` took ")
    assert rest == others


def test_a_run_that_fails_keeps_the_studies_it_finished(measure, page):
    with pytest.raises(RuntimeError):
        measure.main([], page)
    assert dict(parts(page))["first: table"] == "new table"
    assert dict(parts(page))["second: table"] == "other table"


def test_mistakes_are_found_before_any_study_runs(measure, page):
    with pytest.raises(SystemExit, match="The studies are first, second"):
        measure.main(["second", "third"], page)
    page.write_text(PAGE.replace("<!-- first: run -->", ""), "utf-8")
    with pytest.raises(ValueError, match="first: run"):
        measure.main(["second", "first"], page)
