import os
import subprocess
import sys
import warnings

import pytest
from helpers import ROOT

from jaxgof._cli import process
from jaxgof._cli.parser import build_parser


def test_help_does_not_import_jax():
    command = [sys.executable, "-X", "importtime", "-m", "jaxgof", "power", "--help"]
    run = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--checkpoint" in run.stdout and "jaxlib" not in run.stderr


@pytest.mark.long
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


@pytest.mark.long
def test_a_truncated_program_is_replaced_quietly(tmp_path):
    command = [sys.executable, "-m", "jaxgof", "critical", "--null", "normal"]
    command += ["--statistic", "ks", "--n", "10", "--reps", "500"]
    environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path)}
    cold = subprocess.run(command, capture_output=True, env=environment, check=True)
    sizes = {path: path.stat().st_size for path in tmp_path.glob("jaxgof/*/*-cache")}
    assert sizes
    for path, size in sizes.items():
        os.truncate(path, size // 2)
    again = subprocess.run(command, capture_output=True, env=environment, check=True)
    assert again.stdout == cold.stdout and not again.stderr
    assert all(path.stat().st_size > 0.9 * size for path, size in sizes.items())


def test_other_programs_and_warnings_are_left_alone(tmp_path):
    for name in ("jit_run-01-cache", "jit_run_all-02-cache"):
        (tmp_path / name).touch()
    shown = []
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_: shown.append(str(message))
        process._replace_damaged_programs(tmp_path)
        text = "Error reading persistent compilation cache entry for 'jit_run': error: truncated"
        warnings.warn(text, stacklevel=1)
        warnings.simplefilter("always")
        warnings.warn("another", stacklevel=1)
    assert shown == ["another"]
    assert [path.name for path in tmp_path.iterdir()] == ["jit_run_all-02-cache"]


def test_pruning_goes_through_subfolders(tmp_path, monkeypatch):
    monkeypatch.setattr(process, "_MOST_CACHE_BYTES", 25)
    names = ["new", "autotune/newer", "autotune/old", "older"]
    (tmp_path / "autotune").mkdir()
    for age, name in enumerate(names):
        (tmp_path / name).write_bytes(b"0123456789")
        os.utime(tmp_path / name, (1e9 - age,) * 2)
    process._prune(tmp_path)
    assert [(tmp_path / name).exists() for name in names] == [True, True, False, False]


@pytest.mark.parametrize(
    ("flags", "environment", "gpus", "detection"),
    [
        ("--distributed", {"SLURM_GPUS_PER_TASK": "1", "CUDA_VISIBLE_DEVICES": "0"}, [0], None),
        (
            "--distributed",
            {"SLURM_GPUS_PER_TASK": "h100:2", "CUDA_VISIBLE_DEVICES": "2,3"},
            [0, 1],
            None,
        ),
        ("--distributed", {"CUDA_VISIBLE_DEVICES": "0,1,2,3"}, None, None),
        ("--coordinator localhost:1 --num-processes 2 --process-id 1", {}, None, "deactivate"),
    ],
)
def test_what_jax_is_told_on_joining(flags, environment, gpus, detection, monkeypatch):
    told, settings = {}, {}
    for name, value in environment.items():
        monkeypatch.setenv(name, value)
    monkeypatch.setattr(process.jax.distributed, "initialize", lambda *_, **more: told.update(more))
    monkeypatch.setattr(process.jax.config, "update", settings.__setitem__)
    for owner, name in (
        (process.signal, "signal"),
        (process, "keep_traces_in"),
        (process, "_keep_stdout_for_the_table"),
    ):
        monkeypatch.setattr(owner, name, lambda *_: None)
    process.configure(build_parser().parse_args(["power", *flags.split()]))
    assert (told["local_device_ids"], told["cluster_detection_method"]) == (gpus, detection)
    assert settings == {"jax_enable_preemption_service": False}
