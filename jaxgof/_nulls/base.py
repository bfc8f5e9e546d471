"""The interface of a null hypothesis, and the design of a test of it."""

import abc
import dataclasses
import math
from typing import Any, ClassVar, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool

from .._errors import InputError, NotApplicableError, finite_number, unknown_name
from .._notes import note
from .._numerics.elementary import Scalar, Vector, log
from .._numerics.modules import LeanModule
from .._order_statistics.ranks import Ranks
from .._order_statistics.recorded import Recorded
from .._programs.code import Code
from .._programs.program import traced
from .._wording import argument
from ..laws import Affine, Law

#: Values by name, as a result reports them.
Parameters = dict[str, Any]


class Normalised(NamedTuple):
    """Sorted data as `y = (x - centre)/spread`, of order one whatever their units."""

    y: Vector
    centre: Scalar
    spread: Scalar


class Fit(NamedTuple):
    """Under the fitted null, `(y - loc)/scale` has the law `law`."""

    loc: Any
    scale: Any
    law: Law
    converged: Any = True
    shape: Any = None
    #: Whether the likelihood had no maximum, so that the product of spacings was maximised.
    fell_back: Any = False


class Shown(NamedTuple):
    """The shapes and dtypes of what a user's function may get."""

    z: Any
    recorded: Any
    parameters: dict[str, jax.ShapeDtypeStruct]


class AbstractNull(LeanModule):
    """A family of laws, some of whose parameters may be known."""

    name: str = eqx.field(static=True)
    # The parameters that a result shows.
    reported: tuple[str, ...] = eqx.field(static=True)
    # What a result must tell the user about how this null was understood.
    notes: tuple[str, ...] = eqx.field(static=True, default=(), kw_only=True)

    # Whether some units never fail, so that every sample of it is censored.
    has_survivors: ClassVar[bool] = False
    has_whole_values: ClassVar[bool] = False

    @property
    @abc.abstractmethod
    def free(self) -> tuple[str, ...]:
        """The names of the parameters to estimate."""

    @abc.abstractmethod
    def known_values(self) -> dict[str, Any]: ...

    @property
    def shapes(self) -> tuple[str, ...]:
        """The free parameters on which the laws of the statistics depend."""
        return self.free

    @abc.abstractmethod
    def support(self) -> tuple[Any, Any]:
        """Bounds on the data that hold for every member of the family."""

    @abc.abstractmethod
    def quantiles(self, fits: dict[str, np.ndarray], p: np.ndarray) -> np.ndarray:
        """On the host, of all units: a row for each fit of the free parameters, or one for none."""

    def parameter_range(self, name: str) -> tuple[float, float]:
        return 0.0 if name == "scale" else -math.inf, math.inf

    @property
    def fewest(self) -> int:
        """The smallest number of observed values that can be tested."""
        return max(2, len(self.free) + 1)

    @property
    def paddable(self) -> bool:
        """Whether the fit copes with an array longer than the sample; see `Ranks`."""
        return False

    @property
    def z_formula(self) -> str:
        """What a user's function gets as its first argument, in the fitted parameters."""
        if "loc" in self.reported or not self.reported:
            return "(x - loc)/scale"
        return "x/scale" if "scale" in self.reported else "x"

    @property
    def logarithmic(self) -> bool:
        """Whether it is tested through the log of the distance from its lower bound."""
        return False

    def is_family_of(self, *kinds: type[Law]) -> bool:
        """Whether x, or log x, is a shift and scaling of one of these laws."""
        return False

    def at_its_cap(self, fitted: dict[str, Any]) -> list[str]:
        """A note if a fitted shape has run to where the family turns into another."""
        return []

    @property
    def slopes(self) -> int:
        """How many coefficients of covariates were fitted before the sample was formed."""
        return 0

    def of_independent_draws(self) -> Any:
        """The null that a very large sample cannot be told from."""
        return self

    def further_identity(self) -> Any:
        """What a checkpoint must know of it, besides its name and parameters."""
        return None

    def checked_value(self, name: str, value: Any) -> Any:
        """Of a free parameter, as a user gave it."""
        return finite_number(name, value)

    def shown_like(self, count: int) -> Shown:
        recorded, number = Recorded.abstract(count), jax.ShapeDtypeStruct((), np.float64)
        return Shown(recorded.raw, recorded, dict.fromkeys(self.reported, number))

    def __str__(self) -> str:
        return self.name


class AbstractCompoundNull(AbstractNull):
    """A family of laws of a whole sample, whose units are not single numbers from one law."""

    def known_values(self) -> dict[str, Any]:
        return {}

    def support(self) -> tuple[Any, Any]:
        return -math.inf, math.inf

    def quantiles(self, fits: dict[str, np.ndarray], p: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def users_code(self, n: int) -> list[Code]:
        return []


def require_single_numbers(null: AbstractNull, subject: str) -> None:
    if isinstance(null, AbstractCompoundNull):
        raise NotApplicableError(
            f"{subject} is for single numbers, and not for the {null} null. That "
            "works in `test`, `battery`, `fit`, `power` and `sample_size`."
        )


def require_one_law(null: AbstractNull, subject: str) -> None:
    require_single_numbers(null, subject)
    for name in (name for name, value in null.known_values().items() if np.ndim(value)):
        raise NotApplicableError(
            f"{subject} is for values from one law, so it needs one number for the {name}, and not "
            "one for each unit."
        )


def finite_array(name: str, value: Any) -> np.ndarray:
    try:
        array = np.asarray(value)
    except ValueError:
        array = np.asarray(None)
    if array.dtype.kind not in "biuf" or not np.isfinite(array).all():
        raise InputError(f"{name} must be a finite number, or an array of them, not {value!r}.")
    return array.astype(float)


class Null(AbstractNull):
    """A continuous family that is written in JAX."""

    # Parameters that would not matter, but on which a user's statistic or estimator depends.
    relevant: tuple[str, ...] = eqx.field(static=True, default=(), kw_only=True)

    # Whether it is only the user's word that the parameters in `typical` do not matter.
    pivots_on_trust: ClassVar[bool] = False
    # The largest n at which float32 is accurate enough for the fit.
    float32_limit: ClassVar[int] = 10_000
    # The estimator that stands in where the likelihood has no maximum.
    fallback: ClassVar[str] = "mps"

    @property
    def shapes(self) -> tuple[str, ...]:
        return tuple(
            name for name in self.free if name not in self.typical() or name in self.relevant
        )

    @property
    def log_origin(self) -> Any:
        """Of a logarithmic null: the point from which that distance is taken."""
        return self.support()[0]

    def straightened(self, x: Vector) -> Vector:
        """The values on the scale of the test."""
        return log(x - self.log_origin) if self.logarithmic else x

    def standardised(self, x: Vector, parameters: dict[str, Any]) -> Vector:
        """z at these parameters."""
        y = self.straightened(x)
        fit = self.fit_at(parameters, Normalised(y, jnp.zeros(()), jnp.ones(())))
        return (y - fit.loc) / fit.scale

    def observed(self, draws: Vector) -> Vector:
        """The sorted sample that these draws give. They are sorted unless it has `slopes`."""
        return draws

    @property
    def paddable(self) -> bool:
        return True

    @property
    def open_ends(self) -> tuple[bool, bool]:
        """Whether the support leaves out its lower bound, and its upper one."""
        return False, False

    @abc.abstractmethod
    def normalise(self, x: Vector, ranks: Ranks) -> Normalised: ...

    @abc.abstractmethod
    def maximise_likelihood(self, y: Vector, ranks: Ranks) -> Fit: ...

    def parameters(self, fit: Fit, data: Normalised) -> dict[str, Scalar]:
        """The reported parameters of a fit, in order and in the data's units."""
        loc, scale = self.placement(fit, data)
        values = {"shape": fit.shape, "loc": loc, "scale": scale}
        return {name: values[name] for name in self.reported}

    def fit_at(self, parameters: dict[str, Any], data: Normalised) -> Fit:
        """The fit that has these parameters: the inverse of `parameters`."""
        law = self.member(parameters)
        assert isinstance(law, Affine)
        loc, scale = (law.loc - data.centre) / data.spread, law.scale / data.spread
        return Fit(loc, scale, law.law, shape=parameters.get("shape"))

    def standardised_support(self) -> tuple[float, float]:
        """Bounds on the standardised values that hold for every member."""
        return 0.0, math.inf

    def placement(self, fit: Fit, data: Normalised) -> tuple[Scalar, Scalar]:
        """The fit's location and scale before normalising."""
        return data.centre + data.spread * fit.loc, data.spread * fit.scale

    @abc.abstractmethod
    def member(self, parameters: dict[str, Any]) -> Law:
        """The law of the data at these parameters."""

    @abc.abstractmethod
    def standard(self, shapes: dict[str, Any]) -> tuple["Null", Law]:
        """An equivalent null in standard units, and its law at these values of `shapes`."""

    def at(self, parameters: dict[str, Any]) -> tuple["Null", Law]:
        """The null that samples from these parameters are fitted by, and their law."""
        return self, self.member(self.typical() | parameters)

    def source(self, shapes: dict[str, Any]) -> tuple["Null", Law]:
        """What to simulate: `standard`, unless the units matter."""
        return self.at(shapes) if self.relevant else self.standard(shapes)

    def example(self) -> dict[str, Any]:
        """The parameters of some member."""
        return dict.fromkeys(self.free, np.float64(0.5)) | self.typical()

    def parameter_range(self, name: str) -> tuple[float, float]:
        return -math.inf if name == "loc" else 0.0, math.inf

    def quantiles(self, fits: dict[str, np.ndarray], p: np.ndarray) -> np.ndarray:
        def of_one(shared: tuple[Null, Vector], *values: Scalar) -> Vector:
            null, p = shared
            law = null.member(null.typical() | dict(zip(fits, values, strict=False)))
            return law.quantile(p, 1 - p)

        rows = list(fits.values()) or [np.zeros(1)]
        program = traced(("quantiles", *fits), of_one, (self, p), *(row[0] for row in rows))
        return program.map((self, p), *rows)

    def moved(self, name: str, start: dict[str, Any], step: Scalar) -> Scalar:
        """One parameter after a step from `start`, in units in which 1 is a natural step."""
        if is_positive(self, name):
            return start[name] * jnp.exp(step)
        return start[name] + step * (start.get("scale", 1.0) if name == "loc" else 1.0)

    def costly_law(self, parameters: dict[str, Any]) -> Law | None:
        """The law of the `standardised` values, if its tails are long loops."""
        return None

    def moving_ends(self) -> tuple[bool, bool]:
        """Whether the lower and the upper end of the support can depend on a free parameter."""
        return False, False

    def is_irregular(self, parameters: dict[str, Any]) -> Any:
        """Whether the density is infinite at a moving end, so that the likelihood is unbounded."""
        return False

    @abc.abstractmethod
    def typical(self) -> dict[str, Any]:
        """The known parameters, and standard values of the free ones that no law depends on."""

    def known_values(self) -> dict[str, Any]:
        return {name: value for name, value in self.typical().items() if name not in self.free}

    def cautions(self, n: int, fitted: dict[str, Any], rounded: bool) -> list[str]:
        """What a user should know of the bootstrap at this fit. docs/nulls.md has the sizes."""
        if self.shapes and rounded:
            return [note("conservative_rounded_shape")]
        return []

    def at_its_cap(self, fitted: dict[str, Any]) -> list[str]:
        limit = "shape" in self.free and self.limit_reached(np.asarray(fitted["shape"]))
        return [note("shape_at_cap", limit=limit)] if limit else []

    def limit_reached(self, shapes: np.ndarray) -> str | None:
        """The null that the family has turned into at any of these fitted shapes."""
        return None

    def excludes(self, x: Vector) -> Bool[Array, ""]:
        """Whether this sorted sample is impossible under the null."""
        return jnp.logical_or(*beyond_the_support(self, x[0], x[-1]))


def is_positive(null: AbstractNull, name: str) -> bool:
    """Whether a parameter must stay above zero."""
    return null.parameter_range(name)[0] == 0


def beyond_the_support(null: Null, lowest: Any, highest: Any) -> tuple[Any, Any]:
    (low, high), (is_open_below, is_open_above) = null.support(), null.open_ends
    below = lowest <= low if is_open_below else lowest < low
    return below, highest >= high if is_open_above else highest > high


def true_values(null: AbstractNull, at: Any) -> dict[str, float]:
    """The checked values of free parameters that a user gave. Every shape needs one."""
    values = {}
    for name, value in dict(at or {}).items():
        if name not in null.free:
            raise unknown_name(f"free {null.name} parameter", name, null.free)
        values[name] = null.checked_value(name, value)
    if missing := [name for name in null.shapes if name not in values]:
        raise InputError(
            f"Under the {null.name} null the answer depends on the {missing[0]}. Give its true "
            f"value, as in {argument('at', {missing[0]: 0.5})}."
        )
    return values


@dataclasses.dataclass(frozen=True)
class Design:
    """A null, and a sample of size `n` whose `left` smallest and `right` largest are unseen.

    Under a null that is no `Null`, only the members of `AbstractNull` may be used.
    """

    null: Null
    n: int
    left: int = 0
    right: int = 0
    # Whether this stands for n → ∞, where expected order statistics are just quantiles.
    limiting: bool = False
    # For the spacings of a progressive sample: the survivors withdrawn at each of its n failures.
    removed: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        if self.count < self.null.fewest:
            raise InputError(
                f"Too few values: the {self.null.name} null needs at least {self.null.fewest} "
                f"observed values, but there are {max(self.count, 0)}."
            )

    @property
    def count(self) -> int:
        return self.n - self.left - self.right

    @property
    def censored(self) -> bool:
        return self.count < self.n

    def stand_in(self, count: int) -> "Design":
        """A design of at most `count` observed values, censored in the same proportions."""
        if self.count <= count:
            return self
        left, right = (math.ceil(k * count / self.count) for k in (self.left, self.right))
        return Design(self.null.of_independent_draws(), count + left + right, left, right)
