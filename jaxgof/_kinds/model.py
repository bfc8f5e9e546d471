"""Any data, under a user's own `simulate` and `fit`."""

import dataclasses
import math
import numbers
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Self, cast

import jax
import numpy as np
from jaxtyping import PyTree

from .. import _arguments as arguments
from .._columns import as_cells, as_floats, check_pairing, index_of
from .._errors import InputError
from .._nulls.base import AbstractNull, Design
from .._nulls.model import DATA, Model
from .._programs.frozen import Frozen, Like, like, shapes_in_words
from .._simulation.sampler import of_replicates
from .._statistics.base import Statistic
from .._statistics.users_code import swept_values
from ..laws._samples import KeyedLaw, is_keyed
from .base import NullLaw, Samples, Untestable
from .compound import AbstractCompoundFit, AbstractCompoundKind
from .model_sampler import ModelSampler
from .refusals import needs_data
from .setting import Setting

_PILOT = np.arange(64)
_GIVE_N = "Give the size that `simulate` needs, as in n=600."


class Simulated(AbstractCompoundKind):
    takes: ClassVar[set[str]] = set()
    needs: ClassVar[str] = "Put that into the model's `simulate` and `fit`."
    untestable: ClassVar[Untestable] = Untestable("had a fit that is not finite", 0.1)
    remedy: ClassVar[str] = "Give your own function, f(data, params)."

    @classmethod
    def claims(cls, null: AbstractNull, setting: Setting) -> str | None:
        return "a model" if isinstance(null, Model) else None

    @classmethod
    def of_size(cls, n: int, null: Any, setting: Setting) -> Self:
        if setting.alternatives is None and null.resamples:
            raise needs_data(null)
        if setting.alternatives is None:
            return cls(design=Design(null.started_at(setting.at or {}, n), n), setting=setting)
        first = _first_alternative(setting)
        return cls(design=Design(null.fitted_to(first.of_size(n).result), n), setting=setting)

    @classmethod
    def fitted(
        cls, x: Any, null: Any, setting: Setting, statistics: Sequence[Statistic]
    ) -> Samples:
        data = _as_arrays(x)
        null = null.fitted_to(like(data))
        n = _size_of(data, null, setting.n)
        data = _in_the_dtypes(null.simulator(null.parameters_like, n).result, data)
        # The parameters' dtypes may follow the data's.
        kind = cls(design=Design(null.fitted_to(like(data)), n), setting=setting)
        return Samples(
            [ModelFit(dataclasses.replace(kind, data=data).reading(statistics), data)], []
        )

    def as_law(self, law: Any) -> KeyedLaw:
        return _as_alternative(law)

    @property
    def null(self) -> Model:
        return cast(Model, self.design.null)

    @property
    def width(self) -> int:
        return sum(
            math.prod(x.shape)
            for x in jax.tree.leaves(self.null.functions(self.design.n).simulate.result)
        )

    @property
    def null_law(self) -> NullLaw:
        are_numbers = all(each.shape == () and each.dtype == float for each in self.null.layout)
        data = jax.tree.leaves(self.null.functions(self.design.n).simulate.result)
        has_ties = all(leaf.dtype.kind in "biu" for leaf in data)
        if self.null.resamples:
            return NullLaw(has_ties=True)
        return NullLaw(self.null.free if are_numbers else None, has_ties=has_ties)

    @property
    def too_few(self) -> int:
        return len(self.null.free) + 2

    def usual_members(self) -> list[Statistic]:
        raise InputError(f"A model has no built-in statistics. {self.remedy}")

    def bind_built_in(self, statistic: Statistic) -> None:
        return None

    def _sampler(self, source: Frozen | None, at: dict[str, Any]) -> ModelSampler:
        functions, constants = (
            self.null.functions(self.design.n),
            self.knots | swept_values(self.statistics),
        )
        names, resamples = self.null.reported, self.null.resamples
        if resamples and source is None:
            if self.data is None:
                raise needs_data(self.null)
            at = at | {DATA: self.data}
        return ModelSampler(constants, self.design.n, functions, names, source, at, resamples)

    def sampler(self, law: KeyedLaw) -> ModelSampler:
        n = self.design.n
        source, wanted = law.of_size(n), self.null.functions(n).simulate.result
        if shapes_in_words(source.result) != shapes_in_words(wanted):
            raise _other_shape(f"The alternative {law} gives data", source.result, wanted, n)
        for given, needed in zip(*map(jax.tree.leaves, (source.result, wanted)), strict=True):
            if not np.can_cast(given.dtype, needed.dtype, "same_kind"):
                raise InputError(
                    f"The alternative {law} gives {given.dtype} where the model's `simulate` gives "
                    f"{needed.dtype}. Convert one to the other."
                )
        return self._sampler(source, {})

    def null_sampler(self, at: dict[str, Any], *, beside_others: bool = False) -> ModelSampler:
        return self._sampler(None, at)

    def example_sampler(self) -> ModelSampler:
        if self.setting.alternatives is not None:
            return self.sampler(_first_alternative(self.setting))
        at = self.setting.at or {}
        return self.null_sampler({k: self.null.checked_value(k, v) for k, v in at.items()})

    def cautions_under(self, law: KeyedLaw) -> list[str]:
        def fails(sampler: ModelSampler, data: PyTree) -> Any:
            return sampler.fit(data).is_untestable()

        if of_replicates(self.sampler(law), "fails", fails, _PILOT).all():
            raise InputError(
                f"The model's `fit` is not finite on any of {_PILOT.size} samples from {law}."
            )
        return []


def _as_alternative(law: Any) -> KeyedLaw:
    if not is_keyed(law):
        raise InputError(
            "An alternative to a model is a function of a key and a size, such as "
            f"lambda key, n: jax.random.normal(key, (n,)); not {law!r}."
        )
    return KeyedLaw(law)


def _first_alternative(setting: Setting) -> KeyedLaw:
    laws = arguments.labelled("alternatives", setting.alternatives, _as_alternative)
    return next(iter(laws.values()))


def _is_one_array(node: Any) -> bool:
    """A list of numbers, or of rows. A tuple of lists is several arrays."""
    if not isinstance(node, list | tuple):
        return False
    if not node or isinstance(node[0], numbers.Number | np.bool_ | None):
        return True
    return isinstance(node, list) and isinstance(node[0], list | tuple)


def _as_array(given: Any) -> np.ndarray:
    array = as_cells(given, "A column of the data")
    if array.ndim and array.dtype.kind not in "biuc":
        array = as_floats(array, "A column of the data")
    if array.dtype.kind not in "biufc":
        raise InputError(f"A model's data must be numbers, not {given!r:.60}.")
    if missing := np.isnan(array).sum():
        raise InputError(
            f"The data have {missing} NaN or masked value(s). Only you know how to leave them out "
            "of a model's data, so remove them first."
        )
    return array


def _as_arrays(x: Any) -> PyTree:
    x = dict(x) if isinstance(x, Mapping) else x
    data = jax.tree.map(_as_array, x, is_leaf=_is_one_array)
    leaves = jax.tree.leaves_with_path(x, is_leaf=_is_one_array)
    check_pairing({f"data{jax.tree_util.keystr(path)}": index_of(leaf) for path, leaf in leaves})
    if not any(leaf.size for leaf in jax.tree.leaves(data)):
        raise InputError("Too few values: the data are empty.")
    return data


def _size_of(data: PyTree, null: Model, stated: int | None) -> int:
    """That stated, or the length of an axis, for which `simulate` gives data of this shape."""
    shapes = [leaf.shape for leaf in jax.tree.leaves(data) if leaf.ndim and leaf.size]
    lengths = dict.fromkeys([shape[0] for shape in shapes] + [k for each in shapes for k in each])
    if not (stated or lengths):
        raise InputError(f"The data are single numbers, which do not show their size. {_GIVE_N}")
    # A series may hold its start as well.
    first, *others = [stated] if stated else [*lengths, *(k - 1 for k in lengths if k > 1)]
    given = null.simulator(null.parameters_like, first).result
    if shapes_in_words(given) == shapes_in_words(data):
        return first
    for n in others:
        try:
            found = null.simulator(null.parameters_like, n).result
        except InputError:
            continue
        if shapes_in_words(found) == shapes_in_words(data):
            return n
    error = _other_shape("The data are", data, given, first)
    raise error if stated else InputError(f"{error} Or is n no length of theirs? {_GIVE_N}")


def _other_shape(start: str, found: Like, wanted: Like, n: int) -> InputError:
    hint = " A list of arrays is several arrays: stack any rows." if isinstance(found, list) else ""
    return InputError(
        f"{start} of shape {textwrap.shorten(shapes_in_words(found), 200)}, but at n = {n} the "
        f"model's `simulate` gives the shape {shapes_in_words(wanted)}. They must agree.{hint}"
    )


def _in_the_dtypes(wanted: Like, data: PyTree) -> PyTree:
    def converted(example: jax.ShapeDtypeStruct, array: np.ndarray) -> np.ndarray:
        with np.errstate(invalid="ignore", over="ignore"):
            result = (array if example.dtype.kind == "c" else array.real).astype(example.dtype)
        rounding = 0.0 if example.dtype.kind in "biu" else 1e-6
        if (lost := array[~np.isclose(result, array, rounding, 0)]).size:
            raise InputError(
                f"The model's `simulate` gives {example.dtype} values, which cannot hold the "
                f"data's, such as {lost[0]}."
            )
        return result

    return jax.tree.map(converted, wanted, data)


class ModelFit(AbstractCompoundFit):
    kind: Simulated

    keeps_replicates: ClassVar[bool] = True

    def __init__(self, kind: Simulated, data: PyTree) -> None:
        super().__init__(kind, kind.null_sampler({}), data)
        # Nothing is known of the data, so they have no plot.
        self.evidence = {}
        for name, value in self.parameters.items():
            if not np.isfinite(value).all():
                raise InputError(
                    f"The model's `fit` is not finite on these data: {name} is "
                    f"{np.ravel(value)[~np.isfinite(np.ravel(value))][0]}."
                )
        setting = dataclasses.replace(kind.setting, at=self.parameters)
        self.kind = dataclasses.replace(kind, setting=setting)

    def for_testing(self) -> Self:
        """A fit or a value holds at any n that gives this shape, but a p-value does not."""
        if self.kind.setting.n is None and not self.kind.null.shows_its_size(self.n):
            raise InputError(
                f"The data's shape, {textwrap.shorten(shapes_in_words(self.data), 200)}, does not "
                f"show n: the model's `simulate` gives it at other sizes than {self.n}. {_GIVE_N}"
            )
        return self

    def estimator(self, index: int) -> str:
        return "the model's own"
