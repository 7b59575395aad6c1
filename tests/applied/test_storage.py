"""Saving and loading. Running this file writes a fixture for any model that lacks one.

A fixture is never rewritten: it stands for the files that users already have.
"""

import inspect
import json
import os
import pkgutil
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nhpplib as nh
from nhpplib.applied import storage
from nhpplib.methods.multiresolution.model import Multiresolution

FOLDERS = {n: Path(__file__).parents[1] / "fixtures" / f"models_v{n}" for n in (1, 2, 3)}
CLOCK = nh.Clock("2024-03-25", "D", "Europe/London")
TRUTH = nh.EPTF([2, 0.1], [1], [0.5], [1], end=8, clock=CLOCK)


def events():
    drawn = TRUTH.sample(rng=1).times
    times = [drawn[::2].round(2), drawn[1::2][drawn[1::2] < 6]]
    return nh.Events(times, end=[8, 6], clock=CLOCK)


def fleet():
    """Six systems that plainly differ."""
    return nh.Events([np.linspace(0.5, 7, n) for n in (1, 2, 3, 9, 14, 20)], end=8)


def multiresolution(curve):
    return nh.fit_multiresolution(events(), ["1D"], curve=curve)


MODELS = {
    "step_rate": lambda: nh.StepRate(1.7e9 + np.array([0, 0.1, 3]), [1 / 3, 7]),
    "linear_rate": lambda: nh.LinearRate([0, 1, 3], [0, 2 / 3, 9]),
    "eptf": lambda: TRUTH,
    "multiresolution": lambda: Multiresolution(
        [nh.LinearRate([0, 4], [1, 3]), nh.StepRate([0, 0.5, 1], [0, 1])], 50
    ),
    "step_fit": lambda: nh.fit_steps(events(), [0, 3, 8]),
    "power_law_fit": lambda: nh.fit_power_law(events()),
    "nonparametric_fit": lambda: nh.fit_nonparametric(events()),
    "power_law_of_counts": lambda: nh.fit_power_law(nh.Events.from_counts([9, 5, 4], [0, 1, 2, 3])),
    "power_law_of_a_fleet": lambda: nh.fit_power_law(fleet()),
    "nonparametric_of_a_fleet": lambda: nh.fit_nonparametric(fleet()),
    "eptf_fit": lambda: nh.fit_eptf(events(), ["1D"]),
    "semiparametric_fit": lambda: nh.fit_semiparametric(events()),
    "multiresolution_fit": lambda: multiresolution("polynomial"),
    "multiresolution_interpolated_fit": lambda: multiresolution("interpolant"),
    "spline_fit": lambda: nh.fit_spline(events(), ["1D"]),
    "overdispersed": lambda: nh.fit_overdispersion(nh.fit_steps(events(), 1), events(), hour="6h"),
}


def grid(process):
    return np.linspace(process.start, process.end, 12)[1:]


def values(process):
    t = grid(process)
    found = {"rate": process.rate(t).tolist(), "cumulative": process.cumulative(t).tolist()}
    if isinstance(process, nh.Fit) and process.own_log_likelihood is not None:
        summary = process.summary(replications=0)
        found["summary"] = [summary.log_likelihood, *summary.statistics.estimate.dropna()]
    return found


@pytest.fixture
def path(tmp_path):
    nh.save(MODELS["linear_rate"](), tmp_path / "model.json")
    return tmp_path / "model.json"


@pytest.mark.parametrize("name", MODELS)
def test_a_round_trip_is_exact(name, path):
    before = MODELS[name]()
    nh.save(before, path)
    text, after = path.read_text(), nh.load(path)
    json.loads(text, parse_constant=pytest.fail)  # NaN and Infinity are not JSON
    assert (type(after), after.clock, repr(after)) == (type(before), before.clock, repr(before))
    assert values(after) == values(before)
    assert np.array_equal(after.sample(3, rng=2).values, before.sample(3, rng=2).values)
    if isinstance(before, nh.Fit):
        bands = [fit.band(grid(fit), replications=20) for fit in (before, after)]
        assert np.array_equal(*bands)
    nh.save(after, path)
    assert path.read_text() == text


@settings(derandomize=True, max_examples=30, deadline=None)
@given(st.lists(st.floats(0, 1e100), min_size=1, max_size=5))
def test_every_bit_of_a_number_survives(tmp_path_factory, rates):
    path = tmp_path_factory.mktemp("bits") / "model.json"
    nh.save(nh.StepRate(range(len(rates) + 1), rates), path)
    assert list(nh.load(path).rates) == rates


# Each version holds only the kinds that there were then.
FIXTURES = [
    (version, path.stem)
    for version, folder in FOLDERS.items()
    for path in sorted(folder.glob("*.json"))
    if path.stem != "expected"
]


@pytest.mark.parametrize(("version", "name"), FIXTURES)
def test_files_of_every_version_still_load(version, name):
    path = FOLDERS[version] / f"{name}.json"
    assert json.loads(path.read_text())["version"] == version
    expected = json.loads((FOLDERS[version] / "expected.json").read_text())[name]
    found = values(nh.load(path))
    for quantity in expected:
        assert found[quantity] == pytest.approx(expected[quantity], rel=1e-8)


def test_every_kind_of_process_can_be_saved_and_has_a_fixture():
    kinds = set()
    for package in ("nhpplib.core", "nhpplib.methods", "nhpplib.applied"):
        for module in pkgutil.walk_packages(import_module(package).__path__, f"{package}."):
            for name, kind in vars(import_module(module.name)).items():
                public = inspect.isclass(kind) and not name.startswith("_")
                if public and issubclass(kind, nh.Process) and not inspect.isabstract(kind):
                    kinds.add(name)
    assert kinds - set(storage.saved_classes()) == {"FunctionRate", "Slowed"}
    stored = "".join(path.read_text() for path in FOLDERS[storage.VERSION].glob("*.json"))
    assert [kind for kind in storage.saved_classes() if f'"kind": "{kind}"' not in stored] == []


def unsigned(text):
    return "".join(line for line in text.splitlines(True) if "sha256" not in line)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: "", "damaged.*empty"),
        (lambda text: text[:-40], "damaged.*not valid JSON"),
        (lambda text: text.replace("9.0", "8.0"), "damaged.*changed since"),
        (lambda text: text.replace('"version": 3', '"version": 4'), "newer.*upgrade"),
        (lambda text: text.replace('"version": 3', '"version": "3"'), "damaged.*version"),
        (lambda text: unsigned(text).replace("9.0", "-9.0"), "damaged.*negative"),
        (lambda text: unsigned(text).replace("LinearRate", "Events"), "kind 'Events' is unknown"),
        (lambda text: unsigned(text).replace('"knots"', '"nots"'), "damaged.*nots"),
        (lambda text: unsigned(text).replace('"shape"', '"size"'), "damaged.*'shape' is missing"),
        (lambda text: '{"a":' * 100_000, "damaged"),
        (lambda text: "time\n1.5\n", "not a model file"),
        (lambda text: '{"format": "other"}', "not a model file"),
    ],
)
def test_a_damaged_newer_or_foreign_file_gets_a_clear_error(path, damage, message):
    path.write_text(damage(path.read_text()))
    with pytest.raises(ValueError, match=message):
        nh.load(path)


def test_a_reformatted_or_deliberately_edited_file_loads(path):
    text = path.read_text()
    path.write_text(json.dumps(json.loads(text), indent=4, sort_keys=True), "utf-8-sig")
    assert nh.load(path).rate(3) == 9
    path.write_text(unsigned(text).replace("9.0", "8.0"))
    assert nh.load(path).rate(3) == 8


def test_a_failed_save_leaves_the_old_file_and_nothing_else(path, monkeypatch):
    def full(descriptor):
        raise OSError("No space left on device")

    class Mine(nh.StepRate):
        pass

    text = path.read_text()
    with pytest.raises(TypeError, match="LinearRate"):
        nh.save(nh.FunctionRate(np.exp, end=1), path)
    with pytest.raises(TypeError, match="Mine cannot be saved"):
        nh.save(Mine([0, 1], [1]), path)
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        nh.save(TRUTH, path)
    assert (path.read_text(), list(path.parent.iterdir())) == (text, [path])


if __name__ == "__main__":
    folder = FOLDERS[storage.VERSION]
    folder.mkdir(exist_ok=True)
    index = folder / "expected.json"
    known = json.loads(index.read_text()) if index.exists() else {}
    for name in [name for name in MODELS if name not in known]:
        model = MODELS[name]()
        nh.save(model, folder / f"{name}.json")
        known[name] = values(model)
    index.write_text(json.dumps(known, indent=1) + "\n")
