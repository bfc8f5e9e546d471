"""Small jobs run in NumPy, and give the counts of the compiled kernel."""

import os
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import FLOODS
from scipy import stats

import jaxgof as gof
from jaxgof._numerics.host import BoundedCache, on_host
from jaxgof._programs import program
from jaxgof._simulation import engine, hardware, route


@pytest.fixture(autouse=True)
def no_history(monkeypatch):
    monkeypatch.setattr(route, "_histories", BoundedCache(16))


@pytest.fixture
def slow_numpy(monkeypatch):
    """By the clock, NumPy takes 10 µs a replicate, XLA 1 µs, and compiling a second."""
    accepts, paces = route.Route.accepts, {True: 1e-5, False: 1e-6}

    def timed(self, by_numpy, replicates, seconds, converged):
        return accepts(self, by_numpy, replicates, replicates * paces[by_numpy], converged)

    monkeypatch.setattr(route.Route, "accepts", timed)
    monkeypatch.setattr(program.Program, "seconds_to_compile", 1.0)
    monkeypatch.setattr(program.Program, "compilation", 1e12)
    return paces


@pytest.mark.long
@pytest.mark.parametrize(
    "ask",
    [
        lambda f: gof.test(np.round(FLOODS), "weibull", f, resolution=1, censored=(1, 2), reps=999),
        lambda f: gof.power("gamma", [f, "ks"], ["weibull(2)", "normal(3, 1)"], 9, reps=700)[
            "power"
        ],
    ],
    ids=["rounded test", "power with a free shape"],
)
def test_a_small_job_compiles_nothing_and_counts_as_a_large_one(ask, caplog, monkeypatch):
    def spread(z):
        return jnp.mean(z**2)

    monkeypatch.setattr(program.Program, "seconds_to_compile", np.inf)
    with jax.log_compiles():
        in_numpy = tuple(ask(spread))
        assert "jit(kernel)" not in caplog.text
        monkeypatch.setattr(route.Route, "is_numpy", lambda *_: False)
        assert tuple(ask(spread)) == in_numpy
        assert "jit(kernel)" in caplog.text


def routed(statistic, reps):
    with on_host():
        return gof.test(FLOODS, "normal", statistic, reps=reps).pvalue, hardware.what_ran()


def third(z):
    return jnp.mean(jnp.exp(z) * z**3)


def beyond_one(z):
    return jnp.sum(z * (z > 1))


@pytest.mark.long
@pytest.mark.parametrize("statistic", [third, beyond_one])
def test_a_job_changes_over_within_the_call_if_that_repays(statistic, slow_numpy, monkeypatch):
    pvalue, ran = routed(statistic, 200_000)
    assert ran == "cpu, cpu (NumPy)"
    assert routed(statistic, 200_000) == (pvalue, "cpu")
    monkeypatch.setattr(route, "_histories", BoundedCache(16))
    slow_numpy[True] = 2e-6
    assert routed(statistic, 200_000) == (pvalue, "cpu (NumPy)")


def test_a_job_that_keeps_coming_is_compiled_before_numpy_has_spent_as_long(slow_numpy):
    pvalues, routes = zip(*(routed(third, 20_000) for _ in range(6)), strict=True)
    # Each call takes a fifth of the time of compiling.
    assert routes[:2] == ("cpu (NumPy)",) * 2 and routes[4:] == ("cpu",) * 2
    assert len(set(pvalues)) == 1


def test_a_job_returns_to_numpy_if_xla_proves_slower(slow_numpy):
    slow_numpy[False] = 1e-4
    assert [routed(third, 200_000)[1] for _ in range(2)] == ["cpu, cpu (NumPy)", "cpu (NumPy)"]


@pytest.mark.long
def test_a_plainly_large_job_is_compiled_at_once():
    assert routed(lambda z: z[3], 6_000_000)[1] == "cpu"


def test_code_that_the_routes_read_differently_keeps_to_one(slow_numpy, monkeypatch):
    compiled = engine.Engine._compiled_chunks

    def otherwise(*arguments):
        yield from (chunk._replace(values=chunk.values + 1) for chunk in compiled(*arguments))

    monkeypatch.setattr(engine.Engine, "_compiled_chunks", otherwise)
    pvalue, _ = routed(beyond_one, 200_000)
    assert routed(beyond_one, 200_000) == (pvalue, "cpu (NumPy)")


@pytest.mark.long
def test_a_job_goes_back_to_numpy_for_fits_that_do_not_converge():
    def tested(x):
        with on_host():
            data = gof.Observations(x, truncated=(6, None))
            return gof.test(data, "normal", reps=300), hardware.what_ran()

    # Some samples like it are more spread out than an exponential, and have no maximum.
    x = 6 + stats.halfnorm.ppf((np.arange(12) + 0.5) / 12)
    first, _ = tested(x)
    assert "did not converge" in " ".join(first.warnings)
    (history,) = route._histories._entries.values()
    history.xla.has_run = True
    assert tested(x) == (first, "cpu (NumPy)")
    history.has_unconverged_fits = False
    assert tested(x) == (first, "cpu, cpu (NumPy)")


def run(code, **environment):
    command, environment = [sys.executable, "-c", code], os.environ | environment
    return subprocess.check_output(command, env=environment, text=True, timeout=300)


@pytest.mark.long
def test_a_loop_of_tests_runs_again_beside_jaxs_own_cache(tmp_path):
    code = """
import jaxgof as gof
from jaxgof._numerics.host import on_host
from jaxgof._simulation import hardware
ran = "NumPy"
while "NumPy" in ran:
    with on_host():
        pvalue, ran = gof.test([1, 2, 4, 9, 11], "normal", reps=99_999).pvalue, hardware.what_ran()
print(pvalue)
"""
    cache = {"JAX_COMPILATION_CACHE_DIR": str(tmp_path)}
    cache["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0"
    first = run(code, **cache)
    assert list(tmp_path.glob("jit_kernel*")) and run(code, **cache) == first


@pytest.mark.long
@pytest.mark.skipif(not hasattr(os, "fork"), reason="It forks.")
@pytest.mark.parametrize("start", ["gof.test(x, 'normal', reps=99)", "import jax; jax.devices()"])
def test_a_forked_worker_does_small_jobs_and_is_refused_large_ones(start):
    code = f"""
import os, signal, warnings, jaxgof as gof
warnings.simplefilter("ignore")
x = [1, 2, 4, 9, 11]
{start}
if not os.fork():
    signal.alarm(200)
    print(gof.test(x, "gumbel", reps=99).pvalue)
    try:
        gof.critical_values("normal", "ks", 9)
    except gof.InputError as error:
        print(error, flush=True)
    os._exit(0)
os.wait()
"""
    pvalue, refusal = run(code).splitlines()
    assert float(pvalue) == gof.test([1, 2, 4, 9, 11], "gumbel", reps=99).pvalue
    assert "spawn" in refusal
