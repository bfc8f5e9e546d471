"""The first test of every null under every scheme, each in a new process."""

import itertools
import multiprocessing
import sys
from typing import Any

import numpy as np
from scipy import stats

from .first_calls import run_python
from .timing import once

N = 40
_NORMAL, _WEIBULL = stats.norm(10, 2), stats.weibull_min(2.5, scale=10)
_FLOODS = stats.genextreme(-0.05, 10, 2)
MEMBERS = {
    **dict.fromkeys(["normal", "logistic", "laplace", "cauchy", "gumbel_min"], _NORMAL),
    **dict.fromkeys(["gumbel", "gev", "genlogistic", "frechet", "lognormal", "gamma"], _FLOODS),
    **dict.fromkeys(["lognormal3", "pearson3", "log_pearson3", "inverse_gaussian"], _FLOODS),
    **dict.fromkeys(["weibull", "weibull3", "loglogistic", "rayleigh"], _WEIBULL),
    **dict.fromkeys(["exponential", "exponential2", "genpareto"], stats.expon(0, 10)),
    "defective_weibull": _WEIBULL,
    "pareto": stats.pareto(3, scale=5),
    "uniform": stats.uniform(),
    "uniform2": stats.uniform(5, 10),
    "beta": stats.beta(3, 4),
    "t": stats.t(4, 10, 2),
}
COUNTS = ["poisson", "geometric", "negative_binomial", "zipf", "binomial"]
COUNTS += ["zero_inflated_poisson", "zero_inflated_negative_binomial"]
_TEST = """
import jaxgof as gof
try:
    found = gof.test(gof.Observations(**rows), null, "ad", seed=1, **options).pvalue
except gof.InputError:
    found = None
answers.put(found)
"""
#: The arguments of `Observations`, and those of `test`.
Case = tuple[dict[str, Any], dict[str, Any]]


def _lifetimes(law: Any) -> dict[str, Case]:
    rng = np.random.default_rng(1)
    x, ends, entries = (law.ppf(rng.uniform(low, 1, N)) for low in (0, 0.3, 0))
    x, (low, high), step = np.sort(x), law.ppf([0.15, 0.75]), law.std() / 4
    edges, rounded = law.ppf(np.linspace(0.001, 0.999, 9)), step * np.ceil(x / step)
    cell = np.searchsorted(edges, x).clip(1, 8)
    seen, entries = np.minimum(x, ends), np.minimum(entries, np.minimum(x, ends)) * 0.8
    widths = step * rng.uniform(1, 3, (2, N))
    rows = {
        "complete": {"values": x},
        "Type I": {"values": np.minimum(x, high), "event": x <= high},
        "random": {"values": seen, "event": x <= ends},
        "progressive": {"values": x[:30], "removed": np.tile([1, 0, 0], 10)},
        "non-detects": {"values": np.maximum(x, low), "nondetect": x < low},
        "both sides": {"values": x.clip(low, high), "nondetect": x < low, "event": x <= high},
        "truncated": {"values": x[x > low], "truncated": (low, None)},
        "late entry": {"values": seen, "event": x <= ends, "entry": entries},
        "grouped": {"values": edges[cell - 1], "upper": edges[cell]},
        "intervals": {
            "values": np.maximum(x - widths[0], (x + x.min()) / 2.1),
            "upper": np.minimum(x + widths[1], law.ppf(0.9999)),
        },
    }
    limit = step * np.ceil(low / step)
    return {name: (each, {}) for name, each in rows.items()} | {
        "Type II": ({"values": np.minimum(x, x[29]), "event": np.arange(N) < 30}, {}),
        "rounded": ({"values": rounded}, {"resolution": step}),
        "rounded non-detects": (
            {"values": np.maximum(rounded, limit), "nondetect": rounded < limit},
            {"resolution": step},
        ),
    }


def _counts(null: str) -> dict[str, Case]:
    rng = np.random.default_rng(1)
    x = rng.negative_binomial(3, 0.45, 4 * N) * (rng.random(4 * N) > 0.2) + (null == "zipf")
    options = {"known": {"trials": 30}} if null == "binomial" else {}
    return {
        "complete": ({"values": x}, options),
        "truncated": ({"values": x[x > 1], "truncated": (2, None)}, options),
        "open class": ({"values": np.minimum(x, 7), "event": x < 7}, options),
    }


def cases() -> dict[tuple[str, str], Case]:
    by_null = {null: _lifetimes(law) for null, law in MEMBERS.items()}
    by_null |= {null: _counts(null) for null in COUNTS}
    return {(null, k): case for null, own in by_null.items() for k, case in own.items()}


def _in_a_new_process(null: str, case: Case) -> float | None:
    """The p-value, unless the data are refused. The process starts with JAX already imported."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["jax"])
    answers = context.SimpleQueue()
    names = {"null": null, "rows": case[0], "options": case[1], "answers": answers}
    process = context.Process(target=exec, args=(_TEST, names))
    process.start()
    process.join()
    if process.exitcode:
        raise SystemExit(f"The test under {null} failed.")
    return answers.get()


def every_first_call() -> None:
    """It takes a quarter of an hour. Each time counts one import of JAX too."""
    every, found = cases(), {}
    _in_a_new_process("normal", every["normal", "complete"])
    for null, keys in itertools.groupby(every, key=lambda key: key[0]):
        unit = once(lambda _: run_python("-c", "import jax")).seconds
        for key in keys:
            timing = once(lambda _, key=key: _in_a_new_process(key[0], every[key]))
            imports = 1 + timing.seconds / unit
            print(f"{imports:.1f} {null}, {key[1]}: p = {timing.result}", file=sys.stderr)
            if timing.result is not None:
                found[key] = imports
    print(f"{len(found)} tests; the median takes {np.median(list(found.values())):.1f} imports")
    for key in sorted(found, key=found.__getitem__, reverse=True):
        if found[key] > 10:
            print(f"{', '.join(key)}: {found[key]:.1f} imports")
