"""New processes, as multiples of the time that one takes to import JAX."""

import os
import subprocess
import sys
import tempfile

import numpy as np

from .timing import in_turn, median, once

_TEST, _FLOODS = "-m jaxgof test {} --null", "examples/floods.csv"
_FAMILIES = "normal,gumbel,lognormal,weibull,gamma,gev,weibull3,loglogistic"
_EFFICIENCY = """
import contextlib, resource, sys, time
import jaxgof as gof
from benchmarks import literature, recent
null, statistic, family, *at = (literature.EXAMPLES | recent.EXAMPLES)[sys.argv[1]]
started = time.perf_counter()
with contextlib.suppress(gof.NotApplicableError):
    gof.efficiency(null, statistic, family, at=at[0] if at else None)
print(time.perf_counter() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20)
"""
_IN_A_PROCESS = """
import time, numpy as np, jax.numpy as jnp, jaxgof as gof
x = np.loadtxt("examples/floods.csv", skiprows=1)
gof.test(x, "normal")
for null, statistic in [("gumbel", "ad"), ("normal", lambda z: jnp.mean(z**3))]:
    started = time.perf_counter()
    gof.test(x, null, statistic)
    print(time.perf_counter() - started)
"""


def run_python(*arguments: str, cache: str | None = None) -> list[str]:
    with tempfile.TemporaryDirectory() as empty:
        environment = os.environ | {"XDG_CACHE_HOME": cache or empty}
        return subprocess.check_output(
            [sys.executable, *arguments], env=environment, text=True
        ).split()


def import_time() -> float:
    seconds = median(lambda _: run_python("-c", "import jax"), 3).seconds
    print(f"import jax: {seconds:.2f} s")
    return seconds


def first_answer() -> None:
    unit = import_time()

    def show(what: str, flags: str, cache: str | None = None, file: str = _FLOODS) -> None:
        command = f"{_TEST.format(file)} {flags} --seed"
        ours, unit = in_turn(
            {
                "ours": lambda seed: run_python(*command.split(), str(seed), cache=cache),
                "import": lambda _: run_python("-c", "import jax"),
            }
        ).values()
        print(f"{what}: {ours.seconds / unit.seconds:.2f} imports", flush=True)

    show("normal, ad", "normal --statistic ad")
    show("weibull, the battery", "weibull")
    show("weibull, ad, censored", "weibull --statistic ad", file="examples/remission.csv")
    show("log_pearson3, ad", "log_pearson3 --statistic ad")
    with tempfile.NamedTemporaryFile("w", suffix=".csv") as file:
        peaks = np.exp(np.random.default_rng(0).normal(7, 0.55, 40)).round()
        limit = np.sort(peaks)[4]
        print("peak", *(f"<{limit}" if x < limit else x for x in peaks), sep="\n", file=file)
        file.flush()
        show("the same with low outliers", "log_pearson3 --statistic ad", file=file.name)
    show("ranking eight families", _FAMILIES)
    with tempfile.TemporaryDirectory() as cache:
        run_python(*_TEST.format(_FLOODS).split(), _FAMILIES, cache=cache)
        show("the same again", _FAMILIES, cache)
    null, function = (float(seconds) / unit for seconds in run_python("-c", _IN_A_PROCESS))
    print(f"in a running process: a new null {null:.2f} imports, a new function {function:.2f}")


def first_efficiency() -> None:
    from . import literature, recent

    unit = import_time()
    for name in literature.EXAMPLES | recent.EXAMPLES:
        whole = once(lambda _, name=name: run_python("-c", _EFFICIENCY, name))
        call, gigabytes = map(float, whole.result)
        print(
            f"{name}: {call / unit:.1f} imports for the call, {whole.seconds / unit:.1f} for the "
            f"process, {gigabytes:.2f} GiB",
            flush=True,
        )
