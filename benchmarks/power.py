"""Power studies against NumPy, Numba and SciPy, and the reproduction against the reference."""

import functools
import itertools
import os
import shlex
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from scipy import stats

import jaxgof as gof
from jaxgof._nulls.base import Design
from jaxgof._numerics import random
from jaxgof._numerics.elementary import stored
from jaxgof._numerics.host import on_host
from jaxgof._papers import published, reproduction
from jaxgof._programs.program import call_compiled
from jaxgof._simulation import hardware
from jaxgof.reference._case import Case
from jaxgof.reference._evaluate import of_case
from jaxgof.reference._laws import frozen

from . import baselines
from .timing import check_agreement, in_turn, median, once, report, until_compiled

REPS = 1_000_000


def floor() -> None:
    """Nanoseconds a value to draw the uniforms alone, on the same threads, and for the study."""
    block, blocks, workers = 512, 1000, hardware.threads(jax.devices()[:1])

    def draw(key: Any, first: Any) -> Any:
        def one(index: Any, _: Any) -> Any:
            counter = (
                jnp.arange(block * baselines.N, dtype="uint64")
                + (first + index) * block * baselines.N
            )
            return stored(random.uniforms(key, counter, jnp.float64))

        return jax.lax.fori_loop(
            np.uint64(0), np.uint64(blocks), one, jnp.zeros(block * baselines.N)
        )

    def drawing(seed: int) -> None:
        key = random.stream_key(seed, random.Stream.NULL, baselines.N)
        work = on_host()(lambda k: call_compiled("floor", draw, key, np.uint64(k * blocks)))
        with ThreadPoolExecutor(workers) as pool:
            list(pool.map(work, range(4 * workers)))

    study = median(
        lambda seed: gof.power("normal", baselines.NAMES, "gamma(2)", 50, reps=REPS, seed=seed)
    )
    drawn = 4 * workers * blocks * block * baselines.N
    per_value = (
        median(drawing).seconds / drawn * 1e9,
        study.seconds / (2 * REPS * baselines.N) * 1e9,
    )
    report("drawing only", *per_value, "the whole study", "ns")


def workload() -> None:
    means = gof.reference.order_moments("normal", baselines.N).mean
    scores = means / np.linalg.norm(means)

    def study(dtype: str, seed: int) -> gof.Table:
        return gof.power(
            "normal", baselines.NAMES, "gamma(2)", 50, reps=REPS, seed=seed, dtype=dtype
        )

    ours = {dtype: functools.partial(study, dtype) for dtype in ("float64", "float32")}
    rivals = {
        "NumPy": baselines.numpy_power,
        "Numba": baselines.numba_power,
        "sort-free Numba": baselines.sort_free_power,
    }
    for rival in rivals.values():
        rival(0, baselines.BLOCK, scores)
    first = {dtype: once(work).seconds for dtype, work in ours.items()}
    found = in_turn(
        ours | {k: functools.partial(v, reps=REPS, scores=scores) for k, v in rivals.items()}
    )
    for dtype, rival in itertools.product(ours, rivals):
        what, per_value = (
            f"{dtype} (first call {first[dtype]:.1f} s)",
            1e9 / (2 * REPS * baselines.N),
        )
        for record, power in zip(found[dtype].result, found[rival].result, strict=True):
            check_agreement(what, record["power"], power, record["se"] * 2**0.5)
        report(
            what, found[dtype].seconds * per_value, found[rival].seconds * per_value, rival, "ns"
        )


def fused() -> None:
    """The workload over the command `RIVAL`, which prints its nanoseconds a value, then powers."""
    if not (command := shlex.split(os.environ.get("RIVAL", ""))):
        raise SystemExit("Set RIVAL to a command that runs the workload.")

    def study(seed: int) -> gof.Table:
        return gof.power("normal", baselines.NAMES, "gamma(2)", 50, reps=REPS, seed=seed)

    once(study)
    rounds = []
    for _ in range(9):
        theirs, *rates = map(float, subprocess.check_output(command).split())
        timing = median(study)
        for record, power in zip(timing.result, rates[-len(baselines.NAMES) :], strict=True):
            # A rival may round its critical values.
            check_agreement("fused", record["power"], power, record["se"] + 0.001)
        ours = timing.seconds / (2 * REPS * baselines.N) * 1e9
        rounds.append((ours / theirs, ours, theirs))
    for what, (ratio, ours, theirs) in zip(
        ("least", "median", "most"), sorted(rounds)[::4], strict=True
    ):
        print(f"{what}: jaxgof {ours:.2f} ns over {theirs:.2f} ns is {ratio:.2f}")


def bhep(z: Any) -> Any:
    pairs = jnp.exp(-((z[:, None] - z[None, :]) ** 2) / 2)
    return pairs.sum() / z.size - 2**0.5 * jnp.exp(-(z**2) / 4).sum()


def pairwise() -> None:
    reps = 100_000

    def study(statistic: Any, seed: int) -> dict[str, Any]:
        return gof.power("normal", statistic, "gamma(8)", 50, reps=reps, seed=seed)[0]

    ours = {"a user's BHEP": gof.statistic(bhep, estimator="ml"), "epps_pulley": "epps_pulley"}
    ours = {name: functools.partial(study, statistic) for name, statistic in ours.items()}
    for work in ours.values():
        until_compiled(work)
    found = in_turn(ours | {"NumPy": functools.partial(baselines.numpy_bhep_power, reps=reps)})
    for name in ours:
        record = found[name].result
        check_agreement(name, record["power"], found["NumPy"].result, record["se"] * 2**0.5)
        report(name, found[name].seconds, found["NumPy"].seconds, "blocked NumPy")


def scipy_power() -> None:
    reps = 100_000

    def study(seed: int) -> gof.Table:
        return gof.power("normal", "shapiro_wilk", "gamma(2)", 50, reps=reps, seed=seed)

    def with_scipy(seed: int) -> float:
        draw = functools.partial(np.random.default_rng(seed).gamma, 2)
        return stats.power(
            stats.shapiro, draw, 50, significance=0.05, n_resamples=reps, batch=2000
        ).power

    first, *_ = until_compiled(study)
    ours, theirs = in_turn({"ours": study, "theirs": with_scipy}).values()
    # SciPy's weights and p-values are Royston's approximations, good to about 0.002 in power.
    error = np.hypot(ours.result[0]["se"] * 2**0.5, 0.002 / 5)
    check_agreement("shapiro_wilk", ours.result[0]["power"], theirs.result, error)
    what = f"shapiro_wilk power (first call {first.seconds:.1f} s)"
    report(what, ours.seconds, theirs.seconds, "scipy.stats.power")


def _reference_powers(figures: list[published.Figure], reps: int) -> dict[published.Figure, float]:
    rng, found = np.random.default_rng(), {}
    for study in reproduction.power_studies(figures):
        null, alpha = study[0].null, study[0].alpha
        member = {"exponential2": "exponential", "weibull": "weibull(1)"}.get(null, null)
        for n in reproduction.distinct(study, "n"):
            cells = [figure for figure in study if figure.n == n]
            names = reproduction.distinct(cells, "statistic")
            values = {}
            for source in [None, *reproduction.distinct(cells, "source")]:
                law = frozen(source or member)
                blocks = [
                    Case(law.rvs((2000, n), random_state=rng), null) for _ in range(reps // 2000)
                ]
                values[source] = {k: np.hstack([of_case(c, k) for c in blocks]) for k in names}
            for figure in cells:
                shares = {"upper": (0, 1), "lower": (1, 0), "two-sided": (0.5, 0.5)}
                statistic = gof.statistic(figure.statistic)
                tail = statistic.bind(Design(gof.null(null), n)).tail
                lower, upper = alpha * np.array(shares[tail])
                low, high = np.quantile(values[None][figure.statistic], [lower, 1 - upper])
                seen = values[figure.source][figure.statistic]
                found[figure] = np.mean((seen < low) & (lower > 0) | (seen > high) & (upper > 0))
    return found


def published_tables() -> None:
    """Run this first in a process: compilation and the order moments are part of the time."""
    tables = ["lockhart1986:3", *(f"spinelli1980:{k}" for k in range(7, 18))]
    figures, fewer = reproduction._selected(tables), 20_000
    ours = once(lambda seed: gof.reproduce(tables, seed=seed))
    _reference_powers(figures[:1], 2000)
    started = time.perf_counter()
    theirs = _reference_powers(figures, fewer)
    seconds = (time.perf_counter() - started) * 100_000 / fewer
    gaps = np.array([r["ours"] - theirs[f] for r, f in zip(ours.result, figures, strict=True)])
    check_agreement("the power tables", np.sqrt(np.mean(gaps**2)), 0, np.sqrt(0.5 / fewer) / 5)
    report(
        f"{len(figures)} published powers, cold", ours.seconds, seconds, "the reference (scaled)"
    )
