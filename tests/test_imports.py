"""The shape of the library: what may import what, and what must stay out of other modules."""

import ast
import graphlib
import re
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

import nhpplib
import nhpplib.compendium

ROOT = Path(nhpplib.__file__).parent
LAYERS = {"core": 0, "methods": 1, "study": 2, "plot": 2, "compendium": 3, "applied": 4}
LAYERS |= {"_forwarding": -1, "": 5, "cli": 6, "__main__": 7}


def module_name(path):
    return ".".join(path.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(".__init__")


PATHS = {module_name(path): path for path in ROOT.rglob("*.py")}
TREES = {name: ast.parse(path.read_text("utf-8")) for name, path in PATHS.items()}
NAMED_TUPLE = {"_asdict", "_fields", "_make", "_replace"}


def imports(module):
    """Yield each module of the library that a module imports, in functions and for typing too."""
    package = ".".join(PATHS[module].relative_to(ROOT.parent).parts[:-1])
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names if alias.name in PATHS)
        elif isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), package)
            for alias in node.names:
                if source in PATHS:
                    yield inner if (inner := f"{source}.{alias.name}") in PATHS else source


def layer(module):
    return LAYERS[[*module.split("."), ""][1]]


def foreign_private_names(tree):
    """Return the private names that a module imports, or uses on objects without defining them."""
    own, used = set(NAMED_TUPLE), set()
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            own.add(node.name)
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            own.add(node.id)
        elif isinstance(node, ast.ImportFrom):
            used |= {alias.name for alias in node.names}
        elif isinstance(node, ast.Attribute):
            if ast.unparse(node.value) not in ("self", "cls", "super()"):
                used.add(node.attr)
            else:
                own.add(node.attr)  # Its own classes have it, if only by inheritance.
    # Names such as __doc__ and _repr_html_ are protocols, open to all.
    return {name for name in used - own if name.startswith("_") and not name.endswith("_")}


def test_imports_run_one_way():
    assert [(a, b) for a in PATHS for b in imports(a) if layer(b) > layer(a)] == []
    assert "nhpplib.core.fit" in imports("nhpplib.methods.steps")


def loaded_by(script):
    """Return the modules that a script loads in a new process."""
    command = [sys.executable, "-c", f"import sys\n{script}\nprint(*sys.modules)"]
    return set(subprocess.run(command, capture_output=True, text=True, check=True).stdout.split())


def test_the_papers_library_loads_no_applied_tool_until_one_is_used():
    # The test above cannot see an import by name. notebooks/conftest.py checks the notebooks.
    lower = [module for module in PATHS if layer(module) < LAYERS["applied"]]
    script = f"import nhpplib as nh, {', '.join(lower)}\n"
    script += "nh.fit_steps(nh.Events([1], end=2), 1).plot(); dir(nh); nh.load_dataset('coal')\n"
    assert "nhpplib.applied" not in loaded_by(script)
    assert "nhpplib.applied" in loaded_by(script + "nh.plot.overview")


@pytest.mark.parametrize("part", ["papers", "applied"])
def test_the_readme_gives_the_size_of_each_part(part):
    readme = (ROOT.parent / "README.md").read_text("utf-8")
    stated = dict(
        zip(["papers", "applied"], re.findall(r"about\s+([\d,]+)\s+lines", readme), strict=True)
    )
    layers = {"papers": range(LAYERS["applied"]), "applied": [LAYERS["applied"]]}[part]
    files = [path for module, path in PATHS.items() if layer(module) in layers]
    lines = sum(len(path.read_text("utf-8").splitlines()) for path in files)
    assert int(stated[part].replace(",", "")) == pytest.approx(lines, rel=0.05)


def test_a_method_loads_no_other():
    loaded = loaded_by("from nhpplib import fit_nonparametric")
    methods = {module for module in loaded if module.startswith("nhpplib.methods.")}
    assert methods == {
        f"nhpplib.methods.{name}" for name in ("nonparametric", "intervals", "fleet")
    }


@pytest.mark.parametrize("package", [nhpplib, nhpplib.compendium])
def test_editors_are_told_of_the_names_that_are_imported_on_first_use(package):
    hints = next(node for node in TREES[package.__name__].body if isinstance(node, ast.If))
    hinted = {alias.name for node in hints.body for alias in node.names}
    assert hinted - {"plot", "study"} <= set(package.__all__)
    assert set(package._HOMES) <= hinted


def test_no_imports_go_round_in_a_circle():
    graph = {module: set(imports(module)) for module in PATHS}
    graphlib.TopologicalSorter(graph).prepare()

    graph["nhpplib.core.events"].add("nhpplib.core.process")
    with pytest.raises(graphlib.CycleError):
        graphlib.TopologicalSorter(graph).prepare()


def test_no_module_reaches_into_the_private_names_of_another():
    found = {module: foreign_private_names(tree) for module, tree in TREES.items()}
    assert {module: names for module, names in found.items() if names} == {}

    reaching = "from .a import _b\nfit._rate(self._own)"
    assert foreign_private_names(ast.parse(reaching)) == {"_b", "_rate"}


def test_nothing_outside_the_methods_asks_which_class_a_fit_is():
    classes = {name for name in nhpplib.__all__ if name.endswith("Fit")} - {"Fit"}
    asked = []
    for module, tree in TREES.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.Call) and ast.unparse(node.func) == "isinstance":
                names = {name.id for name in ast.walk(node) if isinstance(name, ast.Name)}
                asked += [module] if names & classes else []
    assert len(classes) >= 6
    assert [module for module in asked if not module.startswith("nhpplib.methods")] == []


def test_simulating_loads_only_numpy():
    script = """
import nhpplib as nh
nh.fit_nonparametric(nh.Events([1, 2], end=3)).sample(rng=1)
for process in nh.StepRate([0, 1], [5]), nh.FunctionRate(abs, end=2), nh.EPTF([1], end=2):
    process.sample(2, rng=1)
"""
    loaded = loaded_by(script)
    assert "numpy" in loaded
    assert not loaded & {"matplotlib", "pandas", "scipy", "joblib", "IPython", "ipywidgets"}
