"""The nulls that resample: their speed beside their rivals, their memory and their sizes."""

import functools
from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from scipy import special, stats

import jaxgof as gof

from .first_calls import run_python
from .timing import check_agreement, in_turn, report, until_compiled

REPS = 9999


def welch(x: Any, y: Any, axis: int = -1) -> Any:
    spread = x.var(axis) / x.shape[axis] + y.var(axis) / y.shape[axis]
    return (x.mean(axis) - y.mean(axis)) / spread**0.5


def _gaps(x: np.ndarray) -> np.ndarray:
    rows = x.reshape(len(x), -1)
    return np.linalg.norm(rows[:, None] - rows, axis=-1)


def _share_beyond(values: np.ndarray) -> float:
    return np.mean(values >= values[0])


def energy_by_numpy(x: np.ndarray, y: np.ndarray, seed: int) -> float:
    """All the replicates in one product of matrices."""
    weights = np.tile(
        np.r_[np.full(len(x), 1 / len(x)), np.full(len(y), -1 / len(y))], (REPS + 1, 1)
    )
    weights[1:] = np.random.default_rng(seed).permuted(weights[1:], axis=1)
    return _share_beyond(-np.einsum("ij,ij->i", weights @ _gaps(np.concatenate([x, y])), weights))


def covariance_by_numpy(x: np.ndarray, y: np.ndarray, seed: int) -> float:
    a, b, rng = _gaps(x), _gaps(y), np.random.default_rng(seed)
    a = a - a.mean(0) - a.mean(1)[:, None] + a.mean()
    orders = [np.arange(len(x)), *(rng.permutation(len(x)) for _ in range(REPS))]
    return _share_beyond(np.array([np.vdot(a, b.take(k, 0).take(k, 1)) for k in orders]))


def _peers(name: str, x: np.ndarray, y: np.ndarray) -> dict[str, Callable[[int], float]]:
    import dcor
    from hyppo import independence, ksample

    ours = {"energy": dcor.homogeneity.energy_test}.get(
        name, dcor.independence.distance_covariance_test
    )
    theirs = ksample.Energy() if name == "energy" else independence.Dcorr(bias=True)
    rows = [each.reshape(len(each), -1) for each in (x, y)]
    # These are slow, so they get a tenth of the replicates.
    return {
        "dcor": lambda seed: ours(x, y, num_resamples=REPS // 10, random_state=seed).pvalue,
        "hyppo": lambda seed: (
            theirs.test(*rows, reps=REPS // 10, auto=False, random_state=seed).pvalue
        ),
    }


def _race(what: str, ours: Callable[[int], Any], rivals: dict[str, Callable[[int], float]]) -> None:
    until_compiled(ours)
    for rival in rivals.values():
        rival(0)
    found = in_turn({"ours": lambda seed: ours(seed).pvalue} | rivals, 3)
    own = found.pop("ours")
    for name, timing in found.items():
        scale = 10 if name in ("dcor", "hyppo") else 1
        check_agreement(f"{what}, {name}", own.result, timing.result, (scale / REPS / 2) ** 0.5)
        report(what, own.seconds, scale * timing.seconds, name + ", scaled" * (scale > 1))


def _race_scipy(x: np.ndarray, y: np.ndarray, reps: int) -> None:
    def scipys(seed: int) -> float:
        options = {"vectorized": True, "alternative": "greater", "n_resamples": reps}
        return stats.permutation_test((x, y), welch, rng=seed, **options).pvalue

    _race(
        f"A user's function of two samples of 50, {reps} replicates",
        lambda seed: gof.test((x, y), "same_law", welch, reps=reps, seed=seed),
        {"SciPy": scipys},
    )


def permutations() -> None:
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(2, 50))
    for reps in (REPS, 10 * REPS):
        _race_scipy(x, y, reps)
    for name, null, by_numpy in (
        ("energy", "same_law", energy_by_numpy),
        ("distance_covariance", "independence", covariance_by_numpy),
    ):
        for columns in ((), (3,)):
            x, y = rng.normal(size=(2, 200, *columns))
            _race(
                f"{name}, samples of shape {x.shape}",
                functools.partial(
                    lambda *given: gof.test(*given[:3], seed=given[3]), (x, y), null, name
                ),
                {"NumPy": functools.partial(by_numpy, x, y)} | _peers(name, x, y),
            )


_START = "import jaxgof as gof, numpy as np; x, y = np.random.default_rng(0).normal(size=(2, {}))\n"
_FIRST = {
    "wilcoxon": "gof.test((x, y), 'same_law', 'wilcoxon')",
    "energy": "gof.test((x, y), 'same_law', 'energy')",
    "a user's function": "gof.test((x, y), 'same_law', lambda x, y: x.mean() - y.mean())",
    "distance_covariance": "gof.test((x, y), 'independence', 'distance_covariance')",
    "symmetry": "gof.test(x, 'symmetry', 'wilcoxon')",
    "stute": "gof.test(y, 'linear_mean', 'stute', covariates=x)",
    "kernel_stein": "gof.test(x, gof.unnormalised(lambda x: -x * x / 2), 'kernel_stein')",
}
_PEAK = "\nimport resource; print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6)"


def first_permutations() -> None:
    """In a new process, for samples of 50. Then the peak memory for samples of 10,000."""
    for name, code in _FIRST.items():
        works = {"ours": _START.format(50) + code, "unit": "import jax"}
        ours, unit = in_turn(
            {k: lambda _, v=v: run_python("-c", v) for k, v in works.items()}, 3
        ).values()
        print(f"{name}: {ours.seconds / unit.seconds:.1f} imports", flush=True)
    for null, name, shape in (
        ("same_law", "ad", "10_000"),
        ("same_law", "mmd", "10_000"),
        ("same_law", "energy", "10_000, 3"),
        ("independence", "distance_covariance", "10_000"),
        ("independence", "kendall", "10_000"),
    ):
        code = f"gof.test((x, y), {null!r}, {name!r}, reps={9999 if name == 'ad' else 99})"
        (peak,) = run_python("-c", _START.format(shape) + code + _PEAK)
        print(f"{name}, samples of {shape}: {float(peak):.2f} GB", flush=True)


def _line(
    rng: np.random.Generator, n: int, errors: Callable[..., np.ndarray], slopes: int = 1
) -> tuple:
    x = rng.uniform(0, 1, (n, slopes))
    return x.sum(axis=1) + errors(x[:, 0]), "linear_mean", {"covariates": x}


def _glm(null: str, rng: np.random.Generator) -> tuple:
    x = rng.normal(size=(80, 2))
    eta = x @ [0.6, -0.3]
    if null == "binomial":
        return (
            1.0 * (rng.uniform(size=80) < special.expit(eta)),
            null,
            {"covariates": x, "known": {"trials": 1}},
        )
    if null == "poisson":
        return rng.poisson(np.exp(1 + eta)), null, {"covariates": x}
    lives = np.exp(eta) * rng.weibull(2, 80)
    return gof.Observations(lives.clip(max=1.5), lives < 1.5), null, {"covariates": x}


_LOGISTIC = gof.unnormalised(lambda x: -2 * jnp.logaddexp(x / 2, -x / 2))
_T3 = gof.unnormalised(lambda x: -2 * jnp.log1p(x * x / 3))
_NORMAL = gof.unnormalised(lambda x: -x @ x / 2)
#: From a generator to the data, the null and the options.
CASES: dict[str, Callable[[np.random.Generator], tuple]] = {
    "same_law, Cauchy": lambda r: ((r.standard_cauchy(30), r.standard_cauchy(15)), "same_law", {}),
    "same_law, Poisson": lambda r: ((r.poisson(3, 40), r.poisson(3, 30)), "same_law", {}),
    "same_law, rows": lambda r: (tuple(r.standard_t(2, (3, 15, 2))), "same_law", {}),
    "independence, Cauchy": lambda r: (tuple(r.standard_cauchy((2, 30))), "independence", {}),
    "independence, Poisson": lambda r: (tuple(r.poisson(2, (2, 40))), "independence", {}),
    "symmetry, unequal spreads": lambda r: (r.standard_t(2, 40) * np.arange(1, 41), "symmetry", {}),
    "symmetry, ties": lambda r: (r.poisson(3, 60) - r.poisson(3, 60), "symmetry", {}),
    "linear_mean, t(2.5)": lambda r: _line(r, 50, lambda x: r.standard_t(2.5, 50)),
    "linear_mean, unequal variances": lambda r: _line(r, 50, lambda x: r.normal(0, np.exp(3 * x))),
    "linear_mean, unequal variances, 100": lambda r: _line(
        r, 100, lambda x: r.normal(0, np.exp(3 * x))
    ),
    "linear_mean, skewed": lambda r: _line(
        r, 50, lambda x: (r.exponential(size=50) - 1) * (0.3 + x)
    ),
    "linear_mean, three covariates": lambda r: _line(r, 60, lambda x: r.laplace(0, 0.2 + x), 3),
    "logistic regression": functools.partial(_glm, "binomial"),
    "Poisson regression": functools.partial(_glm, "poisson"),
    "censored Weibull regression": functools.partial(_glm, "weibull"),
    "unnormalised, logistic": lambda r: (r.logistic(size=50), _LOGISTIC, {}),
    "unnormalised, t(3)": lambda r: (r.standard_t(3, 50), _T3, {}),
    "unnormalised, rows": lambda r: (r.normal(size=(50, 3)), _NORMAL, {}),
}


def sizes_of(case: str, samples: int) -> tuple[dict[str, float], float]:
    """The share that each test rejects at 5%, and the share with a warning."""
    rng, found = np.random.default_rng(list(case.encode())), []
    for seed in range(samples):
        data, null, options = CASES[case](rng)
        statistics = ["stute", "hosmer_lemeshow"] if "regression" in case else None
        if case in ("same_law, Cauchy", "same_law, Poisson"):
            statistics = ["wilcoxon", "mean_difference", "ks", "cvm", "ad", "energy", "mmd"]
        found.append(gof.battery(data, null, statistics, reps=199, seed=seed, **options))
    rejected = np.mean([[each.pvalue <= 0.05 for each in one.results] for one in found], axis=0)
    names = [each.name for each in found[0].results]
    return dict(zip(names, rejected, strict=True)), np.mean([bool(one.warnings) for one in found])


def resampling_sizes() -> None:
    print("Percent of 2,000 samples rejected; the standard error is 0.5")
    for case in CASES:
        rejected, warned = sizes_of(case, 2000)
        shares = ", ".join(f"{name} {100 * share:.1f}" for name, share in rejected.items())
        print(f"{case}: {shares}; warned {100 * warned:.0f}", flush=True)
