"""The true size of 5% tests under the flood families and the count nulls, on NumPy's samples."""

import numpy as np

import jaxgof as gof
from jaxgof._nulls.base import Design
from jaxgof._statistics.evaluation import observe
from jaxgof.reference._counts import LAWS
from jaxgof.reference._laws import frozen

SAMPLES, REPS, COUNT_SAMPLES = 4000, 4000, 1500
CASES = [
    ("pearson3", "ad:ml", "pearson3", [-1.2, 0, 0.6, 1.8]),
    ("pearson3", "cvm:moments", "pearson3", [-1.2, 0, 0.6, 1.8]),
    ("pearson3", "cvm:lmoments", "pearson3", [-1.2, 0, 0.6, 1.8]),
    ("gev", "cvm:lmoments", "gev", [-0.3, 0, 0.3]),
    ("lognormal3", "ad:ml", "lognormal", [0.2, 0.6, 1.2]),
    ("genlogistic", "ad:ml", "genlogistic", [-0.3, 0.01, 0.5]),
    ("inverse_gaussian", "ad:ml", "inverse_gaussian", [0.1, 1, 5]),
    ("t", "ad:ml", "t", [2, 5, 30]),
]
COUNTS = [
    ("poisson", {"mean": 0.2}, (30, 200)),
    ("poisson", {"mean": 3}, (10, 20, 100)),
    ("binomial", {"trials": 3, "p": 0.3}, (20, 100)),
    ("geometric", {"p": 0.3}, (20, 100)),
    ("negative_binomial", {"size": 1, "mean": 8}, (20, 100)),
    ("negative_binomial", {"size": 30, "mean": 2}, (20, 100)),
    ("zipf", {"a": 2.5}, (30, 200)),
]


def _sizes(null: str, name: str, x: np.ndarray) -> np.ndarray:
    """Each sample meets the critical value at its own fitted shape, interpolated on a grid."""
    design = Design(gof.null(null), x.shape[-1])
    (seen,) = observe(design, [gof.statistic(name).bind(design)], x.reshape(-1, design.n))
    shapes, rejected = seen.params["shape"], np.zeros(seen.value.size, bool)
    for rows, fit in ((~seen.fell_back, name), (seen.fell_back, f"{name}:{design.null.fallback}")):
        if rows.any():
            grid = np.quantile(shapes[rows], np.linspace(0.01, 0.99, 12))
            values = (
                gof.simulate(null, fit, design.n, reps=REPS, at={"shape": s}, seed=k)
                for k, s in enumerate(grid)
            )
            points = [np.nanquantile(each[fit].clip(max=1e9), 0.95) for each in values]
            rejected[rows] = seen.value[rows] > np.interp(shapes[rows], grid, points)
    return rejected.reshape(x.shape[:-1]).mean(axis=-1)


def family_sizes() -> None:
    print(f"Percent rejected; standard error {100 * (0.05 * 0.95 / SAMPLES) ** 0.5:.2f}")
    for null, name, law, shapes in CASES:
        for n in (20, 60):
            rng = np.random.default_rng([n, *law.encode()])
            x = np.sort([frozen(f"{law}({s})").rvs((SAMPLES, n), random_state=rng) for s in shapes])
            print(
                f"{null}, {name}, n = {n}, {shapes}:",
                (100 * _sizes(null, name, x)).round(1),
                flush=True,
            )
    for shapes in ((0.5, 0.5), (2, 5)):
        x = np.random.default_rng(0).beta(*shapes, (COUNT_SAMPLES, 20))
        pvalues = np.array(
            [gof.test(row, "beta", reps=199, seed=k).pvalue for k, row in enumerate(x)]
        )
        print(f"beta, ad, n = 20, {shapes}: {100 * np.mean(pvalues <= 0.05):.1f}", flush=True)


def count_sizes() -> None:
    names = ["ad", "cvm", "ks", "pearson"]
    print(f"Percent rejected by {names}, and percent of the results that warn")
    for null, parameters, sizes in COUNTS:
        known = {k: v for k, v in parameters.items() if k == "trials"}
        for n in sizes:
            x = LAWS[null](**parameters).rvs(
                (COUNT_SAMPLES, n), random_state=np.random.default_rng(n)
            )
            results = [
                gof.battery(row, null, names, known=known, reps=199, seed=k)
                for k, row in enumerate(x)
                if np.ptp(row)
            ]
            rejected = np.mean(
                [[each.pvalue <= 0.05 for each in r.results] for r in results], axis=0
            )
            warned = np.mean([any("conservative" in note for note in r.warnings) for r in results])
            print(
                f"{null} {parameters}, n = {n}:",
                (100 * rejected).round(1),
                f"{100 * warned:.0f}",
                flush=True,
            )
