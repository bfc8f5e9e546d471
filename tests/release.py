"""What a release promises. `python tests/release.py FOLDER` records it from the installed one."""

import argparse
import dataclasses
import inspect
import json
import pickle
import sys
from pathlib import Path

import jax.numpy as jnp
import numpy as np
from jax import random
from scipy import stats

import jaxgof as gof
from jaxgof._cli.parser import build_parser

FLOODS = np.loadtxt(Path(__file__).parent.parent / "examples" / "floods.csv", skiprows=1)


def parameters(function):
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def names():
    """Each public name, with its parameters if it can be called."""
    found = {}
    for module in (gof, gof.laws, gof.reference):
        for name in module.__all__:
            item, path = getattr(module, name), f"{module.__name__}.{name}"
            found[path] = parameters(item) if inspect.isfunction(item) else None
            if not inspect.isclass(item) or issubclass(item, Exception):
                continue
            if module is gof.laws:
                found[path] = parameters(item.__init__)
            fields = dataclasses.fields(item) if dataclasses.is_dataclass(item) else ()
            for member in {*dir(item), *(field.name for field in fields)}:
                value = inspect.getattr_static(item, member, None)
                if not member.startswith("_"):
                    method = inspect.isfunction(value)
                    found[f"{path}.{member}"] = parameters(value) if method else None
    return found


def flags():
    """Each command's flags, with how many values they take and which."""
    (commands,) = (a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction))
    return {
        f"{command} {flag}": [action.nargs, action.required, list(action.choices or [])]
        for command, parser in commands.choices.items()
        for action in parser._actions
        for flag in action.option_strings or [action.dest]
    }


def vocabulary():
    """The names that arguments accept, and each statistic's options."""
    from jaxgof._nulls.registry import NULLS
    from jaxgof._statistics.registry import STATISTICS
    from jaxgof.laws._registry import LAWS

    words = [f"null {name}" for name in NULLS] + [f"law {name}" for name in LAWS]
    for name in STATISTICS:
        fields = dataclasses.fields(gof.statistic(name))
        words += [f"statistic {name} {field.name}" for field in fields if field.kw_only]
    return words


def largest(z):
    return z[-1]


def share(z):
    return jnp.mean(jnp.abs(z) > 1)


def exponentials(key, params, n):
    return params["scale"] * random.exponential(key, (n,))


def its_mean(x):
    return {"scale": x.mean()}


def spread(x, scale):
    return x.std() / scale


def uniforms(key, n):
    return random.uniform(key, (n,))


MODEL, TREND = gof.model(exponentials, its_mean), np.linspace(-1, 1, 25)
SYMMETRIC = ["t(5)", "t(1.5)", "logistic", "cauchy", "mixture(0.9, normal, 0.1, normal(scale=3))"]
COUNTS = {"geometric": "geometric(0.4)", "table": {0: 0.2, 1: 0.5, 4: 0.3}}
LIFETIMES = "weibull", ["ad", "ks"], "lognormal(1)", 15

STUDIES = {
    "options": lambda **more: gof.power(
        "exponential2",
        ["ad:docked", "gnedenko(r=3)", "cvm:gls", largest],
        ["weibull(2)", "mixture(0.9, exponential, 0.1, exponential(scale=5))"],
        12,
        null_reps=400,
        **more,
    ),
    "battery": lambda **more: gof.critical_values("normal", ["battery", "epps_pulley"], 12, **more),
    "shape": lambda **more: gof.power("gamma", "ks", "lognormal(1)", 12, null_reps=200, **more),
    "symmetric": lambda **more: gof.power(
        "normal", "ad", [*SYMMETRIC, stats.dweibull(2)], 12, null_reps=400, **more
    ),
    "symmetric_null": lambda **more: gof.critical_values("t(5)", "ks", 12, **more),
    "single_precision": lambda **more: gof.power(
        "normal", share, "uniform", 25, null_reps=400, **more
    ),
    "counts": lambda **more: gof.power("poisson", ["ad", "dispersion"], COUNTS, 20, **more),
    "count_points": lambda **more: gof.critical_values("poisson", "ad", 20, at={"mean": 2}, **more),
    "random_censoring": lambda **more: gof.power(*LIFETIMES, censoring="exponential", **more),
    "fixed_end": lambda **more: gof.power(*LIFETIMES, censoring=2.0, **more),
    "withdrawals": lambda **more: gof.power(*LIFETIMES, censoring=[1] * 5 + [0] * 5, **more),
    "rounded": lambda **more: gof.power("normal", "ks", "t(5)", 15, resolution=0.2, **more),
    "covariates": lambda **more: gof.power(
        "normal", "ad", "t(5)", 12, covariates=np.arange(12.0), null_reps=400, **more
    ),
    "two_shapes": lambda **more: gof.power("beta", ["ks", "battery"], "beta(2, 5)", 12, **more),
    "scipy_family": lambda **more: gof.power(stats.invgauss, "cvm", "gamma(2)", 12, **more),
    "model": lambda **more: gof.power(MODEL, spread, uniforms, 12, tail="lower", **more),
    "rows": lambda **more: gof.power(
        "multivariate_normal", "henze_zirkler", "multivariate_t(3)", 15, dimension=2, **more
    ),
    "count_regression": lambda **more: gof.power(
        "poisson", "ad", "geometric(0.3)", 25, covariates=TREND, **more
    ),
    "censored_regression": lambda **more: gof.power(
        "weibull", "cvm", "lognormal(1)", 25, covariates=TREND, censoring="exponential", **more
    ),
    "fleet": lambda **more: gof.power(
        "weibull", "cvm", "lognormal(1)", 120, censoring="exponential", **more
    ),
}
RESULTS = {
    "censored": lambda: gof.test(FLOODS, "weibull", censored=(1, 3), reps=999, seed=5),
    "rounded": lambda: gof.test(np.round(FLOODS), "lognormal", "ks:ols", resolution=1, reps=999),
    "shape": lambda: gof.test(FLOODS, "genpareto", "zhang_zc", reps=199),
    "exact": lambda: gof.test(FLOODS, "exponential2", "spacings_ks"),
    "battery": lambda: gof.battery(FLOODS, "gumbel", reps=999),
    "counts": lambda: gof.test(np.round(FLOODS / 10), "poisson", reps=999),
    "suspensions": lambda: gof.test(
        gof.Observations(FLOODS, np.arange(25) % 4 > 0), "weibull", reps=499
    ),
    "function": lambda: gof.test(FLOODS, "gumbel", largest, reps=999),
    "grouped": lambda: gof.test(
        gof.Observations([1, 2, 3, 4, 5], upper=[2, 3, 4, 5, 6], counts=[4, 11, 16, 7, 3]),
        "normal",
        reps=499,
    ),
    "progressive": lambda: gof.test(
        gof.Observations(FLOODS, removed=np.arange(25) % 2), "weibull", reps=499
    ),
    "nondetects": lambda: gof.battery(
        gof.Observations(FLOODS, nondetect=np.arange(25) % 8 == 1), "lognormal", reps=499
    ),
    "scipy_family": lambda: gof.test(FLOODS, stats.maxwell, "cvm", reps=99),
    "model": lambda: gof.test(FLOODS, MODEL, spread, reps=499),
    "rows": lambda: gof.battery(np.c_[FLOODS, np.sin(FLOODS)], "multivariate_normal", reps=499),
    "count_regression": lambda: gof.test(
        np.round(FLOODS / 10), "poisson", covariates=TREND, reps=499
    ),
    "gamma_regression": lambda: gof.test(FLOODS, "gamma", covariates=TREND, reps=499),
    "censored_regression": lambda: gof.test(
        gof.Observations(FLOODS, np.arange(25) % 4 > 0), "weibull", covariates=TREND, reps=499
    ),
}
WHOLE, FAILED = np.round(FLOODS / 10), np.arange(25) % 4 > 0


def rows_tested(null, *columns, statistic="ad", resolution=None, **fields):
    rows = gof.Observations(*columns, **fields)
    return lambda: gof.test(rows, null, statistic, resolution=resolution, reps=99)


def quartile(z, k):
    return z[z.size * k // 4]


def by_the_median(x):
    return {"scale": jnp.median(x) / np.log(2)}


def cdf_gap(z, t):
    return jnp.mean(z <= t) - 1 / (1 + jnp.exp(-t))


RESULTS |= {
    "late_entry": rows_tested("weibull", FLOODS, FAILED, entry=FLOODS * (np.arange(25) % 3) / 4),
    "truncated": rows_tested("lognormal", FLOODS, FAILED, truncated=(12, None)),
    "inspected": rows_tested("gamma", FLOODS - 2, upper=FLOODS + np.arange(25) % 3),
    "coarse": rows_tested("lognormal", np.round(FLOODS), FAILED, resolution=1),
    "open_class": rows_tested("poisson", [1, 2, 3, 4], [1, 1, 1, 0], counts=[9, 14, 8, 6]),
    "no_zeros": rows_tested("geometric", [1, 2, 3, 5], counts=[19, 9, 6, 2], truncated=(1, None)),
    "known": lambda: gof.test(FLOODS, "weibull", known={"shape": 3, "loc": 1}, reps=99),
    "specified": lambda: gof.test(FLOODS, "gamma(9, scale=4)", "ks"),
    "specified_counts": lambda: gof.test(WHOLE, "poisson(4)", "pearson", reps=99),
    "settings": lambda: gof.test(FLOODS, "normal", gof.statistic(quartile, k=3), reps=99),
    "estimator": lambda: gof.test(
        FLOODS, "exponential", gof.statistic("ks", estimator=by_the_median), reps=99
    ),
    "process": lambda: gof.test(FLOODS, "logistic", gof.process(cdf_gap, "sup"), reps=99),
    "limit": lambda: gof.test(FLOODS, "normal", "cvm", method="asymptotic"),
    "linear_model": lambda: gof.test(FLOODS, "lognormal", covariates=TREND, reps=99),
    "offset": lambda: gof.test(FLOODS, "rayleigh", covariates=TREND, offset=TREND**2, reps=99),
    "trials": lambda: gof.test(
        WHOLE, "binomial", known={"trials": 12 + np.arange(25)}, covariates=TREND, reps=99
    ),
    "geometric_regression": lambda: gof.test(WHOLE, "geometric", covariates=TREND, reps=99),
}


def record_study(folder, name):
    STUDIES[name](reps=400, checkpoint=folder / f"{name}.checkpoint")
    STUDIES[name](reps=900).save(folder / f"{name}.json")


def record(folder):
    folder.mkdir(parents=True)
    interface = {"names": dict(sorted(names().items())), "flags": flags(), "words": vocabulary()}
    (folder / "interface.json").write_text(json.dumps(interface))
    for name in STUDIES:
        record_study(folder, name)
    results = {name: make() for name, make in RESULTS.items()}
    (folder / "results.pickle").write_bytes(pickle.dumps(results))


if __name__ == "__main__":
    # Under this name a pickle can find the functions above.
    import release

    release.record(Path(sys.argv[1]))
