"""A factor's level is named as it is written. Programs may also ask for it in lower case."""

import unicodedata
from typing import TypeVar

Value = TypeVar("Value")


def folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


class _ByLevel(dict[str, Value]):
    """`wool = b`, which released programs use, finds `wool = B` if no other level fits."""

    def _key(self, asked: object) -> str | None:
        if super().__contains__(asked):
            return str(asked)
        fitting = [key for key in self if _with_folded_level(key) == asked]
        return fitting[0] if len(fitting) == 1 else None

    def __missing__(self, asked: str) -> Value:
        if (key := self._key(asked)) is None:
            raise KeyError(asked)
        return self[key]

    def __contains__(self, asked: object) -> bool:
        return self._key(asked) is not None

    def get(self, asked: str, default: Value | None = None, /) -> Value | None:  # type: ignore[override]
        return super().get(self._key(asked) or asked, default)


def _with_folded_level(key: str) -> str:
    column, sign, level = key.partition(" = ")
    return column + sign + folded(level)


def by_level(named: dict[str, Value]) -> dict[str, Value]:
    """A plain dict, unless a level has another name in lower case."""
    is_plain = all(not isinstance(key, str) or _with_folded_level(key) == key for key in named)
    return named if is_plain else _ByLevel(named)
