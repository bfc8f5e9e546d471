"""Groups and factors. A label is text, and is kept as it is written."""

import collections
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._errors import InputError
from .._levels import folded
from .._notes import note
from .._wording import argument, listed
from .numbers import is_missing, readings

# With more than this, levels such as 12 kg or 2020-05-01 are more likely measurements.
_MOST_NUMBERED_LEVELS = 12


def levels_in(cells: Sequence[str]) -> list[str]:
    """In the order of the rows. An empty cell is none."""
    return [level for level in dict.fromkeys(str(cell).strip() for cell in cells) if level]


def on_similar_levels(label: str, levels: Sequence[str]) -> list[str]:
    def bare(level: str) -> str | float:
        is_plain = re.fullmatch(r"[-+]?\d+(\.\d*)?", level)
        return float(level) if is_plain else re.sub(r"[\W_]", "", folded(level)) or level

    alike = collections.defaultdict(list)
    for level in levels:
        alike[bare(level)].append(level)
    sets = [each for each in alike.values() if len(each) > 1]
    return [note("similar_labels", column=label, sets=sets)] if sets else []


def group_names(columns: Sequence[Sequence[str]]) -> np.ndarray:
    labels = [[str(cell).strip() for cell in cells] for cells in columns]
    if len(labels) > 1:
        labels = [[repr(cell) if "," in cell else cell for cell in cells] for cells in labels]
    return np.array(list(map(", ".join, zip(*labels, strict=True))))


def is_text(cells: Sequence[str]) -> bool:
    """Whether a covariate is a factor without being declared one: it has no number."""
    texts = [level for level in levels_in(cells) if not is_missing(level)]
    are_numbered = all(re.match(r"\W*\d", text) for text in texts)
    are_measured = are_numbered and len(texts) > _MOST_NUMBERED_LEVELS
    return bool(texts) and not any(map(readings, texts)) and not are_measured


class LabelColumn(NamedTuple):
    """Each row's label, which is empty where there is none, and the `levels` in order."""

    name: str
    labels: np.ndarray
    levels: list[str]
    notes: list[str]

    @classmethod
    def of(cls, name: str, cells: Sequence[str], declared: bool, nan_policy: str) -> "LabelColumn":
        """NA may be a level or the lack of one. None is a level, as for a control."""
        levels, notes = levels_in(cells), []
        marks = [level for level in levels if is_missing(level) and level.casefold() != "none"]
        marks = [mark for mark in marks if not (mark == "-" and "+" in levels)]
        others = [level for level in levels if level not in marks]
        among_numbers = bool(others) and all(map(readings, others))
        if marks and not among_numbers:
            if declared:
                notes.append(note("mark_kept_as_level", column=name, marks=marks))
                marks = []
            elif nan_policy == "omit":
                notes.append(note("mark_taken_as_missing", column=name, marks=marks))
            else:
                raise InputError(
                    f"Column {name!r} holds {listed(marks)}. Give {argument('factors', name)} if "
                    f"that is a level, or {argument('missing', marks[0])} if it means no value."
                )
        levels = [level for level in levels if level not in marks]
        if not declared:
            notes.insert(0, note("read_as_factor", column=name, levels=levels))
        labels = np.array([str(cell).strip() for cell in cells])
        labels[np.isin(labels, marks)] = ""
        return cls(name, labels, levels, notes + on_similar_levels(name, levels))

    def levels_in(self, rows: np.ndarray) -> list[str]:
        present = set(self.labels[rows].tolist())
        return [level for level in self.levels if level in present]

    def indicators(self, rows: np.ndarray) -> dict[str, np.ndarray]:
        """A column for each level that these rows have, but the first."""
        labels, levels = self.labels[rows], self.levels_in(rows)
        return {f"{self.name} = {k}": 1.0 * (labels == k) for k in levels[1:] or levels}
