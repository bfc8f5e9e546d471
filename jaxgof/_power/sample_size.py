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
from .._nulls.base import Design, Null
from .._nulls.registry import Known, any_null
from .._numerics.host import on_host
from .._order_statistics.moments import MOST_COVARIANCES
from .._progress import announced
from .._reports import plots
from .._sampling.mechanisms import Withdrawals, as_mechanism
from .._statistics.base import Statistic
from .._statistics.registry import as_statistic
from .._theory.model import as_model, contains
from .plan import Options, Plan
from .routes import as_alternative
from .tables import power_table

# Beyond this size it is worth asking the theory whether the search can succeed.
_ASK_THE_LIMIT = 256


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


def _smallest(null: Null, statistic: Statistic, censored: tuple[int, int]) -> int:
    for count in range(2, 200):
        try:
            statistic.bind(Design(null, count + sum(censored), *censored))
            return count + sum(censored)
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


@announced("searching for n")
@on_host()
def sample_size(
    null: Any,
    statistic: Any,
    alternative: Any,
    power: float = 0.8,
    alpha: float = 0.05,
    *,
    reps: int = 20_000,
    seed: Any = 0,
    max_n: int = 20_000,
    known: Known | None = None,
    censored: Any = None,
    censoring: Any = None,
    tail: str | None = None,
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
        max_n: The largest size to try.
        censoring: As for `power`. A list of withdrawals repeats until the units run out.
    """
    target, alpha = probability("power", power), probability("alpha", alpha)
    if target <= alpha:
        raise InputError(f"The wanted power ({target:g}) must exceed alpha ({alpha:g}).")
    family: Any = any_null(null, known)
    unbound, native = arguments.with_tail(statistic, tail), isinstance(family, Null)
    law, cuts = as_alternative(family, alternative), arguments.censoring(censored)
    options = Options(reps, arguments.as_seed(seed), censored=cuts, progress=progress)
    mechanism = as_mechanism(censoring)
    fewest = as_statistic("ks") if mechanism else unbound
    low = _smallest(family, fewest, cuts) - 1 if native else len(family.free) + sum(cuts) + 2
    while isinstance(mechanism, Withdrawals) and len(mechanism.at_size(low + 1).removed) < 5:
        low += 1
    max_n = whole_number("max_n", max_n, low + 1)
    if native and not family.shapes and contains(as_model(family, (0, 1)), law):
        raise NotApplicableError(
            f"{law} belongs to the {family.name} null, so every test is inconsistent against it: "
            "the power is alpha at any n."
        )
    trials: dict[int, Any] = {}
    high, n, asked = None, min(low + 14, max_n), False
    while True:
        if n > _ASK_THE_LIMIT and native and not asked and not (any(cuts) or mechanism):
            _refuse_if_inconsistent(family, unbound, law, alpha, target)
            asked = True
        options = dataclasses.replace(options, censoring=mechanism and mechanism.at_size(n))
        trials[n] = power_table(
            Plan(family, unbound, n, alpha, options, reuse=True), {str(law): law}
        )
        low, high = (low, n) if trials[n][0]["power"] >= target else (n, high)
        if high is not None and high - low <= max(1, high // 200):
            break
        if high is None and n == max_n:
            raise InputError(
                f"The power is only {trials[n][0]['power']:.3f} at n = {n}. The test may be "
                f"inconsistent against {law}; otherwise raise max_n."
            )
        near = sorted(trials)[-2:] if high is None else [k for k in (low, high) if k in trials]
        guess = (
            _predicted([(k, trials[k][0]["power"]) for k in near], target)
            if len(near) == 2
            else np.inf
        )
        if high is None:
            # The statistics that need covariances stop at their limit, so do not leap over it.
            ceiling = min(max_n, MOST_COVARIANCES if n < MOST_COVARIANCES else max_n)
            n = int(min(np.clip(1.03 * guess, 1.1 * n + 1, 4 * n), ceiling))
        else:
            margin = max(1, (high - low) // 8)
            n = int(
                np.clip(
                    np.ceil(guess) if guess < np.inf else (low + high) // 2,
                    low + margin,
                    high - margin,
                )
            )
    history = tuple((k, trials[k][0]["power"], trials[k][0]["se"]) for k in sorted(trials))
    found = trials[high]
    return SampleSize(high, found[0]["power"], found[0]["se"], target, history, found.warnings)
