"""The rivals: the same studies and tests, written well in NumPy and in Numba."""

import math
from collections.abc import Callable

import numba
import numpy as np
from scipy import optimize, special

import jaxgof as gof
from jaxgof._simulation.quantiles import table_of
from jaxgof.reference._schemes import censoring_times

N, ALPHA, BLOCK = 50, 0.05, 2000
NAMES = ["ad", "cvm", "ks", "correlation"]


def power_from(null: np.ndarray, alternative: np.ndarray) -> np.ndarray:
    return (alternative > np.quantile(null, 1 - ALPHA, axis=0)).mean(axis=0)


def numpy_power(seed: int, reps: int, scores: np.ndarray) -> np.ndarray:
    """`scores` are the unit-length expected order statistics."""
    rng = np.random.default_rng(seed)
    middle = (np.arange(N) + 0.5) / N

    def statistics(draw: Callable[[tuple[int, int]], np.ndarray]) -> np.ndarray:
        blocks = []
        for _ in range(reps // BLOCK):
            z = draw((BLOCK, N))
            z.sort(axis=1)
            z -= z.mean(axis=1, keepdims=True)
            z /= np.sqrt(np.einsum("ij,ij->i", z, z) / (N - 1))[:, None]
            u = special.ndtr(z)
            gap = u - middle
            columns = [
                -N - 2 * (np.log(u) @ middle + np.log1p(-u) @ (1 - middle)),
                np.einsum("ij,ij->i", gap, gap) + 1 / (12 * N),
                np.abs(gap).max(axis=1) + 0.5 / N,
                1 - (z @ scores) ** 2 / (N - 1),
            ]
            blocks.append(np.column_stack(columns))
        return np.concatenate(blocks)

    return power_from(statistics(rng.standard_normal), statistics(lambda s: rng.gamma(2, size=s)))


@numba.njit(fastmath=True)
def _of_sorted(x: np.ndarray, scores: np.ndarray, values: np.ndarray) -> None:
    mean = x.mean()
    inverse = 1 / (x.std() * math.sqrt(N / (N - 1)))
    logs = squares = largest = product = 0.0
    for i in range(N):
        z, middle = (x[i] - mean) * inverse, (i + 0.5) / N
        u = math.erfc(-z / math.sqrt(2)) / 2
        logs += middle * math.log(u) + (1 - middle) * math.log1p(-u)
        squares += (u - middle) ** 2
        largest = max(largest, abs(u - middle))
        product += z * scores[i]
    values[0], values[1] = -N - 2 * logs, squares + 1 / (12 * N)
    values[2], values[3] = largest + 0.5 / N, 1 - product**2 / (N - 1)


@numba.njit(parallel=True, fastmath=True)
def _numba_statistics(seed: int, reps: int, skewed: bool, scores: np.ndarray) -> np.ndarray:
    values = np.empty((reps, 4))
    for block in numba.prange(reps // BLOCK):
        np.random.seed(seed + block)
        x = np.empty(N)
        for row in range(block * BLOCK, (block + 1) * BLOCK):
            for i in range(N):
                x[i] = np.random.standard_gamma(2.0) if skewed else np.random.standard_normal()
            x.sort()
            _of_sorted(x, scores, values[row])
    return values


def numba_power(seed: int, reps: int, scores: np.ndarray) -> np.ndarray:
    null = _numba_statistics(seed, reps, False, scores)
    return power_from(null, _numba_statistics(seed + reps, reps, True, scores))


@numba.njit(parallel=True, fastmath=True)
def _sort_free_statistics(
    seed: int, reps: int, table: np.ndarray, scores: np.ndarray
) -> np.ndarray:
    """Our own recipe by hand: sorted exponentials, and a table of polynomials in the hazard."""
    values = np.empty((reps, 4))
    for block in numba.prange(reps // BLOCK):
        np.random.seed(seed + block)
        x = np.empty(N)
        bits = x.view(np.int64)
        for row in range(block * BLOCK, (block + 1) * BLOCK):
            hazard = 0.0
            for i in range(N):
                hazard -= math.log(1 - np.random.random()) / (N - i)
                x[i] = max(hazard, 2.0**-56)
            for i in range(N):
                c, t = (
                    table[(bits[i] >> 47) - ((1023 - 56) << 5)],
                    (bits[i] & (2**47 - 1)) * 2.0**-47,
                )
                x[i] = c[0] + t * (c[1] + t * (c[2] + t * (c[3] + t * c[4])))
            _of_sorted(x, scores, values[row])
    return values


def sort_free_power(seed: int, reps: int, scores: np.ndarray) -> np.ndarray:
    tables = [table_of(gof.law(name)) for name in ("normal", "gamma(2)")]
    assert not any(table.depth for table in tables)
    return power_from(
        *(
            _sort_free_statistics(seed + k * reps, reps, table.coefficients.T.copy(), scores)
            for k, table in enumerate(tables)
        )
    )


def numpy_bhep_power(seed: int, reps: int) -> float:
    """In place, on blocks whose pairs fit the cache."""
    rng, rows = np.random.default_rng(seed), 25

    def statistics(draw: Callable[[tuple[int, int]], np.ndarray]) -> np.ndarray:
        blocks, pairs = [], np.empty((rows, N, N))
        for _ in range(reps // rows):
            z = draw((rows, N))
            z = (z - z.mean(axis=1, keepdims=True)) / z.std(axis=1, keepdims=True)
            np.subtract(z[:, :, None], z[:, None, :], out=pairs)
            pairs *= pairs
            pairs *= -0.5
            np.exp(pairs, out=pairs)
            blocks.append(pairs.sum(axis=(1, 2)) / N - 2**0.5 * np.exp(-z * z / 4).sum(axis=1))
        return np.concatenate(blocks)

    return float(
        power_from(statistics(rng.standard_normal), statistics(lambda s: rng.gamma(8, size=s)))
    )


def _censored_weibull_ad(t: np.ndarray, event: np.ndarray, shape: float) -> np.ndarray:
    """A² of each row while enough units are watched, after Newton's method for the shape."""
    n, r, y = t.shape[1], event.sum(1), np.log(t / t[:, -1:])
    mean, k = (y * event).sum(1) / r, np.full(len(t), shape)
    for _ in range(50):
        w = np.exp(k[:, None] * y)
        total, wy = w.sum(1), w * y
        first = wy.sum(1) / total
        step = (1 / k + mean - first) / (np.einsum("ij,ij->i", wy, y) / total - first**2 + 1 / k**2)
        k = np.maximum(k + step, k / 2)
        if np.abs(step / k).max() < 1e-8:
            break
    hazard = w * (r / total)[:, None]
    at_risk = n - np.arange(n)
    watched = at_risk / np.cumprod(np.c_[np.ones(len(t)), 1 - event[:, :-1] / at_risk[:-1]], axis=1)
    late = event & (event.cumsum(1) > 0.75 * r[:, None])
    kept = watched >= 0.1 * (watched * late).max(1, keepdims=True)
    hazard = np.minimum(hazard, (hazard * kept).max(1, keepdims=True))
    u, survival = -np.expm1(-hazard), np.cumprod(1 - (event & kept) / at_risk, axis=1)
    log_u, squares = np.log(u), (1 - survival) ** 2
    inner = -np.diff(squares, prepend=0) * log_u - np.diff(survival**2, prepend=1) * hazard
    outer = squares[:, -1] * log_u[:, -1] + survival[:, -1] ** 2 * hazard[:, -1] - u[:, -1]
    return n * (inner.sum(1) + outer)


def numpy_censored_test(times: np.ndarray, event: np.ndarray, reps: int, seed: int) -> float:
    """The p-value of A² for a randomly censored Weibull sample, vectorised in blocks."""

    def statistics(t: np.ndarray, seen: np.ndarray) -> np.ndarray:
        order = np.argsort(t, axis=1, kind="stable")
        return _censored_weibull_ad(*(np.take_along_axis(a, order, 1) for a in (t, seen)), shape)

    def profile(k: float) -> float:
        return 1 / k + np.log(times[event]).mean() - np.average(np.log(times), weights=times**k)

    rng, shape, first = (
        np.random.default_rng(seed),
        optimize.brentq(profile, 0.05, 50),
        np.argsort(~event),
    )
    scale, observed = (
        (np.sum(times**shape) / event.sum()) ** (1 / shape),
        statistics(times[None, first], event[None, first]),
    )
    beyond = usable = 1
    for start in range(0, reps, BLOCK):
        size = min(BLOCK, reps - start), times.size
        lives, ends = scale * rng.weibull(shape, size), censoring_times(times, event, size, rng)
        enough = (lives <= ends).sum(1) >= 3
        values = statistics(np.minimum(lives, ends)[enough], (lives <= ends)[enough])
        beyond, usable = beyond + np.sum(values >= observed), usable + values.size
    return beyond / usable


def _negative_binomial_ad(counts: np.ndarray) -> np.ndarray:
    """A² of each row of frequencies, after Newton's method in log φ, where φ is 1/size."""
    j, n = np.arange(counts.shape[1], dtype=float), counts[0].sum()
    mean, beyond = counts @ j / n, 1 - counts.cumsum(1) / n
    excess = counts @ j**2 / n - mean**2 - mean
    phi = np.maximum(excess / mean**2, 1e-8)
    for _ in range(50):
        share, m = 1 - 1 / (1 + phi[:, None] * j), mean * phi
        weighted = beyond * share
        first = weighted.sum(1) + np.log1p(m) / phi - mean
        second = np.einsum("ij,ij->i", weighted, 1 - share) + mean / (1 + m) - np.log1p(m) / phi
        step = np.where(excess > 0, first / np.abs(second), 0).clip(-1, 1)
        phi *= np.exp(step)
        if np.abs(step).max() < 1e-7:
            break
    ratios = (1 + phi[:, None] * j[:-1]) * (mean / (1 + mean * phi))[:, None] / j[1:]
    p = np.column_stack([(1 + mean * phi) ** (-1 / phi), ratios]).cumprod(1)
    cdf = p.cumsum(1)[:, :-1].clip(max=1 - 1e-15)
    terms = (1 - beyond[:, :-1] - cdf) ** 2 * (p[:, 1:] + p[:, :-1]) / (2 * cdf * (1 - cdf))
    return n * terms.sum(1)


def numpy_count_test(x: np.ndarray, size: float, reps: int, seed: int) -> float:
    """The p-value of A² under a fitted negative binomial, vectorised in blocks."""
    rng, rows = np.random.default_rng(seed), 250

    def statistics(samples: np.ndarray) -> np.ndarray:
        cells = samples.max() + 10
        places = samples + cells * np.arange(len(samples))[:, None]
        counts = np.bincount(places.ravel(), minlength=cells * len(samples))
        return _negative_binomial_ad(counts.reshape(-1, cells).astype(float))

    observed, p = statistics(x[None]), size / (size + x.mean())
    blocks = (
        rng.negative_binomial(size, p, (min(rows, reps - k), x.size)) for k in range(0, reps, rows)
    )
    return (1 + sum(np.sum(statistics(block) >= observed) for block in blocks)) / (1 + reps)


def numpy_regression_test(y: np.ndarray, covariates: np.ndarray, reps: int, seed: int) -> float:
    """The p-value of A² for the errors of a linear model, vectorised in blocks."""
    rng, n = np.random.default_rng(seed), y.size
    q, middle = np.linalg.qr(np.column_stack([np.ones(n), covariates]))[0], (np.arange(n) + 0.5) / n

    def statistics(z: np.ndarray) -> np.ndarray:
        z -= z @ q @ q.T
        z.sort(axis=1)
        z /= np.sqrt(np.einsum("ij,ij->i", z, z) / n)[:, None]
        u = special.ndtr(z)
        return -n - 2 * (np.log(u) @ middle + np.log1p(-u) @ (1 - middle))

    observed = statistics(y[None].copy())
    blocks = (rng.standard_normal((min(BLOCK, reps - k), n)) for k in range(0, reps, BLOCK))
    return (1 + sum(np.sum(statistics(block) >= observed) for block in blocks)) / (1 + reps)
