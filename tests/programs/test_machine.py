import numpy as np
import pytest

from jaxgof._programs.machine import container_limits

TWO = {"proc/self/cgroup": "0::/job/step\n", "sys/fs/cgroup/job/step/cpu.max": "max 100000\n"}
TWO |= {"sys/fs/cgroup/job/cpu.max": "150000 100000\n", "sys/fs/cgroup/job/memory.max": "max\n"}
TWO |= {"sys/fs/cgroup/job/step/memory.max": "4096\n"}
ONE = {"proc/self/cgroup": "4:memory:/docker/a\n1:cpu,cpuacct:/docker/a\n"}
ONE |= {f"sys/fs/cgroup/cpu/cpu.cfs_{k}_us": v for k, v in (("quota", "3000"), ("period", "1000"))}
ONE |= {"sys/fs/cgroup/memory/memory.limit_in_bytes": "8192"}
FREE = ONE | {"sys/fs/cgroup/cpu/cpu.cfs_quota_us": "-1"}


@pytest.mark.parametrize(
    ("files", "expected"),
    [(TWO, (1.5, 4096)), (ONE, (3, 8192)), (FREE, (np.inf, 8192)), ({}, (np.inf, np.inf))],
)
def test_a_containers_limits_are_read(files, expected, tmp_path):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert container_limits(tmp_path) == expected
