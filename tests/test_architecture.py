import ast
import collections
import graphlib
import importlib.util
import subprocess
import sys

import pytest
from helpers import ROOT

# A room may import from itself and from the levels below it; see docs/architecture.md.
LEVELS = [
    ["__main__"],
    ["_cli"],
    ["__init__"],
    ["_files"],
    ["_papers"],
    ["_estimates"],
    ["_verdicts", "_power"],
    ["_efficiency"],
    ["_kinds"],
    ["_arguments"],
    ["_simulation", "_theory"],
    ["_sampling"],
    ["_statistics"],
    ["_estimators"],
    ["_nulls"],
    ["_order_statistics"],
    ["laws", "_exact_laws", "_weighing"],
    ["_programs"],
    ["_numerics", "_reports", "reference"],
    ["_names", "_storage", "_moved", "_forks", "_progress", "_silence", "_types", "_columns"],
    ["_notes"],
    ["_errors", "_version", "_levels", "_wording"],
]
LEVEL = {room: index for index, rooms in enumerate(LEVELS) for room in rooms}


MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): path
    for path in (ROOT / "jaxgof").rglob("*.py")
}


def imported_by(module):
    """Every name that a module imports, also inside a function or only for a type checker."""
    for node in ast.walk(ast.parse(MODULES[module].read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            name = "." * node.level + (node.module or "")
            source = importlib.util.resolve_name(name, module.rpartition(".")[0])
            yield from (f"{source}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def imports():
    return [(module.split(".")[1], name) for module in MODULES for name in imported_by(module)]


def test_imports_point_down():
    pairs = {(room, name.split(".")[1]) for room, name in imports() if name.startswith("jaxgof.")}
    assert len(pairs) > 30
    assert not {(a, b) for a, b in pairs if a != b and LEVEL[a] >= LEVEL[b]}
    assert {a for a, b in pairs if b == "reference"} == {"reference", "__init__"}


def test_no_imports_form_a_circle():
    def home(name):
        parent = name.rpartition(".")[0]
        files = name, f"{name}.__init__", parent, f"{parent}.__init__"
        return next((file for file in files if file in MODULES), "another package")

    graph = {module: set(map(home, imported_by(module))) for module in MODULES}
    assert "jaxgof.laws._base" in graph["jaxgof.laws._combined"]
    graphlib.TopologicalSorter(graph).prepare()


def test_no_study_or_theory_names_a_statistic_or_a_null():
    """They ask the object, so a new one needs no edit there."""
    shared = {"base", "registry", "sample", "evaluation", "limit_kinds", "fit_summaries"}
    shared |= {"user", "battery", "location_scale", "invariance", "empirical"}
    shared |= {"counts", "foreign", "regression", "ties", "multivariate", "rows", "predictors"}
    shared |= {"forms", "users_code", "in_pairs"}
    rooms = {"_theory", "_efficiency", "_power", "_verdicts", "_simulation"}
    used = {
        name
        for room, name in imports()
        if room in rooms and name.startswith(("jaxgof._statistics.", "jaxgof._nulls."))
    }
    assert not [name for name in used if name.startswith("jaxgof._statistics.regression")]
    families = {name for name in used if name.split(".")[2] not in shared}
    named = {name.rpartition(".")[2] for name in families}
    assert named == {"leap_count", "rank_sum_moments", "AbstractResamplingNull"}


def test_no_two_classes_share_a_name():
    names = collections.Counter(
        node.name
        for module, path in MODULES.items()
        if ".reference." not in module
        for node in ast.parse(path.read_text("utf-8")).body
        if isinstance(node, ast.ClassDef)
    )
    assert len(names) > 300 and [name for name, count in names.items() if count > 1] == []


def test_each_folder_of_tests_is_a_room_of_the_package():
    def folders(root):
        return {path.parent.name.lstrip("_") for path in (ROOT / root).glob("*/*.py")}

    assert folders("tests") == folders("jaxgof") - {"reference"}


@pytest.mark.long
def test_the_reference_runs_without_jax():
    code = "import sys, jaxgof; jaxgof.reference.fit([1, 2, 4], 'gumbel'); print(*sys.modules)"
    modules = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert "scipy" in modules.stdout.split() and "jax" not in modules.stdout.split()
