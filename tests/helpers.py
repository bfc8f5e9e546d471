import functools
from pathlib import Path

import numpy as np

import jaxgof as gof
from jaxgof._kinds.ordered import Ordered
from jaxgof._kinds.setting import Setting
from jaxgof._nulls.base import Design
from jaxgof._numerics.host import on_host
from jaxgof._statistics.registry import STATISTICS
from jaxgof.reference._laws import frozen

ROOT = Path(__file__).parent.parent
FLOODS_FILE = ROOT / "examples" / "floods.csv"
FLOODS = np.loadtxt(FLOODS_FILE, skiprows=1)

# A member of each null, away from its standard parameters.
MEMBERS = {
    "normal": "normal(loc=3, scale=2)",
    "logistic": "logistic(loc=3, scale=2)",
    "gumbel": "gumbel(loc=3, scale=2)",
    "gumbel_min": "gumbel_min(loc=3, scale=2)",
    "exponential2": "exponential(loc=3, scale=2)",
    "uniform2": "uniform(loc=3, scale=2)",
    "laplace": "laplace(loc=3, scale=2)",
    "cauchy": "cauchy(loc=3, scale=2)",
    "exponential": "exponential(scale=2)",
    "weibull": "weibull(1.5, scale=2)",
    "lognormal": "lognormal(1.5, scale=2)",
    "loglogistic": "loglogistic(1.5, scale=2)",
    "frechet": "frechet(1.5, scale=2)",
    "uniform": "uniform",
}


@functools.cache
def draw(law, n, samples, censored=(0, 0), seed=0):
    """Sorted samples from NumPy's generator, never from the engine."""
    rng = np.random.default_rng([seed, n, *law.encode()])
    x = np.sort(frozen(MEMBERS.get(law, law)).rvs((samples, n), random_state=rng), axis=1)
    x.flags.writeable = False
    return x[:, censored[0] : n - censored[1]]


def rate_tolerance(rate, *counts, deviations=4.5):
    """A bound on the error of a rate that each of some independent simulations adds noise to."""
    return deviations * np.sqrt(rate * (1 - rate) * sum(1 / count for count in counts))


VARIANTS = ["ks:ml", "cvm:gls", "ad:docked", "kuiper:docked", "ks:ols", "gnedenko(r=3)"]
VARIANTS += ["power_spacings(r=0.5)", "alam_saxena(change_points=[0.3, 0.6], slope=falling)"]
VARIANTS += ["alam_saxena(change_points=estimate)", "epps_pulley(beta=0.4)"]
N = 21


def applicable(null, censored=(0, 0), known=None, names=(*STATISTICS, *VARIANTS), n=N):
    design = Design(gof.null(null, known), n, *censored)
    bound = {}
    for name in names:
        try:
            with on_host():
                statistic = gof.statistic(name).bind(design)
                statistic.constants(design)
            if name != "battery":
                bound[name] = statistic
        except gof.NotApplicableError:
            pass
    assert bound
    return design, bound


def ordered_kind(design, bound):
    return Ordered(design=design, setting=Setting(), statistics=tuple(bound.values()))
