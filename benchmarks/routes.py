"""The cost of a nested bootstrap, and of the choice between NumPy and XLA."""

import dataclasses
import functools
import json
import sys
import time
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

import jaxgof as gof
from jaxgof._kinds.setting import Setting
from jaxgof._numerics.host import on_host
from jaxgof._numerics.random import Draws, Stream
from jaxgof._power.nested import nested
from jaxgof._power.plan import Options, Plan, engine_for
from jaxgof._simulation.route import Route
from jaxgof._simulation.sampler import Sampler

from .first_calls import run_python
from .gpu_kinds import KINDS
from .timing import check_agreement, in_turn, report, until_compiled

_INNER, _SAMPLES, _CALLS = 999, 1024, 6
#: For each kind that is nested here, a law in its null.
_MEMBERS = {
    "counts": "poisson(3)",
    "random censoring": "weibull(2)",
    "rounding": "normal",
    "Poisson regression": "poisson(3)",
    "life test": "weibull(2)",
    "autoregression": KINDS["autoregression"].alternative,
}


class _Plain(Sampler):
    """Lets the engine run what `at_fit` gave, which has no table to join."""

    inner: Sampler
    stride: int = eqx.field(static=True, default=0)
    width: int = eqx.field(static=True, default=0)

    def draw(self, draws: Draws) -> Any:
        return self.inner.draw(draws)

    def fit(self, data: Any) -> Any:
        return self.inner.fit(data)

    def read(self, statistics: Any, sample: Any) -> Any:
        return self.inner.read(statistics, sample)

    def at_fit(self, sample: Any, estimator: Any) -> Sampler:
        return self.inner.at_fit(sample, estimator)


@on_host()
def _nested_cost(name: str) -> None:
    example, member = KINDS[name], _MEMBERS[name]
    setting = Setting.of(**example.options or {}, alternatives=member)
    options = Options(reps=_SAMPLES, seed=0, setting=setting)
    plan = Plan(example.null, example.statistics, example.n, 0.05, options)
    kind, run = plan.first, dataclasses.replace(plan.run, reps=None)
    sampler = nested(
        kind, kind.as_law(member), plan.shares(kind), inner=_INNER, reps=_SAMPLES, seed=0
    )
    outer = engine_for(kind, [sampler], Stream.ALTERNATIVE, run)

    # The bootstrap of the first sample, on its own.
    first = jax.tree.map(lambda x: jnp.asarray(x) if eqx.is_array(x) else x, sampler.first)
    key = jnp.asarray(sampler.key(0, Stream.ALTERNATIVE))
    one = first.at_fit(first.fit(first.draw(Draws(key, jnp.int64(0)))), None)
    plain = engine_for(kind, [_Plain(one, sampler.stride, sampler.width)], Stream.NULL, run)

    def values(engine: Any, reps: int, _: int) -> np.ndarray:
        return np.hstack([chunk.values for chunk in engine.values(range(reps))])

    drawn = int(values(outer, _SAMPLES, 0)[-1].sum())
    works = {"nested": (outer, _SAMPLES), "plain": (plain, drawn)}
    values(plain, drawn, 0)
    found = in_turn({k: functools.partial(values, *each) for k, each in works.items()})
    print(
        f"{name}: a nested replicate costs {found['nested'].seconds / found['plain'].seconds:.2f} "
        f"plain ones; true samples draw {drawn / _SAMPLES:.0f} of {_INNER}",
        flush=True,
    )


def nested_cost() -> None:
    for name in _MEMBERS:
        _nested_cost(name)


def laplace_pairs(z: Any) -> Any:
    return jnp.exp(-jnp.abs(z[:, None] - z)).mean()


def counted_pairs(z: Any) -> Any:
    return jnp.mean(1.0 * (z[:, None] > 2 * z))


def triples(z: Any) -> Any:
    return jnp.mean(1.0 * (z[:, None, None] + z[:, None] > 2 * z))


def smooth_triples(z: Any) -> Any:
    return jnp.cos(z[:, None, None] + z[:, None] - 2 * z).mean()


def zeros_and_mean(x: Any) -> Any:
    return jnp.abs(jnp.mean(x == 0, dtype=float) - jnp.exp(-x.mean()))


def _jobs() -> dict[str, Callable[[int], Any]]:
    generator, partial = np.random.default_rng(0), functools.partial
    x, counts = generator.weibull(1.5, 200), generator.negative_binomial(3, 0.3, 150)
    lives = gof.Observations(x[:80], event=generator.uniform(size=80) < 0.7)
    jobs = {
        "a normal test": partial(gof.test, x[:50], "normal"),
        "a normal study": partial(gof.power, "normal", ["ad", "ks"], ["t(4)", "gamma(5)"], 50),
        "pairs, a test": partial(gof.test, x[:60], "normal", laplace_pairs),
        "pairs, a study": partial(gof.power, "normal", laplace_pairs, "t(4)", 60, reps=30_000),
        "counted pairs": partial(gof.test, x, "exponential", counted_pairs),
        "triples": partial(gof.test, x[:30], "exponential", triples),
        "smooth triples": partial(gof.test, x[:20], "normal", smooth_triples),
        "negative binomial": partial(gof.test, counts, "negative_binomial"),
        "a user's of counts": partial(gof.test, counts, "poisson", zeros_and_mean),
        "a Poisson study": partial(gof.power, "poisson", "ad", "geometric(0.3)", 40),
        "a gamma study": partial(gof.power, "gamma", "cvm", "weibull(2)", 30, reps=10_000),
        "gev": partial(gof.test, x[:100], "gev"),
        "t": partial(gof.test, generator.standard_t(4, 100), "t"),
        "censored": partial(gof.test, lives, "weibull"),
        "a nested study": partial(gof.power, "normal", "ks", "t(4)", 20, resolution=0.5, reps=3000),
    }
    return {name: lambda seed, job=job: job(seed=seed) for name, job in jobs.items()}


def _in_a_new_process(name: str, route: str) -> None:
    """Prints the seconds of each call."""
    job, seconds = _jobs()[name], []
    gof.test, gof.power  # noqa: B018 - importing is no part of a route
    if route != "chosen":
        Route.is_numpy = lambda *_: route == "NumPy"
        Route.needs_comparing = False
        Route.accepts = lambda *_: True
    for seed in range(1 if route == "NumPy" else _CALLS):
        started = time.perf_counter()
        job(seed)
        seconds.append(time.perf_counter() - started)
    print(json.dumps(seconds, separators=(",", ":")))


def routes() -> None:
    for name in _jobs():
        by_numpy, by_xla, chosen = (
            json.loads(run_python("-m", "benchmarks.routes", name, route)[0])
            for route in ("NumPy", "XLA", "chosen")
        )
        print(
            f"{name}: one call {chosen[0] / min(by_numpy[0], by_xla[0]):.2f} times the better "
            f"route (NumPy {by_numpy[0]:.2f} s, XLA {by_xla[0]:.2f} s); six calls "
            f"{sum(chosen) / sum(by_xla):.2f} times compiling at once",
            flush=True,
        )


def users_pairs() -> None:
    """`laplace_pairs` at n = 60, against NumPy in place on blocks that fit the cache."""
    n, reps, block = 60, 30_000, 20

    def ours(seed: int) -> Any:
        return gof.power("normal", laplace_pairs, "uniform", n, reps=reps, seed=seed, tail="less")[
            0
        ]

    def with_numpy(seed: int) -> float:
        generator, pairs = np.random.default_rng(seed), np.empty((block, n, n))

        def values(x: np.ndarray) -> np.ndarray:
            z = (x - x.mean(1, keepdims=True)) / x.std(1, ddof=1, keepdims=True)
            np.subtract(z[:, :, None], z[:, None], out=pairs)
            np.negative(np.abs(pairs, out=pairs), out=pairs)
            return np.exp(pairs, out=pairs).mean((1, 2))

        null, other = (
            np.concatenate([values(draw(size=(block, n))) for _ in range(reps // block)])
            for draw in (generator.normal, generator.uniform)
        )
        return np.mean(other < np.quantile(null, 0.05))

    calls = until_compiled(ours)
    found, rival = in_turn({"ours": ours, "NumPy": with_numpy}).values()
    check_agreement("power", found.result["power"], rival.result, found.result["se"] * 2**0.5)
    report(f"warm from call {len(calls)}", found.seconds, rival.seconds, "blocked NumPy")


if __name__ == "__main__":
    _in_a_new_process(*sys.argv[1:])
