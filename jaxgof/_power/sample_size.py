"""`sample_size`: the smallest n that reaches a power."""

import contextlib
import dataclasses
from typing import Any

import numpy as np
from scipy import special

from .. import _arguments as arguments
from .. import laws
from .._efficiency.limits import limit_under
from .._errors import InputError, NotApplicableError, probability, whole_number
from .._kinds import registry as kinds
from .._kinds.base import Kind
from .._kinds.setting import Setting
from .._nulls.base import AbstractNull, Null
from .._nulls.registry import NullLike, any_null
from .._numerics.host import on_host
from .._order_statistics.moments import MOST_COVARIANCES
from .._progress import announced
from .._reports import plots
from .._reports.table import Table
from .._statistics.base import Statistic
from .._statistics.registry import StatisticLike
from .._theory.model import as_model, contains
from .._types import Bootstrap, Censoring, Known, LawLike, Seed, Tail, Unseen
from .plan import Options, Plan, UsualReps, as_bootstrap
from .tables import power_table

# Beyond this size it is worth asking the theory whether the search can succeed.
_ASK_THE_LIMIT = 256
# Each gives a standard error near 0.005 at a power of 0.8.
_USUAL_REPS = UsualReps(cheap=20_000, tabulated=20_000, nested=6400)


@dataclasses.dataclass(frozen=True, repr=False)
class SampleSize:
    """The smallest `n` whose simulated `power`, with standard error `se`, reached the target."""

    n: int
    power: float
    se: float
    target: float
    #: Each (n, power, se) that the search simulated, by n.
    trials: tuple[tuple[int, float, float], ...]
    warnings: tuple[str, ...]

    def plot(self, *, ax: Any = None) -> Any:
        """Draw the power at the sizes tried on `ax`, and return the axes."""
        sizes, powers, errors = np.array(self.trials).T
        title = f"n = {self.n} for a power of {self.target:g}"
        ax = plots.curve(ax, title, ("n", "power"), sizes, powers, self.target, "simulated")
        ax.errorbar(sizes, powers, 2 * errors, fmt="o", markersize=3, color="black")
        return ax

    def __str__(self) -> str:
        sentence = f"n = {self.n} gives a power of {self.power:.3f} ± {self.se:.2g}."
        return "\n".join([sentence, *(f"Warning: {note}" for note in self.warnings)])

    __repr__ = __str__


def _smallest(null: AbstractNull, statistic: Statistic, setting: Setting) -> Kind:
    """The samples of the first size that can be tested."""
    first = 2 + sum(setting.censored)
    if setting.censoring is not None:
        first = setting.censoring.fewest_units()
    for n in range(first, first + 200):
        try:
            return kinds.planned(null, n, setting.at_size(n), [statistic])
        except InputError as error:
            refusal = error
    raise refusal


def _refuse_if_inconsistent(
    null: Null, statistic: Statistic, law: laws.Law, alpha: float, target: float
) -> None:
    limit = None
    with contextlib.suppress(InputError):
        limit = limit_under(null, statistic, law, alpha)
    if limit and limit.power < target:
        raise NotApplicableError(
            f"The {statistic.name} test is inconsistent against {law}: as n grows its power tends "
            f"to {limit.power:.3g}, so no sample size reaches {target:g}. Try ad."
        )


def _predicted(points: list[tuple[int, float]], target: float) -> float:
    """Where the line through two trials reaches the target. A power's probit is linear in √n."""
    roots, probits = (
        np.sqrt([n for n, _ in points]),
        special.ndtri(np.clip([p for _, p in points], 1e-4, 1 - 1e-4)),
    )
    if probits[1] <= probits[0]:
        return np.inf
    share = (special.ndtri(target) - probits[0]) / (probits[1] - probits[0])
    return (roots[0] + share * (roots[1] - roots[0])) ** 2


def _next_size(powers: dict[int, float], low: int, high: int | None, target: float) -> int:
    """Above `low`, which falls short of the target, and below any `high` that reaches it."""
    near = sorted(powers)[-2:] if high is None else [n for n in (low, high) if n in powers]
    guess = _predicted([(n, powers[n]) for n in near], target) if len(near) == 2 else np.inf
    if high is None:
        larger = int(np.clip(1.03 * guess, 1.1 * low + 1, 4 * low))
        # The statistics that need covariances stop at their limit, so do not leap over it.
        return min(larger, MOST_COVARIANCES) if low < MOST_COVARIANCES else larger
    margin = max(1, (high - low) // 8)
    between = np.ceil(guess) if guess < np.inf else (low + high) // 2
    return int(np.clip(between, low + margin, high - margin))


@announced("searching for n")
@on_host()
def sample_size(
    null: NullLike,
    statistic: StatisticLike,
    alternative: LawLike,
    power: float = 0.8,
    alpha: float = 0.05,
    *,
    reps: int | None = None,
    seed: Seed = 0,
    bootstrap: Bootstrap = "auto",
    max_n: int = 20_000,
    known: Known | None = None,
    censored: Unseen | None = None,
    censoring: Censoring | None = None,
    resolution: float | None = None,
    dimension: int | None = None,
    ratio: float = 1,
    tail: Tail | None = None,
    progress: bool | None = None,
) -> SampleSize:
    """The smallest n at which the test has a given power, to within simulation error and 0.5%.

    Raises a `ValueError` if the test is inconsistent against the alternative, or if `max_n` is
    not enough.

    Other arguments are those of `power`.

    Args:
        alternative: The law of the data.
        power: The power to reach.
        alpha: The level.
        reps: Simulated samples at each size. By default 20,000, or 6,400 in a nested bootstrap.
        max_n: The largest size to try.
        censoring: As for `power`. A list of withdrawals repeats until the units run out.
    """
    target, alpha = probability("power", power), probability("alpha", alpha)
    if target <= alpha:
        raise InputError(f"The wanted power ({target:g}) must exceed alpha ({alpha:g}).")
    family, unbound = any_null(null, known), arguments.with_tail(statistic, tail)
    setting = Setting.of(
        censored=censored,
        censoring=censoring,
        resolution=resolution,
        dimension=dimension,
        ratio=ratio,
        alternatives=[alternative],
    )
    smallest = _smallest(family, unbound, setting)
    law, seed = smallest.as_law(alternative), arguments.as_seed(seed)
    low = max(smallest.design.n - 1, smallest.too_few + sum(setting.censored))
    max_n = whole_number("max_n", max_n, low + 1)
    if isinstance(family, Null) and not family.shapes and contains(as_model(family, (0, 1)), law):
        raise NotApplicableError(
            f"{law} belongs to the {family.name} null, so every test is inconsistent against it: "
            "the power is alpha at any n."
        )
    tables: dict[int, Table] = {}
    high, n, can_ask = None, min(low + 14, max_n), not setting.given()
    while high is None or high - low > max(1, high // 200):
        if n > _ASK_THE_LIMIT and can_ask and isinstance(family, Null):
            _refuse_if_inconsistent(family, unbound, law, alpha, target)
            can_ask = False
        options = Options(
            reps=_USUAL_REPS if reps is None else reps,
            seed=seed,
            setting=setting.at_size(n),
            bootstrap=as_bootstrap(bootstrap),
            progress=progress,
            reuse=True,
        )
        tables[n] = power_table(Plan(family, unbound, n, alpha, options), {str(law): law})
        powers = {size: table[0]["power"] for size, table in tables.items()}
        low, high = (low, n) if powers[n] >= target else (n, high)
        if low == max_n:
            raise InputError(
                f"The power is only {powers[n]:.3f} at n = {n}. The test may be inconsistent "
                f"against {law}; otherwise raise max_n."
            )
        n = min(_next_size(powers, low, high, target), max_n)
    trials = tuple(
        (size, tables[size][0]["power"], tables[size][0]["se"]) for size in sorted(tables)
    )
    found = tables[high]
    return SampleSize(high, found[0]["power"], found[0]["se"], target, trials, found.warnings)
