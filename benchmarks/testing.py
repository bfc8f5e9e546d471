"""`test` against `scipy.stats.goodness_of_fit`."""

import functools
import json
import os
import subprocess
import sys
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from scipy import stats

import jaxgof as gof
from jaxgof._numerics.host import on_host
from jaxgof._numerics.newton import expansion_of, maximise

from .baselines import numpy_censored_test, numpy_count_test, numpy_regression_test
from .timing import check_agreement, in_turn, median, once, report, until_compiled

REPS = 9999
_ROUNDS = {"normal": 31, "gumbel": 7, "logistic": 3, "gamma": 3}


def _compare(
    null: str, family: Any, member: Any, known: dict[str, float], reps: int = REPS
) -> None:
    """SciPy runs `reps` replicates; its time is scaled to the full number."""
    x = member.rvs(50, random_state=np.random.default_rng(0))

    def with_scipy(seed: int) -> Any:
        return stats.goodness_of_fit(family, x, known_params=known, n_mc_samples=reps, rng=seed)

    def with_jaxgof(seed: int) -> gof.TestResult:
        return gof.test(x, null, "ad", reps=REPS, seed=seed)

    first, *_ = until_compiled(with_jaxgof)
    rounds = [(median(with_jaxgof, 9), once(with_scipy)) for _ in range(_ROUNDS.get(null, 1))]
    rounds.sort(key=lambda pair: pair[1].seconds / pair[0].seconds)
    ours, theirs = rounds[len(rounds) // 2]
    p = ours.result.pvalue
    check_agreement(null, ours.result.statistic, theirs.result.statistic, 2e-4)
    check_agreement(null, p, theirs.result.pvalue, np.sqrt(p * (1 - p) * (1 / REPS + 1 / reps)))
    what = f"test {null} (first call {first.seconds:.1f} s)"
    report(what, ours.seconds, theirs.seconds * REPS / reps, "SciPy" + " (scaled)" * (reps < REPS))


def location_scale() -> None:
    _compare("normal", stats.norm, stats.norm(3, 2), {})
    _compare("gumbel", stats.gumbel_r, stats.gumbel_r(3, 2), {})
    _compare("logistic", stats.logistic, stats.logistic(3, 2), {})
    _compare("weibull", stats.weibull_min, stats.weibull_min(2, scale=3), {"loc": 0}, 2000)


def free_shapes() -> None:
    _compare("gamma", stats.gamma, stats.gamma(2, scale=3), {"loc": 0})
    _compare("gev", stats.genextreme, stats.genextreme(-0.1, 5, 3), {}, 500)
    _compare("weibull3", stats.weibull_min, stats.weibull_min(2.5, 5, 3), {}, 500)


def pearson3() -> None:
    _compare("pearson3", stats.pearson3, stats.pearson3(0.8, 5, 3), {}, 500)


def against_numpy(what: str, with_jaxgof: Any, with_numpy: Any) -> None:
    """Each function takes a seed, and gives a p-value from REPS replicates."""
    first, *_ = until_compiled(with_jaxgof)
    ours, theirs = in_turn({"ours": with_jaxgof, "theirs": with_numpy}, 9).values()
    p = ours.result
    check_agreement(what, p, theirs.result, np.sqrt(2 * p * (1 - p) / REPS))
    report(f"{what} (first call {first.seconds:.1f} s)", ours.seconds, theirs.seconds, "NumPy")


def counts() -> None:
    """The first is like the days absent from school in MASS::quine."""
    for n, size, mean in ((150, 1.1, 16), (150, 3, 4), (5000, 1.1, 16)):
        x = np.random.default_rng(0).negative_binomial(size, size / (size + mean), n)
        against_numpy(
            f"n = {n}, size {size}, mean {mean}",
            lambda seed, x=x: gof.test(x, "negative_binomial", seed=seed).pvalue,
            functools.partial(numpy_count_test, x, gof.fit(x, "negative_binomial")["size"], REPS),
        )


def regression() -> None:
    for n in (50, 500):
        covariates, y = np.split(np.random.default_rng(0).normal(size=(n, 4)), [3], axis=1)
        against_numpy(
            f"n = {n}, 3 covariates",
            lambda seed, y=y, x=covariates: gof.test(y, "normal", covariates=x, seed=seed).pvalue,
            functools.partial(numpy_regression_test, y[:, 0], covariates, REPS),
        )


def censored() -> None:
    """Randomly censored Weibull samples, of which about a third are lost."""
    for n in (50, 100, 1000):
        rng = np.random.default_rng(0)
        lives, ends = rng.weibull(1.5, n), 1.6 * rng.weibull(1.5, n)
        times, event = np.minimum(lives, ends), lives <= ends

        def with_jaxgof(seed: int, x: Any = times, event: Any = event) -> float:
            return gof.test(gof.Observations(x, event=event), "weibull", seed=seed).pvalue

        against_numpy(
            f"n = {n}", with_jaxgof, functools.partial(numpy_censored_test, times, event, REPS)
        )


def many_sizes() -> None:
    """100 samples of 100 sizes, in a process that has compiled nothing."""
    samples = [np.random.default_rng(n).weibull(2, n) for n in range(20, 120)]

    def with_scipy(seed: int) -> None:
        for x in samples[5::10]:
            stats.goodness_of_fit(
                stats.weibull_min, x, known_params={"loc": 0}, n_mc_samples=200, rng=seed
            )

    ours = once(lambda seed: [gof.test(x, "weibull", seed=seed) for x in samples])
    theirs = once(with_scipy).seconds * 10 * REPS / 200
    report("weibull, n = 20..119, compilation included", ours.seconds, theirs, "SciPy (scaled)")


def cold_command() -> None:
    for null, family, known in (("normal", "norm", {}), ("weibull", "weibull_min", {"loc": 0})):
        script = (
            "import numpy, scipy.stats as s; x = numpy.loadtxt('examples/floods.csv', skiprows=1); "
            f"print(s.goodness_of_fit(s.{family}, x, known_params={known}).pvalue)"
        )
        command = f"-m jaxgof test examples/floods.csv --null {null} --statistic ad --json"
        theirs = median(
            lambda _, script=script: _in_a_process("-c", script), 3 if null == "normal" else 1
        )
        ours = median(lambda seed, c=command: _in_a_process(*c.split(), "--seed", str(seed)), 3)
        p = max(ours.result["pvalue"], theirs.result)
        check_agreement("cold", ours.result["pvalue"], theirs.result, np.sqrt(2 * p / REPS))
        report(f"{null} in a new process", ours.seconds, theirs.seconds, "a SciPy script")


def _in_a_process(*arguments: str) -> Any:
    environment = os.environ | {"JAXGOF_NO_CACHE": "1"}
    return json.loads(subprocess.check_output([sys.executable, *arguments], env=environment))


def optimiser() -> None:
    """The package's Newton solver against Optimistix, on 10,000 logistic fits under `vmap`."""
    import optimistix

    def objective(point: Any, x: Any) -> Any:
        return jnp.mean(jax.scipy.stats.logistic.logpdf(x, point[0], jnp.exp(point[1])))

    def with_newton(x: Any) -> Any:
        return maximise(expansion_of(lambda point: objective(point, x)), (x.mean(), 0 * x[0]))[0]

    def with_optimistix(x: Any) -> Any:
        solver, start = optimistix.BFGS(1e-8, 1e-8), (x.mean(), 0 * x[0])
        return optimistix.minimise(
            lambda point, _: -objective(point, x), solver, start, throw=False
        ).value

    x = np.random.default_rng(0).logistic(size=(10_000, 50))
    with on_host():
        fits = [jax.jit(jax.vmap(fit)) for fit in (with_newton, with_optimistix)]
        ours, theirs = (median(lambda _, fit=fit: np.array(fit(x))) for fit in fits)
    check_agreement("the fits", np.abs(ours.result - theirs.result).max(), 0, 1e-5)
    report("logistic fits", ours.seconds, theirs.seconds, "Optimistix")
