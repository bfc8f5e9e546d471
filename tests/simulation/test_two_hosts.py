"""One study on two hosts: network namespaces, joined by a cable and to nothing else."""

import contextlib
import json
import os
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

import jaxgof as gof

pytestmark = pytest.mark.slow

ADDRESSES = "10.77.0.1", "10.77.0.2"
FLAGS = "power --null normal --statistic ad ks --alternative logistic gumbel --n 20 --json"
# Each host must find its own address by its name, and may have a memory of its own.
COMMAND = """
import os, socket, sys
socket.sethostname(os.environ["ADDRESS"])
from jaxgof._programs import machine
if "MEMORY" in os.environ:
    machine.container_limits = lambda: (1, float(os.environ["MEMORY"]))
from jaxgof._cli import main
sys.exit(main())
"""


def alone(reps, **more):
    return gof.power(
        "normal", ["ad", "ks"], ["logistic", "gumbel"], 20, reps=reps, **more
    ).to_records()


def ip(*words):
    subprocess.run(["ip", *words], check=True, capture_output=True)


class Hosts:
    def __init__(self):
        self.names, self.started, self.port = (
            [f"jaxgof-{os.getpid()}-{k}" for k in (0, 1)],
            [],
            7530,
        )

    def start(self, *flags, memory=(None, None), study=FLAGS):
        self.port += 1
        joint = "--coordinator", f"{ADDRESSES[0]}:{self.port}", "--num-processes", 2
        for k, name in enumerate(self.names):
            environment = {key: v for key, v in os.environ.items() if "proxy" not in key.lower()}
            environment |= {"ADDRESS": ADDRESSES[k]} | (
                {"MEMORY": str(memory[k])} if memory[k] else {}
            )
            arguments = map(str, [*study.split(), *flags, *joint, "--process-id", k])
            command = [
                "ip",
                "netns",
                "exec",
                name,
                "unshare",
                "--uts",
                sys.executable,
                "-c",
                COMMAND,
            ]
            pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
            self.started.append(
                subprocess.Popen([*command, *arguments], env=environment, text=True, **pipes)
            )
        return self.started[-2:]

    def table(self, *flags, **options):
        processes = self.start(*flags, **options)
        outputs = [process.communicate(timeout=200) for process in processes]
        assert [process.returncode for process in processes] == [0, 0], outputs
        return json.loads(outputs[0][0])


@pytest.fixture
def hosts():
    made = Hosts()
    try:
        try:
            for name in made.names:
                ip("netns", "add", name)
            ip(
                "-n",
                made.names[0],
                "link",
                "add",
                "cable",
                "type",
                "veth",
                "peer",
                "name",
                "cable",
                "netns",
                made.names[1],
            )
            for name, address in zip(made.names, ADDRESSES, strict=True):
                ip("-n", name, "address", "add", f"{address}/30", "dev", "cable")
                for link in ("lo", "cable"):
                    ip("-n", name, "link", "set", link, "up")
        except (OSError, subprocess.CalledProcessError):
            pytest.skip("cannot make network namespaces")
        yield made
    finally:
        for process in made.started:
            process.kill()
            process.communicate()
        for name in made.names if shutil.which("ip") else []:
            with contextlib.suppress(subprocess.CalledProcessError):
                ip("netns", "delete", name)


def test_unlike_memory_gives_one_processes_counts(hosts):
    expected = alone(60_001)
    assert hosts.table("--reps", 60_001) == expected
    # Left to itself the smaller host would choose a smaller block.
    assert hosts.table("--reps", 60_001, memory=(None, 4 * 2**20)) == expected


@pytest.mark.parametrize("reps", [20_001, 150_001])
def test_counts_and_censored_samples_give_one_processes_powers(hosts, reps):
    for null, alternative, more in [
        ("poisson", "geometric(0.4)", {}),
        ("weibull", "lognormal", {"censoring": "exponential(scale=3)"}),
    ]:
        study = f"power --null {null} --statistic ad --alternative {alternative} --n 20 --json"
        flags = [word for name, value in more.items() for word in (f"--{name}", value)]
        expected = gof.power(null, "ad", alternative, 20, reps=reps, **more).to_records()
        assert hosts.table("--reps", reps, *flags, study=study) == expected


def test_the_hosts_share_out_scipys_fits(hosts):
    study = "power --null halfnorm --known loc=0 --statistic cvm --alternative chi2(3) -n 20 --json"
    expected = gof.power("halfnorm", "cvm", "chi2(3)", 20, known={"loc": 0}, reps=333)
    assert hosts.table("--reps", 333, study=study) == expected.to_records()


def test_one_device_for_two_processes_is_refused(hosts):
    for process in hosts.start("--reps", 1000, "--devices", 1):
        errors = process.communicate(timeout=100)[1]
        # The second may instead be ended by the first one's leaving.
        assert process.returncode and ("cannot serve 2" in errors or process is hosts.started[1])


def counted(path):
    with contextlib.suppress(FileNotFoundError), np.load(path) as archive:
        return int(archive.get("n=20/alternative counts 0/done", 0))
    return 0


@pytest.mark.parametrize("event", ["SIGTERM to both", "SIGTERM to one", "a host is lost"])
def test_a_stopped_study_resumes_to_one_processes_counts(hosts, tmp_path, event):
    path, reps = tmp_path / "run", 20_000_000
    flags = "--reps", reps, "--null-reps", 20_000, "--checkpoint", path
    first, second = hosts.start(*flags)
    deadline = time.monotonic() + 120
    while not counted(path):
        assert first.poll() is None and time.monotonic() < deadline
        time.sleep(0.02)
    written = counted(path)
    # Well before the next regular write, so that any further progress is from the last one.
    time.sleep(0.7)
    if event == "a host is lost":
        ip("-n", hosts.names[1], "link", "set", "cable", "down")
    second.send_signal(signal.SIGKILL if event == "a host is lost" else signal.SIGTERM)
    if event == "SIGTERM to both":
        first.terminate()
    errors = first.communicate(timeout=200)[1]
    second.communicate(timeout=30)
    assert first.returncode and counted(path) < reps, errors
    assert counted(path) >= written + (event != "a host is lost"), errors
    ip("-n", hosts.names[1], "link", "set", "cable", "up")
    assert hosts.table(*flags) == alone(reps, null_reps=20_000)
