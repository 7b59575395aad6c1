"""Build the static site in build/site, from the committed notebooks, results and manual."""

import inspect
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path

import nbformat
from sphinx.cmd.build import build_main

from nhpplib import Comparison, Diagnosis, Fit, Forecast, Overdispersed, Summary
from nhpplib.cli import COMMANDS
from nhpplib.compendium import claims
from nhpplib.compendium.execution import read_notebook
from nhpplib.compendium.plotted import read_record

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
SOURCE, SITE = ROOT / "build/site-source", ROOT / "build/site"
READING_ORDER = ["primer", "leemis_1991", "leemis_2002", "johnson_1991", "kuhl_1997", "kuhl_2008"]
APPLIED = ["compare_methods", "your_data"]
MODULES = ["nhpplib", "nhpplib.study", "nhpplib.plot", "nhpplib.compendium"]
RESULTS = [Summary, Comparison, Diagnosis, Forecast, Overdispersed]
LINKED = ["*.*", "LICENSE", "Makefile", "*/*.*", "nhpplib/**/*.py", "data/*/*", "figures/*/*"]


def copy_sources() -> None:
    """Copy what pages may link to, in the repository's layout, so that the same links work."""
    for path in {path for pattern in LINKED for path in ROOT.glob(pattern) if path.is_file()}:
        relative = path.relative_to(ROOT)
        if not relative.parts[0].startswith((".", "build", "dist", "nhpplib-results")):
            (SOURCE / relative).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(path, SOURCE / relative)


def label_figures(name: str) -> list[str]:
    """Give each figure of a notebook a target for links; return the figures in their order."""
    path = SOURCE / "notebooks" / f"{name}.ipynb"
    notebook, stems = read_notebook(path), []
    for cell in notebook.cells:
        outputs = []
        for output in cell.get("outputs", []):
            if stem := output.get("metadata", {}).get("nhpplib", {}).get("figure"):
                stems.append(stem)
                target = f'<span id="{stem}"></span>'
                outputs.append(nbformat.v4.new_output("display_data", {"text/html": target}))
            outputs.append(output)
        if outputs:
            cell.outputs = outputs
    nbformat.write(notebook, path)
    return stems


def fold_cells(name: str) -> None:
    """Fold on the site the cells that start folded in JupyterLab."""
    path = SOURCE / "notebooks" / f"{name}.ipynb"
    notebook = read_notebook(path)
    for cell in notebook.cells:
        if cell.metadata.get("jupyter", {}).get("source_hidden"):
            summary = cell.source.splitlines()[0].removeprefix("# ")
            cell.metadata["tags"] = [*cell.metadata.get("tags", []), "hide-input"]
            cell.metadata["mystnb"] = {"code_prompt_show": summary, "code_prompt_hide": summary}
    nbformat.write(notebook, path)


def title(name: str) -> str:
    """Return a short name for a notebook, such as "Kuhl (1997)"."""
    return re.sub(r" (\d{4})$", r" (\1)", name.replace("_", " ").capitalize())


def gallery(figures: dict[str, list[str]]) -> Iterator[str]:
    """Yield a page of every figure, each linked to its place in its notebook."""
    yield "# Gallery\n\nEvery figure at the default settings. Each leads to its notebook."
    for name, stems in figures.items():
        yield f'## {title(name)}\n\n<div class="gallery">'
        for stem in stems:
            record = read_record(SOURCE / "figures" / name / f"{stem}.png") or {"caption": ""}
            alt = f"{title(name)}, {stem.replace('_', ' ')}"
            yield f'<div><a href="notebooks/{name}.html#{stem}">'
            yield f"![{alt}](figures/{name}/{stem}.png)\n\n</a>\n\n{record['caption']}\n\n</div>"
        yield "</div>"


def markdown_table(header: list[str], rows: list[list[object]]) -> str:
    """Return a table in Markdown."""
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(
        "| " + " | ".join(str(cell).replace("|", r"\|") for cell in line) + " |" for line in lines
    )


def scorecard(names: list[str]) -> Iterator[str]:
    """Yield a page of every printed result with its verdict."""
    table = claims.read_text_table(ROOT / "figures/claims.csv")
    table = table.sort_values("paper", key=lambda papers: papers.map(names.index), kind="stable")
    yield (
        "# Scorecard\n\nEvery result that the papers print, beside ours. "
        "[Reproducing the papers](docs/reproducing.md#verdicts) defines the verdicts and the "
        "interval; [claims.csv](figures/claims.csv) has the same rows at full precision."
    )
    for heading, counts in claims.count_verdicts(table, by="paper").items():
        yield f"**{heading}**"
        totals = [[title(paper), *row] for paper, row in counts.iterrows()]
        yield markdown_table(["Paper", *counts], totals)
    for paper, rows in table.groupby("paper", sort=False):
        yield f"## {title(paper)}\n\nFrom [the notebook](notebooks/{paper}.ipynb)."
        shown, notes = claims.with_footnotes(rows)
        yield markdown_table(list(shown), shown.to_numpy().tolist())
        yield notes


def class_options(member: object) -> str:
    """Return what follows a class's name. Users build no results, so those show no arguments."""
    if not inspect.isclass(member):
        return ""
    if issubclass(member, Fit):
        return "()\n   :members:\n   :show-inheritance:"
    if member in RESULTS:
        return "()\n   :members:"
    return "\n   :members:"


def reference() -> Iterator[str]:
    """Yield a page of every public name and every command."""
    yield "# API reference"
    documented: list[object] = []
    for module in map(import_module, MODULES):
        yield f"## {module.__name__}\n\n```{{eval-rst}}\n.. automodule:: {module.__name__}\n```"
        for name in module.__all__:
            member = getattr(module, name)
            if any(member is other for other in documented):
                continue
            documented.append(member)
            kind = "function" if callable(member) else "data"
            kind = "class" if inspect.isclass(member) else kind
            path = f"{module.__name__}.{name}"
            yield f"```{{eval-rst}}\n.. auto{kind}:: {path}{class_options(member)}\n```"
    yield "## Commands"
    for command in (module.__name__.rpartition(".")[2] for module in COMMANDS):
        arguments = [sys.executable, "-m", "nhpplib", command, "--help"]
        usage = subprocess.run(arguments, capture_output=True, text=True, check=True).stdout
        yield f"### nhpplib {command}\n\n```text\n{usage}```"


def manual_pages(group: str) -> list[str]:
    """Return the pages that the README's index lists under a heading, in its order."""
    readme = (ROOT / "README.md").read_text("utf-8")
    section = readme.split(f"### {group}\n")[1].split("\n#")[0]
    return re.findall(r"\]\(([\w/-]+)\.md\)", section)


def contents(names: list[str]) -> Iterator[str]:
    """Yield the site's navigation, in the groups of the README's index."""
    papers = [f"{title(name)} <notebooks/{name}>" for name in names if name not in APPLIED]
    applied = [f"{title(name)} <notebooks/{name}>" for name in APPLIED]
    sections = {
        "The papers": [*papers, "scorecard", "gallery", *manual_pages("The papers")],
        "Your own data": [*applied, *manual_pages("Your own data")],
        "Reference": ["api", *manual_pages("Reference")],
    }
    for caption, entries in sections.items():
        yield "\n".join(["```{toctree}", ":hidden:", f":caption: {caption}", *entries, "```"])


def main() -> int:
    """Assemble the sources and run Sphinx, with warnings as errors."""
    for folder in (SOURCE, SITE):
        shutil.rmtree(folder, ignore_errors=True)
    copy_sources()
    present = sorted(path.stem for path in ROOT.glob("notebooks/*.ipynb"))
    added = [name for name in present if name not in READING_ORDER + APPLIED]
    names = [*READING_ORDER, *added, *APPLIED]
    (SOURCE / "README.md").unlink()
    for name in names:
        fold_cells(name)
    pages = {
        "index": [(ROOT / "README.md").read_text("utf-8"), *contents(names)],
        "gallery": gallery({name: label_figures(name) for name in names}),
        "scorecard": scorecard(names),
        "api": reference(),
    }
    for page, blocks in pages.items():
        (SOURCE / f"{page}.md").write_text("\n\n".join(blocks) + "\n", "utf-8")
    for page in [*SOURCE.glob("*/*.md"), *SOURCE.glob("*/*.ipynb")]:
        text = page.read_text("utf-8")
        page.write_text(text.replace("](../README.md", "](../index.md"), "utf-8")
    options = ["-q", "-W", "-c", str(HERE), "-d", str(SOURCE / ".doctrees")]
    code = build_main([*options, str(SOURCE), str(SITE)])
    print("The site has errors." if code else "Open build/site/index.html")
    return code


if __name__ == "__main__":
    raise SystemExit(main())
