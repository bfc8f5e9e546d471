"""Other processes share SciPy's fits."""

import functools
import subprocess
import sys
import time

import pytest
from helpers import FLOODS

import jaxgof as gof
from jaxgof._programs import helpers
from jaxgof._simulation import host, workers


@pytest.fixture(autouse=True)
def with_helpers(monkeypatch):
    monkeypatch.delenv("JAXGOF_NO_HELPERS")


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


@pytest.mark.long
def test_scipys_fits_are_the_same_whoever_makes_them_and_a_long_wait_is_announced(
    monkeypatch, capsys
):
    def simulated(**options):
        result = gof.test(FLOODS, "halfnorm", "cvm", known={"loc": 0}, reps=250, **options)
        return result.statistic, result.pvalue

    alone = simulated()
    assert not capsys.readouterr().err
    sent, send = [], workers.Workers._send

    def send_and_wait(self, helper, drawn):
        reply = send(self, helper, drawn)
        sent.append(len(reply.result(300)))
        return reply

    monkeypatch.setattr(host, "cores", lambda: 2)
    monkeypatch.setattr(workers.Workers, "_send", send_and_wait)
    monkeypatch.setattr(workers, "_SECONDS_TO_SHARE", 1e-9)
    monkeypatch.setattr(workers, "_SECONDS_TO_ANNOUNCE", 1e-9)
    assert simulated() == alone
    assert sum(sent) > 100
    assert capsys.readouterr().err.count("SciPy fits 250 samples") == 1
    monkeypatch.setenv("JAXGOF_NO_HELPERS", "1")
    simulated(progress=False)
    assert not capsys.readouterr().err
