"""How time and memory grow with the size of the job."""

import io
import subprocess
import sys

import numpy as np

import jaxgof as gof

from .timing import median, once, report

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


def memory() -> None:
    for call in (
        "power('normal', ['ad', 'cvm', 'ks'], 'gamma(2)'",
        "critical_values('normal', 'ad'",
    ):
        peaks = []
        for reps in (500_000, 50_000_000):
            code = (
                f"import jaxgof, resource; jaxgof.{call}, 50, reps={reps}); "
                "print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)"
            )
            peaks.append(int(subprocess.check_output([sys.executable, "-c", code])))
        name = call.partition("(")[0]
        print(f"{name}: peak at 50 million over half a million: {peaks[1] / peaks[0]:.2f}")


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
