"""Other processes compile a job that keeps coming, and share SciPy's fits."""

import functools
import os
import subprocess
import sys
import threading
import time

import jax.numpy as jnp
import numpy as np
import pytest
from helpers import FLOODS

import jaxgof as gof
from jaxgof._numerics.host import on_host
from jaxgof._programs import compiler, helpers
from jaxgof._simulation import crew, hardware, host


@pytest.fixture(autouse=True)
def with_helpers(monkeypatch):
    monkeypatch.delenv("JAXGOF_NO_HELPERS")
    monkeypatch.setattr(compiler.Preparation, "_latest", None)


def pvalue_and_route(statistic):
    with on_host():
        return gof.test(FLOODS, "gumbel", statistic).pvalue, hardware.what_ran()


def until_the_helper_ends(statistic):
    found = [pvalue_and_route(statistic) for _ in range(3)]
    if compiler.Preparation._latest is not None:
        compiler.Preparation._latest.exception(timeout=300)
    return [*found, pvalue_and_route(statistic)]


def test_a_job_changes_over_with_the_same_counts_and_nothing_is_compiled_here(monkeypatch, capfd):
    monkeypatch.setattr(compiler, "_compile", lambda *_: pytest.fail("The caller compiled."))
    weights = np.linspace(1, 2, len(FLOODS))
    pvalues, routes = zip(*until_the_helper_ends(lambda z: jnp.exp(-z) @ weights), strict=True)
    assert routes == ("cpu (NumPy)",) * 3 + ("cpu",)
    assert len(set(pvalues)) == 1
    assert capfd.readouterr() == ("", "")


def holding_a_lock(z, lock=threading.Lock()):  # noqa: B008
    with lock:
        return jnp.mean(z**3)


@pytest.mark.parametrize(
    "statistic",
    [lambda z: holding_a_lock(z), lambda z: jnp.mean(jnp.sin(z * (os.getpid() % 1009 + 1) / 500))],
    ids=["cannot be sent", "differs in another process"],
)
def test_code_that_a_helper_cannot_repeat_stays_right(statistic):
    found = until_the_helper_ends(statistic)
    assert set(found) == {(found[0][0], "cpu (NumPy)")}


def is_running(process):
    try:
        with open(f"/proc/{process}/stat") as status:
            return status.read().rpartition(")")[2].split()[0] != "Z"
    except FileNotFoundError:
        return False


@pytest.mark.skipif(sys.platform != "linux", reason="It reads /proc.")
@pytest.mark.parametrize("ending", ["", "os._exit(0)"])
def test_a_busy_helper_neither_holds_up_its_caller_nor_outlives_it(ending):
    script = f"""
import functools, os, time
from jaxgof._programs.helpers import Helper, packed
helper = Helper()
print(helper.start(packed(os.getpid)).result(), flush=True)
helper.start(packed(functools.partial(time.sleep, 1e6)))
{ending}
"""
    process = int(subprocess.check_output([sys.executable, "-c", script], timeout=300))
    deadline = time.monotonic() + 60
    while is_running(process) and time.monotonic() < deadline:
        time.sleep(0.05)
    assert not is_running(process)


def test_a_helper_does_not_import_a_users_module(tmp_path, monkeypatch):
    (tmp_path / "noisy.py").write_text(
        f"with open({str(tmp_path / 'imports')!r}, 'a') as f: f.write('.')\n"
        "SIZE = 1\ndef size(): return SIZE"
    )
    monkeypatch.syspath_prepend(tmp_path)
    import noisy

    noisy.SIZE = 2
    helper = helpers.Helper()
    assert helper.start(helpers.packed(noisy.size)).result(60) == 2
    with pytest.raises(helpers.HelperError):
        helper.start(helpers.packed(functools.partial(int, "no number"))).result(60)
    helper.stop()
    assert (tmp_path / "imports").read_text() == "."


def test_scipys_fits_are_the_same_whoever_makes_them_and_a_long_wait_is_announced(
    monkeypatch, capsys
):
    def simulated(**options):
        result = gof.test(FLOODS, "halfnorm", "cvm", known={"loc": 0}, reps=250, **options)
        return result.statistic, result.pvalue

    alone = simulated()
    assert not capsys.readouterr().err
    sent, send = [], crew.Crew._send

    def send_and_wait(self, helper, drawn):
        reply = send(self, helper, drawn)
        sent.append(len(reply.result(300)))
        return reply

    monkeypatch.setattr(host, "cores", lambda: 2)
    monkeypatch.setattr(crew.Crew, "_send", send_and_wait)
    monkeypatch.setattr(crew, "_SECONDS_TO_SHARE", 1e-9)
    monkeypatch.setattr(crew, "_SECONDS_TO_ANNOUNCE", 1e-9)
    assert simulated() == alone
    assert sum(sent) > 100
    assert capsys.readouterr().err.count("SciPy fits 250 samples") == 1
    monkeypatch.setenv("JAXGOF_NO_HELPERS", "1")
    simulated(progress=False)
    assert not capsys.readouterr().err
