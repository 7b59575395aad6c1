"""Every released name, argument, flag, make target and notebook parameter is still there.

``fixtures/released.json`` only ever grows. Running this file adds today's surface to it, which is
a step in making a release.
"""

import argparse
import inspect
import json
import pkgutil
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import nhpplib
from nhpplib._forwarding import RELEASED_PATHS
from nhpplib.cli import COMMANDS
from nhpplib.compendium.execution import read_notebook
from nhpplib.compendium.parameters import read_parameters

ROOT = Path(nhpplib.__file__).parents[1]
RECORD = Path(__file__).parent / "fixtures" / "released.json"
RELEASED = json.loads(RECORD.read_text("utf-8"))
MODULES = ["nhpplib", "nhpplib.study", "nhpplib.plot", "nhpplib.compendium"]

# The API reference lists these with their members, but not their constructors.
RETURNED = [
    "nhpplib.Comparison",
    "nhpplib.Diagnosis",
    "nhpplib.Forecast",
    "nhpplib.Overdispersed",
    "nhpplib.Summary",
    "nhpplib.analysis.comparison_result.Comparison",
    "nhpplib.analysis.findings.Diagnosis",
    "nhpplib.analysis.forecast.result.Forecast",
    "nhpplib.analysis.overdispersion.model.Overdispersed",
    "nhpplib.core.summary.Summary",
    "nhpplib.methods.baselines.PowerLawFit",
    "nhpplib.methods.baselines.StepFit",
    "nhpplib.methods.eptf_result.EPTFFit",
    "nhpplib.methods.multiresolution.MultiresolutionFit",
    "nhpplib.methods.nonparametric.NonparametricFit",
    "nhpplib.methods.semiparametric.SemiparametricFit",
    "nhpplib.study.comparison.Comparison",
    "nhpplib.study.findings.Diagnosis",
]
IMPORTED_BY_NOTEBOOKS = [
    "nhpplib.io.datasets.bundled",
    "nhpplib.methods.monotone.MonotoneLeastSquares",
]
NONPARAMETRIC_BAND = "nhpplib.methods.nonparametric.NonparametricFit.band"


def arguments(function):
    """Spell each argument as a signature does, with ``*`` before the keyword-only ones."""
    spelled = []
    for argument in inspect.signature(function).parameters.values():
        if argument.kind is argument.KEYWORD_ONLY and "*" not in spelled:
            spelled.append("*")
        spelled.append(str(argument.replace(annotation=argument.empty)))
    return spelled


def members(kind):
    names = set(dir(kind)) - set(dir(tuple) if issubclass(kind, tuple) else ())
    for base in kind.__mro__:
        names |= set(inspect.get_annotations(base))
    names -= {"saved_as"}  # The saved-model format has its own fixtures.
    return sorted(name for name in names if not name.startswith("_"))


def describe(path):
    """Yield a name and, for a class, its members: each with its arguments, or with None."""
    thing = pkgutil.resolve_name(path)
    is_fit = inspect.isclass(thing) and thing.__name__.endswith("Fit")
    called = callable(thing) and path not in RETURNED and not is_fit
    yield path, arguments(thing) if called else None
    if inspect.isclass(thing):
        for name in members(thing):
            member = getattr(thing, name, None)
            if ":meta private:" not in (inspect.getdoc(member) or ""):
                yield f"{path}.{name}", arguments(member) if callable(member) else None


def flags():
    subparsers = argparse.ArgumentParser().add_subparsers()
    for command in COMMANDS:
        command.add_parser(subparsers)
    for command, parser in subparsers.choices.items():
        for action in parser._actions:
            for flag in action.option_strings or [action.dest]:
                yield f"{command} {flag}", [action.nargs, repr(action.default)]


def make_names():
    text = (ROOT / "Makefile").read_text("utf-8")
    targets = re.findall(r"^([a-z-]+):.*## ", text, re.MULTILINE)
    variables = re.search(r"^VARIABLES := (.*)", text, re.MULTILINE)[1].split()
    return dict.fromkeys(targets + variables)


def notebook_parameters():
    for path in sorted(ROOT.glob("notebooks/*.ipynb")):
        for name, parameter in read_parameters(read_notebook(path)).items():
            yield f"{path.stem} {name}", type(parameter.default).__name__


def surface():
    listed = [f"{m}.{name}" for m in MODULES for name in pkgutil.resolve_name(m).__all__]
    paths = [*listed, *RETURNED, *IMPORTED_BY_NOTEBOOKS]
    return {
        "names": {name: found for path in paths for name, found in describe(path)},
        "flags": dict(flags()),
        "make": make_names(),
        "parameters": dict(notebook_parameters()),
    }


def accepts(now, then):
    """Tell whether every call that fitted the arguments `then` means the same `now`."""
    positional = then[: then.index("*")] if "*" in then else then
    positional = [argument for argument in positional if not argument.startswith("**")]
    required = {argument for argument in now if "=" not in argument and "*" not in argument}
    return (
        now[: len(positional)] == positional
        and set(then) - {"*"} <= set(now)
        and required <= set(then)
    )


@pytest.fixture(scope="module")
def today():
    return surface()


@pytest.mark.parametrize("part", RELEASED)
def test_nothing_released_is_missing(part, today):
    assert sorted(RELEASED[part].keys() - today[part].keys()) == []


def test_released_calls_still_fit(today):
    signatures = {name: then for name, then in RELEASED["names"].items() if then is not None}
    changed = [name for name, then in signatures.items() if not accepts(today["names"][name], then)]
    assert changed == [NONPARAMETRIC_BAND]

    # Its method= now defaults to None, as for every fit, and that still means "normal".
    then = [argument.replace("'normal'", "None") for argument in signatures[NONPARAMETRIC_BAND]]
    assert accepts(today["names"][NONPARAMETRIC_BAND], then)
    fit = nhpplib.fit_nonparametric(nhpplib.Events([1, 2], end=3))
    assert fit.band(2) == fit.band(2, method="normal") != fit.band(2, method="exact")


@pytest.mark.parametrize("part", ["flags", "parameters"])
def test_flags_and_parameters_take_what_they_took(part, today):
    assert {name: today[part][name] for name in RELEASED[part]} == RELEASED[part]


@pytest.mark.parametrize(("released", "present"), RELEASED_PATHS.items())
def test_a_released_path_imports_in_every_form_as_a_program_s_first_line(released, present):
    module, _, name = released.rpartition(".")
    parent, _, child = module.rpartition(".")
    script = f"""
from {module} import {name} as first
import {module}
from {parent} import {child}
import {present.rpartition(".")[0]}
assert first is {released} is {child}.{name} is {present}
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize("module", ["nhpplib.analysis.find", "nhpplib.io.dataset"])
def test_other_paths_are_not_made_up(module):
    with pytest.raises(ModuleNotFoundError):
        import_module(module)


def imports_of(source):
    """Return what some code takes from the library, by an import or by a quoted name."""
    found = set(re.findall(r"""["'](nhpplib(?:\.\w+)+)["']""", source))
    found |= set(re.findall(r"^ *import (nhpplib\.[\w.]+)", source, re.MULTILINE))
    statement = r"^ *from (nhpplib[\w.]*) import (\([^)]*\)|.*)"
    for module, names in re.findall(statement, source, re.MULTILINE):
        found |= {f"{module}.{name}" for name in re.findall(r"\w+", re.sub(r" as \w+", "", names))}
    return found


def test_notebooks_and_manual_import_only_public_names(today):
    # Whatever they import becomes a promise to users.
    sources = [path.read_text("utf-8") for path in [ROOT / "README.md", *ROOT.glob("docs/*.md")]]
    for path in ROOT.glob("notebooks/*.ipynb"):
        sources += [cell.source for cell in read_notebook(path).cells]

    imported = imports_of("\n".join(sources))
    assert "nhpplib.compendium.bundled" in imported
    assert imported - today["names"].keys() - set(MODULES) == set()


def test_imports_are_found_in_every_form():
    source = """
        from nhpplib.a import b, c as d
        from nhpplib import (
            e,
        )
        import nhpplib.f.g
        patch("nhpplib.h.i")
    """
    assert imports_of(source) == {f"nhpplib.{name}" for name in ["a.b", "a.c", "e", "f.g", "h.i"]}


@pytest.mark.parametrize(
    ("now", "compatible"),
    [
        (["t", "level=0.95", "rng=None", "*", "method='normal'"], True),
        (["t", "level=0.95", "method='normal'"], True),
        (["times", "level=0.95", "*", "method='normal'"], False),
        (["t", "rng=None", "level=0.95", "*", "method='normal'"], False),
        (["t", "level=0.9", "*", "method='normal'"], False),
        (["t", "level=0.95"], False),
        (["t", "level=0.95", "*", "method='normal'", "rng"], False),
    ],
)
def test_the_check_of_arguments_can_fail(now, compatible):
    assert accepts(now, ["t", "level=0.95", "*", "method='normal'"]) == compatible


if __name__ == "__main__":
    parts = []
    for part, entries in surface().items():
        entries = entries | RELEASED.get(part, {})
        lines = [f"  {json.dumps(name)}: {json.dumps(entries[name])}" for name in sorted(entries)]
        parts.append(f' "{part}": {{\n' + ",\n".join(lines) + "\n }")
    RECORD.write_text("{\n" + ",\n".join(parts) + "\n}\n", "utf-8")
