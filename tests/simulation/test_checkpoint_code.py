"""A checkpoint knows the user's code by its trace and its constants."""

import json
import subprocess
import sys
import zipfile

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxgof as gof
from jaxgof._simulation.agreement import agree


@pytest.fixture
def study(tmp_path):
    def run(statistic="ks", alternative="t(3)", null="normal", reps=300, **more):
        path, laws = tmp_path / "run", {"own": alternative}
        before = path.read_bytes() if path.exists() else None
        try:
            return gof.power(
                null,
                {"own": statistic},
                laws,
                12,
                reps=reps,
                null_reps=300,
                checkpoint=path,
                **more,
            )
        except gof.InputError:
            assert path.read_bytes() == before
            raise

    return run


def clipped(cap):
    return lambda z: jnp.mean(jnp.clip(z, -cap, cap) ** 4)


def test_a_constant_that_the_probes_miss(study):
    first = study(clipped(10))
    with pytest.raises(
        gof.InputError, match="statistic own at n = 12 has the constant -3 where it had -10"
    ):
        study(clipped(3))
    assert study(clipped(10)) == first


def test_an_array_edited_in_place(study):
    caps = np.full(12, 10.0)
    study(clipped(caps))
    caps[-1] = 3
    with pytest.raises(gof.InputError, match="has an edited array"):
        study(clipped(caps))


def test_a_member_of_a_battery_and_an_estimator(study):
    def battery(cap, limit):
        def fit(x):
            return x.mean(), jnp.minimum(x.std(), limit)

        members = gof.statistic(clipped(cap)), gof.statistic("ks", estimator=fit)
        return gof.statistic("battery", members=members)

    study(battery(10, 1e9), null="normal")
    for changed in (battery(3, 1e9), battery(10, 1e8)):
        with pytest.raises(gof.InputError, match="other code"):
            study(changed)


@pytest.mark.long
def test_a_callback_is_known_by_its_values_with_outliers(study):
    def in_numpy(cap):
        def clip(z):
            return np.clip(z, -cap, cap).astype("float32")

        shape = jax.ShapeDtypeStruct((12,), "float32")
        return lambda z: jnp.mean(
            jax.pure_callback(clip, shape, z.astype("float32"), vmap_method="expand_dims") ** 4
        )

    assert study(in_numpy(10)) == study(in_numpy(10))
    with pytest.raises(gof.InputError, match="has other values"):
        study(in_numpy(2.2))


def bent(size, library):
    """Uniform, but between the quantiles that every checkpoint holds."""

    class Bent:
        def ppf(self, p):
            return p + size * library.sin(np.pi * library.clip((p - 0.25) / 0.2, 0, 1)) ** 2

    return Bent()


@pytest.mark.parametrize("library", [jnp, np])
def test_an_alternative_that_differs_between_the_probes(library, study):
    assert study(alternative=bent(0.01, library)) == study(alternative=bent(0.01, library))
    with pytest.raises(gof.InputError, match="the alternative own has"):
        study(alternative=bent(0.05, library))


def test_a_null_that_differs_between_the_probes(study):
    def null(size):
        def cdf(x):
            return x + size * jnp.sin(np.pi * jnp.clip((x - 0.25) / 0.2, 0, 1)) ** 2

        return gof.custom_null(lambda x, top: cdf(x / top), {"top": 1.0}, support=(0, 1))

    options = {"alternative": "beta(2, 2)", "known": {"top": 1.0}}
    study(null=null(0.01), **options)
    with pytest.raises(gof.InputError, match="the null has the constant 0.05 where it had 0.01"):
        study(null=null(0.05), **options)


def test_a_count_law_that_differs_far_out(study):
    def law(far):
        class Far(stats.rv_discrete):
            def _pmf(self, k):
                return 0.9 * stats.poisson.pmf(k, 2) + 0.1 * (k == far)

        return Far(a=0, b=60, name="far")()

    study("ks", law(30), "poisson")
    with pytest.raises(gof.InputError, match="the alternative own has other values"):
        study("ks", law(40), "poisson")


def as_if_by_another_jax(path):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    header = json.loads(members["header.json"])
    header["written_by"]["jax"] = "0.9.0"
    for records in header["code"].values():
        records[0]["operations"] = "0" * 64
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in (members | {"header.json": json.dumps(header)}).items():
            archive.writestr(name, content)


def test_a_new_jax_does_not_strand_a_run(study, tmp_path):
    study(clipped(10))
    as_if_by_another_jax(tmp_path / "run")
    with pytest.raises(gof.InputError, match=r"other operations.*jax was 0\.9\.0.*trust_code=True"):
        study(clipped(10))
    # Code that is seen to give other values is never trusted.
    with pytest.raises(gof.InputError, match="differs in statistics"):
        study(clipped(1), trust_code=True)
    study(clipped(10), trust_code=True)
    extended = study(clipped(10), reps=900)
    (tmp_path / "run").unlink()
    assert extended == study(clipped(10), reps=900)


@pytest.mark.long
def test_the_command_names_its_own_flag(tmp_path):
    flags = "power --null poisson --statistic ks --alternative geometric(0.4) --n 9 --reps 200"
    command = [sys.executable, "-m", "jaxgof", *flags.split(), "--checkpoint", "run"]

    def run(*flags):
        return subprocess.run([*command, *flags], capture_output=True, text=True, cwd=tmp_path)

    first = run()
    as_if_by_another_jax(tmp_path / "run")
    assert "resume with --trust-code." in run().stderr
    assert run("--trust-code").stdout == first.stdout != ""


def test_descriptions_agree_but_for_rounding():
    assert agree(["t(5)", -2.0, 2.9e-16, 2.0], ["t(5)", -2.0, 0.0, 2.0 + 4e-16])
    assert agree([0.1234565], [0.1234565 - 1e-16])
    assert not agree([-2.0, 1e-9, 2.0], [-2.0, 0.0, 2.0])
    assert not agree([1e-20, 2e-20], [1e-20, 3e-20])
    assert not agree({"constants": [1.0, 2.0, 1e-30]}, {"constants": [1.0, 2.0, 1e-20]})
