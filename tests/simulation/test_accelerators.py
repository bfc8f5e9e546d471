import types

import equinox as eqx
import jax
import numpy as np
import pytest
from helpers import applicable

import jaxgof as gof
from jaxgof._numerics.host import on_host
from jaxgof._numerics.random import Stream
from jaxgof._simulation import hardware
from jaxgof._simulation.engine import Engine, Settings
from jaxgof._simulation.quantiles import table_of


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
        engine = Engine(design, list(bound.values()), Settings(seed=0))
        job = engine.job(
            [table_of(gof.law("exponential"))], Stream.NULL, np.zeros((len(bound), 2, 3))
        )
        arrays, static = eqx.partition(job, eqx.is_array)
        exported = jax.export.export(jax.jit(engine.kernel(static)), platforms=["cuda"])
        code = exported(arrays, np.zeros(3, np.int64)).mlir_module()
    assert "stablehlo.custom_call" not in code
    products = [line for line in code.splitlines() if "stablehlo.dot_general" in line]
    assert products and all("HIGHEST" in line for line in products)


def test_an_accelerators_block_comes_from_its_memory():
    def block(gigabytes):
        memory = {"bytes_limit": gigabytes * 2**30}
        device = types.SimpleNamespace(platform="gpu", process_index=0, memory_stats=lambda: memory)
        return hardware.block_values([device], 4)

    assert 2**20 <= block(1) == block(4) / 4 and block(80) == 2**24
