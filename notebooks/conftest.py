"""What strict nbval does not check, added to its one run of each notebook.

After a notebook's last cell, the files that it wrote are compared with those
in ``figures/``. Then each exercise is done in the same kernel: its solution
must print the result that it shows, and its check must accept it. Last, the
primer and the papers must have done all that without ``nhpplib.applied``.
"""

import os
import re
from collections import defaultdict

import nbformat
import pytest
from nbval.plugin import IPyNbCell, IPyNbFile
from nhpplib.compendium.claims import changed_verdicts
from nhpplib.compendium.datasets import bundled
from nhpplib.compendium.execution import (
    INLINE_FIGURES,
    ONE_THREAD,
    is_progress_bar,
)
from nhpplib.compendium.exercises import RIGHT
from nhpplib.compendium.report import OUTPUT_VARIABLE
from nhpplib.compendium.results import differences
from nhpplib.compendium.runner import papers

SOLUTION = re.compile(r"<details>.*?</details>", re.DOTALL)
PYTHON = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)
RESULT = re.compile(r"^```text\n(.*?)^```", re.DOTALL | re.MULTILINE)
SCRATCH = pytest.StashKey()


class SavedResults(pytest.Item):
    """Tables in full, each figure's plotted numbers, and the verdicts."""

    def runtest(self):
        name = self.path.stem
        new = self.config.stash[SCRATCH] / name
        problems = [
            f"{file}: {reason}"
            for file, reason in differences(
                new, bundled("figures", name)
            ).items()
        ]
        problems += changed_verdicts(
            new / "claims.csv", bundled("data", "expected", f"{name}.csv")
        )
        if problems:
            advice = f"If this is intended, run `make refresh PAPER={name}`."
            pytest.fail("\n".join([*problems, advice]), pytrace=False)

    def reportinfo(self):
        return self.path, 0, f"{self.path.name}::{self.name}"


def exercise_steps(notebook):
    """Yield the name, code and expected output of each solution and check."""
    checks = []
    number = 0
    for cell in notebook.cells:
        if "check" in cell.metadata.get("tags", ()):
            checks.append(cell.source)
        elif cell.cell_type == "markdown" and SOLUTION.search(cell.source):
            number += 1
            code = "\n".join(PYTHON.findall(cell.source))
            result = "".join(RESULT.findall(cell.source))
            yield f"exercise {number}, solution", code, result
            for check in checks:
                yield f"exercise {number}, check", check, f"{RIGHT}\n"
            checks = []


def applied_steps(name):
    """Yield the step that asks whether the applied tools were loaded."""
    code = "import sys; print('nhpplib.applied' in sys.modules)"
    if name in ["primer", *papers()]:
        yield "does not load nhpplib.applied", code, "False\n"
    elif name == "your_data":  # This shows that the question can be answered.
        yield "loads nhpplib.applied", code, "True\n"


def cell_that_prints(code, text):
    cell = nbformat.v4.new_code_cell(code, execution_count=1)
    cell.outputs = [nbformat.v4.new_output("stream", name="stdout", text=text)]
    return cell


def hide_progress_bars(collector):
    receive = collector.get_kernel_message

    def without_bars(*args, **options):
        while True:
            message = receive(*args, **options)
            shown = message["msg_type"] == "display_data"
            if not (shown and is_progress_bar(message["content"]["data"])):
                return message

    collector.get_kernel_message = without_bars


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    report = yield
    if isinstance(collector, IPyNbFile) and report.passed:
        hide_progress_bars(collector)
        report.result.append(
            SavedResults.from_parent(collector, name="saved results")
        )
        steps = [
            *exercise_steps(collector.nb),
            *applied_steps(collector.path.stem),
        ]
        for name, code, printed in steps:
            step = IPyNbCell.from_parent(
                collector,
                name=name,
                cell_num=len(report.result),
                cell=cell_that_prints(code, printed),
                options=defaultdict(bool, check=True),
            )
            report.result.append(step)
    return report


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    # Kernels inherit this environment when nbval starts them.
    if SCRATCH not in item.config.stash:
        item.config.stash[SCRATCH] = item.config._tmp_path_factory.mktemp(
            "results"
        )
    os.environ.update(ONE_THREAD | INLINE_FIGURES)
    os.environ[OUTPUT_VARIABLE] = str(item.config.stash[SCRATCH])
