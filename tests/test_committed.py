"""The committed notebooks, results and README agree with each other. Nothing is run here."""

import base64
import json
import re

import pytest

from nhpplib.compendium import claims, runner
from nhpplib.compendium.datasets import bundled
from nhpplib.compendium.execution import read_notebook
from nhpplib.compendium.parameters import all_values, choose_settings, read_parameters
from nhpplib.compendium.plotted import figure_difference, read_record
from nhpplib.compendium.results import gather_claims

FIGURES = bundled("figures")
PRINTED = {  # figures and tables in each paper
    "johnson_1991": (5, 3),
    "kuhl_1997": (18, 0),
    "kuhl_2008": (12, 5),
    "leemis_1991": (7, 0),
    "leemis_2002": (10, 2),
}
each_notebook = pytest.mark.parametrize("name", runner.notebooks())
each_paper = pytest.mark.parametrize("name", runner.papers())


def cells(name, kind):
    notebook = read_notebook(runner.notebooks()[name])
    return [cell for cell in notebook.cells if cell.cell_type == kind and cell.source.strip()]


def outputs(name):
    return [output for cell in cells(name, "code") for output in cell.outputs]


@each_notebook
def test_it_was_run_top_to_bottom(name):
    counts = [cell.execution_count for cell in cells(name, "code")]
    assert counts == list(range(1, len(counts) + 1)), f"run `make refresh PAPER={name}`"
    assert any("image/png" in output.get("data", {}) for output in outputs(name))


@each_notebook
def test_its_outputs_hold_no_errors_warnings_or_local_paths(name):
    for output in outputs(name):
        assert output.output_type != "error" and output.get("name") != "stderr", output
        text = output.get("text", "") + output.get("data", {}).get("text/plain", "")
        assert not re.search(r"(?<![\w.])/(home|Users|tmp|root|work)/", text)


@each_notebook
def test_no_cell_escapes_nbval(name):
    for cell in cells(name, "code"):
        assert "nbval" not in f"{cell.metadata.get('tags')} {cell.source}".lower()


@each_notebook
def test_the_figures_it_shows_are_the_reference_figures(name, tmp_path):
    shown = set()
    for output in outputs(name):
        if stem := output.get("metadata", {}).get("nhpplib", {}).get("figure"):
            shown.add(stem)
            (tmp_path / "shown.png").write_bytes(base64.b64decode(output.data["image/png"]))
            assert figure_difference(tmp_path / "shown.png", FIGURES / name / f"{stem}.png") is None
    assert shown == {path.stem for path in (FIGURES / name).glob("*.png")}


@each_notebook
def test_its_parameters_can_be_set(name):
    notebook = read_notebook(runner.notebooks()[name])
    parameters = read_parameters(notebook)
    assert "seed" in parameters and parameters["output_dir"].default is None
    assert choose_settings(name, notebook, {}, quick=True) or name not in runner.papers()


@each_notebook
def test_the_defaults_on_record_are_those_of_its_parameters_cell(name):
    groups = json.loads(bundled("data", "defaults", f"{name}.json").read_text("utf-8"))
    defaults = all_values(read_notebook(runner.notebooks()[name]), {})
    assert groups.get("paper", {}) | groups["ours"] == defaults
    assert ("paper" in groups) == (name in runner.papers())


@each_paper
def test_it_has_one_exploration(name):
    plain = [output.get("data", {}).get("text/plain", "") for output in outputs(name)]
    assert sum(text.startswith("<figure with sliders") for text in plain) == 1


@pytest.mark.parametrize("name", PRINTED)
def test_every_figure_and_table_of_the_paper_is_there(name):
    figures, tables = PRINTED[name]
    wanted = {f"figure_{n + 1:02d}.png" for n in range(figures)}
    wanted |= {f"table_{n + 1}.csv" for n in range(tables)}
    assert {path.name for path in (FIGURES / name).glob("[ft]*_*")} == wanted


@each_paper
def test_every_printed_value_has_its_expected_verdict_and_mismatches_are_explained(name):
    path = FIGURES / name / "claims.csv"
    table = claims.read_text_table(path)
    printed = claims.read_published(bundled("data", "published", f"{name}.csv"))
    numbers = [(*key, text.replace(claims.ILLEGIBLE, "")) for key, text in printed.items()]
    assert list(table[[*claims.KEY, "published"]].itertuples(index=False, name=None)) == numbers
    assert claims.changed_verdicts(path, bundled("data", "expected", f"{name}.csv")) == []
    unexplained = table["note"].isin(["", claims.NO_EVIDENCE]) & (table["verdict"] != "reproduced")
    assert list(table.loc[unexplained, "quantity"]) == []


@each_paper
def test_the_experiments_of_a_table_are_judged_under_one_reading(name):
    table = claims.read_text_table(FIGURES / name / "claims.csv")
    passes = table[table["verdict"].isin(["reproduced", "corrected", "substituted"])]
    passes = passes[passes["item"].str.startswith("Table") & (passes["kind"] == "experiment")]
    assert (passes.groupby("item")["verdict"].nunique() == 1).all()


@each_paper
def test_every_printed_value_is_given_its_kind(name):
    assert "kind" in claims.read_text_table(bundled("data", "published", f"{name}.csv"))


def test_the_scorecard_joins_those_of_the_papers():
    assert claims.read_text_table(FIGURES / "claims.csv").equals(gather_claims(FIGURES))


def test_the_readme_shows_the_totals_of_the_scorecard():
    table = claims.read_text_table(FIGURES / "claims.csv")
    experiments, others = claims.count_verdicts(table, by="paper").values()
    wanted = {paper: [*row, others.loc[paper].sum()] for paper, row in experiments.iterrows()}

    header = f"| Paper | {' | '.join(claims.VERDICTS)} | Data and arithmetic |\n"
    lines = bundled("README.md").read_text("utf-8").split(header)[1].split("\n\n")[0].splitlines()
    shown = {}
    for line in lines[1:]:
        first, *numbers = (cell.strip(" *") for cell in line.strip("|").split("|"))
        link = re.search(r"figures/(\w+)/claims", first)
        shown[link[1] if link else first] = [int(number) for number in numbers]
    assert shown == wanted


def test_the_readme_counts_the_figures_that_use_stand_in_data():
    captions = [read_record(path)["caption"] for path in FIGURES.glob("*/figure_*.png")]
    stand_ins = sum("stand-in" in caption.lower() for caption in captions)
    readme = " ".join(bundled("README.md").read_text("utf-8").split())
    assert f"{stand_ins} of the {len(captions)} figures use stand-in data" in readme
