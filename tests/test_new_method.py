"""A method written as the manual says, in one module and one row, works everywhere."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import nhpplib

PAGE = Path(__file__).parents[1] / "docs" / "adding-a-paper.md"
BLOCKS = re.findall(r"^```py\n(.*?)^```", PAGE.read_text("utf-8"), re.DOTALL | re.MULTILINE)
MODULE, ROW = BLOCKS[:2]

USE = """
import numpy as np
import nhpplib as nh
from nhpplib.cli import main

assert {"fit_ramp", "RampFit"} <= set(nh.__all__) & set(dir(nh))
events = nh.LinearRate([0, 10], [0, 40]).sample(rng=1)
fit = nh.fit_ramp(events)
assert isinstance(fit, nh.Fit) and np.isclose(fit.slope, events.times.size / 50)

# The ramp is the truth, and the simplest fit that scores well.
comparison = nh.compare(events)
assert comparison.method == "ramp" and isinstance(comparison.best, nh.RampFit)
assert comparison.band(10, rng=1, replications=20)[0] < 200

refits = []
refit = nh.RampFit._refit
nh.RampFit._refit = lambda self, events: refits.append(events) or refit(self, events)
assert nh.diagnose(fit, events, replications=39).passed and len(refits) >= 39
steady = nh.StepRate([0, 10], [20]).sample(rng=2)
assert not nh.diagnose(nh.fit_ramp(steady), steady, replications=39).passed

nh.save(fit, "ramp.json")
loaded = nh.load("ramp.json")
assert loaded.summary().to_dict() == fit.summary().to_dict()
assert np.array_equal(loaded.sample(rng=3).times, fit.sample(rng=3).times)
error = loaded.parameters.standard_error["total"]
assert abs(error / np.sqrt(fit.total) - 1) < 0.2 and "Ramp" in loaded._repr_html_()

x, y = loaded.plot(events).lines[0].get_data()
assert np.allclose(y, fit.slope * x)
assert nh.plot.overview(loaded, events).axes

np.savetxt("times.txt", events.times)
assert main(["fit", "times.txt", "--end", "10", "--method", "ramp"]) == 0
assert main(["simulate", "times.model.json", "--seed", "1", "-o", "out.csv"]) == 0
"""


@pytest.fixture
def library(tmp_path):
    """A copy of the library, with the manual's module and row added."""
    source = Path(nhpplib.__file__).parent
    copy = shutil.copytree(source, tmp_path / "nhpplib")
    (copy / "methods" / "ramp.py").write_text(MODULE, "utf-8")
    table = (copy / "applied" / "table.py").read_text("utf-8")
    table = table.replace("METHODS = [", f"from ..methods import ramp\nMETHODS = [{ROW},")
    (copy / "applied" / "table.py").write_text(table, "utf-8")
    return tmp_path


def run(code, folder):
    environment = os.environ | {"PYTHONPATH": str(folder), "MPLBACKEND": "Agg"}
    command = [sys.executable, "-B", "-c", code]
    result = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr


def test_it_is_compared_diagnosed_saved_loaded_and_plotted(library):
    run(USE, library)


def test_renaming_an_argument_leaves_old_files_readable(library):
    run("import nhpplib as nh; nh.save(nh.fit_ramp(nh.Events([1, 2], end=2)), 'old.json')", library)

    renamed = re.sub(r'(?<!")\bslope\b', "gradient", MODULE)  # Everywhere but in the quoted name.
    (library / "nhpplib" / "methods" / "ramp.py").write_text(renamed, "utf-8")
    run("import nhpplib as nh; assert nh.load('old.json').gradient == 1", library)
