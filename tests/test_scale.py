import json
import os
import signal
import socket
import subprocess
import sys
import time
import types
import zipfile

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import ROOT, applicable

import jaxgof as gof
from jaxgof._numerics.host import BoundedCache, on_host
from jaxgof._numerics.lanes import map_lanes
from jaxgof._simulation import critical, hardware
from jaxgof._simulation.engine import Engine, Settings
from jaxgof._simulation.progress import Progress
from jaxgof._simulation.quantiles import table_of
from jaxgof._simulation.random import Stream

STUDY = {
    "null": "normal",
    "statistics": ["ad", "ks"],
    "alternatives": ["logistic", "gumbel"],
    "n": 20,
}
FLAGS = "power --null normal --statistic ad ks --alternative logistic gumbel --n 20 --json"


def start(*flags):
    return subprocess.Popen(
        [sys.executable, "-m", "jaxgof", *FLAGS.split(), *map(str, flags)],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def finish(process):
    try:
        output, errors = process.communicate(timeout=200)
    finally:
        process.kill()
    assert process.returncode == 0, errors
    return output


def test_counts_do_not_depend_on_blocks_or_devices():
    expected = gof.power(**STUDY, reps=30_001).to_records()
    assert gof.power(**STUDY, reps=30_001, block_size=77).to_records() == expected
    for flags in (["--cpu-devices", 3], ["--cpu-devices", 3, "--devices", 2, "--block-size", 5000]):
        assert json.loads(finish(start("--reps", 30_001, *flags))) == expected


def test_two_processes_give_the_same_counts(tmp_path):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    flags = "--reps", 30_001, "--coordinator", address, "--num-processes", 2
    processes = [start(*flags, "--process-id", k, "--checkpoint", tmp_path / "run") for k in (0, 1)]
    try:
        first, second = map(finish, processes)
    finally:
        processes[1].kill()
    assert json.loads(first) == gof.power(**STUDY, reps=30_001).to_records()
    assert second == ""


def replicates_done(path):
    with np.load(path) as archive:
        name = "n=20/alternative counts 0/done"
        return int(archive[name]) if name in archive else 0


@pytest.mark.parametrize(
    "stop", [signal.SIGKILL, pytest.param(signal.SIGTERM, marks=pytest.mark.slow)]
)
def test_a_killed_study_resumes_to_the_uninterrupted_result(tmp_path, stop):
    path, reps = tmp_path / "run", 25_000_000
    # Two devices use two cores, so the run outlasts a write however many the machine has.
    process = start("--reps", reps, "--checkpoint", path, "--cpu-devices", 2)
    try:
        while process.poll() is None and not (path.exists() and replicates_done(path)):
            time.sleep(0.02)
    finally:
        process.send_signal(stop)
        process.communicate()
    assert process.returncode == (-stop if stop == signal.SIGKILL else 130)
    assert 0 < replicates_done(path) < reps
    assert gof.power(**STUDY, reps=reps, checkpoint=path) == gof.power(**STUDY, reps=reps)


@pytest.mark.parametrize("chunks", [1, 3, 6])
def test_ctrl_c_keeps_the_work(tmp_path, monkeypatch, chunks):
    work, advance = [], Progress.advance

    def counted(self, amount):
        if len(work) == chunks and interrupting:
            raise KeyboardInterrupt
        work.append(amount)
        advance(self, amount)

    monkeypatch.setattr(Progress, "advance", counted)
    interrupting = True
    with pytest.raises(KeyboardInterrupt):
        gof.power(**STUDY, reps=120_000, checkpoint=tmp_path / "run")
    interrupting = False
    resumed = gof.power(**STUDY, reps=120_000, checkpoint=tmp_path / "run")
    assert sum(work) == 3 * 120_000 * 20
    assert resumed == gof.power(**STUDY, reps=120_000)


def test_a_study_extends_to_more_replicates(tmp_path, monkeypatch):
    monkeypatch.setattr(critical, "KEPT_VALUES", 5000)
    for name, study in [
        ("default", lambda **more: gof.power(**STUDY, **more)),
        ("fixed", lambda **more: gof.power(**STUDY, null_reps=3000, **more)),
        ("points", lambda **more: gof.critical_values("normal", "ks", 20, **more)),
    ]:
        for reps in (2000, 4000, 9000, 20_000):
            assert study(reps=reps, checkpoint=tmp_path / name) == study(reps=reps)


def test_a_foreign_or_damaged_checkpoint_is_refused_and_left_alone(tmp_path):
    path = tmp_path / "run"
    gof.power(**STUDY, reps=2000, checkpoint=path)
    good = path.read_bytes()
    with zipfile.ZipFile(path) as archive:
        header = json.loads(archive.read("header.json"))
    assert header["study"]["seed"] == 0 and header["written_by"]["jax"] == jax.__version__
    with zipfile.ZipFile(tmp_path / "later", "w") as archive:
        archive.writestr("header.json", json.dumps(header | {"version": 99}))
    flipped = bytearray(good)
    flipped[good.index(b"NUMPY") + 123] ^= 1
    for content, change, message in [
        (good, {"seed": 1}, "differs in seed"),
        (good, {"known": {"loc": 0}}, "differs in null"),
        (good, {"alternatives": {"logistic": "laplace", "gumbel": "gumbel"}}, "in alternatives"),
        (good, {"reps": 1000}, "not cut back"),
        (good[: len(good) // 2], {}, "damaged"),
        (bytes(flipped), {}, "damaged"),
        (b"my thesis", {}, "damaged"),
        ((tmp_path / "later").read_bytes(), {}, "newer jaxgof"),
    ]:
        path.write_bytes(content)
        with pytest.raises(ValueError, match=message):
            gof.power(**STUDY | {"reps": 2000} | change, checkpoint=path)
        assert path.read_bytes() == content


def test_a_changed_function_is_another_study(tmp_path):
    def study(function):
        return gof.critical_values("uniform", function, 5, reps=500, checkpoint=tmp_path / "run")

    assert study(lambda u: u[0]) == study(lambda v: v.min())
    with pytest.raises(ValueError, match="differs in statistics"):
        study(lambda u: u[1])


def test_files_of_format_1_still_open(tmp_path):
    saved = gof.load(ROOT / "tests/data/table-v1.json")
    path = tmp_path / "run"
    path.write_bytes((ROOT / "tests/data/checkpoint-v1.zip").read_bytes())
    assert gof.power(**STUDY, reps=2000, null_reps=2000, checkpoint=path) == saved
    extended = gof.power(**STUDY, reps=3000, null_reps=2000, checkpoint=path)
    assert extended == gof.power(**STUDY, reps=3000, null_reps=2000)


def test_saved_tables_load_again(tmp_path):
    table = gof.power(**STUDY, reps=2000)
    table.save(tmp_path / "whole.json")
    table.to_json(tmp_path / "records.json")
    assert gof.load(tmp_path / "whole.json") == table
    assert gof.load(tmp_path / "records.json").to_records() == table.to_records()
    (tmp_path / "other.json").write_text('{"records": 3}')
    with pytest.raises(ValueError, match="not a table"):
        gof.load(tmp_path / "other.json")


SLOW = pytest.mark.slow


@pytest.mark.parametrize(
    ("null", "n"),
    [("gumbel", 20), ("exponential", 600), ("gev", 20), ("gamma", 20), ("normal", 20)]
    + [
        pytest.param(null, 20, marks=SLOW)
        for null in ("cauchy", "logistic", "weibull3", "genpareto", "uniform")
    ],
)
def test_kernels_export_for_cuda_without_callbacks(null, n):
    design, bound = applicable(null, n=n)
    with on_host():
        engine = Engine(design, list(bound.values()), Settings(seed=0))
        job = engine.job(
            [table_of(gof.law("exponential"))], Stream.NULL, np.zeros((len(bound), 2, 3))
        )
        arrays, static = eqx.partition(job, eqx.is_array)
        exported = jax.export.export(jax.jit(engine.kernel(static)), platforms=["cuda"])
        code = exported(arrays, np.zeros(3, np.int64)).mlir_module()
    assert "stablehlo.custom_call" not in code
    products = [line for line in code.splitlines() if "stablehlo.dot_general" in line]
    assert products and all("HIGHEST" in line for line in products)


def test_an_accelerators_block_comes_from_its_memory():
    def block(gigabytes):
        memory = {"bytes_limit": gigabytes * 2**30}
        device = types.SimpleNamespace(platform="gpu", process_index=0, memory_stats=lambda: memory)
        return hardware.block_values([device], 4)

    assert 2**20 <= block(1) == block(4) / 4 and block(80) == 2**24


@pytest.mark.parametrize(
    ("null", "n"),
    [
        ("exponential", 50),
        *(
            pytest.param(null, n, marks=SLOW)
            for null in ("normal", "weibull", "uniform", "exponential")
            for n in (20, 200, 2000)
        ),
    ],
)
def test_float32_gives_the_power_of_float64(null, n):
    _, bound = applicable(null, n=n)
    names = [name for name, statistic in bound.items() if n <= statistic.float32_limit]
    near = {"normal": "logistic", "uniform": "power(1.1)"}.get(null, "gamma(1.2)")
    single, double = (
        gof.power(null, names, near, n, reps=20_000, dtype=dtype, method="simulate")
        for dtype in ("float32", "float64")
    )
    assert not any("float64" in note for note in single.warnings)
    # The two share random numbers, so they should agree far within the Monte Carlo error.
    assert np.all(np.abs(np.subtract(single["power"], double["power"])) < double["se"])


@pytest.mark.parametrize(
    ("statistic", "alternative", "n"),
    [("spacings_ad", "gumbel", 300), ("ks", "gumbel(loc=1e7)", 20)],
)
def test_float32_is_widened_where_it_is_not_enough(statistic, alternative, n):
    single, double = (
        gof.power("normal", statistic, alternative, n, reps=500, dtype=dtype)
        for dtype in ("f4", "f8")
    )
    assert "float64" in single.warnings[0] and single.to_records() == double.to_records()


def test_impossible_requests_are_refused_with_their_memory():
    for change in ({"n": 10**12}, {"block_size": 10**11}, {"alpha": 1e-11, "null_reps": 10**14}):
        with pytest.raises(ValueError, match="GiB of memory"):
            gof.power(**STUDY | change)


def test_lanes_equal_vmap(x64):
    weights = jnp.arange(20.0)

    def function(x):
        halvings = jax.lax.while_loop(
            lambda s: s[0] > 0.1, lambda s: (s[0] / 2, s[1] + 1), (x[0], 0)
        )
        fixed = jax.lax.while_loop(lambda s: s[0] < 3, lambda s: (s[0] + 1, s[1] * x), (0, weights))
        branch = jax.lax.cond(x[1] > 0.5, jnp.sin, jnp.cos, x)
        pairs = jnp.abs(x[:, None] - weights).min(axis=1)
        return (
            halvings,
            fixed,
            branch,
            pairs,
            jnp.sort(x).cumsum(),
            x.max(),
            x @ weights,
            weights.sum(),
        )

    x = np.random.default_rng(0).uniform(size=(20, 7))
    ours, theirs = jax.jit(lambda x: (map_lanes(function, x), jax.vmap(function, -1, -1)(x)))(x)
    jax.tree.map(lambda a, b: np.testing.assert_allclose(a, b, 1e-14), ours, theirs)


def test_caches_are_bounded():
    cache = BoundedCache(2)
    assert [cache.get(key, lambda n=n: n) for n, key in enumerate("abacab")] == [0, 1, 0, 3, 0, 5]


def test_help_does_not_import_jax():
    command = [sys.executable, "-X", "importtime", "-m", "jaxgof", "power", "--help"]
    run = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--checkpoint" in run.stdout and "jaxlib" not in run.stderr


def test_the_compilation_cache_is_private_and_quiet(tmp_path):
    command = [sys.executable, "-m", "jaxgof", "test", ROOT / "examples/floods.csv"]
    command += ["--null", "normal", "--statistic", "ks"]
    environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path)}
    cold, warm = (
        subprocess.run(command, capture_output=True, env=environment, check=True) for _ in "ab"
    )
    assert cold.stdout == warm.stdout and not warm.stderr
    assert (tmp_path / "jaxgof").stat().st_mode & 0o777 == 0o700
    assert list((tmp_path / "jaxgof").glob("*/*"))
