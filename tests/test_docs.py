"""The examples in the README and the manual run, top to bottom, outside the checkout."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
FENCE = re.compile(r"^(`{3,})(\w*)[^\n]*\n(.*?)^\1$", re.DOTALL | re.MULTILINE)


def program(page):
    """Return a page's Python blocks, each on its own line numbers so that tracebacks are true."""
    text, code = page.read_text("utf-8"), ""
    for block in FENCE.finditer(text):
        if block[2] == "python":
            code += "\n" * (text.count("\n", 0, block.start(3)) - code.count("\n")) + block[3]
    return code


def commands(page):
    """Return the calls of the nhpplib program in a page's shell blocks."""
    blocks = [block[3] for block in FENCE.finditer(page.read_text("utf-8")) if block[2] == "sh"]
    lines = "".join(blocks).splitlines()
    return [shlex.split(line, comments=True) for line in lines if line.startswith("nhpplib ")]


def run(arguments, folder):
    result = subprocess.run(
        [sys.executable, *arguments],
        cwd=folder,
        env={**os.environ, "MPLBACKEND": "Agg"},
        capture_output=True,
        text=True,
        check=False,
    )
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize("page", list(filter(program, PAGES)), ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path):
    script = tmp_path / f"{page.stem}_page.py"
    script.write_text(program(page), "utf-8")
    (tmp_path / "empty").mkdir()
    run([script], tmp_path / "empty")
    # The page's commands may read what its Python wrote, or the data in a clone.
    shutil.copytree(ROOT / "data", tmp_path / "empty" / "data")
    for command in commands(page):
        run(["-m", *command], tmp_path / "empty")


def test_the_readme_has_commands_to_run():
    assert [command[1] for command in commands(PAGES[0])] == ["fit", "simulate"]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_to_files(page):
    prose = re.sub(r"`[^`\n]*`", "", FENCE.sub("", page.read_text("utf-8")))
    targets = re.findall(r"\]\((?!\w+:|#)([^)#\s]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []
