"""How time and memory grow with the size of the job."""

import io
import subprocess
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

import jaxgof as gof

from .timing import in_turn, median, once, report, until_compiled

BATTERIES = {
    "EDF": ("normal", ["ad", "cvm", "watson", "ks"]),
    "regression": ("normal", ["correlation", "correlation_h", "g2", "shapiro_wilk"]),
    "spacings": ("normal", ["spacings_ad", "spacings_median", "spacings_mean"]),
    "gumbel fit": ("gumbel", ["ad"]),
    "logistic fit": ("logistic", ["ad"]),
}


def profile() -> None:
    """Nanoseconds for each simulated value, warm."""
    for label, (null, names) in BATTERIES.items():
        cells = []
        for n in (10, 50, 1000, 100_000):
            reps = 20_000_000 // n
            timing = median(
                lambda seed, study=(null, names, "gamma(2)", n), reps=reps: gof.power(
                    *study, reps=reps, null_reps=reps, seed=seed
                ),
                3,
            )
            cells.append(f"n = {n}: {timing.seconds / (2 * reps * n) * 1e9:.1f}")
        print(f"{label}:", "  ".join(cells), flush=True)


#: For each kind of sample: a study, and the fewer of the two numbers of replicates.
STUDIES = {
    "complete": ("power('normal', ['ad', 'cvm', 'ks'], 'gamma(2)', 50", 5_000_000),
    "critical values": ("critical_values('normal', 'ad', 50", 5_000_000),
    "two shapes": ("power('beta', 'ks', 'beta(2, 5)', 10", 200_000),
    "regression": ("power('normal', 'ad', 'gamma(2)', 50, covariates=range(50)", 500_000),
    "rounding": ("power('normal', 'ad', 'gamma(2)', 50, resolution=0.2", 5000),
    "counts": ("power('poisson', ['ad', 'ks'], 'geometric(0.3)', 50", 500_000),
    "critical values of counts": ("critical_values('poisson', 'ad', 50, at={'mean': 3}", 500_000),
    "censoring": ("power('weibull', ['ad', 'ks'], 'lognormal', 50, censoring='gamma(3)'", 3000),
    "a censored test": ("test(jaxgof.Observations(range(1, 51), [0, 1] * 25), 'weibull'", 500_000),
    "SciPy's family": ("power('halfnorm', 'cvm', 'gamma(2)', 50, known={'loc': 0}", 1000),
}


def memory() -> None:
    for name, (call, fewer) in STUDIES.items():
        peaks = []
        for reps in (fewer, 10 * fewer):
            code = (
                f"import jaxgof, resource; jaxgof.{call}, reps={reps}); "
                "print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)"
            )
            peaks.append(int(subprocess.check_output([sys.executable, "-c", code])))
        print(
            f"{name}: peak at {10 * fewer:,} over {fewer:,}: {peaks[1] / peaks[0]:.2f}", flush=True
        )


def kinds() -> None:
    """Warm studies of ad at n = 50, each over a simpler one."""

    def study(null: str, alternative: str) -> Callable[[int], gof.Table]:
        return lambda seed: gof.power(null, "ad", alternative, 50, seed=seed, reps=400_000)

    def points(**options: Any) -> Callable[[int], gof.Table]:
        return lambda seed: gof.critical_values(
            "weibull", "ad", 50, seed=seed, reps=400_000, **options
        )

    censored = points(censoring="exponential(scale=3)")
    for name, own, complete in [
        ("Weibull over normal", study("weibull", "lognormal"), study("normal", "gamma(8)")),
        ("critical values, censored over complete", censored, points()),
        (
            "Poisson over normal",
            study("poisson", "negative_binomial(8, 3)"),
            study("normal", "gamma(8)"),
        ),
    ]:
        until_compiled(own), until_compiled(complete)
        slower, faster = in_turn({"own": own, "complete": complete}, 5).values()
        print(f"{name}: {slower.seconds / faster.seconds:.1f} ({slower.seconds:.2f} s)", flush=True)


def large_inputs() -> None:
    x = np.random.default_rng(0).normal(100, 10, 10_000_000).round(6)
    text = ("life\n" + "\n".join(map(str, x.tolist()))).encode()
    ours = once(lambda _: gof.read_sample(io.BytesIO(text)).values)
    theirs = once(lambda _: np.loadtxt(io.BytesIO(text), skiprows=1))
    np.testing.assert_array_equal(ours.result, theirs.result)
    report("reading ten million rows", ours.seconds, theirs.seconds, "numpy.loadtxt")
    for what, ask in [
        ("testing a million values", lambda _: gof.test(x[:1_000_000], "normal")),
        ("order means, n = 100,000", lambda _: gof.order_moments("gumbel", 100_000)),
        ("order covariances, n = 1,000", lambda _: gof.order_moments("gumbel", 1000).cov),
    ]:
        print(f"{what}, cold: {once(ask).seconds:.1f} s")
