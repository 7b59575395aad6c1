"""`nhpplib reproduce` and the notebook checks, on a checkout that holds one toy paper."""

import errno
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import nbformat
import pandas as pd
import psutil
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from nhpplib import cli
from nhpplib.compendium import datasets
from nhpplib.compendium.parameters import choose_settings

ROOT = Path(__file__).parents[1]
PARAMETERS = """\
seed = 1
replications = 2000
level = 0.95  # a second = on the line
smooth = False
times = (0.5, 1.0)
degree: int | None = None
output_dir = None
data_file = None"""
BODY = """\
import os
import matplotlib.pyplot as plt, numpy as np, pandas as pd
from tqdm.auto import tqdm
from nhpplib.compendium import Report, exact, explore
report = Report("toy", output_dir)
def draw(slope=2):
    return plt.subplots(figsize=(2, 2))[1].plot([0, slope])[0].axes
for _ in tqdm(range(3)):
    report.figure(1, draw(2), "A line.") if _ == 0 else None
report.table(1, pd.DataFrame({"y": [seed, 0.123400]}), "Two numbers.")
report.claim("Table 1", "level", exact(level))
report.scorecard()
explore(draw, slope=(1, 5))"""
CHECK = "from nhpplib.compendium import check_answer\ncheck_answer(answer, 2)"
SOLUTION = """\
<details>
<summary>Solution</summary>

```python
answer = seed + 1
print("Twice", seed)
```

```text
Twice 1
```

</details>"""


def toy_notebook():
    parameters = new_code_cell(PARAMETERS, metadata={"tags": ["parameters"]})
    exercise = [
        new_code_cell("answer = None", metadata={"tags": ["answer"]}),
        new_code_cell(CHECK, metadata={"tags": ["check"]}),
        new_markdown_cell(SOLUTION),
    ]
    return new_notebook(
        cells=[parameters, new_code_cell(BODY), *exercise],
        metadata={"nhpplib": {"quick": {"replications": 10}}},
    )


def launch(root, *arguments):
    return subprocess.Popen(
        [sys.executable, "-m", *arguments],
        cwd=root,
        env={**os.environ, "PYTHONPATH": str(root)},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )


@pytest.fixture(scope="module")
def refreshed(tmp_path_factory):
    root = tmp_path_factory.mktemp("checkout")
    shutil.copytree(ROOT / "nhpplib", root / "nhpplib")
    for folder in ("notebooks", "data/published"):
        (root / folder).mkdir(parents=True)
    for name in ("pyproject.toml", "notebooks/conftest.py"):
        shutil.copy(ROOT / name, root / name)
    nbformat.write(toy_notebook(), root / "notebooks/toy.ipynb")
    (root / "data/published/toy.csv").write_text("item,quantity,published\nTable 1,level,0.95\n")
    process = launch(root, "nhpplib", "reproduce", "--refresh")
    output = process.communicate()[0]
    assert process.returncode == 0, output
    return root


@pytest.fixture
def root(refreshed, tmp_path, monkeypatch):
    root = shutil.copytree(refreshed, tmp_path / "checkout")
    monkeypatch.setattr(datasets, "_PACKAGE", root / "nhpplib")
    monkeypatch.chdir(root)
    return root


def committed(root):
    folders = (root / name for name in ("figures", "data", "notebooks"))
    return {p: p.read_bytes() for folder in folders for p in folder.rglob("*") if p.is_file()}


def edit(root, old, new):
    path = root / "notebooks/toy.ipynb"
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def test_refresh_writes_outputs_that_need_no_kernel(refreshed):
    text = (refreshed / "notebooks/toy.ipynb").read_text()
    assert text.count('"image/png"') == 2
    assert not any(word in text for word in ("papermill", "widget", "it/s", str(refreshed)))
    expected = (refreshed / "data/expected/toy.csv").read_text()
    assert expected == "item,quantity,verdict\nTable 1,level,reproduced\n"


def test_a_reference_run_restores_what_is_missing_and_changes_nothing_else(root, capsys):
    before = committed(root)
    (root / "figures/toy/table_1.csv").unlink()
    (root / "figures/claims.csv").unlink()
    assert cli.main(["reproduce"]) == 0
    assert committed(root) == before
    assert "Every verdict is as expected" in capsys.readouterr().out


def test_a_reference_run_is_recorded_under_build(root):
    def git(*arguments):
        command = ["git", "-c", "user.name=Test", "-c", "user.email=test@example.org", *arguments]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()

    def run():
        assert cli.main(["reproduce"]) == 0
        return json.loads((root / "build/run.json").read_text("utf-8"))

    shutil.copy(ROOT / ".gitignore", root)
    for command in "init", "add .", "commit --no-gpg-sign -m Toy":
        git(*command.split())
    record = run()
    assert (record["commit"], record["tree_changed"]) == (git("rev-parse", "HEAD"), False)
    assert record["notebooks"]["toy"]["parameters"]["times"] == [0.5, 1.0]
    assert record["packages"]["pandas"] == pd.__version__ and record["seconds"] > 0
    assert git("status", "--porcelain") == ""

    edit(root, "seed = 1", "seed = 1 ")
    assert run()["tree_changed"] is True


def test_a_clone_with_windows_line_ends_is_left_as_it_is(root):
    for path in [*root.glob("figures/**/*.csv"), *root.glob("data/**/*.csv")]:
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    before = committed(root)
    assert cli.main(["reproduce"]) == 0
    assert committed(root) == before


def test_the_users_console_and_matplotlibrc_change_nothing(root, tmp_path, monkeypatch):
    (tmp_path / "matplotlibrc").write_text("font.family: No Such Font")
    monkeypatch.setenv("MATPLOTLIBRC", str(tmp_path))
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    process = launch(root, "nhpplib", "reproduce", "--out", "結果")
    output = process.communicate()[0]
    assert process.returncode == 0 and r"Results are in \u7d50\u679c" in output, output
    assert "No Such Font" not in (root / "結果/toy/toy.ipynb").read_text("utf-8")


def test_other_settings_go_elsewhere(root):
    before = committed(root)
    assert cli.main(["reproduce", "toy", "--quick", "-p", "level=0.5"]) == 0
    assert committed(root) == before
    settings = json.loads((root / "build/quick/toy/settings.json").read_text())
    assert settings == {"replications": 10, "level": 0.5}
    assert "differs" in (root / "build/quick/claims.csv").read_text()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("exact(level)", "exact(0.5)", "Table 1, level: expected reproduced, got differs"),
        ("report.scorecard()", "1 / 0", "ZeroDivisionError"),
        ("report.scorecard()", "os._exit(1)", "kernel died"),
    ],
)
def test_a_failed_run_exits_1_and_leaves_the_reference_alone(root, capsys, old, new, message):
    edit(root, old, new)
    edit(root, "draw(2)", "draw(3)")
    before = committed(root)
    assert cli.main(["reproduce"]) == 1
    assert message in capsys.readouterr().err
    assert committed(root) == before
    assert (root / "build/failed/toy/figure_01.png").exists()


def test_a_full_disk_leaves_the_old_results_whole(root, capsys, monkeypatch):
    def fill_up(descriptor):
        written.append(descriptor)
        if len(written) == 3:
            raise OSError(errno.ENOSPC, "No space left on device")

    written = []
    edit(root, "draw(2)", "draw(3)")
    edit(root, "0.123400", "0.5")
    before = committed(root)
    monkeypatch.setattr(os, "fsync", fill_up)
    assert cli.main(["reproduce", "--refresh"]) == 2
    assert "(No space left on device); it is untouched" in capsys.readouterr().err
    assert committed(root) == before


def test_an_interrupted_run_ends_its_kernel_and_leaves_the_reference_alone(root):
    flag = root / "started"
    edit(root, "draw(2)", "draw(3)")
    edit(root, "report.scorecard()", f"open('{flag}', 'w').close(); plt.pause(300)")
    before = committed(root)
    process = launch(root, "nhpplib", "reproduce")
    while not flag.exists() and process.poll() is None:
        time.sleep(0.05)
    kernels = psutil.Process(process.pid).children()
    process.send_signal(signal.SIGTERM)
    output = process.communicate(timeout=120)[0]
    assert process.returncode == 130 and "Traceback" not in output
    assert kernels and not psutil.wait_procs(kernels, timeout=30)[1]
    assert committed(root) == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("-p sede=3", "Did you mean 'seed'?"),
        ("-p seed=abc", "must be a whole number"),
        ("-p seed=1.5", "must be a whole number"),
        ("-p seed=true", "must be a whole number"),
        ("-p seed=2 -p seed=3", "twice"),
        ("-p seed", "NAME=VALUE"),
        ("-p smooth=maybe", "true or false"),
        ("-p level=95", "between 0 and 1"),
        ("-p level=1e999", "must be a number"),
        ("-p replications=0", "at least 1"),
        ("-p times=a,b", "must be a list"),
        ("-p degree=high", "a whole number or none"),
        ("-p data_file=absent.csv", "no file absent.csv"),
        ("-p output_dir=x", "--out"),
        ("-p seed=2 --out figures", "reference results"),
        ("--quick --out figures/toy/../new", "reference results"),
        ("--quick --out earlier", "reference results"),
        ("--quick --refresh", "--refresh"),
        ("--out pyproject.toml", "File exists"),
        ("--workers 0", "at least 1"),
        ("-p level=nan", "must be a number"),
        pytest.param("-p times=" + "9" * 400, "must be a list", id="too large for a float"),
        ("-p data_file=~no-such-user/a.csv", "no file"),
        ("tyo", "Choose from toy"),
    ],
)
def test_mistakes_are_refused_in_one_line_before_anything_runs(root, capsys, arguments, message):
    shutil.copytree(root / "figures", root / "earlier")
    assert cli.main(["reproduce", *arguments.split()]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


def test_a_bad_number_of_workers_in_the_environment_is_a_mistake(root, capsys, monkeypatch):
    monkeypatch.setenv("NHPPLIB_WORKERS", "many")
    assert cli.main(["reproduce"]) == 2
    assert "NHPPLIB_WORKERS must be" in capsys.readouterr().err


def test_an_output_folder_that_links_to_itself_is_a_mistake(root, capsys):
    (root / "loop").symlink_to("loop")
    assert cli.main(["reproduce", "--out", "loop"]) == 2
    assert "loop: " in capsys.readouterr().err


@pytest.mark.parametrize("address", ["", "no-port", "tcp://host:port", "htp://host:1"])
def test_a_malformed_scheduler_is_refused_without_connecting(root, capsys, monkeypatch, address):
    monkeypatch.setattr("distributed.Client", lambda *_, **__: pytest.fail("It tried to connect."))
    assert cli.main(["reproduce", "--scheduler", address]) == 2
    assert "--scheduler must be an address" in capsys.readouterr().err


def test_values_reach_the_notebook_with_their_types(root):
    given = {"smooth": "TRUE", "times": "1, 2.5", "degree": "3", "data_file": "pyproject.toml"}
    assert choose_settings("toy", toy_notebook(), given) == {
        "smooth": True,
        "times": [1, 2.5],
        "degree": 3,
        "data_file": str(root / "pyproject.toml"),
    }
    assert choose_settings("toy", toy_notebook(), {"smooth": "false", "times": "[0.5, 1]"}) == {}


def test_studies_run_on_the_cluster_and_agree_with_a_serial_run(root):
    from distributed import LocalCluster

    from nhpplib.study import replicate

    study = "replicate(lambda rng: {'u': rng.random(), 'pid': os.getpid()}, replications=6, rng=1)"
    edit(root, "report.scorecard()", f"report.scorecard(); report.table(2, {study}.table, '')")
    edit(root, "import os", "import os; from nhpplib.study import replicate")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "processes": False}
    with LocalCluster(n_workers=1, protocol="tcp", **options) as cluster:
        assert cli.main(["reproduce", "--scheduler", cluster.scheduler_address, "--out", "o"]) == 0
    table = pd.read_csv(root / "o/toy/table_2.csv")
    assert set(table["pid"]) == {os.getpid()}  # the cluster's worker lives in this process
    serial = replicate(lambda rng: {"u": rng.random()}, replications=6, rng=1, progress=False)
    assert list(table["u"]) == pytest.approx(list(serial.table["u"]))


def test_the_notebook_checks_pass_unchanged_and_write_nothing(root):
    before = committed(root)
    process = launch(root, "pytest", "notebooks", "-q")
    assert "8 passed" in process.communicate()[0]
    assert {p: b for p, b in committed(root).items() if p.suffix != ".pyc"} == before


def test_the_notebook_checks_catch_what_nbval_alone_misses(root):
    edit(root, "draw(2)", "draw(2.01)")
    edit(root, "0.123400", "0.123440")  # shown as 0.1234 either way
    edit(root, "answer = seed + 1", "answer = seed + 2")
    edit(root, "Twice 1", "Twice 2")
    output = launch(root, "pytest", "notebooks", "-q").communicate()[0]
    assert "3 failed, 5 passed" in output
    assert "figure_01.png: the plotted numbers changed" in output
    assert "table_1.csv: line 3 was '0.1234' and is now '0.12344'" in output
    assert "toy.ipynb::exercise 1, solution" in output and "toy.ipynb::exercise 1, check" in output


def test_a_closed_pipe_ends_quietly(root):
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "nhpplib", "reproduce", "--list"]
    result = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, check=False)
    os.close(writer)
    assert (result.returncode, result.stderr) == (141, b"")
