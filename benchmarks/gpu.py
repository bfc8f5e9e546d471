"""Each kind of kernel on a GPU: compiled for an H100 without one, or timed if there is one."""

import dataclasses
import functools
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental import topologies

import jaxgof as gof
from jaxgof._kinds.setting import Setting
from jaxgof._nulls.base import Design
from jaxgof._numerics.host import on_host
from jaxgof._numerics.random import Stream
from jaxgof._power.nested import nested
from jaxgof._power.plan import Options, Plan, engine_for
from jaxgof._simulation.kernel import Thresholds
from jaxgof._simulation.layout import Layout, bytes_needed
from jaxgof._simulation.nested import SAMPLES_TO_A_PLACE, Nested
from jaxgof._simulation.sequential import PASS
from jaxgof._simulation.sharding import everywhere, spread_over
from jaxgof._statistics.registry import STATISTICS

from . import written
from .timing import median, once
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


def pairwise_median(z: Any) -> Any:
    return jnp.median(jnp.abs(z[:, None] - z[None, :]))


def _white_noise(key: Any, n: int) -> Any:
    return jax.random.normal(key, (n,))


class Kind(NamedTuple):
    null: Any
    statistics: Any
    n: int
    options: Any = None
    alternative: Any = "gamma(2)"
    #: A law in the null.
    member: Any = "normal"
    at: dict[str, float] | None = None


def _fifty() -> list[str]:
    def applies(name: str) -> bool:
        try:
            return bool(gof.statistic(name).bind(Design(gof.null("normal"), 10)))
        except gof.InputError:
            return False

    return [name for name in STATISTICS if name != "battery" and applies(name)][:50]


KINDS = {
    "normal workload": Kind("normal", ["ad", "cvm", "ks"], 50),
    "the same in float32": Kind("normal", ["ad", "cvm", "ks"], 50, {"dtype": "float32"}),
    "long samples": Kind("normal", ["ad", "spacings_ad"], 5000),
    "censored Newton fit": Kind("weibull", "ad", 50, {"censored": (0, 10)}, member="weibull(2)"),
    "free shape": Kind("gev", "cvm", 50, member="gev(0.1)", at={"shape": 0.1}),
    "regression": Kind("normal", "ad", 50, {"covariates": np.arange(50.0)}),
    "counts": Kind("poisson", "ad", 50, None, "geometric(0.3)", "poisson(3)", {"mean": 3}),
    "random censoring": Kind(
        "weibull",
        "ad",
        50,
        {"censoring": "exponential(scale=4)"},
        member="weibull(2)",
        at={"shape": 2},
    ),
    "rounding": Kind("normal", "ad", 50, {"resolution": 0.25}),
    "fifty statistics": Kind("normal", _fifty(), 10),
    "pairwise median": Kind("normal", pairwise_median, 500),
    "a user's BHEP of rows": Kind(
        "multivariate_normal",
        written.bhep_by_differences,
        50,
        {"dimension": 4},
        "multivariate_t(5)",
        "multivariate_normal",
    ),
    "Poisson regression": Kind(
        "poisson",
        "ad",
        100,
        {"covariates": np.linspace(-1, 1, 100)},
        "geometric(0.3)",
        "poisson(3)",
        {"intercept": 1},
    ),
    "life test": Kind(
        "weibull",
        "ad",
        50,
        {"covariates": np.arange(50) % 3, "censoring": 2.0},
        member="weibull(2)",
        at={"shape": 2},
    ),
    "autoregression": Kind(
        gof.model(written.autoregression, written.least_squares),
        written.box_pierce,
        100,
        None,
        _white_noise,
        _white_noise,
        {"phi": 0, "sigma": 1},
    ),
}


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
    if samples.is_pivotal:
        sampler, thresholds = (
            samples.sampler(law),
            Thresholds(np.zeros((len(plan.statistics), 2, 3))),
        )
    else:
        sampler = nested(samples, law, plan.shares(samples), inner=999, reps=10**9, seed=0)
        thresholds = Thresholds(np.zeros((sampler.rows(len(plan.statistics)), 2, 1)))
    settings = dataclasses.replace(plan.settings, slots=sampler.most_laws)
    engine = engine_for(samples, [sampler], Stream.ALTERNATIVE, settings)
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
    inner = 0 if samples.is_pivotal else layout.block // SAMPLES_TO_A_PLACE * PASS
    return Compiled(
        layout, bytes_needed(program), one_pass(program.as_text()), layout.block + inner
    )


def _study(kind: Kind, devices: list[Any], reps: int, seed: int) -> gof.Table:
    return gof.power(
        kind.null,
        kind.statistics,
        kind.alternative,
        kind.n,
        reps=reps,
        seed=seed,
        devices=devices,
        **kind.options or {},
    )


def _check_figures(kind: Kind, devices: list[Any], reps: int) -> tuple[np.ndarray, np.ndarray]:
    """Counts of rejections and critical values, from the compiled kernel on these devices."""
    # A block size keeps even a small job from NumPy. At these levels no power is 0 or 1.
    shared = {"alpha": [0.2, 0.6], "reps": reps, "devices": devices, "block_size": 256}
    shared |= kind.options or {}
    power = gof.power(kind.null, kind.statistics, kind.member, kind.n, **shared)
    points = gof.critical_values(kind.null, kind.statistics, kind.n, at=kind.at, **shared)
    ran = power.about["device"]
    if "NumPy" in ran or devices[0].device_kind not in ran:
        raise SystemExit(f"The check ran on {ran}, and not on {devices[0].device_kind}.")
    sides = np.array([points["lower"], points["upper"]], float)
    return np.round(np.array(power["power"]) * reps), sides


def check_kind(name: str, kind: Kind, devices: list[Any], reps: int) -> int:
    """How far the counts there are from the CPU's. Stops if that is more than rounding."""
    (counts, points), (cpu_counts, cpu_points) = (
        _check_figures(kind, each, reps) for each in (devices, jax.devices("cpu")[:1])
    )
    differing = int(np.abs(counts - cpu_counts).max())
    tolerance = 1e-3 if (kind.options or {}).get("dtype") == "float32" else 1e-6
    # Rounding may move a replicate across a critical value, and float32 a few.
    if differing > 2 + reps * 1e-4 or not np.allclose(points, cpu_points, tolerance, 1e-12, True):
        raise SystemExit(f"{name}: the GPU and the CPU disagree.")
    return differing


def time_kind(name: str, kind: Kind, devices: list[Any], values: float = 1e9) -> None:
    """Times a study there, and checks a smaller one against the CPU."""
    cost = kind.n ** (2 if callable(kind.statistics) else 1)
    if _study(kind, devices, 400, 0).about["bootstrap"] == "nested":
        cost *= Nested.repeats
    reps, few = (max(int(values / cost / k), 400) for k in (1, 1000))
    study = functools.partial(_study, kind, devices, reps)
    first, warm = once(study), median(study, 3)
    print(
        f"{name}, {warm.result.about['device']}: timed {reps * kind.n / warm.seconds / 1e9:.3g} "
        f"billion tested values a second (first call {first.seconds:.1f} s); counts differ from "
        f"the CPU's by up to {check_kind(name, kind, devices, few)} of {few}",
        flush=True,
    )


def gpu() -> None:
    real = jax.devices() if jax.default_backend() == "gpu" else []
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
        for count in sorted({1, len(real)}) if real else []:
            time_kind(name, kind, real[:count])
