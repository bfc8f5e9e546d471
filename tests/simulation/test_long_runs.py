import json
import signal
import socket
import subprocess
import sys
import time
import zipfile

import jax
import numpy as np
import pytest
from helpers import ROOT

import jaxgof as gof
from jaxgof._power.plan import Plan
from jaxgof._progress import Progress
from jaxgof._sampling.mechanisms import RandomEnd
from jaxgof._simulation import critical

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


@pytest.mark.long
def test_counts_do_not_depend_on_blocks_or_devices():
    expected = gof.power(**STUDY, reps=30_001).to_records()
    assert gof.power(**STUDY, reps=30_001, block_size=77).to_records() == expected
    for flags in (["--cpu-devices", 3], ["--cpu-devices", 3, "--devices", 2, "--block-size", 5000]):
        assert json.loads(finish(start("--reps", 30_001, *flags))) == expected


@pytest.mark.long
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


@pytest.mark.long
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


@pytest.mark.long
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


def test_files_of_format_1_still_open(tmp_path):
    saved = gof.load(ROOT / "tests/data/table-v1.json")
    path = tmp_path / "run"
    path.write_bytes((ROOT / "tests/data/checkpoint-v1.zip").read_bytes())
    assert gof.power(**STUDY, reps=2000, null_reps=2000, checkpoint=path) == saved
    extended = gof.power(**STUDY, reps=3000, null_reps=2000, checkpoint=path)
    assert extended == gof.power(**STUDY, reps=3000, null_reps=2000)


@pytest.mark.long
def test_a_study_from_before_the_stop_at_thin_ages_goes_on_without_it(tmp_path, monkeypatch):
    study, path = ("exponential", "ks", "gamma(2, scale=5)", 60), tmp_path / "old.checkpoint"
    options = {"censoring": "exponential", "reps": 300}
    today = gof.power(*study, **options, checkpoint=tmp_path / "new.checkpoint")
    assert gof.power(*study, **options, checkpoint=tmp_path / "new.checkpoint") == today
    with monkeypatch.context() as earlier:
        earlier.setattr(Plan, "_keep_the_stopping_rule", lambda *_: None)
        options["censoring"] = RandomEnd(gof.law("exponential"), thins=False)
        gof.power(*study, **options | {"reps": 100}, checkpoint=path)
        expected = gof.power(*study, **options)
    resumed = gof.power(*study, censoring="exponential", reps=300, checkpoint=path)
    assert resumed["power"] == expected["power"] != today["power"]
    assert "did not stop where few units" in resumed.warnings[0]


@pytest.mark.long
def test_a_checkpoint_of_format_2_opens(tmp_path, monkeypatch):
    path, work = tmp_path / "run", []
    path.write_bytes((ROOT / "tests/data/checkpoint-v2.zip").read_bytes())
    study = "weibull", "ks", "lognormal", 12
    expected = gof.power(*study, reps=500, censoring="gamma(4)", bootstrap="warp")
    monkeypatch.setattr(Progress, "advance", lambda self, amount: work.append(amount))
    resumed = gof.power(*study, reps=500, censoring="gamma(4)", checkpoint=path)
    assert resumed.to_records() == expected.to_records() and "warp" in resumed.warnings[0]
    assert sum(work) == (500 - 300) * 12


def test_saved_tables_load_again(tmp_path):
    table = gof.power(**STUDY, reps=2000)
    table.save(tmp_path / "whole.json")
    table.to_json(tmp_path / "records.json")
    assert gof.load(tmp_path / "whole.json") == table
    assert gof.load(tmp_path / "records.json").to_records() == table.to_records()
    (tmp_path / "other.json").write_text('{"records": 3}')
    with pytest.raises(ValueError, match="not a table"):
        gof.load(tmp_path / "other.json")


def test_impossible_requests_are_refused_with_their_memory():
    for change in ({"n": 10**12}, {"block_size": 10**11}, {"alpha": 1e-11, "null_reps": 10**14}):
        with pytest.raises(ValueError, match="GiB of memory"):
            gof.power(**STUDY | change)
