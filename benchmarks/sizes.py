"""The true size of the 5% tests whose null law is only approximated, on NumPy's samples."""

import numpy as np

import jaxgof as gof
from jaxgof.reference._laws import frozen

SAMPLES, REPS = 2500, 199
SHAPES = {
    "gamma": ("gamma", [0.3, 1, 3, 30]),
    "gev": ("gev", [-0.7, -0.3, 0, 0.3, 0.8]),
    "genpareto": ("genpareto", [-0.7, -0.3, 0, 0.3, 0.8]),
    "weibull3": ("weibull", [0.5, 1, 1.5, 2.5, 5]),
}


def _size(law: str, n: int, run: str, step: float | None = None, **options: object) -> str:
    x = frozen(law).rvs((SAMPLES, n), random_state=np.random.default_rng([n, *law.encode()]))
    x = x if step is None else np.round(x / step) * step
    # A seed for each sample, so that the simulations' own errors average out.
    pvalues = [
        getattr(gof, run)(row, reps=REPS, seed=seed, resolution=step, **options).pvalue
        for seed, row in enumerate(x)
    ]
    return f"{100 * np.mean(np.array(pvalues) <= 0.05):.1f}"


def sizes() -> None:
    print(f"Percent rejected; standard error {100 * (0.05 * 0.95 / SAMPLES) ** 0.5:.2f}")
    for null, (law, shapes) in SHAPES.items():
        for n in (20, 100):
            found = [
                f"{shape}: {_size(f'{law}({shape})', n, 'test', null=null)}" for shape in shapes
            ]
            print(f"{null}, ad, n = {n}:", "  ".join(found), flush=True)
    for null, law in [
        ("normal", "normal"),
        ("weibull", "weibull(2)"),
        ("gamma", "gamma(2)"),
        ("gev", "gev(0.1)"),
    ]:
        found = [f"n = {n}: {_size(law, n, 'battery', null=null)}" for n in (20, 100)]
        print(f"{null}, battery:", "  ".join(found), flush=True)
    for run in ("test", "battery"):
        found = _size("normal(loc=0.1)", 200, run, 0.5, null="normal")
        print(f"normal rounded to 0.5, n = 200, {run}: {found}", flush=True)
    for null, law in [("gumbel", "gumbel"), ("gamma", "gamma(20)")]:
        step = 0.6 if null == "gumbel" else 2.0
        print(
            f"{law} rounded to {step}, n = 200: {_size(law, 200, 'test', step, null=null)}",
            flush=True,
        )
