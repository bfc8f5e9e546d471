import dataclasses
import subprocess
import sys
from types import SimpleNamespace

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import applicable, ordered_kind
from jax import lax

import jaxgof as gof
from benchmarks import gpu_bounds, gpu_kinds
from jaxgof._numerics.host import on_host
from jaxgof._numerics.random import Stream
from jaxgof._programs.batching import map_lanes
from jaxgof._simulation import hardware, layout
from jaxgof._simulation.building import Builder
from jaxgof._simulation.engine import Engine
from jaxgof._simulation.kernel import Thresholds
from jaxgof._simulation.layout import Demand, Layout
from jaxgof._simulation.run_options import RunOptions
from jaxgof._simulation.sharding import spread_over


@pytest.mark.long
@pytest.mark.parametrize(
    ("null", "n"),
    [("gumbel", 20), ("exponential", 600), ("gev", 20), ("gamma", 20), ("normal", 20)]
    + [
        pytest.param(null, 20, marks=pytest.mark.slow)
        for null in ("cauchy", "logistic", "weibull3", "genpareto", "uniform")
    ],
)
def test_kernels_export_for_cuda_without_callbacks(null, n):
    design, bound = applicable(null, n=n)
    with on_host():
        sampler = ordered_kind(design, bound).sampler(gof.law("exponential"))
        engine = Engine(design, list(bound.values()), [sampler], Stream.NULL, RunOptions(seed=0))
        job = engine.job(Thresholds(np.zeros((len(bound), 2, 3))))
        arrays, static = eqx.partition(job, eqx.is_array)
        kernel = spread_over([None], engine.statistics, Layout(8192, 4, 1), static)
        exported = jax.export.export(jax.jit(kernel), platforms=["cuda"])
        code = exported(arrays, np.zeros(3, np.int64)).mlir_module()
    assert "stablehlo.custom_call" not in code
    products = [line for line in code.splitlines() if "stablehlo.dot_general" in line]
    assert all("HIGHEST" in line for line in products) and "optimization_barrier" not in code


def test_more_threads_get_longer_calls():
    few, many = (Demand("cpu", 2**30, 50, 1, 2**21, threads=k).first_layout() for k in (2, 16))
    assert many.block == few.block and many.counted >= 8 * few.counted


def test_an_accelerators_block_follows_its_memory_and_the_replicates():
    def block(gigabytes, share=None):
        return Demand("gpu", gigabytes * 2**30, 50, 4, share=share).first_layout().block

    assert block(0.25) == block(1) / 4 and block(30) * 50 <= 2**24
    assert 9999 <= block(30, 9999) <= 1.125 * 9999
    assert Demand("gpu", 2**34, 50, 1, share=999).first_layout().kept == 1
    # The last of a run's blocks is nearly full.
    assert -300_000 % block(30, 300_000) < 0.13 * 300_000


@pytest.mark.parametrize(
    ("reported", "gigabytes"),
    [({"bytes_limit": 60 * 2**30, "bytes_in_use": 58 * 2**30}, 1), (None, 4)],
)
def test_a_call_may_use_half_of_a_cards_free_memory(reported, gigabytes, monkeypatch):
    monkeypatch.setattr(hardware, "host_memory", lambda: 2**40)
    card = SimpleNamespace(platform="gpu", process_index=0, memory_stats=lambda: reported)
    assert hardware.memory_for_a_call([card]) == gigabytes * 2**30


def pairwise_median(z):
    return jnp.median(jnp.abs(z[:, None] - z[None, :]))


@pytest.mark.long
def test_a_block_shrinks_to_what_the_compiler_finds_to_fit(monkeypatch):
    def study(**more):
        return gof.critical_values("normal", pairwise_median, 30, reps=300, **more)

    expected, sizes, first = study(), [], Demand.first_layout
    monkeypatch.setattr(
        hardware, "host_memory", lambda: 2**20 * 2 * hardware.threads(jax.devices())
    )
    monkeypatch.setattr(layout, "bytes_per_value", lambda _: 1)
    monkeypatch.setattr(
        Demand, "first_layout", lambda d: first(dataclasses.replace(d, traced_bytes=0))
    )
    needed = layout.bytes_needed
    monkeypatch.setattr(layout, "bytes_needed", lambda p: sizes.append(needed(p)) or sizes[-1])
    assert study()["upper"] == pytest.approx(expected["upper"], 1e-12)
    assert sizes[0] > 2**20 >= sizes[-1]
    with pytest.raises(gof.InputError, match="GiB of memory"):
        study(block_size=1024)


@pytest.mark.long
def test_replicates_that_are_counted_twice_give_no_result(monkeypatch):
    program = Builder.program

    def with_a_slip(self, job):
        chosen, run = program(self, job)
        return chosen, lambda span: run(span - np.array([1, 1, 0]) * (span[0] > 0))

    monkeypatch.setattr(Builder, "program", with_a_slip)
    with pytest.raises(gof.InputError, match="not the right ones"):
        gof.critical_values("normal", "ks", 20, reps=30_000, block_size=50)


def test_a_wide_loop_goes_on_with_only_its_slow_lanes():
    def passes(limit):
        return lax.while_loop(
            lambda s: s[0] < limit, lambda s: (s[0] + 1, s[1] + limit), (0.0, 0.0)
        )

    limits = np.where(np.arange(2**13) % 97 == 0, 100.0, np.arange(2**13) % 5)
    with on_host():
        run = jax.jit(lambda x: map_lanes(passes, x))
        np.testing.assert_array_equal(run(limits), [limits, limits**2])
        loops = [
            line for line in run.lower(limits).as_text().splitlines() if "stablehlo.while" in line
        ]
    assert "8192xf64" in loops[0] and any("512xf64" in line for line in loops[1:])


@pytest.mark.long
def test_a_callers_settings_do_not_break_a_study_and_its_device_is_used():
    code = """
import jax, jaxgof as gof
from jaxgof._numerics.host import on_host
jax.config.update("jax_num_cpu_devices", 2)
def study(**more):
    return gof.power("normal", "ks", "gamma(9)", 8, reps=500, block_size=64, **more)
expected = study()
assert expected.about["device"] == "2 x cpu"
for setting in (jax.disable_jit(), jax.set_mesh(jax.make_mesh((2,), ("x",)))):
    with setting:
        assert study() == expected
        gof.test([1.0, 2, 4, 8, 9], "gamma", reps=99)
        gof.order_moments("gumbel", 200).cov
from jaxgof._programs.compiler import _programs
with jax.default_device(jax.devices()[1]):
    assert study() == expected and study().about["device"] == "cpu"
    with on_host():
        assert jax.numpy.zeros(1).devices() == {jax.devices("cpu")[0]}
program = list(_programs._entries.values())[-1]
assert jax.tree.leaves(program.output_shardings)[0].device_set == {jax.devices()[1]}
"""
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr[-2000:]


@pytest.mark.slow
@pytest.mark.parametrize("cards", [1, 8])
@pytest.mark.parametrize("name", gpu_kinds.KINDS)
def test_each_kind_of_kernel_stays_within_its_budget_on_an_h100(name, cards):
    try:
        devices = gpu_bounds.described_cards(cards)
    except RuntimeError:
        pytest.skip("needs the extra `cuda-compiler`")
    budget = gpu_bounds.BUDGET if cards == 8 else 2**29
    found = gpu_bounds.compile_kind(gpu_kinds.KINDS[name], devices, budget)
    assert 0 < found.peak <= budget
    if name == "normal workload":
        assert 24 < found.traffic.moved / (50 * found.layout.block) <= 140


@pytest.mark.long
def test_a_table_names_what_ran():
    def device(**more):
        return gof.power("normal", "kuiper", "uniform", 11, reps=300, **more).about["device"]

    assert device() == device(resolution=0.1) == "cpu (NumPy)"
    assert device(block_size=64) == "cpu"


@pytest.mark.long
@pytest.mark.parametrize(
    "name",
    [
        "normal workload",
        *(pytest.param(k, marks=pytest.mark.slow) for k in list(gpu_kinds.KINDS)[1:]),
    ],
)
def test_the_check_of_a_gpu_runs_the_kernel(name):
    assert gpu_kinds.check_kind(small(name), jax.devices("cpu")[:1]) == 0


def small(name):
    """In blocks that NumPy does not take, and whose bootstraps run side by side."""
    kind = gpu_kinds.KINDS[name]
    return kind._replace(samples=400, options={"block_size": 256, **(kind.options or {})})


@pytest.mark.parametrize("fault", ["counts", "values"])
def test_the_check_of_a_gpu_can_fail(fault, monkeypatch):
    chunks, devices = Engine._compiled_chunks, jax.devices("cpu")[:1]

    def faulty(self, *args):
        for chunk in chunks(self, *args):
            if first_side and fault == "counts":
                chunk = chunk._replace(tally=chunk.tally._replace(beyond=chunk.tally.beyond + 9))
            if first_side and fault == "values" and chunk.values.size:
                chunk = chunk._replace(values=chunk.values * 1.0001)
            yield chunk

    def powers(kind, each, seed, original=gpu_kinds.powers):
        nonlocal first_side
        first_side = each is devices
        return original(kind, each, seed)

    first_side = False
    monkeypatch.setattr(Engine, "_compiled_chunks", faulty)
    monkeypatch.setattr(gpu_kinds, "powers", powers)
    with pytest.raises(RuntimeError, match="disagree"):
        gpu_kinds.check_kind(small("normal workload"), devices)
