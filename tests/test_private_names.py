"""What jaxgof reads of other libraries that they do not promise to keep.

A failure here means that one of them has changed. Each test names the file to mend.
"""

import argparse
import io
import os
import re
import subprocess
import sys
import threading
import warnings
import zipfile

import jax
import jax.numpy as jnp
import numpy as np
import openpyxl
import pandas as pd
import pytest
from file_helpers import workbook
from jax import lax
from jax.scipy import special
from scipy import stats

from jaxgof._cli import process
from jaxgof._numerics.elementary import EQUIVALENT_FORMS, equivalent_forms
from jaxgof._numerics.host import inside_transformation, on_host
from jaxgof._programs.compiler import _CPU_OPTIONS
from jaxgof._programs.graph import graph_of
from jaxgof._programs.path import is_search
from jaxgof._programs.traces import CUSTOM_DERIVATIVES, called, flattened, is_special_function


def test_censored_data_keeps_its_four_arrays():
    """_sampling/observations.py"""
    data = stats.CensoredData(uncensored=[1, 2], left=[3], right=[4], interval=[[5, 6]])
    assert data._uncensored.tolist() == [1, 2]
    assert (data._left.tolist(), data._right.tolist()) == ([3], [4])
    assert data._interval.tolist() == [[5, 6]]
    assert stats.CensoredData([1, 2])._interval.shape == (0, 2)


def test_a_family_without_quantiles_inherits_the_generic_ppf():
    """laws/_foreign.py"""

    class OnlyDensity(stats.rv_continuous):
        def _pdf(self, x):
            return 2 * x

    assert OnlyDensity._ppf is stats.rv_continuous._ppf
    assert type(stats.norm)._ppf is not stats.rv_continuous._ppf


def test_the_logs_of_the_tails_go_through_private_methods_of_the_frozen_laws_family():
    """laws/_scipy_tails.py"""
    law = stats.exponnorm(1.5)
    for name in ("logcdf", "logsf"):
        assert getattr(type(law.dist), f"_{name}") is getattr(stats.rv_continuous, f"_{name}")
        vars(law.dist)[f"_{name}"] = lambda x, shape: -shape
        assert getattr(law, name)(0) == -1.5


def test_a_table_keeps_its_sorted_unshifted_values_in_xk_and_pk():
    """laws/_discrete.py and _nulls/scipy_names.py"""
    table = stats.rv_discrete(values=([2.5, 1], [0.25, 0.75]))
    for family in (table, table(loc=3).dist):
        assert (family.xk.tolist(), family.pk.tolist()) == ([1, 2.5], [0.75, 0.25])
    assert not hasattr(stats.poisson, "xk")


def test_only_a_family_can_freeze_and_a_frozen_law_keeps_its_arguments():
    """laws/_registry.py, laws/_discrete.py, laws/_combined.py and _nulls/foreign.py"""
    frozen = stats.beta(2, b=3, scale=4)
    assert hasattr(stats.beta, "freeze") and not hasattr(frozen, "freeze")
    assert (frozen.args, frozen.kwds) == ((2,), {"b": 3, "scale": 4})
    assert type(frozen.dist) is type(stats.beta) and type(stats.beta).__module__.startswith(
        "scipy."
    )
    assert (frozen.dist.name, frozen.dist.shapes, frozen.dist.numargs) == ("beta", "a, b", 2)


def test_only_a_discrete_law_of_the_older_kind_lacks_a_pdf():
    """laws/_discrete.py"""
    for law in (stats.poisson, stats.poisson(2)):
        assert hasattr(law, "pmf") and not hasattr(law, "pdf")


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="They came with SciPy 1.16.")
def test_the_newer_discrete_laws_descend_from_discrete_distribution():
    """laws/_discrete.py"""
    assert "DiscreteDistribution" in [kind.__name__ for kind in stats.Binomial.__mro__]
    assert "DiscreteDistribution" not in [kind.__name__ for kind in stats.Normal.__mro__]


def test_a_subclass_defines_a_family_by_private_methods():
    """reference/_laws.py"""
    for name in ("_argcheck", "_get_support", "_pdf", "_cdf", "_sf", "_ppf"):
        assert callable(getattr(stats.rv_continuous, name))


def test_a_read_only_sheet_knows_its_path_in_the_archive():
    """_files/binary.py"""
    data = workbook([[111]], [[222]])
    sheet = openpyxl.load_workbook(io.BytesIO(data), read_only=True).worksheets[1]
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        assert b">222<" in archive.read(sheet._worksheet_path)


def test_argparse_asks_its_matcher_what_a_negative_number_is():
    """_cli/parser.py"""
    parser = argparse.ArgumentParser()
    parser.add_argument("--value")
    assert parser._negative_number_matcher.match("-1")
    parser._negative_number_matcher = re.compile("-inf")
    assert parser.parse_args(["--value", "-inf"]).value == "-inf"


def test_the_class_of_pandas_missing_value():
    """_columns.py"""
    assert type(pd.NA).__name__ == "NAType" and type(pd.NaT).__name__ == "NaTType"


def test_a_warning_filter_takes_any_object_that_can_match():
    """_silence.py"""
    pattern = threading.local()
    pattern.match = re.compile("quiet").match
    with warnings.catch_warnings():
        warnings.filters.insert(0, ("ignore", pattern, Warning, None, 0))
        warnings.warn("quiet", stacklevel=1)
        with pytest.raises(UserWarning):
            warnings.warn("loud", stacklevel=1)


@pytest.mark.long
def test_jax_names_a_damaged_cache_entry_in_a_warning(tmp_path):
    """_cli/process.py"""
    code = "import jax, numpy; jax.jit(jax.lax.sin)(numpy.ones(3))"
    environment = os.environ | {
        "JAX_COMPILATION_CACHE_DIR": str(tmp_path),
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
    }
    command = [sys.executable, "-c", code]
    subprocess.run(command, env=environment, capture_output=True, check=True)
    (entry,) = tmp_path.glob("*-cache")
    os.truncate(entry, entry.stat().st_size // 2)
    run = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    (name,) = re.findall(f"UserWarning: {process._UNREADABLE_ENTRY}", run.stderr)
    assert entry.name.startswith(f"{name}-")


def names_in(trace):
    return [equation.primitive.name for equation in trace.eqns]


def test_jaxs_calls_are_opened():
    """_programs/traces.py"""
    forwards, backwards = jax.custom_jvp(lax.sin), jax.custom_vjp(lax.sin)
    forwards.defjvps(lambda dx, _, x: dx)
    backwards.defvjp(lambda x: (x, None), lambda _, g: (g,))
    for call in (jax.jit(lax.sin), jax.checkpoint(lax.sin), forwards, backwards):
        assert [each.name for each in flattened(jax.make_jaxpr(call)(1.0)).operations] == ["sin"]
    for call in (forwards, backwards):
        assert set(names_in(jax.make_jaxpr(call)(1.0))) <= CUSTOM_DERIVATIVES


def test_jax_stands_in_for_a_backward_rule_by_one_name():
    """_programs/code.py"""
    backwards = jax.custom_vjp(lax.sin)
    backwards.defvjp(lambda x: (x, None), lambda _, g: (g,))
    assert "custom_lin" in names_in(jax.make_jaxpr(lambda x: jax.jvp(backwards, (x,), (x,)))(1.0))


@pytest.mark.parametrize("function", [special.ndtr, special.log_ndtr, special.ndtri])
def test_jaxs_special_functions_are_recognised_where_they_work_on_bits(function):
    """_programs/traces.py"""

    def ndtr(x):
        return jnp.floor(x)

    def opened(equation):
        return None if is_special_function(equation) else called(equation)

    def steps(f):
        return {
            operation.name for operation in flattened(jax.make_jaxpr(f)(0.3), opened).operations
        }

    assert "bitcast_convert_type" not in steps(function)
    assert "floor" in steps(jax.jit(ndtr))


@pytest.mark.parametrize("side", ["left", "right"])
def test_jaxs_search_is_recognised(side):
    """_programs/path.py"""
    trace = jax.make_jaxpr(lambda z, t: jnp.searchsorted(z, t, side))(jnp.ones(5), 1.0)
    assert is_search(trace.eqns[-1])


def test_jax_lists_the_platforms_of_a_choice():
    """_programs/graph.py and _programs/batching.py"""
    trace = jax.make_jaxpr(lambda x: equivalent_forms(x, cpu=lax.sin, default=lax.cos))(1.0)
    assert trace.eqns[-1].params["branches_platforms"] == (("cpu", EQUIVALENT_FORMS), None)
    assert [step.name for step in graph_of(trace).steps] == ["cos"]


def test_xla_still_rewrites_a_division_and_a_mask():
    """_programs/graph.py"""
    counts = np.arange(26, dtype="float32")
    assert (counts / 25 != counts * np.float32(1 / 25)).any()
    np.testing.assert_array_equal(jax.jit(lambda k: k / 25)(counts), counts * np.float32(1 / 25))
    assert (jnp.array([np.nan, 2.0]) * jnp.array([False, True])).tolist() == [0, 2]


@pytest.mark.parametrize("name", _CPU_OPTIONS)
def test_xla_still_has_each_option(name):
    """_programs/compiler.py, which would drop it without a word"""
    assert jax.jit(lax.sin).lower(1.0).compile({name: _CPU_OPTIONS[name]})(0.0) == 0


def test_jax_keeps_the_backends_that_it_has_started():
    """_forks.py"""
    assert jax.devices("cpu") and "cpu" in sys.modules["jax._src.xla_bridge"]._backends


def test_jax_tells_when_it_is_tracing():
    """_numerics/host.py"""
    seen = []

    def look(x):
        seen.append(inside_transformation())
        with on_host():
            seen.append(isinstance(jnp.sin(1.0), jax.core.Tracer))
        return x

    jax.jit(look)(1.0)
    assert seen == [True, False] and not inside_transformation()
