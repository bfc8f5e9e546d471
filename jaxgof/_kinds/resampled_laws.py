"""An alternative to a null that resamples: a law for each sample, or a user's function."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import jax

from .._errors import InputError, NotApplicableError
from .._nulls.resampling.base import AbstractResamplingNull
from .._programs.code import Code
from .._programs.frozen import Frozen
from ..laws._combined import as_law
from ..laws._discrete import as_discrete_law, is_discrete
from ..laws._multivariate import as_row_law
from ..laws._samples import KeyedLaw, SampleLaw, is_keyed
from .multivariate_sampler import Mixed
from .setting import Setting
from .sources import AbstractSource, OfRows, source_of


@dataclasses.dataclass(frozen=True)
class LawOfSamples(SampleLaw):
    #: One for each sample. Pairs may have one law of two columns, and any null one function.
    laws: tuple[Any, ...]
    #: The length of a row, and the size of the later samples over that of the first.
    dimension: int | None
    ratio: float
    splits_columns: bool

    @classmethod
    def of(cls, law: Any, null: AbstractResamplingNull, setting: Setting) -> "LawOfSamples":
        dimension, are_pairs = setting.dimension, null.is_paired and null.samples[0] == 2
        if is_keyed(law):
            for name in setting.given().keys() & {"ratio", "dimension"}:
                raise NotApplicableError(
                    f"{setting.given()[name]} cannot go with a function, which sets its own shapes."
                )
            return cls((KeyedLaw(law),), None, 1.0, are_pairs)
        if isinstance(law, str) and " and " in law:
            law = tuple(law.split(" and "))
        if isinstance(law, tuple | list) and null.samples[0] > 1:
            laws = tuple(_one_law(each, dimension) for each in law)
            return cls(laws, dimension, setting.ratio or 1.0, False)
        if null.samples[0] == 1:
            return cls((_one_law(law, dimension),), dimension, 1.0, False)
        if are_pairs and dimension in (None, 2):
            return cls((as_row_law(law),), 2, 1.0, True)
        raise InputError(
            f"An alternative to the {null} null is a tuple with a law for each sample, under a "
            f"label, as in {{'shift': ('normal', 'normal(0.5, 1)')}}; or a function f(key, n). "
            f"Got {law!r}."
        )

    def layout(self, n: int) -> tuple[tuple[int, ...], ...]:
        if isinstance(self.laws[0], KeyedLaw):
            if isinstance(result := self.laws[0].of_size(n).result, Mapping):
                raise InputError(
                    "An alternative must give its samples as a tuple: JAX reorders those of a dict."
                )
            shapes = [leaf.shape for leaf in jax.tree.leaves(result)]
        else:
            sizes = [n] + [max(round(self.ratio * n), 1)] * (len(self.laws) - 1)
            shapes = [(size, self.dimension) if self.dimension else (size,) for size in sizes]
        if self.splits_columns and len(shapes) == 1 and shapes[0][1:] == (2,):
            return shapes[0][:1], shapes[0][:1]
        return tuple(shapes)

    def sources(self, n: int) -> tuple[tuple[AbstractSource, ...], Frozen | None]:
        if isinstance(self.laws[0], KeyedLaw):
            return (), self.laws[0].of_size(n)
        if (d := self.dimension) is None:
            return tuple(map(source_of, self.laws)), None
        return tuple(OfRows(Mixed.of(law, d), d) for law in self.laws), None

    def fingerprint(self) -> list[Any]:
        return [len(self.laws)]

    def codes(self, n: int) -> list[Code]:
        return [code for law in self.laws if isinstance(law, SampleLaw) for code in law.codes(n)]

    def parts(self) -> list[Any]:
        return list(self.laws)

    def __str__(self) -> str:
        return " and ".join(map(str, self.laws))


def _one_law(law: Any, dimension: int | None) -> Any:
    if is_keyed(law):
        raise InputError(
            "One function gives all the samples, so it cannot stand in a tuple of laws."
        )
    if dimension is not None:
        return as_row_law(law)
    return as_discrete_law(law) if is_discrete(law) else as_law(law)
