"""What strict nbval does not check, added to its one run of each notebook.

After a notebook's last cell, the files that it wrote are compared with those in ``figures/``, and
its exercises' solutions are run in the same kernel.
"""

import os
import re
from collections import defaultdict

import nbformat
import pytest
from nbval.plugin import IPyNbCell, IPyNbFile

from nhpplib.compendium.claims import changed_verdicts
from nhpplib.compendium.execution import INLINE_FIGURES, ONE_THREAD, is_progress_bar
from nhpplib.compendium.report import OUTPUT_VARIABLE
from nhpplib.compendium.results import differences
from nhpplib.io.datasets import bundled

SOLUTION = re.compile(r"<details>.*?</details>", re.DOTALL)
PYTHON = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)
SCRATCH = pytest.StashKey()


class SavedResults(pytest.Item):
    """Tables in full, each figure's plotted numbers, and the verdicts."""

    def runtest(self):
        name = self.path.stem
        new = self.config.stash[SCRATCH] / name
        problems = [
            f"{file}: {reason}"
            for file, reason in differences(new, bundled("figures", name)).items()
        ]
        problems += changed_verdicts(new / "claims.csv", bundled("data", "expected", f"{name}.csv"))
        if problems:
            advice = f"If this is intended, run `make refresh PAPER={name}`."
            pytest.fail("\n".join([*problems, advice]), pytrace=False)

    def reportinfo(self):
        return self.path, 0, f"{self.path.name}::{self.name}"


def solutions(notebook):
    text = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    return ["\n".join(PYTHON.findall(block)) for block in SOLUTION.findall(text)]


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
        report.result.append(SavedResults.from_parent(collector, name="saved results"))
        for number, code in enumerate(solutions(collector.nb), start=1):
            if code:
                solution = IPyNbCell.from_parent(
                    collector,
                    name=f"exercise {number}",
                    cell_num=len(report.result),
                    cell=nbformat.v4.new_code_cell(code),
                    options=defaultdict(bool),
                )
                report.result.append(solution)
    return report


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    # Kernels inherit this environment when nbval starts them.
    if SCRATCH not in item.config.stash:
        item.config.stash[SCRATCH] = item.config._tmp_path_factory.mktemp("results")
    os.environ.update(ONE_THREAD | INLINE_FIGURES)
    os.environ[OUTPUT_VARIABLE] = str(item.config.stash[SCRATCH])
