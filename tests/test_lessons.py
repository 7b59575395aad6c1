"""The notebooks are built as lessons, and a broken method fails its reproduction."""

import ast
import os
import re
import subprocess
import sys

import pytest

from nhpplib.compendium import runner
from nhpplib.compendium.datasets import bundled
from nhpplib.compendium.execution import read_notebook
from nhpplib.compendium.exercises import UNANSWERED
from nhpplib.compendium.parameters import read_parameters

FIT_CLASSES = {
    "leemis_1991": "NonparametricFit",
    "leemis_2002": "NonparametricFit",
    "johnson_1991": "EPTFFit",
    "kuhl_1997": "MultiresolutionFit",
    "kuhl_2008": "SemiparametricFit",
}
CODE_BLOCK = re.compile(r"^```\w+\n(.*?)^```", re.DOTALL | re.MULTILINE)
each_paper = pytest.mark.parametrize("name", runner.papers())
each_lesson = pytest.mark.parametrize("name", ["primer", *runner.papers()])

# Every fit of the class expects a tenth too many events, and is otherwise sound.
PLANT = """
import nhpplib as nh

def plant(kind):
    rate, cumulative = kind._rate, kind._cumulative
    kind._rate = lambda self, t: 1.1 * rate(self, t)
    kind._cumulative = lambda self, t: 1.1 * cumulative(self, t)

plant(nh.{kind})
"""


def cells(name):
    return read_notebook(runner.notebooks()[name]).cells


def code_of(name):
    return ast.parse("\n".join(cell.source for cell in cells(name) if cell.cell_type == "code"))


def tagged(cell, tag):
    return tag in cell.metadata.get("tags", ())


def shows(cell, kind):
    return any(kind in output.get("data", {}) for output in cell.get("outputs", ()))


def folded(cell):
    return cell.metadata.get("jupyter", {}).get("source_hidden", False)


def split_at(heading, name):
    found = cells(name)
    (place,) = (i for i, cell in enumerate(found) if cell.source.startswith(heading))
    return found[:place], found[place:]


def split_at_appendix(name):
    return split_at("## Appendix", name)


@each_paper
def test_it_opens_with_a_lesson_for_one_class(name):
    lesson, _ = split_at("## End of the lesson", name)
    for promise in "After this lesson you can", "You need", "It takes":
        assert f"**{promise}**" in lesson[0].source

    prose = " ".join(cell.source for cell in lesson if cell.cell_type == "markdown")
    assert len(CODE_BLOCK.sub("", prose).split()) < 2100
    assert sum(tagged(cell, "answer") for cell in lesson) in (1, 2)

    outputs = [output for cell in lesson for output in cell.get("outputs", ())]
    shown = " ".join(output.get("data", {}).get("text/plain", "") for output in outputs)
    assert "<figure with sliders" in shown and "pairs of values>" in shown


@each_paper
def test_the_appendix_and_the_checks_before_it_start_folded(name):
    lesson, _ = split_at("## End of the lesson", name)
    assert all(folded(cell) for cell in lesson if re.search(r"^\s*assert ", cell.source, re.M))
    _, appendix = split_at_appendix(name)
    assert appendix[0].metadata["jp-MarkdownHeadingCollapsed"]


@pytest.mark.parametrize("name", runner.notebooks())
def test_a_cell_fits_a_screen_and_a_folded_one_says_what_it_does(name):
    code = [cell for cell in cells(name) if cell.cell_type == "code"]
    assert max(len(cell.source.splitlines()) for cell in code) <= 45
    assert all(re.match(r"# [A-Z].*\.\n", cell.source) for cell in code if folded(cell))


@each_lesson
def test_the_first_picture_comes_after_a_few_lines(name):
    lines = []
    for cell in cells(name):
        sets_up = tagged(cell, "parameters") or tagged(cell, "settings")
        if cell.cell_type == "code" and not sets_up:
            lines += [line for line in cell.source.splitlines() if line.strip()]
        if shows(cell, "image/png"):
            break
    assert len(lines) <= 16


@pytest.mark.parametrize("name", ["primer", *runner.papers(), "compare_methods"])
def test_each_exercise_has_an_empty_answer_a_check_and_a_solution_with_its_result(name):
    found = cells(name)
    places = [i for i, cell in enumerate(found) if tagged(cell, "answer")]
    assert 2 <= len(places) <= 4
    assert len(places) == sum("<details>" in cell.source for cell in found)
    for number, place in enumerate(places, start=1):
        question, _, check, solution = found[place - 1 : place + 3]
        assert f"**Exercise {number}.**" in question.source
        assert "check_exercise(" in check.source and "hint" not in check.source
        assert tagged(check, "check") and check.outputs[0].text == f"{UNANSWERED}\n"
        assert "```python\n" in solution.source and "```text\n" in solution.source
    assert any("raise NotImplementedError" in found[place].source for place in places)


@each_paper
def test_the_scorecard_is_built_in_the_appendix(name):
    lesson, appendix = split_at_appendix(name)
    plumbing = re.compile(r"report\.(claim|not_checkable|extreme|scorecard)\(")
    assert not any(plumbing.search(cell.source) for cell in lesson)
    assert any("report.scorecard()" in cell.source for cell in appendix)


@each_paper
def test_prose_follows_every_figure_and_table_of_the_lesson(name):
    lesson, _ = split_at_appendix(name)
    bare = []
    for cell, after in zip(lesson, [*lesson[1:], None], strict=True):
        if re.search(r"report\.(figure|table)\(", cell.source) and cell.get("outputs"):
            explained = after and after.cell_type == "markdown" and after.source[0] != "#"
            bare += [] if explained else [cell.source[-80:]]
    assert bare == []


@each_paper
def test_it_checks_against_a_known_truth_and_every_check_says_what_failed(name):
    (truth,) = (cell for cell in cells(name) if tagged(cell, "truth"))
    assert "assert" in truth.source
    checks = [node for node in ast.walk(code_of(name)) if isinstance(node, ast.Assert)]
    assert [ast.unparse(check) for check in checks if check.msg is None] == []
    assert "np.testing" not in ast.unparse(code_of(name))


@each_paper
def test_no_cell_changes_a_parameter(name):
    # Otherwise running an early cell again would run another experiment.
    statements = [node for node in code_of(name).body if not isinstance(node, ast.FunctionDef)]
    names = [node for each in statements for node in ast.walk(each) if isinstance(node, ast.Name)]
    assigned = [node.id for node in names if isinstance(node.ctx, ast.Store)]
    parameters = read_parameters(read_notebook(runner.notebooks()[name]))
    assert [each for each in parameters if assigned.count(each) != 1] == []


@each_paper
def test_the_banner_comes_first_and_no_sentence_vouches_for_the_settings(name):
    parameters, report = cells(name)[1:3]
    assert tagged(parameters, "parameters") and "settings=globals()" in report.source
    prose = " ".join(" ".join(cell.source for cell in cells(name)).split())
    assert not re.search(r"settings (below |above )?are (the paper's|those of)", prose)


@each_lesson
def test_it_ends_with_its_references(name):
    assert cells(name)[-1].source.startswith("## References\n\n- ")


@pytest.mark.parametrize("name", FIT_CLASSES)
def test_a_planted_error_of_a_tenth_fails_the_reproduction(name, tmp_path):
    startup = tmp_path / "plant.py"  # A kernel runs this before the notebook.
    startup.write_text(PLANT.format(kind=FIT_CLASSES[name]))
    command = [sys.executable, "-m", "nhpplib", "reproduce", name, "--out", tmp_path / "out"]
    environment = os.environ | {"PYTHONSTARTUP": str(startup)}
    result = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert result.returncode == 1 and "AssertionError" in result.stderr


@pytest.mark.parametrize("name", runner.notebooks())
def test_notebook_code_fits_79_columns(name):
    code = []
    for cell in cells(name):
        code += [cell.source] if cell.cell_type == "code" else CODE_BLOCK.findall(cell.source)
    assert [line for line in "\n".join(code).splitlines() if len(line) > 79] == []


@pytest.mark.parametrize(
    "page", [bundled("README.md"), *sorted(bundled("docs").glob("*.md"))], ids=lambda p: p.name
)
def test_manual_code_fits_79_columns(page):
    code = "".join(CODE_BLOCK.findall(page.read_text("utf-8")))
    assert [line for line in code.splitlines() if len(line) > 79] == []
