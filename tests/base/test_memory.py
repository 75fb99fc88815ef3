"""The memory guard under Slurm, in containers and on Windows."""

import ctypes
import sys
from types import SimpleNamespace

import pytest

from rcmc_jax._base import installed_memory
from rcmc_jax._base.installed_memory import installed_bytes

GIB = 2**30
UNLIMITED_V1 = 9223372036854771712
MACHINES = {
    "slurm, v2": {
        "proc/self/cgroup": "0::/slurm/job_7/step_0/task_0",
        "sys/fs/cgroup/slurm/memory.max": 500 * GIB,
        "sys/fs/cgroup/slurm/job_7/memory.max": 4 * GIB,
        "sys/fs/cgroup/slurm/job_7/step_0/task_0/memory.max": "max",
        "sys/fs/cgroup/slurm/job_8/memory.max": GIB,
    },
    "slurm, v1": {
        "proc/self/cgroup": "5:cpuset:/other\n4:blkio,memory:/slurm/job_7/step_0\n0::/",
        "sys/fs/cgroup/memory/memory.limit_in_bytes": UNLIMITED_V1,
        "sys/fs/cgroup/memory/other/memory.limit_in_bytes": GIB,
        "sys/fs/cgroup/memory/slurm/job_7/memory.limit_in_bytes": 8 * GIB,
        "sys/fs/cgroup/memory/slurm/job_7/step_0/memory.limit_in_bytes": 4 * GIB,
    },
    "a container that sees one branch": {
        "proc/self/cgroup": "4:memory:/docker/abc/inner",
        "proc/self/mountinfo": "36 32 0:33 /docker/abc /mnt/groups rw - cgroup cgroup rw,memory",
        "mnt/groups/memory.limit_in_bytes": 8 * GIB,
        "mnt/groups/inner/memory.limit_in_bytes": 4 * GIB,
    },
    "no proc": {"sys/fs/cgroup/memory.max": 4 * GIB},
}


@pytest.mark.parametrize("name", MACHINES)
def test_the_tightest_limit_above_the_process_counts(name, tmp_path, monkeypatch):
    monkeypatch.setattr(installed_memory, "_physical_bytes", lambda: 512 * GIB)
    assert installed_bytes(tmp_path) == 512 * GIB
    for file, content in MACHINES[name].items():
        (tmp_path / file).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / file).write_text(f"{content}\n")
    assert installed_bytes(tmp_path) == 4 * GIB


def test_windows_is_asked(tmp_path, monkeypatch):
    def memory_status(pointer):
        # MEMORYSTATUSEX: its length in the first four bytes, and the physical memory in the third
        # and fourth four.
        if ctypes.cast(pointer, ctypes.POINTER(ctypes.c_uint32))[0] != 64:
            return 0
        ctypes.cast(pointer, ctypes.POINTER(ctypes.c_uint64))[1] = 96 * GIB
        return 1

    kernel = SimpleNamespace(GlobalMemoryStatusEx=memory_status)
    with monkeypatch.context() as patch:
        patch.setattr(ctypes, "windll", SimpleNamespace(kernel32=kernel), raising=False)
        patch.setattr(sys, "platform", "win32")
        found = installed_bytes(tmp_path)
    assert found == 96 * GIB
