"""What strict nbval does not check, added to its one run of each notebook.

Each exercise is done where a student would do it: its solution must print the
result that it shows, and its check must accept it. After the last cell, the
files that the notebook wrote are compared with those in ``figures/``. The
primer and the papers must have done all that without ``nhpplib.applied``.
"""

import os
import re
from collections import defaultdict
from itertools import pairwise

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
    """Yield each check cell, with the steps that solve and check it."""
    number = 0
    for check, solution in pairwise(notebook.cells):
        if "check" in check.metadata.get("tags", ()):
            number += 1
            code = "\n".join(PYTHON.findall(solution.source))
            result = "".join(RESULT.findall(solution.source))
            steps = [
                (f"exercise {number}, solution", code, result),
                (f"exercise {number}, check", check.source, f"{RIGHT}\n"),
            ]
            yield check, steps


def applied_steps(name):
    """Yield the step that asks whether the applied tools were loaded."""
    code = "import sys; print('nhpplib.applied' in sys.modules)"
    if name in ["primer", *papers()]:
        yield "does not load nhpplib.applied", code, "False\n"
    elif name == "your_data":  # This shows that the question can be answered.
        yield "loads nhpplib.applied", code, "True\n"


def as_item(collector, name, code, printed):
    """Return a test that runs the code in the notebook's kernel."""
    cell = nbformat.v4.new_code_cell(code, execution_count=1)
    output = nbformat.v4.new_output("stream", name="stdout", text=printed)
    cell.outputs = [output]
    options = defaultdict(bool, check=True)
    return IPyNbCell.from_parent(
        collector, name=name, cell_num=0, cell=cell, options=options
    )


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
        items = report.result
        for check, steps in exercise_steps(collector.nb):
            after = 1 + [item.cell for item in items].index(check)
            items[after:after] = [as_item(collector, *step) for step in steps]
        items.append(SavedResults.from_parent(collector, name="saved results"))
        for step in applied_steps(collector.path.stem):
            items.append(as_item(collector, *step))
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
