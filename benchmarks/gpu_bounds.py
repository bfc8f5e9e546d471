"""Each kind of kernel, compiled for an H100 without one: its memory and its traffic."""

import dataclasses
from typing import Any, NamedTuple

import equinox as eqx
import jax
import numpy as np
from jax.experimental import topologies

from jaxgof._kinds.setting import Setting
from jaxgof._numerics.host import on_host
from jaxgof._numerics.random import Stream
from jaxgof._power.nested import nested
from jaxgof._power.plan import Options, Plan, engine_for
from jaxgof._simulation.kernel import Thresholds
from jaxgof._simulation.layout import Layout, bytes_needed
from jaxgof._simulation.nested import SAMPLES_TO_A_PLACE
from jaxgof._simulation.sequential import PASS
from jaxgof._simulation.sharding import everywhere, spread_over

from .gpu_kinds import KINDS, Kind
from .traffic import Traffic, one_pass

# An H100 SXM, from NVIDIA's data sheet, as XLA describes a card.
BANDWIDTH, MEMORY = 3.35e12, 80 * 10**9
_CARD = {
    "cuda_compute_capability": "{ major: 9 }",
    "core_count": 132,
    "fpus_per_core": 128,
    "clock_rate_ghz": 1.98,
    "memory_bandwidth": int(BANDWIDTH),
    "device_memory_size": MEMORY,
    "l2_cache_size": 50 * 2**20,
    "threads_per_warp": 32,
    "threads_per_block_limit": 1024,
    "threads_per_core_limit": 2048,
    "shared_memory_per_block": 48 * 2**10,
    "shared_memory_per_block_optin": 227 * 2**10,
    "shared_memory_per_core": 228 * 2**10,
    "registers_per_block_limit": 2**16,
    "registers_per_core_limit": 2**16,
    **{f"block_dim_limit_{k}": v for k, v in zip("xyz", (2**31 - 1, 65535, 65535), strict=True)},
    **{f"thread_dim_limit_{k}": v for k, v in zip("xyz", (1024, 1024, 64), strict=True)},
}
# JAX takes three quarters of a card, and a call may use half of that.
BUDGET = 0.75 * MEMORY / 2


class Compiled(NamedTuple):
    layout: Layout
    peak: float
    traffic: Traffic
    #: The samples that one pass through each of its loops draws.
    samples: int


def described_cards(count: int) -> list[Any]:
    """Raises a `RuntimeError` without JAX's CUDA plugin."""
    card = " ".join(f"{name}: {value}" for name, value in _CARD.items())
    config = f'gpu_device_info {{ {card} }} platform_name: "CUDA" device_description_str: "H100" '
    config += "dnn_version_info { major: 9 minor: 10 } runtime_version { major: 13 }"
    return topologies.get_topology_desc(
        platform="cuda", target_config=config, topology=f"1x1x{count}"
    ).devices


@on_host()
def compile_kind(kind: Kind, devices: list[Any], budget: float = BUDGET) -> Compiled:
    """As the engine would, for a run of very many replicates."""
    given = dict(kind.options or {})
    dtype, cpu = given.pop("dtype", "float64"), jax.devices("cpu")[:1]
    setting = Setting.of(**given, alternatives=kind.alternative)
    options = Options(reps=10**9, seed=0, setting=setting, dtype=dtype, devices=cpu)
    plan = Plan(kind.null, kind.statistics, kind.n, 0.05, options)
    samples, law = plan.first, plan.first.as_law(kind.alternative)
    if samples.null_law.is_pivotal:
        sampler, thresholds = (
            samples.sampler(law),
            Thresholds(np.zeros((len(plan.statistics), 2, 3))),
        )
    else:
        sampler = nested(samples, law, plan.shares(samples), inner=999, reps=10**9, seed=0)
        thresholds = Thresholds(np.zeros((sampler.in_blocks().rows(len(plan.statistics)), 2, 1)))
    run = dataclasses.replace(plan.run, slots=sampler.in_blocks().most_laws)
    engine = engine_for(samples, [sampler], Stream.ALTERNATIVE, run)
    job = engine.job(thresholds)
    arrays, static = eqx.partition(job, eqx.is_array)
    alone = (
        getattr(jax.sharding, "make_single_device_sharding", None)
        or jax.sharding.SingleDeviceSharding
    )
    place = everywhere(devices) if devices[1:] else alone(devices[0])
    shapes = jax.tree.map(
        lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype, sharding=place),
        (arrays, np.zeros(3, np.int64)),
    )

    def build(layout: Layout) -> Any:
        return (
            jax.jit(spread_over(devices, engine.statistics, layout, static))
            .lower(*shapes)
            .compile()
        )

    layout, program = dataclasses.replace(
        engine.builder.demand, platform="gpu", budget=budget
    ).settled(build)
    inner = 0 if samples.null_law.is_pivotal else layout.block // SAMPLES_TO_A_PLACE * PASS
    return Compiled(
        layout, bytes_needed(program), one_pass(program.as_text()), layout.block + inner
    )


def gpu_bounds() -> None:
    for name, kind in KINDS.items():
        for count in (1, 8):
            try:
                cards = described_cards(count)
            except RuntimeError as error:
                raise SystemExit(
                    f"Install the extra `cuda-compiler`; see docs/performance.md. {error}"
                ) from None
            layout, peak, (kernels, moved), samples = compile_kind(kind, cards)
            each = moved / (samples * kind.n)
            print(
                f"{name}, {count} x H100, compiled only: block {layout.block}, {kernels} kernels, "
                f"{each:.0f} bytes a value, peak {peak / 2**30:.2f} of {BUDGET / 2**30:.0f} GiB; "
                f"bandwidth bound (not a timing) {count * BANDWIDTH / each / 1e9:.3g} billion "
                "values a second",
                flush=True,
            )
