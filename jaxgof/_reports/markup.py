"""A grid as Markdown, LaTeX or HTML. Every label is escaped."""

import html
import re
import unicodedata
from collections.abc import Callable

from .formats import one_line
from .layout import TextGrid

_LATEX = {
    **{letter: f"\\{letter}" for letter in "&%$#_{}"},
    **{letter: f"{{{letter}}}" for letter in "[]*"},
    **{letter: f"${letter}$" for letter in "<>|"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    "√": r"$\surd$",
    "∞": r"$\infty$",
    "−": "$-$",
    "′": "$'$",
}
_GREEK_CAPITALS = "ΓΔΘΛΞΠΣΥΦΨΩ"


def _latex_letter(letter: str) -> str:
    if letter in _GREEK_CAPITALS or ("α" <= letter <= "ω" and letter not in "ος"):
        name = unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")
        return f"$\\{name.capitalize() if letter.isupper() else name}$"
    return _LATEX.get(letter, letter)


def _latex_text(text: str) -> str:
    return "".join(map(_latex_letter, one_line(text)))


def _markdown_text(text: str) -> str:
    # An underscore inside a word is not emphasis.
    escaped = re.sub(r"[\\`*\[\]|$~]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", one_line(text))
    return html.escape(escaped, quote=False)


def _cells(grid: TextGrid, escape: Callable[[str], str], bold: str) -> list[list[str]]:
    rows = [
        [bold % escape(text) if (i, j) in grid.best else escape(text) for j, text in enumerate(row)]
        for i, row in enumerate(grid.rows)
    ]
    return [list(map(escape, grid.header)), *rows]


def markdown(grid: TextGrid, notes: list[str]) -> str:
    header, *rows = _cells(grid, _markdown_text, "**%s**")
    rule = ["---:" if right else ":---" for right in grid.numeric]
    table = "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *rows))
    return "\n\n".join([table, *map(_markdown_text, notes)]) + "\n"


def latex(grid: TextGrid, notes: list[str]) -> str:
    header, *rows = (" & ".join(row) + r" \\" for row in _cells(grid, _latex_text, r"\textbf{%s}"))
    columns = "".join("r" if right else "l" for right in grid.numeric)
    lines = [rf"\begin{{tabular}}{{{columns}}}", r"\toprule", header, r"\midrule", *rows]
    lines += [r"\bottomrule", r"\end{tabular}"]
    return "\n".join([*(f"% {_latex_text(note)}" for note in notes), *lines]) + "\n"


def hypertext(grid: TextGrid, title: str, notes: list[str]) -> str:
    def escape(text: str) -> str:
        # Notebooks typeset what lies between dollar signs, unless an element splits them.
        return html.escape(text).replace("$", "<span>$</span>")

    def row(tag: str, cells: list[str]) -> str:
        sides = ("right" if right else "left" for right in grid.numeric)
        parts = (
            f'<{tag} style="text-align:{s}">{c}</{tag}>' for s, c in zip(sides, cells, strict=True)
        )
        return f"<tr>{''.join(parts)}</tr>"

    header, *rows = _cells(grid, escape, "<b>%s</b>")
    lines = [
        "<table>",
        f"<caption>{escape(title)}</caption>",
        f"<thead>{row('th', header)}</thead>",
    ]
    lines += ["<tbody>", *(row("td", cells) for cells in rows), "</tbody>", "</table>"]
    return "\n".join([*lines, *(f"<p>{escape(note)}</p>" for note in notes)]) + "\n"
