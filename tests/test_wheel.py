"""A wheel carries all that `nhpplib reproduce` needs outside the checkout."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

from hatchling.builders.wheel import WheelBuilder

ROOT = Path(__file__).parents[1]


def test_a_paper_is_reproduced_from_the_wheel(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(tmp_path / "installed")
        names = set(archive.namelist())
    shipped = [*ROOT.glob("notebooks/*.ipynb"), *ROOT.glob("data/**/*.csv")]
    assert {f"nhpplib/_bundled/{path.relative_to(ROOT).as_posix()}" for path in shipped} <= names

    result = subprocess.run(
        [sys.executable, "-m", "nhpplib", "reproduce", "leemis_1991", "--quick"],
        cwd=tmp_path,
        env={**os.environ, "PYTHONPATH": str(tmp_path / "installed")},
        capture_output=True,
        text=True,
        check=False,
    )
    assert result.returncode == 0, result.stderr
    # A checkout would have written to its own build/ folder instead.
    results = tmp_path / "nhpplib-results/quick"
    assert len(list(results.glob("leemis_1991/figure_*.png"))) == 7
    assert (results / "claims.csv").exists()
