"""A user's own function as a statistic."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, ClassVar, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from .. import laws
from .._errors import InputError
from .._notes import note
from .._nulls.base import Design
from .._nulls.regression import RegressionErrors
from .._numerics.elementary import Scalar, Vector
from .._order_statistics.recorded import Recorded, RecordedUnits, reads_censoring
from .._programs.code import Code, code_of, current
from .._programs.cost import is_smooth
from .._programs.rounding import Roundoff, rounding_in
from .._programs.tiles import in_tiles
from .._programs.unfused import behind_barriers, unfused
from .._programs.user_code import Opaque, keywords_after, marked, required_after, traceable
from .._wording import argument
from .base import AbstractFittedStatistic, UsersPart
from .limit_kinds import FromCode, LimitKind
from .sample import AbstractSample


@dataclasses.dataclass(frozen=True)
class Tuning:
    """This statistic is number `position` of a sweep over an argument. The values are traced."""

    argument: str
    values: tuple[float, ...]
    position: int
    #: The name that the members of one sweep share.
    key: str


class UserStatistic(AbstractFittedStatistic):
    """Your function of one sorted sample, standardised by the null's fit."""

    function: Any = eqx.field(static=True, converter=Opaque, default=None)
    settings: tuple[tuple[str, Any], ...] = eqx.field(static=True, default=())
    tuning: Tuning | None = eqx.field(static=True, default=None)

    #: How many samples the function gets, as in f(x, y).
    samples: int = eqx.field(static=True, default=1)

    further_positional: ClassVar[int] = 0
    reads_any_sample: ClassVar[bool] = True

    @property
    def positional(self) -> int:
        """How many arguments the function takes by position."""
        return self.samples + self.further_positional

    @property
    def users_parts(self) -> Sequence[UsersPart]:
        return [self, *super().users_parts]

    @property
    def reads_units(self) -> bool:  # type: ignore[override]
        """Whether it asks for what only a regression has."""
        return not {"covariates", "fitted"}.isdisjoint(self._wanted())

    def sees_units(self, parameters: Iterable[str] = ()) -> bool:
        return not {"event", "weights", *parameters}.issuperset(self._wanted())

    def keywords(self) -> list[str]:
        """The arguments that can be set or swept."""
        return keywords_after(self.function.call, self.positional)

    def of_samples(self, count: int) -> Self:
        try:
            signature = inspect.signature(self.function.call)
            filled = list(signature.bind_partial(*range(count + self.further_positional)).arguments)
        except ValueError:
            # It has no signature to read.
            return self._with(samples=count)
        except TypeError:
            filled = None
        if filled is None or any(
            signature.parameters[name].default is not signature.empty
            or name in (*dict(self.settings), "params", *RecordedUnits._fields)
            for name in filled[1:]
        ):
            example = "f(x, y, t)" if self.further_positional else "f(x, y) or f(*samples)"
            raise InputError(
                f"There are {count} sample(s), so the statistic {self.name} must take that many "
                f"arguments before any option, as {example} does."
            )
        return self._with(samples=count)

    def names(self, argument: str) -> bool:
        return argument in self._wanted()

    def with_settings(self, settings: dict[str, Any], name: Any = None) -> Self:
        shown = ",".join(f"{key}={value}" for key, value in settings.items())
        name = name or (f"{self.name}({shown})" if shown else self.name)
        merged = tuple((dict(self.settings) | settings).items())
        # The members of a sweep share their values, so one with other settings must leave it.
        tuning = None if settings else self.tuning
        return dataclasses.replace(self, name=str(name), settings=merged, tuning=tuning)

    def _required(self) -> list[str]:
        return required_after(self.function.call, self.positional)

    def _wanted(self) -> list[str]:
        """The arguments that the sample and its fit must supply."""
        return [name for name in dict.fromkeys(self._required()) if name not in dict(self.settings)]

    def sees_censoring(self, parameters: Iterable[str] = ()) -> bool:
        """The names of the parameters come before `event` and `weights`."""
        return reads_censoring(set(self._wanted()).difference(parameters))

    def cautions(self, design: Design) -> list[str]:
        is_adjusted = isinstance(design.null, RegressionErrors) and "raw" in self._wanted()
        own = [note("raw_is_residuals", statistic=self.name)] if is_adjusted else []
        return super().cautions(design) + own

    def _arguments(
        self, parameters: dict[str, Any], recorded: Recorded | RecordedUnits
    ) -> dict[str, Any]:
        available = {**recorded._asdict(), "params": parameters, **parameters}
        for name in self._wanted():
            if name not in available and name in RecordedUnits._fields:
                raise InputError(
                    f"The statistic {self.name} needs a value for `{name}`, which only a "
                    f"regression with {argument('slopes', 'ml')} supplies."
                )
            if name not in available:
                raise InputError(
                    f"The statistic {self.name} needs a value for `{name}`: give it one with "
                    f"`statistic` or `sweep`. The fit supplies only "
                    f"{', '.join(['params', *parameters])}, and the sample "
                    f"{', '.join(recorded._fields[:-1])} and {recorded._fields[-1]}."
                )
        return dict(self.settings) | {name: available[name] for name in self._wanted()}

    def settled(self, design: Design) -> Self:
        settled = super().settled(design)
        if self.tuning is None:
            return settled
        try:
            settled.code(design)
        except (InputError, TypeError):
            # It needs the constant as a Python number, which `settings` also holds.
            return dataclasses.replace(settled, tuning=None)
        return settled

    def alone(self) -> Self:
        if self.tuning is None:
            return self
        value = self.tuning.values[self.tuning.position]
        return dataclasses.replace(
            self, tuning=dataclasses.replace(self.tuning, values=(value,), position=0)
        )

    def constants(self, design: Design) -> dict[str, Any]:
        swept = {self.tuning.key: np.array(self.tuning.values)} if self.tuning else {}
        return super().constants(design) | swept

    def on_sample(
        self, sample: AbstractSample, evaluate: Callable[..., Any], purpose: str = ""
    ) -> Any:
        """`evaluate(z, law, arguments)`, with the fitted law of z and the function's keywords.

        The members of a sweep share one evaluation for each `purpose`.
        """
        parameters = sample.parameters(self.estimator) if self._wanted() else {}
        z, recorded = sample.shown(self.estimator, self.sees_censoring(parameters))
        if self.spent:
            z, recorded = jax.tree.map(lambda array: array[self.spent :], (z, recorded))
        z, recorded = behind_barriers((z, recorded))
        parameters = {name: behind_barriers(value) for name, value in parameters.items()}
        law, arguments = sample.standard_law(self.estimator), self._arguments(parameters, recorded)
        if self.tuning is None:
            return evaluate(z, law, arguments)
        argument, values = self.tuning.argument, sample.constants[self.tuning.key]
        swept = sample.shared(
            (self.tuning.key, self.estimator, purpose),
            lambda: lax.map(lambda value: evaluate(z, law, arguments | {argument: value}), values),
        )
        return swept[self.tuning.position]

    def __call__(self, sample: AbstractSample) -> Scalar:
        def value(*given: Any) -> Scalar:
            code = functools.partial(self.value, *given)
            return in_tiles(code, sample.units_to_tile) if sample.units_to_tile else code()

        return marked(self.on_sample(sample, value))

    def value(self, z: Vector, law: laws.Law, arguments: dict[str, Any]) -> Scalar:
        return unfused(lambda: self._called(z, arguments))

    def _called(self, z: Any, arguments: dict[str, Any], *further: Scalar) -> Scalar:
        samples = z if self.samples > 1 else [z]
        return self.checked(_precision_of(z), self.function.call, *samples, *further, **arguments)

    def code_on(
        self, z: Any, t: Scalar, parameters: dict[str, Any]
    ) -> tuple[Scalar, Scalar | float]:
        """On complete samples that need no fit: the value, and any weight that it has at t."""
        recorded = Recorded.of_units(z, len(jax.tree.leaves(z)[0]))
        found = self.own_code(z, t, self._arguments(parameters, recorded))
        return found if isinstance(found, tuple) else (found, 1.0)

    def checked(self, dtype: Any, function: Any, /, *args: Any, **kwargs: Any) -> Scalar:
        with traceable(f"the statistic {self.name}"):
            value = function(*args, **kwargs)
        if not (eqx.is_array_like(value) and jnp.shape(value) == () and jnp.isrealobj(value)):
            raise InputError(
                f"The statistic {self.name} must return a scalar: one real number for a sample."
            )
        return jnp.asarray(value, dtype)

    def own_code(self, z: Vector, t: Scalar, arguments: dict[str, Any]) -> Any:
        """A call of each of the user's functions. Only a process has a use for t."""
        return self._called(z, arguments)

    def functions(self) -> list[Any]:
        return [self.function.call]

    def code(self, design: Design) -> Code:
        """The user's code alone. Its first input is z."""
        swept = [self.tuning.argument] if self.tuning else []
        names = design.null.reported if self._wanted() else ()
        count = (design.n if self.sees_censoring(names) else design.count) - self.spent

        def trace(
            z: Vector, t: Scalar, fitted: list[Scalar], tuned: list[Scalar], recorded: Recorded
        ) -> Any:
            arguments = self._arguments(dict(zip(names, fitted, strict=True)), recorded)
            return self.own_code(z, t, arguments | dict(zip(swept, tuned, strict=True)))

        number = jax.ShapeDtypeStruct((), np.float64)
        z, recorded, parameters = design.null.shown_like(count)
        examples = z, number, [parameters[name] for name in names], [number] * len(swept), recorded
        shapes = tuple(leaf.shape for leaf in jax.tree.leaves(examples))
        settings = tuple((k, None if k in swept else id(v)) for k, v in self.settings)
        functions = tuple(map(id, self.functions()))
        return current(
            (type(self), functions, settings, names, shapes, design.limiting),
            lambda: code_of(trace, *examples, derivatives=design.limiting),
        )

    def rounding(self, design: Design) -> Roundoff:
        own, *others = (rounding_in(part.code(design).graph) for part in self.users_parts)
        return dataclasses.replace(own, spacing=max(each.spacing for each in (own, *others)))

    def is_smooth(self, design: Design) -> bool:
        graphs = (part.code(design).graph for part in self.users_parts)
        return all(is_smooth(graph, set(graph.inputs)) for graph in graphs)

    def limit(self, design: Design) -> LimitKind:
        return FromCode(self.is_smooth(design))

    def identity(self, design: Design) -> Hashable:
        codes = tuple(part.code(design).key for part in self.users_parts)
        sweep = self.tuning and (self.tuning.key, len(self.tuning.values), self.tuning.position)
        return codes, None if codes[1:] else self.estimator, sweep


def _precision_of(z: Any) -> Any:
    """A model's data may be whole numbers, or several arrays."""
    return np.float32 if getattr(z, "dtype", None) == np.float32 else float


# Released results were pickled with it in this module, under either name.
_Opaque = Opaque
