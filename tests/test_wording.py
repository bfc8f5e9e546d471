import ast
import inspect
import re
import shlex

import pytest
from helpers import ROOT

import jaxgof as gof
from jaxgof._cli.parser import build_parser
from jaxgof._files.names import ARGUMENTS
from jaxgof._files.reader import ReadingOptions
from jaxgof._theory import routes
from jaxgof._wording import argument, argument_name, in_flags

NODES = [
    (path, node)
    for path in (ROOT / "jaxgof").rglob("*.py")
    for node in ast.walk(ast.parse(path.read_text("utf-8")))
]


def calls(*functions):
    found = (node for _, node in NODES if isinstance(node, ast.Call))
    return [call for call in found if getattr(call.func, "id", None) in functions]


def test_no_string_of_the_library_holds_a_flag():
    assert not [
        (path.name, node.value)
        for path, node in NODES
        if "_cli" not in path.parts and path.name != "_wording.py"
        if isinstance(node, ast.Constant) and re.search(r"(?<![\w-])--[a-z]", str(node.value))
    ]


def test_each_argument_in_a_message_is_a_real_one_and_has_a_flag():
    first = (call.args[0] for call in calls("argument", "argument_name"))
    names = {node.value for node in first if isinstance(node, ast.Constant)} | {*ARGUMENTS.values()}
    functions = gof.test, gof.power, gof.estimate, gof.efficiency, gof.read_sample
    real = {name for function in functions for name in inspect.signature(function).parameters}
    assert len(names) > 30 and names <= real | ReadingOptions.__annotations__.keys()
    commands = build_parser()._subparsers._group_actions[0].choices.values()
    flags = {flag for command in commands for flag in command._option_string_actions}
    with in_flags():
        assert set(map(argument_name, names)) <= flags


@pytest.mark.parametrize(
    ("name", "value", "parsed"),
    [
        *(("sheet", text, text) for text in ("died", "a b", "it's", "$x", "*", "", "-", "-x", "3")),
        ("factors", "age band", ["age band"]),
        ("count_column", False, "none"),
        ("header", True, True),
        ("header", False, False),
        ("header", 1, 1),
        ("skip", 0, 0),
        ("delimiter", ",", ","),
        ("missing", [-999.0, 1e30], ["-999,1e+30"]),
        ("resolution", 0.123456789, 0.123456789),
        ("censored", (0, 3), [0, 3]),
        ("known", {"loc": -1.5, "scale": 2}, [("loc", -1.5), ("scale", 2)]),
    ],
)
def test_an_argument_works_when_pasted(name, value, parsed):
    assert eval(f"dict({argument(name, value)})") == {name: value}
    with in_flags():
        words = shlex.split(argument(name, value))
    options = build_parser().parse_args(["test", "-", "--null", "normal", *words])
    assert getattr(options, name) == parsed


def test_a_kept_refusal_is_not_given_in_the_other_spelling(monkeypatch):
    def refuse(statistic, model):
        raise gof.NotApplicableError(argument("tail", "upper"))

    monkeypatch.setattr(routes, "_analyse", refuse)
    monkeypatch.setattr(routes, "_analyses", routes.BoundedCache(6))
    with in_flags(), pytest.raises(gof.InputError, match="--tail upper"):
        gof.asymptotic("normal", "ad")
    with pytest.raises(gof.InputError, match="tail='upper'"):
        gof.asymptotic("normal", "ad")
