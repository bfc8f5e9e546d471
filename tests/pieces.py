"""Pieces of statistics. Each turns twelve floats into twelve, so that any can follow any other."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy import special

from jaxgof._numerics import elementary
from jaxgof._numerics.sorting import sorted_finite

N = 12
TABLE = np.arange(60.0).reshape(3, 4, 5) ** 0.5
RANKS = np.arange(N)


def whole(x, dtype="int64"):
    """From about -9 to 9, and so often out of bounds as an index."""
    return jnp.floor(x * 4.3 + 0.17).astype(dtype)


def unit(x):
    return lax.logistic(x) * 0.98 + 0.01


def twelve(*parts):
    flat = jnp.concatenate([jnp.ravel(part).astype(float) for part in jax.tree.leaves(parts)])
    return jnp.pad(flat, (0, -flat.size % N)).reshape(-1, N).mean(axis=0)


def grid(x):
    return x.reshape(3, 4)


def pair_counts(x):
    few = jnp.where(x < -1, jnp.nan, jnp.round(x * 2)).repeat(3)
    many = (few[:, None] - few)[:, :, None]
    tests = jnp.less, jnp.less_equal, jnp.greater, jnp.greater_equal
    return x + twelve([jnp.mean(test(many, few)) for test in tests])


def powers_by_loop(x):
    def moment(k):
        return lax.fori_loop(0, k, lambda _, product: product * jnp.tanh(x), jnp.ones_like(x))

    return jax.vmap(moment)(jnp.array([3, 4])).sum(axis=0)


def halvings(value):
    return lax.while_loop(lambda s: s[0] > 0.1, lambda s: (s[0] / 2, s[1] + 1), (unit(value), 0))


@jax.custom_jvp
def softened(x):
    return x / (1 + jnp.abs(x))


softened.defjvps(lambda dx, _, x: dx)

#: NumPy has a rule for all of these.
KNOWN = {
    "elementary": lambda x: jnp.exp(-(x**2)) + jnp.log(unit(x)) * jnp.expm1(unit(x)),
    "roots": lambda x: jnp.sqrt(unit(x)) + jnp.cbrt(x) - lax.rsqrt(unit(x)) + jnp.log1p(unit(x)),
    "circular": lambda x: jnp.sin(x) + jnp.cos(x) * jnp.tan(unit(x)) + jnp.arctan2(x, x[0] + 0.1),
    "inverse circular": lambda x: jnp.arcsin(unit(x)) - jnp.arccos(unit(x)) + jnp.arctan(x),
    "hyperbolic": lambda x: jnp.sinh(unit(x)) - jnp.cosh(unit(x)) + jnp.tanh(x) + jnp.arcsinh(x),
    "inverse hyperbolic": lambda x: jnp.arccosh(1 + unit(x)) - jnp.arctanh(unit(x)),
    "normal": lambda x: special.ndtr(x) + special.ndtri(unit(x)) + special.erfinv(unit(x)),
    "error": lambda x: special.erf(x) - special.erfc(unit(x)) + jnp.log2(unit(x)),
    "normal tail": lambda x: special.log_ndtr(8 * jnp.tanh(x)) / 9,
    "fused": lambda x: getattr(lax, "fmuladd", lambda a, b, c: a * b + c)(unit(x), unit(-x), x),
    "gamma": lambda x: special.gammaln(unit(x)) + special.digamma(1 + unit(x)),
    "trigamma": lambda x: special.polygamma(1, 1 + unit(x)),
    "incomplete": lambda x: special.gammainc(2.5, unit(x)) - special.gammaincc(1 + unit(x), 2.0),
    "poles": lambda x: jnp.nan_to_num(special.digamma(jnp.round(x)), posinf=3, neginf=-4) + x,
    "powers": lambda x: unit(x) ** -2 / 99 + jnp.square(jnp.tanh(x)) + unit(x) ** jnp.tanh(x),
    "ours": lambda x: (
        elementary.log(elementary.exp(unit(x)) + elementary.log1p(elementary.expm1(unit(x))))
        + elementary.unchecked_log(unit(x)) * elementary.unchecked_log1p(unit(x))
        + elementary.log1mexp(-unit(x))
        + elementary.running_sum(sorted_finite(jnp.nan_to_num(unit(x)))) / N
    ),
    "underflow": lambda x: jnp.sign(jnp.exp(-700 - 30 * unit(x))) + x,
    "masking": lambda x: jnp.log(x + 0.013) * (x > 0) + x,
    "signed zeros": lambda x: jnp.arctan(1 / jnp.sign(-jnp.abs(x) * jnp.where(x > 0, 0, 1))) + x,
    "steps": lambda x: jnp.ceil(x + 0.11) - jnp.round(x * 1.7) + lax.round(x * 2.1) + x % 0.73,
    "ties to even": lambda x: jnp.round(whole(x) * 0.5) - lax.round(whole(x) * 0.5) + x,
    "clipping": lambda x: lax.clamp(-1.1, x, 0.9) + jnp.maximum(x, -x[3]) - jnp.minimum(x, 0.2),
    "choices": lambda x: jnp.select([x <= -0.4, x >= 0.6], [x, -x], 7) / 3 * jnp.isfinite(x),
    "integers": lambda x: (whole(x) // 3 + lax.div(whole(x), 3) - whole(x) % 7) / 5 + x,
    "by zero": lambda x: lax.div(whole(x), whole(x[::-1])) + lax.rem(whole(x), whole(-x)) + x,
    "overflow": lambda x: (whole(x, "int8") * 50).astype("uint8") / 99.0 * jnp.float64(1) > 1,
    "saturation": lambda x: (x * 1e9).astype("int32").astype(float) / 2**31 + x,
    "bits": lambda x: ((whole(x) << 3 ^ ~whole(-x) | whole(x) >> 1) & 7) + x,
    "logical shift": lambda x: lax.shift_right_logical(whole(x), 61) + x,
    "exponent": lambda x: (lax.bitcast_convert_type(unit(x), "int64") >> 52) - 1021 + x,
    "flags": lambda x: x + (x > 1).any() - (grid(x) > -1).all(axis=0).sum() + (x == x[2]),
    "shares": lambda x: jnp.mean(x[:, None] < 2.1 * x + 0.01, axis=0) + x,
    "pairs": pair_counts,
    "complex": lambda x: jnp.abs(jnp.exp(1j * x).mean() - jnp.conj(lax.complex(x, x[0])) / 3),
    "parts": lambda x: (jnp.exp(1j * x) ** 2).real - jnp.cumprod(jnp.exp(1j * x)).imag,
    "moments": lambda x: (x - x.mean()) / (1 + x.std()) + unit(x).prod() + x.max() - x.min(),
    "running": lambda x: x.cumsum() / 4 + lax.cummax(x, reverse=True) - lax.cummin(x),
    "order": lambda x: jnp.sort(x * jnp.cos(RANKS)) + jnp.median(x) + jnp.argsort(whole(x)) / 9,
    "places": lambda x: x + (x + RANKS / 7).argmin() / 5 - whole(x).argmax() / 5,
    "searching": lambda x: x + jnp.searchsorted(jnp.sort(x), jnp.linspace(-1.03, 1.07, N)) / 5,
    "from the right": lambda x: x + jnp.searchsorted(jnp.sort(x), x + 0.31, side="right") / 5,
    "histogram": lambda x: x + twelve(jnp.histogram(x, 6, (-2.03, 2.11))[0]),
    "indexing": lambda x: x[whole(x)] + x.at[whole(x) * 2].get(mode="fill", fill_value=0.5),
    "narrow indices": lambda x: jnp.tile(x, 30).take(whole(x, "int8"), mode="clip"),
    "tables": lambda x: twelve(jnp.asarray(TABLE)[whole(x) % 3, :, whole(x) % 5]) / 5 + x,
    "along an axis": lambda x: jnp.take_along_axis(grid(x), grid(whole(x)) % 4, 1).ravel(),
    "windows": lambda x: jnp.pad(lax.dynamic_slice(x, (whole(x[0]) * 2,), (5,)), (3, 4)) + x,
    "updates": lambda x: lax.dynamic_update_slice(grid(x), grid(-x)[:2, :2], whole(x[:2])).ravel(),
    "setting": lambda x: grid(x).at[whole(x[0]), 1:3].set(x[5]).ravel(),
    "adding": lambda x: x.at[whole(x) * 2].add(x) + jnp.ones(N).at[whole(x)].mul(unit(x)),
    "extremes": lambda x: x.at[whole(x)].max(-x, mode="clip") + x.at[whole(x)].min(x / 2),
    "gradient": lambda x: jax.grad(lambda v: jnp.sum(jnp.tanh(v[whole(x)]) * jnp.sin(v)))(x),
    "padding": lambda x: twelve(lax.pad(grid(x), x[0], [(1, -1, 2), (-1, 2, 0)])),
    "shapes": lambda x: twelve(grid(x).T[::-1, ::2], jnp.split(x, [2, 7]), x[:0].sum()),
    "stacks": lambda x: twelve(jnp.stack([x, jnp.ones(N)], 1), jnp.unstack(grid(x))),
    "products": lambda x: twelve(grid(x) @ TABLE[0], TABLE @ x[:5], x @ (x > 0)) / 20,
    "einsum": lambda x: twelve(jnp.einsum("ij,ijk->ik", grid(x), TABLE), grid(x) @ grid(x).T) / 9,
    "while": lambda x: x + twelve(halvings(x[0])),
    "scan": lambda x: lax.scan(lambda c, v: (c / 2 + v[0] * v[1], c), 1.0, (x, x), reverse=True)[1],
    "counted loop": lambda x: lax.fori_loop(0, whole(x[7]) % 5, lambda k, v: v.at[k].add(1), x),
    "switch": lambda x: lax.switch(whole(x[4]), [jnp.sin, jnp.cos, jnp.negative], x),
    "vmap of cond": lambda x: jax.vmap(lambda v: lax.cond(v > 0.1, jnp.sin, jnp.cos, v))(x),
    "map": lambda x: twelve(lax.map(lambda r: jnp.cos(r * x[0]) + r.sum(), grid(x))),
    "vmap of scan": lambda x: twelve(
        jax.vmap(lambda r: lax.scan(lambda c, v: (c + v, c), 0.0, r))(grid(x))
    ),
    "calls": lambda x: jax.checkpoint(jax.jit(softened))(lax.stop_gradient(x)),
}
#: These have a case that no rule covers, or that the route's own rounding would decide.
FOR_JAX = {
    "vmap of fori": powers_by_loop,
    "vmap of while": lambda x: x + twelve(jax.vmap(halvings)(x)),
    "exp1": lambda x: special.exp1(unit(x) + 0.1),
    "apply": lambda x: x.at[0].apply(jnp.abs),
    "subtracting": lambda x: x.at[whole(x)].subtract(x),
    "exp2": lambda x: jnp.floor(jnp.exp2(jnp.abs(whole(x)) % 9.0)) / 99 + x,
    "platform": lambda x: lax.platform_dependent(x, cpu=jnp.sin, default=jnp.cos),
    "unstable": lambda x: jnp.argsort(x + RANKS / 1e3, stable=False) / 9 + x,
    "top": lambda x: x - lax.top_k(x, 3)[0][2],
    "algebra": lambda x: twelve(jnp.linalg.inv(grid(unit(x)) @ grid(unit(x)).T + jnp.eye(3))),
    "fourier": lambda x: jnp.abs(jnp.fft.fft(x)) / 3,
    "complex log": lambda x: jnp.log(lax.complex(unit(x), x)).imag,
    "random": lambda x: jax.random.permutation(jax.random.key(1), x),
    "unsigned indices": lambda x: lax.dynamic_slice(jnp.tile(x, 2), (whole(x[9], "uint64"),), (N,)),
    "share at a threshold": lambda x: x + (jnp.mean(jnp.tile(x, 5)[:25] > 0) >= 0.4),
    "rank at a threshold": lambda x: x * (jnp.arange(N) / 10 * 3 <= 0.9),
    "floor of a share": lambda x: x + jnp.floor(jnp.mean(x[:10] > 0) * 10),
}
#: These lose digits, which XLA may keep when it compiles them with their neighbours.
NARROW = {
    "float32": lambda x: jnp.sin(x.astype("float32")).cumsum() / 3,
    "float32 moments": lambda x: x.astype("float32") / (1 + x.astype("float32").std()),
}
#: From twelve floats to the statistic.
ENDINGS = {
    "mean": lambda x: jnp.mean(x * jnp.cos(RANKS)),
    "largest": lambda x: jnp.max(jnp.abs(x)),
    "square": lambda x: x @ x,
    "share": lambda x: jnp.mean(x > 0.3141),
    "distance of a share": lambda x: jnp.abs(jnp.mean(x > 0.2718) - 0.5),
    "count": lambda x: jnp.sum(x[:, None] + 0.5772 < x),
}
