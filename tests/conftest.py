import os

# Each worker has a core to itself, and idle BLAS threads would spin on the other's.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import jax
import pytest

from rcmc_jax._cli import main

# Several devices, for the sharding tests.
jax.config.update("jax_num_cpu_devices", 4)


@pytest.fixture
def command(capsys):
    """Run `rcmc-jax` in this process, check its exit status, and return what it printed."""

    def run(*arguments, status=0):
        try:
            actual = main(list(map(str, arguments)))
        except SystemExit as stop:
            actual = stop.code
        printed = capsys.readouterr()
        assert actual == status, printed.err
        assert "internal error" not in printed.err
        return printed

    return run
