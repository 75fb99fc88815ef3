import os

import pytest

# Several CPU devices for the sharding tests. JAX reads this when it is first imported.
os.environ.setdefault("JAX_NUM_CPU_DEVICES", "4")


@pytest.fixture
def command(capsys):
    """Run `rcmc-jax` in this process, check its exit status, and return what it printed."""
    from rcmc_jax._cli import main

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
