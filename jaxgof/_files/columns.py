"""A table's columns, and finding one by its name or number."""

import dataclasses
from collections.abc import Sequence

from .._errors import InputError, unknown_name
from .._levels import folded
from .._wording import argument


@dataclasses.dataclass
class Columns:
    """The names of a table's columns (empty where it has none), and which hold numbers."""

    names: list[str]
    numeric: list[int]

    def label(self, index: int) -> str:
        return self.names[index] or str(index + 1)

    def unique_label(self, index: int) -> str:
        """A name that several columns share would not find this one."""
        return self.label(index) if self.names.count(self.names[index]) == 1 else str(index + 1)

    def find(self, wanted: str) -> int:
        for same in (str.__eq__, lambda a, b: folded(a) == folded(b)):
            matches = [k for k, name in enumerate(self.names) if same(name, wanted)]
            if len(matches) > 1:
                numbers = " and ".join(str(k + 1) for k in matches)
                raise InputError(f"Columns {numbers} are all named {wanted!r}. Give one's number.")
            if matches:
                return matches[0]
        if wanted.isdecimal() and 1 <= int(wanted[:18]) <= len(self.names):
            return int(wanted) - 1
        error = unknown_name("column", wanted, map(self.label, range(len(self.names))))
        raise (
            error
            if any(self.names)
            else InputError(
                f"{error} No header was found: give its line with {argument('header')}."
            )
        )

    def only_numeric(self, taken: Sequence[int]) -> int:
        left = [k for k in self.numeric if k not in taken]
        # pandas and R write their row numbers under no name.
        left = (
            left[1:]
            if left[1:] and left[0] == 0 and not self.names[0] and any(self.names)
            else left
        )
        if not left:
            raise InputError("The file has no column of numbers.")
        if len(left) > 1:
            pooled = (
                ""
                if any(self.names)
                else f", or read every number as one sample with {argument('column', '*')}"
            )
            raise InputError(
                f"The file has several numeric columns: {', '.join(map(self.label, left))}. Choose "
                f"one with {argument('column')}{pooled}."
            )
        return left[0]
