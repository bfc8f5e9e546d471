import ast
import inspect
import re
import runpy
import shlex
import subprocess
import sys

import pytest
from helpers import ROOT

import jaxgof as gof
from jaxgof._cli.parser import build_parser
from jaxgof._statistics.registry import STATISTICS
from jaxgof.reference._evaluate import STATISTICS as REFERENCES
from jaxgof.reference._multivariate import STATISTICS as OF_ROWS
from jaxgof.reference._resampling import STATISTICS as OF_ARRANGEMENTS


def test_everything_is_documented_and_has_a_reference():
    # These have theirs in `reference._counts` and `_resampling`, but in no list.
    others = {"battery", "dispersion", "stein", "pgf", "stute", "hosmer_lemeshow", "kernel_stein"}
    resampled = (name for names in OF_ARRANGEMENTS.values() for name in names)
    assert set(STATISTICS) - others == {*REFERENCES, *OF_ROWS, *resampled}
    api, statistics = (
        (ROOT / "docs" / page).read_text("utf-8") for page in ("api.md", "statistics.md")
    )
    assert [name for name in gof.__all__ if f"`{name}" not in api or not getattr(gof, name)] == []
    described = set(re.findall(r"`(\w+)`", statistics))
    assert {
        name for name in STATISTICS if name.removeprefix("spacings_") not in described
    } <= described


SIGNATURES = re.findall(r"`(\w+)\(([^`]*)\)`", (ROOT / "docs" / "api.md").read_text("utf-8"))


def test_every_public_function_has_its_signature_written():
    functions = {name for name in gof.__all__ if inspect.isfunction(getattr(gof, name))}
    assert functions <= {name for name, _ in SIGNATURES}


@pytest.mark.parametrize(("name", "written"), SIGNATURES, ids=[name for name, _ in SIGNATURES])
def test_a_written_signature_is_the_start_of_the_real_one(name, written):
    """In the manual, three dots stand for a long default or for further parameters."""
    arguments = ast.parse(f"def f({written.removesuffix(', ...')}): pass").body[0].args
    names = [argument.arg for argument in arguments.args]
    defaults = [inspect.Parameter.empty] * (len(names) - len(arguments.defaults))
    defaults += map(ast.literal_eval, arguments.defaults)
    real = inspect.signature(getattr(gof, name))
    assert real.bind(*names).arguments == {each: each for each in names}
    for each, default in zip(names, defaults, strict=True):
        if default is ...:
            assert real.parameters[each].default is not inspect.Parameter.empty
        else:
            assert real.parameters[each].default == default
    if arguments.kwarg:
        assert real.parameters[arguments.kwarg.arg].kind is inspect.Parameter.VAR_KEYWORD


PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


@pytest.mark.long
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


def test_the_reference_is_that_of_the_docstrings():
    made = runpy.run_path(str(ROOT / "docs" / "make_reference.py"))
    assert made["PAGE"].read_text("utf-8") == made["page"](), "Run `make docs`."


def test_the_site_builds_without_a_broken_link(tmp_path):
    command = [sys.executable, "-m", "mkdocs", "build", "--site-dir", tmp_path]
    run = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr[-2000:]
    assert "null_reps" in (tmp_path / "reference" / "index.html").read_text("utf-8")
