"""Which lines of a text hold the table. The others are emptied, to keep the numbering."""

import re

from .._errors import InputError
from .._notes import note
from .._wording import argument

_SECTION = re.compile(r"^ *\[([^\W\d][^\]\[\n]*)\] *$", re.MULTILINE)
_LONGEST_PREAMBLE = 2**16


def without_first(text: str, count: int) -> str:
    if not count:
        return text
    *skipped, rest = text.split("\n", min(count, len(text)))
    if len(skipped) < count or not rest.strip():
        raise InputError(f"{argument('skip', count)} leaves nothing of the file.")
    return "\n" * count + rest


def main_section(text: str, first: bool) -> tuple[str, list[str]]:
    """Of a text in [bracketed] sections: by far the longest, or the `first`. With notes."""
    if not _SECTION.search(text[:_LONGEST_PREAMBLE]):
        return text, []
    marks = list(_SECTION.finditer(text))
    # A lone word in brackets is more likely a unit.
    if len(marks) < 2 and marks[0][1].upper() != "END":
        return text, []
    starts, stops = [0, *(m.end() for m in marks)], [*(m.start() for m in marks), len(text)]
    titles = ["the top", *(m[0].strip() for m in marks)]
    sizes = [len(re.findall(r"\d.*", text[a:b])) for a, b in zip(starts, stops, strict=True)]
    filled = [k for k, size in enumerate(sizes) if size]
    if not filled:
        return text, []
    chosen = filled[0] if first else max(filled, key=sizes.__getitem__)
    others = [k for k in filled if k != chosen]

    def line_of(section: int) -> int:
        return text.count("\n", 0, starts[section])

    if not first and (rivals := [k for k in others if 2 * sizes[k] > sizes[chosen]]):
        choices = (
            f"{argument('skip', line_of(k))} for {titles[k]}" for k in sorted([chosen, *rivals])[:5]
        )
        raise InputError(f"The file has several sections of numbers. Give {', '.join(choices)}.")
    passed_over = [titles[k] for k in others]
    notes = [note("section_chosen", section=titles[chosen], others=passed_over)] * bool(others)
    return "\n" * line_of(chosen) + text[starts[chosen] : stops[chosen]], notes
