import os
import subprocess
import sys

from helpers import ROOT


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
