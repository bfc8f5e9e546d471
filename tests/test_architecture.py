import ast
import importlib.util
import re
import shlex
import subprocess
import sys

import pytest
from helpers import ROOT

import jaxgof as gof
from jaxgof._cli.parser import build_parser
from jaxgof._statistics.registry import STATISTICS
from jaxgof.reference._evaluate import STATISTICS as REFERENCES

# A room may import from itself and from the levels below it; see docs/architecture.md.
LEVELS = [
    ["__main__"],
    ["_cli"],
    ["__init__"],
    ["_api"],
    ["_files"],
    ["_studies"],
    ["_simulation", "_theory"],
    ["_statistics"],
    ["_nulls"],
    ["laws"],
    ["_numerics", "_reports", "reference"],
    ["_names", "_storage"],
    ["_errors", "_version"],
]
LEVEL = {room: index for index, rooms in enumerate(LEVELS) for room in rooms}


def imports():
    for path in (ROOT / "jaxgof").rglob("*.py"):
        parts = path.relative_to(ROOT).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom):
                name = "." * node.level + (node.module or "")
                module = importlib.util.resolve_name(name, ".".join(parts[:-1]))
                yield from ((parts[1], f"{module}.{alias.name}") for alias in node.names)
            elif isinstance(node, ast.Import):
                yield from ((parts[1], alias.name) for alias in node.names)


def test_imports_point_down():
    pairs = {(room, name.split(".")[1]) for room, name in imports() if name.startswith("jaxgof.")}
    assert len(pairs) > 30
    assert not {(a, b) for a, b in pairs if a != b and LEVEL[a] >= LEVEL[b]}
    assert {a for a, b in pairs if b == "reference"} == {"reference", "__init__"}


def test_the_reference_runs_without_jax():
    code = "import sys, jaxgof; jaxgof.reference.fit([1, 2, 4], 'gumbel'); print(*sys.modules)"
    modules = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert "scipy" in modules.stdout.split() and "jax" not in modules.stdout.split()


def test_everything_is_documented_and_has_a_reference():
    assert set(STATISTICS) - {"battery"} == set(REFERENCES)
    api, statistics = (
        (ROOT / "docs" / page).read_text("utf-8") for page in ("api.md", "statistics.md")
    )
    assert [name for name in gof.__all__ if f"`{name}" not in api or not getattr(gof, name)] == []
    described = set(re.findall(r"`(\w+)`", statistics))
    assert {
        name for name in STATISTICS if name.removeprefix("spacings_") not in described
    } <= described


PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda p: p.name
)
def test_the_manuals_examples_run(page, tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    code = "\n".join(blocks(page, "python"))
    run = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr[-2000:]
    # The manual shows each printed line as a comment that starts with "# >".
    printed = [line.rstrip() for line in run.stdout.splitlines()]
    assert printed == [line[4:] for line in code.splitlines() if line.startswith("# >")]


def test_the_manuals_commands_parse_and_its_links_resolve():
    text = "\n".join(block for page in PAGES for block in blocks(page, "sh")).replace("\\\n", "")
    commands = re.findall(r"^(?:srun )?jaxgof ([^|\n]*)", text, re.MULTILINE)
    assert len(commands) > 8
    for command in commands:
        assert build_parser().parse_args(shlex.split(command, comments=True)).command
    for page in PAGES:
        for link in re.findall(r"\]\(([\w./-]+)[)#]", page.read_text("utf-8")):
            assert (page.parent / link).exists(), (page.name, link)
