"""Equinox's module, without the overhead that a warm test would feel."""

import copy
from typing import TYPE_CHECKING, Self

import equinox as eqx


class LeanModule(eqx.Module):
    if not TYPE_CHECKING:
        # Equinox would build a pytree for each method that is looked up.
        __getattribute__ = object.__getattribute__

    def _with(self, **fields: object) -> Self:
        """`dataclasses.replace` for values that need no conversion or check, ten times as fast."""
        other = copy.copy(self)
        vars(other).update(fields)
        return other
