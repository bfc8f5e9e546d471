"""Writes reference.md from the docstrings. It fails if a public argument is not described."""

import inspect
import re
from pathlib import Path
from typing import Any

import jaxgof as gof

PAGE = Path(__file__).with_name("reference.md")
_BORROWED = re.compile(r"\s*Other arguments are those of `(\w+)`\.")


def _parameters(item: Any) -> list[inspect.Parameter]:
    return [p for p in inspect.signature(item).parameters.values() if p.name != "self"]


def _arguments(item: Any) -> dict[str, str]:
    """Each one's description, which may come from the function that the docstring names."""
    text, _, listed = (inspect.getdoc(item) or "").partition("\nArgs:\n")
    entries = re.findall(r"^ {4}\**(\w+): (.*(?:\n {8}.*)*)", listed, re.MULTILINE)
    source = _BORROWED.search(text)
    borrowed = _arguments(getattr(gof, source[1])) if source else {}
    return borrowed | {name: " ".join(words.split()) for name, words in entries}


def _summary(item: Any) -> str:
    return _BORROWED.sub("", (inspect.getdoc(item) or "").partition("\nArgs:\n")[0]).strip()


def _default(parameter: inspect.Parameter) -> str:
    return "" if parameter.default is parameter.empty else f"`{parameter.default!r}`"


def _table(name: str, item: Any) -> str:
    described, rows = _arguments(item), ["| Argument | Default | Meaning |", "| --- | --- | --- |"]
    for parameter in _parameters(item):
        if parameter.name not in described:
            raise ValueError(f"The argument {parameter.name} of {name} is not described.")
        stars = "**" * (parameter.kind is parameter.VAR_KEYWORD)
        meaning = described[parameter.name].replace("|", "&#124;")
        rows.append(f"| `{stars}{parameter.name}` | {_default(parameter)} | {meaning} |")
    return "\n".join(rows)


def _methods(name: str, kind: type) -> list[str]:
    lines = []
    for key, method in vars(kind).items():
        if inspect.isfunction(method) and not key.startswith("_"):
            names, text = [p.name for p in _parameters(method)], " ".join(_summary(method).split())
            if missing := [each for each in names if f"`{each}`" not in text]:
                raise ValueError(f"The argument {missing[0]} of {name}.{key} is not described.")
            lines.append(f"- `{key}({', '.join(names)})`" + f": {text}" * bool(text))
    return lines


def page() -> str:
    parts = [
        "# Reference",
        "Made from the docstrings by `make docs`. [API](api.md) is the overview.",
    ]
    for name in sorted(gof.__all__, key=lambda name: (name[0].isupper(), name)):
        item = getattr(gof, name)
        if inspect.isfunction(item) or inspect.isclass(item):
            parts += [f"## {name}", _summary(item)]
            takes_arguments = inspect.isfunction(item) or _arguments(item)
            parts += [_table(name, item)] if takes_arguments else []
            parts += ["\n".join(_methods(name, item))] if inspect.isclass(item) else []
    return "\n\n".join(filter(None, parts)) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
